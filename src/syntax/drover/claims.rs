//! `locations`, `filter` and the final condition.

use super::{
    DroverGrammar, DroverPair, FinalSection, Rule, SectionRole, expressions, halves, initial, parts,
};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{
    BinaryOp, Condition, IntegerType, Operand, Place, PlaceId, Proposition, Storage,
};
use crate::syntax::builder::{Observed, PlaceOrder, ProgramBuilder};
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::{Snippet, next};
use crate::syntax::thread_builder::Owner;
use crate::syntax::thread_builder::register_in;

pub fn read_all(claims: &[FinalSection], builder: &mut ProgramBuilder) {
    let (mut filter, mut condition) = (None, None);
    for claim in claims {
        let earlier = match claim.role {
            SectionRole::Locations => None,
            SectionRole::Filter => filter.replace(claim.span).map(|span| (span, "filter")),
            SectionRole::Condition(_) => {
                condition.replace(claim.span).map(|span| (span, "condition"))
            }
        };
        let read = match earlier {
            _ if builder.has_given_up() => return,
            Some((span, what)) => {
                Err(Diagnostic::error("duplicate", format!("a test has only one {what}"))
                    .at(claim.span, "this is the second")
                    .at(span, "this is the first"))
            }
            None => {
                ClaimReader { builder, text: claim.text, shown: claim.role != SectionRole::Filter }
                    .read(claim)
            }
        };
        builder.check(read);
    }
    if !builder.observe_assertions() && claims.iter().all(|it| it.role == SectionRole::Filter) {
        ClaimReader { builder, text: Snippet { text: "", start: 0 }, shown: true }
            .show_everything();
    }
}

struct ClaimReader<'a, 'b> {
    builder: &'b mut ProgramBuilder,
    text: Snippet<'a>,
    /// Whether the places being read belong in the printed states.
    shown: bool,
}

impl ClaimReader<'_, '_> {
    fn read(&mut self, claim: &FinalSection) -> Result<(), Diagnostic> {
        if claim.role == SectionRole::Locations {
            for pair in self.text.parse::<DroverGrammar>(Rule::shown)? {
                if matches!(pair.as_rule(), Rule::register | Rule::cell)
                    && !self.builder.has_given_up()
                {
                    self.show(pair)?;
                }
            }
            return Ok(());
        }
        let pair = next(&mut self.text.parse::<DroverGrammar>(Rule::claim)?);
        let proposition = self.proposition(pair, 0)?;
        let program = &mut self.builder.program;
        match claim.role {
            SectionRole::Condition(quantifier) => {
                program.condition = Condition { quantifier, proposition, span: claim.span };
            }
            _ => program.filter = Some(proposition),
        }
        Ok(())
    }

    /// One place, or each element of an array that is named whole.
    fn show(&mut self, pair: DroverPair) -> Result<(), Diagnostic> {
        let name = self.text.part(&pair);
        let locations = &self.builder.program.locations;
        match locations.get_full(name.text).and_then(|(base, _, cell)| Some((base, cell.array?))) {
            Some((base, layout)) => {
                self.builder.count_operations(layout.elements as usize, name.span());
                for cell in base..base + layout.elements as usize {
                    self.memory(LocationId::new(cell), name.span());
                }
            }
            None => drop(self.place(pair)?),
        }
        Ok(())
    }

    /// A test that asks nothing shows all its registers and locations.
    fn show_everything(&mut self) {
        for thread in 0..self.builder.program.threads.len() {
            for index in 0..self.builder.program.threads[thread].registers.len() {
                if !self.builder.program.threads[thread].registers[index].temporary {
                    self.register(ThreadId::new(thread), RegisterId::new(index), Span::default());
                }
            }
        }
        for cell in 0..self.builder.program.locations.len() {
            self.memory(LocationId::new(cell), Span::default());
        }
    }

