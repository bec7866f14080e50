//! `drover fmt`.

use super::{ENCODINGS, Folder, SB, SB_KERNEL, SB_X86, examples};
use crate::support::{drover_with_input, seeds};

/// Also checks that a second pass changes nothing.
fn formatted(text: &str) -> String {
    let pass = |text: &str| {
        let ran = drover_with_input(&["fmt", "-"], text);
        assert_eq!(ran.code, 0, "{}", ran.stderr);
        ran.stdout
    };
    let once = pass(text);
    assert_eq!(pass(&once), once);
    once
}

#[test]
fn our_dialect_is_laid_out() {
    let written = r#"# from a script
  test   messy   "two  spaces"
init{x=-1;p=&x;a=[1,2];}


thread t
{

store.release x,1;p=&x;r=load *p // stale?
      /* why */ s=r*-2+(swap a[r&1],- 1)
if r==1{fence}
else
if !s{store *(p+0),~r;fence.store;}
do{r=load x;}
while r<0&&
s>=0
while load x==7{

}
    // the end
}
locations[x;t:s]
~exists t : r=1/\(x==1||!p==&x)
expect   forbidden:sc ,rlx-acyclic;expect allowed:my model.cat"#;
    let expected = r#"# from a script
test messy "two  spaces"
init { x = -1; p = &x; a = [1, 2] }

thread t {
  store.release x, 1
  p = &x
  r = load *p // stale?
  /* why */ s = r * -2 + (swap a[r & 1], - 1)
  if r == 1 { fence } else if !s {
    store *(p + 0), ~r
    fence.store
  }
  do { r = load x } while r < 0 &&
      s >= 0
  while load x == 7 { }
  // the end
}
locations [x; t:s]
~exists t:r = 1 /\ (x == 1 || !p == &x)
expect forbidden: sc, rlx-acyclic
expect allowed: my model.cat
"#;
    assert_eq!(formatted(written), expected);
}

#[test]
fn a_semicolon_goes_only_where_a_line_break_does_as_well() {
    let written =
        "test t\ninit {\nx = 1,\ny = 2;\n}\nthread a { r = load x };locations x,;exists;x == 1";
    let expected = "test t\ninit {\n  x = 1,\n  y = 2\n}\nthread a { r = load x }\nlocations x,;\nexists x == 1\n";
    assert_eq!(formatted(written), expected);
}

#[test]
fn columns_are_aligned_around_comments() {
    let written = "X86_64 t\n{ x=1; } P0|P1;\n\
        movl\t$1,(x)|lock; incl (y) ; // both | ;\n\n\
        (* alone *)\n\
        (* 注 *) mfence||;\n";
    let written = written.replace("||", "|") + "L: | movl (x), // here\n %eax ;nop|;exists (x=1)";
    let expected = "X86_64 t\n{ x=1; }\n \
        P0              | P1             ;\n \
        movl $1,(x)     | lock; incl (y) ; // both | ;\n\n\
        (* alone *)\n \
        (* 注 *) mfence |                ;\n\
        L: | movl (x), // here\n %eax ;\n \
        nop             |                ;\n\
        exists (x=1)";
    assert_eq!(formatted(&written), expected);
}

/// Changes the blank space in a test's code, and returns the comments that it added.
fn scramble(text: &str, random: &mut fastrand::Rng, with_comments: bool) -> (String, Vec<String>) {
    let (mut out, mut comments) = (String::new(), Vec::new());
    for line in text.lines() {
        let is_code = text.starts_with("test") && !line.starts_with("test");
        let is_row = !text.starts_with("test")
            && !text.starts_with("C ")
            && line.starts_with(' ')
            && line.ends_with(" ;");
        if !(is_code || is_row) || line.contains("//") || line.contains("(*") || line.is_empty() {
            out += &format!("{line}\n");
            continue;
        }
        let words: Vec<_> = line.split_whitespace().collect();
        for (index, word) in words.iter().enumerate() {
            let is_free = is_code
                || index == 0
                || [word, &words[index - 1]].iter().any(|it| ["|", ";"].contains(it));
            out += if is_free { ["\t", " ", "   "][random.usize(..3)] } else { " " };
            if with_comments && random.u8(..8) == 0 {
                comments.push(format!("(* {} | ; }} *)", comments.len()));
                out += &format!("{} ", comments[comments.len() - 1]);
            }
            out += word;
        }
        if with_comments && random.u8(..4) == 0 {
            comments.push(format!("// {} {{ ;", comments.len()));
            out += &format!("{}{}", ["\n", " "][random.usize(..2)], comments[comments.len() - 1]);
        }
        out.push('\n');
    }
    (out, comments)
}

