// Each thread raises its flag and enters only if the other's is down. That needs `SeqCst`.
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

fn try_enter(own: &AtomicBool, other: &AtomicBool) -> bool {
    own.store(true, Ordering::SeqCst);
    !other.load(Ordering::SeqCst)
}

fn main() {
    let [left, right] = [false; 2].map(AtomicBool::new);
    thread::scope(|scope| {
        let other = scope.spawn(|| try_enter(&left, &right));
        let has_entered = try_enter(&right, &left);
        assert!(!(other.join().unwrap() && has_entered));
    });
}
