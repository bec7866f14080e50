//! A cycle whose edges fit together.

use std::fmt;

use super::edges::{AccessKind, Between, EdgeForm, NO_ORDER, OrderName, WrittenEdge};
use super::notation::EdgeNotation;
use crate::architecture::Order;
use crate::base::diagnostic::{Diagnostic, Span};

/// An access, and the edge that leaves it.
#[derive(Clone, Copy, Debug)]
pub struct CycleStep {
    pub kind: AccessKind,
    /// `None` for a relaxed access.
    pub annotation: Option<OrderName>,
    pub edge: EdgeForm,
    pub span: Span,
}

impl CycleStep {
    pub fn order(&self) -> Order {
        self.annotation.map_or(Order::Relaxed, |name| name.order)
    }
}

/// It starts where a thread does, at the same place whichever rotation was written.
#[derive(Clone, Debug)]
pub struct TestCycle {
    pub(super) steps: Vec<CycleStep>,
}

/// An edge's rank, and the kinds and orders of its ends.
pub type StepKey = ((u8, u8, u8), [AccessKind; 2], [Option<u8>; 2]);

fn clash(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error("edges-clash", message)
}

impl TestCycle {
    /// Errors point into `text`.
    pub fn read(text: &str) -> Result<Self, Diagnostic> {
        Self::new(&EdgeNotation::new().sequence(text, Span::new(0, text.len()))?, text)
    }

    pub(super) fn new(edges: &[WrittenEdge], text: &str) -> Result<Self, Diagnostic> {
        let before = edges.iter().cycle().skip(edges.len() - 1);
        let steps = before.zip(edges).map(|(before, edge)| join(before, edge, text));
        let cycle = Self { steps: steps.collect::<Result<_, _>>()? };
        cycle.check_orders()?;
        cycle.check_shape(text)?;
        let starts = (0..edges.len()).filter(|&at| cycle.ends_thread(cycle.before(at).edge));
        let rotations = starts.map(|start| {
            let mut rotated = cycle.clone();
            rotated.steps.rotate_left(start);
            rotated
        });
        let key = |it: &Self| {
            let shapes: Vec<usize> = it.threads().map(shape_rank).collect();
            (shapes, it.threads().next().map(<[_]>::len), it.key())
        };
        Ok(rotations.min_by_key(key).unwrap_or_else(|| cycle.clone()))
    }

    pub(super) fn before(&self, at: usize) -> &CycleStep {
        &self.steps[(at + self.steps.len() - 1) % self.steps.len()]
    }

    pub(super) fn after(&self, at: usize) -> &CycleStep {
        &self.steps[(at + 1) % self.steps.len()]
    }

    /// In a cycle of one thread, it is communication that leads back to the start.
    fn ends_thread(&self, edge: EdgeForm) -> bool {
        let is_alone = !self.steps.iter().any(|step| step.edge.is_external());
        edge.is_external() || (is_alone && edge.communication().is_some())
    }

    pub(super) fn threads(&self) -> impl Iterator<Item = &[CycleStep]> {
        self.steps.split_inclusive(|step| step.edge.is_external())
    }

    /// Equal for two cycles that give the same test.
    pub(super) fn key(&self) -> Vec<StepKey> {
        let key = |(at, step): (usize, &CycleStep)| {
            let ends = [step, self.after(at)];
            let orders = ends.map(|it| it.annotation.map(|name| name.order as u8));
            (step.edge.rank(), ends.map(|it| it.kind), orders)
        };
        self.steps.iter().enumerate().map(key).collect()
    }

