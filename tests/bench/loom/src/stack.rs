// Threads push onto a lock-free stack, whose nodes are in an array.
#[cfg(feature = "loom")]
use loom::{sync, thread};
#[cfg(not(feature = "loom"))]
use std::{sync, thread};
use sync::atomic::{AtomicUsize, Ordering};

const THREADS: usize = 2;
const PUSHES: usize = 3;
const END: usize = THREADS * PUSHES;

struct Stack {
    top: AtomicUsize,
    next: [AtomicUsize; END],
}

impl Stack {
    fn push(&self, node: usize) {
        let mut top = self.top.load(Ordering::Relaxed);
        loop {
            self.next[node].store(top, Ordering::Relaxed);
            match self.top.compare_exchange(top, node, Ordering::Release, Ordering::Relaxed) {
                Ok(_) => return,
                Err(found) => top = found,
            }
        }
    }
}

pub fn main() {
    let stack = Stack { top: AtomicUsize::new(END), next: [END; END].map(AtomicUsize::new) };
    let stack = std::sync::Arc::new(stack);
    let threads: [_; THREADS] = std::array::from_fn(|number| {
        let stack = stack.clone();
        thread::spawn(move || (0..PUSHES).for_each(|it| stack.push(number * PUSHES + it)))
    });
    threads.into_iter().for_each(|it| it.join().unwrap());
    let mut node = stack.top.load(Ordering::Acquire);
    for _ in 0..END {
        node = stack.next[node].load(Ordering::Relaxed);
    }
    assert_eq!(node, END);
}
