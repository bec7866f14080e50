//! Random mixed-size tests, on the four bytes of `x` and the one of `y`.

use std::ops::Range;

use crate::assembly::litmus;

/// The last is `y`.
pub const BYTES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Machine {
    Arm,
    RiscV,
    X86,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Load,
    Store,
    Swap,
}

pub struct Access {
    pub kind: Kind,
    pub bytes: Range<usize>,
    pub follows_fence: bool,
    /// The earlier access on whose value its address depends.
    pub address_from: Option<usize>,
    /// Arm's load-acquire or store-release.
    pub is_ordered: bool,
}

impl Access {
    pub fn is_aligned(&self) -> bool {
        self.bytes.start.is_multiple_of(self.bytes.len())
    }
}

pub struct RandomTest {
    pub machine: Machine,
    pub threads: Vec<Vec<Access>>,
    /// The size of the elements that `x` is declared with.
    element: usize,
}

impl RandomTest {
    pub fn new(machine: Machine, seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let lengths: &[usize] =
            [&[2, 2][..], &[2, 3], &[3, 3], &[1, 2, 2], &[2, 4]][rng.usize(..5)];
        let thread = |&length: &usize| {
            let mut accesses: Vec<Access> = Vec::new();
            for position in 0..length {
                let bytes = [0..4, 0..4, 0..2, 2..4, 0..1, 1..2, 3..4, 1..3, 4..5, 4..5]
                    [rng.usize(..10)]
                .clone();
                let is_aligned = bytes != (1..3);
                let kind = match rng.u8(..7) {
                    0 if is_aligned || machine == Machine::X86 => Kind::Swap,
                    0..4 => Kind::Load,
                    _ => Kind::Store,
                };
                let load = accesses.iter().rposition(|it| it.kind != Kind::Store);
                accesses.push(Access {
                    kind,
                    bytes,
                    follows_fence: position > 0 && rng.u8(..4) == 0,
                    address_from: load.filter(|_| machine != Machine::X86 && rng.bool()),
                    is_ordered: machine == Machine::Arm
                        && is_aligned
                        && kind != Kind::Swap
                        && rng.u8(..4) == 0,
                });
            }
            accesses
        };
        Self { machine, threads: lengths.iter().map(thread).collect(), element: 1 << (seed % 3) }
    }

    pub fn initial(byte: usize) -> u64 {
        byte as u64 + 1
    }

    /// No two writes give a byte the same value, and no two bytes of a write are equal.
    pub fn written(thread: usize, position: usize, byte: usize) -> u64 {
        (8 * (4 * thread + position + 1) + byte) as u64
    }

    /// The thread and position of each access that returns a value.
    pub fn loads(&self) -> impl Iterator<Item = (usize, usize)> {
        self.threads.iter().enumerate().flat_map(|(thread, accesses)| {
            (0..accesses.len())
                .filter(|&it| accesses[it].kind != Kind::Store)
                .map(move |it| (thread, it))
        })
    }

    fn register(&self, position: usize) -> String {
        match self.machine {
            Machine::Arm => format!("X{position}"),
            Machine::RiscV => format!("x{}", 10 + position),
            Machine::X86 => format!("r{}", 10 + position),
        }
    }

    /// A final state as herd's log has it, but for the order of its entries.
    pub fn entries(&self, state: &[u64]) -> Vec<String> {
        let (loaded, memory) = state.split_at(state.len() - BYTES);
        let registers = self
            .loads()
            .zip(loaded)
            .map(|((thread, at), value)| format!("{thread}:{}={value};", self.register(at)));
        let x = format!(
            "{}={};",
            if self.element == 4 { "[x]" } else { "x" },
            self.elements(&memory[..4])
        );
        registers.chain([x, format!("[y]={};", memory[4])]).collect()
    }

    fn elements(&self, bytes: &[u64]) -> String {
        let values: Vec<_> = bytes
            .chunks(self.element)
            .map(|it| little_endian(it.iter().copied()).to_string())
            .collect();
        if let [only] = &values[..] { only.clone() } else { format!("{{{}}}", values.join(",")) }
    }

