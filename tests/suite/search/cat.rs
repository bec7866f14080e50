//! Random cat models. One tree is both printed for drover and evaluated for the oracle.

use std::fmt::{self, Display, Formatter};

use fastrand::Rng;

use super::axioms::RACE;
use super::graph::{Choice, Graph};
use super::program::Order;
use super::writing::Dialect;
use crate::oracle::relation::{Rel, Set};

#[derive(Clone)]
enum Term {
    Name(&'static str),
    /// `[S]`, where `S` is a union of intersections, as in `REL & W | SC`.
    Only(&'static str),
    Binary(Box<Term>, char, Box<Term>),
    Postfix(Box<Term>, &'static str),
}

use Term::{Name, Only};

fn all(operator: char, terms: impl IntoIterator<Item = Term>) -> Term {
    let join = |left: Term, right: Term| Term::Binary(left.into(), operator, right.into());
    terms.into_iter().reduce(join).unwrap()
}

fn names(operator: char, names: &[&'static str]) -> Term {
    all(operator, names.iter().copied().map(Name))
}

impl Term {
    fn with(self, postfix: &'static str) -> Self {
        Self::Postfix(self.into(), postfix)
    }

    fn evaluate(&self, graph: &Graph, choice: &Choice) -> Rel {
        let value = |term: &Term| term.evaluate(graph, choice);
        match self {
            Name("po") => graph.po,
            Name("po-loc") => graph.po & graph.loc,
            Name("loc") => graph.loc,
            Name("id") => graph.id,
            Name("rf") => choice.rf,
            Name("rfe") => choice.rf - graph.int,
            Name("co") => choice.mo,
            Name("coe") => choice.mo - graph.int,
            Name("fr") => choice.fr(graph),
            Name("fre") => choice.fr(graph) - graph.int,
            Name("conflict") => graph.conflicts(),
            Only(set) => Rel::identity(events(set, graph)),
            Self::Binary(left, '|', right) => value(left) | value(right),
            Self::Binary(left, '&', right) => value(left) & value(right),
            Self::Binary(left, '\\', right) => value(left) - value(right),
            Self::Binary(left, ';', right) => value(left).then(value(right)),
            Self::Postfix(term, "+") => value(term).plus(),
            Self::Postfix(term, "*") => value(term).plus() | graph.id,
            Self::Postfix(term, "?") => value(term) | graph.id,
            Self::Postfix(term, "^-1") => value(term).inverse(),
            _ => unreachable!("`{self}` has no meaning"),
        }
    }
}

fn events(set: &str, graph: &Graph) -> Set {
    let named = |name: &str| match name.trim_ascii() {
        "R" => graph.reads,
        "W" => graph.writes,
        "M" => graph.accesses(),
        "F" => graph.fences,
        "A" => graph.atomic(),
        "NA" => graph.all & !graph.atomic(),
        "Plain" => graph.ordered(&[Order::Plain]) & !graph.initial,
        "RLX" => graph.ordered(&[Order::Relaxed]),
        "ACQ" => graph.ordered(&[Order::Acquire]),
        "REL" => graph.ordered(&[Order::Release]),
        "ACQ_REL" => graph.ordered(&[Order::AcqRel]),
        "SC" => graph.ordered(&[Order::SeqCst]),
        _ => unreachable!("no set is called {name}"),
    };
    let intersection = |text: &str| text.split('&').fold(!0, |set, name| set & named(name));
    set.split('|').fold(0, |set, text| set | intersection(text))
}

impl Display for Term {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Name(name) => write!(out, "{name}"),
            Only(set) => write!(out, "[{set}]"),
            Self::Binary(left, operator, right) => write!(out, "({left} {operator} {right})"),
            Self::Postfix(term, postfix) => write!(out, "({term}{postfix})"),
        }
    }
}

enum Check {
    Acyclic(Term),
    Irreflexive(Term),
    Empty(Term),
}

impl Check {
    fn holds(&self, graph: &Graph, choice: &Choice) -> bool {
        match self {
            Self::Acyclic(term) => term.evaluate(graph, choice).acyclic(),
            Self::Irreflexive(term) => term.evaluate(graph, choice).irreflexive(),
            Self::Empty(term) => term.evaluate(graph, choice).is_empty(),
        }
    }
}

impl Display for Check {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Acyclic(term) => write!(out, "acyclic {term}"),
            Self::Irreflexive(term) => write!(out, "irreflexive {term}"),
            Self::Empty(term) => write!(out, "empty {term}"),
        }
    }
}

