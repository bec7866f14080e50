//! Which tests a model can run. No fence or order in a test is dropped or misread in silence.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::sync::OnceLock;

use super::cat::{CatModel, CatSettings, built_in_source};
use super::{Failure, MemoryModel, PaperModel};
use crate::architecture::{ARCHITECTURES, Architecture, Language, compile, compile_for, portable};
use crate::architecture::{StandardModel, arm, mapping, ppc, profile};
use crate::base::budget::Budget;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Diagnosed;
use crate::execution::Detail;
use crate::lowering::split;
use crate::program::UpdateEvents;
use crate::program::{Dialect, Op, Program, TagTable, Tags};

/// The tests that a model is about.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    /// It needs no one language's event sets.
    Any {
        /// The languages whose fences or orders it reads.
        knows: Vec<Domain>,
        /// It reads `A`, which is C11's atomics and also Arm's acquires.
        reads_ambiguous_set: bool,
    },
    Architecture(&'static Architecture),
    C11,
    Kernel,
    /// It reads only annotations, which LISA and kernel C have.
    Annotations,
    /// A language that drover does not read.
    Foreign(&'static str),
}

impl Domain {
    pub const ANY: Self = Self::Any { knows: Vec::new(), reads_ambiguous_set: false };

    /// Whether it has a meaning for a test's own events.
    fn speaks(&self, language: Language) -> bool {
        use Language::{Assembly, C11, Drover, Kernel, Lisa, PlainC};
        match self {
            Self::Any { .. } => true,
            Self::Architecture(architecture) => language == Assembly(architecture),
            Self::C11 => matches!(language, Drover | C11 | PlainC),
            Self::Kernel => matches!(language, Kernel | PlainC),
            Self::Annotations => matches!(language, Lisa | Kernel | PlainC),
            Self::Foreign(_) => false,
        }
    }

    /// Whether it runs a test, as that is written or once it is compiled.
    fn takes(&self, source: &Program) -> bool {
        let language = Language::of(source);
        self.speaks(language)
            || match self {
                Self::Architecture(machine) => {
                    language.is_compiled() && ARCHITECTURES.contains(machine)
                }
                // A thread on its own runs in the same way whatever its orders.
                Self::C11 => {
                    language == Language::Lisa
                        || language == Language::Kernel && source.threads.len() == 1
                }
                // With no fence or order, there is nothing that annotations could have said.
                Self::Annotations => language.is_portable() && first_ordering(source).is_none(),
                Self::Any { .. } | Self::Kernel | Self::Foreign(_) => false,
            }
    }

    /// That of a model, for one test. A title alone refuses no test that herd7 runs.
    fn of<'a>(model: &'a MemoryModel, source: &Program) -> Cow<'a, Self> {
        let domain = model.domain();
        match model {
            MemoryModel::Cat(cat) if !domain.takes(source) => {
                let untitled = cat.untitled_domain(source.dialect).filter(|it| it.takes(source));
                untitled.map_or(domain, Cow::Borrowed)
            }
            _ => domain,
        }
    }

    fn title(&self) -> String {
        match self {
            Self::Any { .. } => "any language".to_owned(),
            Self::Architecture(architecture) => Language::Assembly(architecture).to_string(),
            Self::C11 => Language::C11.to_string(),
            Self::Kernel => Language::Kernel.to_string(),
            Self::Annotations => "LISA's annotations".to_owned(),
            Self::Foreign(name) => format!("{name} code"),
        }
    }
}

/// Why a model will not run a test.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// It is a model of another language. The diagnostic is the same for every such test.
    Language(Diagnostic),
    /// Of something at one place in the test.
    Construct(Diagnostic),
}

impl From<Diagnostic> for Refusal {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Construct(diagnostic)
    }
}

impl Refusal {
    pub fn diagnostic(&self) -> &Diagnostic {
        let (Self::Language(diagnostic) | Self::Construct(diagnostic)) = self;
        diagnostic
    }
}

/// A test, and a model that can run it.
#[derive(Debug)]
pub struct Pairing<'a> {
    /// The test as it was written.
    pub source: &'a Program,
    /// The test as the model sees it.
    pub program: Cow<'a, Program>,
    pub model: &'a MemoryModel,
    in_pieces: OnceCell<(Program, MemoryModel)>,
}

