//! The patterns that people write. Their orders are random, so many are broken.

use super::generator::{Builder, binary, element, spin};
use super::program::Expr::{self, Cancelled, Constant, Register};
use super::program::Location;
use super::program::Operator::{Add, And, BitAnd, BitOr, Equal, Less, Unequal};
use super::program::Order::{Acquire, Release, SeqCst};
use super::program::Place::Scalar;
use super::program::Statement::{self, Assign, Evaluate, If, Loop};

/// An idiom comes up as often as it is listed.
pub const ALL: &[fn(&mut Builder)] = &[
    flag_chain,
    flag_chain,
    flag_chain,
    flag_chain,
    repeated_store,
    repeated_store,
    lock,
    peterson,
    counter,
    stack,
    buffer,
    reference_count,
    load_buffering,
    load_buffering,
    store_buffering,
    store_buffering,
    two_reads,
    loop_free,
    loop_free,
    unstructured,
];

const DATA: Location = 0;
const FLAG: Location = 1;
const OTHER: Location = 2;
const TURN: Location = 3;

fn write_data(b: &mut Builder) -> Vec<Statement> {
    [b.store_data(Scalar(DATA), Constant(1))].into_iter().chain(b.fence(45, Release)).collect()
}

fn read_data(b: &mut Builder) -> Vec<Statement> {
    let read = Assign(b.result(100), b.load_data(Scalar(DATA)));
    b.fence(35, Acquire).into_iter().chain([read]).collect()
}

/// Runs `code` if the flag has the value when it is read once.
fn test_flag(b: &mut Builder, flag: Location, value: i64, code: Vec<Statement>) -> Vec<Statement> {
    let seen = b.result(100);
    vec![Assign(seen, b.poll(flag)), If(binary(Register(seen), Equal, value), code, vec![])]
}

/// Message passing, through release sequences and threads that pass the flag on.
fn flag_chain(b: &mut Builder) {
    let (mut flag, mut value) = (FLAG, 1);
    let mut code = write_data(b);
    code.push(b.signal(flag, value));
    if b.percent(30) {
        value += 1;
        code.push(b.signal(flag, value));
    }
    b.end_thread(code);
    for _ in 0..b.pick(&[0, 0, 1, 1, 2]) {
        let mut code = vec![];
        if b.percent(40) {
            code = b.wait(flag, value);
            code.extend(b.fence(30, SeqCst));
            (flag, value) = (flag + 1, 0);
        }
        value += 1;
        code.push(b.signal(flag, value));
        b.end_thread(code);
    }
    let read = read_data(b);
    let code = if b.percent(80) {
        [b.wait(flag, value), read].concat()
    } else {
        test_flag(b, flag, value, read)
    };
    b.end_thread(code);
}

/// A sender raises its flag again and again until it has an answer.
fn repeated_store(b: &mut Builder) {
    let mut code = write_data(b);
    if b.percent(75) {
        code.push(b.set(FLAG, 1));
    }
    let again =
        if b.percent(80) { b.set_again(FLAG, 1) } else { Evaluate(b.update(FLAG, None, 1)) };
    let mut body = Vec::from_iter(b.fence(15, Release));
    body.insert(b.rng.usize(..=body.len()), again);
    let (before, after) = if b.percent(30) { (body, vec![]) } else { (vec![], body) };
    code.push(Loop { before, condition: binary(b.load(OTHER), Equal, 0), after });
    b.end_thread(code);
    let read = read_data(b);
    let mut code =
        if b.rng.bool() { [b.wait(FLAG, 1), read].concat() } else { test_flag(b, FLAG, 1, read) };
    if b.percent(15) {
        code.push(b.set(FLAG, 0));
    }
    code.push(b.signal(OTHER, 1));
    b.end_thread(code);
}

fn critical_section(b: &mut Builder, number: i64) -> Vec<Statement> {
    if b.rng.bool() {
        return vec![b.store_data(Scalar(DATA), Constant(number + 1))];
    }
    let seen = b.result(50);
    let load = Assign(seen, b.load_data(Scalar(DATA)));
    vec![load, b.store_data(Scalar(DATA), binary(Register(seen), Add, 1))]
}

