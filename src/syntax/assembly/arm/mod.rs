//! ARMv7. A register holds its 32 bits extended with their sign.

mod arithmetic;
mod conditions;
mod stack;
mod symbols;
mod targets;
mod transfers;
pub mod writer;

use super::assembler::Assembler;
use super::clearing::Clearing;
use super::operands::{Operands, Token, operand_grammar};
use super::values::{Shift, apply, divide, invert, signed, unsigned};
use super::{Built, CACHES, CALLS, Lowercase, RETURN_EXITS, Refusals, SYSTEM, VECTORS};
use super::{find, not_run};
use crate::architecture::arm::{self, EVENT_SETS};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{Add, And, Mul, Or, Sub, Xor};
use crate::program::{Dialect, Expr, FenceKind};
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use crate::syntax::{Parsed, comments};
use arithmetic::{Calculation, Combining};
use conditions::{CONDITIONS, Predicate};
use targets::JumpTarget;
use transfers::{Arm32Direction, Arm32Extent};

pub const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::Arm,
    register: arm::register,
    register_help: "the registers are R0 to R12, SP and LR",
    default_type: frame::INT,
    word_bits: 32,
    other_type: |_| None,
    variants: &[RETURN_EXITS],
};

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    // Only a doubleword exclusive can take all of a 64-bit location, so only then are there any.
    let has_doublewords = test.text.as_bytes().windows(3).any(|it| it.eq_ignore_ascii_case(b"exd"))
        && ["ldrexd", "ldaexd"].iter().any(|it| test.text.to_ascii_lowercase().contains(it));
    let conventions =
        Conventions { word_bits: if has_doublewords { 64 } else { 32 }, ..CONVENTIONS };
    let read = |test: Snippet, targets: &[JumpTarget]| {
        let read = |clearing| {
            super::parse(test, conventions, |cell, thread| {
                instruction(cell, thread, targets, clearing)
            })
        };
        let parsed = read(Clearing::Ignored)?;
        if Clearing::is_needed(&parsed.program) { read(Clearing::Tracked) } else { Ok(parsed) }
    };
    // Few tests have targets, and any that does fails without them.
    let mut parsed = read(test, &[]).or_else(|errors| {
        let Ok(bare) = comments::blanked(test, |_| false) else { return Err(errors) };
        let targets = JumpTarget::all_in(test.with_text(&bare));
        if targets.is_empty() {
            return Err(errors);
        }
        let parsed = read(test.with_text(&JumpTarget::blanked_out(&targets, test)), &targets)?;
        JumpTarget::check_unused(&targets, &parsed.program).map_err(|error| vec![error])?;
        Ok(parsed)
    })?;
    for register in parsed.program.threads.iter_mut().flat_map(|it| it.registers.values_mut()) {
        register.initial = frame::INT.wrap(register.initial);
    }
    Ok(frame::with_stacks(parsed, "SP"))
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/arm.pest"]
struct Arm32Grammar;

operand_grammar!(Arm32Grammar, "`]`", amount => Amount, write_back => WriteBack, open_list => Open);

#[derive(Clone, Copy)]
enum Arm32Form {
    Transfer(Arm32Direction, Arm32Extent),
    Arithmetic(Calculation),
    Branch,
    BranchOnZero(bool),
    BranchToRegister,
    /// Its sets start at this index of [`EVENT_SETS`].
    Barrier(usize),
    InstructionBarrier,
    Push,
    Pop,
    ClearExclusive,
    /// Thumb's `IT`. The instructions that it covers repeat its condition.
    IfThen,
    Hint,
}

const fn load(extent: Arm32Extent) -> Arm32Form {
    Arm32Form::Transfer(Arm32Direction::Load, extent)
}

const fn store(extent: Arm32Extent) -> Arm32Form {
    Arm32Form::Transfer(Arm32Direction::Store, extent)
}

const fn binary(combination: Combining) -> Arm32Form {
    Arm32Form::Arithmetic(Calculation::Binary(combination))
}

const fn compare(combination: Combining) -> Arm32Form {
    Arm32Form::Arithmetic(Calculation::Compare(combination))
}

const fn product(compute: fn(Expr, Expr) -> Expr) -> Arm32Form {
    Arm32Form::Arithmetic(Calculation::Product(compute))
}

const AND: Combining = Combining::Logic(|a, b| apply(And, a, b));
const XOR: Combining = Combining::Logic(|a, b| apply(Xor, a, b));

