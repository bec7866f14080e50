//! What each mnemonic means.

use super::arithmetic::{self, Binary, Field, Fill, Value};
use super::atomics::{self, Kind};
use super::control::{Branch, CONDITIONS, Change, Select};
use super::transfers::Transfer;
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp;
use crate::program::BinaryOp::{Add, And, Or, Sub, Xor};
use crate::syntax::assembly::values::{Atomic, Shift};
use crate::syntax::assembly::{
    self, CACHES, CALLS, Refusals, SYSTEM, VECTORS, VIRTUAL_MEMORY, find,
};
use crate::syntax::snippet::Snippet;

#[derive(Clone, Copy)]
pub enum Form {
    Transfer(Transfer),
    Atomic(atomics::Form),
    Arithmetic(arithmetic::Form),
    Select(Select),
    Branch(Branch),
    Barrier { synchronises: bool },
    InstructionBarrier,
    Hint,
}

const LOAD: Transfer =
    Transfer { is_load: true, is_pair: false, is_exclusive: false, set: None, size: None };
const STORE: Transfer = Transfer { is_load: false, ..LOAD };

/// Each may be followed by one of [`TRANSFER_SIZES`].
const TRANSFERS: &[(&str, Transfer)] = &[
    ("ldr", LOAD),
    ("str", STORE),
    ("stlr", Transfer { set: Some("L"), ..STORE }),
    ("ldar", Transfer { set: Some("A"), ..LOAD }),
    ("ldapr", Transfer { set: Some("Q"), ..LOAD }),
    ("ldxr", Transfer { is_exclusive: true, ..LOAD }),
    ("stxr", Transfer { is_exclusive: true, ..STORE }),
    ("ldaxr", Transfer { is_exclusive: true, set: Some("A"), ..LOAD }),
    ("stlxr", Transfer { is_exclusive: true, set: Some("L"), ..STORE }),
    ("ldur", LOAD),
    ("stur", STORE),
    ("ldapur", Transfer { set: Some("Q"), ..LOAD }),
    ("stlur", Transfer { set: Some("L"), ..STORE }),
];

const TRANSFER_SIZES: &[(&str, Option<(u8, bool)>)] = &[
    ("", None),
    ("b", Some((8, false))),
    ("h", Some((16, false))),
    ("sb", Some((8, true))),
    ("sh", Some((16, true))),
    ("sw", Some((32, true))),
];

/// Each follows `ld` or `st`.
const OPERATIONS: &[(&str, Atomic)] = &[
    ("add", Atomic::Binary(Add)),
    ("eor", Atomic::Binary(Xor)),
    ("set", Atomic::Binary(Or)),
    ("clr", Atomic::Clear),
    ("smax", Atomic::MAX),
    ("smin", Atomic::MIN),
    ("umax", Atomic::MAX_UNSIGNED),
    ("umin", Atomic::MIN_UNSIGNED),
];

const PLAIN: Binary = Binary {
    op: Add,
    inverts_operand: false,
    sets_flags: false,
    has_target: true,
    has_first: true,
};
const INVERTING: Binary = Binary { inverts_operand: true, ..PLAIN };
const FLAGGING: Binary = Binary { sets_flags: true, ..PLAIN };
const TESTING: Binary = Binary { has_target: false, ..FLAGGING };

const fn binary(op: BinaryOp, form: Binary) -> Form {
    Form::Arithmetic(arithmetic::Form::Binary(Binary { op, ..form }))
}

const fn value(form: Value) -> Form {
    Form::Arithmetic(arithmetic::Form::Value(form))
}

const fn multiply(op: BinaryOp, accumulates: bool, long: Option<bool>) -> Form {
    value(Value::Multiply { op, accumulates, long })
}

const fn pair(set: Option<&'static str>, form: Transfer) -> Form {
    Form::Transfer(Transfer { is_pair: true, set, ..form })
}

