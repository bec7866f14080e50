//! The threads, locations and gadgets of the two constructions.
//!
//! The gadgets follow Figures 4 to 7 (`rlx`) and 8 to 11 (`ra`) of "How Hard is Weak-Memory
//! Testing?", with the repairs that they need to be correct.

use super::Family;

pub const THREADS: [&str; 23] = [
    "t1", "t2", "t3", "t4", "t5", "t6", "f1", "f2", "f3", "f4", "f5", "f6", "g1", "g2", "g3", "g4",
    "g5", "g6", "h1", "h2", "h3", "p", "q",
];

const T1: usize = 0;
const T2: usize = 1;
const T3: usize = 2;
const F1: usize = 6;
const G1: usize = 12;
const H1: usize = 18;
const P: usize = 21;

/// A value that is written to overwrite another, and is not read in the `ra` family.
const OVERWRITTEN: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Direction {
    Write,
    Read,
}
use Direction::{Read as R, Write as W};

#[derive(Clone, Copy, Debug)]
pub struct GadgetAccess {
    pub thread: usize,
    pub direction: Direction,
    pub location: usize,
    pub value: u32,
    /// In the clause gadget, which of the clause's variables it belongs to, from 0.
    pub position: usize,
}

/// Each thread's accesses, in order.
pub type Gadget = Vec<GadgetAccess>;

