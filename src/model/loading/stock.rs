//! herd7's own library: its files' names, and the built-in models that stand in for some.

use crate::base::diagnostic::Diagnostic;
use crate::program::Dialect;

const FILES: &str = "LL.cat aarch32.cat aarch64-obsolete.cat aarch64.cat aarch64bbm.cat aarch64deps.cat \
    aarch64fences.cat aarch64hwreqs.cat aarch64loc.cat aarch64memattrs.cat aarch64show.cat \
    aarch64util.cat all.cfg apoil.cfg arm-alt.cat arm.cat armfences.cat armllh.cat \
    asl-pseudo-arch.cat asl.cat atom-arm.cat atom.cat bpf.cat c11.bell c11.def c11_base.cat \
    c11_cos.cat c11_los.cat c11_orig.cat c11_partialSC.cat c11_simp.cat choices.cat compat.cat \
    cos-no-opt.cat cos-ok-opt.cat cos-opt.cat cos.cat coscat.cat cosllh.cat cpp11.cfg cross.cat \
    ctrl-bis.cat ctrl.cat deps-instances.cat deps-new.cat deps.cat deps.cfg doc64.cat \
    enslip.cfg enumerations.cat fences.cat filters.cat fulleieio.cat herd.cat herdcat.cat \
    ifetch-cos.cat kernel.cfg kernel.def lessrelaxed.cat mini.cat minimal.cat minimalcat.cat \
    mips-tso.cat mips.cat mipsfences.cat naked.cat ncos.cat ncross.cat ppc-checks.cat ppc.cat \
    ppcfences.cat ppo.cat pretty.cat prettycat.cat qualcomm.cat rc11.cat riscv-defs.cat \
    riscv-total.cat riscv-tso-defs.cat riscv-tso.cat riscv.cat sc.cat sccat.cat show-deps.cat \
    simple-arm.cat simple-c11.cat stdlib.cat tso.cat uni.cat uniproc+sca.cat \
    uniproc-normw-cat.cat uniproc.cat uniproccat.cat web.cfg x86fences.cat x86tso-mixed.cat \
    x86tso.cat xchg.def";

/// One of herd7's models that one of ours agrees with.
pub struct StockModel {
    pub file: &'static str,
    pub ours: &'static str,
    /// Its text, where our model of the same idea gives other answers.
    pub own_text: Option<&'static str>,
    /// herd7's name for a check, and ours for the one whose absence has the same effect.
    pub checks: &'static [(&'static str, &'static str)],
    /// It builds only the coherence orders that agree with each thread's accesses.
    pub builds_coherent_orders: bool,
    /// What it includes, however deeply, besides the files that choose `co`.
    includes: &'static str,
}

const MODELS: [StockModel; 10] = [
    stock("x86tso.cat", "x86", &[("tso", "total-store-order")], "x86fences filters"),
    stock(
        "x86tso-mixed.cat",
        "x86",
        &[("atomic", "atomicity"), ("external", "total-store-order")],
        "x86fences",
    ),
    stock(
        "ppc.cat",
        "ppc",
        &[
            ("scperlocation", "sc-per-location"),
            ("atomic", "atomicity"),
            ("thinair", "no-thin-air"),
            ("propagation", "propagation"),
            ("observation", "observation"),
            ("scXX", "exclusives-in-order"),
        ],
        "ppcfences ppo ppc-checks",
    ),
    stock(
        "arm.cat",
        "arm",
        &[
            ("atomic", "atomicity"),
            ("thinair", "no-thin-air"),
            ("propagation", "propagation"),
            ("observation", "observation"),
            ("scXX", "exclusives-in-order"),
        ],
        "armfences ppo ppc-checks",
    ),
    stock(
        "aarch64.cat",
        "aarch64",
        &[("external", "external-visibility"), ("atomic", "atomicity")],
        "aarch64hwreqs aarch64deps aarch64util aarch64fences aarch64bbm aarch64memattrs aarch64loc enumerations",
    ),
    StockModel {
        builds_coherent_orders: true,
        ..stock(
            "riscv.cat",
            "riscv",
            &[
                ("Coherence", "coherence"),
                ("Model", "global-memory-order"),
                ("Atomic", "atomicity"),
            ],
            "riscv-defs",
        )
    },
    StockModel {
        builds_coherent_orders: true,
        ..stock(
            "bpf.cat",
            "bpf",
            &[
                ("Coherence", "coherence"),
                ("Happens-before", "happens-before"),
                ("Propagation", "propagation"),
                ("Atomic", "atomicity"),
            ],
            "",
        )
    },
    StockModel {
        own_text: Some(include_str!("stand_ins/rc11.cat")),
        ..stock(
            "rc11.cat",
            "rc11",
            &[("Dr", "data-race"), ("coherence1", "coherence"), ("SC", "sc")],
            "",
        )
    },
    StockModel {
        own_text: Some(include_str!("stand_ins/sc.cat")),
        ..stock("sc.cat", "sc", &[], "fences")
    },
    StockModel {
        own_text: Some(include_str!("stand_ins/tso.cat")),
        ..stock("tso.cat", "tso", &[], "x86fences filters")
    },
];

const fn stock(
    file: &'static str,
    ours: &'static str,
    checks: &'static [(&'static str, &'static str)],
    includes: &'static str,
) -> StockModel {
    StockModel { file, ours, own_text: None, checks, builds_coherent_orders: false, includes }
}

impl StockModel {
    pub fn named(file: &str) -> Option<&'static Self> {
        MODELS.iter().find(|model| model.file == file)
    }

    pub fn included_files(&self) -> impl Iterator<Item = String> {
        let stems = self.includes.split_whitespace().chain(["stdlib", "cos", "cos-opt", "cross"]);
        stems.map(|stem| format!("{stem}.cat"))
    }
}

/// The model that herd7 runs when none is named.
pub fn default_file(dialect: Dialect) -> Option<&'static str> {
    Some(match dialect {
        Dialect::X86 => "x86tso.cat",
        Dialect::X86_64 => "x86tso-mixed.cat",
        Dialect::Ppc => "ppc.cat",
        Dialect::AArch64 => "aarch64.cat",
        Dialect::RiscV => "riscv.cat",
        Dialect::Arm => "arm.cat",
        Dialect::Bpf => "bpf.cat",
        Dialect::C => "c11_partialSC.cat",
        Dialect::Drover | Dialect::Lisa => return None,
    })
}

pub fn is_check(name: &str) -> bool {
    MODELS.iter().flat_map(|model| model.checks).any(|(herds, _)| *herds == name)
}

pub fn is_file(name: &str) -> bool {
    FILES.split_whitespace().any(|known| known == name)
}

/// The error for a file that is not found, if herd7 comes with one of that name.
pub fn missing_file(name: &str) -> Option<Diagnostic> {
    is_file(name).then(|| {
        let message =
            format!("cannot find `{name}`, a file of herd7's library that drover does not have");
        Diagnostic::error("missing-include", message).help(HOW_TO_FIND)
    })
}

pub const HOW_TO_FIND: &str = "add `-I DIR` with herd7's library: `herd/libdir` in its source, or what its own `herd7 -libdir` prints";
