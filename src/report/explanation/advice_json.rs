//! Advice, as JSON.

use serde_json::{Value as Json, json};

use super::names::snippet;
use crate::advice::{Advice, Remedy, SiteChange, SiteRole};
use crate::architecture::full_fence;
use crate::base::original::Edit;
use crate::program::Program;
use crate::report::changes::side_word;

fn remedy_word(remedy: &Remedy) -> &'static str {
    match remedy {
        Remedy::Cheapest(_) => "smallest",
        Remedy::Sufficient(_) => "sufficient",
        Remedy::Useless => "none",
        Remedy::Unknown => "unknown",
    }
}

/// Where a change is.
fn place(SiteChange { site, .. }: &SiteChange) -> Json {
    let source = snippet(&site.file, site.span);
    let mut place =
        json!({ "thread": site.threads.first(), "line": site.line(), "source": source });
    if let SiteRole::Gap(side) = site.role {
        place["side"] = side_word(side).into();
    }
    place
}

pub fn orders(remedy: &Remedy) -> Json {
    let change = |change: &SiteChange| {
        let (mut fields, form) = (place(change), change.new_form());
        fields["location"] = json!(change.site.location);
        fields["order"] = form.order.word().into();
        fields["text"] = json!(form.text.split(", ").next());
        fields["failure"] = json!(form.failure.map(|it| it.word()));
        fields
    };
    let changes: Json = remedy.changes().iter().map(change).collect();
    json!({ "result": remedy_word(remedy), "changes": changes })
}

pub fn advice(advice: &Advice) -> Json {
    let change = |change: &SiteChange| {
        let (mut fields, form) = (place(change), change.new_form());
        let edit =
            |it: &Edit| json!({ "start": it.span.start, "end": it.span.end, "text": it.text });
        fields["file"] = change.site.file.name.as_str().into();
        fields["text"] = form.text.as_str().into();
        fields["edits"] = form.edits.iter().map(edit).collect();
        fields
    };
    let changes = |changes: &[SiteChange]| changes.iter().map(change).collect::<Json>();
    json!({
        "result": remedy_word(&advice.best),
        "changes": changes(advice.best.changes()),
        "alternatives": advice.alternatives.iter().map(|it| changes(&it.changes)).collect::<Json>(),
    })
}

pub fn fences(program: &Program, fencing: &Remedy) -> Json {
    let places: Json = fencing.changes().iter().map(place).collect();
    json!({ "result": remedy_word(fencing), "fence": full_fence(program).text, "places": places })
}
