//! Writes a test in C11, keeping to the part of C that herd7 reads wherever that is enough.

use std::collections::BTreeSet;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::Translation;
use super::claims::Claims;
use super::drover::{element_index, fetch_word, register_names};
use super::names::{HERD_WORDS, Namespace, RenamedMemory, Variable, is_among};
use super::structure::{Assumptions, Block, BranchTest, around_test, structure};
use super::survey::{Pointer, Survey, comparison};
use crate::architecture::{AtomicUpdate, Change, Order, Primitive, Statement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId};
use crate::program::{Dialect, Expr, Storage, Thread, Value};
use crate::syntax::frame::INT;

const C_WORDS: &str = "auto break case const continue default do double else enum extern float for \
    goto if inline register restrict return signed sizeof static struct switch typedef union void \
    volatile while bool null lock unlock fence load store atomic_int";

pub fn write(job: &Translation) -> Result<String, Diagnostic> {
    let (program, survey) = (job.program, Survey::of(job)?);
    if !survey.has_small_numbers && !survey.computes_in_int {
        return Err(job.inexpressible("a number that may not fit in an `int`", Span::default()));
    }
    survey.check_types(job, |_| false)?;
    let is_thread = |name: &str| name.strip_prefix('P').is_some_and(|it| it.parse::<u32>().is_ok());
    let is_reserved =
        |name: &str| is_among(C_WORDS, name) || is_among(HERD_WORDS, name) || is_thread(name);
    let mut namespace = Namespace::new(&is_reserved);
    let memory = RenamedMemory::new(program, &mut namespace);
    let orders = strongest_orders(job, &memory);
    let expected: Vec<_> =
        (0..program.threads.len()).map(|id| namespace.claim(&format!("expected{id}"))).collect();
    let assumptions =
        if job.waits_and_assumes() { Assumptions::Statements } else { Assumptions::Jumps };
    let (mut code, mut passes) = (String::new(), Vec::new());
    let mut places: Vec<String> = program.places.iter().map(|place| place.name.clone()).collect();
    for (id, thread) in program.threads.iter().enumerate() {
        let mut locals = namespace.inner();
        let [blocked, swapped] = ["blocked", "swapped"].map(|name| locals.claim(name));
        let mut writer = CWriter {
            job,
            memory: &memory,
            orders: &orders,
            thread,
            registers: register_names(thread, locals),
            expected: &expected[id],
            helpers: [blocked, swapped].map(|name| (name, false)),
            uses_expected: false,
            locals: BTreeSet::new(),
            parameters: BTreeSet::new(),
            body: String::new(),
            depth: 1,
        };
        writer.blocks(&structure(job, id, assumptions)?)?;
        for (place, new) in program.places.iter().zip(&mut places) {
            match place.storage {
                Storage::Register(owner, register) if owner.index() == id => {
                    *new = format!("{id}:{}", writer.local(register));
                }
                Storage::Register(..) => {}
                Storage::Memory(cell) => *new = memory.cell(cell),
            }
        }
        let (blocked, is_used) = &writer.helpers[BLOCKED];
        passes.extend(is_used.then(|| format!("{id}:{blocked}")));
        code += &writer.finish(id);
    }
    let setting = |Variable { name, initial, is_array, .. }: &Variable| {
        let values: Vec<_> = initial.iter().map(|&it| memory.value(program, it, "")).collect();
        match is_array {
            true => format!(" int {name}[{}]={{{}}};", values.len(), values.join(",")),
            false => format!(" {name}={};", values[0]),
        }
    };
    let settings: String = memory.variables.iter().map(setting).collect();
    let claims = Claims { job, memory: &memory, places: &places }.text(&passes)?;
    Ok(format!("{}{{{settings} }}\n\n{code}{claims}", job.herd_header(Dialect::C, &places)))
}

/// For each variable, the strongest order among the accesses that name it.
fn strongest_orders(job: &Translation, memory: &RenamedMemory) -> FxHashMap<LocationId, Order> {
    let mut strongest = FxHashMap::default();
    for statement in job.threads.iter().flatten() {
        if let Some((address, order)) = statement.address().zip(statement.primitive.order())
            && let Pointer::Cell(cell) | Pointer::Indexed(cell, _) =
                Pointer::of(job.program, address)
        {
            let known = strongest.entry(memory.variable(cell).id).or_insert(order);
            *known = order.with(*known);
        }
    }
    strongest
}

/// Indices into [`CWriter::helpers`].
const BLOCKED: usize = 0;
const SWAPPED: usize = 1;

