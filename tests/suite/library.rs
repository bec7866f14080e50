//! The tests in `litmus/`, and `drover init`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{drover, drover_in};

/// Every test of the library, as a path from the repository's root.
pub fn tests() -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new("litmus").sort_by_file_name().into_iter();
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "litmus")).collect()
}

#[test]
fn every_expectation_is_met() {
    let ran = drover(&["run", "litmus"]);
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
    assert!(ran.stdout.contains(" met, 0 failed"), "{}", ran.stdout);
}

#[test]
fn every_test_expects_something() {
    for path in tests() {
        let text = fs::read_to_string(&path).unwrap();
        let expects = ["\nexpect ", "\nExpect=", "Result:"].iter().any(|it| text.contains(it));
        assert!(expects, "{}", path.display());
    }
}

#[test]
fn the_library_has_no_warnings() {
    let ran = drover(&["lint", "litmus"]);
    assert_eq!(ran.stderr, "");
    assert_eq!(ran.stdout, format!("{} files: 0 errors, 0 warnings\n", tests().len()));
}

#[test]
fn init_writes_the_library_and_keeps_a_users_files() {
    let folder = tempfile::tempdir().unwrap();
    let own = Path::new("litmus/classic/MP.litmus");
    fs::create_dir_all(folder.path().join("litmus/classic")).unwrap();
    fs::write(folder.path().join(own), "mine").unwrap();

    let ran = drover_in(folder.path(), &["init", "litmus"], "");
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    assert!(ran.stdout.contains("left alone"), "{}", ran.stdout);
    for path in tests() {
        let expected = if path == own { "mine".into() } else { fs::read(&path).unwrap() };
        assert_eq!(fs::read(folder.path().join(&path)).unwrap(), expected, "{}", path.display());
    }
}

#[test]
fn init_says_where_it_cannot_write() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("taken"), "").unwrap();
    let ran = drover_in(folder.path(), &["init", "taken"], "");
    assert_eq!(ran.code, 2);
    assert!(ran.stderr.contains("error[unwritable]"), "{}", ran.stderr);
}
