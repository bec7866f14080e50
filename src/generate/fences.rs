//! The fences that an edge can name, and how a machine's own gets into a test.

use crate::architecture::{Architecture, Order};
use crate::base::original::{Edit, Original};
use crate::edit::format;
use crate::outline::{TestOutline, table};

type Machines = &'static [&'static str];

#[derive(Debug, PartialEq, Eq)]
pub struct FenceName {
    pub word: &'static str,
    /// That of the portable fence which does the same, if one does.
    pub order: Option<Order>,
    /// Those that have it, or none if it is portable.
    pub machines: Machines,
    /// Set unless the standard mapping makes just this instruction of `order`.
    pub instruction: Option<&'static str>,
}

const fn portable(word: &'static str, order: Order) -> FenceName {
    FenceName { word, order: Some(order), machines: &[], instruction: None }
}

const fn mapped(word: &'static str, machines: Machines, order: Order) -> FenceName {
    FenceName { machines, ..portable(word, order) }
}

const fn own(word: &'static str, machines: Machines, instruction: &'static str) -> FenceName {
    FenceName { word, order: None, machines, instruction: Some(instruction) }
}

pub const ISYNC: FenceName = own("ISync", &["ppc"], "isync");
pub const ISB: FenceName = own("ISB", &["aarch64", "arm"], "ISB");
pub const FENCE_I: FenceName = own("Fence.i", &["riscv"], "fence.i");

/// Where two threads differ only in their fences, the usual names have them in this order.
pub static FENCES: [FenceName; 35] = [
    portable("FenceAcq", Order::Acquire),
    portable("FenceRel", Order::Release),
    portable("FenceAR", Order::AcquireRelease),
    portable("Fence", Order::SeqCst),
    portable("FenceSc", Order::SeqCst),
    own("LFence", &["x86"], "lfence"),
    own("SFence", &["x86"], "sfence"),
    mapped("MFence", &["x86"], Order::SeqCst),
    mapped("Sync", &["ppc"], Order::SeqCst),
    mapped("LwSync", &["ppc"], Order::AcquireRelease),
    ISYNC,
    own("Eieio", &["ppc"], "eieio"),
    ISB,
    mapped("DMB.ISHLD", &["aarch64"], Order::Acquire),
    own("DMB.ISHST", &["aarch64"], "DMB ISHST"),
    mapped("DMB.ISH", &["aarch64"], Order::SeqCst),
    FenceName { order: Some(Order::Acquire), ..own("DMB.LD", &["aarch64"], "DMB LD") },
    own("DMB.ST", &["aarch64", "arm"], "DMB ST"),
    FenceName { order: Some(Order::SeqCst), ..own("DMB.SY", &["aarch64"], "DMB SY") },
    own("DSB.LD", &["aarch64"], "DSB LD"),
    own("DSB.ST", &["aarch64", "arm"], "DSB ST"),
    own("DSB.SY", &["aarch64"], "DSB SY"),
    mapped("DMB", &["arm"], Order::SeqCst),
    own("DSB", &["arm"], "DSB"),
    FENCE_I,
    mapped("Fence.tso", &["riscv"], Order::AcquireRelease),
    own("Fence.r.r", &["riscv"], "fence r,r"),
    own("Fence.r.w", &["riscv"], "fence r,w"),
    mapped("Fence.r.rw", &["riscv"], Order::Acquire),
    own("Fence.w.r", &["riscv"], "fence w,r"),
    own("Fence.w.w", &["riscv"], "fence w,w"),
    own("Fence.w.rw", &["riscv"], "fence w,rw"),
    own("Fence.rw.r", &["riscv"], "fence rw,r"),
    mapped("Fence.rw.w", &["riscv"], Order::Release),
    mapped("Fence.rw.rw", &["riscv"], Order::SeqCst),
];

impl FenceName {
    /// Its place in [`FENCES`]. Two portable names for one fence share the first's.
    pub fn rank(&self) -> u8 {
        let meaning = |it: &Self| (it.order, it.machines, it.instruction);
        FENCES.iter().take_while(|other| meaning(other) != meaning(self)).count() as u8
    }

    /// The order of the portable fence that is compiled in its place.
    pub fn stand_in(&self) -> Order {
        self.order.filter(|_| self.instruction.is_none()).unwrap_or(Order::SeqCst)
    }
}

/// Puts each machine's own fence in place of the full fence that stood in for it. `threads` has
/// the fences of each thread's edges. `None` if the mapping has added full fences of its own.
pub fn with_own_fences(
    text: String,
    machine: &Architecture,
    threads: &[Vec<&FenceName>],
) -> Option<String> {
    let full = (machine.mappings.first()?.fence)(Order::SeqCst).first()?.text;
    let (outline, mut edits) = (TestOutline::new(&text), Vec::new());
    let rows = table::rows(&outline);
    for (column, fences) in threads.iter().enumerate() {
        if fences.iter().all(|fence| fence.instruction.is_none()) {
            continue;
        }
        let cells = rows.iter().filter_map(|row| row.cells().nth(column));
        let spans =
            cells.filter_map(|(cell, _)| Some(cell.first()?.span().to(cell.last()?.span())));
        let written: Vec<_> = spans.filter(|span| &text[span.range()] == full).collect();
        let wanted: Vec<_> =
            fences.iter().filter(|fence| fence.stand_in() == Order::SeqCst).collect();
        if written.len() != wanted.len() {
            return None;
        }
        let pairs = written.into_iter().zip(wanted);
        edits.extend(
            pairs.filter_map(|(span, fence)| Some(Edit::replace(span, fence.instruction?))),
        );
    }
    if edits.is_empty() {
        return Some(text);
    }
    edits.sort_by_key(|edit| edit.span);
    let changed = Original::new("", text.into_bytes()).ok()?.edited(&edits).ok()?;
    let aligned = format(&changed).ok()?.map_or(changed, |(_, aligned)| aligned);
    Some(aligned.source.text.clone())
}
