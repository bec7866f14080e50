//! What the languages disagree on about dependencies.

#[derive(Clone, Copy, Debug)]
pub struct DependencyRules {
    /// The operations of one instruction have events that `po` leaves unordered.
    pub has_instructions: bool,
    /// A model can see its branches and its uses of registers as events. herd7 has no branch
    /// events in x86 and C, and its register events there follow its own evaluation.
    pub has_inner_events: bool,
    /// How the write of an update depends on its read, if it computes from it.
    pub old_value: &'static [Port],
    pub amo_writes: AmoWrites,
    /// How a store-exclusive's write depends on the address that was reserved.
    pub reservation: Option<Port>,
    pub status: Status,
    /// The write of a compare-and-swap has a control dependency on the comparison.
    pub guard_controls: bool,
    /// A register that is set inside an `if` passes the `if`'s control on to later conditions.
    pub control_steers: bool,
    /// An instruction that makes two accesses in one of these sets makes them in order.
    pub ordered_pairs: &'static [&'static str],
}

impl DependencyRules {
    pub const STRUCTURED: Self = Self {
        has_instructions: false,
        has_inner_events: true,
        old_value: &[Port::Data],
        amo_writes: AmoWrites::None,
        reservation: None,
        status: Status::Nothing,
        guard_controls: false,
        control_steers: false,
        ordered_pairs: &[],
    };
    pub const MACHINE: Self = Self {
        has_instructions: true,
        old_value: &[Port::Address, Port::Data],
        ..Self::STRUCTURED
    };
}

/// The updates of two events whose write is in the set `AMO`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AmoWrites {
    None,
    Exchanges,
    All,
}

/// The way in which an instruction uses a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    Address,
    Data,
}

/// What the status of a store-exclusive depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Nothing,
    /// Its address, its value and the reserved address, whether or not it succeeds.
    Operands,
    /// Its address and its write, if it succeeds.
    Write,
}