    pub fn text(&self, name: &str) -> String {
        let (dialect, x, y) = match self.machine {
            Machine::Arm => ("AArch64", "X20", "X21"),
            Machine::RiscV => ("RISCV", "x20", "x21"),
            Machine::X86 => ("X86_64", "rsi", "rdi"),
        };
        let length =
            if self.element == 4 { String::new() } else { format!("[{}]", 4 / self.element) };
        let start = self.elements(&[0, 1, 2, 3].map(Self::initial));
        let mut initial = format!(
            "uint{}_t x{length}={start}; uint8_t y={};",
            8 * self.element,
            Self::initial(4)
        );
        let mut threads = Vec::new();
        for (thread, accesses) in self.threads.iter().enumerate() {
            initial += &format!(" {thread}:{x}=x; {thread}:{y}=y;");
            let base = |access: &Access| if access.bytes.start == 4 { y } else { x };
            let code =
                accesses.iter().enumerate().flat_map(|(at, it)| self.code(thread, at, base(it)));
            threads.push(code.filter(|it| !it.is_empty()).collect::<Vec<_>>().join(";"));
        }
        let shown: String =
            self.loads().map(|(thread, at)| format!("{thread}:{};", self.register(at))).collect();
        litmus(dialect, name, &initial, &threads, &format!("locations [x; y; {shown}]"))
    }

    fn code(&self, thread: usize, position: usize, base: &str) -> [String; 4] {
        let access = &self.threads[thread][position];
        let (offset, width) = (access.bytes.start % 4, access.bytes.len().ilog2() as usize);
        let value =
            little_endian(access.bytes.clone().map(|byte| Self::written(thread, position, byte)));
        let (target, source) =
            (self.register(position), access.address_from.map(|it| self.register(it)));
        let (fence, address, data, operation) = match self.machine {
            Machine::Arm => {
                let size = ["B", "H", ""][width];
                let wait =
                    source.map(|it| format!(";EOR X7,{it},{it};ADD X8,X8,X7")).unwrap_or_default();
                let operation = match (access.kind, access.is_ordered) {
                    (Kind::Load, false) => format!("LDR{size} W{position},[X8]"),
                    (Kind::Load, true) => format!("LDAR{size} W{position},[X8]"),
                    (Kind::Store, false) => format!("STR{size} W9,[X8]"),
                    (Kind::Store, true) => format!("STLR{size} W9,[X8]"),
                    (Kind::Swap, _) => format!("SWP{size} W9,W{position},[X8]"),
                };
                (
                    "DMB SY",
                    format!("ADD X8,{base},#{offset}{wait}"),
                    format!("MOV W9,#{value}"),
                    operation,
                )
            }
            Machine::RiscV => {
                let size = ["b", "h", "w"][width];
                let wait =
                    source.map(|it| format!(";xor x7,{it},{it};add x8,x8,x7")).unwrap_or_default();
                let operation = match access.kind {
                    Kind::Load => format!("l{size} {target},0(x8)"),
                    Kind::Store => format!("s{size} x9,0(x8)"),
                    Kind::Swap => format!("amoswap.{size} {target},x9,(x8)"),
                };
                (
                    "fence rw,rw",
                    format!("addi x8,{base},{offset}{wait}"),
                    format!("li x9,{value}"),
                    operation,
                )
            }
            Machine::X86 => {
                let (size, part) = [("b", "b"), ("w", "w"), ("l", "d")][width];
                let (data, operation) = match access.kind {
                    Kind::Load => (0, format!("mov{size} {offset}(%{base}),%{target}{part}")),
                    Kind::Store => (value, format!("mov{size} %{target}{part},{offset}(%{base})")),
                    Kind::Swap => (value, format!("xchg{size} %{target}{part},{offset}(%{base})")),
                };
                ("mfence", String::new(), format!("movq ${data},%{target}"), operation)
            }
        };
        [
            if access.follows_fence { fence.to_owned() } else { String::new() },
            address,
            data,
            operation,
        ]
    }
}

fn little_endian(bytes: impl DoubleEndedIterator<Item = u64>) -> u64 {
    bytes.rev().fold(0, |whole, byte| whole << 8 | byte)
}
