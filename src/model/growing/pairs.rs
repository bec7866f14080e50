//! Sets of pairs of events that the two events alone decide: by their classes, and by whether
//! they share a thread or a location. `loc & ext & (W * R)` is one.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::lowering::EventClass;
use crate::program::Tags;

/// A bit for each class in a [`ClassTable`].
pub type ClassSet = u64;

pub fn members(mut set: ClassSet) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let class = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(class)
    })
}

/// The classes of one program's events.
#[derive(Clone, Debug)]
pub struct ClassTable {
    classes: IndexSet<EventClass, FxBuildHasher>,
    heeds_tags: bool,
}

impl ClassTable {
    /// `None` if there are too many. The class of the initial writes comes first.
    pub fn new(all: impl Iterator<Item = EventClass>, heeds_tags: bool) -> Option<Self> {
        let mut table = Self { classes: IndexSet::default(), heeds_tags };
        for class in std::iter::once(EventClass::INITIAL).chain(all) {
            table.classes.insert(table.as_seen(class));
        }
        (table.len() <= ClassSet::BITS as usize).then_some(table)
    }

    fn as_seen(&self, class: EventClass) -> EventClass {
        if self.heeds_tags { class } else { EventClass { tags: Tags::NONE, ..class } }
    }

    pub fn len(&self) -> usize {
        self.classes.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &EventClass> {
        self.classes.iter()
    }

    pub fn index_of(&self, class: EventClass) -> usize {
        self.classes
            .get_index_of(&self.as_seen(class))
            .expect("the table has the program's classes")
    }

    pub fn select(&self, wanted: impl Fn(&EventClass) -> bool) -> ClassSet {
        self.iter().enumerate().fold(0, |set, (index, it)| set | u64::from(wanted(it)) << index)
    }
}

/// What two events share. The initial writes count as one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// They are one event.
    Identity,
    ThreadAndLocation,
    Thread,
    Location,
    Nothing,
}

impl Sharing {
    pub const ALL: [Self; 5] =
        [Self::Identity, Self::ThreadAndLocation, Self::Thread, Self::Location, Self::Nothing];
    pub const DISTINCT: &[Self] =
        &[Self::ThreadAndLocation, Self::Thread, Self::Location, Self::Nothing];
    pub const IN_THREAD: &[Self] = &[Self::ThreadAndLocation, Self::Thread];
    pub const AT_LOCATION: &[Self] = &[Self::ThreadAndLocation, Self::Location];
    pub const ACROSS_THREADS: &[Self] = &[Self::Location, Self::Nothing];

    pub fn has_thread(self) -> bool {
        matches!(self, Self::Identity | Self::ThreadAndLocation | Self::Thread)
    }

    pub fn has_location(self) -> bool {
        matches!(self, Self::ThreadAndLocation | Self::Location)
    }

    /// Whether the ends of two steps, which share `first` and `second`, can share this.
    fn can_follow_from(self, first: Self, second: Self) -> bool {
        let fits = |of: fn(Self) -> bool| match (of(first), of(second)) {
            (false, false) => true,
            (one, other) => of(self) == (one && other),
        };
        match (first, second) {
            (Self::Identity, only) | (only, Self::Identity) => self == only,
            _ if self == Self::Identity => first == second,
            _ => fits(Self::has_thread) && fits(Self::has_location),
        }
    }
}

/// For each class of a pair's second event, and each [`Sharing`], the classes of its first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pairs(Vec<[ClassSet; 5]>);

impl Pairs {
    /// All that there can be.
    pub fn universe(table: &ClassTable) -> Self {
        let (initial, located) =
            (table.select(EventClass::is_initial), table.select(|it| it.has_location));
        let all = table.select(|_| true);
        let column = |(index, class): (usize, &EventClass)| {
            let located = if class.has_location { located } else { 0 };
            match class.is_initial() {
                true => [1 << index, 0, initial, located & !initial, all & !initial],
                false => [1 << index, located & !initial, all & !initial, located, all],
            }
        };
        Self(table.iter().enumerate().map(column).collect())
    }

    fn mapped(&self, change: impl Fn(usize, Sharing, ClassSet) -> ClassSet) -> Self {
        let column = |(to, sets): (usize, &[ClassSet; 5])| {
            Sharing::ALL.map(|sharing| change(to, sharing, sets[sharing as usize]))
        };
        Self(self.0.iter().enumerate().map(column).collect())
    }

    #[inline]
    pub fn sources(&self, to: usize, sharing: Sharing) -> ClassSet {
        self.0[to][sharing as usize]
    }

    pub fn between(&self, from: ClassSet, to: ClassSet) -> Self {
        self.mapped(|class, _, sources| if to >> class & 1 == 1 { sources & from } else { 0 })
    }

    pub fn sharing(&self, kept: &[Sharing]) -> Self {
        self.mapped(|_, sharing, sources| if kept.contains(&sharing) { sources } else { 0 })
    }

    pub fn or(&self, other: &Self) -> Self {
        self.mapped(|to, sharing, sources| sources | other.sources(to, sharing))
    }

    pub fn and(&self, other: &Self) -> Self {
        self.mapped(|to, sharing, sources| sources & other.sources(to, sharing))
    }

    pub fn without(&self, other: &Self) -> Self {
        self.mapped(|to, sharing, sources| sources & !other.sources(to, sharing))
    }

    pub fn inverse(&self) -> Self {
        self.mapped(|to, sharing, _| {
            let classes = 0..self.0.len();
            classes.fold(0, |set, from| set | (self.sources(from, sharing) >> to & 1) << from)
        })
    }

    /// Holds every pair that a step of these and then a step of `next` can join, and some that
    /// are not in the universe.
    pub fn then(&self, next: &Self) -> Self {
        let mut joined = self.mapped(|_, _, _| 0);
        for (to, column) in joined.0.iter_mut().enumerate() {
            for second in Sharing::ALL.into_iter().filter(|&it| next.sources(to, it) != 0) {
                for first in Sharing::ALL {
                    let middles = members(next.sources(to, second));
                    let sources = middles.fold(0, |set, middle| set | self.sources(middle, first));
                    for whole in Sharing::ALL.into_iter().filter(|_| sources != 0) {
                        column[whole as usize] |=
                            if whole.can_follow_from(first, second) { sources } else { 0 };
                    }
                }
            }
        }
        joined
    }

    pub fn is_empty(&self) -> bool {
        self.domain() == 0
    }

    pub fn is_within(&self, other: &Self) -> bool {
        self.0
            .iter()
            .flatten()
            .zip(other.0.iter().flatten())
            .all(|(part, whole)| part & !whole == 0)
    }

    /// Whether each pair is an event with itself, so that this is a set of events.
    pub fn is_diagonal(&self) -> bool {
        self.0.iter().all(|sets| sets[1..] == [0; 4])
    }

    pub fn domain(&self) -> ClassSet {
        self.0.iter().flatten().fold(0, |all, sources| all | sources)
    }

    pub fn range(&self) -> ClassSet {
        self.0.iter().enumerate().fold(0, |all, (to, sets)| all | u64::from(*sets != [0; 5]) << to)
    }

    /// Whether it has a pair from one of some classes to one of some others.
    pub fn links(&self, from: ClassSet, to: ClassSet) -> bool {
        members(to).any(|class| self.0[class].iter().any(|sources| sources & from != 0))
    }
}