impl<'a> Pairing<'a> {
    pub fn new(source: &'a Program, model: &'a MemoryModel) -> Result<Self, Refusal> {
        let (language, domain) = (Language::of(source), Domain::of(model, source));
        let program = match &*domain {
            Domain::Architecture(machine) if language.is_compiled() => {
                Cow::Owned(compile_for(source, machine)?)
            }
            Domain::C11 if language == Language::Lisa => {
                Cow::Owned(compile(source, Dialect::Drover, &portable::C11_MAPPING)?)
            }
            _ if domain.takes(source) => {
                with_mutex_markers(source, model).map_or(Cow::Borrowed(source), Cow::Owned)
            }
            _ => return Err(Refusal::Language(mismatch(language, model, &domain))),
        };
        if program.tags.has_overflowed() {
            let limit = TagTable::CAPACITY;
            let message = format!("this test needs more than {limit} annotations and event sets");
            return Err(Diagnostic::error("too-large", message).into());
        }
        if let MemoryModel::Cat(model) = model {
            check_updates(&program, model)?;
            model.check_annotations(&program)?;
        }
        Ok(Self { source, program, model, in_pieces: OnceCell::new() })
    }

    /// The test cut into pieces and the model's form for that, if both take mixed sizes.
    pub fn in_pieces(&self, budget: &Budget) -> Result<Option<&(Program, MemoryModel)>, Failure> {
        let model = match self.model {
            MemoryModel::Paper(_) => return Ok(None),
            MemoryModel::Mapped(architecture, _) => {
                as_cat_model(architecture).and_then(CatModel::for_pieces)
            }
            MemoryModel::Cat(model) => model.for_pieces(),
        };
        let model = model.map_err(Failure::Model)?;
        let program = split(&self.program, budget)?;
        Ok(program.map(|program| self.in_pieces.get_or_init(|| (program, MemoryModel::Cat(model)))))
    }
}

fn with_mutex_markers(source: &Program, model: &MemoryModel) -> Option<Program> {
    let takes_markers = || matches!(model, MemoryModel::Cat(cat) if cat.takes_mutex_markers());
    (source.has_mutexes() && takes_markers()).then(|| source.with_mutex_markers())?
}

/// The cat file of an architecture whose model is otherwise decided by a native engine.
fn as_cat_model(architecture: &Architecture) -> Result<&'static CatModel, Diagnosed> {
    static LOADED: [OnceLock<Result<CatModel, Diagnosed>>; Dialect::ALL.len()] =
        [const { OnceLock::new() }; Dialect::ALL.len()];
    let StandardModel { name, definition, .. } = architecture.model;
    let load = || {
        let source = built_in_source(name, definition.text());
        CatModel::load(name, source, None, CatSettings::default(), &mut |_, _| Ok(None))
    };
    LOADED[architecture.dialect as usize].get_or_init(load).as_ref().map_err(Clone::clone)
}

/// The architecture that a test is compiled for, to run it under a model.
pub fn compiled_for(program: &Program, model: &MemoryModel) -> Option<&'static Architecture> {
    match *Domain::of(model, program) {
        Domain::Architecture(machine) if Language::of(program).is_compiled() => Some(machine),
        _ => None,
    }
}

/// What may be amiss with a model's files, or what it may overlook or misread in a test.
pub fn misgiving(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    let caveat = if let MemoryModel::Cat(cat) = model { cat.caveat().cloned() } else { None };
    let doubts = [
        register_events_differ,
        dependencies_ignored,
        exchange_unordered,
        newer_than_model,
        acquires_unknown,
        mutexes_ignored,
        misreading,
    ];
    caveat.or_else(|| doubts.into_iter().find_map(|doubt| doubt(program, model)))
}

