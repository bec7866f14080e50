//! What the commands take and print for programs.

use super::{clang, on_file, summaries, threads};
use crate::support::{drover, drover_in};

const FLAG_IR: &str = "@flag = global i32 0
@data = global i32 0
declare i32 @pthread_create(ptr, ptr, ptr, ptr)
declare void @abort()

define ptr @write(ptr %0) {
  store atomic i32 1, ptr @data monotonic, align 4
  store atomic i32 1, ptr @flag release, align 4
  ret ptr null
}

define i32 @main() {
  %thread = alloca i64
  call i32 @pthread_create(ptr %thread, ptr null, ptr @write, ptr null)
  br label %wait
wait:
  %flag = load atomic i32, ptr @flag acquire, align 4
  %is_down = icmp eq i32 %flag, 0
  br i1 %is_down, label %wait, label %read
read:
  %data = load atomic i32, ptr @data monotonic, align 4
  switch i32 %data, label %good [
    i32 0, label %bad
  ]
bad:
  call void @abort()
  unreachable
good:
  ret i32 0
}
";

#[test]
fn ir_needs_no_compiler_and_is_blamed_by_its_own_lines() {
    let weak = FLAG_IR.replace("release", "monotonic");
    assert_eq!(
        summaries("a.ll", &FLAG_IR.replace('\n', "\r\n"), &["-m", "rc11,ppc"]),
        ["clean"; 2]
    );
    assert_eq!(summaries("a.ll", &weak, &["-m", "rc11,x86,ppc"]), ["abort", "clean", "abort"]);
    assert!(on_file("a.ll", &weak, &["run"]).stdout.contains("the program aborts, at a.ll:26"));
    assert_eq!(on_file("a.ll", &weak, &["diff", "-m", "x86,aarch64"]).code, 1);
    assert_eq!(on_file("a.ll", &weak, &["diff", "-m", "rc11,aarch64"]).code, 0);
    for format in ["text", "json", "svg", "dot"] {
        let ran = on_file("a.ll", &weak, &["explain", "--format", format]);
        assert!(ran.code == 0 && ran.stdout.contains("data"), "{}{}", ran.stdout, ran.stderr);
    }
}

#[test]
fn damaged_ir_is_an_error_or_runs_but_never_a_crash() {
    let mut errors = 0;
    for seed in crate::support::seeds(60) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut words: Vec<_> = FLAG_IR.split(' ').collect();
        let (one, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        words[one] = if rng.bool() { words[other] } else { "" };
        let ran = on_file("a.ll", &words.join(" "), &["run"]);
        assert!(ran.code <= 3 && !ran.stderr.contains("panicked"), "seed {seed}: {}", ran.stderr);
        errors += usize::from(ran.code == 2);
    }
    assert!(errors > 0);
}

#[test]
fn a_finding_has_its_files_lines_calls_and_names() {
    let Some(_) = clang() else { return };
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("include")).unwrap();
    write(
        "include/list.h",
        "struct node { int value; struct node *next; };\nstatic void unlink(struct node *at) {\n  at->next = 0;\n}\n",
    );
    write(
        "a.c",
        "#include <pthread.h>\n#include <stdlib.h>\n#include <list.h>\nvoid *cut(void *node) {\n  unlink(node);\n  return 0;\n}\n\
         int main(void) {\n  struct node *node = calloc(1, sizeof *node);\n  pthread_t thread;\n  \
         pthread_create(&thread, 0, cut, node);\n  return RACY && node->next;\n}\n",
    );
    let run = |command, racy, format| {
        drover_in(
            folder.path(),
            &[command, "a.c", "-I", "include", "-D", racy, "--format", format],
            "",
        )
    };
    let clean = run("run", "RACY=0", "text");
    assert_eq!(
        clean.stdout,
        "a.c: 2 threads\n\nrc11  clean  no failed assertion, data race, hang or memory error; no loop was bounded\n"
    );
    let (racy, json) = (run("run", "RACY", "text"), run("run", "RACY", "json").json().remove(0));
    assert_eq!((clean.code, racy.code), (0, 1));
    for part in [
        "a data race on `node->next`",
        "include/list.h:3",
        "cut#1 writes it here",
        "`unlink` at include/list.h:3, called by `cut` at a.c:5",
    ] {
        assert!(racy.stderr.contains(part), "{}", racy.stderr);
    }
    let places = &json["findings"][0]["places"];
    assert_eq!(
        (&places[0]["line"], &places[1]["file"], &places[1]["calls"][1]["line"]),
        (&12.into(), &"include/list.h".into(), &5.into())
    );
    assert!(
        run("explain", "RACY", "text").stdout.contains("include/list.h:3  B1 writes node->next=0")
    );
}

#[test]
fn a_compiler_that_is_missing_or_fails_is_reported() {
    for (name, option) in [("a.c", "--clang"), ("a.rs", "--rustc")] {
        let ran = on_file(name, "", &["run", option, "no-such-compiler"]);
        assert!(ran.code == 2 && ran.stderr.contains("install"), "{}", ran.stderr);
    }
    let ran = on_file("a.rs", "fn main() { let x: u8 = \"\u{1b}[2J\"; }", &["run"]);
    assert!(
        ran.code == 2 && ran.stderr.contains("mismatched types") && !ran.stderr.contains('\u{1b}'),
        "{}",
        ran.stderr
    );
    let Some(_) = clang() else { return };
    assert!(on_file("a.c", "int f(void) { return 0; }", &["run"]).stderr.contains("no `main`"));
    assert!(
        on_file("a.c", &threads("", &["x = 1;"], ""), &["run"])
            .stderr
            .contains("undeclared identifier 'x'")
    );
}

#[test]
fn only_a_flag_finds_programs_in_a_directory_and_a_test_may_have_any_name() {
    assert!(drover(&["run", "litmus/programs"]).stderr.contains("no-tests"));
    let ran = on_file("test.c", "C t\n{}\nP0(int *x) { *x = 1; }\nexists (x=1)\n", &["run"]);
    assert!(ran.stdout.contains("always"), "{}{}", ran.stdout, ran.stderr);
    assert!(drover(&["lint", "litmus/programs/dekker.rs"]).stderr.contains("not-a-test"));
    let Some(_) = clang() else { return };
    assert!(drover(&["run", "litmus/programs", "--programs"]).stdout.contains("rc11  6 clean"));
}
