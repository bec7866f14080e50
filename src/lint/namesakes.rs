//! `x = 1` in our dialect, where `store x, 1` was meant.

use rustc_hash::FxHashSet;

use crate::base::diagnostic::Diagnostic;
use crate::base::ids::LocationId;
use crate::program::{Dialect, Expr, Op, Program, Thread, Value};

/// A warning for each register that has the name of a location which its thread never mentions.
pub fn registers_named_as_locations(program: &Program, used: &[bool]) -> Vec<Diagnostic> {
    let threads = program.threads.iter().filter(|_| program.dialect == Dialect::Drover);
    let mut warnings: Vec<_> =
        threads.flat_map(|thread| in_thread(program, thread, used)).collect();
    // Several threads may have one body.
    warnings.sort_by_key(|warning| warning.labels[0].span);
    warnings.dedup();
    warnings
}

fn in_thread(program: &Program, thread: &Thread, used: &[bool]) -> Vec<Diagnostic> {
    let mut settled = FxHashSet::default();
    for expression in thread.code.iter().flat_map(|instruction| instruction.op.expressions()) {
        expression.visit(&mut |part| {
            if let Expr::Constant(Value::Address { base, .. }) = *part {
                settled.insert(base);
            }
        });
    }
    let assignments = thread.code.iter().filter_map(|it| Some((it, it.op.target()?)));
    let warnings = assignments.filter_map(|(instruction, register)| {
        let (name, _) = thread.registers.get_index(register.index())?;
        let location = program.locations.get_index_of(name)?;
        // After `r = load x`, a condition on `r` has more likely left out its thread.
        let is_likely = used[location] || matches!(instruction.op, Op::Assign { .. });
        (is_likely && settled.insert(LocationId::new(location))).then_some(())?;
        let help = match instruction.op {
            Op::Assign { value: Expr::Constant(Value::Int(number)), .. } => {
                format!("did you mean `store {name}, {number}`?")
            }
            _ => format!("`store {name}, v` writes the location, and `load {name}` reads it"),
        };
        let message = format!("this sets a register `{name}`, not the location");
        let warning = Diagnostic::warning("location-as-register", message);
        Some(warning.at(instruction.span, "no other thread sees it").help(help))
    });
    warnings.collect()
}
