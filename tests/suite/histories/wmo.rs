//! `wmo` against a search of every memory order, by the axioms in Axe's manual.

use std::collections::HashSet;

use super::{answer, check, lines_of, word};
use crate::support::{drover, drover_with_input, seeds};

const LOCATIONS: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Role {
    #[default]
    Access,
    Sync,
    StoreFence,
}

#[derive(Clone, Copy, Debug, Default)]
struct Step {
    thread: usize,
    role: Role,
    location: usize,
    reads: Option<u8>,
    writes: Option<u8>,
    begin: Option<u8>,
    end: Option<u8>,
}

impl Step {
    fn line(&self) -> String {
        let (cell, time) =
            (format!("M[{}]", self.location), |it: Option<u8>| it.map(|it| it.to_string()));
        let action = match (self.role, self.reads, self.writes) {
            (Role::StoreFence, ..) => "sfence".to_owned(),
            (_, Some(old), Some(new)) => format!("{{ {cell} == {old}; {cell} := {new} }}"),
            (_, Some(value), None) => format!("{cell} == {value}"),
            (_, None, Some(value)) => format!("{cell} := {value}"),
            (_, None, None) => "sync".to_owned(),
        };
        let [begin, end] = [self.begin, self.end].map(|it| time(it).unwrap_or_default());
        format!("{}: {action} @ {begin}:{end}\n", self.thread)
    }
}

/// The local axioms, for two steps of which the first is listed first.
fn stay_in_order(steps: &[Step], first: usize, second: usize) -> bool {
    let (a, b) = (steps[first], steps[second]);
    let is_store_fence = |it: &Step| it.thread == a.thread && it.role == Role::StoreFence;
    let are_stores = a.writes.is_some() && b.writes.is_some();
    let is_later = a.end.zip(b.begin).is_some_and(|(end, begin)| end < begin);
    a.thread == b.thread
        && (a.role == Role::Sync
            || b.role == Role::Sync
            || a.reads.is_some()
                && b.role == Role::Access
                && (a.location == b.location || is_later)
            || are_stores
                && (a.location == b.location || steps[first..second].iter().any(is_store_fence)))
}

/// The steps that can be next in the memory order.
fn ready(steps: &[Step], done: u32) -> impl Iterator<Item = usize> {
    let is_left = move |at: &usize| done >> at & 1 == 0;
    let is_free =
        move |&at: &usize| !(0..at).filter(is_left).any(|it| stay_in_order(steps, it, at));
    (0..steps.len()).filter(is_left).filter(is_free)
}

/// The value axiom: a thread's own store that is still to come is later than all that are done.
fn value_for(steps: &[Step], at: usize, done: u32, memory: [u8; LOCATIONS]) -> u8 {
    let Step { thread, location, .. } = steps[at];
    let is_own = |&it: &usize| (steps[it].thread, steps[it].location) == (thread, location);
    let waiting = (0..at).rev().filter(is_own).filter(|it| done >> it & 1 == 0);
    waiting.filter_map(|it| steps[it].writes).next().unwrap_or(memory[location])
}

fn is_allowed(steps: &[Step]) -> bool {
    let (mut seen, mut states) = (HashSet::new(), vec![(0_u32, [0; LOCATIONS])]);
    while let Some((done, memory)) = states.pop() {
        if done.count_ones() as usize == steps.len() {
            return true;
        }
        for at in ready(steps, done) {
            let (step, mut next) = (steps[at], (done | 1 << at, memory));
            next.1[step.location] = step.writes.unwrap_or(memory[step.location]);
            if step.reads.is_none_or(|it| it == value_for(steps, at, done, memory))
                && seen.insert(next)
            {
                states.push(next);
            }
        }
    }
    false
}

fn untimed(steps: &[Step]) -> Vec<Step> {
    steps.iter().map(|&step| Step { begin: None, end: None, ..step }).collect()
}

