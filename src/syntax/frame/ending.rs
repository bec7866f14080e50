//! What follows the code: `locations`, `filter` and the final condition.

use super::storage::{thread_number, unknown_thread};
use super::tree::{self, ComparisonSyntax, FrameToken, Right, Section, StorageName};
use super::{Frame, name_feature, out_of_scope, plain};
use crate::base::diagnostic::{Diagnostic, Severity, Span};
use crate::base::ids::{LocationId, ThreadId};
use crate::program::{
    BinaryOp, Condition, Dialect, Operand, Place, PlaceId, Proposition, Storage, Value,
};
use crate::syntax::builder::{Observed, PlaceOrder};
use crate::syntax::comments;
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::Owner;
use crate::syntax::thread_builder::register_in;

impl Frame<'_> {
    pub(super) fn read_ending(&mut self, ending: Snippet) -> Result<(), Diagnostic> {
        // `<<` starts settings for herd's pictures.
        let blanked = comments::blanked(ending, |rest| rest.starts_with(b"<<"))?;
        let text = ending.with_text(&blanked);
        let sections = plain::ending(text)
            .map_or_else(|| tree::ending(text), Ok)
            .map_err(|error| out_of_scope(text).unwrap_or_else(|| explain(text, error)))?;
        sections.iter().try_for_each(|section| {
            EndingReader { frame: self, shown: !matches!(section, Section::Filter(..)) }
                .read(section)
        })
    }
}

