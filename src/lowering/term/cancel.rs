//! Finds the parts of a term that cancel out, as `r` does in `r + 2 - r` and in `r ^ s ^ r`.

use smallvec::SmallVec;

use super::{Term, TermId, Terms};
use crate::program::BinaryOp::{Add, Mul, ShiftLeft, Sub, Xor};
use crate::program::{IntegerType, Value};

/// How many operations one search looks inside. Any further one counts as a part of its own.
const FUEL: u32 = 48;

/// A constant and multiples of other terms, joined by `+` or else by `^`.
struct LinearForm {
    is_xor: bool,
    /// Only this many low bits matter.
    width: IntegerType,
    constant: i64,
    parts: SmallVec<[(TermId, i64); 8]>,
    fuel: u32,
}

impl LinearForm {
    fn join(&self, one: i64, other: i64) -> i64 {
        let joined = if self.is_xor { one ^ other } else { one.wrapping_add(other) };
        let unused = 64 - self.width.bits;
        (joined << unused) >> unused
    }

    fn gather(&mut self, terms: &Terms, id: TermId, times: i64) {
        if self.gather_operands(terms, terms.get(id), times) {
            return;
        }
        let known = self.parts.iter().position(|&(part, _)| part == id);
        let index = known.unwrap_or_else(|| {
            self.parts.push((id, 0));
            self.parts.len() - 1
        });
        self.parts[index].1 = self.join(self.parts[index].1, times);
    }

    /// False if the term is not made of others in this form's way.
    fn gather_operands(&mut self, terms: &Terms, term: Term, times: i64) -> bool {
        let Some(fuel) = self.fuel.checked_sub(1) else { return false };
        self.fuel = fuel;
        let number = |id| match terms.get(id) {
            Term::Constant(Value::Int(number)) => Some(number),
            _ => None,
        };
        match (term, self.is_xor) {
            (Term::Constant(Value::Int(own)), _) => {
                self.constant = self.join(self.constant, own.wrapping_mul(times));
            }
            (Term::Wrap(to, inner), _) if to.bits >= self.width.bits => {
                self.gather(terms, inner, times)
            }
            (Term::Binary(Xor, left, right), true) | (Term::Binary(Add, left, right), false) => {
                self.gather(terms, left, times);
                self.gather(terms, right, times);
            }
            (Term::Binary(Sub, left, right), false) => {
                self.gather(terms, left, times);
                self.gather(terms, right, times.wrapping_neg());
            }
            (Term::Binary(op @ (Mul | ShiftLeft), left, right), false) => {
                let (part, factor) = match (op, number(left), number(right)) {
                    (ShiftLeft, _, Some(count)) => (left, 1_i64.wrapping_shl(count as u32)),
                    (Mul, _, Some(factor)) => (left, factor),
                    (Mul, Some(factor), _) => (right, factor),
                    _ => return false,
                };
                self.gather(terms, part, times.wrapping_mul(factor));
            }
            _ => return false,
        }
        true
    }
}

impl Terms {
    /// The same value without the parts that cancel out, if any do.
    pub(super) fn without_cancelled(&mut self, term: Term) -> Option<TermId> {
        let (width, root) = match term {
            Term::Wrap(to, inner) => (to, self.get(inner)),
            _ => (IntegerType::I64, term),
        };
        let Term::Binary(op @ (Add | Sub | Xor), left, right) = root else { return None };
        if self.constant_of(left).is_some() || self.constant_of(right).is_some() {
            return None;
        }
        let mut form = LinearForm {
            is_xor: op == Xor,
            width,
            constant: 0,
            parts: SmallVec::new(),
            fuel: FUEL,
        };
        form.gather_operands(self, root, 1);
        if form.parts.iter().all(|&(_, times)| times != 0) {
            return None;
        }
        form.parts.retain(|part| part.1 != 0);
        // An address can be added to, but not subtracted from a number.
        form.parts.sort_by_key(|&(_, times)| times < 0);
        let join = if form.is_xor { Xor } else { Add };
        let mut whole = None;
        for (part, times) in form.parts {
            let (op, times) = if times < 0 && whole.is_some() {
                (Sub, times.wrapping_neg())
            } else {
                (join, times)
            };
            let factor = self.constant(Value::Int(times));
            let part = if times == 1 { part } else { self.intern(Term::Binary(Mul, part, factor)) };
            whole = Some(whole.map_or(part, |whole| self.intern(Term::Binary(op, whole, part))));
        }
        let constant = self.constant(Value::Int(form.constant));
        let whole = whole.map_or(constant, |whole| self.add(Term::Binary(join, whole, constant)));
        Some(match self.constant_of(whole) {
            _ if width.bits == 64 => whole,
            Some(value) => self.constant(width.wrap(value)),
            None => self.intern(Term::Wrap(width, whole)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Add, IntegerType, Mul, ShiftLeft, Sub, Term, TermId, Terms, Value, Xor};
    use crate::base::ids::ThreadId;

    fn value(terms: &Terms, id: TermId, reads: [i64; 3]) -> Option<super::super::Computed> {
        match terms.get(id) {
            Term::Read(_, position) => Some(Ok(Value::Int(reads[position as usize]))),
            term => term.compute(|operand| value(terms, operand, reads)),
        }
    }

    /// One random term, as it is and simplified.
    fn random(terms: &mut Terms, rng: &mut fastrand::Rng, depth: u32) -> [TermId; 2] {
        let both = match rng.u8(..if depth == 0 { 3 } else { 12 }) {
            0 | 1 => [Term::Read(ThreadId(0), rng.u32(..3)); 2],
            2 | 3 => [Term::Constant(Value::Int(rng.i64(-2..9))); 2],
            4 | 5 => {
                let to = IntegerType { bits: 8 << rng.u8(..3), signed: rng.bool() };
                random(terms, rng, depth - 1).map(|inner| Term::Wrap(to, inner))
            }
            _ => {
                let op = [Add, Add, Sub, Sub, Xor, Xor, Mul, ShiftLeft][rng.usize(..8)];
                let (left, right) = (random(terms, rng, depth - 1), random(terms, rng, depth - 1));
                [0, 1].map(|side| Term::Binary(op, left[side], right[side]))
            }
        };
        [terms.intern(both[0]), terms.add(both[1])]
    }

    #[test]
    fn simplifying_a_term_keeps_its_value() {
        let (mut rng, mut lost_reads) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..30_000 {
            let mut terms = Terms::default();
            let [plain, simple] = random(&mut terms, &mut rng, 4);
            let reads = [(); 3].map(|()| rng.i64(..));
            assert_eq!(value(&terms, plain, reads), value(&terms, simple, reads), "{terms:?}");
            lost_reads += usize::from(terms.reads_in(simple).len() < terms.reads_in(plain).len());
        }
        assert!(lost_reads > 500, "{lost_reads}");
    }
}
