//! Random programs with loops, as text in our dialect and as flat code for the plain machine.

use fastrand::Rng;

pub const LOCATIONS: [&str; 3] = ["x", "y", "d"];
pub const REGISTERS: [&str; 3] = ["a", "b", "i"];
const COUNTER: usize = 2;

#[derive(Clone, Copy)]
pub enum Operand {
    Number(i64),
    Register(usize),
    /// The register plus one, or 0 after 2.
    After(usize),
}

#[derive(Clone, Copy)]
pub struct Test {
    pub register: usize,
    pub is_equal: bool,
    pub number: i64,
}

#[derive(Clone, Copy)]
pub enum Code {
    Set(usize, Operand),
    Load(usize, usize),
    Store(usize, Operand),
    /// With what it expects, if it is a compare-and-swap.
    Swap(usize, usize, Option<Operand>, Operand),
    Fence {
        is_full: bool,
    },
    /// With the line of its loop, if it goes back in one that does not count.
    Jump(Option<Test>, usize, Option<usize>),
}

pub struct Program {
    pub text: String,
    pub threads: Vec<Vec<Code>>,
    /// Each with its name in a state: a location, or a thread and a register.
    pub shown: Vec<(String, Option<usize>, usize)>,
}

struct Writer {
    rng: Rng,
    lines: Vec<String>,
    code: Vec<Code>,
    has_orders: bool,
}

impl Operand {
    fn text(self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Register(register) => REGISTERS[register].to_owned(),
            Self::After(register) => format!("({} + 1) % 3", REGISTERS[register]),
        }
    }
}

impl Test {
    fn text(self) -> String {
        format!(
            "{} {} {}",
            REGISTERS[self.register],
            if self.is_equal { "==" } else { "!=" },
            self.number
        )
    }

