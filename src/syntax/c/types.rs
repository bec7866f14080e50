//! C's scalar types, as on 64-bit Linux: `int` has 32 bits, and `long` and pointers have 64.

use crate::program::IntegerType;
use crate::syntax::frame::INT;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CType {
    base: BaseType,
    /// How many `*` follow the base.
    pointers: u16,
    /// A bit for the base and for each `*`, set where that is atomic.
    atomic: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum BaseType {
    Void,
    Bool,
    Integer(IntegerType),
    /// 128 bits, of which only the values that fit in 64 can be had.
    Huge {
        signed: bool,
    },
}

const fn integer(bits: u8, signed: bool) -> BaseType {
    BaseType::Integer(IntegerType { bits, signed })
}

/// The names that stand for a whole type, less any `atomic_` before and `_t` after.
fn named(name: &str) -> Option<BaseType> {
    Some(match name {
        "void" => BaseType::Void,
        "bool" | "_Bool" | "flag" => BaseType::Bool,
        "char" | "schar" | "s8" => integer(8, true),
        "uchar" | "u8" | "char8" => integer(8, false),
        "short" | "s16" => integer(16, true),
        "ushort" | "u16" | "char16" => integer(16, false),
        "int" | "s32" | "wchar" | "atomic" | "refcount" | "mtx" | "pid" => integer(32, true),
        "uint" | "u32" | "char32" => integer(32, false),
        "long" | "llong" | "s64" | "ssize" | "ptrdiff" | "intptr" | "intmax" | "atomic64" => {
            integer(64, true)
        }
        "ulong" | "ullong" | "u64" | "size" | "uintptr" | "uintmax" => integer(64, false),
        "__int128" | "int128" => BaseType::Huge { signed: true },
        "__uint128" | "uint128" => BaseType::Huge { signed: false },
        _ if name.ends_with("lock") || name.ends_with("mutex") => integer(32, true),
        _ => {
            let width = name.strip_prefix('u').unwrap_or(name).strip_prefix("int")?;
            let bits = match width.strip_prefix("_least").unwrap_or(width) {
                "8" | "_fast8" => 8,
                "16" => 16,
                "32" => 32,
                "64" | "_fast16" | "_fast32" | "_fast64" => 64,
                _ => return None,
            };
            integer(bits, !name.starts_with('u'))
        }
    })
}

/// Whether a type, less any stars, is a structure, a lock or an unknown one. All that drover keeps
/// of those is one word.
pub fn is_opaque(type_name: &str) -> bool {
    ["struct", "mtx", "mutex", "lock"].iter().any(|it| type_name.contains(it))
        || CType::read(type_name).is_err()
}

impl CType {
    pub const INT: Self = Self::of(INT);
    pub const LONG: Self = Self::of(IntegerType::I64);
    pub const BOOL: Self = Self { base: BaseType::Bool, ..Self::INT };

    pub const fn of(integer: IntegerType) -> Self {
        Self { base: BaseType::Integer(integer), pointers: 0, atomic: 0 }
    }

    /// Reads text such as `_Atomic unsigned long *`. Fails with a word that it does not know.
    pub fn read(text: &str) -> Result<Self, &str> {
        let (mut kind, mut sign, mut is_tag) = (Self::INT, None, false);
        let is_break = |it: char| !it.is_ascii_alphanumeric() && it != '_';
        let mut rest = text;
        for piece in text.split_inclusive(is_break) {
            let word = piece.trim_end_matches(is_break);
            let opens_bracket = rest[word.len()..].trim_start().starts_with('(');
            rest = &rest[piece.len()..];
            match word {
                "" | "int" | "const" | "volatile" | "register" | "restrict" | "__rcu" => {}
                "std" | "atomic" => {}
                _ if std::mem::take(&mut is_tag) => {}
                "struct" => is_tag = true,
                "signed" | "unsigned" => sign = Some(word == "signed"),
                // In `_Atomic(T)` and `atomic<T>`, the closing bracket says what is atomic.
                "_Atomic" if opens_bracket => {}
                "_Atomic" => kind = kind.made_atomic(),
                // The kernel's are structures, on which C's operators do nothing atomic.
                "atomic_t" => {}
                "atomic_long_t" => kind.base = Self::LONG.base,
                _ => {
                    let plain = word.strip_prefix("atomic_").inspect(|_| kind.atomic |= 1);
                    let name = plain.unwrap_or(word);
                    kind.base = named(name.strip_suffix("_t").unwrap_or(name)).ok_or(word)?;
                }
            }
            match piece.as_bytes().last() {
                Some(b'*') => kind = kind.pointer(),
                Some(b')' | b'>') => kind = kind.made_atomic(),
                _ => {}
            }
        }
        if let BaseType::Integer(IntegerType { signed, .. }) | BaseType::Huge { signed } =
            &mut kind.base
        {
            *signed = sign.unwrap_or(*signed);
        }
        Ok(kind)
    }

    /// With a declarator's stars, such as `* _Atomic *`.
    pub fn followed_by(self, stars: &str) -> Self {
        stars.split('*').skip(1).fold(self, |kind, qualifiers| {
            if qualifiers.contains("_Atomic") {
                kind.pointer().made_atomic()
            } else {
                kind.pointer()
            }
        })
    }

    /// Another integer, which is atomic if this is.
    pub fn resized(self, integer: IntegerType) -> Self {
        Self { atomic: self.is_atomic().into(), ..Self::of(integer) }
    }

    /// The type of an integer constant: the first that its form allows and that holds it.
    pub fn of_constant(value: u64, suffix: &str, is_decimal: bool) -> Self {
        let is_unsigned = suffix.contains(['u', 'U']);
        let narrowest = if suffix.contains(['l', 'L']) { 64 } else { 32 };
        let candidates = [(32, true), (32, false), (64, true)].into_iter();
        let mut allowed = candidates.filter(|&(bits, signed)| {
            bits >= narrowest && if signed { !is_unsigned } else { is_unsigned || !is_decimal }
        });
        let holds = |&(bits, signed): &(u8, bool)| value >> (bits - u8::from(signed)) == 0;
        let (bits, signed) = allowed.find(holds).unwrap_or((64, false));
        Self::of(IntegerType { bits, signed })
    }

    fn level(self) -> u16 {
        1_u16.unbounded_shl(self.pointers.into())
    }

    fn made_atomic(self) -> Self {
        Self { atomic: self.atomic | self.level(), ..self }
    }

    pub fn is_atomic(self) -> bool {
        self.atomic & self.level() != 0
    }

    pub fn pointer(self) -> Self {
        Self { pointers: self.pointers.saturating_add(1), ..self }
    }

    pub fn is_pointer(self) -> bool {
        self.pointers > 0
    }

    fn scalar(self) -> Option<BaseType> {
        (!self.is_pointer()).then_some(self.base)
    }

    pub fn is_void(self) -> bool {
        self.scalar() == Some(BaseType::Void)
    }

    pub fn is_bool(self) -> bool {
        self.scalar() == Some(BaseType::Bool)
    }

    pub fn is_huge(self) -> bool {
        matches!(self.scalar(), Some(BaseType::Huge { .. }))
    }

    /// herd's tests keep pointers in integers. Such a pointer points at its own type.
    pub fn pointee(self) -> Self {
        Self {
            pointers: self.pointers.saturating_sub(1),
            atomic: self.atomic & !self.level(),
            ..self
        }
    }

    /// What adding 1 adds to a pointer to this.
    pub fn size(self) -> u8 {
        if self.is_void() { 1 } else { self.integer().bits / 8 }
    }

    /// The numbers that it holds.
    pub fn integer(self) -> IntegerType {
        match self.scalar() {
            None => IntegerType::I64,
            Some(BaseType::Void) => INT,
            Some(BaseType::Bool) => IntegerType { bits: 8, signed: false },
            Some(BaseType::Integer(integer)) => integer,
            Some(BaseType::Huge { signed }) => IntegerType { bits: 64, signed },
        }
    }

    /// Whether a value of the other type has the same 64 bits once it is converted to this.
    pub fn holds(self, other: Self) -> bool {
        let (own, theirs) = (self.integer(), other.integer());
        if self.is_bool() || other.is_bool() {
            return other.is_bool();
        }
        own.bits == 64 || own == theirs || own.bits > theirs.bits && (own.signed || !theirs.signed)
    }

    /// The integer promotions.
    pub fn promoted(self) -> Self {
        if self.integer().bits < INT.bits { Self::INT } else { self }
    }

    /// The usual arithmetic conversions. A pointer outranks every integer.
    pub fn common(self, other: Self) -> Self {
        let rank =
            |it: &Self| (it.is_pointer(), it.is_huge(), it.integer().bits, !it.integer().signed);
        std::cmp::max_by_key(other.promoted(), self.promoted(), rank)
    }

    /// A type that loses no bit of either.
    pub fn joined(self, other: Self) -> Self {
        let common = other.common(self);
        if common.holds(self) && common.holds(other) { common } else { Self::LONG }
    }
}
