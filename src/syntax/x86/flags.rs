//! The flags, and the conditions that test them.

use crate::program::{BinaryOp, Expr};
use crate::syntax::thread_builder::ThreadBuilder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    Zero,
    Sign,
    Carry,
    /// The sign flag differs from the overflow flag: the exact result is negative.
    Less,
}

impl Flag {
    pub const ALL: [Self; 4] = [Self::Zero, Self::Sign, Self::Carry, Self::Less];

    /// The register that holds it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zero => "ZF",
            Self::Sign => "SF",
            Self::Carry => "CF",
            Self::Less => "#less",
        }
    }
}

/// The flags that a test reads, which are the only ones worth computing.
#[derive(Debug, Default)]
pub struct FlagUse([bool; 4]);

impl FlagUse {
    pub fn require(&mut self, flag: Flag) {
        self.0[flag as usize] = true;
    }

    pub fn is_empty(&self) -> bool {
        !self.0.contains(&true)
    }

    pub fn needs(&self, flag: Flag) -> bool {
        self.0[flag as usize]
    }
}

/// Holds when one of `any` is set, or when none is if `negated`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Test {
    any: &'static [Flag],
    negated: bool,
}

impl Test {
    /// From the `cc` of `jcc`, `setcc` or `cmovcc`, in lower case.
    pub fn named(code: &str) -> Option<Self> {
        let (inverted, code) = code.strip_prefix('n').map_or((false, code), |rest| (true, rest));
        let (any, negated): (&[Flag], _) = match code {
            "e" | "z" => (&[Flag::Zero], false),
            "s" => (&[Flag::Sign], false),
            "b" | "c" => (&[Flag::Carry], false),
            "ae" => (&[Flag::Carry], true),
            "be" => (&[Flag::Carry, Flag::Zero], false),
            "a" => (&[Flag::Carry, Flag::Zero], true),
            "l" | "lt" => (&[Flag::Less], false),
            "ge" => (&[Flag::Less], true),
            "le" => (&[Flag::Less, Flag::Zero], false),
            "g" | "gt" => (&[Flag::Less, Flag::Zero], true),
            _ => return None,
        };
        Some(Self { any, negated: negated != inverted })
    }

    /// 1 when it holds, and otherwise 0.
    pub fn value(self, thread: &mut ThreadBuilder) -> Expr {
        let flags = self.any.iter().map(|flag| Expr::Register(thread.hidden(flag.name())));
        let any = flags.reduce(|one, other| Expr::binary(BinaryOp::Or, one, other));
        let any = any.unwrap_or(Expr::int(0));
        if self.negated { any.equals_zero() } else { any }
    }
}
