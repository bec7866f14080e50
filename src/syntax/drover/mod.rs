//! drover's own dialect: named threads of structured code, with no columns to align.

mod claims;
mod expressions;
mod initial;
mod operations;
mod phrases;
mod statements;
mod threads;

use super::brackets::check_brackets;
use super::builder::ProgramBuilder;

use super::snippet::{Grammar, Snippet};
use super::{Parsed, comments, expectation, frame};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{Dialect, Quantifier};
use phrases::Phrases;
pub use statements::is_reserved;

const SECTIONS: [&str; 8] =
    ["thread", "init", "exists", "forall", "locations", "filter", "expect", "models"];

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    let mut builder = ProgramBuilder::new(Dialect::Drover);
    match read(test, &mut builder) {
        Ok(()) => builder.finish(),
        Err(error) => Err(builder.fail(error)),
    }
}

fn read(test: Snippet, builder: &mut ProgramBuilder) -> Result<(), Diagnostic> {
    let body = frame::read_title(test, builder)?;
    let blanked = comments::blanked(body, |_| false)?;
    let body = body.with_text(&blanked);
    check_brackets(body)?;
    let mut sections = Sections { builder, phrases: Phrases::new(body), claims: Vec::new() };
    while let Some(phrase) = sections.phrases.next_in_block() {
        if sections.builder.has_given_up() {
            break;
        }
        if let Err(error) = sections.read(phrase) {
            sections.builder.report(error);
            sections.phrases.skip_block();
        }
    }
    let Sections { builder, claims, .. } = sections;
    if builder.program.threads.is_empty() && !builder.has_errors() {
        return Err(Diagnostic::error("no-threads", "this test has no threads")
            .at(test.first_line().span(), "expected `thread NAME { ... }` after this"));
    }
    claims::read_all(&claims, builder);
    Ok(())
}

/// A section that speaks of the final state, and so is read after all the threads.
#[derive(Clone, Copy, Debug)]
struct FinalSection<'a> {
    role: SectionRole,
    text: Snippet<'a>,
    span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SectionRole {
    Locations,
    Filter,
    Condition(Quantifier),
}

struct Sections<'a, 'b> {
    builder: &'b mut ProgramBuilder,
    phrases: Phrases<'a>,
    claims: Vec<FinalSection<'a>>,
}

impl<'a> Sections<'a, '_> {
    fn read(&mut self, phrase: Snippet<'a>) -> Result<(), Diagnostic> {
        let first = phrase.first_token();
        let is_negated = matches!(first.text, "~" | "!" | "¬") || first.is("not");
        let word = if is_negated { phrase.after(first).trim_start().first_token() } else { first };
        let rest = phrase.after(word).trim();
        let role = match (is_negated, word.text.to_ascii_lowercase().as_str()) {
            (false, "thread") => return threads::read(word, rest, &mut self.phrases, self.builder),
            (false, "init") => return self.initial_state(word, rest),
            (false, "expect") => {
                self.builder.program.expectations.push(expectation::read(rest, phrase.span())?);
                return Ok(());
            }
            (false, "models") => {
                self.builder.program.models.extend(expectation::models(rest)?);
                return Ok(());
            }
            (false, "locations") => SectionRole::Locations,
            (false, "filter") => SectionRole::Filter,
            (false, "exists" | "∃") => SectionRole::Condition(Quantifier::Exists),
            (true, "exists" | "∃") | (false, "∄") => {
                SectionRole::Condition(Quantifier::NotExists)
            }
            (false, "forall" | "∀") => SectionRole::Condition(Quantifier::Forall),
            _ => {
                let expected = ["`thread`", "`init`", "a condition", "`expect`"];
                return Err(self.phrases.unexpected(phrase, expected).suggest(word.text, SECTIONS));
            }
        };
        let text =
            if rest.is_empty() { self.phrases.next_in_block().unwrap_or(rest) } else { rest };
        self.claims.push(FinalSection { role, text, span: phrase.span().to(text.span()) });
        Ok(())
    }

    fn initial_state(&mut self, keyword: Snippet, rest: Snippet) -> Result<(), Diagnostic> {
        if !rest.is_empty() {
            return Err(rest.unexpected(0, ["`{`"]));
        }
        if !self.builder.program.threads.is_empty() {
            return Err(Diagnostic::error("misplaced", "`init` must come before the threads")
                .at(keyword.span(), "move this up"));
        }
        self.phrases.open_block(keyword)?;
        initial::read(&mut self.phrases, self.builder);
        Ok(())
    }
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/drover.pest"]
struct DroverGrammar;

type DroverPair<'a> = pest::iterators::Pair<'a, Rule>;

impl Grammar for DroverGrammar {
    type Rule = Rule;

    fn describe(rule: Rule) -> Option<&'static str> {
        Some(match rule {
            Rule::name => "a name",
            Rule::number => "a number",
            Rule::setting | Rule::cell | Rule::location => "a location",
            Rule::register | Rule::name_or_number => "a register such as `reader:r`",
            Rule::pointer | Rule::address => "an address such as `&x`",
            Rule::indirect => "`*` and a pointer",
            Rule::expression => "an expression",
            Rule::binary => "an operator",
            Rule::order => "an order",
            Rule::assign => "`=`",
            Rule::comma => "`,`",
            Rule::close => "`)`",
            Rule::close_bracket => "`]`",
            Rule::relation => "a relation such as `==`",
            Rule::proposition | Rule::comparison => "a comparison such as `reader:r == 1`",
            Rule::and => "`&&`",
            Rule::or => "`||`",
            Rule::EOI => "the end of the line",
            _ => return None,
        })
    }
}

/// The parts of a pair, without the punctuation that is a rule only for the sake of messages.
fn parts(pair: DroverPair<'_>) -> impl Iterator<Item = DroverPair<'_>> {
    use Rule::{assign, close, close_bracket, comma};
    pair.into_inner()
        .filter(|part| !matches!(part.as_rule(), assign | close | close_bracket | comma))
}

/// The first part of a pair, and the second if it has one.
fn halves(pair: DroverPair<'_>) -> (DroverPair<'_>, Option<DroverPair<'_>>) {
    let mut parts = parts(pair.clone());
    (parts.next().unwrap_or(pair), parts.next())
}
