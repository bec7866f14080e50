//! Expressions: their operations are emitted, and what is left is a value over registers.

use super::arithmetic::{Typed, U64, folded, scaled};
use super::memory::SharedObject;
use super::scope::ScopedExpression;
use super::sequencing::{Touched, Unsequenced};
use super::variables::LocalVariable;
use super::{Emitted, Emitter};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{LocationId, RegisterId};
use crate::program::{BinaryOp, Expr, Tags, Value};
use crate::syntax::c::tree::{ExpressionKind, TypeName};
use crate::syntax::c::types::{CType, is_opaque};

/// What can be assigned to.
#[derive(Clone)]
pub enum Lvalue {
    Local(LocalVariable),
    Memory(SharedObject),
}

impl Lvalue {
    fn touched(&self) -> Touched {
        match self {
            Self::Local(variable) => Touched::Local(variable.register),
            Self::Memory(object) => Touched::Memory(object.address.clone()),
        }
    }

    fn register(&self) -> Option<RegisterId> {
        if let Self::Local(variable) = self { Some(variable.register) } else { None }
    }
}

impl Emitter<'_, '_> {
    /// Evaluates an expression whose value is not used.
    pub(super) fn effect(&mut self, node: ScopedExpression) -> Emitted<()> {
        match node.kind() {
            ExpressionKind::Call { .. } => {
                self.descend(node.span(), |it| it.call(node, None, false)).map(drop)
            }
            ExpressionKind::Cast(_) => self.descend(node.span(), |it| it.effect(node.operand(0))),
            _ => self.value(node).map(drop),
        }
    }

    pub(super) fn value(&mut self, node: ScopedExpression) -> Emitted<Typed> {
        self.value_for(node, None)
    }

    /// `target` is where the value is going, and so where a load may put it straight away.
    pub(super) fn value_for(
        &mut self,
        node: ScopedExpression,
        target: Option<RegisterId>,
    ) -> Emitted<Typed> {
        self.descend(node.span(), |emitter| emitter.evaluate(node, target))
    }

    fn evaluate(&mut self, node: ScopedExpression, target: Option<RegisterId>) -> Emitted<Typed> {
        match *node.kind() {
            ExpressionKind::Number(number, kind) => Ok(self.number(number, kind)),
            ExpressionKind::SizeOf(name) => self.size_of(name, node),
            ExpressionKind::Name => Ok(self.named_value(node)),
            ExpressionKind::Call { .. } => {
                self.sequenced(|it| it.call(node, target, true))?.ok_or_else(|| no_value(node))
            }
            ExpressionKind::Operator(_) => {
                Err(node.error("syntax", "expected an expression", "not an operator"))
            }
            ExpressionKind::Cast(name) => {
                let kind = self.type_named(name, node.scope);
                if kind.is_void() {
                    return Err(node.error(
                        "no-value",
                        "a cast to `void` has no value",
                        "but it is used here",
                    ));
                }
                Ok(self.value_for(node.operand(0), target)?.converted(kind))
            }
            ExpressionKind::Dereference | ExpressionKind::Subscript => {
                let place = self.place(node)?;
                self.warn_if_atomic(&place, node);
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
                let (start, mut operands) = (self.point(), Unsequenced::default());
                let place = self.operand(&mut operands, |it| it.place(node.operand(0)))?;
                self.warn_if_atomic(&place, node.operand(0));
                self.warn_if_parameter(node);
                let target = place.register();
                let value =
                    self.operand(&mut operands, |it| it.value_for(node.operand(1), target))?;
                self.check_overwrite(&place.touched(), start)?;
                Ok(self.write(place, value))
            }
            ExpressionKind::Assign(Some(op)) | ExpressionKind::StepAfter(op) => {
                self.modify(op, node)
            }
        }
    }

    pub(super) fn number(&mut self, number: i64, kind: CType) -> Typed {
        self.settings.survey.has_long_values |= i32::try_from(number).is_err();
        Typed { expr: Expr::int(number), kind }
    }