pub struct CatModel {
    /// Our dialect has events for its branches, which C and the oracle lack. Only a model that
    /// takes them out of po means the same in both.
    ignores_branches: bool,
    /// Whether a thread can always go on by reading last writes. An arbitrary check may forbid it.
    pub is_extensible: bool,
    /// More rf or co never mends this check, and it relates no two locations.
    coherence: Check,
    checks: Vec<Check>,
    /// Each is raised if its relation is not empty.
    flags: Vec<(&'static str, Term)>,
}

impl CatModel {
    pub fn random(seed: u64) -> Self {
        Grammar(Rng::with_seed(seed)).model()
    }

    pub fn dialects(&self) -> &'static [Dialect] {
        if self.ignores_branches { &[Dialect::Drover, Dialect::C] } else { &[Dialect::C] }
    }

    pub fn is_coherent(&self, graph: &Graph, choice: &Choice) -> bool {
        self.coherence.holds(graph, choice)
    }

    pub fn flags(&self) -> Vec<&'static str> {
        self.flags.iter().map(|flag| flag.0).collect()
    }

    pub fn judge(&self, graph: &Graph, choice: &Choice) -> Option<Vec<&'static str>> {
        let raised = self.flags.iter().filter(|(_, term)| !term.evaluate(graph, choice).is_empty());
        let mut checks = self.checks.iter().chain([&self.coherence]);
        checks.all(|check| check.holds(graph, choice)).then(|| raised.map(|it| it.0).collect())
    }
}

impl Display for CatModel {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "C \"random\"\ninclude \"cos.cat\"")?;
        // Whether `NA` holds the initial writes depends on the dialect.
        writeln!(out, "let Plain = (M & NA) \\ IW")?;
        if self.ignores_branches {
            writeln!(out, "let po = [M | F]; po; [M | F]")?;
        }
        writeln!(out, "{} as coherence", self.coherence)?;
        self.checks.iter().try_for_each(|check| writeln!(out, "{check}"))?;
        self.flags.iter().try_for_each(|(name, term)| match *name {
            RACE => writeln!(
                out,
                "let conflict = (loc & ext & ((M \\ IW) * (M \\ IW)) & (W * M | M * W)) \\ (A * A)\n\
                 undefined_unless empty {term} as data-race"
            ),
            _ => writeln!(out, "flag ~empty {term} as {name}"),
        })
    }
}

const RELEASING: &str = "REL | ACQ_REL | SC";
const ACQUIRING: &str = "ACQ | ACQ_REL | SC";
const ACCESSES: &[&str] = &[
    "R",
    "W",
    "R",
    "W",
    "M",
    "A",
    "R & W",
    "Plain",
    "RLX",
    "RLX & R",
    "RLX & W",
    "ACQ & R",
    "REL & W",
    "SC & M",
    "ACQ_REL & M",
];
const FENCES: &[&str] = &["F", "F & SC", "F & REL | F & ACQ_REL | F & SC", "F & ACQ | F & SC"];

struct Grammar(Rng);

