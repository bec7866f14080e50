//! Asks clang or rustc for a program's IR, with no optimisation: that may merge or drop accesses.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, open, read_source, unreadable};
use crate::base::limits::Limits;
use crate::base::process::run_watched;
use crate::base::source::{Diagnosed, Source};

const OLDEST_CLANG: u32 = 15;
/// A time limit that suits a search may be too short to read C++'s headers.
const LEAST_TIME: Duration = Duration::from_secs(60);
/// The name of the folder that drover's own headers are written to starts with this.
const SUPPORT: &str = "drover-support-";
const HEADERS: [(&str, &str); 3] = [
    ("bits/atomic_wait.h", include_str!("runtime/atomic_wait.h")),
    ("genmc.h", include_str!("runtime/verifier.h")),
    ("dat3m.h", include_str!("runtime/verifier.h")),
];
const INSTANTIATED: [&str; 2] = ["bits/allocator.h", "bits/basic_string.tcc"];
const RUST_FACADE: [(&str, &str); 3] = [
    ("std.rs", include_str!("runtime/std.rs.in")),
    ("thread.rs", include_str!("runtime/thread.rs.in")),
    ("sync.rs", include_str!("runtime/sync.rs.in")),
];

#[derive(Clone, Debug, Default)]
pub struct CompilerSettings {
    /// `NAME` or `NAME=VALUE`. In Rust each is a `--cfg`.
    pub definitions: Vec<String>,
    pub include: Vec<PathBuf>,
    pub flags: Vec<OsString>,
    /// The commands, if not the ones on the `PATH`.
    pub clang: Option<PathBuf>,
    pub rustc: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
enum ProgramLanguage {
    C,
    Cpp,
    Rust,
    Ir,
}

fn language(path: &Path) -> Option<ProgramLanguage> {
    match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "c" if path.extension()? == "C" => Some(ProgramLanguage::Cpp),
        "c" => Some(ProgramLanguage::C),
        "cpp" | "cc" | "cxx" => Some(ProgramLanguage::Cpp),
        "rs" => Some(ProgramLanguage::Rust),
        "ll" => Some(ProgramLanguage::Ir),
        _ => None,
    }
}

pub fn is_program(path: &Path) -> bool {
    language(path).is_some()
}

/// Whether a file belongs to a compiler, to the system or to drover.
pub fn is_library(path: &Path) -> bool {
    const PLACES: [&str; 10] = [
        "/usr/include/",
        "/usr/lib/",
        "/usr/local/include/",
        "/rustc/",
        "/rustlib/",
        "/c++/",
        "/lib/clang/",
        "/lib/gcc/",
        ".sdk/",
        SUPPORT,
    ];
    let path = path.to_string_lossy();
    path.is_empty() || PLACES.iter().any(|it| path.contains(it))
}

/// The files that the user wrote.
#[derive(Debug)]
pub struct UserFiles {
    /// As it was given.
    pub main: PathBuf,
    /// Where commands are run.
    folder: PathBuf,
    include: Vec<PathBuf>,
    edited: Vec<Arc<Source>>,
}

impl UserFiles {
    pub fn new(main: &Path, edited: &[Arc<Source>], settings: &CompilerSettings) -> Self {
        let folder = std::env::current_dir().unwrap_or_default();
        let include = settings.include.iter().map(|it| folder.join(it)).collect();
        Self { main: main.to_owned(), folder, include, edited: edited.to_vec() }
    }

    pub fn is_ir(&self) -> bool {
        language(&self.main) == Some(ProgramLanguage::Ir)
    }

    pub fn is_own(&self, path: &Path) -> bool {
        !is_library(path)
            || self.folder.join(path) == self.folder.join(&self.main)
            || self.include.iter().any(|it| path.starts_with(it))
    }

