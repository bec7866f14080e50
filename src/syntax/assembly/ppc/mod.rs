//! 64-bit POWER.

pub mod writer;

use super::assembler::{Assembler, Target, access, value_of};
use super::operands::{Operands, Token, operand_grammar};
use super::values::{
    Shift, add, apply, extend, invert, low_bits, mask, negate, signed, unsigned, zero_after,
};
use super::{
    Built, CACHES, CALLS, Lowercase, RETURN_EXITS, Refusals, SYSTEM, VECTORS, VIRTUAL_MEMORY, find,
    not_run,
};
use crate::architecture::register_number;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{Add, And, Div, Eq, Lt, LtUnsigned, Mul, Or, Sub, Xor};
use crate::program::{BinaryOp, Dialect, Expr, FenceKind, Tags};
use crate::syntax::Parsed;
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::Ppc,
    register: crate::architecture::ppc::register,
    register_help: "the registers are r0 to r31",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[RETURN_EXITS],
};

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    super::parse(test, CONVENTIONS, instruction)
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/ppc.pest"]
struct PpcGrammar;

operand_grammar!(PpcGrammar, "`)`");

#[derive(Clone, Copy)]
enum Form {
    Transfer(Transfer),
    /// `rD, rA, rB`. A final `.` on these and the next two also sets `cr0`.
    Binary(fn(Expr, Expr) -> Expr),
    Unary(fn(Expr) -> Expr),
    Field(Field),
    /// `rD, rA, number`, with the number shifted left. An addition reads `r0` as zero.
    Immediate(BinaryOp, u8),
    LoadImmediate(u8),
    Compare {
        bits: u8,
        is_signed: bool,
        has_immediate: bool,
    },
    Jump,
    Branch(Flag, bool),
    Return,
    Fence(FenceKind, &'static str),
    /// Does nothing with this many registers.
    Hint(u8),
}

#[derive(Clone, Copy)]
struct Transfer {
    kind: Kind,
    bits: u8,
    is_indexed: bool,
    writes_back: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Load,
    LoadSigned,
    Store,
    Reserve,
    Conditional,
}

/// Shifts, rotations and masks by constants.
#[derive(Clone, Copy)]
enum Field {
    Shift(Shift, u8),
    ClearLeft(u8),
    Rotate { inserts: bool },
}

#[derive(Clone, Copy)]
enum Flag {
    Less,
    Greater,
    Equal,
}

/// Each also has forms that end in `x` (indexed), `u` (with update) and `ux`.
const TRANSFERS: &[(&str, (Kind, u8))] = &[
    ("stw", (Kind::Store, 32)),
    ("lwz", (Kind::Load, 32)),
    ("std", (Kind::Store, 64)),
    ("ld", (Kind::Load, 64)),
    ("sth", (Kind::Store, 16)),
    ("lhz", (Kind::Load, 16)),
    ("stb", (Kind::Store, 8)),
    ("lbz", (Kind::Load, 8)),
    ("lwa", (Kind::LoadSigned, 32)),
    ("lha", (Kind::LoadSigned, 16)),
];

const fn exclusive(kind: Kind, bits: u8) -> Form {
    Form::Transfer(Transfer { kind, bits, is_indexed: true, writes_back: false })
}

const fn compare(bits: u8, is_signed: bool, has_immediate: bool) -> Form {
    Form::Compare { bits, is_signed, has_immediate }
}

const FORMS: &[(&str, Form)] = &[
    ("li", Form::LoadImmediate(0)),
    ("sync", Form::Fence(FenceKind::Full, "SYNC")),
    ("lwsync", Form::Fence(FenceKind::Store, "LWSYNC")),
    ("isync", Form::Fence(FenceKind::Other, "ISYNC")),
    ("eieio", Form::Fence(FenceKind::Store, "EIEIO")),
    ("hwsync", Form::Fence(FenceKind::Full, "SYNC")),
    ("xor", Form::Binary(|a, b| apply(Xor, a, b))),
    ("addi", Form::Immediate(Add, 0)),
    ("cmpw", compare(32, true, false)),
    ("cmpwi", compare(32, true, true)),
    ("beq", Form::Branch(Flag::Equal, true)),
    ("bne", Form::Branch(Flag::Equal, false)),
    ("blt", Form::Branch(Flag::Less, true)),
    ("bge", Form::Branch(Flag::Less, false)),
    ("bnl", Form::Branch(Flag::Less, false)),
    ("bgt", Form::Branch(Flag::Greater, true)),
    ("ble", Form::Branch(Flag::Greater, false)),
    ("bng", Form::Branch(Flag::Greater, false)),
    ("b", Form::Jump),
    ("blr", Form::Return),
    ("lwarx", exclusive(Kind::Reserve, 32)),
    ("ldarx", exclusive(Kind::Reserve, 64)),
    ("lharx", exclusive(Kind::Reserve, 16)),
    ("lbarx", exclusive(Kind::Reserve, 8)),
    ("stwcx.", exclusive(Kind::Conditional, 32)),
    ("stdcx.", exclusive(Kind::Conditional, 64)),
    ("sthcx.", exclusive(Kind::Conditional, 16)),
    ("stbcx.", exclusive(Kind::Conditional, 8)),
    ("cmplw", compare(32, false, false)),
    ("cmplwi", compare(32, false, true)),
    ("cmpd", compare(64, true, false)),
    ("cmpdi", compare(64, true, true)),
    ("cmpld", compare(64, false, false)),
    ("cmpldi", compare(64, false, true)),
    ("lis", Form::LoadImmediate(16)),
    ("addis", Form::Immediate(Add, 16)),
    ("subi", Form::Immediate(Sub, 0)),
    ("mulli", Form::Immediate(Mul, 0)),
    ("andi.", Form::Immediate(And, 0)),
    ("andis.", Form::Immediate(And, 16)),
    ("ori", Form::Immediate(Or, 0)),
    ("oris", Form::Immediate(Or, 16)),
    ("xori", Form::Immediate(Xor, 0)),
    ("xoris", Form::Immediate(Xor, 16)),
    ("add", Form::Binary(|a, b| apply(Add, a, b))),
    ("sub", Form::Binary(|a, b| apply(Sub, a, b))),
    ("subf", Form::Binary(|a, b| apply(Sub, b, a))),
    ("and", Form::Binary(|a, b| apply(And, a, b))),
    ("andc", Form::Binary(|a, b| apply(And, a, invert(b)))),
    ("nand", Form::Binary(|a, b| invert(apply(And, a, b)))),
    ("or", Form::Binary(|a, b| apply(Or, a, b))),
    ("orc", Form::Binary(|a, b| apply(Or, a, invert(b)))),
    ("nor", Form::Binary(|a, b| invert(apply(Or, a, b)))),
    ("eqv", Form::Binary(|a, b| invert(apply(Xor, a, b)))),
    ("mullw", Form::Binary(|a, b| apply(Mul, signed(a, 32), signed(b, 32)))),
    ("mulld", Form::Binary(|a, b| apply(Mul, a, b))),
    ("divw", Form::Binary(|a, b| apply(Div, signed(a, 32), signed(b, 32)))),
    ("divwu", Form::Binary(|a, b| apply(Div, unsigned(a, 32), unsigned(b, 32)))),
    ("divd", Form::Binary(|a, b| apply(Div, a, b))),
    ("slw", Form::Binary(|a, b| shift(Shift::Left, a, b, 32))),
    ("srw", Form::Binary(|a, b| shift(Shift::Right, a, b, 32))),
    ("sraw", Form::Binary(|a, b| shift(Shift::RightSigned, a, b, 32))),
    ("sld", Form::Binary(|a, b| shift(Shift::Left, a, b, 64))),
    ("srd", Form::Binary(|a, b| shift(Shift::Right, a, b, 64))),
    ("srad", Form::Binary(|a, b| shift(Shift::RightSigned, a, b, 64))),
    ("mr", Form::Unary(|a| a)),
    ("not", Form::Unary(invert)),
    ("neg", Form::Unary(negate)),
    ("extsb", Form::Unary(|a| signed(a, 8))),
    ("extsh", Form::Unary(|a| signed(a, 16))),
    ("extsw", Form::Unary(|a| signed(a, 32))),
    ("slwi", Form::Field(Field::Shift(Shift::Left, 32))),
    ("srwi", Form::Field(Field::Shift(Shift::Right, 32))),
    ("srawi", Form::Field(Field::Shift(Shift::RightSigned, 32))),
    ("sldi", Form::Field(Field::Shift(Shift::Left, 64))),
    ("srdi", Form::Field(Field::Shift(Shift::Right, 64))),
    ("sradi", Form::Field(Field::Shift(Shift::RightSigned, 64))),
    ("clrlwi", Form::Field(Field::ClearLeft(32))),
    ("clrldi", Form::Field(Field::ClearLeft(64))),
    ("rlwinm", Form::Field(Field::Rotate { inserts: false })),
    ("rlwimi", Form::Field(Field::Rotate { inserts: true })),
    ("nop", Form::Hint(0)),
    ("dcbf", Form::Hint(2)),
];

const REFUSALS: &Refusals = &[
    (CALLS, "bl bla blrl bctr bctrl bdnz bdz mtlr mflr mtctr mfctr"),
    ("moves to and from the condition register", "mfcr mtcr mtcrf mcrf"),
    ("mixed-size accesses", "lmw stmw lq stq lqarx stqcx. lswi stswi"),
    (VECTORS, "lvx* stvx* lxv* stxv* lfs* lfd* stfs* stfd* fadd* fmr vadd* vor vxor xx*"),
    (CACHES, "icbi icbt dcbst dcbz dcbi"),
    (VIRTUAL_MEMORY, "tlb* slb* ptesync"),
    (SYSTEM, "sc rfi rfid trap tw twi mtmsr* mfmsr mtspr mfspr"),
];

fn form_of(name: &str) -> Option<Form> {
    let (stem, is_indexed) = name.strip_suffix('x').map_or((name, false), |stem| (stem, true));
    let (stem, writes_back) = stem.strip_suffix('u').map_or((stem, false), |stem| (stem, true));
    let recorded = || {
        find(FORMS, name.strip_suffix('.')?)
            .filter(|form| matches!(form, Form::Binary(_) | Form::Unary(_) | Form::Field(_)))
    };
    find(TRANSFERS, stem)
        .map(|(kind, bits)| Form::Transfer(Transfer { kind, bits, is_indexed, writes_back }))
        .or_else(|| find(FORMS, name))
        .or_else(recorded)
}

fn instruction(cell: Snippet, thread: &mut ThreadBuilder) -> Built {
    let (mnemonic, mut text) = cell.mnemonic();
    let Some(form) = form_of(Lowercase::of(mnemonic.text).as_str()) else {
        let transfers = (TRANSFERS.iter())
            .flat_map(|(stem, _)| ["", "x", "u", "ux"].map(|ending| format!("{stem}{ending}")));
        let known = transfers.chain(FORMS.iter().map(|(name, _)| (*name).to_owned()));
        return Err(not_run(mnemonic, REFUSALS, known));
    };
    // `bne-` and `bne+` only hint at which way the branch goes.
    if matches!(form, Form::Branch(..)) && text.text.starts_with(['+', '-']) {
        text = text.skip(1);
    }
    let mut code = Assembler { mnemonic, operands: Operands::read::<PpcGrammar>(text)?, thread };
    build(&mut code, form)?;
    code.operands.finish()
}

fn build(code: &mut Assembler, form: Form) -> Built {
    match form {
        Form::Transfer(form) => return transfer(code, form),
        Form::Binary(compute) => {
            let target = register(code)?;
            let value = compute(source(code)?, source(code)?);
            set(code, target, value);
        }
        Form::Unary(compute) => {
            let (target, value) = (register(code)?, compute(source(code)?));
            set(code, target, value);
        }
        Form::Field(form) => {
            let target = register(code)?;
            let value = field(code, form, target)?;
            set(code, target, value);
        }
        Form::Immediate(op, shift) => {
            let target = register(code)?;
            let left = if matches!(op, Add | Sub) { value_of(base(code)?) } else { source(code)? };
            let value = apply(op, left, Expr::int(code.operands.number()? << shift));
            set(code, target, value);
        }
        Form::LoadImmediate(shift) => {
            let (target, number) = (register(code)?, code.operands.number()?);
            set(code, target, Expr::int(number << shift));
        }
        Form::Compare { bits, is_signed, has_immediate } => {
            let (field, left) = (condition_field(code), source(code)?);
            let right = match (has_immediate, is_signed) {
                (true, true) => Expr::int(code.operands.number()?),
                (true, false) => Expr::int(code.operands.number()? & 0xffff),
                (false, _) => source(code)?,
            };
            let less = if is_signed { Lt } else { LtUnsigned };
            set_flags(code, field, less, signed(left, bits), signed(right, bits));
        }
        Form::Jump => return code.branch(None),
        Form::Branch(name, if_set) => {
            let field = condition_field(code);
            let flag = Expr::Register(flag(code, field, name));
            return code.branch(Some(if if_set { flag } else { flag.equals_zero() }));
        }
        Form::Return => return code.return_from_thread(),
        Form::Fence(kind, name) => code.fence(kind, name),
        Form::Hint(registers) => return (0..registers).try_for_each(|_| base(code).map(drop)),
    }
    Ok(())
}

fn transfer(code: &mut Assembler, form: Transfer) -> Built {
    let Transfer { kind, bits, is_indexed, writes_back } = form;
    let data = register(code)?;
    let (base, mut address) = if is_indexed {
        let base = base(code)?;
        (base, apply(Add, source(code)?, value_of(base)))
    } else {
        // herd7 reads `r0` here like any other register, and also takes `0,r2` for `0(r2)`.
        let offset = code.operands.take_number("an address such as `0(r2)`")?;
        code.operands.take_if(Token::Open);
        let base = register(code)?;
        code.operands.take_if(Token::Close);
        (Some(base), add(Expr::Register(base), offset))
    };
    if writes_back {
        address = code.keep("#address", address);
    }
    let is_exclusive = matches!(kind, Kind::Reserve | Kind::Conditional);
    let tags = if is_exclusive { code.thread.tag("X") } else { Tags::NONE };
    let updated = writes_back.then(|| address.clone());
    let access = access(address, bits, tags);
    match kind {
        Kind::Store => code.store(access, Expr::Register(data)),
        Kind::Conditional => {
            let succeeded = code.store_exclusive(access, Expr::Register(data));
            let zero = zero_after(succeeded.clone());
            assign_flags(code, 0, [zero.clone(), zero, succeeded]);
        }
        _ => code.load(Some(data), access, is_exclusive, |value| {
            extend(value, bits, kind == Kind::LoadSigned)
        }),
    }
    if let Some(address) = updated.filter(|_| kind == Kind::Store || base != Some(data)) {
        code.assign(base, address);
    }
    Ok(())
}

/// An amount from `bits` up to twice that shifts everything out.
fn shift(shift: Shift, value: Expr, amount: Expr, bits: u8) -> Expr {
    let is_signed = shift == Shift::RightSigned;
    let emptied = if is_signed { shift.by(value.clone(), bits - 1, bits) } else { Expr::int(0) };
    let shifted = extend(shift.modulo(value, amount.clone(), bits), bits, is_signed);
    Expr::select(mask(amount, bits.into()), emptied, shifted)
}

fn field(code: &mut Assembler, form: Field, target: RegisterId) -> Result<Expr, Diagnostic> {
    let value = source(code)?;
    Ok(match form {
        Field::Shift(shift, bits) => {
            let amount = code.operands.number_below(bits)?;
            extend(shift.by(value, amount, bits), bits, shift == Shift::RightSigned)
        }
        Field::ClearLeft(bits) => unsigned(value, bits - code.operands.number_below(bits)?),
        Field::Rotate { inserts } => {
            let mut number = || code.operands.number_below(32);
            let (amount, first, last) = (number()?, number()?, number()?);
            // Bits count from the top. A mask may wrap round, into a copy of the word above it.
            let (from_first, to_last) = (low_bits(32 - first), u64::MAX << (31 - last));
            let kept = if first <= last { from_first & to_last } else { from_first | to_last };
            let word = unsigned(Shift::RotateRight.by(value, (32 - amount) % 32, 32), 32);
            let rotated = mask(apply(Or, Shift::Left.by(word.clone(), 32, 64), word), kept);
            if inserts { apply(Or, rotated, mask(Expr::Register(target), !kept)) } else { rotated }
        }
    })
}

fn register(code: &mut Assembler) -> Result<RegisterId, Diagnostic> {
    CONVENTIONS.register_in(code.thread, code.operands.take(Token::Name, "a register")?)
}

fn source(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    register(code).map(Expr::Register)
}

/// A register in a position where `r0`, or `0`, means zero.
fn base(code: &mut Assembler) -> Result<Target, Diagnostic> {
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

/// The number of an optional first operand such as `cr7`.
fn condition_field(code: &mut Assembler) -> usize {
    let name = code.operands.peek(Token::Name).filter(|_| code.operands.remaining() > 1);
    let number = name.and_then(|name| register_number(name.text.strip_prefix(['c', 'C'])?, 'r', 8));
    number.inspect(|_| _ = code.operands.take_if(Token::Name)).unwrap_or(0)
}

fn flag(code: &mut Assembler, field: usize, flag: Flag) -> RegisterId {
    let name = ["#lt", "#gt", "#eq"][flag as usize];
    if field == 0 {
        code.thread.hidden(name)
    } else {
        code.thread.hidden(&format!("{name}{field}"))
    }
}

fn set_flags(code: &mut Assembler, field: usize, less: BinaryOp, left: Expr, right: Expr) {
    let is_less = apply(less, left.clone(), right.clone());
    let is_greater = apply(less, right.clone(), left.clone());
    assign_flags(code, field, [is_less, is_greater, apply(Eq, left, right)]);
}

fn assign_flags(code: &mut Assembler, field: usize, values: [Expr; 3]) {
    for (name, value) in [Flag::Less, Flag::Greater, Flag::Equal].into_iter().zip(values) {
        let register = flag(code, field, name);
        code.thread.assign(register, value);
    }
}
