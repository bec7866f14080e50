//! Writes a test as C for a real compiler: a function for each thread, over external variables.
//!
//! The text needs no header. Every name in it has a prefix, so that none of the user's is a
//! keyword, a macro or a register. A register is stored at the end only if the test observes it.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::drover::{element_index, fetch_word};
use super::names::{Namespace, RenamedMemory};
use super::survey::{Pointer, Survey, Width, comparison, loop_counters, without_parameters};
use super::{Target, Translation};
use crate::architecture::{AtomicUpdate, Change, Order, Orders, Primitive, Statement, statements};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{LocationId, RegisterId};
use crate::program::{BinaryOp, Expr, IntegerType, Program, Storage, Thread, Value};
use crate::syntax::frame::INT;

#[derive(Clone, Copy, Debug)]
pub struct CStyle<'a> {
    /// Starts every external name, so that several tests can share a file.
    pub prefix: &'a str,
    pub pointer_bits: u8,
    /// What comes before each function.
    pub attributes: &'a str,
}

#[derive(Debug)]
pub struct CFunctions {
    pub text: String,
    /// One for each thread.
    pub functions: Vec<String>,
    /// The text declares these, and does not define them.
    pub globals: Vec<CGlobal>,
    /// Where each of the test's places is once every function has returned.
    pub places: Vec<FinalValue>,
    /// The variables that are set to 1 when an assumption fails. Such a run has no final state.
    pub blocked: Vec<String>,
}

#[derive(Debug)]
pub struct CGlobal {
    pub name: String,
    pub integer_type: IntegerType,
    /// One for each element. An address has the `origin` of a global for its base.
    pub initial: Vec<Value>,
    pub is_array: bool,
    /// `None` for one that only carries a result out.
    pub origin: Option<LocationId>,
}

/// Each name is that of a global, or of an element such as `g_a[1]`.
#[derive(Debug)]
pub enum FinalValue {
    Whole(String),
    /// The low and the high 32 bits, where a machine cannot store more at once.
    Halves(String, String),
}

pub fn c_functions(program: &Program, style: CStyle) -> Result<CFunctions, Diagnostic> {
    let program = &without_parameters(program);
    let threads = program.threads.iter().map(|it| statements(program, it, Orders::AsWritten));
    let (threads, orders) = (threads.collect::<Result<_, _>>()?, Orders::AsWritten);
    let job = &Translation { program, threads, target: Target::C, orders };
    let survey = &Survey::of(job)?;
    let memory = &RenamedMemory::new(program, &mut Namespace::new(&|_| false));
    let bits = match survey.width {
        Width::Double => 64,
        _ if survey.has_pointers => style.pointer_bits,
        _ => 32,
    };
    let word = IntegerType { bits, signed: true };
    let types = CTypes { job, survey, memory, style, word };
    let globals = memory.variables.iter().map(|variable| CGlobal {
        name: types.global(variable.id),
        integer_type: types.of_variable(variable.id),
        initial: variable.initial.clone(),
        is_array: variable.is_array,
        origin: Some(variable.id),
    });
    let places = program.places.iter().map(|place| match place.storage {
        Storage::Memory(cell) => FinalValue::Whole(types.cell(cell)),
        // Its thread fills it in.
        Storage::Register(..) => FinalValue::Whole(String::new()),
    });
    let (globals, places) = (globals.collect(), places.collect());
    let (text, functions, blocked) = Default::default();
    let mut unit = CFunctions { text, functions, globals, places, blocked };
    let mut code = String::new();
    for (number, thread) in program.threads.iter().enumerate() {
        let mut names = Namespace::new(&|_| false);
        let names = thread.registers.keys().map(|name| names.claim(name)).collect();
        let (name, locals) = (format!("{}P{number}", style.prefix), BTreeSet::new());
        let writer = FunctionWriter { types, thread, number, name, names, locals };
        code += &crate::base::stack::with_plenty(|| writer.function(&mut unit))?;
    }
    for CGlobal { name, integer_type, initial, is_array, .. } in &unit.globals {
        let length = if *is_array { format!("[{}]", initial.len()) } else { String::new() };
        // Some machines update a byte through the word around it.
        let aligned = if integer_type.bits < 32 { " __attribute__((aligned(4)))" } else { "" };
        let _ = writeln!(unit.text, "extern {} {name}{length}{aligned};", c_type(*integer_type));
    }
    unit.text += &code;
    Ok(unit)
}

