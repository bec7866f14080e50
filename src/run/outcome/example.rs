//! One execution that was found by running threads, and its way back into a shape that a model can judge.

use std::rc::Rc;

use super::RunOutcome;
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId};
use crate::execution::EventKind;
use crate::lowering::{Ending, Lowered, Script, Shape};
use crate::model::{Failure, Flags, MemoryModel};
use crate::program::{Op, Program, Proposition, Value};
use crate::run::axiomatic::candidates::FoundExecution;
use crate::run::axiomatic::shapes::{Execution, judge_execution};
use crate::run::operational::automaton::{Next, Reply, Reserved};

/// What an execution is wanted to show.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    /// A final state that passes the filter, and in which a proposition has this truth.
    State(&'a Proposition, bool),
    Hang,
    Trap,
    /// One of these flags.
    Flag(Flags),
}

/// A write, by its thread and the number of that thread's writes before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct WriteName(u32, u32);

impl WriteName {
    pub const INITIAL: Self = Self(u32::MAX, 0);
}

#[derive(Clone, Copy)]
enum DiaryLine {
    Read(Value, WriteName),
    Chose(bool),
}

struct DiaryPage {
    line: DiaryLine,
    before: Option<Rc<DiaryPage>>,
}

/// A long list is freed in a loop, not by recursion.
impl Drop for DiaryPage {
    fn drop(&mut self) {
        let mut before = self.before.take();
        while let Some(mut page) = before.and_then(Rc::into_inner) {
            before = page.before.take();
        }
    }
}

/// What one thread has been told so far. Copies share their past.
#[derive(Clone, Default)]
pub struct Diary {
    last: Option<Rc<DiaryPage>>,
    steps: u32,
    writes: u32,
}

impl Diary {
    /// Names the thread's next write.
    pub fn name_write(&mut self, thread: usize) -> WriteName {
        self.writes += 1;
        WriteName(thread as u32, self.writes - 1)
    }

    /// Notes what the next step reads at one of its locations.
    pub fn read(&mut self, value: Value, source: WriteName) {
        self.add(DiaryLine::Read(value, source));
    }

    pub fn step(&mut self, op: &Op, next: Next, reply: Reply, writes: bool) {
        // A decision inside an instruction follows from the values.
        self.steps += u32::from(!matches!(op, Op::Branch(_)));
        match (op, next) {
            (Op::Choose(..), _)
            | (_, Next::StoreExclusive(.., Reserved::JustNow | Reserved::Earlier)) => {
                self.add(DiaryLine::Chose(reply == Reply::Yes));
            }
            _ if op.success_flag().is_some() => self.add(DiaryLine::Chose(writes)),
            _ => {}
        }
    }

    fn add(&mut self, line: DiaryLine) {
        self.last = Some(Rc::new(DiaryPage { line, before: self.last.take() }));
    }
}

/// What a search that runs threads comes back with.
pub enum Explored {
    Outcome(Box<RunOutcome>),
    /// The first execution that shows what was wanted.
    Example(Example),
}

pub struct Example {
    scripts: Vec<Script>,
    /// The source of each read, thread by thread.
    sources: Vec<WriteName>,
    last_writes: Vec<(LocationId, WriteName)>,
}

impl Example {
    pub fn new<'a>(
        threads: impl Iterator<Item = (&'a Diary, Ending)>,
        last_writes: Vec<(LocationId, WriteName)>,
    ) -> Self {
        let (mut scripts, mut sources) = (Vec::new(), Vec::new());
        for (diary, ending) in threads {
            let pages = std::iter::successors(diary.last.as_deref(), |page| page.before.as_deref());
            let lines: Vec<_> = pages.map(|page| page.line).collect();
            let steps = diary.steps as usize;
            let (values_read, choices) = Default::default();
            let mut script = Script { values_read, choices, steps, counts_fences: true, ending };
            for line in lines.into_iter().rev() {
                match line {
                    DiaryLine::Read(value, source) => {
                        script.values_read.push(value);
                        sources.push(source);
                    }
                    DiaryLine::Chose(choice) => script.choices.push(choice),
                }
            }
            scripts.push(script);
        }
        Self { scripts, sources, last_writes }
    }

    /// The one path of each thread, and the choices that make this execution of them.
    fn replay<'a>(
        &self,
        program: &'a Program,
        model: &MemoryModel,
        budget: &Budget,
    ) -> Result<(Lowered<'a>, FoundExecution), Undecided> {
        let lowered = Lowered::replayed(program, model.reader(), &self.scripts, budget)?;
        let skeleton = Shape::new(&lowered, vec![0; self.scripts.len()]).skeleton;
        let writes_in = |events: &std::ops::Range<usize>| -> Vec<EventId> {
            events.clone().map(EventId::new).filter(|&it| skeleton.event(it).writes()).collect()
        };
        let writes: Vec<_> = skeleton.threads.iter().map(writes_in).collect();
        let event = |location: LocationId, name: WriteName| match name {
            WriteName::INITIAL => EventId(location.0),
            WriteName(thread, number) => writes[thread as usize][number as usize],
        };
        let mut reads_from = vec![None; skeleton.events.len()];
        for (read, &source) in skeleton.reads().zip(&self.sources) {
            reads_from[read.index()] = skeleton.event(read).location.map(|it| event(it, source));
        }
        let last_writes =
            self.last_writes.iter().map(|&(location, name)| event(location, name)).collect();
        Ok((lowered, FoundExecution { reads_from, last_writes }))
    }

    pub fn endings(&self) -> impl Iterator<Item = Ending> {
        self.scripts.iter().map(|script| script.ending)
    }

    /// The same execution, for code that differs from `program` only in its orders and fences.
    pub fn without_fences(
        mut self,
        program: &Program,
        model: &MemoryModel,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let lowered = Lowered::replayed(program, model.reader(), &self.scripts, budget)?;
        for (script, paths) in self.scripts.iter_mut().zip(&lowered.paths) {
            let events = paths.iter().flat_map(|path| &path.events);
            let fences = events.filter(|it| matches!(it.event.kind, EventKind::Fence(_))).count();
            (script.steps, script.counts_fences) = (script.steps.saturating_sub(fences), false);
        }
        Ok(self)
    }

    /// `None` if the model's own judge refuses it. Otherwise, those of some flags that it can raise.
    pub fn confirm(
        &self,
        program: &Program,
        model: &MemoryModel,
        sought: Flags,
        budget: &Budget,
    ) -> Result<Option<Flags>, Failure> {
        let (lowered, found) = self.replay(program, model, budget)?;
        judge_execution(
            &Shape::new(&lowered, vec![0; self.scripts.len()]),
            model,
            &found,
            sought,
            budget,
        )
    }

    pub fn into_execution<'a>(
        self,
        program: &'a Program,
        model: &MemoryModel,
        budget: &Budget,
    ) -> Result<Execution<'a>, Undecided> {
        let (lowered, found) = self.replay(program, model, budget)?;
        Ok(Execution { lowered, paths: vec![0; self.scripts.len()], found })
    }
}
