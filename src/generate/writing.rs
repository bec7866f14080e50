//! The test of a cycle: its locations, its values, its code and its condition.

use std::fmt::Write;

use super::cycle::TestCycle;
use super::edges::{AccessKind, Between, DependencyKind, EdgeForm, UpdateKind};
use super::fences::with_own_fences;
use crate::architecture::{Order, Orders};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Source;
use crate::program::Dialect;
use crate::syntax::translate::{Target, translate};
use crate::syntax::{self, Context};

/// The location of an access, and the value that it reads or writes.
#[derive(Clone, Copy, Default)]
struct CycleCell {
    location: usize,
    value: usize,
}

/// An error points into the cycle's own text.
pub fn write_test(cycle: &TestCycle, name: &str, target: Target) -> Result<String, Diagnostic> {
    for step in &cycle.steps {
        if let Some(fence) = step.edge.fence()
            && let Some(machine) = fence.machines.first()
            && !fence.machines.contains(&target.name())
            && (matches!(target, Target::Assembly(_)) || fence.order.is_none())
        {
            let message = format!("`{}` cannot be written for `{}`", fence.word, target.name());
            return Err(Diagnostic::error("inexpressible", message)
                .at(step.span, format!("this needs `--to {machine}`"))
                .help("`Fence`, `FenceAcq`, `FenceRel` and `FenceAR` suit every language"));
        }
    }
    let source = Source::new(String::new(), own_dialect(cycle, name, target));
    if target == Target::Drover {
        return Ok(source.text);
    }
    // A cycle names the edges that its test must have, and `LDAPR` would leave some out.
    let is_arm = matches!(target, Target::Assembly(it) if it.dialect == Dialect::AArch64);
    let context = Context { mapping: is_arm.then_some("lse"), ..Context::default() };
    let parsed = syntax::parse(&source, &context).map_err(|mut errors| errors.remove(0));
    let text = parsed.and_then(|parsed| translate(&parsed.program, target, Orders::AsWritten));
    let text = text.map_err(|error| Diagnostic { labels: Vec::new(), ..error })?;
    let Target::Assembly(machine) = target else { return Ok(text) };
    let fences =
        cycle.threads().map(|steps| steps.iter().filter_map(|it| it.edge.fence()).collect());
    with_own_fences(text, machine, &fences.collect::<Vec<_>>()).ok_or_else(|| {
        let message =
            "a thread mixes a machine's own fence with an order that compiles to a full fence";
        Diagnostic::error("inexpressible", message).help("write the machine's fences throughout")
    })
}

/// Along the cycle, each location's writes store 1, 2 and so on, and a read gets the last value.
fn cells(cycle: &TestCycle) -> Vec<CycleCell> {
    let count = cycle.steps.len();
    let last_after = |holds: fn(EdgeForm) -> bool| {
        (0..count).rev().find(|&at| holds(cycle.steps[at].edge)).map(|at| (at + 1) % count)
    };
    // With one location, the values start again across an edge that holds whatever they are.
    let start = (last_after(EdgeForm::changes_location))
        .or_else(|| last_after(|edge| matches!(edge, EdgeForm::ProgramOrder(..))))
        .or_else(|| last_after(EdgeForm::is_update));
    let (mut cells, mut cell) = (vec![CycleCell::default(); count], CycleCell::default());
    for at in (0..count).cycle().skip(start.unwrap_or(0)).take(count) {
        cell.value += usize::from(cycle.steps[at].kind == AccessKind::Write);
        cells[at] = cell;
        if cycle.steps[at].edge.changes_location() {
            cell = CycleCell { location: cell.location + 1, value: 0 };
        }
    }
    cells
}

fn location_name(location: usize) -> String {
    const LETTERS: &str = "xyzabcdefghijklmn";
    LETTERS.get(location..=location).map_or_else(|| format!("v{location}"), str::to_owned)
}

fn suffix(order: Order) -> String {
    if order == Order::Relaxed { String::new() } else { format!(".{}", order.word()) }
}

