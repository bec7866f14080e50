//! `-show` with `-o`: a DOT graph of one execution for each chosen final state.

use std::path::{Path, PathBuf};

use crate::base::diagnostic::Diagnostic;
use crate::base::files::is_standard_input;
use crate::base::source::Diagnosed;
use crate::cli::files::write_whole;
use crate::explain::explain;
use crate::model::Pairing;
use crate::program::{BinaryOp, Operand, PlaceId, Program, Proposition, Quantifier, Value};
use crate::report::explanation::panels;
use crate::report::picture::dot;
use crate::report::terminal::printable;
use crate::run::NoOutcome;
use crate::run::Runner;
use crate::run::{Run, Tested};

#[derive(Debug, Default)]
pub struct Pictures {
    pub shown: Shown,
    pub at_most: Option<usize>,
    /// `-` is standard output.
    pub folder: Option<PathBuf>,
    pub suffix: String,
}

/// Which final states to draw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shown {
    #[default]
    None,
    All,
    Satisfying,
    Violating,
    /// Those that bear the condition out.
    Validating,
    /// Those that settle the condition on their own.
    Witnesses,
    /// herd7's `-showflag`, which is accepted as long as nothing is drawn.
    Flagged,
}

impl Shown {
    fn includes(self, program: &Program, state: &[Value]) -> bool {
        let holds = program.condition.proposition.holds(state);
        match self {
            Self::None | Self::Flagged => false,
            Self::All => true,
            Self::Satisfying => holds,
            Self::Violating => !holds,
            Self::Validating => holds != (program.condition.quantifier == Quantifier::NotExists),
            Self::Witnesses => holds != (program.condition.quantifier == Quantifier::Forall),
        }
    }
}

impl Pictures {
    /// Writes the file for the test at `path`, or returns the text for standard output.
    pub fn draw(
        &self,
        runner: &Runner,
        path: &Path,
        tested: &Tested,
        run: &Run,
    ) -> Result<String, Diagnosed> {
        let states = run.result.as_ref().ok().and_then(|outcome| outcome.states.as_ref());
        let (Some(folder), Some(states)) = (&self.folder, states) else { return Ok(String::new()) };
        let chosen = states.iter().filter(|state| self.shown.includes(&tested.program, state));
        let graphs = runner.limits.within(|budget| {
            let graph = |state: Vec<Value>| {
                let program = asking_for(&tested.program, &state);
                let pairing = Pairing::new(&program, &run.model)?;
                let explanation = explain(&pairing, runner.options.unroll, budget)?;
                match explanation.gave_up() {
                    Some(reason) => Err(NoOutcome::Undecided(reason.clone())),
                    None => Ok(dot(&panels(&tested.source, &explanation))),
                }
            };
            chosen
                .take(self.at_most.unwrap_or(usize::MAX))
                .map(graph)
                .collect::<Result<String, _>>()
        });
        let graphs = graphs.map_err(|failure| not_drawn(tested, failure))?;
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        if is_standard_input(folder) {
            let name = printable(&name.to_string_lossy()).into_owned();
            return Ok(format!("\nDOTBEGIN {name}\nDOTCOM neato\n{graphs}\nDOTEND {name}\n"));
        }
        name.push(format!("{}.dot", self.suffix));
        write_whole(&folder.join(name), graphs.as_bytes()).map(|()| String::new())
    }
}

/// The same test, whose condition is one final state.
fn asking_for(program: &Program, state: &[Value]) -> Program {
    let mut program = program.clone();
    let span = program.condition.span;
    let equals = |(place, &value)| Proposition::Compare {
        place: PlaceId::new(place),
        op: BinaryOp::Eq,
        operand: Operand::Value(value),
        span,
    };
    program.condition.quantifier = Quantifier::Exists;
    program.condition.proposition =
        Proposition::And(state.iter().enumerate().map(equals).collect());
    program
}

fn not_drawn(tested: &Tested, failure: NoOutcome) -> Diagnosed {
    let diagnostic = match failure {
        NoOutcome::Model(problem) => return problem,
        NoOutcome::Disagreement => crate::run::disagreement(),
        NoOutcome::Fault(fault) => fault.diagnostic(),
        NoOutcome::Refused(refusal) => refusal.diagnostic().clone(),
        NoOutcome::Undecided(reason) => {
            Diagnostic::warning("undecided", format!("no picture was drawn: {reason}"))
        }
    };
    Diagnosed { source: tested.source.clone(), diagnostics: vec![diagnostic] }
}