#[test]
fn any_spacing_gives_one_layout_and_the_same_results() {
    let examples = examples();
    let [clean, spaced, commented] = [(); 3].map(|()| Folder::with(&[]));
    let names: Vec<_> = (0..examples.len()).map(|index| format!("{index:03}.litmus")).collect();
    names.iter().zip(&examples).for_each(|(name, text)| clean.write(name, text));
    let results = |folder: &Folder| -> Vec<_> {
        let runs = folder.succeed("run . -m sc --format json").json();
        runs.iter().map(|run| format!("{} {}", run["condition"], run["states"])).collect()
    };
    let expected = results(&clean);
    clean.succeed("fmt .");
    for seed in seeds(2) {
        let (mut random, mut comments) = (fastrand::Rng::with_seed(seed), Vec::new());
        for (name, text) in names.iter().zip(&examples) {
            spaced.write(name, scramble(text, &mut random, false).0);
            let (text, added) = scramble(text, &mut random, true);
            commented.write(name, text);
            comments.push(added);
        }
        for folder in [&spaced, &commented] {
            assert!(folder.succeed("fmt .").stdout.lines().count() > names.len() / 2);
            folder.succeed("fmt . --check");
        }
        for (name, comments) in names.iter().zip(comments) {
            assert_eq!(spaced.text(name), clean.text(name), "seed {seed}");
            let text = commented.text(name);
            let places: Vec<_> = comments.iter().map(|it| text.find(it).expect(it)).collect();
            assert!(places.is_sorted(), "seed {seed}: {text}");
        }
        assert_eq!(results(&commented), expected, "seed {seed}");
    }
}

#[test]
fn encodings_and_line_ends_are_kept() {
    let folder = Folder::with(&[]);
    for clean in [SB, SB_X86].map(|text| format!("(* ¤ *)\n{text}")) {
        let messy = clean.replace("\n  r", "; r").replace(" |", "|").replace(";\n MOV", ";MOV");
        for save in ENCODINGS {
            folder.write("t.litmus", save(&messy));
            assert_eq!(folder.succeed("fmt t.litmus").stdout, "t.litmus\n");
            assert_eq!(folder.bytes("t.litmus"), save(&clean));
        }
    }
}

#[test]
fn check_names_the_files_and_changes_none() {
    let messy = SB.replace("  ", "");
    let folder = Folder::with(&[("a.litmus", SB), ("deep/b.litmus", &messy)]);
    let ran = folder.run("fmt --check a.litmus deep");
    assert_eq!((ran.code, ran.stdout.replace('\\', "/").as_str()), (1, "deep/b.litmus\n"));
    assert_eq!(folder.text("deep/b.litmus"), messy);
}

#[test]
fn c_and_files_with_mistakes_are_left_alone() {
    let (broken, c) = (SB.replace("  store", "stroe"), SB_KERNEL.replace('\t', "   \t"));
    let folder = Folder::with(&[
        ("a.litmus", &broken),
        ("c.litmus", &c),
        ("z.litmus", &SB.replace("  ", "")),
    ]);
    let ran = folder.run("fmt .");
    assert!(ran.code == 2 && ran.stderr.contains("stroe") && !ran.stderr.contains("c.litmus"));
    assert_eq!(["a.litmus", "c.litmus", "z.litmus"].map(|it| folder.text(it)), [&broken, &c, SB]);
    let piped = drover_with_input(&["fmt", "-"], &broken);
    assert_eq!((piped.code, piped.stdout), (2, broken));
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_kept() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};
    let messy = SB.replace("  ", "");
    let folder = Folder::with(&[("real", &messy), ("locked.litmus", &messy)]);
    let path = |name| folder.path().join(name);
    symlink("real", path("link.litmus")).unwrap();
    fs::set_permissions(path("real"), fs::Permissions::from_mode(0o640)).unwrap();
    fs::set_permissions(path("locked.litmus"), fs::Permissions::from_mode(0o444)).unwrap();
    assert!(folder.run("fmt .").stderr.contains("read-only"));
    assert_eq!([folder.text("real"), folder.text("locked.litmus")], [SB, &messy]);
    assert!(path("link.litmus").is_symlink());
    assert_eq!(path("real").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}
