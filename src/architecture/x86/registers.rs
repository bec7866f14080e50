//! Register names, and the part of a register that each one means.

use super::Mode;
use crate::architecture::RegisterName;

/// In the order of herd7's states.
const NAMES_32: [&str; 12] =
    ["EAX", "EBX", "ECX", "EDX", "ESI", "EDI", "EBP", "ESP", "EIP", "ZF", "SF", "CF"];

/// Each register's 64, 32, 16 and low 8 bits, in the order of herd7's states.
const NAMES_64: [[&str; 4]; 18] = [
    ["rip", "", "", ""],
    ["cs", "", "", ""],
    ["rax", "eax", "ax", "al"],
    ["rbx", "ebx", "bx", "bl"],
    ["rcx", "ecx", "cx", "cl"],
    ["rdx", "edx", "dx", "dl"],
    ["rsi", "esi", "si", "sil"],
    ["rdi", "edi", "di", "dil"],
    ["rbp", "ebp", "bp", "bpl"],
    ["rsp", "esp", "sp", "spl"],
    ["r8", "r8d", "r8w", "r8b"],
    ["r9", "r9d", "r9w", "r9b"],
    ["r10", "r10d", "r10w", "r10b"],
    ["r11", "r11d", "r11w", "r11b"],
    ["r12", "r12d", "r12w", "r12b"],
    ["r13", "r13d", "r13w", "r13b"],
    ["r14", "r14d", "r14w", "r14b"],
    ["r15", "r15d", "r15w", "r15b"],
];

const HIGH_BYTES: [(&str, &str); 4] = [("ah", "rax"), ("bh", "rbx"), ("ch", "rcx"), ("dh", "rdx")];

/// `bits` bits of a whole register, from bit `shift` up.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub whole: &'static str,
    pub bits: u8,
    pub shift: u8,
}

pub fn part(spelling: &str, mode: Mode) -> Option<Part> {
    match mode {
        Mode::X86 => {
            find_32(spelling).map(|rank| Part { whole: NAMES_32[rank], bits: 32, shift: 0 })
        }
        Mode::X86_64 => match find_64(spelling) {
            Some((rank, bits)) => Some(Part { whole: NAMES_64[rank][0], bits, shift: 0 }),
            None => (HIGH_BYTES.iter().find(|(name, _)| same(name, spelling)))
                .map(|&(_, whole)| Part { whole, bits: 8, shift: 8 }),
        },
    }
}

pub fn all(mode: Mode) -> Vec<&'static str> {
    match mode {
        Mode::X86 => NAMES_32.to_vec(),
        Mode::X86_64 => NAMES_64[2..].iter().flat_map(|names| [names[0], names[1]]).collect(),
    }
}

pub fn in_state_32(spelling: &str) -> Option<RegisterName> {
    find_32(spelling).map(|rank| RegisterName { name: NAMES_32[rank].into(), rank: rank as u32 })
}

/// A state holds whole registers. `eax` may stand for `rax`, since writing it sets all of that.
pub fn in_state_64(spelling: &str) -> Option<RegisterName> {
    let (rank, _) = find_64(spelling).filter(|&(_, bits)| bits >= 32)?;
    Some(RegisterName { name: NAMES_64[rank][0].into(), rank: rank as u32 })
}

fn same(name: &str, spelling: &str) -> bool {
    !name.is_empty() && name.eq_ignore_ascii_case(spelling.strip_prefix('%').unwrap_or(spelling))
}

fn find_32(spelling: &str) -> Option<usize> {
    NAMES_32.iter().position(|name| same(name, spelling))
}

fn find_64(spelling: &str) -> Option<(usize, u8)> {
    // Most names that get here are one-letter locations.
    if spelling.len() < 2 {
        return None;
    }
    NAMES_64.iter().enumerate().find_map(|(rank, names)| {
        names.iter().position(|name| same(name, spelling)).map(|column| (rank, 64 >> column))
    })
}