/// A run that ignores the timestamps and some fences, and likes to go against program order.
/// Then one read may get another value.
fn random_trace(seed: u64) -> Vec<Step> {
    let mut random = fastrand::Rng::with_seed(seed);
    let (threads, locations) = (random.usize(2..4), random.usize(2..=LOCATIONS));
    let (values, jitter) = (random.choice([2, 100]).unwrap(), random.choice([1, 4, 20]).unwrap());
    let step = |index: u8| {
        let kind = random.u8(..24).saturating_sub(4);
        let begin = index + random.u8(..jitter);
        Step {
            thread: random.usize(..threads),
            role: [Role::Sync, Role::StoreFence]
                .get(usize::from(kind))
                .copied()
                .unwrap_or_default(),
            location: random.usize(..locations),
            reads: (2..12).contains(&kind).then_some(0),
            writes: (11..).contains(&kind).then_some(1 + index % values),
            begin: (random.u8(..5) > 0).then_some(begin),
            end: (random.u8(..5) > 0).then(|| begin + random.u8(..3)),
        }
    };
    let mut steps: Vec<_> = (0..10 + seed as u8 % 5).map(step).collect();
    let mut loose = untimed(&steps);
    loose
        .iter_mut()
        .filter(|it| it.role == Role::Sync && random.bool())
        .for_each(|it| it.role = Role::StoreFence);
    let (mut done, mut memory) = (0, [0; LOCATIONS]);
    while let Some(at) = ready(&loose, done).max_by_key(|&at| at + random.usize(..20)) {
        steps[at].reads = steps[at].reads.map(|_| value_for(&steps, at, done, memory));
        memory[steps[at].location] = steps[at].writes.unwrap_or(memory[steps[at].location]);
        done |= 1 << at;
    }
    let (at, other) = (random.usize(..steps.len()), steps[random.usize(..steps.len())]);
    if other.location == steps[at].location && random.bool() {
        steps[at].reads =
            steps[at].reads.map(|value| other.writes.or(other.reads).unwrap_or(value));
    }
    steps
}

fn text(steps: &[Step]) -> String {
    steps.iter().map(Step::line).collect::<String>() + "check\n"
}

#[test]
fn verdicts_agree_with_the_oracle_with_timestamps_and_without() {
    let traces: Vec<_> = seeds(1200).map(random_trace).collect();
    let input: String = traces.iter().map(|it| text(it)).collect();
    let [timed, ignoring] = ["-m wmo", "-m wmo -i"].map(|args| answer(args, &input));
    let answers: Vec<_> = timed.split(' ').zip(ignoring.split(' ')).collect();
    assert_eq!(answers.len(), traces.len());
    for (&answers, steps) in answers.iter().zip(&traces) {
        let expected = (word(is_allowed(steps)), word(is_allowed(&untimed(steps))));
        assert_eq!(answers, expected, "\n{}", text(steps));
    }
    for both in [("OK", "OK"), ("NO", "OK"), ("NO", "NO")] {
        assert!(answers.iter().filter(|&&it| it == both).count() > 5, "{both:?}");
    }
}

#[test]
fn a_core_is_refuted_and_proved() {
    let traces = seeds(600).map(|seed| random_trace(1 << 32 | seed));
    let traces: Vec<_> = traces.filter(|it| !is_allowed(it)).collect();
    let results =
        check("-m wmo --format json", &traces.iter().map(|it| text(it)).collect::<String>()).json();
    assert!(results.len() == traces.len() && traces.len() > 10);
    let mut first_line = 1;
    for (result, steps) in results.iter().zip(&traces) {
        let mut lines = lines_of(&result["core"]);
        lines.sort_unstable();
        let core: Vec<_> = lines.iter().map(|&line| steps[line as usize - first_line]).collect();
        assert!(!is_allowed(&core), "\n{}", text(steps));
        assert_eq!(result["explanation"]["verdict"], "forbidden", "\n{}", text(steps));
        first_line += steps.len() + 1;
    }
}

#[test]
fn a_proof_cites_the_timestamps() {
    let trace = "w: data := 1\nw: sync\nw: flag := 1\nr: flag == 1 @ 3:8\nr: data == 0 @ 9:\n";
    let ran = check("-m wmo", trace);
    for text in ["4 | r: flag == 1 @ 3:8", "A1 ─time→ A2", "A1 ends before A2 begins"] {
        assert!(ran.stdout.contains(text), "{}", ran.stdout);
    }
    assert_eq!(answer("-m pso,wmo,rlx", &trace.replace("9:", "8:")), "NO OK OK");
    assert!(!check("-m all", trace).stdout.contains("wmo"));
}

#[test]
fn a_test_is_run_explained_and_separated_without_timestamps() {
    let test = "test MP\nthread a { store x, 1; fence; store y, 1 }\nthread b { r = load y; s = load x }\n\
                exists b:r == 1 && b:s == 0\n";
    for (test, verdict) in
        [(test.to_owned(), "allowed"), (test.replace("y; s", "y; fence; s"), "forbidden")]
    {
        let ran = drover_with_input(&["explain", "-", "-m", "wmo", "--format", "json"], test);
        assert_eq!(ran.json()[0]["verdict"], verdict);
    }
    let separator = drover(&["distinguish", "pso", "wmo", "--max-events", "4"]).stdout;
    assert!(separator.contains("expect forbidden"), "{separator}");
}
