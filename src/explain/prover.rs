//! Searches one shape for an execution, and keeps the reasons for which each attempt fails.
//!
//! Forced choices come first, the plainest of them before the others: those that values
//! force, then those that the model does. Only then is a question split. Reasons are worked out
//! on the way back, and only for the choices that some contradiction turns out to use.

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::effort::Effort;
use super::facts::Facts;
use super::proof::{Choice, Contradiction, Edge, End, ForcedStep, Proof, Question, Rejected};
use super::rules::{ProofRules, ShapeRules};
use super::target::TargetState;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;
use crate::base::stack::with_room;
use crate::execution::EventKind;
use crate::lowering::Shape;
use crate::model::Failure;
use crate::program::FenceKind;
use crate::run::observed_locations;

const MOST_EVENTS: usize = 1000;

pub enum ProverResult<'a> {
    Execution(Facts<'a>),
    /// With the choices from outside it that it relies on.
    Proof(Proof, FxHashSet<Choice>),
}

#[derive(Clone)]
struct Position<'a, R> {
    facts: Facts<'a>,
    rules: R,
}

impl<R: ShapeRules> Position<'_, R> {
    fn add(&mut self, choice: Choice) {
        self.facts.add(choice);
        self.rules.note(&self.facts, choice);
    }

    fn with(&self, choice: Choice) -> Self {
        let mut next = self.clone();
        next.add(choice);
        next
    }
}

/// A forced choice whose reasons have not been worked out.
struct Forced {
    question: Question,
    choice: Choice,
    /// How many of the position's choices were enough to force it.
    known: usize,
}

/// What an answer must not fail on at once.
#[derive(Clone, Copy, PartialEq)]
enum Scrutiny {
    Values,
    /// Its values, and the model too.
    Model,
}

#[derive(Clone, Copy, PartialEq)]
enum PairScope {
    WithinThreads,
    All,
}

/// Where forced choices lead.
enum Standstill {
    Contradiction,
    /// Every answer to this question fails at once.
    Dead(Question),
    Open,
}

pub struct Prover<'a, R> {
    start: Position<'a, R>,
    effort: &'a Effort<'a>,
    /// The questions that settle values, and the pairs to be ordered.
    sources: Vec<Question>,
    pairs: Vec<Question>,
    weight: u64,
    /// Why the proof has unfinished cases.
    pub gave_up: Option<Undecided>,
}

