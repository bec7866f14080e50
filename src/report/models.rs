//! The list of models.

use std::fmt::Write;

use super::paint::{Painter, Tone};
use crate::architecture::every_standard_model;
use crate::model::PaperModel;

pub fn model_listing(painter: Painter) -> String {
    let mut out = String::new();
    PaperModel::ALL.into_iter().for_each(|model| push_model(&mut out, model, painter));
    painter.push(&mut out, "Strength", Tone::Strong);
    out.push_str(": each arrow goes to a weaker model, which allows more\n");
    for description in PaperModel::every().map(PaperModel::description) {
        let weaker: Vec<&str> = description.next_weaker.iter().map(|model| model.name()).collect();
        if !weaker.is_empty() {
            let _ = writeln!(out, "  {} -> {}", description.name, weaker.join(", "));
        }
    }
    out.push('\n');
    painter.push(&mut out, "Models with time", Tone::Strong);
    out.push_str(": for `drover check`, and not part of `all`. A litmus test has no times\n\n");
    PaperModel::FURTHER.into_iter().for_each(|model| push_model(&mut out, model, painter));
    painter.push(&mut out, "Languages and machines", Tone::Strong);
    out.push_str(": each runs its own language, and `-m FILE.cat` runs a model of yours\n");
    let width = every_standard_model().map(|model| model.name.len()).max().unwrap_or(0);
    for model in every_standard_model() {
        let _ = writeln!(out, "  {:width$}  {}", model.name, model.summary);
    }
    out
}

fn push_model(out: &mut String, model: PaperModel, painter: Painter) {
    let axioms = PaperModel::every().flat_map(|model| model.description().axioms);
    let width = axioms.map(|axiom| axiom.name().len()).max().unwrap_or(0);
    let description = model.description();
    painter.push(out, description.name, Tone::Strong);
    if !description.aliases.is_empty() {
        let _ = write!(out, " (also {})", description.aliases.join(", "));
    }
    let _ = writeln!(out, ": {}", description.title);
    for axiom in description.axioms {
        let _ = writeln!(out, "  {:width$}  {}", axiom.name(), axiom.statement());
    }
    out.push('\n');
}
