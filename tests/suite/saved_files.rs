//! Files as people save them, and files that were mangled. Both start from the whole library.

use std::fs;
use std::path::Path;

use crate::library;
use crate::support::{drover_in, drover_with_input};

/// The final states of every test in a folder, under two models.
fn results(folder: &Path) -> Vec<String> {
    let ran = drover_in(folder, &["run", ".", "-m", "sc,pso", "--format", "json"], "");
    let line = |run: &serde_json::Value| {
        assert!(run["states"].is_array(), "{run}\n{}", ran.stderr);
        format!("{} {} {} {}", run["test"], run["model"], run["observation"], run["states"])
    };
    ran.json().iter().map(line).collect()
}

fn results_when_saved(save: fn(&str) -> Vec<u8>) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    // The gadgets add time, and no syntax.
    let tests = library::tests().into_iter().filter(|path| !path.starts_with("litmus/gadgets"));
    for (index, path) in tests.enumerate() {
        let text = fs::read_to_string(path).unwrap();
        fs::write(folder.path().join(format!("{index:04}.litmus")), save(&text)).unwrap();
    }
    results(folder.path())
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    type Save = fn(&str) -> Vec<u8>;
    let ways: [(&str, Save); 8] = [
        ("byte-order mark and CRLF", |text| format!("\u{feff}{text}").replace('\n', "\r\n").into()),
        ("CR and no final line end", |text| text.trim_end().replace('\n', "\r").into()),
        ("UTF-16", |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("tabs", |text| text.replace(' ', "\t").into()),
        ("non-breaking spaces", |text| text.replace(' ', "\u{a0}").into()),
        ("a comment first", |text| format!("\n\n(* 注释 {{ *)\n// é\n{text}").into()),
        ("Latin-1", |text| [b"(* caf\xe9 *)\n", text.as_bytes()].concat()),
        ("logic symbols", |text| {
            let pasted = text.replace("/\\", "∧").replace("\\/", "∨").replace("~exists", "¬exists");
            if text.starts_with("test") {
                pasted.replace("&&", "∧").replace("||", "∨")
            } else {
                pasted
            }
            .into()
        }),
    ];
    let clean = results_when_saved(|text| text.into());
    for (way, save) in ways {
        assert_eq!(results_when_saved(save), clean, "{way}");
    }
}

#[test]
fn positions_do_not_depend_on_how_a_file_was_saved() {
    let text = "LISA t\n{ }\n P0 ;\n (* é *)\u{a0}q[] x 1 ;\n";
    let utf16 = text.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin1 = text.replace('\n', "\r").chars().map(|it| it as u8).collect();
    for bytes in [Vec::from(text), utf16, latin1] {
        let ran = drover_with_input(&["lint", "-", "--diagnostics", "short"], bytes);
        assert!(
            ran.stderr.starts_with("<stdin>:4:10: error[unknown-instruction]"),
            "{}",
            ran.stderr
        );
    }
}

const SPLICES: [&str; 40] = [
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "(*",
    "*)",
    "/*",
    "//",
    "\"",
    ";",
    "|",
    ":",
    ",",
    "=",
    "*",
    "&",
    "%",
    "$",
    "-",
    ".",
    "\n",
    " ",
    "0",
    "9",
    "99999999999999999999",
    "0x",
    "é",
    "∧",
    "¬",
    "\u{1b}",
    "\u{202e}",
    "L:",
    "[2]",
    "exists",
    "locations",
    "else",
    "lock ",
    "~",
];

fn mutated(text: &str, other: &str, random: &mut fastrand::Rng) -> String {
    let (mut text, other): (Vec<_>, Vec<_>) = (text.chars().collect(), other.chars().collect());
    for _ in 0..random.usize(1..4) {
        let start = random.usize(..=text.len());
        let end = text.len().min(start + random.usize(..6));
        let from = random.usize(..other.len());
        match random.u8(..12) {
            0 => text.truncate(start),
            1..=3 => drop(text.drain(start..end)),
            4..=5 => drop(text.splice(start..end, other[from..].iter().copied().take(12))),
            6..=8 => drop(text.splice(start..end, random.choice(SPLICES).unwrap().chars())),
            _ => drop(text.splice(start..start, random.choice(SPLICES).unwrap().chars())),
        }
    }
    text.into_iter().collect()
}

/// `DROVER_MUTANTS` and `DROVER_SEED` make a longer or a different run of it.
#[test]
fn a_mangled_file_gets_a_result_or_an_error() {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let (mutants, seed) = (setting("DROVER_MUTANTS", 12), setting("DROVER_SEED", 1));
    let mut random = fastrand::Rng::with_seed(seed);
    let texts: Vec<_> =
        library::tests().iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    let folder = tempfile::tempdir().unwrap();
    for (index, text) in texts.iter().enumerate() {
        // The notes at the top of a test would soak up most of the changes.
        let code: String = text.split_inclusive('\n').filter(|it| !it.starts_with("//")).collect();
        for round in 0..mutants {
            let mutant = mutated(&code, random.choice(&texts).unwrap(), &mut random);
            fs::write(folder.path().join(format!("{index}-{round}.litmus")), mutant).unwrap();
        }
    }
    let args = ["run", ".", "-m", "sc", "--format", "json", "--verdict-only", "--timeout", "1"];
    let ran = drover_in(folder.path(), &args, "");
    assert_eq!(ran.code, 2, "{}", ran.stderr.split("panicked").nth(1).unwrap_or_default());
    assert_eq!(ran.json().len(), texts.len() * mutants as usize);
    assert!(!ran.stderr.contains(['\u{1b}', '\u{202e}']));
}

#[test]
fn a_gzip_file_with_zero_padding_opens() {
    use std::io::Write;
    let log = "tests/suite/fixtures/saved/herd.log";
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&std::fs::read(log).unwrap()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("padded.log.gz");
    std::fs::write(&path, [packer.finish().unwrap(), vec![0; 512]].concat()).unwrap();
    let ran = crate::support::drover(&["diff", log, path.to_str().unwrap()]);
    assert_eq!((ran.code, ran.stderr.as_str()), (0, ""));
}