    fn negated(self) -> Self {
        Self { is_equal: !self.is_equal, ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    /// Two threads and one loop, which unrolling can cope with.
    Small,
    Large,
}

impl Program {
    pub fn random(seed: u64, size: Size) -> Self {
        let mut rng = Rng::with_seed(seed);
        let lines = vec![format!("test t{seed}"), "init { x = 0; y = 0; d = 0 }".to_owned()];
        let mut writer = Writer { has_orders: rng.u8(..4) > 0, rng, lines, code: Vec::new() };
        let (mut threads, mut shown, mut loops) =
            (Vec::new(), Vec::new(), 1 + usize::from(size == Size::Large));
        let count = if size == Size::Large { writer.rng.usize(2..=3) } else { 2 };
        while threads.len() < count {
            let name = format!("t{}", threads.len());
            let has_twin = threads.len() + 2 <= count && loops == 2 && writer.rng.u8(..5) == 0;
            writer.lines.push(format!("thread {name}{} {{", if has_twin { "_[2]" } else { "" }));
            writer.lines.push("a = 0; b = 0".to_owned());
            let length = writer.rng.usize(1..=5 - count);
            let looping = (loops > 0 && (threads.is_empty() || writer.rng.bool()))
                .then(|| writer.rng.usize(..=length));
            for position in 0..=length {
                if looping == Some(position) {
                    writer.a_loop(usize::from(size == Size::Small));
                    loops -= 1 + usize::from(has_twin);
                } else if position < length {
                    writer.statement();
                }
            }
            writer.lines.push("}".to_owned());
            for register in (0..2).filter(|_| !has_twin && writer.rng.u8(..3) > 0) {
                shown.push((
                    format!("{name}:{}", REGISTERS[register]),
                    Some(threads.len()),
                    register,
                ));
            }
            threads.extend(vec![std::mem::take(&mut writer.code); 1 + usize::from(has_twin)]);
        }
        let first = writer.rng.usize(..3);
        for location in (0..3).filter(|&it| it == first || writer.rng.u8(..3) == 0) {
            shown.push((LOCATIONS[location].to_owned(), None, location));
        }
        let names: Vec<_> = shown.iter().map(|it| it.0.as_str()).collect();
        writer.lines.push(format!("locations {}\n", names.join(", ")));
        Self { text: writer.lines.join("\n"), threads, shown }
    }
}

impl Writer {
    fn order(&mut self, location: usize, orders: &[&str]) -> String {
        let may_be_plain = orders.len() < 3 && (location == 2 || self.rng.u8(..12) == 0);
        match self.rng.u8(..8) {
            _ if !self.has_orders => String::new(),
            _ if may_be_plain => ".plain".to_owned(),
            0 => ".seq_cst".to_owned(),
            1 | 2 => ".relaxed".to_owned(),
            _ => format!(".{}", orders[self.rng.usize(..orders.len())]),
        }
    }

    fn operand(&mut self) -> Operand {
        match self.rng.u8(..8) {
            0 => Operand::Register(self.rng.usize(..2)),
            1 => Operand::After(self.rng.usize(..2)),
            2 => Operand::Number(self.rng.i64(0..3)),
            _ => Operand::Number(1),
        }
    }

    fn test(&mut self, register: usize) -> Test {
        Test { register, is_equal: self.rng.bool(), number: self.rng.i64(0..2) }
    }

    fn add(&mut self, line: String, code: Code) {
        self.lines.push(line);
        self.code.push(code);
    }

    fn load(&mut self, register: usize, location: usize) {
        let order = self.order(location, &["acquire"]);
        self.add(
            format!("{} = load{order} {}", REGISTERS[register], LOCATIONS[location]),
            Code::Load(register, location),
        );
    }

    fn store(&mut self) {
        let (location, value) = (self.rng.usize(..3), self.operand());
        let order = self.order(location, &["release"]);
        self.add(
            format!("store{order} {}, {}", LOCATIONS[location], value.text()),
            Code::Store(location, value),
        );
    }

    fn update(&mut self, register: usize, location: usize) {
        let expected =
            [None, Some(Operand::Number(0)), Some(Operand::Register(self.rng.usize(..2)))]
                [self.rng.usize(..3)];
        let (order, value) =
            (self.order(location, &["acquire", "release", "acq_rel"]), self.operand());
        let (target, at) = (REGISTERS[register], LOCATIONS[location]);
        let line = match expected {
            Some(expected) => {
                format!("{target} = cas{order} {at}, {}, {}", expected.text(), value.text())
            }
            None => format!("{target} = swap{order} {at}, {}", value.text()),
        };
        self.add(line, Code::Swap(register, location, expected, value));
    }

    fn fence(&mut self) {
        let order = ["", ".acquire", ".release", ".acq_rel"][self.rng.usize(..4)];
        self.add(format!("fence{order}"), Code::Fence { is_full: order.is_empty() });
    }

    fn statement(&mut self) {
        let (register, location) = (self.rng.usize(..2), self.rng.usize(..3));
        match self.rng.u8(..12) {
            0..5 => self.store(),
            5..8 => self.load(register, location),
            8 => self.update(register, location % 2),
            9 => self.fence(),
            _ => {
                let (test, skip) = (self.test(register), self.code.len());
                self.add(format!("if {} {{", test.text()), Code::Fence { is_full: false });
                self.statement();
                self.lines.push("}".to_owned());
                self.code[skip] = Code::Jump(Some(test.negated()), self.code.len(), None);
            }
        }
    }

    fn a_loop(&mut self, depth: usize) {
        if depth == 0 && self.rng.u8(..10) == 0 {
            return self.counted_loop();
        }
        let (top, register) = (self.code.len(), self.rng.usize(..2));
        self.lines.push("do {".to_owned());
        let mut jumps = Vec::new();
        let extra_comes_first = self.rng.bool();
        for is_extra in [extra_comes_first, !extra_comes_first] {
            let location = self.rng.usize(..7) / 3;
            match (is_extra, self.rng.u8(..14)) {
                (false, 0..8) => self.load(register, location),
                (false, _) => self.update(register, location % 2),
                (true, 0 | 1) => self.load(1 - register, location),
                (true, 2) => self.fence(),
                (true, 3) => self.store(),
                (true, 4) if depth == 0 => self.a_loop(1),
                (true, 5) => {
                    let value = self.operand();
                    let line = format!("{} = {}", REGISTERS[1 - register], value.text());
                    self.add(line, Code::Set(1 - register, value));
                }
                (true, 6 | 7) => {
                    self.load(1 - register, location);
                    let (test, word) =
                        (self.test(1 - register), ["break", "continue"][self.rng.usize(..2)]);
                    jumps.push((self.code.len(), test, word));
                    self.add(
                        format!("if {} {{ {word} }}", test.text()),
                        Code::Fence { is_full: false },
                    );
                }
                _ => {}
            }
        }
        let (test, bottom) = (self.test(register), self.code.len());
        self.add(
            format!("}} while {}", test.text()),
            Code::Jump(Some(test), top, Some(self.lines.len() + 1)),
        );
        for (at, test, word) in jumps {
            self.code[at] = Code::Jump(Some(test), bottom + usize::from(word == "break"), None);
        }
    }

    /// Two rounds.
    fn counted_loop(&mut self) {
        self.add("i = 0; do {".to_owned(), Code::Set(COUNTER, Operand::Number(0)));
        let top = self.code.len();
        if self.rng.bool() {
            self.a_loop(1)
        } else {
            self.statement()
        }
        self.add("i = i + 1".to_owned(), Code::Set(COUNTER, Operand::After(COUNTER)));
        let test = Test { register: COUNTER, is_equal: false, number: 2 };
        self.add(format!("}} while {}", test.text()), Code::Jump(Some(test), top, None));
    }
}
