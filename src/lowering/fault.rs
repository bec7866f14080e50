//! The ways in which a thread can stop.

use crate::diagnostic::{Diagnostic, Span};
use crate::program::ArithmeticFault;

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
    Arithmetic(ArithmeticFault),
    MixedSize {
        other: Span,
    },
    /// An access that is wider than an array's elements, or narrower than an initial value.
    Misfit,
}

impl Fault {
    pub fn diagnostic(self) -> Diagnostic {
        const REACHED: &str = "an execution that the model allows gets here";
        match self.kind {
            FaultKind::BadAddress => {
                Diagnostic::error("bad-address", "this accesses an address that is no location")
                    .at(self.span, REACHED)
                    .help(
                        "an offset must select an element of an array: \
                         mixed-size accesses are not supported",
                    )
            }
            FaultKind::Arithmetic(ArithmeticFault::DivisionByZero) => {
                Diagnostic::error("division-by-zero", "this divides by zero").at(self.span, REACHED)
            }
            FaultKind::Arithmetic(ArithmeticFault::OnAddress) => {
                Diagnostic::error("address-arithmetic", "this uses an address as a number")
                    .at(self.span, REACHED)
                    .help("an address can be copied, tested for equality and given an offset")
            }
            FaultKind::MixedSize { other } => {
                Diagnostic::error("unsupported", "mixed-size accesses are not supported")
                    .at(self.span, "this access has one size")
                    .at(other, "and this one, to the same location, has another")
            }
            FaultKind::Misfit => {
                Diagnostic::error("unsupported", "mixed-size accesses are not supported").at(
                    self.span,
                    "this spans several elements of an array, or only part of an initial value",
                )
            }
        }
    }
}
