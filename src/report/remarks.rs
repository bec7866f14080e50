//! What the user should know about a test's runs besides their verdicts, as diagnostics.

use indexmap::IndexMap;

use super::growth::growth_advice;
use super::sites::{cell_name, thread_name};
use super::whole::{ProgramFinding, findings};
use crate::architecture::{Language, standard_models};
use crate::base::budget::Undecided;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Diagnosed;
use crate::model::{Refusal, UNDEFINED_FLAG, compiled_for, mapping_unused, misgiving};
use crate::program::{Claim, Dialect, Program};
use crate::run::{FlagSite, NoOutcome, disagreement};
use crate::run::{Hazard, Run, Tested};

/// What is printed with the remarks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Beside {
    Nothing,
    /// It already says beside each verdict what limits it.
    Table,
}

/// The same remark from several models is made once, and names them all.
pub fn remarks(tested: &Tested, beside: Beside) -> Vec<Diagnosed> {
    let mut grouped: IndexMap<_, (Diagnostic, Vec<&str>)> = IndexMap::new();
    let mut all = Vec::new();
    let is_news = |remark: &Diagnostic| {
        !(beside == Beside::Table
            && matches!(
                remark.code.0,
                "loop-bound" | "dependency-cycle" | "thin-air" | "undecided" | "data-race" | "flag"
            ))
    };
    for run in &tested.runs {
        if let Err(NoOutcome::Model(problem)) = &run.result {
            all.push(problem.clone());
        }
        for remark in remarks_on(tested, run).into_iter().filter(is_news) {
            let key = (
                remark.message.clone(),
                remark.labels.iter().map(|label| label.span).collect::<Vec<_>>(),
            );
            let (_, models) = grouped.entry(key).or_insert((remark, Vec::new()));
            if !models.contains(&run.model.name()) {
                models.push(run.model.name());
            }
        }
    }
    let mut diagnostics: Vec<_> =
        tested.warnings.iter().filter(|it| !is_general(it)).cloned().collect();
    diagnostics.extend(grouped.into_values().map(|(remark, models)| Diagnostic {
        message: format!("under {}: {}", models.join(", "), remark.message),
        ..remark
    }));
    if !diagnostics.is_empty() {
        all.insert(0, Diagnosed { source: tested.source.clone(), diagnostics });
    }
    all
}

