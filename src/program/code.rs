//! Code as a value: the address of an instruction, and an instruction that is read as data.
//!
//! Both are addresses far out of any location's bounds, so that an access through one faults.

use super::{Program, Value};
use crate::base::ids::LocationId;

/// The offset of a thread's first instruction from the location that stands for its code.
const START: i32 = -(1 << 30);
/// As in herd7, even a pseudo-instruction takes this many bytes.
const INSTRUCTION_BYTES: i32 = 4;

/// A source instruction, by its number in its thread. One past the last is the thread's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CodePoint {
    pub thread: usize,
    pub instruction: u32,
}

fn thread_of(location: &str) -> Option<usize> {
    location.strip_prefix('P')?.strip_suffix("'s code")?.parse().ok()
}

impl Program {
    fn code_value(&mut self, name: String, bytes: i32) -> Value {
        let entry = self.locations.entry(name);
        let base = LocationId::new(entry.index());
        entry.or_default();
        Value::Address { base, offset: START + bytes }
    }

    pub fn code_address(&mut self, point: CodePoint) -> Value {
        let bytes = point.instruction.cast_signed() * INSTRUCTION_BYTES;
        self.code_value(format!("P{}'s code", point.thread), bytes)
    }

    pub fn takes_code_address(&self) -> bool {
        self.locations.keys().any(|name| thread_of(name).is_some())
    }

    /// Two instructions are equal if their spellings are.
    pub fn instruction_value(&mut self, spelling: &str) -> Value {
        self.code_value(format!("instr:\"{spelling}\""), 0)
    }

    /// The instruction that a value points at.
    pub fn code_point(&self, value: Value) -> Option<CodePoint> {
        let Value::Address { base, offset: offset @ START..0 } = value else { return None };
        let (thread, bytes) = (thread_of(self.location_name(base))?, offset - START);
        let instruction = (bytes / INSTRUCTION_BYTES).cast_unsigned();
        (bytes % INSTRUCTION_BYTES == 0).then_some(CodePoint { thread, instruction })
    }

    /// How states print a value that is code.
    pub fn code_text(&self, value: Value) -> Option<String> {
        let Value::Address { base, offset: offset @ ..0 } = value else { return None };
        let name = self.location_name(base);
        if name.starts_with("instr:") && offset == START {
            return Some(name.to_owned());
        }
        let thread = thread_of(name)?;
        let label = self.code_point(value).and_then(|point| {
            self.threads.get(thread)?.labels.iter().find(|(_, at)| **at == point.instruction)
        });
        Some(match label {
            Some((label, _)) => format!("label:\"P{thread}:{label}\""),
            None => format!("label:\"P{thread}{:+}\"", offset - START),
        })
    }
}