fn lock(b: &mut Builder) {
    let (kind, count) = (b.rng.u8(..6), b.pick(&[2, 2, 3]));
    b.workers(count, |b, number| {
        let is_held = |old| binary(old, Unequal, 0);
        let mut unlock =
            if b.percent(80) { b.set(FLAG, 0) } else { Evaluate(b.update(FLAG, None, 0)) };
        let mut code = match kind {
            0 => vec![spin(is_held(b.update(FLAG, None, 1)))],
            1 => vec![spin(is_held(b.update(FLAG, Some(BitOr), 1)))],
            2 => vec![spin(is_held(b.cas_constant(FLAG, 0, 1)))],
            3 => {
                let expected = b.register();
                let condition = binary(b.cas(FLAG, expected, Constant(1)), Equal, 0);
                vec![Loop { before: vec![Assign(expected, Constant(0))], condition, after: vec![] }]
            }
            4 => {
                let test = vec![spin(is_held(b.load(FLAG)))];
                let (before, after) = if b.rng.bool() { (test, vec![]) } else { (vec![], test) };
                vec![Loop { before, condition: is_held(b.update(FLAG, None, 1)), after }]
            }
            _ => {
                let ticket = b.result(30);
                unlock = b.store(FLAG, binary(Register(ticket), Add, 1));
                let waits = Expr::Binary(b.load(FLAG).into(), Unequal, Register(ticket).into());
                vec![Assign(ticket, b.update(OTHER, Some(Add), 1)), spin(waits)]
            }
        };
        code.extend(b.fence(20, Acquire));
        code.extend(critical_section(b, number));
        code.extend(b.fence(20, Release));
        code.extend(b.percent(92).then_some(unlock));
        code
    });
}

/// Peterson's lock, or only its flags, which can deadlock.
fn peterson(b: &mut Builder) {
    let has_turn = b.percent(40);
    for (number, own, other) in [(0, FLAG, OTHER), (1, OTHER, FLAG)] {
        let mut code = vec![b.set(own, 1)];
        let mut waits = binary(b.load(other), Equal, 1);
        if has_turn {
            code.push(b.set(TURN, number));
            waits = Expr::Binary(waits.into(), And, binary(b.load(TURN), Equal, number).into());
        }
        code.extend(b.fence(50, SeqCst));
        code.extend([spin(waits), b.store_data(Scalar(DATA), Constant(number + 1))]);
        code.extend((!has_turn || number == 0).then(|| b.set(own, 0)));
        b.end_thread(code);
    }
}

fn counter(b: &mut Builder) {
    b.workers(2, |b, _| {
        let old = b.result(60);
        b.retry(FLAG, old, vec![], binary(Register(old), Add, 1))
    });
    if b.percent(40) {
        let code = if b.rng.bool() { b.wait(FLAG, 2) } else { vec![b.signal(FLAG, 1)] };
        b.end_thread(code);
    }
}

/// Treiber's stack. A node is an index, and the array holds the links.
fn stack(b: &mut Builder) {
    let pushes = b.pick(&[1, 2, 2]);
    for node in 1..=pushes {
        let top = b.result(30);
        let link = b.store_data(element(Constant(node)), Register(top));
        let code = b.retry(FLAG, top, vec![link], Constant(node));
        b.end_thread(code);
    }
    if pushes == 1 || b.percent(40) {
        let (top, next) = (b.result(100), b.result(100));
        let follow = Assign(next, b.load_data(element(binary(Register(top), BitAnd, 3))));
        let code = if pushes == 1 {
            b.retry(FLAG, top, vec![follow], Register(next))
        } else {
            vec![Assign(top, b.load(FLAG)), follow]
        };
        b.end_thread(code);
    }
}

/// A producer fills slots, and consumers claim them, as in a work-stealing deque.
fn buffer(b: &mut Builder) {
    let slot = |index| element(binary(Register(index), BitAnd, 1));
    let tail = b.register();
    let mut code = vec![b.store_data(slot(tail), Constant(2))];
    code.extend(b.fence(40, Release));
    code.push(b.store(FLAG, binary(Register(tail), Add, 1)));
    if b.percent(40) {
        b.end_thread(vec![Statement::Counted { counter: tail, rounds: 2, body: code }]);
    } else {
        code.insert(0, Assign(tail, b.load(FLAG)));
        b.end_thread(code);
    }
    let consumers = b.pick(&[1, 1, 2]);
    b.workers(consumers, |b, _| {
        let head = b.register();
        let mut code = vec![Assign(head, b.load(OTHER))];
        code.extend(b.fence(30, SeqCst));
        let has_item = Expr::Binary(Register(head).into(), Less, b.load(FLAG).into());
        let take = Assign(b.result(100), b.load_data(slot(head)));
        let claim = Assign(b.result(70), b.cas(OTHER, head, binary(Register(head), Add, 1)));
        code.push(If(has_item, vec![take, claim], vec![]));
        code
    });
}

