//! Seeded tests with a weak-memory problem, in every dialect and with loops.

use fastrand::Rng;

use super::TOY_KERNEL;

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Store,
    /// The state has it read its value.
    Load,
    /// It loads until it reads its value.
    Wait,
}

/// With its location, 0 or 1, and a value.
type Step = (Action, usize, u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Problem {
    State,
    Hang,
    Race,
}

pub struct Sample {
    pub text: String,
    pub problem: Problem,
    /// Those that choose its model.
    pub options: Vec<&'static str>,
}

/// How a dialect with columns writes things. `{x}` is a location, `{v}` a value, `{r}` a register.
struct Machine {
    keyword: &'static str,
    models: &'static [&'static str],
    pointers: Option<[&'static str; 2]>,
    /// As instructions and as conditions have them.
    registers: [(&'static str, &'static str); 2],
    /// A store, a load, a jump to `{l}` unless the register has the value, and the full fence.
    code: [&'static str; 4],
}

const fn same(names: [&'static str; 2]) -> [(&'static str, &'static str); 2] {
    [(names[0], names[0]), (names[1], names[1])]
}

const MACHINES: [Machine; 8] = [
    Machine {
        keyword: "LISA",
        models: &["tso", "pso", "ra"],
        pointers: None,
        registers: same(["r0", "r1"]),
        code: ["w[] {x} {v}", "r[] {r} {x}", "mov r9 (neq {r} {v});b[] r9 {l}", "f[mb]"],
    },
    Machine {
        keyword: "X86",
        models: &["x86", "pso"],
        pointers: None,
        registers: same(["EAX", "EBX"]),
        code: ["MOV [{x}],${v}", "MOV {r},[{x}]", "CMP {r},${v};JNE {l}", "MFENCE"],
    },
    Machine {
        keyword: "X86_64",
        models: &["x86", "pso"],
        pointers: None,
        registers: [("%eax", "rax"), ("%ebx", "rbx")],
        code: ["movl ${v},({x})", "movl ({x}),{r}", "cmpl ${v},{r};jne {l}", "mfence"],
    },
    Machine {
        keyword: "PPC",
        models: &["ppc"],
        pointers: Some(["r5", "r6"]),
        registers: same(["r1", "r2"]),
        code: ["li r7,{v};stw r7,0({x})", "lwz {r},0({x})", "cmpwi {r},{v};bne {l}", "sync"],
    },
    Machine {
        keyword: "AArch64",
        models: &["aarch64"],
        pointers: Some(["X5", "X6"]),
        registers: [("W1", "X1"), ("W2", "X2")],
        code: ["MOV W7,#{v};STR W7,[{x}]", "LDR {r},[{x}]", "CMP {r},#{v};B.NE {l}", "DMB ISH"],
    },
    Machine {
        keyword: "RISCV",
        models: &["riscv", "riscv", "pso"],
        pointers: Some(["x5", "x6"]),
        registers: same(["x8", "x9"]),
        code: [
            "li x7,{v};sw x7,0({x})",
            "lw {r},0({x})",
            "li x7,{v};bne {r},x7,{l}",
            "fence rw,rw",
        ],
    },
    Machine {
        keyword: "ARM",
        models: &["arm"],
        pointers: Some(["R5", "R6"]),
        registers: same(["R1", "R2"]),
        code: ["MOV R7,#{v};STR R7,[{x}]", "LDR {r},[{x}]", "CMP {r},#{v};BNE {l}", "DMB"],
    },
    Machine {
        keyword: "BPF",
        models: &["bpf"],
        pointers: Some(["r5", "r6"]),
        registers: same(["r1", "r2"]),
        code: [
            "r7 = {v};*(u32 *)({x} + 0) = r7",
            "{r} = *(u32 *)({x} + 0)",
            "if {r} != {v} goto {l}",
            "",
        ],
    },
];

/// Ours, C11, kernel C, and then the machines.
pub const DIALECTS: usize = 3 + MACHINES.len();
const LOCATIONS: [&str; 2] = ["x", "y"];

struct Writer {
    rng: Rng,
    threads: Vec<Vec<Step>>,
    /// What the state asks of memory.
    last_values: Vec<(usize, u8)>,
    problem: Problem,
    /// Whether every order is `seq_cst`, with a full fence after each access.
    is_strong: bool,
}

impl Sample {
    pub fn new(seed: u64, dialect: usize, is_strong: bool) -> Self {
        use Action::{Load, Store, Wait};
        let mut rng = Rng::with_seed(seed * DIALECTS as u64 + dialect as u64);
        let (x, y) = (0, 1);
        let writer = vec![(Store, x, 1), (Store, y, 1)];
        let (problem, mut threads, last_values) = match seed % 7 {
            0 => (
                Problem::State,
                vec![vec![(Store, x, 1), (Load, y, 0)], vec![(Store, y, 1), (Load, x, 0)]],
                vec![],
            ),
            1 => (
                Problem::Hang,
                vec![[writer, vec![(Wait, x, 2)]].concat(), vec![(Wait, y, 1), (Store, x, 2)]],
                vec![],
            ),
            2 if dialect < 3 => {
                (Problem::Race, vec![writer, vec![(Wait, y, 1), (Load, x, 1)]], vec![])
            }
            2 | 3 => (Problem::State, vec![writer, vec![(Load, y, 1), (Load, x, 0)]], vec![]),
            4 => (Problem::State, vec![writer, vec![(Store, y, 2), (Load, x, 0)]], vec![(y, 2)]),
            5 => (Problem::State, vec![writer, vec![(Load, y, 1), (Store, x, 2)]], vec![(x, 1)]),
            _ => {
                let relay = vec![(Load, x, 1), (Store, y, 1)];
                (
                    Problem::State,
                    vec![vec![(Store, x, 1)], relay, vec![(Load, y, 1), (Load, x, 0)]],
                    vec![],
                )
            }
        };
        for step in threads.iter_mut().flatten() {
            if problem == Problem::State && step.0 == Load && step.2 == 1 && rng.bool() {
                step.0 = Wait;
            }
        }
        let mut writer = Writer { rng, threads, last_values, problem, is_strong };
        let (text, models): (_, &[_]) = match dialect {
            0..3 => (writer.structured(dialect), &["rc11", "cpp20", "aarch64", "ppc", "pso"]),
            _ => (writer.columns(&MACHINES[dialect - 3]), MACHINES[dialect - 3].models),
        };
        let models = if problem == Problem::Race { &models[..2] } else { models };
        let model = vec!["-m", models[writer.rng.usize(..models.len())]];
        Self { text, problem, options: if dialect == 2 { TOY_KERNEL.into() } else { model } }
    }
}

impl Writer {
    fn condition(&self, register: impl Fn(usize, usize) -> String) -> String {
        let mut atoms: Vec<String> = self
            .last_values
            .iter()
            .map(|&(at, value)| format!("{}={value}", LOCATIONS[at]))
            .collect();
        for (thread, steps) in self.threads.iter().enumerate() {
            let reads = steps.iter().filter(|step| step.0 != Action::Store).enumerate();
            atoms.extend(reads.map(|(at, step)| format!("{}={}", register(thread, at), step.2)));
        }
        let negation = if self.problem == Problem::State { "" } else { "~" };
        format!("exists {negation}({})\n", atoms.join(" /\\ "))
    }

    fn access(&self, dialect: usize, (action, at, value): Step, register: &str) -> String {
        let (x, is_plain) = (LOCATIONS[at], self.problem == Problem::Race && at == 0);
        let order = if self.is_strong { "seq_cst" } else { "relaxed" };
        let own = if is_plain { "plain" } else { order };
        match (dialect, action == Action::Store) {
            (0, true) => format!("store.{own} {x}, {value}"),
            (0, false) => format!("{register} = load.{own} {x}"),
            (_, true) if is_plain => format!("*{x} = {value};"),
            (_, false) if is_plain => format!("{register} = *{x};"),
            (1, true) => format!("atomic_store_explicit({x}, {value}, memory_order_{order});"),
            (1, false) => format!("{register} = atomic_load_explicit({x}, memory_order_{order});"),
            (_, true) if self.is_strong => format!("smp_store_release({x}, {value});"),
            (_, false) if self.is_strong => format!("{register} = smp_load_acquire({x});"),
            (_, true) => format!("WRITE_ONCE(*{x}, {value});"),
            (_, false) => format!("{register} = READ_ONCE(*{x});"),
        }
    }

    /// With braces or without, and on one line or on several.
    fn body(&mut self, is_c: bool, statement: &str) -> String {
        match self.rng.u8(..3) {
            0 if is_c => format!("\n    {statement}"),
            0 | 1 => format!(" {{ {statement} }}"),
            _ => format!(" {{\n    {statement}\n  }}"),
        }
    }

    fn structured(&mut self, dialect: usize) -> String {
        let is_c = dialect > 0;
        let fence = ["fence", "atomic_thread_fence(memory_order_seq_cst);", "smp_mb();"][dialect];
        let mut text = if is_c { "C t\n{}\n" } else { "test t\n" }.to_owned();
        for (id, steps) in self.threads.clone().into_iter().enumerate() {
            let atomic = if dialect == 1 { "atomic_int" } else { "int" };
            let data = if self.problem == Problem::Race { "int" } else { atomic };
            text += &match is_c {
                true => format!("P{id}({data} *x, {atomic} *y) {{\n  int r0 = 0, r1 = 0, i = 0;"),
                false => format!("thread t{id} {{\n  i = 0"),
            };
            let mut reads = 0;
            for step in steps {
                let register = format!("r{reads}");
                reads += usize::from(step.0 != Action::Store);
                let (access, end) =
                    (self.access(dialect, step, &register), if is_c { ";" } else { "" });
                let statement = match (step.0, self.rng.u8(..4)) {
                    (Action::Wait, _) => {
                        format!(
                            "do{} while ({register} != {}){end}",
                            self.body(is_c, &access),
                            step.2
                        )
                    }
                    (Action::Store, 0) if is_c => {
                        format!("for (i = 0; i < 2; i++){}", self.body(true, &access))
                    }
                    (Action::Store, 0) => format!(
                        "i = 0; while i < 2{}",
                        self.body(false, &format!("i = i + 1; {access}"))
                    ),
                    (_, 1) => format!("if (i < 5){}", self.body(is_c, &access)),
                    _ => access,
                };
                let same_line = if is_c { " " } else { "; " };
                text += if self.rng.u8(..4) == 0 { same_line } else { "\n  " };
                text += &statement;
                if self.is_strong {
                    text += &format!("\n  {fence}");
                }
            }
            text += "\n}\n";
        }
        text + &self
            .condition(|thread, at| format!("{}{thread}:r{at}", if is_c { "" } else { "t" }))
    }

    fn columns(&mut self, machine: &Machine) -> String {
        let ([store, load, jump, fence], mut initial) = (machine.code, String::new());
        let mut columns: Vec<Vec<String>> = Vec::new();
        for (id, steps) in self.threads.iter().enumerate() {
            for (pointer, location) in machine.pointers.iter().flatten().zip(LOCATIONS) {
                initial += &format!("{id}:{pointer}={location}; ");
            }
            let (mut code, mut reads) = (format!("P{id}"), 0);
            for &(action, at, value) in steps {
                let separator = if self.rng.bool() { " " } else { ";" };
                let pattern = match action {
                    Action::Store => store.to_owned(),
                    Action::Load => load.to_owned(),
                    Action::Wait => format!("{{l}}:{separator}{load};{jump}"),
                };
                code += &format!(";{pattern}")
                    .replace("{x}", machine.pointers.unwrap_or(LOCATIONS)[at])
                    .replace("{v}", &value.to_string())
                    .replace("{r}", machine.registers[reads % 2].0)
                    .replace("{l}", &format!("L{id}{reads}"));
                reads += usize::from(action != Action::Store);
                if self.is_strong {
                    code += &format!(";{fence}");
                }
            }
            columns.push(code.split(';').map(str::to_owned).collect());
        }
        let row = |row: usize| {
            let cells: Vec<&str> =
                columns.iter().map(|it| it.get(row).map_or("", |it| it)).collect();
            format!(" {} ;\n", cells.join(" | "))
        };
        let rows: String = (0..columns.iter().map(Vec::len).max().unwrap()).map(row).collect();
        let condition =
            self.condition(|thread, at| format!("{thread}:{}", machine.registers[at].1));
        format!("{} t\n{{ {initial}}}\n{rows}{condition}", machine.keyword)
    }
}
