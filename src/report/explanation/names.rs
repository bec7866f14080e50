//! What events, threads and values are called.
//!
//! An event's name is its thread's letter and its position there, so `B2` is the second event
//! of the second thread whichever way the other threads go.

use std::cell::RefCell;

use indexmap::IndexSet;

use super::accesses::{access_name, piece_name};
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, ThreadId};
use crate::base::source::Source;
use crate::execution::EventKind;
use crate::explain::{Choice, Facts, Witness};
use crate::lowering::{Guard, Lowered, Path, Shape, Term, TermId};
use crate::program::{BinaryOp, FenceKind, PlaceId, Program, Value};
use crate::report::condition::push_value;
pub use crate::report::sites::thread_name;

/// One shape's events, with the values that some choices give them.
pub struct EventNames<'a> {
    pub source: &'a Source,
    pub facts: Facts<'a>,
    /// The accesses and other events that have been named so far, and so need a label.
    named: RefCell<IndexSet<EventId>>,
}

impl<'a> EventNames<'a> {
    pub fn new(source: &'a Source, shape: &'a Shape<'a>, choices: &[Choice]) -> Self {
        let facts = Facts::new(shape).with(choices.iter().copied());
        Self { source, facts, named: RefCell::default() }
    }

    pub fn of_witness(source: &'a Source, shape: &'a Shape<'a>, witness: &Witness) -> Self {
        let cast = Self::new(source, shape, &witness.choices);
        Self { facts: cast.facts.with_free_values_zeroed(), ..cast }
    }

    pub fn program(&self) -> &'a Program {
        self.facts.shape.lowered.program
    }

    pub fn named(&self) -> Vec<EventId> {
        self.named.borrow().iter().copied().collect()
    }

    pub fn is_initial(&self, event: EventId) -> bool {
        self.facts.skeleton().event(event).thread.is_none()
    }

    pub fn span(&self, event: EventId) -> Span {
        self.facts.skeleton().event(event).span
    }

    pub fn location(&self, event: EventId) -> &'a str {
        let location = self.facts.skeleton().event(event).location;
        location.map_or("", |location| self.program().location_name(location))
    }

    /// Its thread, that thread's path, and its position there. An initial write has none.
    pub fn position(&self, event: EventId) -> Option<(ThreadId, &'a Path, usize)> {
        let shape = self.facts.shape;
        let thread = shape.skeleton.event(event).thread?;
        let position = event.index() - shape.skeleton.threads[thread.index()].start;
        Some((thread, shape.paths[thread.index()], position))
    }

    /// `B2`, `B2@4-7`, or `init(x)`.
    pub fn name(&self, event: EventId) -> String {
        self.name_by(event, piece_name)
    }

    /// The name of the whole access.
    pub fn access_name(&self, event: EventId) -> String {
        self.name_by(event, access_name)
    }

    fn name_by(
        &self,
        event: EventId,
        name: fn(&Program, &Path, ThreadId, usize) -> String,
    ) -> String {
        let Some((thread, path, position)) = self.position(event) else {
            return event_name(self.facts.shape, event);
        };
        self.named.borrow_mut().insert(self.head(event));
        name(self.program(), path, thread, position)
    }

    /// The name as it reads in a sentence.
    pub fn noun(&self, event: EventId) -> String {
        if self.is_initial(event) {
            format!("the initial {}", self.location(event))
        } else {
            self.name(event)
        }
    }

    /// `x=1`, or just `x` while the value is open.
    pub fn cell(&self, event: EventId, value: Option<Value>) -> String {
        let value = value.map(|value| format!("={}", self.program().value_text(value)));
        format!("{}{}", self.location(event), value.unwrap_or_default())
    }

    /// `writes x=1`, and in compiled code the instruction that does.
    pub fn action(&self, event: EventId) -> String {
        match self.mnemonic(event) {
            Some(fence) if self.facts.skeleton().event(event).location.is_none() => {
                format!("is {fence}")
            }
            Some(access) => format!("{} ({access})", self.deed(event)),
            None => self.deed(event),
        }
    }

    fn mnemonic(&self, event: EventId) -> Option<&'a str> {
        let (id, Path { steps, .. }, position) = self.position(event)?;
        let thread = &self.program().threads[id.index()];
        let step = steps.get(steps.partition_point(|step| step.events.end <= position))?;
        thread.mnemonic(&thread.code[step.instruction])
    }

    fn deed(&self, event: EventId) -> String {
        let read = self.whole_value(event, |it| self.facts.value_read(it));
        let written = self.whole_value(event, |it| self.facts.value_written(it));
        let cell = |value: Option<String>| {
            self.extent(event) + &value.map(|it| format!("={it}")).unwrap_or_default()
        };
        match self.facts.skeleton().event(event).kind {
            EventKind::Read => format!("reads {}", cell(read)),
            EventKind::Write => format!("writes {}", cell(written)),
            EventKind::Update => {
                let written = written.map(|it| format!(" to {it}"));
                format!("updates {}{}", cell(read), written.unwrap_or_default())
            }
            EventKind::Fence(FenceKind::Full) => "is a full fence".to_owned(),
            EventKind::Fence(FenceKind::Store) => "is a store fence".to_owned(),
            EventKind::Fence(FenceKind::Other) => match self.annotation(event) {
                Some(annotation) => format!("is a fence ({annotation})"),
                None => "is a fence".to_owned(),
            },
            EventKind::Marker => {
                format!("is {} {}", self.tags(event), self.location(event)).trim_end().to_owned()
            }
        }
    }

    /// `W x=1`.
    pub fn brief_action(&self, event: EventId) -> String {
        let action = self.action(event);
        match (self.facts.skeleton().event(event).kind, action.split_once(' ')) {
            (EventKind::Read, Some((_, rest))) => format!("R {rest}"),
            (EventKind::Write, Some((_, rest))) => format!("W {rest}"),
            (EventKind::Update, Some((_, rest))) => format!("U {}", rest.replace(" to ", "→")),
            _ => action.trim_start_matches("is ").trim_start_matches("a ").to_owned(),
        }
    }

    /// Such as the kernel's `sync-rcu`, which is a grace period.
    fn annotation(&self, event: EventId) -> Option<&'a str> {
        let own = self.facts.skeleton().event(event).tags;
        let mut tags = self.program().tags.iter().filter(|(_, tag)| tag.intersects(own));
        tags.find_map(|(name, _)| name.strip_prefix('\''))
    }

    fn tags(&self, event: EventId) -> String {
        let own = self.facts.skeleton().event(event).tags;
        let tags = self.program().tags.iter().filter(|(_, tag)| tag.intersects(own));
        tags.map(|(name, _)| name.trim_start_matches('\'')).collect::<Vec<_>>().join(",")
    }
}