/// For t1..t6 and then six helpers: the direction, the number of a `y` or `z`, and the value.
type CopyTable = [&'static [(Direction, usize, u32)]; 12];

const RLX_COPY: CopyTable = [
    &[(R, 1, 1), (R, 1, 2)],
    &[(R, 2, 1), (R, 2, 2)],
    &[(W, 1, 1), (W, 2, 1)],
    &[(R, 3, 1), (W, 2, 4)],
    &[(R, 4, 1), (W, 1, 4)],
    &[(W, 3, 1), (W, 4, 1)],
    &[(W, 1, 4), (W, 1, 1)],
    &[(W, 1, 2), (W, 1, 3)],
    &[(R, 1, 3), (R, 1, 4), (W, 4, 1)],
    &[(W, 2, 4), (W, 2, 1)],
    &[(W, 2, 2), (W, 2, 3)],
    &[(R, 2, 3), (R, 2, 4), (W, 3, 1)],
];

const RA_COPY: CopyTable = [
    &[(W, 1, 1), (W, 1, 4)],
    &[(W, 2, 1), (W, 2, 4)],
    &[(R, 1, 1), (R, 2, 1), (R, 3, 1), (R, 4, 1)],
    &[(W, 6, 1), (W, 6, 4)],
    &[(W, 8, 1), (W, 8, 4)],
    &[(W, 9, 1), (W, 10, 1)],
    &[(R, 5, 1), (W, 2, 1), (R, 6, 1)],
    &[(W, 3, 1), (W, 3, 4), (W, 5, 1)],
    &[(R, 9, 1), (W, 5, 1)],
    &[(R, 7, 1), (W, 1, 1), (R, 8, 1)],
    &[(W, 4, 1), (W, 4, 4), (W, 7, 1)],
    &[(R, 10, 1), (W, 7, 1)],
];

impl Family {
    /// How many `y` locations there are, and how many `z`.
    fn copy_locations(self) -> usize {
        match self {
            Self::Rlx => 4,
            Self::Ra => 10,
        }
    }

    pub fn location_names(self) -> Vec<String> {
        let numbered = |letter, count| (1..=count).map(move |number| format!("{letter}{number}"));
        let copies = self.copy_locations();
        let groups = [('x', 2), ('y', copies), ('z', copies), ('a', 3)];
        let names = groups.into_iter().flat_map(|(letter, count)| numbered(letter, count));
        names.chain(["b".to_owned()]).collect()
    }

    /// t3 reads x1 from t1 if the variable is false, and from t2 if it is true. t6 likewise.
    pub(super) fn choice(self) -> Gadget {
        let access = |thread| GadgetAccess {
            thread,
            direction: if thread % 3 == T3 { R } else { W },
            location: thread / 3,
            value: 1,
            position: 0,
        };
        (0..F1).map(access).collect()
    }

    /// Makes t6 choose as t3 does.
    pub(super) fn copy(self) -> Gadget {
        self.copy_through(F1, 2)
    }

    /// Makes t3 choose as t6 did in the clause before.
    pub(super) fn down(self) -> Gadget {
        self.copy_through(G1, 2 + self.copy_locations())
    }

    fn copy_through(self, first_helper: usize, first_location: usize) -> Gadget {
        let table = match self {
            Self::Rlx => RLX_COPY,
            Self::Ra => RA_COPY,
        };
        let threads = (0..F1).chain(first_helper..);
        let rows = threads.zip(table).flat_map(|(thread, row)| {
            row.iter().map(move |&(direction, number, value)| {
                let location = first_location + number - 1;
                GadgetAccess { thread, direction, location, value, position: 0 }
            })
        });
        rows.collect()
    }

    /// a1..a3 each forbid two true variables, and b forbids three false ones.
    pub(super) fn clause(self) -> Gadget {
        // For each location: its positions, its side thread, and each helper with its two values.
        type ClauseRule = (&'static [u32], usize, &'static [(usize, [u32; 2])]);
        const RULES: [ClauseRule; 4] = [
            (&[1, 2], T2, &[(H1, [2, 1])]),
            (&[1, 3], T2, &[(H1 + 1, [3, 1])]),
            (&[2, 3], T2, &[(H1 + 2, [3, 2])]),
            (&[1, 2, 3], T1, &[(P, [3, 1]), (P + 1, [3, 2])]),
        ];
        let mut gadget = Vec::new();
        for (location, (positions, side, helpers)) in (2 + 2 * self.copy_locations()..).zip(RULES) {
            let mut add = |thread, direction, value, position: u32| {
                let position = position as usize - 1;
                gadget.push(GadgetAccess { thread, direction, location, value, position });
            };
            for &position in positions {
                if self == Self::Rlx {
                    add(side, R, position, position);
                    add(T3, W, position, position);
                } else {
                    add(side, W, position, position);
                    add(side, W, OVERWRITTEN, position);
                    add(T3, R, position, position);
                }
            }
            for &(helper, values) in helpers {
                values.into_iter().for_each(|value| add(helper, W, value, 1));
            }
        }
        gadget
    }
}

/// Whether a thread runs the down gadget one clause later than the others.
pub fn receives_down(thread: usize) -> bool {
    thread <= T3
}

/// What closes an even instance of a gadget in the bounded form; an odd one adds 1 to each value.
/// Each writer writes a marker of its own, and each reader reads those of the writers that it
/// could have read from, so no read can use another instance's write.
pub fn markers(gadget: &Gadget) -> Gadget {
    const FIRST_MARKER: u32 = 5;
    let writes = || gadget.iter().filter(|access| access.direction == W);
    let mut markers = Vec::new();
    for write in writes() {
        let rivals =
            writes().filter(|it| it.location == write.location && it.thread < write.thread);
        let rank = std::collections::BTreeSet::from_iter(rivals.map(|it| it.thread)).len() as u32;
        let marker = GadgetAccess { value: FIRST_MARKER + 2 * rank, ..*write };
        markers.push(marker);
        let readers = gadget.iter().filter(|access| {
            (access.direction, access.location, access.value) == (R, write.location, write.value)
        });
        markers.extend(readers.map(|read| GadgetAccess {
            thread: read.thread,
            direction: R,
            ..marker
        }));
    }
    let key = |it: &GadgetAccess| (it.thread, it.direction, it.location, it.value);
    markers.sort_by_key(key);
    markers.dedup_by_key(|marker| key(marker));
    markers
}
