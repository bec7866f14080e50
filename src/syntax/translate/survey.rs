//! What a translation must know of a whole test before it writes any of it.

use super::Translation;
use crate::architecture::{Change, Primitive, Statement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId};
use crate::program::{BinaryOp, Dialect, Expr, Op, Program, Thread, Value};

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
    pub width: Width,
}

/// The parameters of a C thread, which hold one address throughout.
pub fn fixed_address(thread: &Thread, register: RegisterId) -> Option<Value> {
    let initial = thread.registers[register.index()].initial;
    let is_assigned = || thread.code.iter().any(|it| it.op.target() == Some(register));
    (matches!(initial, Value::Address { .. }) && !is_assigned()).then_some(initial)
}

/// The registers that count a loop's rounds. Every language counts for itself.
pub fn is_counter(thread: &Thread, register: RegisterId) -> bool {
    let counts = |op: &Op| matches!(op, Op::Branch(branch) if branch.counter == Some(register));
    thread.registers[register.index()].temporary && thread.code.iter().any(|it| counts(&it.op))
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
    pub fn of(program: &Program, thread: &Thread, address: &'a Expr) -> Self {
        let constant = |expr: &Expr| match *expr {
            Expr::Constant(value @ Value::Address { .. }) => Some(value),
            Expr::Register(register) => fixed_address(thread, register),
            _ => None,
        };
        if let Some(cell) = constant(address).and_then(|it| program.resolve(it)) {
            return Self::Cell(cell);
        }
        match address {
            Expr::Wrap(_, inner) => Self::of(program, thread, inner),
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
            Primitive::Choose(_) | Primitive::Load { .. } | Primitive::Fence(_) => [None; 2],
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
            _ => None,
        };
        let (op, operands) = match expr {
            Expr::Constant(value) => return self.note_value(*value),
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

impl Survey {
    /// Fails on pointers into arrays, whose arithmetic depends on a type that no test gives.
    pub fn of(job: &Translation) -> Result<Self, Diagnostic> {
        let program = job.program;
        let mut magnitude = Magnitude { largest: 1, added: 0, factor: 1 };
        let mut held: Vec<(Value, Span)> =
            program.locations.values().map(|cell| (cell.initial, Span::default())).collect();
        let mut computes_addresses = false;
        for (thread, statements) in program.threads.iter().zip(&job.threads) {
            let registers = (0..thread.registers.len()).map(RegisterId::new);
            let variables = registers.filter(|&it| fixed_address(thread, it).is_none());
            held.extend(
                variables.map(|it| (thread.registers[it.index()].initial, Span::default())),
            );
            let is_loop = |it: &Statement| matches!(it.primitive, Primitive::Branch(branch) if branch.counter.is_some());
            let repeats = statements.iter().any(is_loop);
            for statement in statements {
                let part = match statement.address().map(|it| Pointer::of(program, thread, it)) {
                    Some(Pointer::Indexed(_, part) | Pointer::Computed(part)) => Some(part),
                    Some(Pointer::Cell(_)) | None => None,
                };
                computes_addresses |= part.is_some();
                for expr in statement.values().chain(part) {
                    expr.visit(&mut |part| {
                        magnitude.note(part, repeats);
                        let value = match *part {
                            Expr::Constant(value) => Some(value),
                            Expr::Register(register) => fixed_address(thread, register),
                            _ => None,
                        };
                        held.extend(value.map(|value| (value, statement.span)));
                    });
                }
            }
        }
        let mut has_pointers = false;
        for (value, span) in held {
            magnitude.note_value(value);
            if let Value::Address { base, offset } = value {
                has_pointers = true;
                if offset != 0 || program.locations[base.index()].array.is_some() {
                    return Err(job.inexpressible("a pointer into an array", span));
                }
            }
        }
        let has_small_numbers = magnitude.is_small();
        let width = match (has_pointers || computes_addresses, has_small_numbers) {
            (false, true) => Width::Word,
            (false, false) if program.dialect == Dialect::C => Width::Word,
            (true, true) => Width::Pointer,
            (_, false) => Width::Double,
        };
        Ok(Self { has_small_numbers, has_pointers, width })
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
