//! `drover explain --fix`.

use std::io::{self, Write};

use super::console::{Console, Stop};
use super::exit::Exit;
use super::patch::FilePatch;
use crate::advice::{Editable, Objective, OrderSite, Problem, Remedy, Repairer};
use crate::base::diagnostic::Diagnostic;
use crate::base::original::Original;
use crate::explain::{Matter, Unwanted};
use crate::model::MemoryModel;
use crate::report::explanation::{remains, remedy_text};
use crate::report::paint::Painter;
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::run::{NoOutcome, Run, Runner, Tested, decide};

pub struct FixRequest<'a> {
    pub runner: &'a Runner,
    pub editable: &'a Editable<'a>,
    pub original: Option<&'a Original>,
    pub models: &'a [MemoryModel],
    pub matter: Matter,
}

impl<'a> FixRequest<'a> {
    /// Prints one diff that serves every model that any does. All else goes to standard error.
    pub fn run(&self, mut tested: Tested, console: &Console) -> Result<Exit, Stop> {
        let (mut exit, mut notes, mut failed) = (Exit::Fine, Vec::new(), Vec::new());
        let (mut objectives, mut remedies) = (Vec::new(), Vec::new());
        let is_program = self.editable.is_program();
        let has_orders = self.editable.sites.iter().any(OrderSite::is_access);
        for model in self.models {
            let under = |text: String| said_under(model.name(), &text);
            let objective = match self.objective(&tested, model) {
                Ok(Ok(objective)) => objective,
                Ok(Err(remains)) => {
                    let text = [vec!["There is nothing to fix.".to_owned()], remains].concat();
                    notes.push(Diagnostic::note("no-problem", under(text.join(" "))));
                    continue;
                }
                Err(failure) => {
                    let is_undecided = matches!(failure, NoOutcome::Undecided(_));
                    exit = exit.max(if is_undecided { Exit::Undecided } else { Exit::BadInput });
                    failed.push(Run::new(model.clone(), Err(failure)));
                    continue;
                }
            };
            let remedy = self.best(std::slice::from_ref(&objective));
            if remedy.repair().is_some() {
                objectives.push(objective);
                remedies.push(remedy);
            } else {
                let is_useless = matches!(remedy, Remedy::Useless);
                exit = exit.max(if is_useless { Exit::Finding } else { Exit::Undecided });
                let has_orders = has_orders && model.as_paper().is_none();
                let text = remedy_text(&remedy, objective.problem.matter, is_program, has_orders);
                notes.push(Diagnostic::warning("no-fix", under(text)));
            }
        }
        let remedy = if remedies.len() > 1 { Some(self.best(&objectives)) } else { remedies.pop() };
        if let Some(remedy) = remedy {
            let names: Vec<&str> = objectives.iter().map(|it| it.model.name()).collect();
            let text = remedy_text(&remedy, objectives[0].problem.matter, is_program, has_orders);
            notes.push(Diagnostic::note("fix", said_under(&names.join(", "), &text)));
            exit = exit.max(if remedy.repair().is_some() { Exit::Fine } else { Exit::Undecided });
            let patch = FilePatch::new(self.original, remedy.changes())?;
            io::stdout().write_all(patch.diff(Painter { color: console.color }).as_bytes())?;
        }
        tested.runs = failed;
        remarks(&tested, Beside::Nothing).iter().for_each(|remark| console.report(remark));
        console.report(&tested.diagnosed([general_remarks(&tested), notes].concat()));
        Ok(exit)
    }

    /// What there is to fix under a model; or else, what is wrong that was not asked about.
    fn objective(
        &self,
        tested: &Tested,
        model: &'a MemoryModel,
    ) -> Result<Result<Objective<'a, Unwanted>, Vec<String>>, NoOutcome> {
        let (program, unroll) = (&tested.program, self.runner.options.unroll);
        let options = Unwanted { matter: self.matter, unroll }.options();
        let outcome = match tested.runs.iter().find(|run| run.model == *model) {
            Some(run) => run.result.clone(),
            None => self.runner.limits.within(|budget| decide(program, model, options, budget)),
        }?;
        let problem = Unwanted { matter: self.matter.in_outcome(program, &outcome), unroll };
        Ok(match problem.occurs(program, &outcome) {
            true => Ok(Objective { model, problem }),
            false => Err(remains(std::slice::from_ref(&outcome), problem.matter)),
        })
    }

    fn best(&self, objectives: &[Objective<Unwanted>]) -> Remedy {
        self.runner.limits.within(|budget| Repairer::new(self.editable, objectives).best(budget))
    }
}

fn said_under(models: &str, sentences: &str) -> String {
    let (first, rest) = sentences.split_once(' ').unwrap_or((sentences, ""));
    format!("under {models}: {} {}", first.to_lowercase(), rest.trim_end_matches('.'))
}
