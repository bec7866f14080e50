//! Every method gives the states, races and hangs of the oracle, or else of unrolling.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Range;

use super::answers::{Answer, Folder, Method, Reply, Test};
use super::axioms::Model;
use super::cat::CatModel;
use super::comparison::{Reference, compare};
use super::executions::{Finding, Findings, Truth, truth};
use super::generator::program;
use super::program::Program;
use super::tally::{Case, Event, Tally};
use super::writing::Dialect;
use crate::support::seeds;

const NINE: [&str; 9] = ["sc", "tso", "pso", "sra", "ra", "cm", "wra", "rlx-acyclic", "rlx"];
const ARCHITECTURES: [&str; 5] = ["x86", "aarch64", "ppc", "riscv", "arm"];
/// The oracle's allowance at first, and when it must settle a disagreement.
const STEPS: usize = 5_000;
const STEPS_TO_SETTLE: usize = 1_000_000;

/// The share of its tests, in percent, that a method must answer exactly.
fn least_percent(method: &str) -> usize {
    match method {
        "default" => 75,
        "graphs" | "shapes" => 50,
        "unrolling" => 15,
        _ => 2,
    }
}

/// Programs that share a model and each process. The seed alone decides the batch, so a failure
/// comes back with `DROVER_FIRST_SEED` set to its seed and `DROVER_SEEDS=1`.
struct Batch {
    number: u64,
    folder: Folder,
    programs: BTreeMap<u64, Program>,
}

/// The first batches have `size` programs, so that a short run meets every model. The rest are
/// five times as large, so that a long run starts fewer processes.
fn batches(seeds: Range<u64>, size: u64) -> impl Iterator<Item = Batch> {
    const SMALL: u64 = 50;
    let number = move |seed: u64| match (seed / size).checked_sub(SMALL) {
        Some(beyond) => SMALL + beyond / 5,
        None => seed / size,
    };
    let mut seeds = seeds.peekable();
    std::iter::from_fn(move || {
        let own = number(*seeds.peek()?);
        let seeds = std::iter::from_fn(|| seeds.next_if(|&seed| number(seed) == own));
        let programs = seeds.map(|seed| (seed, program(seed))).collect();
        Some(Batch { number: own, folder: Folder::new(), programs })
    })
}

impl Batch {
    /// A program in each of the dialects that can express it. They take turns to be first.
    fn write(&self, seed: u64, dialects: &[Dialect]) -> Vec<Test> {
        let add = |&dialect| self.folder.add(seed, &self.programs[&seed], dialect);
        let mut tests: Vec<_> = dialects.iter().filter_map(add).collect();
        if seed.is_multiple_of(3) {
            tests.reverse();
        }
        tests
    }

    /// Gives the tests that the method decides to `check`.
    fn run(
        &self,
        tally: &mut Tally,
        tests: &[&Test],
        (model, model_text): (&str, &str),
        method: &Method,
        mut check: impl FnMut(&mut Tally, &Case, &Program, Answer),
    ) {
        for (test, reply) in tests.iter().zip(self.folder.run(tests, model, method)) {
            let case = Case { test, model, model_text, method };
            tally.record(&case, &reply);
            if let Reply::Decided(answer) = reply {
                check(tally, &case, &self.programs[&test.seed], answer);
            }
        }
    }
}

struct Oracle<'a> {
    programs: &'a BTreeMap<u64, Program>,
    model: &'a Model,
    known: BTreeMap<(u64, usize), Option<Truth>>,
}

impl Oracle<'_> {
    fn truth(&mut self, seed: u64, jumps: usize) -> Option<&Truth> {
        let steps = if jumps > 1 { STEPS_TO_SETTLE } else { STEPS };
        let find = || truth(&self.programs[&seed], self.model, jumps, steps);
        self.known.entry((seed, jumps)).or_insert_with(find).as_ref()
    }
}