fn own_dialect(cycle: &TestCycle, name: &str, target: Target) -> String {
    let cells = cells(cycle);
    let mut text = format!("test {name} \"{cycle}\"\n\n");
    let (mut claims, mut threads, mut start) = (Vec::new(), Vec::new(), 0);
    for (number, steps) in cycle.threads().enumerate() {
        let (code, values) = thread_code(cycle, &cells, start..start + steps.len(), target);
        threads.extend(steps.iter().map(|_| number));
        start += steps.len();
        let _ = write!(text, "thread P{number} {{\n{code}}}\n");
        claims.extend(
            values.iter().zip(0..).map(|(value, at)| format!("P{number}:r{at} == {value}")),
        );
    }
    let mut observers = cycle.threads().count()..;
    for location in 0..=cells.iter().map(|cell| cell.location).max().unwrap_or(0) {
        let is_write = |&at: &usize| cycle.steps[at].kind == AccessKind::Write;
        let mut writes: Vec<usize> = (0..cells.len())
            .filter(is_write)
            .filter(|&at| cells[at].location == location)
            .collect();
        writes.sort_by_key(|&at| cells[at].value);
        let (name, count) = (location_name(location), writes.len());
        claims.extend((count > 1).then(|| format!("{name} == {count}")));
        // The last value shows which write is last. Coherence puts a write after another if its
        // own thread has read or made that one before. Any other order needs a thread to see it.
        let is_implied = |pair: &[usize]| {
            let mut earlier = (0..pair[1]).filter(|&at| threads[at] == threads[pair[1]]);
            earlier
                .any(|at| cells[at].location == location && cells[at].value == cells[pair[0]].value)
        };
        if !writes[..count.saturating_sub(1)].windows(2).all(is_implied)
            && let Some(number) = observers.next()
        {
            let loads: String =
                (0..count - 1).map(|at| format!("  r{at} = load {name}\n")).collect();
            let _ = write!(text, "thread P{number} {{\n{loads}}}\n");
            claims.extend((1..count).map(|value| format!("P{number}:r{} == {value}", value - 1)));
        }
    }
    format!("{text}\nexists {}\n", claims.join(" && "))
}

/// A thread's statements, and the value that each of its registers is to get.
fn thread_code(
    cycle: &TestCycle,
    cells: &[CycleCell],
    steps: std::ops::Range<usize>,
    target: Target,
) -> (String, Vec<usize>) {
    let (mut code, mut values, mut depth) = (String::new(), Vec::new(), 1);
    for at in steps {
        let (step, incoming) = (&cycle.steps[at], cycle.before(at).edge);
        let mut line =
            |depth: usize, text: &str| _ = writeln!(code, "{}{text}", "  ".repeat(depth));
        let (mut address, mut value) =
            (location_name(cells[at].location), cells[at].value.to_string());
        // A dependency changes no value, so that the final states are those of the bare cycle.
        let source = format!("r{}", values.len().saturating_sub(1));
        match incoming {
            EdgeForm::Update(..) => continue,
            EdgeForm::Communication(..)
            | EdgeForm::ProgramOrder(Between::Nothing | Between::Fence(_), _) => {}
            EdgeForm::ProgramOrder(Between::Dependency(kind), _) => match kind {
                DependencyKind::Address => {
                    address = format!("*(&{address} + ({source} ^ {source}))")
                }
                DependencyKind::Data => value = format!("({source} ^ {source}) + {value}"),
                DependencyKind::Control
                | DependencyKind::ControlIsync
                | DependencyKind::ControlIsb
                | DependencyKind::ControlFenceI => {
                    line(depth, &format!("if {source} == {source} {{"));
                    depth += 1;
                }
            },
        }
        if let Some(fence) = incoming.fence() {
            let order = fence
                .order
                .filter(|_| !matches!(target, Target::Assembly(_)))
                .unwrap_or(fence.stand_in());
            line(
                depth,
                &if order == Order::SeqCst {
                    "fence".to_owned()
                } else {
                    format!("fence{}", suffix(order))
                },
            );
        }
        let (register, order) = (values.len(), suffix(step.order()));
        let statement = match (step.edge, step.kind) {
            (EdgeForm::Update(_, kind), _) => {
                let order = suffix(step.order().with(cycle.after(at).order()));
                let (old, new) = (cells[at].value, cells[(at + 1) % cells.len()].value);
                let (operation, operands) = match kind {
                    UpdateKind::Swap => ("swap", new.to_string()),
                    UpdateKind::Add => ("fetch_add", (new as i64 - old as i64).to_string()),
                    UpdateKind::CompareAndSwap => ("cas", format!("{old}, {new}")),
                };
                format!("r{register} = {operation}{order} {address}, {operands}")
            }
            (_, AccessKind::Read) => format!("r{register} = load{order} {address}"),
            (_, AccessKind::Write) => format!("store{order} {address}, {value}"),
        };
        line(depth, &statement);
        values.extend((step.kind == AccessKind::Read).then_some(cells[at].value));
    }
    (1..depth).rev().for_each(|depth| _ = writeln!(code, "{}}}", "  ".repeat(depth)));
    (code, values)
}
