//! Values as functions of what the reads return.

mod bits;
mod cancel;

use std::cell::OnceCell;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

pub use bits::KnownBits;

use crate::base::ids::{ThreadId, index_type};
use crate::program::{ArithmeticFault, BinaryOp, IntegerType, Value};

index_type!(
    /// A term's operands have smaller ids than it has.
    TermId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Constant(Value),
    /// What the event at this position in a thread's path reads.
    Read(ThreadId, u32),
    Binary(BinaryOp, TermId, TermId),
    Wrap(IntegerType, TermId),
    Select(TermId, TermId, TermId),
    /// 1 if computing the operand ends in this fault, and otherwise 0.
    Fails(ArithmeticFault, TermId),
}

/// A thread, and the position of an event in its path.
pub type PathPosition = (ThreadId, u32);

/// A value, or the fault that computing it ran into.
pub type Computed = Result<Value, ArithmeticFault>;

impl Term {
    pub fn operands(self) -> impl Iterator<Item = TermId> {
        match self {
            Self::Constant(_) | Self::Read(..) => [None; 3],
            Self::Wrap(_, only) | Self::Fails(_, only) => [Some(only), None, None],
            Self::Binary(_, left, right) => [Some(left), Some(right), None],
            Self::Select(condition, yes, no) => [Some(condition), Some(yes), Some(no)],
        }
        .into_iter()
        .flatten()
    }

    /// This term's value, if enough of its operands are known.
    #[inline]
    pub fn compute(self, known: impl Fn(TermId) -> Option<Computed>) -> Option<Computed> {
        Some(match self {
            Self::Constant(value) => Ok(value),
            Self::Read(..) => return None,
            Self::Binary(op, left, right) => match (known(left)?, known(right)?) {
                (Ok(left), Ok(right)) => op.apply(left, right),
                (Err(fault), _) | (_, Err(fault)) => Err(fault),
            },
            Self::Wrap(integer_type, operand) => {
                known(operand)?.map(|value| integer_type.wrap(value))
            }
            Self::Select(condition, yes, no) => match known(condition)? {
                Ok(value) => known(if value.is_true() { yes } else { no })?,
                fault => fault,
            },
            Self::Fails(fault, operand) => Ok((known(operand)? == Err(fault)).into()),
        })
    }
}

/// Every term of a program. Equal terms have one id.
#[derive(Debug, Default)]
pub struct Terms {
    all: IndexSet<Term, FxBuildHasher>,
    /// For each term, whether a constant address is among what it is computed from.
    from_address: Vec<bool>,
    /// For each term, the reads that it is computed from, once asked for.
    reads: Vec<OnceCell<SmallVec<[PathPosition; 2]>>>,
}

impl Terms {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    #[inline]
    pub fn get(&self, id: TermId) -> Term {
        self.all[id.index()]
    }

    pub fn iter(&self) -> impl Iterator<Item = (TermId, Term)> {
        self.all.iter().enumerate().map(|(index, &term)| (TermId::new(index), term))
    }

    pub fn find(&self, term: Term) -> Option<TermId> {
        self.all.get_index_of(&term).map(TermId::new)
    }