/// Adds the likely cause to a syntax error.
fn explain(text: Snippet, error: Diagnostic) -> Diagnostic {
    let Some(label) = error.labels.first().filter(|_| error.code.0 == "syntax") else {
        return error;
    };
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

struct EndingReader<'r, 'a> {
    frame: &'r mut Frame<'a>,
    /// Whether the places being read belong in the printed states.
    shown: bool,
}

impl EndingReader<'_, '_> {
    fn read(&mut self, section: &Section) -> Result<(), Diagnostic> {
        match *section {
            Section::Locations(ref names) => self.locations(names),
            Section::Filter(_, span) if self.frame.builder.program.filter.is_some() => {
                return Err(Diagnostic::error("duplicate", "a test has only one filter")
                    .at(span, "this is the second"));
            }
            Section::Filter(ref tokens, span) => {
                let filter =
                    self.proposition(&mut tokens.iter(), 0).ok_or_else(|| too_deep(span))?;
                self.frame.builder.program.filter = Some(filter);
            }
            Section::Condition(quantifier, ref tokens, span) => {
                let proposition =
                    self.proposition(&mut tokens.iter(), 0).ok_or_else(|| too_deep(span))?;
                self.frame.builder.program.condition = Condition { quantifier, proposition, span };
            }
        }
        Ok(())
    }

    fn locations(&mut self, names: &[(StorageName, Option<Snippet>)]) {
        for &(name, type_name) in names {
            // As in herd7, a type given here changes nothing: the declared one counts.
            let read = self.places(name).and_then(|_| {
                type_name.map(|name| self.frame.conventions.named_type(name)).transpose()
            });
            self.frame.builder.check(read);
            if self.frame.builder.has_given_up() {
                return;
            }
        }
    }

    /// Reads to a closing parenthesis or to the end. `None` if it is nested too deeply.
    /// As in herd7, `~` binds tightest, then `=>` (to the right), then `/\`, then `\/`.
    fn proposition(
        &mut self,
        tokens: &mut std::slice::Iter<FrameToken>,
        depth: usize,
    ) -> Option<Proposition> {
        let (mut disjuncts, mut conjuncts, mut premises) = (Vec::new(), Vec::new(), Vec::new());
        let mut negations = 0;
        loop {
            let depth =
                Some(depth + negations + premises.len() + 1).filter(|&it| it <= MAX_NESTING)?;
            let mut term = match tokens.next()? {
                FrameToken::Not => {
                    negations += 1;
                    continue;
                }
                FrameToken::Truth(true) => Proposition::And(Vec::new()),
                FrameToken::Truth(false) => Proposition::Or(Vec::new()),
                FrameToken::Comparison(comparison) => self.comparison(comparison),
                _ => self.proposition(tokens, depth)?,
            };
            for _ in 0..std::mem::take(&mut negations) {
                term = Proposition::Not(Box::new(term));
            }
            let connective = tokens.next();
            if matches!(connective, Some(FrameToken::Implies)) {
                premises.push(term);
                continue;
            }
            while let Some(premise) = premises.pop() {
                term = Proposition::Implies(Box::new([premise, term]));
            }
            if matches!(connective, Some(FrameToken::And)) {
                conjuncts.push(term);
                continue;
            }
            term = joined(std::mem::take(&mut conjuncts), term, Proposition::And);
            if !matches!(connective, Some(FrameToken::Or)) {
                return Some(joined(disjuncts, term, Proposition::Or));
            }
            disjuncts.push(term);
        }
    }

    /// A comparison with a mistake is reported, and stands as `true` so that reading goes on.
    fn comparison(&mut self, comparison: &ComparisonSyntax) -> Proposition {
        let read = (!self.frame.builder.has_given_up()).then(|| {
            let read = self.equality(comparison);
            self.frame.builder.check(read.map_err(|it| name_feature(comparison.text, it)))
        });
        let equality = read.flatten().unwrap_or(Proposition::And(Vec::new()));
        if comparison.is_unequal { Proposition::Not(Box::new(equality)) } else { equality }
    }

    fn equality(&mut self, comparison: &ComparisonSyntax) -> Result<Proposition, Diagnostic> {
        let (left, span) = (comparison.left, comparison.text.span());
        Ok(match comparison.right {
            Right::List(ref constants, list) => {
                let places = self.places(left)?;
                let pairs =
                    self.frame.values(constants, list, places.len())?.into_iter().zip(places);
                Proposition::And(pairs.map(|(value, at)| self.equals(at, value, span)).collect())
            }
            Right::Constant(constant) => {
                let (place, value) = (self.place(left)?, self.frame.value(constant)?);
                self.equals(place, value, span)
            }
            Right::Contents(StorageName::Register { thread, name })
                if self.frame.is_label(thread, name) =>
            {
                let (place, value) = (self.place(left)?, self.frame.label_address(thread, name)?);
                self.equals(place, value, span)
            }
            Right::Contents(other) => {
                let (place, operand) = (self.place(left)?, Operand::Place(self.place(other)?));
                Proposition::Compare { place, op: BinaryOp::Eq, operand, span }
            }
        })
    }

    fn equals(&mut self, place: PlaceId, value: Value, span: Span) -> Proposition {
        let integer_type = self.frame.builder.place_mut(place).integer_type;
        if let Err(error) = super::types::check_range(value, integer_type, span) {
            self.frame.builder.report(match self.frame.conventions.dialect {
                Dialect::C => error,
                _ => Diagnostic { severity: Severity::Warning, ..error }
                    .help("as in herd7, it is cut to fit; declare a wider type, such as `uint64_t`, in the initial state"),
            });
        }
        let value = integer_type.wrap(value);
        Proposition::Compare { place, op: BinaryOp::Eq, operand: Operand::Value(value), span }
    }

    /// One place, or each element of an array that is named whole.
    fn places(&mut self, name: StorageName) -> Result<Vec<PlaceId>, Diagnostic> {
        if let StorageName::Location { name, index: None } = name
            && let Some((base, _, cell)) = self.frame.builder.program.locations.get_full(name.text)
            && let Some(layout) = cell.array
        {
            self.frame.builder.count_operations(layout.elements as usize, name.span());
            let element = |index| {
                let id = self.element(name, LocationId(base as u32 + index), index);
                self.frame.builder.place_mut(id).in_whole_array = true;
                id
            };
            return Ok((0..layout.elements).map(element).collect());
        }
        Ok(vec![self.place(name)?])
    }

    fn place(&mut self, whole: StorageName) -> Result<PlaceId, Diagnostic> {
        match whole {
            StorageName::Register { thread, name } => {
                let count = self.frame.thread_count;
                let number = thread_number(thread).filter(|&number| number < count);
                self.register(
                    number.ok_or_else(|| unknown_thread(thread, count))?,
                    name,
                    whole.span(),
                )
            }
            StorageName::Symbolic(name) => {
                let threads = &self.frame.builder.program.threads;
                let owner = threads.iter().position(|it| it.registers.contains_key(name.text));
                let unknown = || name.unknown("unknown-register", "register", []);
                self.register(owner.ok_or_else(unknown)?, name, whole.span())
            }
            StorageName::Location { name, index: None } => {
                let storage = Storage::Memory(self.frame.builder.location(name.text));
                Ok(self.observe(
                    storage,
                    || name.text.to_owned(),
                    PlaceOrder::Location,
                    name.span(),
                ))
            }
            StorageName::Location { name, index: Some(index) } => {
                let cell = self.frame.builder.element(name, index)?;
                let id = self.element(name, cell, index.integer()? as u32);
                self.frame.builder.place_mut(id).is_indexed |= self.shown;
                Ok(id)
            }
        }
    }

    fn element(&mut self, array: Snippet, cell: LocationId, index: u32) -> PlaceId {
        let name = || format!("{}[{index}]", array.text);
        self.observe(Storage::Memory(cell), name, PlaceOrder::Element { index }, array.span())
    }

    fn register(
        &mut self,
        number: usize,
        spelling: Snippet,
        span: Span,
    ) -> Result<PlaceId, Diagnostic> {
        let register = self.frame.conventions.register_name(spelling)?;
        let id = register_in(
            &mut self.frame.builder.program.threads[number],
            &register.name,
            Owner::User,
        );
        let name = || [itoa::Buffer::new().format(number), ":", &register.name].concat();
        let order = PlaceOrder::Register { thread: number as u32, rank: register.rank };
        Ok(self.observe(Storage::Register(ThreadId::new(number), id), name, order, span))
    }

    fn observe(
        &mut self,
        storage: Storage,
        name: impl FnOnce() -> String,
        order: PlaceOrder,
        span: Span,
    ) -> PlaceId {
        if let Some(known) = self.frame.builder.observe_again(storage, self.shown) {
            return known;
        }
        let integer_type =
            self.frame.declared_type(storage).unwrap_or(self.frame.conventions.default_type);
        let place = Place::new(storage, name(), integer_type, span);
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
