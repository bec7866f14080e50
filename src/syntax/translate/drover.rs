//! Writes a test in our own dialect.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::Translation;
use super::claims::Claims;
use super::names::{Namespace, RenamedMemory, Variable};
use super::structure::{Assumptions, Block, BranchTest, around_test, structure};
use super::survey::{Pointer, Survey, comparison, loop_counters};
use crate::architecture::{AtomicUpdate, Change, Order, Primitive, Statement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Storage, Thread, Value};
use crate::syntax::drover::is_reserved;
use crate::syntax::snippet::Snippet;

pub fn write(job: &Translation) -> Result<String, Diagnostic> {
    let (program, survey) = (job.program, Survey::of(job)?);
    survey.check_types(job, |_| false)?;
    let is_reserved = |text: &str| is_reserved(Snippet { text, start: 0 });
    let memory = RenamedMemory::new(program, &mut Namespace::new(&is_reserved));
    let mut out = format!("test {}", program.name);
    out.extend(job.description().map(|text| format!(" {text}")));
    let setting = |Variable { name, initial, is_array, .. }: &Variable| {
        let values: Vec<_> = initial.iter().map(|&it| memory.value(program, it, "&")).collect();
        if *is_array {
            format!("{name} = [{}]", values.join(", "))
        } else {
            format!("{name} = {}", values[0])
        }
    };
    let declared = memory.variables.iter().filter(|it| Some(it.id) != job.assertion_cell());
    let settings: Vec<String> = declared.map(setting).collect();
    let _ = writeln!(out, "\ninit {{ {} }}\n", settings.join("; "));

    let mut places: Vec<String> = program.places.iter().map(|place| place.name.clone()).collect();
    for (id, thread) in program.threads.iter().enumerate() {
        let is_numbered = thread.name.starts_with(|first: char| first.is_ascii_digit());
        let name = if is_numbered { format!("P{}", thread.name) } else { thread.name.clone() };
        let registers = register_names(thread, Namespace::new(&is_reserved));
        let mut is_needed = vec![false; registers.len()];
        for (place, new) in program.places.iter().zip(&mut places) {
            match place.storage {
                Storage::Register(owner, register) if owner.index() == id => {
                    is_needed[register.index()] = true;
                    *new = format!("{name}:{}", registers[register.index()]);
                }
                Storage::Register(..) => {}
                Storage::Memory(cell) => *new = memory.cell(cell),
            }
        }
        let _ = writeln!(out, "thread {name} {{");
        let mut writer = DroverWriter {
            job,
            survey: &survey,
            memory: &memory,
            thread,
            registers,
            out: &mut out,
            depth: 1,
        };
        writer.initialise(&job.threads[id], is_needed);
        writer.blocks(&structure(job, id, Assumptions::Statements)?)?;
        out.push_str("}\n");
    }
    let _ = write!(out, "\n{}", Claims { job, memory: &memory, places: &places }.text(&[])?);
    // A file is named from the test's folder.
    let models = program.models.iter().map(|(name, _)| name.as_str());
    let models: Vec<_> = models.filter(|name| !name.contains(['.', '/', '\\'])).collect();
    out.extend((!models.is_empty()).then(|| format!("models: {}\n", models.join(", "))));
    out.extend(job.expectations().iter().map(|text| format!("expect {text}\n")));
    Ok(out)
}

/// The user's registers keep their names where they can, and a front end's own become `t0` on.
pub(super) fn register_names(thread: &Thread, mut namespace: Namespace) -> Vec<String> {
    let own =
        thread.registers.iter().map(|(name, it)| (!it.temporary).then(|| namespace.claim(name)));
    let own: Vec<Option<String>> = own.collect();
    let (mut numbers, counters) = (0.., loop_counters(thread));
    let name = |(index, name): (usize, Option<String>)| match name {
        Some(name) => name,
        None if counters.contains(&RegisterId::new(index)) => String::new(),
        None => namespace.claim(&format!("t{}", numbers.next().unwrap_or(0))),
    };
    own.into_iter().enumerate().map(name).collect()
}

fn suffix(order: Order, default: Order) -> String {
    if order == default { String::new() } else { format!(".{}", order.word()) }
}

