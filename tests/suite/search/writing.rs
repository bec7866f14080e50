//! A program's text, in our dialect and in C.

use super::program::{
    Cas, Expected, Expr, Location, Operator, Order, Place, Program, SCALARS, Statement, Thread,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    Drover,
    C,
}

/// The names of a final state's values, in order.
pub fn observed_names(program: &Program, dialect: Dialect) -> Vec<String> {
    let prefix = if dialect == Dialect::C { "" } else { "P" };
    let registers = program.threads.iter().enumerate().flat_map(|(number, thread)| {
        thread.observed.iter().map(move |register| format!("{prefix}{number}:r{register}"))
    });
    let name = |&location: &Location| match SCALARS.get(location) {
        Some(name) => name.to_string(),
        None => format!("a[{}]", location - SCALARS.len()),
    };
    registers.chain(program.observed.iter().map(name)).collect()
}

/// `None` if the dialect cannot express the program.
pub fn write(program: &Program, dialect: Dialect) -> Option<String> {
    let names = observed_names(program, dialect);
    let condition = |equals, and| {
        names.iter().map(|name| format!("{name}{equals}0")).collect::<Vec<_>>().join(and)
    };
    let variables = variables(program);
    let threads = program.threads.iter().enumerate();
    match dialect {
        Dialect::Drover if program.has_weak_cas() => None,
        Dialect::C if program.has_assume() => None,
        Dialect::Drover => {
            let initial = variables.iter().map(|variable| match variable.initial {
                Some(value) => format!("{} = {value}", variable.name),
                None => "a = [0, 0, 0, 0]".to_owned(),
            });
            let threads = threads.map(|(number, thread)| {
                format!("thread P{number} {{\n{}}}\n", body(thread, dialect))
            });
            Some(format!(
                "test t\ninit {{ {} }}\n{}exists {}\n",
                initial.collect::<Vec<_>>().join("; "),
                threads.collect::<String>(),
                condition(" == ", " && ")
            ))
        }
        Dialect::C => {
            let initial = variables.iter().map(|variable| match variable.initial {
                Some(value) => format!("{} {} = {value}; ", variable.c_type, variable.name),
                None => format!("{} a[4]; ", variable.c_type),
            });
            let parameters = variables.iter().map(|it| format!("{} *{}", it.c_type, it.name));
            let parameters = parameters.collect::<Vec<_>>().join(", ");
            let threads = threads.map(|(number, thread)| {
                format!("P{number}({parameters}) {{\n{}}}\n", body(thread, dialect))
            });
            Some(format!(
                "C t\n{{ {}}}\n{}exists ({})\n",
                initial.collect::<String>(),
                threads.collect::<String>(),
                condition("=", " /\\ ")
            ))
        }
    }
}

struct Variable {
    name: &'static str,
    /// The array has none.
    initial: Option<i64>,
    c_type: &'static str,
}

fn variables(program: &Program) -> Vec<Variable> {
    let accesses: Vec<_> = program.nodes().filter_map(|node| node.access()).collect();
    let variable = |scalar: Option<Location>| {
        let is_here = |place: &Place| match *place {
            Place::Scalar(location) => scalar == Some(location),
            Place::Element(_) => scalar.is_none(),
        };
        let here = accesses.iter().filter(|(place, _)| is_here(place));
        let is_atomic = here.map(|&(_, order)| order != Order::Plain).max()?;
        Some(Variable {
            name: scalar.map_or("a", |location| SCALARS[location]),
            initial: scalar.map(|location| program.initial[location]),
            c_type: if is_atomic { "atomic_int" } else { "int" },
        })
    };
    (0..SCALARS.len()).map(Some).chain([None]).filter_map(variable).collect()
}

