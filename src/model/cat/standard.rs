//! The cat files inside the binary: the includes that models assume.

use std::sync::Arc;

use crate::base::source::Source;

macro_rules! includes {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("include/", $name)))),*]
    };
}

const INCLUDES: &[(&str, &str)] = includes![
    "aarch64fences.cat",
    "armfences.cat",
    "c11_cos.cat",
    "compat.cat",
    "cos-no-opt.cat",
    "cos-ok-opt.cat",
    "cos-opt.cat",
    "cos-pruned.cat",
    "cos-updates.cat",
    "cos.cat",
    "cross.cat",
    "fences.cat",
    "filters.cat",
    "mipsfences.cat",
    "ncos.cat",
    "optace.cat",
    "pieces.cat",
    "ppcfences.cat",
    "stdlib.cat",
    "x86fences.cat",
];

const FOLDER: &str = "<built-in>/";

/// The fingerprint of the `cross.cat` that comes with herd7.
const HERD_CROSS: u64 = 0xb461_4766_60ea_a67e;

fn source(name: &str, text: &str) -> Arc<Source> {
    Arc::new(Source::new(format!("{FOLDER}{name}"), text.to_owned()))
}

/// The text of a built-in model, as a source.
pub fn built_in_source(model: &str, text: &str) -> Arc<Source> {
    source(&format!("{model}.cat"), text)
}

pub fn is_built_in(source: &Source) -> bool {
    source.name.starts_with(FOLDER)
}

pub fn is_include(source: &Source) -> bool {
    source.name.strip_prefix(FOLDER).is_some_and(is_built_in_include)
}

pub fn is_built_in_include(name: &str) -> bool {
    include_names().any(|known| known == name)
}

pub fn include(name: &str) -> Option<Arc<Source>> {
    INCLUDES.iter().find(|(known, _)| *known == name).map(|(name, text)| source(name, text))
}

pub fn include_names<'a>() -> impl Iterator<Item = &'a str> {
    INCLUDES.iter().map(|(name, _)| *name)
}

/// herd7's `cross.cat` lists every coherence order by recursion. Ours defines the same functions
/// and lets the engine build an order edge by edge, so it stands in for that exact text.
pub fn faster_equivalent(fingerprint: u64) -> Option<Arc<Source>> {
    (fingerprint == HERD_CROSS).then(|| include("cross.cat")).flatten()
}
