//! Expressions: their operations are emitted, and what is left is a value over registers.

use std::ops::Range;

use super::scope::ScopedExpression;
use super::{Emitted, Emitter};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Tags, Value};
use crate::syntax::c::tree::ExpressionKind;
use crate::syntax::frame::INT;

const CONSTANTS: [(&str, i64); 3] = [("NULL", 0), ("false", 0), ("true", 1)];

/// What can be assigned to.
#[derive(Clone)]
pub enum Lvalue {
    Register(RegisterId),
    Memory(Expr),
}

/// The stretches of code, one after another, that C may evaluate in any order.
#[derive(Default)]
pub struct Unsequenced(Option<Range<usize>>);

impl Emitter<'_, '_> {
    /// Evaluates an expression whose value is not used.
    pub(super) fn effect(&mut self, node: ScopedExpression) -> Emitted<()> {
        match node.kind() {
            ExpressionKind::Call { .. } => {
                self.descend(node.span(), |it| it.call(node, None, false)).map(drop)
            }
            _ => self.value(node).map(drop),
        }
    }

    pub(super) fn value(&mut self, node: ScopedExpression) -> Emitted<Expr> {
        self.value_for(node, None)
    }

    /// `target` is where the value is going, and so where a load may put it straight away.
    pub(super) fn value_for(
        &mut self,
        node: ScopedExpression,
        target: Option<RegisterId>,
    ) -> Emitted<Expr> {
        self.descend(node.span(), |emitter| emitter.evaluate(node, target))
    }

    fn evaluate(&mut self, node: ScopedExpression, target: Option<RegisterId>) -> Emitted<Expr> {
        match *node.kind() {
            ExpressionKind::Number(number) => self.number(number, node),
            ExpressionKind::Name => Ok(self.variable(node)),
            ExpressionKind::Call { .. } => {
                self.call(node, target, true)?.ok_or_else(|| no_value(node))
            }
            ExpressionKind::Operator(_) => {
                Err(node.error("syntax", "expected an expression", "not an operator"))
            }
            ExpressionKind::Dereference | ExpressionKind::Subscript => {
                let place = self.place(node)?;
                Ok(self.read(place, target))
            }
            ExpressionKind::AddressOf => self.address_of(node),
            ExpressionKind::Binary(op) => {
                let [left, right] = self.values([node.operand(0), node.operand(1)])?;
                self.arithmetic(op, left, right, node)
            }
            ExpressionKind::And | ExpressionKind::Or => self.short_circuit(node),
            ExpressionKind::Conditional => self.choice(node),
            ExpressionKind::Assign(None) => {
                let start = self.position();
                let place = self.place(node.operand(0))?;
                let operands = Unsequenced(Some(start..self.position()));
                self.assign_after(operands, place, node.operand(1))
            }
            ExpressionKind::Assign(Some(op)) | ExpressionKind::StepAfter(op) => {
                self.modify(op, node)
            }
        }
    }

    fn number(&self, number: i64, node: ScopedExpression) -> Emitted<Expr> {
        if self.settings.is_wide && number >= -1 {
            Ok(Expr::int(number))
        } else if (-1..=u32::MAX.into()).contains(&number) {
            Ok(Expr::Constant(INT.wrap(Value::Int(number))))
        } else {
            let message = format!("the integer {} is out of range", node.text());
            Err(node.error("integer-out-of-range", message, "values in C tests have 32 bits"))
        }
    }

    fn variable(&mut self, node: ScopedExpression) -> Expr {
        let name = node.text().text;
        if let Some((_, value)) = self.bound.iter().rfind(|(known, _)| *known == name) {
            value.each_register(|register| self.consulted.push(register));
            return value.clone();
        }
        let parameter = self.parameters.get(name).copied();
        if !self.is_variable(name) {
            // A parameter is a constant until it is assigned to, which a loop may do further down.
            if let Some(location) = parameter.filter(|_| !self.exits.in_loop()) {
                return Expr::Constant(Value::address_of(location));
            }
            if let Some((_, number)) = CONSTANTS.iter().find(|(known, _)| *known == name) {
                return Expr::int(*number);
            }
        }
        let register = self.thread.register(name);
        if parameter.is_none() && !self.defined.contains(&register) {
            self.early_reads.push((register, node.span()));
        }
        self.consulted.push(register);
        Expr::Register(register)
    }

