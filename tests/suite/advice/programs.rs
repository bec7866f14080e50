//! Advice for whole programs, and their weakest orders.

use super::{added, patched};
use crate::programs::clang;
use crate::support::{Ran, drover_in};

const HEADER: &str = "#include <stdatomic.h>
static atomic_int ready;
static void publish(void) { atomic_store_explicit(&ready, 1, memory_order_seq_cst); }
static void unused(void) { atomic_store_explicit(&ready, 2, memory_order_seq_cst); }
";
const C: &str = "#include <assert.h>
#include <pthread.h>
#include \"flag.h\"
static int data;
static void *writer(void *none) {
  data = 1;
  atomic_thread_fence(memory_order_seq_cst);
  publish();
  return none;
}
int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, writer, 0);
  if (__atomic_load_n((int *)&ready, __ATOMIC_SEQ_CST)) assert(data == 1);
  pthread_join(thread, 0);
}
";
const CPP: &str = "#include <atomic>
#include <cassert>
#include <thread>
std::atomic<int> data, ready;
int main() {
  std::thread writer([] {
    data.store(1, std::memory_order_relaxed);
    ready.store(1, std::memory_order::relaxed);
  });
  if (ready.load(std::memory_order_relaxed)) assert(data.load(std::memory_order_relaxed) == 1);
  writer.join();
}
";
const RUST: &str = "use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{self, Relaxed};
static DATA: AtomicU8 = AtomicU8::new(0);
static READY: AtomicU8 = AtomicU8::new(0);
fn main() {
    let writer = std::thread::spawn(|| {
        DATA.store(1, Relaxed);
        READY.store(1, Relaxed);
    });
    if READY.load(Ordering::Acquire) == 1 {
        assert_eq!(DATA.load(Relaxed), 1);
    }
    writer.join().unwrap();
}
";

fn with_files(files: &[(&str, &str)], args: &[&str]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    drover_in(folder.path(), args, "")
}

#[test]
fn a_fix_changes_the_orders_that_a_program_writes() {
    let cpp = [
        "ready.store(1, std::memory_order::release);",
        "if (ready.load(std::memory_order_acquire)) assert(data.load(std::memory_order_relaxed) == 1);",
    ];
    for (name, text, lines) in
        [("t.cpp", CPP, &cpp[..]), ("t.rs", RUST, &["READY.store(1, Ordering::Release);"])]
    {
        if name != "t.rs" && clang().is_none() {
            continue;
        }
        let ran = with_files(&[(name, text)], &["explain", name, "--fix"]);
        assert_eq!(added(&ran.stdout), lines, "{}", ran.stderr);
        assert_eq!(with_files(&[(name, &patched(text, &ran.stdout))], &["run", name]).code, 0);
    }
}

#[test]
fn a_program_is_relaxed_in_each_file_but_only_where_it_runs() {
    let Some(_) = clang() else { return };
    let files = [("t.c", C), ("flag.h", HEADER)];
    let ran = with_files(&files, &["relax", "t.c"]);
    let mut lines = added(&ran.stdout);
    lines.sort_unstable();
    assert_eq!(
        lines,
        [
            "if (__atomic_load_n((int *)&ready, __ATOMIC_ACQUIRE)) assert(data == 1);",
            "static void publish(void) { atomic_store_explicit(&ready, 1, memory_order_release); }",
        ],
        "{}",
        ran.stderr
    );
    assert!(ran.code == 0 && ran.stdout.contains("-  atomic_thread_fence("), "{}", ran.stdout);
    assert!(ran.stdout.contains("flag.h:3, `memory_order_release`"), "{}", ran.stdout);
    assert!(ran.stdout.contains("t.c:6 and t.c:14"), "{}", ran.stdout);
    assert_eq!(with_files(&files, &["relax", "t.c", "-o", "out.c"]).code, 2);
}
