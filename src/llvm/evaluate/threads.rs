//! Starting and joining threads.
//!
//! Every thread is there from the beginning. One waits for a flag that its parent releases, and
//! releases another when it is done. Neither flag is there unless something needs it.

use std::ops::Range;

use super::code::{Provenance, ThreadOps};
use super::knowledge::{MemoryObject, ObjectId, ObjectOrigin};
use super::memory::{Content, Memory};
use super::objects::{fresh_image, place_of};
use super::sharing::ResolvedPointer;
use super::state::{Epoch, PathState, ThreadSet};
use super::values::Datum;
use super::{PartialEvaluator, PathResult, RunningThread, unless_ended};
use crate::architecture::Order;
use crate::llvm::ir::{IrType, NodeId};

/// A thread's record, by offset. `threads.ll` lays out its start. Then comes a byte for each
/// thread that it has started, and a count for each allocation in a loop.
const DONE: u32 = 8;
const STARTED: u32 = 40;
const COUNTS: u32 = STARTED + ThreadSet::BITS;
const RECORD_SIZE: u32 = COUNTS + 8 * crate::program::MOST_OBJECTS as u32;

pub struct Spawned {
    pub code: ThreadOps,
    /// The function that it runs.
    pub function: Option<NodeId>,
    pub started_at: Provenance,
    /// What a scope knows its threads by.
    group: i64,
    /// Whether it waits for its parent.
    waits: bool,
    /// What it knows when it ends, if it can.
    end: Option<(Memory, Epoch)>,
}

impl PartialEvaluator<'_, '_> {
    pub(super) fn record_of(&mut self, thread: usize) -> ObjectId {
        let origin = ObjectOrigin::Thread(thread);
        self.knowledge.find_object(origin).unwrap_or_else(|| {
            let (id, initial) =
                (self.knowledge.add_object(origin), Some(fresh_image(RECORD_SIZE, true).into()));
            *self.knowledge.object_mut(id) = MemoryObject {
                size: RECORD_SIZE,
                owner: Some(thread),
                initial,
                ..MemoryObject::default()
            };
            id
        })
    }

    /// Where this thread counts the objects that it has taken from a pool, named by its first.
    pub(super) fn counter_for(&mut self, first: ObjectId) -> ResolvedPointer {
        place_of(self.record_of(self.thread.id), COUNTS + 8 * first.0)
    }

    pub(super) fn run_main(&mut self) -> PathResult {
        let (memory, epoch) = Default::default();
        self.run_thread((memory, epoch), (0, false), |this, state| {
            let mut calls = 0..;
            for destructor in this.module.listed_functions("llvm.global_dtors")? {
                this.site.offset = calls.next().unwrap_or(0);
                let destructor = this.address_of(state, destructor)?;
                this.call_named(state, "__cxa_atexit", &[destructor, Datum::ZERO])?;
            }
            for constructor in this.module.listed_functions("llvm.global_ctors")? {
                this.site.offset = calls.next().unwrap_or(0);
                this.call(state, constructor, &[], &IrType::integer(64, 8))?;
            }
            this.site.offset = calls.next().unwrap_or(0);
            this.call_named(state, "drover.main", &[])
        })
    }

    fn run_thread(
        &mut self,
        (memory, epoch): (Memory, Epoch),
        (group, waits): (i64, bool),
        body: impl FnOnce(&mut Self, &mut PathState) -> PathResult<Datum>,
    ) -> PathResult {
        let (parent, site, location) = (
            std::mem::replace(&mut self.thread, RunningThread::new(epoch.thread)),
            self.site,
            self.location,
        );
        // Equal threads get equal code, wherever they are started.
        (self.site, self.location) = Default::default();
        let mut state = PathState { block: self.new_block(), slots: Vec::new(), memory, epoch };
        let result = unless_ended(body(self, &mut state))?;
        let paths = result
            .map(|it| (state, it))
            .into_iter()
            .chain(std::mem::take(&mut self.thread.exits))
            .collect();
        (self.site, self.location) = Default::default();
        let mut end = None;
        if let Some((mut state, result)) = self.merge_with(paths) {
            end = unless_ended(self.finish(&mut state, result))?
                .map(|()| (state.memory, state.epoch));
        }
        (self.site, self.location) = (site, location);
        let code = std::mem::replace(&mut self.thread, parent).code;
        self.pass.threads.insert(
            epoch.thread,
            Spawned { code, function: None, started_at: (site, location), group, waits, end },
        );
        Ok(())
    }

    fn finish(&mut self, state: &mut PathState, result: Datum) -> PathResult {
        let (own, record) = (self.thread.id, self.record_of(self.thread.id));
        let is_waiting_child = |this: &Self, child: usize| {
            this.knowledge.spawns[child - 1] == own
                && this.pass.threads.get(&child).is_some_and(|it| it.waits)
        };
        for child in (1..=self.knowledge.spawns.len())
            .filter(|&it| is_waiting_child(self, it))
            .collect::<Vec<_>>()
        {
            let is_started = self.read_number(
                state,
                &place_of(record, STARTED + child as u32),
                0..1,
                Order::Plain,
            )?;
            let theirs = Datum::Known(self.record_of(child).address());
            self.unless(state, is_started, |this, state| {
                this.call_named(state, "drover.release", &[theirs, Datum::Known(2)]).map(drop)
            })?;
        }
        for object in (0..self.knowledge.object_count()).map(ObjectId::new) {
            if self.ends_with_thread(object) && self.knowledge.object(object).owner == Some(own) {
                self.end_life(state, object)?;
            }
        }
        if self.cells(record, DONE..DONE + 1).next().is_some() {
            self.call_named(state, "drover.finish", &[Datum::Known(record.address()), result])?;
        }
        Ok(())
    }

