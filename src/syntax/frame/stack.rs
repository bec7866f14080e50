//! A stack pointer that the test never sets points at memory of its thread's own.

use rustc_hash::FxHashMap;

use crate::base::ids::{LocationId, RegisterId};
use crate::program::{BinaryOp, Expr, Location, Op, Program, Value};
use crate::syntax::Parsed;

/// Makes a location of each fixed offset from the register of this name.
pub fn with_stacks(mut parsed: Parsed, pointer: &str) -> Parsed {
    (0..parsed.program.threads.len()).for_each(|it| give_stack(&mut parsed.program, it, pointer));
    parsed
}

fn give_stack(program: &mut Program, number: usize, pointer: &str) {
    let thread = &mut program.threads[number];
    let Some((index, _, register)) = thread.registers.get_full(pointer) else { return };
    let pointer = RegisterId::new(index);
    if register.initial != Value::ZERO
        || thread.code.iter().any(|it| it.op.target() == Some(pointer))
    {
        return;
    }
    // For each byte, the offset of the slot that holds it.
    let mut slots = FxHashMap::default();
    for instruction in &mut thread.code {
        let access = match &mut instruction.op {
            Op::Load { access, .. } | Op::Store { access, .. } => access,
            Op::LoadExclusive { access, .. } | Op::StoreExclusive { access, .. } => access,
            Op::Update(update) => &mut update.access,
            _ => continue,
        };
        let Some(offset) = offset_from(pointer, &access.address) else { continue };
        let bytes = i64::from(offset)..i64::from(offset) + i64::from(access.size.unwrap_or(1));
        let slot = bytes.clone().find_map(|byte| slots.get(&byte).copied()).unwrap_or(offset);
        slots.extend(bytes.map(|byte| (byte, slot)));
        let name = format!("P{number}'s stack{slot:+}");
        let base = program.locations.insert_full(name, Location::default()).0;
        // An access that overlaps another without matching it starts inside that one's location.
        let offset = offset.abs_diff(slot).cast_signed();
        access.address = Expr::Constant(Value::Address { base: LocationId::new(base), offset });
    }
}

fn offset_from(pointer: RegisterId, address: &Expr) -> Option<i32> {
    match address {
        Expr::Register(register) => (*register == pointer).then_some(0),
        Expr::Binary(BinaryOp::Add, operands) => match &**operands {
            [base, Expr::Constant(Value::Int(by))] | [Expr::Constant(Value::Int(by)), base] => {
                offset_from(pointer, base)?.checked_add(i32::try_from(*by).ok()?)
            }
            _ => None,
        },
        _ => None,
    }
}
