//! The flags, and the conditions that test them.

use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Op, Thread};
use crate::syntax::thread_builder::{ThreadBuilder, retain_operations};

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

/// Removes the settings of flags that are set again before they are read. They could fault: an
/// `add` to an address has a result, but no sign.
pub fn drop_overwritten(thread: &mut Thread, is_observed: impl Fn(RegisterId) -> bool) {
    let ids =
        StatusFlag::ALL.map(|it| thread.registers.get_index_of(it.name()).map(RegisterId::new));
    let bit = |register| ids.iter().position(|&it| it == Some(register)).map_or(0, |at| 1_u8 << at);
    // The flags that may be read from each operation on.
    let mut live = vec![0; thread.code.len()];
    live.push(ids.into_iter().flatten().filter(|&it| is_observed(it)).map(bit).sum());
    // A thread with many loops gets no further rounds, and keeps all its settings.
    const MOST_ROUNDS: usize = 16;
    for _ in 0..MOST_ROUNDS {
        let before = live.clone();
        for (index, instruction) in thread.code.iter().enumerate().rev() {
            let mut flags = match &instruction.op {
                Op::Branch(branch) if branch.condition.is_none() => live[branch.target],
                Op::Branch(branch) => live[branch.target] | live[index + 1],
                op => live[index + 1] & !op.target().map_or(0, bit),
            };
            instruction.op.expressions().for_each(|it| it.each_register(|read| flags |= bit(read)));
            live[index] = flags;
        }
        if live == before {
            let is_kept = |(op, later): (&Op, &u8)| !matches!(op, Op::Assign { register, .. } if bit(*register) & !later != 0);
            let kept: Vec<bool> =
                thread.code.iter().map(|it| &it.op).zip(&live[1..]).map(is_kept).collect();
            return retain_operations(thread, &kept);
        }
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