struct DroverWriter<'a> {
    job: &'a Translation<'a>,
    survey: &'a Survey,
    memory: &'a RenamedMemory,
    thread: &'a Thread,
    registers: Vec<String>,
    out: &'a mut String,
    depth: usize,
}

impl DroverWriter<'_> {
    fn line(&mut self, text: &str) {
        let _ = writeln!(self.out, "{}{text}", "  ".repeat(self.depth));
    }

    /// Here a register starts at 0, and exists only if it is assigned.
    fn initialise(&mut self, code: &[Statement], mut is_needed: Vec<bool>) {
        for statement in code {
            statement.each_register(|register| is_needed[register.index()] = true);
        }
        let assigned: FxHashSet<_> =
            self.thread.code.iter().flat_map(|it| it.op.targets()).collect();
        for (index, register) in self.thread.registers.values().enumerate() {
            let is_assigned = assigned.contains(&RegisterId::new(index));
            if is_needed[index] && (register.initial != Value::ZERO || !is_assigned) {
                let value = self.memory.value(self.job.program, register.initial, "&");
                self.line(&format!("{} = {value}", self.registers[index]));
            }
        }
    }

    fn blocks(&mut self, blocks: &[Block]) -> Result<(), Diagnostic> {
        blocks.iter().try_for_each(|block| self.block(block))
    }

    fn nested(&mut self, head: &str, blocks: &[Block]) -> Result<(), Diagnostic> {
        self.line(&format!("{head} {{"));
        self.depth += 1;
        self.blocks(blocks)?;
        self.depth -= 1;
        Ok(())
    }

    fn block(&mut self, block: &Block) -> Result<(), Diagnostic> {
        let last = match block {
            Block::Simple(statement) => self.statement(statement)?,
            Block::If(test, then, otherwise) => {
                self.nested(&format!("if {}", self.test(*test)), then)?;
                if !otherwise.is_empty() {
                    self.nested("} else", otherwise)?;
                }
                "}".to_owned()
            }
            Block::Loop(body) => match around_test(body) {
                Some(([], test, after)) => {
                    self.nested(&format!("while {}", self.test(test)), after)?;
                    "}".to_owned()
                }
                Some((before, test, [])) => {
                    self.nested("do", before)?;
                    format!("}} while {}", self.test(test))
                }
                _ => {
                    self.nested("while true", body)?;
                    "}".to_owned()
                }
            },
            Block::Break => "break".to_owned(),
            Block::Continue => "continue".to_owned(),
            Block::Return(span) => {
                return Err(self
                    .job
                    .inexpressible("a jump out of a loop to the end of the thread", *span));
            }
            Block::Blocked => "assume false".to_owned(),
        };
        self.line(&last);
        Ok(())
    }

    fn test(&self, test: BranchTest) -> String {
        let (op, left, right) = comparison(test.condition, test.truth);
        format!("{} {} {}", self.operand(left), op.symbol(), self.operand(right))
    }

    fn statement(&self, statement: &Statement) -> Result<String, Diagnostic> {
        let suffix = |order| suffix(order, Order::Relaxed);
        let name = |register: RegisterId| &self.registers[register.index()];
        Ok(match statement.primitive {
            Primitive::Assign(register, value) => {
                format!("{} = {}", name(register), self.expression(value))
            }
            Primitive::Trap(_) => unreachable!("a test as it is written has no trap"),
            Primitive::Assume(condition) => format!("assume {}", self.expression(condition)),
            Primitive::Load { register, address, order } => {
                format!(
                    "{} = load{} {}",
                    name(register),
                    suffix(order.of_read()),
                    self.location(address)
                )
            }
            Primitive::Store { address: Expr::Constant(address), .. }
                if Some(*address) == self.job.assertion_cell().map(Value::address_of) =>
            {
                "assert false".to_owned()
            }
            Primitive::Store { address, value, order } => {
                format!(
                    "store{} {}, {}",
                    suffix(order.of_write()),
                    self.location(address),
                    self.expression(value)
                )
            }
            Primitive::Update(update) => {
                let flag = match update.change {
                    Change::CompareAndSwap { weak: Some(flag), .. } => format!(", {}", name(flag)),
                    _ => String::new(),
                };
                format!(
                    "{}{flag} = {}",
                    name(update.register),
                    self.update(update, statement.span)?
                )
            }
            Primitive::Fence(Order::Relaxed) => "// a relaxed fence does nothing".to_owned(),
            Primitive::Fence(order) => {
                format!("fence{}", self::suffix(order, Order::SeqCst))
            }
            Primitive::Branch(_) | Primitive::Choose(_) => {
                return Err(self.job.inexpressible("a free choice", statement.span));
            }
        })
    }

    fn update(&self, update: AtomicUpdate, span: Span) -> Result<String, Diagnostic> {
        let refuse = |what| Err(self.job.inexpressible(what, span));
        let mut orders = suffix(update.order, Order::Relaxed);
        let (name, operands) = match update.change {
            Change::Swap => ("swap".to_owned(), self.expression(update.value)),
            Change::Fetch(..) if matches!(update.value, Expr::Wrap(to, _) if self.survey.wraps_at(*to)) =>
            {
                return refuse("an update that wraps at fewer than 64 bits");
            }
            Change::Fetch(op, operand) => {
                (format!("fetch_{}", fetch_word(op)), self.expression(operand))
            }
            Change::CompareAndSwap { expected, weak } => {
                if update.failure.of_read() != update.order.of_read() {
                    let both = [update.order, update.failure.of_read()];
                    orders = both.map(|it| suffix(it, Order::Plain)).concat();
                }
                (
                    if weak.is_some() { "cas.weak" } else { "cas" }.to_owned(),
                    format!("{}, {}", self.expression(expected), self.expression(update.value)),
                )
            }
            Change::Other => return refuse("this kind of update"),
        };
        Ok(format!("{name}{orders} {}, {operands}", self.location(update.address)))
    }

    fn location(&self, address: &Expr) -> String {
        match Pointer::of(self.job.program, address) {
            Pointer::Cell(cell) => self.memory.cell(cell),
            Pointer::Indexed(base, offset) => {
                let name = &self.memory.variable(base).name;
                match self.job.program.locations[base.index()].array {
                    Some(array) => {
                        format!("{name}[{}]", self.expression(&element_index(offset, array.stride)))
                    }
                    None => format!("*(&{name} + {})", self.operand(offset)),
                }
            }
            Pointer::Computed(address) => format!("*{}", self.operand(address)),
        }
    }

    fn operand(&self, expr: &Expr) -> String {
        let text = self.expression(expr);
        if text.contains(' ') { format!("({text})") } else { text }
    }

    fn expression(&self, expr: &Expr) -> String {
        match expr {
            Expr::Constant(value) => self.memory.value(self.job.program, *value, "&"),
            Expr::Register(register) => self.registers[register.index()].clone(),
            Expr::Binary(op, operands) => {
                format!(
                    "{} {} {}",
                    self.operand(&operands[0]),
                    op.symbol(),
                    self.operand(&operands[1])
                )
            }
            Expr::Wrap(to, inner) if !self.survey.wraps_at(*to) => self.expression(inner),
            Expr::Wrap(to, inner) if to.signed => {
                format!("({} << {unused}) >> {unused}", self.operand(inner), unused = 64 - to.bits)
            }
            Expr::Wrap(to, inner) => {
                format!("{} & {}", self.operand(inner), u64::MAX >> (64 - to.bits))
            }
            Expr::Select(parts) => {
                let [test, yes, no] = parts.each_ref().map(|part| self.operand(part));
                match &**parts {
                    [_, _, Expr::Constant(Value::ZERO)] => format!("{test} && {yes}"),
                    _ => format!("{test} || {no}"),
                }
            }
        }
    }
}

pub(super) fn fetch_word(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Sub => "sub",
        BinaryOp::And => "and",
        BinaryOp::Or => "or",
        BinaryOp::Xor => "xor",
        _ => "add",
    }
}

/// An offset into an array, in elements.
pub(super) fn element_index(offset: &Expr, stride: u32) -> Expr {
    let stride = Expr::int(stride.into());
    match offset {
        _ if stride == Expr::int(1) => offset.clone(),
        Expr::Binary(BinaryOp::Mul, operands) if operands[1] == stride => operands[0].clone(),
        _ => Expr::binary(BinaryOp::Div, offset.clone(), stride),
    }
}
