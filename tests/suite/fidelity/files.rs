//! What other tools wrote means here what it meant there.

use super::assembly::table;
use crate::support::{Ran, drover_in, drover_with_input};

fn among(files: &[(&str, &str)], command: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    drover_in(folder.path(), &command.split(' ').collect::<Vec<_>>(), "")
}

fn observation(ran: &Ran) -> &str {
    let line = ran.stdout.lines().find(|line| line.starts_with("Observation"));
    line.unwrap_or_else(|| panic!("{}", ran.stderr)).splitn(3, ' ').nth(2).unwrap()
}

fn history(prefix: &str, read: u32) -> String {
    let entries = ["4 :invoke :write 7", "4 :ok :write 7", "5 :invoke :read nil"];
    entries.map(|it| format!("{prefix}{it}\n")).concat() + &format!("{prefix}5 :ok :read {read}\n")
}

#[test]
fn a_checkers_report_is_no_part_of_a_history() {
    let check = |log: &str| drover_with_input(&["check", "-m", "linearizable", "-"], log);
    let quoted = "4 :invoke :write 8\n4 :ok :write 8\n5 :invoke :read 7\n5 :ok :read 7\n";
    let stamped: String = quoted.lines().map(|line| format!("12:00:09 {line}\n")).collect();
    for (prefix, report) in [
        ("INFO jepsen.util - ", format!("\nSo far so good:\n{quoted}")),
        ("INFO jepsen.util - ", format!("INFO my.checker - the prefix is\n{quoted}")),
        ("", format!("Not linearizable. Linearizable prefix was:\n{quoted}and so on\n")),
        (
            "12:00:01 jepsen.util: ",
            format!("12:00:08 jepsen.core: Run complete, writing\n{stamped}"),
        ),
    ] {
        assert_eq!(check(&(history(prefix, 7) + &report)).code, 0, "{report}");
        assert_eq!(check(&(history(prefix, 3) + &report)).code, 1, "{report}");
    }
    let run = history("INFO jepsen.util - ", 7) + "INFO jepsen.core - Run complete, writing\n";
    let twice = check(&run.repeat(2));
    assert!(twice.code == 2 && twice.stderr.contains("another run"), "{}", twice.stderr);
}

fn log(states: &str, hash: &str) -> String {
    format!(
        "Test T Allowed\n{states}Ok\nCondition exists (0:EAX=1)\n{hash}Observation T Sometimes 1 1\n"
    )
}

const TWO_STATES: &str = "States 2\n0:EAX=0;\n0:EAX=1;\n";

#[test]
fn hashes_tell_tests_of_one_name_apart() {
    let diff = |ours: &str, states: &str, theirs: &str| {
        among(
            &[("a.log", &log(TWO_STATES, ours)), ("b.log", &log(states, theirs))],
            "diff a.log b.log",
        )
    };
    let other = diff("Hash=a1\n", TWO_STATES, "Hash=b2\n");
    assert!(other.code == 3 && other.stdout.contains("another test"), "{}", other.stdout);
    assert_eq!(diff("Hash=a1\n", TWO_STATES, "Hash=A1\n").code, 0);
    assert_eq!(diff("Hash=a1\n", TWO_STATES, "").code, 0);
    let hardware = "Histogram (2 states)\n9 *>0:EAX=1;\n4 :>0:EAX=2;\n";
    for (ours, is_doubted) in [("", true), ("Hash=a1\n", false)] {
        let ran = diff(ours, hardware, "Hash=a1\n");
        assert_eq!(
            (ran.code, ran.stdout.contains("may differ")),
            (1, is_doubted),
            "{}",
            ran.stdout
        );
    }
}

#[test]
fn rmems_logs_are_read() {
    let diff = |second: u32, rest: &str, ending: &str| {
        let states = format!(
            "Memory-writes=\nStates 2\n3     :>0:RAX={second};  via \"1;0\"\n12    *>0:RAX=1;  via \"0;2\"\n{rest}"
        );
        let theirs = log(&states, "").replace("1 1\n", &format!("1 1{ending}\n"));
        among(&[("a.log", &log(TWO_STATES, "")), ("b.log", &theirs)], "diff a.log b.log").code
    };
    assert_eq!(diff(0, "Unhandled exceptions 0\n", ""), 0);
    assert_eq!(diff(5, "Unhandled exceptions 0\n", ""), 1);
    assert_eq!(diff(0, "Deadlock states 2  via \"4\"\n", " with deadlocks"), 0);
    let exception = "Unhandled exceptions 1\n1     :>thread 0 instruction 0:1: no via \"3\"\n";
    assert_eq!(diff(0, exception, " with unhandled exceptions"), 3);
}

