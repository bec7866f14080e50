//! The load-store architectures: PPC, AArch64, RISC-V, ARM and BPF, at user level.
//!
//! Registers hold 64 bits (ARM's, 32), and memory holds what was stored, extended with zeros.

pub mod aarch64;
pub mod arm;
mod assembler;
pub mod bpf;
mod clearing;
pub(super) mod flags;
mod operands;
mod positions;
pub mod ppc;
pub mod riscv;
pub mod values;

use super::Parsed;
use super::frame::{self, Conventions};
use super::snippet::Snippet;
use super::thread_builder::ThreadBuilder;
use crate::base::diagnostic::Diagnostic;

/// With this variant a return ends the thread, as in tests taken from a compiler's output.
const RETURN_EXITS: &str = "telechat";
const CALLS: &str = "calls, returns and indirect branches";
const SYSTEM: &str = "exceptions and system instructions";
const VECTORS: &str = "vector and floating-point instructions";
const CACHES: &str = "cache maintenance and self-modifying code";
const VIRTUAL_MEMORY: &str = "virtual memory";

type Built = Result<(), Diagnostic>;

fn parse(
    test: Snippet,
    conventions: Conventions,
    instruction: impl FnMut(Snippet, &mut ThreadBuilder) -> Built,
) -> Result<Parsed, Vec<Diagnostic>> {
    let mut parsed = frame::parse_columns(test, conventions, instruction)?;
    super::gnu::simplify(&mut parsed.program);
    parsed.program.threads.iter_mut().for_each(flags::drop_unread);
    Ok(parsed)
}

/// A mnemonic in lower case. One that is too long to be any is empty.
struct Lowercase {
    bytes: [u8; 24],
    length: usize,
}

impl Lowercase {
    fn of(word: &str) -> Self {
        let mut bytes = [0; 24];
        let length = if word.len() <= bytes.len() { word.len() } else { 0 };
        bytes[..length].copy_from_slice(&word.as_bytes()[..length]);
        bytes.make_ascii_lowercase();
        Self { bytes, length }
    }

    fn as_str(&self) -> &str {
        std::str::from_utf8(&self.bytes[..self.length]).unwrap_or_default()
    }
}

fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, entry)| entry)
}

/// Instructions that are out of scope, by feature. A name with a `*` stands for all that start so.
type Refusals = [(&'static str, &'static str)];

/// The error for a mnemonic that a dialect does not run.
fn not_run(
    mnemonic: Snippet,
    refusals: &Refusals,
    known: impl Iterator<Item = String>,
) -> Diagnostic {
    let word = mnemonic.text.to_ascii_lowercase();
    let covers =
        |name: &str| name.strip_suffix('*').map_or(name == word, |it| word.starts_with(it));
    match refusals.iter().find(|(_, names)| names.split_whitespace().any(covers)) {
        Some((feature, _)) => mnemonic.unsupported(feature),
        None => {
            // Of two names that are as close, the likelier is the one whose end was left off.
            let mut known: Vec<_> = known.collect();
            known.sort_by_key(|name| !name.to_ascii_lowercase().starts_with(&word));
            mnemonic.unknown("unknown-instruction", "instruction", known.iter().map(String::as_str))
        }
    }
}
