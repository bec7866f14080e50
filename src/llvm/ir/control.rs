//! The order in which a function's blocks are visited, with its loops nested.
//!
//! It is a weak topological order (Bourdoncle, "Efficient chaotic iteration strategies with
//! widenings", 1993): every edge goes forward, or to the head of a loop that holds its source.

use super::BlockId;
use crate::base::stack::with_room;

#[derive(Debug)]
pub enum Element {
    Block(BlockId),
    Loop(LoopRegion),
}

#[derive(Debug)]
pub struct LoopRegion {
    pub head: BlockId,
    /// The rest of it.
    pub body: Vec<Element>,
    /// All its blocks, sorted.
    pub blocks: Vec<BlockId>,
}

/// Of the blocks that the first leads to.
pub fn weak_topological_order(successors: &[Vec<BlockId>]) -> Vec<Element> {
    let mut predecessors = vec![Vec::new(); successors.len()];
    for (from, targets) in successors.iter().enumerate() {
        targets.iter().for_each(|to| predecessors[to.index()].push(BlockId::new(from)));
    }
    order_of(&[BlockId(0)], vec![true; successors.len()], (successors, &predecessors))
}

type Successors<'a> = &'a [Vec<BlockId>];

/// Kosaraju's algorithm finds the components, and each is ordered again without its head.
fn order_of(
    roots: &[BlockId],
    mut is_open: Vec<bool>,
    (successors, predecessors): (Successors, Successors),
) -> Vec<Element> {
    let finished = postorder(roots, &mut is_open, successors);
    is_open.fill(false);
    finished.iter().for_each(|it| is_open[it.index()] = true);
    let mut order = Vec::new();
    for &head in finished.iter().rev() {
        let mut blocks = postorder(&[head], &mut is_open, predecessors);
        if blocks.len() == 1 && !successors[head.index()].contains(&head) {
            order.push(Element::Block(head));
        } else if !blocks.is_empty() {
            blocks.sort_unstable();
            let mut is_inside = vec![false; successors.len()];
            blocks.iter().for_each(|&it| is_inside[it.index()] = it != head);
            let body = with_room(|| {
                order_of(&successors[head.index()], is_inside, (successors, predecessors))
            });
            order.push(Element::Loop(LoopRegion { head, body, blocks }));
        }
    }
    order
}

/// Visits the open blocks that some roots lead to, and closes them.
fn postorder(roots: &[BlockId], is_open: &mut [bool], edges: Successors) -> Vec<BlockId> {
    let (mut finished, mut stack) = (Vec::new(), vec![(None, roots.iter().rev())]);
    while let Some((block, rest)) = stack.last_mut() {
        match rest.find(|it| std::mem::take(&mut is_open[it.index()])) {
            Some(&next) => stack.push((Some(next), edges[next.index()].iter().rev())),
            None => {
                finished.extend(*block);
                stack.pop();
            }
        }
    }
    finished
}
