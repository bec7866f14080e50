//! Part of a trace as a litmus test, whose condition is that every read gets its recorded value.
//! That lets the prover and the cat engine work on traces.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::architecture::full_fence;
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, LocationId, RegisterId, ThreadId};
use crate::base::source::Source;
use crate::execution::Action;
use crate::model::PaperModel;
use crate::model::engine::Core;
use crate::program::{
    Access, Alternative, BinaryOp, Branch, ControlScope, Dialect, Expr, FenceKind, Instruction,
    IntegerType, Location, Op, Operand, Place, PlaceId, Program, Proposition, Quantifier, Register,
    Storage, Tags, Thread, Update, UpdateEvents, Value,
};
use crate::syntax::trace::Trace;

pub struct Staging {
    /// The entries, each on the line that it has in the trace's file.
    pub source: Source,
    pub program: Program,
    /// The values that are not natural numbers, and the number that stands for each.
    pub stand_ins: IndexMap<String, i64>,
    /// The pairs of entries that the trace's times put in order.
    pub timed_order: FxHashSet<(Span, Span)>,
    /// How many entries may not have happened.
    pub uncertain: usize,
}

impl Staging {
    /// The lines above an entry are stood in for by empty ones, so one below this is misplaced.
    pub const LAST_LINE: u64 = 1 << 21;

    /// The dialect is LISA or our own, and says which tags a cat model finds on the events.
    /// A native model says what the trace's times mean.
    pub fn new(
        file: &str,
        trace: &Trace,
        part: &Core,
        dialect: Dialect,
        native: Option<PaperModel>,
    ) -> Self {
        let (text, spans) = lay_out(trace, part, native);
        let mut stager = Stager {
            trace,
            program: empty_program(file, dialect),
            locations: FxHashMap::default(),
            stand_ins: IndexMap::new(),
            claims: Vec::new(),
        };
        let execution = &trace.recording.execution;
        let mut current = None;
        for (&event, &span) in part.events.iter().zip(&spans) {
            let thread = execution.thread_of(event);
            if current.replace(thread) != Some(thread) {
                let mut name = trace.thread_names[thread.index()].clone();
                while stager.program.threads.iter().any(|other| other.name == name) {
                    name.push('\'');
                }
                stager.program.threads.push(Thread { name, ..Thread::default() });
            }
            stager.add_event(event, span);
            // Real time orders the thread's later events, and lets this one come after them.
            if native.is_some_and(PaperModel::heeds_real_time)
                && trace.recording.is_uncertain(event)
            {
                current = None;
            }
        }
        for (&index, &span) in part.finals.iter().zip(&spans[part.events.len()..]) {
            let (location, value) = execution.finals[index];
            let name = trace.location_names[location.index()].clone();
            let storage = Storage::Memory(stager.location(location));
            stager.claim(storage, name, value, span);
        }
        let Stager { mut program, stand_ins, claims, .. } = stager;
        program.condition.proposition = Proposition::And(claims);
        program.shown = program.places.len();
        let mut timed_order = FxHashSet::default();
        if let Some(model) = native {
            let events = || part.events.iter().copied().zip(spans.iter().copied());
            for (first, from) in events() {
                let later =
                    events().filter(|it| model.orders_by_time(&trace.recording, first, it.0));
                timed_order.extend(later.map(|(_, to)| (from, to)));
            }
        }
        let uncertain = part.events.iter().filter(|&&it| trace.recording.is_uncertain(it)).count();
        Self {
            source: Source::new(file.to_owned(), text),
            program,
            stand_ins,
            timed_order,
            uncertain,
        }
    }
}

/// The text, and the span of each event and then of each final value.
fn lay_out(trace: &Trace, part: &Core, native: Option<PaperModel>) -> (String, Vec<Span>) {
    let is_stamped = native.is_some_and(PaperModel::heeds_timestamps);
    let spell = if is_stamped { Trace::stamped_text } else { Trace::event_text };
    let events = part.events.iter().map(|&id| (trace.event_places[id.index()], spell(trace, id)));
    let finals = part.finals.iter().map(|&at| (trace.final_places[at], trace.final_text(at)));
    let mut entries: Vec<_> = events.chain(finals).enumerate().collect();
    entries.sort_by_key(|(_, (place, _))| *place);
    let (mut text, mut line) = (String::new(), 1);
    let mut spans = vec![Span::default(); entries.len()];
    for (index, (place, entry)) in entries {
        let target = place.line.min(Staging::LAST_LINE);
        if target > line {
            text.push_str(&"\n".repeat((target - line) as usize));
            line = target;
        } else if !text.is_empty() {
            text.push_str("   ");
        }
        spans[index] = Span::new(text.len(), text.len() + entry.len());
        text.push_str(&entry);
    }
    (text + "\n", spans)
}

fn empty_program(name: &str, dialect: Dialect) -> Program {
    let mut program = Program::new(name.to_owned(), dialect);
    program.condition.quantifier = Quantifier::Exists;
    program
}

