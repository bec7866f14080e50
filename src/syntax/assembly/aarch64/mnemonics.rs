//! What each mnemonic means.

use super::arithmetic::{self, Addend, BinaryForm, BitFieldForm, Factors, Fill, ValueForm};
use super::atomics::{self, AtomicKind};
use super::control::{BranchForm, CONDITIONS, Select, SelectChange};
use super::transfers::ArmTransfer;
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp;
use crate::program::BinaryOp::{Add, And, Or, Sub, Xor};
use crate::syntax::assembly::values::{Atomic, Shift};
use crate::syntax::assembly::{self, CACHES, Refusals, SYSTEM, VECTORS, VIRTUAL_MEMORY, find};
use crate::syntax::snippet::Snippet;

#[derive(Clone, Copy)]
pub enum ArmForm {
    Transfer(ArmTransfer),
    Atomic(atomics::AtomicForm),
    Arithmetic(arithmetic::ArithmeticForm),
    Select(Select),
    Branch(BranchForm),
    CodeAddress,
    PageAddress,
    Barrier { synchronises: bool },
    InstructionBarrier,
    ClearExclusive,
    Prefetch,
    Hint,
    Guard,
}

const LOAD: ArmTransfer =
    ArmTransfer { is_load: true, is_pair: false, is_exclusive: false, set: None, size: None };
const STORE: ArmTransfer = ArmTransfer { is_load: false, ..LOAD };