pub fn event_name(shape: &Shape, event: EventId) -> String {
    let skeleton = &shape.skeleton;
    match (skeleton.event(event).thread, skeleton.event(event).location) {
        (Some(thread), _) => {
            position_name(thread, event.index() - skeleton.threads[thread.index()].start)
        }
        (None, location) => {
            format!("init({})", location.map_or("", |it| shape.lowered.program.location_name(it)))
        }
    }
}

pub fn position_name(thread: ThreadId, position: usize) -> String {
    format!("{}{}", thread_letter(thread), position + 1)
}

/// `A` to `Z`, then `AA`.
pub fn thread_letter(thread: ThreadId) -> String {
    let earlier = (thread.0 / 26).checked_sub(1).map(|rest| thread_letter(ThreadId(rest)));
    format!("{}{}", earlier.unwrap_or_default(), char::from(b'A' + (thread.0 % 26) as u8))
}

/// `0:r0=1`.
pub fn final_value(program: &Program, &(place, value): &(PlaceId, Value)) -> String {
    let place = &program.places[place.index()];
    let mut text = format!("{}=", place.name);
    push_value(&mut text, program, place, value);
    text
}

/// A source instruction on one short line.
pub fn snippet(source: &Source, span: Span) -> String {
    const LONGEST: usize = 48;
    let text = source.text.get(span.range()).unwrap_or("");
    let text = text.split_whitespace().take(LONGEST).collect::<Vec<_>>().join(" ");
    match text.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text,
    }
}

/// What a guard asks of the values read, in which an event's name stands for what it reads.
pub fn guard_text(lowered: &Lowered, path: &Path, guard: &Guard) -> String {
    const DEEPEST: usize = 4;
    let text = |term| term_text(lowered, path, term, DEEPEST);
    let compare =
        |term: TermId, equal: bool, other: String| match (is_read(lowered, path, term), equal) {
            (true, true) => format!("{} reading {other}", text(term)),
            (true, false) => format!("{} not reading {other}", text(term)),
            (false, true) => format!("{} = {other}", text(term)),
            (false, false) => format!("{} ≠ {other}", text(term)),
        };
    match lowered.terms.get(guard.term) {
        Term::Binary(BinaryOp::Eq, left, right) => compare(left, guard.holds, text(right)),
        Term::Fails(fault, _) => format!("{}{fault}", if guard.holds { "" } else { "no " }),
        Term::Binary(
            BinaryOp::Lt | BinaryOp::Le | BinaryOp::Gt | BinaryOp::Ge | BinaryOp::LtUnsigned,
            ..,
        ) => {
            format!("{}{}", if guard.holds { "" } else { "not " }, text(guard.term))
        }
        _ => compare(guard.term, !guard.holds, "0".to_owned()),
    }
}

/// The access whose pieces a term puts together, if it does just that.
fn whole_read(lowered: &Lowered, path: &Path, term: TermId) -> Option<(ThreadId, usize)> {
    let Term::Binary(BinaryOp::Or, _, top) = lowered.terms.get(term) else { return None };
    let reads = lowered.terms.reads_in(term);
    let (&(thread, first), &(_, last)) = (reads.iter().min()?, reads.iter().max()?);
    let positions = first as usize..last as usize + 1;
    let is_joined =
        matches!(lowered.terms.get(top), Term::Binary(BinaryOp::ShiftLeft, ..) | Term::Select(..));
    (is_joined && first < last && path.access_at(positions.start) == positions)
        .then_some((thread, positions.start))
}

fn is_read(lowered: &Lowered, path: &Path, term: TermId) -> bool {
    let unwrapped = if let Term::Wrap(_, inner) = lowered.terms.get(term) { inner } else { term };
    matches!(lowered.terms.get(unwrapped), Term::Read(..))
        || whole_read(lowered, path, unwrapped).is_some()
}

fn term_text(lowered: &Lowered, path: &Path, term: TermId, depth: usize) -> String {
    let inner = |term| {
        if depth == 0 { "…".to_owned() } else { term_text(lowered, path, term, depth - 1) }
    };
    if let Some((thread, position)) = whole_read(lowered, path, term) {
        return access_name(lowered.program, path, thread, position);
    }
    match lowered.terms.get(term) {
        Term::Constant(value) => lowered.program.value_text(value),
        Term::Read(thread, position) => {
            piece_name(lowered.program, path, thread, position as usize)
        }
        Term::Binary(op, left, right) => {
            format!("({} {} {})", inner(left), op.symbol(), inner(right))
        }
        Term::Wrap(_, operand) | Term::Fails(_, operand) => inner(operand),
        Term::Select(condition, yes, no) => {
            format!("({} ? {} : {})", inner(condition), inner(yes), inner(no))
        }
    }
}
