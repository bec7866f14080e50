//! Loads, stores, updates and fences, with their orders. Their events are those of C's atomics.

use super::statements::{ThreadCode, unknown_instruction};
use super::{DroverPair, Rule, expressions, halves, parts};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{
    Access, BinaryOp, Expr, FAILED_ASSERTION, FenceKind, Op, Tags, Update, UpdateEvents, Value,
};
use crate::syntax::snippet::Snippet;

pub const OPERATIONS: [&str; 10] = [
    "load",
    "store",
    "fence",
    "swap",
    "cas",
    "fetch_add",
    "fetch_sub",
    "fetch_and",
    "fetch_or",
    "fetch_xor",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum OperationKind {
    Load,
    Store,
    Fence,
    Swap,
    CompareAndSwap,
    Fetch(BinaryOp),
}

impl OperationKind {
    fn named(name: Snippet) -> Result<Self, Diagnostic> {
        Ok(match name.text.to_ascii_lowercase().as_str() {
            "load" => Self::Load,
            "store" => Self::Store,
            "fence" => Self::Fence,
            "swap" => Self::Swap,
            "cas" => Self::CompareAndSwap,
            "fetch_add" => Self::Fetch(BinaryOp::Add),
            "fetch_sub" => Self::Fetch(BinaryOp::Sub),
            "fetch_and" => Self::Fetch(BinaryOp::And),
            "fetch_or" => Self::Fetch(BinaryOp::Or),
            "fetch_xor" => Self::Fetch(BinaryOp::Xor),
            _ => return Err(unknown_instruction(name)),
        })
    }

    /// How many operands it takes, and an example.
    fn usage(self) -> (usize, &'static str) {
        match self {
            Self::Load => (1, "r = load x"),
            Self::Store => (2, "store x, 1"),
            Self::Fence => (0, "fence` or `fence.store"),
            Self::Swap => (2, "old = swap x, 1"),
            Self::CompareAndSwap => (3, "old = cas x, expected, new"),
            Self::Fetch(_) => (2, "old = fetch_add x, 1"),
        }
    }

    fn orders(self) -> &'static [&'static str] {
        match self {
            Self::Load => &["plain", "relaxed", "acquire", "seq_cst"],
            Self::Store => &["plain", "relaxed", "release", "seq_cst"],
            Self::Fence => &["full", "store", "acquire", "release", "acq_rel", "seq_cst"],
            _ => &["relaxed", "acquire", "release", "acq_rel", "seq_cst"],
        }
    }
}

/// Each order's event set, and what a fence with it is to the paper's models.
const ORDERS: [(&str, &str, FenceKind); 8] = [
    ("plain", "NA", FenceKind::Other),
    ("relaxed", "RLX", FenceKind::Other),
    ("acquire", "ACQ", FenceKind::Other),
    ("release", "REL", FenceKind::Store),
    ("acq_rel", "ACQ_REL", FenceKind::Store),
    ("seq_cst", "SC", FenceKind::Full),
    ("full", "SC", FenceKind::Full),
    ("store", "REL", FenceKind::Store),
];

