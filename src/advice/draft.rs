//! Edited text, and what it reads as.

use std::sync::Arc;

use super::site::{FormId, OrderSite, SiteChange};
use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::base::source::Source;
use crate::program::Program;
use crate::run::Run;

/// One file, and edits to it that are in order.
#[derive(Clone, Debug)]
pub struct EditedFile {
    pub file: Arc<Source>,
    pub edits: Vec<Edit>,
}

impl EditedFile {
    /// The files that some changes touch.
    pub fn all(changes: &[SiteChange]) -> Vec<Self> {
        Self::of(changes.iter().map(|it| (&it.site, it.form)))
    }

    pub(super) fn of<'a>(forms: impl Iterator<Item = (&'a OrderSite, FormId)>) -> Vec<Self> {
        let mut files: Vec<Self> = Vec::new();
        for (site, form) in forms.filter(|(_, form)| *form != FormId::WRITTEN) {
            let edits = site.form(form).edits.clone();
            match files.iter_mut().find(|it| it.file.name == site.file.name) {
                Some(known) => known.edits.extend(edits),
                None => files.push(Self { file: site.file.clone(), edits }),
            }
        }
        // Insertions at one point stay in the order of their sites.
        files.iter_mut().for_each(|it| it.edits.sort_by_key(|edit| edit.span));
        files
    }

    /// `None` if two edits overlap.
    pub(super) fn result(&self) -> Option<Arc<Source>> {
        let (old, mut text, mut copied) = (&self.file.text, String::new(), 0);
        for Edit { span, text: new } in &self.edits {
            text.extend([old.get(copied..span.start as usize)?, new]);
            copied = span.end as usize;
        }
        text.push_str(&old[copied..]);
        Some(Arc::new(Source::new(self.file.name.clone(), text)))
    }

    /// Where an offset in the result was before the edits.
    fn earlier_offset(&self, mut offset: usize) -> usize {
        for Edit { span, text } in &self.edits {
            if offset < span.start as usize + text.len() {
                return offset.min(span.start as usize);
            }
            offset = offset + span.range().len() - text.len();
        }
        offset
    }
}

/// The text that a program's spans point into, and the edits that led to it.
#[derive(Debug)]
pub struct DraftText {
    pub source: Arc<Source>,
    pub edited: Vec<EditedFile>,
}

impl DraftText {
    pub fn unedited(source: &Arc<Source>) -> Self {
        Self { source: source.clone(), edited: Vec::new() }
    }

    /// The user's own file that a span is from, and where in it the span starts.
    pub fn place(&self, span: Span) -> (&Arc<Source>, usize) {
        let origin = self.source.origin(span).map(|(origin, span)| (&origin.file, span));
        let (file, span) = origin.unwrap_or((&self.source, span));
        match self.edited.iter().find(|it| it.file.name == file.name) {
            Some(edited) => (&edited.file, edited.earlier_offset(span.start as usize)),
            None => (file, span.start as usize),
        }
    }
}

#[derive(Debug)]
pub struct Draft {
    pub text: DraftText,
    pub program: Program,
    /// A whole program has to be run in order to be built. A test has no runs here.
    pub runs: Vec<Run>,
}
