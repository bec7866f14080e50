//! Whether POWER code has the shape that a compiler gives to release-acquire C: `lwsync` before
//! each store, and after each load a branch that depends on it and then `isync`.

use super::{Ending, Lowered, Shape, structure};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::EventId;
use crate::execution::{Detail, Relation};

/// A warning for the first access that departs from that shape, if any does.
pub fn check_release_acquire_shape(lowered: &Lowered) -> Option<Diagnostic> {
    // Threads are judged one by one, so it is enough that each path is in some shape.
    let rounds = lowered.paths.iter().map(Vec::len).max().filter(|_| lowered.shape_count() > 0)?;
    let departures = (0..rounds).filter_map(|round| {
        let paths = lowered.paths.iter().map(|paths| round % paths.len());
        let shape = Shape::new(lowered, paths.collect());
        let structure = structure(&shape, Detail::Accesses);
        let ctrl = structure.relation("ctrl")?;
        (0..shape.paths.len()).filter_map(|thread| departure(&shape, thread, ctrl)).min()
    });
    departures.min().map(|(span, label)| {
        let message =
            "`power` describes only code compiled from release-acquire C, and this is not";
        Diagnostic::warning("not-release-acquire", message)
            .at(span, label)
            .help("the architecture's own model is `ppc`, which may allow more: use `-m ppc`")
    })
}

fn departure(shape: &Shape, thread: usize, ctrl: &Relation) -> Option<(Span, &'static str)> {
    const BARE_STORE: &str = "this store has no `lwsync` before it";
    const BARE_LOAD: &str = "this load has no dependent branch and `isync` after it";
    let (skeleton, tags) = (&shape.skeleton, &shape.lowered.program.tags);
    let (releases, isync) = (tags.get("LWSYNC") | tags.get("SYNC"), tags.get("ISYNC"));
    let is_exclusive = |id| skeleton.event(id).tags.intersects(tags.get("X"));
    let bare = |load| (skeleton.event(load).span, BARE_LOAD);
    let (mut is_released, mut open_load) = (false, None);
    for id in skeleton.threads[thread].clone().map(EventId::new) {
        let event = skeleton.event(id);
        if event.location.is_none() {
            is_released |= event.tags.intersects(releases);
            // The branch that retries a store-conditional does for its load.
            let closes = |load: &mut EventId| is_exclusive(*load) || ctrl.contains(*load, id);
            open_load.take_if(|load| event.tags.intersects(isync) && closes(load));
            continue;
        }
        // The accesses of an exclusive pair, retries included, count as one update.
        if let Some(load) = open_load.filter(|&load| !(is_exclusive(load) && is_exclusive(id))) {
            return Some(bare(load));
        }
        if event.writes() && !is_released {
            return Some((event.span, BARE_STORE));
        }
        is_released &= event.reads() && is_exclusive(id);
        open_load = event.reads().then_some(id).or(open_load);
    }
    open_load.filter(|_| shape.paths[thread].ending == Ending::Finished).map(bare)
}
