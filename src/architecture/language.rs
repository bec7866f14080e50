//! The language of a test, which decides the models that can run it.

use std::fmt;

use super::portable::{C11_SETS, KERNEL_SETS};
use super::{Architecture, profile};
use crate::program::{Dialect, Program};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    Drover,
    Lisa,
    C11,
    /// C with only plain accesses, which is both C11 and kernel C.
    PlainC,
    Kernel,
    /// C with both C11's atomics and the kernel's primitives, which is neither.
    MixedC,
    Assembly(&'static Architecture),
}

impl Language {
    pub fn of(program: &Program) -> Self {
        let uses = |holds: fn(&str) -> bool| program.tags.iter().any(|(name, _)| holds(name));
        match (profile(program.dialect).architecture, program.dialect) {
            (Some(architecture), _) => Self::Assembly(architecture),
            (None, Dialect::Lisa) => Self::Lisa,
            (None, Dialect::C) => {
                // Only the kernel's macros give annotations for a bell file to declare.
                let is_kernel = uses(|name| name.starts_with('\'') || KERNEL_SETS.contains(&name));
                match (is_kernel, uses(|name| C11_SETS.contains(&name))) {
                    (false, false) => Self::PlainC,
                    (false, true) => Self::C11,
                    (true, false) => Self::Kernel,
                    (true, true) => Self::MixedC,
                }
            }
            (None, _) => Self::Drover,
        }
    }

    /// Whether the standard mappings compile it.
    pub fn is_portable(self) -> bool {
        matches!(self, Self::Drover | Self::Lisa | Self::C11 | Self::PlainC)
    }

    /// Whether it is compiled for an architecture's model.
    pub fn is_compiled(self) -> bool {
        self.is_portable() || self == Self::Kernel
    }
}

impl fmt::Display for Language {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Drover => "drover's dialect",
            Self::Lisa => "LISA",
            Self::C11 | Self::PlainC => "C11",
            Self::Kernel => "kernel C",
            Self::MixedC => "a mix of C11 and kernel C",
            Self::Assembly(architecture) => return write!(out, "{} assembly", architecture.title),
        })
    }
}
