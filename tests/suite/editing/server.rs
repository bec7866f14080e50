//! `drover lsp`, by its protocol. `tests/editor` drives it through Neovim.

use serde_json::{Value, json};

use super::client::Editor;
use super::{Folder, KERNEL_CONF, SB, SB_KERNEL, SB_X86, examples};
use crate::support::{drover, seeds};

fn start(files: &[(&str, &str)], settings: Value) -> (Folder, Editor) {
    let folder = Folder::with(files);
    let editor = Editor::new(folder.path(), settings);
    (folder, editor)
}

fn generated(cycle: &str, language: &str) -> String {
    drover(&["generate", cycle, "--to", language]).stdout
}

const ARM: &str = "AArch64 t
{ 0:X1=x; 1:X1=x; }
 P0          | P1           ;
 MOV W0,#1   | LDAR W0,[X1] ;
 STR W0,[X1] | CBZ W0,out   ;
             | DMB ISHLD    ;
             | out:         ;
exists (1:X0=1 /\\ x=1)
";

#[test]
fn a_slip_is_marked_and_corrected_in_any_unicode() {
    let (_folder, mut editor) = start(&[], Value::Null);
    let own = format!("\u{feff}{SB}expect never: sc\n")
        .replace("  store x", "/* 𝄞é\u{200b}\u{2028}注 */\u{a0}store x")
        .replace('\n', "\r\n");
    let c = generated("PodWW Rfe PodRR Fre", "c");
    let cat = "\"t\"\ninclude \"cos.cat\"\nlet com = rf | co\nacyclic po-loc | com\n";
    for (name, text, right, wrong, code) in [
        ("a.litmus", &*own, "store", "stroe", "unknown-instruction"),
        ("b.litmus", &own, "never", "nevr", "unknown-expectation"),
        ("c.litmus", &own, "sc", "sct", "unknown-model"),
        ("d.litmus", &own, "a:r", "a:rr", "register-never-set"),
        ("e.litmus", &ARM.replace("ISHLD", "LD"), "MOV", "MOOV", "unknown-instruction"),
        ("f.litmus", SB_X86, "exists", "exsts", "syntax"),
        ("g.litmus", &c, "memory_order_relaxed", "memory_order_relaxd", "unknown-order"),
        ("a.cat", cat, "po-loc", "po-lock", "unbound-name"),
    ] {
        editor.open(name, &text.replacen(right, wrong, 1));
        let found = editor.diagnostics(Some(code));
        assert_eq!(&editor.text[editor.span(&found[0]["range"])], wrong);
        editor.act(wrong, &format!("Change to `{right}`"));
        assert_eq!(editor.text, text);
        editor.diagnostics(None);
    }
    for (right, wrong) in [("let", "lett"), ("cos.cat", "coss.cat")] {
        editor.change(&cat.replace(right, wrong));
        editor.act(wrong, "Change");
        assert_eq!(editor.text, cat);
    }
}

#[test]
fn verdicts_and_failed_expectations_follow_the_text() {
    let (_folder, mut editor) = start(&[], Value::Null);
    assert!(editor.capabilities["codeLensProvider"].is_null());
    editor.open("t.litmus", &format!("{SB}expect forbidden: x86\n"));
    assert_eq!(
        editor.verdicts(),
        "never: sc · sometimes: tso, pso, sra, ra, cm, wra, rlx-acyclic, rlx, x86"
    );
    let found = editor.diagnostics(Some("expectation-failed"));
    assert_eq!(&editor.text[editor.span(&found[0]["range"])], "expect forbidden: x86");
    editor.act("exists", "Expect");
    assert!(editor.text.ends_with("expect forbidden: sc\nexpect sometimes: tso, pso, sra, ra, cm, wra, rlx-acyclic, rlx, x86\n"), "{}", editor.text);
    editor.diagnostics(None);

    editor.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "drover": { "model": ["sc"] } } }),
    );
    editor.change("test t\nthread a { while load s == 0 { fetch_add n, 1 } }\nthread b { store s, 1 }\nexists n == 9");
    assert_eq!(editor.verdicts(), "never (bounded): sc");
    assert!(!editor.ask("codeAction", "exists").to_string().contains("Expect"));
}

