//! Works out which language a cat file is a model of: from its title, or else from the event
//! sets that its checks read.

use std::sync::LazyLock;

use super::algebra::Given;
use super::compile::as_far_as_possible;
use super::given::Vocabulary;
use super::graph::{GraphNode, NodeId, TestRole};
use super::library::Library;
use super::standard::is_built_in;
use crate::architecture::portable::{C11_SETS, C11_TITLE_WORDS, KERNEL_SETS, KERNEL_TITLE_WORDS};
use crate::architecture::{aarch64, arm, every_architecture, profile};
use crate::model::{Domain, UNDEFINED_FLAG};
use crate::program::Dialect;

/// herd7's names for the languages that drover does not read.
const FOREIGN: [&str; 4] = ["MIPS", "MIPS-TSO", "JAVA", "ASL"];

/// `compiles` tells whether the model has all the names that it needs in a dialect.
pub fn of(library: &Library, compiles: impl Fn(Dialect) -> bool) -> Domain {
    let title = &library.file(library.main()).title;
    // herd7 runs its `tso.cat` on a test in any language, as that is written.
    let stands_in = library.tuning.is_herds && is_built_in(library.source(library.main()));
    named_by_first_word(title)
        .or(stands_in.then_some(Domain::ANY))
        .unwrap_or_else(|| inferred(library, title, compiles))
}

/// What its sets alone say. That decides on a test which its title would refuse.
pub fn untitled(library: &Library, compiles: impl Fn(Dialect) -> bool) -> Domain {
    inferred(library, "", compiles)
}

/// Whether herd7 refuses a dialect for the model's title. It heeds only a first word that is
/// exactly one of its names.
pub fn title_excludes(library: &Library, dialect: Dialect) -> bool {
    let first = library.file(library.main()).title.split_whitespace().next().unwrap_or_default();
    let keywords = Dialect::ALL.map(Dialect::keyword);
    let mut names = keywords.iter().chain(&["MIPS", "JAVA", "Java", "ASL"]);
    ![dialect.keyword(), Dialect::Drover.keyword()].contains(&first)
        && names.any(|name| *name == first)
}

fn inferred(library: &Library, title: &str, compiles: impl Fn(Dialect) -> bool) -> Domain {
    let mentioned = mentioned_in(title);
    if mentioned == [Domain::Kernel] && !library.annotations.is_empty() {
        return Domain::Kernel;
    }
    let sets = sets_read(library);
    let mut read: Vec<Domain> =
        candidates().filter(|it| sets.iter().any(|set| owns(it, set))).collect();
    // Both LISA and kernel C have annotations. Only one has the kernel's sets.
    if read == [Domain::Annotations] && !compiles(Dialect::Lisa) && compiles(Dialect::C) {
        return Domain::Kernel;
    }
    if read.contains(&Domain::Kernel) {
        read.retain(|domain| *domain != Domain::Annotations);
    }
    // The sets that the two Arms share are AArch64's, unless they come with one of ARM's own.
    let [narrow, wide] = [&arm::ARCHITECTURE, &aarch64::ARCHITECTURE].map(Domain::Architecture);
    let is_only_wide = |set: &&str| owns(&wide, set) && !arm::EVENT_SETS.contains(set);
    if read.contains(&narrow) && !sets.iter().any(is_only_wide) {
        read.retain(|domain| *domain != wide);
    }
    // A title can mention a language in passing, so it counts only if the sets agree.
    match (&mentioned[..], &read[..]) {
        ([only], []) | (_, [only]) => return only.clone(),
        ([only], _) if read.contains(only) => return only.clone(),
        _ => {}
    }
    let mut possible = read.iter().filter(|domain| compiles(dialect_of(domain)));
    match (possible.next(), possible.next()) {
        (Some(only), None) => only.clone(),
        _ => Domain::Any { reads_ambiguous_set: sets.contains(&"A"), knows: read },
    }
}

fn candidates() -> impl Iterator<Item = Domain> {
    let machines = every_architecture().map(Domain::Architecture);
    machines.chain([Domain::C11, Domain::Kernel, Domain::Annotations])
}

