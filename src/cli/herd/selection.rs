//! `-names`, `-excl` and `-kinds`: files that pick tests, and change their conditions, by name.

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::files::read_source;
use crate::base::source::Diagnosed;
use crate::program::{Program, Quantifier};

const KINDS: [(&str, Option<Quantifier>); 10] = [
    ("Allow", Some(Quantifier::Exists)),
    ("Allowed", Some(Quantifier::Exists)),
    ("Forbid", Some(Quantifier::NotExists)),
    ("Forbidden", Some(Quantifier::NotExists)),
    ("Require", Some(Quantifier::Forall)),
    ("Required", Some(Quantifier::Forall)),
    ("Unknown", None),
    ("???", None),
    ("---", None),
    ("", None),
];

#[derive(Debug, Default)]
pub struct SelectionFiles {
    pub names: Vec<PathBuf>,
    pub excluded: Vec<PathBuf>,
    pub kinds: Vec<PathBuf>,
}

#[derive(Debug)]
pub struct Selection {
    /// `None` is every test.
    names: Option<FxHashSet<String>>,
    excluded: FxHashSet<String>,
    kinds: FxHashMap<String, Option<Quantifier>>,
}

impl Selection {
    pub fn read(files: &SelectionFiles) -> Result<Self, Diagnosed> {
        Ok(Self {
            names: (!files.names.is_empty()).then(|| read_names(&files.names)).transpose()?,
            excluded: read_names(&files.excluded)?,
            kinds: read_kinds(&files.kinds)?,
        })
    }

    pub fn includes(&self, name: &str) -> bool {
        self.names.as_ref().is_none_or(|names| names.contains(name))
            && !self.excluded.contains(name)
    }

    pub fn set_kind(&self, program: &mut Program) {
        if let Some(&Some(quantifier)) = self.kinds.get(&program.name) {
            program.condition.quantifier = quantifier;
        }
    }
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(['#', '%']).take(1).flat_map(str::split_whitespace)
}

fn read_names(files: &[PathBuf]) -> Result<FxHashSet<String>, Diagnosed> {
    let mut names = FxHashSet::default();
    for file in files {
        let source = read_source(file)?;
        names.extend(source.text.lines().filter_map(|line| words(line).next()).map(str::to_owned));
    }
    Ok(names)
}

fn read_kinds(files: &[PathBuf]) -> Result<FxHashMap<String, Option<Quantifier>>, Diagnosed> {
    let mut kinds = FxHashMap::default();
    // As in herd7, an earlier file overrides a later one.
    for file in files.iter().rev() {
        let source = read_source(file)?;
        let mut start = 0;
        for line in source.text.split('\n') {
            let span = Span::new(start, start + line.len());
            start += line.len() + 1;
            let mut words = words(line);
            let Some(name) = words.next() else { continue };
            let word = words.next().unwrap_or("").trim_matches('"');
            let Some((_, kind)) = KINDS.iter().find(|(known, _)| *known == word) else {
                let error = Diagnostic::error("unknown-kind", format!("unknown kind `{word}`"))
                    .at(span, "expected `Allow`, `Forbid` or `Require` after the name")
                    .suggest(word, KINDS.map(|(known, _)| known));
                return Err(Diagnosed { source: source.clone(), diagnostics: vec![error] });
            };
            kinds.insert(name.to_owned(), *kind);
        }
    }
    Ok(kinds)
}
