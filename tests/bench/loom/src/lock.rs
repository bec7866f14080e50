// Each thread tries a lock twice, and counts under it.
#[cfg(feature = "loom")]
use loom::{cell::UnsafeCell, sync, thread};
#[cfg(not(feature = "loom"))]
use std::{cell::UnsafeCell, sync, thread};
use sync::atomic::{AtomicBool, Ordering};

const THREADS: usize = 2;

struct Counter {
    is_held: AtomicBool,
    count: UnsafeCell<usize>,
}

unsafe impl Sync for Counter {}

impl Counter {
    /// The new count, unless another thread holds the lock.
    fn try_add(&self, amount: usize) -> Option<usize> {
        self.is_held.compare_exchange(false, true, Ordering::Acquire, Ordering::Relaxed).ok()?;
        let add = |count: *mut usize| unsafe {
            *count += amount;
            *count
        };
        #[cfg(feature = "loom")]
        let count = self.count.with_mut(add);
        #[cfg(not(feature = "loom"))]
        let count = add(self.count.get());
        self.is_held.store(false, Ordering::Release);
        Some(count)
    }
}

pub fn main() {
    let counter = Counter { is_held: AtomicBool::new(false), count: UnsafeCell::new(0) };
    let counter = std::sync::Arc::new(counter);
    let threads = [(); THREADS].map(|()| {
        let counter = counter.clone();
        thread::spawn(move || (0..2).filter_map(|_| counter.try_add(1)).count())
    });
    let added = threads.into_iter().map(|it| it.join().unwrap()).sum();
    assert_eq!(counter.try_add(0), Some(added));
}
