//! Small random programs, and their text.

use std::fmt::Write;

use fastrand::Rng;

/// Every value stays below this, so the oracle can try them all.
pub const VALUES: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Constant(u8),
    /// A register, with its lowest bit flipped or not.
    Register(usize, u8),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    Load {
        register: usize,
        location: usize,
    },
    Store {
        location: usize,
        value: Operand,
    },
    Swap {
        register: usize,
        location: usize,
        value: u8,
    },
    FetchXor {
        register: usize,
        location: usize,
        value: u8,
    },
    Cas {
        register: usize,
        location: usize,
        expected: u8,
        value: u8,
    },
    FullFence,
    StoreFence,
    If {
        register: usize,
        equals: u8,
        then: Box<Statement>,
    },
    /// Loads again, up to the unroll bound, while the register holds this.
    Spin {
        register: usize,
        location: usize,
        equals: u8,
    },
    Assume {
        register: usize,
        differs_from: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Register(usize, usize),
    Memory(usize),
}

#[derive(Clone, Debug)]
pub struct Program {
    pub initial: Vec<u8>,
    pub threads: Vec<Vec<Statement>>,
    /// In the order of a printed state.
    pub shown: Vec<Place>,
    /// Some of the shown places, each with a value.
    pub condition: Vec<(Place, u8)>,
    /// A value that a place must not end with.
    pub filter: Option<(Place, u8)>,
}

pub const REGISTERS: usize = 3;

impl Program {
    /// About `size` statements. With `lisa`, only those that LISA has.
    pub fn random(seed: u64, size: usize, lisa: bool) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let initial: Vec<u8> =
            (0..[1, 2, 2, 2, 2, 3][rng.usize(..6)]).map(|_| u8::from(rng.u8(..6) == 0)).collect();
        let mut threads = vec![Vec::new(); rng.usize(2..=3 + size / 7)];
        let mut loaded = vec![0; threads.len()];
        let only_updates = rng.u8(..16) == 0;
        for index in 0..size {
            let thread = if index < threads.len() { index } else { rng.usize(..threads.len()) };
            let kind =
                if only_updates { rng.u8(13..15) } else { rng.u8(..if lisa { 19 } else { 22 }) };
            threads[thread].push(statement(rng, kind, initial.len(), &mut loaded[thread]));
        }
        let has_twins = rng.u8(..4) == 0 && threads[0].len() <= threads[1].len() + 1;
        if has_twins {
            threads[1] = threads[0].clone();
        }
        let watched = (0..threads.len()).skip(if has_twins { 2 } else { 0 });
        let registers = watched.flat_map(|thread| {
            (0..loaded[thread].min(REGISTERS))
                .map(move |register| Place::Register(thread, register))
        });
        let places: Vec<Place> = registers.chain((0..initial.len()).map(Place::Memory)).collect();
        let mut shown: Vec<Place> = places.iter().copied().filter(|_| rng.u8(..5) > 0).collect();
        if shown.is_empty() {
            shown.push(Place::Memory(0));
        }
        let condition =
            (0..rng.usize(1..=3)).map(|_| (shown[rng.usize(..shown.len())], rng.u8(..3))).collect();
        let filter = (rng.u8(..8) == 0).then(|| (places[rng.usize(..places.len())], rng.u8(..3)));
        Self { initial, threads, shown, condition, filter }
    }

    pub fn most_writes_to_a_location(&self) -> usize {
        fn written(statement: &Statement) -> Option<usize> {
            match statement {
                Statement::Store { location, .. }
                | Statement::Swap { location, .. }
                | Statement::FetchXor { location, .. }
                | Statement::Cas { location, .. } => Some(*location),
                Statement::If { then, .. } => written(then),
                _ => None,
            }
        }
        let writes = |location| {
            self.threads
                .iter()
                .flatten()
                .filter(|statement| written(statement) == Some(location))
                .count()
        };
        (0..self.initial.len()).map(writes).max().unwrap()
    }

    pub fn drover_text(&self) -> String {
        let mut text = format!("test random\ninit {{ {} }}\n", self.initial_text());
        for (thread, code) in self.threads.iter().enumerate() {
            let zeroed = (0..REGISTERS).map(|register| format!("r{register} = 0"));
            let lines: Vec<String> = zeroed.chain(code.iter().map(drover_statement)).collect();
            let _ = writeln!(text, "thread t{thread} {{\n{}\n}}", lines.join("\n"));
        }
        text + &self.ending("t")
    }

    pub fn lisa_text(&self) -> String {
        let columns: Vec<Vec<String>> = self
            .threads
            .iter()
            .enumerate()
            .map(|(thread, code)| {
                let cells = code.iter().enumerate().flat_map(|(index, statement)| {
                    lisa_cells(statement, &format!("L{thread}{index}"))
                });
                std::iter::once(format!("P{thread}")).chain(cells).collect()
            })
            .collect();
        let mut text = format!("LISA random\n{{ {} }}\n", self.initial_text());
        for row in 0..columns.iter().map(Vec::len).max().unwrap() {
            let cells: Vec<&str> =
                columns.iter().map(|column| column.get(row).map_or("", String::as_str)).collect();
            let _ = writeln!(text, "{} ;", cells.join(" | "));
        }
        text + &self.ending("")
    }

    fn initial_text(&self) -> String {
        self.initial
            .iter()
            .enumerate()
            .map(|(location, value)| format!("x{location} = {value}; "))
            .collect::<Vec<_>>()
            .concat()
    }

    fn ending(&self, thread_prefix: &str) -> String {
        let name = |place: &Place| match place {
            Place::Register(thread, register) => format!("{thread_prefix}{thread}:r{register}"),
            Place::Memory(location) => format!("x{location}"),
        };
        let shown: Vec<String> = self.shown.iter().map(name).collect();
        let filter =
            self.filter.map(|(place, value)| format!("filter ~({} = {value})\n", name(&place)));
        let atoms: Vec<String> = self
            .condition
            .iter()
            .map(|(place, value)| format!("{} = {value}", name(place)))
            .collect();
        format!(
            "locations [{}]\n{}exists ({})\n",
            shown.join("; "),
            filter.unwrap_or_default(),
            atoms.join(" /\\ ")
        )
    }
}

