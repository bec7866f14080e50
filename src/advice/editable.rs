//! A test or a program, as text that can be edited and read again.

use std::path::Path;
use std::sync::Arc;

use super::draft::{Draft, DraftText, EditedFile};
use super::site::{FormId, OrderSite, Picks, SiteChange};
use super::sites::{self, ProgramCalls};
use crate::base::budget::{Budget, Undecided};
use crate::base::source::Source;
use crate::model::MemoryModel;
use crate::program::{Dialect, Program};
use crate::run::{Runner, Tested};
use crate::syntax::{self, Context};

/// The steps of a budget that reading one byte of a test stands for, and compiling a program.
const STEPS_PER_BYTE: u64 = 2;
const STEPS_PER_COMPILATION: u64 = 1 << 16;

pub struct Editable<'a> {
    pub sites: Vec<OrderSite>,
    /// Unset if the code may have an order, or room for a fence, that no site stands for.
    pub has_every_site: bool,
    pub(super) dialect: Dialect,
    reader: TextReader<'a>,
}

enum TextReader<'a> {
    Test(Arc<Source>, &'a Context),
    Program(&'a Runner, &'a Path, ProgramCalls),
}

impl<'a> Editable<'a> {
    /// What a runner has read from a path.
    pub fn new(runner: &'a Runner, path: &'a Path, tested: &Tested) -> Self {
        if tested.program.whole.is_none() {
            return Self::test(&tested.source, &tested.program, &runner.models.context);
        }
        let (sites, calls) = ProgramCalls::new(&tested.source, &tested.program);
        Self {
            sites,
            has_every_site: false,
            dialect: tested.program.dialect,
            reader: TextReader::Program(runner, path, calls),
        }
    }

    /// A litmus test, which `source` reads as in this context.
    pub fn test(source: &Arc<Source>, program: &Program, context: &'a Context) -> Self {
        let (sites, has_every_site) = sites::in_test(source, program, context);
        Self {
            sites,
            has_every_site,
            dialect: program.dialect,
            reader: TextReader::Test(source.clone(), context),
        }
    }

    pub fn is_program(&self) -> bool {
        matches!(self.reader, TextReader::Program(..))
    }

    pub fn as_written(&self) -> Picks {
        vec![FormId::WRITTEN; self.sites.len()]
    }

    pub fn changes(&self, picks: &[FormId]) -> Vec<SiteChange> {
        let changed = self.sites.iter().zip(picks).filter(|(_, form)| **form != FormId::WRITTEN);
        changed.map(|(site, &form)| SiteChange { site: site.clone(), form }).collect()
    }

    /// Makes the edits to the text, and reads the result.
    pub(super) fn read(
        &self,
        picks: &[FormId],
        models: &[MemoryModel],
        budget: &Budget,
    ) -> Result<Draft, Undecided> {
        budget.check()?;
        let unread = || Undecided::Limit("the edited text cannot be read".to_owned());
        let edited = EditedFile::of(self.sites.iter().zip(picks.iter().copied()));
        let texts: Option<Vec<_>> = edited.iter().map(EditedFile::result).collect();
        let mut texts = texts.ok_or_else(unread)?;
        let (source, program, runs) = match &self.reader {
            TextReader::Test(written, context) => {
                budget.spend(STEPS_PER_BYTE * written.text.len() as u64)?;
                let source = texts.pop().unwrap_or_else(|| written.clone());
                let parsed = syntax::parse(&source, context).map_err(|_| unread())?;
                (source, parsed.program, Vec::new())
            }
            TextReader::Program(runner, path, _) => {
                budget.spend(STEPS_PER_COMPILATION)?;
                let tested =
                    runner.run_program(path, &texts, Some(models)).map_err(|_| unread())?;
                (tested.source, tested.program, tested.runs)
            }
        };
        Ok(Draft { text: DraftText { source, edited }, program, runs })
    }

    /// A program that was built with some forms, as it would be with others. That saves a
    /// compilation for each question about one execution.
    pub(super) fn reordered(
        &self,
        built: &Draft,
        from: &[FormId],
        to: &[FormId],
    ) -> Option<Program> {
        let TextReader::Program(.., calls) = &self.reader else { return None };
        calls.reordered(&self.sites, built, from, to)
    }
}
