//! The machine that a compiler is for, from the macros that it defines.

use rustc_hash::FxHashMap;

use crate::architecture::{Architecture, aarch64, arm, ppc, riscv, x86};
use crate::base::diagnostic::Diagnostic;

#[derive(Debug)]
pub struct CompilerTarget {
    pub architecture: &'static Architecture,
    pub pointer_bits: u8,
    /// What starts a comment in its assembly.
    pub comment: &'static str,
    /// The `Variant=` line of its tests.
    pub variants: &'static str,
    pub is_gcc: bool,
}

/// Each with its macro, the bytes in a pointer, and its mark of a comment.
static MACHINES: [(&Architecture, &str, u8, &str); 5] = [
    (&x86::ARCHITECTURE, "__x86_64__", 8, "#"),
    (&aarch64::ARCHITECTURE, "__aarch64__", 8, "//"),
    (&arm::ARCHITECTURE, "__arm__", 4, "@"),
    (&riscv::ARCHITECTURE, "__riscv", 8, "#"),
    (&ppc::ARCHITECTURE, "__powerpc64__", 8, "#"),
];

impl CompilerTarget {
    /// `definitions` is what `cc -dM -E` prints.
    pub fn of(definitions: &str) -> Result<Self, Diagnostic> {
        let lines = definitions.lines().filter_map(|line| line.strip_prefix("#define "));
        let macros: FxHashMap<&str, &str> = lines.filter_map(|it| it.split_once(' ')).collect();
        let has = |name: &str| macros.contains_key(name);
        let is = |name: &str, value: &str| macros.get(name).is_some_and(|it| it.trim() == value);
        let refuse = |what: &str, help: &str| {
            let message = format!("drover does not read the code of a compiler {what}");
            Err(Diagnostic::error("unsupported-compiler", message).help(help))
        };
        if !has("__ATOMIC_SEQ_CST") {
            return refuse("without gcc's atomic builtins", "gcc and clang have them");
        }
        let is_it =
            |it: &&(_, &str, u8, _)| has(it.1) && is("__SIZEOF_POINTER__", &it.2.to_string());
        let is_usual = has("__ELF__") && is("__BYTE_ORDER__", "__ORDER_LITTLE_ENDIAN__");
        let Some(&(architecture, _, bytes, comment)) =
            MACHINES.iter().find(is_it).filter(|_| is_usual)
        else {
            let help = "it reads little-endian ELF code for x86-64, AArch64, ARMv7, RV64 and \
                        ppc64le; clang takes a machine as in `--target=aarch64-linux-gnu`";
            return refuse("for this machine", help);
        };
        // The machine's model would take their orders for none.
        if has("__arm__") && !is("__ARM_ARCH", "7") {
            return refuse("for a 32-bit Arm other than ARMv7", "add `-march=armv7-a`");
        }
        if has("__riscv_ztso") {
            return refuse("for RISC-V with Ztso", "the model `riscv` is RVWMO");
        }
        if !has("__OPTIMIZE__") {
            return refuse("that does not optimise", "add `-O1` or above");
        }
        let variants = if has("__riscv_zalasr") { "telechat,zalasr" } else { "telechat" };
        let (pointer_bits, is_gcc) = (bytes * 8, !has("__clang__"));
        Ok(Self { architecture, pointer_bits, comment, variants, is_gcc })
    }
}
