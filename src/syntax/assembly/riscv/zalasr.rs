//! Loads with `.aq` and stores with `.rl`. herd7 lets such a load pass such a store, and the
//! extension that gave them their encodings, Zalasr, does not.

use crate::base::diagnostic::Diagnostic;
use crate::program::{Instruction, Op, Program, Tags};

pub const VARIANT: &str = "zalasr";

/// Puts the annotated loads and stores in the set `Sc`.
pub fn strengthen(program: &mut Program) {
    let annotated = program.tags.any_of(&["Acq", "Rel", "AcqRel"]);
    for instruction in program.threads.iter_mut().flat_map(|thread| &mut thread.code) {
        if let Op::Load { access, .. } | Op::Store { access, .. } = &mut instruction.op
            && access.tags.intersects(annotated)
        {
            access.tags = access.tags | program.tags.intern_all(&["Sc"]);
        }
    }
}

/// The warning for the first release and later acquire that only the extension keeps in order.
pub fn warning(program: &Program) -> Option<Diagnostic> {
    let tags = |names| program.tags.any_of(names);
    let (release, acquire, atomic) = (tags(&["Rel"]), tags(&["Acq"]), tags(&["X"]));
    if release == Tags::NONE || acquire == Tags::NONE {
        return None;
    }
    let has = |instruction: &Instruction, wanted| {
        instruction.op.access().is_some_and(|it| it.tags.intersects(wanted))
    };
    let (first, second) = program.threads.iter().find_map(|thread| {
        // A plain release pairs with any acquire, and an atomic one with a plain acquire.
        [false, true].into_iter().find_map(|is_atomic| {
            let start = thread
                .code
                .iter()
                .position(|it| has(it, release) && has(it, atomic) == is_atomic)?;
            let mut later = thread.code[start + 1..].iter();
            let end = later.find(|it| has(it, acquire) && !(is_atomic && has(it, atomic)))?;
            Some((thread.code[start].span, end.span))
        })
    })?;
    Some(
        Diagnostic::warning(
            "release-then-acquire",
            "as in herd7, this acquire may pass the release before it",
        )
        .at(second, "the acquire")
        .at(first, "the release")
        .help(format!("the Zalasr extension keeps them in order: `--variant {VARIANT}`")),
    )
}
