//! The operations on relations with many events, where a step for each pair is too slow.

use super::store::{BitLayout, add_all, contains, insert, is_empty, is_within};
use crate::execution::ones;

const WORD: usize = u64::BITS as usize;

impl BitLayout {
    /// `left ; right`, into an empty result. The rows of an order or of an equivalence contain one
    /// another, so each starts from the result for a row that it contains.
    pub fn large_sequence(self, result: &mut [u64], left: &[u64], right: &[u64]) {
        let width = self.row_words;
        let mut useful = vec![0; width];
        (0..self.events)
            .filter(|&it| !is_empty(self.row(right, it)))
            .for_each(|it| insert(&mut useful, it));
        let size = |event| self.row(left, event).iter().map(|word| word.count_ones()).sum();
        let sizes: Vec<u32> = (0..self.events).map(size).collect();
        let mut order: Vec<usize> = (0..self.events).filter(|&event| sizes[event] > 0).collect();
        order.sort_by_key(|&event| sizes[event]);
        let (mut done, mut rest, mut previous) = (vec![0; width], vec![0; width], None);
        for event in order {
            let row = self.row(left, event);
            let last = row
                .iter()
                .rposition(|&word| word != 0)
                .map(|at| at * WORD + row[at].ilog2() as usize);
            let neighbours =
                [previous, ones(row).next(), last, Some(event + 1), event.checked_sub(1)];
            let base = (neighbours.into_iter().flatten())
                .filter(|&it| {
                    it < self.events && contains(&done, it) && is_within(self.row(left, it), row)
                })
                .max_by_key(|&it| sizes[it]);
            rest.iter_mut()
                .zip(row)
                .zip(&useful)
                .for_each(|((rest, own), useful)| *rest = own & useful);
            if let Some(base) = base {
                result.copy_within(base * width..(base + 1) * width, event * width);
                rest.iter_mut().zip(self.row(left, base)).for_each(|(rest, known)| *rest &= !known);
            }
            ones(&rest)
                .for_each(|middle| add_all(self.row_mut(result, event), self.row(right, middle)));
            insert(&mut done, event);
            previous = Some(event);
        }
    }

    /// Into an empty result, a square of 64 by 64 pairs at a time.
    pub fn large_inverse(self, result: &mut [u64], relation: &[u64]) {
        let width = self.row_words;
        let rows = |block: usize| (block * WORD..self.events).take(WORD).enumerate();
        for (down, across) in
            (0..width).flat_map(|down| (0..width).map(move |across| (down, across)))
        {
            let mut square = [0; WORD];
            rows(down).for_each(|(at, event)| square[at] = relation[event * width + across]);
            if !is_empty(&square) {
                transpose(&mut square);
                rows(across).for_each(|(at, event)| result[event * width + down] = square[at]);
            }
        }
    }

    /// Closing is quick for edges that run upwards, so it turns round a relation that runs down.
    pub fn runs_downwards(self, relation: &[u64]) -> bool {
        let balance = |event: usize| {
            let row = self.row(relation, event);
            let count =
                |words: &[u64]| words.iter().filter(|&&word| word != 0).count().cast_signed();
            let (own, bit) = (row[event / WORD], event % WORD);
            let near =
                isize::from(own & !(u64::MAX << bit) != 0) - isize::from(own >> bit >> 1 != 0);
            count(&row[..event / WORD]) - count(&row[event / WORD + 1..]) + near
        };
        (0..self.events).map(balance).sum::<isize>() > 0
    }
}

fn transpose(square: &mut [u64; WORD]) {
    let (mut half, mut low) = (WORD / 2, u64::MAX >> (WORD / 2));
    while half > 0 {
        for row in (0..WORD).filter(|row| row & half == 0) {
            let differing = (square[row] >> half ^ square[row + half]) & low;
            square[row] ^= differing << half;
            square[row + half] ^= differing;
        }
        half /= 2;
        low ^= low << half;
    }
}

#[cfg(test)]
mod tests {
    use super::super::algebra::{CatOp, ValueKind};
    use super::super::ast::Property;
    use super::BitLayout;

    /// Orders, their inverses, equivalences and sparse relations, each with a little noise.
    fn random(layout: BitLayout, rng: &mut fastrand::Rng) -> Vec<u64> {
        let mut relation = vec![0; layout.words(ValueKind::Relation)];
        let (kind, classes) = (rng.u8(..6), rng.usize(1..5));
        for (from, to) in
            (0..layout.events).flat_map(|from| (0..layout.events).map(move |to| (from, to)))
        {
            let is_kin = from % classes == to % classes;
            let holds = [
                is_kin && from < to,
                is_kin && from > to,
                is_kin,
                from == to + 1,
                from + 1 == to,
                false,
            ];
            if holds[usize::from(kind)] {
                layout.relate(&mut relation, from, to);
            }
        }
        for _ in 0..rng.usize(..3).pow(6) {
            layout.relate(&mut relation, rng.usize(..layout.events), rng.usize(..layout.events));
        }
        relation
    }

    #[test]
    fn large_operations_agree_with_their_definitions() {
        let mut rng = fastrand::Rng::with_seed(9);
        for _ in 0..40 {
            let layout = BitLayout::new(rng.usize(129..200));
            let (left, right) = (random(layout, &mut rng), random(layout, &mut rng));
            let empty = || vec![0; left.len()];
            let computed = |op| {
                let mut result = empty();
                layout.apply(op, &mut result, &left, &right);
                result
            };
            let (mut sequence, mut inverse, mut closure) = (empty(), empty(), left.clone());
            for (from, to) in layout.pairs(&left) {
                layout.relate(&mut inverse, to, from);
                super::add_all(layout.row_mut(&mut sequence, from), layout.row(&right, to));
            }
            for middle in 0..layout.events {
                let onward = layout.row(&closure, middle).to_vec();
                for from in 0..layout.events {
                    if layout.relates(&closure, from, middle) {
                        super::add_all(layout.row_mut(&mut closure, from), &onward);
                    }
                }
            }
            assert_eq!(
                layout.satisfies(Property::Acyclic, &left),
                layout.satisfies(Property::Irreflexive, &closure)
            );
            assert!(
                [CatOp::Sequence, CatOp::Inverse, CatOp::Plus].map(computed)
                    == [sequence, inverse, closure]
            );
        }
    }
}