    fn is_variable(&mut self, name: &str) -> bool {
        let index = self.thread.thread().registers.get_index_of(name);
        index.is_some_and(|index| self.defined.contains(&RegisterId::new(index)))
    }

    pub(super) fn place(&mut self, node: ScopedExpression) -> Emitted<Lvalue> {
        self.descend(node.span(), |emitter| match node.kind() {
            ExpressionKind::Name => {
                let register = emitter.thread.register(node.text().text);
                emitter.defined.insert(register);
                Ok(Lvalue::Register(register))
            }
            ExpressionKind::Dereference => emitter.pointee(node.operand(0)),
            ExpressionKind::Subscript => emitter.element(node).map(Lvalue::Memory),
            _ => Err(node.error(
                "not-assignable",
                format!("{} is neither a variable nor a location", node.text()),
                "expected something like `r0` or `*x`",
            )),
        })
    }

    /// What a pointer points at. Only here can it be the address of a local variable.
    pub(super) fn pointee(&mut self, pointer: ScopedExpression) -> Emitted<Lvalue> {
        if !matches!(pointer.kind(), ExpressionKind::AddressOf) {
            return self.value(pointer).map(Lvalue::Memory);
        }
        let operand = pointer.operand(0);
        let name = operand.text();
        if matches!(operand.kind(), ExpressionKind::Name) && !self.is_variable(name.text) {
            if self.parameters.contains_key(name.text) {
                let message = format!("{name} is already a pointer");
                return Err(pointer.error("bad-pointer", message, "leave out the `&`"));
            }
            if self.thread.builder.program.locations.contains_key(name.text) {
                return Ok(Lvalue::Memory(self.thread.address(name.text)));
            }
            let error =
                name.unknown("unknown-variable", "variable", self.parameters.keys().copied());
            return Err(operand.scope.locate(error));
        }
        self.place(operand)
    }

    fn address_of(&mut self, node: ScopedExpression) -> Emitted<Expr> {
        match self.pointee(node)? {
            Lvalue::Memory(address) => Ok(address),
            Lvalue::Register(_) => {
                let error = node.text().unsupported("pointers to local variables");
                let help = "`&local` can only be the expected value of a compare-exchange";
                Err(node.scope.locate(error).help(help))
            }
        }
    }

    fn element(&mut self, node: ScopedExpression) -> Emitted<Expr> {
        let [array, index] = self.values([node.operand(0), node.operand(1)])?;
        let locations = &self.thread.builder.program.locations;
        let base = match array {
            Expr::Constant(Value::Address { base, .. }) => Some(base),
            _ => self.parameters.get(node.operand(0).text().text).copied(),
        };
        let layout = base.and_then(|base| locations[base.index()].array);
        let stride = layout.map_or(u32::from(INT.bits / 8), |layout| layout.stride);
        Ok(folded(BinaryOp::Add, array, folded(BinaryOp::Mul, index, Expr::int(stride.into()))))
    }

    /// A plain read.
    pub(super) fn read(&mut self, place: Lvalue, target: Option<RegisterId>) -> Expr {
        match place {
            Lvalue::Register(register) => {
                self.consulted.push(register);
                Expr::Register(register)
            }
            Lvalue::Memory(address) => self.load(address, Tags::NONE, target),
        }
    }

    /// A plain write. Returns the value written.
    pub(super) fn write(&mut self, place: Lvalue, value: Expr) -> Expr {
        match place {
            Lvalue::Register(register) => {
                if value != Expr::Register(register) {
                    self.thread.assign(register, value);
                }
                Expr::Register(register)
            }
            Lvalue::Memory(address) => {
                self.store(address, value.clone(), Tags::NONE);
                value
            }
        }
    }

    pub(super) fn assign(&mut self, place: Lvalue, value: ScopedExpression) -> Emitted<Expr> {
        self.assign_after(Unsequenced::default(), place, value)
    }

    fn assign_after(
        &mut self,
        mut operands: Unsequenced,
        place: Lvalue,
        value: ScopedExpression,
    ) -> Emitted<Expr> {
        let target = match place {
            Lvalue::Register(register) => Some(register),
            Lvalue::Memory(_) => None,
        };
        let value = self.operand(&mut operands, |emitter| emitter.value_for(value, target))?;
        Ok(self.write(place, value))
    }

