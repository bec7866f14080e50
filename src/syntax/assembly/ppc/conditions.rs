//! The condition and count registers, and the instructions that test them.

use super::{base, register, source};
use crate::architecture::register_number;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{And, Eq, Ne, Or};
use crate::program::{BinaryOp, Expr};
use crate::syntax::assembly::assembler::{Assembler, value_of};
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::positions::Positions;
use crate::syntax::assembly::values::{Shift, add, apply};
use crate::syntax::assembly::{Built, find};

const COUNT: &str = "#count";

/// In the order that they have in a field.
#[derive(Clone, Copy)]
pub enum ConditionBit {
    Less,
    Greater,
    Equal,
}

const BITS: [ConditionBit; 3] = [ConditionBit::Less, ConditionBit::Greater, ConditionBit::Equal];

#[derive(Clone, Copy)]
pub enum ConditionForm {
    Branch {
        test: PpcTest,
        returns: bool,
    },
    /// `None` if an operand numbers the bit.
    Select(Option<ConditionBit>),
    /// With how many sources it names. Any other is the same as the one before.
    Logic(fn(Expr, Expr) -> Expr, u8),
    CopyField,
    ReadFields,
    WriteCount,
    ReadCount,
}

#[derive(Clone, Copy)]
pub enum PpcTest {
    /// With the value that takes the branch.
    Bit(ConditionBit, bool),
    /// `bc`, whose operands give both.
    Numbered,
    /// Counts down, and branches if that leaves zero, or if it does not.
    Count { if_zero: bool },
}

/// Each follows `b`, and `lr` may follow it.
const TESTS: &[(&str, PpcTest)] = &[
    ("eq", PpcTest::Bit(ConditionBit::Equal, true)),
    ("ne", PpcTest::Bit(ConditionBit::Equal, false)),
    ("lt", PpcTest::Bit(ConditionBit::Less, true)),
    ("ge", PpcTest::Bit(ConditionBit::Less, false)),
    ("nl", PpcTest::Bit(ConditionBit::Less, false)),
    ("gt", PpcTest::Bit(ConditionBit::Greater, true)),
    ("le", PpcTest::Bit(ConditionBit::Greater, false)),
    ("ng", PpcTest::Bit(ConditionBit::Greater, false)),
    ("c", PpcTest::Numbered),
    ("dnz", PpcTest::Count { if_zero: false }),
    ("dz", PpcTest::Count { if_zero: true }),
];

const FORMS: &[(&str, ConditionForm)] = &[
    ("isel", ConditionForm::Select(None)),
    ("isellt", ConditionForm::Select(Some(ConditionBit::Less))),
    ("iselgt", ConditionForm::Select(Some(ConditionBit::Greater))),
    ("iseleq", ConditionForm::Select(Some(ConditionBit::Equal))),
    ("crand", ConditionForm::Logic(|a, b| apply(And, a, b), 2)),
    ("crandc", ConditionForm::Logic(|a, b| apply(And, a, b.equals_zero()), 2)),
    ("crnand", ConditionForm::Logic(|a, b| apply(And, a, b).equals_zero(), 2)),
    ("cror", ConditionForm::Logic(|a, b| apply(Or, a, b), 2)),
    ("crorc", ConditionForm::Logic(|a, b| apply(Or, a, b.equals_zero()), 2)),
    ("crnor", ConditionForm::Logic(|a, b| apply(Or, a, b).equals_zero(), 2)),
    ("crxor", ConditionForm::Logic(|a, b| apply(Ne, a, b), 2)),
    ("creqv", ConditionForm::Logic(|a, b| apply(Eq, a, b), 2)),
    ("crmove", ConditionForm::Logic(|a, _| a, 1)),
    ("crnot", ConditionForm::Logic(|a, _| a.equals_zero(), 1)),
    ("crset", ConditionForm::Logic(|_, _| Expr::int(1), 0)),
    ("crclr", ConditionForm::Logic(|_, _| Expr::int(0), 0)),
    ("mcrf", ConditionForm::CopyField),
    ("mfcr", ConditionForm::ReadFields),
    ("mfocrf", ConditionForm::ReadFields),
    ("mtctr", ConditionForm::WriteCount),
    ("mfctr", ConditionForm::ReadCount),
];

pub fn form_of(name: &str) -> Option<ConditionForm> {
    let branch = || {
        let name = name.strip_prefix('b')?;
        let (test, returns) = name.strip_suffix("lr").map_or((name, false), |test| (test, true));
        Some(ConditionForm::Branch { test: find(TESTS, test)?, returns })
    };
    branch().or_else(|| find(FORMS, name))
}

pub fn mnemonics() -> impl Iterator<Item = String> {
    let branches = TESTS.iter().map(|(test, _)| format!("b{test}"));
    branches.chain(FORMS.iter().map(|(name, _)| (*name).to_owned()))
}

