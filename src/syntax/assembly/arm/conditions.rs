//! The four flags, each 0 or 1, and the conditions that test them.

use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{Or, Xor};
use crate::program::Expr;
use crate::syntax::assembly::values::apply;
use crate::syntax::thread_builder::ThreadBuilder;

#[derive(Clone, Copy)]
pub enum Arm32Flag {
    Negative,
    Zero,
    Carry,
    Overflow,
}

impl Arm32Flag {
    pub fn register(self, thread: &mut ThreadBuilder) -> RegisterId {
        thread.hidden(["#negative", "#zero", "#carry", "#overflow"][self as usize])
    }
}

#[derive(Clone, Copy)]
enum PredicateTest {
    Set(Arm32Flag),
    LowerOrSame,
    Less,
    LessOrEqual,
}

/// A test, and the result that makes the condition hold.
#[derive(Clone, Copy)]
pub struct Predicate(PredicateTest, bool);

/// `None` always holds.
pub const CONDITIONS: &[(&str, Option<Predicate>)] = &[
    ("EQ", Some(Predicate(PredicateTest::Set(Arm32Flag::Zero), true))),
    ("NE", Some(Predicate(PredicateTest::Set(Arm32Flag::Zero), false))),
    ("CS", Some(Predicate(PredicateTest::Set(Arm32Flag::Carry), true))),
    ("HS", Some(Predicate(PredicateTest::Set(Arm32Flag::Carry), true))),
    ("CC", Some(Predicate(PredicateTest::Set(Arm32Flag::Carry), false))),
    ("LO", Some(Predicate(PredicateTest::Set(Arm32Flag::Carry), false))),
    ("MI", Some(Predicate(PredicateTest::Set(Arm32Flag::Negative), true))),
    ("PL", Some(Predicate(PredicateTest::Set(Arm32Flag::Negative), false))),
    ("VS", Some(Predicate(PredicateTest::Set(Arm32Flag::Overflow), true))),
    ("VC", Some(Predicate(PredicateTest::Set(Arm32Flag::Overflow), false))),
    ("LS", Some(Predicate(PredicateTest::LowerOrSame, true))),
    ("HI", Some(Predicate(PredicateTest::LowerOrSame, false))),
    ("LT", Some(Predicate(PredicateTest::Less, true))),
    ("GE", Some(Predicate(PredicateTest::Less, false))),
    ("LE", Some(Predicate(PredicateTest::LessOrEqual, true))),
    ("GT", Some(Predicate(PredicateTest::LessOrEqual, false))),
    ("AL", None),
];

impl Predicate {
    pub fn holds(self, thread: &mut ThreadBuilder) -> Expr {
        use Arm32Flag::{Carry, Negative, Overflow, Zero};
        let mut read = |flag: Arm32Flag| Expr::Register(flag.register(thread));
        let Self(test, wanted) = self;
        let result = match test {
            PredicateTest::Set(flag) => read(flag),
            PredicateTest::LowerOrSame => apply(Or, read(Carry).equals_zero(), read(Zero)),
            PredicateTest::Less => apply(Xor, read(Negative), read(Overflow)),
            PredicateTest::LessOrEqual => {
                apply(Or, apply(Xor, read(Negative), read(Overflow)), read(Zero))
            }
        };
        if wanted { result } else { result.equals_zero() }
    }
}
