//! The shape of our own dialect, as far as its tokens show it.

use super::tokens::{Lexeme, LexemeKind, Region, TestOutline};

/// A phrase goes on over a line break after one of these, and before a connective.
const OPEN_ENDS: [char; 16] =
    [',', '&', '|', '+', '-', '*', '/', '\\', '%', '^', '=', '<', '>', '∧', '∨', '⇒'];
const CONNECTIVES: [&str; 8] = ["&&", "||", "/\\", "\\/", "=>", "∧", "∨", "⇒"];
const FINAL_SECTIONS: [&str; 7] = ["exists", "forall", "filter", "locations", "∃", "∄", "∀"];

/// Says of each token after the title which section it is in, and whether it starts a phrase.
pub fn mark_phrases(outline: &mut TestOutline) {
    let (mut braces, mut brackets, mut threads) = (0_usize, 0_usize, 0_usize);
    let (mut region, mut previous) = (Region::Header, None::<Lexeme>);
    for token in outline.tokens.iter_mut().filter(|token| token.region != Region::Title) {
        if token.is_comment() {
            token.region = region;
            continue;
        }
        let follows_end = previous.is_none_or(|previous| {
            let goes_on = is_open_ended(&previous)
                || token.is_any(&CONNECTIVES)
                || (region == Region::Ending && opens_section(&previous));
            previous.is_any(&[";", "{", "}"])
                || (!goes_on && outline.text[previous.end()..token.start].contains('\n'))
        });
        token.leads = brackets == 0 && follows_end && !token.is_any(&[";", "{", "}"]);
        if token.leads && braces == 0 {
            threads += usize::from(token.is("thread"));
            region = match token.text.to_ascii_lowercase().as_str() {
                "thread" => Region::Code,
                "init" => Region::Initial,
                "expect" | "models" => Region::Expectation,
                _ => Region::Ending,
            };
        }
        match token.text {
            "(" | "[" => brackets += 1,
            ")" | "]" => brackets = brackets.saturating_sub(1),
            "{" => (braces, brackets) = (braces + 1, 0),
            "}" => (braces, brackets) = (braces.saturating_sub(1), 0),
            _ => {}
        }
        // The keyword of `~exists` counts as the start of its phrase only for what follows it.
        let is_negated = previous.is_some_and(|it| it.leads && it.is_any(&["~", "!", "¬", "not"]));
        (token.region, token.thread) = (region, threads.saturating_sub(1));
        // A section's keyword still waits for its text after a `;`.
        if token.is(";")
            && previous.is_some_and(|it| region == Region::Ending && opens_section(&it))
        {
            continue;
        }
        previous = Some(Lexeme { leads: token.leads || is_negated, ..*token });
    }
}

pub fn is_open_ended(token: &Lexeme) -> bool {
    token.kind == LexemeKind::Sign && token.text.ends_with(OPEN_ENDS)
}

fn opens_section(token: &Lexeme) -> bool {
    token.leads && token.is_any(&FINAL_SECTIONS)
}

pub fn is_operation(token: &Lexeme) -> bool {
    token.is_any(&["load", "store", "swap", "cas", "fence"])
        || (token.text.split_at_checked(6)).is_some_and(|(stem, operator)| {
            let is_known = |known: &&str| known.eq_ignore_ascii_case(operator);
            stem.eq_ignore_ascii_case("fetch_")
                && ["add", "sub", "and", "or", "xor"].iter().any(is_known)
        })
}

/// Whether a value ends with the last of `code`, which holds no comments.
pub fn ends_value(code: &[Lexeme]) -> bool {
    let Some((last, before)) = code.split_last() else { return false };
    let follows = |signs: &[&str]| before.last().is_some_and(|it| it.is_any(signs));
    match (last.kind, last.region) {
        (LexemeKind::Word, Region::Code) => {
            // `assert` is a keyword only where it starts a statement.
            let is_keyword =
                last.is_any(&["if", "while", "assume"]) || (last.leads && last.is("assert"));
            !(is_keyword || is_operation(last) || follows(&["."]))
        }
        (LexemeKind::Word, Region::Ending) => {
            !(last.is_any(&FINAL_SECTIONS) && (last.leads || follows(&["~", "!", "¬", "not"])))
        }
        (LexemeKind::Word | LexemeKind::Number, _) => true,
        _ => last.is_any(&[")", "]"]),
    }
}

/// Whether the last of `code` is an operator that comes before its only operand.
pub fn is_prefix(code: &[Lexeme]) -> bool {
    code.split_last().is_some_and(|(last, before)| {
        last.is_any(&["!", "~", "¬"]) || (last.is_any(&["-", "*", "&"]) && !ends_value(before))
    })
}