    /// The word for a relaxed access, in the style of the cycle's other orders.
    pub(super) fn relaxed_word(&self) -> &'static str {
        let is_letter = |step: &CycleStep| step.annotation.is_some_and(|it| it.word.len() == 1);
        if self.steps.iter().any(is_letter) { NO_ORDER } else { "Rlx" }
    }

    /// The orders of the two ends of an edge, unless both are relaxed.
    pub(super) fn orders_text(&self, at: usize) -> String {
        match [&self.steps[at], self.after(at)].map(|step| step.annotation) {
            [None, None] => String::new(),
            ends => ends.map(|end| end.map_or(self.relaxed_word(), |name| name.word)).concat(),
        }
    }

    fn check_orders(&self) -> Result<(), Diagnostic> {
        for (at, step) in self.steps.iter().enumerate() {
            let (incoming, order) = (self.before(at), step.order());
            let update = [step, incoming].into_iter().find(|it| it.edge.is_update());
            let fits = match (update, step.kind) {
                (Some(_), _) => order != Order::Plain,
                (None, AccessKind::Read) => order.of_read() == order,
                (None, AccessKind::Write) => order.of_write() == order,
            };
            if !fits {
                let what = if update.is_some() { "an update" } else { step.kind.noun() };
                return Err(clash(format!("{what} cannot have the order `{}`", order.word()))
                    .at(incoming.span, "it is at the end of this edge")
                    .at(step.span, "and at the start of this one"));
            }
        }
        Ok(())
    }

    fn check_shape(&self, text: &str) -> Result<(), Diagnostic> {
        let with = |holds: fn(EdgeForm) -> bool| -> Vec<Span> {
            self.steps.iter().filter(|step| holds(step.edge)).map(|step| step.span).collect()
        };
        let (external, changes) = (with(EdgeForm::is_external), with(EdgeForm::changes_location));
        let communications = with(|edge| edge.communication().is_some());
        let whole = self.steps.iter().map(|step| step.span).reduce(Span::to).unwrap_or_default();
        let only = |span: Span, what: &str| {
            clash(format!("only `{}` changes the {what}", &text[span.range()]))
                .at(span, format!("no other edge leads back to the first {what}"))
        };
        match (&external[..], &changes[..]) {
            (&[span], _) => {
                Err(only(span, "thread").help("a cycle needs two of `Rfe`, `Fre` and `Coe`"))
            }
            (_, &[span]) => {
                Err(only(span, "location").help("a cycle needs two edges with `d`, or none"))
            }
            _ if communications.len() == self.steps.len() => {
                Err(clash("communication alone cannot make a cycle")
                    .at(whole, "each of these goes forward in the order of one location's writes"))
            }
            ([], _) if !changes.is_empty() || communications.is_empty() => Err(clash(
                "this cycle never leaves its thread",
            )
            .at(whole, "none of these is `Rfe`, `Fre` or `Coe`")
            .help("a cycle in one thread keeps to one location, and needs `Rfi`, `Fri` or `Coi`")),
            _ => Ok(()),
        }
    }
}

/// The access at which one edge ends and the next starts.
pub fn join(before: &WrittenEdge, edge: &WrittenEdge, text: &str) -> Result<CycleStep, Diagnostic> {
    let (arrival, departure) = (before.target, edge.source);
    let [first, second] = [before, edge].map(|it| &text[it.span.range()]);
    let both = |message: String, ends: &str, starts: &str| {
        clash(message)
            .at(before.span, format!("this ends at {ends}"))
            .at(edge.span, format!("this starts at {starts}"))
    };
    let cannot_follow = || format!("`{second}` cannot follow `{first}`");
    let kind = match (arrival.kind, departure.kind) {
        (Some(ends), Some(starts)) if ends != starts => {
            return Err(both(cannot_follow(), ends.noun(), starts.noun()));
        }
        (Some(kind), _) | (_, Some(kind)) => kind,
        (None, None) => {
            let message = format!("the access between `{first}` and `{second}` is left open");
            return Err(
                both(message, "any access", "any access").help("write `R` or `W` for one `*`")
            );
        }
    };
    if let (Some(ends), Some(starts)) = (arrival.order, departure.order)
        && ends.order != starts.order
    {
        let [ends, starts] = [ends, starts].map(|it| format!("an access that is `{}`", it.word));
        return Err(both(cannot_follow(), &ends, &starts));
    }
    let annotation = arrival.order.or(departure.order).filter(|it| it.order != Order::Relaxed);
    Ok(CycleStep { kind, annotation, edge: edge.form, span: edge.span })
}

/// The kinds of a thread's first and last access.
pub fn shape(thread: &[CycleStep]) -> String {
    let last = thread[1..].last();
    thread.first().into_iter().chain(last).map(|step| step.kind.letter()).collect()
}

/// The usual names put threads in this order, where the cycle allows.
fn shape_rank(thread: &[CycleStep]) -> usize {
    let shape = shape(thread);
    ["W", "WW", "RR", "RW", "WR"].iter().take_while(|&&it| it != shape).count()
}

impl fmt::Display for TestCycle {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (at, step) in self.steps.iter().enumerate() {
            let [source, target] = [step, self.after(at)].map(|it| it.kind.letter());
            let kinds = match step.edge {
                EdgeForm::ProgramOrder(Between::Dependency(_), _) => target.to_string(),
                EdgeForm::ProgramOrder(..) => format!("{source}{target}"),
                _ => String::new(),
            };
            let gap = if at == 0 { "" } else { " " };
            write!(out, "{gap}{}{kinds}{}", step.edge, self.orders_text(at))?;
        }
        Ok(())
    }
}
