//! What a function in each machine's assembly has to do around a test's instructions.

use crate::architecture::x86::{Mode, registers};
use crate::architecture::{Architecture, aarch64, arm, ppc, riscv};
use crate::base::ids::index_type;
use crate::program::Dialect;

index_type!(
    /// A general register, by its number.
    HardRegister
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Processor {
    X86,
    AArch64,
    Arm,
    RiscV,
    Ppc,
}

/// Each register's 64, 32, 16 and low 8 bits. The stack pointer is left out.
const X86_NAMES: [[&str; 4]; 7] = [
    ["rax", "eax", "ax", "al"],
    ["rcx", "ecx", "cx", "cl"],
    ["rdx", "edx", "dx", "dl"],
    ["rsi", "esi", "si", "sil"],
    ["rdi", "edi", "di", "dil"],
    ["rbx", "ebx", "bx", "bl"],
    ["rbp", "ebp", "bp", "bpl"],
];
/// What the number of `r8` is less than 8.
const X86_GAP: u32 = 8 - X86_NAMES.len() as u32;

impl Processor {
    pub fn of(architecture: &Architecture) -> Self {
        match architecture.dialect {
            Dialect::AArch64 => Self::AArch64,
            Dialect::Arm => Self::Arm,
            Dialect::RiscV => Self::RiscV,
            Dialect::Ppc => Self::Ppc,
            _ => Self::X86,
        }
    }

    /// The register that a name means, and how many of its bits.
    pub fn register(self, spelling: &str) -> Option<(HardRegister, u8)> {
        let (name, bits) = match self {
            Self::X86 => {
                let part = registers::part(spelling, Mode::X86_64).filter(|it| it.shift == 0)?;
                let numbered =
                    || Some(part.whole.strip_prefix('r')?.parse::<u32>().ok()? - X86_GAP);
                let named = X86_NAMES.iter().position(|it| it[0] == part.whole);
                let register =
                    named.map(HardRegister::new).or_else(|| numbered().map(HardRegister));
                return Some((register?, part.bits));
            }
            Self::AArch64 => {
                let bits = if spelling.starts_with(['w', 'W']) { 32 } else { 64 };
                (aarch64::register(spelling).filter(|it| it.rank < 31)?, bits)
            }
            Self::Arm => (arm::register(spelling).filter(|it| it.rank != 13 && it.rank < 15)?, 32),
            Self::RiscV => (riscv::register(spelling)?, 64),
            Self::Ppc => (ppc::register(spelling)?, 64),
        };
        Some((HardRegister(name.rank), bits))
    }

    pub fn name(self, HardRegister(number): HardRegister, bits: u8) -> String {
        match self {
            Self::X86 => {
                let column = (64 / bits).ilog2() as usize;
                match X86_NAMES.get(number as usize) {
                    Some(names) => format!("%{}", names[column]),
                    None => format!("%r{}{}", number + X86_GAP, ["", "d", "w", "b"][column]),
                }
            }
            Self::AArch64 if bits == 32 => format!("w{number}"),
            Self::AArch64 | Self::RiscV => format!("x{number}"),
            Self::Arm => format!("r{number}"),
            Self::Ppc => number.to_string(),
        }
    }

    /// Those that a function may change. No signal has a handler, so any other only has to be restored.
    pub fn is_scratch(self, HardRegister(number): HardRegister) -> bool {
        match self {
            Self::X86 => matches!(number, 0..=4 | 7..=10),
            Self::AArch64 => number < 18,
            Self::Arm => matches!(number, 0..=3 | 12),
            Self::RiscV => matches!(number, 0 | 5..=7 | 10..=17 | 28..=31),
            Self::Ppc => matches!(number, 0 | 3..=12),
        }
    }

    /// Those that the harness may take if a test leaves them alone, the cheapest first.
    pub fn spare_registers(self) -> Vec<HardRegister> {
        let numbers: Vec<u32> = match self {
            // Some instructions use `rax`, `rcx`, `rdx` or `rbx` without naming it.
            Self::X86 => (3..15).filter(|&it| it != 5).collect(),
            Self::AArch64 => (0..31).collect(),
            Self::Arm => (0..13).chain([14]).collect(),
            Self::RiscV => (5..32).collect(),
            Self::Ppc => (3..13).chain(14..32).collect(),
        };
        let mut all: Vec<_> = numbers.into_iter().map(HardRegister).collect();
        all.sort_by_key(|&it| !self.is_scratch(it));
        all
    }

    /// The one that holds a function's argument.
    pub fn argument(self) -> HardRegister {
        HardRegister(match self {
            Self::X86 => 4,
            Self::AArch64 | Self::Arm => 0,
            Self::RiscV => 10,
            Self::Ppc => 3,
        })
    }

    pub fn load(self, register: HardRegister, frame: HardRegister, slot: usize) -> String {
        let (register, address) = (self.name(register, 64), self.slot(frame, slot));
        match self {
            Self::X86 => format!("movq {address},{register}"),
            Self::AArch64 | Self::Arm => format!("ldr {register},{address}"),
            Self::RiscV | Self::Ppc => format!("ld {register},{address}"),
        }
    }

    pub fn store(self, register: HardRegister, frame: HardRegister, slot: usize) -> String {
        let mnemonic = match self {
            Self::X86 => "movq",
            Self::AArch64 | Self::Arm => "str",
            Self::RiscV => "sd",
            Self::Ppc => "std",
        };
        format!("{mnemonic} {},{}", self.name(register, 64), self.slot(frame, slot))
    }

    fn slot(self, frame: HardRegister, slot: usize) -> String {
        let frame = self.name(frame, 64);
        match self {
            Self::AArch64 => format!("[{frame},#{}]", 8 * slot),
            Self::Arm => format!("[{frame},#{}]", 4 * slot),
            Self::X86 | Self::RiscV | Self::Ppc => format!("{}({frame})", 8 * slot),
        }
    }

    /// Moves the argument to `frame`, and clears the flags and any reservation, as a model has them.
    pub fn enter(self, frame: HardRegister, spare_slot: usize) -> String {
        let (to, from) = (self.name(frame, 64), self.name(self.argument(), 64));
        match self {
            Self::X86 => format!("movq {from},{to}\ntestq {to},{to}"),
            Self::AArch64 => format!("mov {to},{from}\nmsr nzcv,xzr\nclrex"),
            Self::Arm => format!("mov {to},{from}\nmsr APSR_nzcvq,#0\nclrex"),
            Self::RiscV => format!("mv {to},{from}"),
            Self::Ppc => {
                let save = self.store(HardRegister(0), frame, spare_slot);
                format!("mr {to},{from}\nmfcr 0\n{save}\nli 0,0\nmtcr 0\nmtxer 0")
            }
        }
    }

    /// Undoes what [`Self::enter`] did to the caller's state.
    pub fn leave(self, frame: HardRegister, spare_slot: usize) -> Option<String> {
        (self == Self::Ppc).then(|| self.load(HardRegister(0), frame, spare_slot) + "\nmtcr 0")
    }

    pub fn jump(self) -> &'static str {
        match self {
            Self::X86 => "jmp",
            Self::RiscV => "j",
            Self::AArch64 | Self::Arm | Self::Ppc => "b",
        }
    }

    pub fn return_instruction(self) -> &'static str {
        match self {
            Self::X86 | Self::AArch64 | Self::RiscV => "ret",
            Self::Arm => "bx lr",
            Self::Ppc => "blr",
        }
    }

    /// They let the assembler take every instruction that a test may have.
    pub fn directives(self) -> &'static str {
        match self {
            Self::AArch64 => ".arch armv8.4-a\n",
            Self::Arm => ".syntax unified\n.arch armv7-a\n.arch_extension idiv\n.arm\n",
            Self::X86 | Self::RiscV | Self::Ppc => "",
        }
    }

    /// The words, other than registers and labels, that an operand may have.
    pub fn keywords(self) -> &'static [&'static str] {
        #[rustfmt::skip]
        const ARM: &[&str] = &[
            "sy", "st", "ld", "ish", "ishst", "ishld", "osh", "oshst", "oshld", "nsh", "nshst",
            "nshld", "lsl", "lsr", "asr", "ror", "sxtb", "sxth", "sxtw", "sxtx", "uxtb", "uxth",
            "uxtw", "uxtx", "eq", "ne", "cs", "hs", "cc", "lo", "mi", "pl", "vs", "vc", "hi", "ls",
            "ge", "lt", "gt", "le", "al", "wzr", "xzr",
        ];
        match self {
            Self::X86 => &[],
            Self::AArch64 | Self::Arm => ARM,
            Self::RiscV => &["r", "w", "rw", "iorw", "ir", "ow"],
            Self::Ppc => &["cr0", "cr1", "cr2", "cr3", "cr4", "cr5", "cr6", "cr7"],
        }
    }
}