#[test]
fn a_stand_in_has_the_checks_of_herd7s_file() {
    let herd = |model: &str, test: &str| {
        observation(&among(&[("t.litmus", test)], &format!("herd -j 1 -model {model} t.litmus")))
            .to_owned()
    };
    let code = "lr.w x5,0(x6)/sw x7,0(x6)/sc.w x8,x7,0(x6)";
    let own_store = table("RISCV", "0:x6=x; 0:x7=3", &[code], "exists (0:x8=0)");
    assert_eq!(herd("sc.cat", &own_store), "Sometimes 1 1");
    assert_eq!(herd("tso.cat", &own_store), "Sometimes 1 1");
    assert_eq!(herd("sc", &own_store), "Never 0 1");
    let side = "stw r1,0(r2)/sync/lwz r3,0(r4)";
    let start = "0:r1=1; 1:r1=1; 0:r2=x; 0:r4=y; 1:r2=y; 1:r4=x";
    let synced = table("PPC", start, &[side, side], "exists (0:r3=0 /\\ 1:r3=0)");
    assert_eq!(herd("tso.cat", &synced), "Sometimes 1 3");
    assert_eq!(herd("sc.cat", &synced), "Never 0 3");
    assert_eq!(among(&[], "herd -j 0 t.litmus").code, 2);
}

#[test]
fn a_title_refuses_only_what_herd7_refuses() {
    let bell = "enum Marks = 'plain\ninstructions R[Marks]\ninstructions W[Marks]";
    let lisa = table("LISA", "", &["w[plain] x 1/r[plain] r0 x"], "exists (0:r0=0)");
    let run = |title: &str, order: &str| {
        let model = format!("{title}\ninclude \"cos.cat\"\nacyclic {order} | rf | co | fr");
        let ppc = table("PPC", "0:r1=1; 0:r2=x", &["stw r1,0(r2)/lwz r3,0(r2)"], "exists (0:r3=0)");
        let test = if order == "po" { &ppc } else { &lisa };
        among(
            &[("m.cat", &model), ("m.bell", bell), ("t", test)],
            "herd -bell m.bell -model m.cat t",
        )
    };
    assert_eq!(observation(&run("\"after LKMM\"", "[Plain]; po")), "Never 0 1");
    for title in ["\"not quite x86\"", "Arm \"mine\"", "\"a BPF sketch\"", "\"Linux\""] {
        assert_eq!(observation(&run(title, "po")), "Never 0 1", "{title}");
    }
    for title in ["ARM \"mine\"", "C \"C11\"", "MIPS"] {
        assert!(run(title, "po").stderr.contains("cannot run a test"), "{title}");
    }
}

#[test]
fn page_table_names_are_virtual_memory() {
    for test in [
        table("AArch64", "0:X1=pte_page", &["LDR X0,[X1]"], "exists (0:X0=0)"),
        table("AArch64", "0:X1=page", &["LDR W0,[X1]"], "exists (phy_page=0)"),
        table("X86", "", &["MOV EAX,[pte_page]"], "exists (0:EAX=0)"),
    ] {
        let ran = drover_with_input(&["run", "-"], &test);
        assert!(ran.code == 2 && ran.stderr.contains("virtual memory"), "{test}{}", ran.stderr);
    }
    let c = "C t\n{}\nP0(int *pte_page) { *pte_page = 1; }\nforall (pte_page=1)";
    let translated = drover_with_input(&["translate", "--to", "aarch64", "-"], c).stdout;
    for test in [c, &translated] {
        let ran = drover_with_input(&["run", "--format", "json", "-"], test);
        assert_eq!(ran.json()[0]["observation"], "always");
    }
}

#[test]
fn a_value_is_never_cut_in_silence() {
    let warnings = |start: &str, code: &str, ending: &str| {
        let test = table("RISCV", &format!("0:x6=x; {start}"), &[code], ending);
        drover_with_input(&["lint", "--diagnostics", "short", "-"], test).stderr
    };
    let wide = "uint64_t x=0x700000001";
    assert!(warnings(wide, "ld x5,0(x6)", "exists (0:x5=1)").contains("value-cut"));
    assert!(warnings("0:x7=1", "slli x5,x7,40", "exists (0:x5=0)").contains("value-cut"));
    assert!(warnings("", "ld x5,0(x6)", "exists (0:x5=0x700000000)").contains("out-of-range"));
    assert_eq!(warnings(wide, "ld x5,0(x6)/srli x5,x5,32", "exists (0:x5=7)"), "");
    let typed = format!("{wide}; uint64_t 0:x5");
    assert_eq!(warnings(&typed, "ld x5,0(x6)", "exists (0:x5=0x700000001)"), "");
}

#[test]
fn a_translated_assumption_adds_no_hang() {
    let test = "test relay
        thread first { store go, 1; while load done == 0 { } }
        thread second { seen = load go; assume seen != 0; store done, 1 }
        exists second:seen == 1
        expect terminates: rc11, riscv";
    let translated = |target| drover_with_input(&["translate", "--to", target, "-"], test).stdout;
    let ran = drover_with_input(&["run", "--format", "json", "-"], translated("c"));
    assert!(translated("c").contains("terminates") && !translated("riscv").contains("terminates"));
    assert_eq!((ran.code, &ran.json()[0]["hangs"]), (0, &serde_json::json!([])), "{}", ran.stderr);
}
