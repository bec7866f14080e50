//! The ways in which a thread can stop.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{ArithmeticFault, Dialect, Expr, Op, Program, Value};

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
    BadAddress,
    /// A read through a bad pointer in C. As in herd7, it only rules the execution out.
    BadPointer,
    Arithmetic(ArithmeticFault),
    MixedSize {
        other: Span,
    },
    /// An access that is wider than an array's elements, or narrower than an initial value.
    Misfit,
    /// An access that starts a few bytes into a location.
    Inside,
}

/// In bytes.
const WIDEST_LOCATION: i32 = 16;

impl FaultKind {
    /// What it means for an operation's address to be no location.
    pub fn of_address(program: &Program, op: &Op, address: Option<Value>) -> Self {
        let is_sized = op.access().is_some_and(|access| access.size.is_some());
        if is_sized && matches!(address, Some(Value::Address { offset: 1..WIDEST_LOCATION, .. })) {
            return Self::Inside;
        }
        let is_c = program.compiled_from.unwrap_or(program.dialect) == Dialect::C;
        let pointer = op.access().filter(|_| is_c && op.target().is_some());
        let Some(access) = pointer else { return Self::BadAddress };
        // A wrong offset from a named location is a mistake in the test.
        let mut is_offset = false;
        access
            .address
            .visit(&mut |part| is_offset |= matches!(part, Expr::Constant(Value::Address { .. })));
        if is_offset { Self::BadAddress } else { Self::BadPointer }
    }
}

impl Fault {
    pub fn diagnostic(self) -> Diagnostic {
        const REACHED: &str = "an execution that the model allows gets here";
        let mixed_size =
            || Diagnostic::error("unsupported", "mixed-size accesses are not supported");
        match self.kind {
            FaultKind::BadAddress => {
                Diagnostic::error("bad-address", "this accesses an address that is no location")
                    .at(self.span, REACHED)
                    .help(
                        "an offset must select an element of an array: \
                         mixed-size accesses are not supported",
                    )
            }
            FaultKind::BadPointer => {
                let message = "the executions that read through a bad pointer are left out";
                Diagnostic::warning("bad-pointer", message).at(self.span, REACHED)
            }
            FaultKind::Arithmetic(ArithmeticFault::DivisionByZero) => {
                Diagnostic::error("division-by-zero", "this divides by zero").at(self.span, REACHED)
            }
            FaultKind::Arithmetic(ArithmeticFault::OnAddress) => {
                Diagnostic::error("address-arithmetic", "this uses an address as a number")
                    .at(self.span, REACHED)
                    .help("an address can be copied, tested for equality and given an offset")
            }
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