    pub fn constant_of(&self, id: TermId) -> Option<Value> {
        match self.get(id) {
            Term::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: Value) -> TermId {
        self.intern(Term::Constant(value))
    }

    /// Adds a term, in a simpler form where its value does not need all its operands.
    /// That is what keeps `xor r, r` from making a value wait for `r`.
    pub fn add(&mut self, term: Term) -> TermId {
        use BinaryOp::{Add, And, Eq, Ge, Gt, Le, Lt, LtUnsigned, Mul, Ne, Or, Sub, Xor};
        if let Some(Ok(value)) = term.compute(|operand| self.constant_of(operand).map(Ok)) {
            return self.constant(value);
        }
        if let Some(simpler) = self.by_halves(term).or_else(|| self.without_cancelled(term)) {
            return simpler;
        }
        let is_zero = |operand| self.constant_of(operand) == Some(Value::ZERO);
        match term {
            Term::Binary(Xor | Sub | Ne | Lt | Gt | LtUnsigned, left, right) if left == right => {
                self.constant(Value::ZERO)
            }
            Term::Binary(Eq | Le | Ge, left, right) if left == right => self.constant(true.into()),
            Term::Binary(And | Or, left, right) if left == right => left,
            Term::Binary(And | Mul, left, right) if is_zero(left) || is_zero(right) => {
                self.constant(Value::ZERO)
            }
            Term::Binary(Add | Sub | Or | Xor, left, right) if is_zero(right) => left,
            Term::Binary(Add | Or | Xor, left, right) if is_zero(left) => right,
            Term::Wrap(outer, operand) => match self.get(operand) {
                Term::Wrap(inner, _) if inner == outer => operand,
                _ => self.intern(term),
            },
            Term::Select(condition, yes, no) => match self.constant_of(condition) {
                Some(value) if value.is_true() => yes,
                Some(_) => no,
                None if yes == no => yes,
                None => self.intern(term),
            },
            _ => self.intern(term),
        }
    }

    pub fn halves(&self, id: TermId) -> Option<[TermId; 2]> {
        if let Term::Binary(BinaryOp::Pair, low, high) = self.get(id) {
            Some([low, high])
        } else {
            None
        }
    }

    /// An operation on pairs, as one on their halves.
    fn by_halves(&mut self, term: Term) -> Option<TermId> {
        use BinaryOp::{And, Eq, Half, Ne, Or, Pair, Xor};
        let Term::Binary(op @ (Half | Eq | Ne | And | Or | Xor), left, right) = term else {
            return None;
        };
        let ours = self.halves(left)?;
        if op == Half {
            return Some(ours[usize::from(self.constant_of(right)?.is_true())]);
        }
        // The only numbers that meet a pair are 0 and -1.
        let theirs = self.halves(right).unwrap_or([right; 2]);
        let [low, high] = [0, 1].map(|half| self.add(Term::Binary(op, ours[half], theirs[half])));
        let joiner = match op {
            Eq => And,
            Ne => Or,
            _ => Pair,
        };
        Some(self.add(Term::Binary(joiner, low, high)))
    }

    /// Adds a term just as it is.
    pub fn intern(&mut self, term: Term) -> TermId {
        let (index, is_new) = self.all.insert_full(term);
        if is_new {
            let from_address = matches!(term, Term::Constant(Value::Address { .. }))
                || term.operands().any(|operand| self.may_hold_address(operand));
            self.from_address.push(from_address);
            self.reads.push(OnceCell::new());
        }
        TermId::new(index)
    }

    /// Whether a term is what a read returned, cut to size at most.
    pub fn is_copy(&self, mut id: TermId) -> bool {
        while let Term::Wrap(_, operand) = self.get(id) {
            id = operand;
        }
        matches!(self.get(id), Term::Read(..))
    }

    /// Whether a term could be an address even if no read returns one.
    pub fn may_hold_address(&self, id: TermId) -> bool {
        self.from_address[id.index()]
    }

    /// One form for a test and its opposite, and whether that form agrees with the test.
    pub fn without_negation(&mut self, mut id: TermId) -> (TermId, bool) {
        let mut agrees = true;
        loop {
            id = match self.get(id) {
                Term::Binary(BinaryOp::Ne, left, right) => {
                    self.intern(Term::Binary(BinaryOp::Eq, left, right))
                }
                Term::Binary(BinaryOp::Eq, left, right)
                    if self.constant_of(right) == Some(Value::ZERO) =>
                {
                    left
                }
                _ => return (id, agrees),
            };
            agrees = !agrees;
        }
    }

    /// Whether two tests compare one term with two different constants.
    pub fn exclude_each_other(&self, first: TermId, second: TermId) -> bool {
        match (self.get(first), self.get(second)) {
            (Term::Binary(BinaryOp::Eq, left, one), Term::Binary(BinaryOp::Eq, same, other)) => {
                let constant = |id| self.constant_of(id).is_some();
                left == same && one != other && constant(one) && constant(other)
            }
            _ => false,
        }
    }

    /// The reads that a term is computed from.
    pub fn reads_in(&self, id: TermId) -> &[PathPosition] {
        let as_read = |id| match self.get(id) {
            Term::Read(thread, position) => Some((thread, position)),
            _ => None,
        };
        self.reads[id.index()].get_or_init(|| match as_read(id) {
            Some(read) => smallvec![read],
            None => self.reachable([id]).into_iter().filter_map(as_read).collect(),
        })
    }

    /// The terms that `roots` are computed from, themselves included, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = TermId>) -> Vec<TermId> {
        let mut seen: IndexSet<TermId, FxBuildHasher> = roots.into_iter().collect();
        let mut next = 0;
        while let Some(&id) = seen.get_index(next) {
            seen.extend(self.get(id).operands());
            next += 1;
        }
        let mut reached: Vec<_> = seen.into_iter().collect();
        reached.sort_unstable();
        reached
    }
}