fn statement(rng: &mut Rng, kind: u8, locations: usize, loaded: &mut usize) -> Statement {
    let (location, value) = (rng.usize(..locations), rng.u8(1..=2));
    let set = (*loaded > 0).then(|| (*loaded - 1) % REGISTERS);
    let mut fresh = || {
        *loaded += 1;
        (*loaded - 1) % REGISTERS
    };
    match (kind, set) {
        (0..=5, _) => Statement::Load { register: fresh(), location },
        (11 | 12, Some(register)) => {
            Statement::Store { location, value: Operand::Register(register, rng.u8(..2)) }
        }
        (13, _) => Statement::Swap { register: fresh(), location, value },
        (14, _) => Statement::FetchXor { register: fresh(), location, value },
        (15 | 16, _) => Statement::FullFence,
        (17, _) => Statement::StoreFence,
        (18, Some(register)) => {
            let kind = rng.u8(..17);
            Statement::If {
                register,
                equals: rng.u8(..3),
                then: Box::new(statement(rng, kind, locations, loaded)),
            }
        }
        (19, _) => Statement::Cas { register: fresh(), location, expected: rng.u8(..2), value },
        (20, Some(register)) => Statement::Spin { register, location, equals: rng.u8(..2) },
        (21, Some(register)) => Statement::Assume { register, differs_from: rng.u8(..3) },
        _ => Statement::Store { location, value: Operand::Constant(value) },
    }
}

fn drover_statement(statement: &Statement) -> String {
    match statement {
        Statement::Load { register, location } => format!("r{register} = load x{location}"),
        Statement::Store { location, value: Operand::Constant(value) } => {
            format!("store x{location}, {value}")
        }
        Statement::Store { location, value: Operand::Register(register, flip) } => {
            format!("store x{location}, r{register} ^ {flip}")
        }
        Statement::Swap { register, location, value } => {
            format!("r{register} = swap x{location}, {value}")
        }
        Statement::FetchXor { register, location, value } => {
            format!("r{register} = fetch_xor x{location}, {value}")
        }
        Statement::Cas { register, location, expected, value } => {
            format!("r{register} = cas x{location}, {expected}, {value}")
        }
        Statement::FullFence => "fence".to_owned(),
        Statement::StoreFence => "fence.store".to_owned(),
        Statement::If { register, equals, then } => {
            format!("if r{register} == {equals} {{ {} }}", drover_statement(then))
        }
        Statement::Spin { register, location, equals } => {
            format!("while r{register} == {equals} {{ r{register} = load x{location} }}")
        }
        Statement::Assume { register, differs_from } => {
            format!("assume r{register} != {differs_from}")
        }
    }
}

fn lisa_cells(statement: &Statement, label: &str) -> Vec<String> {
    match statement {
        Statement::Load { register, location } => vec![format!("r[] r{register} x{location}")],
        Statement::Store { location, value: Operand::Constant(value) } => {
            vec![format!("w[] x{location} {value}")]
        }
        Statement::Store { location, value: Operand::Register(register, flip) } => {
            vec![format!("mov r8 (xor r{register} {flip})"), format!("w[] x{location} r8")]
        }
        Statement::Swap { register, location, value } => {
            vec![format!("rmw[] r{register} {value} x{location}")]
        }
        Statement::FetchXor { register, location, value } => {
            vec![format!("rmw[] r{register} (xor r{register} {value}) x{location}")]
        }
        Statement::FullFence => vec!["f[mb]".to_owned()],
        Statement::StoreFence => vec!["f[wmb]".to_owned()],
        Statement::If { register, equals, then } => {
            let skip =
                vec![format!("mov r9 (neq r{register} {equals})"), format!("b[] r9 {label}")];
            [skip, lisa_cells(then, label), vec![format!("{label}:")]].concat()
        }
        _ => unreachable!("LISA has no {statement:?}"),
    }
}
