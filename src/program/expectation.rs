//! The verdicts that a test's author expects.

use crate::base::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct Expectation {
    pub claim: Claim,
    /// The models as written. With none, the claim is about the model that the test was
    /// written for: a kernel `Result:` comment speaks of whatever cat model runs it.
    pub models: Vec<(String, Span)>,
    pub span: Span,
}

/// The first four are about the condition's proposition, whatever its quantifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// Some final state satisfies it.
    Allowed,
    /// None does.
    Forbidden,
    /// There are final states, and all do.
    Always,
    /// Some do and some do not.
    Sometimes,
    /// No execution finishes.
    Deadlock,
    /// The model flags a data race.
    DataRace,
    /// It flags none.
    RaceFree,
    /// Some execution finishes.
    Finishes,
    /// The same as `DataRace`, which a kernel's `Result:` comment claims.
    Racy,
    /// Some wait can last forever.
    Hangs,
    /// None can.
    Terminates,
    /// An assertion can fail.
    Fails,
}

impl Claim {
    pub fn name(self) -> &'static str {
        match self {
            Self::Allowed => "allowed",
            Self::Forbidden => "forbidden",
            Self::Always => "always",
            Self::Sometimes => "sometimes",
            Self::Deadlock => "deadlock",
            Self::DataRace => "data-race",
            Self::RaceFree => "race-free",
            Self::Finishes => "no-deadlock",
            Self::Racy => "racy",
            Self::Hangs => "hangs",
            Self::Terminates => "terminates",
            Self::Fails => "fails",
        }
    }
}
