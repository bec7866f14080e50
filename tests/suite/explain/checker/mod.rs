//! Checks an explanation from its JSON alone, against the definitions of the nine models.
//!
//! It takes on trust only that `program` lists the paths of the test's threads.

mod proof;
mod witness;
mod world;

use serde_json::Value as Json;

pub type Checked = Result<(), String>;

pub fn check(explanation: &Json) -> Checked {
    require(explanation["status"] == "explained", "the explanation is not complete")?;
    let (model, program) = (text(&explanation["model"]), &explanation["program"]);
    match text(&explanation["verdict"]) {
        "allowed" => witness::check(model, program, &explanation["witness"]),
        "forbidden" => proof::check(model, program, &explanation["proof"]),
        other => Err(format!("no such verdict: {other}")),
    }
}

fn require(holds: bool, complaint: impl std::fmt::Display) -> Checked {
    if holds { Ok(()) } else { Err(complaint.to_string()) }
}

pub fn text(json: &Json) -> &str {
    json.as_str().unwrap_or("")
}

pub fn list(json: &Json) -> &[Json] {
    json.as_array().map_or(&[], Vec::as_slice)
}

fn entries(json: &Json) -> impl Iterator<Item = (&String, &Json)> {
    json.as_object().into_iter().flatten()
}

fn number(json: &Json) -> usize {
    json.as_u64().map_or(usize::MAX, |number| number as usize)
}

fn is_paper(model: &str) -> bool {
    ["sc", "tso", "pso", "rlx", "rlx-acyclic"].contains(&model) || chains_fences(model)
}

fn has_mo(model: &str) -> bool {
    !["wra", "cm"].contains(&model)
}

fn chains_fences(model: &str) -> bool {
    ["sra", "ra", "wra", "cm"].contains(&model)
}