#[test]
fn a_change_to_a_range_is_taken_too() {
    let (_folder, mut editor) = start(&[], json!({ "model": "sc" }));
    editor.open("t.litmus", "test t\r\nthread a { /* 𝄞 */ store x, 1 }\r\nexists x == 1");
    let change = |line, start, end, text| {
        let [start, end] = [start, end].map(|it: u32| json!({ "line": line, "character": it }));
        json!({ "range": { "start": start, "end": end }, "text": text })
    };
    let changes = [change(1, 29, 30, "2"), change(0, 99, 99, "2")];
    editor.notify(
        "textDocument/didChange",
        json!({ "textDocument": { "uri": editor.uri }, "contentChanges": changes }),
    );
    assert!(editor.hover("^exists").contains("t2 under sc: forbidden"));
}

#[test]
fn advice_is_applied_in_every_dialect() {
    let (_folder, mut editor) = start(&[], json!({ "model": "rc11,x86,aarch64,ppc,riscv" }));
    for language in ["drover", "c", "x86", "aarch64", "ppc", "riscv"] {
        editor.open("t.litmus", &generated("PodWR Fre PodWR Fre", language));
        assert!(editor.verdicts().starts_with("sometimes"));
        editor.act("exists", "Add `");
        assert!(!editor.verdicts().contains("sometimes"), "{}", editor.text);
        if language != "c" {
            assert_eq!(editor.ask("formatting", ""), json!([]), "{}", editor.text);
        }
    }
    editor.change(
        &SB_X86
            .replace("MOV EAX,[y]", "L: MOV EAX,[y]")
            .replace("\nexists", "\n JNE L | ;\nexists")
            .replace("JNE L", "CMP EAX,$2 | ; JE L"),
    );
    editor.act("exists", "Add `MFENCE`");
    assert_eq!(editor.verdicts(), "never: x86");
    editor.change(&SB.replace("\n  r", "; r").replace("\n}", " }"));
    editor.act("exists", "Add `fence`");
    assert!(editor.text.contains("store x, 1; fence; r = load y }"), "{}", editor.text);
    for language in ["drover", "c"] {
        editor.change(&generated("PodWW Rfe PodRR Fre", language));
        editor.act("exists", "Strengthen");
        let code = |text: &str| text[text.find("P0").unwrap()..].to_owned();
        assert_eq!(code(&editor.text), code(&generated("PodWW RfeRelAcq PodRR Fre", language)));
    }
}

#[test]
fn a_correct_test_can_be_relaxed() {
    let (_folder, mut editor) = start(&[], json!({}));
    let weakest = generated("PodWW RfeRelAcq PodRR Fre", "c");
    editor
        .open("t.litmus", &weakest.replace("_relaxed", "_seq_cst").replace("_release", "_seq_cst"));
    editor.act("exists", "Relax");
    assert_eq!(editor.text, weakest);
}

#[test]
fn hovers_explain() {
    let (_folder, mut editor) = start(&[], json!({ "model": "sc" }));
    editor.open(
        "t.litmus",
        &format!("{SB}expect allowed: rlx-acyclic, aarch64\n")
            .replace("load y", "load.acquire y // ```` <b>"),
    );
    let explanation = editor.hover("a:r ^==");
    assert!(
        explanation.contains("SB under sc: forbidden")
            && explanation.contains("SB under aarch64: allowed")
    );
    let fence = explanation.split("text").next().unwrap();
    assert!(
        explanation.contains("```` <b>")
            && fence.len() > 4
            && explanation.matches(fence).count() == 2
            && explanation.ends_with(fence)
    );
    for (place, words) in [
        ("st^ore", "writes a location"),
        ("acq^uire", "synchronises"),
        ("rlx-acy^clic", "`rlx-acyclic`"),
        ("aarch^64", "Arm"),
        ("allo^wed", "Some final state"),
    ] {
        assert!(editor.hover(place).contains(words), "{place}");
    }
    editor.change(ARM);
    for (place, words) in
        [("LD^AR", "Load-acquire"), ("LD^AR", "a read in A"), ("ISH^LD", "earlier loads")]
    {
        assert!(editor.hover(place).contains(words), "{place}");
    }
}

