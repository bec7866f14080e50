//! What follows the code: `locations`, `filter` and the final condition.

use super::storage::{location_parts, register_parts, thread_number, unknown_thread};
use super::{Frame, FrameGrammar, Pair, Rule, out_of_scope};
use crate::diagnostic::{Diagnostic, Span};
use crate::ids::{LocationId, ThreadId};
use crate::program::{
    BinaryOp, Condition, Operand, Place, PlaceId, Proposition, Quantifier, Storage, Value,
};
use crate::syntax::builder::{Observed, PlaceOrder};
use crate::syntax::comments;
use crate::syntax::limits::{MAX_NESTING, check_brackets, too_deep};
use crate::syntax::snippet::{Snippet, next};
use crate::syntax::thread_builder::register_in;

impl Frame<'_> {
    pub(super) fn read_ending(&mut self, ending: Snippet) -> Result<(), Diagnostic> {
        // `<<` starts settings for herd's pictures.
        let blanked = comments::blanked(ending, |rest| rest.starts_with(b"<<"))?;
        let text = ending.with_text(&blanked);
        check_brackets(text)?;
        let sections = text
            .parse::<FrameGrammar>(Rule::ending)
            .map_err(|error| out_of_scope(text).unwrap_or_else(|| explain(text, error)))?;
        let mut reader = Reader { frame: self, text, shown: true };
        for section in sections {
            match section.as_rule() {
                Rule::locations => reader.locations(section),
                Rule::filter => reader.filter(section)?,
                Rule::condition => reader.condition(section)?,
                _ => {}
            }
        }
        Ok(())
    }
}

/// Adds the likely cause to a syntax error.
fn explain(text: Snippet, error: Diagnostic) -> Diagnostic {
    let Some(label) = error.labels.first() else { return error };
    let rest = text.skip(label.span.start as usize - text.start);
    match rest.text.as_bytes() {
        [b'&' | b',', ..] => error.help("in this dialect \"and\" is written `/\\`"),
        [b'|', ..] => error.help("in this dialect \"or\" is written `\\/`"),
        _ if rest.first_word().is("expect") => {
            error.help("in this dialect, write `Expect=forbidden: sc` before the initial state")
        }
        _ => error.suggest(rest.first_word().text, ["exists", "forall", "locations", "filter"]),
    }
}

struct Reader<'r, 'a> {
    frame: &'r mut Frame<'a>,
    text: Snippet<'r>,
    /// Whether the places being read belong in the printed states.
    shown: bool,
}

impl Reader<'_, '_> {
    fn locations(&mut self, section: Pair) {
        let mut latest = Vec::new();
        for item in section.into_inner() {
            if self.frame.builder.has_given_up() {
                return;
            }
            match item.as_rule() {
                Rule::register | Rule::location | Rule::symbolic => {
                    let places = self.places(item);
                    latest = self.frame.builder.check(places).unwrap_or_default();
                }
                // herd7 checks nothing by this type, and prints by the declared one.
                Rule::type_name if !latest.is_empty() => {
                    let named = self.frame.conventions.named_type(self.text.part(&item));
                    self.frame.builder.check(named);
                }
                _ => {}
            }
        }
    }

    fn filter(&mut self, section: Pair) -> Result<(), Diagnostic> {
        if self.frame.builder.program.filter.is_some() {
            return Err(Diagnostic::error("duplicate", "a test has only one filter")
                .at(self.text.part(&section).span(), "this is the second"));
        }
        self.shown = false;
        let filter = self.proposition(next(&mut section.into_inner()), 0)?;
        self.frame.builder.program.filter = Some(filter);
        self.shown = true;
        Ok(())
    }

    fn condition(&mut self, section: Pair) -> Result<(), Diagnostic> {
        let span = self.text.part(&section).span();
        let mut parts = section.into_inner();
        let first = next(&mut parts);
        let quantifier = match first.as_rule() {
            Rule::not_exists => Quantifier::NotExists,
            Rule::forall => Quantifier::Forall,
            _ => Quantifier::Exists,
        };
        let body = parts.next().unwrap_or(first);
        let proposition = if body.as_rule() == Rule::observed {
            let outcome = |outcome: Pair| {
                Proposition::And(outcome.into_inner().map(|atom| self.comparison(atom)).collect())
            };
            Proposition::Or(body.into_inner().map(outcome).collect())
        } else {
            self.proposition(body, 0)?
        };
        self.frame.builder.program.condition = Condition { quantifier, proposition, span };
        Ok(())
    }

    /// As in herd7, `~` binds tightest, then `=>` (to the right), then `/\`, then `\/`.
    fn proposition(&mut self, pair: Pair, depth: usize) -> Result<Proposition, Diagnostic> {
        let (mut disjuncts, mut conjuncts, mut premises) = (Vec::new(), Vec::new(), Vec::new());
        let mut negations = 0;
        let mut parts = pair.into_inner().filter(|part| part.as_rule() != Rule::close);
        while let Some(part) = parts.next() {
            let depth = depth + negations + premises.len() + 1;
            if depth > MAX_NESTING {
                return Err(too_deep(self.text.part(&part).first_token().span()));
            }
            let mut term = match part.as_rule() {
                Rule::not => {
                    negations += 1;
                    continue;
                }
                Rule::truth => Proposition::And(Vec::new()),
                Rule::falsity => Proposition::Or(Vec::new()),
                Rule::comparison => self.comparison(part),
                _ => self.proposition(part, depth)?,
            };
            for _ in 0..std::mem::take(&mut negations) {
                term = Proposition::Not(Box::new(term));
            }
            let connective = parts.next().map(|connective| connective.as_rule());
            if connective == Some(Rule::implies) {
                premises.push(term);
                continue;
            }
            while let Some(premise) = premises.pop() {
                term = Proposition::Implies(Box::new([premise, term]));
            }
            if connective == Some(Rule::and) {
                conjuncts.push(term);
                continue;
            }
            term = joined(std::mem::take(&mut conjuncts), term, Proposition::And);
            if connective.is_none() {
                return Ok(joined(disjuncts, term, Proposition::Or));
            }
            disjuncts.push(term);
        }
        unreachable!("a proposition ends with a term")
    }

