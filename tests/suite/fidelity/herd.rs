//! `drover herd` finds what herd7 finds, and its options have herd7's effect.

use tempfile::TempDir;

use super::assembly::table;
use crate::support::{Ran, drover_in};

/// A model that raises a flag, by which a test can tell that it ran.
fn marked(flag: &str) -> String {
    format!("\"m\"\nflag ~empty po as {flag}\n")
}

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let ending = "exists (0:EAX=0 /\\ 1:EAX=0)";
    let x86 = table(
        "X86",
        "",
        &["MOV [x],$1/MFENCE/MOV EAX,[y]", "MOV [y],$1/MFENCE/MOV EAX,[x]"],
        ending,
    );
    let own = table("RISCV", "0:x6=x; 0:x7=1", &["sw x7,(x6)/lw x5,(x6)"], "exists (0:x5=0)");
    let swap = table("X86", "0:EAX=1", &["XCHG [x],EAX"], "exists (0:EAX=1)");
    let tests = [
        ("sb.litmus", &*x86),
        ("own.litmus", &own),
        ("swap.litmus", &swap),
        ("any.cat", "\"any\""),
    ];
    for (name, text) in tests.iter().chain(files) {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

fn run(folder: &TempDir, line: &str) -> Ran {
    drover_in(folder.path(), &line.split(' ').collect::<Vec<_>>(), "")
}

fn found(folder: &TempDir, options: &str, start: &str) -> String {
    let ran = run(folder, &format!("herd {options}"));
    assert_eq!(ran.code, 0, "{options}: {}", ran.stderr);
    ran.stdout.lines().filter_map(|line| line.strip_prefix(start)).collect()
}

#[test]
fn files_are_found_in_herd7s_order() {
    let [here, included, inner, library, beside] =
        ["here", "included", "inner", "library", "beside"].map(marked);
    let folder = folder(&[
        ("one.cat", &here),
        ("extra/one.cat", &included),
        ("extra/x86tso.cat", &included),
        ("lib/x86tso.cat", &library),
        ("lib/two.cat", &library),
        ("lib/sub/x86tso.cat", &inner),
        ("far/one.cat", &beside),
        ("far/two.cat", &beside),
        ("far/cos.cat", &beside),
        ("far/one.cfg", "model one.cat"),
        ("far/two.cfg", "model two.cat"),
        ("far/top.cat", "\"top\"\ninclude \"cos.cat\"\ninclude \"two.cat\""),
    ]);
    for (options, flag) in [
        ("-unroll 2", ""),
        ("-set-libdir lib", "library"),
        ("-set-libdir lib -I extra", "included"),
        ("-I +sub -set-libdir lib", "inner"),
        ("-I extra -model one.cat", "here"),
        ("-conf far/one.cfg", "here"),
        ("-conf far/two.cfg -I lib", "library"),
        ("-conf far/two.cfg", "beside"),
        ("-model far/top.cat -set-libdir lib", "library"),
        ("-model far/top.cat", "beside"),
    ] {
        assert_eq!(found(&folder, &format!("{options} sb.litmus"), "Flag "), flag, "{options}");
    }
    assert_eq!(run(&folder, "herd -I lib -model ./two.cat sb.litmus").code, 2);
    assert_eq!(run(&folder, "herd -set-libdir lib -libdir").stdout, "lib\n");
    let own_order = run(&folder, "run --format herd --conf far/one.cfg sb.litmus");
    assert!(
        own_order.stdout.contains("Flag beside")
            && own_order.stderr.contains("and not `./one.cat`")
    );
    assert_eq!(run(&folder, "run --format herd --conf far/two.cfg sb.litmus").stderr, "");
}

#[test]
fn an_edited_include_of_a_missing_default_model_is_pointed_out() {
    let folder = folder(&[("riscv-defs.cat", "\"mine\"")]);
    assert_eq!(
        run(&folder, "herd own.litmus own.litmus")
            .stderr
            .matches("riscv-defs.cat is not read")
            .count(),
        1
    );
    assert_eq!(run(&folder, "herd sb.litmus").stderr, "");
}

#[test]
fn options_have_their_effect() {
    let folder = folder(&[("alias.cat", "\"m\"\nif \"NoBranch\" || \"T07\" empty po end")]);
    for (options, observation) in [
        ("sb.litmus", "Never 0 3"),
        ("-through all sb.litmus", "Sometimes 1 3"),
        ("-skipcheck tso sb.litmus", "Sometimes 1 3"),
        ("-skipcheck Model sb.litmus", "Never 0 3"),
        ("-skipcheck tso -speedcheck true sb.litmus", "Always 1 0"),
        ("-speedcheck fast sb.litmus", "Never 0 0"),
        ("-skipchecks Coherence,Model own.litmus", "Never 0 1"),
        ("-model any.cat own.litmus", "Sometimes 1 1"),
        ("-model any.cat -optace true -through all own.litmus", "Never 0 1"),
        ("-model any.cat swap.litmus", "Never 0 1"),
        ("-model any.cat -optace false swap.litmus", "Sometimes 1 1"),
        ("-model alias.cat -variant noptebranch sb.litmus", "Never 0 0"),
        ("-model alias.cat -variant t07 sb.litmus", "Never 0 0"),
    ] {
        assert_eq!(found(&folder, options, "Observation t "), observation, "{options}");
    }
}

#[test]
fn a_bad_model_or_variant_exits_with_2() {
    let folder = folder(&[
        ("typo.cat", "\"m\"\nempty poo"),
        ("part.cat", "\"m\"\ninclude \"ppo.cat\""),
        ("bad/riscv.cat", "let"),
    ]);
    for (line, message) in [
        ("herd -model typo.cat sb.litmus", "`poo` is not defined"),
        ("herd -I bad own.litmus", "bad/riscv.cat"),
        ("herd -model mips.cat sb.litmus", "-I DIR"),
        ("herd -model part.cat sb.litmus", "herd7's library"),
        ("herd -skipcheck tos sb.litmus", "no check `tos`"),
        ("herd -variant normww sb.litmus", "did you mean `normw`?"),
        ("herd -variant sve:256 sb.litmus", "does not support"),
        ("run --variant zalasrr own.litmus", "did you mean `zalasr`?"),
    ] {
        let ran = run(&folder, line);
        assert!(ran.code == 2 && ran.stderr.contains(message), "{line}: {}", ran.stderr);
    }
}
