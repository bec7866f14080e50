//! Monotone 1-in-3 SAT formulas, in DIMACS CNF.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Source;

#[derive(Clone, Debug)]
pub struct Formula {
    pub variables: usize,
    /// Each has three distinct variables, which count from 1, in rising order.
    pub clauses: Vec<[usize; 3]>,
}

const EXAMPLE: &str = "a formula is a line `p cnf 4 2`, for 4 variables and 2 clauses, and then \
                       clauses such as `1 2 4 0`";

#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    span: Span,
}

pub fn parse(source: &Source) -> Result<Formula, Diagnostic> {
    let mut words = words(&source.text);
    let header: Vec<_> = words.by_ref().take(4).collect();
    let (variables, declared) = match header[..] {
        [p, cnf, variables, clauses]
            if p.text.eq_ignore_ascii_case("p") && cnf.text.eq_ignore_ascii_case("cnf") =>
        {
            (number(variables)?, clauses)
        }
        [] => return Err(malformed("there is no formula in this file")),
        [first, ..] => return Err(malformed("expected the `p cnf` line").at(first.span, "here")),
    };
    let (mut clauses, mut open) = (Vec::new(), Vec::new());
    for word in words {
        let variable = number(word)?;
        if variable == 0 {
            clauses.push(close(&open, word.span)?);
            open.clear();
        } else if variable > variables {
            let message = format!("the `p cnf` line declares only {variables} variables");
            return Err(malformed(message).at(word.span, "this is beyond them"));
        } else {
            open.push((variable, word.span));
        }
    }
    if let Some(&(_, last)) = open.last() {
        clauses.push(close(&open, last)?);
    }
    if number(declared)? != clauses.len() || clauses.is_empty() {
        let message = match clauses.len() {
            0 => "the formula has no clause".to_owned(),
            1 => "the formula has 1 clause".to_owned(),
            count => format!("the formula has {count} clauses"),
        };
        return Err(malformed(message).at(declared.span, "this is the number declared"));
    }
    Ok(Formula { variables, clauses })
}

/// The words outside comments. Some benchmark files end with a line `%`.
fn words(text: &str) -> impl Iterator<Item = Word<'_>> {
    let lines = text.lines().map(str::trim_start).take_while(|line| !line.starts_with('%'));
    let words = lines.filter(|line| !line.starts_with(['c', 'C'])).flat_map(str::split_whitespace);
    words.map(move |word| {
        let start = word.as_ptr().addr() - text.as_ptr().addr();
        Word { text: word, span: Span::new(start, start + word.len()) }
    })
}

fn number(word: Word) -> Result<usize, Diagnostic> {
    word.text.parse().map_err(|_| match word.text.parse::<i64>() {
        Ok(_) => Diagnostic::error("not-monotone", "the reductions need a monotone formula")
            .at(word.span, "no number may be negative"),
        Err(_) => malformed("expected a number").at(word.span, "found this"),
    })
}

fn close(open: &[(usize, Span)], end: Span) -> Result<[usize; 3], Diagnostic> {
    if let [(a, _), (b, _), (c, _)] = *open
        && a != b
        && b != c
        && a != c
    {
        let mut clause = [a, b, c];
        clause.sort_unstable();
        return Ok(clause);
    }
    let span = open.first().map_or(end, |first| first.1.to(end));
    let error = Diagnostic::error("not-three-variables", "a clause needs three distinct variables");
    Err(error.at(span, "in this clause"))
}

fn malformed(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error("malformed-formula", message).help(EXAMPLE)
}
