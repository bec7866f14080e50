//! The cat file of each native model against that model's own engines.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::drover;

#[path = "oracle/program.rs"]
#[allow(dead_code, clippy::duplicate_mod, reason = "the oracle has its own copy, and uses more")]
mod random;

/// Each model's name, with the path of its cat file.
fn model_files() -> Vec<(String, String)> {
    let paths = fs::read_dir("src/model/paper").unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|it| it == "cat"))
        .map(|path| (text(Path::new(path.file_stem().unwrap())), text(&path)))
        .collect();
    assert!(files.len() >= 9, "{files:?}");
    files
}

fn text(path: &Path) -> String {
    path.to_str().unwrap().to_owned()
}

/// Each test's name and final states.
fn final_states(model: &str, tests: &Path) -> Vec<(Value, Value)> {
    let ran = drover(&["run", "--format", "json", "--unroll", "1", "-m", model, &text(tests)]);
    assert!(ran.code < 2, "under {model}: {}", ran.stderr);
    let states = |result: Value| {
        assert!(result["states"].is_array(), "under {model}: {result}");
        (result["file"].clone(), result["states"].clone())
    };
    ran.json().into_iter().map(states).collect()
}

fn files_agree_with_the_engines(tests: &Path, count: usize) {
    for (name, file) in model_files() {
        let (native, cat) = (final_states(&name, tests), final_states(&file, tests));
        assert_eq!((native.len(), cat.len()), (count, count), "under {name}");
        for (native, cat) in native.iter().zip(&cat) {
            let source = || fs::read_to_string(native.0.as_str().unwrap()).unwrap();
            assert_eq!(cat, native, "under {name}:\n{}", source());
        }
    }
}

fn files_agree_on(tests: &[String]) {
    let folder = tempfile::tempdir().unwrap();
    for (index, test) in tests.iter().enumerate() {
        fs::write(folder.path().join(format!("{index}.litmus")), test).unwrap();
    }
    files_agree_with_the_engines(folder.path(), tests.len());
}

#[test]
fn the_command_prints_each_file() {
    for (name, path) in model_files() {
        assert_eq!(drover(&["models", &name]).stdout, fs::read_to_string(path).unwrap());
    }
    assert!(drover(&["models", "riscv"]).stdout.contains("global-memory-order"));
    let misspelt = drover(&["models", "tos"]);
    assert_eq!(
        (misspelt.code, misspelt.stderr.contains("`tso`")),
        (2, true),
        "{}",
        misspelt.stderr
    );
}

#[test]
fn the_files_agree_on_the_library() {
    // A file with no mo gives no ground for leaving out a failed exchange, and locks are slow unrolled.
    let texts = crate::library::tests().into_iter().map(|path| fs::read_to_string(path).unwrap());
    files_agree_on(&texts.filter(|text| !text.contains("thread worker[")).collect::<Vec<_>>());
}

/// An update is one event in our dialect, and two in LISA.
#[test]
fn the_files_agree_on_random_programs() {
    let seeds = std::env::var("DROVER_SEEDS").map_or(100, |seeds| seeds.parse().unwrap());
    let both_dialects = |seed: u64| {
        let size = 5 + seed as usize % 5;
        [
            random::Program::random(3 << 32 | seed, size, false).drover_text(),
            random::Program::random(4 << 32 | seed, size, true).lisa_text(),
        ]
    };
    files_agree_on(&(0..seeds).flat_map(both_dialects).collect::<Vec<_>>());
}

