//! What each of C11's primitives becomes on a machine.
//!
//! The tables in the architectures' declarations follow Sewell's "C/C++11 mappings to
//! processors", Arm's atomics ABI and the RISC-V manual's mapping with fences.

use std::borrow::Cow;

use super::{AtomicUpdate, Barrier, Order};

/// The name of each machine's default: the weakest code that a compiler emits or its ABI lists.
pub const WEAKEST: &str = "weakest";
/// The name of the mappings that give the answers of earlier releases.
pub const LEGACY: &str = "legacy";

#[derive(Debug)]
pub struct Mapping {
    /// As `--mapping` takes them. The first is the one to show.
    pub names: &'static [&'static str],
    /// What sets it apart from the default, as a noun phrase.
    pub summary: &'static str,
    pub load: fn(Order) -> Recipe<MachineAccess>,
    pub store: fn(Order) -> Recipe<MachineAccess>,
    pub update: fn(&AtomicUpdate) -> Recipe<UpdateForm>,
    pub fence: fn(Order) -> &'static [Barrier],
}

impl Mapping {
    pub fn name(&self) -> &'static str {
        self.names[0]
    }
}

/// An access, with what goes round it.
pub struct Recipe<T> {
    pub before: &'static [Padding],
    pub access: T,
    pub after: &'static [Padding],
}

impl<T> Recipe<T> {
    pub fn bare(access: T) -> Self {
        Self { before: &[], access, after: &[] }
    }

    pub fn padding(&self) -> Recipe<()> {
        Recipe { before: self.before, access: (), after: self.after }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Padding {
    Fence(Barrier),
    /// A branch on the loaded value that goes nowhere, and so only makes a control dependency.
    Branch(&'static str),
}

/// One instruction, in its 32-bit form, and the sets that its event is in.
#[derive(Clone)]
pub struct MachineAccess {
    pub mnemonic: Cow<'static, str>,
    pub sets: Vec<&'static str>,
}

impl MachineAccess {
    pub fn new(mnemonic: impl Into<Cow<'static, str>>, sets: &[&'static str]) -> Self {
        Self { mnemonic: mnemonic.into(), sets: sets.to_vec() }
    }
}

pub enum UpdateForm {
    /// One instruction, with one event that reads and writes.
    OneEvent(MachineAccess),
    /// One instruction with two events. `read` has the sets of the first.
    TwoEvents {
        read: MachineAccess,
        write_sets: Vec<&'static str>,
        comparison: CasBehaviour,
    },
    Exclusives(ExclusivePair),
}

/// A load-exclusive, a store-exclusive, and a branch that tries again.
pub struct ExclusivePair {
    pub load: MachineAccess,
    pub store: MachineAccess,
    pub retry: &'static str,
    /// What goes round a compare-and-swap that fails, unless it is the same as for a success.
    pub failure: Option<Recipe<()>>,
}

/// How a compare-and-swap instruction goes about it.
#[derive(Clone, Copy)]
pub enum CasBehaviour {
    /// It writes the old value back if it fails, which drains the store buffer.
    WritesBack,
    /// It has the behaviours that [`super::aarch64::CompareAndSwap`] lists.
    Speculative,
}
