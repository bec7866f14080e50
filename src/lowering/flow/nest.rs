//! Finds a thread's loops in its control-flow graph, however they were spelt.

use super::ThreadGraph;
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::index_type;
use crate::program::Op;

index_type!(
    /// A loop comes after those that it is inside.
    LoopId
);

/// A loop is a strongly connected part of the graph, and its header the first position of it to
/// be reached. The loops inside it are those that are left without its header. So every cycle
/// passes the header of a loop that holds it.
pub struct Nest {
    /// Each loop's header, and the loop around it.
    loops: Vec<(usize, Option<LoopId>)>,
    innermost: Vec<Option<LoopId>>,
}

impl Nest {
    pub fn new(code: ThreadGraph, budget: &Budget) -> Result<Self, Undecided> {
        let mut nest = Self { loops: Vec::new(), innermost: vec![None; code.end() + 1] };
        let mut predecessors = vec![Vec::new(); code.end() + 1];
        let mut jumps_back_over = vec![0_i64; code.end() + 2];
        for position in 0..code.end() {
            for next in code.successors(position) {
                predecessors[next].push(position);
                if next <= position {
                    jumps_back_over[next] += 1;
                    jumps_back_over[position + 1] -= 1;
                }
            }
        }
        (0..code.end()).for_each(|at| jumps_back_over[at + 1] += jumps_back_over[at]);
        let joins = code.joins();
        for header in reached(code.end() + 1, [0], |it| code.successors(it), |_| true) {
            let around = nest.innermost[header];
            let is_inside =
                |it: usize| nest.innermost[it] == around && nest.headed_by(it).is_none();
            if !joins[header] || jumps_back_over[header] == 0 || !is_inside(header) {
                continue;
            }
            budget.check()?;
            let next = |it| code.successors(it);
            let mut is_ahead = vec![false; code.end() + 1];
            for position in reached(is_ahead.len(), next(header), next, is_inside) {
                is_ahead[position] = true;
            }
            let before = |it: usize| predecessors[it].iter().copied();
            let members = reached(is_ahead.len(), [header], before, |it| is_ahead[it]);
            if !members.is_empty() {
                let id = Some(LoopId::new(nest.loops.len()));
                members.into_iter().for_each(|member| nest.innermost[member] = id);
                nest.loops.push((header, around));
            }
        }
        Ok(nest)
    }

    pub fn ids(&self) -> impl Iterator<Item = LoopId> + use<> {
        (0..self.loops.len()).map(LoopId::new)
    }

    pub fn header(&self, id: LoopId) -> usize {
        self.loops[id.index()].0
    }

    #[inline]
    pub fn headed_by(&self, position: usize) -> Option<LoopId> {
        self.innermost[position].filter(|&id| self.header(id) == position)
    }

    /// The loops that hold a position, the innermost first.
    pub fn around(&self, position: usize) -> impl Iterator<Item = LoopId> {
        std::iter::successors(self.innermost[position], |id| self.loops[id.index()].1)
    }

    pub fn holds(&self, id: LoopId, position: usize) -> bool {
        self.around(position).any(|it| it == id)
    }

    pub fn members(&self, id: LoopId) -> impl Iterator<Item = usize> {
        (0..self.innermost.len()).filter(move |&position| self.holds(id, position))
    }

    /// The loop whose rounds the branch at this position counts, if it is one that counts.
    pub fn counted_by(&self, code: ThreadGraph, position: usize) -> Option<LoopId> {
        let Op::Branch(branch) = code.op(position)? else { return None };
        self.around(position).find(|&id| branch.counter.is_some() && self.holds(id, branch.target))
    }

    /// Whether a round can pass only positions that are `open`.
    pub fn has_round(&self, code: ThreadGraph, id: LoopId, open: impl Fn(usize) -> bool) -> bool {
        let (header, next) = (self.header(id), |it| code.successors(it));
        let is_open = |it| self.holds(id, it) && open(it);
        reached(code.end() + 1, next(header), next, is_open).contains(&header)
    }
}

/// The nodes that can be reached through `open` ones, the nearest first.
pub fn reached<I: Iterator<Item = usize>>(
    nodes: usize,
    starts: impl IntoIterator<Item = usize>,
    next: impl Fn(usize) -> I,
    open: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let mut seen = vec![false; nodes];
    let mut is_new = |&node: &usize| open(node) && !std::mem::replace(&mut seen[node], true);
    let mut order: Vec<usize> = starts.into_iter().filter(&mut is_new).collect();
    let mut done = 0;
    while let Some(&node) = order.get(done) {
        order.extend(next(node).filter(&mut is_new));
        done += 1;
    }
    order
}
