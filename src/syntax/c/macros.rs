//! A `.def` file, which spells the kernel's functions in herd's primitives.

use rustc_hash::FxHashMap;

use super::comments::{self, BlankingExtent};
use super::grammar::{CGrammar, CPair, Rule};
use super::statements::{StatementReader, unsupported_word};
use super::tree::{CStatement, Expression};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Source;
use crate::syntax::brackets::check_brackets;
use crate::syntax::limits::MAX_ERRORS;
use crate::syntax::snippet::{Snippet, next};

#[derive(Debug)]
pub struct Macros {
    /// What the spans in the definitions refer to.
    text: String,
    /// As in herd7, a name can have a definition of each kind, and the last of a kind counts.
    values: FxHashMap<Box<str>, MacroDefinition<Expression>>,
    procedures: FxHashMap<Box<str>, MacroDefinition<CStatement>>,
}

#[derive(Debug)]
pub(super) struct MacroDefinition<Body> {
    pub formals: Vec<Span>,
    pub body: Body,
}

impl Macros {
    /// Fails with every independent mistake that was found.
    pub fn parse(source: &Source) -> Result<Self, Vec<Diagnostic>> {
        let alone = |error| vec![error];
        let clean =
            comments::blanked(Snippet::whole(source), BlankingExtent::Whole).map_err(alone)?;
        let text = Snippet { text: &clean, start: 0 };
        check_brackets(text).map_err(alone)?;
        let (values, procedures) = Default::default();
        let mut macros = Self { text: clean.to_string(), values, procedures };
        let mut reader = StatementReader::new(text);
        for pair in text.parse::<CGrammar>(Rule::definitions).map_err(alone)? {
            let read = match pair.as_rule() {
                _ if reader.errors.len() >= MAX_ERRORS => break,
                Rule::definition => macros.define(text, pair, &mut reader),
                Rule::bad_definition => Err(explain(text.part(&pair))),
                _ => Ok(()),
            };
            reader.errors.extend(read.err());
        }
        if reader.errors.is_empty() { Ok(macros) } else { Err(reader.errors) }
    }

    fn define(
        &mut self,
        text: Snippet,
        pair: CPair,
        reader: &mut StatementReader,
    ) -> Result<(), Diagnostic> {
        let mut parts = pair.into_inner();
        let name = next(&mut parts).as_str().into();
        let formals = (next(&mut parts).into_inner())
            .filter(|part| part.as_rule() == Rule::name)
            .map(|formal| text.part(&formal).span())
            .collect();
        let body = next(&mut parts);
        if body.as_rule() == Rule::block {
            self.procedures.insert(name, MacroDefinition { formals, body: reader.block(body, 0)? });
        } else {
            self.values.insert(name, MacroDefinition { formals, body: reader.expression(body) });
        }
        Ok(())
    }

    pub(super) fn text(&self) -> Snippet<'_> {
        Snippet { text: &self.text, start: 0 }
    }

    pub(super) fn value(&self, name: &str) -> Option<&MacroDefinition<Expression>> {
        self.values.get(name)
    }

    pub(super) fn procedure(&self, name: &str) -> Option<&MacroDefinition<CStatement>> {
        self.procedures.get(name)
    }

    pub fn defines(&self, name: &str) -> bool {
        self.values.contains_key(name) || self.procedures.contains_key(name)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.values.keys().chain(self.procedures.keys()).map(Box::as_ref)
    }

    /// The kernel has functions with the names of C11's, and their arguments in another order.
    pub(super) fn are_the_kernels(&self) -> bool {
        self.value("READ_ONCE").is_some()
    }
}

fn explain(line: Snippet) -> Diagnostic {
    let error =
        unsupported_word(line).or_else(|| line.parse::<CGrammar>(Rule::lone_definition).err());
    error
        .unwrap_or_else(|| line.unexpected(0, ["a definition"]))
        .help("a macro is defined as `NAME(X) expression` or `NAME(X) { statements }`")
}