#[test]
fn names_lead_to_their_definitions() {
    let (_folder, mut editor) = start(&[], Value::Null);
    for (text, place, definition) in [
        (ARM, "W0,^out", "out:"),
        (ARM, " ^x=1", "x; 1:X1"),
        (ARM, "1:^X0=1", "W0,[X1] ;"),
        (SB, "load ^y", "y\n}"),
        (SB, "b:^r", "r = load x"),
        (SB, "^b:r", "b {"),
        (SB_KERNEL, "READ_ONCE(*^y", "y) {\n\tint r0;\n\tWRITE_ONCE(*x"),
    ] {
        editor.open("t.litmus", text);
        let found = editor.ask("definition", place);
        assert!(
            text[editor.span(&found["range"]).start..].starts_with(definition),
            "{place}: {found}"
        );
    }
}

#[test]
fn cat_names_are_followed_across_includes() {
    let main = "\"t\"\ninclude \"cos.cat\"\nlet base = po\ninclude \"part é.cat\"\nlet f(ppo) = ppo | rf\nlet com = com | fr\nacyclic f(ppo) | com\n";
    let part = "(* 𝄞 *) let ppo = base\nand com = co\n";
    let settings = json!({ "include": ["lib"], "model": "main.cat" });
    let (folder, mut editor) = start(&[("lib/part é.cat", part), ("main.cat", main)], settings);
    editor.open("main.cat", main);
    editor.diagnostics(None);
    for (place, file, line, character) in [
        ("acyclic f(^ppo)", "lib/part%20%C3%A9.cat", 0, 13),
        ("= ^ppo | rf", "main.cat", 4, 6),
        ("= ^com | fr", "lib/part%20%C3%A9.cat", 1, 4),
        (") | ^com", "main.cat", 5, 4),
        ("\"^part", "lib/part%20%C3%A9.cat", 0, 0),
    ] {
        let found = editor.ask("definition", place);
        assert!(found["uri"].as_str().unwrap().ends_with(file), "{place}: {found}");
        assert_eq!(
            found["range"]["start"],
            json!({ "line": line, "character": character }),
            "{place}"
        );
    }
    assert!(
        editor.hover("| ^rf").contains("Reads-from") && editor.hover("| ^fr").contains("built in")
    );
    assert!(editor.completions("acyclic ^f").iter().any(|it| it["label"] == "ppo"));
    // A part of the settings' model is checked as a part of it.
    editor.open("lib/part%20%C3%A9.cat", part);
    editor.diagnostics(None);
    assert!(editor.ask("definition", "^base")["uri"].as_str().unwrap().ends_with("main.cat"));
    editor.open("t.litmus", SB);
    assert_eq!(editor.verdicts(), "never: main.cat");
    folder.write("main.cat", "\"anything\"");
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [] }));
    assert_eq!(editor.verdicts(), "sometimes: main.cat");
}

#[test]
fn the_settings_make_kernel_tests_work() {
    let (_folder, mut editor) = start(&[], json!({ "drover": { "conf": KERNEL_CONF } }));
    editor.open("t.litmus", SB_KERNEL);
    assert_eq!(editor.verdicts(), "sometimes: toy.cat");
    assert!(editor.hover("READ_^ONCE").contains("__load"));
    assert!(editor.ask("definition", "READ_^ONCE")["uri"].as_str().unwrap().ends_with("toy.def"));
    editor.act("exists", "Add `smp_mb()`");
    assert!(editor.text.contains("\tWRITE_ONCE(*x, 1);\n\tsmp_mb();\n"), "{}", editor.text);
    assert_eq!(editor.verdicts(), "never: toy.cat");
    // A test in another language keeps its own model.
    editor.change(SB_X86);
    assert_eq!(editor.verdicts(), "sometimes: tso");
    editor.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "drover": { "modle": "sc" } } }),
    );
    editor.notification(|it| it["message"].as_str().is_some_and(|it| it.contains("modle")));
    editor.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "drover": { "conf": "gone.cfg" } } }),
    );
    assert!(
        editor.diagnostics(Some("unreadable"))[0]["message"].as_str().unwrap().contains("gone.cfg")
    );
}

