//! Where an operation stands in the user's own source, and by which calls it is reached.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::PartialEvaluator;
use super::code::Provenance;
use crate::base::diagnostic::Span;
use crate::base::source::{CallFrame, LineOrigin, Source};
use crate::llvm::ir::debug::DebugFrame;
use crate::llvm::toolchain::UserFiles;
use crate::program::RuntimeStep;

const STEPS: [(&str, RuntimeStep); 9] = [
    ("drover.await", RuntimeStep::ThreadWait),
    ("drover.thread", RuntimeStep::ThreadWait),
    ("drover.try_lock", RuntimeStep::Lock),
    ("drover.unlock", RuntimeStep::Unlock),
    ("drover.enlist", RuntimeStep::StartWaiting),
    ("drover.sleep", RuntimeStep::Sleep),
    ("drover.withdraw", RuntimeStep::StopWaiting),
    ("drover.wake_one", RuntimeStep::Signal),
    ("drover.wake_all", RuntimeStep::Signal),
];

/// A place, as a file, a line and a column, and the function that has it.
type UserFrame = (PathBuf, usize, usize, String);

/// A file, and where each of its lines starts.
type FileLines = (Arc<Source>, Vec<usize>);

/// Builds a text with a line for each chain of the user's calls. That line is a copy of the one
/// that the chain ends at.
pub struct SiteTable<'f> {
    files: &'f UserFiles,
    read: FxHashMap<PathBuf, Option<FileLines>>,
    known: FxHashMap<(Provenance, Provenance), Span>,
    chains: IndexMap<(Vec<UserFrame>, Option<RuntimeStep>), Span, FxBuildHasher>,
    text: String,
    origins: Vec<LineOrigin>,
}

/// The name or the call that starts at a column. Anywhere else it is the whole line.
fn stretch(line: &str, column: usize) -> std::ops::Range<usize> {
    let start = column.saturating_sub(1);
    let rest = line
        .get(start..)
        .filter(|it| column > 0 && it.starts_with(|it: char| it.is_alphabetic() || it == '_'));
    let Some(rest) = rest else {
        return line.len() - line.trim_start().len()
            ..line.trim_end().len().max(line.len() - line.trim_start().len());
    };
    let name =
        rest.find(|it: char| !it.is_alphanumeric() && !"_:!".contains(it)).unwrap_or(rest.len());
    let mut depth = 0;
    let closes = |(_, character): &(usize, char)| {
        depth += i32::from(*character == '(') - i32::from(*character == ')');
        depth == 0
    };
    match rest[name..].trim_start().starts_with('(') {
        true => {
            let open = rest.find('(').unwrap_or(name);
            start
                ..start
                    + rest[open..]
                        .char_indices()
                        .find(closes)
                        .map_or(rest.trim_end().len(), |it| open + it.0 + 1)
        }
        false => start..start + name,
    }
}

impl<'f> SiteTable<'f> {
    pub fn new(files: &'f UserFiles) -> Self {
        let (read, known, chains, text, origins) = Default::default();
        Self { files, read, known, chains, text, origins }
    }

    fn file(&mut self, path: &Path) -> Option<&FileLines> {
        let with_lines = |source: Arc<Source>| {
            let starts = std::iter::once(0)
                .chain(source.text.match_indices('\n').map(|it| it.0 + 1))
                .collect();
            (source, starts)
        };
        self.read
            .entry(path.to_owned())
            .or_insert_with(|| self.files.read(path).map(with_lines))
            .as_ref()
    }

    /// The innermost first. Those in a library fold into the call that leads there.
    fn frames(&mut self, evaluator: &PartialEvaluator, provenance: Provenance) -> Vec<UserFrame> {
        let calls = || {
            std::iter::successors(Some(provenance), |it| {
                Some(evaluator.knowledge.call_paths[it.0.path?.index()])
            })
        };
        let frames = calls().filter_map(|it| it.1).flat_map(|it| evaluator.debug.frames(it));
        let mut is_shown = |it: &DebugFrame| {
            self.files.is_own(&it.file)
                && it.line > 0
                && self.file(&it.file).is_some_and(|file| it.line <= file.1.len())
        };
        let frames: Vec<_> = frames
            .filter(|it| is_shown(it))
            .map(|it| (it.file, it.line, it.column, it.function))
            .collect();
        if !frames.is_empty() || !self.files.is_ir() {
            return frames;
        }
        let text = evaluator.module.text.own();
        let line = |offset: u32| Some(text.get(..offset as usize)?.matches('\n').count() + 1);
        calls()
            .filter(|it| it.0.path.is_some())
            .filter_map(|it| Some((self.files.main.clone(), line(it.0.offset)?, 0, String::new())))
            .collect()
    }

    /// `fallback` stands for code that no line of the user's leads to.
    pub fn span(
        &mut self,
        evaluator: &PartialEvaluator,
        provenance: Provenance,
        fallback: Provenance,
    ) -> Span {
        if let Some(&known) = self.known.get(&(provenance, fallback)) {
            return known;
        }
        let frames = [provenance, fallback]
            .into_iter()
            .map(|it| self.frames(evaluator, it))
            .find(|it| !it.is_empty());
        let frames = frames.unwrap_or_else(|| vec![(self.files.main.clone(), 1, 0, String::new())]);
        let step =
            STEPS.into_iter().find(|it| evaluator.module.is_in_function(it.0, provenance.0.offset));
        let key = (frames, step.map(|it| it.1));
        let span = self.chains.get(&key).copied().unwrap_or_else(|| self.add(&key.0));
        self.chains.insert(key, span);
        self.known.insert((provenance, fallback), span);
        span
    }

    fn add(&mut self, frames: &[UserFrame]) -> Span {
        let (path, line, column, _) = &frames[0];
        let empty = (Arc::new(Source::new(self.files.shown_name(path), String::new())), vec![0]);
        let (file, starts) = self.file(path).unwrap_or(&empty);
        let (file, start) = (file.clone(), starts.get(line - 1).copied().unwrap_or(0));
        let text = file.text[start..].split('\n').next().unwrap_or("");
        let (range, at) = (stretch(text, *column), self.text.len());
        self.text.extend([text, "\n"]);
        let call = |(path, line, _, function): &UserFrame| CallFrame {
            function: function.clone(),
            file: self.files.shown_name(path),
            line: *line,
        };
        self.origins.push(LineOrigin {
            calls: frames.iter().map(call).collect(),
            file,
            start,
            copied_to: at,
        });
        Span::new(at + range.start, at + range.end)
    }

    pub fn runtime_steps(&self) -> Vec<(Span, RuntimeStep)> {
        self.chains.iter().filter_map(|it| Some((*it.1, it.0.1?))).collect()
    }

    pub fn into_source(self) -> Source {
        Source {
            name: self.files.shown_name(&self.files.main),
            text: self.text,
            origins: self.origins,
        }
    }
}
