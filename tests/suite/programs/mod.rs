//! Whole programs in C, C++ and Rust.

mod command;
mod computing;
mod findings;
mod languages;
mod libraries;
mod orders;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{Ran, drover_in};

/// The clang that drover would find. Without one, a test says so and passes, unless
/// `DROVER_REQUIRE_COMPILERS` is set.
pub fn clang() -> Option<String> {
    let names =
        ["clang".to_owned()].into_iter().chain((15..=40).rev().map(|it| format!("clang-{it}")));
    let is_recent = |name: &String| {
        let version = Command::new(name)
            .arg("-dumpversion")
            .output()
            .map(|it| String::from_utf8_lossy(&it.stdout).into_owned());
        version.is_ok_and(|it| it.split('.').next().and_then(|it| it.parse().ok()) >= Some(15))
    };
    let found = std::env::var("DROVER_CLANG").into_iter().chain(names).find(is_recent);
    if found.is_none() {
        assert!(std::env::var_os("DROVER_REQUIRE_COMPILERS").is_none(), "there is no clang");
        // The test harness would hide what `eprintln!` says.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped: this test needs clang 15 or later\n",
        );
    }
    found
}

const C_HEADERS: &str = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n";

/// Runs a command on a file of this name and text. A C file gets the usual headers, on no line of their own.
pub fn on_file(name: &str, text: &str, args: &[&str]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::write(folder.path().join("usual.h"), C_HEADERS).unwrap();
    let headers =
        if name.ends_with(".c") { &["--cflag=-include", "--cflag=usual.h"][..] } else { &[] };
    drover_in(folder.path(), &[&args[..1], &[name], &args[1..], headers].concat(), "")
}

/// `clean`, the kinds of its findings, or the reason why there is no verdict. `?` marks a bound.
pub fn summary(result: &Value) -> String {
    let Some(findings) = result["findings"].as_array() else {
        return result["message"].as_str().unwrap().to_owned();
    };
    let kinds: Vec<_> = findings.iter().map(|it| it["kind"].as_str().unwrap()).collect();
    match (&kinds[..], result["bounded"] == true) {
        ([], false) => "clean".to_owned(),
        ([], true) => "clean?".to_owned(),
        _ => kinds.join(" "),
    }
}

/// One for each model.
pub fn summaries(name: &str, text: &str, options: &[&str]) -> Vec<String> {
    let ran = on_file(name, text, &[&["run", "--format", "json"], options].concat());
    let all: Vec<_> = ran.json().iter().map(summary).collect();
    assert!(!ran.stderr.contains("compile-error"), "{}", ran.stderr);
    let has_finding = ran.json().iter().any(|it| it["holds"] == true);
    assert!(ran.code > 1 || ran.code == i32::from(has_finding), "{}", ran.stderr);
    all
}

#[track_caller]
pub fn assert_finds(name: &str, text: &str, expected: &str) {
    let found = summaries(name, text, &[]).remove(0);
    let is_verdict = ["clean", "clean?"].contains(&expected);
    assert!(
        if is_verdict { found == expected } else { found.contains(expected) },
        "expected {expected}, found {found}, in:\n{text}"
    );
}

/// A C program whose `main` starts a thread for each body, joins them, and then runs `end`.
pub fn threads(globals: &str, bodies: &[&str], end: &str) -> String {
    let each = |write: &dyn Fn(usize) -> String| (0..bodies.len()).map(write).collect::<String>();
    format!(
        "{globals}\n{}int main(void) {{\npthread_t t[{}];\n{}{}{end}\n}}\n",
        each(&|it| format!("void *body{it}(void *unused) {{ {} return 0; }}\n", bodies[it])),
        bodies.len(),
        each(&|it| format!("pthread_create(&t[{it}], 0, body{it}, 0);\n")),
        each(&|it| format!("pthread_join(t[{it}], 0);\n")),
    )
}

#[test]
fn the_librarys_programs_are_clean_and_need_their_orders() {
    let has_clang = clang().is_some();
    let examples = [
        ("spinlock.c", "memory_order_acquire", "memory_order_relaxed", "data-race"),
        ("mailbox.c", "memory_order_release", "memory_order_relaxed", "data-race"),
        ("lazy-table.cpp", "memory_order_acquire", "memory_order_relaxed", "data-race"),
        ("event.cpp", "notify_all", "notify_one", "hang"),
        ("channel.rs", "Ordering::Release", "Ordering::Relaxed", "data-race"),
        ("dekker.rs", "load(Ordering::SeqCst", "load(Ordering::Acquire", "assertion"),
    ];
    assert_eq!(std::fs::read_dir("litmus/programs").unwrap().count(), examples.len());
    for (name, strong, weak, finding) in
        examples.into_iter().filter(|it| has_clang || it.0.ends_with(".rs"))
    {
        let text = std::fs::read_to_string(Path::new("litmus/programs").join(name)).unwrap();
        assert_eq!(
            summaries(name, &text, &["-m", "rc11,x86,aarch64,ppc,sc"]),
            ["clean"; 5],
            "{name}"
        );
        assert_finds(name, &text.replace(strong, weak), finding);
    }
}
