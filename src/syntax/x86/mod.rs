//! herd's two x86 dialects: X86 in Intel notation, and X86_64 in AT&T notation.
//!
//! Flags follow the architecture. herd7 never sets the carry, and its sign flag means "greater".

mod arithmetic;
mod flags;
mod implicit;
mod mnemonics;
mod operands;
mod semantics;
pub mod writer;

pub use crate::architecture::x86::Mode;

use super::Parsed;
use super::assembly::flags::drop_overwritten;
use super::frame::{self, Conventions};
use super::snippet::Snippet;
use crate::architecture::x86::registers;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{RegisterId, ThreadId};
use crate::program::{Dialect, Program, Storage};
use flags::{FlagUse, StatusFlag};

pub fn conventions(mode: Mode) -> Conventions {
    let x86 = Conventions {
        dialect: Dialect::X86,
        register: registers::in_state_32,
        register_help: "the registers are EAX, EBX, ECX, EDX, ESI, EDI, EBP and ESP",
        default_type: frame::INT,
        word_bits: mode.word_bits(),
        other_type: |_| None,
        variants: &[],
    };
    match mode {
        Mode::X86 => x86,
        Mode::X86_64 => Conventions {
            dialect: Dialect::X86_64,
            register: registers::in_state_64,
            register_help: "the registers are rax, rbx, rcx, rdx, rsi, rdi, rbp, rsp and r8 to r15",
            // It only lets `ret` end a thread, which drover always does.
            variants: &["telechat"],
            ..x86
        },
    }
}

/// Most tests read no flag, and computing one can fault on an address. So a first reading
/// computes none, and only a test that turns out to need some is read again.
pub fn parse(test: Snippet, mode: Mode) -> Result<Parsed, Vec<Diagnostic>> {
    let read = |flags: &FlagUse| {
        frame::parse_columns(test, conventions(mode), |cell, thread| {
            semantics::instruction(cell, thread, mode, flags)
        })
    };
    let mut flags = FlagUse::default();
    let mut parsed = read(&flags)?;
    for thread in &parsed.program.threads {
        for flag in
            StatusFlag::ALL.into_iter().filter(|flag| thread.registers.contains_key(flag.name()))
        {
            flags.require(flag);
        }
    }
    if !flags.is_empty() {
        parsed = read(&flags)?;
        let Program { threads, places, .. } = &mut parsed.program;
        for (id, thread) in threads.iter_mut().enumerate() {
            let storage = |register| Storage::Register(ThreadId::new(id), register);
            let ids = StatusFlag::ALL.map(|it| thread.registers.get_index_of(it.name()));
            let ids: Vec<_> = ids.into_iter().flatten().map(RegisterId::new).collect();
            drop_overwritten(thread, &ids, |it| {
                places.iter().any(|place| place.storage == storage(it))
            });
        }
    }
    super::gnu::simplify(&mut parsed.program);
    Ok(frame::with_stacks(parsed, if mode == Mode::X86 { "ESP" } else { "rsp" }))
}
