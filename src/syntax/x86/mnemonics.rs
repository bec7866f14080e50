//! Which instruction a mnemonic names.

use super::arithmetic::Arithmetic;
use super::flags::FlagTest;
use crate::base::diagnostic::Diagnostic;
use crate::program::{FenceKind, IntegerType};
use crate::syntax::snippet::Snippet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum X86Form {
    Move,
    MoveNonTemporal,
    /// Widens a source of this type.
    Extend(IntegerType),
    LoadAddress,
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
    Jump(Option<FlagTest>),
    Set(FlagTest),
    MoveIf(FlagTest),
    Push,
    Pop,
    Leave,
    /// Widens the accumulator from this many bits, in place or into `rdx`.
    WidenAccumulator {
        bits: u8,
        into_data: bool,
    },
    Multiply,
    Divide,
    /// `adc` and `sbb`.
    Carrying {
        subtracts: bool,
    },
    CompareExchangePair,
    Return,
    Nothing,
}

const NAMED: &[(&str, X86Form)] = &[
    ("mov", X86Form::Move),
    ("mfence", X86Form::Fence(FenceKind::Full, "MFENCE")),
    ("xchg", X86Form::Exchange),
    ("add", X86Form::Binary(Arithmetic::Add)),
    ("sub", X86Form::Binary(Arithmetic::Subtract)),
    ("and", X86Form::Binary(Arithmetic::And)),
    ("or", X86Form::Binary(Arithmetic::Or)),
    ("xor", X86Form::Binary(Arithmetic::Xor)),
    ("shl", X86Form::Binary(Arithmetic::ShiftLeft)),
    ("sal", X86Form::Binary(Arithmetic::ShiftLeft)),
    ("shr", X86Form::Binary(Arithmetic::ShiftRightUnsigned)),
    ("sar", X86Form::Binary(Arithmetic::ShiftRight)),
    ("lea", X86Form::LoadAddress),
    ("inc", X86Form::Unary(Arithmetic::Increment)),
    ("dec", X86Form::Unary(Arithmetic::Decrement)),
    ("neg", X86Form::Unary(Arithmetic::Negate)),
    ("not", X86Form::Unary(Arithmetic::Not)),
    ("cmp", X86Form::Compare(Arithmetic::Subtract)),
    ("test", X86Form::Compare(Arithmetic::And)),
    ("xadd", X86Form::ExchangeAdd),
    ("cmpxchg", X86Form::CompareExchange),
    // herd7's own mnemonic, which it runs as `xchg`.
    ("uxch", X86Form::Exchange),
    ("movnti", X86Form::MoveNonTemporal),
    ("sfence", X86Form::Fence(FenceKind::Store, "SFENCE")),
    ("lfence", X86Form::Fence(FenceKind::Other, "LFENCE")),
    ("clflush", X86Form::Flush("ClFlush")),
    ("clflushopt", X86Form::Flush("ClFlushOpt")),
    ("jmp", X86Form::Jump(None)),
    ("movabs", X86Form::Move),
    ("push", X86Form::Push),
    ("pop", X86Form::Pop),
    ("leave", X86Form::Leave),
    ("cwtl", X86Form::WidenAccumulator { bits: 16, into_data: false }),
    ("cltq", X86Form::WidenAccumulator { bits: 32, into_data: false }),
    ("cltd", X86Form::WidenAccumulator { bits: 32, into_data: true }),
    ("cqto", X86Form::WidenAccumulator { bits: 64, into_data: true }),
    ("imul", X86Form::Multiply),
    ("idiv", X86Form::Divide),
    ("adc", X86Form::Carrying { subtracts: false }),
    ("sbb", X86Form::Carrying { subtracts: true }),
    ("cmpxchg16b", X86Form::CompareExchangePair),
    ("ret", X86Form::Return),
    ("nop", X86Form::Nothing),
    ("pause", X86Form::Nothing),
    ("endbr64", X86Form::Nothing),
    ("endbr32", X86Form::Nothing),
];

const SUFFIXES: [(char, u8); 4] = [('q', 64), ('l', 32), ('w', 16), ('b', 8)];

/// The instruction, and the operand size in bits if a suffix gives one.
pub fn decode(mnemonic: Snippet) -> Result<(X86Form, Option<u8>), Diagnostic> {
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
    let form = kind(name).map(|kind| (kind, None)).or_else(suffixed).or_else(|| extension(name));
    form.ok_or_else(|| unknown(mnemonic, name))
}

/// Such as `movzbl`, whose suffixes give the sizes of the source and the destination.
fn extension(name: &str) -> Option<(X86Form, Option<u8>)> {
    let &[fill @ (b'z' | b's'), from, to] = name.strip_prefix("mov")?.as_bytes() else {
        return None;
    };
    let bits = |letter| SUFFIXES.iter().find(|it| it.0 == char::from(letter)).map(|it| it.1);
    let (source, to) = (IntegerType { bits: bits(from)?, signed: fill == b's' }, bits(to)?);
    (source.bits < to && name != "movzlq").then_some((X86Form::Extend(source), Some(to)))
}

fn kind(name: &str) -> Option<X86Form> {
    let test = |prefix| FlagTest::named(name.strip_prefix(prefix)?);
    (NAMED.iter().find(|(known, _)| *known == name).map(|&(_, kind)| kind))
        .or_else(|| test("j").map(|test| X86Form::Jump(Some(test))))
        .or_else(|| test("set").map(X86Form::Set))
        .or_else(|| test("cmov").map(X86Form::MoveIf))
}

fn unknown(mnemonic: Snippet, name: &str) -> Diagnostic {
    match name {
        "movd" | "movdqa" | "movdqu" | "movntdqa" | "movntdq" | "movaps" | "movups" | "pxor"
        | "xorps" => mnemonic.unsupported("vector instructions"),
        "call" | "callq" => mnemonic.unsupported("calls in x86"),
        "mul" | "mull" | "mulq" | "div" | "divl" | "divq" => {
            mnemonic.unsupported("unsigned multiplication and division in x86")
        }
        "movsd" | "movsb" | "rep" => mnemonic.unsupported("string instructions"),
        _ => {
            let others = ["movq", "movl", "lock", "je", "jne"];
            let known = NAMED.iter().map(|(name, _)| *name).chain(others);
            mnemonic.unknown("unknown-instruction", "instruction", known)
        }
    }
}
