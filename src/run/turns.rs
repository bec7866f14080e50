//! Searches that take turns. Each has a thread to keep its place in, but only one runs at a time, so
//! which of them finishes first does not depend on how threads are scheduled.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, Scope};

use crate::base::budget::{Budget, Undecided, Watch};
use crate::base::stack::with_plenty;

type TurnTaker<'s, M, T> = &'s (dyn Fn(M, &Budget) -> T + Sync);

enum TurnEnd<T> {
    Paused,
    Done(T),
}

struct Contestant<M, T> {
    method: M,
    /// The checks of its budget that make one turn.
    checks: u64,
    /// Once it has started. Dropping these ends it.
    channels: Option<(Sender<()>, Receiver<TurnEnd<T>>)>,
}

pub struct Turns<'s, 'e, M, T> {
    scope: &'s Scope<'s, 'e>,
    search: TurnTaker<'s, M, T>,
    watch: Watch<'s>,
    memory_bytes: usize,
    contestants: Vec<Contestant<M, T>>,
}

impl<'s, 'e, M: Copy + Send + 's, T: Send + 's> Turns<'s, 'e, M, T> {
    pub fn new(
        scope: &'s Scope<'s, 'e>,
        methods: impl Iterator<Item = (M, u64)>,
        search: TurnTaker<'s, M, T>,
        watch: Watch<'s>,
        memory_bytes: usize,
    ) -> Self {
        let contestants =
            methods.map(|(method, checks)| Contestant { method, checks, channels: None }).collect();
        Self { scope, search, watch, memory_bytes, contestants }
    }

    /// Zero once all have ended.
    pub fn checks_in_round(&self) -> u64 {
        self.contestants.iter().map(|it| it.checks).sum()
    }

    /// Gives each search a turn, until one ends in a way that `ends_all`. Returns how those ended that did.
    pub fn round(&mut self, ends_all: impl Fn(&T) -> bool) -> Vec<(M, T)> {
        let mut ended: Vec<(M, T)> = Vec::new();
        for mut contestant in std::mem::take(&mut self.contestants) {
            if ended.last().is_some_and(|it| ends_all(&it.1)) {
                break;
            }
            let channels = contestant
                .channels
                .get_or_insert_with(|| self.start(contestant.method, contestant.checks));
            // One whose thread could not be started has no receiver, and is left out.
            match channels.0.send(()).ok().and_then(|()| channels.1.recv().ok()) {
                Some(TurnEnd::Paused) => self.contestants.push(contestant),
                Some(TurnEnd::Done(answer)) => ended.push((contestant.method, answer)),
                None => {}
            }
        }
        ended
    }

    fn start(&self, method: M, checks: u64) -> (Sender<()>, Receiver<TurnEnd<T>>) {
        let ((resume, resumed), (report, reports)) = (channel(), channel());
        let (search, watch, memory_bytes) = (self.search, self.watch, self.memory_bytes);
        let run = move || {
            let Ok(()) = resumed.recv() else { return };
            let turn = Mutex::new((resumed, checks));
            let own_watch = || {
                let (resumed, left) = &mut *turn.lock().ok()?;
                if *left == 0 && (report.send(TurnEnd::Paused).is_err() || resumed.recv().is_err())
                {
                    return Some(Undecided::TurnOver);
                }
                *left = left.checked_sub(1).unwrap_or(checks);
                watch()
            };
            let answer = with_plenty(|| search(method, &Budget::new(&own_watch, memory_bytes)));
            // Nobody listens if another search has finished.
            let _ = report.send(TurnEnd::Done(answer));
        };
        let _ = Builder::new().spawn_scoped(self.scope, run);
        (resume, reports)
    }
}
