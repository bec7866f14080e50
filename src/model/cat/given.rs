//! The sets and relations that a model finds already defined, and their values for one shape.

use rustc_hash::FxHashMap;

use super::algebra::{Given, Unknown, ValueKind};
use super::ast::Arena;
use super::bell::BellDeclaration;
use super::library::Candidates;
use super::store::{BitLayout, add_all, insert};
use crate::architecture::profile;
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{EventId, LocationId};
use crate::execution::{Detail, Event, EventKind, Skeleton, Structure, ones};
use crate::model::EventValues;
use crate::program::{Dialect, Location, Program, Table, TagTable, Tags};

/// What a model is compiled for.
#[derive(Clone, Copy, Debug)]
pub struct Vocabulary {
    pub dialect: Dialect,
    /// The sets that the dialect defines, even where a test leaves them empty.
    pub event_sets: &'static [&'static str],
}

/// One shape of one test, as a cat model sees it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub vocabulary: Vocabulary,
    /// For its scopes and regions.
    pub program: Option<&'a Program>,
    pub skeleton: &'a Skeleton,
    pub structure: &'a Structure,
    /// What the model asks for. The dialect may have less.
    pub detail: Detail,
    pub candidates: Candidates,
    pub tags: &'a TagTable,
    pub locations: &'a Table<Location>,
    /// The locations whose last write is chosen. Those writes make up `FW`.
    pub observed: &'a [LocationId],
    /// Those that apply to this dialect.
    pub declarations: &'a [BellDeclaration],
}

/// In herd7 every dialect has these. Those that nothing below gives a meaning are empty.
const SETS: &[&str] = &[
    "M", "R", "W", "IW", "F", "B", "BCC", "PRED", "Exp", "NExp", "SPEC", "EXEC", "AMO", "SPURIOUS",
    "Rreg", "Wreg", "DATA", "NDATA", "ADDR", "EX",
];

const RELATIONS: &[&str] = &[
    "po",
    "loc",
    "int",
    "ext",
    "rmw",
    "amo",
    "addr",
    "data",
    "ctrl",
    "si",
    "sm",
    "same-instance",
    "same-instr",
    "same-static",
    "same-low-order-bits",
    "iico_data",
    "iico_ctrl",
    "iico_order",
    "rf-reg",
];

impl Vocabulary {
    pub fn of(dialect: Dialect) -> Self {
        Self { dialect, event_sets: profile(dialect).event_sets }
    }

    pub fn names(self) -> impl Iterator<Item = (&'static str, Given)> {
        let sets = [SETS, self.event_sets, Structure::SET_NAMES].into_iter().flatten();
        let relations = RELATIONS.iter().chain(Structure::RELATION_NAMES);
        sets.map(|&name| (name, Given::Set(name)))
            .chain(relations.map(|&name| (name, Given::Relation(name))))
    }

    /// Whether every dialect has a set of this name.
    pub fn is_universal(set: &str) -> bool {
        SETS.contains(&set)
    }

    /// Whether a set that this vocabulary names is empty in every test.
    pub fn never_fills(self, set: &str) -> bool {
        let defined = self.event_sets.contains(&set) || Structure::SET_NAMES.contains(&set);
        !defined && ["NExp", "SPEC", "SPURIOUS"].contains(&set)
    }
}

fn is_access(event: &Event) -> bool {
    event.reads() || event.writes()
}

