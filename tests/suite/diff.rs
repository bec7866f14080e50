//! `drover diff`, saved results and shards.

use std::fs;
use std::io::Write;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Ran, drover, drover_in};

/// A folder with the fixtures, and with the two tests under `tests/`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/suite/fixtures/saved");
        for entry in fs::read_dir(fixtures).unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            let name = if name.ends_with(".litmus") { format!("tests/{name}") } else { name };
            folder.write(&name, fs::read(entry.path()).unwrap());
        }
        folder
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn pipe(&self, command: &str, input: impl AsRef<[u8]>) -> Ran {
        drover_in(self.0.path(), &command.split(' ').collect::<Vec<_>>(), input)
    }

    fn run(&self, command: &str) -> Ran {
        self.pipe(command, "")
    }

    fn save(&self, name: &str, run: &str) {
        self.write(name, self.run(&format!("run {run} --format json")).stdout);
    }

    /// The exit code, and for each pair its sides, its relation and its three counts.
    fn pairs(&self, diff: &str) -> (i32, Vec<String>) {
        let ran = self.run(&format!("diff {diff} --format json"));
        let fields = ["left", "relation", "right", "agree", "differ", "not_compared"];
        let describe =
            |line: &Value| fields.map(|it| line[it].to_string().replace('"', "")).join(" ");
        (ran.code, ran.json().iter().filter(|line| line["kind"] == "pair").map(describe).collect())
    }

    #[track_caller]
    fn expect(&self, diff: &str, code: i32, pairs: &[&str]) {
        assert_eq!(self.pairs(diff), (code, pairs.iter().map(|&it| it.to_owned()).collect()));
    }
}

#[test]
fn text_shows_the_disputed_states_and_the_summary() {
    let ran = Folder::new().run("diff tests -m sc,tso");
    let expected = "\
SB  tests/SB.litmus
                          sc     tso
  verdict                 never  sometimes
* 0:rax=0; 1:rax=0; x=1;  no     yes

(* satisfies the condition)

2 tests: 1 agrees, 1 differs
sc is stronger than tso (2 tests compared)
  tso allows more on 1 test: SB (4 events)
";
    assert_eq!((ran.code, ran.stdout.as_str()), (1, expected));
}

#[test]
fn each_relation_is_named() {
    let folder = Folder::new();
    let pairs = ["pso weaker tso 1 1 0", "pso weaker sra 1 1 0", "tso equal sra 2 0 0"];
    folder.expect("tests -m pso,tso,sra", 1, &pairs);
    folder.expect("tests -m tso,sra", 0, &["tso equal sra 2 0 0"]);
    let ran = drover(&["diff", "litmus/separating", "-m", "tso,cm", "--format", "json"]);
    let pair = ran.json().pop().unwrap();
    assert_eq!(pair["relation"], "incomparable");
    assert_eq!(pair["left_allows_more"], json!({"tests": 1, "smallest": "tso-not-cm"}));
    assert_eq!(pair["right_allows_more"]["smallest"], "CoWR-min");
}

#[test]
fn states_can_differ_where_the_verdict_does_not() {
    let folder = Folder::new();
    let test = folder.read("tests/SB.litmus").replace("0:rax=0 /\\ 1:rax=0", "0:rax=1 /\\ 1:rax=1");
    let ran = folder.pipe("diff - -m sc,tso --format json", test);
    let line = &ran.json()[0];
    assert_eq!(line["observations"], json!({"sc": "sometimes", "tso": "sometimes"}));
    let state = json!({"0:rax": 0, "1:rax": 0, "x": 1});
    let disputed =
        json!([{"state": state, "allowed": ["tso"], "forbidden": ["sc"], "observed": {}}]);
    assert_eq!((ran.code, &line["states"]), (1, &disputed));
}

#[test]
fn a_failed_expectation_is_no_difference() {
    let folder = Folder::new();
    let test = folder.read("tests/MP.litmus").replace("{ }", "Expect=allowed: sc\n{ }");
    folder.write("tests/MP.litmus", test);
    assert_eq!(folder.run("run tests -m sc").code, 1);
    folder.expect("tests/MP.litmus -m sc,tso", 0, &["sc equal tso 1 0 0"]);
}

#[test]
fn version_1_always_loads() {
    let folder = Folder::new();
    folder.expect("version-1.jsonl", 2, &["version-1.jsonl:sc stronger version-1.jsonl:tso 1 3 2"]);
    let lines = folder.run("diff version-1.jsonl --format json").json();
    let racy = lines.iter().find(|line| line["test"] == "racy").unwrap();
    assert_eq!(racy["flags"], json!({"*undef*": ["version-1.jsonl:tso"]}));
    assert_eq!(lines.last().unwrap()["verdict_only"], 1);
    let pairs = ["sc equal version-1.jsonl:sc 2 0 0", "tso equal version-1.jsonl:tso 2 0 0"];
    folder.expect("tests version-1.jsonl", 0, &pairs);
}

