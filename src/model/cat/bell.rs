//! What a bell file's `instructions` and `default` mean for a LISA test.

use super::ast::{Arena, Symbol};
use crate::base::diagnostic::Diagnostic;
use crate::execution::{Event, EventKind};
use crate::program::{Op, Program, TagTable, Tags};

/// For one kind of instruction, the tags that each of its annotations may be.
#[derive(Clone, Debug)]
pub struct BellDeclaration {
    pub kind: Symbol,
    pub annotations: Vec<Vec<Symbol>>,
    /// These are the annotations of an instruction that is written with none.
    pub default: bool,
}

impl BellDeclaration {
    fn is_for(&self, kind: &str, names: &Arena) -> bool {
        let own = names.name(self.kind);
        own == kind || (own, kind) == ("CALL", "F")
    }

    fn tags<'a>(&self, names: &'a Arena) -> impl Iterator<Item = &'a str> {
        self.annotations.iter().flatten().map(|&tag| names.name(tag))
    }

    /// A test does not keep the order of its annotations, so any order will do.
    fn allows(&self, written: &[&str], names: &Arena) -> bool {
        let is_written =
            |tags: &Vec<Symbol>| tags.iter().any(|&tag| written.contains(&names.name(tag)));
        written.len() <= self.annotations.len()
            && self.annotations.iter().all(is_written)
            && written.iter().all(|&name| self.tags(names).any(|tag| tag == name))
    }

    /// Whether this gives an event a tag.
    pub fn supplies(&self, tag: Symbol, event: &Event, table: &TagTable, names: &Arena) -> bool {
        let kind = match event.kind {
            _ if event.tags.intersects(table.get("RMW")) => "RMW",
            EventKind::Read => "R",
            EventKind::Write => "W",
            _ => "F",
        };
        self.default
            && event.thread.is_some()
            && self.is_for(kind, names)
            && self.annotations.iter().flatten().any(|&own| own == tag)
            && annotations(event.tags, table).next().is_none()
    }
}

fn annotations(tags: Tags, table: &TagTable) -> impl Iterator<Item = &str> {
    table
        .iter()
        .filter(move |&(_, tag)| tag.intersects(tags))
        .filter_map(|(name, _)| name.strip_prefix('\''))
}

/// Without a bell file, regions mean nothing.
pub fn check_regions(program: &Program, tags: &[Symbol], names: &Arena) -> Result<(), Diagnostic> {
    let known = || tags.iter().map(|&tag| names.name(tag));
    match program.regions().find(|it| !tags.is_empty() && !known().any(|tag| tag == it.0)) {
        Some((region, location)) => {
            let message =
                format!("the bell file does not declare `{region}`, the region of `{location}`");
            Err(Diagnostic::error("undeclared-annotation", message).suggest(region, known()))
        }
        None => Ok(()),
    }
}

/// Fails on an annotation that the model would otherwise pass over in silence.
pub fn check_annotations(
    program: &Program,
    declarations: &[BellDeclaration],
    names: &Arena,
) -> Result<(), Diagnostic> {
    for instruction in program.threads.iter().flat_map(|thread| &thread.code) {
        let (kind, tags) = match &instruction.op {
            Op::Load { access, .. } => ("R", access.tags),
            Op::Store { access, .. } => ("W", access.tags),
            Op::Update(update) => ("RMW", update.access.tags),
            Op::Fence { tags, .. } => ("F", *tags),
            _ => continue,
        };
        let written: Vec<&str> = annotations(tags, &program.tags).collect();
        let fitting = || declarations.iter().filter(|declaration| declaration.is_for(kind, names));
        if written.is_empty() || fitting().any(|declaration| declaration.allows(&written, names)) {
            continue;
        }
        let known: Vec<&str> = fitting().flat_map(|declaration| declaration.tags(names)).collect();
        let message = format!("the bell file does not declare `{kind}[{}]`", written.join(","));
        let diagnostic =
            Diagnostic::error("undeclared-annotation", message).at(instruction.span, "used here");
        return Err(match written.iter().find(|name| !known.contains(name)) {
            Some(unknown) => diagnostic.suggest(unknown, known),
            None => diagnostic,
        });
    }
    Ok(())
}