/// Each may be followed by one of [`TRANSFER_SIZES`].
const TRANSFERS: &[(&str, ArmTransfer)] = &[
    ("ldr", LOAD),
    ("str", STORE),
    ("stlr", ArmTransfer { set: Some("L"), ..STORE }),
    ("ldar", ArmTransfer { set: Some("A"), ..LOAD }),
    ("ldapr", ArmTransfer { set: Some("Q"), ..LOAD }),
    ("ldxr", ArmTransfer { is_exclusive: true, ..LOAD }),
    ("stxr", ArmTransfer { is_exclusive: true, ..STORE }),
    ("ldaxr", ArmTransfer { is_exclusive: true, set: Some("A"), ..LOAD }),
    ("stlxr", ArmTransfer { is_exclusive: true, set: Some("L"), ..STORE }),
    ("ldur", LOAD),
    ("stur", STORE),
    ("ldapur", ArmTransfer { set: Some("Q"), ..LOAD }),
    ("stlur", ArmTransfer { set: Some("L"), ..STORE }),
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

const PLAIN: BinaryForm = BinaryForm {
    op: Add,
    inverts_operand: false,
    sets_flags: false,
    has_target: true,
    has_first: true,
};
const INVERTING: BinaryForm = BinaryForm { inverts_operand: true, ..PLAIN };
const FLAGGING: BinaryForm = BinaryForm { sets_flags: true, ..PLAIN };
const TESTING: BinaryForm = BinaryForm { has_target: false, ..FLAGGING };

const fn binary(op: BinaryOp, form: BinaryForm) -> ArmForm {
    ArmForm::Arithmetic(arithmetic::ArithmeticForm::Binary(BinaryForm { op, ..form }))
}

const fn value(form: ValueForm) -> ArmForm {
    ArmForm::Arithmetic(arithmetic::ArithmeticForm::Value(form))
}

const fn multiply(op: BinaryOp, addend: Addend, factors: Factors) -> ArmForm {
    value(ValueForm::Multiply { op, addend, factors })
}

const fn pair(set: Option<&'static str>, form: ArmTransfer) -> ArmForm {
    ArmForm::Transfer(ArmTransfer { is_pair: true, set, ..form })
}

const FORMS: &[(&str, ArmForm)] = &[
    ("mov", value(ValueForm::Move)),
    ("dmb", ArmForm::Barrier { synchronises: false }),
    ("dsb", ArmForm::Barrier { synchronises: true }),
    ("isb", ArmForm::InstructionBarrier),
    ("eor", binary(Xor, PLAIN)),
    ("add", binary(Add, PLAIN)),
    ("cmp", binary(Sub, TESTING)),
    ("cbnz", ArmForm::Branch(BranchForm::OnRegister { if_zero: false })),
    ("cbz", ArmForm::Branch(BranchForm::OnRegister { if_zero: true })),
    ("tbnz", ArmForm::Branch(BranchForm::OnBit { if_zero: false })),
    ("tbz", ArmForm::Branch(BranchForm::OnBit { if_zero: true })),
    ("b", ArmForm::Branch(BranchForm::Always)),
    ("bl", ArmForm::Branch(BranchForm::Call)),
    ("br", ArmForm::Branch(BranchForm::Indirect { is_call: false })),
    ("blr", ArmForm::Branch(BranchForm::Indirect { is_call: true })),
    ("adr", ArmForm::CodeAddress),
    ("adrp", ArmForm::PageAddress),
    ("ret", ArmForm::Branch(BranchForm::Return)),
    ("nop", ArmForm::Hint),
    ("hint", ArmForm::Hint),
    ("yield", ArmForm::Hint),
    // A wait for an event may end at any time, so the loop around it decides.
    ("wfe", ArmForm::Hint),
    ("sev", ArmForm::Hint),
    ("sevl", ArmForm::Hint),
    // These guard branches and return addresses, and do nothing in code that is sound.
    ("bti", ArmForm::Guard),
    ("paciasp", ArmForm::Guard),
    ("autiasp", ArmForm::Guard),
    ("clrex", ArmForm::ClearExclusive),
    ("prfm", ArmForm::Prefetch),
    ("sub", binary(Sub, PLAIN)),
    ("and", binary(And, PLAIN)),
    ("orr", binary(Or, PLAIN)),
    ("bic", binary(And, INVERTING)),
    ("orn", binary(Or, INVERTING)),
    ("eon", binary(Xor, INVERTING)),
    ("adds", binary(Add, FLAGGING)),
    ("subs", binary(Sub, FLAGGING)),
    ("ands", binary(And, FLAGGING)),
    ("bics", binary(And, BinaryForm { inverts_operand: true, ..FLAGGING })),
    ("cmn", binary(Add, TESTING)),
    ("tst", binary(And, TESTING)),
    ("neg", binary(Sub, BinaryForm { has_first: false, ..PLAIN })),
    ("negs", binary(Sub, BinaryForm { has_first: false, ..FLAGGING })),
    ("ccmp", ArmForm::Arithmetic(arithmetic::ArithmeticForm::ConditionalCompare(Sub))),
    ("ccmn", ArmForm::Arithmetic(arithmetic::ArithmeticForm::ConditionalCompare(Add))),
    ("msr", ArmForm::Arithmetic(arithmetic::ArithmeticForm::SetFlags)),
    ("mrs", value(ValueForm::Flags)),
    ("csel", ArmForm::Select((SelectChange::None, 2))),
    ("csinc", ArmForm::Select((SelectChange::Increment, 2))),
    ("csinv", ArmForm::Select((SelectChange::Invert, 2))),
    ("csneg", ArmForm::Select((SelectChange::Negate, 2))),
    ("cinc", ArmForm::Select((SelectChange::Increment, 1))),
    ("cinv", ArmForm::Select((SelectChange::Invert, 1))),
    ("cneg", ArmForm::Select((SelectChange::Negate, 1))),
    ("cset", ArmForm::Select((SelectChange::Increment, 0))),
    ("csetm", ArmForm::Select((SelectChange::Invert, 0))),
    ("ldp", pair(None, LOAD)),
    ("stp", pair(None, STORE)),
    ("ldpsw", pair(None, ArmTransfer { size: Some((32, true)), ..LOAD })),
    ("ldnp", pair(Some("NT"), LOAD)),
    ("stnp", pair(Some("NT"), STORE)),
    ("ldiapp", pair(Some("Q"), LOAD)),
    ("stilp", pair(Some("L"), STORE)),
    ("ldxp", pair(None, ArmTransfer { is_exclusive: true, ..LOAD })),
    ("stxp", pair(None, ArmTransfer { is_exclusive: true, ..STORE })),
    ("ldaxp", pair(Some("A"), ArmTransfer { is_exclusive: true, ..LOAD })),
    ("stlxp", pair(Some("L"), ArmTransfer { is_exclusive: true, ..STORE })),
    ("movz", value(ValueForm::Move)),
    ("movn", value(ValueForm::MoveInverted)),
    ("mvn", value(ValueForm::MoveInverted)),
    ("movk", value(ValueForm::MoveKeeping)),
    ("lsl", value(ValueForm::Shift(Shift::Left))),
    ("lsr", value(ValueForm::Shift(Shift::Right))),
    ("asr", value(ValueForm::Shift(Shift::RightSigned))),
    ("ror", value(ValueForm::Shift(Shift::RotateRight))),
    ("lslv", value(ValueForm::Shift(Shift::Left))),
    ("lsrv", value(ValueForm::Shift(Shift::Right))),
    ("asrv", value(ValueForm::Shift(Shift::RightSigned))),
    ("rorv", value(ValueForm::Shift(Shift::RotateRight))),
    ("sxtb", value(ValueForm::Extend { bits: 8, is_signed: true })),
    ("sxth", value(ValueForm::Extend { bits: 16, is_signed: true })),
    ("sxtw", value(ValueForm::Extend { bits: 32, is_signed: true })),
    ("uxtb", value(ValueForm::Extend { bits: 8, is_signed: false })),
    ("uxth", value(ValueForm::Extend { bits: 16, is_signed: false })),
    ("uxtw", value(ValueForm::Extend { bits: 32, is_signed: false })),
    ("mul", multiply(Add, Addend::Zero, Factors::Whole)),
    ("mneg", multiply(Sub, Addend::Zero, Factors::Whole)),
    ("madd", multiply(Add, Addend::Register, Factors::Whole)),
    ("msub", multiply(Sub, Addend::Register, Factors::Whole)),
    ("smull", multiply(Add, Addend::Zero, Factors::SignedHalves)),
    ("smnegl", multiply(Sub, Addend::Zero, Factors::SignedHalves)),
    ("smaddl", multiply(Add, Addend::Register, Factors::SignedHalves)),
    ("smsubl", multiply(Sub, Addend::Register, Factors::SignedHalves)),
    ("umull", multiply(Add, Addend::Zero, Factors::UnsignedHalves)),
    ("umnegl", multiply(Sub, Addend::Zero, Factors::UnsignedHalves)),
    ("umaddl", multiply(Add, Addend::Register, Factors::UnsignedHalves)),
    ("umsubl", multiply(Sub, Addend::Register, Factors::UnsignedHalves)),
    ("sdiv", value(ValueForm::Divide { is_signed: true })),
    ("udiv", value(ValueForm::Divide { is_signed: false })),
    ("abs", value(ValueForm::Absolute)),
    ("clz", value(ValueForm::LeadingZeros)),
    ("rbit", value(ValueForm::Reverse { unit: 1, container: 64 })),
    ("rev", value(ValueForm::Reverse { unit: 8, container: 64 })),
    ("rev16", value(ValueForm::Reverse { unit: 8, container: 16 })),
    ("rev32", value(ValueForm::Reverse { unit: 8, container: 32 })),
    ("rev64", value(ValueForm::Reverse { unit: 8, container: 64 })),
    ("extr", value(ValueForm::Extract)),
    ("ubfm", value(ValueForm::BitField(BitFieldForm::Raw, Fill::Zeros))),
    ("sbfm", value(ValueForm::BitField(BitFieldForm::Raw, Fill::Sign))),
    ("bfm", value(ValueForm::BitField(BitFieldForm::Raw, Fill::Target))),
    ("ubfx", value(ValueForm::BitField(BitFieldForm::Extracted, Fill::Zeros))),
    ("sbfx", value(ValueForm::BitField(BitFieldForm::Extracted, Fill::Sign))),
    ("bfxil", value(ValueForm::BitField(BitFieldForm::Extracted, Fill::Target))),
    ("ubfiz", value(ValueForm::BitField(BitFieldForm::Inserted, Fill::Zeros))),
    ("sbfiz", value(ValueForm::BitField(BitFieldForm::Inserted, Fill::Sign))),
    ("bfi", value(ValueForm::BitField(BitFieldForm::Inserted, Fill::Target))),
];

const REFUSALS: &Refusals = &[
    ("memory tagging", "stg stzg st2g stz2g stgp ldg irg addg subg"),
    (CACHES, "dc ic"),
    (VIRTUAL_MEMORY, "tlbi at"),
    (SYSTEM, "svc hvc smc brk hlt udf eret wfi"),
    (
        VECTORS,
        "ld1* ld2* ld3* ld4* st1* st2* st3* st4* ldap1 stl1 movi fmov dup ptrue while* smstart \
         smstop rdvl addvl cntb cnth cntw cntd incb inch incw incd mova addva addha",
    ),
];

pub fn form_of(name: &str) -> Option<ArmForm> {
    transfer(name).or_else(|| find(FORMS, name)).or_else(|| atomic(name)).or_else(|| {
        let condition = name.strip_prefix("b.").or_else(|| name.strip_prefix('b'))?;
        Some(ArmForm::Branch(BranchForm::If(find(CONDITIONS, condition)?)))
    })
}

fn transfer(name: &str) -> Option<ArmForm> {
    TRANSFERS.iter().find_map(|&(stem, form)| {
        let size = find(TRANSFER_SIZES, name.strip_prefix(stem)?)?;
        let may_be_signed = matches!(stem, "ldr" | "ldur" | "ldapur");
        (may_be_signed || size.is_none_or(|(_, is_signed)| !is_signed))
            .then_some(ArmForm::Transfer(ArmTransfer { size, ..form }))
    })
}

fn atomic(name: &str) -> Option<ArmForm> {
    let operation = |prefix| {
        let name = name.strip_prefix(prefix)?;
        OPERATIONS.iter().find_map(|&(stem, operation)| Some((operation, name.strip_prefix(stem)?)))
    };
    let (kind, rest) = (name.strip_prefix("cas").map(|rest| (AtomicKind::CompareAndSwap, rest)))
        .or_else(|| Some((AtomicKind::Fetch(Atomic::Swap), name.strip_prefix("swp")?)))
        .or_else(|| operation("ld").map(|(operation, rest)| (AtomicKind::Fetch(operation), rest)))
        .or_else(|| {
            operation("st").map(|(operation, rest)| (AtomicKind::Store(operation), rest))
        })?;
    let (is_pair, rest) = rest.strip_prefix('p').map_or((false, rest), |rest| (true, rest));
    let (acquires, rest) = rest.strip_prefix('a').map_or((false, rest), |rest| (true, rest));
    let (releases, rest) = rest.strip_prefix('l').map_or((false, rest), |rest| (true, rest));
    let bits = find(&[("", None), ("b", Some(8)), ("h", Some(16))], rest)?;
    let exists = match kind {
        _ if is_pair && bits.is_some() => false,
        AtomicKind::Store(_) => !acquires && !is_pair,
        AtomicKind::CompareAndSwap
        | AtomicKind::Fetch(Atomic::Swap | Atomic::Clear | Atomic::Binary(Or)) => true,
        AtomicKind::Fetch(_) => !is_pair,
    };
    exists.then_some(ArmForm::Atomic(atomics::AtomicForm {
        kind,
        acquires,
        releases,
        is_pair,
        bits,
    }))
}

pub fn not_run(mnemonic: Snippet) -> Diagnostic {
    let operations = (OPERATIONS.iter())
        .flat_map(|(operation, _)| [format!("ld{operation}"), format!("st{operation}")]);
    let atomics = (operations.chain(["cas".to_owned(), "swp".to_owned()]))
        .flat_map(|stem| [format!("{stem}p"), stem])
        .flat_map(|stem| ["", "a", "l", "al"].map(|order| format!("{stem}{order}")));
    let sized = (TRANSFERS.iter().map(|(stem, _)| (*stem).to_owned()).chain(atomics))
        .flat_map(|stem| TRANSFER_SIZES.iter().map(move |(size, _)| format!("{stem}{size}")))
        .filter(|name| form_of(name).is_some());
    let known = sized
        .chain(FORMS.iter().map(|(name, _)| (*name).to_owned()))
        .chain(CONDITIONS.iter().map(|(condition, _)| format!("b.{condition}")));
    assembly::not_run(mnemonic, REFUSALS, known.map(|name| name.to_uppercase()))
}
