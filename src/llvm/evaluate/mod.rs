//! Turns a program's IR into threads of loads, stores and updates, by partial evaluation.
//!
//! Every call is inlined, and whatever does not depend on another thread is computed at once. What
//! is left is the code that the searches run. A pass goes by what earlier passes found out: which
//! memory is shared, what it can hold, and which loops do not end of themselves. It adds to that
//! [`SharedFacts`], and passes are repeated until one adds nothing.
//!
//! The values that a register is thought to hold are never trusted. Wherever they pick an address,
//! a callee or a branch, the code has a trap for any other. If a search reaches one of those, the
//! value is learnt and the program is built again.

mod access;
mod arithmetic;
mod assembly;
mod builtins;
mod calls;
mod code;
mod compute;
mod flow;
mod intrinsics;
mod knowledge;
mod layout;
mod loops;
mod memory;
mod names;
mod objects;
mod printing;
mod sharing;
mod sites;
mod state;
mod threads;
mod values;

use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use code::ThreadOps;
use knowledge::{CallPathId, CodeSite, ContextId, ObjectId, SharedFacts};
use memory::Memory;
use state::PathState;
use threads::Spawned;
use values::Datum;

use super::ir::debug::DebugInfo;
use super::ir::{IrFunction, IrModule, NodeId, Unreadable};
use super::toolchain::UserFiles;
use crate::base::budget::{Budget, Undecided};
use crate::base::source::Source;
use crate::program::{FailureKind, Program, TagTable, TrapId};

const MOST_PASSES: usize = 400;

/// Why no program comes of the IR.
#[derive(Debug)]
pub enum BuildFailure {
    Unreadable(Unreadable),
    Undecided(Undecided),
}

impl From<Unreadable> for BuildFailure {
    fn from(problem: Unreadable) -> Self {
        Self::Unreadable(problem)
    }
}

impl From<Undecided> for BuildFailure {
    fn from(reason: Undecided) -> Self {
        Self::Undecided(reason)
    }
}

/// Why evaluation does not go on after an instruction.
enum Departure {
    /// The path ends here, as at a trap. Other paths go on.
    PathEnds,
    Failed(BuildFailure),
}

impl<T: Into<BuildFailure>> From<T> for Departure {
    fn from(failure: T) -> Self {
        Self::Failed(failure.into())
    }
}

type PathResult<T = ()> = Result<T, Departure>;

/// `None` for a path that has ended.
fn unless_ended<T>(result: PathResult<T>) -> PathResult<Option<T>> {
    match result {
        Err(Departure::PathEnds) => Ok(None),
        result => result.map(Some),
    }
}

/// What it means to reach a trap.
#[derive(Clone, PartialEq, Eq, Hash)]
enum TrapCause {
    /// In the message, `{}` stands for what the trap's value points at.
    Failure(FailureKind, String),
    /// A pointer that is not among those expected, to so many bytes.
    UnexpectedAddress(CodeSite, u32),
    /// Any other value that is not, with what it is for.
    UnexpectedValue(CodeSite, &'static str),
    /// More objects, or more nested calls, than there is room for.
    NoRoom(CodeSite),
}

/// One call of a function.
struct Activation {
    function: Rc<IrFunction>,
    path: CallPathId,
    context: ContextId,
    /// Its variables in memory.
    locals: Vec<ObjectId>,
    /// How many branches its thread had left open when it began.
    forks_before: usize,
}

/// The thread that is being evaluated.
struct RunningThread {
    id: usize,
    code: ThreadOps,
    calls: Vec<Activation>,
    /// How many of the loops that it is in are kept as loops.
    open_loops: usize,
    forks: usize,
    /// Whether it is inside one of Rust's printing macros.
    is_printing: bool,
    /// The paths that left it early, each with its result.
    exits: Vec<(PathState, Datum)>,
}

/// What one pass makes.
#[derive(Default)]
struct EvaluationPass {
    threads: FxHashMap<usize, Spawned>,
    /// The memory as it was when the program first had a choice, which is the initial state.
    initial: Option<Memory>,
    /// The shared cells, by object and offset.
    locations: IndexSet<(ObjectId, u32), FxBuildHasher>,
    tags: TagTable,
    has_assumptions: bool,
    operations: usize,
}

/// What one build of a program hands on to the next.
#[derive(Default)]
pub struct Learnt {
    knowledge: SharedFacts,
    traps: IndexSet<TrapCause, FxBuildHasher>,
}

struct PartialEvaluator<'m, 't> {
    module: &'m IrModule<'t>,
    debug: DebugInfo<'m, 't>,
    budget: &'m Budget<'m>,
    knowledge: SharedFacts,
    traps: IndexSet<TrapCause, FxBuildHasher>,
    pass: EvaluationPass,
    thread: RunningThread,
    /// The current instruction, and its place in the source.
    site: CodeSite,
    location: Option<NodeId>,
    /// How many rounds of a loop to make room for at most, as `--unroll` says.
    unroll: u32,
}

impl PartialEvaluator<'_, '_> {
    fn build(&mut self, files: &UserFiles) -> Result<(Program, Source), BuildFailure> {
        for _ in 0..MOST_PASSES {
            self.knowledge.start_pass();
            self.pass = EvaluationPass::default();
            if let Err(Departure::Failed(failure)) = self.run_main() {
                return Err(failure);
            }
            if self.knowledge.is_settled() {
                return Ok(self.assemble(files));
            }
        }
        Err(Undecided::Limit(format!(
            "what its memory can hold is still growing after {MOST_PASSES} passes"
        ))
        .into())
    }
}

impl Learnt {
    /// The program, and the text that its spans point into.
    pub fn build(
        &mut self,
        module: &IrModule,
        files: &UserFiles,
        unroll: u32,
        budget: &Budget,
    ) -> Result<(Program, Source), BuildFailure> {
        let Self { knowledge, traps } = std::mem::take(self);
        let (debug, thread, (pass, site, location)) =
            (DebugInfo::new(module), RunningThread::new(0), Default::default());
        let mut evaluator = PartialEvaluator {
            module,
            debug,
            budget,
            knowledge,
            traps,
            pass,
            thread,
            site,
            location,
            unroll,
        };
        let built = evaluator.build(files);
        (self.knowledge, self.traps) = (evaluator.knowledge, evaluator.traps);
        built
    }

    /// Takes note that a search reached a trap with a value. True if the program was too small
    /// for that, and is to be built again. False if it is a finding.
    pub fn learn(&mut self, trap: TrapId, value: i64) -> bool {
        match self.traps[trap.index()] {
            TrapCause::Failure(..) => false,
            TrapCause::UnexpectedAddress(site, length) => self
                .knowledge
                .holder_of(value, length)
                .is_some_and(|it| self.knowledge.expect_address(site, value, it)),
            TrapCause::UnexpectedValue(site, _) => self.knowledge.expect(site, value),
            TrapCause::NoRoom(site) => self.knowledge.make_room(site),
        }
    }
}

impl RunningThread {
    fn new(id: usize) -> Self {
        Self {
            id,
            code: ThreadOps::default(),
            calls: Vec::new(),
            open_loops: 0,
            is_printing: false,
            forks: 0,
            exits: Vec::new(),
        }
    }
}