    /// Returns the thread's handle.
    pub(super) fn spawn(
        &mut self,
        state: &mut PathState,
        [function, argument, group]: [Datum; 3],
    ) -> PathResult<Datum> {
        if self.thread.open_loops > 0 {
            return Err(self.refuse(
                state,
                "starting a thread in a loop whose number of rounds another thread decides",
            ));
        }
        self.get_under_way(state);
        let key = (self.context(), self.site.offset);
        let (index, known) = self.knowledge.spawns.insert_full(key, self.thread.id);
        self.knowledge.note(known.is_none());
        let child = index + 1;
        if child >= ThreadSet::BITS as usize {
            return Err(self.refuse(state, &format!("more than {} threads", ThreadSet::BITS)));
        }
        let (own, theirs) = (self.record_of(self.thread.id), self.record_of(child));
        let handle = Datum::Known(theirs.address());
        // What only the parent's registers hold reaches the child through memory.
        let given = [function, argument].map(|it| self.whole(state, it));
        let sent = given.iter().all(|it| it.known().is_some());
        if !sent {
            self.call_named(
                state,
                "drover.send",
                &[handle.clone(), given[0].clone(), given[1].clone()],
            )?;
        }
        let waits = self.thread.code.events > 0 || self.thread.forks > 0;
        if waits {
            self.call_named(state, "drover.release", &[handle.clone(), Datum::Known(1)])?;
            self.write(
                state,
                &place_of(own, STARTED + child as u32),
                0..1,
                Content::Number(Datum::Known(1)),
                Order::Plain,
            )?;
        }
        let memory =
            state.memory.iter().map(|(&id, image)| (id, image.for_another_thread())).collect();
        let epoch = Epoch { thread: child, started: 0, joined: state.epoch.joined };
        let arguments = [handle.clone(), Datum::Known(waits.into()), Datum::Known((!sent).into())];
        let known = given.clone().map(|it| if sent { it } else { Datum::ZERO });
        self.run_thread((memory, epoch), (group.known().unwrap_or(0), waits), |this, state| {
            this.call_named(state, "drover.thread", &[&arguments[..], &known].concat())
        })?;
        let function = given[0]
            .known()
            .and_then(|it| self.knowledge.nearest(it))
            .and_then(|it| self.knowledge.object(it.0).variable);
        self.pass.threads.entry(child).and_modify(|it| it.function = function);
        state.epoch.started |= 1 << child;
        Ok(handle)
    }

    /// Returns the thread's result.
    pub(super) fn join(&mut self, state: &mut PathState, handle: Datum) -> PathResult<Datum> {
        self.for_each_value(state, handle, "a join", &mut |this, state, handle| match this
            .knowledge
            .nearest(handle)
            .map(|(id, offset)| (this.knowledge.origin(id), offset))
        {
            Some((ObjectOrigin::Thread(thread), 0)) if state.epoch.joined >> thread & 1 == 0 => {
                this.join_thread(state, thread)
            }
            _ => Err(this.fail(
                state,
                crate::program::FailureKind::Undefined,
                "a join of something that is no thread, or was joined before",
                &Datum::ZERO,
            )),
        })
    }

    /// Joins each thread that was started in a scope, whether or not that has been done.
    pub(super) fn join_group(&mut self, state: &mut PathState, group: i64) -> PathResult {
        for thread in 1..=self.knowledge.spawns.len() {
            if self.pass.threads.get(&thread).is_some_and(|it| it.group == group)
                && state.epoch.joined >> thread & 1 == 0
            {
                self.join_thread(state, thread)?;
            }
        }
        Ok(())
    }

    fn join_thread(&mut self, state: &mut PathState, thread: usize) -> PathResult<Datum> {
        let record = Datum::Known(self.record_of(thread).address());
        self.get_under_way(state);
        let outer = self.context();
        self.activation().context =
            self.knowledge.context(Some(outer), super::knowledge::ContextStep::Case(thread as i64));
        let waited = self.call_named(state, "drover.await", std::slice::from_ref(&record));
        self.activation().context = outer;
        waited?;
        // Within a kept loop, a later round would run before the join in the eyes of this pass.
        let end = self
            .pass
            .threads
            .get(&thread)
            .and_then(|it| it.end.clone())
            .filter(|_| self.thread.open_loops == 0);
        if let Some((memory, epoch)) = end {
            self.take_over(state, &memory, (epoch.joined | 1 << thread) & !state.epoch.joined);
        }
        self.call_named(state, "drover.result", &[record])
    }

    /// Brings a thread's copy of memory up to date with what some threads wrote, which have ended.
    fn take_over(&mut self, state: &mut PathState, theirs: &Memory, ended: ThreadSet) {
        state.epoch.joined |= ended;
        for id in (0..self.knowledge.object_count()).map(ObjectId::new) {
            let object = self.knowledge.object(id);
            let image =
                theirs.get(&id).or(object.initial.as_ref()).map(|it| it.for_another_thread());
            let is_theirs = |thread: usize| ended >> thread & 1 == 1;
            if let Some(image) = image
                .as_ref()
                .filter(|_| object.owner.is_some_and(is_theirs) && self.image(state, id).is_none())
            {
                state.memory.insert(id, image.clone());
            }
            let writes: Vec<(Range<u32>, Epoch)> =
                object.sharing.writes.iter().filter(|it| is_theirs(it.1.thread)).cloned().collect();
            for (range, _) in &writes {
                for (range, content) in self.contents(state, image.as_deref(), range.clone()) {
                    self.set_content(state, id, range, content);
                }
            }
            for (range, epoch) in writes {
                for part in self.contended(id, &range, epoch).collect::<Vec<_>>() {
                    self.set_content(state, id, part, Content::Unknown);
                }
            }
        }
    }
}
