//! The ways in which a thread can stop.

use crate::diagnostic::{Diagnostic, Span};
use crate::ids::LocationId;
use crate::program::{ArithmeticFault, Program};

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
    MixedSize { other: Span },
}

impl Fault {
    pub fn diagnostic(self) -> Diagnostic {
        const REACHED: &str = "an execution that the model allows gets here";
        match self.kind {
            FaultKind::BadAddress => {
                Diagnostic::error("bad-address", "this accesses an address that is no location")
                    .at(self.span, REACHED)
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
        }
    }
}

/// Remembers the size with which each location was first accessed.
#[derive(Debug)]
pub struct SizeCheck(Vec<Option<(u8, Span)>>);

impl SizeCheck {
    pub fn new(program: &Program) -> Self {
        Self(vec![None; program.locations.len()])
    }

    pub fn access(
        &mut self,
        location: LocationId,
        size: Option<u8>,
        span: Span,
    ) -> Result<(), Fault> {
        let Some(size) = size else { return Ok(()) };
        match *self.0[location.index()].get_or_insert((size, span)) {
            (first, other) if first != size => {
                Err(Fault { kind: FaultKind::MixedSize { other }, span })
            }
            _ => Ok(()),
        }
    }
}
