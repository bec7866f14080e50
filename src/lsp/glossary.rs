//! What the words of each language mean.
//!
//! In `glossary.txt`, `[ROLE LANGUAGE...]` starts a section, and each other line is some words,
//! ` = ` and their meaning. `LDR{,B}` stands for `LDR` and `LDRB`.

use std::sync::LazyLock;

use super::mention::{MentionRole, Suggestion};

/// Besides the dialects' first words, these name the languages of sections.
pub const CAT: &str = "cat";
pub const CLAIMS: &str = "claims";
/// What may follow the code, in any dialect.
pub const ENDING: &str = "ending";

pub struct GlossaryEntry {
    pub word: String,
    pub role: MentionRole,
    pub meaning: &'static str,
    languages: &'static str,
}

static GLOSSARY: LazyLock<Vec<GlossaryEntry>> = LazyLock::new(|| {
    let (mut all, mut role, mut languages) = (Vec::new(), MentionRole::Keyword, "");
    for line in include_str!("glossary.txt").lines() {
        if let Some((words, meaning)) = line.split_once(" = ") {
            let words = words.split(' ').flat_map(expand);
            all.extend(words.map(|word| GlossaryEntry { word, role, meaning, languages }));
        } else if let Some((name, rest)) = line.trim_matches(['[', ']']).split_once(' ') {
            languages = rest;
            role = match name {
                "instructions" => MentionRole::Instruction,
                "orders" => MentionRole::Order,
                "names" => MentionRole::Variable,
                "operators" => MentionRole::Operator,
                _ => MentionRole::Keyword,
            };
        }
    }
    all
});

fn expand(pattern: &str) -> Vec<String> {
    let parts =
        pattern.split_once('{').and_then(|(head, rest)| Some((head, rest.split_once('}')?)));
    let Some((head, (choices, tail))) = parts else { return vec![pattern.to_owned()] };
    choices.split(',').flat_map(|choice| expand(&format!("{head}{choice}{tail}"))).collect()
}

/// The entries of one language.
pub struct Lexicon(Vec<&'static GlossaryEntry>);

impl Lexicon {
    pub fn of(language: &str) -> Self {
        Self(
            GLOSSARY.iter().filter(|it| it.languages.split(' ').any(|it| it == language)).collect(),
        )
    }

    /// In either letter case.
    pub fn meaning(&self, word: &str, role: MentionRole) -> Option<&'static str> {
        self.0
            .iter()
            .find(|it| it.role == role && it.word.eq_ignore_ascii_case(word))
            .map(|it| it.meaning)
    }

    pub fn exactly(&self, word: &str) -> Option<&'static GlossaryEntry> {
        self.0.iter().copied().find(|it| it.word == word)
    }

    pub fn suggestions(&self, roles: &[MentionRole]) -> Vec<Suggestion> {
        let entries = self.0.iter().filter(|it| roles.contains(&it.role));
        entries
            .map(|it| Suggestion {
                meaning: Some(it.meaning.to_owned()),
                ..Suggestion::bare(&it.word, it.role)
            })
            .collect()
    }
}