    pub fn test_name(&self) -> String {
        self.main.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The main file as it was given, and any other from where drover was run.
    pub fn shown_name(&self, path: &Path) -> String {
        let is_main = self.folder.join(path) == self.folder.join(&self.main);
        display_name(if is_main {
            &self.main
        } else {
            path.strip_prefix(&self.folder).unwrap_or(path)
        })
    }

    fn edited(&self, path: &Path) -> Option<&Arc<Source>> {
        self.edited.iter().find(|it| self.folder.join(&it.name) == self.folder.join(path))
    }

    pub fn read(&self, path: &Path) -> Option<Arc<Source>> {
        let text = self.edited(path).cloned().or_else(|| read_source(path).ok())?.text.clone();
        Some(Arc::new(Source::new(self.shown_name(path), text)))
    }
}

/// The text of a program's IR.
pub fn compile(
    files: &UserFiles,
    settings: &CompilerSettings,
    limits: &Limits,
) -> Result<String, Diagnosed> {
    let (path, language) = (&files.main, language(&files.main));
    if files.is_ir() {
        return Ok(files.edited(path).cloned().map_or_else(|| read_source(path), Ok)?.text.clone());
    }
    open(path)?;
    let scratch = tempfile::Builder::new()
        .prefix(SUPPORT)
        .tempdir()
        .map_err(|it| unreadable(&std::env::temp_dir(), &it))?;
    let limits = Limits { timeout: limits.timeout.map(|it| it.max(LEAST_TIME)), ..limits.clone() };
    let compiler = SourceCompiler { files, settings, limits, scratch: scratch.path() };
    let output = if language == Some(ProgramLanguage::Rust) {
        compiler.rust()
    } else {
        compiler.clang(language == Some(ProgramLanguage::Cpp))
    };
    output.map_err(|error| Diagnosed::about(&display_name(path), error))
}

struct SourceCompiler<'a> {
    files: &'a UserFiles,
    settings: &'a CompilerSettings,
    limits: Limits,
    scratch: &'a Path,
}

/// `clang` itself, and then the versioned ones on the `PATH`, the newest first.
fn clangs() -> Vec<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let in_folder = |name: &str| {
        std::env::split_paths(&path)
            .map(|it| it.join(name).with_extension(std::env::consts::EXE_EXTENSION))
            .find(|it| it.is_file())
    };
    let names = std::iter::once("clang".to_owned())
        .chain((OLDEST_CLANG..=40).rev().map(|it| format!("clang-{it}")));
    names.filter_map(|it| in_folder(&it)).collect()
}

/// The version that some IR says wrote it.
fn clang_version(ir: &str) -> Option<u32> {
    ir.split("clang version ").nth(1)?.split('.').next()?.parse().ok()
}

