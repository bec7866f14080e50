//! `drover herd`, which is also what runs when the program is called `herd7`.

mod flags;
mod messages;
mod pictures;
mod request;
mod selection;

use std::ffi::OsString;
use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use clap::Args;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::inputs::{Input, expand};
use super::parallel::{Weighed, in_order};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Diagnosed;
use crate::program::{Dialect, Program, Proposition, Quantifier};
use crate::report::herd::push_run;
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::report::terminal::printable;
use crate::run::{NoOutcome, Query, Runner};
use messages::herd_form;
use request::{HerdQuery, Request};
use selection::Selection;

/// The version of herd7 whose behaviour this follows.
const HERD_VERSION: &str = "7.58";

const OPTIONS: &str = "\
Options, as in herd7:
  -model FILE, -cat FILE    the model [default: herd7's for each dialect, or else ours]
  -conf FILE                read more options from a .cfg file
  -bell FILE, -macros FILE  the bell file and the .def file
  -I DIR, -I +DIR           look for these files here too, or under the library
  -set-libdir DIR, -libdir  set or print the library's folder
  -c11                      the options of cpp11.cfg, or else the model rc11
  -variant NAMES            switch on variants
  -skipcheck(s) NAMES       leave out checks of the model
  -through all              leave out every check
  -optace true              leave out the candidates that are not coherent
  -speedcheck true          list only the states that bear on the condition
  -unroll N                 how many times a loop may go round [default: 2]
  -timeout SECONDS          give up on a test after this long
  -j N                      how many tests to run at once [default: one for each core]
  -names FILE, -excl FILE   run only, or leave out, the tests that the file names
  -kinds FILE               change the quantifiers of conditions
  -show WHICH -o DIR        write DOT pictures: prop, neg, cond, wit or all
  -exit true                stop at the first test that fails to run
  -v                        also warn of likely mistakes in tests
  -version, -help

Options that tune herd7's pictures are accepted. Any other is refused.
";

#[derive(Args, Debug)]
#[command(disable_help_flag = true, after_help = OPTIONS)]
pub struct HerdArgs {
    /// herd7's options, then tests and `@index` lists
    #[arg(value_name = "ARG", trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

/// The process's arguments, with `herd` put first if the program was called `herd7`.
pub fn process_arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.first().and_then(|name| Path::new(name).file_stem()) == Some("herd7".as_ref()) {
        arguments.insert(1, "herd".into());
    }
    arguments
}

/// All that there is to print about one file.
#[derive(Default)]
struct HerdOutput {
    log: String,
    messages: String,
    has_failed: bool,
    has_bad_model: bool,
    /// Said once, however many tests it holds for.
    note: Option<String>,
}

impl Weighed for HerdOutput {
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.log.capacity() + self.messages.capacity()
    }
}

pub fn run(args: &HerdArgs, console: &Console) -> Result<Exit, Stop> {
    let library = std::env::var_os("HERDLIB").map(PathBuf::from);
    let request = Request::parse(&args.arguments, library)?;
    if let Some(query) = request.query {
        let text = match query {
            HerdQuery::Version => {
                format!("{HERD_VERSION}, Rev: drover {}\n", env!("CARGO_PKG_VERSION"))
            }
            HerdQuery::LibraryFolder => format!("{}\n", request.library_folder().display()),
            HerdQuery::Help => format!("Usage: herd7 [OPTION]... [TEST]...\n\n{OPTIONS}"),
        };
        io::stdout().write_all(text.as_bytes())?;
        return Ok(Exit::Fine);
    }
    let runner =
        Runner::new(&request.models, request.unroll, request.limits.clone(), Query::Counts)?;
    let selection = Selection::read(&request.selection)?;
    request.notes.iter().for_each(|note| console.message(&format!("Warning: {note}\n")));
    let session = HerdSession { request: &request, runner, selection, unread: Default::default() };

    let (mut exit, mut notes) = (Exit::Fine, Vec::new());
    let printed = in_order(
        &inputs(&request)?,
        request.jobs,
        |input| session.answer(input),
        |answer| {
            io::stdout().write_all(answer.log.as_bytes()).map_err(EarlyEnd::Output)?;
            if let Some(note) = answer.note.filter(|note| !notes.contains(note)) {
                console.message(&format!("Warning: {}\n", printable(&note)));
                notes.push(note);
            }
            console.message(&answer.messages);
            if answer.has_bad_model {
                exit = Exit::BadInput;
            }
            if answer.has_failed && request.exits_on_failure {
                Err(EarlyEnd::FailedTest)
            } else {
                Ok(())
            }
        },
    );
    match printed {
        // As in herd7, a test that cannot be run leaves the exit code alone.
        Ok(_) => Ok(exit),
        Err(EarlyEnd::FailedTest) if matches!(exit, Exit::BadInput) => Ok(exit),
        Err(EarlyEnd::FailedTest) => Ok(Exit::Finding),
        Err(EarlyEnd::Output(error)) => Err(error.into()),
    }
}