const FORMS: &[(&str, Form)] = &[
    ("mov", value(Value::Move)),
    ("dmb", Form::Barrier { synchronises: false }),
    ("dsb", Form::Barrier { synchronises: true }),
    ("isb", Form::InstructionBarrier),
    ("eor", binary(Xor, PLAIN)),
    ("add", binary(Add, PLAIN)),
    ("cmp", binary(Sub, TESTING)),
    ("cbnz", Form::Branch(Branch::OnRegister { if_zero: false })),
    ("cbz", Form::Branch(Branch::OnRegister { if_zero: true })),
    ("tbnz", Form::Branch(Branch::OnBit { if_zero: false })),
    ("tbz", Form::Branch(Branch::OnBit { if_zero: true })),
    ("b", Form::Branch(Branch::Always)),
    ("ret", Form::Branch(Branch::Return)),
    ("nop", Form::Hint),
    ("hint", Form::Hint),
    ("yield", Form::Hint),
    ("sub", binary(Sub, PLAIN)),
    ("and", binary(And, PLAIN)),
    ("orr", binary(Or, PLAIN)),
    ("bic", binary(And, INVERTING)),
    ("orn", binary(Or, INVERTING)),
    ("eon", binary(Xor, INVERTING)),
    ("adds", binary(Add, FLAGGING)),
    ("subs", binary(Sub, FLAGGING)),
    ("ands", binary(And, FLAGGING)),
    ("bics", binary(And, Binary { inverts_operand: true, ..FLAGGING })),
    ("cmn", binary(Add, TESTING)),
    ("tst", binary(And, TESTING)),
    ("neg", binary(Sub, Binary { has_first: false, ..PLAIN })),
    ("negs", binary(Sub, Binary { has_first: false, ..FLAGGING })),
    ("ccmp", Form::Arithmetic(arithmetic::Form::ConditionalCompare(Sub))),
    ("ccmn", Form::Arithmetic(arithmetic::Form::ConditionalCompare(Add))),
    ("msr", Form::Arithmetic(arithmetic::Form::SetFlags)),
    ("mrs", value(Value::Flags)),
    ("csel", Form::Select((Change::None, 2))),
    ("csinc", Form::Select((Change::Increment, 2))),
    ("csinv", Form::Select((Change::Invert, 2))),
    ("csneg", Form::Select((Change::Negate, 2))),
    ("cinc", Form::Select((Change::Increment, 1))),
    ("cinv", Form::Select((Change::Invert, 1))),
    ("cneg", Form::Select((Change::Negate, 1))),
    ("cset", Form::Select((Change::Increment, 0))),
    ("csetm", Form::Select((Change::Invert, 0))),
    ("ldp", pair(None, LOAD)),
    ("stp", pair(None, STORE)),
    ("ldpsw", pair(None, Transfer { size: Some((32, true)), ..LOAD })),
    ("ldnp", pair(Some("NT"), LOAD)),
    ("stnp", pair(Some("NT"), STORE)),
    ("ldiapp", pair(Some("Q"), LOAD)),
    ("stilp", pair(Some("L"), STORE)),
    ("movz", value(Value::Move)),
    ("movn", value(Value::MoveInverted)),
    ("mvn", value(Value::MoveInverted)),
    ("movk", value(Value::MoveKeeping)),
    ("lsl", value(Value::Shift(Shift::Left))),
    ("lsr", value(Value::Shift(Shift::Right))),
    ("asr", value(Value::Shift(Shift::RightSigned))),
    ("ror", value(Value::Shift(Shift::RotateRight))),
    ("lslv", value(Value::Shift(Shift::Left))),
    ("lsrv", value(Value::Shift(Shift::Right))),
    ("asrv", value(Value::Shift(Shift::RightSigned))),
    ("rorv", value(Value::Shift(Shift::RotateRight))),
    ("sxtb", value(Value::Extend { bits: 8, is_signed: true })),
    ("sxth", value(Value::Extend { bits: 16, is_signed: true })),
    ("sxtw", value(Value::Extend { bits: 32, is_signed: true })),
    ("uxtb", value(Value::Extend { bits: 8, is_signed: false })),
    ("uxth", value(Value::Extend { bits: 16, is_signed: false })),
    ("uxtw", value(Value::Extend { bits: 32, is_signed: false })),
    ("mul", multiply(Add, false, None)),
    ("mneg", multiply(Sub, false, None)),
    ("madd", multiply(Add, true, None)),
    ("msub", multiply(Sub, true, None)),
    ("smull", multiply(Add, false, Some(true))),
    ("smnegl", multiply(Sub, false, Some(true))),
    ("smaddl", multiply(Add, true, Some(true))),
    ("smsubl", multiply(Sub, true, Some(true))),
    ("umull", multiply(Add, false, Some(false))),
    ("umnegl", multiply(Sub, false, Some(false))),
    ("umaddl", multiply(Add, true, Some(false))),
    ("umsubl", multiply(Sub, true, Some(false))),
    ("sdiv", value(Value::Divide { is_signed: true })),
    ("udiv", value(Value::Divide { is_signed: false })),
    ("abs", value(Value::Absolute)),
    ("rbit", value(Value::Reverse { unit: 1, container: 64 })),
    ("rev", value(Value::Reverse { unit: 8, container: 64 })),
    ("rev16", value(Value::Reverse { unit: 8, container: 16 })),
    ("rev32", value(Value::Reverse { unit: 8, container: 32 })),
    ("rev64", value(Value::Reverse { unit: 8, container: 64 })),
    ("extr", value(Value::Extract)),
    ("ubfm", value(Value::BitField(Field::Raw, Fill::Zeros))),
    ("sbfm", value(Value::BitField(Field::Raw, Fill::Sign))),
    ("bfm", value(Value::BitField(Field::Raw, Fill::Target))),
    ("ubfx", value(Value::BitField(Field::Extracted, Fill::Zeros))),
    ("sbfx", value(Value::BitField(Field::Extracted, Fill::Sign))),
    ("bfxil", value(Value::BitField(Field::Extracted, Fill::Target))),
    ("ubfiz", value(Value::BitField(Field::Inserted, Fill::Zeros))),
    ("sbfiz", value(Value::BitField(Field::Inserted, Fill::Sign))),
    ("bfi", value(Value::BitField(Field::Inserted, Fill::Target))),
];

