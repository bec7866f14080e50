//! `linearizable` against a search of every order.

use std::collections::HashSet;
use std::fs;

use serde_json::Value;

use super::{answer, check, history, lines_of, word};
use crate::support::{Ran, drover, drover_in, seeds};

/// Its times are lines of the history. 0 is the initial value.
#[derive(Clone, Debug)]
struct Call {
    process: usize,
    key: usize,
    reads: Option<u8>,
    writes: Option<u8>,
    invoked: u64,
    /// The line that stands for it.
    line: u64,
    is_sure: bool,
}

const KEYS: usize = 2;

impl Call {
    fn apply(&self, mut store: [u8; KEYS]) -> Option<[u8; KEYS]> {
        let fits = self.reads.is_none_or(|value| value == store[self.key]);
        store[self.key] = self.writes.unwrap_or(store[self.key]);
        fits.then_some(store)
    }

    fn ends_before(&self, other: &Self) -> bool {
        self.is_sure && self.line < other.invoked
    }

    fn entry(&self, kind: &str) -> String {
        let (function, value) = match (self.reads, self.writes) {
            (Some(old), Some(new)) => ("cas", format!("[{old} {new}]")),
            (None, Some(value)) => ("write", value.to_string()),
            (value, None) => ("read", value.map_or("nil".to_owned(), |it| it.to_string())),
        };
        format!("{} :{kind} :{function} [{} {value}]\n", self.process, self.key)
    }
}

/// Whether all sure calls, and some of the others, can run in an order that keeps `precedes`.
fn has_order(calls: &[Call], precedes: fn(&Call, &Call) -> bool) -> bool {
    let (mut seen, mut states) = (HashSet::new(), vec![(0_u64, [0; KEYS])]);
    while let Some((done, store)) = states.pop() {
        let left = || calls.iter().enumerate().filter(|(at, _)| done >> at & 1 == 0);
        if left().all(|(_, call)| !call.is_sure) {
            return true;
        }
        for (at, call) in left().filter(|(_, call)| !left().any(|other| precedes(other.1, call))) {
            let stores = call.apply(store).into_iter().chain((!call.is_sure).then_some(store));
            states
                .extend(stores.map(|store| (done | 1 << at, store)).filter(|&it| seen.insert(it)));
        }
    }
    false
}

fn is_linearizable(calls: &[Call]) -> bool {
    has_order(calls, Call::ends_before)
}

fn is_sequentially_consistent(calls: &[Call]) -> bool {
    has_order(calls, |first, second| first.process == second.process && first.line < second.line)
}

/// A run of a store that now and then serves an old value, and the calls that did not fail.
fn random_history(seed: u64, most_calls: usize) -> (String, Vec<Call>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (keys, values, doubt) =
        (random.usize(1..=KEYS), random.u8(1..5), random.f32().powi(2) * 0.6);
    let mut past = vec![[0; KEYS]];
    // Each client's call, and whether it succeeded once it has taken effect.
    let mut clients: Vec<Option<(Call, Option<bool>)>> = vec![None; random.usize(2..7)];
    let (mut text, mut line, mut calls) = (String::new(), 0, Vec::new());
    let mut to_invoke = random.usize(most_calls / 2..=most_calls);
    while to_invoke > 0 || (clients.iter().any(Option::is_some) && random.u8(..16) > 0) {
        let process = random.usize(..clients.len());
        match clients[process].take() {
            None if to_invoke > 0 => {
                (to_invoke, line) = (to_invoke - 1, line + 1);
                let writes = random.bool().then(|| random.u8(0..=values));
                let reads = writes.filter(|_| random.u8(..3) == 0).map(|_| random.u8(0..=values));
                let key = random.usize(..keys);
                let call =
                    Call { process, key, reads, writes, invoked: line, line, is_sure: false };
                text += &call.entry("invoke");
                clients[process] = Some((call, None));
            }
            None => {}
            Some((mut call, None)) => {
                let now = past[past.len() - 1];
                let seen = if random.u8(..5) < 2 { past[random.usize(..past.len())] } else { now };
                call.reads = call.writes.map_or(Some(seen[call.key]), |_| call.reads);
                let succeeds = call.apply(seen).is_some();
                past.extend(Call { reads: None, ..call }.apply(now).filter(|_| succeeds));
                clients[process] = Some((call, Some(succeeds)));
            }
            Some((call, Some(succeeded))) => {
                line += 1;
                let is_sure = random.f32() > doubt;
                text += &call.entry(if !is_sure {
                    "info"
                } else if succeeded {
                    "ok"
                } else {
                    "fail"
                });
                calls.extend((succeeded || !is_sure).then_some(Call { line, is_sure, ..call }));
            }
        }
    }
    calls.extend(clients.into_iter().flatten().map(|(call, _)| call));
    calls.retain(|call| call.is_sure || call.writes.is_some());
    (text, calls)
}

