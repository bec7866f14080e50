//! The flags, and the conditions that test them.

use crate::program::{BinaryOp, Expr};
use crate::syntax::thread_builder::ThreadBuilder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatusFlag {
    Zero,
    Sign,
    Carry,
    /// The sign flag differs from the overflow flag: the exact result is negative.
    Less,
}

impl StatusFlag {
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
    pub fn require(&mut self, flag: StatusFlag) {
        self.0[flag as usize] = true;
    }

    pub fn is_empty(&self) -> bool {
        !self.0.contains(&true)
    }

    pub fn needs(&self, flag: StatusFlag) -> bool {
        self.0[flag as usize]
    }
}

/// Holds when one of `any` is set, or when none is if `negated`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlagTest {
    any: &'static [StatusFlag],
    negated: bool,
}

impl FlagTest {
    /// From the `cc` of `jcc`, `setcc` or `cmovcc`, in lower case.
    pub fn named(code: &str) -> Option<Self> {
        let (inverted, code) = code.strip_prefix('n').map_or((false, code), |rest| (true, rest));
        let (any, negated): (&[StatusFlag], _) = match code {
            "e" | "z" => (&[StatusFlag::Zero], false),
            "s" => (&[StatusFlag::Sign], false),
            "b" | "c" => (&[StatusFlag::Carry], false),
            "ae" => (&[StatusFlag::Carry], true),
            "be" => (&[StatusFlag::Carry, StatusFlag::Zero], false),
            "a" => (&[StatusFlag::Carry, StatusFlag::Zero], true),
            "l" | "lt" => (&[StatusFlag::Less], false),
            "ge" => (&[StatusFlag::Less], true),
            "le" => (&[StatusFlag::Less, StatusFlag::Zero], false),
            "g" | "gt" => (&[StatusFlag::Less, StatusFlag::Zero], true),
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
