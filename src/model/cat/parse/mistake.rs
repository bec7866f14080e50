//! Puts a failure of the grammar into words.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::Rule;
use crate::base::diagnostic::{Diagnostic, Span};

const STATEMENT_WORDS: [&str; 12] = [
    "let",
    "acyclic",
    "irreflexive",
    "empty",
    "flag",
    "include",
    "show",
    "with",
    "procedure",
    "call",
    "forall",
    "undefined_unless",
];

/// The text of a word or sign that only separates others.
pub fn separator(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::kw_and => "and",
        Rule::kw_as => "as",
        Rule::kw_begin => "begin",
        Rule::kw_call => "call",
        Rule::kw_debug => "debug",
        Rule::kw_do => "do",
        Rule::kw_else => "else",
        Rule::kw_end => "end",
        Rule::kw_enum => "enum",
        Rule::kw_forall => "forall",
        Rule::kw_from => "from",
        Rule::kw_fun => "fun",
        Rule::kw_if => "if",
        Rule::kw_in => "in",
        Rule::kw_include => "include",
        Rule::kw_instructions => "instructions",
        Rule::kw_let => "let",
        Rule::kw_match => "match",
        Rule::kw_procedure => "procedure",
        Rule::kw_show => "show",
        Rule::kw_then => "then",
        Rule::kw_try => "try",
        Rule::kw_unshow => "unshow",
        Rule::kw_variant => "variant",
        Rule::kw_when => "when",
        Rule::kw_with => "with",
        Rule::and_and => "&&",
        Rule::arrow => "->",
        Rule::bar_bar => "||",
        Rule::close_brace => "}",
        Rule::close_bracket => "]",
        Rule::close_paren => ")",
        Rule::comma => ",",
        Rule::equals => "=",
        _ => return None,
    })
}

pub fn describe(error: &Error<Rule>, text: &str) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let rules = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => &positives[..],
        ErrorVariant::CustomError { .. } => &[],
    };
    let found = token_at(&text[at..]);
    let (message, span) = if found.is_empty() {
        let end = text.trim_end().len();
        ("this model ends too soon".to_owned(), Span::new(end, end))
    } else {
        (format!("unexpected `{found}`"), Span::new(at, at + found.len()))
    };
    let diagnostic = Diagnostic::error("model-syntax", message)
        .at(span, format!("expected {}", expectation(rules)));
    // A misspelt keyword reads as an argument of what came before, so it lies behind the failure.
    let line = text[..at].rsplit('\n').next().unwrap_or_default().trim_start();
    let first = token_at(&text[at - line.len()..]);
    let is_slip = first.len() > 2 && !STATEMENT_WORDS.contains(&first);
    match crate::base::diagnostic::closest(first, STATEMENT_WORDS).filter(|_| is_slip) {
        Some(word) => diagnostic.help(format!("did you mean `{word}` in place of `{first}`?")),
        None => diagnostic,
    }
}

fn token_at(text: &str) -> &str {
    let in_word = |letter: char| letter.is_alphanumeric() || "_.-'".contains(letter);
    match text.find(|letter| !in_word(letter)) {
        Some(0) => &text[..text.chars().next().map_or(0, char::len_utf8)],
        Some(end) => &text[..end],
        None => text,
    }
}

fn expectation(rules: &[Rule]) -> String {
    let after_operand = rules.contains(&Rule::union);
    let mut wanted: Vec<String> = Vec::new();
    for &rule in rules {
        let what = match rule {
            Rule::union => "an operator".to_owned(),
            Rule::statement | Rule::model | Rule::EOI => "a statement".to_owned(),
            Rule::kw_and | Rule::kw_when | Rule::kw_as | Rule::kw_begin | Rule::comma => continue,
            Rule::kw_in if rules.contains(&Rule::statement) => continue,
            Rule::same => "`=`, `in` or `subset`".to_owned(),
            _ if separator(rule).is_some() => format!("`{}`", separator(rule).unwrap_or_default()),
            _ if after_operand => continue,
            Rule::expression | Rule::operators | Rule::operand | Rule::group => {
                "an expression".to_owned()
            }
            Rule::name | Rule::bindings | Rule::parameters | Rule::pattern => "a name".to_owned(),
            Rule::string | Rule::any_variant | Rule::one_variant => "a quoted name".to_owned(),
            Rule::tag | Rule::block_case => "a tag".to_owned(),
            Rule::case => "a pattern".to_owned(),
            Rule::test | Rule::acyclic => "`acyclic`, `irreflexive` or `empty`".to_owned(),
            _ => continue,
        };
        if !wanted.contains(&what) {
            wanted.push(what);
        }
    }
    if wanted.is_empty() { "something else".to_owned() } else { wanted.join(" or ") }
}
