//! What is known of a model, for the events that one program can make.
//!
//! A guarantee is proved or absent, and each is derived from the compiled model or from the
//! native declaration, never from a name. What is not known costs speed, never truth.

mod causality;
mod coherence;
mod idle;
mod pattern;
#[cfg(test)]
mod tests;

pub use causality::{Causality, DependencyStrength, LocalLink};

use super::cat::Redirectable::{self, EveryReader, NoReader};
use super::growing::{ClassSet, ClassTable, Extension, GrowingModel, Sharing, declared};
use super::{Engine, MemoryModel};
use crate::architecture::profile;
use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::{Droppable, Flow};
use crate::lowering::{EventClass, orders_halves};

#[derive(Debug)]
pub struct Guarantees {
    /// Checks that every prefix of a consistent execution passes: see [`super::growing`].
    /// `None` if the model has no one form for all of the program's executions.
    pub growing: Option<GrowingModel>,
    /// How an execution that passes those checks can always go on.
    pub extension: Extension,
    /// `po-loc | rf | co | fr` has no cycle.
    pub is_coherent: bool,
    /// And an update's write follows its source in co.
    pub has_atomic_updates: bool,
    /// What can be taken out of a consistent execution, if it belongs to an idle round.
    ///
    /// Reads and fences can go if no checked relation gains a pair by that. A repeated store can
    /// go if the model is also coherent: its readers take the store that it repeats, which the
    /// same instruction made and which comes just before it in co. An update that writes back
    /// what it read can go on the same terms if nothing reads it.
    pub droppable: Droppable,
    /// The readers that let such an update go all the same, by taking its source. Without an
    /// mo none can, since the source may be overwritten. Nor on POWER, where the source's
    /// barriers would then reach them.
    pub redirectable: Redirectable,
    /// The operations, by thread and position, that could raise a flag in an idle round. Sorted.
    pub flagged_in_waits: Vec<(usize, usize)>,
    /// False if it cannot tell which read a value or a branch depends on.
    pub heeds_dependencies: bool,
    halves_are_in_po: bool,
}

impl Guarantees {
    /// `flow` takes every idle round to be droppable.
    pub fn new(flow: &Flow, model: &MemoryModel, budget: &Budget) -> Result<Self, Undecided> {
        let (program, native) = (flow.program, model.native());
        let halves_are_in_po = match model.engine() {
            Engine::Native(_) => true,
            Engine::Cat(cat) => orders_halves(profile(program.dialect).dependencies, cat.detail()),
        };
        let (mut growing, mut is_coherent, mut has_atomic_updates) = (None, false, false);
        // Taking updates to be whole proves nothing about coherence, whose patterns have none.
        for updates_are_whole in [flow.has_whole_updates(), false] {
            growing = growing_model(flow, model, updates_are_whole, budget)?;
            let Some(growing) = &mut growing else { break };
            is_coherent = coherence::is_coherent(growing, &growing.checks, budget)?;
            if is_coherent {
                drop_restated_coherence(growing, budget)?;
                has_atomic_updates = updates_are_whole
                    && coherence::has_atomic_updates(growing, halves_are_in_po, budget)?;
            }
            if is_coherent || !updates_are_whole || native.is_some() {
                break;
            }
        }
        let (droppable, flagged_in_waits, redirectable) = match model.engine() {
            // Each axiom forbids a cycle or a pair of edges, and keeps the orders that it has
            // among the other events.
            Engine::Native(model) => (
                Droppable::SilentUpdates,
                Vec::new(),
                if model.has_modification_order() { EveryReader } else { NoReader },
            ),
            Engine::Cat(_) if !flow.has_waits() => {
                (Droppable::SilentUpdates, Vec::new(), EveryReader)
            }
            Engine::Cat(cat) => match idle::flagged_in_waits(flow, cat, budget)? {
                Some(flagged) if is_coherent => {
                    (Droppable::SilentUpdates, flagged, cat.redirectable(program))
                }
                Some(flagged) => (Droppable::Reads, flagged, NoReader),
                None => (Droppable::Nothing, Vec::new(), NoReader),
            },
        };
        Ok(Self {
            // The proof takes the pieces of one access to be in no program order.
            extension: growing
                .as_ref()
                .filter(|_| program.pieces.is_none() || !halves_are_in_po)
                .map_or(Extension::Unknown, GrowingModel::extension),
            heeds_dependencies: native.is_none()
                && growing.as_ref().is_none_or(|it| !it.is_exact || it.reads_dependencies()),
            growing,
            is_coherent,
            has_atomic_updates,
            droppable,
            redirectable,
            flagged_in_waits,
            halves_are_in_po,
        })
    }

    /// Which reads come before which later writes, on a cycle through accesses of some classes.
    /// Each answer is proved when it is first asked for.
    pub fn causality<'a>(
        &'a self,
        among: ClassSet,
        budget: &'a Budget<'a>,
    ) -> Result<Option<Causality<'a>>, Undecided> {
        let new =
            |model| Causality::new(model, among, (self.is_coherent, self.halves_are_in_po), budget);
        self.growing.as_ref().map(new).transpose()
    }
}

fn growing_model(
    flow: &Flow,
    model: &MemoryModel,
    updates_are_whole: bool,
    budget: &Budget,
) -> Result<Option<GrowingModel>, Undecided> {
    let ops = flow.threads.iter().flat_map(|thread| thread.code.ops());
    let classes = ops.flat_map(|(_, op)| EventClass::all_of(flow.program, op));
    match model.engine() {
        Engine::Native(native) => {
            Ok(ClassTable::new(classes, false).map(|it| declared(native, it)))
        }
        Engine::Cat(cat) => {
            match ClassTable::new(classes.chain(cat.inner_classes(flow.program)), true) {
                Some(classes) => cat.growing(flow.program, classes, updates_are_whole, budget),
                None => Ok(None),
            }
        }
    }
}

/// Some models say again, in a way that hides their extensibility, what co must look like at each
/// location. Leaving those checks to the judge of complete executions loses no execution.
fn drop_restated_coherence(model: &mut GrowingModel, budget: &Budget) -> Result<(), Undecided> {
    let (formulas, mut restated) = (&model.formulas, model.inextensible_checks());
    let local = formulas.universe.sharing(&[
        Sharing::Identity,
        Sharing::ThreadAndLocation,
        Sharing::Location,
    ]);
    restated.retain(|it| formulas.may(it.subject).is_within(&local));
    let others: Vec<_> = model.checks.iter().copied().filter(|it| !restated.contains(it)).collect();
    if !restated.is_empty() && coherence::is_coherent(model, &others, budget)? {
        (model.checks, model.is_exact) = (others, false);
    }
    Ok(())
}
