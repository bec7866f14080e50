//! What a translation must know of a whole test before it writes any of it.

use rustc_hash::FxHashSet;

use super::Translation;
use crate::architecture::{Change, Primitive, Statement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{
    BinaryOp, Dialect, Expr, IntegerType, Op, Place, Program, Register, Storage, Thread, Value,
};
use crate::syntax::frame::INT;

/// How wide the registers and locations of assembly code are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    /// 32 bits.
    Word,
    /// 64 bits for the sake of addresses. Every number still fits in 32.
    Pointer,
    Double,
}

pub struct Survey {
    /// Whether every number stays within 32 bits without wrapping.
    pub has_small_numbers: bool,
    /// Whether an address is ever held in memory, or in a register that is assigned to.
    pub has_pointers: bool,
    /// Whether it is C in which every number is an `int`, or narrower.
    pub computes_in_int: bool,
    /// The widths, a bit each, of the signed values that it may store.
    signed_stores: u8,
    pub width: Width,
}

/// The program with each parameter of a C thread that is never assigned to as the constant that
/// it is. Those that no state shows lose their initial values, since nothing reads them now.
pub fn without_parameters(program: &Program) -> Program {
    let mut plain = program.clone();
    let shown: FxHashSet<Storage> = program.places.iter().map(|place| place.storage).collect();
    for (id, thread) in plain.threads.iter_mut().enumerate() {
        let address = |register: &Register| {
            Some(register.initial).filter(|it| matches!(it, Value::Address { .. }))
        };
        let mut fixed: Vec<Option<Value>> = thread.registers.values().map(address).collect();
        thread.code.iter().flat_map(|it| it.op.targets()).for_each(|it| fixed[it.index()] = None);
        for expr in thread.code.iter_mut().flat_map(|it| it.op.expressions_mut()) {
            expr.rewrite(&mut |part| match &*part {
                Expr::Register(register) => {
                    *part = fixed[register.index()].map_or(part.clone(), Expr::Constant)
                }
                // What is left of a condition's dependency on a parameter.
                Expr::Binary(BinaryOp::And, both)
                    if matches!(**both, [Expr::Constant(_), Expr::Constant(Value::ZERO)]) =>
                {
                    *part = Expr::int(0)
                }
                Expr::Binary(BinaryOp::Or, both) if both[1] == Expr::int(0) => {
                    *part = both[0].clone()
                }
                Expr::Binary(BinaryOp::Or, both) if both[0] == Expr::int(0) => {
                    *part = both[1].clone()
                }
                Expr::Binary(op, both) => {
                    if let Some(signed) = with_signed_operators(*op, both) {
                        *part = signed;
                    }
                }
                _ => {}
            });
        }
        for (index, register) in thread.registers.values_mut().enumerate() {
            let storage = Storage::Register(ThreadId::new(id), RegisterId::new(index));
            if fixed[index].is_some() && !shown.contains(&storage) {
                register.initial = Value::ZERO;
            }
        }
    }
    plain
}

/// No target is asked for an unsigned comparison or shift.
fn with_signed_operators(op: BinaryOp, [left, right]: &[Expr; 2]) -> Option<Expr> {
    use BinaryOp::{And, Lt, LtUnsigned, ShiftLeft, ShiftRight, ShiftRightUnsigned, Xor};
    let flipped = |value: &Expr| Expr::binary(Xor, value.clone(), Expr::int(i64::MIN));
    let shifted = |value| Expr::binary(ShiftRight, value, right.clone());
    match (op, right) {
        (LtUnsigned, _) => Some(Expr::binary(Lt, flipped(left), flipped(right))),
        (ShiftRightUnsigned, &Expr::Constant(Value::Int(count))) => {
            let kept = u64::MAX.wrapping_shr(count as u32).cast_signed();
            Some(Expr::binary(And, shifted(left.clone()), Expr::int(kept)))
        }
        (ShiftRightUnsigned, _) => {
            let copies = Expr::binary(ShiftLeft, shifted(Expr::int(i64::MIN)), Expr::int(1));
            Some(Expr::binary(And, shifted(left.clone()), Expr::binary(Xor, copies, Expr::int(-1))))
        }
        _ => None,
    }
}