/// Each may end in a condition. Those that [can set the flags](Calculation::can_set_flags) may
/// have an `S` before it.
const FORMS: &[(&str, Arm32Form)] = &[
    ("STR", store(Arm32Extent::Unsigned(32))),
    ("MOV", Arm32Form::Arithmetic(Calculation::Move(|it| it))),
    ("LDR", load(Arm32Extent::Unsigned(32))),
    ("DMB", Arm32Form::Barrier(0)),
    ("EOR", binary(XOR)),
    ("ADD", binary(Combining::Add)),
    ("DSB", Arm32Form::Barrier(BARRIER_OPTIONS.len())),
    ("ISB", Arm32Form::InstructionBarrier),
    ("CMP", compare(Combining::Subtract)),
    ("B", Arm32Form::Branch),
    ("LDREX", load(Arm32Extent::Exclusive(32))),
    ("STREX", store(Arm32Extent::Exclusive(32))),
    ("LDREXH", load(Arm32Extent::Exclusive(16))),
    ("STREXH", store(Arm32Extent::Exclusive(16))),
    ("LDREXB", load(Arm32Extent::Exclusive(8))),
    ("STREXB", store(Arm32Extent::Exclusive(8))),
    ("LDREXD", load(Arm32Extent::Exclusive(64))),
    ("STREXD", store(Arm32Extent::Exclusive(64))),
    ("CLREX", Arm32Form::ClearExclusive),
    ("PUSH", Arm32Form::Push),
    ("POP", Arm32Form::Pop),
    ("LDRH", load(Arm32Extent::Unsigned(16))),
    ("STRH", store(Arm32Extent::Unsigned(16))),
    ("LDRB", load(Arm32Extent::Unsigned(8))),
    ("STRB", store(Arm32Extent::Unsigned(8))),
    ("LDA", load(Arm32Extent::Ordered { bits: 32, is_exclusive: false })),
    ("LDAH", load(Arm32Extent::Ordered { bits: 16, is_exclusive: false })),
    ("LDAB", load(Arm32Extent::Ordered { bits: 8, is_exclusive: false })),
    ("STL", store(Arm32Extent::Ordered { bits: 32, is_exclusive: false })),
    ("STLH", store(Arm32Extent::Ordered { bits: 16, is_exclusive: false })),
    ("STLB", store(Arm32Extent::Ordered { bits: 8, is_exclusive: false })),
    ("LDAEX", load(Arm32Extent::Ordered { bits: 32, is_exclusive: true })),
    ("LDAEXH", load(Arm32Extent::Ordered { bits: 16, is_exclusive: true })),
    ("LDAEXB", load(Arm32Extent::Ordered { bits: 8, is_exclusive: true })),
    ("STLEX", store(Arm32Extent::Ordered { bits: 32, is_exclusive: true })),
    ("STLEXH", store(Arm32Extent::Ordered { bits: 16, is_exclusive: true })),
    ("STLEXB", store(Arm32Extent::Ordered { bits: 8, is_exclusive: true })),
    ("LDAEXD", load(Arm32Extent::Ordered { bits: 64, is_exclusive: true })),
    ("STLEXD", store(Arm32Extent::Ordered { bits: 64, is_exclusive: true })),
    ("LDRSH", load(Arm32Extent::Signed(16))),
    ("LDRSB", load(Arm32Extent::Signed(8))),
    ("LDRD", load(Arm32Extent::Pair)),
    ("STRD", store(Arm32Extent::Pair)),
    ("LDM", load(Arm32Extent::List { first_offset: 0 })),
    ("STM", store(Arm32Extent::List { first_offset: 0 })),
    ("LDMIA", load(Arm32Extent::List { first_offset: 0 })),
    ("STMIA", store(Arm32Extent::List { first_offset: 0 })),
    ("LDMIB", load(Arm32Extent::List { first_offset: 4 })),
    ("STMIB", store(Arm32Extent::List { first_offset: 4 })),
    ("MVN", Arm32Form::Arithmetic(Calculation::Move(invert))),
    ("MOVW", Arm32Form::Arithmetic(Calculation::MoveHalf { is_top: false })),
    ("MOVT", Arm32Form::Arithmetic(Calculation::MoveHalf { is_top: true })),
    ("SUB", binary(Combining::Subtract)),
    ("RSB", binary(Combining::SubtractFrom)),
    ("ADDW", binary(Combining::Add)),
    ("SUBW", binary(Combining::Subtract)),
    ("ADC", binary(Combining::Carrying { inverts: [false, false] })),
    ("SBC", binary(Combining::Carrying { inverts: [false, true] })),
    ("RSC", binary(Combining::Carrying { inverts: [true, false] })),
    ("NEG", Arm32Form::Arithmetic(Calculation::Negate)),
    ("ORN", binary(Combining::Logic(|a, b| apply(Or, a, invert(b))))),
    ("UXTB", Arm32Form::Arithmetic(Calculation::Extend(|it| unsigned(it, 8)))),
    ("UXTH", Arm32Form::Arithmetic(Calculation::Extend(|it| unsigned(it, 16)))),
    ("SXTB", Arm32Form::Arithmetic(Calculation::Extend(|it| signed(it, 8)))),
    ("SXTH", Arm32Form::Arithmetic(Calculation::Extend(|it| signed(it, 16)))),
    ("UBFX", Arm32Form::Arithmetic(Calculation::Field { is_signed: false })),
    ("SBFX", Arm32Form::Arithmetic(Calculation::Field { is_signed: true })),
    ("CLZ", Arm32Form::Arithmetic(Calculation::LeadingZeros)),
    ("MLA", Arm32Form::Arithmetic(Calculation::Accumulate(Add))),
    ("MLS", Arm32Form::Arithmetic(Calculation::Accumulate(Sub))),
    ("UMULL", Arm32Form::Arithmetic(Calculation::LongProduct { is_signed: false })),
    ("SMULL", Arm32Form::Arithmetic(Calculation::LongProduct { is_signed: true })),
    ("AND", binary(AND)),
    ("ORR", binary(Combining::Logic(|a, b| apply(Or, a, b)))),
    ("BIC", binary(Combining::Logic(|a, b| apply(And, a, invert(b))))),
    ("CMN", compare(Combining::Add)),
    ("TST", compare(AND)),
    ("TEQ", compare(XOR)),
    ("LSL", Arm32Form::Arithmetic(Calculation::Shift(Shift::Left))),
    ("LSR", Arm32Form::Arithmetic(Calculation::Shift(Shift::Right))),
    ("ASR", Arm32Form::Arithmetic(Calculation::Shift(Shift::RightSigned))),
    ("ROR", Arm32Form::Arithmetic(Calculation::Shift(Shift::RotateRight))),
    ("MUL", product(|a, b| apply(Mul, a, b))),
    ("SDIV", product(|a, b| divide(a, b, 32, true, 0))),
    ("UDIV", product(|a, b| divide(a, b, 32, false, 0))),
    ("CBZ", Arm32Form::BranchOnZero(true)),
    ("CBNZ", Arm32Form::BranchOnZero(false)),
    ("BX", Arm32Form::BranchToRegister),
    ("NOP", Arm32Form::Hint),
    ("YIELD", Arm32Form::Hint),
];

