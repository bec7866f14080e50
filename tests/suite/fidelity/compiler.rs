//! Random single-thread programs must end in the same state here and under a C compiler.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;

use crate::support::{compilers, drover, seeds};

const TYPES: [&str; 17] = [
    "int",
    "unsigned",
    "long",
    "unsigned long",
    "short",
    "unsigned short int",
    "signed char",
    "unsigned char",
    "_Bool",
    "long long",
    "int8_t",
    "uint8_t",
    "int16_t",
    "uint32_t",
    "int64_t",
    "uint64_t",
    "size_t",
];
const CONSTANTS: [&str; 16] = [
    "0",
    "1",
    "2",
    "7",
    "-1",
    "255",
    "0x80",
    "017",
    "65535u",
    "2147483647",
    "2147483648",
    "0x80000000",
    "0xffffffffu",
    "3L",
    "0x123456789abcdef0",
    "18446744073709551615UL",
];
const PLACES: [&str; 9] = ["0:a", "0:b", "0:c", "0:d", "x", "y", "n", "v[0]", "v[1]"];

/// The locals `a` to `d`, plain `x` and `y`, atomic `n`, and the array `v`.
struct RandomC {
    rng: Rng,
    /// Of `x`, `y`, `n` and `v`.
    shared: [&'static str; 4],
    /// Only what every assembly language has: no division, and no shift but by a constant.
    is_simple: bool,
}

impl RandomC {
    fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words[self.rng.usize(..words.len())]
    }

    /// It has no side effect, and nothing in it is undefined once signed overflow wraps.
    fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            let leaves: &[_] = if self.rng.bool() {
                &CONSTANTS
            } else {
                &["a", "b", "c", "*x", "*y", "v[1]", "atomic_load(n)"]
            };
            return format!("({})", self.pick(leaves));
        }
        let shallower = self.rng.u32(..depth);
        let (left, right) = (self.expression(depth - 1), self.expression(shallower));
        match self.rng.u8(..if self.is_simple { 9 } else { 13 }) {
            0..=3 => format!("({left} {} {right})", self.pick(&["+", "-", "&", "|", "^"])),
            4 => format!(
                "({left} {} {right})",
                self.pick(&["<", "<=", ">", ">=", "==", "!=", "&&", "||"])
            ),
            5 => format!("(({}){left})", self.pick(&TYPES)),
            6 => format!("({}{left})", self.pick(&["-", "~", "!", "+"])),
            7 => format!("({} ? {left} : {right})", self.expression(0)),
            8 => format!("({left} {} {})", self.pick(&["<<", ">>"]), self.rng.u8(..32)),
            9 => format!("({left} {} ({right} & 31))", self.pick(&["<<", ">>"])),
            // Neither 0 nor -1.
            10 => format!("({left} {} (({right} | 2) & ~1L))", self.pick(&["/", "%"])),
            11 => format!("({left} * {right})"),
            _ => format!("(*(v + ({left} & 1)) + (&v[1] - v))"),
        }
    }

    fn statement(&mut self, depth: u32) -> String {
        let value = self.expression(if self.is_simple { 1 } else { 3 });
        let (local, object) =
            (self.pick(&["a", "b", "c"]), self.pick(&["a", "b", "*x", "*y", "v[0]", "v[1]"]));
        let atomic = self.shared[2];
        let (op, step) = (self.pick(&["+", "-", "&", "|", "^"]), self.pick(&["++", "--"]));
        match self.rng.u8(..if depth == 0 { 9 } else { 11 }) {
            0 | 1 => format!("{object} = {value};"),
            2 => format!("d = ({object} {op}= {value});"),
            3 => format!("d = ({}){step};", [object, "*n"][self.rng.usize(..2)]),
            4 => format!(
                "d = {value}; {local} = (*n {}= d);",
                if self.is_simple { op } else { self.pick(&["+", "-", "*", "^"]) }
            ),
            5 if atomic != "_Bool" => {
                format!(
                    "{local} = atomic_fetch_{}(n, {value});",
                    self.pick(&["add", "sub", "and", "or", "xor", "min", "max"])
                )
            }
            5 | 6 => format!("{local} = atomic_exchange(n, {value});"),
            7 => format!(
                "{{ {atomic} e = {}; d = {value}; d = atomic_compare_exchange_strong(n, &e, d); {local} = e; }}",
                self.pick(&["atomic_load(n)", "a"])
            ),
            8 if self.shared[0] == "int" => {
                format!("*(unsigned *)x {op}= {value}; d = *(unsigned *)x;")
            }
            8 => format!("d = {step}{object};"),
            9 => {
                format!("if ({value}) {{ {} }} else {{ {} }}", self.statement(0), self.statement(0))
            }
            _ => format!(
                "{{ d = {value}; {} {local} = d; {} d = {local}; }}",
                self.pick(&TYPES),
                self.statement(0)
            ),
        }
    }
}

