//! LISA's scopes, which group threads, and regions, which group locations.

use std::sync::Arc;

use super::Program;

// Keys of the metadata. No line of a header can have them.
const SCOPE_TREE: &str = "scopes:";
const REGION: &str = "region:";

/// A node of the scope tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScopeInstance {
    pub tag: Arc<str>,
    /// Tells it from the other nodes.
    pub number: u32,
}

impl Program {
    pub fn note_scope_tree(&mut self) {
        self.metadata.push((SCOPE_TREE.to_owned(), String::new()));
    }

    pub fn has_scope_tree(&self) -> bool {
        self.metadata.iter().any(|(key, _)| key == SCOPE_TREE)
    }

    pub fn add_to_region(&mut self, region: &str, location: &str) {
        self.metadata.push((format!("{REGION}{region}"), location.to_owned()));
    }

    /// Pairs of a region and the name of a location in it.
    pub fn regions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.metadata.iter().filter_map(|(key, name)| Some((key.strip_prefix(REGION)?, &**name)))
    }
}
