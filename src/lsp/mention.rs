//! What the pieces of a text are, in terms that suit both tests and models.

use std::path::PathBuf;

use crate::base::diagnostic::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MentionRole {
    Keyword,
    /// An instruction, or a function.
    Instruction,
    /// An order, an annotation or a barrier's option.
    Order,
    /// A register, or a name in a model.
    Variable,
    Location,
    Label,
    Thread,
    Model,
    Type,
    Number,
    Text,
    Comment,
    Operator,
}

impl MentionRole {
    /// The protocol's token type for each role, in the order above.
    pub const LEGEND: [&str; 13] = [
        "keyword",
        "function",
        "enumMember",
        "variable",
        "property",
        "event",
        "namespace",
        "class",
        "type",
        "number",
        "string",
        "comment",
        "operator",
    ];

    /// The protocol's `CompletionItemKind`.
    pub fn completion_kind(self) -> u8 {
        match self {
            Self::Keyword => 14,
            Self::Instruction => 3,
            Self::Order => 20,
            Self::Variable => 6,
            Self::Location => 10,
            Self::Label => 18,
            Self::Thread => 9,
            Self::Model | Self::Type => 7,
            Self::Number | Self::Text | Self::Comment | Self::Operator => 1,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Mention {
    pub span: Span,
    pub role: MentionRole,
}

/// The mention under a cursor. A word counts up to and including its end.
pub fn mention_at(mentions: &[Mention], offset: usize) -> Option<usize> {
    let first = mentions.partition_point(|it| (it.span.end as usize) < offset);
    let touching =
        (first..mentions.len()).take_while(|&at| mentions[at].span.start as usize <= offset);
    touching.max_by_key(|&at| mentions[at].role != MentionRole::Operator)
}

/// One part of a hover.
pub enum HoverPart {
    /// Our own words, in Markdown.
    Prose(String),
    /// Anything with the user's text in it.
    Verbatim(String),
}

pub struct DefinitionSite {
    /// `None` for the file itself.
    pub file: Option<PathBuf>,
    pub span: Span,
}

pub struct Suggestion {
    pub word: String,
    pub role: MentionRole,
    pub meaning: Option<String>,
}

impl Suggestion {
    pub fn bare(word: &str, role: MentionRole) -> Self {
        Self { word: word.to_owned(), role, meaning: None }
    }
}

/// What the server can say of a text in one language.
pub trait LanguageView {
    /// In order.
    fn mentions(&self) -> &[Mention];

    fn hover(&self, offset: usize) -> Option<(Span, Vec<HoverPart>)>;

    fn definition(&self, offset: usize) -> Option<DefinitionSite>;

    /// Where the word before the cursor starts, and what it may be.
    fn completions(&self, offset: usize) -> (usize, Vec<Suggestion>);
}

/// Where the word that ends at `offset` starts, if it may also hold the signs `inner`.
pub fn word_start(text: &str, offset: usize, inner: &[char]) -> usize {
    text[..offset]
        .trim_end_matches(|it: char| it.is_alphanumeric() || it == '_' || inner.contains(&it))
        .len()
}