    fn size_of(&mut self, name: Option<TypeName>, node: ScopedExpression) -> Emitted<Typed> {
        let (kind, is_opaque) = match name {
            Some(name) => {
                (self.type_named(name, node.scope), is_opaque(node.scope.word(name.base).text))
            }
            None => (self.type_of(node.operand(0))?, self.leads_to_structure(node.operand(0))),
        };
        if is_opaque && !kind.is_pointer() {
            let error = node.text().unsupported("the size of a structure, or of an unknown type");
            return Err(node.scope.locate(error));
        }
        let bytes = if kind.is_huge() { 16 } else { kind.size() };
        Ok(Typed { expr: Expr::int(bytes.into()), kind: CType::of(U64) })
    }

    /// Whether an expression is a structure, or a pointer that leads to one.
    fn leads_to_structure(&mut self, node: ScopedExpression) -> bool {
        match *node.kind() {
            ExpressionKind::Name => {
                let name = node.text().text;
                let local = self.known_variable(name);
                local.is_some_and(|it| self.locals.opaque.contains(&it.register))
                    || self.parameters.get(name).is_some_and(|it| it.is_opaque)
            }
            ExpressionKind::Cast(name) => is_opaque(node.scope.word(name.base).text),
            ExpressionKind::Dereference
            | ExpressionKind::Subscript
            | ExpressionKind::AddressOf
            | ExpressionKind::Binary(BinaryOp::Add | BinaryOp::Sub) => {
                self.leads_to_structure(node.operand(0))
            }
            _ => false,
        }
    }

    /// The type that C gives an expression, which is not evaluated.
    fn type_of(&mut self, node: ScopedExpression) -> Emitted<CType> {
        let kind = self.unevaluated(|emitter| emitter.value(node))?.kind;
        Ok(match node.kind() {
            // A comparison is an `int`, though it is known to be 0 or 1.
            ExpressionKind::Binary(_) | ExpressionKind::And | ExpressionKind::Or => kind.promoted(),
            ExpressionKind::Name if matches!(node.text().text, "NULL" | "nullptr") => {
                kind.pointer()
            }
            _ => kind,
        })
    }

    /// `x = 1` changes the pointer, and leaves the location alone.
    fn warn_if_parameter(&mut self, assignment: ScopedExpression) {
        let (name, value) = (assignment.operand(0).text(), assignment.operand(1));
        if self.parameters.contains_key(name.text)
            && matches!(value.kind(), ExpressionKind::Number(1.., _))
            && self
                .known_variable(name.text)
                .is_none_or(|it| it.declared.is_some_and(CType::is_pointer))
        {
            let message = format!("this sets the pointer {name}, not the location");
            let warning = Diagnostic::warning("location-as-register", message);
            let warning = warning.at(assignment.operand(0).span(), "nothing is stored");
            self.thread.builder.report(warning.help(format!("did you mean `*{}`?", name.text)));
        }
    }

    fn warn_if_atomic(&mut self, place: &Lvalue, node: ScopedExpression) {
        if matches!(place, Lvalue::Memory(object) if object.kind.is_atomic()) {
            let message = "this access to an atomic object is plain, as in herd7";
            self.warn_once(
                Diagnostic::warning("plain-access-to-atomic", message)
                    .at(node.span(), "a compiler would make this `seq_cst`")
                    .help("call `atomic_load` or `atomic_store`, or give the pointer a plain type"),
            );
        }
    }

