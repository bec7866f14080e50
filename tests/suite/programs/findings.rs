//! Each kind of finding, and the correct program beside it.

use super::{assert_finds, clang, summaries, threads};

#[test]
fn one_thread_has_its_memory_errors_found() {
    let Some(_) = clang() else { return };
    for (code, expected) in [
        ("int *p = malloc(4); *p = 1; free(p); free(0); return 0;", "clean"),
        ("int *p = malloc(4); *p = 1; free(p); return *p;", "use-after-free"),
        ("int *p = malloc(4); free(p); *p = 1;", "use-after-free"),
        ("int *p = malloc(4); free(p); free(p);", "double-free"),
        ("int *p = calloc(1, 4), *q = realloc(p, 8); assert(*q == 0); *p = 1;", "use-after-free"),
        ("int *p = malloc(8); free(p + 1);", "bad-pointer"),
        ("int a; free(&a);", "bad-pointer"),
        ("int *p = 0; return *p;", "bad-pointer"),
        ("int a[2] = {0}, i = 2; return a[i];", "bad-pointer"),
        ("int a[2] = {0}, i = -1; a[i] = 1;", "bad-pointer"),
        ("char *s = \"text\"; *s = 0;", "bad-pointer"),
        ("void (*f)(void) = 0; f();", "bad-pointer"),
        ("int *p = malloc(4); int r = *p;", "unwritten-read"),
        ("int r; if (r) abort();", "unwritten-read"),
        ("struct { int a: 3, b: 3; } s; s.a = 1; assert(s.a == 1);", "clean"),
        ("struct { unsigned char a: 3, b: 5; } s; s.b = 1; assert(s.b == 1);", "clean"),
        ("int r; if (r & 2) abort();", "unwritten-read"),
        (
            "struct s { char a; long b; } one, other; one.b = 2; other = one; assert(other.b == 2);",
            "clean",
        ),
        ("int zero = 0; return 1 / zero;", "undefined"),
        ("abort();", "abort"),
        ("for (;;) {}", "hang"),
    ] {
        assert_finds("a.c", &format!("int main(void) {{ {code} }}"), expected);
    }
    assert_finds(
        "a.c",
        "int *f(void) { int a = 1, *p = &a; return p; } int main(void) { return *f(); }",
        "use-after-free",
    );
}

#[test]
fn memory_that_threads_share_has_them_found_too() {
    let Some(_) = clang() else { return };
    let publish = "int *n = malloc(4); *n = 1; p = n;";
    for (bodies, end, expected) in [
        ([publish, "int *n = p; if (n) { assert(*n == 1); free(n); }"], "", "clean"),
        ([publish, "int r = *p;"], "", "bad-pointer"),
        (["p = malloc(4);", "int *n = p; if (n && *n) abort();"], "", "unwritten-read"),
        ([publish, "free(p);"], "free(p);", "double-free"),
        ([publish, "free(p);"], "int r = *p;", "use-after-free"),
        ([publish, "free(p);"], "*p = 2;", "use-after-free"),
        (
            ["int *n = calloc(1, 4); p = n; free(n);", "int *n = p; if (n) done = *n;"],
            "",
            "data-race",
        ),
        (
            ["int a = 1; p = &a; while (!done) {}", "int *n; while (!(n = p)) {} done = *n;"],
            "",
            "clean",
        ),
        (["int a = 1; p = &a;", ""], "int r = *p;", "use-after-free"),
        (["int a = 1; p = &a; pthread_exit(0);", ""], "int r = *p;", "use-after-free"),
        (["done = 9;", "cells[done] = 1;"], "", "bad-pointer"),
        (
            ["for (int i = 0; i < 7; i++) done++;", "cells[done] = 1;"],
            "assert(!cells[7]);",
            "assertion",
        ),
        (
            ["for (int i = 0; i < 7; i++) done++;", "cells[done] = 1;"],
            "assert(!cells[8]);",
            "clean",
        ),
    ] {
        assert_finds(
            "a.c",
            &threads("_Atomic(int *) p; atomic_int done; int cells[9];", &bodies, end),
            expected,
        );
    }
}

#[test]
fn a_machine_can_read_freed_memory_that_no_order_protects() {
    let Some(_) = clang() else { return };
    let program = |order: &str| {
        let drop = format!(
            "int value = box->value; if (atomic_fetch_sub_explicit(&box->owners, 1, memory_order_{order}) == 1) free(box);"
        );
        let made = "struct { atomic_int owners; int value; } *box;
            __attribute__((constructor)) void make(void) { box = malloc(8); box->owners = 2; box->value = 7; }";
        summaries("a.c", &threads(made, &[&drop, &drop], ""), &["-m", "x86,aarch64,ppc"])
    };
    assert_eq!(program("acq_rel"), ["clean"; 3]);
    assert_eq!(program("relaxed"), ["clean", "use-after-free", "use-after-free"]);
}

