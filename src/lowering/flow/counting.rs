//! The registers that count a loop's rounds, and how far they go when constants decide that.

use rustc_hash::FxHashSet;

use super::code::known_value;
use super::estimates::Estimates;
use super::nest::{LoopId, Nest, reached};
use super::{Liveness, ThreadGraph};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Op, Value};

/// The most rounds that a loop is run to its end for.
pub const MOST_FIXED_ROUNDS: usize = 1 << 16;
/// The same where what it reads can end it sooner, since each round then adds a way out.
pub const MOST_ATTEMPTS: usize = 64;
const MOST_STATES: usize = 8 * MOST_FIXED_ROUNDS;

/// How values pass between registers in one loop.
pub struct RegisterFlow {
    /// The assignments, such as `i = i + 1`, that can give a register a new value in every round.
    pub growth: Vec<usize>,
    /// The registers that the loop sets, and whose value its own branches have no use for.
    forgotten: Vec<usize>,
    /// Those that it sets without reading memory, and tests. None if none of them grows.
    counters: Vec<usize>,
    most_rounds: usize,
}

impl RegisterFlow {
    pub fn new(
        code: ThreadGraph,
        nest: &Nest,
        id: LoopId,
        (live, estimates): (&Liveness, &Estimates),
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let (registers, header) = (code.thread.registers.len(), nest.header(id));
        let ops: Vec<_> = nest.members(id).filter_map(|at| Some((at, code.op(at)?))).collect();
        let [mut feeds, mut fed_by, mut mentions] = [(); 3].map(|()| vec![Vec::new(); registers]);
        let (mut tested, mut grown_from) = (Vec::new(), Vec::new());
        for &(position, op) in &ops {
            match op {
                Op::Assign { register, value } => {
                    value.each_register(|it| mentions[register.index()].push(it.index()));
                    each_source(value, Passage::Kept, &mut |source, passage| {
                        feeds[source].push(register.index());
                        fed_by[register.index()].push(source);
                        if passage == Passage::Computed {
                            grown_from.push((position, register.index(), source));
                        }
                    });
                }
                Op::Branch(_) => {
                    op.expressions().for_each(|it| it.each_register(|it| tested.push(it.index())));
                }
                _ => {}
            }
        }
        let along = |edges: &[Vec<usize>], starts: &[usize]| {
            reached(registers, starts.iter().copied(), |it| edges[it].iter().copied(), |_| true)
        };
        let (mut growth, mut growing) = (Vec::new(), FxHashSet::default());
        for (position, register, source) in grown_from {
            budget.step()?;
            let behind: FxHashSet<_> = along(&fed_by, &[source]).into_iter().collect();
            let mut carried = along(&feeds, &[register]);
            carried.retain(|it| behind.contains(it) && live.registers(header)[*it]);
            growth.extend(carried.first().map(|_| position));
            growing.extend(carried);
        }
        let tested: FxHashSet<_> = along(&mentions, &tested).into_iter().collect();
        let set = ops.iter().filter(|(_, op)| !matches!(op, Op::Branch(_)));
        let (mut counters, mut forgotten): (Vec<_>, Vec<_>) =
            set.flat_map(|(_, op)| op.targets()).map(RegisterId::index).partition(|it| {
                tested.contains(it) && !estimates.is_from_memory(header, RegisterId::new(*it))
            });
        let leaves = |at: &usize| code.successors(*at).any(|next| !nest.holds(id, next));
        let exits: Vec<usize> = nest.members(id).filter(leaves).collect();
        if exits.is_empty() || !counters.iter().any(|it| growing.contains(it)) {
            forgotten.append(&mut counters);
        }
        let ends_early = exits.iter().any(|&at| estimates.tests_memory[at]);
        let most_rounds = if ends_early { MOST_ATTEMPTS } else { MOST_FIXED_ROUNDS };
        Ok(Self { growth, forgotten, counters, most_rounds })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Passage {
    /// By copies and bitwise operations, which make only finitely many values from a few.
    Kept,
    Computed,
}

fn each_source(expr: &Expr, passage: Passage, visit: &mut impl FnMut(usize, Passage)) {
    use BinaryOp::{And, Eq, Ge, Gt, Le, Lt, LtUnsigned, Ne, Or, Xor};
    let (parts, passage) = match expr {
        Expr::Register(register) => return visit(register.index(), passage),
        Expr::Binary(Eq | Ne | Lt | Le | Gt | Ge | LtUnsigned, _) => return,
        Expr::Select(parts) => (&parts[1..], passage),
        Expr::Binary(And | Or | Xor, _) | Expr::Wrap(..) | Expr::Constant(_) => {
            (expr.operands(), passage)
        }
        Expr::Binary(..) => (expr.operands(), Passage::Computed),
    };
    parts.iter().for_each(|part| each_source(part, passage, visit));
}

type KnownValues = Vec<Option<Value>>;

/// What running a thread on its constants alone has shown of one loop.
#[derive(Clone, Default)]
struct Sightings {
    counts: FxHashSet<KnownValues>,
    is_ended_by_constants: bool,
}

/// For each loop, the most rounds that constants let it make, or 0 if they do not end it.
pub fn fixed_rounds(
    code: ThreadGraph,
    nest: &Nest,
    live: &Liveness,
    flows: &mut [RegisterFlow],
    budget: &Budget,
) -> Result<Vec<u32>, Undecided> {
    while flows.iter().any(|flow| !flow.counters.is_empty()) {
        let mut seen = vec![Sightings::default(); flows.len()];
        match run_on_constants(code, nest, live, flows, &mut seen, budget)? {
            Some(endless) => flows[endless].forgotten.append(&mut flows[endless].counters),
            None => {
                let rounds =
                    |it: &Sightings| u32::from(it.is_ended_by_constants) * it.counts.len() as u32;
                return Ok(seen.iter().map(rounds).collect());
            }
        }
    }
    Ok(vec![0; flows.len()])
}

/// Takes both ways wherever a branch is open. Stops at a loop that counts too far, and names it.
fn run_on_constants(
    code: ThreadGraph,
    nest: &Nest,
    live: &Liveness,
    flows: &[RegisterFlow],
    seen: &mut [Sightings],
    budget: &Budget,
) -> Result<Option<usize>, Undecided> {
    let (joins, mut visited) = (code.joins(), FxHashSet::default());
    let start: KnownValues = code.thread.registers.values().map(|it| Some(it.initial)).collect();
    let mut pending = vec![(0, start)];
    while let Some((position, mut known)) = pending.pop() {
        budget.step()?;
        if joins[position] {
            let dead = known.iter_mut().zip(live.registers(position)).filter(|(_, live)| !**live);
            dead.for_each(|(value, _)| *value = None);
            if let Some(id) = nest.headed_by(position).map(LoopId::index) {
                let flow = &flows[id];
                flow.forgotten.iter().for_each(|&register| known[register] = None);
                if !flow.counters.is_empty() {
                    seen[id].counts.insert(flow.counters.iter().map(|&it| known[it]).collect());
                }
                if seen[id].counts.len() > flow.most_rounds + 1 {
                    return Ok(Some(id));
                }
            }
            if !visited.insert((position, known.clone())) {
                continue;
            }
            let bytes = visited.len() * size_of_val(&known[..]);
            if visited.len() > MOST_STATES || budget.hold(4 * bytes).is_err() {
                let counting = (0..flows.len()).filter(|&id| !flows[id].counters.is_empty());
                return Ok(counting.max_by_key(|&id| seen[id].counts.len()));
            }
        }
        let value_of = |register: RegisterId| known[register.index()];
        let successors: Vec<_> = code.successors_given(position, &value_of).collect();
        match code.op(position) {
            Some(Op::Assign { register, value }) => {
                known[register.index()] = known_value(value, &value_of);
            }
            Some(Op::Branch(_) | Op::Marker { .. }) | None => {}
            Some(op) => op.targets().for_each(|it| known[it.index()] = None),
        }
        if let [only] = successors[..] {
            for id in nest.around(position).filter(|&id| !nest.holds(id, only)) {
                seen[id.index()].is_ended_by_constants = true;
            }
            pending.push((only, known));
        } else {
            pending.extend(successors.into_iter().map(|next| (next, known.clone())));
        }
    }
    Ok(None)
}