const REFUSALS: &Refusals = &[
    (CALLS, "bl blr br"),
    ("the address of code as a value, or self-modifying code", "adr adrp"),
    ("mixed-size accesses, such as atomic pairs", "ldxp ldaxp stxp stlxp casp* swpp*"),
    ("memory tagging", "stg stzg st2g stz2g stgp ldg irg addg subg"),
    (CACHES, "dc ic"),
    (VIRTUAL_MEMORY, "tlbi at"),
    (SYSTEM, "svc hvc smc brk hlt udf eret wfe wfi sev sevl"),
    (
        VECTORS,
        "ld1* ld2* ld3* ld4* st1* st2* st3* st4* ldap1 stl1 movi fmov dup ptrue while* smstart \
         smstop rdvl addvl cntb cnth cntw cntd incb inch incw incd mova addva addha",
    ),
];

pub fn form_of(name: &str) -> Option<Form> {
    transfer(name).or_else(|| find(FORMS, name)).or_else(|| atomic(name)).or_else(|| {
        let condition = name.strip_prefix("b.").or_else(|| name.strip_prefix('b'))?;
        Some(Form::Branch(Branch::If(find(CONDITIONS, condition)?)))
    })
}

fn transfer(name: &str) -> Option<Form> {
    TRANSFERS.iter().find_map(|&(stem, form)| {
        let size = find(TRANSFER_SIZES, name.strip_prefix(stem)?)?;
        let may_be_signed = matches!(stem, "ldr" | "ldur" | "ldapur");
        (may_be_signed || size.is_none_or(|(_, is_signed)| !is_signed))
            .then_some(Form::Transfer(Transfer { size, ..form }))
    })
}

fn atomic(name: &str) -> Option<Form> {
    let operation = |prefix| {
        let name = name.strip_prefix(prefix)?;
        OPERATIONS.iter().find_map(|&(stem, operation)| Some((operation, name.strip_prefix(stem)?)))
    };
    let (kind, rest) = (name.strip_prefix("cas").map(|rest| (Kind::CompareAndSwap, rest)))
        .or_else(|| Some((Kind::Fetch(Atomic::Swap), name.strip_prefix("swp")?)))
        .or_else(|| operation("ld").map(|(operation, rest)| (Kind::Fetch(operation), rest)))
        .or_else(|| operation("st").map(|(operation, rest)| (Kind::Store(operation), rest)))?;
    let (acquires, rest) = rest.strip_prefix('a').map_or((false, rest), |rest| (true, rest));
    let (releases, rest) = rest.strip_prefix('l').map_or((false, rest), |rest| (true, rest));
    let bits = find(&[("", None), ("b", Some(8)), ("h", Some(16))], rest)?;
    (!(acquires && matches!(kind, Kind::Store(_)))).then_some(Form::Atomic(atomics::Form {
        kind,
        acquires,
        releases,
        bits,
    }))
}

pub fn not_run(mnemonic: Snippet) -> Diagnostic {
    let operations = (OPERATIONS.iter())
        .flat_map(|(operation, _)| [format!("ld{operation}"), format!("st{operation}")]);
    let atomics = (operations.chain(["cas".to_owned(), "swp".to_owned()]))
        .flat_map(|stem| ["", "a", "l", "al"].map(|order| format!("{stem}{order}")));
    let sized = (TRANSFERS.iter().map(|(stem, _)| (*stem).to_owned()).chain(atomics))
        .flat_map(|stem| TRANSFER_SIZES.iter().map(move |(size, _)| format!("{stem}{size}")))
        .filter(|name| form_of(name).is_some());
    let known = sized
        .chain(FORMS.iter().map(|(name, _)| (*name).to_owned()))
        .chain(CONDITIONS.iter().map(|(condition, _)| format!("b.{condition}")));
    assembly::not_run(mnemonic, REFUSALS, known.map(|name| name.to_uppercase()))
}
