//! Random shapes of at most eight events, and random models.

use std::fmt::{self, Display};

use fastrand::Rng;

use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::execution::{Event, EventKind, Skeleton};
use crate::program::{FenceKind, Tags};

pub enum Expr {
    Name(String),
    Prefix(&'static str, Box<Expr>),
    Postfix(&'static str, Box<Expr>),
    Identity(Box<Expr>),
    Infix(&'static str, Box<Expr>, Box<Expr>),
    /// `if a subset b then c else d`
    IfSubset(Box<[Expr; 4]>),
}

pub enum Statement {
    Let(String, Expr),
    LetRec(Vec<(String, Expr)>),
    Test { flag: Option<String>, negated: bool, property: &'static str, subject: Expr },
    WithOrder(String, Expr, Expr),
    WithEither(String, Expr, Expr),
}

impl Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Name(name) => write!(out, "{name}"),
            Self::Prefix(operator, operand) => write!(out, "({operator}({operand}))"),
            Self::Postfix(operator, operand) => write!(out, "({operand}{operator})"),
            Self::Identity(set) => write!(out, "[{set}]"),
            Self::Infix(operator, left, right) => write!(out, "({left} {operator} {right})"),
            Self::IfSubset(parts) => {
                let [part, whole, then, otherwise] = &**parts;
                write!(out, "(if {part} subset {whole} then {then} else {otherwise})")
            }
        }
    }
}

pub fn text(statements: &[Statement]) -> String {
    let line = |statement: &Statement| match statement {
        Statement::Let(name, value) => format!("let {name} = {value}\n"),
        Statement::LetRec(equations) => {
            let equations: Vec<_> =
                equations.iter().map(|(name, body)| format!("{name} = {body}")).collect();
            format!("let rec {}\n", equations.join(" and "))
        }
        Statement::Test { flag, negated, property, subject } => {
            let test = format!("{}{property} {subject}", if *negated { "~" } else { "" });
            flag.as_ref().map_or(format!("{test}\n"), |name| format!("flag {test} as {name}\n"))
        }
        Statement::WithOrder(name, set, base) => {
            format!("with {name} from linearisations({set}, {base})\n")
        }
        Statement::WithEither(name, first, second) => {
            format!("with {name} from {{{first}, {second}}}\n")
        }
    };
    statements.iter().map(line).fold("include \"cos.cat\"\n".to_owned(), |text, line| text + &line)
}

struct Author<'a> {
    rng: &'a mut Rng,
    relations: Vec<String>,
}

fn infix(operator: &'static str, left: Expr, right: Expr) -> Expr {
    Expr::Infix(operator, left.into(), right.into())
}

impl Author<'_> {
    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.rng.usize(..options.len())].clone()
    }

    fn set(&mut self, depth: usize) -> Expr {
        match self.rng.usize(..if depth == 0 { 4 } else { 7 }) {
            0..4 => Expr::Name(self.pick(&["R", "W", "W", "M", "F", "IW", "FW"]).into()),
            4 => Expr::Prefix(self.pick(&["domain", "range"]), self.relation(depth - 1).into()),
            5 => Expr::Prefix("~", self.set(depth - 1).into()),
            _ => infix(self.pick(&["|", "&", "\\"]), self.set(depth - 1), self.set(depth - 1)),
        }
    }

    fn relation(&mut self, depth: usize) -> Expr {
        if depth == 0 || self.rng.usize(..5) == 0 {
            // Later definitions are likelier, so that most are used.
            let index =
                self.rng.usize(..self.relations.len()).max(self.rng.usize(..self.relations.len()));
            return Expr::Name(self.relations[index].clone());
        }
        let depth = depth - 1;
        match self.rng.usize(..60) {
            0 => Expr::IfSubset([(); 4].map(|()| self.relation(depth)).into()),
            1 => Expr::Prefix("~", self.relation(depth).into()),
            2..5 => infix("*", self.set(depth), self.set(depth)),
            5..8 => infix(";", Expr::Identity(self.set(depth).into()), self.relation(depth)),
            8..11 => infix(";", self.relation(depth), Expr::Identity(self.set(depth).into())),
            11..20 => Expr::Postfix(
                self.pick(&["+", "+", "^-1", "^-1", "?", "*"]),
                self.relation(depth).into(),
            ),
            _ => infix(
                self.pick(&["|", "|", "|", ";", ";", "&", "\\"]),
                self.relation(depth),
                self.relation(depth),
            ),
        }
    }

    /// Grows with each of the variables.
    fn monotone(&mut self, variables: &[String], depth: usize) -> Expr {
        if depth == 0 {
            return if self.rng.bool() {
                Expr::Name(self.pick(variables))
            } else {
                self.relation(0)
            };
        }
        let left = self.monotone(variables, depth - 1);
        match self.rng.usize(..8) {
            0 => infix("\\", left, self.relation(1)),
            1 => infix("\\", self.relation(0), infix("\\", self.relation(0), left)),
            2 => Expr::Postfix("^-1", left.into()),
            _ => infix(self.pick(&[";", ";", "|", "&"]), left, self.monotone(variables, depth - 1)),
        }
    }

    fn definition(&mut self, name: String, has_order: &mut bool) -> Statement {
        let statement = match self.rng.usize(..12) {
            0 if !std::mem::replace(has_order, true) => {
                let set = if self.rng.bool() {
                    Expr::Name("R".into())
                } else {
                    infix("\\", self.set(1), Expr::Name("W".into()))
                };
                Statement::WithOrder(name.clone(), set, self.relation(1))
            }
            1 => Statement::WithEither(
                name.clone(),
                self.relation(0),
                Expr::Name(self.pick(&["po", "id"]).into()),
            ),
            2..5 => {
                let variables = &[name.clone(), format!("{name}'")][..self.rng.usize(1..=2)];
                let equation = |variable: &String| {
                    let depth = self.rng.usize(1..=2);
                    (
                        variable.clone(),
                        infix("|", self.relation(1), self.monotone(variables, depth)),
                    )
                };
                Statement::LetRec(variables.iter().map(equation).collect())
            }
            _ => Statement::Let(name.clone(), self.relation(2)),
        };
        self.relations.push(name);
        statement
    }
}

