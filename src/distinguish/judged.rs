//! The outcomes of one program that just one of two of the nine models allows.

use super::pruning::{FinalLoad, has_idle_store, may_be_final, read_may_matter};
use super::test::{Kind, Test};
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::execution::{Event, EventKind, Skeleton};
use crate::model::{Failure, Flags, Judge, PaperModel, Want, order_judge};
use crate::program::{FenceKind, Tags};

/// Each outcome that may be minimal, with the position of the model that allows it.
pub fn differences(
    program: &Test,
    models: [PaperModel; 2],
    wanted: [bool; 2],
    budget: &Budget,
) -> Result<Vec<(usize, Test)>, Failure> {
    let mut outcomes = Outcomes {
        test: program.clone(),
        final_load: FinalLoad::under(models[0]).max(FinalLoad::under(models[1])),
        found: Vec::new(),
    };
    outcomes.choose_finals(0);
    if outcomes.found.is_empty() {
        return Ok(Vec::new());
    }
    let skeleton = skeleton(program);
    let mut judges =
        [order_judge(models[0], &skeleton, budget)?, order_judge(models[1], &skeleton, budget)?];
    let mut differences = Vec::new();
    for test in outcomes.found {
        budget.step()?;
        let first = allows(&mut *judges[0], &skeleton, &test, budget)?;
        let allowing = usize::from(!first);
        if wanted[allowing] && first != allows(&mut *judges[1], &skeleton, &test, budget)? {
            differences.push((allowing, test));
        }
    }
    Ok(differences)
}

struct Outcomes {
    test: Test,
    final_load: FinalLoad,
    found: Vec<Test>,
}

impl Outcomes {
    fn choose_finals(&mut self, location: usize) {
        if location == self.test.finals.len() {
            return self.choose_reads(0);
        }
        for event in 0..self.test.steps.len() {
            let step = self.test.steps[event];
            if step.writes_to(location as u8) && may_be_final(&self.test, event) {
                self.test.finals[location] = Some(step.written);
                self.choose_finals(location + 1);
            }
        }
    }

    fn choose_reads(&mut self, from: usize) {
        let steps = &self.test.steps;
        let Some(read) = (from..steps.len()).find(|&event| steps[event].kind.reads()) else {
            return self.found.extend((!has_idle_store(&self.test)).then(|| self.test.clone()));
        };
        let writes = steps.iter().filter(|step| step.writes_to(steps[read].location)).count();
        for value in 0..=writes as u8 {
            self.test.steps[read].read = value;
            if read_may_matter(&self.test, read, self.final_load) {
                self.choose_reads(read + 1);
            }
        }
    }
}

fn allows(
    judge: &mut dyn Judge,
    skeleton: &Skeleton,
    test: &Test,
    budget: &Budget,
) -> Result<bool, Failure> {
    let write = |location: usize, value: u8| skeleton.writes[location][usize::from(value)];
    let mut finals = test.finals.iter().enumerate();
    let mut reads = test.steps.iter().zip(test.finals.len()..).filter(|it| it.0.kind.reads());
    judge.save();
    let is_open = finals.all(|(at, last)| last.is_none_or(|it| judge.end_with(write(at, it))))
        && reads.all(|(step, event)| {
            let (read, source) = (EventId::new(event), write(step.location.into(), step.read));
            judge.may_read(read, source) && judge.read_from(read, source)
        });
    let want = Want::Witness { known: Flags::ALL };
    let is_allowed = is_open && judge.complete(want, &|_| None, budget)?.executions > 0;
    judge.restore();
    Ok(is_allowed)
}

fn skeleton(program: &Test) -> Skeleton {
    let mut skeleton = Skeleton::default();
    let event = |kind, thread, location| Event {
        kind,
        thread,
        location,
        tags: Tags::NONE,
        span: Span::default(),
    };
    for location in 0..program.finals.len() {
        skeleton.events.push(event(EventKind::Write, None, Some(LocationId::new(location))));
        skeleton.writes.push(vec![EventId::new(location)]);
    }
    for thread in program.threads() {
        let start = skeleton.events.len();
        skeleton.threads.push(start..start + thread.len());
        for step in thread {
            if step.kind.writes() {
                let id = EventId::new(skeleton.events.len());
                skeleton.writes[usize::from(step.location)].push(id);
            }
            let kind = match step.kind {
                Kind::Store => EventKind::Write,
                Kind::Update => EventKind::Update,
                Kind::Load => EventKind::Read,
                Kind::FullFence => EventKind::Fence(FenceKind::Full),
                Kind::StoreFence => EventKind::Fence(FenceKind::Store),
            };
            let location = (!step.kind.is_fence()).then_some(LocationId(step.location.into()));
            skeleton.events.push(event(kind, Some(ThreadId(step.thread.into())), location));
        }
    }
    skeleton
}
