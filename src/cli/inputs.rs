//! From the paths on a command line to the test files that they name.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::files::{display_name, is_standard_input, read_source, unreadable};
use crate::base::source::Diagnosed;

/// A file to read, or the reason why a path names none.
pub type Input = Result<PathBuf, Diagnosed>;

/// The most files that one command takes, which also stops lists that multiply each other.
const MAX_FILES: usize = 5_000_000;

/// Directories give their `.litmus` files in sorted order, and index lists theirs as written.
pub fn expand(paths: &[PathBuf]) -> Vec<Input> {
    expand_with(paths, false)
}

/// The same, and if `has_programs` the whole programs in those directories too.
pub fn expand_with(paths: &[PathBuf], has_programs: bool) -> Vec<Input> {
    let mut expansion = PathExpansion { has_programs, ..PathExpansion::default() };
    for path in paths {
        let before = expansion.inputs.len();
        expansion.add(path);
        if expansion.inputs.len() == before {
            let mut diagnostic = Diagnostic::error("no-tests", "there are no `.litmus` files here");
            if !has_programs
                && expand_with(std::slice::from_ref(path), true).iter().any(Result::is_ok)
            {
                diagnostic = diagnostic.help(
                    "`run` and `diff` take the C, C++ and Rust programs here with `--programs`",
                );
            }
            expansion.inputs.push(Err(Diagnosed::about(&display_name(path), diagnostic)));
        }
    }
    if expansion.visits > MAX_FILES {
        let diagnostic =
            Diagnostic::error("too-large", format!("the lists name more than {MAX_FILES} files"));
        return vec![Err(Diagnosed::about("drover", diagnostic))];
    }
    expansion.inputs
}

/// Whether the paths name one test by itself, as opposed to a collection that may hold one.
pub fn is_single_test(paths: &[PathBuf]) -> bool {
    matches!(paths, [path] if index_list(path).is_none() && (is_standard_input(path) || !path.is_dir()))
}

/// herd's lists are files whose name starts with `@`. `@list` may also mean the file `list`.
fn index_list(path: &Path) -> Option<PathBuf> {
    let marked = path.file_name()?.as_encoded_bytes().starts_with(b"@") && !path.is_dir();
    let unmarked = path.to_str().and_then(|text| text.strip_prefix('@')).map(PathBuf::from);
    match unmarked {
        Some(list) if !path.exists() && list.exists() => Some(list),
        _ => marked.then(|| path.to_owned()),
    }
}

#[derive(Default)]
struct PathExpansion {
    inputs: Vec<Input>,
    /// The lists that are being read, outermost first.
    open_lists: Vec<PathBuf>,
    visits: usize,
    has_programs: bool,
}

impl PathExpansion {
    fn add(&mut self, path: &Path) {
        self.visits += 1;
        if let Some(list) = index_list(path) {
            if let Err(problem) = self.add_list(&list) {
                self.inputs.push(Err(problem));
            }
        } else if !is_standard_input(path) && path.is_dir() {
            self.add_directory(path);
        } else {
            self.inputs.push(Ok(path.to_owned()));
        }
    }

    fn add_directory(&mut self, root: &Path) {
        let has_programs = self.has_programs;
        let is_test = |path: &Path| {
            (has_programs && crate::llvm::is_program(path))
                || path
                    .extension()
                    .is_some_and(|extension| extension.eq_ignore_ascii_case("litmus"))
        };
        // Hidden entries are version control, editors' locks and the like.
        let entries = WalkDir::new(root)
            .follow_links(true)
            .sort_by(|left, right| left.path().as_os_str().cmp(right.path().as_os_str()));
        let visible = |entry: &walkdir::DirEntry| {
            entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
        };
        for entry in entries.into_iter().filter_entry(visible) {
            match entry {
                Ok(entry) if entry.file_type().is_file() && is_test(entry.path()) => {
                    self.inputs.push(Ok(entry.into_path()))
                }
                Ok(_) => {}
                Err(error) => {
                    let path = error.path().unwrap_or(root);
                    let dangling = path.symlink_metadata().is_ok() && !path.exists();
                    match error.io_error() {
                        Some(_) if dangling && !is_test(path) => {}
                        Some(cause) => self.inputs.push(Err(unreadable(path, cause))),
                        None => {
                            let diagnostic = Diagnostic::error(
                                "link-loop",
                                "this link leads back to a directory above it",
                            );
                            self.inputs
                                .push(Err(Diagnosed::about(&display_name(path), diagnostic)));
                        }
                    }
                }
            }
        }
    }

    fn add_list(&mut self, list: &Path) -> Result<(), Diagnosed> {
        let source = read_source(list)?;
        self.open_lists.push(identity(list));
        let folder = list.parent().unwrap_or(Path::new(""));
        let mut start = 0;
        for line in source.text.split('\n') {
            let (entry, span) = (line.trim(), Span::new(start, start + line.len()));
            start += line.len() + 1;
            if entry.is_empty() || entry.starts_with(['#', '%']) || self.visits > MAX_FILES {
                continue;
            }
            let path = folder.join(entry);
            if index_list(&path).is_some_and(|inner| self.open_lists.contains(&identity(&inner))) {
                let diagnostic = Diagnostic::error("list-loop", "this list includes itself")
                    .at(span, "through this line");
                self.inputs
                    .push(Err(Diagnosed { source: source.clone(), diagnostics: vec![diagnostic] }));
            } else {
                crate::base::stack::with_room(|| self.add(&path));
            }
        }
        self.open_lists.pop();
        Ok(())
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}