#[rustfmt::skip]
const BARRIER_OPTIONS: &[(&str, usize)] = &[
    ("SY", 0), ("ST", 1), ("ISH", 2), ("ISHST", 3), ("OSH", 4), ("OSHST", 5), ("NSH", 6), ("NSHST", 7),
];

const REFUSALS: &Refusals = &[
    (CALLS, "bl bleq blne blx* adr tbb tbh"),
    (VECTORS, "vld* vst* vmov* vadd* sadd16 sel"),
    (CACHES, "pld* pli"),
    (SYSTEM, "svc swi hvc smc bkpt udf mrs msr mcr* mrc* cps* wfe wfi sev"),
];

/// A mnemonic, taken apart.
struct Arm32Mnemonic {
    form: Arm32Form,
    sets_flags: bool,
    predicate: Option<Predicate>,
}

fn decode(name: &str) -> Option<Arm32Mnemonic> {
    // These only choose between Thumb's encodings.
    let name = name.strip_suffix(".w").or(name.strip_suffix(".n")).unwrap_or(name);
    if name
        .strip_prefix("it")
        .is_some_and(|it| it.len() < 4 && it.bytes().all(|it| b"te".contains(&it)))
    {
        return Some(Arm32Mnemonic { form: Arm32Form::IfThen, sets_flags: false, predicate: None });
    }
    let with = |stem: &str, predicate| {
        let sets_flags = |form: &_| matches!(form, Arm32Form::Arithmetic(it) if it.can_set_flags());
        let plain = find(FORMS, stem);
        let form = plain.or_else(|| find(FORMS, stem.strip_suffix('s')?).filter(sets_flags))?;
        Some(Arm32Mnemonic { form, sets_flags: plain.is_none(), predicate })
    };
    with(name, None).or_else(|| {
        let (stem, condition) = name.split_at_checked(name.len().checked_sub(2)?)?;
        with(stem, find(CONDITIONS, condition)?)
    })
}