fn order(
    word: Snippet,
    allowed: &[&'static str],
    user: &str,
) -> Result<(&'static str, FenceKind), Diagnostic> {
    let choices = || format!("{user} takes one of: {}", allowed.join(", "));
    match ORDERS.iter().find(|(name, ..)| word.is(name)) {
        Some(&(name, set, fence)) if allowed.contains(&name) => Ok((set, fence)),
        Some(_) => Err(Diagnostic::error("bad-order", format!("{user} cannot be {word}"))
            .at(word.span(), "this order is for another kind of operation")
            .help(choices())),
        None => Err((word.unknown("unknown-order", "order", []).help(choices()))
            .suggest(word.text, allowed.iter().copied())),
    }
}

impl<'a> ThreadCode<'a, '_> {
    /// An operation as a statement of its own. Any result is dropped.
    pub fn bare_operation(&mut self, text: Snippet<'a>) -> Result<(), Diagnostic> {
        let whole = expressions::parse(text)?;
        match (whole.as_rule(), halves(whole.clone())) {
            (Rule::operation, _) => self.access(text, whole, None).map(drop),
            (_, (only, None)) => self.value(text, only).map(drop),
            (_, (_, Some(extra))) => Err(text.part(&extra).unexpected(0, ["the end of the line"])),
        }
    }

    /// Emits a `cas`. Gives the register with the old value, and whether it wrote.
    pub fn compare_and_swap(
        &mut self,
        text: Snippet<'a>,
    ) -> Result<(RegisterId, Expr), Diagnostic> {
        let whole = expressions::parse(text)?;
        if whole.as_rule() == Rule::operation && text.first_word().is("cas") {
            self.access(text, whole, None)?;
            if let Some(Op::Update(update)) = self.thread.thread().code.last().map(|it| &it.op)
                && let Some(guard) = update.guard.clone()
            {
                return Ok((update.register, update.weak.map_or(guard, Expr::Register)));
            }
        }
        Err(Diagnostic::error("bad-operand", "only `cas` gives two values")
            .at(text.span(), "expected something like `cas x, expected, new`"))
    }

    pub fn access_with_result(
        &mut self,
        text: Snippet<'a>,
        pair: DroverPair<'a>,
        result: Option<RegisterId>,
    ) -> Result<Expr, Diagnostic> {
        let name = text.part(&pair).first_word();
        let register = self.access(text, pair, result)?;
        if self.thread.thread().code.last().is_some_and(|it| it.op.success_flag().is_some()) {
            return Err(Diagnostic::error("bad-operand", "a weak `cas` gives two values")
                .at(name.span(), "the old value does not tell whether this wrote")
                .help("write it as in `old, ok = cas.weak x, expected, new`"));
        }
        register.map(Expr::Register).ok_or_else(|| {
            Diagnostic::error("bad-operand", format!("{name} gives no value"))
                .at(name.span(), "write it as a statement of its own")
        })
    }

    /// Emits an operation, and gives the register that receives its result, if it has one.
    fn access(
        &mut self,
        text: Snippet<'a>,
        pair: DroverPair<'a>,
        result: Option<RegisterId>,
    ) -> Result<Option<RegisterId>, Diagnostic> {
        let whole = text.part(&pair);
        let name = whole.first_word();
        let kind = OperationKind::named(name)?;
        let mut parts = parts(pair).skip(1);
        let orders = parts.next().into_iter().flat_map(DroverPair::into_inner);
        let mut orders: Vec<_> = orders.map(|order| text.part(&order)).collect();
        let weak =
            orders.iter().position(|it| it.is("weak") && kind == OperationKind::CompareAndSwap);
        let weak = weak.map(|at| orders.remove(at)).map(|_| self.thread.temporary());
        let (needed, example) = kind.usage();
        let operands: Vec<_> = parts.collect();
        if operands.len() != needed {
            let wording = ["no operands", "one operand", "two operands", "three operands"][needed];
            return Err(Diagnostic::error("bad-operand", format!("{name} takes {wording}"))
                .at(whole.span(), format!("this has {}", operands.len()))
                .help(format!("write it as in `{example}`")));
        }
        if let Some(extra) = orders.get(1 + usize::from(kind == OperationKind::CompareAndSwap)) {
            return Err(Diagnostic::error("bad-order", format!("{name} has too many orders"))
                .at(extra.span(), "this one is extra"));
        }
        let default = if kind == OperationKind::Fence { "SC" } else { "RLX" };
        let (set, fence) = match orders.first() {
            Some(&word) => order(word, kind.orders(), &name.to_string())?,
            None => (default, FenceKind::Full),
        };
        let mut operands = operands.into_iter();
        let Some(target) = operands.next() else {
            let tags = self.thread.tag(set);
            self.thread.emit(Op::Fence { kind: fence, tags });
            return Ok(None);
        };
        let failure_set = match (orders.get(1), set) {
            (Some(&word), _) => {
                order(word, &OperationKind::Load.orders()[1..], "a failed `cas`")?.0
            }
            (None, "ACQ_REL") => "ACQ",
            (None, "REL") => "RLX",
            (None, same) => same,
        };
        let address = self.address(text, target)?;
        let values = operands.map(|it| self.value(text, it)).collect::<Result<Vec<_>, _>>()?;
        if !orders.is_empty() {
            self.thread.note_access_order();
        }
        let access = Access { address, tags: self.access_tags(set), size: None };
        Ok(self.emit_access(kind, access, values, failure_set, [result, weak]))
    }

    /// An assertion is a store of its number, where it fails. The thread then goes on.
    pub fn assertion(&mut self, condition: Expr) {
        let address = self.thread.address(FAILED_ASSERTION);
        let code = self.thread.builder.program.threads.iter().flat_map(|thread| &thread.code);
        let earlier = code.filter(|it| it.op.access().is_some_and(|it| it.address == address));
        let last = earlier.rev().find_map(|it| it.op.stored()?.evaluate(&[]).ok());
        let value = Expr::int(if let Some(Value::Int(last)) = last { last + 1 } else { 1 });
        let (holds, tags) = (self.thread.new_label(), self.access_tags("RLX"));
        self.thread.branch_until(Some(condition), holds, holds);
        self.thread.emit(Op::Store { access: Access { address, tags, size: None }, value });
        self.thread.place(holds);
    }

    fn access_tags(&mut self, set: &'static str) -> Tags {
        let atomic = if set == "NA" { Tags::NONE } else { self.thread.tag("A") };
        atomic | self.thread.tag(set)
    }

    fn emit_access(
        &mut self,
        kind: OperationKind,
        mut access: Access,
        mut values: Vec<Expr>,
        failure_set: &'static str,
        [result, weak]: [Option<RegisterId>; 2],
    ) -> Option<RegisterId> {
        // An update sets its register before it evaluates its operands.
        let mut reusable = result;
        for value in &values {
            value.each_register(|used| reusable = reusable.filter(|&result| result != used));
        }
        let operand = values.pop();
        if let (OperationKind::Store, Some(value)) = (kind, &operand) {
            self.thread.emit(Op::Store { access, value: value.clone() });
            return None;
        }
        let register = reusable.unwrap_or_else(|| self.thread.temporary());
        let old = Expr::Register(register);
        let Some(operand) = operand else {
            self.thread.emit(Op::Load { register, access });
            return Some(register);
        };
        let value = match kind {
            OperationKind::Fetch(op) => Expr::binary(op, old.clone(), operand),
            _ => operand,
        };
        let guard = values.pop().map(|expected| Expr::binary(BinaryOp::Eq, old, expected));
        let failure_tags = if guard.is_some() { self.access_tags(failure_set) } else { Tags::NONE };
        access.tags = access.tags | self.thread.tag("RMW");
        let events = UpdateEvents::Single;
        let update = Update { register, access, value, events, guard, failure_tags, weak };
        self.thread.emit(Op::Update(Box::new(update)));
        Some(register)
    }
}
