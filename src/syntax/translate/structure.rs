//! From branches back to `if` and `while`.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::Translation;
use super::survey::loop_counters;
use crate::architecture::{Primitive, Statement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::base::stack::with_room;
use crate::program::Expr;

/// Jumps that overlap make code appear on both sides of an `if`, and this bounds the copies.
const MOST_BLOCKS: usize = 200_000;
const DEEPEST: usize = 200;

#[derive(Clone)]
pub enum Block<'a> {
    Simple(Statement<'a>),
    If(BranchTest<'a>, Vec<Block<'a>>, Vec<Block<'a>>),
    /// Goes round until something leaves it.
    Loop(Vec<Block<'a>>),
    Break,
    Continue,
    /// Ends the thread from inside a loop.
    Return(Span),
    /// An assumption has failed. Nothing runs after this.
    Blocked,
}

/// A condition, and the truth value that it is to have.
#[derive(Clone, Copy)]
pub struct BranchTest<'a> {
    pub condition: &'a Expr,
    pub truth: bool,
}

impl BranchTest<'_> {
    pub fn negated(self) -> Self {
        Self { truth: !self.truth, ..self }
    }
}

/// What `assume` becomes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Assumptions {
    Statements,
    /// A jump to the end of the thread.
    Jumps,
}

/// Where `break` and `continue` go, by index among the statements.
#[derive(Clone, Copy)]
struct LoopExits {
    after: usize,
    next_round: usize,
}

struct Structurer<'j, 'a> {
    job: &'j Translation<'a>,
    counters: FxHashSet<RegisterId>,
    /// The target and the index of each jump.
    jumps: BTreeSet<(usize, usize)>,
    code: &'j [Statement<'a>],
    assumptions: Assumptions,
    blocks: usize,
    depth: usize,
}

pub fn structure<'a>(
    job: &Translation<'a>,
    thread: usize,
    assumptions: Assumptions,
) -> Result<Vec<Block<'a>>, Diagnostic> {
    let (code, thread) = (&job.threads[thread][..], &job.program.threads[thread]);
    let (counters, jumps) = (loop_counters(thread), BTreeSet::new());
    let mut structurer =
        Structurer { job, counters, jumps, code, assumptions, blocks: 0, depth: 0 };
    structurer.jumps =
        (0..code.len()).filter_map(|at| Some((structurer.jump(at)?.0, at))).collect();
    structurer.blocks(0, code.len(), None)
}

/// The parts of a loop before and after its test, if that is its only way out or round.
pub fn around_test<'b, 'a>(
    body: &'b [Block<'a>],
) -> Option<(&'b [Block<'a>], BranchTest<'a>, &'b [Block<'a>])> {
    let (at, test) = body.iter().enumerate().find_map(|(at, block)| match block {
        Block::If(test, then, otherwise)
            if matches!((&then[..], &otherwise[..]), ([Block::Break], [])) =>
        {
            Some((at, test.negated()))
        }
        _ => None,
    })?;
    let (before, after) = (&body[..at], &body[at + 1..]);
    (!jumps(before) && !jumps(after)).then_some((before, test, after))
}

fn jumps(blocks: &[Block]) -> bool {
    blocks.iter().any(|block| match block {
        Block::If(_, then, otherwise) => jumps(then) || jumps(otherwise),
        Block::Break | Block::Continue => true,
        Block::Simple(_) | Block::Loop(_) | Block::Return(_) | Block::Blocked => false,
    })
}

