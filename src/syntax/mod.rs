//! From the text of a test, in any dialect, to a [`Program`].
//!
//! A column dialect is a [`frame::Conventions`] and a function from one cell to operations:
//! see `lisa`. A dialect with another kind of body opens and closes a [`frame::Frame`] itself.

mod assembly;
mod brackets;
mod builder;
mod c;
mod columns;
mod comments;
pub mod dimacs;
mod drover;
mod expectation;
mod frame;
mod gnu;
mod limits;
mod lisa;
mod snippet;
mod state;
mod thread_builder;
pub mod trace;
pub mod translate;
mod x86;

use crate::architecture::Architecture;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Source;
use crate::program::{Dialect, Program};
use snippet::Snippet;

pub use c::Macros;
pub use columns::push_columns;
pub use frame::WrittenCell;
pub use gnu::{Directive, known_stores};
pub use state::Restated;

/// What a test's meaning depends on besides its own text.
#[derive(Debug, Default)]
pub struct Context {
    /// herd's `-variant` names.
    pub variants: Vec<String>,
    /// What the functions in a kernel test mean.
    pub macros: Option<Macros>,
    /// The name of the mapping that tests are compiled with, if not the default.
    pub mapping: Option<&'static str>,
}

impl Context {
    /// Whether the command line or the test's header switches a variant on.
    fn has_variant(&self, variant: &str, program: &Program) -> bool {
        let mut names = self.variants.iter().map(String::as_str).chain(program.variants());
        names.any(|name| name.eq_ignore_ascii_case(variant))
    }
}

#[derive(Debug)]
pub struct Parsed {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
}

/// Whether its first word names a dialect.
pub fn starts_a_test(source: &Source) -> bool {
    comments::skip_leading(Snippet::whole(source))
        .is_ok_and(|it| dialect_named(it.first_word().text).is_some())
}

/// Fails with every independent mistake that was found.
pub fn parse(source: &Source, context: &Context) -> Result<Parsed, Vec<Diagnostic>> {
    let test = comments::skip_leading(Snippet::whole(source)).map_err(|error| vec![error])?;
    let keyword = test.first_word();
    let mut parsed = crate::base::stack::with_plenty(|| match dialect_named(keyword.text) {
        Some(Dialect::Drover) => drover::parse(test),
        Some(Dialect::X86) => x86::parse(test, x86::Mode::X86),
        Some(Dialect::X86_64) => x86::parse(test, x86::Mode::X86_64),
        Some(Dialect::C) => c::parse(test, context),
        Some(Dialect::Lisa) => lisa::parse(test),
        Some(Dialect::Ppc) => assembly::ppc::parse(test),
        Some(Dialect::AArch64) => assembly::aarch64::parse(test),
        Some(Dialect::RiscV) => assembly::riscv::parse(test, context),
        Some(Dialect::Arm) => assembly::arm::parse(test),
        Some(Dialect::Bpf) => assembly::bpf::parse(test),
        None => Err(vec![unknown_dialect(test)]),
    })?;
    parsed.program.mapping = context.mapping;
    Ok(parsed)
}

/// The code of a test in a machine's assembly, as it is written: the cells of each thread.
pub fn written_code(
    source: &Source,
    dialect: Dialect,
) -> Result<Vec<Vec<WrittenCell>>, Diagnostic> {
    let test = comments::skip_leading(Snippet::whole(source))?;
    let conventions = match dialect {
        Dialect::X86 => x86::conventions(x86::Mode::X86),
        Dialect::X86_64 => x86::conventions(x86::Mode::X86_64),
        Dialect::Ppc => assembly::ppc::CONVENTIONS,
        Dialect::AArch64 => assembly::aarch64::CONVENTIONS,
        Dialect::RiscV => assembly::riscv::CONVENTIONS,
        Dialect::Arm => assembly::arm::CONVENTIONS,
        Dialect::Drover | Dialect::Lisa | Dialect::C | Dialect::Bpf => {
            return Err(Diagnostic::error("wrong-language", "this is no machine's assembly"));
        }
    };
    frame::written_columns(test, conventions)
}

/// A number as an operand spells it.
pub fn integer(text: &str) -> Option<i64> {
    Snippet { text, start: 0 }.integer().ok()
}

fn instruction_set(architecture: &Architecture) -> &'static dyn translate::InstructionSet {
    match architecture.dialect {
        Dialect::X86 | Dialect::X86_64 => &x86::writer::X86,
        Dialect::Ppc => &assembly::ppc::writer::Ppc,
        Dialect::AArch64 => &assembly::aarch64::writer::AArch64,
        Dialect::RiscV => &assembly::riscv::writer::RiscV,
        Dialect::Arm => &assembly::arm::writer::Arm32,
        Dialect::Drover | Dialect::Lisa | Dialect::C | Dialect::Bpf => {
            unreachable!("no mapping leads to these")
        }
    }
}

fn dialect_named(word: &str) -> Option<Dialect> {
    let is = |name: &str| name.eq_ignore_ascii_case(word);
    let older_name = (is("Bell") || is("BEL")).then_some(Dialect::Lisa);
    Dialect::ALL.into_iter().find(|dialect| is(dialect.keyword())).or(older_name)
}

fn unknown_dialect(test: Snippet) -> Diagnostic {
    const UNREAD: [&str; 7] = ["MIPS", "JAVA", "ASL", "CPP", "PTX", "VULKAN", "OPENCL"];
    let keywords = Dialect::ALL.map(Dialect::keyword);
    let help = format!("a test starts with one of: {}", keywords.join(", "));
    let word = test.first_token();
    if word.is_empty() {
        return Diagnostic::error("empty-file", "there is no test in this file").help(help);
    }
    if UNREAD.iter().any(|name| word.is(name)) {
        return Diagnostic::error(
            "unsupported-dialect",
            format!("drover does not read {word} tests"),
        )
        .at(word.span(), "this names the dialect")
        .help(help);
    }
    Diagnostic::error("unknown-dialect", format!("unknown dialect {word}"))
        .at(word.span(), "the first word names the dialect")
        .help(help)
        .suggest(word.text, keywords.into_iter().filter(|keyword| keyword.len() > 1))
}