struct Stager<'a> {
    trace: &'a Trace,
    program: Program,
    locations: FxHashMap<LocationId, LocationId>,
    stand_ins: IndexMap<String, i64>,
    claims: Vec<Proposition>,
}

impl Stager<'_> {
    fn add_event(&mut self, event: EventId, span: Span) {
        let action = self.trace.recording.execution.actions[event.index()];
        let is_uncertain = self.trace.recording.is_uncertain(event);
        let register = self.register();
        let op = match action {
            Action::Read { location, .. } => {
                Op::Load { register, access: self.access(location, &[]) }
            }
            Action::Write { location, value } => Op::Store {
                access: self.access(location, &[]),
                value: Expr::Constant(self.value(value)),
            },
            Action::Update { location, written, .. } => {
                let access = self.access(location, &["X", "RMW"]);
                let events = match self.program.dialect {
                    Dialect::Drover => UpdateEvents::Single,
                    _ => UpdateEvents::Pair { write_tags: access.tags },
                };
                let (value, failure_tags) = (Expr::Constant(self.value(written)), Tags::NONE);
                Op::Update(Box::new(Update {
                    register,
                    access,
                    value,
                    events,
                    guard: None,
                    failure_tags,
                    weak: None,
                }))
            }
            Action::FullFence => {
                Op::Fence { kind: FenceKind::Full, tags: self.tags(full_fence(&self.program).sets) }
            }
            Action::StoreFence => {
                Op::Fence { kind: FenceKind::Store, tags: self.tags(&["'wmb", "REL"]) }
            }
        };
        let mut ops = vec![op];
        match action.value_read() {
            Some(value) if is_uncertain => {
                let wanted = Expr::Constant(self.value(value));
                ops.push(Op::Assume(Expr::binary(BinaryOp::Eq, Expr::Register(register), wanted)));
            }
            Some(value) => {
                let thread = ThreadId::new(self.program.threads.len() - 1);
                let name = format!("line {}", self.trace.event_places[event.index()].line);
                self.claim(Storage::Register(thread, register), name, value, span);
            }
            None => {}
        }
        if is_uncertain {
            let is_absent = self.register();
            let skip = Branch {
                condition: Some(Expr::Register(is_absent)),
                target: self.thread().code.len() + 2 + ops.len(),
                counter: None,
                scope: ControlScope::Instruction,
            };
            ops.splice(..0, [Op::Choose(is_absent, Alternative::Distinct), Op::Branch(skip)]);
        }
        self.thread().code.extend(ops.into_iter().map(|op| Instruction {
            op,
            span,
            only_for: None,
            part: 0,
        }));
    }

    fn thread(&mut self) -> &mut Thread {
        self.program.threads.last_mut().expect("a thread is opened before its first event")
    }

    fn register(&mut self) -> RegisterId {
        let registers = &mut self.thread().registers;
        let name = format!("r{}", registers.len());
        RegisterId::new(registers.insert_full(name, Register::default()).0)
    }

    fn location(&mut self, location: LocationId) -> LocationId {
        if let Some(&staged) = self.locations.get(&location) {
            return staged;
        }
        let initial = self.value(self.trace.recording.execution.initial[location.index()]);
        let mut name = self.trace.location_names[location.index()].clone();
        while self.program.locations.contains_key(&name) {
            name.push('\'');
        }
        let index =
            self.program.locations.insert_full(name, Location { initial, ..Location::default() }).0;
        *self.locations.entry(location).or_insert(LocationId::new(index))
    }

    fn access(&mut self, location: LocationId, tags: &[&'static str]) -> Access {
        let address = Expr::Constant(Value::address_of(self.location(location)));
        let order: &[_] = if self.program.dialect == Dialect::Drover { &["A", "RLX"] } else { &[] };
        Access { address, tags: self.tags(order) | self.tags(tags), size: None }
    }

    fn tags(&mut self, names: &[&'static str]) -> Tags {
        self.program.tags.intern_all(names)
    }

    /// Natural numbers stand for themselves, and other values get the negative ones.
    fn value(&mut self, value: u32) -> Value {
        let text = self.trace.value_text(value);
        let next = -1 - self.stand_ins.len() as i64;
        let natural = text.parse().ok().filter(|&number: &i64| number >= 0);
        Value::Int(natural.unwrap_or_else(|| *self.stand_ins.entry(text).or_insert(next)))
    }

    fn claim(&mut self, storage: Storage, name: String, value: u32, span: Span) {
        let places = &mut self.program.places;
        let place = places.iter().position(|place| place.storage == storage).unwrap_or_else(|| {
            places.push(Place::new(storage, name, IntegerType::I64, span));
            places.len() - 1
        });
        let (place, operand) = (PlaceId::new(place), Operand::Value(self.value(value)));
        self.claims.push(Proposition::Compare { place, op: BinaryOp::Eq, operand, span });
    }
}