    /// `x += 1` and `x++`: a plain read and a plain write, whatever the type of `x`.
    fn modify(&mut self, op: BinaryOp, node: ScopedExpression) -> Emitted<Expr> {
        let mut operands = Unsequenced::default();
        let (place, old) = self.operand(&mut operands, |emitter| {
            let place = emitter.place(node.operand(0))?;
            Ok((place.clone(), emitter.read(place, None)))
        })?;
        if matches!(node.kind(), ExpressionKind::StepAfter(_)) {
            let old = self.saved(old);
            let new = self.arithmetic(op, old.clone(), Expr::int(1), node)?;
            self.write(place, new);
            return Ok(old);
        }
        let change = self.operand(&mut operands, |emitter| emitter.value(node.operand(1)))?;
        let new = self.arithmetic(op, old, change, node)?;
        Ok(self.write(place, new))
    }

    fn short_circuit(&mut self, node: ScopedExpression) -> Emitted<Expr> {
        let truth = |value| Expr::binary(BinaryOp::Ne, value, Expr::int(0));
        let left = truth(self.value(node.operand(0))?);
        let result = self.result_register(None);
        self.thread.assign(result, left);
        let so_far = Expr::Register(result);
        let goes_on =
            if matches!(node.kind(), ExpressionKind::And) { so_far } else { so_far.equals_zero() };
        self.when(goes_on, |emitter| {
            let right = truth(emitter.value(node.operand(1))?);
            emitter.thread.assign(result, right);
            Ok(Expr::Register(result))
        })
    }

    fn choice(&mut self, node: ScopedExpression) -> Emitted<Expr> {
        let condition = self.value(node.operand(0))?;
        let (condition, result) = (self.saved(condition), self.result_register(None));
        for (taken, arm) in [(condition.clone(), 1), (condition.equals_zero(), 2)] {
            self.when(taken, |emitter| {
                let value = emitter.value_for(node.operand(arm), Some(result))?;
                Ok(emitter.write(Lvalue::Register(result), value))
            })?;
        }
        Ok(Expr::Register(result))
    }

    /// As in herd7, every value is a signed 32-bit integer or an address.
    pub(super) fn arithmetic(
        &self,
        op: BinaryOp,
        left: Expr,
        right: Expr,
        node: ScopedExpression,
    ) -> Emitted<Expr> {
        use BinaryOp::{Add, Div, Mul, ShiftLeft, Sub};
        let result = folded(op, left, right);
        if !matches!(op, Add | Sub | Mul | Div | ShiftLeft) {
            return Ok(result);
        }
        match result {
            _ if self.settings.is_wide => {
                Err(node.scope.locate(node.text().unsupported("arithmetic on 128-bit integers")))
            }
            Expr::Constant(value) => Ok(Expr::Constant(INT.wrap(value))),
            _ => Ok(result.wrap(INT)),
        }
    }

    pub(super) fn values<const N: usize>(
        &mut self,
        nodes: [ScopedExpression; N],
    ) -> Emitted<[Expr; N]> {
        let mut operands = Unsequenced::default();
        let mut values = [const { Expr::Constant(Value::ZERO) }; N];
        for (value, node) in values.iter_mut().zip(nodes) {
            *value = self.operand(&mut operands, |emitter| emitter.value(node))?;
        }
        Ok(values)
    }

    /// Evaluates one more operand, whose events are in no order with those of the others.
    pub(super) fn operand<T>(
        &mut self,
        operands: &mut Unsequenced,
        evaluate: impl FnOnce(&mut Self) -> Emitted<T>,
    ) -> Emitted<T> {
        let start = self.position();
        let result = evaluate(self)?;
        let this = start..self.position();
        let earlier = operands.0.take().unwrap_or(start..start);
        operands.0 = Some(earlier.start..this.end);
        if !earlier.is_empty() && !this.is_empty() {
            self.thread.thread().unsequenced.push([earlier, this]);
        }
        Ok(result)
    }

    fn position(&mut self) -> usize {
        self.thread.thread().code.len()
    }
}

fn folded(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    if let (Expr::Constant(left), Expr::Constant(right)) = (&left, &right)
        && let Ok(value) = op.apply(*left, *right)
    {
        return Expr::Constant(value);
    }
    Expr::binary(op, left, right)
}

fn no_value(call: ScopedExpression) -> Diagnostic {
    let message = format!("{} returns nothing", call.text().first_word());
    call.error("no-value", message, "but its value is used here")
}