fn c_type(IntegerType { bits, signed }: IntegerType) -> &'static str {
    let names = match bits {
        ..=8 => ["unsigned char", "signed char"],
        9..=16 => ["unsigned short", "short"],
        17..=32 => ["unsigned", "int"],
        _ => ["unsigned long long", "long long"],
    };
    names[usize::from(signed)]
}

fn c_order(order: Order) -> String {
    format!("__ATOMIC_{}", order.with(Order::Relaxed).word().to_uppercase())
}

/// The names and types that all the threads share.
#[derive(Clone, Copy)]
struct CTypes<'a> {
    job: &'a Translation<'a>,
    survey: &'a Survey,
    memory: &'a RenamedMemory,
    style: CStyle<'a>,
    /// That of every register and expression.
    word: IntegerType,
}

impl CTypes<'_> {
    fn global(&self, cell: LocationId) -> String {
        format!("{}g_{}", self.style.prefix, self.memory.variable(cell).name)
    }

    fn cell(&self, cell: LocationId) -> String {
        format!("{}g_{}", self.style.prefix, self.memory.cell(cell))
    }

    /// Memory holds all the values of one width in one form.
    fn of_size(&self, bytes: u8) -> IntegerType {
        let mut held = self.job.program.locations.values().filter_map(|it| it.held);
        let bits = bytes.min(8) * 8;
        held.find(|it| it.bits == bits).unwrap_or(IntegerType { bits, signed: true })
    }

    fn of_variable(&self, cell: LocationId) -> IntegerType {
        let (program, variable) = (self.job.program, self.memory.variable(cell).id);
        let mut sized = self.job.threads.iter().flatten().filter(|it| it.size.is_some()).peekable();
        let has_sizes = sized.peek().is_some();
        let own = sized.find(|it| {
            matches!(it.address().map(|address| Pointer::of(program, address)),
                Some(Pointer::Cell(cell) | Pointer::Indexed(cell, _))
                    if self.memory.variable(cell).id == variable)
        });
        match (own.and_then(|it| it.size), program.locations[variable.index()].held) {
            (Some(bytes), _) => self.of_size(bytes),
            (None, Some(held)) if has_sizes => held,
            // Without sizes, every number in a C test fits in an `int`.
            (None, Some(held)) if !self.survey.has_pointers => {
                IntegerType { bits: held.bits.min(self.style.pointer_bits), ..held }
            }
            _ => self.word,
        }
    }
}

struct FunctionWriter<'a> {
    types: CTypes<'a>,
    thread: &'a Thread,
    number: usize,
    name: String,
    /// Those of the registers, without their prefix.
    names: Vec<String>,
    locals: BTreeSet<RegisterId>,
}

