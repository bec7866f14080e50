//! 64-bit POWER.

mod carry;
mod conditions;
mod fields;
mod symbols;
pub mod writer;

use super::assembler::{Assembler, Destination, access, value_of};
use super::operands::{Operands, Token, operand_grammar};
use super::positions::Positions;
use super::values::{Shift, add, apply, extend, invert, negate, signed, unsigned, zero_after};
use super::{
    Built, CACHES, CALLS, Lowercase, RETURN_EXITS, Refusals, SYSTEM, VECTORS, VIRTUAL_MEMORY, find,
    not_run,
};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{Add, And, Div, Lt, LtUnsigned, Mul, Or, Sub, Xor};
use crate::program::{BinaryOp, Dialect, Expr, FenceKind, Tags};
use crate::syntax::Parsed;
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use conditions::{assign_flags, set_flags};

pub const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::Ppc,
    register: crate::architecture::ppc::register,
    register_help: "the registers are r0 to r31",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[RETURN_EXITS],
};

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    let mut positions = Positions::new(test);
    let parsed = super::parse(test, CONVENTIONS, |cell, thread| {
        positions.advance(thread);
        instruction(cell, thread, &mut positions)
    })?;
    // In a test that names its registers, `r1` is one like any other.
    Ok(if test.text.contains("(1)") { frame::with_stacks(parsed, "r1") } else { parsed })
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/ppc.pest"]
struct PpcGrammar;

operand_grammar!(PpcGrammar, "`)`");

