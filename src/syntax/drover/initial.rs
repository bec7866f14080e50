//! `init { x = 1; p = &x; slots = [0, 0] }`.

use rustc_hash::FxHashMap;

use super::phrases::Phrases;
use super::{DroverGrammar, DroverPair, Rule, halves, parts};
use crate::base::diagnostic::Diagnostic;
use crate::program::Value;
use crate::syntax::builder::ProgramBuilder;
use crate::syntax::snippet::Snippet;

pub fn read(phrases: &mut Phrases, builder: &mut ProgramBuilder) {
    // Every location is declared before any value is read, since a pointer may lead forward.
    let mut declared = FxHashMap::default();
    let mut values = Vec::new();
    while let Some(text) = phrases.next_in_block().filter(|_| !builder.has_given_up()) {
        if text.is_empty() || text.text.ends_with('=') {
            builder.report(
                (phrases.unexpected(text.skip(text.text.len()), ["a setting such as `x = 1`"]))
                    .help("an array is written as in `a = [1, 2]`"),
            );
            phrases.skip_block();
            continue;
        }
        let Some(settings) = builder.check(text.parse::<DroverGrammar>(Rule::initial)) else {
            continue;
        };
        for setting in settings.filter(|pair| pair.as_rule() == Rule::setting) {
            let (name, value) = halves(setting);
            let name = text.part(&name);
            if let Some(earlier) = declared.insert(name.text, name.span()) {
                builder.report(
                    Diagnostic::error("duplicate", "this is given an initial value twice")
                        .at(name.span(), "set again here")
                        .at(earlier, "first set here"),
                );
                continue;
            }
            match value {
                Some(array) if array.as_rule() == Rule::array => {
                    let base = builder.array(name, parts(array.clone()).count(), 1);
                    if let Some(base) = builder.check(base) {
                        values.extend((base.index()..).zip(parts(array)).map(|it| (text, it)));
                    }
                }
                _ => {
                    let cell = builder.location(name.text).index();
                    values.extend(value.map(|value| (text, (cell, value))));
                }
            }
        }
    }
    for (text, (cell, value)) in values {
        let value = constant(text, value, builder);
        builder.program.locations[cell].initial = builder.check(value).unwrap_or_default();
    }
}

/// A number, `true`, `false`, `&x` or `&a[1]`.
pub fn constant(
    text: Snippet,
    pair: DroverPair,
    builder: &mut ProgramBuilder,
) -> Result<Value, Diagnostic> {
    match pair.as_rule() {
        Rule::truth => Ok(true.into()),
        Rule::falsity => Ok(false.into()),
        Rule::number => text.part(&pair).integer().map(Value::Int),
        _ => {
            let (name, index) = halves(halves(pair).0);
            let name = text.part(&name);
            let base = builder.location(name.text);
            let cell = index.map_or(Ok(base), |index| builder.element(name, text.part(&index)))?;
            Ok(Value::Address { base, offset: (cell.0 - base.0) as i32 })
        }
    }
}
