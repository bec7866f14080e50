//! The barriers of each dialect, and which of them order more than others.

use std::ops::BitOr;

use super::Order;
use crate::program::Dialect;

/// What an operation orders. One with all that another has can take its place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orderings(u16);

impl Orderings {
    /// Every fence has this, even one that orders nothing.
    pub const FENCE: Self = Self(1);

    /// Those of one of C11's orders.
    pub fn of(order: Order) -> Self {
        let part = |has: bool, pairs| if has { pairs } else { 0 };
        let sequential = part(order == Order::SeqCst, WRITE_READ);
        Self(part(order.acquires(), ACQUIRE) | part(order.releases(), RELEASE) | sequential)
    }

    /// Those of a compare-and-swap's second order.
    pub fn on_failure(order: Order) -> Self {
        Self(Self::of(order).0 << 8)
    }

    pub fn within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }
}

impl BitOr for Orderings {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

const READ_READ: u16 = 1 << 1;
const READ_WRITE: u16 = 1 << 2;
const WRITE_WRITE: u16 = 1 << 3;
const WRITE_READ: u16 = 1 << 4;
/// A read, and what follows a branch on it.
const BRANCH: u16 = 1 << 5;
/// It also waits for the earlier accesses to complete.
const COMPLETION: u16 = 1 << 6;
const ACQUIRE: u16 = READ_READ | READ_WRITE | BRANCH;
const RELEASE: u16 = READ_WRITE | WRITE_WRITE;
const FULL: u16 = ACQUIRE | RELEASE | WRITE_READ;

/// A barrier, as it is written.
#[derive(Clone, Copy, Debug)]
pub struct BarrierForm {
    pub text: &'static str,
    pub orderings: Orderings,
}

impl BarrierForm {
    pub const fn full(text: &'static str) -> Self {
        form(text, FULL)
    }

    /// The cheapest of C11's orders that a fence needs in order to do as much.
    pub fn order(self) -> Order {
        let orders = [Order::Acquire, Order::Release, Order::AcquireRelease];
        let covers = |it: &Order| self.orderings.within(Orderings::of(*it) | Orderings::FENCE);
        orders.into_iter().find(covers).unwrap_or(Order::SeqCst)
    }
}

const fn form(text: &'static str, orderings: u16) -> BarrierForm {
    BarrierForm { text, orderings: Orderings(orderings | Orderings::FENCE.0) }
}

/// Barriers that can take each other's places, the weaker first.
pub type BarrierFamily = &'static [BarrierForm];

pub const KERNEL: BarrierFamily =
    &[form("smp_rmb()", READ_READ), form("smp_wmb()", WRITE_WRITE), form("smp_mb()", FULL)];

/// One family for each of Arm's domains, by the options for loads, for stores and for both.
macro_rules! arm_family {
    ($($loads:literal)?, $stores:literal, $both:literal) => {
        &[
            $(form(concat!("DMB", $loads), ACQUIRE),)?
            form(concat!("DMB", $stores), WRITE_WRITE),
            form(concat!("DMB", $both), FULL),
            $(form(concat!("DSB", $loads), ACQUIRE | COMPLETION),)?
            form(concat!("DSB", $stores), WRITE_WRITE | COMPLETION),
            form(concat!("DSB", $both), FULL | COMPLETION),
        ]
    };
}

const LISA: &[BarrierFamily] = &[&[form("f[wmb]", WRITE_WRITE), form("f[mb]", FULL)]];
const X86: &[BarrierFamily] = &[&[form("SFENCE", WRITE_WRITE), form("MFENCE", FULL)]];
const X86_64: &[BarrierFamily] = &[&[form("sfence", WRITE_WRITE), form("mfence", FULL)]];
const PPC: &[BarrierFamily] = &[&[
    form("isync", BRANCH),
    form("eieio", WRITE_WRITE),
    form("lwsync", ACQUIRE | RELEASE),
    form("sync", FULL),
    form("hwsync", FULL),
]];
const AARCH64: &[BarrierFamily] = &[
    arm_family!(" LD", " ST", " SY"),
    arm_family!(" ISHLD", " ISHST", " ISH"),
    arm_family!(" OSHLD", " OSHST", " OSH"),
];
const ARM: &[BarrierFamily] = &[
    arm_family!(, " ST", ""),
    arm_family!(, " ST", " SY"),
    arm_family!(, " ISHST", " ISH"),
    arm_family!(, " OSHST", " OSH"),
];
const RISCV: &[BarrierFamily] = &[&[
    form("fence r,r", READ_READ),
    form("fence r,w", READ_WRITE),
    form("fence w,w", WRITE_WRITE),
    form("fence w,r", WRITE_READ),
    form("fence r,rw", ACQUIRE),
    form("fence rw,w", RELEASE),
    form("fence rw,r", READ_READ | WRITE_READ),
    form("fence w,rw", WRITE_WRITE | WRITE_READ),
    form("fence.tso", ACQUIRE | RELEASE),
    form("fence rw,rw", FULL),
    form("fence iorw,iorw", FULL),
    form("fence", FULL),
]];

/// Those of a dialect whose code is in columns. New barriers come from the first, and are no
/// stronger than the dialect's full fence.
pub fn families(dialect: Dialect) -> &'static [BarrierFamily] {
    match dialect {
        Dialect::Lisa => LISA,
        Dialect::X86 => X86,
        Dialect::X86_64 => X86_64,
        Dialect::Ppc => PPC,
        Dialect::AArch64 => AARCH64,
        Dialect::Arm => ARM,
        Dialect::RiscV => RISCV,
        Dialect::Drover | Dialect::C | Dialect::Bpf => &[],
    }
}
