//! Random programs compute under drover what their compiled binaries do.
//!
//! Each runs twice: with its input known, so that the evaluator computes it, and with that input
//! written by another thread, so that the search does.

use std::process::Command;

use fastrand::Rng;

use super::{clang, summaries};
use crate::support::seeds;

const C_TYPES: [&str; 8] =
    ["int8_t", "uint8_t", "int16_t", "uint16_t", "int32_t", "uint32_t", "int64_t", "uint64_t"];
const RUST_TYPES: [&str; 8] = ["i8", "u8", "i16", "u16", "i32", "u32", "i64", "u64"];

/// Every expression is a 64-bit unsigned number, computed at some narrower type.
struct Writer {
    rng: Rng,
    is_rust: bool,
}

impl Writer {
    fn pick<'a>(&mut self, all: &[&'a str]) -> &'a str {
        all[self.rng.usize(..all.len())]
    }

    fn place(&mut self) -> String {
        match self.rng.usize(..3) {
            0 if self.is_rust => format!("table[({} % 4) as usize]", self.expression(0)),
            0 => format!("table[{} % 4]", self.expression(0)),
            _ => self.pick(&["a", "b", "pair.wide"]).to_owned(),
        }
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 {
            let number = format!(
                "{}{}",
                self.rng.u64(..) >> self.rng.u32(..64),
                if self.is_rust { "u64" } else { "ull" }
            );
            return self.pick(&["a", "b", "input", &number]).to_owned();
        }
        let (left, right, ty) = (self.expression(depth - 1), self.place(), self.rng.usize(..8));
        if self.is_rust {
            let [left, right] = [left, right].map(|it| format!("({it} as {})", RUST_TYPES[ty]));
            let form = self.pick(&[
                "L.wrapping_add(R)",
                "L.wrapping_mul(R)",
                "L.saturating_sub(R)",
                "L.saturating_add(R)",
                "L.checked_mul(R).unwrap_or(7)",
                "L.checked_div(R).unwrap_or(1)",
                "L.checked_rem(R).unwrap_or(2)",
                "L.wrapping_shr(R as u32)",
                "L.rotate_left(R as u32)",
                "L.overflowing_sub(R).1",
                "(L ^ R)",
                "L.max(R)",
                "L.cmp(&R)",
                "(L & 7).leading_zeros()",
                "mix(L as u64, Pair { wide: R as u64, ..pair })",
            ]);
            return format!(
                "({} as u64)",
                form.replace('L', "\0").replace('R', &right).replace('\0', &left)
            );
        }
        let [left, right] = [left, right].map(|it| format!("({}){it}", C_TYPES[ty]));
        let form = self.pick(&[
            "L + R",
            "L - R",
            "L * R",
            "L / ((R & 63) + 1)",
            "L % ((R & 63) + 1)",
            "L >> (R & 7)",
            "L << (R & 7)",
            "L & ~R",
            "L < R",
            "L >= R ? L : R",
            "L && !R",
            "mix(L, pair) ^ R",
            "__builtin_popcount(L & 7)",
        ]);
        format!("(uint64_t)({})", form.replace('L', "\0").replace('R', &right).replace('\0', &left))
    }

    fn statement(&mut self, depth: usize) -> String {
        let (place, value) = (self.place(), self.expression(2));
        let mut inner = || self.statement(depth.saturating_sub(1));
        let [one, other] = if depth > 0 { [inner(), inner()] } else { Default::default() };
        match (self.rng.usize(..if depth > 0 { 7 } else { 4 }), self.is_rust) {
            (0 | 1, _) => format!("{place} = {value};"),
            (2, true) => format!("pair = Pair {{ narrow: {value} as i8, ..pair }};"),
            (2, false) => format!(
                "{{ struct pair copy = pair; copy.narrow = {value}; copy.bits = a; pair = copy; }}"
            ),
            (3, true) => "table.rotate_left(1); a ^= *Box::new(table[0]);".to_owned(),
            (3, false) => "memmove((char *)table + 3, table + 1, 13);".to_owned(),
            (4, _) => format!("if ({value} % 3 == 1) {{ {one} }} else {{ {other} }}"),
            (5, true) => format!("for _ in 0..2 {{ {one} }}"),
            (5, false) => format!("for (int i = 0; i < 2; i++) {{ {one} }}"),
            (_, true) => {
                format!("match {value} & 3 {{ 0 => {{ {one} }} 2 => {{ {other} }} _ => {{}} }}")
            }
            (_, false) => format!("switch ({value} & 3) {{ case 0: {one} case 2: {other} }}"),
        }
    }
}

