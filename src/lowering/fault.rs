//! The ways in which a thread can stop.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{ArithmeticFault, BinaryOp, Dialect, Expr, Op, Program, TrapId, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ending {
    Finished,
    /// The unroll bound stopped the loop with this span.
    Cut(Span),
    Fault(Fault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub kind: FaultKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FaultKind {
    /// An address that is no location.
    BadAddress(AddressMistake),
    /// A read through a bad pointer in C or BPF. As in herd7, it only rules the execution out.
    BadPointer,
    Arithmetic(ArithmeticFault),
    MixedSize {
        other: Span,
    },
    /// An access that is wider than an array's elements, or narrower than an initial value.
    Misfit,
    /// An access that starts a few bytes into a location.
    Inside,
    /// An atomic access to a pair of doublewords.
    Pair,
    /// With the trap's value, where that is known, and else 0.
    Trap(TrapId, i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AddressMistake {
    Null,
    Number,
    /// One of those two, as far as can be told.
    NullOrNumber,
    OutOfBounds,
    /// A sum whose parts are not known.
    Computed,
    /// An access to code, or a jump to no label.
    Code,
    /// Past the end of a location, in a test that is cut into pieces.
    Overrun,
    Misaligned,
    /// Misaligned where that is allowed, but memory was not cut for it.
    ComputedMisaligned,
}

/// In bytes.
const WIDEST_LOCATION: i32 = 16;
const WIDEST_IN_BPF: i32 = 8;

impl FaultKind {
    /// Whether it is no fault once the program is cut into pieces.
    pub fn is_mixed_size(self) -> bool {
        matches!(self, Self::MixedSize { .. } | Self::Misfit | Self::Inside | Self::Pair)
    }

    /// What it means for an operation's address to be no location.
    pub fn of_address(program: &Program, op: &Op, address: Option<Value>) -> Self {
        if address.is_some_and(|it| program.code_point(it).is_some()) {
            return Self::BadAddress(AddressMistake::Code);
        }
        let is_c = program.compiled_from.unwrap_or(program.dialect) == Dialect::C;
        let is_bpf = program.dialect == Dialect::Bpf;
        let size = op.access().and_then(|access| access.size).map(i32::from);
        if let (Some(Value::Address { base, offset }), Some(_)) = (address, &program.pieces) {
            let end = program.pieces_in(base).and_then(<[_]>::last).map(|last| last.bytes().end);
            let is_within = |end| {
                offset >= 0 && i64::from(offset) + i64::from(size.unwrap_or(1)) <= i64::from(end)
            };
            return Self::BadAddress(match end.is_some_and(is_within) {
                true => AddressMistake::ComputedMisaligned,
                false => AddressMistake::Overrun,
            });
        }
        if let (Some(size), Some(Value::Address { base, offset: offset @ 1.. })) = (size, address) {
            let is_inside = match program.locations[base.index()].array {
                Some(array) => offset.unsigned_abs() / array.stride < array.elements,
                None if is_bpf => offset < WIDEST_IN_BPF,
                // Only C says how wide a location is.
                None => offset < if is_c { size } else { WIDEST_LOCATION },
            };
            if is_inside {
                return Self::Inside;
            }
        }
        let (mut is_named, mut is_sum) = (false, false);
        op.access().into_iter().for_each(|access| {
            access.address.visit(&mut |part| {
                is_named |= matches!(part, Expr::Constant(Value::Address { .. }));
                is_sum |= matches!(part, Expr::Binary(BinaryOp::Add | BinaryOp::Sub, _));
            });
        });
        // A wrong offset from a named location is a mistake in the test.
        if (is_c || is_bpf) && !is_named && op.access().is_some() && op.target().is_some() {
            return Self::BadPointer;
        }
        Self::BadAddress(match address {
            Some(Value::ZERO) => AddressMistake::Null,
            Some(Value::Int(_)) => AddressMistake::Number,
            Some(Value::Address { .. }) => AddressMistake::OutOfBounds,
            None if is_named => AddressMistake::OutOfBounds,
            None if is_sum => AddressMistake::Computed,
            None => AddressMistake::NullOrNumber,
        })
    }
}

impl AddressMistake {
    fn message_and_help(self) -> (&'static str, &'static str) {
        const UNSET: &str = "a register or a location is 0 until something gives it an address";
        const OFFSET: &str =
            "an offset must select an element of an array that the initial state declares";
        match self {
            Self::Null => ("this goes through a null pointer", UNSET),
            Self::Number => ("this uses a number as an address", UNSET),
            Self::NullOrNumber => {
                ("this goes through a null pointer, or some other value that is no location", UNSET)
            }
            Self::OutOfBounds => ("this address is out of bounds", OFFSET),
            Self::Code => (
                "this jumps to no label, or uses code as data",
                "a jump must reach a label whose address is taken, or the point after a call; \
                 self-modifying code is not supported",
            ),
            Self::Overrun => (
                "this access is out of bounds",
                "a location with no type is an `int`; declare a wider one, as in `uint64_t x` or `uint64_t x[2]`",
            ),
            Self::Misaligned => (
                "this access is not aligned, and so takes an exception",
                "an exclusive, atomic, acquire or release must start at a multiple of its size",
            ),
            Self::ComputedMisaligned => (
                "this access is not aligned, and its address is computed",
                "a misaligned access must have the same address in every execution",
            ),
            Self::Computed => {
                ("this address is out of bounds, or an offset from a null pointer", OFFSET)
            }
        }
    }
}

impl Fault {
    pub fn diagnostic(self) -> Diagnostic {
        const REACHED: &str = "an execution that the model allows gets here";
        let mixed_size = || {
            Diagnostic::error("unsupported", "mixed-size accesses are not supported here").help(
                "they run in AArch64, RISCV, X86_64 and BPF tests, under the architecture's own model or a cat file",
            )
        };
        match self.kind {
            FaultKind::BadAddress(mistake) => {
                let (message, help) = mistake.message_and_help();
                Diagnostic::error("bad-address", message).at(self.span, REACHED).help(help)
            }
            FaultKind::BadPointer => {
                let message = "the executions that read through a bad pointer are left out";
                Diagnostic::warning("bad-pointer", message)
                    .at(self.span, REACHED)
                    .help("the pointer is null, a number, or out of bounds")
            }
            FaultKind::Arithmetic(ArithmeticFault::DivisionByZero) => {
                Diagnostic::error("division-by-zero", "this divides by zero").at(self.span, REACHED)
            }
            FaultKind::Arithmetic(ArithmeticFault::OnAddress) => {
                Diagnostic::error("address-arithmetic", "this uses an address as a number")
                    .at(self.span, REACHED)
                    .help("an address can be copied, tested for equality and given an offset")
            }
            FaultKind::Trap(..) => {
                Diagnostic::error("failure", "the program fails").at(self.span, REACHED)
            }
            FaultKind::Pair => mixed_size().at(self.span, "this is one access to two doublewords"),
            FaultKind::Inside => {
                mixed_size().at(self.span, "this starts inside a location, or just past it")
            }
            FaultKind::MixedSize { other } => mixed_size()
                .at(self.span, "this access has one size")
                .at(other, "and this one, to the same location, has another"),
            FaultKind::Misfit => mixed_size().at(
                self.span,
                "this spans several elements of an array, or only part of an initial value",
            ),
        }
    }
}
