//! What grew in a search that ran out of time or memory, and what to try.

use crate::base::budget::{Headway, Undecided};
use crate::lowering::flow::has_loops;
use crate::program::{Program, Storage};

pub fn growth_advice(program: &Program, cause: &Undecided, headway: Headway) -> String {
    let threads = program.threads.len();
    let grew = match headway {
        Headway::Executions(count) => {
            format!("the search had built {count} executions of {threads} threads")
        }
        Headway::MachineStates(count) => {
            format!("the search had visited {count} states of {threads} threads")
        }
        Headway::Shapes(0 | 1) => {
            format!("the {threads} threads' reads and writes can be matched in too many ways")
        }
        Headway::Shapes(count) => {
            format!("the search had tried {count} choices of a path for each of {threads} threads")
        }
        Headway::FinalStates(count) => format!("the search had found {count} final states"),
    };
    let mut remedies = Vec::new();
    if let Headway::FinalStates(_) = headway {
        remedies.push("`--verdict-only`");
    }
    remedies.push(if has_loops(program) {
        "fewer threads or rounds"
    } else {
        "fewer threads or accesses"
    });
    let is_alike = |(one, other): (usize, usize)| {
        program.threads[one]
            .code
            .iter()
            .map(|it| &it.op)
            .eq(program.threads[other].code.iter().map(|it| &it.op))
    };
    let has_observed_twin = program.places.iter().any(|place| {
        matches!(place.storage, Storage::Register(thread, _) if (0..threads).any(|other| other != thread.index() && is_alike((thread.index(), other))))
    });
    if has_observed_twin {
        remedies
            .push("a condition that names no register of equal threads, which then count as one");
    }
    remedies.push(if matches!(cause, Undecided::Memory(_)) {
        "a higher `--memory`"
    } else {
        "a longer `--timeout`"
    });
    format!("{grew}; try {}", remedies.join(", or "))
}