#[test]
fn two_runs_are_compared_model_by_model() {
    let folder = Folder::new();
    folder.save("old", "tests -m sc,tso");
    folder
        .write("new", folder.run("run tests -m sc,pso --format json").stdout.replace("pso", "tso"));
    folder.expect("old new", 1, &["old:sc equal new:sc 2 0 0", "old:tso stronger new:tso 1 1 0"]);
    folder.expect("old new -m sc", 0, &["old equal new 2 0 0"]);
    folder.save("brief", "tests -m pso --verdict-only");
    folder.expect("tests -m tso brief", 1, &["tso stronger brief 1 1 0"]);
}

#[test]
fn a_herd_log_may_stand_anywhere_in_any_spelling() {
    let folder = Folder::new();
    for diff in ["tests -m tso herd.log", "tests -m tso,herd.log", "herd.log tests"] {
        folder.expect(diff, 0, &["tso equal herd.log 2 0 0"]);
    }
    folder.expect("tests -m sc herd.log", 1, &["sc stronger herd.log 1 1 0"]);
    folder.save("ours", "tests");
    folder.expect("herd.log ours", 0, &["herd.log equal ours 2 0 0"]);
    let log = folder.read("herd.log");
    let utf16: Vec<u8> =
        log.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [gzipped(&log), utf16] {
        assert_eq!(folder.pipe("diff tests -", bytes).code, 0);
    }
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn hardware_differs_only_by_what_it_did() {
    let folder = Folder::new();
    folder.expect("tests -m tso hardware.log", 0, &["tso consistent hardware.log 2 0 0"]);
    folder.expect("hardware.log herd.log", 0, &["herd.log consistent hardware.log 2 0 0"]);
    folder.expect("tests -m sc hardware.log", 1, &["sc violated hardware.log 1 1 0"]);
    let lines = folder.run("diff tests -m sc hardware.log --format json").json();
    assert_eq!(lines[0]["states"].as_array().unwrap().len(), 1);
    assert_eq!(lines[0]["states"][0]["observed"], json!({"hardware.log": 42}));
}

#[test]
fn arrays_and_negative_words_are_read_from_logs() {
    let folder = Folder::new();
    let log = |states: &str| format!("Test T Allowed\n{states}\nNo\nObservation T Never 0 1\n");
    folder.write("model", log("States 1\n0:x10=-1; a[0]=1; a[1]=2;"));
    folder.write("machine", log("Histogram (1 states)\n5 :>a={1,2}; 0:a0=0xffffffff;"));
    folder.expect("machine model", 0, &["model consistent machine 1 0 0"]);
}

#[test]
fn what_is_missing_or_unlike_never_agrees() {
    let folder = Folder::new();
    folder.save("part", "tests/MP.litmus");
    folder.expect("tests part", 3, &["tso equal part 1 0 1"]);
    folder.expect("part herd.log", 3, &["part equal herd.log 1 0 1"]);
    folder.write("other", folder.read("herd.log").replace("1:rbx", "1:rcx"));
    folder.expect("tests other", 3, &["tso equal other 1 0 1"]);
    folder.write("other", folder.read("herd.log").replace("Never 0 3", "Always 3 0"));
    folder.expect("tests other", 3, &["tso equal other 1 0 1"]);
    folder.write("tests/broken.litmus", "X86_64");
    folder.expect("tests -m tso,sra", 2, &["tso equal sra 2 0 1"]);
}

#[test]
fn tests_of_one_name_are_told_apart() {
    let folder = Folder::new();
    for test in ["MP", "SB"] {
        let path = format!("tests/{test}.litmus");
        folder.write(&path, folder.read(&path).replace(test, "twin"));
    }
    folder.write("twins", folder.read("herd.log").replace("SB", "twin").replace("MP", "twin"));
    folder.expect("tests twins", 0, &["tso equal twins 2 0 0"]);
    folder.write("both", folder.run("run tests/SB.litmus -m sc,tso --format herd").stdout);
    folder.expect("tests/SB.litmus both", 3, &["tso unknown both 0 0 1"]);
}

#[test]
fn shards_cover_each_test_once_and_join_in_any_order() {
    let run = |more: &[&str]| {
        drover(&[&["run", "litmus/classic", "-m", "sc,tso", "--format", "json"], more].concat())
            .stdout
    };
    let (whole, parts) = (run(&[]), ["3/3", "1/3", "2/3"].map(|shard| run(&["--shard", shard])));
    assert!(parts.iter().all(|part| part.lines().count() >= whole.lines().count() / 3 - 2));
    let joined = parts.concat();
    let sorted = |text: &str| {
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    assert_eq!(sorted(&joined), sorted(&whole));
    let folder = Folder::new();
    folder.write("whole", whole);
    assert_eq!(folder.pipe("diff whole -", joined).code, 0);
    for shard in ["0/3", "4/3", "1/0", "2"] {
        assert_eq!(folder.run(&format!("run tests --shard {shard}")).code, 2);
    }
}

#[test]
fn a_cut_off_result_is_reported_and_the_rest_kept() {
    let folder = Folder::new();
    let [first, second] =
        [1, 2].map(|it| folder.run(&format!("run tests --shard {it}/2 --format json")).stdout);
    let log = folder.read("herd.log");
    let in_the_states = log.find("1:rax=1; 1:rbx=1").unwrap();
    let cuts: [Vec<u8>; 4] = [
        format!("{first}{}", &second[..second.len() - 20]).into(),
        format!("{}{second}", &first[..first.len() - 20]).into(),
        log[..in_the_states].into(),
        gzipped(&log)[..in_the_states].into(),
    ];
    for cut in cuts {
        folder.write("cut", cut);
        folder.expect("tests cut", 2, &["tso equal cut 1 0 1"]);
        assert!(folder.run("diff tests cut").stderr.contains("cut off"));
    }
}

#[test]
fn a_later_result_replaces_only_an_undecided_one() {
    let folder = Folder::new();
    let run = |model| folder.run(&format!("run tests -m {model} --format json")).stdout;
    let undecided =
        r#"{"version":1,"file":"tests/SB.litmus","test":"SB","model":"tso","status":"undecided"}"#;
    folder.write("again", format!("{undecided}\n{}{undecided}\n", run("tso")));
    folder.expect("tests again", 0, &["tso equal again 2 0 0"]);
    folder.write("mixed", run("tso") + &run("sc").replace("\"sc\"", "\"tso\""));
    folder.expect("tests mixed", 2, &["tso equal mixed 1 0 1"]);
}

#[test]
fn bad_input_is_named() {
    let folder = Folder::new();
    folder.write("newer", "{\"version\":2,\"results\":[]}\n");
    folder.write("empty.jsonl", "");
    folder.write("short", folder.read("herd.log").replace("States 3", "States 4"));
    folder.write("compared", folder.run("diff tests -m sc,tso --format json").stdout);
    let cases = [
        ("tests -m tso", "needs two models"),
        ("herd.log", "needs two models"),
        ("hardware.log hardware.log", "needs two models"),
        ("herd.log -m tso", "no tests to run"),
        ("tests newer", "format 2"),
        ("tests empty.jsonl", "no results"),
        ("tests -m tso -", "no results"),
        ("tests -m tso,absent.log", "cannot read"),
        ("tests short", "wrong number of states"),
        ("tests compared", "comes from `diff`"),
    ];
    for (diff, complaint) in cases {
        let ran = folder.run(&format!("diff {diff}"));
        assert!(ran.code == 2 && ran.stderr.contains(complaint), "{diff}: {}", ran.stderr);
    }
}

#[test]
fn names_stay_text_in_every_format() {
    let folder = Folder::new();
    let lines = folder.run("run tests/SB.litmus -m sc,tso --format json").stdout;
    folder.write("odd", lines.replace("\"SB\"", r#""=1|<b>\",\u001b""#));
    let csv = folder.run("diff odd --format csv").stdout;
    let expected = r#"test,file,kind,subject,odd:sc,odd:tso
"'=1|<b>"",\u{1b}",tests/SB.litmus,verdict,exists (0:rax=0 /\ 1:rax=0),never,sometimes
"'=1|<b>"",\u{1b}",tests/SB.litmus,state,0:rax=0; 1:rax=0; x=1;,no,yes
"#;
    assert_eq!(csv, expected);
    let markdown = folder.run("diff odd --format markdown").stdout;
    assert!(
        markdown.contains("| `0:rax=0; 1:rax=0; x=1;` | no | yes |") && !markdown.contains("<b>")
    );
    for format in ["text", "json", "markdown"] {
        assert!(!folder.run(&format!("diff odd --format {format}")).stdout.contains('\u{1b}'));
    }
}

#[test]
fn an_edit_to_a_cat_model_is_one_command() {
    let folder = Folder::new();
    folder.write("my.cat", "\"mine\"\ninclude \"cos.cat\"\nacyclic po | rf | co | fr\n");
    folder.save("old", "tests -m my.cat");
    folder.expect("tests old", 0, &["my.cat equal old 2 0 0"]);
    folder.write("my.cat", folder.read("my.cat").replace("po |", "(po \\ (W * R)) |"));
    folder.expect("tests old", 1, &["my.cat weaker old 1 1 0"]);
    folder.write("my.cat", folder.read("my.cat") + "flag ~empty rf as reads\n");
    folder.expect("tests -m tso,my.cat", 1, &["tso flags-differ my.cat 0 2 0"]);
}

#[test]
fn a_page_escapes_names_and_never_replaces_a_test() {
    let folder = Folder::new();
    let test = folder.read("tests/SB.litmus").replace("SB", "</script><b>");
    folder.write("tests/SB.litmus", &test);
    for (command, code) in [("run", 0), ("diff", 1)] {
        assert_eq!(
            folder.run(&format!("{command} tests -m sc,tso --html {command}.html")).code,
            code
        );
        let page = folder.read(&format!("{command}.html"));
        assert_eq!((page.matches("</script>").count(), page.matches("\"svg\":").count()), (2, 4));
        for place in ["tests/SB.litmus", "tests", "absent/page.html"] {
            let ran = folder.run(&format!("{command} -m sc,tso --html {place} tests/MP.litmus"));
            assert_eq!((ran.code, ran.stdout.as_str()), (2, ""));
        }
    }
    assert_eq!(folder.read("tests/SB.litmus"), test);
}
