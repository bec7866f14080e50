//! Holding an answer to a reference that bounds loops.

use super::answers::{Answer, Test};
use super::axioms::RACE;
use super::executions::{Finding, Truth};
use super::program::Program;
use super::tally::{Case, Event, Tally};

pub trait Reference {
    const NAME: &str;

    /// What can happen with so many backward jumps, or `None` if that is too much work.
    fn within(&mut self, test: &Test, jumps: usize) -> Option<&Truth>;
}

/// An answer may have nothing that the reference lacks, and an exact one must lack nothing. What
/// the reference lacks may be beyond its bound, so the bound is raised before that is a failure.
pub fn compare<R: Reference>(
    tally: &mut Tally,
    case: &Case,
    program: &Program,
    answer: &Answer,
    reference: &mut R,
) {
    let Answer { findings, is_exact, has_sought_hangs } = answer;
    tally.note(Event::Hang, *is_exact && findings.contains(&Finding::Hang));
    tally.note(Event::Race, *is_exact && findings.contains(&Finding::Flag(RACE.to_owned())));
    let sufficient = program.sufficient_jumps();
    let mut conclusive = None;
    for jumps in 1..=sufficient + 2 {
        let Some(truth) = reference.within(case.test, jumps) else { break };
        let mut lost = &truth.required - findings;
        lost.retain(|finding| *is_exact && (*has_sought_hangs || *finding != Finding::Hang));
        if !lost.is_empty() {
            tally.differ(case, "loses", &lost, findings, (R::NAME, &truth.required));
        }
        if !lost.is_empty() || findings.is_subset(&truth.permitted) {
            return tally.note(Event::Comparison, true);
        }
        conclusive = (jumps >= sufficient).then(|| truth.permitted.clone());
    }
    tally.note(if conclusive.is_some() { Event::Comparison } else { Event::Unsettled }, true);
    if let Some(permitted) = conclusive {
        tally.differ(case, "invents", &(findings - &permitted), findings, (R::NAME, &permitted));
    }
}