fn body(thread: &Thread, dialect: Dialect) -> String {
    let mut writer = Writer { is_c: dialect == Dialect::C, lines: vec![] };
    writer.block(&thread.code);
    if writer.is_c {
        let mut locals: Vec<_> = (0..thread.registers).map(|it| format!("r{it} = 0")).collect();
        if writer.lines.iter().any(|line| line.contains("seen")) {
            locals.push("seen".to_owned());
        }
        if !locals.is_empty() {
            writer.lines.insert(0, format!("int {};", locals.join(", ")));
        }
    }
    let mut depth = 1;
    let indent = |line: &String| {
        depth -= usize::from(line.starts_with('}'));
        let indented = format!("{}{line}\n", "  ".repeat(depth));
        depth += usize::from(line.ends_with('{'));
        indented
    };
    writer.lines.iter().map(indent).collect()
}

struct Writer {
    is_c: bool,
    lines: Vec<String>,
}

impl Writer {
    fn line(&mut self, text: impl Into<String>) {
        self.lines.push(text.into());
    }

    fn simple(&mut self, text: String) {
        self.line(if self.is_c { text + ";" } else { text });
    }

    fn block(&mut self, code: &[Statement]) {
        code.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(register, value) => {
                let value = self.expr(value);
                self.simple(format!("r{register} = {value}"));
            }
            Statement::Evaluate(value) => {
                // A compare-and-swap that took statements leaves only a register to evaluate.
                let before = self.lines.len();
                let value = self.expr(value);
                if self.lines.len() == before {
                    self.simple(value);
                }
            }
            Statement::Store(place, value, order) => {
                let (value, name) = (self.expr(value), self.order(*order));
                let text = match (self.is_c, order) {
                    (true, Order::Plain) => format!("{} = {value}", self.object(place)),
                    (true, _) => {
                        format!("atomic_store_explicit({}, {value}, {name})", self.address(place))
                    }
                    (false, _) => format!("store.{name} {}, {value}", self.object(place)),
                };
                self.simple(text);
            }
            Statement::Fence(order) if self.is_c => {
                self.simple(format!("atomic_thread_fence({})", self.order(*order)));
            }
            Statement::Fence(order) => self.simple(format!("fence.{}", self.order(*order))),
            Statement::Assume(condition) => {
                let condition = self.expr(condition);
                self.simple(format!("assume {condition}"));
            }
            Statement::If(condition, then, otherwise) => {
                let condition = self.condition(condition);
                self.line(format!("if {condition} {{"));
                self.block(then);
                if !otherwise.is_empty() {
                    self.line("} else {");
                    self.block(otherwise);
                }
                self.line("}");
            }
            Statement::Loop { before, condition, after } => self.rounds(before, condition, after),
            Statement::Counted { counter, rounds, body } => {
                let counter = format!("r{counter}");
                if self.is_c {
                    self.line(format!("for ({counter} = 0; {counter} < {rounds}; {counter}++) {{"));
                    self.block(body);
                } else {
                    self.line(format!("{counter} = 0"));
                    self.line(format!("while {counter} < {rounds} {{"));
                    self.block(body);
                    self.line(format!("{counter} = {counter} + 1"));
                }
                self.line("}");
            }
        }
    }

    fn rounds(&mut self, before: &[Statement], condition: &Expr, after: &[Statement]) {
        let header = self.lines.len();
        self.block(before);
        let condition = self.condition(condition);
        if self.lines.len() == header {
            self.line(format!("while {condition} {{"));
            self.block(after);
            self.line("}");
        } else if after.is_empty() {
            self.lines.insert(header, "do {".to_owned());
            self.simple(format!("}} while {condition}"));
        } else {
            let (forever, exit) = if self.is_c {
                ("for (;;) {", format!("if (!{condition}) break;"))
            } else {
                ("while true {", format!("if !({condition}) {{ break }}"))
            };
            self.lines.insert(header, forever.to_owned());
            self.line(exit);
            self.block(after);
            self.line("}");
        }
    }

    fn order(&self, order: Order) -> String {
        let name = match order {
            Order::Plain => "plain",
            Order::Relaxed => "relaxed",
            Order::Acquire => "acquire",
            Order::Release => "release",
            Order::AcqRel => "acq_rel",
            Order::SeqCst => "seq_cst",
        };
        if self.is_c { format!("memory_order_{name}") } else { name.to_owned() }
    }

    fn object(&mut self, place: &Place) -> String {
        match place {
            Place::Scalar(location) if self.is_c => format!("*{}", SCALARS[*location]),
            Place::Scalar(location) => SCALARS[*location].to_owned(),
            Place::Element(index) => format!("a[{}]", self.expr(index)),
        }
    }

    fn address(&mut self, place: &Place) -> String {
        let object = self.object(place);
        object.strip_prefix('*').map_or(format!("&{object}"), str::to_owned)
    }

    fn condition(&mut self, condition: &Expr) -> String {
        let text = self.expr(condition);
        if self.is_c { format!("({text})") } else { text }
    }

    fn operand(&mut self, expr: &Expr) -> String {
        let text = self.expr(expr);
        let is_call = self.is_c && !matches!(expr, Expr::Binary(..) | Expr::Cancelled(..));
        if is_call || !text.contains(' ') { text } else { format!("({text})") }
    }

    /// May first write the statements that the expression needs.
    fn expr(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Constant(value) => value.to_string(),
            Expr::Register(register) => format!("r{register}"),
            Expr::Cancelled(register, value) => format!("r{register} - r{register} + {value}"),
            Expr::Binary(left, operator, right) => {
                let symbol = match operator {
                    Operator::Add => "+",
                    Operator::BitAnd => "&",
                    Operator::BitOr => "|",
                    Operator::Equal => "==",
                    Operator::Unequal => "!=",
                    Operator::Less => "<",
                    Operator::And => "&&",
                    Operator::Or => "||",
                };
                format!("{} {symbol} {}", self.operand(left), self.operand(right))
            }
            Expr::Load(place, Order::Plain) if self.is_c => self.object(place),
            Expr::Load(place, order) if self.is_c => {
                format!("atomic_load_explicit({}, {})", self.address(place), self.order(*order))
            }
            Expr::Load(place, order) => {
                format!("load.{} {}", self.order(*order), self.object(place))
            }
            Expr::Update(place, operator, operand, order) => {
                let (name, operand) = match operator {
                    None => (if self.is_c { "exchange" } else { "swap" }, *operand),
                    Some(Operator::Add) if *operand < 0 => ("fetch_sub", -operand),
                    Some(Operator::Add) => ("fetch_add", *operand),
                    Some(Operator::BitAnd) => ("fetch_and", *operand),
                    Some(Operator::BitOr) => ("fetch_or", *operand),
                    Some(_) => unreachable!("no update compares"),
                };
                let order = self.order(*order);
                if self.is_c {
                    format!("atomic_{name}_explicit({}, {operand}, {order})", self.address(place))
                } else {
                    format!("{name}.{order} {}, {operand}", self.object(place))
                }
            }
            Expr::Cas(cas) => self.cas(cas),
        }
    }

    fn cas(&mut self, cas: &Cas) -> String {
        let place = if self.is_c { self.address(&cas.place) } else { self.object(&cas.place) };
        let (success, failure) = (self.order(cas.success), self.order(cas.failure));
        let new = self.expr(&cas.new);
        let in_c = |strength: &str, expected: &str| {
            let arguments = format!("{place}, &{expected}, {new}, {success}, {failure}");
            format!("atomic_compare_exchange_{strength}_explicit({arguments})")
        };
        let in_ours = |expected| format!("cas.{success}.{failure} {place}, {expected}, {new}");
        match cas.expected {
            Expected::Register { register, weak } if self.is_c => {
                in_c(if weak { "weak" } else { "strong" }, &format!("r{register}"))
            }
            Expected::Register { register, .. } => {
                self.simple(format!("seen = {}", in_ours(format!("r{register}"))));
                self.simple(format!("done = seen == r{register}"));
                self.simple(format!("r{register} = seen"));
                "done".to_owned()
            }
            Expected::Constant(value) if self.is_c => {
                self.simple(format!("seen = {value}"));
                self.simple(in_c("strong", "seen"));
                "seen".to_owned()
            }
            Expected::Constant(value) => in_ours(value.to_string()),
        }
    }
}
