//! What each token of a test is, judged by its neighbours alone, so that half a test will do.

use rustc_hash::FxHashSet;

use crate::architecture::{RegisterName, profile, x86};
use crate::lsp::glossary::{ENDING, Lexicon};
use crate::lsp::mention::MentionRole;
use crate::outline::{Lexeme, LexemeKind, Region, is_operation, is_prefix};
use crate::program::Dialect;

const C_TYPE_WORDS: [&str; 10] =
    ["int", "long", "short", "char", "void", "unsigned", "signed", "volatile", "const", "struct"];

pub fn machine_register(dialect: Dialect, spelling: &str) -> Option<RegisterName> {
    match dialect {
        Dialect::X86 => x86::registers::in_state_32(spelling),
        _ => (profile(dialect).architecture?.register_in_log)(spelling),
    }
}

/// A role for each token of `code`, which holds no comments.
pub fn roles(code: &[Lexeme], dialect: Dialect, lexicon: &Lexicon) -> Vec<MentionRole> {
    let mut caster = RoleCaster {
        code,
        dialect,
        lexicon,
        ending: Lexicon::of(ENDING),
        declared: FxHashSet::default(),
        braces: 0,
        brackets: 0,
        has_claim: false,
    };
    // Labels can be used before their lines.
    let labels = code.windows(2).filter(|pair| is_label(&pair[0], &pair[1]));
    caster.declared.extend(labels.map(|pair| (pair[0].thread, pair[0].text)));
    (0..code.len()).map(|at| caster.next(at)).collect()
}

pub fn is_label(token: &Lexeme, next: &Lexeme) -> bool {
    token.region == Region::Code && token.leads && next.is(":")
}

struct RoleCaster<'c, 'a> {
    code: &'c [Lexeme<'a>],
    dialect: Dialect,
    lexicon: &'c Lexicon,
    ending: Lexicon,
    /// Each thread's labels, and in C its parameters.
    declared: FxHashSet<(usize, &'a str)>,
    braces: usize,
    /// Square ones.
    brackets: usize,
    /// Whether an expectation has come to its models.
    has_claim: bool,
}

impl RoleCaster<'_, '_> {
    fn follows(&self, at: usize, texts: &[&str]) -> bool {
        self.code[..at].last().is_some_and(|it| it.is_any(texts))
    }

    fn precedes(&self, at: usize, texts: &[&str]) -> bool {
        self.code.get(at + 1).is_some_and(|it| it.is_any(texts))
    }

    fn next(&mut self, at: usize) -> MentionRole {
        let token = self.code[at];
        self.braces =
            (self.braces + usize::from(token.is("{"))).saturating_sub(token.is("}").into());
        self.brackets =
            (self.brackets + usize::from(token.is("["))).saturating_sub(token.is("]").into());
        if token.is_any(&["|", ";"]) {
            self.brackets = 0;
        }
        match (token.kind, token.region) {
            (LexemeKind::Prose | LexemeKind::Comment, _) => MentionRole::Text,
            (_, Region::Expectation) => self.in_expectation(&token),
            (LexemeKind::Sign, _) => MentionRole::Operator,
            (_, Region::Title | Region::Header) => MentionRole::Keyword,
            (_, Region::Initial | Region::Ending) => self.in_state(at),
            (_, Region::Code) => match self.dialect {
                Dialect::Drover | Dialect::C if token.kind == LexemeKind::Number => {
                    MentionRole::Number
                }
                Dialect::Drover => self.in_own_code(at),
                Dialect::C => self.in_c(at),
                _ => self.in_table(at),
            },
        }
    }

    fn in_expectation(&mut self, token: &Lexeme) -> MentionRole {
        let is_separator =
            token.is_any(&[",", ";"]) || (!self.has_claim && token.is_any(&[":", "="]));
        self.has_claim = !token.leads && !token.is(";") && (self.has_claim || token.is(":"));
        match (is_separator, self.has_claim) {
            (true, _) => MentionRole::Operator,
            (false, true) => MentionRole::Model,
            (false, false) => MentionRole::Keyword,
        }
    }

