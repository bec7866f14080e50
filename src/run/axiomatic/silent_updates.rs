//! Whether the search through shapes may leave out updates that write back what they read.

use crate::execution::Event;
use crate::lowering::{Ending, Lowered, Path, Shape, Valuation};
use crate::program::Storage;

/// Where the readers of such an update cannot take its source instead, it can be left out only if
/// nothing could tell: no thread that finishes reads the value there. Without an mo it also keeps
/// that value alive after the first write of it is overwritten, so no final state may show it.
pub fn silent_updates_are_unseen(lowered: &Lowered, has_mo: bool) -> bool {
    if lowered.shape_count() == 0 {
        return true;
    }
    let mut valuation = Valuation::new(&lowered.terms);
    let finishing = |thread: usize| {
        lowered.paths[thread].iter().enumerate().filter(|(_, it)| it.ending == Ending::Finished)
    };
    let threads = 0..lowered.paths.len();
    let paths =
        threads.clone().flat_map(|thread| lowered.paths[thread].iter().map(move |it| (thread, it)));
    let mut updates = paths
        .flat_map(|(thread, path)| path.silent_updates.iter().map(move |it| (thread, path, *it)));
    updates.all(|(owner, waiting, (location, written))| {
        let Some(value) = lowered.terms.constant_of(written) else { return false };
        let is_there = |event: &Event| event.location == Some(location);
        let is_shown =
            lowered.program.places.iter().any(|it| it.storage == Storage::Memory(location));
        let before = &waiting.events[..waiting.waits_from().unwrap_or(0)];
        let overwrites_it = |path: &Path| match path.events.split_at_checked(before.len()) {
            Some((start, rest))
                if start
                    .iter()
                    .zip(before)
                    .all(|(one, other)| one.event.span == other.event.span) =>
            {
                rest.iter().any(|it| is_there(&it.event) && it.event.writes())
            }
            _ => true,
        };
        let mut may_read = |thread: usize, (index, path): (usize, &Path)| {
            let mut choice = vec![0; lowered.paths.len()];
            choice[thread] = index;
            let alone = Shape { paths: vec![path], ..Shape::new(lowered, choice) };
            let mut reads =
                path.events.iter().filter(|it| is_there(&it.event)).filter_map(|it| it.read);
            reads.any(|read| valuation.start(&alone) && valuation.set(read, value))
        };
        (has_mo || !is_shown || finishing(owner).all(|(_, path)| overwrites_it(path)))
            && !threads.clone().any(|thread| finishing(thread).any(|path| may_read(thread, path)))
    })
}