impl Reference for Oracle<'_> {
    const NAME: &'static str = "oracle";

    fn within(&mut self, test: &Test, jumps: usize) -> Option<&Truth> {
        self.truth(test.seed, jumps)
    }
}

fn compare_with_the_oracle(tally: &mut Tally, batch: &Batch, model: &Model) {
    let (name, text, dialects) = match model {
        Model::Named(name) => (*name, String::new(), &[Dialect::Drover, Dialect::C][..]),
        Model::Cat(model) => ("random.cat", format!("{model}\n"), model.dialects()),
    };
    batch.folder.write("random.cat", &text);
    let mut oracle = Oracle { programs: &batch.programs, model, known: BTreeMap::new() };
    let mut spellings = vec![];
    for &seed in batch.programs.keys() {
        let tests = batch.write(seed, dialects);
        if !tests.is_empty() {
            let is_small = oracle.truth(seed, 1).is_some();
            tally.note(if is_small { Event::Program } else { Event::TooLarge }, true);
            spellings.extend(is_small.then_some(tests));
        }
    }
    for method in Method::searches().iter().chain([&Method::Unrolled(1)]) {
        // To save time, only the default plan gets a program in more than one dialect.
        let count = if *method == Method::Planned { dialects.len() } else { 1 };
        let tests: Vec<_> = spellings.iter().flat_map(|tests| tests.iter().take(count)).collect();
        batch.run(tally, &tests, (name, &text), method, |tally, case, program, answer| {
            compare(tally, case, program, &answer, &mut oracle);
        });
    }
}

#[test]
fn every_method_agrees_with_the_oracle() {
    let mut tally = Tally::default();
    for batch in batches(seeds(900), 20) {
        let model = match batch.number % 5 {
            0 => Model::Named("rc11"),
            1 => Model::Named(["cpp20", "cpp20", "rc11"][batch.number as usize / 5 % 3]),
            2 => Model::Named(NINE[batch.number as usize / 5 % NINE.len()]),
            _ => Model::Cat(CatModel::random(batch.number)),
        };
        compare_with_the_oracle(&mut tally, &batch, &model);
    }
    tally.finish(least_percent);
    assert!(!tally.is_large() || tally.count(Event::Race) > 0);
}

/// The final states of a portable test when it is unrolled, which has no opinion on hangs.
struct Unrolling<'a> {
    folder: &'a Folder,
    model: &'a str,
    sources: &'a [&'a Test],
    known: BTreeMap<(u64, usize), Option<Truth>>,
}

impl Unrolling<'_> {
    fn learn(&mut self, seed: u64, jumps: usize, answer: Answer) {
        let permitted = answer.findings.iter().cloned().chain([Finding::Hang]).collect();
        self.known.insert((seed, jumps), Some(Truth { required: answer.findings, permitted }));
    }
}

impl Reference for Unrolling<'_> {
    const NAME: &'static str = "unrolling";

    fn within(&mut self, test: &Test, jumps: usize) -> Option<&Truth> {
        if let Entry::Vacant(entry) = self.known.entry((test.seed, jumps)) {
            entry.insert(None);
            let source = self.sources.iter().find(|source| source.seed == test.seed).unwrap();
            let mut replies = self.folder.run(&[source], self.model, &Method::Unrolled(jumps));
            if let Some(Reply::Decided(answer)) = replies.pop() {
                self.learn(test.seed, jumps, answer);
            }
        }
        self.known[&(test.seed, jumps)].as_ref()
    }
}

/// An architecture does only what `rlx` does, and hangs if `sc` does. In between, the methods must
/// agree on hangs.
struct Hangs<'a> {
    strongest: Oracle<'a>,
    weakest: Oracle<'a>,
    first_exact: BTreeMap<u64, Findings>,
}

