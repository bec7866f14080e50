//! The models under which a test is relaxed.

use std::path::Path;

use crate::architecture::profile;
use crate::base::source::Diagnosed;
use crate::model::{MemoryModel, add_once};
use crate::program::{Claim, Dialect, Expectation};
use crate::run::{Runner, Tested};

/// Those that the user chose. Otherwise they are the test's own, and those under which it expects
/// to be correct. For our dialect `rc11` takes the place of the nine, which ignore its orders.
pub fn models_for(
    runner: &Runner,
    path: &Path,
    tested: &Tested,
) -> Result<Vec<MemoryModel>, Diagnosed> {
    let program = &tested.program;
    if program.whole.is_some() {
        return Ok(tested.runs.iter().map(|run| run.model.clone()).collect());
    }
    let plan = runner.plan(path, tested)?;
    let all: Vec<MemoryModel> = plan.iter().map(|(model, _)| model.clone()).collect();
    if !runner.models.chosen.is_empty() {
        return Ok(all);
    }
    let names_none = program.dialect == Dialect::Drover && program.models.is_empty();
    let is_good = |it: &Expectation| {
        matches!(it.claim, Claim::Forbidden | Claim::Always | Claim::Terminates | Claim::RaceFree)
    };
    let is_bad = |it: &Expectation| {
        use Claim::{Allowed, DataRace, Fails, Hangs, Racy, Sometimes};
        matches!(it.claim, Allowed | Sometimes | Hangs | Racy | DataRace | Fails)
    };
    let is_wanted = |expected: &[Expectation]| {
        !expected.iter().any(is_bad) && (expected.iter().any(is_good) || !names_none)
    };
    let mut models: Vec<MemoryModel> =
        plan.into_iter().filter(|it| is_wanted(&it.1)).map(|it| it.0).collect();
    if names_none {
        let c11 = runner.models.named(profile(Dialect::C).default_model, Path::new(""))?;
        c11.into_iter().filter(|it| !all.contains(it)).for_each(|it| add_once(&mut models, it));
    }
    Ok(if models.is_empty() { all } else { models })
}
