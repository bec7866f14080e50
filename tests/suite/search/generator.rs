//! Seeded programs: an idiom with random orders, and then a few changes to it.

use fastrand::Rng;

use super::idioms;
use super::program::Operator::{Add, And, BitAnd, BitOr, Equal, Less, Or, Unequal};
use super::program::Order::{AcqRel, Acquire, Plain, Relaxed, Release, SeqCst};
use super::program::{
    Cas, Expected, Expr, LOCATIONS, Location, Node, Operator, Order, Place, Program, Register,
    SCALARS, Statement, Thread,
};

/// The oracle's work is exponential in this.
const MOST_ACCESSES: usize = 11;
const MOST_LOOPS: usize = 3;

pub fn program(seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    loop {
        let program = Builder::new(rng.fork()).finish();
        let accesses = program.nodes().filter_map(Node::access).count();
        let is_loop = |node: &Node| matches!(node, Node::Statement(Statement::Loop { .. }));
        if accesses <= MOST_ACCESSES
            && program.nodes().filter(is_loop).count() <= MOST_LOOPS
            && (2..=4).contains(&program.threads.len())
            && !(program.has_weak_cas() && program.has_assume())
        {
            return program;
        }
    }
}

pub fn binary(left: Expr, operator: Operator, right: i64) -> Expr {
    Expr::Binary(left.into(), operator, Expr::Constant(right).into())
}

pub fn spin(condition: Expr) -> Statement {
    Statement::Loop { before: vec![], condition, after: vec![] }
}

pub fn element(index: Expr) -> Place {
    Place::Element(index.into())
}

/// How a program picks its orders.
#[derive(Clone, Copy)]
enum Style {
    Relaxed,
    ReleaseAcquire,
    /// Each side of a synchronisation has either its fence or its order.
    Fenced {
        release: bool,
        acquire: bool,
    },
    SeqCst,
    Mixed,
}

/// Writes one thread after another.
pub struct Builder {
    pub rng: Rng,
    pub initial: [i64; LOCATIONS],
    style: Style,
    has_plain_data: bool,
    has_weak_cas: bool,
    threads: Vec<Thread>,
    thread: Thread,
}

impl Builder {
    fn new(mut rng: Rng) -> Self {
        let style = match rng.u8(..12) {
            0 => Style::Relaxed,
            1 | 2 => Style::ReleaseAcquire,
            3..6 => Style::Fenced { release: rng.u8(..4) > 0, acquire: rng.bool() },
            6 | 7 => Style::SeqCst,
            _ => Style::Mixed,
        };
        Self {
            style,
            has_plain_data: rng.u8(..5) < 2,
            has_weak_cas: rng.u8(..3) == 0,
            rng,
            initial: [0; LOCATIONS],
            threads: vec![],
            thread: Thread::default(),
        }
    }

    fn finish(mut self) -> Program {
        let idiom = self.pick(idioms::ALL);
        idiom(&mut self);
        while self.percent(25) {
            self.insert_statement();
        }
        if self.percent(10) {
            let original = self.rng.usize(..self.threads.len());
            self.repeat_thread(original);
        }
        self.rng.shuffle(&mut self.threads);
        let mut program = Program { threads: vec![], initial: self.initial, observed: vec![] };
        program.threads = std::mem::take(&mut self.threads);
        let mut used = vec![];
        for (place, _) in program.nodes().filter_map(Node::access) {
            match *place {
                Place::Scalar(location) => used.push(location),
                Place::Element(_) => used.extend([SCALARS.len(), SCALARS.len() + 1]),
            }
        }
        used.sort_unstable();
        used.dedup();
        // Methods take short cuts on what is not observed, so both cases matter.
        if program.threads.iter().any(|thread| !thread.observed.is_empty()) {
            used.retain(|_| self.percent(35));
        }
        Program { observed: used, ..program }
    }

    fn insert_statement(&mut self) {
        self.thread = self.threads.swap_remove(self.rng.usize(..self.threads.len()));
        let mut code = std::mem::take(&mut self.thread.code);
        let rest = code.split_off(self.rng.usize(..=code.len()));
        code.extend(self.any_statement(3, true));
        self.end_thread([code, rest].concat());
    }

    pub fn end_thread(&mut self, code: Vec<Statement>) {
        self.threads.push(Thread { code, ..std::mem::take(&mut self.thread) });
    }

    /// Symmetry reduction applies only if the registers of equal threads are not observed.
    fn repeat_thread(&mut self, original: usize) {
        if self.percent(70) {
            self.threads[original].observed.clear();
        }
        self.threads.push(self.threads[original].clone());
    }

    /// Threads with the same code, or with the same role and their own choices.
    pub fn workers(&mut self, count: i64, code: impl Fn(&mut Self, i64) -> Vec<Statement>) {
        let are_equal = self.percent(40);
        for number in 0..count {
            if are_equal && number > 0 {
                self.repeat_thread(self.threads.len() - 1);
            } else {
                let code = code(self, number);
                self.end_thread(code);
            }
        }
    }

