//! The kernel's `Result:` comment, as its `judgelitmus.sh` reads it.

use crate::base::diagnostic::{Diagnostic, closest};
use crate::program::{Claim, Expectation};
use crate::syntax::builder::ProgramBuilder;
use crate::syntax::snippet::Snippet;

const KEY: &str = "Result:";

const OUTCOMES: [(&str, &[Claim]); 5] = [
    ("Never", &[Claim::Forbidden, Claim::Finishes]),
    ("Sometimes", &[Claim::Sometimes]),
    ("Always", &[Claim::Always]),
    ("Maybe", &[Claim::Finishes]),
    ("DEADLOCK", &[Claim::Deadlock]),
];

/// Only the first comment counts. One that goes on in prose expects nothing.
pub fn read(test: Snippet, builder: &mut ProgramBuilder) {
    let Some(line) = first_comment(test) else { return };
    let outcome = line.skip(KEY.len()).trim_start().first_word();
    let race = line.text.find("DATARACE").map(|at| line.skip(at).first_word());
    let known = OUTCOMES.iter().find(|(name, _)| outcome.is(name));
    let claims = match (known, race) {
        // A racy program has no meaning, so its outcome is forgiven.
        (_, Some(_)) => vec![Claim::DataRace],
        (Some((_, claims)), None) => [claims, &[Claim::RaceFree][..]].concat(),
        (None, None) => {
            if let Some(near) = closest(outcome.text, OUTCOMES.map(|(name, _)| name)) {
                builder.report(
                    Diagnostic::warning("unknown-expectation", format!("unknown result {outcome}"))
                        .at(outcome.span(), "so this comment expects nothing")
                        .help(format!("did you mean `{near}`?")),
                );
            }
            return;
        }
    };
    let span = line.first_word().span().to(race.unwrap_or(outcome).span());
    let expectation = |claim| Expectation { claim, models: Vec::new(), span };
    builder.program.expectations.extend(claims.into_iter().map(expectation));
}

/// The rest of the first line on which the key directly follows a comment's mark.
fn first_comment(test: Snippet) -> Option<Snippet> {
    test.text.match_indices(KEY).find_map(|(at, _)| {
        let before = test.text[..at].trim_end_matches([' ', '\t']);
        let mark = ["(*", "/*", "//", "*"].iter().find_map(|mark| before.strip_suffix(mark))?;
        mark.trim_end_matches([' ', '\t']).ends_with('\n').then(|| test.skip(at).first_line())
    })
}
