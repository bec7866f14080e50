//! A proof for each way through the threads' code.

use super::effort::Effort;
use super::proof::{Flaw, Proof};
use super::prover::{Prover, ProverResult};
use super::rules::ProofRules;
use super::target::TargetState;
use crate::base::budget::{Budget, Undecided};
use crate::lowering::{Ending, Lowered, Path, Shape};
use crate::model::Failure;
use crate::program::{PlaceId, Storage};
use crate::run::NoOutcome;

#[derive(Debug)]
pub struct Refutation {
    /// For each thread and each of its paths, why it cannot end in the state whatever the
    /// other threads do, if that is so.
    pub excluded: Vec<Vec<Option<Exclusion>>>,
    /// For each combination of the other paths: which they are, and its proof.
    pub shapes: Vec<(Vec<usize>, Proof)>,
    /// Why some combinations, or some cases in the last one, are missing.
    pub gave_up: Option<Undecided>,
}

#[derive(Clone, Debug)]
pub enum Exclusion {
    /// It stays in a loop or meets a fault, so it has no final state.
    Unfinished,
    /// It leaves constants in its registers that the state or the filter rules out.
    Values(Flaw),
}

impl Refutation {
    /// The paths of each thread that are not excluded.
    pub fn open_paths(&self) -> Vec<Vec<usize>> {
        let open =
            |paths: &Vec<Option<_>>| (0..paths.len()).filter(|&it| paths[it].is_none()).collect();
        self.excluded.iter().map(open).collect()
    }
}

pub fn refute(
    lowered: &Lowered,
    model: &impl ProofRules,
    budget: &Budget,
) -> Result<Refutation, NoOutcome> {
    let exclusions = |(thread, paths): (usize, &Vec<Path>)| {
        paths.iter().map(|path| exclusion(lowered, thread, path)).collect()
    };
    let excluded = lowered.paths.iter().enumerate().map(exclusions).collect();
    let mut refutation = Refutation { excluded, shapes: Vec::new(), gave_up: None };
    let open = refutation.open_paths();
    let effort = Effort::new(budget);
    for choice in combinations(&open) {
        let shape = Shape::new(lowered, choice.clone());
        let setting = model.setting(&shape);
        let mut prover = match Prover::new(&shape, model, &setting, &effort) {
            Err(Failure::Undecided(reason)) => {
                refutation.gave_up = Some(reason);
                break;
            }
            prover => prover?,
        };
        match prover.prove()? {
            ProverResult::Execution(_) => return Err(NoOutcome::Disagreement),
            ProverResult::Proof(proof, _) => refutation.shapes.push((choice, proof)),
        }
        refutation.gave_up = prover.gave_up;
        if refutation.gave_up.is_some() {
            break;
        }
    }
    Ok(refutation)
}

/// Each way to take one of every thread's paths.
pub fn combinations(paths: &[Vec<usize>]) -> impl Iterator<Item = Vec<usize>> {
    let count = paths.iter().fold(1, |count: usize, own| count.saturating_mul(own.len()));
    (0..count).map(move |mut digits| {
        let mut choice = vec![0; paths.len()];
        for (chosen, own) in choice.iter_mut().zip(paths).rev() {
            *chosen = own[digits % own.len()];
            digits /= own.len();
        }
        choice
    })
}

fn exclusion(lowered: &Lowered, thread: usize, path: &Path) -> Option<Exclusion> {
    if path.ending != Ending::Finished {
        return Some(Exclusion::Unfinished);
    }
    let program = lowered.program;
    let value_of = |place: PlaceId| {
        let place = &program.places[place.index()];
        match place.storage {
            Storage::Register(owner, register) if owner.index() == thread => {
                let value = lowered.terms.constant_of(path.registers[register.index()])?;
                Some(place.integer_type.wrap(value))
            }
            _ => None,
        }
    };
    TargetState::of(program).flaw(program, &value_of).map(Exclusion::Values)
}