    /// A comparison with a mistake is reported, and stands as `true` so that reading goes on.
    fn comparison(&mut self, pair: Pair) -> Proposition {
        let text = self.text.part(&pair);
        let read = (!self.frame.builder.has_given_up()).then(|| {
            let read = self.try_comparison(pair, text.span());
            self.frame.builder.check(read.map_err(|error| out_of_scope(text).unwrap_or(error)))
        });
        read.flatten().unwrap_or(Proposition::And(Vec::new()))
    }

    fn try_comparison(&mut self, pair: Pair, span: Span) -> Result<Proposition, Diagnostic> {
        let mut parts = pair.into_inner();
        let left = next(&mut parts);
        let mut relation = next(&mut parts).as_rule();
        if relation == Rule::close_bracket {
            relation = next(&mut parts).as_rule();
        }
        let right = next(&mut parts);
        let equality = match right.as_rule() {
            Rule::values => {
                let places = self.places(left)?;
                let values = self.frame.values(self.text, right, places.len() as u32)?;
                let pairs = places.into_iter().zip(values);
                Proposition::And(pairs.map(|(at, value)| self.equals(at, value, span)).collect())
            }
            Rule::number | Rule::location => {
                let place = self.place(left)?;
                let value = self.frame.value(self.text, right)?;
                self.equals(place, value, span)
            }
            rule => {
                let place = self.place(left)?;
                let other =
                    if rule == Rule::contents { next(&mut right.into_inner()) } else { right };
                let operand = Operand::Place(self.place(other)?);
                Proposition::Compare { place, op: BinaryOp::Eq, operand, span }
            }
        };
        Ok(if relation == Rule::unequal { Proposition::Not(Box::new(equality)) } else { equality })
    }

    fn equals(&mut self, place: PlaceId, value: Value, span: Span) -> Proposition {
        let value = self.frame.builder.place_mut(place).integer_type.wrap(value);
        Proposition::Compare { place, op: BinaryOp::Eq, operand: Operand::Value(value), span }
    }

    /// One place, or each element of an array that is named whole.
    fn places(&mut self, pair: Pair) -> Result<Vec<PlaceId>, Diagnostic> {
        let name = self.text.part(&pair);
        let array = self.frame.builder.program.locations.get_full(name.text);
        let Some((base, layout)) = array.and_then(|(base, _, cell)| Some((base, cell.array?)))
        else {
            return Ok(vec![self.place(pair)?]);
        };
        let element = |index| {
            let id = self.element(name, LocationId(base as u32 + index), index);
            self.frame.builder.place_mut(id).in_whole_array = true;
            id
        };
        Ok((0..layout.elements).map(element).collect())
    }

    fn place(&mut self, pair: Pair) -> Result<PlaceId, Diagnostic> {
        let whole = self.text.part(&pair);
        match pair.as_rule() {
            Rule::register => {
                let (thread, register) = register_parts(self.text, pair);
                let count = self.frame.thread_count;
                let number = thread_number(thread).filter(|&number| number < count);
                self.register(number.ok_or_else(|| unknown_thread(thread, count))?, register, whole)
            }
            Rule::symbolic => {
                let threads = &self.frame.builder.program.threads;
                let owner = threads.iter().position(|it| it.registers.contains_key(whole.text));
                let unknown = || whole.unknown("unknown-register", "register", []);
                self.register(owner.ok_or_else(unknown)?, whole, whole)
            }
            _ => match location_parts(self.text, pair) {
                (name, None) => {
                    let storage = Storage::Memory(self.frame.builder.location(name.text));
                    Ok(self.observe(storage, name.text.to_owned(), PlaceOrder::Location, whole))
                }
                (name, Some(index)) => {
                    let cell = self.frame.builder.element(name, index)?;
                    Ok(self.element(name, cell, index.integer()? as u32))
                }
            },
        }
    }

    fn element(&mut self, array: Snippet, cell: LocationId, index: u32) -> PlaceId {
        let name = format!("{}[{index}]", array.text);
        self.observe(Storage::Memory(cell), name, PlaceOrder::Element { index }, array)
    }

    fn register(
        &mut self,
        number: usize,
        spelling: Snippet,
        whole: Snippet,
    ) -> Result<PlaceId, Diagnostic> {
        let register = self.frame.conventions.register_name(spelling)?;
        let thread = &mut self.frame.builder.program.threads[number];
        let id = register_in(thread, &register.name, false);
        let name = [&thread.name, ":", &register.name].concat();
        let order = PlaceOrder::Register { thread: number as u32, rank: register.rank };
        Ok(self.observe(Storage::Register(ThreadId::new(number), id), name, order, whole))
    }

    fn observe(
        &mut self,
        storage: Storage,
        name: String,
        order: PlaceOrder,
        at: Snippet,
    ) -> PlaceId {
        let integer_type =
            self.frame.declared_type(storage).unwrap_or(self.frame.conventions.default_type);
        let place = Place { storage, name, integer_type, in_whole_array: false, span: at.span() };
        self.frame.builder.observe(Observed { place, shown: self.shown, order })
    }
}

fn joined(
    mut earlier: Vec<Proposition>,
    last: Proposition,
    join: fn(Vec<Proposition>) -> Proposition,
) -> Proposition {
    if earlier.is_empty() {
        return last;
    }
    earlier.push(last);
    join(earlier)
}