/// The last owner overwrites what the others have read.
fn reference_count(b: &mut Builder) {
    b.initial[FLAG] = 2;
    b.workers(2, |b, _| {
        let mut code = vec![Assign(b.result(80), b.load_data(Scalar(DATA)))];
        code.extend(b.fence(30, Release));
        let mut free = Vec::from_iter(b.fence(50, Acquire));
        free.push(b.store_data(Scalar(DATA), Constant(1)));
        code.push(If(binary(b.update(FLAG, Some(Add), -1), Equal, 1), free, vec![]));
        code
    });
}

/// A ring of threads that each read and then write, with every kind of dependency or none.
fn load_buffering(b: &mut Builder) {
    let count = b.pick(&[2, 2, 3]);
    for own in 0..count {
        let next = (own + 1) % count;
        if b.percent(20) {
            let mut code = b.wait(own, 1);
            code.push(b.signal(next, 1));
            b.end_thread(code);
            continue;
        }
        let seen = b.result(90);
        let mut code = vec![Assign(seen, b.poll(own))];
        code.extend(b.fence(10, Release));
        let is_set = binary(Register(seen), Equal, 1);
        match b.rng.u8(..9) {
            0 | 1 => code.push(b.store(next, Register(seen))),
            2 => code.push(b.store(next, Cancelled(seen, 1))),
            3 => code.push(If(is_set, vec![b.signal(next, 1)], vec![])),
            4 => code.push(If(is_set, vec![b.set(next, 1)], vec![b.set(next, 1)])),
            5 => {
                let place = element(binary(Register(seen), BitAnd, 1));
                code.extend([b.store_data(place, Constant(1)), b.set(next, 1)]);
            }
            _ => code.push(b.signal(next, 1)),
        }
        b.end_thread(code);
    }
}

/// A ring of threads that each write and then read. At times one goes on to wait for another.
fn store_buffering(b: &mut Builder) {
    let (count, handshake) = (b.pick(&[2, 2, 2, 3]), b.percent(65));
    let is_conditional = b.percent(30);
    for own in 0..count {
        let mut code = vec![b.signal(own, 1)];
        code.extend(b.fence(35, SeqCst));
        let seen = b.result(90);
        code.push(Assign(seen, b.load((own + 1) % count)));
        if handshake && own < 2 {
            let part = if own == 0 { b.wait(TURN, 1) } else { vec![b.signal(TURN, 1)] };
            if is_conditional {
                // The waker acts only if it sees the sleeper, so a wake-up can be lost.
                code.push(If(binary(Register(seen), Equal, own as i64), part, vec![]));
            } else {
                code.extend(part);
            }
        }
        b.end_thread(code);
    }
}

/// Pairs of reads, which tell whether a model is coherent and multi-copy atomic.
fn two_reads(b: &mut Builder) {
    let second = b.pick(&[DATA, DATA, OTHER]);
    let mut code = vec![b.set(DATA, 1)];
    code.extend(b.rng.bool().then(|| b.set(second, 2)));
    code.push(b.signal(FLAG, 1));
    b.end_thread(code);
    let mut code = vec![Assign(b.result(100), b.load(second))];
    code.extend(b.fence(15, SeqCst));
    code.push(Assign(b.result(100), b.load(DATA)));
    b.end_thread(code);
    let mut code = b.wait(FLAG, 1);
    code.extend(b.percent(30).then(|| b.set(second, 3)));
    b.end_thread(code);
}

fn any_threads(b: &mut Builder, may_loop: bool) {
    let (threads, locations) = (b.pick(&[2, 2, 3, 3, 4]), b.pick(&[2, 2, 3]));
    for _ in 0..threads {
        let length = b.rng.usize(1..=if threads == 2 { 4 } else { 2 });
        let mut code: Vec<_> =
            (0..length).flat_map(|_| b.any_statement(locations, may_loop)).collect();
        if code.iter().all(|statement| matches!(statement, Statement::Fence(_))) {
            code.push(b.set(DATA, 1));
        }
        b.end_thread(code);
    }
}

fn loop_free(b: &mut Builder) {
    any_threads(b, false);
}

fn unstructured(b: &mut Builder) {
    any_threads(b, true);
}
