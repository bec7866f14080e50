//! The names in a model: what each means, and where it is defined.

use std::path::PathBuf;
use std::sync::Arc;

use super::scan::{CatScan, NameBinding, scan};
use super::surroundings::{CatText, Surroundings, built_in_names};
use crate::architecture::profile;
use crate::base::diagnostic::Span;
use crate::lsp::document::Document;
use crate::lsp::glossary::{CAT, Lexicon};
use crate::lsp::mention::{
    DefinitionSite, HoverPart, LanguageView, Mention, MentionRole, Suggestion, mention_at,
    word_start,
};
use crate::lsp::snapshot::Snapshot;
use crate::program::Dialect;

/// Of a definition that is shown.
const MOST_LINES: usize = 20;

pub struct ModelView<'a> {
    snapshot: &'a Snapshot,
    document: &'a Document,
    scan: CatScan,
}

/// The name that a binding gives. For the tag `'once`, that is the set `Once`.
fn bound_name((file, binding): &(CatText, NameBinding)) -> String {
    let text = file.source.slice(binding.name);
    match text.strip_prefix('\'').and_then(|tag| tag.split_at_checked(1)) {
        Some((first, rest)) => first.to_ascii_uppercase() + rest,
        None => text.to_owned(),
    }
}

/// The dialects that define a set of events, in words.
fn set_meaning(name: &str) -> Option<String> {
    let dialects = Dialect::ALL.into_iter().filter(|&it| profile(it).event_sets.contains(&name));
    let names: Vec<_> = dialects
        .map(|it| if it == Dialect::Drover { "drover's dialect" } else { it.keyword() })
        .collect();
    (!names.is_empty()).then(|| format!("A set of events in tests of: {}.", names.join(", ")))
}

impl<'a> ModelView<'a> {
    pub fn new(snapshot: &'a Snapshot, document: &'a Document) -> Self {
        Self { snapshot, document, scan: scan(document.text()) }
    }

    fn surroundings(&self) -> Surroundings {
        Surroundings::new(self.snapshot, self.document)
    }

    fn mention(&self, offset: usize) -> Option<(Mention, &str)> {
        let mention = self.scan.mentions[mention_at(&self.scan.mentions, offset)?];
        Some((mention, self.document.source().slice(mention.span)))
    }

    fn binding_of(&self, mention: Mention, name: &str) -> Option<(CatText, NameBinding)> {
        let is_name = matches!(mention.role, MentionRole::Variable | MentionRole::Order);
        let visible =
            is_name.then(|| self.surroundings().visible_at(mention.span.start as usize))??;
        visible
            .into_iter()
            .rfind(|it| it.0.source.slice(it.1.name) == name || bound_name(it) == name)
    }
}

impl LanguageView for ModelView<'_> {
    fn mentions(&self) -> &[Mention] {
        &self.scan.mentions
    }

    fn hover(&self, offset: usize) -> Option<(Span, Vec<HoverPart>)> {
        let (mention, name) = self.mention(offset)?;
        let binding = self.binding_of(mention, name);
        // What the user defines may mean anything, whatever its name.
        let is_standard = binding.as_ref().is_none_or(|(file, _)| file.is_built_in);
        let meaning = Lexicon::of(CAT)
            .exactly(name)
            .map(|it| it.meaning.to_owned())
            .or_else(|| set_meaning(name));
        let definition = binding.map(|(file, binding)| {
            let lines: Vec<_> = file.source.slice(binding.definition).lines().collect();
            let more = if lines.len() > MOST_LINES { "\n..." } else { "" };
            let origin = if file.is_built_in { ", built in" } else { "" };
            let place =
                format!("{}:{}{origin}", file.source.name, file.source.line_of(binding.name));
            HoverPart::Verbatim(format!(
                "{}{more}\n\n({place})",
                lines[..lines.len().min(MOST_LINES)].join("\n")
            ))
        });
        Some((
            mention.span,
            meaning
                .filter(|_| is_standard)
                .map(HoverPart::Prose)
                .into_iter()
                .chain(definition)
                .collect(),
        ))
    }

    fn definition(&self, offset: usize) -> Option<DefinitionSite> {
        let own = self.document.source();
        if let Some(&name) = self.scan.includes.iter().find(|it| it.range().contains(&offset)) {
            let file = self.surroundings().find(own.slice(name), own).ok()??;
            return Some(DefinitionSite {
                file: Some(PathBuf::from(&file.name)),
                span: Span::default(),
            });
        }
        let (mention, name) = self.mention(offset)?;
        let (text, binding) =
            self.binding_of(mention, name).filter(|(text, _)| !text.is_built_in)?;
        let file = (!Arc::ptr_eq(&text.source, own)).then(|| PathBuf::from(&text.source.name));
        Some(DefinitionSite { file, span: binding.name })
    }

    fn completions(&self, offset: usize) -> (usize, Vec<Suggestion>) {
        let start = word_start(self.document.text(), offset, &['.', '-']);
        if self
            .scan
            .includes
            .iter()
            .any(|it| (it.start as usize..=it.end as usize).contains(&offset))
        {
            let entries =
                std::fs::read_dir(self.snapshot.file.folder()).into_iter().flatten().flatten();
            let beside = entries
                .filter_map(|entry| entry.file_name().into_string().ok())
                .filter(|it| it.ends_with(".cat"));
            let names = beside.chain(built_in_names().map(str::to_owned));
            return (start, names.map(|name| Suggestion::bare(&name, MentionRole::Text)).collect());
        }
        if self
            .mention(start)
            .is_some_and(|(it, _)| matches!(it.role, MentionRole::Comment | MentionRole::Text))
        {
            return (start, Vec::new());
        }
        let visible = self.surroundings().visible_at(start).unwrap_or_default();
        let mut all: Vec<_> = visible
            .iter()
            .rev()
            .map(|it| Suggestion::bare(&bound_name(it), MentionRole::Variable))
            .collect();
        all.extend(Lexicon::of(CAT).suggestions(&[
            MentionRole::Variable,
            MentionRole::Instruction,
            MentionRole::Keyword,
        ]));
        let sets = Dialect::ALL.into_iter().flat_map(|it| profile(it).event_sets);
        all.extend(sets.map(|set| Suggestion {
            meaning: set_meaning(set),
            ..Suggestion::bare(set, MentionRole::Variable)
        }));
        (start, all)
    }
}