const C_FRAME: &str = "#include <assert.h>\n#include <pthread.h>\n#include <stdint.h>\n#include <stdio.h>\n#include <string.h>
struct pair { uint64_t wide; int8_t narrow; unsigned bits: 5; };
static uint64_t given;
static uint64_t mix(uint64_t with, struct pair pair) { return with * 3 + pair.narrow + pair.bits - pair.wide; }
static void *give(void *unused) { __atomic_store_n(&given, INPUT, __ATOMIC_RELEASE); return 0; }
int main(void) {
    uint64_t input = INPUT, a = 1, b = 2, table[4] = {3, 4}; struct pair pair = {5, -6, 7}; pthread_t thread;
    if (IS_GIVEN) { pthread_create(&thread, 0, give, 0); while (!(input = __atomic_load_n(&given, __ATOMIC_ACQUIRE))) {} }
    BODY
    uint64_t sum = mix(a, pair) ^ b * 5 ^ table[0] ^ table[1] * 7 ^ table[2] * 9 ^ table[3] * 11;
    printf(\"%llu\", (unsigned long long)sum);
    assert(CHECK);
}";

const RUST_FRAME: &str = "use std::sync::atomic::{AtomicU64, Ordering::*};
#[derive(Clone, Copy)] struct Pair { wide: u64, narrow: i8 }
static GIVEN: AtomicU64 = AtomicU64::new(0);
fn mix(with: u64, pair: Pair) -> u64 { with.wrapping_mul(3).wrapping_add(pair.narrow as u64) ^ pair.wide }
fn main() {
    let (mut input, mut a, mut b, mut table, mut pair) = (INPUT as u64, 1u64, 2u64, vec![3u64, 4, 0, 0], Pair { wide: 5, narrow: -6 });
    if IS_GIVEN == 1 { std::thread::spawn(|| GIVEN.store(INPUT, Release)); while { input = GIVEN.load(Acquire); input == 0 } {} }
    BODY
    let sum = table.iter().fold(mix(a, pair) ^ b, |sum, it| sum.wrapping_mul(7) ^ it);
    print!(\"{sum}\");
    assert!(CHECK);
}";

fn check(name: &str, compiler: &[&str], count: u64) {
    for seed in seeds(count) {
        let mut writer = Writer { rng: Rng::with_seed(seed), is_rust: name.ends_with(".rs") };
        let body: String = (0..6).map(|_| writer.statement(1) + "\n").collect();
        let (frame, suffix) = if writer.is_rust { (RUST_FRAME, "u64") } else { (C_FRAME, "ull") };
        let text = frame
            .replace("BODY", &body)
            .replace("INPUT", &format!("{}{suffix}", writer.rng.u64(1..)));
        let program = |is_given: &str, check: &str| {
            text.replace("IS_GIVEN", is_given).replace("CHECK", check)
        };
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), program("0", "1 == 1")).unwrap();
        let built = Command::new(compiler[0])
            .args(&compiler[1..])
            .args([name, "-o", "binary"])
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
        let sum =
            String::from_utf8(Command::new(folder.path().join("binary")).output().unwrap().stdout)
                .unwrap();
        // It must get as far as the assertion, and with that very sum.
        for is_given in ["0", "1"] {
            let program = program(is_given, &format!("sum != {sum}{suffix}"));
            assert_eq!(
                summaries(name, &program, &["--cflag", compiler[1]]),
                ["assertion"],
                "seed {seed}:\n{program}"
            );
        }
    }
}

#[test]
fn c_and_cpp_compute_what_their_binaries_do() {
    let Some(clang) = clang() else { return };
    check("a.c", &[&clang, "-fwrapv"], 12);
    check("a.cpp", &[&clang, "-fwrapv", "-fno-exceptions"], 4);
}

#[test]
fn rust_computes_what_its_binary_does() {
    check("a.rs", &["rustc", "--edition=2021"], 4);
}
