//! The search on credit, which only hard histories reach, against the search that counts.

use super::register::RegisterHistory;
use super::search::{RegisterSearch, SearchEnd};
use super::{order, search_on_credit};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::LocationId;
use crate::execution::{AbstractExecution, Action, Recording};
use crate::model::PaperModel;
use crate::model::engine::effort::EngineEffort;

/// Random operations on one register, each in a thread of its own.
fn random_recording(random: &mut fastrand::Rng, operations: usize, overlap: u64) -> Recording {
    let location = LocationId(0);
    let mut action = || match (random.u8(..4), random.u32(..3), random.u32(..3)) {
        (0, value, _) => Action::Write { location, value },
        (1, read, written) => Action::Update { location, read, written },
        (_, value, _) => Action::Read { location, value },
    };
    let threads = (0..operations).map(|_| vec![action()]).collect();
    let execution = AbstractExecution::from_threads(threads, vec![0]);
    let mut recording = Recording { execution, ..Recording::default() };
    for id in recording.execution.ids() {
        let start = u64::from(id.0);
        let is_uncertain =
            recording.execution.actions[id.index()].value_written().is_some() && random.bool();
        recording.uncertain.extend(is_uncertain.then_some(id));
        recording
            .real_time
            .push(start..if is_uncertain { u64::MAX } else { start + random.u64(..overlap) });
    }
    recording
}

#[test]
fn a_search_on_credit_agrees_with_one_that_counts_every_spare() {
    let budget = Budget::unhurried();
    let effort = EngineEffort::new(&budget);
    let mut found_scarce = [0; 2];
    for seed in 0..4000 {
        let recording = random_recording(&mut fastrand::Rng::with_seed(seed), 14, 6);
        let events: Vec<_> = recording.execution.ids().collect();
        let register = RegisterHistory::new(&recording, &recording.real_time, &events, 0);
        let (counted, mut scarce) = (vec![true; register.spares.len()], Vec::new());
        let exact = RegisterSearch::new(&register, &counted, 0, &effort).run(u64::MAX);
        let on_credit =
            search_on_credit(&register, &mut scarce, seed as u32 % 3, &effort, u64::MAX);
        let [exact, on_credit] = [exact, on_credit].map(|end| match end {
            Ok(SearchEnd::Found(steps)) => order::complete(&register, &steps).is_ok(),
            Ok(SearchEnd::Exhausted) => false,
            _ => panic!("no answer for {recording:?}"),
        });
        assert_eq!(on_credit, exact, "{recording:?}");
        found_scarce[usize::from(exact)] += u32::from(scarce.contains(&true));
    }
    assert!(found_scarce.iter().all(|&count| count > 20), "{found_scarce:?}");
}

#[test]
fn a_search_that_runs_out_of_memory_gives_no_verdict() {
    let recording = random_recording(&mut fastrand::Rng::with_seed(1), 200, 100);
    let check = |bytes| {
        let budget = Budget::new(&|| None, bytes);
        crate::model::engine::check(PaperModel::Linearizable, &recording, &budget)
            .map(|it| it.is_some())
    };
    assert_eq!((check(1 << 30), check(500)), (Ok(true), Err(Undecided::Memory(500))));
}