impl SourceCompiler<'_> {
    fn write(&self, name: impl AsRef<Path>, text: &str) -> Result<PathBuf, Diagnostic> {
        let path = self.scratch.join(name);
        let written = std::fs::create_dir_all(path.parent().unwrap_or(self.scratch))
            .and_then(|()| std::fs::write(&path, text));
        written.map(|()| path).map_err(|error| {
            Diagnostic::error("unwritable", format!("cannot write a temporary file: {error}"))
        })
    }

    /// The main file, in a form that no compiler takes for an option.
    fn main(&self) -> PathBuf {
        let is_like_option = self.files.main.as_os_str().as_encoded_bytes().starts_with(b"-")
            || self.files.main.as_os_str().as_encoded_bytes().starts_with(b"@");
        if is_like_option { Path::new(".").join(&self.files.main) } else { self.files.main.clone() }
    }

    fn run(
        &self,
        command: &mut Command,
        missing: impl Fn(String) -> Diagnostic,
    ) -> Result<String, Diagnostic> {
        let name = display_name(Path::new(command.get_program()));
        let output = run_watched(command, "", self.limits.watch())
            .map_err(|error| missing(format!("cannot run `{name}`: {error}")))?
            .map_err(|reason| {
                Diagnostic::error("compiler-failed", format!("`{name}` was stopped: {reason}"))
            })?;
        let error = Diagnostic::error("compile-error", format!("`{name}` does not compile this"));
        if output.status.success() { Ok(output.text) } else { Err(error.quoting(output.messages)) }
    }

    fn clang(&self, is_cpp: bool) -> Result<String, Diagnostic> {
        let missing = |message| {
            Diagnostic::error("no-compiler", message)
                .help(format!("install clang {OLDEST_CLANG} or later, as with `apt install clang`, or name one with `--clang` or DROVER_CLANG"))
        };
        HEADERS.iter().try_for_each(|(name, text)| self.write(name, text).map(drop))?;
        for name in INSTANTIATED {
            self.write(name, &include_str!("runtime/instantiated.h").replace("HEADER", name))?;
        }
        let mut failure = missing("there is no clang on the PATH".to_owned());
        for clang in self.settings.clang.clone().map_or_else(clangs, |it| vec![it]) {
            let mut command = Command::new(&clang);
            command.args([
                "-S",
                "-emit-llvm",
                "-g",
                "-o",
                "-",
                "-Xclang",
                "-disable-llvm-passes",
                "-Wno-everything",
                "-fno-stack-protector",
            ]);
            // This only marks where the scope of each variable ends.
            command.args(["-Xclang", "-fsanitize-address-use-after-scope"]);
            // With this, libstdc++ counts a `shared_ptr`'s owners with accesses of one size.
            command
                .args(["-x", "c++", "-std=gnu++20", "-D_GLIBCXX_TSAN=1"].iter().filter(|_| is_cpp));
            command.arg("-isystem").arg(self.scratch);
            command.args(self.settings.definitions.iter().map(|it| format!("-D{it}")));
            self.settings.include.iter().for_each(|it| _ = command.arg("-I").arg(it));
            for (number, source) in self.files.edited.iter().enumerate() {
                let mut pair = OsString::from(format!("{};", source.name));
                pair.push(self.write(format!("edited-{number}"), &source.text)?);
                command.args(["-Xclang", "-remap-file", "-Xclang"]).arg(pair);
            }
            let output =
                self.run(command.args(&self.settings.flags).arg("-O0").arg(self.main()), missing)?;
            match clang_version(&output) {
                Some(version @ ..OLDEST_CLANG) => {
                    failure = missing(format!(
                        "`{}` is clang {version}, which is too old",
                        display_name(&clang)
                    ))
                }
                _ => return Ok(output),
            }
        }
        Err(failure)
    }

    /// A crate of drover's takes the place of `std`. It has all of that, but its own threads and locks.
    fn rust(&self) -> Result<String, Diagnostic> {
        let missing = |message| {
            Diagnostic::error("no-compiler", message).help(
                "install Rust with rustup, or name its compiler with `--rustc` or DROVER_RUSTC",
            )
        };
        let rustc = || {
            let mut command =
                Command::new(self.settings.rustc.as_deref().unwrap_or(Path::new("rustc")));
            // At this level each generic function is in the program's own IR. LLVM still runs no pass.
            command.args([
                "-g",
                "-Copt-level=2",
                "-Cno-prepopulate-passes",
                "-Cpanic=abort",
                "--cap-lints=allow",
            ]);
            command
        };
        RUST_FACADE.iter().try_for_each(|(name, text)| self.write(name, text).map(drop))?;
        let facade = self.scratch.join("libdrover_std.rlib");
        self.run(
            rustc()
                .args(["--edition=2021", "--crate-type=rlib", "--crate-name=drover_std", "-o"])
                .arg(&facade)
                .arg(self.scratch.join("std.rs")),
            missing,
        )?;
        let (mut command, mut as_std) = (rustc(), OsString::from("std="));
        as_std.push(facade);
        let has_edition =
            self.settings.flags.iter().any(|it| it.as_encoded_bytes().starts_with(b"--edition"));
        command.args(["--edition=2021"].iter().filter(|_| !has_edition));
        command
            .args([
                "--crate-name=program",
                "-Cdebug-assertions=on",
                "-Ccodegen-units=1",
                "--emit=llvm-ir=-",
                "--out-dir",
            ])
            .arg(self.scratch);
        for definition in &self.settings.definitions {
            let quoted = definition
                .split_once('=')
                .map(|(name, value)| format!("{name}={:?}", value.trim_matches('"')));
            command.arg("--cfg").arg(quoted.as_ref().unwrap_or(definition));
        }
        let main = self.rust_sources(&mut command)?;
        self.run(command.arg("--extern").arg(as_std).args(&self.settings.flags).arg(main), missing)
    }

    /// rustc reads only files. So edited ones go in a copy of the program's folder, under their old paths.
    fn rust_sources(&self, command: &mut Command) -> Result<PathBuf, Diagnostic> {
        const MOST_FILES: usize = 1000;
        if self.files.edited.is_empty() {
            return Ok(self.main());
        }
        let (folder, copy) =
            (self.files.main.parent().unwrap_or(Path::new("")), self.scratch.join("edited"));
        let (mut pending, mut copied) = (vec![PathBuf::new()], 0);
        while let Some(inner) = pending.pop() {
            for entry in std::fs::read_dir(self.files.folder.join(folder).join(&inner))
                .into_iter()
                .flatten()
                .flatten()
            {
                let name = inner.join(entry.file_name());
                if entry.file_type().is_ok_and(|it| it.is_dir())
                    && copied < MOST_FILES
                    && entry.file_name() != "target"
                {
                    pending.push(name);
                } else if let Some(source) = self
                    .files
                    .read(&folder.join(&name))
                    .filter(|_| language(&name) == Some(ProgramLanguage::Rust))
                {
                    self.write(Path::new("edited").join(&name), &source.text)?;
                }
                copied += 1;
            }
        }
        let mut pair = copy.clone().into_os_string();
        pair.extend(["=".as_ref(), self.files.folder.join(folder).as_os_str()]);
        command.arg("--remap-path-prefix").arg(pair);
        Ok(copy.join(self.files.test_name()))
    }
}
