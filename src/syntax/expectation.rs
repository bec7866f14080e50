//! `forbidden: sc, tso`, as it follows `expect` in our dialect and `Expect=` in herd's.

use super::snippet::Snippet;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{Claim, Expectation};

const CLAIMS: [(&str, Claim); 10] = [
    ("allowed", Claim::Allowed),
    ("forbidden", Claim::Forbidden),
    ("never", Claim::Forbidden),
    ("always", Claim::Always),
    ("sometimes", Claim::Sometimes),
    ("terminates", Claim::Terminates),
    ("hangs", Claim::Hangs),
    ("race-free", Claim::RaceFree),
    ("racy", Claim::Racy),
    ("fails", Claim::Fails),
];

pub fn claim(word: Snippet) -> Result<Claim, Diagnostic> {
    let found = CLAIMS.iter().find(|(name, _)| word.is(name));
    found.map(|&(_, claim)| claim).ok_or_else(|| {
        Diagnostic::error("unknown-expectation", format!("unknown expectation {word}"))
            .at(word.span(), "expected `allowed`, `forbidden`, `always` or `sometimes`")
            .help("or a claim about how it runs: `terminates`, `hangs`, `race-free`, `racy` or `fails`")
            .suggest(word.text, CLAIMS.map(|(name, _)| name))
    })
}

/// `span` is that of the whole line.
pub fn read(text: Snippet, span: Span) -> Result<Expectation, Diagnostic> {
    let text = text.trim();
    let word = text.take_while(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if word.is_empty() {
        return Err(text.unexpected(0, ["`allowed`", "`forbidden`", "`always`", "`sometimes`"]));
    }
    let claim = claim(word)?;
    Ok(Expectation { claim, models: models(text.after(word))?, span })
}

/// A colon and a list of models.
pub fn models(text: Snippet) -> Result<Vec<(String, Span)>, Diagnostic> {
    let rest = text.trim_start();
    if !rest.text.starts_with(':') {
        return Err(rest.unexpected(0, ["`:` and a list of models"]));
    }
    let model = |name: Snippet| match name.text.trim_matches('"') {
        "" => Err(name.unexpected(0, ["the name of a model"])),
        bare => Ok((bare.to_owned(), name.span())),
    };
    rest.skip(1).split(',').map(model).collect()
}