fn remarks_on(tested: &Tested, run: &Run) -> Vec<Diagnostic> {
    let outcome = match &run.result {
        Ok(outcome) => outcome,
        Err(NoOutcome::Disagreement) => return vec![disagreement()],
        Err(NoOutcome::Fault(fault)) => return vec![fault.diagnostic()],
        Err(NoOutcome::Undecided(reason)) => {
            let remark = Diagnostic::warning(
                "undecided",
                format!("{} is undecided: {reason}", tested.program.name),
            );
            return vec![match reason {
                Undecided::Outgrown(cause, headway) => {
                    remark.help(growth_advice(&tested.program, cause, *headway))
                }
                _ => remark,
            }];
        }
        Err(NoOutcome::Refused(Refusal::Construct(error))) => return vec![error.clone()],
        Err(NoOutcome::Model(_) | NoOutcome::Refused(Refusal::Language(_))) => return Vec::new(),
    };
    if outcome.is_whole_program && outcome.satisfied {
        return findings(&tested.program, outcome).iter().map(ProgramFinding::diagnostic).collect();
    }
    let unmet = run.unmet().map(|expectation| {
        let (claim, found) = (expectation.claim.name(), outcome.observation().name());
        let message = match expectation.claim {
            Claim::Racy if !run.model.reports_races() => {
                "expected a data race, but this model has none".to_owned()
            }
            Claim::Hangs => "expected a wait that lasts forever, but there is none".to_owned(),
            Claim::Terminates => {
                "a wait can last forever, which the test does not expect".to_owned()
            }
            Claim::Fails => "expected an assertion to fail, but none can".to_owned(),
            Claim::DataRace | Claim::Racy => "expected a data race, but there is none".to_owned(),
            Claim::RaceFree => "there is a data race, which the test does not expect".to_owned(),
            Claim::Finishes => "no execution finishes, which the test does not expect".to_owned(),
            _ => format!("expected `{claim}`, but the verdict is `{found}`"),
        };
        let option = match expectation.claim {
            Claim::Hangs | Claim::Terminates => " --hang",
            Claim::Racy | Claim::RaceFree | Claim::DataRace if run.model.reports_races() => {
                " --race"
            }
            _ => "",
        };
        Diagnostic::error("expectation-failed", message)
            .at(expectation.span, "the expectation is here")
            .help(format!("`drover explain{option}` says why"))
    });
    let unsettled = run.unsettled().map(|expectation| {
        Diagnostic::warning("undecided", "the search was cut short, so an expectation is undecided")
            .at(expectation.span, "the expectation is here")
    });
    let missing = if outcome.is_whole_program { "findings" } else { "final states" };
    let bound = Diagnostic::warning(
        "loop-bound",
        format!("a loop was cut short, so {missing} may be missing"),
    );
    let bound = bound.help(match outcome.unrolls_waits {
        true => "idle rounds could not be left out under this model, so waits are bounded too; `--unroll N` raises the bound",
        false => "`--unroll N` raises the bound",
    });
    let assumption = Diagnostic::warning("dependency-cycle", "executions in which a write justifies a read that it depends on were not tried, so final states may be missing")
        .help("the model may allow them, and there were too many to search; `-m rc11` and `-m rlx-acyclic` forbid them");
    let hang = Diagnostic::warning("hang", "a wait can last forever")
        .help("`drover explain --hang` shows how");
    let assertion = Diagnostic::error("assert", "an assertion can fail")
        .help("`drover explain` shows how, and `expect fails:` accepts it");
    let failed = if run.fails_assertion() { &outcome.failed_assertions[..] } else { &[] };
    let loops = [
        at_each(assertion, failed, "this can be false"),
        at_each(bound, &outcome.cut_loops, "this can go round again"),
        at_each(
            assumption,
            outcome.assumed_acyclic.get(..1).unwrap_or_default(),
            "this read could be on such a cycle",
        ),
        at_each(hang, &outcome.hangs, "this loop may never end"),
    ];
    // herd7's log has a line for each flag, and its users' scripts expect no more.
    let sites = outcome
        .flag_sites
        .iter()
        .filter(|site| outcome.counts.is_none() && !site.events.is_empty());
    let flags = sites.map(|site| flagged(&tested.program, site));
    let thin_air = outcome.dropped_thin_air.then(|| {
        Diagnostic::warning(
            "thin-air",
            "a candidate was dropped because a value in it would justify itself",
        )
    });
    let grace_period = run.model.as_paper().and(tested.program.first_grace_period).map(|span| {
        Diagnostic::warning("rcu-ignored", "RCU has no meaning")
            .at(span, "this waits for no reader")
            .help("the kernel's own model gives it one: `--conf linux-kernel.cfg`")
    });
    let bad_read = Diagnostic::warning(
        "bad-pointer",
        "a read through a bad pointer makes the behaviour undefined",
    )
    .help(
        "the final states leave those executions out, and `drover explain --bad-pointer` shows one",
    );
    let label = "the pointer can be null, a number, or out of bounds";
    let bad_pointers = at_each(bad_read, &outcome.bad_reads(), label);
    let offences = run.offences().map(|hazard| {
        let what = match hazard {
            Hazard::Race => "has a data race",
            Hazard::Hang => "can hang",
            Hazard::Undefined => "has undefined behaviour",
            Hazard::Bounded => "is bounded",
        };
        let (name, kind) = (&tested.program.name, hazard.name());
        Diagnostic::error("denied", format!("{name} {what}, which `--deny {kind}` makes a failure"))
    });
    let open = run.may_hide_a_hang().then(|| {
        Diagnostic::warning("undecided", "the search was cut short, so `--deny hang` is undecided")
    });
    let found = unmet
        .chain(offences)
        .chain(unsettled)
        .chain(open)
        .chain(loops.into_iter().flatten())
        .chain(flags);
    found.chain(bad_pointers).chain(thin_air).chain(grace_period).collect()
}

/// One remark with a label on each of some places, or none if there are none.
fn at_each(remark: Diagnostic, spans: &[Span], label: &str) -> Option<Diagnostic> {
    const MOST_LABELS: usize = 16;
    let labelled =
        spans.iter().take(MOST_LABELS).fold(remark, |remark, &span| remark.at(span, label));
    (!spans.is_empty()).then_some(labelled)
}