#[test]
fn completions_suit_their_place() {
    let (_folder, mut editor) = start(&[], Value::Null);
    for (text, wanted, unwanted) in [
        ("^", "AArch64", "thread"),
        ("test t\n^", "thread", "store"),
        ("test t\nthread a {\n  st^", "store", "thread"),
        ("test t\nthread a {\n  store.^", "release", "load"),
        ("test t\nthread a { r = 1 }\nthread b { s = 1 }\nexists b:^", "s", "r"),
        ("test t\nexpect ^", "forbidden", "sc"),
        ("test t\nexpect never: sc, rlx-^", "rlx-acyclic", "never"),
        ("PPC t\nExpect=never: sc; ^\n{}", "always", "sc"),
        ("PPC t\n{}\nP0 | P1 ;\nL0: | L1: ;\n | b ^", "L1", "L0"),
        ("C t\n{}\nP0(int *flag) { atomic_store(^", "flag", "exists"),
    ] {
        editor.open("t.litmus", &text.replace('^', ""));
        let all = editor.completions(text);
        let has = |word: &str| all.iter().any(|it| it["label"] == word);
        assert!(has(wanted) && !has(unwanted), "{text}: {all:?}");
    }
}

#[test]
fn every_instruction_on_offer_is_one_that_drover_reads() {
    let (folder, mut editor) = start(&[], Value::Null);
    let columns = ["LISA", "X86", "X86_64", "PPC", "AArch64", "RISCV"]
        .map(|it| format!("{it} t\n{{}}\nP0 ;\n^ ;\n"));
    let others = ["test t\nthread a { ^ }".to_owned(), "C t\n{}\nP0() { ^(); }".to_owned()];
    for (dialect, template) in columns.iter().chain(&others).enumerate() {
        editor.open("t.litmus", &template.replace('^', ""));
        let offers = editor.completions(template);
        let words: Vec<_> = offers
            .iter()
            .filter(|it| it["kind"] == 3)
            .map(|it| it["label"].as_str().unwrap())
            .collect();
        assert!(words.len() >= 6);
        for (index, word) in words.into_iter().chain(["nonsense"]).enumerate() {
            folder.write(&format!("{dialect}-{index}.litmus"), template.replace('^', word));
        }
    }
    let messages = folder.run("lint . --diagnostics short").stderr;
    let is_unknown = |line: &&str| {
        ["[unknown-instruction]", "[unknown-function]", "[unsupported]"]
            .iter()
            .any(|it| line.contains(it))
    };
    let (controls, unknown): (Vec<_>, Vec<_>) =
        messages.lines().filter(is_unknown).partition(|it| it.contains("nonsense"));
    // Only a test with a variant may return.
    assert!(unknown.iter().all(|it| it.contains("returns")), "{unknown:#?}");
    assert_eq!(controls.len(), columns.len() + others.len());
}

#[test]
fn highlighting_and_formatting() {
    let (_folder, mut editor) = start(&[], Value::Null);
    editor.open(
        "t.litmus",
        "test t\r\n/* 𝄞\r\n*/thread a{r=load.acquire x;fence}\r\nexpect never:rlx-acyclic",
    );
    let data: Vec<usize> =
        serde_json::from_value(editor.ask("semanticTokens/full", "")["data"].take()).unwrap();
    let (mut line, mut column, mut found) = (0, 0, Vec::new());
    for token in data.chunks(5) {
        (line, column) = (line + token[0], token[1] + if token[0] == 0 { column } else { 0 });
        let at = |character| json!({ "line": line, "character": character });
        let text = &editor.text
            [editor.span(&json!({ "start": at(column), "end": at(column + token[2]) }))];
        let kind = editor.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"][token[3]]
            .as_str()
            .unwrap();
        found.extend((kind != "operator").then(|| format!("{text}={kind}")));
    }
    let expected = "test=keyword t=string /* 𝄞=comment */=comment thread=keyword a=namespace r=variable load=function \
                    acquire=enumMember x=property fence=function expect=keyword never=keyword rlx-acyclic=class";
    assert_eq!(found.join(" "), expected);
    let edits = editor.ask("formatting", "");
    editor.apply(&edits);
    assert_eq!(
        editor.text,
        "test t\r\n/* 𝄞\r\n*/ thread a {\r\n  r = load.acquire x\r\n  fence\r\n}\r\nexpect never: rlx-acyclic\r\n"
    );
    editor.change(&format!("\u{feff}test t\nthread a {{{}}}", "r=1;".repeat(1000)));
    let edits = editor.ask("formatting", "");
    assert_eq!(edits.as_array().unwrap().len(), 1);
    editor.apply(&edits);
    assert_eq!(
        editor.text,
        format!("\u{feff}test t\nthread a {{\n{}}}\n", "  r = 1\n".repeat(1000))
    );
}

