//! Running the `drover` binary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// Standard output, as JSON lines.
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).expect(line)).collect()
    }
}

/// The seeds of a property test. `DROVER_SEEDS` asks for a longer run, and `DROVER_FIRST_SEED`
/// for another one.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let number = |name, usual| std::env::var(name).map_or(usual, |it| it.parse().expect(name));
    let first = number("DROVER_FIRST_SEED", 0);
    first..first + number("DROVER_SEEDS", usual)
}

/// The binary under test. `DROVER_BINARY` names another, such as a release build.
pub fn binary() -> PathBuf {
    let path = std::env::var_os("DROVER_BINARY").unwrap_or(env!("CARGO_BIN_EXE_drover").into());
    std::path::absolute(path).unwrap()
}

/// Runs drover in the repository's root.
pub fn drover(args: &[&str]) -> Ran {
    drover_with_input(args, "")
}

pub fn drover_with_input(args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    drover_in(Path::new(env!("CARGO_MANIFEST_DIR")), args, input)
}

pub fn drover_in(folder: &Path, args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    let mut child = Command::new(binary())
        .args(args)
        .current_dir(folder)
        .env_remove("NO_COLOR")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        // drover may refuse the input without reading all of it.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    Ran {
        code: output.status.code().expect("drover was killed by a signal"),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Each machine that has a compiler here, and that compiler's command. One that is missing is
/// skipped with a word, unless `DROVER_REQUIRE_COMPILERS` is set.
pub fn compilers() -> Vec<(&'static str, String)> {
    const TARGETS: [(&str, &str); 5] = [
        ("x86", "x86_64-linux-gnu"),
        ("aarch64", "aarch64-linux-gnu"),
        ("arm", "arm-linux-gnueabihf"),
        ("riscv", "riscv64-linux-gnu"),
        ("ppc", "powerpc64le-linux-gnu"),
    ];
    let is_installed = |program: &str| Command::new(program).arg("--version").output().is_ok();
    let clang = ["clang-15", "clang"].into_iter().find(|it| is_installed(it)).unwrap_or("clang");
    let all = TARGETS.into_iter().flat_map(|(machine, target)| {
        [format!("{target}-gcc"), format!("{clang} --target={target}")].map(|it| (machine, it))
    });
    let (found, missing): (Vec<_>, Vec<_>) =
        all.partition(|(_, command)| is_installed(command.split(' ').next().unwrap()));
    for (_, command) in missing {
        assert!(std::env::var_os("DROVER_REQUIRE_COMPILERS").is_none(), "there is no `{command}`");
        // Unlike `eprintln!`, this is not held back when the test passes.
        let _ = writeln!(std::io::stderr(), "skipped: there is no `{command}`");
    }
    found
}