impl Subject<'_> {
    pub fn layout(&self) -> BitLayout {
        BitLayout::new(self.structure.size)
    }

    pub fn check_size(&self, budget: &Budget) -> Result<(), Undecided> {
        let (events, most) = (self.structure.size, Structure::MOST_EVENTS);
        if events > most {
            return Err(Undecided::Limit(format!(
                "an execution has {events} events, and a cat model runs on at most {most}"
            )));
        }
        budget.hold(
            self.structure.bytes() + size_of::<u64>() * self.layout().words(ValueKind::Relation),
        )
    }

    /// The error for a name that has a value in herd7 which this shape cannot give.
    pub fn why_not_given(&self, given: Given) -> Option<Box<Diagnostic>> {
        let (Given::Set(name) | Given::Relation(name)) = given else { return None };
        let has_inner_events = profile(self.vocabulary.dialect).dependencies.has_inner_events;
        let is_missing = match name {
            "iico_data" | "iico_ctrl" | "rf-reg" => self.structure.relation(name).is_none(),
            "Rreg" | "Wreg" => self.detail == Detail::Registers && !has_inner_events,
            "DATA" | "NDATA" | "ADDR" => !has_inner_events,
            _ => false,
        };
        is_missing.then(|| {
            let (case, help) = match has_inner_events {
                true => (
                    "without `catdep`".to_owned(),
                    "`catdep` after the title gives a model the events inside instructions",
                ),
                false => (
                    format!("for {} tests", self.vocabulary.dialect.keyword()),
                    "use `addr`, `data` and `ctrl`",
                ),
            };
            Box::new(
                Diagnostic::error(
                    "unsupported",
                    format!("drover does not support `{name}` {case}"),
                )
                .help(help),
            )
        })
    }

    /// Fills in a value that starts empty.
    pub fn write(&self, given: Given, names: &Arena, value: &mut [u64]) {
        match given {
            Given::Events => (0..self.structure.size).for_each(|event| insert(value, event)),
            Given::Annotated(tag) => {
                let name = Some(names.name(tag));
                let tags = self.tags.iter().find(|(known, _)| known.strip_prefix('\'') == name);
                self.tagged(tags.map_or(Tags::NONE, |(_, tags)| tags), value);
                let regions = self.program.iter().flat_map(|program| program.regions());
                for (_, location) in regions.filter(|it| Some(it.0) == name) {
                    if let Some(location) = self.locations.get_index_of(location) {
                        self.select(value, |it| it.location == Some(LocationId::new(location)));
                    }
                }
                for declaration in
                    self.declarations.iter().filter(|declaration| declaration.default)
                {
                    self.select(value, |event| declaration.supplies(tag, event, self.tags, names));
                }
            }
            Given::Set(name) => match self.structure.set(name) {
                Some(set) => add_all(value, set.words()),
                None => self.set(name, value),
            },
            Given::Relation(name) => match self.structure.relation(name) {
                Some(relation) => add_all(value, relation.words()),
                None => self.relation(name, value),
            },
        }
    }

    fn select(&self, set: &mut [u64], wanted: impl Fn(&Event) -> bool) {
        let events = self.skeleton.events.iter().enumerate();
        events.filter(|(_, event)| wanted(event)).for_each(|(index, _)| insert(set, index));
    }

    fn tagged(&self, tags: Tags, set: &mut [u64]) {
        if tags != Tags::NONE {
            self.select(set, |event| event.tags.intersects(tags));
        }
    }

    fn set(&self, name: &str, set: &mut [u64]) {
        match name {
            "M" | "Exp" | "EXEC" => self.select(set, is_access),
            "R" => self.select(set, Event::reads),
            "W" => self.select(set, Event::writes),
            "IW" => self.select(set, |event| event.thread.is_none()),
            "F" => self.select(set, |event| matches!(event.kind, EventKind::Fence(_))),
            "AMO" if !self.vocabulary.event_sets.contains(&name) => {
                self.select(set, |event| event.kind == EventKind::Update)
            }
            "NDATA" => {
                let data = self.structure.set("DATA");
                let is_data = |event| data.is_some_and(|data| data.contains(EventId::new(event)));
                (0..self.structure.size)
                    .filter(|&event| !is_data(event))
                    .for_each(|event| insert(set, event));
            }
            "NA" if self.vocabulary.dialect == Dialect::C => {
                let atomic = self.tags.get("A");
                self.select(set, |event| !event.tags.intersects(atomic));
            }
            _ => {}
        }
        self.tagged(self.tags.get(name), set);
    }

    fn relation(&self, name: &str, relation: &mut [u64]) {
        let (layout, skeleton) = (self.layout(), self.skeleton);
        let events = || skeleton.events.iter().enumerate();
        match name {
            "po" => self.program_order(relation),
            "loc" => self.group(relation, LocationId::index),
            "same-low-order-bits" => {
                let (mut offsets, mut first) =
                    (vec![0; self.locations.len()], FxHashMap::default());
                for (base, location) in self.locations.values().enumerate() {
                    if let Some(array) = location.array {
                        (0..array.elements)
                            .for_each(|it| offsets[base + it as usize] = it * array.stride);
                    }
                }
                for (cell, offset) in offsets.iter_mut().enumerate() {
                    let piece = self.program.and_then(|it| it.piece(LocationId::new(cell)));
                    *offset = piece.map_or(*offset, |piece| piece.offset);
                }
                let leaders: Vec<usize> = offsets
                    .iter()
                    .enumerate()
                    .map(|(cell, offset)| *first.entry(offset).or_insert(cell))
                    .collect();
                self.group(relation, |location| leaders[location.index()]);
            }
            "int" | "ext" => {
                let initial = 0..skeleton.writes.len();
                let is_internal = name == "int";
                for group in skeleton.threads.iter().chain((!is_internal).then_some(&initial)) {
                    let Some(first) = group.clone().next() else { continue };
                    (0..skeleton.events.len())
                        .filter(|other| group.contains(other) == is_internal)
                        .for_each(|other| layout.relate(relation, first, other));
                    let row = first * layout.row_words..(first + 1) * layout.row_words;
                    group
                        .clone()
                        .for_each(|e| relation.copy_within(row.clone(), e * layout.row_words));
                }
            }
            "rmw" => {
                for (read, write) in &skeleton.rmw {
                    layout.relate(relation, read.index(), write.index());
                }
            }
            "si" | "sm" => {
                events()
                    .filter(|(_, e)| is_access(e))
                    .for_each(|(e, _)| layout.relate(relation, e, e));
            }
            "same-static" => self.same_static(relation),
            _ => {}
        }
    }

    /// Relates the accesses whose locations have one leader, which is itself a location.
    fn group(&self, relation: &mut [u64], leader: impl Fn(LocationId) -> usize) {
        let (layout, events) = (self.layout(), self.skeleton.events.iter().enumerate());
        // An initial write has the number of its location, so its row gathers the others.
        let located = events.filter_map(|(at, event)| Some((at, leader(event.location?))));
        located.clone().for_each(|(event, leader)| layout.relate(relation, leader, event));
        for (event, leader) in located {
            let start = leader * layout.row_words;
            relation.copy_within(start..start + layout.row_words, event * layout.row_words);
        }
    }

    /// The events that have the same place in runs of one instruction.
    fn same_static(&self, relation: &mut [u64]) {
        let (Some(instance), Some(instruction)) =
            (self.structure.relation("same-instance"), self.structure.relation("same-instr"))
        else {
            return;
        };
        let events = 0..self.structure.size;
        let place =
            |event| ones(instance.row(EventId::new(event))).position(|other| other == event);
        let places: Vec<_> = events.clone().map(place).collect();
        for event in events {
            let twins = ones(instruction.row(EventId::new(event)))
                .filter(|&it| places[it] == places[event]);
            twins.for_each(|twin| self.layout().relate(relation, event, twin));
        }
    }

    fn program_order(&self, po: &mut [u64]) {
        let layout = self.layout();
        for thread in &self.skeleton.threads {
            for event in thread.clone().rev().skip(1) {
                let next = (event + 1) * layout.row_words;
                po.copy_within(next..next + layout.row_words, event * layout.row_words);
                layout.relate(po, event, event + 1);
            }
        }
    }

    /// The read and the write of each instruction that makes both.
    fn split_updates(&self) -> impl Iterator<Item = (usize, usize)> {
        let amo = self.structure.relation("amo");
        let pairs = self.skeleton.rmw.iter();
        pairs
            .filter(move |&&(read, write)| amo.is_some_and(|amo| amo.contains(read, write)))
            .map(|(read, write)| (read.index(), write.index()))
    }

    pub fn write_different_values(&self, values: EventValues, pairs: &mut [u64]) {
        let layout = self.layout();
        let values: Vec<_> = (0..layout.events).map(|event| values(EventId::new(event))).collect();
        pairs.fill(0);
        for (first, value) in values.iter().enumerate() {
            let others =
                values.iter().enumerate().filter(|(_, other)| value.is_none() || *other != value);
            others.for_each(|(second, _)| layout.relate(pairs, first, second));
        }
    }

    /// The writes that can be the last at a location.
    pub fn final_candidates(&self, location: LocationId) -> &[EventId] {
        let writes = &self.skeleton.writes[location.index()];
        &writes[usize::from(writes.len() > 1)..]
    }

    /// Fills in, from empty, what an unknown must hold and what it may hold.
    pub fn write_bounds(&self, unknown: Unknown, must: &mut [u64], may: &mut [u64]) {
        let layout = self.layout();
        match unknown {
            Unknown::ReadsFrom => {
                for read in self.skeleton.reads() {
                    let own = self.split_updates().find(|&(first, _)| first == read.index());
                    let own = own
                        .filter(|_| self.candidates != Candidates::All)
                        .map_or(read.index(), |(_, write)| write);
                    let writes = self.skeleton.writes_beside(read);
                    let sources = || writes.iter().map(|write| write.index()).filter(|&w| w != own);
                    sources().for_each(|write| layout.relate(may, write, read.index()));
                    if sources().count() == 1 {
                        sources().for_each(|write| layout.relate(must, write, read.index()));
                    }
                }
            }
            Unknown::FinalWrites => {
                for &location in self.observed {
                    let writes = self.final_candidates(location);
                    writes.iter().for_each(|write| insert(may, write.index()));
                    if let [only] = writes {
                        insert(must, only.index());
                    }
                }
            }
            Unknown::DifferentValues => {
                for row in may.chunks_exact_mut(layout.row_words) {
                    (0..layout.events).for_each(|event| insert(row, event));
                }
            }
        }
    }
}
