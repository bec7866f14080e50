//! The names in a test, and where each is first given.

use std::path::PathBuf;
use std::sync::Arc;

use super::roles::{is_label, machine_register, roles};
use crate::base::diagnostic::Span;
use crate::base::files::read_source;
use crate::base::source::Source;
use crate::lsp::document::Document;
use crate::lsp::glossary::Lexicon;
use crate::lsp::mention::{
    DefinitionSite, HoverPart, LanguageView, Mention, MentionRole, Suggestion, mention_at,
};
use crate::lsp::snapshot::Snapshot;
use crate::model::config;
use crate::outline::{Lexeme, Region, TestOutline};
use crate::program::Dialect;

pub struct TestView<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) outline: TestOutline<'a>,
    pub(super) dialect: Dialect,
    pub(super) lexicon: Lexicon,
    pub(super) mentions: Vec<Mention>,
    /// The token of each mention. A claim or a model such as `rlx-acyclic` is one token here.
    pub(super) tokens: Vec<Lexeme<'a>>,
}

impl<'a> TestView<'a> {
    pub fn new(snapshot: &'a Snapshot, document: &'a Document) -> Self {
        let outline = TestOutline::new(document.text());
        let dialect = outline.dialect.unwrap_or(Dialect::Drover);
        let lexicon = Lexicon::of(dialect.keyword());
        let mut roles = roles(&outline.code(), dialect, &lexicon).into_iter();
        let (mut mentions, mut tokens) = (Vec::<Mention>::new(), Vec::<Lexeme>::new());
        for token in &outline.tokens {
            let role = (!token.is_comment())
                .then(|| roles.next())
                .flatten()
                .unwrap_or(MentionRole::Comment);
            if let Some((mention, last)) = mentions.last_mut().zip(tokens.last_mut())
                && (token.region, role, token.start)
                    == (Region::Expectation, mention.role, last.end())
                && role != MentionRole::Operator
            {
                last.text = &outline.text[last.start..token.end()];
                mention.span = last.span();
            } else {
                mentions.push(Mention { span: token.span(), role });
                tokens.push(*token);
            }
        }
        Self { snapshot, outline, dialect, lexicon, mentions, tokens }
    }

    pub(super) fn with_role(&self, role: MentionRole) -> impl Iterator<Item = usize> + Clone {
        (0..self.mentions.len()).filter(move |&at| self.mentions[at].role == role)
    }

    /// The heading of the thread that a name such as `reader` or `0` stands for.
    pub(super) fn heading_of(&self, name: &str) -> Option<usize> {
        let headings = self
            .with_role(MentionRole::Thread)
            .filter(|&at| self.tokens[at].region == Region::Code);
        let named = |name: &str| headings.clone().find(|&at| self.tokens[at].text == name);
        // One body may stand for several numbered threads.
        let body = || named(name.trim_end_matches(|it: char| it.is_ascii_digit()));
        named(name).or_else(|| named(&format!("P{name}"))).or_else(body)
    }

    /// The thread that a register or a label belongs to.
    pub(super) fn owner(&self, at: usize) -> Option<usize> {
        if self.tokens[at].region == Region::Code {
            return Some(self.tokens[at].thread);
        }
        Some(self.tokens[self.heading_of(self.tokens[at.checked_sub(2)?].text)?].thread)
    }

    /// The file of kernel macros that the settings name, and the line of each macro.
    pub(super) fn macros(&self) -> Option<(PathBuf, Arc<Source>, Vec<Span>)> {
        let mut request = self.snapshot.settings.request.clone();
        config::apply(&mut request).ok().filter(|_| self.dialect == Dialect::C)?;
        let path = request.locate(request.macros.as_ref()?);
        let (source, mut lines, mut start) = (read_source(&path).ok()?, Vec::new(), 0);
        for line in source.text.split('\n') {
            let name = macro_name(line);
            if !name.is_empty() && line[name.len()..].starts_with('(') {
                lines.push(Span::new(start, start + line.len()));
            }
            start += line.len() + 1;
        }
        Some((path, source, lines))
    }

    fn label_definition(&self, at: usize) -> Option<usize> {
        let token = self.tokens[at];
        let defining = |name: &'a str| {
            self.with_role(MentionRole::Label).filter(move |&it| {
                let (label, next) = (&self.tokens[it], self.tokens.get(it + 1));
                label.thread == token.thread
                    && label.text == name
                    && next.is_some_and(|next| is_label(label, next))
            })
        };
        (defining(token.text).next())
            .or_else(|| defining(token.text.strip_suffix('f')?).find(|&it| it > at))
            .or_else(|| defining(token.text.strip_suffix('b')?).filter(|&it| it < at).last())
    }

    fn first_use_of_register(&self, at: usize) -> Option<usize> {
        let name = |at: usize| {
            let text = self.tokens[at].text;
            machine_register(self.dialect, text).map_or(text.into(), |register| register.name)
        };
        let (wanted, owner) = (name(at), self.owner(at));
        self.with_role(MentionRole::Variable)
            .find(|&it| name(it) == wanted && self.owner(it) == owner)
    }
}

pub fn macro_name(line: &str) -> &str {
    line.split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap_or_default()
}

impl LanguageView for TestView<'_> {
    fn mentions(&self) -> &[Mention] {
        &self.mentions
    }

    fn hover(&self, offset: usize) -> Option<(Span, Vec<HoverPart>)> {
        self.explanation_at(offset).or_else(|| {
            let at = mention_at(&self.mentions, offset)?;
            Some((self.mentions[at].span, self.meaning_of(at)))
        })
    }

    fn definition(&self, offset: usize) -> Option<DefinitionSite> {
        let at = mention_at(&self.mentions, offset)?;
        let text = self.tokens[at].text;
        let found = match self.mentions[at].role {
            MentionRole::Label => self.label_definition(at),
            MentionRole::Variable => self.first_use_of_register(at),
            MentionRole::Thread => self.heading_of(text),
            MentionRole::Location => {
                self.with_role(MentionRole::Location).find(|&it| self.tokens[it].text == text)
            }
            MentionRole::Model => {
                let beside = self.snapshot.file.folder().join(text.trim_matches('"'));
                let paths = [beside, self.snapshot.settings.request.locate(text.as_ref())];
                let file = paths.into_iter().find(|path| path.is_file())?;
                return Some(DefinitionSite { file: Some(file), span: Span::default() });
            }
            MentionRole::Instruction => {
                let (path, source, lines) = self.macros()?;
                let span =
                    lines.into_iter().rfind(|&line| macro_name(source.slice(line)) == text)?;
                return Some(DefinitionSite { file: Some(path), span });
            }
            _ => None,
        };
        Some(DefinitionSite { file: None, span: self.mentions[found?].span })
    }

    fn completions(&self, offset: usize) -> (usize, Vec<Suggestion>) {
        self.suggestions_at(offset)
    }
}
