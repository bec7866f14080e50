//! Which instruction a mnemonic names.

use super::arithmetic::Arithmetic;
use super::flags::Test;
use crate::base::diagnostic::Diagnostic;
use crate::program::FenceKind;
use crate::syntax::snippet::Snippet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Move,
    MoveNonTemporal,
    /// Combines a destination with a source.
    Binary(Arithmetic),
    Unary(Arithmetic),
    /// Sets the flags as its arithmetic would, and nothing else.
    Compare(Arithmetic),
    Exchange,
    ExchangeAdd,
    CompareExchange,
    Fence(FenceKind, &'static str),
    Flush(&'static str),
    Jump(Option<Test>),
    Set(Test),
    MoveIf(Test),
    Return,
    Nothing,
}

const NAMED: [(&str, Kind); 29] = [
    ("mov", Kind::Move),
    ("mfence", Kind::Fence(FenceKind::Full, "MFENCE")),
    ("xchg", Kind::Exchange),
    ("add", Kind::Binary(Arithmetic::Add)),
    ("sub", Kind::Binary(Arithmetic::Subtract)),
    ("and", Kind::Binary(Arithmetic::And)),
    ("or", Kind::Binary(Arithmetic::Or)),
    ("xor", Kind::Binary(Arithmetic::Xor)),
    ("shl", Kind::Binary(Arithmetic::ShiftLeft)),
    ("inc", Kind::Unary(Arithmetic::Increment)),
    ("dec", Kind::Unary(Arithmetic::Decrement)),
    ("neg", Kind::Unary(Arithmetic::Negate)),
    ("not", Kind::Unary(Arithmetic::Not)),
    ("cmp", Kind::Compare(Arithmetic::Subtract)),
    ("test", Kind::Compare(Arithmetic::And)),
    ("xadd", Kind::ExchangeAdd),
    ("cmpxchg", Kind::CompareExchange),
    // herd7's own mnemonic, which it runs as `xchg`.
    ("uxch", Kind::Exchange),
    ("movnti", Kind::MoveNonTemporal),
    ("sfence", Kind::Fence(FenceKind::Store, "SFENCE")),
    ("lfence", Kind::Fence(FenceKind::Other, "LFENCE")),
    ("clflush", Kind::Flush("ClFlush")),
    ("clflushopt", Kind::Flush("ClFlushOpt")),
    ("jmp", Kind::Jump(None)),
    ("ret", Kind::Return),
    ("nop", Kind::Nothing),
    ("pause", Kind::Nothing),
    ("endbr64", Kind::Nothing),
    ("endbr32", Kind::Nothing),
];

const SUFFIXES: [(char, u8); 4] = [('q', 64), ('l', 32), ('w', 16), ('b', 8)];

/// The instruction, and the operand size in bits if a suffix gives one.
pub fn decode(mnemonic: Snippet) -> Result<(Kind, Option<u8>), Diagnostic> {
    let mut buffer = [0; 12];
    let lower = buffer.get_mut(..mnemonic.text.len()).and_then(|lower| {
        lower.copy_from_slice(mnemonic.text.as_bytes());
        lower.make_ascii_lowercase();
        str::from_utf8(lower).ok()
    });
    let name = lower.unwrap_or_default();
    let suffixed = || {
        let mut sizes = SUFFIXES.iter();
        sizes.find_map(|&(suffix, bits)| Some((kind(name.strip_suffix(suffix)?)?, Some(bits))))
    };
    kind(name).map(|kind| (kind, None)).or_else(suffixed).ok_or_else(|| unknown(mnemonic, name))
}

fn kind(name: &str) -> Option<Kind> {
    let test = |prefix| Test::named(name.strip_prefix(prefix)?);
    (NAMED.iter().find(|(known, _)| *known == name).map(|&(_, kind)| kind))
        .or_else(|| test("j").map(|test| Kind::Jump(Some(test))))
        .or_else(|| test("set").map(Kind::Set))
        .or_else(|| test("cmov").map(Kind::MoveIf))
}

fn unknown(mnemonic: Snippet, name: &str) -> Diagnostic {
    match name {
        "movd" | "movdqa" | "movdqu" | "movntdqa" | "movntdq" | "movaps" | "movups" => {
            mnemonic.unsupported("vector instructions")
        }
        "movsd" | "movsb" | "rep" => mnemonic.unsupported("string instructions"),
        _ => {
            let others = ["movq", "movl", "lock", "je", "jne"];
            let known = NAMED.iter().map(|(name, _)| *name).chain(others);
            mnemonic.unknown("unknown-instruction", "instruction", known)
        }
    }
}
