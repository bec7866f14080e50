//! What each of C11's primitives becomes on a machine.
//!
//! The tables in the architectures' declarations follow Sewell's "C/C++11 mappings to
//! processors" and the RISC-V manual's mapping with fences.

use std::borrow::Cow;

use super::{Barrier, Change, Order};

#[derive(Debug)]
pub struct Mapping {
    pub load: fn(Order) -> Recipe<MachineAccess>,
    pub store: fn(Order) -> Recipe<MachineAccess>,
    pub update: fn(Order, Change) -> Recipe<UpdateForm>,
    /// `None` where the machine needs no instruction.
    pub fence: fn(Order) -> Option<Barrier>,
}

impl Mapping {
    /// For an architecture that is not among [`super::ARCHITECTURES`]. Compiling for it is refused.
    pub const ABSENT: Self = Self {
        load: |_| unreachable!("nothing is compiled without a mapping"),
        store: |_| unreachable!("nothing is compiled without a mapping"),
        update: |_, _| unreachable!("nothing is compiled without a mapping"),
        fence: |_| None,
    };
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
}

#[derive(Clone, Copy)]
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
    TwoEvents { read: MachineAccess, write_sets: Vec<&'static str>, comparison: CasBehaviour },
    /// A load-exclusive, a store-exclusive, and a branch that tries again.
    Exclusives { load: MachineAccess, store: MachineAccess, retry: &'static str },
}

/// How a compare-and-swap instruction goes about it.
#[derive(Clone, Copy)]
pub enum CasBehaviour {
    /// It writes the old value back if it fails, which drains the store buffer.
    WritesBack,
    /// It has the behaviours that [`super::aarch64::CompareAndSwap`] lists.
    Speculative,
}