    pub(super) fn place(&mut self, node: ScopedExpression) -> Emitted<Lvalue> {
        self.descend(node.span(), |emitter| match node.kind() {
            ExpressionKind::Name => {
                let name = node.text().text;
                Ok(Lvalue::Local(
                    emitter.known_variable(name).unwrap_or_else(|| emitter.undeclared(name)),
                ))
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
        match *pointer.kind() {
            ExpressionKind::AddressOf => self.addressed(pointer),
            ExpressionKind::Cast(name)
                if matches!(pointer.operand(0).kind(), ExpressionKind::AddressOf) =>
            {
                let kind = self.type_named(name, pointer.scope);
                match self.addressed(pointer.operand(0))? {
                    Lvalue::Memory(object) => {
                        Ok(Lvalue::Memory(Typed { expr: object.address, kind }.object()))
                    }
                    Lvalue::Local(variable)
                        if variable
                            .declared
                            .is_none_or(|it| it.integer() == kind.pointee().integer()) =>
                    {
                        Ok(Lvalue::Local(variable))
                    }
                    Lvalue::Local(_) => Err(local_pointer(pointer)),
                }
            }
            _ => Ok(Lvalue::Memory(self.value(pointer)?.object())),
        }
    }

    /// The operand of a `&`.
    fn addressed(&mut self, pointer: ScopedExpression) -> Emitted<Lvalue> {
        let operand = pointer.operand(0);
        let name = operand.text();
        if !matches!(operand.kind(), ExpressionKind::Name)
            || self.known_variable(name.text).is_some()
        {
            return self.place(operand);
        }
        if self.parameters.contains_key(name.text) {
            let message = format!("{name} is already a pointer");
            return Err(pointer.error("bad-pointer", message, "leave out the `&`"));
        }
        let Some(index) = self.thread.builder.program.locations.get_index_of(name.text) else {
            let error =
                name.unknown("unknown-variable", "variable", self.parameters.keys().copied());
            return Err(operand.scope.locate(error));
        };
        let location = LocationId::new(index);
        let (address, kind) =
            (Expr::Constant(Value::address_of(location)), self.settings.objects.kind(location));
        Ok(Lvalue::Memory(SharedObject { address, kind }))
    }

    fn address_of(&mut self, node: ScopedExpression) -> Emitted<Typed> {
        match self.addressed(node)? {
            Lvalue::Memory(object) => {
                Ok(Typed { expr: object.address, kind: object.kind.pointer() })
            }
            Lvalue::Local(_) => Err(local_pointer(node)),
        }
    }

    fn element(&mut self, node: ScopedExpression) -> Emitted<SharedObject> {
        let [mut array, mut index] = self.values([node.operand(0), node.operand(1)])?;
        if index.kind.is_pointer() && !array.kind.is_pointer() {
            std::mem::swap(&mut array, &mut index);
        }
        let SharedObject { address, kind } = array.object();
        Ok(SharedObject {
            address: folded(BinaryOp::Add, address, scaled(index.expr, kind.size())),
            kind,
        })
    }

    /// A plain read.
    pub(super) fn read(&mut self, place: Lvalue, target: Option<RegisterId>) -> Typed {
        self.footprint.reads.push(place.touched());
        match place {
            Lvalue::Local(variable) => self.value_of(variable),
            Lvalue::Memory(object) => self.load(&object, Tags::NONE, target),
        }
    }

    /// A plain write that an operator makes. Returns the value written.
    fn write(&mut self, place: Lvalue, value: Typed) -> Typed {
        self.footprint.note_write(place.touched());
        self.put(place, value)
    }

    /// A plain write. Returns the value written.
    pub(super) fn put(&mut self, place: Lvalue, value: Typed) -> Typed {
        match place {
            Lvalue::Local(LocalVariable { register, declared }) => {
                let widest = self.locals.widen(register, declared.unwrap_or(value.kind.promoted()));
                let kind = declared.unwrap_or(widest);
                self.set(register, value.converted(kind).expr);
                Typed { expr: Expr::Register(register), kind }
            }
            Lvalue::Memory(object) => {
                self.store(&object, value.clone(), Tags::NONE);
                value.converted(object.kind)
            }
        }
    }

    pub(super) fn set(&mut self, register: RegisterId, value: Expr) {
        if value != Expr::Register(register) {
            self.thread.assign(register, value);
        }
    }

    pub(super) fn initialise(&mut self, place: Lvalue, value: ScopedExpression) -> Emitted<()> {
        let value = self.value_for(value, place.register())?;
        self.put(place, value);
        Ok(())
    }

    /// `x += 1` and `x++`: one update if `x` is atomic, and otherwise a read and a write.
    fn modify(&mut self, op: BinaryOp, node: ScopedExpression) -> Emitted<Typed> {
        let (start, mut operands) = (self.point(), Unsequenced::default());
        let (place, old) = self.operand(&mut operands, |emitter| {
            let place = emitter.place(node.operand(0))?;
            let is_atomic = matches!(&place, Lvalue::Memory(object) if object.kind.is_atomic());
            Ok((place.clone(), (!is_atomic).then(|| emitter.read(place, None))))
        })?;
        let gives_old = matches!(node.kind(), ExpressionKind::StepAfter(_));
        let change = match gives_old {
            true => Typed::int(1),
            false => self.operand(&mut operands, |emitter| emitter.value(node.operand(1)))?,
        };
        let mut old = match (old, &place) {
            (Some(old), _) => old,
            (None, Lvalue::Memory(object)) => {
                let [old, new] = self.modify_atomic_object(op, object, change, node)?;
                return Ok(if gives_old { old } else { new });
            }
            (None, Lvalue::Local(_)) => unreachable!("only memory is atomic"),
        };
        if gives_old {
            old.expr = self.saved(old.expr);
        }
        let new = self.arithmetic(op, old.clone(), change, node)?;
        self.check_overwrite(&place.touched(), start)?;
        let new = self.write(place, new);
        Ok(if gives_old { old } else { new })
    }

    fn short_circuit(&mut self, node: ScopedExpression) -> Emitted<Typed> {
        let truth = |value: Typed| Expr::binary(BinaryOp::Ne, value.expr, Expr::int(0));
        let left = truth(self.sequenced(|it| it.value(node.operand(0)))?);
        let result = self.result_register(None);
        self.thread.assign(result, left);
        let so_far = Expr::Register(result);
        let goes_on =
            if matches!(node.kind(), ExpressionKind::And) { so_far } else { so_far.equals_zero() };
        self.when(goes_on, |emitter| {
            let right = truth(emitter.value(node.operand(1))?);
            emitter.thread.assign(result, right);
            Ok(Typed::truth(Expr::Register(result)))
        })
    }

    fn choice(&mut self, node: ScopedExpression) -> Emitted<Typed> {
        let condition = self.sequenced(|it| it.value(node.operand(0)))?;
        let (condition, result) = (self.saved(condition.expr), self.result_register(None));
        let mut arm = |taken, index| {
            self.when(taken, |emitter| {
                let value = emitter.value_for(node.operand(index), Some(result))?;
                emitter.set(result, value.expr);
                Emitted::Ok(value.kind)
            })
        };
        let (first, second) = (arm(condition.clone(), 1)?, arm(condition.equals_zero(), 2)?);
        let either = Typed { expr: Expr::Register(result), kind: first.joined(second) };
        Ok(either.converted(first.common(second)))
    }

    pub(super) fn values<const N: usize>(
        &mut self,
        nodes: [ScopedExpression; N],
    ) -> Emitted<[Typed; N]> {
        let mut operands = Unsequenced::default();
        let mut values =
            [const { Typed { expr: Expr::Constant(Value::ZERO), kind: CType::INT } }; N];
        for (value, node) in values.iter_mut().zip(nodes) {
            *value = self.operand(&mut operands, |emitter| emitter.value(node))?;
        }
        Ok(values)
    }
}

fn local_pointer(node: ScopedExpression) -> Diagnostic {
    let error = node.text().unsupported("pointers to local variables");
    node.scope.locate(error).help("`&local` can only be the expected value of a compare-exchange")
}

fn no_value(call: ScopedExpression) -> Diagnostic {
    let message = format!("{} returns nothing", call.text().first_word());
    call.error("no-value", message, "but its value is used here")
}
