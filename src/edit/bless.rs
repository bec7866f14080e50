//! Which expectations a test needs, to say what its runs found.

use std::path::{Path, PathBuf};

use super::claim_lines::{ClaimLine, result_comment, write_claims};
use super::is_same_test;
use crate::base::diagnostic::Diagnostic;
use crate::base::original::{Edit, Original, unsafe_change};
use crate::model::{Domain, MemoryModel, ModelLoader, ModelRequest, built_in_text};
use crate::outline::TestOutline;
use crate::program::{Claim, Dialect, Expectation, Program};
use crate::run::{Observation, Run, RunOutcome};
use crate::syntax;

/// When one of these fails, the other holds.
const OPPOSITES: [[&str; 2]; 2] = [["racy", "race-free"], ["hangs", "terminates"]];

/// Whether a run has a verdict that holds for every execution.
pub fn is_recordable(run: &Run) -> bool {
    run.result.as_ref().is_ok_and(|outcome| !outcome.is_bounded())
}

/// How a test in one folder names models.
pub struct ModelNames<'a> {
    pub loader: &'a ModelLoader,
    pub request: &'a ModelRequest,
    pub folder: &'a Path,
}

impl ModelNames<'_> {
    fn meant_by(&self, name: &str) -> Vec<MemoryModel> {
        self.loader.named(name, self.folder).unwrap_or_default()
    }

    /// The file that the user gave for a model.
    fn file_of(&self, model: &MemoryModel) -> Option<PathBuf> {
        let is_given = self.loader.chosen.iter().any(|it| it.name() == model.name())
            && built_in_text(model.name()).is_err();
        is_given.then(|| self.request.locate(Path::new(model.name())).canonicalize().ok())?
    }

    /// The command line and the test can reach one file by different paths.
    fn means(&self, name: &str, model: &MemoryModel) -> bool {
        let is_its_file = |file| self.folder.join(name).canonicalize().is_ok_and(|it| it == file);
        self.meant_by(name).contains(model) || self.file_of(model).is_some_and(is_its_file)
    }

    fn name_for(&self, model: &MemoryModel) -> String {
        let relative = self.file_of(model).and_then(|file| {
            let folder = Path::new(".").join(self.folder).canonicalize().ok()?;
            let path = pathdiff::diff_paths(file, folder)?;
            let path = path.to_str()?.replace(std::path::MAIN_SEPARATOR, "/");
            Some(if path.ends_with(".cat") || path.contains('/') {
                path
            } else {
                format!("./{path}")
            })
        });
        relative.unwrap_or_else(|| model.name().to_owned())
    }

    /// What a program expects of a model. A claim that names none is about any cat model.
    pub fn expectations_of(&self, program: &Program, model: &MemoryModel) -> Vec<Expectation> {
        let is_own = self.loader.for_test(program).is_ok_and(|models| models.contains(model));
        let is_about = |expectation: &&Expectation| match &expectation.models[..] {
            [] => is_own && model.native().is_none(),
            names => names.iter().any(|(name, _)| self.means(name, model)),
        };
        program.expectations.iter().filter(is_about).cloned().collect()
    }
}

/// A test whose expectations were brought up to date.
pub struct Blessing {
    pub edits: Vec<Edit>,
    pub file: Original,
    pub program: Program,
}