/// A litmus test, and a C function that prints its final state on one line.
fn program(seed: u64, is_simple: bool) -> (String, String) {
    let mut random = RandomC { rng: Rng::with_seed(seed), shared: [""; 4], is_simple };
    random.shared = [(); 4].map(|()| random.pick(&TYPES));
    let [x, y, n, v] = random.shared;
    let mut body = String::new();
    for local in ["a", "b", "c", "d"] {
        let _ = writeln!(body, "{} {local} = {};", random.pick(&TYPES), random.pick(&CONSTANTS));
    }
    (0..if is_simple { 2 } else { 8 }).for_each(|_| body += &(random.statement(1) + "\n"));
    let first = if y == "_Bool" { "1" } else { random.pick(&["1", "-1", "200"]) };
    let parameters = format!("{x} *x, {y} *y, _Atomic({n}) *n, {v} *v");
    let test = format!(
        "C t{seed}\n{{ y = {first}; {v} v[2] = {{1, 0}}; }}\nP0({parameters}) {{\n{body}}}\nlocations [{}]\n",
        PLACES.join("; ")
    );
    let function = format!(
        "static void t{seed}(void) {{ {x} x0 = 0, *x = &x0; {y} y0 = {first}, *y = &y0; {v} v[2] = {{1, 0}};\n\
         _Atomic({n}) n0 = 0, *n = &n0; typedef {n} N;\n{body}\
         SHOW(a) SHOW(b) SHOW(c) SHOW(d) SHOW(*x) SHOW(*y) SHOW((N)*n) SHOW(v[0]) SHOW(v[1]) puts(\"\"); }}\n"
    );
    (test, function)
}

const PRELUDE: &str = "#include <stdatomic.h>\n#include <stdint.h>\n#include <stdio.h>\n\
    #define SHOW(v) printf((v) < 0 ? \"%lld \" : \"%llu \", (long long)(v));\n\
    #undef atomic_fetch_min\n#undef atomic_fetch_max\n\
    #define EXTREME(p, v, op) ({ N given = (v), old = *(p); *(p) = old op given ? old : given; old; })\n\
    #define atomic_fetch_min(p, v) EXTREME(p, v, <)\n#define atomic_fetch_max(p, v) EXTREME(p, v, >)\n";

/// Writes the tests into a folder, and returns the state that the compiler gives each.
fn compiled_states(folder: &Path, count: u64, is_simple: bool) -> Vec<String> {
    let (mut source, mut calls) = (PRELUDE.to_owned(), String::new());
    for seed in seeds(count) {
        let (test, function) = program(seed, is_simple);
        fs::write(folder.join(format!("{seed}.litmus")), test).unwrap();
        source += &function;
        let _ = write!(calls, "t{seed}(); ");
    }
    fs::write(folder.join("all.c"), format!("{source}int main(void) {{ {calls}}}\n")).unwrap();
    let flags = ["-w", "-fwrapv", "-fno-strict-aliasing", "all.c", "-o", "all"];
    let built = Command::new("cc").args(flags).current_dir(folder).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let output = Command::new(folder.join("all")).output().unwrap();
    String::from_utf8(output.stdout).unwrap().lines().map(|it| it.trim().to_owned()).collect()
}

/// Checks each test in a folder, which may be a translation. Returns how many there are.
fn assert_states(folder: &Path, model: &str, expected: &[String]) -> usize {
    let ran = drover(&["run", folder.to_str().unwrap(), "-m", model, "--format", "json"]);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    for result in ran.json() {
        let path = Path::new(result["file"].as_str().unwrap());
        let (seed, text) =
            (path.file_stem().unwrap().to_str().unwrap(), fs::read_to_string(path).unwrap());
        let renamed = text.lines().find_map(|line| line.strip_prefix("Renamed=")).unwrap_or("");
        let new: BTreeMap<_, _> =
            renamed.split(", ").filter_map(|it| it.split_once(" is ")).collect();
        let [state] = &result["states"].as_array().unwrap()[..] else { panic!("{result}\n{text}") };
        let value = |place| state[*new.get(place).unwrap_or(&place)].to_string().replace('"', "");
        assert_eq!(
            PLACES.map(value).join(" "),
            expected[seed.parse::<usize>().unwrap()],
            "{model}:\n{text}"
        );
    }
    ran.json().len()
}

#[test]
fn programs_end_as_they_do_when_compiled() {
    let folder = tempfile::tempdir().unwrap();
    let expected = compiled_states(folder.path(), 60, false);
    assert_eq!(assert_states(folder.path(), "sc", &expected), expected.len());
}

#[test]
fn types_outlast_compiling_and_translating() {
    let folder = tempfile::tempdir().unwrap();
    let expected = compiled_states(folder.path(), 30, true);
    for model in ["cpp20", "x86", "aarch64", "ppc", "riscv"] {
        assert_states(folder.path(), model, &expected);
    }
    for target in ["x86", "aarch64", "ppc", "riscv"] {
        let out = tempfile::tempdir().unwrap();
        let [from, to] = [&folder, &out].map(|it| it.path().to_str().unwrap());
        let refusals =
            drover(&["translate", from, "--to", target, "-o", to, "--diagnostics", "short"]).stderr;
        let written = assert_states(out.path(), target, &expected);
        assert_eq!(
            written + refusals.matches("error[inexpressible]").count(),
            expected.len(),
            "{refusals}"
        );
        assert!(written > expected.len() / 2, "{refusals}");
    }
}

/// A program has one state, so this checks both the C that drover writes and its reading of each
/// instruction. A compiler may also use one that is refused.
#[test]
fn programs_end_alike_in_each_compilers_code() {
    let (folder, count) = (tempfile::tempdir().unwrap(), seeds(12).count());
    for seed in seeds(12) {
        fs::write(folder.path().join(format!("{seed}.litmus")), program(seed, true).0).unwrap();
    }
    for (machine, command) in compilers() {
        let (path, command) = (folder.path().to_str().unwrap(), command + " -O1");
        let ran = drover(&["diff", path, "--compiler", &command, "--format", "json"]);
        let mut lines = ran.json();
        let agreeing = lines.pop().unwrap()["agree"].as_u64().unwrap() as usize;
        assert!(lines.iter().all(|it| it["status"] == "not-compared"), "{command}: {}", ran.stdout);
        // ARMv7 stores a 64-bit variable as two words, and its model has no mixed sizes.
        assert!(machine == "arm" || agreeing > count / 3, "{command}: {}", ran.stderr);
    }
}
