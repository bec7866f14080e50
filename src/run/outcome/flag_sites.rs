//! Finds the events on which an execution raises a cat model's flags.

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::EventId;
use crate::lowering::Shape;
use crate::model::cat::{CatFacts, CatModel};
use crate::model::{Engine, Failure, Flags, MemoryModel};
use crate::run::axiomatic::candidates::FoundExecution;
use crate::run::axiomatic::cat::structure_for;
use crate::run::{FlagSite, FlaggedEvent, Located};

/// A site for each of `flags` that is to be located. Some choice of mo must let the execution
/// raise them. An outcome stands even if there is no time left for this, so it fails only
/// at the end of a turn.
pub fn located_flags(
    shape: &Shape,
    model: &MemoryModel,
    found: &FoundExecution,
    (flags, located): (Flags, Located),
    budget: &Budget,
) -> Result<Vec<FlagSite>, Undecided> {
    let flags = match located {
        Located::Races => flags.without(Flags::ALL.without(model.race_flags())),
        Located::EveryFlag => flags,
    };
    let Engine::Cat(model) = model.engine() else { return Ok(Vec::new()) };
    if flags == Flags::NONE {
        return Ok(Vec::new());
    }
    match flag_sites(shape, model, found, flags, budget) {
        Err(Failure::Undecided(Undecided::TurnOver)) => Err(Undecided::TurnOver),
        sites => Ok(sites.unwrap_or_default()),
    }
}

fn flag_sites(
    shape: &Shape,
    model: &CatModel,
    found: &FoundExecution,
    mut flags: Flags,
    budget: &Budget,
) -> Result<Vec<FlagSite>, Failure> {
    let (structure, observed) = (structure_for(model, shape), found.ended_locations(shape));
    let subject = model.subject(shape.lowered.program, &shape.skeleton, &structure, &observed);
    let explainer = model.explainer(subject, budget)?;
    let valuation = found.valuation(shape);
    let facts = CatFacts {
        reads_from: &found.reads_from,
        last_writes: &found.last_writes,
        coherence: &[],
        values: Some(&|event| valuation.get(shape.value_of(event)?)),
    };
    let described = |id: EventId| {
        let event = shape.skeleton.event(id);
        // Reports know only the locations that the test declares.
        let declared = |cell| shape.lowered.program.piece(cell).map_or(cell, |piece| piece.element);
        let (span, location, writes) = (event.span, event.location.map(declared), event.writes());
        Some(FlaggedEvent { thread: event.thread?, span, location, writes })
    };
    let mut sites = Vec::new();
    while flags != Flags::NONE
        && let Some(witness) = explainer.witness_raising(&facts, flags)?
    {
        let wanted = flags;
        for (name, evidence) in witness.flags {
            let flag = Flags::named(model.flag_names(), |it| it == name);
            if flag.meets(wanted) {
                flags = flags.without(flag);
                sites.push(FlagSite::new(
                    name,
                    evidence.culprits().into_iter().filter_map(described).collect(),
                ));
            }
        }
        if flags == wanted {
            break;
        }
    }
    Ok(sites)
}
