//! Works on many inputs at once, and hands on the results in the inputs' order.

use std::collections::BTreeMap;
use std::io;
use std::num::NonZeroUsize;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::limits::interrupted;

/// While one slow input holds up the output, the others run at most this far ahead.
const MAX_WAITING_BYTES: usize = 64 << 20;

/// A result that knows roughly how much memory it holds.
pub trait Weighed {
    fn bytes(&self) -> usize;
}

struct Queue<R, E> {
    started: usize,
    emitted: usize,
    waiting: BTreeMap<usize, R>,
    waiting_bytes: usize,
    emit: E,
    failure: Option<io::Error>,
}

/// Returns how many inputs were done, which is fewer than all only after Ctrl-C.
pub fn in_order<T: Sync, R: Weighed + Send>(
    inputs: &[T],
    jobs: Option<NonZeroUsize>,
    work: impl Fn(&T) -> R + Sync,
    emit: impl FnMut(R) -> io::Result<()> + Send,
) -> io::Result<usize> {
    let queue = Mutex::new(Queue {
        started: 0,
        emitted: 0,
        waiting: BTreeMap::new(),
        waiting_bytes: 0,
        emit,
        failure: None,
    });
    let room = Condvar::new();
    let worker = || {
        let mut state = lock(&queue);
        loop {
            while state.waiting_bytes > MAX_WAITING_BYTES && state.failure.is_none() {
                state = room.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
            let index = state.started;
            if index == inputs.len() || state.failure.is_some() || interrupted() {
                return;
            }
            state.started += 1;
            drop(state);
            let result = work(&inputs[index]);
            state = lock(&queue);
            let was_full = state.waiting_bytes > MAX_WAITING_BYTES;
            state.deliver(index, result);
            if was_full {
                room.notify_all();
            }
        }
    };
    let helpers = if inputs.len() > 1 { thread_count(jobs).min(inputs.len()) - 1 } else { 0 };
    // If no threads can be had, this one does all the work.
    match (helpers > 0)
        .then(|| rayon::ThreadPoolBuilder::new().num_threads(helpers).stack_size(8 << 20).build())
    {
        Some(Ok(pool)) => pool.in_place_scope(|scope| {
            scope.spawn_broadcast(|_, _| worker());
            worker();
        }),
        _ => worker(),
    }
    let queue = queue.into_inner().unwrap_or_else(PoisonError::into_inner);
    queue.failure.map_or(Ok(queue.emitted), Err)
}

fn thread_count(jobs: Option<NonZeroUsize>) -> usize {
    const MAX_THREADS: usize = 1024;
    jobs.or_else(|| std::thread::available_parallelism().ok())
        .map_or(1, NonZeroUsize::get)
        .min(MAX_THREADS)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<R: Weighed, E: FnMut(R) -> io::Result<()>> Queue<R, E> {
    fn deliver(&mut self, index: usize, result: R) {
        let weight = |result: &R| result.bytes() + size_of::<R>();
        self.waiting_bytes += weight(&result);
        self.waiting.insert(index, result);
        while self.failure.is_none()
            && let Some(next) = self.waiting.remove(&self.emitted)
        {
            self.waiting_bytes -= weight(&next);
            self.emitted += 1;
            self.failure = (self.emit)(next).err();
        }
    }
}
