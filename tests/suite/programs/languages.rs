//! The parts of each language, and of its library.

use super::{assert_finds, clang, threads};

#[test]
fn c_has_tagged_pointers_unions_jumps_and_thread_locals() {
    let Some(_) = clang() else { return };
    let globals = "_Atomic uintptr_t word; _Thread_local int own = 4; struct pair { int a, b; } one = {1, 2}, other = {3, 4};
        int first(struct pair *p) { return p->a; } int second(struct pair *p) { return p->b; }
        _Atomic(int (*)(struct pair *)) get = first;";
    let set = "own++; word = (uintptr_t)&one | 1; word = (uintptr_t)&other | 5ul << 48; get = second; assert(own == 5);";
    let read = "uintptr_t w; again: w = word; if (!w) goto again;
        union { struct pair p; long l; char c[8]; } u; memcpy(&u, (void *)(w << 16 >> 16 & ~7ul), 8);
        switch (w & 1) { case 1: assert(u.l == 1 + (2l << 32)); break; default: assert(u.c[4] == 4); }
        assert(own == 4);";
    assert_finds(
        "a.c",
        &threads(globals, &[set, &format!("{read} assert(get(&u.p) <= 4);")], ""),
        "clean",
    );
    assert_finds(
        "a.c",
        &threads(globals, &[set, &format!("{read} assert(get(&u.p) < 4);")], ""),
        "assertion",
    );
}

#[test]
fn cpp_has_virtual_calls_and_its_library() {
    let Some(_) = clang() else { return };
    let program = "#include <atomic>\n#include <cassert>\n#include <condition_variable>\n#include <functional>\n#include <iostream>
        #include <memory>\n#include <mutex>\n#include <thread>\n#include <vector>
        struct Shape { virtual int sides() const = 0; virtual ~Shape() = default; };
        template <int N> struct Polygon : Shape { int sides() const override { return N; } };
        std::vector<int> early{1, 2};
        int &shared() { static int count = early[1]; return count; }
        int main() {
            std::atomic<Shape *> shape{nullptr};
            std::mutex mutex; std::condition_variable changed; std::once_flag once; int done = 0;
            auto box = std::make_shared<int>(3);
            std::function<void()> finish = [&] { std::lock_guard guard(mutex); done += shared(); changed.notify_one(); };
            std::vector<std::thread> threads;
            threads.emplace_back([&, box] { std::call_once(once, [&] { shape = new Polygon<3>; }); assert(*box == 3); finish(); });
            threads.emplace_back([&] { std::call_once(once, [&] { shape = new Polygon<4>; }); });
            { std::unique_lock guard(mutex); changed.wait(guard, [&] { return done == shared(); }); }
            std::unique_ptr<Shape> own(shape.load());
            std::cout << own->sides() << std::endl;
            assert(own->sides() < LIMIT);
            for (auto &thread : threads) thread.join();
        }";
    assert_finds("a.cpp", &program.replace("LIMIT", "5"), "clean");
    assert_finds("a.cc", &program.replace("LIMIT", "4"), "assertion");
    assert_finds(
        "a.cpp",
        "int main() { try { throw 1; } catch (int) {} }",
        "throwing an exception",
    );
}

#[test]
fn rust_has_its_containers_locks_and_panics() {
    let program = |body: &str| {
        format!(
            "use std::sync::{{*, atomic::{{*, Ordering::*}}}}; use std::thread; fn main() {{ {body} }}"
        )
    };
    let counter = "let count = Arc::new(Mutex::new(0));
        let all: Vec<_> = (1..3).map(|by| { let count = count.clone(); thread::spawn(move || { *count.lock().unwrap() += by; by }) }).collect();
        let sum: i32 = all.into_iter().map(|it| it.join().unwrap()).sum();
        println!(\"{sum}\");";
    let waiting = "let (ready, changed) = (Mutex::new(false), Condvar::new());
        thread::scope(|s| { s.spawn(|| drop(changed.wait_while(ready.lock().unwrap(), |it| !*it))); *ready.lock().unwrap() = true;";
    let index = "static AT: AtomicUsize = AtomicUsize::new(0); thread::spawn(|| AT.store(2, Relaxed)); let at = AT.load(Relaxed);";
    for (body, expected) in [
        (format!("{counter} assert_eq!(*count.lock().unwrap(), sum);"), "clean"),
        (format!("{waiting} changed.notify_one(); }});"), "clean"),
        (format!("{waiting} }});"), "hang"),
        (format!("{index} let all: Vec<Box<dyn Fn() -> u8>> = vec![Box::new(|| 1), Box::new(|| 2), Box::new(|| 3)]; assert_eq!(all[at]() as usize, at + 1);"), "clean"),
        (format!("{index} let _ = vec![1, 2][at];"), "panic"),
        (format!("{index} let _ = 1 - at;"), "panic"),
        (format!("{index} let mut text = Vec::new(); for _ in 0..at {{ text.push(b'a'); }} assert_eq!(text.len(), at);"), "clean"),
        ("static mut X: u8 = 0; thread::spawn(|| unsafe { X = 1 }); unsafe { X = 2 }".to_owned(), "data-race"),
        ("let p = Box::into_raw(Box::new(1)); unsafe { drop(Box::from_raw(p)); assert_eq!(*p, 1) }".to_owned(), "use-after-free"),
        ("thread_local!(static OWN: std::cell::Cell<u8> = 1.into()); OWN.set(2); thread::spawn(|| assert_eq!(OWN.get(), 1));".to_owned(), "clean"),
        ("static ONCE: OnceLock<u8> = OnceLock::new(); let t = thread::spawn(|| *ONCE.get_or_init(|| 1)); assert_eq!(*ONCE.get_or_init(|| 2), t.join().unwrap());".to_owned(), "clean"),
        ("std::fs::remove_file(\"nothing\").unwrap();".to_owned(), "the external function"),
    ] {
        assert_finds("a.rs", &program(&body), expected);
    }
}
