//! Shrinks an inconsistent recording to a core.
//!
//! Every part that is tried keeps all the writes that its reads could use. A witness for the whole
//! would then be a witness for the part too, so an inconsistent part proves the whole inconsistent.

use rustc_hash::FxHashMap;

use super::effort::EngineEffort;
use super::{account_for, has_independent_locations, linear};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId};
use crate::execution::Recording;
use crate::model::PaperModel;

/// A part of a recording that is inconsistent by itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Core {
    /// Sorted.
    pub events: Vec<EventId>,
    /// Indices of final values, sorted.
    pub finals: Vec<usize>,
    /// Whether it was shown that no single entry can go.
    pub is_minimal: bool,
}

impl Core {
    pub fn whole(recording: &Recording) -> Self {
        let execution = &recording.execution;
        let finals = (0..execution.finals.len()).collect();
        Self { events: execution.ids().collect(), finals, is_minimal: false }
    }

    pub fn len(&self) -> usize {
        self.events.len() + self.finals.len()
    }

    pub fn recording(&self, whole: &Recording) -> Recording {
        let finals: Vec<_> = self.finals.iter().map(|&it| whole.execution.finals[it]).collect();
        whole.part(&self.events, &finals)
    }
}

/// Shrinks `core`, which must be inconsistent in `model`. The work is bounded, and if time runs
/// out the result is the smallest core so far.
pub fn shrink(model: PaperModel, recording: &Recording, core: Core, budget: &Budget) -> Core {
    const STEPS: u64 = 60_000_000;
    const STEPS_PER_ENTRY: u64 = 1000;
    let steps = STEPS + STEPS_PER_ENTRY * core.len() as u64;
    let mut shrinker = Shrinker::new(model, recording, core, budget, steps);
    let is_minimal = shrinker.run().unwrap_or(false);
    Core { is_minimal, ..shrinker.core(&shrinker.entries) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CoreEntry {
    Event(EventId),
    Final(usize),
}

impl CoreEntry {
    fn event(self) -> Option<EventId> {
        if let Self::Event(id) = self { Some(id) } else { None }
    }
}

struct Shrinker<'a> {
    model: PaperModel,
    whole: &'a Recording,
    /// The core so far, roughly in order of time, since a violation is usually brief.
    entries: Vec<CoreEntry>,
    budget: &'a Budget<'a>,
    steps_left: u64,
    steps_for_a_try: u64,
    gave_up_on_a_try: bool,
}

impl<'a> Shrinker<'a> {
    fn new(
        model: PaperModel,
        whole: &'a Recording,
        core: Core,
        budget: &'a Budget<'a>,
        steps: u64,
    ) -> Self {
        const FEWEST_TRIES: u64 = 6;
        let execution = &whole.execution;
        let mut events = core.events;
        match &whole.log {
            Some(log) => {
                events =
                    log.iter().copied().filter(|id| events.binary_search(id).is_ok()).collect();
            }
            None => events.sort_by_cached_key(|&id| {
                let thread = &execution.threads[execution.thread_of(id).index()];
                (u64::from(id.0 - thread.start) << 32) / thread.len() as u64
            }),
        }
        let finals = core.finals.into_iter().map(CoreEntry::Final);
        Self {
            model,
            whole,
            entries: events.into_iter().map(CoreEntry::Event).chain(finals).collect(),
            budget,
            steps_left: steps,
            steps_for_a_try: steps / FEWEST_TRIES,
            gave_up_on_a_try: false,
        }
    }

    /// Returns whether the result is minimal.
    fn run(&mut self) -> Result<bool, Undecided> {
        let model = self.model;
        let first = if model.heeds_real_time() {
            self.keep_one_register()?;
            self.keep_first_fault()?;
            model
        } else {
            self.plainest_refuter()?
        };
        // Dropping reads before writes tends to leave a smaller core, but each try costs more.
        // So long stretches of both go first, and shorter ones too where tries are costly.
        let long_stretch = if has_independent_locations(first) { 1 << 15 } else { 1 << 6 };
        self.halve(first, long_stretch, |_, _| true)?;
        self.halve(first, 1, |shrinker, entry| shrinker.cell_read(entry).is_some())?;
        self.halve(first, 1, |_, _| true)?;
        loop {
            let before = self.entries.len();
            self.gave_up_on_a_try = false;
            self.sweep(model, 1, |_, _| true)?;
            if self.entries.len() == before {
                return Ok(!self.gave_up_on_a_try);
            }
        }
    }

    /// A fault that even the weakest models reject is the plainest one to show.
    fn plainest_refuter(&mut self) -> Result<PaperModel, Undecided> {
        let (model, whole) = (self.model, self.entries.clone());
        let is_weakest = |it: &PaperModel| it.description().next_weaker.is_empty();
        for weakest in PaperModel::ALL.into_iter().rev().filter(is_weakest) {
            if model != weakest && model.implies(weakest) && self.refutes(weakest, &whole)? {
                return Ok(weakest);
            }
        }
        Ok(model)
    }

    fn keep_one_register(&mut self) -> Result<(), Undecided> {
        let core = self.core(&self.entries);
        let effort = EngineEffort::limited(self.budget, self.steps_left);
        if let Some(culprit) = linear::culprit(&core.recording(self.whole), &effort)? {
            let location = |id: EventId| self.whole.execution.actions[id.index()].location();
            let register = location(core.events[culprit.index()]);
            self.entries.retain(|entry| entry.event().is_some_and(|id| location(id) == register));
        }
        Ok(())
    }

    /// Cuts a history off after its first fault. Most often that is one read which the writes
    /// alone refute, and updates that keep each other would hide so small a core.
    fn keep_first_fault(&mut self) -> Result<(), Undecided> {
        let all = self.entries.clone();
        let (mut sound, mut faulty, mut smallest) = (0, all.len(), all.clone());
        while sound + 1 < faulty {
            let middle = sound.midpoint(faulty);
            match self.try_keeping(self.model, (0..all.len()).map(|at| at < middle).collect())? {
                Some(part) => (faulty, smallest) = (middle, part),
                None => sound = middle,
            }
        }
        let is_read = |&at: &usize| self.cell_read(all[at]).is_some();
        let last_read = (0..faulty).rfind(is_read);
        let keep = (0..all.len()).map(|at| at < faulty && (!is_read(&at) || Some(at) == last_read));
        self.entries = self.try_keeping(self.model, keep.collect())?.unwrap_or(smallest);
        Ok(())
    }

    /// The chosen entries with their sources, if that is a smaller core.
    fn try_keeping(
        &mut self,
        model: PaperModel,
        mut keep: Vec<bool>,
    ) -> Result<Option<Vec<CoreEntry>>, Undecided> {
        self.keep_sources(&mut keep)?;
        let part = self.entries.iter().zip(&keep).filter(|it| *it.1).map(|it| *it.0);
        let part: Vec<_> = part.collect();
        Ok((part.len() < self.entries.len() && self.refutes(model, &part)?).then_some(part))
    }

    /// Tries to drop ever shorter stretches of the chosen entries.
    fn halve(
        &mut self,
        model: PaperModel,
        shortest: usize,
        is_chosen: fn(&Self, CoreEntry) -> bool,
    ) -> Result<(), Undecided> {
        let mut length = usize::MAX;
        while length > 1 {
            let chosen = self.entries.iter().filter(|&&entry| is_chosen(self, entry)).count();
            length = length.min(chosen).div_ceil(2);
            if length < shortest {
                break;
            }
            self.sweep(model, length, is_chosen)?;
        }
        Ok(())
    }

    /// Goes from the end, so that the earliest violation is the one that stays.
    fn sweep(
        &mut self,
        model: PaperModel,
        length: usize,
        is_chosen: fn(&Self, CoreEntry) -> bool,
    ) -> Result<(), Undecided> {
        let mut end = self.entries.len();
        while end > 0 {
            let mut keep = vec![true; self.entries.len()];
            let chosen = (0..end).rev().filter(|&at| is_chosen(self, self.entries[at]));
            let Some(start) = chosen.take(length).inspect(|&at| keep[at] = false).last() else {
                break;
            };
            if let Some(part) = self.try_keeping(model, keep)? {
                self.entries = part;
            }
            end = start;
        }
        Ok(())
    }

    fn cell_read(&self, entry: CoreEntry) -> Option<(LocationId, u32)> {
        match entry {
            CoreEntry::Event(id) => self.whole.execution.actions[id.index()].cell_read(),
            CoreEntry::Final(index) => Some(self.whole.execution.finals[index]),
        }
    }

    /// Puts back every dropped write that a read which is left could have used.
    fn keep_sources(&mut self, keep: &mut [bool]) -> Result<(), Undecided> {
        self.spend(4 * keep.len() as u64)?;
        if self.model.heeds_real_time() {
            let events: Vec<_> = self.entries.iter().filter_map(|entry| entry.event()).collect();
            let steps = linear::keep_sources(self.whole, &events, keep);
            return self.spend(steps);
        }
        let mut dropped = FxHashMap::<_, Vec<usize>>::default();
        let mut wanted = Vec::new();
        for (at, &entry) in self.entries.iter().enumerate() {
            if keep[at] {
                wanted.extend(self.cell_read(entry));
            } else if let Some(id) = entry.event()
                && let Some(cell) = self.whole.execution.actions[id.index()].cell_written()
            {
                dropped.entry(cell).or_default().push(at);
            }
        }
        while let Some(cell) = wanted.pop() {
            for at in dropped.remove(&cell).unwrap_or_default() {
                keep[at] = true;
                wanted.extend(self.cell_read(self.entries[at]));
            }
        }
        Ok(())
    }

    fn refutes(&mut self, model: PaperModel, entries: &[CoreEntry]) -> Result<bool, Undecided> {
        let part = self.core(entries).recording(self.whole);
        let effort = EngineEffort::limited(self.budget, self.steps_for_a_try);
        let answer = account_for(model, &part, &effort);
        self.steps_left = self.steps_left.saturating_sub(effort.spent());
        self.gave_up_on_a_try |= answer.is_err();
        Ok(matches!(answer, Ok(None)))
    }

    fn spend(&mut self, steps: u64) -> Result<(), Undecided> {
        let used_up = || Undecided::Limit("shrinking used up its steps".to_owned());
        self.steps_left = self.steps_left.checked_sub(steps).ok_or_else(used_up)?;
        self.budget.check()
    }

    fn core(&self, entries: &[CoreEntry]) -> Core {
        let mut core = Core { events: Vec::new(), finals: Vec::new(), is_minimal: false };
        for &entry in entries {
            match entry {
                CoreEntry::Event(id) => core.events.push(id),
                CoreEntry::Final(index) => core.finals.push(index),
            }
        }
        core.events.sort_unstable();
        core
    }
}
