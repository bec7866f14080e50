//! herd's two x86 dialects: X86 in Intel notation, and X86_64 in AT&T notation.
//!
//! Flags follow the architecture. herd7 never sets the carry, and its sign flag means "greater".

mod arithmetic;
mod flags;
mod mnemonics;
mod operands;
mod registers;
mod semantics;

use super::Parsed;
use super::frame::{self, Conventions};
use super::snippet::Snippet;
use crate::base::diagnostic::Diagnostic;
use crate::program::Dialect;
use flags::{Flag, FlagUse};

pub const EVENT_SETS: &[&str] = &["MFENCE", "SFENCE", "LFENCE", "X"];
pub const EVENT_SETS_64: &[&str] =
    &["MFENCE", "SFENCE", "LFENCE", "X", "NT", "ClFlush", "ClFlushOpt"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    X86,
    X86_64,
}

impl Mode {
    fn word_bits(self) -> u8 {
        match self {
            Self::X86 => 32,
            Self::X86_64 => 64,
        }
    }

    fn conventions(self) -> Conventions {
        let x86 = Conventions {
            dialect: Dialect::X86,
            register: registers::in_state_32,
            register_help: "the registers are EAX, EBX, ECX, EDX, ESI, EDI, EBP and ESP",
            default_type: frame::INT,
            word_bits: self.word_bits(),
            other_type: |_| None,
            variants: &[],
        };
        match self {
            Self::X86 => x86,
            Self::X86_64 => Conventions {
                dialect: Dialect::X86_64,
                register: registers::in_state_64,
                register_help: "the registers are rax, rbx, rcx, rdx, rsi, rdi, rbp, rsp and r8 to r15",
                // It only lets `ret` end a thread, which drover always does.
                variants: &["telechat"],
                ..x86
            },
        }
    }
}

/// Most tests read no flag, and computing one can fault on an address. So a first reading
/// computes none, and only a test that turns out to need some is read again.
pub fn parse(test: Snippet, mode: Mode) -> Result<Parsed, Vec<Diagnostic>> {
    let read = |flags: &FlagUse| {
        frame::parse_columns(test, mode.conventions(), |cell, thread| {
            semantics::instruction(cell, thread, mode, flags)
        })
    };
    let mut flags = FlagUse::default();
    let parsed = read(&flags)?;
    for thread in &parsed.program.threads {
        for flag in Flag::ALL.into_iter().filter(|flag| thread.registers.contains_key(flag.name()))
        {
            flags.require(flag);
        }
    }
    if flags.is_empty() { Ok(parsed) } else { read(&flags) }
}