impl<'a> Structurer<'_, 'a> {
    /// The index that a statement may jump to, and when.
    fn jump(&self, at: usize) -> Option<(usize, Option<BranchTest<'a>>)> {
        match self.code[at].primitive {
            Primitive::Branch(branch) => Some((
                self.code.partition_point(|it| it.position < branch.target),
                branch.condition.as_ref().map(|condition| BranchTest { condition, truth: true }),
            )),
            Primitive::Assume(condition) if self.assumptions == Assumptions::Jumps => {
                Some((usize::MAX, Some(BranchTest { condition, truth: false })))
            }
            _ => None,
        }
    }

    /// The last jump back to `top` before `end`.
    fn loop_end(&self, top: usize, end: usize) -> Option<usize> {
        self.jumps.range((top, top)..(top, end.max(top))).next_back().map(|&(_, at)| at)
    }

    fn tangled(&self, at: usize) -> Diagnostic {
        self.job.inexpressible("jumps that do not nest", self.code[at].span)
    }

    fn blocks(
        &mut self,
        start: usize,
        end: usize,
        exits: Option<LoopExits>,
    ) -> Result<Vec<Block<'a>>, Diagnostic> {
        self.depth += 1;
        let mut blocks = Vec::new();
        let mut at = start;
        while at < end {
            self.blocks += 1;
            if self.blocks > MOST_BLOCKS || self.depth > DEEPEST {
                return Err(self.tangled(at));
            }
            at = with_room(|| self.step(at, end, exits, &mut blocks))?;
        }
        self.depth -= 1;
        Ok(blocks)
    }

    /// Adds what starts at one statement, and returns where to go on.
    fn step(
        &mut self,
        at: usize,
        end: usize,
        exits: Option<LoopExits>,
        blocks: &mut Vec<Block<'a>>,
    ) -> Result<usize, Diagnostic> {
        if let Some(last) = self.loop_end(at, end) {
            blocks.push(self.repetition(at, at, last)?);
            return Ok(last + 1);
        }
        let Some((target, test)) = self.jump(at) else {
            let is_count = matches!(self.code[at].primitive, Primitive::Assign(it, _) if self.counters.contains(&it));
            blocks.extend((!is_count).then_some(Block::Simple(self.code[at])));
            return Ok(at + 1);
        };
        // C's `while` starts with a jump to its test, which comes last.
        if let Some(last) = self.loop_end(at + 1, end)
            && test.is_none()
            && (at + 1..=last).contains(&target)
        {
            blocks.push(self.repetition(at + 1, target, last)?);
            return Ok(last + 1);
        }
        let blocked = (target == usize::MAX).then_some(Block::Blocked);
        let target = target.min(self.code.len());
        if !(at + 1..=end).contains(&target) {
            let leave = self.departure(at, target, exits).ok_or_else(|| self.tangled(at))?;
            let leave: Vec<_> = blocked.into_iter().chain([leave]).collect();
            let Some(test) = test else {
                blocks.extend(leave);
                return Ok(end);
            };
            blocks.push(Block::If(test, leave, Vec::new()));
            return Ok(at + 1);
        }
        let Some(test) = test else { return Ok(target) };
        let (mut join, mut inner) = (target, at + 1);
        while inner < join {
            let onward = self.jump(inner).map(|(target, _)| target.min(self.code.len()));
            join = join.max(onward.filter(|&it| it <= end).unwrap_or(0));
            inner += 1;
        }
        let taken = blocked.into_iter().chain(self.blocks(target, join, exits)?).collect();
        blocks.push(Block::If(test.negated(), self.blocks(at + 1, join, exits)?, taken));
        Ok(join)
    }

    /// A jump out of the current stretch, as a statement.
    fn departure(&self, at: usize, target: usize, exits: Option<LoopExits>) -> Option<Block<'a>> {
        let is_blocked = matches!(self.code[at].primitive, Primitive::Assume(_));
        match exits? {
            LoopExits { after, .. } if target == after && !is_blocked => Some(Block::Break),
            LoopExits { next_round, .. } if target == next_round => Some(Block::Continue),
            _ => (target == self.code.len()).then_some(Block::Return(self.code[at].span)),
        }
    }

    /// The loop from `top` to its jump back at `last`, which is entered at `entry`.
    fn repetition(
        &mut self,
        top: usize,
        entry: usize,
        last: usize,
    ) -> Result<Block<'a>, Diagnostic> {
        let exits = Some(LoopExits { after: last + 1, next_round: entry });
        let mut body = self.blocks(entry, last, exits)?;
        let goes_on = self.jump(last).and_then(|(_, test)| test);
        body.extend(goes_on.map(|test| Block::If(test.negated(), vec![Block::Break], Vec::new())));
        body.extend(self.blocks(top, entry, exits)?);
        Ok(Block::Loop(body))
    }
}
