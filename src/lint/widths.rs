//! Final values that lose their upper half, since a place with no type is an `int`.

use rustc_hash::FxHashSet;

use crate::architecture::profile;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{BinaryOp, Expr, Op, Program, Storage, Value};

/// Each pass carries a value through one more store and load.
const MOST_PASSES: usize = 8;

/// A warning for each 32-bit place that a wider number can reach.
pub fn cut_places(program: &Program) -> impl Iterator<Item = Diagnostic> {
    let is_assembly = profile(program.dialect).architecture.is_some();
    let wide = if is_assembly { WideStorage::of(program).all } else { FxHashSet::default() };
    let is_declared = |storage| matches!(storage, Storage::Memory(it) if program.locations[it.index()].size.is_some());
    let cut = program.places.iter().filter(move |place| {
        place.integer_type.bits == 32
            && wide.contains(&place.storage)
            && !is_declared(place.storage)
    });
    cut.map(|place| {
        Diagnostic::warning("value-cut", format!("`{}` is cut to an `int`", place.name))
            .at(place.span, "this may hold more than 32 bits")
            .help(format!("to see them all, add `uint64_t {};` to the initial state", place.name))
    })
}

/// The registers and locations that may end with a number of more than 32 bits. Branches are
/// not followed: a register has what the text last gives it.
struct WideStorage<'a> {
    program: &'a Program,
    all: FxHashSet<Storage>,
}

fn is_wide(value: Value) -> bool {
    matches!(value, Value::Int(number) if !(i32::MIN.into()..=u32::MAX.into()).contains(&number))
}

impl<'a> WideStorage<'a> {
    fn of(program: &'a Program) -> Self {
        let cells = program.locations.values().enumerate().filter(|(_, it)| is_wide(it.initial));
        let all = cells.map(|(index, _)| Storage::Memory(LocationId::new(index))).collect();
        let mut wide = Self { program, all };
        for _ in 0..MOST_PASSES {
            let before = wide.all.len();
            (0..program.threads.len()).for_each(|thread| wide.follow(ThreadId::new(thread)));
            if wide.all.len() == before {
                break;
            }
        }
        wide
    }

    fn follow(&mut self, id: ThreadId) {
        let thread = &self.program.threads[id.index()];
        let mut held: Vec<bool> = thread.registers.values().map(|it| is_wide(it.initial)).collect();
        for op in thread.code.iter().map(|instruction| &instruction.op) {
            let access = op.access().filter(|it| it.size.is_none_or(|bytes| bytes > 4));
            let cell = access.and_then(|it| self.cell(id, &it.address));
            let result = match op {
                Op::Assign { value, .. } => gives_wide(value, &held),
                Op::StoreExclusive { .. } => false,
                _ => cell.is_some_and(|cell| self.all.contains(&cell)),
            };
            if let Some(register) = op.target() {
                held[register.index()] = result;
            }
            if op.stored().is_some_and(|value| gives_wide(value, &held)) {
                self.all.extend(cell);
            }
        }
        let registers = (0..held.len()).filter(|&it| held[it]).map(RegisterId::new);
        self.all.extend(registers.map(|register| Storage::Register(id, register)));
    }

    /// The location that an address starts from.
    fn cell(&self, id: ThreadId, address: &Expr) -> Option<Storage> {
        let registers = &self.program.threads[id.index()].registers;
        let mut found = None;
        address.visit(&mut |part| {
            let value = match *part {
                Expr::Constant(value) => value,
                Expr::Register(register) => registers[register.index()].initial,
                _ => return,
            };
            found = found.or(self.program.resolve(value));
        });
        found.map(Storage::Memory)
    }
}

fn gives_wide(expr: &Expr, held: &[bool]) -> bool {
    use BinaryOp::{Add, And, Mul, Or, ShiftLeft, ShiftRight, ShiftRightUnsigned, Sub, Xor};
    let is_far = |count: &Expr| matches!(count, Expr::Constant(Value::Int(32..)));
    let any = |parts: &[Expr]| parts.iter().any(|part| gives_wide(part, held));
    match expr {
        Expr::Constant(value) => is_wide(*value),
        Expr::Register(register) => held[register.index()],
        Expr::Wrap(to, inner) => to.bits > 32 && gives_wide(inner, held),
        Expr::Select(parts) => any(&parts[1..]),
        Expr::Binary(Sub | Xor, both) if both[0] == both[1] => false,
        Expr::Binary(Add | Sub | Mul | Or | Xor, both) => any(&both[..]),
        Expr::Binary(And, both) => both.iter().all(|part| gives_wide(part, held)),
        Expr::Binary(ShiftLeft, both) => is_far(&both[1]) || any(&both[..1]),
        Expr::Binary(ShiftRight | ShiftRightUnsigned, both) => !is_far(&both[1]) && any(&both[..1]),
        Expr::Binary(..) => false,
    }
}