impl Grammar {
    fn percent(&mut self, chance: u8) -> bool {
        self.0.u8(..100) < chance
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    fn model(&mut self) -> CatModel {
        let coherence = self.coherence();
        let (hb, mut checks, mut flags) = (self.happens_before(), vec![], vec![]);
        if self.percent(50) {
            let kept = if self.percent(70) { Name("po") } else { self.preserved() };
            let rf = Name(self.pick(&["rf", "rf", "rfe"]));
            checks.push(self.acyclic(all('|', [kept, rf])));
        }
        if self.percent(50) {
            let eco = names('|', &["rf", "co", "fr"]).with(self.pick(&["+", "*"]));
            checks.push(Check::Irreflexive(all(';', [hb.clone(), eco])));
        }
        if self.percent(45) {
            let communication = self.pick(&[
                &["rfe", "co", "fr"][..],
                &["rf", "co", "fr"],
                &["rfe", "coe", "fre"],
                &["rfe", "co"],
            ]);
            let order = all('|', [self.preserved(), names('|', communication)]);
            checks.push(self.acyclic(order));
        }
        let is_extensible = !self.percent(35);
        if !is_extensible {
            // With po in it, a check seldom rules out every execution.
            let cycle = all(';', [self.ordered_pair(), self.any(2)]);
            checks.push(if self.0.bool() {
                Check::Irreflexive(cycle)
            } else {
                self.acyclic(cycle)
            });
        }
        if self.percent(35) {
            let ordered = all('|', [hb.clone(), hb.with("^-1")]);
            flags.push((RACE, all('\\', [Name("conflict"), ordered])));
        }
        if self.percent(30) {
            let communication = Name(self.pick(&["rfe", "fre", "coe"]));
            let parts = [self.accesses(), communication, self.any(1), self.accesses()];
            flags.push(("noticed", all(';', parts)));
        }
        CatModel { ignores_branches: self.percent(30), is_extensible, coherence, checks, flags }
    }

    fn accesses(&mut self) -> Term {
        Only(self.pick(ACCESSES))
    }

    /// SC per location, perhaps but for some kinds of access. It implies that updates are atomic.
    fn coherence(&mut self) -> Check {
        let mut kept = if self.0.bool() { Name("po-loc") } else { names('&', &["po", "loc"]) };
        if self.percent(40) {
            let reads = ["R", "RLX & R", "RLX & R", "ACQ & R", "ACQ & R", "NA & R", "SC & R"];
            let kinds = if self.percent(60) { &reads[..] } else { ACCESSES };
            let loose = [Only(self.pick(kinds)), Name("po"), Only(self.pick(kinds))];
            kept = all('\\', [kept, all(';', loose)]);
        }
        let communication = names('|', &["rf", "co", "fr"]);
        if self.percent(25) {
            Check::Irreflexive(all(';', [kept.with("?"), communication.with("+")]))
        } else {
            self.acyclic(all('|', [kept, communication]))
        }
    }

    /// One of several ways to say it.
    fn acyclic(&mut self, term: Term) -> Check {
        match self.0.u8(..8) {
            0 | 1 => Check::Irreflexive(term.with("+")),
            2 => Check::Empty(all('&', [term.with("+"), Name("id")])),
            3 => Check::Irreflexive(all(';', [term.clone(), term.with("*")])),
            4 => Check::Acyclic(term.with("^-1")),
            _ => Check::Acyclic(term),
        }
    }

    fn happens_before(&mut self) -> Term {
        let mut sw = vec![Only(self.pick(&[RELEASING, RELEASING, "REL", "W"]))];
        sw.extend(self.percent(60).then(|| all(';', [Only("F"), Name("po")]).with("?")));
        sw.extend(self.percent(30).then(|| Name("po-loc").with("?")));
        sw.push(if self.percent(60) { Name("rf").with("+") } else { Name("rfe") });
        sw.extend(self.percent(60).then(|| all(';', [Name("po"), Only("F")]).with("?")));
        sw.push(Only(self.pick(&[ACQUIRING, ACQUIRING, "ACQ", "R"])));
        all('|', [Name("po"), all(';', sw)]).with("+")
    }

    /// A part of po.
    fn preserved(&mut self) -> Term {
        let count = self.0.usize(1..=3);
        let pairs = all('|', (0..count).map(|_| self.ordered_pair()));
        if self.percent(25) { all('\\', [Name("po"), pairs]) } else { pairs }
    }

    fn ordered_pair(&mut self) -> Term {
        match self.0.u8(..12) {
            0 | 1 => all(';', [Only(ACQUIRING), Name("po")]),
            2 | 3 => all(';', [Name("po"), Only(RELEASING)]),
            4..7 => all(';', [Name("po"), Only(self.pick(FENCES)), Name("po")]),
            // An idle round between two events changes these.
            7 => match self.0.u8(..3) {
                0 => all('\\', [Name("po"), names(';', &["po", "po"])]),
                1 => all(';', [Name("po"), self.accesses(), Name("po")]),
                _ => names('\\', &["po", "loc"]),
            },
            _ => all(';', [self.accesses(), Name("po"), self.accesses()]),
        }
    }

    fn any(&mut self, depth: usize) -> Term {
        if depth == 0 {
            return Name(
                self.pick(&["po", "po-loc", "rf", "rfe", "rfe", "co", "fr", "fre", "loc"]),
            );
        }
        let term = self.any(depth - 1);
        match self.0.u8(..8) {
            0 => term,
            1 => all(';', [term, self.accesses()]),
            2 => term.with(self.pick(&["+", "+", "?", "*", "^-1"])),
            _ => all(self.pick(&[';', ';', ';', '|', '|', '&', '\\']), [term, self.any(depth - 1)]),
        }
    }
}
