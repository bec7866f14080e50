//! `drover diff`.

use std::io::{self, Write};
use std::path::Path;

use clap::{Args, ValueEnum};

use super::batch::{Batch, Rendered};
use super::console::{Console, Stop};
use super::diff_inputs::{DiffInputs, SavedFile};
use super::diff_translations::{TranslationOf, translations};
use super::exit::Exit;
use super::html::{HtmlArgs, Illustrator};
use super::inputs::{Input, expand_with};
use super::job::{JobArgs, TestPaths};
use crate::architecture::profile;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Diagnosed;
use crate::compare::saved::SavedColumn;
use crate::compare::{Comparison, Matrix, Origin, ResultCell, Side};
use crate::model::PaperModel;
use crate::report::diff::{self, LiveRow};
use crate::report::html::{Details, PageKind};
use crate::report::paint::{Painter, counted};
use crate::report::remarks::Beside;
use crate::run::FileResult;
use crate::run::Query;
use crate::run::Runner;

#[derive(Args, Debug)]
#[command(
    after_help = "Examples:
  drover diff litmus -m sc,tso         the tests and states on which two models differ
  drover diff old.jsonl new.jsonl      two saved runs, model by model
  drover diff tests -m tso herd.log    a model against a log of herd7 or litmus7
  drover diff tests --compiler 'gcc -O2'   the tests that a compiler gets wrong",
    mut_arg("paths", |arg| arg.help("Tests as for `run`, and saved results: JSON lines, or logs of herd7, litmus7 or rmem"))
)]
pub struct DiffArgs {
    #[command(flatten)]
    tests: TestPaths,

    #[command(flatten)]
    job: JobArgs,

    /// Compile each portable test with this gcc or clang command, and look for states that only
    /// its code has
    #[arg(long, value_name = "COMMAND", conflicts_with = "html")]
    compiler: Option<String>,

    /// In directories, take `.c`, `.cpp`, `.cc`, `.rs` and `.ll` files too
    #[arg(long)]
    programs: bool,

    /// How to print the comparison
    #[arg(long, value_enum, default_value_t)]
    format: DiffFormat,