fn dialect_of(domain: &Domain) -> Dialect {
    match domain {
        Domain::Architecture(architecture) => architecture.dialect,
        Domain::C11 => Dialect::Drover,
        Domain::Kernel => Dialect::C,
        Domain::Annotations | Domain::Any { .. } | Domain::Foreign(_) => Dialect::Lisa,
    }
}

/// As in herd7, a bare word at the start names the architecture.
fn named_by_first_word(title: &str) -> Option<Domain> {
    let mut words = title.split_whitespace();
    let first = words.next()?;
    let is = |name: &&str| name.eq_ignore_ascii_case(first);
    let dialect = Dialect::ALL.into_iter().find(|dialect| is(&dialect.keyword()));
    match dialect.and_then(|dialect| profile(dialect).architecture) {
        Some(architecture) => Some(Domain::Architecture(architecture)),
        // `C` alone does not tell C11 from the kernel's C.
        None if dialect == Some(Dialect::C) => match &mentioned_in(title)[..] {
            [only @ (Domain::C11 | Domain::Kernel)] => Some(only.clone()),
            _ => None,
        },
        None => FOREIGN.into_iter().find(is).map(Domain::Foreign),
    }
}

fn mentioned_in(title: &str) -> Vec<Domain> {
    let title = title.to_ascii_lowercase();
    let is_break = |it: char| !it.is_ascii_alphanumeric() && !"_+".contains(it);
    let names = |domain: &Domain| match domain {
        Domain::Architecture(architecture) => architecture.title_words,
        Domain::C11 => C11_TITLE_WORDS,
        Domain::Kernel => KERNEL_TITLE_WORDS,
        Domain::Annotations | Domain::Any { .. } | Domain::Foreign(_) => &[],
    };
    candidates().filter(|it| title.split(is_break).any(|word| names(it).contains(&word))).collect()
}

/// Whether a set belongs to one language alone. An annotation's name starts with a quote.
fn owns(domain: &Domain, set: &str) -> bool {
    match domain {
        Domain::Architecture(architecture) => {
            let is_rival =
                |it: &Dialect| (architecture.dialect, *it) != (Dialect::AArch64, Dialect::Arm);
            let mut definers = Dialect::ALL.into_iter().filter(is_rival).map(profile);
            profile(architecture.dialect).event_sets.contains(&set)
                && !Vocabulary::is_universal(set)
                && definers.all(|it| {
                    it.architecture == Some(architecture) || !it.event_sets.contains(&set)
                })
        }
        Domain::C11 => C11_SETS.contains(&set),
        Domain::Kernel => KERNEL_SETS.contains(&set),
        Domain::Annotations => set.starts_with('\''),
        Domain::Any { .. } | Domain::Foreign(_) => false,
    }
}

/// The dialects' sets that decide which executions are allowed or undefined. Flags are left
/// out, since shared includes raise some about sets that the model never uses.
pub fn sets_read(library: &Library) -> Vec<&'static str> {
    static EVERY_SET: LazyLock<Vec<&str>> = LazyLock::new(|| {
        Dialect::ALL.into_iter().flat_map(|it| profile(it).event_sets).copied().collect()
    });
    let vocabulary = Vocabulary { dialect: Dialect::Lisa, event_sets: &EVERY_SET };
    let (graph, is_whole) = as_far_as_possible(library, vocabulary);
    let decides = |role| match role {
        TestRole::Check => true,
        TestRole::Flag(flag) => library.flags[flag as usize] == UNDEFINED_FLAG,
        TestRole::Assert => false,
    };
    let checks = graph.tests.iter().filter(|test| decides(test.role)).map(|test| test.subject);
    let nodes = match is_whole {
        true => graph.reachable(checks.chain(graph.choices.iter().map(|choice| choice.node))),
        false => (0..graph.len()).map(NodeId::new).collect(),
    };
    let name = |id| match graph.node(id) {
        GraphNode::Given(Given::Set(name)) => Some(name),
        GraphNode::Given(Given::Annotated(_)) => Some("'"),
        _ => None,
    };
    nodes.into_iter().filter_map(name).collect()
}