struct CWriter<'a> {
    job: &'a Translation<'a>,
    memory: &'a RenamedMemory,
    orders: &'a FxHashMap<LocationId, Order>,
    thread: &'a Thread,
    registers: Vec<String>,
    /// A location of this thread's own. herd7 wants a compare-exchange's expected value in memory.
    expected: &'a str,
    uses_expected: bool,
    /// Variables that the source does not have, and whether each is used.
    helpers: [(String, bool); 2],
    locals: BTreeSet<RegisterId>,
    parameters: BTreeSet<LocationId>,
    body: String,
    depth: usize,
}

impl CWriter<'_> {
    fn finish(mut self, id: usize) -> String {
        let mut declarations = String::new();
        for register in self.locals.clone() {
            let initial = self.constant(self.thread.registers[register.index()].initial);
            let _ =
                writeln!(declarations, "  int {} = {initial};", self.registers[register.index()]);
        }
        for (name, _) in self.helpers.iter().filter(|(_, is_used)| *is_used) {
            let _ = writeln!(declarations, "  int {name} = 0;");
        }
        let parameter = |&variable: &LocationId| {
            let kind = if self.orders.get(&variable) == Some(&Order::Plain) {
                "int"
            } else {
                "atomic_int"
            };
            format!("{kind} *{}", self.memory.variable(variable).name)
        };
        let expected = self.uses_expected.then(|| format!("int *{}", self.expected));
        let parameters: Vec<_> = self.parameters.iter().map(parameter).chain(expected).collect();
        format!("P{id}({}) {{\n{declarations}{}}}\n\n", parameters.join(", "), self.body)
    }

    fn line(&mut self, text: &str) {
        let _ = writeln!(self.body, "{}{text}", "  ".repeat(self.depth));
    }

    fn local(&mut self, register: RegisterId) -> String {
        self.locals.insert(register);
        self.registers[register.index()].clone()
    }

    fn helper(&mut self, index: usize) -> String {
        self.helpers[index].1 = true;
        self.helpers[index].0.clone()
    }

    fn blocks(&mut self, blocks: &[Block]) -> Result<(), Diagnostic> {
        blocks.iter().try_for_each(|block| self.block(block))
    }

    fn nested(&mut self, head: &str, parts: &[&[Block]]) -> Result<(), Diagnostic> {
        self.line(&format!("{head} {{"));
        self.depth += 1;
        parts.iter().try_for_each(|blocks| self.blocks(blocks))?;
        self.depth -= 1;
        Ok(())
    }

    fn block(&mut self, block: &Block) -> Result<(), Diagnostic> {
        let last = match block {
            Block::Simple(statement) => self.statement(statement)?,
            // herd7 reads no empty block.
            Block::If(test, then, otherwise) if then.is_empty() && !otherwise.is_empty() => {
                let head = format!("if ({})", self.test(test.negated()));
                self.nested(&head, &[otherwise])?;
                "}".to_owned()
            }
            Block::If(test, then, otherwise) => {
                let head = format!("if ({})", self.test(*test));
                self.nested(&head, &[then])?;
                if !otherwise.is_empty() {
                    self.nested("} else", &[otherwise])?;
                }
                "}".to_owned()
            }
            // herd7 has no `do` and no `break`, so what comes before the test is written twice.
            Block::Loop(body) => match around_test(body)
                .filter(|it| !it.0.iter().any(|it| matches!(it, Block::Loop(_))))
            {
                Some((before, test, after)) => {
                    self.blocks(before)?;
                    let head = format!("while ({})", self.test(test));
                    self.nested(&head, &[after, before])?;
                    "}".to_owned()
                }
                None => {
                    self.nested("do", &[body])?;
                    "} while (1);".to_owned()
                }
            },
            Block::Break => "break;".to_owned(),
            Block::Continue => "continue;".to_owned(),
            Block::Return(_) => "return;".to_owned(),
            Block::Blocked => format!("{} = 1;", self.helper(BLOCKED)),
        };
        self.line(&last);
        Ok(())
    }

    fn test(&mut self, test: BranchTest) -> String {
        let (op, left, right) = comparison(test.condition, test.truth);
        format!("{} {} {}", self.operand(left), op.symbol(), self.operand(right))
    }

    fn statement(&mut self, statement: &Statement) -> Result<String, Diagnostic> {
        Ok(match statement.primitive {
            Primitive::Assign(register, value) => {
                format!("{} = {};", self.local(register), self.expression(value))
            }
            Primitive::Load { register, address, order: Order::Plain } => {
                format!("{} = {};", self.local(register), self.object(address))
            }
            Primitive::Load { register, address, order } => {
                format!(
                    "{} = atomic_load_explicit({}, {});",
                    self.local(register),
                    self.pointer(address),
                    named(order)
                )
            }
            Primitive::Store { address, value, order: Order::Plain } => {
                format!("{} = {};", self.object(address), self.expression(value))
            }
            Primitive::Store { address, value, order } => {
                format!(
                    "atomic_store_explicit({}, {}, {});",
                    self.pointer(address),
                    self.expression(value),
                    named(order)
                )
            }
            Primitive::Update(update) => self.update(update, statement.span)?,
            Primitive::Fence(order) => format!("atomic_thread_fence({});", named(order)),
            Primitive::Trap(_) => unreachable!("a test as it is written has no trap"),
            Primitive::Assume(condition) => {
                format!("__VERIFIER_assume({});", self.test(BranchTest { condition, truth: true }))
            }
            Primitive::Branch(_) | Primitive::Choose(_) => {
                return Err(self.job.inexpressible("a free choice", statement.span));
            }
        })
    }

    fn update(&mut self, update: AtomicUpdate, span: Span) -> Result<String, Diagnostic> {
        let (old, pointer, order) =
            (self.local(update.register), self.pointer(update.address), named(update.order));
        let (function, operand) = match update.change {
            Change::Swap => ("exchange".to_owned(), update.value),
            Change::Fetch(..) if matches!(update.value, Expr::Wrap(to, _) if *to != INT) => {
                return Err(self
                    .job
                    .inexpressible("an update that is narrower than an `int`", span));
            }
            Change::Fetch(op, operand) => (format!("fetch_{}", fetch_word(op)), operand),
            Change::CompareAndSwap { expected, weak } => {
                let (slot, wanted, new) =
                    (self.expected, self.expression(expected), self.expression(update.value));
                let (flag, strength) = match weak {
                    Some(flag) => (self.local(flag), "weak"),
                    None => (self.helper(SWAPPED), "strong"),
                };
                self.uses_expected = true;
                self.line(&format!("*{slot} = {wanted};"));
                self.line(&format!(
                    "{flag} = atomic_compare_exchange_{strength}_explicit({pointer}, {slot}, {new}, {order}, {});",
                    named(update.failure)
                ));
                return Ok(format!("{old} = *{slot};"));
            }
            Change::Other => return Err(self.job.inexpressible("this kind of update", span)),
        };
        Ok(format!(
            "{old} = atomic_{function}_explicit({pointer}, {}, {order});",
            self.expression(operand)
        ))
    }

    fn parameter(&mut self, cell: LocationId) -> String {
        let variable = self.memory.variable(cell);
        self.parameters.insert(variable.id);
        variable.name.clone()
    }

    /// `*x` or `a[i]`.
    fn object(&mut self, address: &Expr) -> String {
        let program = self.job.program;
        match Pointer::of(program, address) {
            Pointer::Cell(cell) => {
                match (self.parameter(cell), self.memory.variable(cell).is_array) {
                    (_, true) => self.memory.cell(cell),
                    (name, false) => format!("*{name}"),
                }
            }
            Pointer::Indexed(base, offset) => {
                match (self.parameter(base), program.locations[base.index()].array) {
                    (name, Some(array)) => {
                        format!("{name}[{}]", self.expression(&element_index(offset, array.stride)))
                    }
                    (name, None) => format!("*({name} + {})", self.operand(offset)),
                }
            }
            Pointer::Computed(address) => format!("*{}", self.operand(address)),
        }
    }

    fn pointer(&mut self, address: &Expr) -> String {
        let object = self.object(address);
        object.strip_prefix('*').map_or_else(|| format!("&{object}"), str::to_owned)
    }

    fn constant(&mut self, value: Value) -> String {
        match value {
            Value::Int(number) => number.to_string(),
            Value::Address { base, .. } => self.parameter(base),
        }
    }

    fn operand(&mut self, expr: &Expr) -> String {
        let text = self.expression(expr);
        if text.contains(' ') { format!("({text})") } else { text }
    }

    fn expression(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Constant(value) => self.constant(*value),
            Expr::Register(register) => self.local(*register),
            Expr::Binary(op, operands) => {
                format!(
                    "{} {} {}",
                    self.operand(&operands[0]),
                    op.symbol(),
                    self.operand(&operands[1])
                )
            }
            Expr::Wrap(INT, inner) => self.expression(inner),
            Expr::Wrap(to, inner) => {
                let sign = if to.signed { "" } else { "u" };
                format!("({sign}int{}_t) {}", to.bits, self.operand(inner))
            }
            // Only `&&` and `||` select. herd7 has neither, and their operands have no effects.
            Expr::Select(parts) => {
                let [test, yes, no] = parts.each_ref().map(|part| self.operand(part));
                match &**parts {
                    [_, _, Expr::Constant(Value::ZERO)] => format!("({test} != 0) & {yes}"),
                    _ => format!("({test} != 0) | {no}"),
                }
            }
        }
    }
}

fn named(order: Order) -> String {
    format!("memory_order_{}", order.word())
}
