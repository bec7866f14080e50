//! Likely mistakes in a test that reads without error. Nothing here runs the test.

mod namesakes;
mod release_acquire;
mod values;
mod widths;

pub use release_acquire::check_release_acquire_shape;

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{BinaryOp, Expr, Operand, Place, Program, Proposition, Storage, Value};
use values::PossibleValues;

/// More warnings than this would hide each other, and cost time on a huge test.
const MOST_FINDINGS: usize = 50;

/// Warnings about what the condition, the filter and `locations` mention, and about names.
pub fn check(program: &Program) -> Vec<Diagnostic> {
    let mut findings = Vec::new();
    let used = used_locations(program);
    let set = set_registers(program);
    let is_idle = |place: &Place| match place.storage {
        Storage::Register(thread, register) => !set[thread.index()][register.index()],
        Storage::Memory(location) => !used[location.index()],
    };
    // A place with no span is shown without having been named.
    let idle =
        program.places.iter().filter(|place| is_idle(place) && place.span != Span::default());
    findings.extend(idle.take(MOST_FINDINGS).map(|place| match place.storage {
        Storage::Register(thread, register) => never_set(program, place, thread, register, &set),
        Storage::Memory(_) => never_used(program, place, &used),
    }));
    let namesakes = namesakes::registers_named_as_locations(program, &used);
    findings.extend(namesakes.into_iter().take(MOST_FINDINGS));
    findings.extend(widths::cut_places(program).take(MOST_FINDINGS));
    let mut flow = PossibleValues::new(program);
    for proposition in program.filter.iter().chain([&program.condition.proposition]) {
        proposition.visit(&mut |part| {
            if let &Proposition::Compare {
                place,
                op: BinaryOp::Eq,
                operand: Operand::Value(value),
                span,
            } = part
            {
                let place = &program.places[place.index()];
                if !is_idle(place) && findings.len() < MOST_FINDINGS {
                    let others = flow.values_if_never(place, value);
                    findings.extend(others.map(|it| impossible(program, place, value, &it, span)));
                }
            }
        });
    }
    findings.sort_by_key(|finding| finding.labels[0].span);
    findings
}

/// For each location, whether the code can get hold of its address.
fn used_locations(program: &Program) -> Vec<bool> {
    let mut used = vec![false; program.locations.len()];
    let mut mark = |value: Value| {
        if let Value::Address { base, .. } = value
            && !used[base.index()]
        {
            let cells = program.locations[base.index()].array.map_or(1, |array| array.elements);
            used[base.index()..][..cells as usize].fill(true);
        }
    };
    program.locations.values().for_each(|location| mark(location.initial));
    for thread in &program.threads {
        thread.registers.values().for_each(|register| mark(register.initial));
        for expression in thread.code.iter().flat_map(|instruction| instruction.op.expressions()) {
            expression.visit(&mut |part| {
                if let Expr::Constant(value) = part {
                    mark(*value);
                }
            });
        }
    }
    used
}

/// For each register of each thread, whether it is ever anything but zero by default.
fn set_registers(program: &Program) -> Vec<Vec<bool>> {
    let of_thread = |thread: &crate::program::Thread| {
        let mut set: Vec<_> = thread.registers.values().map(|it| it.initial.is_true()).collect();
        for register in thread.code.iter().flat_map(|instruction| instruction.op.targets()) {
            set[register.index()] = true;
        }
        set
    };
    program.threads.iter().map(of_thread).collect()
}

fn never_set(
    program: &Program,
    place: &Place,
    id: ThreadId,
    register: RegisterId,
    set: &[Vec<bool>],
) -> Diagnostic {
    let set_in = |thread: usize| {
        let registers = program.threads[thread].registers.iter().zip(&set[thread]);
        registers
            .filter(|((_, it), set)| **set && !it.temporary)
            .map(|((name, _), _)| name.as_str())
    };
    let thread = &program.threads[id.index()];
    let name = thread.registers.get_index(register.index()).map_or("", |(name, _)| name);
    let warning =
        Diagnostic::warning("register-never-set", format!("`{}` is never set", place.name))
            .at(place.span, format!("thread {} leaves this at 0", thread.name));
    let near = crate::base::diagnostic::closest(name, set_in(id.index()));
    let near = near.map(|near| format!("`{}:{near}`", thread.name));
    let owner = (0..set.len()).find(|&other| set_in(other).any(|known| known == name));
    let elsewhere = owner.map(|owner| format!("`{}:{name}`", program.threads[owner].name));
    let guesses: Vec<_> = elsewhere.into_iter().chain(near).collect();
    if guesses.is_empty() {
        warning
    } else {
        warning.help(format!("did you mean {}?", guesses.join(" or ")))
    }
}

fn never_used(program: &Program, place: &Place, used: &[bool]) -> Diagnostic {
    let name = place.name.as_str();
    let warning =
        Diagnostic::warning("location-never-used", format!("the location `{name}` is never used"))
            .at(place.span, "no thread reads or writes it");
    if let Some(thread) = program.threads.iter().find(|it| it.registers.contains_key(name)) {
        return warning.help(format!("did you mean the register `{}:{name}`?", thread.name));
    }
    let cells = (0..used.len()).filter(|&cell| used[cell]);
    warning.suggest(name, cells.map(|cell| program.location_name(LocationId::new(cell))))
}

fn impossible(
    program: &Program,
    place: &Place,
    value: Value,
    others: &[Value],
    span: Span,
) -> Diagnostic {
    const MOST_LISTED: usize = 8;
    let (name, value) = (&place.name, program.value_text(value));
    let warning = Diagnostic::warning("impossible-value", format!("`{name}` can never be {value}"))
        .at(span, "nothing writes this value here");
    if others.len() > MOST_LISTED {
        return warning;
    }
    let others: Vec<_> = others.iter().map(|&other| program.value_text(other)).collect();
    warning.help(format!("the values that can reach it are: {}", others.join(", ")))
}
