//! RV64, with the extensions for atomics, multiplication and ordered loads and stores.

pub mod writer;

use super::assembler::{Assembler, Target, access, value_of};
use super::operands::{Operands, Token, operand_grammar};
use super::values::{Atomic, Shift, add, apply, divide, extend, invert, negate, signed, unsigned};
use super::{
    Built, CACHES, CALLS, Lowercase, RETURN_EXITS, Refusals, SYSTEM, VECTORS, VIRTUAL_MEMORY, find,
    not_run,
};
use crate::architecture::riscv::{self, EVENT_SETS};
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp::{Add, And, Eq, Ge, Gt, Le, Lt, LtUnsigned, Mul, Ne, Or, Sub, Xor};
use crate::program::{BinaryOp, Dialect, Expr, FenceKind, Tags, UpdateEvents};
use crate::syntax::Parsed;
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::RiscV,
    register: riscv::register,
    register_help: "the registers are x0 to x31, or zero, ra, sp, gp, tp, t0 to t6, s0 to s11 \
                    and a0 to a7",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[RETURN_EXITS],
};

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    super::parse(test, CONVENTIONS, instruction)
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/riscv.pest"]
struct RiscVGrammar;

operand_grammar!(RiscVGrammar, "`)`");

#[derive(Clone, Copy)]
enum Form {
    Memory(Memory, u8, Order),
    /// `rd, rs1, rs2`, on this many bits.
    Registers(Operator, u8),
    /// `rd, rs1, number`.
    Immediate(Operator, u8),
    Unary(fn(Expr) -> Expr),
    LoadImmediate,
    LoadUpper,
    LoadAddress,
    Jump,
    Branch(fn(Expr, Expr) -> Expr),
    BranchOnZero(BinaryOp),
    Return,
    Fence,
    OtherFence(&'static str),
    Nothing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Memory {
    Load { is_signed: bool },
    Store,
    Reserve,
    Conditional,
    Atomic(Atomic),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Relaxed,
    Acquire,
    Release,
    Both,
}

#[derive(Clone, Copy)]
enum Operator {
    Binary(BinaryOp),
    Shift(Shift),
    Divide { is_signed: bool },
    Remainder { is_signed: bool },
}

const ORDERS: [(&str, Order); 5] = [
    (".aq.rl", Order::Both),
    (".aqrl", Order::Both),
    (".aq", Order::Acquire),
    (".rl", Order::Release),
    ("", Order::Relaxed),
];

const TRANSFERS: &[(&str, (Memory, u8))] = &[
    ("sw", (Memory::Store, 32)),
    ("lw", (Memory::Load { is_signed: true }, 32)),
    ("sd", (Memory::Store, 64)),
    ("ld", (Memory::Load { is_signed: true }, 64)),
    ("sh", (Memory::Store, 16)),
    ("lh", (Memory::Load { is_signed: true }, 16)),
    ("sb", (Memory::Store, 8)),
    ("lb", (Memory::Load { is_signed: true }, 8)),
    ("lwu", (Memory::Load { is_signed: false }, 32)),
    ("lhu", (Memory::Load { is_signed: false }, 16)),
    ("lbu", (Memory::Load { is_signed: false }, 8)),
];

/// Each is followed by a width.
const ATOMICS: &[(&str, Memory)] = &[
    ("lr", Memory::Reserve),
    ("sc", Memory::Conditional),
    ("amoswap", Memory::Atomic(Atomic::Swap)),
    ("amoadd", Memory::Atomic(Atomic::Binary(Add))),
    ("amoand", Memory::Atomic(Atomic::Binary(And))),
    ("amoor", Memory::Atomic(Atomic::Binary(Or))),
    ("amoxor", Memory::Atomic(Atomic::Binary(Xor))),
    ("amomax", Memory::Atomic(Atomic::MAX)),
    ("amomin", Memory::Atomic(Atomic::MIN)),
    ("amomaxu", Memory::Atomic(Atomic::MAX_UNSIGNED)),
    ("amominu", Memory::Atomic(Atomic::MIN_UNSIGNED)),
];

const WIDTHS: &[(&str, u8)] = &[("w", 32), ("d", 64)];

const FORMS: &[(&str, Form)] = &[
    ("fence", Form::Fence),
    ("ori", Form::Immediate(Operator::Binary(Or), 64)),
    ("xor", Form::Registers(Operator::Binary(Xor), 64)),
    ("add", Form::Registers(Operator::Binary(Add), 64)),
    ("li", Form::LoadImmediate),
    ("bne", Form::Branch(|a, b| apply(Ne, a, b))),
    ("beq", Form::Branch(|a, b| apply(Eq, a, b))),
    ("fence.i", Form::OtherFence("Fence.i")),
    ("fence.tso", Form::OtherFence("Fence.tso")),
    ("addi", Form::Immediate(Operator::Binary(Add), 64)),
    ("andi", Form::Immediate(Operator::Binary(And), 64)),
    ("xori", Form::Immediate(Operator::Binary(Xor), 64)),
    ("slti", Form::Immediate(Operator::Binary(Lt), 64)),
    ("sltiu", Form::Immediate(Operator::Binary(LtUnsigned), 64)),
    ("slli", Form::Immediate(Operator::Shift(Shift::Left), 64)),
    ("srli", Form::Immediate(Operator::Shift(Shift::Right), 64)),
    ("srai", Form::Immediate(Operator::Shift(Shift::RightSigned), 64)),
    ("addiw", Form::Immediate(Operator::Binary(Add), 32)),
    ("slliw", Form::Immediate(Operator::Shift(Shift::Left), 32)),
    ("srliw", Form::Immediate(Operator::Shift(Shift::Right), 32)),
    ("sraiw", Form::Immediate(Operator::Shift(Shift::RightSigned), 32)),
    ("sub", Form::Registers(Operator::Binary(Sub), 64)),
    ("and", Form::Registers(Operator::Binary(And), 64)),
    ("or", Form::Registers(Operator::Binary(Or), 64)),
    ("slt", Form::Registers(Operator::Binary(Lt), 64)),
    ("sltu", Form::Registers(Operator::Binary(LtUnsigned), 64)),
    ("sll", Form::Registers(Operator::Shift(Shift::Left), 64)),
    ("srl", Form::Registers(Operator::Shift(Shift::Right), 64)),
    ("sra", Form::Registers(Operator::Shift(Shift::RightSigned), 64)),
    ("mul", Form::Registers(Operator::Binary(Mul), 64)),
    ("div", Form::Registers(Operator::Divide { is_signed: true }, 64)),
    ("divu", Form::Registers(Operator::Divide { is_signed: false }, 64)),
    ("rem", Form::Registers(Operator::Remainder { is_signed: true }, 64)),
    ("remu", Form::Registers(Operator::Remainder { is_signed: false }, 64)),
    ("addw", Form::Registers(Operator::Binary(Add), 32)),
    ("subw", Form::Registers(Operator::Binary(Sub), 32)),
    ("sllw", Form::Registers(Operator::Shift(Shift::Left), 32)),
    ("srlw", Form::Registers(Operator::Shift(Shift::Right), 32)),
    ("sraw", Form::Registers(Operator::Shift(Shift::RightSigned), 32)),
    ("mulw", Form::Registers(Operator::Binary(Mul), 32)),
    ("divw", Form::Registers(Operator::Divide { is_signed: true }, 32)),
    ("divuw", Form::Registers(Operator::Divide { is_signed: false }, 32)),
    ("remw", Form::Registers(Operator::Remainder { is_signed: true }, 32)),
    ("remuw", Form::Registers(Operator::Remainder { is_signed: false }, 32)),
    ("mv", Form::Unary(|a| a)),
    ("not", Form::Unary(invert)),
    ("neg", Form::Unary(negate)),
    ("negw", Form::Unary(|a| signed(negate(a), 32))),
    ("seqz", Form::Unary(Expr::equals_zero)),
    ("snez", Form::Unary(|a| apply(Ne, a, Expr::int(0)))),
    ("sext.b", Form::Unary(|a| signed(a, 8))),
    ("sext.h", Form::Unary(|a| signed(a, 16))),
    ("sext.w", Form::Unary(|a| signed(a, 32))),
    ("zext.b", Form::Unary(|a| unsigned(a, 8))),
    ("zext.h", Form::Unary(|a| unsigned(a, 16))),
    ("zext.w", Form::Unary(|a| unsigned(a, 32))),
    ("lui", Form::LoadUpper),
    ("la", Form::LoadAddress),
    ("j", Form::Jump),
    ("blt", Form::Branch(|a, b| apply(Lt, a, b))),
    ("bge", Form::Branch(|a, b| apply(Ge, a, b))),
    ("bgt", Form::Branch(|a, b| apply(Gt, a, b))),
    ("ble", Form::Branch(|a, b| apply(Le, a, b))),
    ("bltu", Form::Branch(|a, b| apply(LtUnsigned, a, b))),
    ("bgeu", Form::Branch(|a, b| apply(LtUnsigned, a, b).equals_zero())),
    ("bgtu", Form::Branch(|a, b| apply(LtUnsigned, b, a))),
    ("bleu", Form::Branch(|a, b| apply(LtUnsigned, b, a).equals_zero())),
    ("beqz", Form::BranchOnZero(Eq)),
    ("bnez", Form::BranchOnZero(Ne)),
    ("bltz", Form::BranchOnZero(Lt)),
    ("bgez", Form::BranchOnZero(Ge)),
    ("bgtz", Form::BranchOnZero(Gt)),
    ("blez", Form::BranchOnZero(Le)),
    ("ret", Form::Return),
    ("nop", Form::Nothing),
];

/// The rows and columns of the fences in [`EVENT_SETS`]. Device accesses make no difference.
const FENCE_SIDES: &[(&str, usize)] =
    &[("r", 0), ("w", 1), ("rw", 2), ("ir", 0), ("ow", 1), ("iorw", 2)];

const REFUSALS: &Refusals = &[
    (CALLS, "jal jalr jr call tail"),
    ("the address of code as a value", "auipc"),
    (VECTORS, "vl* vs* vadd* vmv* flw fld fsw fsd fadd* fsub* fmul* fmv*"),
    (CACHES, "cbo.*"),
    (VIRTUAL_MEMORY, "sfence* hfence* sinval*"),
    (SYSTEM, "ecall ebreak mret sret wfi csr*"),
];

fn memory_form(name: &str) -> Option<Form> {
    let (stem, order) =
        ORDERS.iter().find_map(|&(ending, order)| Some((name.strip_suffix(ending)?, order)))?;
    let (kind, bits) = match stem.split_once('.') {
        Some((stem, width)) => (find(ATOMICS, stem)?, find(WIDTHS, width)?),
        None => find(TRANSFERS, stem)?,
    };
    let order = match (kind, order) {
        (Memory::Load { .. }, Order::Release) | (Memory::Store, Order::Acquire) => return None,
        // The architecture gives these two no more order than the plain forms.
        (Memory::Reserve, Order::Release) | (Memory::Conditional, Order::Acquire) => Order::Relaxed,
        _ => order,
    };
    Some(Form::Memory(kind, bits, order))
}

fn mnemonics() -> impl Iterator<Item = String> {
    let atomics = (ATOMICS.iter())
        .flat_map(|(stem, _)| WIDTHS.iter().map(move |(width, _)| format!("{stem}.{width}")));
    let stems = TRANSFERS.iter().map(|(stem, _)| (*stem).to_owned()).chain(atomics);
    let accesses = stems.flat_map(|stem| ORDERS.map(|(ending, _)| format!("{stem}{ending}")));
    let others = FORMS.iter().map(|(name, _)| (*name).to_owned());
    accesses.filter(|name| memory_form(name).is_some()).chain(others)
}

fn instruction(cell: Snippet, thread: &mut ThreadBuilder) -> Built {
    let (mnemonic, text) = cell.mnemonic();
    let name = Lowercase::of(mnemonic.text);
    let form = memory_form(name.as_str()).or_else(|| find(FORMS, name.as_str()));
    let form = form.ok_or_else(|| not_run(mnemonic, REFUSALS, mnemonics()))?;
    let mut code = Assembler { mnemonic, operands: Operands::read::<RiscVGrammar>(text)?, thread };
    build(&mut code, form)?;
    code.operands.finish()
}

fn build(code: &mut Assembler, form: Form) -> Built {
    let (target, value) = match form {
        Form::Memory(kind, bits, order) => return memory(code, kind, bits, order),
        Form::Registers(operator, bits) => {
            (register(code)?, operator.apply(source(code)?, source(code)?, bits))
        }
        Form::Immediate(operator, bits) => {
            let (target, left) = (register(code)?, source(code)?);
            let right = match operator {
                Operator::Shift(_) => code.operands.number_below(bits)?.into(),
                _ => code.operands.number()?,
            };
            (target, operator.apply(left, Expr::int(right), bits))
        }
        Form::Unary(compute) => (register(code)?, compute(source(code)?)),
        Form::LoadImmediate => (register(code)?, Expr::int(code.operands.number()?)),
        Form::LoadUpper => (register(code)?, signed(Expr::int(code.operands.number()? << 12), 32)),
        Form::LoadAddress => {
            let (target, name) = (register(code)?, code.operands.take(Token::Name, "a location")?);
            (target, code.thread.address(name.text))
        }
        Form::Jump => return code.branch(None),
        Form::Branch(compare) => {
            let condition = compare(source(code)?, source(code)?);
            return code.branch(Some(condition));
        }
        Form::BranchOnZero(op) => {
            let condition = apply(op, source(code)?, Expr::int(0));
            return code.branch(Some(condition));
        }
        Form::Return => return code.return_from_thread(),
        Form::Fence => return fence(code),
        Form::OtherFence(name) => {
            code.fence(FenceKind::Other, name);
            return Ok(());
        }
        Form::Nothing => return Ok(()),
    };
    code.assign(target, value);
    Ok(())
}

impl Operator {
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

fn memory(code: &mut Assembler, kind: Memory, bits: u8, order: Order) -> Built {
    let first = register(code)?;
    let is_plain = matches!(kind, Memory::Load { .. } | Memory::Store);
    let has_operand = matches!(kind, Memory::Conditional | Memory::Atomic(_));
    let operand = if has_operand { source(code)? } else { value_of(first) };
    let tags = match order {
        Order::Relaxed => Tags::NONE,
        Order::Acquire => code.order("Acq"),
        Order::Release => code.order("Rel"),
        Order::Both => code.order("AcqRel"),
    };
    let tags = if is_plain { tags } else { tags | code.thread.tag("X") };
    let mut access = access(address(code, is_plain)?, bits, tags);
    match kind {
        Memory::Load { is_signed } => {
            code.load(first, access, false, |value| extend(value, bits, is_signed));
        }
        Memory::Store => code.store(access, operand),
        Memory::Reserve => code.load(first, access, true, |value| signed(value, bits)),
        Memory::Conditional => {
            let succeeded = code.store_exclusive(access, operand);
            code.assign(first, succeeded.equals_zero());
        }
        Memory::Atomic(atomic) => {
            access.tags = tags | code.thread.tag("AMO");
            let old = code.update(access, UpdateEvents::Single, (atomic, operand), true);
            code.assign(first, old);
        }
    }
    Ok(())
}

fn address(code: &mut Assembler, takes_offset: bool) -> Result<Expr, Diagnostic> {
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

fn register(code: &mut Assembler) -> Result<Target, Diagnostic> {
    let name = CONVENTIONS.register_name(code.operands.take(Token::Name, "a register")?)?;
    Ok((name.rank != 0).then(|| code.thread.register(&name.name)))
}

fn source(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    register(code).map(value_of)
}
