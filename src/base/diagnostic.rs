//! What is wrong with an input, and where. Rendering lives in `report`.

use std::ops::Range;

/// A range of bytes in the decoded text of a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The limit on a source's size keeps every offset within 32 bits.
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The smallest span that covers both.
    pub fn to(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Note,
    Warning,
    Error,
}

/// A stable, kebab-case name for a kind of mistake, such as `unknown-instruction`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Code(pub &'static str);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    /// The first label is the cause. With none, the diagnostic is about the whole input.
    pub labels: Vec<Label>,
    pub help: Option<String>,
    /// What another program said, to be shown after it.
    pub quoted: Option<Box<str>>,
}

impl Diagnostic {
    pub fn error(code: &'static str, message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            code: Code(code),
            message: message.into(),
            labels: Vec::new(),
            help: None,
            quoted: None,
        }
    }

    pub fn warning(code: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, message) }
    }

    pub fn note(code: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Note, ..Self::error(code, message) }
    }

    pub fn at(mut self, span: Span, message: impl Into<String>) -> Self {
        self.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn quoting(mut self, text: impl Into<Box<str>>) -> Self {
        self.quoted = Some(text.into());
        self
    }

    /// Adds "did you mean" when one of `known` is close to `word`.
    pub fn suggest<'a>(self, word: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match closest(word, known) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// The same where a near name may well mean something else: see [`misspelt`].
    pub fn suggest_spelling(self, word: &str, known: &[&str]) -> Self {
        self.suggest(word, misspelt(word, known))
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// The one nearest name that `name` misspells. They must differ only in case and underscores, or
/// by one slip in a word that no known name has: `atomic_signal_fence` is no `atomic_thread_fence`.
fn misspelt<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    const LONGEST_NAME: usize = 128;
    let words = |name: &str| name.split('_').map(str::to_lowercase).collect::<Vec<_>>();
    let written = Some(name).filter(|it| it.len() <= LONGEST_NAME).map(words)?;
    let is_word = |word: &str| known.iter().any(|it| it.split('_').any(|own| own == word));
    let distance = |candidate: &str| {
        let wanted = words(candidate);
        // Leading underscores mark another family of functions, with other arguments.
        if name.starts_with('_') != candidate.starts_with('_') {
            return None;
        }
        if written.concat() == wanted.concat() {
            return Some(0);
        }
        let mut differences = written.iter().zip(&wanted).filter(|(one, other)| one != other);
        let (slip, word) = differences.next()?;
        let is_only = written.len() == wanted.len() && differences.next().is_none();
        let tolerance = usize::from(word.len() > 1) + word.len() / 7;
        Some(strsim::osa_distance(slip, word))
            .filter(|&it| is_only && it <= tolerance && !is_word(slip) && may_be_slip(slip, word))
    };
    let others = known.iter().filter(|it| **it != name);
    let near: Vec<_> = others.filter_map(|&it| Some((distance(it)?, it))).collect();
    let &(least, nearest) = near.iter().min()?;
    near.iter().all(|&(distance, other)| distance > least || other == nearest).then_some(nearest)
}

/// A new first letter or an `un` makes another word, as in `get` and `set`, or `tryunlock`.
fn may_be_slip(slip: &str, word: &str) -> bool {
    let starts_near = |one: &str, other: &str| {
        one.chars().next().is_some_and(|first| other.chars().take(2).any(|it| it == first))
    };
    let negates = |one: &str, other: &str| one.replacen("un", "", 1) == other;
    starts_near(slip, word)
        && starts_near(word, slip)
        && !negates(slip, word)
        && !negates(word, slip)
}

/// The known word that `word` is most likely a slip for.
pub fn closest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_WORD: usize = 128;
    if word.len() > LONGEST_WORD {
        return None;
    }
    let word = word.to_lowercase();
    let tolerance = word.chars().count().div_ceil(3).max(1);
    known
        .into_iter()
        .filter(|candidate| candidate.len() <= LONGEST_WORD)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}
