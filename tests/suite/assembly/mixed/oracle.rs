//! A slow oracle for mixed sizes. Every byte of every access is an event, and it tries every order
//! of each byte's writes with every source for each of its reads. It reads no cat file.

use std::collections::BTreeSet;

use super::random::{Access, BYTES, Kind, Machine, RandomTest};

#[derive(Clone, Copy)]
struct ByteEvent {
    thread: usize,
    /// Of its access, in the thread.
    position: usize,
    byte: usize,
    writes: bool,
}

/// One byte's writes in coherence order, and for each of its reads how many of those come first.
#[derive(Clone)]
struct ByteHistory {
    order: Vec<usize>,
    reads: Vec<(usize, usize)>,
}

impl ByteHistory {
    fn source(&self, seen: usize) -> Option<usize> {
        seen.checked_sub(1).map(|index| self.order[index])
    }
}

struct Oracle<'a> {
    test: &'a RandomTest,
    events: Vec<ByteEvent>,
    /// The edges that hold whatever is read, as a row of bits for each event.
    fixed: Vec<u64>,
    /// For each event, those that are single-copy atomic with it.
    atoms: Vec<u64>,
}

/// Each final state: what every load and swap returned, and then the bytes of memory.
pub fn final_states(test: &RandomTest) -> BTreeSet<Vec<u64>> {
    let mut events = Vec::new();
    for (thread, accesses) in test.threads.iter().enumerate() {
        for (position, access) in accesses.iter().enumerate() {
            for writes in [false, true] {
                let is_made = access.kind != if writes { Kind::Load } else { Kind::Store };
                let bytes = access.bytes.clone().filter(|_| is_made);
                events.extend(bytes.map(|byte| ByteEvent { thread, position, byte, writes }));
            }
        }
    }
    let mut oracle = Oracle { test, events, fixed: Vec::new(), atoms: Vec::new() };
    oracle.atoms = oracle.relation(|a, b| oracle.is_one_atom(a, b));
    oracle.fixed = oracle.relation(|a, b| oracle.is_preserved(a, b));
    let histories: Vec<_> = (0..BYTES).map(|byte| oracle.histories(byte)).collect();
    let mut states = BTreeSet::new();
    oracle.combine(&histories, &mut Vec::new(), &oracle.fixed, &mut states);
    states
}

fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    let starting = |&first: &usize| {
        let rest: Vec<_> = items.iter().copied().filter(|&it| it != first).collect();
        permutations(&rest).into_iter().map(move |tail| [vec![first], tail].concat())
    };
    if items.is_empty() { vec![Vec::new()] } else { items.iter().flat_map(starting).collect() }
}

fn members(set: u64) -> impl Iterator<Item = usize> {
    (0..64).filter(move |bit| set >> bit & 1 == 1)
}

fn is_acyclic(edges: &[u64]) -> bool {
    let mut left = (1 << edges.len()) - 1;
    while let Some(sink) = members(left).find(|&event| edges[event] & left == 0) {
        left &= !(1 << sink);
    }
    left == 0
}

