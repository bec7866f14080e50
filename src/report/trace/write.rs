//! An abstract execution as an Axe trace or as a litmus test.

use std::io::{self, Write};

use crate::base::ids::LocationId;
use crate::execution::AbstractExecution;
use crate::syntax::trace::axe_notation;

/// Threads and locations are numbered, as Axe itself requires.
pub fn axe(out: &mut impl Write, title: &str, execution: &AbstractExecution) -> io::Result<()> {
    writeln!(out, "# {title}")?;
    for (thread, events) in execution.threads.iter().enumerate() {
        for &action in &execution.actions[events.start as usize..events.end as usize] {
            let name = |location: LocationId| format!("M[{}]", location.0);
            writeln!(out, "{thread}: {}", axe_notation(action, name, |value| value.to_string()))?;
        }
    }
    writeln!(out, "check")
}

pub struct Names<'a> {
    pub test: &'a str,
    pub description: &'a str,
    pub threads: &'a [&'a str],
    pub locations: &'a [String],
}

/// A test whose condition can hold exactly when the execution is consistent. The execution has
/// only reads and writes, and starts from zeros.
pub fn litmus(
    out: &mut impl Write,
    names: &Names,
    execution: &AbstractExecution,
) -> io::Result<()> {
    writeln!(out, "test {} \"{}\"", names.test, names.description)?;
    let zeros: Vec<_> = names.locations.iter().map(|name| format!("{name} = 0")).collect();
    writeln!(out, "init {{ {} }}", zeros.join("; "))?;
    for (thread, events) in names.threads.iter().zip(&execution.threads) {
        writeln!(out, "\nthread {thread} {{")?;
        for action in &execution.actions[events.start as usize..events.end as usize] {
            let Some(location) = action.location() else { continue };
            let name = &names.locations[location.index()];
            if let Some(value) = action.value_read() {
                writeln!(out, "  assume (load {name}) == {value}")?;
            } else if let Some(value) = action.value_written() {
                writeln!(out, "  store {name}, {value}")?;
            }
        }
        writeln!(out, "}}")?;
    }
    writeln!(out, "\nexists true")
}
