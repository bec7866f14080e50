//! What the search asks of a model while it builds an execution, one choice at a time.

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::EventId;
use crate::base::source::Diagnosed;
use crate::program::Value;

/// A set of a model's flags, by their position in its list of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(pub u128);

impl Flags {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u128::MAX);

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Those among a model's flags whose names are wanted.
    pub fn named(names: &[String], wanted: impl Fn(&str) -> bool) -> Self {
        let bits = names.iter().enumerate().filter(|(_, name)| wanted(name));
        bits.fold(Self::NONE, |flags, (bit, _)| flags.with(Self(1 << bit)))
    }
}

/// The flag of an execution whose behaviour is undefined, as herd7 spells it.
pub const UNDEFINED_FLAG: &str = "*undef*";

/// Whether this is a flag by which models report a data race.
pub fn is_race_flag(name: &str) -> bool {
    name == UNDEFINED_FLAG || name == "data-race"
}

/// Why a model gave no answer.
#[derive(Clone, Debug)]
pub enum Failure {
    Undecided(Undecided),
    /// A mistake in the model's own source.
    Model(Diagnosed),
}

impl From<Undecided> for Failure {
    fn from(undecided: Undecided) -> Self {
        Self::Undecided(undecided)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Want {
    /// Every consistent completion.
    Count,
    /// One completion, and beyond it only those that could raise a flag outside `known`.
    Witness { known: Flags },
}

/// The consistent completions that were found, and the flags that they raise.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub executions: u64,
    pub flags: Flags,
}

/// A count that does not fit in [`Tally::executions`].
pub fn too_many_executions() -> Undecided {
    Undecided::Limit("there are more than 2^64 executions to count".to_owned())
}

/// What an event wrote, or else what it read or carries.
pub type EventValues<'a> = &'a dyn Fn(EventId) -> Option<Value>;

/// A model applied to one skeleton.
///
/// The search chooses each read's source and the last write of each observed location, in any
/// order. The judge chooses the rest, such as mo. It may accept a partial choice that cannot
/// be completed, but must never refuse one that can.
pub trait Judge {
    /// Remembers the choices so far, on a stack.
    fn save(&mut self);

    /// Goes back to the last saved choices, and pops them. Follows every refusal.
    fn restore(&mut self);

    /// A cheap test that changes nothing.
    fn may_read(&self, read: EventId, write: EventId) -> bool;

    fn read_from(&mut self, read: EventId, write: EventId) -> bool;

    /// Makes this write the last one of its location.
    fn end_with(&mut self, write: EventId) -> bool;

    /// The flags that some completion of the choices so far might raise. The search skips
    /// executions with a known final state only once it has seen all of these.
    fn possible_flags(&self) -> Flags {
        Flags::NONE
    }

    /// Whether, with every read given a source, the choices are known to have a completion.
    fn is_settled(&self) -> bool {
        false
    }

    /// Decides exactly, once every read has a source. Leaves the choices as they were.
    fn complete(
        &mut self,
        want: Want,
        values: EventValues,
        budget: &Budget,
    ) -> Result<Tally, Failure>;
}

/// A model, with a weaker and cheaper one in front that refuses most of what it would.
pub struct Screened<'a> {
    pub screen: &'a mut dyn Judge,
    pub model: &'a mut dyn Judge,
}

impl Judge for Screened<'_> {
    fn save(&mut self) {
        self.screen.save();
        self.model.save();
    }

    fn restore(&mut self) {
        self.screen.restore();
        self.model.restore();
    }

    fn may_read(&self, read: EventId, write: EventId) -> bool {
        self.screen.may_read(read, write) && self.model.may_read(read, write)
    }

    fn read_from(&mut self, read: EventId, write: EventId) -> bool {
        self.screen.read_from(read, write) && self.model.read_from(read, write)
    }

    fn end_with(&mut self, write: EventId) -> bool {
        self.screen.end_with(write) && self.model.end_with(write)
    }

    fn possible_flags(&self) -> Flags {
        self.model.possible_flags()
    }

    fn complete(
        &mut self,
        want: Want,
        values: EventValues,
        budget: &Budget,
    ) -> Result<Tally, Failure> {
        self.model.complete(want, values, budget)
    }
}

/// Accepts every candidate, which leaves only the program's own constraints on values.
pub struct Permissive;

impl Judge for Permissive {
    fn save(&mut self) {}

    fn restore(&mut self) {}

    fn may_read(&self, read: EventId, write: EventId) -> bool {
        read != write
    }

    fn read_from(&mut self, _: EventId, _: EventId) -> bool {
        true
    }

    fn end_with(&mut self, _: EventId) -> bool {
        true
    }

    fn complete(&mut self, _: Want, _: EventValues, _: &Budget) -> Result<Tally, Failure> {
        Ok(Tally { executions: 1, flags: Flags::NONE })
    }
}