#[test]
fn locks_and_waits_order_events_and_can_hang() {
    let Some(_) = clang() else { return };
    let globals = "#include <semaphore.h>
        pthread_mutex_t m, n; pthread_cond_t c; pthread_rwlock_t rw; pthread_once_t once; sem_t s; int x;
        #define LOCKED(code) pthread_mutex_lock(&m); code; pthread_mutex_unlock(&m);
        void set(void) { x++; }";
    let wait = "LOCKED(while (!x) pthread_cond_wait(&c, &m))";
    for (bodies, expected) in [
        (&["LOCKED(x++)", "LOCKED(x++)"][..], "clean"),
        (&["LOCKED(x++)", "x++;"], "data-race"),
        (
            &[
                "LOCKED(pthread_mutex_lock(&n); pthread_mutex_unlock(&n))",
                "pthread_mutex_lock(&n); LOCKED() pthread_mutex_unlock(&n);",
            ],
            "hang",
        ),
        (&[wait, "LOCKED(x = 1) pthread_cond_signal(&c);"], "clean"),
        (&[wait, "LOCKED(x = 1)"], "hang"),
        (&[wait, wait, "LOCKED(x = 1) pthread_cond_signal(&c);"], "hang"),
        (&[wait, wait, "LOCKED(x = 1) pthread_cond_broadcast(&c);"], "clean"),
        (
            &[
                "LOCKED(if (!x) pthread_cond_wait(&c, &m); assert(x))",
                "LOCKED(x = 1; pthread_cond_signal(&c))",
            ],
            "assertion",
        ),
        (
            &[
                "pthread_rwlock_rdlock(&rw); int r = x; pthread_rwlock_unlock(&rw);",
                "pthread_rwlock_wrlock(&rw); x++; pthread_rwlock_unlock(&rw);",
            ],
            "clean",
        ),
        (&["pthread_rwlock_rdlock(&rw); x++; pthread_rwlock_unlock(&rw);"; 2], "data-race"),
        (&["pthread_once(&once, set); assert(x == 1);"; 2], "clean"),
        (&["x = 1; sem_post(&s);", "sem_wait(&s); assert(x);"], "clean"),
    ] {
        assert_finds("a.c", &threads(globals, bodies, ""), expected);
    }
    let counter = threads(globals, &["LOCKED(x++)"; 2], "assert(x == 2);");
    assert_eq!(
        summaries(
            "a.c",
            &counter,
            &["-m", "sc,tso,pso,sra,ra,cm,wra,rlx-acyclic,x86,aarch64,ppc,riscv,arm"]
        ),
        ["clean"; 13]
    );
    assert!(
        summaries("a.c", &counter, &["-m", "rlx,cpp20"]).iter().all(|it| it.starts_with("clean"))
    );
}

#[test]
fn threads_can_start_late_or_never_and_give_results() {
    let Some(_) = clang() else { return };
    let globals = "atomic_int flag; int x; void *add(void *by) { x += (intptr_t)by; return by; }";
    for (bodies, end, expected) in [
        (
            [
                "flag = 2;",
                "pthread_t t; void *r; int n = flag; if (n) { x = 1; pthread_create(&t, 0, add, (void *)(intptr_t)n); pthread_join(t, &r); assert(r == (void *)2); }",
            ],
            "assert(x == 0 || x == 3);",
            "clean",
        ),
        (
            [
                "flag = 2;",
                "pthread_t t; if (flag) { pthread_create(&t, 0, add, (void *)1); pthread_join(t, 0); }",
            ],
            "assert(x == 0);",
            "assertion",
        ),
        (["", "pthread_t t; pthread_create(&t, 0, add, 0);"], "x = 1;", "data-race"),
        (["while (!flag) {}", "assert(0); flag = 1;"], "", "assertion"),
        (
            ["void __VERIFIER_assume(int); __VERIFIER_assume(flag);", "assert(0); flag = 1;"],
            "",
            "assertion",
        ),
        (
            [
                "void __VERIFIER_assume(int); __VERIFIER_assume(flag); assert(x);",
                "x = 1; flag = 1;",
            ],
            "",
            "clean",
        ),
        (["for (;;) flag++;", ""], "", "clean?"),
        (
            ["int __VERIFIER_nondet_int(void); x = __VERIFIER_nondet_int();", ""],
            "assert(x != 9);",
            "clean?",
        ),
        (
            ["int __VERIFIER_nondet_int(void); x = __VERIFIER_nondet_int();", ""],
            "assert(x != 2);",
            "assertion",
        ),
    ] {
        assert_finds("a.c", &threads(globals, &bodies, end), expected);
    }
}

#[test]
fn loops_and_recursion_follow_what_other_threads_decide() {
    let Some(_) = clang() else { return };
    let globals = "atomic_int n; struct node { struct node *next; } *list;
        int length(struct node *at) { return at ? 1 + length(at->next) : 0; }";
    let build = "for (int left = n; left; left--) { struct node *new = malloc(8); new->next = list; list = new; }";
    assert_finds(
        "a.c",
        &threads(globals, &["n = 3;", build], "assert(length(list) % 3 == 0);"),
        "clean",
    );
    assert_finds(
        "a.c",
        &threads(globals, &["n = 3;", build], "assert(length(list) < 3);"),
        "assertion",
    );
    assert_finds("a.c", &threads(globals, &["n = 12;", build], ""), "clean?");
}

#[test]
fn what_is_not_followed_is_refused_only_where_it_is_reached() {
    let Some(_) = clang() else { return };
    for (code, named) in [
        ("__asm__ volatile(\".byte 0\");", "inline assembly"),
        ("double d = 1.5; if (d * d > 2) abort();", "floating point"),
        ("void elsewhere(void); elsewhere();", "`elsewhere`"),
        ("long syscall(long, ...); syscall(1);", "a system call"),
        ("extern int outside; flag = outside;", "`outside`"),
        ("*(atomic_char *)&flag = 1;", "another size"),
    ] {
        let program = |when: &str| {
            threads(
                "atomic_int flag;",
                &["flag = 1;", &format!("if (flag == {when}) {{ {code} }}")],
                "",
            )
        };
        assert_finds("a.c", &program("1"), named);
        if named != "another size" {
            assert_finds("a.c", &program("2"), "clean");
        }
    }
    assert_finds(
        "a.c",
        "#include <stdio.h>\nint main(void) { double d = 2; printf(\"%f\", d / 3); }",
        "clean",
    );
}
