//! What a property test has compared, and what was wrong.

use std::collections::{BTreeMap, BTreeSet};

use super::answers::{Method, Reply, Test};
use super::executions::{Finding, Findings};

/// Of one kind under one model, and in all.
const SHOWN_OF_A_KIND: usize = 2;
const SHOWN: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Program,
    TooLarge,
    Translation,
    Comparison,
    Unsettled,
    Hang,
    Race,
}

impl Event {
    fn plural(self) -> &'static str {
        match self {
            Self::Program => "programs compared",
            Self::TooLarge => "programs left out as too large",
            Self::Translation => "translations to assembly",
            Self::Comparison => "comparisons",
            Self::Unsettled => "comparisons that the reference could not settle",
            Self::Hang => "exact answers with a hang",
            Self::Race => "exact answers with a race",
        }
    }
}

#[derive(Default)]
struct Counts {
    asked: usize,
    decided: usize,
    exact: usize,
}

#[derive(Default)]
pub struct Tally {
    methods: BTreeMap<String, Counts>,
    events: BTreeMap<Event, usize>,
    failed_seeds: BTreeSet<u64>,
    /// How often each method was wrong in each way.
    faults: BTreeMap<String, usize>,
    shown: Vec<(String, String)>,
}

/// One run of drover on one test.
pub struct Case<'a> {
    pub test: &'a Test,
    pub model: &'a str,
    /// Empty for a built-in model.
    pub model_text: &'a str,
    pub method: &'a Method,
}

impl Tally {
    pub fn note(&mut self, event: Event, has_happened: bool) {
        *self.events.entry(event).or_default() += usize::from(has_happened);
    }

    pub fn count(&self, event: Event) -> usize {
        self.events.get(&event).copied().unwrap_or(0)
    }

    pub fn record(&mut self, case: &Case, reply: &Reply) {
        let counts = self.methods.entry(case.method.name().to_owned()).or_default();
        counts.asked += 1;
        match reply {
            Reply::Decided(answer) => {
                counts.decided += 1;
                counts.exact += usize::from(answer.is_exact);
            }
            Reply::Undecided => {}
            Reply::Broken(output) => self.fail(case, "gives no sound result", output),
        }
    }

    /// `wrong` is what the answer has or lacks against the reference.
    pub fn differ(
        &mut self,
        case: &Case,
        verb: &str,
        wrong: &Findings,
        answer: &Findings,
        (source, reference): (&str, &Findings),
    ) {
        let what = match wrong.first().unwrap() {
            Finding::State(_) => "a state",
            Finding::Flag(_) => "a race or flag",
            Finding::Hang => "a hang",
        };
        let details = format!(
            "a state lists {}\nit {verb}: {}\ndrover: {}\n{source}: {}",
            case.test.names.join(", "),
            list(wrong),
            list(answer),
            list(reference)
        );
        self.fail(case, &format!("{verb} {what}"), &details);
    }

    /// Prints at once, since a long run may be stopped. A program is shown only once.
    fn fail(&mut self, case: &Case, fault: &str, details: &str) {
        let Case { test, model, model_text, method } = case;
        let kind = format!("{} under {model} {fault}", method.name());
        *self.faults.entry(kind.clone()).or_default() += 1;
        let key = (kind.clone(), model_text.to_string());
        let alike = self.shown.iter().filter(|shown| **shown == key).count();
        if self.failed_seeds.insert(test.seed)
            && alike < SHOWN_OF_A_KIND
            && self.shown.len() < SHOWN
        {
            self.shown.push(key);
            let command = format!("drover run {} -m {model} {}", test.file, method.options());
            println!("FAILED, seed {}: {kind}\n{command}\n", test.seed);
            println!("{}\n{model_text}{details}\n", test.text);
        }
    }

    /// Whether the run was long enough for shares to mean anything.
    pub fn is_large(&self) -> bool {
        self.count(Event::Program) >= 50
    }

    /// Prints the counts. Fails if anything was wrong, or if so little was compared that the test
    /// says nothing.
    pub fn finish(&self, least_percent: impl Fn(&str) -> usize) {
        self.events.iter().for_each(|(event, count)| println!("{count} {}", event.plural()));
        for (method, Counts { asked, decided, exact }) in &self.methods {
            println!("{method}: {asked} asked, {decided} decided, {exact} exact");
        }
        let seeds: Vec<_> = self.failed_seeds.iter().take(100).collect();
        let (failed, faults) = (self.failed_seeds.len(), &self.faults);
        assert!(failed == 0, "{failed} programs failed: {faults:#?}\ntheir first seeds: {seeds:?}");
        assert!(self.count(Event::TooLarge) * 5 <= self.count(Event::Program) + 5);
        if self.is_large() {
            assert!(self.count(Event::Unsettled) * 10 < self.count(Event::Comparison));
            assert!(self.count(Event::Hang) > 0);
            for (method, counts) in &self.methods {
                let is_enough = counts.exact * 100 >= counts.asked * least_percent(method);
                assert!(is_enough, "{method} gave too few exact answers");
            }
        }
    }
}

fn list(findings: &Findings) -> String {
    let show = |finding: &Finding| match finding {
        Finding::State(values) => format!("{values:?}"),
        Finding::Flag(name) => name.clone(),
        Finding::Hang => "hang".to_owned(),
    };
    findings.iter().map(show).collect::<Vec<_>>().join(" ")
}