#[derive(Clone, Copy)]
enum PpcForm {
    Transfer(PpcTransfer),
    /// `rD, rA, rB`. A final `.` on these and the next two also sets `cr0`.
    Binary(fn(Expr, Expr) -> Expr),
    Unary(fn(Expr) -> Expr),
    Field(fields::FieldForm),
    Carrying(carry::CarryForm),
    /// `rD, rA, number`, with the number shifted left. An addition reads `r0` as zero.
    Immediate(BinaryOp, u8),
    LoadImmediate(u8),
    Compare(Signedness, Against),
    Jump,
    Condition(conditions::ConditionForm),
    Return,
    Fence(FenceKind, &'static str),
    /// Does nothing with this many registers.
    Hint(u8),
}

#[derive(Clone, Copy)]
struct PpcTransfer {
    kind: TransferKind,
    bits: u8,
    is_indexed: bool,
    writes_back: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum TransferKind {
    Load,
    LoadSigned,
    Store,
    Reserve,
    Conditional,
}

/// Each also has forms that end in `x` (indexed), `u` (with update) and `ux`.
const TRANSFERS: &[(&str, (TransferKind, u8))] = &[
    ("stw", (TransferKind::Store, 32)),
    ("lwz", (TransferKind::Load, 32)),
    ("std", (TransferKind::Store, 64)),
    ("ld", (TransferKind::Load, 64)),
    ("sth", (TransferKind::Store, 16)),
    ("lhz", (TransferKind::Load, 16)),
    ("stb", (TransferKind::Store, 8)),
    ("lbz", (TransferKind::Load, 8)),
    ("lwa", (TransferKind::LoadSigned, 32)),
    ("lha", (TransferKind::LoadSigned, 16)),
];

const fn exclusive(kind: TransferKind, bits: u8) -> PpcForm {
    PpcForm::Transfer(PpcTransfer { kind, bits, is_indexed: true, writes_back: false })
}

/// A comparison's kind, with its width in bits.
#[derive(Clone, Copy)]
enum Signedness {
    Signed(u8),
    Unsigned(u8),
}

#[derive(Clone, Copy)]
enum Against {
    Register,
    Number,
}

const FORMS: &[(&str, PpcForm)] = &[
    ("li", PpcForm::LoadImmediate(0)),
    ("sync", PpcForm::Fence(FenceKind::Full, "SYNC")),
    ("lwsync", PpcForm::Fence(FenceKind::Store, "LWSYNC")),
    ("isync", PpcForm::Fence(FenceKind::Other, "ISYNC")),
    ("eieio", PpcForm::Fence(FenceKind::Store, "EIEIO")),
    ("hwsync", PpcForm::Fence(FenceKind::Full, "SYNC")),
    ("xor", PpcForm::Binary(|a, b| apply(Xor, a, b))),
    ("addi", PpcForm::Immediate(Add, 0)),
    ("cmpw", PpcForm::Compare(Signedness::Signed(32), Against::Register)),
    ("cmpwi", PpcForm::Compare(Signedness::Signed(32), Against::Number)),
    ("b", PpcForm::Jump),
    ("blr", PpcForm::Return),
    ("lwarx", exclusive(TransferKind::Reserve, 32)),
    ("ldarx", exclusive(TransferKind::Reserve, 64)),
    ("lharx", exclusive(TransferKind::Reserve, 16)),
    ("lbarx", exclusive(TransferKind::Reserve, 8)),
    ("stwcx.", exclusive(TransferKind::Conditional, 32)),
    ("stdcx.", exclusive(TransferKind::Conditional, 64)),
    ("sthcx.", exclusive(TransferKind::Conditional, 16)),
    ("stbcx.", exclusive(TransferKind::Conditional, 8)),
    ("cmplw", PpcForm::Compare(Signedness::Unsigned(32), Against::Register)),
    ("cmplwi", PpcForm::Compare(Signedness::Unsigned(32), Against::Number)),
    ("cmpd", PpcForm::Compare(Signedness::Signed(64), Against::Register)),
    ("cmpdi", PpcForm::Compare(Signedness::Signed(64), Against::Number)),
    ("cmpld", PpcForm::Compare(Signedness::Unsigned(64), Against::Register)),
    ("cmpldi", PpcForm::Compare(Signedness::Unsigned(64), Against::Number)),
    ("lis", PpcForm::LoadImmediate(16)),
    ("addis", PpcForm::Immediate(Add, 16)),
    ("subi", PpcForm::Immediate(Sub, 0)),
    ("mulli", PpcForm::Immediate(Mul, 0)),
    ("andi.", PpcForm::Immediate(And, 0)),
    ("andis.", PpcForm::Immediate(And, 16)),
    ("ori", PpcForm::Immediate(Or, 0)),
    ("oris", PpcForm::Immediate(Or, 16)),
    ("xori", PpcForm::Immediate(Xor, 0)),
    ("xoris", PpcForm::Immediate(Xor, 16)),
    ("add", PpcForm::Binary(|a, b| apply(Add, a, b))),
    ("sub", PpcForm::Binary(|a, b| apply(Sub, a, b))),
    ("subf", PpcForm::Binary(|a, b| apply(Sub, b, a))),
    ("and", PpcForm::Binary(|a, b| apply(And, a, b))),
    ("andc", PpcForm::Binary(|a, b| apply(And, a, invert(b)))),
    ("nand", PpcForm::Binary(|a, b| invert(apply(And, a, b)))),
    ("or", PpcForm::Binary(|a, b| apply(Or, a, b))),
    ("orc", PpcForm::Binary(|a, b| apply(Or, a, invert(b)))),
    ("nor", PpcForm::Binary(|a, b| invert(apply(Or, a, b)))),
    ("eqv", PpcForm::Binary(|a, b| invert(apply(Xor, a, b)))),
    ("mullw", PpcForm::Binary(|a, b| apply(Mul, signed(a, 32), signed(b, 32)))),
    ("mulld", PpcForm::Binary(|a, b| apply(Mul, a, b))),
    ("mulhw", PpcForm::Binary(|a, b| high_word(signed(a, 32), signed(b, 32)))),
    ("mulhwu", PpcForm::Binary(|a, b| high_word(unsigned(a, 32), unsigned(b, 32)))),
    ("divw", PpcForm::Binary(|a, b| apply(Div, signed(a, 32), signed(b, 32)))),
    ("divwu", PpcForm::Binary(|a, b| apply(Div, unsigned(a, 32), unsigned(b, 32)))),
    ("divd", PpcForm::Binary(|a, b| apply(Div, a, b))),
    ("mr", PpcForm::Unary(|a| a)),
    ("not", PpcForm::Unary(invert)),
    ("neg", PpcForm::Unary(negate)),
    ("extsb", PpcForm::Unary(|a| signed(a, 8))),
    ("extsh", PpcForm::Unary(|a| signed(a, 16))),
    ("extsw", PpcForm::Unary(|a| signed(a, 32))),
    ("nop", PpcForm::Hint(0)),
    ("dcbf", PpcForm::Hint(2)),
];

fn high_word(left: Expr, right: Expr) -> Expr {
    Shift::Right.by(apply(Mul, left, right), 32, 64)
}

const REFUSALS: &Refusals = &[
    (CALLS, "bl bla blrl bctr bctrl mtlr mflr"),
    ("moves to the condition register", "mtcr mtcrf mtocrf"),
    ("mixed-size accesses", "lmw stmw lq stq lqarx stqcx. lswi stswi"),
    (VECTORS, "lvx* stvx* lxv* stxv* lfs* lfd* stfs* stfd* fadd* fmr vadd* vor vxor xx*"),
    (CACHES, "icbi icbt dcbst dcbz dcbi"),
    (VIRTUAL_MEMORY, "tlb* slb* ptesync"),
    (SYSTEM, "sc rfi rfid trap tw twi mtmsr* mfmsr mtspr mfspr"),
];

fn form_of(name: &str) -> Option<PpcForm> {
    let (stem, is_indexed) = name.strip_suffix('x').map_or((name, false), |stem| (stem, true));
    let (stem, writes_back) = stem.strip_suffix('u').map_or((stem, false), |stem| (stem, true));
    let computing = |name| {
        (find(fields::FORMS, name).map(PpcForm::Field))
            .or_else(|| find(carry::FORMS, name).map(PpcForm::Carrying))
    };
    let recorded = || {
        let name = name.strip_suffix('.')?;
        let is_plain = |form: &_| matches!(form, PpcForm::Binary(_) | PpcForm::Unary(_));
        find(FORMS, name).filter(is_plain).or_else(|| computing(name))
    };
    find(TRANSFERS, stem)
        .map(|(kind, bits)| PpcForm::Transfer(PpcTransfer { kind, bits, is_indexed, writes_back }))
        .or_else(|| find(FORMS, name))
        .or_else(|| conditions::form_of(name).map(PpcForm::Condition))
        .or_else(|| computing(name))
        .or_else(recorded)
}

fn instruction(cell: Snippet, thread: &mut ThreadBuilder, positions: &mut Positions) -> Built {
    let (mnemonic, mut text) = cell.mnemonic();
    let Some(form) = form_of(Lowercase::of(mnemonic.text).as_str()) else {
        let transfers = (TRANSFERS.iter())
            .flat_map(|(stem, _)| ["", "x", "u", "ux"].map(|ending| format!("{stem}{ending}")));
        let names = (FORMS.iter().map(|it| it.0).chain(fields::FORMS.iter().map(|it| it.0)))
            .chain(carry::FORMS.iter().map(|it| it.0));
        let known = transfers.chain(names.map(str::to_owned)).chain(conditions::mnemonics());
        return Err(not_run(mnemonic, REFUSALS, known));
    };
    // `bne-` and `bne+` only hint at which way the branch goes.
    if matches!(form, PpcForm::Condition(_)) && text.text.starts_with(['+', '-']) {
        text = text.skip(1);
    }
    let mut code = Assembler { mnemonic, operands: Operands::read::<PpcGrammar>(text)?, thread };
    build(&mut code, form, positions)?;
    code.operands.finish()
}

fn build(code: &mut Assembler, form: PpcForm, positions: &mut Positions) -> Built {
    match form {
        PpcForm::Transfer(form) => return transfer(code, form),
        PpcForm::Binary(compute) => {
            let target = register(code)?;
            let value = compute(source(code)?, source(code)?);
            set(code, target, value);
        }
        PpcForm::Unary(compute) => {
            let (target, value) = (register(code)?, compute(source(code)?));
            set(code, target, value);
        }
        PpcForm::Field(form) => {
            let target = register(code)?;
            let value = fields::value(code, form, target)?;
            set(code, target, value);
        }
        PpcForm::Carrying(form) => {
            let (target, value) = (register(code)?, carry::sum(code, form)?);
            set(code, target, value);
        }
        PpcForm::Immediate(op, shift) => {
            let target = register(code)?;
            let left = if matches!(op, Add | Sub) { value_of(base(code)?) } else { source(code)? };
            let symbol = if op == Add { code.operands.symbol()? } else { None };
            let value = match symbol {
                Some(symbol) if shift > 0 => symbols::high(code, &symbol)?,
                Some(symbol) => symbols::low(code, &symbol, left)?,
                None => apply(op, left, Expr::int(code.operands.number()? << shift)),
            };
            set(code, target, value);
        }
        PpcForm::LoadImmediate(shift) => {
            let target = register(code)?;
            let value = match if shift > 0 { code.operands.symbol()? } else { None } {
                Some(symbol) => symbols::high(code, &symbol)?,
                None => Expr::int(code.operands.number()? << shift),
            };
            set(code, target, value);
        }
        PpcForm::Compare(kind, against) => {
            let (field, left) = (conditions::field_before(code, 2)?, source(code)?);
            let (bits, less, immediate_mask) = match kind {
                Signedness::Signed(bits) => (bits, Lt, -1),
                Signedness::Unsigned(bits) => (bits, LtUnsigned, 0xffff),
            };
            let right = match against {
                Against::Number => Expr::int(code.operands.number()? & immediate_mask),
                Against::Register => source(code)?,
            };
            set_flags(code, field, less, signed(left, bits), signed(right, bits));
        }
        PpcForm::Jump => return positions.branch(code, None),
        PpcForm::Condition(form) => return conditions::build(code, form, positions),
        PpcForm::Return => return code.return_from_thread(),
        PpcForm::Fence(kind, name) => code.fence(kind, name),
        PpcForm::Hint(registers) => return (0..registers).try_for_each(|_| base(code).map(drop)),
    }
    Ok(())
}

fn transfer(code: &mut Assembler, form: PpcTransfer) -> Built {
    let PpcTransfer { kind, bits, is_indexed, writes_back } = form;
    let data = register(code)?;
    let (base, mut address) = if is_indexed {
        let base = base(code)?;
        (base, apply(Add, source(code)?, value_of(base)))
    } else if let Some(symbol) = code.operands.symbol()? {
        code.operands.take(Token::Open, "a base register such as `(9)`")?;
        let base = register(code)?;
        code.operands.take_if(Token::Close);
        (Some(base), symbols::low(code, &symbol, Expr::Register(base))?)
    } else {
        // herd7 reads `r0` here like any other register, and also takes `0,r2` for `0(r2)`.
        let offset = code.operands.take_number("an address such as `0(r2)`")?;
        code.operands.take_if(Token::Open);
        let base = register(code)?;
        code.operands.take_if(Token::Close);
        (Some(base), add(Expr::Register(base), offset))
    };
    // A last 1 only hints that this takes a lock.
    if kind == TransferKind::Reserve && !code.operands.is_empty() {
        code.operands.number_below(2)?;
    }
    if writes_back {
        address = code.keep("#address", address);
    }
    let is_exclusive = matches!(kind, TransferKind::Reserve | TransferKind::Conditional);
    let tags = if is_exclusive { code.thread.tag("X") } else { Tags::NONE };
    let updated = writes_back.then(|| address.clone());
    let access = access(address, bits, tags);
    match kind {
        TransferKind::Store => code.store(access, Expr::Register(data)),
        TransferKind::Conditional => {
            let succeeded = code.store_exclusive(access, Expr::Register(data));
            let zero = zero_after(succeeded.clone());
            assign_flags(code, 0, [zero.clone(), zero, succeeded]);
        }
        _ => code.load(Some(data), access, is_exclusive, |value| {
            extend(value, bits, kind == TransferKind::LoadSigned)
        }),
    }
    if let Some(address) = updated.filter(|_| kind == TransferKind::Store || base != Some(data)) {
        code.assign(base, address);
    }
    Ok(())
}

/// Compilers write registers as numbers. In `add r1,r2,3` that is more likely a slip.
fn register(code: &mut Assembler) -> Result<RegisterId, Diagnostic> {
    if code.operands.starts_with(Token::Number) && code.operands.peek(Token::Number).is_some() {
        let number = code.operands.number_below(32)?;
        return Ok(code.thread.register(&format!("r{number}")));
    }
    CONVENTIONS.register_in(code.thread, code.operands.take(Token::Name, "a register")?)
}

fn source(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    register(code).map(Expr::Register)
}

/// A register in a position where `r0`, or `0`, means zero.
fn base(code: &mut Assembler) -> Result<Destination, Diagnostic> {
    for (token, zero) in [(Token::Name, "r0"), (Token::Number, "0")] {
        if code.operands.peek(token).is_some_and(|text| text.is(zero)) {
            code.operands.take_if(token);
            return Ok(None);
        }
    }
    register(code).map(Some)
}

fn set(code: &mut Assembler, target: RegisterId, value: Expr) {
    code.thread.assign(target, value);
    if code.mnemonic.text.ends_with('.') {
        set_flags(code, 0, Lt, Expr::Register(target), Expr::int(0));
    }
}
