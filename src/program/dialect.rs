//! The language that a test was written in.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Drover,
    Lisa,
    X86,
    X86_64,
    C,
    Ppc,
    AArch64,
    RiscV,
    Arm,
    Bpf,
}

impl Dialect {
    pub const ALL: [Self; 10] = [
        Self::Drover,
        Self::Lisa,
        Self::X86,
        Self::X86_64,
        Self::C,
        Self::Ppc,
        Self::AArch64,
        Self::RiscV,
        Self::Arm,
        Self::Bpf,
    ];

    /// The first word of a test in this dialect.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Drover => "test",
            Self::Lisa => "LISA",
            Self::X86 => "X86",
            Self::X86_64 => "X86_64",
            Self::C => "C",
            Self::Ppc => "PPC",
            Self::AArch64 => "AArch64",
            Self::RiscV => "RISCV",
            Self::Arm => "ARM",
            Self::Bpf => "BPF",
        }
    }
}
