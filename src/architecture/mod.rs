//! Each architecture and portable language, declared once: its event sets, fences, dependency
//! rules, register names, default model and mapping from C11.

pub mod aarch64;
pub mod arm;
pub mod barriers;
pub mod bpf;
mod compile;
mod dependencies;
mod kernel;
mod language;
pub mod mapping;
mod order;
pub mod portable;
pub mod ppc;
mod primitive;
mod registers;
pub mod riscv;
mod sizes;
pub mod x86;

pub use compile::{compile, compile_for, listing};
pub use dependencies::{AmoWrites, DependencyRules, Port, Status};
pub use language::Language;
pub use order::Order;
pub use primitive::{AtomicUpdate, Change, Orders, Primitive, Statement, statements};
pub use registers::{RegisterName, register_number, usual_register_name};
pub use sizes::{Atomicity, SizeRules};

use std::borrow::Cow;

use crate::base::diagnostic::Diagnostic;
use crate::program::{Dialect, FenceKind, Program};
use kernel::KernelHeaders;
use mapping::Mapping;

/// Those that a portable test can be compiled for.
pub static ARCHITECTURES: [&Architecture; 5] = [
    &x86::ARCHITECTURE,
    &aarch64::ARCHITECTURE,
    &ppc::ARCHITECTURE,
    &riscv::ARCHITECTURE,
    &arm::ARCHITECTURE,
];

/// [`ARCHITECTURES`], and those with no mapping.
pub fn every_architecture() -> impl Iterator<Item = &'static Architecture> {
    ARCHITECTURES.into_iter().chain([&bpf::ARCHITECTURE])
}

/// A family of processors.
#[derive(Debug)]
pub struct Architecture {
    /// Its name in a sentence.
    pub title: &'static str,
    /// The words, in lower case, by which a cat file's title names it.
    pub title_words: &'static [&'static str],
    /// The dialect that compiled code is in.
    pub dialect: Dialect,
    pub model: StandardModel,
    /// From C11, with the default first. Empty if it is not among [`ARCHITECTURES`].
    pub mappings: &'static [Mapping],
    pub kernel: KernelHeaders,
    /// Resolves any spelling that a tool's log may give a register.
    pub register_in_log: fn(&str) -> Option<RegisterName>,
}

impl Architecture {
    /// Those that can compile a test.
    pub fn mappings_for(&self, program: &Program) -> &'static [Mapping] {
        if Language::of(program) == Language::Kernel { self.kernel.mappings } else { self.mappings }
    }

    /// The one that a test was read for. With none, or another machine's, it is the default.
    pub fn mapping_for(&self, program: &Program) -> Option<&'static Mapping> {
        let is_named = |it: &&Mapping| program.mapping.is_some_and(|name| it.names.contains(&name));
        let mappings = self.mappings_for(program);
        mappings.iter().find(is_named).or(mappings.first())
    }

    /// A test in the terms that its mapping takes.
    pub fn with_orders<'a>(&self, program: &'a Program) -> Result<Cow<'a, Program>, Diagnostic> {
        match Language::of(program) {
            Language::Kernel => kernel::with_orders(program, &self.kernel).map(Cow::Owned),
            _ => Ok(Cow::Borrowed(program)),
        }
    }
}

/// Every name that `--mapping` takes, once.
pub fn mapping_names() -> Vec<&'static str> {
    let names = ARCHITECTURES.iter().flat_map(|it| it.mappings).flat_map(|it| it.names);
    names.copied().collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

impl PartialEq for Architecture {
    fn eq(&self, other: &Self) -> bool {
        self.dialect == other.dialect
    }
}

/// A built-in model that belongs to one language.
#[derive(Debug)]
pub struct StandardModel {
    pub name: &'static str,
    /// One line, for `drover models`.
    pub summary: &'static str,
    pub definition: Definition,
}

#[derive(Clone, Copy, Debug)]
pub enum Definition {
    /// The text of a cat file.
    Cat(&'static str),
    /// The name of the one of the paper's models that decides it, and a cat file that says the same
    /// and also takes mixed sizes.
    Paper(&'static str, &'static str),
}

/// What a dialect's instructions are to a model.
#[derive(Debug)]
pub struct DialectProfile {
    /// `None` for a portable dialect.
    pub architecture: Option<&'static Architecture>,
    pub default_model: &'static str,
    /// The sets that it defines for cat models, even where a test leaves them empty.
    pub event_sets: &'static [&'static str],
    pub full_fence: Barrier,
    pub dependencies: DependencyRules,
    /// `None` if its tests are refused when they mix sizes.
    pub sizes: Option<SizeRules>,
}

impl Definition {
    pub fn text(self) -> &'static str {
        let (Self::Cat(text) | Self::Paper(_, text)) = self;
        text
    }
}

/// A fence instruction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Barrier {
    pub text: &'static str,
    pub kind: FenceKind,
    /// The sets and annotations that its event has.
    pub sets: &'static [&'static str],
}

pub fn profile(dialect: Dialect) -> &'static DialectProfile {
    match dialect {
        Dialect::Drover => &portable::DROVER,
        Dialect::Lisa => &portable::LISA,
        Dialect::C => &portable::C,
        Dialect::X86 => &x86::PROFILE_32,
        Dialect::X86_64 => &x86::PROFILE_64,
        Dialect::Ppc => &ppc::PROFILE,
        Dialect::AArch64 => &aarch64::PROFILE,
        Dialect::RiscV => &riscv::PROFILE,
        Dialect::Arm => &arm::PROFILE,
        Dialect::Bpf => &bpf::PROFILE,
    }
}

/// The rules for mixed sizes, if the test was written in a dialect that has them.
pub fn size_rules(program: &Program) -> Option<SizeRules> {
    profile(program.compiled_from.unwrap_or(program.dialect)).sizes
}

/// The built-in models besides the paper's nine.
pub fn every_standard_model() -> impl Iterator<Item = &'static StandardModel> {
    portable::C11_MODELS.iter().chain(every_architecture().map(|it| &it.model))
}

/// Those of them that run portable tests.
pub fn standard_models() -> impl Iterator<Item = &'static StandardModel> {
    portable::C11_MODELS.iter().chain(ARCHITECTURES.iter().map(|it| &it.model))
}

/// The full fence of the language that a test is in.
pub fn full_fence(program: &Program) -> Barrier {
    match Language::of(program) {
        Language::Kernel | Language::MixedC => portable::KERNEL_FENCE,
        _ if program.dialect == Dialect::Bpf => bpf::full_fence(program),
        _ => profile(program.dialect).full_fence,
    }
}
