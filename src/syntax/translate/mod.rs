//! Writes a portable test out in another language.

mod assembly;
mod c;
mod claims;
mod drover;
mod functions;
mod names;
mod structure;
mod survey;

pub use assembly::{
    AssemblyWriter, InstructionSet, MachineAddress, MachineOperand, MachineRegister,
};
pub use functions::{CFunctions, CGlobal, CStyle, FinalValue, c_functions};
pub use survey::Width;

use std::borrow::Cow;

use super::Context;
use crate::architecture::{
    ARCHITECTURES, Architecture, Language, Orders, Primitive, Statement, statements,
};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::base::source::Source;
use crate::program::{Claim, Dialect, FAILED_ASSERTION, Program, Storage};

/// A language that tests can be written out in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Assembly(&'static Architecture),
    C,
    Drover,
}

impl Target {
    pub fn all() -> impl Iterator<Item = Self> {
        ARCHITECTURES.into_iter().map(Self::Assembly).chain([Self::C, Self::Drover])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Assembly(architecture) => architecture.model.name,
            Self::C => "c",
            Self::Drover => "drover",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|target| target.name().eq_ignore_ascii_case(name))
    }
}

/// The text of the test in the target's language. An error points into the test's own text.
pub fn translate(program: &Program, target: Target, orders: Orders) -> Result<String, Diagnostic> {
    let language = Language::of(program);
    let machine = if let Target::Assembly(machine) = target { Some(machine) } else { None };
    if !(language.is_portable() || language.is_compiled() && machine.is_some()) {
        let message = format!("a test in {language} cannot be translated");
        let help =
            "`translate` takes tests in drover's dialect, C11 and LISA, and kernel C for a machine";
        return Err(Diagnostic::error("wrong-language", message).help(help));
    }
    if language == Language::Kernel && orders == Orders::ReleaseAcquire {
        return Err(Diagnostic::error("wrong-language", "`--release-acquire` is not for kernel C"));
    }
    let mapping = machine.and_then(|it| it.mapping_for(program));
    let program = machine.map_or(Ok(Cow::Borrowed(program)), |it| it.with_orders(program))?;
    let program = &survey::without_parameters(&program);
    let threads = program.threads.iter().map(|thread| statements(program, thread, orders));
    let job = Translation { program, threads: threads.collect::<Result<_, _>>()?, target, orders };
    let text = crate::base::stack::with_plenty(|| match target {
        Target::Assembly(architecture) => {
            let mapping = mapping.ok_or_else(|| job.inexpressible("this test", Span::default()))?;
            assembly::write(&job, architecture, mapping, super::instruction_set(architecture))
        }
        Target::C => c::write(&job),
        Target::Drover => drover::write(&job),
    })?;
    // The target has limits of its own, such as on sizes, and its reader knows them best.
    let source = Source::new(String::new(), text);
    match super::parse(&source, &Context::default()) {
        Ok(_) => Ok(source.text),
        Err(errors) => {
            let reason = errors.iter().find(|it| it.is_error()).map_or("", |it| &it.message);
            let message = format!("this test cannot be written for `{}`: {reason}", target.name());
            Err(Diagnostic::error("inexpressible", message))
        }
    }
}

struct Translation<'a> {
    program: &'a Program,
    threads: Vec<Vec<Statement<'a>>>,
    target: Target,
    orders: Orders,
}

impl Translation<'_> {
    fn inexpressible(&self, what: &str, span: Span) -> Diagnostic {
        let message = format!("{what} cannot be written for `{}`", self.target.name());
        let error = Diagnostic::error("inexpressible", message);
        if span == Span::default() { error } else { error.at(span, "it is needed here") }
    }

    /// Where an assertion that fails stores its number.
    fn assertion_cell(&self) -> Option<LocationId> {
        match self.program.places[self.program.assertion_place()?.index()].storage {
            Storage::Memory(cell) => Some(cell),
            Storage::Register(..) => None,
        }
    }

    /// Whether a filter cannot take the place of its assumptions, since a hang passes any filter.
    fn waits_and_assumes(&self) -> bool {
        let mut all = self.threads.iter().flatten().map(|statement| statement.primitive);
        all.clone().any(|it| matches!(it, Primitive::Assume(_)))
            && all.any(|it| matches!(it, Primitive::Branch(branch) if branch.counter.is_some()))
    }

    /// The test's expectations that still hold, each as it follows `expect`.
    fn expectations(&self) -> Vec<String> {
        let carries_over = |model: &&str| match self.target {
            Target::Assembly(architecture) => model.eq_ignore_ascii_case(architecture.model.name),
            // A file is named from the test's folder, and may be a model of LISA's annotations.
            Target::C | Target::Drover => !model.contains(['.', '/', '\\']),
        };
        let kept = self.program.expectations.iter().filter(|_| self.orders == Orders::AsWritten);
        // In assembly a failed `assume` ends its thread, and another may then wait for it forever.
        let adds_hangs = matches!(self.target, Target::Assembly(_)) && self.waits_and_assumes();
        kept.filter(|expectation| !(adds_hangs && expectation.claim == Claim::Terminates))
            .filter_map(|expectation| {
                let models = expectation.models.iter().map(|(name, _)| name.as_str());
                let models: Vec<&str> = models.filter(carries_over).collect();
                (!models.is_empty())
                    .then(|| format!("{}: {}", expectation.claim.name(), models.join(", ")))
            })
            .collect()
    }

    /// The description, in quotes.
    fn description(&self) -> Option<String> {
        let text = self.program.description.as_ref()?;
        let is_safe = |character: &char| !character.is_control() && *character != '\\';
        let text: String =
            text.replace('"', "'").replace('\n', " ").chars().filter(is_safe).collect();
        Some(format!("\"{text}\""))
    }

    /// What comes before the initial state in herd's dialects. `places` are the new names.
    fn herd_header(&self, dialect: Dialect, places: &[String]) -> String {
        let mut lines = vec![format!("{} {}", dialect.keyword(), self.program.name)];
        lines.extend(self.description());
        let mut old: Vec<&str> = self.program.places.iter().map(|it| it.name.as_str()).collect();
        // The source may be a translation itself.
        self.program.assertion_place().inspect(|it| old[it.index()] = FAILED_ASSERTION);
        let renamed = old.into_iter().zip(places).filter(|(old, new)| old != new);
        let renamed: Vec<_> = renamed.map(|(old, new)| format!("{old} is {new}")).collect();
        let renamed = if renamed.is_empty() { "nothing".to_owned() } else { renamed.join(", ") };
        lines.push(format!("Renamed={renamed}"));
        let expectations = self.expectations();
        lines.extend(
            (!expectations.is_empty()).then(|| format!("Expect={}", expectations.join("; "))),
        );
        lines.join("\n") + "\n"
    }
}
