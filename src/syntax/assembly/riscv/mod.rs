//! RV64, with the extensions for atomics, multiplication and ordered loads and stores.

mod symbols;
pub mod writer;
mod zalasr;

use super::assembler::{Assembler, CodeMap, Destination, access, bits_of, parse_linked, value_of};
use super::operands::{Operands, Token, operand_grammar};
use super::values::{Atomic, Shift, add, apply, divide, extend, invert, negate, signed, unsigned};
use super::{
    Built, CACHES, Lowercase, RETURN_EXITS, Refusals, SYSTEM, VECTORS, VIRTUAL_MEMORY, find,
    not_run,
};
use crate::architecture::riscv::{self, EVENT_SETS};
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp::{Add, And, Eq, Ge, Gt, Le, Lt, LtUnsigned, Mul, Ne, Or, Sub, Xor};
use crate::program::{Access, BinaryOp, Dialect, Expr, FenceKind, Op, Tags, Update, UpdateEvents};
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use crate::syntax::{Context, Parsed};

pub const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::RiscV,
    register: riscv::register,
    register_help: "the registers are x0 to x31, or zero, ra, sp, gp, tp, t0 to t6, s0 to s11 \
                    and a0 to a7",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[RETURN_EXITS, zalasr::VARIANT, WIDE_RESERVATIONS],
};

/// With this variant a reservation may cover other locations than the one that was loaded.
const WIDE_RESERVATIONS: &str = "lrscdiffok";

