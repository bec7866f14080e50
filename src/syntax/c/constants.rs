//! The named constants of C's headers, with their values on 64-bit Linux.

use super::types::CType;

/// What `mtx_trylock` gives for a mutex that is held.
pub const THRD_BUSY: i64 = 1;
/// The same for `pthread_mutex_trylock`.
pub const EBUSY: i64 = 16;

const INTS: [(&str, i64); 14] = [
    ("NULL", 0),
    ("nullptr", 0),
    ("false", 0),
    ("true", 1),
    ("CHAR_BIT", 8),
    ("thrd_success", 0),
    ("thrd_busy", THRD_BUSY),
    ("thrd_error", 2),
    ("mtx_plain", 0),
    ("EBUSY", EBUSY),
    ("PTHREAD_MUTEX_INITIALIZER", 0),
    ("PTHREAD_PROCESS_PRIVATE", 0),
    ("ATOMIC_FLAG_INIT", 0),
    ("MB_LEN_MAX", 16),
];

/// A constant's bits and its type.
pub fn named(name: &str) -> Option<(i64, CType)> {
    if let Some(&(_, number)) = INTS.iter().find(|(known, _)| *known == name) {
        return Some((number, CType::INT));
    }
    let (stem, end) = name.rsplit_once('_')?;
    let kind = type_of(stem)?;
    let (bits, signed) = (u32::from(kind.integer().bits), kind.integer().signed);
    let largest = (u64::MAX >> (u64::BITS - bits + u32::from(signed))).cast_signed();
    match end {
        "MAX" => Some((largest, kind.promoted())),
        "MIN" if signed => Some((!largest, kind.promoted())),
        "MIN" if stem == "WINT" => Some((0, kind)),
        _ => None,
    }
}

/// The type that a macro such as `UINT64_C` gives its operand.
pub fn literal_type(name: &str) -> Option<CType> {
    name.strip_suffix("_C").filter(|it| it.contains("INT")).and_then(type_of).map(CType::promoted)
}

/// The type that the start of a limit's name stands for, as `UINT8` does.
fn type_of(stem: &str) -> Option<CType> {
    const OTHERS: &str = "CHAR SCHAR UCHAR WCHAR LONG ULONG LLONG ULLONG SIZE SSIZE PTRDIFF \
        S8 S16 S32 S64 U8 U16 U32 U64";
    let is_int = stem.trim_start_matches('U').starts_with("INT")
        && stem.bytes().all(|it| it.is_ascii_uppercase() || it.is_ascii_digit() || it == b'_');
    let name = match stem {
        "SHRT" => "short".to_owned(),
        "USHRT" => "ushort".to_owned(),
        "SIG_ATOMIC" => "int".to_owned(),
        "WINT" => "uint".to_owned(),
        _ if is_int || OTHERS.split_whitespace().any(|it| it == stem) => stem.to_ascii_lowercase(),
        _ => return None,
    };
    CType::read(&name).ok().filter(|kind| !kind.is_huge())
}
