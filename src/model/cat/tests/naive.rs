//! Evaluates a random model straight from its syntax, on every order that it can choose.
//!
//! A relation on eight events is one word. A set is kept as the identity on it.

use std::collections::BTreeSet;

use super::random::{Expr, Statement};
use crate::base::ids::EventId;
use crate::execution::{Event, EventKind, Skeleton};

pub struct Candidate {
    pub reads_from: Vec<Option<EventId>>,
    /// The last write of location 0, the only one that is observed.
    pub last: EventId,
}

pub fn candidates(skeleton: &Skeleton) -> Vec<Candidate> {
    let mut all = vec![vec![None; skeleton.events.len()]];
    for read in skeleton.reads() {
        let extend = |partial: &Vec<_>| {
            let sources = skeleton.writes_beside(read).iter().filter(|&&write| write != read);
            let with = |&write| {
                [&partial[..read.index()], &[Some(write)], &partial[read.index() + 1..]].concat()
            };
            sources.map(with).collect::<Vec<_>>()
        };
        all = all.iter().flat_map(extend).collect();
    }
    let lasts = skeleton.writes[0].iter().rev();
    lasts
        .flat_map(|&last| all.iter().map(move |rf| Candidate { reads_from: rf.clone(), last }))
        .collect()
}

fn bit(from: usize, to: usize) -> u64 {
    1 << (8 * from + to)
}

fn pairs(relation: u64) -> impl Iterator<Item = (usize, usize)> {
    let rests = std::iter::successors(Some(relation), |&rest| Some(rest & rest.wrapping_sub(1)));
    rests
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
        .map(|at| (at / 8, at % 8))
}

fn mapped(relation: u64, change: impl Fn(usize, usize) -> u64) -> u64 {
    pairs(relation).fold(0, |result, (from, to)| result | change(from, to))
}

fn sequence(first: u64, second: u64) -> u64 {
    mapped(first, |from, middle| (second >> (8 * middle) & 0xff) << (8 * from))
}

fn inverse(relation: u64) -> u64 {
    mapped(relation, |from, to| bit(to, from))
}

fn closure(relation: u64) -> u64 {
    (0..3).fold(relation, |paths, _| paths | sequence(paths, paths))
}

fn product(first: u64, second: u64) -> u64 {
    mapped(first, |from, _| mapped(second, |to, _| bit(from, to)))
}

/// The total orders of a set that agree with `base`.
fn orders(set: u64, base: u64) -> Vec<u64> {
    fn all(set: u64) -> Vec<u64> {
        let starting_with = |(first, _)| {
            let rest = set & !bit(first, first);
            all(rest).into_iter().map(move |order| order | product(bit(first, first), rest))
        };
        if set == 0 { vec![0] } else { pairs(set).flat_map(starting_with).collect() }
    }
    let required = closure(base) & product(set, set);
    all(set).into_iter().filter(|order| required & !order == 0).collect()
}

#[derive(Clone)]
struct Scope<'a>(Vec<(&'a str, u64)>);

impl<'a> Scope<'a> {
    fn get(&self, name: &str) -> u64 {
        self.0.iter().rfind(|(known, _)| *known == name).expect(name).1
    }

    fn with(&self, name: &'a str, value: u64) -> Self {
        Self([&self.0[..], &[(name, value)]].concat())
    }

    fn evaluate(&self, expr: &Expr, is_set: bool) -> u64 {
        let (set, relation) = (|expr| self.evaluate(expr, true), |expr| self.evaluate(expr, false));
        let id = self.get("id");
        match expr {
            Expr::Name(name) => self.get(name),
            Expr::Identity(inner) => set(inner),
            Expr::Prefix("domain", inner) => mapped(relation(inner), |from, _| bit(from, from)),
            Expr::Prefix("range", inner) => mapped(relation(inner), |_, to| bit(to, to)),
            Expr::Prefix(_, inner) if is_set => id & !set(inner),
            Expr::Prefix(_, inner) => product(id, id) & !relation(inner),
            Expr::Postfix("+", inner) => closure(relation(inner)),
            Expr::Postfix("*", inner) => closure(relation(inner)) | id,
            Expr::Postfix("?", inner) => relation(inner) | id,
            Expr::Postfix(_, inner) => inverse(relation(inner)),
            Expr::Infix("*", left, right) => product(set(left), set(right)),
            Expr::Infix(operator, left, right) => {
                let (left, right) = (self.evaluate(left, is_set), self.evaluate(right, is_set));
                match *operator {
                    "|" => left | right,
                    "&" => left & right,
                    "\\" => left & !right,
                    _ => sequence(left, right),
                }
            }
            Expr::IfSubset(parts) => relation(if relation(&parts[0]) & !relation(&parts[1]) == 0 {
                &parts[2]
            } else {
                &parts[3]
            }),
        }
    }

