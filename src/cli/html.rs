//! `--html`: chooses the cells to draw, and writes the page.

use std::collections::BTreeMap;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;

use super::diff_inputs::has_extension;
use super::files::write_whole;
use super::limits::interrupted;
use super::parallel::{Weighed, in_order};
use crate::base::diagnostic::Diagnostic;
use crate::base::files::display_name;
use crate::base::limits::Limits;
use crate::base::source::Diagnosed;
use crate::compare::Comparison;
use crate::explain::explain;
use crate::model::Pairing;
use crate::report::diff::state_text;
use crate::report::explanation::{panels, push_text};
use crate::report::html::{Details, Page, PageKind, Picture};
use crate::report::paint::Painter;
use crate::report::picture::svg;
use crate::run::Runner;
use crate::syntax::{self, Restated};

const MOST_PICTURES: usize = 1000;
const MOST_BYTES_FOR_ONE: usize = 256 << 10;
const MOST_BYTES_FOR_ALL: usize = 12 << 20;
const MOST_TIME_FOR_ONE: Duration = Duration::from_secs(2);
const MOST_TIME_FOR_ALL: Duration = Duration::from_secs(30);

#[derive(Args, Debug)]
pub struct HtmlArgs {
    /// Also write a page to browse, which works offline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl HtmlArgs {
    /// Refuses a bad place for the page before any time is spent.
    pub fn target(&self) -> Result<Option<&Path>, Diagnosed> {
        let Some(path) = self.html.as_deref() else { return Ok(None) };
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        let problem = if path.is_dir() {
            "this is a directory"
        } else if folder.is_some_and(|folder| !folder.is_dir()) {
            "its directory does not exist"
        } else if path.as_os_str() == "-" {
            "standard output has the results"
        } else if has_extension(path, &["litmus", "cat", "json", "jsonl", "log", "gz"]) {
            "this is the name of an input"
        } else {
            return Ok(Some(path));
        };
        let diagnostic =
            Diagnostic::error("unwritable", format!("the page cannot go here: {problem}"))
                .help("name the page to write, as in `--html report.html`");
        Err(Diagnosed::about(&display_name(path), diagnostic))
    }
}

pub struct Illustrator<'a> {
    pub comparison: &'a Comparison,
    pub details: &'a [Details],
    /// Absent if no test was run.
    pub runner: Option<&'a Runner>,
    pub jobs: Option<NonZeroUsize>,
}

/// A row and a side.
type CellId = (usize, usize);

struct EnoughPictures;

struct Drawn(CellId, Option<Picture>);

impl Weighed for Drawn {
    fn bytes(&self) -> usize {
        self.1.as_ref().map_or(0, |picture| picture.svg.len() + picture.text.len())
    }
}

impl Illustrator<'_> {
    pub fn write_page(&self, path: &Path, command: PageKind) -> Result<(), Diagnosed> {
        let (cells, is_partial) = (self.cells_by_interest(), interrupted());
        let (mut pictures, mut bytes, start) = (BTreeMap::new(), 0, Instant::now());
        let first = &cells[..cells.len().min(MOST_PICTURES)];

        let _ = in_order(
            first,
            self.jobs,
            |&cell| Drawn(cell, self.draw(cell)),
            |drawn| {
                if drawn.bytes() <= MOST_BYTES_FOR_ONE {
                    bytes += drawn.bytes();
                    pictures.extend(drawn.1.map(|picture| (drawn.0, picture)));
                }
                let is_enough = bytes > MOST_BYTES_FOR_ALL || start.elapsed() > MOST_TIME_FOR_ALL;
                if is_enough { Err(EnoughPictures) } else { Ok(()) }
            },
        );
        let Self { comparison, details, .. } = *self;
        let page =
            Page { command, comparison, details, pictures, drawable: cells.len(), is_partial };
        write_whole(path, page.render().as_bytes())
    }

    /// Failed expectations; then two models that differ on each disputed test; then the other
    /// models of those tests; then the rest.
    fn cells_by_interest(&self) -> Vec<CellId> {
        let Comparison { matrix, tests, pairs } = self.comparison;
        let mut cells = Vec::new();
        for (row, details) in self.details.iter().enumerate() {
            let agreements = pairs.iter().zip(&tests[row].agreements);
            let differing = agreements.filter(|(_, it)| it.differs()).map(|(it, _)| it.pair);
            let nearest = differing.min_by_key(|pair| pair.left.abs_diff(pair.right));
            for (index, side) in matrix.sides.iter().enumerate() {
                let rank = match nearest {
                    _ if details.misses_expectation(side) => 0,
                    Some(pair) if index == pair.left || index == pair.right => 1,
                    Some(_) => 2,
                    None => 3,
                };
                if details.model(side).is_some() && matrix.rows[row].cells[index].answer().is_some()
                {
                    cells.push((rank, (row, index)));
                }
            }
        }
        cells.sort_unstable();
        cells.into_iter().map(|(_, cell)| cell).collect()
    }

    fn draw(&self, cell @ (row, side): CellId) -> Option<Picture> {
        let (runner, details) = (self.runner?, &self.details[row]);
        let model = details.model(&self.comparison.matrix.sides[side])?;
        let parse =
            |source| syntax::parse(source, &runner.models.context).ok().map(|it| it.program);
        let mut source = details.source.as_deref()?;
        let mut program = parse(source)?;
        let restated =
            self.state_to_draw(cell).map(|state| Restated::new(source, &program, &state));
        if let Some(restated) = &restated
            && let Some(other) = parse(&restated.source)
        {
            (source, program) = (&restated.source, other);
        }
        let limits = Limits { timeout: Some(MOST_TIME_FOR_ONE), ..runner.limits.clone() };
        let pairing = Pairing::new(&program, model).ok()?;
        let explanation =
            limits.within(|budget| explain(&pairing, runner.options.unroll, budget)).ok()?;
        let mut text = String::new();
        push_text(&mut text, source, &explanation, Painter { color: false });
        Some(Picture { svg: svg(&panels(source, &explanation)), text })
    }

    /// Where the verdicts are all the same, the test's own condition shows nothing of the dispute.
    fn state_to_draw(&self, (row, side): CellId) -> Option<String> {
        let Comparison { matrix, tests, .. } = self.comparison;
        let test = &tests[row];
        let answers = test.sides.iter().filter_map(|&it| matrix.rows[row].cells[it].answer());
        let verdicts: Vec<_> = answers.map(|answer| answer.observation).collect();
        let is_about_the_condition = verdicts.windows(2).any(|two| two[0] != two[1])
            || self.details[row].misses_expectation(&matrix.sides[side]);
        let state = test.disputed.first().filter(|_| !is_about_the_condition)?;
        Some(state_text(&test.places, state))
    }
}