/// Whether 32-bit instructions compute it, if its registers hold what fits in an `int`.
fn is_int_arithmetic(expr: &Expr) -> bool {
    use BinaryOp::{Add, Div, Mul, ShiftLeft, ShiftRight, Sub};
    let has_int_operands = |expr: &Expr| match expr {
        Expr::Binary(ShiftLeft | ShiftRight, both)
            if matches!(both[1], Expr::Constant(Value::Int(32..))) =>
        {
            false
        }
        _ => expr.operands().iter().all(is_int_arithmetic),
    };
    match expr {
        Expr::Constant(value) => INT.wrap(*value) == *value,
        Expr::Wrap(to, inner) => (*to == INT || to.bits < INT.bits) && has_int_operands(inner),
        Expr::Binary(Add | Sub | Mul | Div | ShiftLeft, _) => false,
        _ => has_int_operands(expr),
    }
}

/// The registers that count a loop's rounds. Every language counts for itself.
pub fn loop_counters(thread: &Thread) -> FxHashSet<RegisterId> {
    let counter = |op: &Op| if let Op::Branch(branch) = op { branch.counter } else { None };
    let counters = thread.code.iter().filter_map(|it| counter(&it.op));
    counters.filter(|it| thread.registers[it.index()].temporary).collect()
}

/// An address as the code gives it.
pub enum Pointer<'a> {
    Cell(LocationId),
    /// An element of an array, or a dependency on the way to a scalar. The offset is in the
    /// source's units.
    Indexed(LocationId, &'a Expr),
    Computed(&'a Expr),
}

impl<'a> Pointer<'a> {
    pub fn of(program: &Program, address: &'a Expr) -> Self {
        let constant = |expr: &Expr| match *expr {
            Expr::Constant(value @ Value::Address { .. }) => Some(value),
            _ => None,
        };
        if let Some(cell) = constant(address).and_then(|it| program.resolve(it)) {
            return Self::Cell(cell);
        }
        match address {
            Expr::Wrap(_, inner) => Self::of(program, inner),
            Expr::Binary(BinaryOp::Add, operands) => match constant(&operands[0]) {
                Some(Value::Address { base, offset: 0 }) => Self::Indexed(base, &operands[1]),
                _ => Self::Computed(address),
            },
            _ => Self::Computed(address),
        }
    }
}

impl<'a> Statement<'a> {
    pub(super) fn address(&self) -> Option<&'a Expr> {
        match self.primitive {
            Primitive::Load { address, .. } | Primitive::Store { address, .. } => Some(address),
            Primitive::Update(update) => Some(update.address),
            _ => None,
        }
    }

    /// What it evaluates besides an address.
    pub(super) fn values(&self) -> impl Iterator<Item = &'a Expr> + use<'a> {
        let values = match self.primitive {
            Primitive::Assign(_, value)
            | Primitive::Assume(value)
            | Primitive::Store { value, .. } => [Some(value), None],
            Primitive::Branch(branch) => [branch.condition.as_ref(), None],
            Primitive::Update(update) => match update.change {
                Change::CompareAndSwap { expected, .. } => [Some(update.value), Some(expected)],
                Change::Swap | Change::Fetch(..) | Change::Other => [Some(update.value), None],
            },
            Primitive::Choose(_)
            | Primitive::Load { .. }
            | Primitive::Fence(_)
            | Primitive::Trap(_) => [None; 2],
        };
        values.into_iter().flatten()
    }

    /// Visits each register that it sets or uses.
    pub(super) fn each_register(&self, mut visit: impl FnMut(RegisterId)) {
        self.values().chain(self.address()).for_each(|expr| expr.each_register(&mut visit));
        match self.primitive {
            Primitive::Assign(register, _)
            | Primitive::Choose(register)
            | Primitive::Load { register, .. } => visit(register),
            Primitive::Update(update) => {
                visit(update.register);
                if let Change::CompareAndSwap { weak: Some(flag), .. } = update.change {
                    visit(flag);
                }
            }
            _ => {}
        }
    }
}