    /// `!` binds tightest, then `&&`, then `||`, then `=>` (to the right).
    fn proposition(&mut self, pair: DroverPair, depth: usize) -> Result<Proposition, Diagnostic> {
        let (mut conjuncts, mut disjuncts, mut premises) = (Vec::new(), Vec::new(), Vec::new());
        let mut negations = 0;
        let mut items = parts(pair);
        while let Some(item) = items.next() {
            let depth = depth + negations + premises.len() + 1;
            if depth > MAX_NESTING {
                return Err(too_deep(self.text.part(&item).first_token().span()));
            }
            let literal = match item.as_rule() {
                Rule::not => {
                    negations += 1;
                    continue;
                }
                Rule::truth => Proposition::And(Vec::new()),
                Rule::falsity => Proposition::Or(Vec::new()),
                Rule::comparison if self.builder.has_given_up() => break,
                Rule::comparison => {
                    let comparison = self.comparison(item);
                    self.builder.check(comparison).unwrap_or(Proposition::And(Vec::new()))
                }
                _ => self.proposition(item, depth)?,
            };
            let negate = |inner, _| Proposition::Not(Box::new(inner));
            conjuncts.push((0..std::mem::take(&mut negations)).fold(literal, negate));
            let connective = items.next().map(|connective| connective.as_rule());
            if connective != Some(Rule::and) {
                disjuncts.push(joined(&mut conjuncts, Proposition::And));
                if connective != Some(Rule::or) {
                    premises.push(joined(&mut disjuncts, Proposition::Or));
                }
            }
        }
        let imply = |conclusion, premise| Proposition::Implies(Box::new([premise, conclusion]));
        Ok(premises.into_iter().rev().reduce(imply).unwrap_or(Proposition::And(Vec::new())))
    }

    fn comparison(&mut self, pair: DroverPair) -> Result<Proposition, Diagnostic> {
        let span = self.text.part(&pair).span();
        let [left, relation, right] = <[DroverPair; 3]>::try_from(parts(pair).collect::<Vec<_>>())
            .expect("it has three parts");
        let place = self.place(left)?;
        let operand = match right.as_rule() {
            Rule::register | Rule::cell => Operand::Place(self.place(right)?),
            _ => Operand::Value(initial::constant(self.text, right, self.builder)?),
        };
        Ok(match expressions::relation(relation.as_str()) {
            BinaryOp::Ne => {
                let op = BinaryOp::Eq;
                Proposition::Not(Box::new(Proposition::Compare { place, op, operand, span }))
            }
            op => Proposition::Compare { place, op, operand, span },
        })
    }

    fn place(&mut self, pair: DroverPair) -> Result<PlaceId, Diagnostic> {
        let (rule, span) = (pair.as_rule(), self.text.part(&pair).span());
        let (first, second) = halves(pair);
        let (first, second) = (self.text.part(&first), second.map(|it| self.text.part(&it)));
        let cell = match (rule, second) {
            (Rule::register, Some(name)) => {
                let threads = &mut self.builder.program.threads;
                let Some(thread) = threads.iter().position(|thread| thread.name == first.text)
                else {
                    let names: Vec<_> = threads.iter().map(|thread| thread.name.as_str()).collect();
                    return Err((first.unknown("unknown-thread", "thread", []))
                        .help(format!(
                            "the threads are: {}",
                            names[..names.len().min(8)].join(", ")
                        ))
                        .suggest(first.text, names));
                };
                let register = register_in(&mut threads[thread], name.text, Owner::User);
                return Ok(self.register(ThreadId::new(thread), register, span));
            }
            (_, Some(index)) => self.builder.element(first, index)?,
            (_, None) => self.builder.location(first.text),
        };
        Ok(self.memory(cell, span))
    }

    fn register(&mut self, id: ThreadId, register: RegisterId, span: Span) -> PlaceId {
        let thread = &self.builder.program.threads[id.index()];
        let own_name = thread.registers.get_index(register.index()).map_or("", |(name, _)| name);
        let name = format!("{}:{own_name}", thread.name);
        let order = PlaceOrder::Register { thread: id.0, rank: 0 };
        self.observe(Storage::Register(id, register), name, order, span)
    }

    fn memory(&mut self, cell: LocationId, span: Span) -> PlaceId {
        let program = &self.builder.program;
        let mut name = program.location_name(cell).to_owned();
        if program.locations[cell.index()].array.is_some() {
            name.push_str("[0]");
        }
        let index = name.split(['[', ']']).nth(1).and_then(|index| index.parse().ok());
        let order = index.map_or(PlaceOrder::Location, |index| PlaceOrder::Element { index });
        self.observe(Storage::Memory(cell), name, order, span)
    }

    fn observe(
        &mut self,
        storage: Storage,
        name: String,
        order: PlaceOrder,
        span: Span,
    ) -> PlaceId {
        let place = Place::new(storage, name, IntegerType::I64, span);
        self.builder.observe(Observed { place, shown: self.shown, order })
    }
}

/// Empties `parts` into one proposition.
fn joined(parts: &mut Vec<Proposition>, join: fn(Vec<Proposition>) -> Proposition) -> Proposition {
    match <[Proposition; 1]>::try_from(std::mem::take(parts)) {
        Ok([only]) => only,
        Err(several) => join(several),
    }
}
