//! Real histories and traces: their formats, `linearizable` and `wmo`.

mod formats;
mod linearizable;
mod wmo;

use serde_json::Value;

use crate::support::{Ran, drover_with_input};

pub fn check(args: &str, input: &str) -> Ran {
    drover_with_input(
        &["check"].into_iter().chain(args.split_whitespace()).collect::<Vec<_>>(),
        input,
    )
}

pub fn lines_of(events: &Value) -> Vec<u64> {
    events.as_array().unwrap().iter().map(|event| event["line"].as_u64().unwrap()).collect()
}

/// A history in EDN, from entries such as `0 ok write 1`.
pub fn history(entries: &[&str]) -> String {
    let entry = |entry: &&str| {
        let [process, kind, function, value] = entry.splitn(4, ' ').collect::<Vec<_>>()[..] else {
            panic!("{entry}");
        };
        format!("{{:process {process}, :type :{kind}, :f :{function}, :value {value}}}\n")
    };
    entries.iter().map(entry).collect()
}

fn answer(args: &str, input: &str) -> String {
    let ran = check(&format!("--format axe {args}"), input);
    assert!(ran.code < 2, "{input}\n{}", ran.stderr);
    ran.stdout.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn word(holds: bool) -> &'static str {
    if holds { "OK" } else { "NO" }
}