impl Hangs<'_> {
    fn check(&mut self, tally: &mut Tally, case: &Case, program: &Program, answer: &Answer) {
        let hang = |findings: &Findings| findings & &Findings::from([Finding::Hang]);
        let (seed, own) = (case.test.seed, hang(&answer.findings));
        let some = Answer { is_exact: false, findings: answer.findings.clone(), ..*answer };
        compare(tally, case, program, &some, &mut self.weakest);
        if !answer.is_exact {
            return;
        }
        let under_sc = self.strongest.truth(seed, 1).map(|truth| hang(&truth.required));
        let first = self.first_exact.entry(seed).or_insert(own.clone());
        // On some architectures a weak compare-and-swap never fails for no reason.
        if let Some(under_sc) = under_sc.filter(|it| !it.is_subset(&own) && !program.has_weak_cas())
        {
            tally.differ(case, "loses", &under_sc, &own, ("the oracle under sc", &under_sc));
        } else if *first != own {
            let verb = if own.is_empty() { "loses" } else { "invents" };
            tally.differ(case, verb, &(&own ^ first), &own, ("the first exact answer", first));
        }
    }
}

fn compare_with_unrolling(tally: &mut Tally, batch: &Batch, model: &str) {
    let oracle = |model| Oracle { programs: &batch.programs, model, known: BTreeMap::new() };
    let (strongest, weakest) = (oracle(&Model::Named("sc")), oracle(&Model::Named("rlx")));
    let mut hangs = Hangs { strongest, weakest, first_exact: BTreeMap::new() };
    let mut sources = vec![];
    for &seed in batch.programs.keys() {
        let is_small = hangs.weakest.truth(seed, 1).is_some();
        tally.note(if is_small { Event::Program } else { Event::TooLarge }, true);
        sources
            .extend(is_small.then(|| batch.write(seed, &[Dialect::Drover, Dialect::C]).remove(0)));
    }
    let sources: Vec<_> = sources.iter().collect();
    let translations = batch.folder.translate(&sources, model);
    translations.iter().for_each(|_| tally.note(Event::Translation, true));
    let mut unrolling =
        Unrolling { folder: &batch.folder, model, sources: &sources, known: BTreeMap::new() };
    batch.run(tally, &sources, (model, ""), &Method::Unrolled(1), |_, case, _, answer| {
        unrolling.learn(case.test.seed, 1, answer);
    });
    for method in &Method::searches() {
        // To save time, only the default plan gets a program in both forms.
        let mut tests: Vec<_> = sources.iter().copied().chain(&translations).collect();
        tests.retain(|test| {
            *method == Method::Planned || test.is_translation == test.seed.is_multiple_of(2)
        });
        batch.run(tally, &tests, (model, ""), method, |tally, case, program, mut answer| {
            // Only AArch64 assembly raises a flag, about the domains of its barriers.
            answer.findings.retain(|finding| !matches!(finding, Finding::Flag(_)));
            compare(tally, case, program, &answer, &mut unrolling);
            // In assembly a thread goes on after a failed assumption, and may then wait.
            if !(program.has_assume() && case.test.is_translation) {
                hangs.check(tally, case, program, &answer);
            }
        });
    }
}

/// Far dearer for each program than the oracle's test, so it takes a tenth of the seeds.
#[test]
fn compiled_tests_and_their_assembly_agree_with_unrolling() {
    let (mut tally, seeds) = (Tally::default(), seeds(600));
    let tenth = seeds.start..seeds.start + (seeds.end - seeds.start).div_ceil(10);
    for batch in batches(tenth, 12) {
        let model = ARCHITECTURES[batch.number as usize % ARCHITECTURES.len()];
        compare_with_unrolling(&mut tally, &batch, model);
    }
    // The machines serve few architectures or none.
    tally.finish(
        |method| if ["views", "buffers"].contains(&method) { 0 } else { least_percent(method) },
    );
    assert!(!tally.is_large() || tally.count(Event::Translation) * 2 > tally.count(Event::Program));
}
