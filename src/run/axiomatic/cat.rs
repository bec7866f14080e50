//! What a cat model is given of a shape.

use crate::base::ids::LocationId;
use crate::execution::Structure;
use crate::lowering::{Shape, program_order, structure};
use crate::model::cat::CatModel;
use crate::program::{Program, Storage};

pub fn structure_for(model: &CatModel, shape: &Shape) -> Structure {
    let mut structure = structure(shape, model.detail());
    let threads = &shape.lowered.program.threads;
    if structure.size <= Structure::MOST_EVENTS
        && threads.iter().any(|thread| !thread.unsequenced.is_empty())
        && structure.relation("po").is_none()
    {
        structure.relations.push(("po", program_order(shape)));
    }
    structure
}

/// The locations that are part of a final state.
pub fn observed_locations(program: &Program) -> Vec<LocationId> {
    let location =
        |storage| if let Storage::Memory(location) = storage { Some(location) } else { None };
    let elements = program.places.iter().filter_map(|place| location(place.storage));
    elements.flat_map(|element| program.cells_of(element)).collect()
}