fn flagged(program: &Program, site: &FlagSite) -> Diagnostic {
    let remark = match site.race() {
        Some((location, _)) => Diagnostic::warning(
            "data-race",
            format!("a data race on `{}`", cell_name(program, location)),
        )
        .help("`drover explain --race` shows an execution, and the orders that remove it"),
        None if site.flag == UNDEFINED_FLAG => {
            Diagnostic::warning("flag", "the behaviour is undefined")
        }
        None => Diagnostic::warning("flag", format!("the model raises its flag `{}`", site.flag)),
    };
    site.events.iter().fold(remark, |remark, event| {
        let deed = match (site.race(), event.writes) {
            (None, _) => "raises it",
            (_, true) => "writes it",
            (_, false) => "reads it",
        };
        remark.at(event.span, format!("{} {deed} here", thread_name(program, event.thread)))
    })
}

/// What holds for every test in this one's language, and so is said once for a whole run.
pub fn general_remarks(tested: &Tested) -> Vec<Diagnostic> {
    let program = &tested.program;
    let about_model =
        |run: &Run| run.mismatch().cloned().or_else(|| misgiving(program, &run.model));
    let about_models = tested.runs.iter().filter_map(about_model);
    let mut all: Vec<_> =
        compilation(tested).into_iter().chain(ignored_orders(tested)).chain(about_models).collect();
    all.extend(races_unseen(tested));
    let machines = tested.runs.iter().filter_map(|run| compiled_for(program, &run.model));
    all.extend(mapping_unused(program, machines));
    all.dedup();
    all.extend(tested.warnings.iter().filter(|it| is_general(it)).cloned());
    all
}

/// Whether a reader's warning is about its dialect, and not about a mistake in one test.
fn is_general(warning: &Diagnostic) -> bool {
    warning.code.0 == "release-then-acquire"
}

fn compilation(tested: &Tested) -> Option<Diagnostic> {
    let decided =
        tested.runs.iter().filter(|run| run.result.is_ok() && tested.program.whole.is_none());
    let machine = decided.into_iter().find_map(|run| compiled_for(&tested.program, &run.model))?;
    let (mapping, mut options) = match tested.program.mapping {
        Some(name) => (format!("the mapping `{name}`"), format!(" --mapping {name}")),
        None => ("the standard mapping".to_owned(), String::new()),
    };
    let message = if Language::of(&tested.program) == Language::Kernel {
        options += " --macros FILE";
        "for an architecture's model, a kernel test is compiled as its headers do".to_owned()
    } else {
        format!("for an architecture's model, a portable test is compiled with {mapping}")
    };
    let help =
        format!("`drover translate FILE --to {}{options}` shows the code", machine.model.name);
    Some(Diagnostic::note("compiled", message).help(help))
}

fn races_unseen(tested: &Tested) -> Option<Diagnostic> {
    let is_unseen = |run: &Run| run.denied.contains(&Hazard::Race) && !run.model.reports_races();
    (!tested.runs.is_empty() && tested.runs.iter().all(is_unseen)).then(|| {
        Diagnostic::warning("no-races", "`--deny race` needs a model that has data races")
            .help("`rc11` and `cpp20` have them, and so has the kernel's model")
    })
}

fn ignored_orders(tested: &Tested) -> Option<Diagnostic> {
    let span = tested.program.first_access_order?;
    tested.runs.iter().find_map(|run| run.model.as_paper())?;
    let help = match Language::of(&tested.program) {
        _ if tested.program.dialect == Dialect::Arm => {
            "herd7's `aarch32.cat` tells them apart".to_owned()
        }
        Language::Assembly(architecture) => {
            format!("`{}` tells them apart", architecture.model.name)
        }
        Language::Kernel | Language::MixedC => "the kernel's own model tells them apart".to_owned(),
        Language::Lisa => "a cat model with a bell file gives annotations a meaning".to_owned(),
        Language::Drover | Language::C11 | Language::PlainC => {
            let models: Vec<_> = standard_models().map(|it| format!("`{}`", it.name)).collect();
            let is_unnamed =
                tested.program.dialect == Dialect::Drover && tested.program.models.is_empty();
            let hint = if is_unnamed {
                "; a line such as `models: rc11` runs the test under its own"
            } else {
                ""
            };
            format!("these models tell them apart: {}{hint}", models.join(", "))
        }
    };
    let warning = Diagnostic::warning("orders-ignored", "the nine models ignore access orders");
    Some(warning.at(span, "each model gives this access its own order").help(help))
}
