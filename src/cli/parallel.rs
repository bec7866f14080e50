//! Works on many inputs at once, and hands on the results in the inputs' order.

use std::collections::BTreeMap;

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
    /// Set while a worker is handing results on. The others leave theirs and go back to work.
    emitting: bool,
    failure: Option<E>,
}

/// Returns how many inputs were done, which is fewer than all only after Ctrl-C.
/// The first error from `emit` ends the work.
pub fn in_order<T: Sync, R: Weighed + Send, E: Send>(
    inputs: &[T],
    jobs: Option<NonZeroUsize>,
    work: impl Fn(&T) -> R + Sync,
    emit: impl FnMut(R) -> Result<(), E> + Send,
) -> Result<usize, E> {
    let queue = Mutex::new(Queue {
        started: 0,
        emitted: 0,
        waiting: BTreeMap::new(),
        waiting_bytes: 0,
        emitting: false,
        failure: None,
    });
    let (emit, room) = (Mutex::new(emit), Condvar::new());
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
            state.waiting_bytes += weight(&result);
            state.waiting.insert(index, result);
            while let Some(next) = state.take_next() {
                drop(state);
                let bytes = weight(&next);
                let failure = lock(&emit)(next).err();
                state = lock(&queue);
                if state.waiting_bytes > MAX_WAITING_BYTES {
                    room.notify_all();
                }
                state.waiting_bytes -= bytes;
                (state.emitting, state.failure) = (false, failure);
            }
        }
    };
    let extra_threads = if inputs.len() > 1 { thread_count(jobs).min(inputs.len()) - 1 } else { 0 };
    // If no threads can be had, this one does all the work.
    match (extra_threads > 0).then(|| {
        rayon::ThreadPoolBuilder::new().num_threads(extra_threads).stack_size(8 << 20).build()
    }) {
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

fn weight<R: Weighed>(result: &R) -> usize {
    result.bytes() + size_of::<R>()
}

impl<R, E> Queue<R, E> {
    /// The result whose turn it is, unless another worker is busy with the one before.
    fn take_next(&mut self) -> Option<R> {
        if self.emitting || self.failure.is_some() {
            return None;
        }
        let next = self.waiting.remove(&self.emitted)?;
        self.emitted += 1;
        self.emitting = true;
        Some(next)
    }
}
