//! What a search has shown, where that stands in for a proof.

use super::prose::listed;
use crate::base::source::Source;
use crate::explain::{Explanation, Matter};
use crate::lowering::flow::has_loops;
use crate::report::condition::StateLine;
use crate::report::paint::counted;
use crate::report::sites::lines_text;

const MOST_STATES: usize = 6;

pub fn sentences(source: &Source, explanation: &Explanation) -> Vec<String> {
    let Explanation { program, outcome, model, matter, .. } = explanation;
    if !explanation.is_summary {
        return Vec::new();
    }
    let reach = match (outcome.stopped_at_race, outcome.cut_loops.is_empty(), has_loops(program)) {
        (true, ..) => "executions until a race had made the test undefined",
        (false, true, _) if outcome.is_bounded() => {
            "every execution with no cycle of dependencies and rf"
        }
        (false, true, true) => "every execution, however often its loops go round",
        (false, true, false) => "every execution",
        (false, false, _) => "every execution within the bound on its loops",
    };
    let mut sentences = vec![match matter {
        Matter::State => {
            format!("A proof case by case would be too long. The search covered {reach}.")
        }
        Matter::Hang | Matter::Race | Matter::BadPointer | Matter::Failure => {
            format!("The search covered {reach}.")
        }
    }];
    if let Some(states) =
        outcome.states.as_ref().filter(|_| *matter == Matter::State && program.shown > 0)
    {
        let line = StateLine::new(program);
        let text = |state: Vec<_>| {
            let mut text = String::new();
            line.push(&mut text, &state);
            format!("`{}`", text.trim_end().trim_end_matches(';'))
        };
        sentences.push(match states.len() {
            0 => "None finishes.".to_owned(),
            1 => format!("All that finish end with {}.", listed(states.iter().map(text))),
            2..=MOST_STATES => format!("The final states are {}.", listed(states.iter().map(text))),
            count => format!("They end in {}, which `drover run` lists.", counted(count, "state")),
        });
    }
    if *matter != Matter::Hang && !outcome.hangs.is_empty() {
        let lines = lines_text(source, &outcome.hangs);
        sentences.push(format!("The wait at {lines} can last forever: `--hang` shows how."));
    } else if *matter == Matter::State && !outcome.is_bounded() {
        sentences.push("No wait can last forever.".to_owned());
    }
    if !matches!(matter, Matter::Race | Matter::Failure)
        && model.reports_races()
        && !outcome.has_race()
    {
        sentences.push("None has a data race.".to_owned());
    }
    sentences
}
