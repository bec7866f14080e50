//! A thread that moves or copies an unset stack pointer gets an array of its own to point into.

use crate::base::ids::{LocationId, RegisterId};
use crate::program::{ArrayLayout, BinaryOp, Expr, Location, Op, Program, Thread, Value};
use crate::syntax::Parsed;
use crate::syntax::limits::MAX_LOCATIONS;

/// In bytes. Code that needs more must declare its stack.
const LARGEST_STACK: i64 = 4096;
/// What the calling conventions keep a stack pointer aligned to, in bytes.
const ALIGNMENT: u64 = 16;

/// The bytes that a thread may use, on each side of where its stack pointer starts.
struct StackExtent {
    below: u32,
    above: u32,
    /// The size of every access, or 8 if they differ.
    stride: u8,
}

pub fn with_frames(mut parsed: Parsed, pointer: &str) -> Parsed {
    for number in 0..parsed.program.threads.len() {
        let thread = &parsed.program.threads[number];
        if let Some((index, _, register)) = thread.registers.get_full(pointer)
            && register.initial == Value::ZERO
            && let Some(extent) = extent(thread, RegisterId::new(index))
            && let Some(start) = allocate(&mut parsed.program, number, &extent)
        {
            parsed.program.threads[number].registers[index].initial = start;
        }
    }
    parsed
}

/// An estimate, from one pass that ignores jumps. An access beyond it is a bad address.
/// `None` unless a moved or copied pointer is used below its start, which would be a bad one too.
fn extent(thread: &Thread, pointer: RegisterId) -> Option<StackExtent> {
    let mut offsets = first_offsets(thread, pointer);
    // Functions may call each other in any order, so all their frames are added up.
    let (mut frames, mut red_zone, mut above) = (0, 0, 0);
    let (mut stride, mut is_needed, mut goes_below) = (None, false, false);
    for op in thread.code.iter().map(|it| &it.op) {
        let top = offsets[pointer.index()];
        if let Some(access) = op.access()
            && let Some(start) = offset_of(&access.address, &offsets)
        {
            let size = access.size.unwrap_or(8).min(8);
            stride = Some(if stride.is_none_or(|it| it == size) { size } else { 8 });
            red_zone = red_zone.max(top.unwrap_or(0) - start);
            above = above.max(start + i64::from(access.size.unwrap_or(8)));
            goes_below |= start < 0;
            is_needed |= start < 0 && (top != Some(0) || !access.address.mentions(pointer));
        }
        let Some(target) = op.target() else { continue };
        offsets[target.index()] = match op {
            Op::Assign { value, .. } => offset_of(value, &offsets),
            _ => None,
        };
        if let (Some(before), Some(after)) = (top, offsets[pointer.index()]) {
            frames += (before - after).max(0);
        }
    }
    // `STR LR,[SP,#-4]!` moves the pointer only after its access.
    is_needed |= goes_below && frames > 0;
    let aligned = |bytes: i64| bytes.unsigned_abs().next_multiple_of(ALIGNMENT) as u32;
    let stride = stride.filter(|_| is_needed && frames + red_zone + above <= LARGEST_STACK)?;
    Some(StackExtent { below: aligned(frames + red_zone), above: aligned(above), stride })
}

/// For each register, how far it is from the stack pointer when the thread starts.
pub(super) fn first_offsets(thread: &Thread, pointer: RegisterId) -> Vec<Option<i64>> {
    (0..thread.registers.len()).map(|it| (it == pointer.index()).then_some(0)).collect()
}

/// How far a value is from where the stack pointer started, given that for each register.
pub(super) fn offset_of(value: &Expr, offsets: &[Option<i64>]) -> Option<i64> {
    let (base, by) = match value {
        Expr::Register(register) => return offsets[register.index()],
        Expr::Wrap(_, inner) => return offset_of(inner, offsets),
        Expr::Binary(op, operands) => match (op, &**operands) {
            (
                BinaryOp::Add,
                [base, Expr::Constant(Value::Int(by))] | [Expr::Constant(Value::Int(by)), base],
            ) => (base, *by),
            (BinaryOp::Sub, [base, Expr::Constant(Value::Int(by))]) => (base, by.checked_neg()?),
            _ => return None,
        },
        _ => return None,
    };
    offset_of(base, offsets)?.checked_add(by).filter(|&it| i32::try_from(it).is_ok())
}

/// Adds the array, and gives the pointer's first value.
fn allocate(program: &mut Program, number: usize, extent: &StackExtent) -> Option<Value> {
    let stride = u32::from(extent.stride);
    let elements = (extent.below + extent.above) / stride;
    let base = program.locations.len();
    if base + elements as usize > MAX_LOCATIONS {
        return None;
    }
    let (name, size) = (format!("P{number}'s stack"), Some(extent.stride));
    let array = Some(ArrayLayout { elements, stride });
    program.locations.insert(name.clone(), Location { array, size, ..Location::default() });
    for index in 1..elements {
        program
            .locations
            .insert(format!("{name}[{index}]"), Location { size, ..Location::default() });
    }
    Some(Value::Address { base: LocationId::new(base), offset: extent.below as i32 })
}