impl Blessing {
    /// `None` if the test says it all already. Claims that hold stay as they are written, and so
    /// do those about a model that did not run, or that has no recordable result.
    pub fn of(
        original: &Original,
        program: &Program,
        runs: &[Run],
        names: &ModelNames,
    ) -> Result<Option<Self>, Diagnostic> {
        let outline = TestOutline::new(&original.source.text);
        let recordable = runs.iter().filter(|run| is_recordable(run));
        let results: Vec<(&MemoryModel, &RunOutcome)> =
            recordable.filter_map(|run| Some((&run.model, run.result.as_ref().ok()?))).collect();
        let named = program.expectations.iter().filter(|it| !it.models.is_empty());
        let mut lines: Vec<ClaimLine> = named.map(|it| ClaimLine::written(&outline, it)).collect();
        let mut comment = None;
        for &(model, outcome) in &results {
            let expected = names.expectations_of(program, model);
            // The kernel's model is more than one file, so only a `Result:` comment can speak of it.
            let is_kernel = *model.domain() == Domain::Kernel && program.dialect == Dialect::C;
            let mut has_verdict =
                expected.iter().any(|it| it.models.is_empty() && is_verdict(it.claim));
            let unnamed = || expected.iter().filter(|it| it.models.is_empty());
            if unnamed().any(|it| !outcome.meets(it.claim)) || (is_kernel && expected.is_empty()) {
                comment = Some(result_comment(&outline, unnamed().next(), outcome));
                // With `DATARACE` or `DEADLOCK`, the comment claims nothing else.
                has_verdict = !outcome.meets(Claim::DataRace) && !outcome.meets(Claim::Deadlock);
            }
            update(&mut lines, names, model, outcome, !is_kernel && !has_verdict);
        }
        let mut edits: Vec<Edit> =
            comment.into_iter().chain(write_claims(&outline, lines)).collect();
        if edits.is_empty() {
            return Ok(None);
        }
        edits.sort_by_key(|edit| edit.span);
        let file = original.edited(&edits)?;
        let parsed = syntax::parse(&file.source, &names.loader.context);
        let new = parsed.map_err(|_| unsafe_change())?.program;
        if !is_same_test(program, &new) {
            return Err(unsafe_change());
        }
        for (model, outcome) in results {
            let expected = names.expectations_of(&new, model);
            if expected.is_empty() || expected.iter().any(|it| outcome.contradicts(it.claim)) {
                let message =
                    format!("the result under `{}` cannot be recorded here", model.name());
                let help = "a model's path may hold no `,` or `;`, and one `Result:` comment \
                            speaks for every cat model of a run";
                return Err(Diagnostic::error("unrecordable", message).help(help));
            }
        }
        Ok(Some(Self { edits, file, program: new }))
    }
}

fn is_verdict(claim: Claim) -> bool {
    matches!(claim, Claim::Allowed | Claim::Forbidden | Claim::Always | Claim::Sometimes)
}

/// Takes a model out of the claims that fail for it, and puts it into those that say why.
fn update(
    lines: &mut Vec<ClaimLine>,
    names: &ModelNames,
    model: &MemoryModel,
    outcome: &RunOutcome,
    mut needs_verdict: bool,
) {
    let (mut own_name, mut words, mut has_verdict) = (names.name_for(model), Vec::new(), false);
    for line in lines.iter_mut() {
        let Some(claim) = line.written.map(|it| it.claim) else { continue };
        while let Some(at) = line.names.iter().position(|name| names.means(name, model)) {
            let group = names.meant_by(&line.names[at]);
            if group.len() == 1 {
                own_name.clone_from(&line.names[at]);
            }
            if !outcome.contradicts(claim) {
                has_verdict |= is_verdict(claim);
                break;
            }
            // `all` is spelled out, without this model.
            let others = group.iter().filter(|&other| group.len() > 1 && other != model);
            line.names.splice(at..=at, others.map(|other| other.name().to_owned()));
            needs_verdict |= is_verdict(claim);
            let pair = OPPOSITES.iter().find(|pair| pair.contains(&line.word.as_str()));
            words.extend(pair.into_iter().flatten().filter(|&&word| word != line.word));
        }
    }
    if needs_verdict && !has_verdict {
        words.push(match outcome.observation() {
            Observation::Never => Claim::Forbidden.name(),
            Observation::Sometimes => Claim::Sometimes.name(),
            Observation::Always => Claim::Always.name(),
        });
    }
    words.extend(outcome.meets(Claim::Fails).then(|| Claim::Fails.name()));
    for word in words {
        let is_it =
            |line: &ClaimLine| line.word == word || (line.word == "never" && word == "forbidden");
        let at = lines.iter().position(is_it).unwrap_or_else(|| {
            lines.push(ClaimLine { word: word.to_owned(), names: Vec::new(), written: None });
            lines.len() - 1
        });
        if !lines[at].names.iter().any(|name| names.means(name, model)) {
            lines[at].names.push(own_name.clone());
        }
    }
}