pub fn parse(test: Snippet, context: &Context) -> Result<Parsed, Vec<Diagnostic>> {
    let (mut parsed, _) = parse_linked(test, CONVENTIONS, |_| None, instruction)?;
    if context.has_variant(zalasr::VARIANT, &parsed.program) {
        zalasr::strengthen(&mut parsed.program);
    } else {
        parsed.warnings.extend(zalasr::warning(&parsed.program));
    }
    if context.has_variant(WIDE_RESERVATIONS, &parsed.program) {
        let tag = parsed.program.tags.intern_all(&[riscv::ANY_RESERVATION]);
        for instruction in parsed.program.threads.iter_mut().flat_map(|thread| &mut thread.code) {
            if let Op::StoreExclusive { access, .. } = &mut instruction.op {
                access.tags = access.tags | tag;
            }
        }
    }
    // Tests also use `sp` as any other register, so `0(x2)` alone is more likely a slip than a stack.
    Ok(frame::with_frames(parsed, "x2"))
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/riscv.pest"]
struct RiscVGrammar;

operand_grammar!(RiscVGrammar, "`)`");

#[derive(Clone, Copy)]
enum RiscVForm {
    Memory(MemoryForm, u8, Annotation),
    /// `rd, rs1, rs2`, on this many bits.
    Registers(RiscVOperator, u8),
    /// `rd, rs1, number`.
    Immediate(RiscVOperator, u8),
    /// `rd, rs2, rs1`.
    Swapped(BinaryOp),
    Unary(fn(Expr) -> Expr),
    LoadImmediate,
    LoadUpper,
    LoadAddress,
    AddToCounter,
    Jump,
    Call,
    JumpToRegister {
        is_call: bool,
    },
    Branch(fn(Expr, Expr) -> Expr),
    BranchOnZero(BinaryOp),
    Return,
    Fence,
    OtherFence(&'static str),
    Nothing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum MemoryForm {
    Load { is_signed: bool },
    Store,
    Reserve,
    Conditional,
    Atomic(Atomic),
    CompareAndSwap,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Annotation {
    Relaxed,
    Acquire,
    Release,
    Both,
}

#[derive(Clone, Copy)]
enum RiscVOperator {
    Binary(BinaryOp),
    Shift(Shift),
    Divide { is_signed: bool },
    Remainder { is_signed: bool },
}

const ORDERS: [(&str, Annotation); 5] = [
    (".aq.rl", Annotation::Both),
    (".aqrl", Annotation::Both),
    (".aq", Annotation::Acquire),
    (".rl", Annotation::Release),
    ("", Annotation::Relaxed),
];

const TRANSFERS: &[(&str, (MemoryForm, u8))] = &[
    ("sw", (MemoryForm::Store, 32)),
    ("lw", (MemoryForm::Load { is_signed: true }, 32)),
    ("sd", (MemoryForm::Store, 64)),
    ("ld", (MemoryForm::Load { is_signed: true }, 64)),
    ("sh", (MemoryForm::Store, 16)),
    ("lh", (MemoryForm::Load { is_signed: true }, 16)),
    ("sb", (MemoryForm::Store, 8)),
    ("lb", (MemoryForm::Load { is_signed: true }, 8)),
    ("lwu", (MemoryForm::Load { is_signed: false }, 32)),
    ("lhu", (MemoryForm::Load { is_signed: false }, 16)),
    ("lbu", (MemoryForm::Load { is_signed: false }, 8)),
];

/// Each is followed by a width.
const ATOMICS: &[(&str, MemoryForm)] = &[
    ("lr", MemoryForm::Reserve),
    ("sc", MemoryForm::Conditional),
    ("amoswap", MemoryForm::Atomic(Atomic::Swap)),
    ("amocas", MemoryForm::CompareAndSwap),
    ("amoadd", MemoryForm::Atomic(Atomic::Binary(Add))),
    ("amoand", MemoryForm::Atomic(Atomic::Binary(And))),
    ("amoor", MemoryForm::Atomic(Atomic::Binary(Or))),
    ("amoxor", MemoryForm::Atomic(Atomic::Binary(Xor))),
    ("amomax", MemoryForm::Atomic(Atomic::MAX)),
    ("amomin", MemoryForm::Atomic(Atomic::MIN)),
    ("amomaxu", MemoryForm::Atomic(Atomic::MAX_UNSIGNED)),
    ("amominu", MemoryForm::Atomic(Atomic::MIN_UNSIGNED)),
];

const WIDTHS: &[(&str, u8)] = &[("w", 32), ("d", 64), ("b", 8), ("h", 16), ("q", 128)];

const FORMS: &[(&str, RiscVForm)] = &[
    ("fence", RiscVForm::Fence),
    ("ori", RiscVForm::Immediate(RiscVOperator::Binary(Or), 64)),
    ("xor", RiscVForm::Registers(RiscVOperator::Binary(Xor), 64)),
    ("add", RiscVForm::Registers(RiscVOperator::Binary(Add), 64)),
    ("li", RiscVForm::LoadImmediate),
    ("bne", RiscVForm::Branch(|a, b| apply(Ne, a, b))),
    ("beq", RiscVForm::Branch(|a, b| apply(Eq, a, b))),
    ("fence.i", RiscVForm::OtherFence("Fence.i")),
    ("fence.tso", RiscVForm::OtherFence("Fence.tso")),
    ("addi", RiscVForm::Immediate(RiscVOperator::Binary(Add), 64)),
    ("andi", RiscVForm::Immediate(RiscVOperator::Binary(And), 64)),
    ("xori", RiscVForm::Immediate(RiscVOperator::Binary(Xor), 64)),
    ("slti", RiscVForm::Immediate(RiscVOperator::Binary(Lt), 64)),
    ("sltiu", RiscVForm::Immediate(RiscVOperator::Binary(LtUnsigned), 64)),
    ("slli", RiscVForm::Immediate(RiscVOperator::Shift(Shift::Left), 64)),
    ("srli", RiscVForm::Immediate(RiscVOperator::Shift(Shift::Right), 64)),
    ("srai", RiscVForm::Immediate(RiscVOperator::Shift(Shift::RightSigned), 64)),
    ("addiw", RiscVForm::Immediate(RiscVOperator::Binary(Add), 32)),
    ("slliw", RiscVForm::Immediate(RiscVOperator::Shift(Shift::Left), 32)),
    ("srliw", RiscVForm::Immediate(RiscVOperator::Shift(Shift::Right), 32)),
    ("sraiw", RiscVForm::Immediate(RiscVOperator::Shift(Shift::RightSigned), 32)),
    ("sub", RiscVForm::Registers(RiscVOperator::Binary(Sub), 64)),
    ("and", RiscVForm::Registers(RiscVOperator::Binary(And), 64)),
    ("or", RiscVForm::Registers(RiscVOperator::Binary(Or), 64)),
    ("slt", RiscVForm::Registers(RiscVOperator::Binary(Lt), 64)),
    ("sltu", RiscVForm::Registers(RiscVOperator::Binary(LtUnsigned), 64)),
    ("sgt", RiscVForm::Swapped(Lt)),
    ("sgtu", RiscVForm::Swapped(LtUnsigned)),
    ("sll", RiscVForm::Registers(RiscVOperator::Shift(Shift::Left), 64)),
    ("srl", RiscVForm::Registers(RiscVOperator::Shift(Shift::Right), 64)),
    ("sra", RiscVForm::Registers(RiscVOperator::Shift(Shift::RightSigned), 64)),
    ("mul", RiscVForm::Registers(RiscVOperator::Binary(Mul), 64)),
    ("div", RiscVForm::Registers(RiscVOperator::Divide { is_signed: true }, 64)),
    ("divu", RiscVForm::Registers(RiscVOperator::Divide { is_signed: false }, 64)),
    ("rem", RiscVForm::Registers(RiscVOperator::Remainder { is_signed: true }, 64)),
    ("remu", RiscVForm::Registers(RiscVOperator::Remainder { is_signed: false }, 64)),
    ("addw", RiscVForm::Registers(RiscVOperator::Binary(Add), 32)),
    ("subw", RiscVForm::Registers(RiscVOperator::Binary(Sub), 32)),
    ("sllw", RiscVForm::Registers(RiscVOperator::Shift(Shift::Left), 32)),
    ("srlw", RiscVForm::Registers(RiscVOperator::Shift(Shift::Right), 32)),
    ("sraw", RiscVForm::Registers(RiscVOperator::Shift(Shift::RightSigned), 32)),
    ("mulw", RiscVForm::Registers(RiscVOperator::Binary(Mul), 32)),
    ("divw", RiscVForm::Registers(RiscVOperator::Divide { is_signed: true }, 32)),
    ("divuw", RiscVForm::Registers(RiscVOperator::Divide { is_signed: false }, 32)),
    ("remw", RiscVForm::Registers(RiscVOperator::Remainder { is_signed: true }, 32)),
    ("remuw", RiscVForm::Registers(RiscVOperator::Remainder { is_signed: false }, 32)),
    ("mv", RiscVForm::Unary(|a| a)),
    ("not", RiscVForm::Unary(invert)),
    ("neg", RiscVForm::Unary(negate)),
    ("negw", RiscVForm::Unary(|a| signed(negate(a), 32))),
    ("sltz", RiscVForm::Unary(|a| apply(Lt, a, Expr::int(0)))),
    ("sgtz", RiscVForm::Unary(|a| apply(Gt, a, Expr::int(0)))),
    ("seqz", RiscVForm::Unary(Expr::equals_zero)),
    ("snez", RiscVForm::Unary(|a| apply(Ne, a, Expr::int(0)))),
    ("sext.b", RiscVForm::Unary(|a| signed(a, 8))),
    ("sext.h", RiscVForm::Unary(|a| signed(a, 16))),
    ("sext.w", RiscVForm::Unary(|a| signed(a, 32))),
    ("zext.b", RiscVForm::Unary(|a| unsigned(a, 8))),
    ("zext.h", RiscVForm::Unary(|a| unsigned(a, 16))),
    ("zext.w", RiscVForm::Unary(|a| unsigned(a, 32))),
    ("lui", RiscVForm::LoadUpper),
    ("auipc", RiscVForm::AddToCounter),
    ("la", RiscVForm::LoadAddress),
    ("lla", RiscVForm::LoadAddress),
    ("j", RiscVForm::Jump),
    ("tail", RiscVForm::Jump),
    ("jal", RiscVForm::Call),
    ("call", RiscVForm::Call),
    ("jr", RiscVForm::JumpToRegister { is_call: false }),
    ("jalr", RiscVForm::JumpToRegister { is_call: true }),
    ("blt", RiscVForm::Branch(|a, b| apply(Lt, a, b))),
    ("bge", RiscVForm::Branch(|a, b| apply(Ge, a, b))),
    ("bgt", RiscVForm::Branch(|a, b| apply(Gt, a, b))),
    ("ble", RiscVForm::Branch(|a, b| apply(Le, a, b))),
    ("bltu", RiscVForm::Branch(|a, b| apply(LtUnsigned, a, b))),
    ("bgeu", RiscVForm::Branch(|a, b| apply(LtUnsigned, a, b).equals_zero())),
    ("bgtu", RiscVForm::Branch(|a, b| apply(LtUnsigned, b, a))),
    ("bleu", RiscVForm::Branch(|a, b| apply(LtUnsigned, b, a).equals_zero())),
    ("beqz", RiscVForm::BranchOnZero(Eq)),
    ("bnez", RiscVForm::BranchOnZero(Ne)),
    ("bltz", RiscVForm::BranchOnZero(Lt)),
    ("bgez", RiscVForm::BranchOnZero(Ge)),
    ("bgtz", RiscVForm::BranchOnZero(Gt)),
    ("blez", RiscVForm::BranchOnZero(Le)),
    ("ret", RiscVForm::Return),
    ("nop", RiscVForm::Nothing),
    ("pause", RiscVForm::Nothing),
    ("wrs.nto", RiscVForm::Nothing),
    ("wrs.sto", RiscVForm::Nothing),
];

/// The rows and columns of the fences in [`EVENT_SETS`]. Device accesses make no difference.
const FENCE_SIDES: &[(&str, usize)] =
    &[("r", 0), ("w", 1), ("rw", 2), ("ir", 0), ("ow", 1), ("iorw", 2)];

const REFUSALS: &Refusals = &[
    (VECTORS, "vl* vs* vadd* vmv* flw fld fsw fsd fadd* fsub* fmul* fmv*"),
    (CACHES, "cbo.*"),
    (VIRTUAL_MEMORY, "sfence* hfence* sinval*"),
    (SYSTEM, "ecall ebreak mret sret wfi csr*"),
];

fn memory_form(name: &str) -> Option<RiscVForm> {
    let (stem, order) =
        ORDERS.iter().find_map(|&(ending, order)| Some((name.strip_suffix(ending)?, order)))?;
    let (kind, bits) = match stem.split_once('.') {
        Some((stem, width)) => (find(ATOMICS, stem)?, find(WIDTHS, width)?),
        None => find(TRANSFERS, stem)?,
    };
    let order = match (kind, order) {
        (MemoryForm::Load { .. }, Annotation::Release)
        | (MemoryForm::Store, Annotation::Acquire) => return None,
        (MemoryForm::Reserve | MemoryForm::Conditional, _) if bits < 32 => return None,
        _ if bits > 64 && kind != MemoryForm::CompareAndSwap => return None,
        // The architecture gives these two no more order than the plain forms.
        (MemoryForm::Reserve, Annotation::Release)
        | (MemoryForm::Conditional, Annotation::Acquire) => Annotation::Relaxed,
        _ => order,
    };
    Some(RiscVForm::Memory(kind, bits, order))
}

fn mnemonics() -> impl Iterator<Item = String> {
    let atomics = (ATOMICS.iter())
        .flat_map(|(stem, _)| WIDTHS.iter().map(move |(width, _)| format!("{stem}.{width}")));
    let stems = TRANSFERS.iter().map(|(stem, _)| (*stem).to_owned()).chain(atomics);
    let accesses = stems.flat_map(|stem| ORDERS.map(|(ending, _)| format!("{stem}{ending}")));
    let others = FORMS.iter().map(|(name, _)| (*name).to_owned());
    accesses.filter(|name| memory_form(name).is_some()).chain(others)
}

fn instruction(cell: Snippet, thread: &mut ThreadBuilder, map: &mut CodeMap) -> Built {
    let (mnemonic, text) = cell.mnemonic();
    let name = Lowercase::of(mnemonic.text);
    let form = memory_form(name.as_str()).or_else(|| find(FORMS, name.as_str()));
    let form = form.ok_or_else(|| not_run(mnemonic, REFUSALS, mnemonics()))?;
    let mut code = Assembler { mnemonic, operands: Operands::read::<RiscVGrammar>(text)?, thread };
    build(&mut code, form, map)?;
    code.operands.finish()
}

fn build(code: &mut Assembler, form: RiscVForm, map: &mut CodeMap) -> Built {
    let (target, value) = match form {
        RiscVForm::Memory(kind, bits, order) => return memory(code, kind, bits, order),
        RiscVForm::Registers(operator, bits) => {
            (register(code)?, operator.apply(source(code)?, source(code)?, bits))
        }
        RiscVForm::Swapped(op) => {
            let (target, right) = (register(code)?, source(code)?);
            (target, apply(op, source(code)?, right))
        }
        RiscVForm::Immediate(operator, bits) => {
            let (target, left) = (register(code)?, source(code)?);
            if matches!((operator, bits), (RiscVOperator::Binary(Add), 64))
                && let Some(symbol) = code.operands.symbol()?
            {
                let sum = symbols::low(code, &symbol, left)?;
                code.assign(target, sum);
                return Ok(());
            }
            let right = match operator {
                RiscVOperator::Shift(_) => code.operands.number_below(bits)?.into(),
                _ => code.operands.number()?,
            };
            (target, operator.apply(left, Expr::int(right), bits))
        }
        RiscVForm::Unary(compute) => (register(code)?, compute(source(code)?)),
        RiscVForm::LoadImmediate => (register(code)?, Expr::int(code.operands.number()?)),
        RiscVForm::LoadUpper => (register(code)?, symbols::upper(code)?),
        RiscVForm::AddToCounter => (register(code)?, symbols::upper_from_counter(code)?),
        RiscVForm::LoadAddress => (register(code)?, symbols::whole(code)?),
        RiscVForm::Call | RiscVForm::Jump if code.operands.peek(Token::Symbol).is_some() => {
            let name = code.operands.take(Token::Symbol, "a label")?;
            return Err(name.unsupported(&format!("a call of {name}, whose code it cannot see")));
        }
        RiscVForm::Jump => return code.branch(None),
        RiscVForm::Branch(compare) => {
            let condition = compare(source(code)?, source(code)?);
            return code.branch(Some(condition));
        }
        RiscVForm::BranchOnZero(op) => {
            let condition = apply(op, source(code)?, Expr::int(0));
            return code.branch(Some(condition));
        }
        RiscVForm::Call => {
            let link =
                if code.operands.remaining() > 1 { register(code)? } else { return_address(code) };
            code.link(link, map);
            return code.branch(None);
        }
        RiscVForm::JumpToRegister { is_call } => return jump_to_register(code, is_call, map),
        RiscVForm::Return => {
            let register = return_address(code);
            code.return_through(register, map);
            return Ok(());
        }
        RiscVForm::Fence => return fence(code),
        RiscVForm::OtherFence(name) => {
            code.fence(FenceKind::Other, name);
            return Ok(());
        }
        RiscVForm::Nothing => return Ok(()),
    };
    code.assign(target, value);
    Ok(())
}

impl RiscVOperator {
    fn apply(self, left: Expr, right: Expr, bits: u8) -> Expr {
        let value = match self {
            Self::Binary(op) => apply(op, left, right),
            Self::Shift(shift) => shift.modulo(left, right, bits),
            Self::Divide { is_signed } => divide(left, right, bits, is_signed, -1),
            Self::Remainder { is_signed } => {
                let quotient = divide(left.clone(), right.clone(), bits, is_signed, 0);
                apply(Sub, left, apply(Mul, quotient, right))
            }
        };
        signed(value, bits)
    }
}

fn return_address(code: &mut Assembler) -> Destination {
    riscv::register("ra").map(|it| code.thread.register(&it.name))
}

/// The target is `rs`, `rs, 8` or `8(rs)`. Before it, `jalr` may name the link register.
fn jump_to_register(code: &mut Assembler, is_call: bool, map: &mut CodeMap) -> Built {
    // Two tokens are `rd, rs` or `rs, 8`.
    let names_link = code.operands.peek(Token::Name).is_some()
        && (code.operands.remaining() > 2
            || code.operands.following().is_some_and(|it| CONVENTIONS.register_name(it).is_ok()));
    let link = match (is_call, names_link) {
        (false, _) => None,
        (true, true) => register(code)?,
        (true, false) => return_address(code),
    };
    let number = |code: &mut Assembler| {
        code.operands.peek(Token::Number).map(|_| code.operands.number()).transpose()
    };
    let before = number(code)?;
    code.operands.take_if(Token::Open);
    let base = register(code)?;
    code.operands.take_if(Token::Close);
    let offset = if before.is_some() { before } else { number(code)? };
    let is_return = link.is_none() && offset.unwrap_or(0) == 0 && code.return_exits();
    if is_return && base == return_address(code) {
        code.return_through(base, map);
    } else {
        code.jump_indirect((base, offset.unwrap_or(0)), link, map);
    }
    Ok(())
}

fn fence(code: &mut Assembler) -> Built {
    let mut name = "Fence.rw.rw";
    if !code.operands.is_empty() {
        let mut side = || code.operands.one_of("set of accesses", FENCE_SIDES);
        name = EVENT_SETS[side()? * 3 + side()?];
    }
    let kind = match name {
        "Fence.rw.rw" => FenceKind::Full,
        "Fence.w.w" => FenceKind::Store,
        _ => FenceKind::Other,
    };
    code.fence(kind, name);
    Ok(())
}

fn memory(code: &mut Assembler, kind: MemoryForm, bits: u8, order: Annotation) -> Built {
    let (first, first_upper) = register_pair(code, bits)?;
    let is_plain = matches!(kind, MemoryForm::Load { .. } | MemoryForm::Store);
    let has_operand = !is_plain && kind != MemoryForm::Reserve;
    let operand = pair_value(if has_operand { register_pair(code, bits)? } else { (first, None) });
    let tags = match order {
        Annotation::Relaxed => Tags::NONE,
        Annotation::Acquire => code.order("Acq"),
        Annotation::Release => code.order("Rel"),
        Annotation::Both => code.order("AcqRel"),
    };
    let tags = if is_plain { tags } else { tags | code.thread.tag("X") };
    let mut access = access(address(code, is_plain)?, bits, tags);
    match kind {
        MemoryForm::Load { is_signed } => {
            code.load(first, access, false, |value| extend(value, bits, is_signed));
        }
        MemoryForm::Store => code.store(access, operand),
        MemoryForm::Reserve => code.load(first, access, true, |value| signed(value, bits)),
        MemoryForm::Conditional => {
            let succeeded = code.store_exclusive(access, operand);
            code.assign(first, succeeded.equals_zero());
        }
        MemoryForm::Atomic(atomic) => {
            access.tags = tags | code.thread.tag("AMO");
            let old = code.update(access, UpdateEvents::Single, (atomic, operand), true);
            code.assign(first, old);
        }
        MemoryForm::CompareAndSwap => {
            compare_and_swap(code, access, (first, first_upper), operand, order)
        }
    }
    Ok(())
}

/// `target` holds the expected value. A failure only reads, and so is no release.
fn compare_and_swap(
    code: &mut Assembler,
    mut access: Access,
    target: RegisterPair,
    new: Expr,
    order: Annotation,
) {
    let (register, bits, expected) = (code.scratch(), bits_of(&access), pair_value(target));
    let mut failure_tags = code.thread.tag("X") | code.thread.tag("AMO");
    access.tags = access.tags | failure_tags;
    if matches!(order, Annotation::Acquire | Annotation::Both) {
        failure_tags = failure_tags | code.thread.tag("Acq");
    }
    let guard = Expr::binary(
        Eq,
        unsigned(Expr::Register(register), bits),
        unsigned(expected.clone(), bits),
    );
    // Both registers are sources of the data.
    let value = Expr::binary(Or, unsigned(new, bits), Expr::binary(And, expected, Expr::int(0)));
    let update = Update {
        register,
        access,
        value,
        events: UpdateEvents::Single,
        guard: Some(guard),
        failure_tags,
        weak: None,
    };
    code.thread.emit(Op::Update(Box::new(update)));
    let old = signed(Expr::Register(register), bits);
    match target {
        (whole, None) => code.assign(whole, old),
        (low, Some(high)) => {
            code.assign(low, old.clone().half(0));
            code.assign(high, old.half(1));
        }
    }
}

fn address(code: &mut Assembler, takes_offset: bool) -> Result<Expr, Diagnostic> {
    if takes_offset && let Some(address) = symbols::address(code)? {
        return Ok(address);
    }
    let offset = match code.operands.peek(Token::Number) {
        None => 0,
        Some(_) if takes_offset => code.operands.number()?,
        Some(_) => code.operands.number_below(1)?.into(),
    };
    code.operands.take(Token::Open, "an address such as `0(x6)`")?;
    let base = source(code)?;
    code.operands.take_if(Token::Close);
    Ok(add(base, offset))
}

fn register(code: &mut Assembler) -> Result<Destination, Diagnostic> {
    let name = CONVENTIONS.register_name(code.operands.take(Token::Name, "a register")?)?;
    Ok((name.rank != 0).then(|| code.thread.register(&name.name)))
}

/// A register, and the next one if the two hold a quadword.
type RegisterPair = (Destination, Option<Destination>);

fn register_pair(code: &mut Assembler, bits: u8) -> Result<RegisterPair, Diagnostic> {
    let spelling = code.operands.peek(Token::Name).filter(|_| bits > 64);
    let low = register(code)?;
    let Some(spelling) = spelling else { return Ok((low, None)) };
    let rank = CONVENTIONS.register_name(spelling)?.rank;
    if !rank.is_multiple_of(2) {
        return Err(Diagnostic::error("bad-operand", format!("{spelling} cannot start a pair"))
            .at(spelling.span(), "expected an even-numbered register"));
    }
    // Both halves of the pair that starts with `x0` are zero.
    Ok((low, Some(low.map(|_| code.thread.register(&format!("x{}", rank + 1))))))
}

fn pair_value((low, high): RegisterPair) -> Expr {
    high.map_or(value_of(low), |high| Expr::binary(BinaryOp::Pair, value_of(low), value_of(high)))
}

fn source(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    register(code).map(value_of)
}