pub fn model(rng: &mut Rng) -> Vec<Statement> {
    let relations =
        ["id", "int", "ext", "loc", "rmw", "rfe", "po", "rf", "fr", "co"].map(String::from).into();
    let mut author = Author { rng, relations };
    let (mut statements, mut has_order) = (Vec::new(), false);
    for index in 0..author.rng.usize(..4) {
        statements.push(author.definition(format!("r{index}"), &mut has_order));
    }
    for index in 0..author.rng.usize(1..5) {
        let flag = (index > 0 && author.rng.bool()).then(|| format!("f{index}"));
        let negated = (author.rng.usize(..6) == 0) != flag.is_some();
        let property = author.pick(&["acyclic", "acyclic", "irreflexive", "empty"]);
        let subject = match property {
            "empty" => infix("&", author.relation(2), author.relation(1)),
            "irreflexive" => infix(";", author.relation(2), author.relation(1)),
            _ => infix("|", author.relation(2), author.relation(0)),
        };
        statements.push(Statement::Test { flag, negated, property, subject });
    }
    statements
}

pub fn skeleton(rng: &mut Rng) -> Skeleton {
    let mut skeleton = Skeleton { writes: vec![Vec::new(); 2], ..Skeleton::default() };
    let add = |skeleton: &mut Skeleton, kind, thread, location: Option<usize>| {
        let event = Event {
            kind,
            thread,
            location: location.map(LocationId::new),
            tags: Tags::NONE,
            span: Span::default(),
        };
        if let Some(location) = location.filter(|_| event.writes()) {
            skeleton.writes[location].push(EventId::new(skeleton.events.len()));
        }
        skeleton.events.push(event);
    };
    (0..2).for_each(|location| add(&mut skeleton, EventKind::Write, None, Some(location)));
    let threads = rng.usize(2..=3);
    for thread in 0..threads {
        let start = skeleton.events.len();
        for _ in 0..rng.usize(1..=6 / threads).max(rng.usize(1..=6 / threads)) {
            let crowded = skeleton.reads().count() == 2;
            let kind = match rng.usize(..10) {
                0 => EventKind::Fence(FenceKind::Full),
                1 if !crowded => EventKind::Update,
                2..6 if !crowded => EventKind::Read,
                _ => EventKind::Write,
            };
            let location = usize::from(rng.usize(..3) == 0 || skeleton.writes[0].len() == 5);
            let location = (!matches!(kind, EventKind::Fence(_))).then_some(location);
            add(&mut skeleton, kind, Some(ThreadId::new(thread)), location);
            let last = EventId::new(skeleton.events.len() - 1);
            let before = EventId::new(last.index() - 1);
            if kind == EventKind::Write
                && before.index() >= start
                && skeleton.event(before).kind == EventKind::Read
            {
                skeleton.rmw.push((before, last));
            }
        }
        skeleton.threads.push(start..skeleton.events.len());
    }
    skeleton
}
