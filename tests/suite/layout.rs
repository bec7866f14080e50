//! The order of the rooms under `src/`, and the names in them.

use std::collections::BTreeMap;
use std::fs;

/// Each uses only those before it.
const ROOMS: [&str; 25] = [
    "base",
    "program",
    "architecture",
    "execution",
    "syntax",
    "llvm",
    "outline",
    "lint",
    "lowering",
    "model",
    "run",
    "advice",
    "explain",
    "relax",
    "check",
    "compare",
    "compiler",
    "observe",
    "distinguish",
    "report",
    "edit",
    "generate",
    "api",
    "lsp",
    "cli",
];

/// Each file's room, its path, and its code without comments. Unit tests may use any room.
fn sources() -> Vec<(String, String, String)> {
    let files =
        walkdir::WalkDir::new("src").min_depth(2).into_iter().map(|it| it.unwrap().into_path());
    let is_test = |path: &str| path.ends_with("tests.rs") || path.contains("/tests/");
    let paths = files.map(|it| it.to_str().unwrap().replace('\\', "/"));
    let read = |path: String| {
        let text = fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
        (path.split('/').nth(1).unwrap().to_owned(), path, code.join("\n"))
    };
    paths.filter(|path| path.ends_with(".rs") && !is_test(path)).map(read).collect()
}

fn first_word(text: &str) -> &str {
    text.trim_start().split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap()
}

#[test]
fn a_room_uses_only_those_before_it() {
    let mut imports = 0;
    for (room, path, code) in sources() {
        let own =
            ROOMS.iter().position(|it| *it == room).unwrap_or_else(|| panic!("{room} is no room"));
        for after in code.split("crate::").skip(1) {
            let group = after.strip_prefix('{').map(|it| it.split(';').next().unwrap());
            for used in
                group.map_or(vec![after], |it| it.split(',').collect()).into_iter().map(first_word)
            {
                imports += 1;
                assert!(!ROOMS[own + 1..].contains(&used), "{path} uses {used}");
            }
        }
    }
    assert!(imports > 500);
}

/// The library's types are named for its users, and may share a name with what they wrap.
#[test]
fn no_two_types_share_a_name() {
    let mut homes: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (_, path, code) in sources().into_iter().filter(|source| source.0 != "api") {
        for line in code
            .lines()
            .map(|line| line.trim_start_matches("pub(super) ").trim_start_matches("pub "))
        {
            let name =
                ["struct ", "enum ", "trait ", "type "].iter().find_map(|it| line.strip_prefix(it));
            name.inspect(|name| {
                homes.entry(first_word(name).to_owned()).or_default().push(path.clone())
            });
        }
    }
    assert!(homes.len() > 400);
    homes.retain(|_, paths| paths.len() > 1);
    assert!(homes.is_empty(), "{homes:#?}");
}
