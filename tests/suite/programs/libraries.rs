//! What the functions of the standard libraries read, return and end.

use super::{assert_finds, clang, on_file, summaries, threads};

#[test]
fn what_c_prints_is_read() {
    let Some(_) = clang() else { return };
    for (code, expected) in [
        ("puts(s); printf(\"%d%% %*s\", 1, 2, s); assert(putchar('a') == 'a');", "clean"),
        ("free(s); printf(\"%p %.*s\", s, 0, s);", "clean"),
        ("free(s); puts(s);", "use-after-free"),
        ("free(s); fprintf(stderr, \"%ld%% %*s\", 1L, 2, s);", "use-after-free"),
    ] {
        let text =
            format!("#include <stdio.h>\nint main(void) {{ char *s = strdup(\"a\"); {code} }}");
        assert_finds("a.c", &text, expected);
    }
}

#[test]
fn what_rust_prints_is_read() {
    let program = |order: &str, shown: &str| {
        format!(
            "use std::sync::atomic::{{AtomicBool, Ordering::*}};
            #[derive(Debug)] struct Pair {{ name: String, all: Vec<Option<i32>> }}
            struct Shown; impl std::fmt::Display for Shown {{
                fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {{ write!(out, \"<\")?; write!(out, \"{{:4}}>\", unsafe {{ DATA }}) }}
            }}
            static mut DATA: i32 = 0;
            static FLAG: AtomicBool = AtomicBool::new(false);
            #[derive(Debug)] struct Holder(&'static i32);
            fn main() {{
                std::thread::spawn(|| {{ unsafe {{ DATA = 1 }}; FLAG.store(true, Release) }});
                println!(\"{{:?}} {{FLAG:?}}\", Pair {{ name: String::from(\"a\"), all: vec![Some(1), None] }});
                let data = unsafe {{ &*&raw const DATA }};
                if FLAG.load({order}) {{ println!({shown}) }}
            }}"
        )
    };
    for shown in ["\"{data}\"", "\"{:?}\", Holder(data)", "\"{}\", Shown"] {
        assert_finds("a.rs", &program("Relaxed", shown), "data-race");
    }
    assert_finds("a.rs", &program("Acquire", "\"{data} {:?} {}\", Holder(data), Shown"), "clean");
}

#[test]
fn rust_drops_a_result_that_nobody_joins_and_quotes_a_panic() {
    let text = "use std::sync::Arc;
        fn main() {
            let shared = Arc::new(1);
            std::thread::scope(|scope| {
                scope.spawn(|| shared.clone());
                let other = scope.spawn(|| shared.clone());
                while !other.is_finished() {}
                assert!(*other.join().unwrap() == 1);
            });
            assert!(Arc::strong_count(&shared) == COUNT, \"one owner is left\");
        }";
    assert_finds("a.rs", &text.replace("COUNT", "1"), "clean");
    let ran = on_file("a.rs", &text.replace("COUNT", "2"), &["run"]);
    assert!(ran.stdout.contains("a panic: `one owner is left`"), "{}", ran.stdout);
}

#[test]
fn the_end_of_a_thread_or_of_the_process_runs_destructors() {
    let Some(_) = clang() else { return };
    let globals =
        "_Thread_local int own; int *p; atomic_int count; pthread_key_t key; pthread_once_t once;
        void end(void *it) { count++; } void make(void) { pthread_key_create(&key, end); }
        void check(void) { assert(!count); }";
    let set = "pthread_once(&once, make); pthread_setspecific(key, &own); assert(pthread_getspecific(key) == &own);";
    for (bodies, end, expected) in [
        ([set, set], "assert(count == 2);", "clean"),
        (["p = &own; *p = 1;", ""], "", "clean"),
        (["p = &own;", ""], "return *p;", "use-after-free"),
        (["count++;", ""], "atexit(check); exit(0);", "assertion"),
        (["count++;", ""], "atexit(check); _Exit(0);", "clean"),
        (["count++;", ""], "} __attribute__((destructor)) void last(void) { check();", "assertion"),
        (["", ""], "pthread_join(t[0], 0);", "undefined"),
    ] {
        assert_finds("a.c", &threads(globals, &bodies, end), expected);
    }
}

#[test]
fn a_variable_ends_with_its_block() {
    let rust =
        "fn main() { let p; { let x = 5; p = &raw const x; } assert_eq!(unsafe { *p }, 5); }";
    assert_finds("a.rs", rust, "use-after-free");
    let Some(_) = clang() else { return };
    let wait = "pthread_t t; pthread_create(&t, 0, look, &x);";
    for (code, expected) in [
        ("int *p; { int x = 1; p = &x; } return *p;".to_owned(), "use-after-free"),
        (
            "for (int i = 0; i < 2; i++) { int x; if (!i) x = 1; assert(x); }".to_owned(),
            "unwritten-read",
        ),
        (
            "for (int i = 0; i < 2; i++) { int x[1]; if (!i) *x = 1; assert(*x); }".to_owned(),
            "unwritten-read",
        ),
        (format!("{{ int x = 1; {wait} }}"), "data-race"),
        (format!("{{ int x = 1; {wait} pthread_join(t, 0); }}"), "clean"),
        (format!("int x = 1; {wait}"), "clean"),
    ] {
        let text = format!(
            "void *look(void *x) {{ assert(*(int *)x); return 0; }} int main(void) {{ {code} }}"
        );
        assert_finds("a.c", &text, expected);
    }
}

#[test]
fn a_copy_to_an_offset_that_another_thread_decides_keeps_every_byte() {
    let Some(_) = clang() else { return };
    let copy = "int i = at; char b[4] = {0}; memcpy(b + i, \"ab\", 2); assert(b[i] == 'a' && b[i + 1] == 'b');";
    assert_finds("a.c", &threads("atomic_int at;", &["at = 1; at = 2;", copy], ""), "clean");
}

#[test]
fn a_count_of_bits_keeps_its_dependency() {
    let Some(_) = clang() else { return };
    let bodies = [
        "atomic_store_explicit(&cells[2], 1, 0); mask = 4;",
        "int m = atomic_load_explicit(&mask, 0); if (m) assert(atomic_load_explicit(&cells[__builtin_ctz(m)], 0));",
    ];
    let text = threads("atomic_int cells[3], mask;", &bodies, "");
    assert_eq!(summaries("a.c", &text, &["-m", "aarch64,rc11"]), ["clean", "assertion"]);
}

#[test]
fn a_witness_names_the_steps_of_locks_and_bless_leaves_a_program_alone() {
    let Some(_) = clang() else { return };
    let bodies = [
        "pthread_mutex_lock(&m); pthread_cond_wait(&c, &m); pthread_mutex_unlock(&m);",
        "pthread_cond_signal(&c);",
    ];
    let text = threads("pthread_mutex_t m; pthread_cond_t c;", &bodies, "");
    let shown = on_file("a.c", &text, &["explain"]).stdout;
    for step in [" locks m,", " unlocks m,", " starts to wait on c,", " signals c,"] {
        assert!(shown.contains(step), "{shown}");
    }
    let blessed = on_file("a.c", &text, &["run", "--bless"]);
    assert!(blessed.code == 1 && blessed.stderr.contains("0 files changed"), "{}", blessed.stderr);
}

#[test]
fn an_update_that_no_other_thread_sees_is_still_an_update() {
    let Some(_) = clang() else { return };
    let body = |own: &str, other: &str, result: &str| {
        format!(
            "atomic_int dummy = 0; atomic_store_explicit(&{own}, 1, 0); atomic_fetch_add_explicit(&dummy, 0, 0); {result} = atomic_load_explicit(&{other}, 0);"
        )
    };
    let text = threads(
        "atomic_int x, y; int a, b;",
        &[&body("x", "y", "a"), &body("y", "x", "b")],
        "assert(a || b);",
    );
    assert_eq!(summaries("a.c", &text, &["-m", "x86,aarch64"]), ["clean", "assertion"]);
    let weak = "int main(void) { atomic_int x = 0; int e = 0; assert(atomic_compare_exchange_weak(&x, &e, 1)); }";
    assert_finds("a.c", weak, "assertion");
}

#[test]
fn strings_lists_latches_and_timed_waits_of_cpp_run() {
    let Some(_) = clang() else { return };
    let text = "#include <cassert>\n#include <condition_variable>\n#include <iostream>\n#include <latch>\n#include <list>\n#include <semaphore>\n#include <string>\n#include <thread>
        int main() {
            std::list<std::string> names; std::latch filled(1); std::binary_semaphore emptied(0);
            std::mutex lock; std::condition_variable changed; bool is_set = false;
            std::thread other([&] { names.push_back(\"a\"); filled.count_down(); emptied.acquire(); assert(names.empty()); });
            WAIT
            std::cout << names.front() + \"b\" << std::endl;
            names.pop_front(); emptied.release(); other.join();
            std::unique_lock guard(lock);
            assert(!changed.wait_for(guard, std::chrono::seconds(1), [&] { return is_set; }));
        }";
    assert!(
        summaries("a.cpp", &text.replace("WAIT", "filled.wait();"), &[])[0].starts_with("clean")
    );
    assert!(!summaries("a.cpp", &text.replace("WAIT", ""), &[])[0].starts_with("clean"));
}