    pub fn percent(&mut self, chance: u8) -> bool {
        self.rng.u8(..100) < chance
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    pub fn register(&mut self) -> Register {
        self.thread.registers += 1;
        self.thread.registers - 1
    }

    /// A new register, which the final state shows with this chance.
    pub fn result(&mut self, chance: u8) -> Register {
        let register = self.register();
        if self.percent(chance) {
            self.thread.observed.push(register);
        }
        register
    }

    fn order(&mut self, usual: Order, all: &[Order]) -> Order {
        match if self.percent(6) { Style::Mixed } else { self.style } {
            Style::Relaxed => Relaxed,
            Style::ReleaseAcquire => usual,
            Style::Fenced { release, acquire } => match usual {
                Release | AcqRel if !release => Release,
                Acquire if !acquire => Acquire,
                _ => Relaxed,
            },
            Style::SeqCst => SeqCst,
            Style::Mixed => self.pick(all),
        }
    }

    fn load_order(&mut self) -> Order {
        self.order(Acquire, &[Relaxed, Relaxed, Acquire, Acquire, SeqCst])
    }

    fn update_order(&mut self) -> Order {
        self.order(AcqRel, &[Relaxed, Relaxed, Acquire, Release, AcqRel, SeqCst])
    }

    fn data_order(&mut self) -> Order {
        match self.style {
            _ if self.has_plain_data => Plain,
            Style::SeqCst => SeqCst,
            _ => Relaxed,
        }
    }

    pub fn load(&mut self, location: Location) -> Expr {
        let is_plain = self.has_plain_data && self.percent(5);
        Expr::Load(Place::Scalar(location), if is_plain { Plain } else { self.load_order() })
    }

    pub fn store(&mut self, location: Location, value: Expr) -> Statement {
        let order = self.order(Release, &[Relaxed, Relaxed, Release, Release, SeqCst]);
        let is_plain = self.has_plain_data && self.percent(5);
        Statement::Store(Place::Scalar(location), value, if is_plain { Plain } else { order })
    }

    /// A store that orders nothing, since one before it has done so.
    pub fn set_again(&mut self, location: Location, value: i64) -> Statement {
        let relaxed = Statement::Store(Place::Scalar(location), Expr::Constant(value), Relaxed);
        if self.percent(60) { relaxed } else { self.set(location, value) }
    }

    pub fn set(&mut self, location: Location, value: i64) -> Statement {
        self.store(location, Expr::Constant(value))
    }

    pub fn load_data(&mut self, place: Place) -> Expr {
        Expr::Load(place, self.data_order())
    }

    pub fn store_data(&mut self, place: Place, value: Expr) -> Statement {
        Statement::Store(place, value, self.data_order())
    }

    pub fn update(&mut self, location: Location, operator: Option<Operator>, by: i64) -> Expr {
        Expr::Update(Place::Scalar(location), operator, by, self.update_order())
    }

    fn any_cas(&mut self, location: Location, expected: Expected, new: Expr) -> Expr {
        let success = self.update_order();
        let failure = if self.percent(30) { Relaxed } else { self.load_order() };
        Expr::Cas(Cas { place: Place::Scalar(location), expected, new, success, failure }.into())
    }

    /// Gives the old value.
    pub fn cas_constant(&mut self, location: Location, expected: i64, new: i64) -> Expr {
        self.any_cas(location, Expected::Constant(expected), Expr::Constant(new))
    }

    /// Gives whether it succeeded.
    pub fn cas(&mut self, location: Location, register: Register, new: Expr) -> Expr {
        let weak = self.has_weak_cas && self.percent(80);
        self.any_cas(location, Expected::Register { register, weak }, new)
    }

    /// With this chance a fence, most often of the order that the idiom calls for.
    pub fn fence(&mut self, chance: u8, usual: Order) -> Option<Statement> {
        if let (Style::Fenced { release: true, .. }, Release)
        | (Style::Fenced { acquire: true, .. }, Acquire) = (self.style, usual)
            && self.percent(85)
        {
            return Some(Statement::Fence(usual));
        }
        let order =
            if self.percent(60) { usual } else { self.pick(&[Acquire, Release, AcqRel, SeqCst]) };
        self.percent(chance).then_some(Statement::Fence(order))
    }

    /// Takes a flag from `value - 1` to `value`.
    pub fn signal(&mut self, flag: Location, value: i64) -> Statement {
        Statement::Evaluate(match self.rng.u8(..9) {
            0..4 => return self.set(flag, value),
            4 | 5 => self.update(flag, Some(Add), 1),
            6 if value == 1 => self.update(flag, Some(BitOr), 1),
            6 | 7 => self.update(flag, None, value),
            _ => self.cas_constant(flag, value - 1, value),
        })
    }

    /// Reads a location, at times by an update that leaves it as it is.
    pub fn poll(&mut self, flag: Location) -> Expr {
        match self.rng.u8(..16) {
            0 => self.update(flag, Some(Add), 0),
            1 => self.update(flag, Some(BitOr), 0),
            _ => self.load(flag),
        }
    }

    /// Waits for a flag to reach a value.
    pub fn wait(&mut self, flag: Location, value: i64) -> Vec<Statement> {
        let (poll, operator) = (self.poll(flag), self.pick(&[Unequal, Less]));
        let too_soon = binary(poll.clone(), operator, value);
        let increment = |it| Statement::Assign(it, binary(Expr::Register(it), Add, 1));
        let repeat = |condition, after| vec![Statement::Loop { before: vec![], condition, after }];
        match self.rng.u8(..32) {
            0..5 => {
                let seen = self.result(50);
                let mut before = vec![Statement::Assign(seen, poll)];
                before.extend(self.fence(15, Acquire));
                let condition = binary(Expr::Register(seen), operator, value);
                vec![Statement::Loop { before, condition, after: vec![] }]
            }
            5 | 6 => {
                let (other, both) = (self.rng.usize(..3), self.pick(&[And, Or]));
                let other = binary(self.load(other), Equal, 0);
                vec![spin(Expr::Binary(too_soon.into(), both, other.into()))]
            }
            7 => repeat(too_soon, Vec::from_iter(self.fence(100, SeqCst))),
            8 | 9 => {
                let (other, stored) = (self.rng.usize(..SCALARS.len()), self.rng.i64(0..=1));
                repeat(too_soon, vec![self.set(other, stored)])
            }
            // Takes the flag down again.
            10 => vec![spin(binary(self.update(flag, None, 0), operator, value))],
            11 => vec![spin(binary(self.cas_constant(flag, value, 0), Unequal, value))],
            // Counts its rounds.
            12 => repeat(too_soon, vec![increment(self.result(40))]),
            // Gives up.
            13 => {
                let tries = self.result(70);
                let may_try = binary(Expr::Register(tries), Less, 2);
                repeat(Expr::Binary(may_try.into(), And, too_soon.into()), vec![increment(tries)])
            }
            14 => vec![Statement::Assume(binary(poll, Equal, value))],
            _ => vec![spin(too_soon)],
        }
    }

    /// Retries a compare-and-swap until it replaces `old` by `new`, running `body` before each try.
    pub fn retry(
        &mut self,
        location: Location,
        old: Register,
        body: Vec<Statement>,
        new: Expr,
    ) -> Vec<Statement> {
        let load = vec![Statement::Assign(old, self.load(location))];
        let condition = binary(self.cas(location, old, new), Equal, 0);
        let (first, before) =
            if self.percent(30) { (vec![], [load, body].concat()) } else { (load, body) };
        [first, vec![Statement::Loop { before, condition, after: vec![] }]].concat()
    }

    /// Something of no idiom, on the first few locations.
    pub fn any_statement(&mut self, locations: usize, may_loop: bool) -> Vec<Statement> {
        let (location, other) = (self.rng.usize(..locations), self.rng.usize(..locations));
        let value = self.pick(&[1, 1, 2]);
        let read = |it: &mut Self, expr| Statement::Assign(it.result(85), expr);
        match self.rng.u8(..if may_loop { 28 } else { 22 }) {
            0..6 => vec![self.set(location, value)],
            6..11 => {
                let load = self.load(location);
                vec![read(self, load)]
            }
            11 | 12 => Vec::from_iter(self.fence(100, SeqCst)),
            13..16 => {
                let (operator, operand) = self.pick(&[
                    (None, value),
                    (Some(Add), 1),
                    (Some(Add), -1),
                    (Some(BitOr), value),
                    (Some(BitAnd), 1),
                ]);
                let update = self.update(location, operator, operand);
                vec![if self.rng.bool() { read(self, update) } else { Statement::Evaluate(update) }]
            }
            16 | 17 => {
                let expected = self.result(50);
                let cas = self.cas(location, expected, Expr::Constant(value));
                let first = Expr::Constant(self.rng.i64(0..=1));
                vec![Statement::Assign(expected, first), read(self, cas)]
            }
            18 | 19 => {
                let condition = binary(self.load(location), Equal, self.rng.i64(0..=1));
                let then = self.any_statement(locations, may_loop);
                let otherwise = self.percent(30).then(|| self.any_statement(locations, false));
                vec![Statement::If(condition, then, otherwise.unwrap_or_default())]
            }
            20 => {
                let seen = self.result(70);
                let load = Statement::Assign(seen, self.load(location));
                vec![load, self.store(other, Expr::Register(seen))]
            }
            21 => {
                let seen = self.result(70);
                let place = element(binary(Expr::Register(seen), BitAnd, 1));
                let access = if self.rng.bool() {
                    self.store_data(place, Expr::Constant(value))
                } else {
                    let load = self.load_data(place);
                    read(self, load)
                };
                vec![Statement::Assign(seen, self.load(location)), access]
            }
            22..26 => self.wait(location, 1),
            26 => {
                let old = self.result(50);
                self.retry(location, old, vec![], binary(Expr::Register(old), Add, 1))
            }
            _ => {
                let counter = self.register();
                let body = match self.rng.u8(..3) {
                    0 => self.store(location, Expr::Register(counter)),
                    1 => Statement::Evaluate(self.update(location, Some(Add), 1)),
                    _ => {
                        let load = self.load(location);
                        read(self, load)
                    }
                };
                vec![Statement::Counted { counter, rounds: 2, body: vec![body] }]
            }
        }
    }
}