impl Oracle<'_> {
    fn relation(&self, holds: impl Fn(ByteEvent, ByteEvent) -> bool) -> Vec<u64> {
        let row = |&a: &ByteEvent| {
            self.events.iter().enumerate().map(|(bit, &b)| u64::from(holds(a, b)) << bit).sum()
        };
        self.events.iter().map(row).collect()
    }

    fn access(&self, event: ByteEvent) -> &Access {
        &self.test.threads[event.thread][event.position]
    }

    fn is_one_atom(&self, a: ByteEvent, b: ByteEvent) -> bool {
        let (access, machine) = (self.access(a), self.test.machine);
        let tears = !access.is_aligned() && machine != Machine::X86;
        (a.thread, a.position) == (b.thread, b.position)
            && (a.writes == b.writes || machine == Machine::RiscV)
            && (a.byte == b.byte || !tears)
    }

    fn is_preserved(&self, a: ByteEvent, b: ByteEvent) -> bool {
        let (first, second, machine) = (self.access(a), self.access(b), self.test.machine);
        if a.thread != b.thread || a.position > b.position {
            return false;
        } else if a.position == b.position {
            return machine != Machine::RiscV && !a.writes && b.writes && a.byte == b.byte;
        }
        let since = &self.test.threads[a.thread][a.position + 1..=b.position];
        let feeds = |access: &Access| !a.writes && access.address_from == Some(a.position);
        let overwrites = |event: &ByteEvent| event.byte == a.byte && self.is_one_atom(b, *event);
        since.iter().any(|it| it.follows_fence)
            || match machine {
                Machine::X86 => {
                    !a.writes || b.writes || first.kind == Kind::Swap || second.kind == Kind::Swap
                }
                Machine::Arm | Machine::RiscV => {
                    (b.writes && (self.events.iter().any(overwrites) || since.iter().any(feeds)))
                        || feeds(second)
                        || (first.is_ordered && !a.writes)
                        || (second.is_ordered && b.writes)
                        || (first.is_ordered && second.is_ordered)
                }
            }
    }

    /// The histories in which a byte, on its own, is sequentially consistent and swaps are atomic.
    fn histories(&self, byte: usize) -> Vec<ByteHistory> {
        let events = &self.events;
        let there = |writes| {
            (0..events.len())
                .filter(move |&it| (events[it].byte, events[it].writes) == (byte, writes))
        };
        let orders = permutations(&there(true).collect::<Vec<_>>());
        let mut all: Vec<_> =
            orders.into_iter().map(|order| ByteHistory { order, reads: Vec::new() }).collect();
        for read in there(false) {
            let extended = |it: &ByteHistory, seen| ByteHistory {
                order: it.order.clone(),
                reads: [&it.reads[..], &[(read, seen)]].concat(),
            };
            all = all
                .iter()
                .flat_map(|it| (0..=it.order.len()).map(|seen| extended(it, seen)))
                .collect();
        }
        all.retain(|history| {
            let writes = history.order.iter().enumerate().map(|(index, &it)| (it, 2 * index + 1));
            let times: Vec<_> =
                writes.chain(history.reads.iter().map(|&(it, seen)| (it, 2 * seen))).collect();
            times.iter().all(|&(a, earlier)| {
                times.iter().filter(|it| a < it.0 && events[a].thread == events[it.0].thread).all(
                    |&(b, later)| {
                        if events[a].position == events[b].position {
                            earlier + 1 == later
                        } else {
                            earlier <= later
                        }
                    },
                )
            })
        });
        all
    }

    /// The edges that one byte's history adds.
    fn edges(&self, history: &ByteHistory) -> Vec<(usize, usize)> {
        let (events, machine) = (&self.events, self.test.machine);
        let is_external = |&(a, b): &(usize, usize)| events[a].thread != events[b].thread;
        let mut edges = Vec::new();
        for (index, &write) in history.order.iter().enumerate() {
            edges.extend(history.order[index + 1..].iter().map(|&later| (write, later)));
        }
        for &(read, seen) in &history.reads {
            edges.extend(history.order[seen..].iter().map(|&later| (read, later)));
            edges.extend(history.source(seen).map(|write| (write, read)).filter(is_external));
        }
        edges.retain(|edge| is_external(edge) || machine != Machine::Arm);
        edges.retain(|&(a, b)| self.atoms[a] >> b & 1 == 0);
        let mut edges: Vec<_> = edges
            .into_iter()
            .flat_map(|(a, b)| members(self.atoms[b]).map(move |it| (a, it)))
            .collect();
        for &(read, seen) in history.reads.iter().filter(|_| machine == Machine::Arm) {
            let missed = history.order[seen..].iter().filter(|&&it| is_external(&(read, it)));
            for earlier in (0..events.len()).filter(|&it| self.overlaps_later_read(it, read)) {
                edges.extend(
                    missed.clone().flat_map(|&it| members(self.atoms[it])).map(|it| (earlier, it)),
                );
            }
        }
        for &(read, seen) in history.reads.iter().filter(|_| machine != Machine::X86) {
            edges.extend(
                self.local_predecessors(history, read, seen).into_iter().map(|it| (it, read)),
            );
        }
        edges
    }

    /// Whether `earlier` reads a byte that the atom of a later read in its thread also reads.
    fn overlaps_later_read(&self, earlier: usize, read: usize) -> bool {
        let (first, second) = (self.events[earlier], self.events[read]);
        !first.writes
            && first.thread == second.thread
            && first.position < second.position
            && members(self.atoms[read]).any(|it| self.events[it].byte == first.byte)
    }

    /// What must come before a read because of its own thread's accesses to that byte.
    fn local_predecessors(&self, history: &ByteHistory, read: usize, seen: usize) -> Vec<usize> {
        let (events, is_arm) = (&self.events, self.test.machine == Machine::Arm);
        let is_earlier = |it: usize| {
            events[it].thread == events[read].thread && events[it].position < events[read].position
        };
        let latest = history.order.iter().copied().rfind(|&it| is_earlier(it));
        let mut before = Vec::new();
        if let Some(write) = latest.filter(|_| is_arm || latest == history.source(seen)) {
            let (own, position) = (self.access(events[write]), events[write].position);
            let is_swapped =
                |it: ByteEvent| it.position == position && it.byte == events[read].byte;
            let waits_for_swap = !is_arm || self.access(events[read]).is_ordered;
            before.extend((0..events.len()).filter(|&it| {
                is_earlier(it)
                    && !events[it].writes
                    && (own.address_from == Some(events[it].position)
                        || waits_for_swap && is_swapped(events[it]))
            }));
        }
        let reads_another = |it: &&(usize, usize)| {
            is_earlier(it.0) && it.1 != seen && latest.is_none_or(|write| write < it.0)
        };
        before
            .extend(history.reads.iter().filter(|it| !is_arm && reads_another(it)).map(|it| it.0));
        before
    }

    fn combine<'h>(
        &self,
        all: &'h [Vec<ByteHistory>],
        chosen: &mut Vec<&'h ByteHistory>,
        edges: &[u64],
        states: &mut BTreeSet<Vec<u64>>,
    ) {
        // In RVWMO an access has one place in the global order, whichever of its bytes an edge meets.
        let lifted = |&row: &u64| members(row).fold(0, |all, it| all | self.atoms[it]);
        let is_riscv = self.test.machine == Machine::RiscV;
        if !is_acyclic(
            &edges.iter().map(|row| if is_riscv { lifted(row) } else { *row }).collect::<Vec<_>>(),
        ) {
            return;
        }
        let Some(histories) = all.get(chosen.len()) else {
            states.insert(self.state(chosen));
            return;
        };
        for history in histories {
            let mut more = edges.to_vec();
            self.edges(history).into_iter().for_each(|(a, b)| more[a] |= 1 << b);
            chosen.push(history);
            self.combine(all, chosen, &more, states);
            chosen.pop();
        }
    }

    fn state(&self, histories: &[&ByteHistory]) -> Vec<u64> {
        let value = |byte: usize, write: Option<usize>| {
            write.map_or(RandomTest::initial(byte), |it| {
                RandomTest::written(self.events[it].thread, self.events[it].position, byte)
            })
        };
        let loaded = |(thread, position): (usize, usize)| {
            let bytes = self.test.threads[thread][position].bytes.clone();
            bytes.rev().fold(0, |whole, byte| {
                let is_own = |it: &&(usize, usize)| {
                    (self.events[it.0].thread, self.events[it.0].position) == (thread, position)
                };
                let seen = histories[byte].reads.iter().find(is_own).unwrap().1;
                whole << 8 | value(byte, histories[byte].source(seen))
            })
        };
        let memory = (0..BYTES).map(|byte| value(byte, histories[byte].order.last().copied()));
        self.test.loads().map(loaded).chain(memory).collect()
    }
}
