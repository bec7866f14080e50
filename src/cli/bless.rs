//! `drover run --bless`.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::rewrite;
use super::inputs::Input;
use super::job::{JobArgs, exit_for};
use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, read_original};
use crate::base::source::Diagnosed;
use crate::edit::{Blessing, ModelNames, is_recordable, is_same_test};
use crate::model::ModelRequest;
use crate::report::paint::counted;
use crate::report::remarks::{Beside, remarks};
use crate::run::{FileResult, Runner, Tested};

pub struct Blesser<'a> {
    runner: &'a Runner,
    request: ModelRequest,
    console: &'a Console,
    /// By the names that results give them.
    paths: FxHashMap<String, &'a Path>,
}

/// What became of some files.
#[derive(Default)]
pub struct BlessReport {
    pub exit: Exit,
    changed: usize,
    unrecorded: usize,
    messages: String,
}

impl BlessReport {
    pub fn add(&mut self, other: Self, console: &Console) {
        console.message(&other.messages);
        self.exit = self.exit.max(other.exit);
        self.changed += other.changed;
        self.unrecorded += other.unrecorded;
    }

    pub fn summary(&self) -> String {
        let left_out = match self.unrecorded {
            0 => String::new(),
            count => {
                format!("; {} not recorded, for lack of an exact verdict", counted(count, "result"))
            }
        };
        format!("blessed: {} changed{left_out}\n", counted(self.changed, "file"))
    }
}

impl<'a> Blesser<'a> {
    pub fn new(
        runner: &'a Runner,
        job: &JobArgs,
        inputs: &'a [Input],
        console: &'a Console,
    ) -> Result<Self, Stop> {
        let paths = inputs.iter().flatten().map(|path| (display_name(path), path.as_path()));
        let paths: FxHashMap<_, _> = paths.collect();
        let is_stream = |path: &Path| path.as_os_str() == "-" || (path.exists() && !path.is_file());
        if let Some((name, _)) = paths.iter().find(|(_, path)| is_stream(path)) {
            let message = format!("`--bless` writes to the tests' files, and {name} is not one");
            return Err(Stop::usage(Diagnostic::error("usage", message)));
        }
        Ok(Self { runner, request: job.models.request(), console, paths })
    }

    /// Records a result in its file, and gives its runs what the file now expects of them.
    pub fn bless(&self, result: &mut FileResult) -> BlessReport {
        let mut report = BlessReport::default();
        let Ok(tested) = result else { return report };
        if tested.program.whole.is_some() {
            // A whole program has no `expect` lines.
            report.exit = exit_for(result);
            return report;
        }
        let path = self.paths[&tested.source.name];
        let folder = path.parent().unwrap_or(Path::new(""));
        let names = ModelNames { loader: &self.runner.models, request: &self.request, folder };
        report.unrecorded = tested.runs.iter().filter(|run| !is_recordable(run)).count();
        let mut source = tested.source.clone();
        match self.record(path, tested, &names) {
            Ok(None) => {}
            Ok(Some(blessing)) => {
                report.changed = 1;
                source = blessing.file.source;
                tested.program.expectations = blessing.program.expectations;
            }
            Err(problem) => {
                (report.exit, report.messages) = (Exit::BadInput, self.console.render(&problem));
            }
        }
        for run in &mut tested.runs {
            run.expectations = names.expectations_of(&tested.program, &run.model);
        }
        // A bounded result changes no claim, and so can still contradict one.
        let mut failures: Vec<_> =
            remarks(tested, Beside::Table).into_iter().flat_map(|it| it.diagnostics).collect();
        failures.retain(|remark| matches!(remark.code.0, "expectation-failed" | "assert"));
        report.messages += &self.console.render(&Diagnosed { source, diagnostics: failures });
        report.exit = report.exit.max(exit_for(result));
        report
    }

    fn record(
        &self,
        path: &Path,
        tested: &Tested,
        names: &ModelNames,
    ) -> Result<Option<Blessing>, Diagnosed> {
        // The file may have been saved again since it was read, or be named twice.
        let original = read_original(path)?;
        let about = |error| Diagnosed::about(&tested.source.name, error);
        let now = self.runner.parse(original.source.clone()).ok();
        let Some(now) = now.filter(|now| is_same_test(&now.program, &tested.program)) else {
            let error =
                Diagnostic::error("changed", "this file changed while its test was running");
            return Err(about(error.help("it was left as it is")));
        };
        let blessing = Blessing::of(&original, &now.program, &tested.runs, names).map_err(about)?;
        if let Some(blessing) = &blessing {
            rewrite(path, &blessing.file.bytes)?;
        }
        Ok(blessing)
    }
}
