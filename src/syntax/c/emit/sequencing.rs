//! The operands that C may evaluate in any order, and the conflicts between them that can be seen
//! in the text. A model of C finds the rest, as events that `po` leaves unordered.

use std::ops::Range;

use super::{Emitted, Emitter};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::Expr;

#[derive(Clone, PartialEq)]
pub enum Touched {
    Local(RegisterId),
    Memory(Expr),
}

/// The plain reads and writes of the current statement.
#[derive(Default)]
pub struct Footprint {
    pub reads: Vec<Touched>,
    /// Each with whether a sequence point has come after it.
    writes: Vec<(Touched, bool)>,
}

/// How far the code and the footprint had come at some point.
#[derive(Clone, Copy)]
pub struct EmitPoint {
    code: usize,
    reads: usize,
    writes: usize,
}

/// The operands so far, one after another, that C may evaluate in any order.
#[derive(Default)]
pub struct Unsequenced(Option<Range<EmitPoint>>);

impl Footprint {
    pub fn clear(&mut self) {
        self.reads.clear();
        self.writes.clear();
    }

    pub fn note_write(&mut self, object: Touched) {
        self.writes.push((object, false));
    }

    fn written(&self, by: &Range<EmitPoint>) -> impl Iterator<Item = &Touched> {
        let writes = self.writes.get(by.start.writes..by.end.writes).unwrap_or_default();
        writes.iter().map(|(object, _)| object)
    }

    /// What one operand writes and the other touches.
    fn conflict(&self, writer: &Range<EmitPoint>, other: &Range<EmitPoint>) -> Option<&Touched> {
        let reads = self.reads.get(other.start.reads..other.end.reads).unwrap_or_default();
        self.written(writer)
            .find(|&it| reads.iter().chain(self.written(other)).any(|other| other == it))
    }
}

impl Emitter<'_, '_> {
    pub(super) fn point(&mut self) -> EmitPoint {
        let (reads, writes) = (self.footprint.reads.len(), self.footprint.writes.len());
        EmitPoint { code: self.thread.thread().code.len(), reads, writes }
    }

    /// Evaluates one more operand, whose events are in no order with those of the others.
    pub(super) fn operand<T>(
        &mut self,
        operands: &mut Unsequenced,
        evaluate: impl FnOnce(&mut Self) -> Emitted<T>,
    ) -> Emitted<T> {
        let start = self.point();
        let result = evaluate(self)?;
        let this = start..self.point();
        let earlier = operands.0.take().unwrap_or(start..start);
        operands.0 = Some(earlier.start..this.end);
        let code = [&earlier, &this].map(|it| it.start.code..it.end.code);
        if code.iter().all(|it| !it.is_empty()) {
            self.thread.thread().unsequenced.push(code);
        }
        let footprint = &self.footprint;
        match footprint.conflict(&earlier, &this).or_else(|| footprint.conflict(&this, &earlier)) {
            Some(Touched::Local(_)) => return Err(self.undefined(Diagnostic::error)),
            Some(Touched::Memory(_)) => {
                let warning = self.undefined(Diagnostic::warning);
                self.warn_once(warning);
            }
            None => {}
        }
        Ok(result)
    }

    /// Works out the type of something, and drops its code.
    pub(super) fn unevaluated<T>(&mut self, evaluate: impl FnOnce(&mut Self) -> T) -> T {
        let (start, consulted) = (self.point(), self.consulted.clone());
        let unsequenced = self.thread.thread().unsequenced.len();
        let result = evaluate(self);
        self.thread.thread().code.truncate(start.code);
        self.thread.thread().unsequenced.truncate(unsequenced);
        self.footprint.reads.truncate(start.reads);
        self.footprint.writes.truncate(start.writes);
        self.consulted = consulted;
        result
    }

    /// Evaluates something whose writes are all done before its value is used.
    pub(super) fn sequenced<T>(&mut self, evaluate: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.footprint.writes.len();
        let result = evaluate(self);
        self.footprint.writes.iter_mut().skip(start).for_each(|(_, is_done)| *is_done = true);
        result
    }

    /// Fails if an assignment's operands may still be writing its object, as in `i = i++`.
    pub(super) fn check_overwrite(&self, object: &Touched, operands: EmitPoint) -> Emitted<()> {
        let mut writes = self.footprint.writes.iter().skip(operands.writes);
        match writes.any(|(other, is_done)| !is_done && other == object) {
            true => Err(self.undefined(Diagnostic::error)),
            false => Ok(()),
        }
    }

    fn undefined(&self, new: fn(&'static str, String) -> Diagnostic) -> Diagnostic {
        new("unsequenced", "this changes an object and also uses it, in no set order".to_owned())
            .at(self.thread.span, "C leaves that undefined")
            .help("make two statements of it")
    }
}