/// Fails where a model would see the two halves of an update as unrelated accesses.
fn check_updates(program: &Program, model: &CatModel) -> Result<(), Diagnostic> {
    let is_pair = |op: &Op| matches!(op, Op::Update(it) if it.events != UpdateEvents::Single);
    let mut code = program.threads.iter().flat_map(|thread| &thread.code);
    let lacks_set = !profile(program.dialect).event_sets.contains(&"X");
    match code.find(|it| lacks_set && is_pair(&it.op)) {
        Some(update) if model.rebuilds_rmw() => {
            let message =
                "this model's `stdlib.cat` builds `rmw` from the set `X`, which this dialect lacks";
            let error = Diagnostic::error("unsupported", message)
                .at(update.span, "this would not be atomic");
            Err(error.help("leave that folder out of `-I`, or use the library of herd7 7.58"))
        }
        _ => Ok(()),
    }
}

fn dependencies_ignored(_: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    model.native().is_some_and(PaperModel::heeds_timestamps).then(|| {
        let message = format!("`{}` ignores a test's dependencies", model.name());
        Diagnostic::warning("dependencies-ignored", message).help("`riscv` and `aarch64` heed them")
    })
}

/// In POWER's model, the branch on a store-exclusive depends on the reserving load only through
/// the value that is stored.
fn exchange_unordered(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    if program.dialect != Dialect::Ppc || model.name() != ppc::ARCHITECTURE.model.name {
        return None;
    }
    let span = program.threads.iter().find_map(|thread| {
        Some(thread.code[*ppc::unordered_exchanges(thread, &program.tags).first()?].span)
    })?;
    let message = "as in herd7, later loads can pass this exchange, which the hardware forbids";
    let warning = Diagnostic::warning("exchange-unordered", message)
        .at(span, "the model does not make this wait for its `lwarx`");
    Some(warning.help("before the `isync`, compare the loaded value and branch on it"))
}

/// The warning for a mapping that none of the machines has which a test was compiled for.
pub fn mapping_unused<'a>(
    program: &Program,
    machines: impl IntoIterator<Item = &'a Architecture>,
) -> Option<Diagnostic> {
    // These two mean something on every machine.
    let name = program.mapping.filter(|it| ![mapping::WEAKEST, mapping::LEGACY].contains(it))?;
    let has_it = |machine: &Architecture| {
        machine.mappings_for(program).iter().any(|it| it.names.contains(&name))
    };
    let owners = ARCHITECTURES.iter().filter(|it| has_it(it));
    let help = match &owners.map(|it| format!("`{}`", it.model.name)).collect::<Vec<_>>()[..] {
        [] => format!("no machine has it for {}", Language::of(program)),
        owners => format!("it is for tests that are compiled for {}", owners.join(" or ")),
    };
    let message = format!("`--mapping {name}` has no effect here");
    (!machines.into_iter().any(has_it))
        .then(|| Diagnostic::warning("mapping-unused", message).help(help))
}

fn mutexes_ignored(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    with_mutex_markers(program, model).filter(|_| compiled_for(program, model).is_none())?;
    matches!(model, MemoryModel::Cat(cat) if !cat.interprets_mutexes()).then(|| {
        let message = format!("as in herd7, a mutex orders nothing under `{}`", model.name());
        Diagnostic::warning("locks-ignored", message).help("`drover run` gives it its meaning in C")
    })
}

fn newer_than_model(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    let span = program.first_access_order.filter(|_| program.dialect == Dialect::Arm)?;
    (model.name() == arm::ARCHITECTURE.model.name).then(|| {
        Diagnostic::warning(
            "orders-ignored",
            "`arm` is the model of ARMv7, which has no acquires or releases",
        )
        .at(span, "so this is a plain access, as in herd7")
        .help("herd7's `aarch32.cat` gives it ARMv8's order")
    })
}

/// A model from before Armv8.3 has no `Q`, and so takes the default mapping's acquires for plain.
fn acquires_unknown(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    let is_older =
        |_: &_| matches!(model, MemoryModel::Cat(cat) if cat.reads_set("A") && !cat.reads_set("Q"));
    let machine = compiled_for(program, model).filter(is_older)?;
    (compile_for(program, machine).ok()?.tags.get("Q") != Tags::NONE).then(|| {
        let message = format!("`{}` does not read `Q`, so `LDAPR` orders nothing", model.name());
        Diagnostic::warning("orders-ignored", message)
            .help("with `--mapping armv8`, an acquire load is `LDAR`")
    })
}