    fn in_state(&self, at: usize) -> MentionRole {
        let (token, next) = (self.code[at], self.code.get(at + 1));
        let is_typed = next.is_some_and(|next| next.kind != LexemeKind::Sign || next.is("*"));
        let is_keyword =
            self.ending.meaning(token.text, MentionRole::Keyword).is_some() || token.is("not");
        if self.precedes(at, &[":"]) {
            MentionRole::Thread
        } else if token.kind == LexemeKind::Number {
            MentionRole::Number
        } else if self.follows(at, &[":", "%"]) {
            MentionRole::Variable
        } else if is_keyword || (token.leads && self.braces == 0) {
            MentionRole::Keyword
        } else if token.region == Region::Initial && self.dialect != Dialect::Drover && is_typed {
            MentionRole::Type
        } else {
            MentionRole::Location
        }
    }

    fn in_own_code(&self, at: usize) -> MentionRole {
        let (token, before) = (self.code[at], &self.code[..at]);
        let follows_operation = !token.leads
            && before.last().is_some_and(|it| is_operation(it) || self.follows(at - 1, &["."]));
        let is_statement = token.leads && !self.precedes(at, &["=", ","]);
        if self.braces == 0 && !token.leads {
            if self.brackets == 0 { MentionRole::Thread } else { MentionRole::Variable }
        } else if self.follows(at, &["."]) {
            MentionRole::Order
        } else if is_operation(&token) {
            MentionRole::Instruction
        } else if follows_operation || (self.follows(at, &["&"]) && is_prefix(before)) {
            MentionRole::Location
        } else if token.is_any(&["if", "else", "while", "true", "false"])
            || (is_statement && self.lexicon.meaning(token.text, MentionRole::Keyword).is_some())
        {
            MentionRole::Keyword
        } else {
            MentionRole::Variable
        }
    }

    fn in_c(&mut self, at: usize) -> MentionRole {
        let token = self.code[at];
        let is_named_type = token.text.ends_with("_t") || token.text.starts_with("atomic_");
        match self.lexicon.exactly(token.text).map(|entry| entry.role) {
            Some(role) => role,
            None if self.precedes(at, &["("]) && self.braces == 0 => MentionRole::Thread,
            None if self.precedes(at, &["("]) => MentionRole::Instruction,
            None if self.braces == 0 && self.precedes(at, &[",", ")"]) && !token.is("void") => {
                self.declared.insert((token.thread, token.text));
                MentionRole::Location
            }
            None if self.declared.contains(&(token.thread, token.text)) => MentionRole::Location,
            None if self.braces == 0 || is_named_type || token.is_any(&C_TYPE_WORDS) => {
                MentionRole::Type
            }
            None => MentionRole::Variable,
        }
    }

    fn in_table(&self, at: usize) -> MentionRole {
        let token = self.code[at];
        let is_numbered = |letters| {
            token.text.strip_prefix(letters).is_some_and(|it: &str| it.parse::<u32>().is_ok())
        };
        // `1f` and `1b` are the next and the last `1:`.
        let numeric_label =
            token.text.strip_suffix(['f', 'b']).filter(|_| token.kind == LexemeKind::Number);
        let is_declared = |name| self.declared.contains(&(token.thread, name));
        let is = |role| self.lexicon.meaning(token.text, role).is_some();
        if token.leads && self.precedes(at, &[":"]) {
            MentionRole::Label
        } else if token.leads {
            if is_numbered(['P', 'p']) { MentionRole::Thread } else { MentionRole::Instruction }
        } else if token.kind == LexemeKind::Number {
            if numeric_label.is_some_and(is_declared) {
                MentionRole::Label
            } else {
                MentionRole::Number
            }
        } else if is_declared(token.text) {
            MentionRole::Label
        } else if self.dialect == Dialect::Lisa && self.brackets > 0 {
            MentionRole::Order
        } else if self.follows(at, &["%"])
            || self.precedes(at, &["%"])
            || machine_register(self.dialect, token.text).is_some()
            || (self.dialect == Dialect::Lisa && is_numbered(['r', 'R']))
        {
            MentionRole::Variable
        } else if is(MentionRole::Order) {
            MentionRole::Order
        } else if is(MentionRole::Keyword) {
            MentionRole::Keyword
        } else {
            MentionRole::Location
        }
    }
}
