//! Finds the tests on `diff`'s command line that are translations of others there.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::inputs::Input;
use crate::base::files::read_source;
use crate::program::{Dialect, Program};
use crate::run::Runner;

/// Positions among the inputs.
#[derive(Clone, Copy)]
pub struct TranslationOf {
    pub input: usize,
    pub source: usize,
    pub dialect: Dialect,
}

/// A translation has a `Renamed=` line. Its source has its name and the places that it renames; of
/// several such, the one with its file's name.
pub fn translations(inputs: &[Input], runner: &Runner) -> Vec<TranslationOf> {
    let text = |path: &Path| {
        let piped = runner.already_read.iter().find(|it| it.0 == path).map(|it| it.1.clone());
        piped.or_else(|| path.is_file().then(|| read_source(path).ok())?)
    };
    let paths = || inputs.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_deref().ok()?)));
    if !paths().any(|(_, path)| text(path).is_some_and(|it| it.text.contains("Renamed="))) {
        return Vec::new();
    }
    let mut by_name: FxHashMap<String, Vec<(usize, &Path, Program)>> = FxHashMap::default();
    for (index, path) in paths() {
        if let Some(tested) = text(path).and_then(|source| runner.parse(source).ok()) {
            let program = Program { threads: Vec::new(), ..tested.program };
            by_name.entry(program.name.clone()).or_default().push((index, path, program));
        }
    }
    let mut found = Vec::new();
    for namesakes in by_name.values() {
        for (input, path, program) in namesakes {
            let Some(renamed) = program.renamed() else { continue };
            let is_source = |it: &Program| {
                let has = |name| it.places.iter().any(|place| place.name == name);
                it.renamed().is_none() && renamed.iter().all(|pair| has(pair.0))
            };
            let mut sources: Vec<_> = namesakes.iter().filter(|it| is_source(&it.2)).collect();
            if sources.len() > 1 {
                sources.retain(|it| it.1.file_name() == path.file_name());
            }
            if let [&(source, ..)] = sources[..] {
                found.push(TranslationOf { input: *input, source, dialect: program.dialect });
            }
        }
    }
    found.sort_by_key(|it| it.input);
    // A second one in the same dialect has no column of its own, so it stays a test by itself.
    let mut taken = rustc_hash::FxHashSet::default();
    found.retain(|it| taken.insert((it.source, it.dialect.keyword())));
    found
}