#[test]
fn a_long_search_stalls_nothing_and_the_next_edit_cancels_it() {
    let (_folder, mut editor) =
        start(&[], json!({ "model": "sc", "timeout": 1e6, "memory": 4096 }));
    // No order of these increments loses them all, and only trying the orders shows it.
    let thread = |number| {
        format!(
            "thread t{number} {{ {} }}\n",
            format!("r = load x; store x, r * 3 + {number};").repeat(6)
        )
    };
    let hard =
        format!("test t\n{}exists x == -1 && t1:q == 0", (1..9).map(thread).collect::<String>());
    editor.open("t.litmus", &hard);
    let waiting = editor.start_asking("inlayHint", "exists");
    editor.diagnostics(Some("register-never-set"));
    assert!(editor.hover("^load").contains("reads"));
    editor.act("t1:q", "Change");
    assert_eq!(editor.response(waiting).response_result.unwrap_err().code, -32801);
    editor.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "drover": { "model": "sc", "timeout": 0.05 } } }),
    );
    assert_eq!(editor.verdicts(), "undecided: sc");
    editor.diagnostics(Some("undecided"));
}

#[test]
fn nothing_that_is_typed_ends_the_server() {
    let (_folder, mut editor) = start(&[], json!({ "model": "sc", "timeout": 0.2 }));
    let models = ["sc", "aarch64", "ppc"].map(|name| drover(&["models", name]).stdout);
    let examples = examples();
    let pieces = [
        "(*", "/*", "\"", "{", "}", "|", ";", ":", "𝄞", "\r", "\n", "[", "'", ".", "=", "\u{feff}",
        "\0", " let ", " exists ",
    ];
    for seed in seeds(150) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (name, texts) =
            if seed % 5 == 0 { ("t.cat", &models[..]) } else { ("t.litmus", &examples[..]) };
        let mut text: Vec<char> = texts[random.usize(..texts.len())].chars().collect();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=text.len());
            let end = if random.u8(..4) == 0 {
                text.len()
            } else {
                text.len().min(start + random.usize(..4))
            };
            text.splice(start..end, pieces[random.usize(..pieces.len())].chars());
        }
        editor.open(name, &String::from_iter(&text));
        for method in
            ["hover", "definition", "completion", "semanticTokens/full", "formatting", "codeAction"]
        {
            let at = json!({ "line": random.usize(..14), "character": random.usize(..30) });
            let params = json!({ "textDocument": { "uri": editor.uri }, "position": at, "range": { "start": at, "end": at } });
            let id = editor.send_request(&format!("textDocument/{method}"), params);
            assert!(editor.response(id).response_result.is_ok(), "seed {seed}");
        }
    }
    editor.open("t.litmus", &SB.repeat(12_000));
    editor.diagnostics(Some("too-large"));
    editor.send_bytes(b"Content-Length: 2\r\n\r\n{]");
    for (method, code) in [("textDocument/hover", -32602), ("no/such", -32601)] {
        let id = editor.send_request(method, json!({}));
        assert_eq!(editor.response(id).response_result.unwrap_err().code, code);
    }
    editor.change(SB);
    assert_eq!(editor.ask("inlayHint", "exists").as_array().unwrap().len(), 1);
    let id = editor.send_request("shutdown", Value::Null);
    editor.response(id).response_result.unwrap();
    assert_eq!(editor.exit_code(), Some(0));
}