fn check_all(args: &str, histories: &[(String, Vec<Call>)]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    let names: Vec<_> = (0..histories.len()).map(|index| index.to_string()).collect();
    for (name, (text, _)) in names.iter().zip(histories) {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let args = ["check", "--initial", "0"].into_iter().chain(args.split(' '));
    let ran = drover_in(
        folder.path(),
        &args.chain(names.iter().map(String::as_str)).collect::<Vec<_>>(),
        "",
    );
    assert!(ran.code < 2, "{}", ran.stderr);
    ran
}

fn calls_at(entries: &Value, calls: &[Call]) -> Vec<Call> {
    lines_of(entries)
        .iter()
        .map(|&line| calls.iter().find(|it| it.line == line).unwrap().clone())
        .collect()
}

#[test]
fn verdicts_agree_with_the_oracle() {
    let histories: Vec<_> = seeds(1500).map(|seed| random_history(seed, 16)).collect();
    let answers = check_all("-m linearizable --format axe", &histories).stdout;
    assert_eq!(answers.lines().count(), histories.len());
    for (answer, (text, calls)) in answers.lines().zip(&histories) {
        assert_eq!(answer, word(is_linearizable(calls)), "\n{text}");
    }
    assert!(["OK", "NO"].iter().all(|it| answers.matches(it).count() > histories.len() / 10));
}

/// Here a process goes on after an `:info`, so that neither model implies the other.
#[test]
fn a_linearization_answers_for_sc_only_where_it_keeps_each_process_in_order() {
    let histories: Vec<_> = seeds(500).map(|seed| random_history(1 << 32 | seed, 10)).collect();
    let answers = check_all("-m linearizable,sc --format axe", &histories).stdout;
    for (answer, (text, calls)) in answers.lines().zip(&histories) {
        let expected = [is_linearizable(calls), is_sequentially_consistent(calls)].map(word);
        assert_eq!(answer, expected.join(" "), "\n{text}");
    }
    assert!(["OK OK", "NO OK", "NO NO"].iter().all(|it| answers.contains(it)));
    let late = history(&["0 invoke write 1", "0 info write 1", "0 ok read nil", "1 ok read 1"]);
    assert_eq!(answer("-m linearizable,sc", &late), "OK NO");
    assert!(check("", &late).stdout.contains("The history is linearizable."));
}

#[test]
fn a_witness_replays_and_a_core_is_refuted_and_proved() {
    let histories: Vec<_> = seeds(250).map(|seed| random_history(2 << 32 | seed, 14)).collect();
    let results = check_all("-m linearizable --format json --witness", &histories).json();
    let mut cores = 0;
    for (result, (text, calls)) in results.iter().zip(&histories) {
        if is_linearizable(calls) {
            let order = calls_at(&result["witness"]["linearization"], calls);
            let absent = calls_at(&result["witness"]["absent"], calls);
            assert!(
                absent.iter().all(|it| !it.is_sure) && order.len() + absent.len() == calls.len()
            );
            assert!(
                order.iter().try_fold([0; KEYS], |store, call| call.apply(store)).is_some(),
                "{text}"
            );
            for (at, call) in order.iter().enumerate() {
                assert!(!order[at..].iter().any(|later| later.ends_before(call)), "{text}");
            }
            continue;
        }
        let core = calls_at(&result["core"], calls);
        assert!(!is_linearizable(&core) && core.iter().all(|it| it.key == core[0].key), "{text}");
        assert_eq!(
            (&result["minimal"], &result["explanation"]["verdict"]),
            (&true.into(), &"forbidden".into())
        );
        // No write that was left out could have served a read of the core.
        for read in core.iter().filter(|it| it.is_sure && it.reads.is_some()) {
            let serves = |write: &&Call| write.key == read.key && write.writes == read.reads;
            let is_hidden = |write: &Call| {
                (!write.is_sure && write.reads == write.writes)
                    || core
                        .iter()
                        .filter(serves)
                        .any(|it| write.ends_before(it) && it.ends_before(read))
            };
            let mut sources =
                calls.iter().filter(serves).filter(|it| !read.ends_before(it) && !is_hidden(it));
            assert!(sources.all(|write| core.iter().any(|it| it.line == write.line)), "{text}");
        }
        cores += 1;
    }
    assert!(cores > 20);
}

const STALE: [&str; 6] = [
    "0 invoke write 1",
    "0 ok write 1",
    "1 invoke write 2",
    "1 ok write 2",
    "2 invoke read nil",
    "2 ok read 1",
];

#[test]
fn only_the_text_of_the_default_models_remarks_on_it() {
    let ran = check("", &history(&STALE));
    assert!(ran.code == 0 && ran.stdout.contains("is not linearizable"), "{}", ran.stdout);
    for args in ["-m all", "--format json", "--format axe"] {
        let ran = check(args, &history(&STALE));
        assert!(ran.code == 0 && !ran.stdout.contains("lineariz"), "{}", ran.stdout);
    }
    assert!(!check("", "0: x := 1").stdout.contains("lineariz"));
}

#[test]
fn a_core_shows_when_its_operations_ran() {
    let ran = check("-m linearizable,sc", &history(&STALE));
    assert_eq!(ran.code, 1);
    for text in ["6 | 2: x == 1  invoked at line 5", "B1 ─time→ C1  B1 ends before C1 begins"] {
        assert!(ran.stdout.contains(text), "{}", ran.stdout);
    }
    let core = &check("-m linearizable --format json", &history(&STALE)).json()[0]["core"];
    assert_eq!(core[2]["invoked"]["line"], 5);
}

/// Rounds in which each of ten processes is invoked before any completes, on few values.
fn long_history(rounds: usize) -> String {
    let (mut random, mut store, mut text) = (fastrand::Rng::with_seed(1), [0; 40], String::new());
    for _ in 0..rounds {
        let mut calls: Vec<_> = (0..10)
            .map(|process| {
                let (key, writes) =
                    (random.usize(..store.len()), random.bool().then(|| random.u8(1..4)));
                let reads = writes.is_none().then_some(store[key]);
                store[key] = writes.unwrap_or(store[key]);
                Call { process, key, reads, writes, invoked: 0, line: 0, is_sure: true }
            })
            .collect();
        for kind in ["invoke", "ok"] {
            random.shuffle(&mut calls);
            text.extend(calls.iter().map(|call| call.entry(kind)));
        }
    }
    text
}

#[test]
fn a_long_history_with_few_values_needs_no_search_of_sc_and_has_a_small_core() {
    let long = long_history(500);
    assert_eq!(answer("-m sc,ra --initial 0 --memory 1", &long), "OK OK");
    let stale = long + "0 :ok :write [7 1]\n0 :ok :write [7 2]\n1 :ok :read [7 1]\n";
    let line = &check("-m linearizable --initial 0 --format json", &stale).json()[0];
    assert_eq!(lines_of(&line["core"]), [10001, 10002, 10003]);
}

#[test]
fn a_trace_without_real_time_is_refused() {
    let ran = check("-m linearizable --format axe", "0: x := 1 @ 1:\n");
    assert!((ran.code, ran.stdout.as_str()) == (2, "ERROR\n") && ran.stderr.contains("real time"));
    let model = drover::Model::named("linearizable").unwrap();
    let refusal =
        drover::Trace::default().write(0, "x", 1).check(&model, &drover::Options::default());
    assert!(refusal.unwrap_err().to_string().contains("real time"));
}

#[test]
fn a_test_cannot_tell_it_from_sc() {
    let ran = drover(&["diff", "litmus", "-m", "sc,linearizable"]);
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn a_core_of_many_uncertain_updates_is_shown_without_waiting_for_a_proof() {
    let pairs =
        (0..7).flat_map(|old| (0..7).map(move |new| (old, new))).filter(|(old, new)| old != new);
    let updates = pairs
        .zip(1..)
        .map(|((old, new), process)| format!("{process} :invoke :cas [{old} {new}]\n"));
    let log =
        format!("0 :ok :write 0\n0 :ok :write 9\n{}0 :ok :read 1\n", updates.collect::<String>());
    let line = &check("-m linearizable --format json", &log).json()[0];
    assert_eq!((lines_of(&line["core"]).len(), &line["explanation"]), (45, &Value::Null));
}
