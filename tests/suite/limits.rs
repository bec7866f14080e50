//! Long tests, full tables and unusual files.

use crate::support::{drover_in, drover_with_input};

#[test]
fn a_long_test_is_explained_within_its_limit_and_translated() {
    let stores: String = (0..40_000).map(|it| format!("store x{it}, 1\n")).collect();
    let test =
        format!("test t\nthread a {{\n{stores}}}\nthread b {{ r = load x9 }}\nexists b:r == 1");
    let explained = drover_with_input(&["explain", "-m", "sc", "--timeout", "0.5", "-"], &test);
    assert_eq!(explained.code, 3, "{}", explained.stderr);
    let translated = drover_with_input(&["translate", "--to", "c", "-"], &test);
    assert!(translated.stderr.contains("more than 1048576 bytes"), "{}", translated.stderr);
    let translated = drover_with_input(&["translate", "--to", "drover", "-"], &test);
    assert_eq!(translated.stdout.matches("store").count(), 40_000);
}

#[test]
fn a_fence_that_has_no_room_for_its_tags_is_not_called_useless() {
    let advice = |annotations: usize| {
        let fences: String = (0..annotations).map(|it| format!("| | f[k{it}] ;\n")).collect();
        let test = format!(
            "LISA t\n{{}}\nP0 | P1 | P2 ;\nw[] x 1 | w[] y 1 | ;\nr[] r0 y | r[] r0 x | ;\n\
             {fences}exists (0:r0=0 /\\ 1:r0=0)"
        );
        let folder = tempfile::tempdir().unwrap();
        let model = "\"m\" include \"cos.cat\" acyclic fencerel(Mb) | rf | co | fr";
        std::fs::write(folder.path().join("m.cat"), model).unwrap();
        let ran =
            drover_in(folder.path(), &["explain", "-m", "m.cat", "--format", "json", "-"], test);
        ran.json()[0]["fences"].to_string()
    };
    assert!(advice(3).contains("smallest"), "{}", advice(3));
    assert!(advice(63).contains("unknown"), "{}", advice(63));
}

#[cfg(unix)]
#[test]
fn a_rewritten_file_keeps_its_links_and_attributes() {
    let folder = tempfile::tempdir().unwrap();
    let [linked, link, marked] = ["a.litmus", "a.txt", "b.litmus"].map(|it| folder.path().join(it));
    for path in [&linked, &marked] {
        std::fs::write(path, "test t\nthread a {      store x,1 }\nexists x == 1\n").unwrap();
    }
    std::fs::hard_link(&linked, &link).unwrap();
    // Not every file system has attributes.
    let mark = xattr::set(&marked, "user.origin", b"mine").ok().map(|()| b"mine".to_vec());
    let read = |path| std::fs::read_to_string(path).unwrap();
    for (command, ending) in
        [(&["fmt", "."][..], "x == 1\n"), (&["run", "--bless", "-m", "sc", "."], ": sc\n")]
    {
        assert_eq!(drover_in(folder.path(), command, "").code, 0);
        assert!(read(&link).contains("{ store x, 1 }") && read(&link).ends_with(ending));
        assert_eq!(read(&link), read(&marked));
        assert_eq!(xattr::get(&marked, "user.origin").ok().flatten(), mark);
    }
}