/// A bound on the size of every number, whatever the order in which operations run.
struct Magnitude {
    largest: u64,
    added: u64,
    factor: u64,
}

impl Magnitude {
    /// More rounds than anyone unrolls a loop for.
    const ROUNDS: u64 = 1024;

    fn note_value(&mut self, value: Value) {
        if let Value::Int(number) = value {
            self.largest = self.largest.max(number.unsigned_abs());
        }
    }

    fn note(&mut self, expr: &Expr, repeats: bool) {
        use BinaryOp::{Add, Mul, Or, ShiftLeft, Sub, Xor};
        let number = |expr: &Expr| match *expr {
            Expr::Constant(Value::Int(number)) => Some(number.unsigned_abs()),
            _ if is_zero(expr) => Some(0),
            _ => None,
        };
        let (op, operands) = match expr {
            Expr::Constant(value) => return self.note_value(*value),
            Expr::Wrap(to, _) if !to.signed => return self.note_value(to.wrap(Value::Int(-1))),
            Expr::Binary(op, operands)
                if operands[0] != operands[1] || !matches!(op, Sub | Xor) =>
            {
                (op, operands)
            }
            _ => return,
        };
        let factor = match (op, number(&operands[1]).or(number(&operands[0]))) {
            (Add | Sub | Or | Xor, Some(amount)) => {
                let rounds = if repeats { Self::ROUNDS } else { 1 };
                self.added = self.added.saturating_add(amount.saturating_mul(rounds));
                return;
            }
            (Add | Sub | Or | Xor, None) => 2,
            (Mul, Some(times)) => times.max(1),
            (ShiftLeft, Some(bits @ ..32)) if number(&operands[1]).is_some() => 1 << bits,
            (Mul | ShiftLeft, _) => u64::MAX,
            _ => return,
        };
        let rounds = if repeats { 4 } else { 1 };
        self.factor = self.factor.saturating_mul(u64::saturating_pow(factor, rounds));
    }

    fn is_small(&self) -> bool {
        self.largest.saturating_add(self.added).saturating_mul(self.factor) < 1 << 30
    }
}

/// Whether an expression is there only to carry a dependency.
fn is_zero(expr: &Expr) -> bool {
    match expr {
        Expr::Binary(BinaryOp::And, operands) => operands.contains(&Expr::int(0)),
        Expr::Binary(BinaryOp::Or, operands) => operands.iter().all(is_zero),
        _ => false,
    }
}