/// A dialect written in columns. In an instruction, `@` stands for a location or a register that
/// points to it, and `#` for the register to load.
struct Columns {
    header: &'static str,
    locations: [&'static str; 2],
    store: &'static str,
    load: &'static str,
    registers: [&'static str; 2],
    fences: &'static [&'static str],
}

const COLUMN_DIALECTS: [Columns; 6] = [
    Columns {
        header: "LISA t\n{}",
        locations: ["x", "y"],
        store: "w[] @ 1",
        load: "r[] # @",
        registers: ["r0", "r1"],
        fences: &["f[mb]", "f[wmb]", "f[rmb]"],
    },
    Columns {
        header: "X86 t\n{}",
        locations: ["x", "y"],
        store: "MOV [@],$1",
        load: "MOV #,[@]",
        registers: ["EAX", "EBX"],
        fences: &["MFENCE", "SFENCE", "LFENCE"],
    },
    Columns {
        header: "X86_64 t\n{ uint64_t x; uint64_t y; }",
        locations: ["x", "y"],
        store: "movq $1,(@)",
        load: "movq (@),%#",
        registers: ["rax", "rbx"],
        fences: &["mfence", "sfence", "lfence"],
    },
    Columns {
        header: "PPC t\n{ 0:r1=1; 0:r2=x; 0:r3=y; 1:r1=1; 1:r2=x; 1:r3=y; }",
        locations: ["r2", "r3"],
        store: "stw r1,0(@)",
        load: "lwz #,0(@)",
        registers: ["r4", "r5"],
        fences: &["sync", "lwsync", "eieio", "isync"],
    },
    Columns {
        header: "AArch64 t\n{ int64_t x; int64_t y; 0:X1=1; 0:X2=x; 0:X3=y; 1:X1=1; 1:X2=x; 1:X3=y; }",
        locations: ["X2", "X3"],
        store: "STR X1,[@]",
        load: "LDR #,[@]",
        registers: ["X4", "X5"],
        fences: &["DMB SY", "DMB ISH", "DMB ST", "DMB ISHST", "DMB LD", "DSB SY"],
    },
    Columns {
        header: "RISCV t\n{ 0:x5=1; 0:x6=x; 0:x7=y; 1:x5=1; 1:x6=x; 1:x7=y; }",
        locations: ["x6", "x7"],
        store: "sw x5,0(@)",
        load: "lw #,0(@)",
        registers: ["x8", "x9"],
        fences: &["fence rw,rw", "fence w,w", "fence r,rw", "fence.tso"],
    },
];

/// Store buffering shows whether a fence is full, and message passing whether it orders stores.
#[test]
fn the_files_know_the_fences_of_the_column_dialects() {
    let mut tests = Vec::new();
    for Columns { header, locations: [x, y], store, load, registers, fences } in COLUMN_DIALECTS {
        let [store_x, store_y] = [x, y].map(|it| store.replace('@', it));
        let [a, b] = registers;
        let load_x = load.replace('@', x).replace('#', a);
        let load_y = load.replace('@', y).replace('#', b);
        for fence in fences {
            tests.push(format!(
                "{header}\nP0 | P1 ;\n{store_x} | {store_y} ;\n{fence} | {fence} ;\n\
                 {load_y} | {load_x} ;\nexists (0:{b}=0 /\\ 1:{a}=0)\n"
            ));
            tests.push(format!(
                "{header}\nP0 | P1 ;\n{store_x} | {load_y} ;\n{fence} | ;\n\
                 {store_y} | {load_x} ;\nexists (1:{b}=1 /\\ 1:{a}=0)\n"
            ));
        }
    }
    files_agree_on(&tests);
}

#[test]
fn the_files_know_the_fences_of_c() {
    let store = |location| format!("atomic_store_explicit({location}, 1, memory_order_relaxed);");
    let load = |register, location| {
        format!("int {register} = atomic_load_explicit({location}, memory_order_relaxed);")
    };
    let test = |first: String, second: String, condition| {
        let parameters = "(atomic_int* x, atomic_int* y)";
        format!(
            "C t\n{{}}\nP0{parameters} {{ {first} }}\nP1{parameters} {{ {second} }}\n\
             exists ({condition})\n"
        )
    };
    let both_shapes = |fence: String| {
        let fenced_store = |location| store(location) + &fence;
        [
            test(
                fenced_store("x") + &load("a", "y"),
                fenced_store("y") + &load("a", "x"),
                "0:a=0 /\\ 1:a=0",
            ),
            test(
                fenced_store("x") + &store("y"),
                load("a", "y") + &load("b", "x"),
                "1:a=1 /\\ 1:b=0",
            ),
        ]
    };
    let c11 = ["seq_cst", "acq_rel", "release", "acquire"]
        .map(|order| format!("atomic_thread_fence(memory_order_{order});"));
    // What `smp_mb` and the like expand to.
    let kernel = ["mb", "MB", "wmb", "rmb"].map(|tag| format!("__fence{{{tag}}};"));
    files_agree_on(&c11.into_iter().chain(kernel).flat_map(both_shapes).collect::<Vec<_>>());
}

/// `x86` runs its cat file only on mixed sizes, and the engine of `tso` on all else.
#[test]
fn the_x86_file_agrees_with_its_engine() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("own.cat");
    fs::write(&file, drover(&["models", "x86"]).stdout).unwrap();
    for tests in ["classic", "fenced", "coherence", "updates", "x86"] {
        let tests = Path::new("litmus").join(tests);
        assert_eq!(final_states(&text(&file), &tests), final_states("x86", &tests));
    }
}