enum EarlyEnd {
    /// With `-exit true`.
    FailedTest,
    Output(io::Error),
}

/// With no test on the command line, herd7 reads their names from standard input.
fn inputs(request: &Request) -> Result<Vec<Input>, Stop> {
    if !request.tests.is_empty() {
        return Ok(expand(&request.tests));
    }
    if io::stdin().is_terminal() {
        let error =
            Diagnostic::error("usage", "no test is named").help("`-help` lists the options");
        return Err(Stop::usage(error));
    }
    let lines = io::stdin().lock().lines().collect::<Result<Vec<_>, _>>();
    let lines = lines.map_err(|error| crate::base::files::unreadable(Path::new("-"), &error))?;
    let names = lines.iter().map(|line| line.trim()).filter(|name| !name.is_empty());
    Ok(expand(&names.filter(|name| !name.starts_with('#')).map(PathBuf::from).collect::<Vec<_>>()))
}

struct HerdSession<'a> {
    request: &'a Request,
    runner: Runner,
    selection: Selection,
    /// For each dialect, the warning for an include that its model does not read.
    unread: [OnceLock<Option<String>>; Dialect::ALL.len()],
}

impl HerdSession<'_> {
    fn answer(&self, input: &Input) -> HerdOutput {
        let answered = input.clone().and_then(|path| self.run_test(&path));
        answered.unwrap_or_else(|problem| HerdOutput {
            messages: herd_form(&problem),
            has_failed: true,
            ..HerdOutput::default()
        })
    }

    fn run_test(&self, path: &Path) -> Result<HerdOutput, Diagnosed> {
        let mut answer = HerdOutput::default();
        let is_left_out = |name: &str| !self.selection.includes(name);
        let mut tested = match self.runner.read(path) {
            Ok(tested) if is_left_out(&tested.program.name) => return Ok(answer),
            Ok(tested) => tested,
            Err(problem) => {
                let name = problem.source.text.split_whitespace().nth(1);
                return if name.is_some_and(is_left_out) { Ok(answer) } else { Err(problem) };
            }
        };
        self.selection.set_kind(&mut tested.program);
        // herd7 checks no expectations: the scripts around it do.
        tested.program.expectations.clear();
        if !self.request.is_verbose {
            tested.warnings.clear();
        }
        if self.request.seeks_witnesses {
            keep_only_witnesses(&mut tested.program);
        }
        if let Err(problem) = self.runner.decide(path, &mut tested) {
            return Ok(HerdOutput {
                messages: herd_form(&problem),
                has_failed: true,
                has_bad_model: true,
                ..answer
            });
        }
        let dialect = tested.program.dialect;
        answer.note = self.unread[dialect as usize]
            .get_or_init(|| self.runner.models.unread_include(dialect))
            .clone();
        // herd7 has no model that ignores orders by design, so it has nothing to say of that.
        let general =
            general_remarks(&tested).into_iter().filter(|it| it.code.0 != "orders-ignored");
        let general = general.map(|remark| tested.diagnosed(vec![remark]));
        answer.messages =
            general.chain(remarks(&tested, Beside::Nothing)).map(|it| herd_form(&it)).collect();
        for run in &tested.runs {
            match self.request.pictures.draw(&self.runner, path, &tested, run) {
                Ok(graphs) => answer.log.push_str(&graphs),
                Err(problem) => {
                    answer.messages.push_str(&herd_form(&problem));
                    answer.has_failed = true;
                }
            }
            push_run(&mut answer.log, &tested, run);
            answer.has_failed |= run.result.is_err();
            answer.has_bad_model |= matches!(run.result, Err(NoOutcome::Model(_)));
        }
        Ok(answer)
    }
}

/// Drops the executions that neither show what an `exists` asks for nor refute a `forall`.
fn keep_only_witnesses(program: &mut Program) {
    let wanted = match (program.condition.quantifier, program.condition.proposition.clone()) {
        (Quantifier::Forall, claim) => Proposition::Not(Box::new(claim)),
        (Quantifier::Exists | Quantifier::NotExists, claim) => claim,
    };
    program.filter =
        Some(Proposition::And(program.filter.take().into_iter().chain([wanted]).collect()));
}
