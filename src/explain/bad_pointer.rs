//! An execution that gets as far as a read through a bad pointer.

use super::effort::{Effort, Share, on_a_share};
use super::proof::Choice;
use super::prover::{Prover, ProverResult};
use super::refutation::combinations;
use super::rules::ProofRules;
use super::witness::{Witness, orders};
use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::has_loops;
use crate::lowering::{Ending, Lowered, Path, Shape};
use crate::model::{Engine, Flags, MemoryModel};
use crate::program::Program;
use crate::run::{self, NoOutcome, RunOutcome};

/// The execution, and the paths that it is among.
pub fn witness<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    budget: &Budget,
) -> Result<(Lowered<'a>, Witness), NoOutcome> {
    on_a_share(budget, Share::Main, |budget| {
        let mut lowered = match has_loops(program) {
            true => run::lower_loops(program, model, outcome, budget)?,
            false => Lowered::new(program, model.reader(), 0, budget)?,
        };
        lowered.drop_impossible_paths(budget)?;
        let is_bad = |path: &Path| matches!(path.ending, Ending::Fault(it) if outcome.bad_pointers.contains(&it));
        let (paths, choices) = match model.engine() {
            Engine::Native(model) => find(&lowered, &model, is_bad, budget),
            Engine::Cat(model) => find(&lowered, model, is_bad, budget),
        }?;
        let orders =
            orders(&Shape::new(&lowered, paths.clone()), model, &choices, Flags::NONE, budget)?;
        Ok((lowered, Witness { paths, choices, ..orders }))
    })
}

/// A path for each thread, one of them bad, and the write that each read sees.
fn find(
    lowered: &Lowered,
    model: &impl ProofRules,
    is_bad: impl Fn(&Path) -> bool,
    budget: &Budget,
) -> Result<(Vec<usize>, Vec<Choice>), NoOutcome> {
    let effort = Effort::new(budget);
    for stopped in 0..lowered.paths.len() {
        let candidates = |(thread, paths): (usize, &Vec<Path>)| {
            (0..paths.len()).filter(|&it| thread != stopped || is_bad(&paths[it])).collect()
        };
        let candidates: Vec<Vec<usize>> =
            lowered.paths.iter().enumerate().map(candidates).collect();
        for paths in combinations(&candidates) {
            let shape = Shape::new(lowered, paths.clone());
            let setting = model.setting(&shape);
            if let ProverResult::Execution(facts) =
                Prover::new(&shape, model, &setting, &effort)?.prove()?
            {
                let sources = facts.choices.iter().filter(|it| matches!(it, Choice::Source { .. }));
                return Ok((paths, sources.copied().collect()));
            }
        }
    }
    Err(Undecided::TurnOver.into())
}