impl<'a, R: ShapeRules> Prover<'a, R> {
    pub fn new<M: ProofRules<Rules<'a> = R>>(
        shape: &'a Shape<'a>,
        model: &'a M,
        setting: &'a M::Setting,
        effort: &'a Effort<'a>,
    ) -> Result<Self, Failure> {
        let skeleton = &shape.skeleton;
        if skeleton.events.len() > MOST_EVENTS {
            let reason = format!("an execution has more than {MOST_EVENTS} events");
            return Err(Undecided::Limit(reason).into());
        }
        let pairs_of_events = skeleton.events.len().pow(2);
        effort.spend(10_000 + 50 * pairs_of_events as u64)?;
        effort.budget.hold(64 * pairs_of_events)?;
        let (facts, rules) = (Facts::new(shape), model.rules(shape, setting, effort.budget)?);
        let has_alternatives = !TargetState::of(shape.lowered.program).alternatives().is_empty();
        let mut sources = IndexSet::new();
        sources.extend(has_alternatives.then_some(Question::Alternative));
        sources.extend(skeleton.reads().map(Question::Source));
        sources.extend(facts.pressing_questions());
        if R::HAS_OWN_CHOICES {
            sources.extend(
                observed_locations(shape.lowered.program).into_iter().map(Question::LastWrite),
            );
        }
        let is_full = |&id: &EventId| skeleton.event(id).kind == EventKind::Fence(FenceKind::Full);
        let fences: Vec<EventId> = skeleton.ids().filter(is_full).collect();
        let writes = skeleton.writes.iter().filter(|_| rules.orders_writes());
        let mut pairs = Vec::new();
        for group in rules.orders_fences().then_some(&fences).into_iter().chain(writes) {
            for (index, &first) in group.iter().enumerate() {
                pairs.extend(group[index + 1..].iter().map(|&it| Question::Order(first, it)));
            }
        }
        let weight = 200 + facts.weight() + rules.weight(&facts);
        let sources = sources.into_iter().collect();
        Ok(Self { start: Position { facts, rules }, effort, sources, pairs, weight, gave_up: None })
    }

    pub fn rules(&self) -> &R {
        &self.start.rules
    }

    pub fn prove(&mut self) -> Result<ProverResult<'a>, Failure> {
        self.search(self.start.clone())
    }

    /// A whole execution that makes these choices.
    pub fn complete(&mut self, choices: &[Choice]) -> Result<Option<Facts<'a>>, Failure> {
        let position = self.replay(choices)?;
        if !self.fails(&position)?
            && let Some(facts) = self.dive(position.clone())?
        {
            return Ok(Some(facts));
        }
        match (self.search(position)?, self.gave_up.take()) {
            (ProverResult::Execution(facts), _) => Ok(Some(facts)),
            (_, Some(reason)) => Err(reason.into()),
            (_, None) => Ok(None),
        }
    }

    /// Once the prover has given up, the cases that it finished still get their reasons.
    fn spend(&self, steps: u64) -> Result<(), Undecided> {
        if self.gave_up.is_some() { Ok(()) } else { self.effort.spend(steps) }
    }

    fn replay(&self, choices: &[Choice]) -> Result<Position<'a, R>, Failure> {
        self.spend(self.weight * (1 + choices.len() as u64 / 8))?;
        let facts = self.start.facts.clone().with(choices.iter().copied());
        let mut rules = self.start.rules.clone();
        choices.iter().for_each(|&choice| rules.note(&facts, choice));
        Ok(Position { facts, rules })
    }

    fn fails(&self, position: &Position<R>) -> Result<bool, Failure> {
        self.spend(self.weight)?;
        let Position { facts, rules } = position;
        Ok(facts.value_flaw().is_some()
            || rules.objects(facts)?
            || facts.thin_air(R::KEEPS_UNSEEN_CYCLES).is_some())
    }

    /// Why a position fails.
    fn contradiction(&self, position: &Position<R>) -> Result<Contradiction, Failure> {
        let Position { facts, rules } = position;
        if self.gave_up.is_none() {
            self.effort.count_reason()?;
        }
        if let Some(contradiction) = facts.value_contradiction() {
            self.spend(self.weight)?;
            return Ok(contradiction);
        }
        self.spend(self.weight * (8 + facts.skeleton().events.len() as u64))?;
        let found = rules.objection(facts)?.or_else(|| facts.thin_air(R::KEEPS_UNSEEN_CYCLES));
        found.ok_or_else(|| Undecided::Limit("the model gives no reason".to_owned()).into())
    }

    /// The answers that do not fail at once: on their values alone, or in the model too.
    /// A write that comes after the read is too plainly wrong to wait for the model's turn.
    fn viable(
        &self,
        position: &Position<R>,
        question: Question,
        scrutiny: Scrutiny,
    ) -> Result<Vec<Choice>, Failure> {
        let mut viable = Vec::new();
        for choice in position.facts.answers(question) {
            let mut facts = position.facts.clone();
            self.spend(facts.weight())?;
            facts.add(choice);
            if facts.value_flaw().is_some() {
                continue;
            }
            if scrutiny == Scrutiny::Model || facts.reads_own_future(choice) {
                let mut rules = position.rules.clone();
                rules.note(&facts, choice);
                if self.fails(&Position { facts, rules })? {
                    continue;
                }
            }
            viable.push(choice);
        }
        Ok(viable)
    }

    /// Makes every forced choice.
    fn propagate(
        &self,
        position: &mut Position<R>,
        forced: &mut Vec<Forced>,
    ) -> Result<Standstill, Failure> {
        if position.facts.value_flaw().is_some() {
            return Ok(Standstill::Contradiction);
        }
        loop {
            let known = forced.len();
            if let Some(dead) = self.force_sources(position, forced, Scrutiny::Values)? {
                return Ok(Standstill::Dead(dead));
            } else if forced.len() > known {
                continue;
            } else if self.fails(position)? {
                return Ok(Standstill::Contradiction);
            }
            let mut dead = self.force_orders(position, forced, PairScope::WithinThreads)?;
            if dead.is_none() && forced.len() == known {
                dead = self.force_sources(position, forced, Scrutiny::Model)?;
            }
            if dead.is_none() && forced.len() == known {
                dead = self.force_orders(position, forced, PairScope::All)?;
            }
            if dead.is_some() || forced.len() == known {
                return Ok(dead.map_or(Standstill::Open, Standstill::Dead));
            }
        }
    }

    /// Returns a question with no viable answer, if it meets one.
    fn force_sources(
        &self,
        position: &mut Position<R>,
        forced: &mut Vec<Forced>,
        scrutiny: Scrutiny,
    ) -> Result<Option<Question>, Failure> {
        // All are judged from one position, so that no reason leans on an unrelated choice.
        let start = position.clone();
        let mut found = Vec::new();
        for &question in self.sources.iter().filter(|&&it| start.facts.is_open(it)) {
            match self.viable(&start, question, scrutiny)?[..] {
                [] => return Ok(Some(question)),
                [choice] => {
                    found.push(Forced { question, choice, known: start.facts.choices.len() })
                }
                _ => {}
            }
        }
        for step in found {
            // One whose value has since become impossible is left for the next round to report.
            if self.viable(position, step.question, Scrutiny::Values)?.contains(&step.choice) {
                position.add(step.choice);
                forced.push(step);
            }
        }
        Ok(None)
    }

    fn force_orders(
        &self,
        position: &mut Position<R>,
        forced: &mut Vec<Forced>,
        scope: PairScope,
    ) -> Result<Option<Question>, Failure> {
        let thread = |event| position.facts.skeleton().event(event).thread;
        let is_due = |question: &Question| {
            position.facts.is_open(*question)
                && matches!(*question, Question::Order(one, other)
                    if scope == PairScope::All || thread(one) == thread(other))
        };
        let (known, mut found) = (position.facts.choices.len(), Vec::new());
        for question in self.pairs.iter().copied().filter(is_due) {
            match self.viable(position, question, Scrutiny::Model)?[..] {
                [] => return Ok(Some(question)),
                [choice] => found.push(Forced { question, choice, known }),
                _ => {}
            }
        }
        found.iter().for_each(|step| position.add(step.choice));
        forced.extend(found);
        Ok(None)
    }

    /// Takes the first answer that does not fail to each open question, and never goes back.
    fn dive(&self, mut position: Position<'a, R>) -> Result<Option<Facts<'a>>, Failure> {
        'questions: for &question in self.sources.iter().chain(&self.pairs) {
            if position.facts.is_open(question) {
                for choice in position.facts.answers(question) {
                    let next = position.with(choice);
                    if !self.fails(&next)? {
                        position = next;
                        continue 'questions;
                    }
                }
                return Ok(None);
            }
        }
        Ok(Some(position.facts))
    }

    fn search(&mut self, position: Position<'a, R>) -> Result<ProverResult<'a>, Failure> {
        if self.gave_up.is_none() {
            match with_room(|| self.try_search(position)) {
                Err(Failure::Undecided(reason)) => self.gave_up = Some(reason),
                result => return result,
            }
        }
        Ok(ProverResult::Proof(
            Proof { steps: Vec::new(), end: End::Unfinished },
            FxHashSet::default(),
        ))
    }

    fn try_search(&mut self, mut position: Position<'a, R>) -> Result<ProverResult<'a>, Failure> {
        let mut forced = Vec::new();
        let finding = match self.propagate(&mut position, &mut forced)? {
            Standstill::Contradiction => {
                self.effort.count_case()?;
                leaf(self.contradiction(&position)?)
            }
            Standstill::Dead(question) => self.dead_end(&position, question)?,
            Standstill::Open if R::HAS_OWN_CHOICES => self.split_or_defer(&position)?,
            Standstill::Open => match self.dive(position.clone())? {
                Some(facts) => ProverResult::Execution(facts),
                None => self.split(&position)?,
            },
        };
        let ProverResult::Proof(mut proof, mut uses) = finding else { return Ok(finding) };
        let mut steps = Vec::new();
        for Forced { question, choice, known } in forced.into_iter().rev() {
            if uses.remove(&choice) {
                let before = self.replay(&position.facts.choices[..known])?;
                let rejected = self.reject(&before, question, &[choice])?;
                uses.extend(uses_of(&rejected));
                steps.push(ForcedStep { choice, rejected });
            }
        }
        steps.reverse();
        proof.steps.splice(0..0, steps);
        Ok(ProverResult::Proof(proof, uses))
    }

    /// Why each answer fails, but for those that are spared.
    fn reject(
        &self,
        position: &Position<R>,
        question: Question,
        spared: &[Choice],
    ) -> Result<Vec<Rejected>, Failure> {
        let answers = position.facts.answers(question).into_iter();
        answers
            .filter(|choice| !spared.contains(choice))
            .map(|choice| {
                Ok(Rejected { choice, because: self.contradiction(&position.with(choice))? })
            })
            .collect()
    }

    /// The answers that fail in the most telling way become cases, and the rest are only
    /// rejected. If one answer is left it is a forced step, and its cycle stands alone.
    fn dead_end(
        &self,
        position: &Position<R>,
        question: Question,
    ) -> Result<ProverResult<'a>, Failure> {
        const LONGEST_PLAIN_CYCLE: usize = 2;
        self.effort.count_case()?;
        let all = self.reject(position, question, &[])?;
        let uses: FxHashSet<Choice> = uses_of(&all).collect();
        let length = |it: &Rejected| {
            let violation =
                it.because.violation().filter(|_| !position.facts.reads_own_future(it.choice));
            violation.map(|it| it.all_edges().flat_map(Edge::leaves).count())
        };
        let longest = all.iter().filter_map(length).max().unwrap_or(0);
        let telling = match question {
            Question::Order(..) => longest,
            _ => longest.min(LONGEST_PLAIN_CYCLE + 1),
        };
        let (mut cases, rejected): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|it| length(it).is_some_and(|length| length >= telling));
        let ending = |because| Proof { steps: Vec::new(), end: End::Contradiction(because) };
        let proof = match cases.pop() {
            Some(Rejected { choice, because }) if cases.is_empty() => {
                Proof { steps: vec![ForcedStep { choice, rejected }], ..ending(because) }
            }
            last => {
                let cases = cases.into_iter().chain(last).map(|it| (it.choice, ending(it.because)));
                let end = End::Split { question, rejected, cases: cases.collect() };
                Proof { steps: Vec::new(), end }
            }
        };
        Ok(ProverResult::Proof(proof, uses))
    }

    fn split_or_defer(&mut self, position: &Position<'a, R>) -> Result<ProverResult<'a>, Failure> {
        if self.sources.iter().any(|&question| position.facts.is_open(question)) {
            return self.split(position);
        }
        self.effort.count_case()?;
        self.spend(self.weight * 8 * (1 + position.facts.choices.len() as u64))?;
        Ok(match position.rules.last_word(&position.facts)? {
            Some((end, uses)) => {
                ProverResult::Proof(Proof { steps: Vec::new(), end }, uses.into_iter().collect())
            }
            None => ProverResult::Execution(position.facts.clone()),
        })
    }

    fn split(&mut self, position: &Position<'a, R>) -> Result<ProverResult<'a>, Failure> {
        let (question, viable) = self.best_question(position)?;
        let rejected = self.reject(position, question, &viable)?;
        let mut uses: FxHashSet<Choice> = uses_of(&rejected).collect();
        let mut cases = Vec::new();
        for choice in viable {
            let (proof, mut used) = match self.search(position.with(choice))? {
                ProverResult::Proof(proof, used) => (proof, used),
                execution => return Ok(execution),
            };
            // A proof that never uses the answer covers all the others too.
            if !used.remove(&choice) && self.gave_up.is_none() {
                return Ok(ProverResult::Proof(proof, used));
            }
            uses.extend(used);
            cases.push((choice, proof));
        }
        let end = End::Split { question, rejected, cases };
        Ok(ProverResult::Proof(Proof { steps: Vec::new(), end }, uses))
    }

    /// The open question to split on, with its viable answers. The best is one after which
    /// forced choices alone end every case.
    fn best_question(&self, position: &Position<R>) -> Result<(Question, Vec<Choice>), Failure> {
        const MOST_TRIED: usize = 24;
        let facts = &position.facts;
        let alternative = self.sources.first().filter(|&&it| it == Question::Alternative);
        if let Some(&question) = alternative.filter(|&&it| facts.is_open(it)) {
            return Ok((question, self.viable(position, question, Scrutiny::Model)?));
        }
        let mut pressing = Vec::new();
        for question in facts.pressing_questions() {
            pressing.push((self.viable(position, question, Scrutiny::Model)?.len(), question));
        }
        pressing.sort_by_key(|&(answers, _)| answers);
        let is_fence = |event: EventId| !facts.skeleton().event(event).writes();
        let is_fences = |it: &&Question| matches!(it, Question::Order(one, _) if is_fence(*one));
        let others = self.pairs.iter().filter(is_fences).chain(&self.sources).chain(&self.pairs);
        let ranked: IndexSet<Question> = (pressing.iter().map(|it| it.1))
            .chain(others.copied().filter(|&question| facts.is_open(question)))
            .collect();
        let mut best = None;
        for &question in ranked.iter().take(MOST_TRIED) {
            let viable = self.viable(position, question, Scrutiny::Model)?;
            if !self.effort.is_ample() {
                best.get_or_insert((question, viable));
                break;
            }
            let mut ends_all = true;
            for &choice in &viable {
                let standstill = self.propagate(&mut position.with(choice), &mut Vec::new())?;
                ends_all = !matches!(standstill, Standstill::Open);
                if !ends_all {
                    break;
                }
            }
            if ends_all {
                return Ok((question, viable));
            }
            best.get_or_insert((question, viable));
        }
        Ok(best.expect("a dive fails only on an open question"))
    }
}

fn leaf<'a>(contradiction: Contradiction) -> ProverResult<'a> {
    let uses = contradiction.uses.iter().copied().collect();
    ProverResult::Proof(Proof { steps: Vec::new(), end: End::Contradiction(contradiction) }, uses)
}

/// The choices that some rejections rely on, besides the rejected ones.
pub fn uses_of(rejected: &[Rejected]) -> impl Iterator<Item = Choice> {
    rejected.iter().flat_map(|it| it.because.uses.iter().copied().filter(|&used| used != it.choice))
}