fn register_events_differ(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    let dialect = compiled_for(program, model).map_or(program.dialect, |machine| machine.dialect);
    let is_catdep = matches!(model, MemoryModel::Cat(cat) if cat.detail() == Detail::Registers);
    (is_catdep && matches!(dialect, Dialect::Ppc | Dialect::RiscV | Dialect::Arm)).then(|| {
        let message = format!(
            "`{}` sees the register events of {}, of which herd7 has more in exclusives and comparisons",
            model.name(), dialect.keyword());
        Diagnostic::warning("register-events-differ", message).help("`addr`, `data` and `ctrl` are the same in both")
    })
}

fn misreading(program: &Program, model: &MemoryModel) -> Option<Diagnostic> {
    let domain = Domain::of(model, program);
    let (language, name) = (Language::of(program), model.name());
    if matches!(*domain, Domain::Architecture(_) | Domain::C11) {
        return lisa_annotations_ignored(program);
    }
    let Domain::Any { knows, reads_ambiguous_set } = &*domain else { return None };
    let is_read = |tag| program.tags.iter().any(|(known, _)| known == tag);
    if *reads_ambiguous_set && is_read("A") {
        let meaning = if language.is_portable() { "every atomic access" } else { "the acquires" };
        let message = format!("`{name}` reads the set `A`, which in {language} is {meaning}");
        let help = "start the model with its language, as in `AArch64 \"title\"` or `C \"C11\"`";
        return Some(Diagnostic::warning("ambiguous-set", message).help(help));
    }
    let span = first_ordering(program)?;
    (!knows.is_empty() && !knows.iter().any(|domain| domain.speaks(language))).then(|| {
        let message = format!("`{name}` reads none of the fences and orders of {language}");
        Diagnostic::warning("fences-ignored", message).at(span, "so it ignores this")
    })
}

/// The warning for a test that is compiled or translated, if it is LISA with annotated accesses.
pub fn lisa_annotations_ignored(program: &Program) -> Option<Diagnostic> {
    let span = program.first_access_order.filter(|_| program.dialect == Dialect::Lisa)?;
    let message = "outside LISA's own models, its accesses count as relaxed";
    Some(
        Diagnostic::warning("annotations-ignored", message)
            .at(span, "so this annotation is ignored"),
    )
}

/// The first fence, or access that is stronger than relaxed.
fn first_ordering(program: &Program) -> Option<Span> {
    let language = Language::of(program);
    let strong = program.tags.any_of(&["CON", "ACQ", "REL", "ACQ_REL", "SC"]);
    let orders = |op: &Op| {
        matches!(op, Op::Fence { .. }) || op.access().is_some_and(|it| it.tags.intersects(strong))
    };
    let code = program.threads.iter().flat_map(|thread| &thread.code);
    let spans = code.filter(|instruction| orders(&instruction.op)).map(|it| it.span);
    let has_c11_orders = matches!(language, Language::Drover | Language::C11 | Language::PlainC);
    spans.chain(program.first_access_order.filter(|_| !has_c11_orders)).min()
}

fn mismatch(language: Language, model: &MemoryModel, domain: &Domain) -> Diagnostic {
    let quoted = |name: &str| format!("`{name}`");
    let c11 = portable::C11_MODELS.iter().map(|model| quoted(model.name));
    let machines = ARCHITECTURES.iter().map(|it| quoted(it.model.name));
    let mut fitting: Vec<String> = match language {
        Language::Assembly(architecture) => vec![quoted(architecture.model.name)],
        Language::Kernel => {
            let own = "the kernel's, with `--conf linux-kernel.cfg`".to_owned();
            [own].into_iter().chain(machines).collect()
        }
        Language::MixedC => Vec::new(),
        Language::Drover | Language::Lisa | Language::C11 | Language::PlainC => {
            c11.chain(machines).collect()
        }
    };
    fitting.push("the paper's nine, such as `sc` and `tso`".to_owned());
    let message = format!(
        "`{}` is a model of {}, and cannot run a test in {language}",
        model.name(),
        domain.title()
    );
    Diagnostic::error("wrong-language", message)
        .help(format!("the models that fit: {}", fitting.join("; ")))
}