    #[command(flatten)]
    html: HtmlArgs,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum DiffFormat {
    /// Each test that differs, then a summary
    #[default]
    Text,
    /// A line for each test that differs, then one for each pair of models
    Json,
    /// A summary, then a table for each test that differs
    Markdown,
    /// A record for each verdict, state and flag of the tests that differ
    Csv,
}

pub fn run(args: &DiffArgs, console: &Console) -> Result<Exit, Stop> {
    if let Some(command) = &args.compiler {
        let is_json = match args.format {
            DiffFormat::Text => false,
            DiffFormat::Json => true,
            DiffFormat::Markdown | DiffFormat::Csv => {
                let message = "with `--compiler`, the formats are `text` and `json`";
                return Err(Stop::usage(Diagnostic::error("usage", message)));
            }
        };
        return super::diff_compiler::run(command, (&args.tests, &args.job), is_json, console);
    }
    let page = args.html.target()?;
    let mut inputs = DiffInputs::new(&args.tests.paths, &args.job.models.models)?;
    inputs.problems.iter().for_each(|problem| console.report(problem));
    let mut exit = if inputs.problems.is_empty() { Exit::Fine } else { Exit::BadInput };
    let (has_tests, jobs) = (!inputs.tests.is_empty(), args.tests.jobs);
    let files = expand_with(&inputs.tests, args.programs);
    let (runner, translations) =
        has_tests.then(|| runner(&args.job, &inputs, &files)).transpose()?.unzip();
    let (mut rows, mut details) = (Vec::new(), Vec::new());
    if let Some(runner) = &runner {
        let render = |result: FileResult| Rendered {
            output: String::new(),
            extra: (LiveRow::new(&result), page.map(|_| Details::new(&result))),
        };
        let gather = |(row, for_page)| {
            rows.push(row);
            details.extend(for_page);
            String::new()
        };
        exit = exit.max(
            Batch { runner, console, jobs, beside: Beside::Nothing }.run(&files, render, gather)?,
        );
    } else {
        select_models(&mut inputs.saved, &inputs.models)?;
    }
    let mut matrix = matrix_of(rows, &mut details, &translations.unwrap_or_default());
    add_saved(&mut matrix, inputs.saved, !has_tests, console);
    let pairs = matrix.pairs(!inputs.models.is_empty());
    if pairs.is_empty() {
        // With no test that could be read, the errors have said it all.
        return if has_tests && exit != Exit::Fine { Ok(exit) } else { Err(too_few_sides()) };
    }
    let unpaired: Vec<&str> = matrix.unpaired(&pairs).map(|side| side.label.as_str()).collect();
    if !unpaired.is_empty() {
        let message = format!("nothing to compare with: {}", unpaired.join(", "));
        console.report(&Diagnosed::about("drover", Diagnostic::warning("unpaired", message)));
    }
    let comparison = Comparison::new(matrix, &pairs);
    let report = match args.format {
        DiffFormat::Text => diff::text(&comparison, Painter { color: console.color }),
        DiffFormat::Json => diff::json(&comparison),
        DiffFormat::Markdown => diff::markdown(&comparison),
        DiffFormat::Csv => diff::csv(&comparison),
    };
    let printed = io::stdout().write_all(report.as_bytes());
    if let Some(path) = page {
        Illustrator { comparison: &comparison, details: &details, runner: runner.as_ref(), jobs }
            .write_page(path, PageKind::Diff)?;
    }
    match printed {
        // A reader that has seen enough does not make the models agree.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(exit.max(exit_for(&comparison))),
    }
}

fn too_few_sides() -> Stop {
    Stop::usage(
        Diagnostic::error("usage", "`diff` needs two models to compare, or a model and hardware")
            .help("name models as in `-m sc,tso`, or give saved results as well"),
    )
}

fn runner(
    job: &JobArgs,
    inputs: &DiffInputs,
    files: &[Input],
) -> Result<(Runner, Vec<TranslationOf>), Stop> {
    let mut job = job.clone();
    job.models.models = inputs.models.clone();
    let mut runner = job.runner(Query::States)?;
    runner.already_read = inputs.piped.clone();
    let translations = translations(files, &runner);
    if runner.models.chosen.is_empty() {
        // The models that the saved results name are the natural ones to run again.
        job.models.models = saved_models(&inputs.saved);
        job.models
            .models
            .extend(translations.iter().map(|it| profile(it.dialect).default_model.to_owned()));
        runner = job.runner(Query::States).unwrap_or(runner);
    }
    if inputs.saved.is_empty() && translations.is_empty() && runner.models.chosen.len() < 2 {
        return Err(too_few_sides());
    }
    runner.checks_expectations = false;
    runner.already_read = inputs.piped.clone();
    runner.translations =
        translations.iter().filter_map(|it| files[it.input].clone().ok()).collect();
    Ok((runner, translations))
}

/// A translation has no row, and no details. Its results are more columns of its source's row.
fn matrix_of(
    rows: Vec<LiveRow>,
    details: &mut Vec<Details>,
    translations: &[TranslationOf],
) -> Matrix {
    // After Ctrl-C the last inputs have no results.
    let translations: Vec<_> =
        translations.iter().filter(|it| it.input.max(it.source) < rows.len()).collect();
    let is_translation =
        |index: usize| translations.binary_search_by_key(&index, |it| it.input).is_ok();
    let mut indices = 0..;
    details.retain(|_| !indices.next().is_some_and(is_translation));
    let (translated, own): (Vec<_>, Vec<_>) =
        rows.into_iter().enumerate().partition(|it| is_translation(it.0));
    let mut matrix = LiveRow::into_matrix(own.into_iter().map(|it| it.1).collect());
    for ((_, row), of) in translated.into_iter().zip(&translations) {
        let source = of.source - translations.partition_point(|it| it.input < of.source);
        row.add_as_translation(&mut matrix, source, of.dialect.keyword());
    }
    matrix
}

/// Empty unless each of them has every test, as after a run with `-m`.
fn saved_models(files: &[SavedFile]) -> Vec<String> {
    let is_even = |file: &SavedFile| {
        file.columns.iter().all(|column| column.entries.len() == file.columns[0].entries.len())
    };
    let columns = files.iter().flat_map(|file| &file.columns);
    let models = columns.filter_map(|column| column.model.clone());
    if files.iter().all(is_even) { models.collect() } else { Vec::new() }
}

/// With no tests to run, `-m` picks among the saved models.
fn select_models(files: &mut [SavedFile], names: &[String]) -> Result<(), Stop> {
    if names.is_empty() || names.iter().any(|name| name.eq_ignore_ascii_case("all")) {
        return Ok(());
    }
    let is_named = |column: &SavedColumn, name: &str| {
        let stem = Path::new(name).file_stem().and_then(|stem| stem.to_str());
        let spellings = [Some(name), stem, PaperModel::named(name).map(PaperModel::name)];
        column.model.is_some() && spellings.contains(&column.model.as_deref())
    };
    for name in names {
        if !files.iter().flat_map(|file| &file.columns).any(|column| is_named(column, name)) {
            let message =
                format!("no results are saved for `{name}`, and there are no tests to run");
            let help = "give the tests too, as in `drover diff tests -m tso herd.log`";
            return Err(Stop::usage(Diagnostic::error("usage", message).help(help)));
        }
    }
    for file in files {
        file.columns.retain(|it| it.model.is_none() || names.iter().any(|name| is_named(it, name)));
    }
    Ok(())
}

fn add_saved(matrix: &mut Matrix, files: Vec<SavedFile>, extend: bool, console: &Console) {
    let short = |name: &str| name.rsplit(['/', '\\']).next().unwrap_or(name).to_owned();
    let short_names: Vec<String> = files.iter().map(|file| short(&file.name)).collect();
    for (index, file) in files.into_iter().enumerate() {
        let is_unique = short_names.iter().filter(|&name| *name == short_names[index]).count() == 1;
        // A pipe from the shell is named by a number.
        let is_telling = is_unique && short_names[index].parse::<u32>().is_err();
        let name = if is_telling { &short_names[index] } else { &file.name };
        let (is_alone, mut left_out, mut guessed) = (file.columns.len() == 1, 0, Vec::new());
        for column in file.columns {
            let label = match &column.model {
                Some(model) if !is_alone => format!("{name}:{model}"),
                None if !is_alone && column.is_hardware => format!("{name}:hardware"),
                _ => name.clone(),
            };
            let (model, is_hardware) = (column.model.clone(), column.is_hardware);
            let side = Side { label, origin: Origin::Saved(index), model, is_hardware };
            let joined = matrix.add_saved(side, column, extend);
            left_out = left_out.max(joined.left_out);
            guessed.extend(joined.guessed);
        }
        let warn = |code, message| {
            console.report(&Diagnosed::about(&file.name, Diagnostic::warning(code, message)))
        };
        if left_out > 0 {
            let tests = counted(left_out, "saved test");
            warn("other-tests", format!("left out {tests} that the command line does not name"));
        }
        guessed.sort();
        guessed.dedup();
        if !guessed.is_empty() {
            let names = guessed.join(", ");
            warn("same-name", format!("tests that share a name were paired in order: {names}"));
        }
    }
}

fn exit_for(comparison: &Comparison) -> Exit {
    let exits = comparison.notable().map(|(row, test)| {
        if test.sides.iter().any(|&side| {
            matches!(row.cells[side], ResultCell::Failed(_) | ResultCell::Mismatched(_))
        }) {
            Exit::BadInput
        } else if test.is_open() {
            Exit::Undecided
        } else {
            Exit::Finding
        }
    });
    exits.max().unwrap_or_default()
}
