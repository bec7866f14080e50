//! A stack pointer that the test never sets points at memory of its thread's own.

use std::collections::BTreeSet;

use super::call_frames::{first_offsets, offset_of, with_frames};
use crate::base::ids::{LocationId, RegisterId};
use crate::program::{Access, Expr, Location, Op, Program, Value};
use crate::syntax::Parsed;

/// In bytes.
const WORD: u8 = 8;

/// Gives [frames](with_frames) to the threads that need them. In the others, makes a location of
/// each fixed offset from the register of this name.
pub fn with_stacks(parsed: Parsed, pointer: &str) -> Parsed {
    let mut parsed = with_frames(parsed, pointer);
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
    let offsets = first_offsets(thread, pointer);
    let bytes_of = |access: &Access| {
        let start = offset_of(&access.address, &offsets)?;
        Some((start, start + i64::from(access.size.unwrap_or(1))))
    };
    let all: BTreeSet<_> = thread.code.iter().filter_map(|it| bytes_of(it.op.access()?)).collect();
    // Accesses that overlap without matching share the location of the word that they start in.
    let word = |offset: i64| offset - offset.rem_euclid(WORD.into());
    let (mut shared, mut furthest) = (BTreeSet::new(), (i64::MIN, i64::MIN));
    for (start, end) in all {
        if start < furthest.0 {
            shared.extend([word(furthest.1), word(start)]);
        }
        furthest = furthest.max((end, start));
    }
    for instruction in &mut thread.code {
        let access = match &mut instruction.op {
            Op::Load { access, .. } | Op::Store { access, .. } => access,
            Op::LoadExclusive { access, .. } | Op::StoreExclusive { access, .. } => access,
            Op::Update(update) => &mut update.access,
            _ => continue,
        };
        let Some((start, _)) = bytes_of(access) else { continue };
        let (slot, size) =
            shared.get(&word(start)).map_or((start, None), |&slot| (slot, Some(WORD)));
        let name = format!("P{number}'s stack{slot:+}");
        let base = program.locations.insert_full(name, Location { size, ..Location::default() }).0;
        let offset = (start - slot) as i32;
        access.address = Expr::Constant(Value::Address { base: LocationId::new(base), offset });
    }
}