fn instruction(
    cell: Snippet,
    thread: &mut ThreadBuilder,
    targets: &[JumpTarget],
    clearing: Clearing,
) -> Built {
    let (mnemonic, text) = cell.mnemonic();
    let Some(mut decoded) = decode(Lowercase::of(mnemonic.text).as_str()) else {
        let branches = CONDITIONS.iter().map(|(name, _)| format!("B{name}"));
        let known = FORMS.iter().map(|(name, _)| (*name).to_owned()).chain(branches);
        return Err(not_run(mnemonic, REFUSALS, known));
    };
    let code = &mut Assembler { mnemonic, operands: Operands::read::<Arm32Grammar>(text)?, thread };
    if matches!(decoded.form, Arm32Form::Transfer(Arm32Direction::Load, Arm32Extent::Unsigned(32)))
        && stack::is_return(text)
    {
        decoded.form = Arm32Form::Pop;
    }
    let condition = decoded.predicate.map(|predicate| predicate.holds(code.thread));
    match (decoded.form, condition) {
        (Arm32Form::Branch, condition) => code.branch(condition)?,
        (form, Some(condition)) => {
            let skipped = code.thread.new_label();
            let fails = condition.equals_zero();
            match form {
                Arm32Form::BranchToRegister | Arm32Form::BranchOnZero(_) => {
                    code.thread.branch(Some(fails), skipped)
                }
                Arm32Form::Pop if stack::names_counter(text) => {
                    code.thread.branch(Some(fails), skipped)
                }
                // No other thread sees a store until it is sure to happen.
                Arm32Form::Transfer(Arm32Direction::Store, _) | Arm32Form::Push => {
                    code.thread.branch_until(Some(fails), skipped, skipped)
                }
                _ => code.pick(fails, skipped),
            }
            build(code, &decoded, targets, clearing)?;
            code.thread.place(skipped);
        }
        (_, None) => build(code, &decoded, targets, clearing)?,
    }
    code.operands.finish()
}

fn build(
    code: &mut Assembler,
    decoded: &Arm32Mnemonic,
    targets: &[JumpTarget],
    clearing: Clearing,
) -> Built {
    match decoded.form {
        Arm32Form::Transfer(direction, extent) => {
            transfers::build(code, direction, extent)?;
            if let Arm32Extent::Exclusive(_) | Arm32Extent::Ordered { is_exclusive: true, .. } =
                extent
            {
                clearing.heed(code, direction == Arm32Direction::Load);
            }
        }
        Arm32Form::Push => stack::push(code)?,
        Arm32Form::Pop => stack::pop(code)?,
        Arm32Form::ClearExclusive => Clearing::clear(code),
        Arm32Form::IfThen => _ = code.operands.one_of("condition", CONDITIONS)?,
        Arm32Form::Arithmetic(form) => arithmetic::build(code, form, decoded.sets_flags)?,
        Arm32Form::Branch => code.branch(None)?,
        Arm32Form::BranchOnZero(if_zero) => {
            let value = source(code)?;
            code.branch(Some(if if_zero { value.equals_zero() } else { value }))?;
        }
        Arm32Form::BranchToRegister => {
            let register =
                CONVENTIONS.register_name(code.operands.take(Token::Name, "a register")?)?;
            let thread = code.thread.id().index();
            match targets.iter().find(|it| it.thread == thread && it.register == register) {
                Some(target) => {
                    let label = code.thread.label(target.label);
                    code.thread.branch(None, label);
                }
                None if register.name == "LR" => code.return_from_thread()?,
                None => return Err(code.mnemonic.unsupported(CALLS)),
            }
        }
        Arm32Form::Barrier(first) => {
            let option = match code.operands.is_empty() {
                true => 0,
                false => code.operands.one_of("barrier option", BARRIER_OPTIONS)?,
            };
            let kind = match BARRIER_OPTIONS[option].0 {
                "SY" | "ISH" | "OSH" => FenceKind::Full,
                "ST" | "ISHST" | "OSHST" => FenceKind::Store,
                _ => FenceKind::Other,
            };
            code.fence(kind, EVENT_SETS[first + option]);
        }
        Arm32Form::InstructionBarrier => {
            code.operands.keyword(&BARRIER_OPTIONS[..1]);
            code.fence(FenceKind::Other, "ISB");
        }
        Arm32Form::Hint => {}
    }
    Ok(())
}

fn register(code: &mut Assembler) -> Result<RegisterId, Diagnostic> {
    let name = code.operands.take(Token::Name, "a register")?;
    if name.is("PC") || name.is("R15") {
        return Err(name.unsupported("the program counter as an operand"));
    }
    CONVENTIONS.register_in(code.thread, name)
}

fn source(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    register(code).map(Expr::Register)
}

/// The next operand, if it is a number.
fn immediate(code: &mut Assembler) -> Result<Option<i32>, Diagnostic> {
    let Some(text) = code.operands.take_if(Token::Number) else { return Ok(None) };
    Ok(Some(text.skip(usize::from(text.text.starts_with('#'))).integer_within(32)? as i32))
}
