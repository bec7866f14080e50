//! The words that may come at a place in a test.

use super::hover::ALL_MODELS;
use super::view::{TestView, macro_name};
use crate::architecture::every_standard_model;
use crate::lsp::glossary::{CLAIMS, ENDING, Lexicon};
use crate::lsp::mention::{MentionRole, Suggestion, word_start};
use crate::model::PaperModel;
use crate::outline::{Lexeme, Region};
use crate::program::Dialect;

const SECTIONS: [&str; 4] = ["init", "thread", "expect", "models"];

impl TestView<'_> {
    pub(super) fn suggestions_at(&self, offset: usize) -> (usize, Vec<Suggestion>) {
        let text = self.outline.text;
        let start_with = |inner: &[char]| word_start(text, offset, inner);
        let last_before = |start: usize| {
            let count = self.tokens.partition_point(|token| token.start < start);
            (0..count).rev().find(|&at| !self.tokens[at].is_comment())
        };
        let is_in_comment = |it: &Lexeme| {
            it.is_comment() && it.start < offset && offset < it.end() + usize::from(it.ends_line())
        };
        if self.tokens.iter().any(is_in_comment) {
            return (offset, Vec::new());
        }
        let start = start_with(&[]);
        let Some(before) = last_before(start) else {
            return (
                start,
                Dialect::ALL.map(|it| Suggestion::bare(it.keyword(), MentionRole::Keyword)).into(),
            );
        };
        let previous = self.tokens[before];
        let starts_line = text[previous.end().min(start)..start].contains('\n');
        let is_ours = self.dialect == Dialect::Drover;
        if previous.region == Region::Expectation && (!starts_line || (is_ours && previous.is(",")))
        {
            let start = start_with(&['-', '.', '/']);
            let wants_model =
                last_before(start).is_some_and(|at| self.tokens[at].is_any(&[":", ","]));
            return (
                start,
                if wants_model {
                    models()
                } else {
                    Lexicon::of(CLAIMS).suggestions(&[MentionRole::Keyword])
                },
            );
        }
        let braces = |sign| self.tokens[..=before].iter().filter(|token| token.is(sign)).count();
        let is_in_block = braces("{") > braces("}");
        let suggestions = match previous.region {
            Region::Title if !starts_line => Vec::new(),
            Region::Initial | Region::Ending if previous.is(":") => {
                let heading = self.heading_of(self.tokens[before - 1].text);
                self.names(MentionRole::Variable, heading.map(|at| self.tokens[at].thread), start)
            }
            Region::Initial if is_in_block => self.names(MentionRole::Location, None, start),
            Region::Code if is_ours && previous.is(".") => {
                self.lexicon.suggestions(&[MentionRole::Order])
            }
            Region::Code if is_in_block => self.in_statement(previous.thread, start),
            Region::Code if !is_ours && self.dialect != Dialect::C => {
                let start = start_with(&['.']);
                return (
                    start,
                    self.in_cell(last_before(start).map_or(previous, |at| self.tokens[at]), start),
                );
            }
            Region::Title | Region::Header | Region::Expectation if !is_ours => {
                vec![Suggestion::bare("Expect=", MentionRole::Keyword)]
            }
            _ => {
                let mut all = Lexicon::of(ENDING).suggestions(&[MentionRole::Keyword]);
                let keywords = self.lexicon.suggestions(&[MentionRole::Keyword]).into_iter();
                all.extend(
                    keywords.filter(|it| starts_line && SECTIONS.contains(&it.word.as_str())),
                );
                if previous.region == Region::Ending {
                    all.extend(self.names(MentionRole::Location, None, start));
                    all.extend(
                        self.names(MentionRole::Thread, None, start)
                            .into_iter()
                            .filter(|_| is_ours),
                    );
                }
                all
            }
        };
        (start, suggestions)
    }

    /// The names in use, but for the one that is being typed at `start`.
    fn names(&self, role: MentionRole, thread: Option<usize>, start: usize) -> Vec<Suggestion> {
        let is_wanted = |token: &Lexeme| {
            token.start != start
                && thread.is_none_or(|it| token.region == Region::Code && token.thread == it)
        };
        let tokens = self.with_role(role).map(|at| self.tokens[at]).filter(is_wanted);
        tokens.map(|token| Suggestion::bare(token.text, role)).collect()
    }

    fn in_statement(&self, thread: usize, start: usize) -> Vec<Suggestion> {
        let mut all = self.names(MentionRole::Variable, Some(thread), start);
        all.extend(self.names(MentionRole::Location, None, start));
        all.extend(self.lexicon.suggestions(&[MentionRole::Instruction, MentionRole::Keyword]));
        all.retain(|it| {
            it.role != MentionRole::Keyword
                || !(it.word == "test" || SECTIONS.contains(&it.word.as_str()))
        });
        if self.dialect == Dialect::C {
            all.extend(self.lexicon.suggestions(&[MentionRole::Order]));
        }
        if let Some((_, source, lines)) = self.macros() {
            all.extend(lines.into_iter().map(|line| source.slice(line)).map(|line| Suggestion {
                meaning: Some(line.to_owned()),
                ..Suggestion::bare(macro_name(line), MentionRole::Instruction)
            }));
        }
        all
    }

    fn in_cell(&self, previous: Lexeme, start: usize) -> Vec<Suggestion> {
        if previous.is_any(&["|", ";", ":", "lock"]) {
            let mut all = self.lexicon.suggestions(&[MentionRole::Instruction]);
            if self.dialect == Dialect::X86 {
                all.iter_mut().for_each(|it| it.word.make_ascii_uppercase());
            }
            if previous.is(";") {
                all.extend(Lexicon::of(ENDING).suggestions(&[MentionRole::Keyword]));
            }
            return all;
        }
        let mut all = self.names(MentionRole::Variable, Some(previous.thread), start);
        all.extend(self.names(MentionRole::Label, Some(previous.thread), start));
        all.extend(self.names(MentionRole::Location, None, start));
        all.extend(self.lexicon.suggestions(&[MentionRole::Order, MentionRole::Keyword]));
        all
    }
}

fn models() -> Vec<Suggestion> {
    let paper = PaperModel::every().map(|it| (it.name(), it.description().title));
    let all =
        paper.chain(every_standard_model().map(|it| (it.name, it.summary))).chain([ALL_MODELS]);
    all.map(|(name, title)| Suggestion {
        meaning: Some(title.to_owned()),
        ..Suggestion::bare(name, MentionRole::Model)
    })
    .collect()
}