    fn solve(&self, equations: &'a [(String, Expr)]) -> Self {
        let mut values = vec![0; equations.len()];
        loop {
            let scope = equations
                .iter()
                .zip(&values)
                .fold(self.clone(), |scope, ((name, _), &value)| scope.with(name, value));
            let next: Vec<_> =
                equations.iter().map(|(_, body)| scope.evaluate(body, false)).collect();
            if std::mem::replace(&mut values, next) == values {
                return scope;
            }
        }
    }

    fn run(
        &self,
        statements: &'a [Statement],
        raised: &[&str],
        found: &mut (u64, BTreeSet<String>),
    ) {
        let Some((statement, rest)) = statements.split_first() else {
            found.0 += 1;
            return found.1.extend(raised.iter().map(|&flag| flag.to_owned()));
        };
        let relation = |expr| self.evaluate(expr, false);
        let (name, options) = match statement {
            Statement::Let(name, value) => (name, vec![relation(value)]),
            Statement::WithOrder(name, set, base) => {
                (name, orders(self.evaluate(set, true), relation(base)))
            }
            Statement::WithEither(name, first, second) => {
                (name, BTreeSet::from([relation(first), relation(second)]).into_iter().collect())
            }
            Statement::LetRec(equations) => return self.solve(equations).run(rest, raised, found),
            Statement::Test { flag, negated, property, subject } => {
                let offending = match *property {
                    "empty" => relation(subject),
                    "irreflexive" => relation(subject) & self.get("id"),
                    _ => closure(relation(subject)) & self.get("id"),
                };
                return match (flag, (offending == 0) != *negated) {
                    (None, false) => {}
                    (Some(flag), true) => self.run(rest, &[raised, &[flag]].concat(), found),
                    _ => self.run(rest, raised, found),
                };
            }
        };
        options.into_iter().for_each(|value| self.with(name, value).run(rest, raised, found));
    }
}

/// The number of consistent executions, and the flags that they raise.
pub fn run(
    statements: &[Statement],
    skeleton: &Skeleton,
    candidate: &Candidate,
) -> (u64, Vec<String>) {
    let events = &skeleton.events;
    let id = (0..events.len()).fold(0, |id, event| id | bit(event, event));
    let relation = |holds: &dyn Fn(usize, usize) -> bool| {
        mapped(product(id, id), |a, b| u64::from(holds(a, b)) * bit(a, b))
    };
    let set = |holds: &dyn Fn(&Event) -> bool| {
        mapped(id, |event, _| u64::from(holds(&events[event])) * bit(event, event))
    };
    let int = relation(&|a, b| events[a].thread.is_some() && events[a].thread == events[b].thread);
    let ext = relation(&|a, b| events[a].thread != events[b].thread);
    let loc =
        relation(&|a, b| events[a].location.is_some() && events[a].location == events[b].location);
    let rf = relation(&|write, read| candidate.reads_from[read] == Some(EventId::new(write)));
    let (writes, initial) = (set(&Event::writes), set(&|event| event.thread.is_none()));
    let last = bit(candidate.last.index(), candidate.last.index());
    let scope = Scope(vec![
        ("R", set(&Event::reads)),
        ("W", writes),
        ("M", writes | set(&Event::reads)),
        ("F", set(&|event| matches!(event.kind, EventKind::Fence(_)))),
        ("IW", initial),
        ("FW", last),
        ("int", int),
        ("ext", ext),
        ("loc", loc),
        ("po", int & relation(&|a, b| a < b)),
        ("rmw", relation(&|a, b| skeleton.rmw.contains(&(EventId::new(a), EventId::new(b))))),
        ("rf", rf),
        ("rfe", rf & ext),
        ("id", id),
    ]);
    let base = loc & (product(initial, writes & !initial) | product(writes & !last, last));
    let orders_of = |location: usize| {
        orders(
            set(&|event| {
                event.writes() && event.location.is_some_and(|own| own.index() == location)
            }),
            base,
        )
    };
    let mut found = (0, BTreeSet::new());
    for first in orders_of(0) {
        for co in orders_of(1).into_iter().map(|second| first | second) {
            scope.with("co", co).with("fr", sequence(inverse(rf), co) & !id).run(
                statements,
                &[],
                &mut found,
            );
        }
    }
    (found.0, found.1.into_iter().collect())
}