impl FunctionWriter<'_> {
    fn function(mut self, unit: &mut CFunctions) -> Result<String, Diagnostic> {
        let (code, counters) = (&self.types.job.threads[self.number], loop_counters(self.thread));
        let target = |it: &Statement| match it.primitive {
            Primitive::Branch(branch) => Some(branch.target),
            _ => None,
        };
        let targets: BTreeSet<usize> = code.iter().filter_map(target).collect();
        let label = |at| if targets.contains(&at) { format!("L{at}:;\n") } else { String::new() };
        let mut body = String::new();
        for statement in code {
            body += &label(statement.position);
            if !matches!(statement.primitive, Primitive::Assign(it, _) if counters.contains(&it)) {
                let _ = writeln!(body, "  {}", self.statement(statement, unit)?);
            }
        }
        body += &label(code.len());
        self.store_results(&mut body, unit);
        let mut text = format!("\n{}void {}(void) {{\n", self.types.style.attributes, self.name);
        for register in self.locals.clone() {
            let initial = self.constant(self.thread.registers[register.index()].initial);
            let _ = writeln!(text, "  {} {} = {initial};", self.word(), self.local(register));
        }
        unit.functions.push(self.name);
        Ok(text + &body + "}\n")
    }

    fn store_results(&mut self, body: &mut String, unit: &mut CFunctions) {
        let CTypes { job, survey, style, word, .. } = self.types;
        for (index, place) in job.program.places.iter().enumerate() {
            let Storage::Register(owner, register) = place.storage else { continue };
            if owner.index() != self.number {
                continue;
            }
            let (own, local) = (self.names[register.index()].clone(), self.local(register));
            let least = if survey.has_pointers { style.pointer_bits } else { INT.bits };
            let bits = place.integer_type.bits.clamp(least, word.bits.max(least));
            let mut store = |infix: &str, bits, value: String| {
                let name = format!("{}{infix}_{own}", self.name);
                let _ = writeln!(body, "  {name} = {value};");
                unit.globals.push(result_global(name.clone(), bits));
                name
            };
            let value = match bits > style.pointer_bits {
                true => FinalValue::Halves(
                    store("low", 32, local.clone()),
                    store("high", 32, format!("{local} >> 32")),
                ),
                false => FinalValue::Whole(store("", bits, local)),
            };
            unit.places[index] = value;
        }
    }

    fn word(&self) -> &'static str {
        c_type(self.types.word)
    }

    fn local(&mut self, register: RegisterId) -> String {
        self.locals.insert(register);
        match self.thread.registers[register.index()].temporary {
            true => format!("t{}", register.index()),
            false => format!("v_{}", self.names[register.index()]),
        }
    }

    fn statement(&mut self, at: &Statement, unit: &mut CFunctions) -> Result<String, Diagnostic> {
        Ok(match at.primitive {
            Primitive::Assign(register, value) => {
                format!("{} = {};", self.local(register), self.expression(value))
            }
            Primitive::Load { register, address, order } => {
                let (target, object) = (self.local(register), self.object(address, at).0);
                match order {
                    Order::Plain => format!("{target} = {object};"),
                    _ => format!(
                        "{target} = __atomic_load_n(&{object}, {});",
                        c_order(order.of_read())
                    ),
                }
            }
            Primitive::Store { address, value, order } => {
                let (object, value) = (self.object(address, at).0, self.expression(value));
                match order {
                    Order::Plain => format!("{object} = {value};"),
                    _ => format!(
                        "__atomic_store_n(&{object}, {value}, {});",
                        c_order(order.of_write())
                    ),
                }
            }
            Primitive::Update(update) => self.update(update, at),
            Primitive::Fence(order) => format!("__atomic_thread_fence({});", c_order(order)),
            Primitive::Branch(branch) => match &branch.condition {
                Some(test) => format!("if ({}) goto L{};", self.test(test, true), branch.target),
                None => format!("goto L{};", branch.target),
            },
            Primitive::Assume(test) => {
                let flag = format!("{}blocked", self.name);
                if !unit.blocked.contains(&flag) {
                    unit.blocked.push(flag.clone());
                    unit.globals.push(result_global(flag.clone(), INT.bits));
                }
                format!("if ({}) {{ {flag} = 1; return; }}", self.test(test, false))
            }
            Primitive::Trap(_) => unreachable!("a test as it is written has no trap"),
            Primitive::Choose(_) => {
                return Err(self.types.job.inexpressible("a free choice", at.span));
            }
        })
    }

    fn update(&mut self, update: AtomicUpdate, at: &Statement) -> String {
        let ((object, held), old) = (self.object(update.address, at), self.local(update.register));
        let (kind, order) = (c_type(held), c_order(update.order));
        let exchange = |value: String, is_weak: bool, failure: Order| {
            let (weak, failure) = (u8::from(is_weak), c_order(failure.of_read()));
            format!(
                "__atomic_compare_exchange_n(&{object}, &seen, {value}, {weak}, {order}, {failure})"
            )
        };
        let wraps_sooner = matches!(update.value, Expr::Wrap(to, _)
            if to.bits < held.bits && self.types.survey.wraps_at(*to));
        let (function, operand) = match update.change {
            Change::Swap => ("exchange_n".to_owned(), update.value),
            Change::Fetch(op, by) if !wraps_sooner => (format!("fetch_{}", fetch_word(op)), by),
            Change::CompareAndSwap { expected, weak } => {
                let (expected, value) = (self.expression(expected), self.expression(update.value));
                let flag = weak.map_or(String::new(), |flag| self.local(flag) + " = ");
                let call = exchange(value, weak.is_some(), update.failure);
                return format!("{{ {kind} seen = {expected}; {flag}{call}; {old} = seen; }}");
            }
            Change::Fetch(..) | Change::Other => {
                let first = format!("{kind} seen = __atomic_load_n(&{object}, __ATOMIC_RELAXED);");
                let call = exchange(self.expression(update.value), true, Order::Relaxed);
                return format!("{{ {first} do {old} = seen; while (!{call}); }}");
            }
        };
        format!("{old} = __atomic_{function}(&{object}, {}, {order});", self.expression(operand))
    }

    /// What an access names, and its type.
    fn object(&mut self, address: &Expr, at: &Statement) -> (String, IntegerType) {
        let (types, program) = (self.types, self.types.job.program);
        match Pointer::of(program, address) {
            Pointer::Cell(cell) => (types.cell(cell), types.of_variable(cell)),
            Pointer::Indexed(base, offset) => {
                let (name, held) = (types.global(base), types.of_variable(base));
                let text = match program.locations[base.index()].array {
                    Some(array) => {
                        format!("{name}[{}]", self.expression(&element_index(offset, array.stride)))
                    }
                    None => format!("(&{name})[{}]", self.expression(offset)),
                };
                (text, held)
            }
            Pointer::Computed(address) => {
                let held = at.size.map_or(types.word, |bytes| types.of_size(bytes));
                (format!("*({} *) (long) {}", c_type(held), self.operand(address)), held)
            }
        }
    }

    fn test(&mut self, condition: &Expr, truth: bool) -> String {
        let (op, left, right) = comparison(condition, truth);
        format!("{} {} {}", self.operand(left), op.symbol(), self.operand(right))
    }

    fn constant(&self, value: Value) -> String {
        match value {
            Value::Int(i64::MIN) => format!("{}LL - 1", i64::MIN + 1),
            Value::Int(number) => number.to_string(),
            Value::Address { base, .. } => format!("(long) &{}", self.types.global(base)),
        }
    }

    fn operand(&mut self, expr: &Expr) -> String {
        let text = self.expression(expr);
        if text.contains([' ', '-']) { format!("({text})") } else { text }
    }

    fn expression(&mut self, expr: &Expr) -> String {
        let CTypes { survey, word, .. } = self.types;
        match expr {
            Expr::Constant(value) => self.constant(*value),
            Expr::Register(register) => self.local(*register),
            Expr::Binary(op, operands) => self.binary(*op, operands),
            Expr::Wrap(to, inner) if !survey.wraps_at(*to) || to.bits > word.bits => {
                self.expression(inner)
            }
            Expr::Wrap(to, inner) if to.bits.is_power_of_two() && to.bits >= 8 => {
                format!("({}) ({}) {}", self.word(), c_type(*to), self.operand(inner))
            }
            Expr::Wrap(to, inner) => {
                let (unused, inner) = (64 - to.bits, self.operand(inner));
                let wide = c_type(IntegerType { bits: 64, ..*to });
                let top = format!("({wide}) ((unsigned long long) {inner} << {unused})");
                format!("({}) ({top} >> {unused})", self.word())
            }
            Expr::Select(parts) => {
                let [test, yes, no] = parts.each_ref().map(|part| self.operand(part));
                format!("{test} ? {yes} : {no}")
            }
        }
    }

    /// Nothing may overflow as a signed number, or be shifted out of range: either is undefined.
    fn binary(&mut self, op: BinaryOp, operands: &[Expr; 2]) -> String {
        use BinaryOp::{Add, Div, Mul, Rem, ShiftLeft, ShiftRight, Sub};
        let [left, right] = operands.each_ref().map(|operand| self.operand(operand));
        let (word, symbol) = (self.word(), op.symbol());
        let unsigned = c_type(IntegerType { signed: false, ..self.types.word });
        let is_within = matches!(operands[1], Expr::Constant(Value::Int(count))
            if (0..i64::from(self.types.word.bits)).contains(&count));
        match op {
            Add | Sub | Mul if self.types.survey.has_small_numbers => {
                format!("{left} {symbol} {right}")
            }
            ShiftLeft if !is_within => {
                format!("({word}) ((unsigned long long) {left} << ({right} & 63))")
            }
            ShiftRight if !is_within => format!("({word}) ((long long) {left} >> ({right} & 63))"),
            Add | Sub | Mul | ShiftLeft => {
                format!("({word}) (({unsigned}) {left} {symbol} {right})")
            }
            Div | Rem | ShiftRight => format!("({word}) {left} {symbol} {right}"),
            _ => format!("{left} {symbol} {right}"),
        }
    }
}

fn result_global(name: String, bits: u8) -> CGlobal {
    let (integer_type, initial) = (IntegerType { bits, signed: true }, vec![Value::ZERO]);
    CGlobal { name, integer_type, initial, is_array: false, origin: None }
}