impl Survey {
    /// Fails on pointers into arrays, whose arithmetic depends on a type that no test gives.
    pub fn of(job: &Translation) -> Result<Self, Diagnostic> {
        let program = job.program;
        let mut magnitude = Magnitude { largest: 1, added: 0, factor: 1 };
        let mut held: Vec<(Value, Span)> =
            program.locations.values().map(|cell| (cell.initial, Span::default())).collect();
        let (mut computes_addresses, mut may_be_negative) = (false, false);
        let (mut computes_in_int, mut signed_stores) = (program.dialect == Dialect::C, 0);
        for (thread, statements) in program.threads.iter().zip(&job.threads) {
            held.extend(thread.registers.values().map(|it| (it.initial, Span::default())));
            let is_loop = |it: &Statement| matches!(it.primitive, Primitive::Branch(branch) if branch.counter.is_some());
            let repeats = statements.iter().any(is_loop);
            for statement in statements {
                let part = match statement.address().map(|it| Pointer::of(program, it)) {
                    Some(Pointer::Indexed(_, part) | Pointer::Computed(part)) => Some(part),
                    Some(Pointer::Cell(_)) | None => None,
                };
                computes_addresses |= part.is_some();
                computes_in_int &= statement.values().all(is_int_arithmetic);
                signed_stores |=
                    match statement.values().next().filter(|_| statement.size.is_some()) {
                        Some(Expr::Wrap(to, _)) if to.signed => to.bits,
                        Some(Expr::Constant(Value::Int(..0))) => {
                            statement.size.map_or(0, |it| it * 8)
                        }
                        _ => 0,
                    };
                for expr in statement.values().chain(part) {
                    expr.visit(&mut |part| {
                        magnitude.note(part, repeats);
                        may_be_negative |= matches!(
                            part,
                            Expr::Binary(BinaryOp::Sub, _)
                                | Expr::Wrap(IntegerType { bits: ..32, signed: true }, _)
                        );
                        if let Expr::Constant(value) = part {
                            held.push((*value, statement.span));
                        }
                    });
                }
            }
        }
        let mut has_pointers = false;
        for (value, span) in held {
            magnitude.note_value(value);
            may_be_negative |= matches!(value, Value::Int(..0));
            computes_in_int &= INT.wrap(value) == value;
            if let Value::Address { base, offset } = value {
                has_pointers = true;
                if offset != 0 || program.locations[base.index()].array.is_some() {
                    return Err(job.inexpressible("a pointer into an array", span));
                }
            }
        }
        // An unsigned place of 64 bits shows a negative number as a large one.
        let is_unsigned_long =
            |it: &Place| it.integer_type == IntegerType { bits: 64, signed: false };
        let shows_large = program.places.iter().any(is_unsigned_long)
            && (may_be_negative || !magnitude.is_small());
        let has_small_numbers = magnitude.is_small() && !shows_large;
        computes_in_int &= !shows_large;
        let width = match (has_pointers || computes_addresses, has_small_numbers) {
            (false, true) => Width::Word,
            (false, false) if computes_in_int => Width::Word,
            (true, true) => Width::Pointer,
            (_, false) => Width::Double,
        };
        Ok(Self { has_small_numbers, has_pointers, computes_in_int, signed_stores, width })
    }

    /// Whether a final state needs a place's type: it is unsigned, and may hold its bits as signed.
    pub fn needs_type(&self, program: &Program, place: &Place) -> bool {
        let (Storage::Memory(cell), own) = (place.storage, place.integer_type) else {
            return false;
        };
        let initial = program.locations[cell.index()].initial;
        !own.signed
            && own.bits < 64
            && (self.signed_stores & own.bits != 0 || own.wrap(initial) != initial)
    }

    /// Fails on a place that needs its type, unless the target `can_declare` that.
    pub fn check_types(
        &self,
        job: &Translation,
        can_declare: impl Fn(&Place) -> bool,
    ) -> Result<(), Diagnostic> {
        let mut places = job.program.places.iter();
        match places.find(|place| self.needs_type(job.program, place) && !can_declare(place)) {
            Some(place) => {
                Err(job.inexpressible("an unsigned location among signed ones", place.span))
            }
            None => Ok(()),
        }
    }

    /// Whether cutting a number to this type can change it, in registers as wide as `int` or more.
    pub fn wraps_at(&self, to: IntegerType) -> bool {
        to != INT || !self.has_small_numbers
    }
}

/// The comparison that holds exactly when this one does not.
pub fn opposite(op: BinaryOp) -> Option<BinaryOp> {
    use BinaryOp::{Eq, Ge, Gt, Le, Lt, Ne};
    let pairs = [(Eq, Ne), (Lt, Ge), (Gt, Le)].into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
    pairs.into_iter().find(|pair| pair.0 == op).map(|pair| pair.1)
}

/// A condition as one comparison, or its opposite if `truth` is false.
pub fn comparison(condition: &Expr, truth: bool) -> (BinaryOp, &Expr, &Expr) {
    static ZERO: Expr = Expr::Constant(Value::ZERO);
    match condition {
        Expr::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), operands) if operands[1] == ZERO => {
            comparison(&operands[0], truth == (*op == BinaryOp::Ne))
        }
        Expr::Binary(op, operands) if opposite(*op).is_some() => {
            (opposite(*op).filter(|_| !truth).unwrap_or(*op), &operands[0], &operands[1])
        }
        _ => (if truth { BinaryOp::Ne } else { BinaryOp::Eq }, condition, &ZERO),
    }
}
