//! `drover fmt`, `run --bless`, `drover generate` and `drover lsp`.

mod blessing;
#[cfg(feature = "lsp")]
mod client;
mod cycles;
mod formatting;
#[cfg(feature = "lsp")]
mod protocol;
#[cfg(feature = "lsp")]
mod server;

use std::fs;
use std::path::Path;

use crate::support::{Ran, drover_in};

/// A temporary folder, in which drover runs.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// The arguments are the words of `command`.
    fn run(&self, command: &str) -> Ran {
        drover_in(self.path(), &command.split(' ').collect::<Vec<_>>(), "")
    }

    /// Fails unless drover exits with 0.
    fn succeed(&self, command: &str) -> Ran {
        let ran = self.run(command);
        assert_eq!(ran.code, 0, "drover {command}\n{}{}", ran.stdout, ran.stderr);
        ran
    }
}

/// The library's tests, but for the large ones.
fn examples() -> Vec<String> {
    let paths = crate::library::tests().into_iter();
    let small = paths.filter(|path| {
        !path.starts_with("litmus/gadgets") && !path.starts_with("litmus/algorithms")
    });
    small.map(|path| fs::read_to_string(path).unwrap()).collect()
}

/// The ways to save a text, in which `¤` stands for a letter outside ASCII.
const ENCODINGS: [fn(&str) -> Vec<u8>; 6] = [
    |text| format!("\u{feff}{text}").replace('\n', "\r\n").replace('¤', "𝄞\u{200b}").into(),
    |text| text.replace('\n', "\r").into(),
    |text| format!("{text}\u{1a}").replace('\n', "\r\r\n").into(),
    |text| text.chars().map(|it| it as u8).collect(),
    |text| {
        text.replace('¤', "𝄞")
            .replace('\n', "\r\n")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect()
    },
    |text| format!("\u{feff}{text}").chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
];

const SB: &str = "test SB
thread a {
  store x, 1
  r = load y
}
thread b {
  store y, 1
  r = load x
}
exists a:r == 0 && b:r == 0
";

const SB_X86: &str = "X86 SB
{ }
 P0          | P1          ;
 MOV [x],$1  | MOV [y],$1  ;
 MOV EAX,[y] | MOV EAX,[x] ;
exists (0:EAX=0 /\\ 1:EAX=0)
";

const KERNEL_CONF: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/suite/fixtures/kernel/toy.cfg");

const SB_KERNEL: &str = "C SB
{}
P0(int *x, int *y) {
\tint r0;
\tWRITE_ONCE(*x, 1);
\tr0 = READ_ONCE(*y);
}
P1(int *x, int *y) {
\tint r0;
\tWRITE_ONCE(*y, 1);
\tr0 = READ_ONCE(*x);
}
exists (0:r0=0 /\\ 1:r0=0)
";