pub fn build(code: &mut Assembler, form: ConditionForm, positions: &mut Positions) -> Built {
    match form {
        ConditionForm::Branch { test, returns: false } => {
            let condition = holds(code, test, 1)?;
            return positions.branch(code, Some(condition));
        }
        ConditionForm::Branch { test, returns: true } => {
            let (condition, next) = (holds(code, test, 0)?, code.thread.new_label());
            code.thread.branch(Some(condition.equals_zero()), next);
            code.return_from_thread()?;
            code.thread.place(next);
        }
        ConditionForm::Select(bit) => {
            let (target, first, second) = (register(code)?, value_of(base(code)?), source(code)?);
            let bit = match bit {
                Some(bit) => flag(code, 0, bit),
                None => numbered_flag(code)?,
            };
            code.thread.assign(target, Expr::select(Expr::Register(bit), first, second));
        }
        ConditionForm::Logic(compute, sources) => {
            let target = numbered_flag(code)?;
            let first = if sources > 0 { numbered_flag(code)? } else { target };
            let second = if sources > 1 { numbered_flag(code)? } else { first };
            code.thread.assign(target, compute(Expr::Register(first), Expr::Register(second)));
        }
        ConditionForm::CopyField => {
            let (to, from) = (field_before(code, 0)?, field_before(code, 0)?);
            let values = BITS.map(|bit| Expr::Register(flag(code, from, bit)));
            assign_flags(code, to, values);
        }
        ConditionForm::ReadFields => {
            let target = register(code)?;
            let chosen = if code.operands.is_empty() { 0xff } else { code.operands.number()? };
            let mut packed = Expr::int(0);
            for field in (0..8).filter(|field| chosen & 0x80 >> field != 0) {
                for bit in BITS {
                    let value = Expr::Register(flag(code, field, bit));
                    let placed = Shift::Left.by(value, 31 - 4 * field - bit as u8, 64);
                    packed = apply(Or, placed, packed);
                }
            }
            code.thread.assign(target, packed);
        }
        ConditionForm::WriteCount => {
            let value = source(code)?;
            code.keep(COUNT, value);
        }
        ConditionForm::ReadCount => {
            let (target, count) = (register(code)?, code.thread.hidden(COUNT));
            code.thread.assign(target, Expr::Register(count));
        }
    }
    Ok(())
}

/// Reads a branch's operands, but for the last `others`.
fn holds(code: &mut Assembler, test: PpcTest, others: usize) -> Result<Expr, Diagnostic> {
    let (register, if_set) = match test {
        PpcTest::Bit(bit, if_set) => {
            let field = field_before(code, others)?;
            (flag(code, field, bit), if_set)
        }
        // The two lowest bits are a hint.
        PpcTest::Numbered => match code.operands.number_below(32)? & !3 {
            kind @ (4 | 12) => (numbered_flag(code)?, kind == 12),
            _ => return Err(code.mnemonic.unsupported("this kind of `bc`")),
        },
        PpcTest::Count { if_zero } => {
            let count = code.thread.hidden(COUNT);
            code.thread.assign(count, add(Expr::Register(count), -1));
            (count, !if_zero)
        }
    };
    Ok(if if_set { Expr::Register(register) } else { Expr::Register(register).equals_zero() })
}

/// The number of an optional operand such as `cr7` or `7`, which comes before `others`.
pub fn field_before(code: &mut Assembler, others: usize) -> Result<u8, Diagnostic> {
    if code.operands.remaining() > others && code.operands.peek(Token::Number).is_some() {
        return code.operands.number_below(8);
    }
    let name =
        code.operands.peek(Token::Name).filter(|_| code.operands.remaining() > others.min(1));
    let number = name.and_then(|name| register_number(name.text.strip_prefix(['c', 'C'])?, 'r', 8));
    Ok(number.inspect(|_| _ = code.operands.take_if(Token::Name)).unwrap_or(0) as u8)
}

fn numbered_flag(code: &mut Assembler) -> Result<RegisterId, Diagnostic> {
    let number = code.operands.number_below(32)?;
    let bit = BITS.get(usize::from(number % 4));
    let bit = bit.ok_or_else(|| code.mnemonic.unsupported("the summary overflow bit"))?;
    Ok(flag(code, number / 4, *bit))
}

fn flag(code: &mut Assembler, field: u8, flag: ConditionBit) -> RegisterId {
    let name = ["#lt", "#gt", "#eq"][flag as usize];
    if field == 0 {
        code.thread.hidden(name)
    } else {
        code.thread.hidden(&format!("{name}{field}"))
    }
}

pub fn set_flags(code: &mut Assembler, field: u8, less: BinaryOp, left: Expr, right: Expr) {
    let is_less = apply(less, left.clone(), right.clone());
    let is_greater = apply(less, right.clone(), left.clone());
    assign_flags(code, field, [is_less, is_greater, apply(Eq, left, right)]);
}

pub fn assign_flags(code: &mut Assembler, field: u8, values: [Expr; 3]) {
    for (name, value) in BITS.into_iter().zip(values) {
        let register = flag(code, field, name);
        code.thread.assign(register, value);
    }
}
