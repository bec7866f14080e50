// A channel for one message. Its receiver parks until the message is there.
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

struct Channel<T> {
    message: UnsafeCell<MaybeUninit<T>>,
    is_full: AtomicBool,
}

unsafe impl<T: Send> Sync for Channel<T> {}

fn main() {
    let message = UnsafeCell::new(MaybeUninit::uninit());
    let channel = Arc::new(Channel { message, is_full: AtomicBool::new(false) });
    let (sender, receiver) = (channel.clone(), thread::current());
    thread::spawn(move || {
        unsafe { (*sender.message.get()).write(vec![1, 2, 3]) };
        sender.is_full.store(true, Ordering::Release);
        receiver.unpark();
    });
    while !channel.is_full.load(Ordering::Acquire) {
        thread::park();
    }
    let message = unsafe { (*channel.message.get()).assume_init_read() };
    assert_eq!(message.iter().sum::<i32>(), 6);
}
