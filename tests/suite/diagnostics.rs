//! The text of each error and warning about a test, and the limits on a test's shape.

use crate::support::drover_with_input;

fn lint(text: &str, form: &str) -> (i32, String) {
    let ran = drover_with_input(&["lint", "-", "--diagnostics", form], text);
    (ran.code, ran.stderr)
}

/// Each text with its messages. All must give `code`.
fn transcript(form: &str, code: i32, texts: &[impl AsRef<str>]) -> String {
    let entry = |text: &str| {
        let (actual, messages) = lint(text, form);
        assert_eq!(actual, code, "{text}\n{messages}");
        assert_ne!(messages, "", "{text}");
        if form == "full" { messages } else { format!("{}\n{messages}", text.escape_debug()) }
    };
    texts.iter().map(|text| entry(text.as_ref())).collect::<Vec<_>>().join("\n")
}

fn one_column(dialect: &str, cell: &str) -> String {
    format!("{dialect} t\n{{ }}\nP0 ;\n{cell} ;")
}

#[test]
fn one_run_reports_independent_mistakes() {
    insta::assert_snapshot!(transcript(
        "full",
        2,
        &[
            "LISA MP\n{ x=1 y=2; z=99999999999999999999; }\n P0      | P1       ;\n w[] x 1 | rmv[] r0 y ;\n \
         w[] y 1 | b[] r0 Ende ;\n w[] y 2 | r[] r1 x\n w[] y 3 | ;\n f[mb]   ;\n         | End:     ;\nexists (2:r0=1)\n",
            "test MP\nthread writer {\n\tstroe data, 1\n\tstore.relase flag, 1\n}\nthread reader {\n  \
         f = load.release flag\n  d = data\n}\nexists raeder:f == 1\nexpect forbiden: sc\n",
        ]
    ));
}

#[test]
fn warnings_about_the_condition() {
    insta::assert_snapshot!(transcript(
        "full",
        0,
        &[
            "LISA t\n{ }\n P0       | P1        ;\n r[] r0 x | w[] x 1   ;\n          | w[] data 1 ;\n\
         exists (0:r9=1 /\\ 0:r0=2 /\\ dta=1)\n",
            "test t\nthread a { p = &x; store p, 1 }\nthread b { r = load x }\nfilter a:r == 0\nexists r == 1",
        ]
    ));
}

#[test]
fn warnings_about_what_herd7_lets_pass() {
    let unclosed = "LISA t\n(* never closed\n{ }\nP0 ;\nw[] x 1 ;".to_owned();
    insta::assert_snapshot!(transcript(
        "short",
        0,
        &[unclosed, one_column("X86_64", "movq (x),%rxa")]
    ));
}

#[test]
fn values_that_can_be_written_get_no_warning() {
    for text in [
        "test t\nthread a { r = load x; store y, r + 1 }\nexists y == 7",
        "test t\ninit { p = &x }\nthread a { q = load p; store *q, 3 }\nthread b { r = load x }\nexists b:r == 3",
        "X86_64 t\n{ }\nP0 ;\nmovl $-1,(x) ;\nmovl (x),%eax ;\nexists (0:rax=-1 /\\ x=4294967295)",
        "X86 t\n{ 0:EAX=2; }\nP0 ;\nXCHG [x],EAX ;\nexists (x=2 /\\ 0:EAX=0)",
    ] {
        assert_eq!(lint(text, "short"), (0, String::new()), "{text}");
    }
}

#[test]
fn mistakes_in_the_frame() {
    insta::assert_snapshot!(transcript(
        "short",
        2,
        &[
            "",
            "\u{7f}ELF\u{2}\0\0\u{1}",
            "MIPS t\n{ }",
            "LSIA t",
            "{ x=1; }",
            "LISA\n{ }",
            "LISA t\nP0 ;",
            "(* open\nLISA t",
            "LISA t\n{ x=1;\nP0 ;",
            "LISA t\n{ }\nP0 ;\nw[] x 1 ; (* open",
            "LISA t\n{ }\nw[] x 1 ;",
            "LISA t\n{ }\nP0 | P2 ;",
            "LISA t\n{ }\nP0\nw[] x 1\nw[] y 1\nexists (x=1)",
            "LISA t\n{ }\nP0 | P1 ;\nL: | | ;\nb[] L | ;",
            "LISA t\n{ }\nP0 ;\nL: ;\nL: ;",
            "LISA t\n{ x=1; x=2; 3:r0=1; 0:q=1; unit64_t y; z=1x; int a[2]={1}; b[1]=1; c=; }\nP0 ;",
            "LISA t\n{ }\nP0 ;\nexist (x=1)",
            "LISA t\n{ }\nP0 ;\nexists (x=1",
            "LISA t\n{ }\nP0 ;\nexists x=1)",
            "LISA t\n{ }\nP0 ;\nexists (x=1 && y=1)",
            "LISA t\n{ }\nP0 ;\nexists",
            "LISA t\n{ }\nP0 ;\nexists (x)",
            "LISA t\n{ int a[2]; }\nP0 ;\nlocations [a[2]; x[0]]",
            "LISA t\n{ }\nP0 ;\nlocations [x y z]",
            "LISA t\nExpect=forbidden sc\n{ }\nP0 ;",
            "LISA t\nExpect=forbidden: sc, tsp\n{ }\nP0 ;",
        ]
    ));
}

#[test]
fn features_out_of_scope_are_refused_by_name() {
    insta::assert_snapshot!(transcript(
        "short",
        2,
        &[
            "PPC t\nVariant=mixed\n{ }\nP0 ;",
            "LISA t\nVariant=other\n{ }\nP0 ;",
            "LISA t\n{ 0:r0=PTE(x); 0:r1=x:green; 0:r2=NOP; 0:r3=P0:L; __int128 y; }\nP0 ;",
            "LISA t\n{ }\nP0 ;\nexists fault(P0,x)",
            "LISA t\n{ }\nP0 | P0.F ;",
            "LISA t\n{ }\nP0 ;\nw[] x 1 ;\nlevels: (system P0)",
            "LISA t\n{ }\nP0 ;\nf[mb] {a} {b} ;",
            "X86_64 t\n{ }\nP0 ;\nmovq %xmm0,%rax ;\nmovntdqa (x),%xmm0 ;",
        ]
    ));
}

#[test]
fn mistakes_in_instructions() {
    let lisa = ["r[] x r0", "w[] x", "w[a x 1", "load r0 x", "mov r0 (sub r0 1)", "f[mb] x", "b[]"];
    let x86 = [
        "MVO EAX,1",
        "MOV EAX",
        "MOV EAZ,1",
        "MOV x,1",
        "MOV $1,EAX",
        "MOV [x,1",
        "MOV [x] 1",
        "MOV [x],$5000000000",
        "LOCK MOV [x],1",
        "LOCK",
        "XCHG [x],[y]",
        "JE",
        "MFENCE EAX",
    ];
    let lisa = lisa.map(|cell| one_column("LISA", cell));
    let x86 = x86.map(|cell| one_column("X86", cell));
    let x86_64 = ["movb $256,(x)", "movq (x),rxa"].map(|cell| one_column("X86_64", cell));
    insta::assert_snapshot!(transcript("short", 2, &[&lisa[..], &x86, &x86_64].concat()));
}

#[test]
fn mistakes_in_our_own_dialect() {
    let statements = [
        "r = laod x",
        "store x",
        "store x 1",
        "store(x, 1)",
        "r = store x, 1",
        "r = load",
        "r = *p",
        "if r = 1 { r = 1 }",
        "if 1 store x, 1",
        "else { }",
        "break",
        "do { }",
        "while { }",
        "load = 1",
        "r = 1 < 2 < 3",
        "r = 1 + swap x, 1",
        "fence store",
        "store.acquire x, 1",
        "r = load a[0]",
        "cas.relaxed.release x, 0, 1",
        "load.relaxed.relaxed x",
        "flag = 1; r = falg",
        "{ }",
    ];
    let wholes = [
        "test t",
        "test t\nthread a {",
        "test t\nthread { }",
        "test t\nthraed a { r = 1 }",
        "test t\nthread a { }\nthread a { }",
        "test t\nthread a { }\ninit { }",
        "test t\ninit { x = 1; x = 2; y = z; a = {1, 2} }\nthread a { }",
        "test t\nthread a { }\nexists true\nforall true",
        "test t\nthread a { }\nexists x",
    ];
    let texts = statements.map(|statement| format!("test t\nthread a {{ {statement} }}"));
    insta::assert_snapshot!(transcript(
        "short",
        2,
        &[&texts[..], &wholes.map(String::from)].concat()
    ));
}

#[test]
fn control_characters_are_shown_and_long_lines_are_cut() {
    let far = " ".repeat(5000);
    insta::assert_snapshot!(transcript(
        "full",
        2,
        &[
            one_column("LISA", "\u{1b}[2J (* \u{7} \u{202e} *)"),
            one_column("LISA", &format!("{far}{} x 1{far}", "q".repeat(500))),
        ]
    ));
}

#[test]
fn colour_is_used_only_when_asked_for() {
    for form in ["full", "short"] {
        let colored = |when| {
            let args = ["lint", "-", "--diagnostics", form, "--color", when];
            drover_with_input(&args, "LSIA t").stderr.contains('\u{1b}')
        };
        assert_eq!([colored("always"), colored("never"), colored("auto")], [true, false, false]);
    }
}

#[test]
fn a_test_past_a_limit_is_refused_briefly() {
    let many = |text: &str| text.repeat(100_000);
    let herd = |ending: String| format!("LISA t\n{{ }}\nP0 ;\nw[] x 1 ;\n{ending}");
    let own = |code: String| format!("test t\nthread a {{ r = 1\n{code}\n}}");
    let claim = |claim: String| format!("test t\nthread a {{ store x, 1 }}\nexists {claim}");
    let columns: Vec<_> = (0..2000).map(|number| format!("P{number}")).collect();
    let tags: String = (0..100).map(|number| format!("f[t{number}] ;")).collect();
    for (code, text) in [
        ("too-deep", herd(format!("exists {}x=1{}", many("("), many(")")))),
        ("too-deep", herd(format!("exists {}x=1", many("~")))),
        ("too-deep", herd(format!("exists {}x=1", many("x=1=>")))),
        ("too-deep", claim(format!("{}x == 1", many("!")))),
        ("too-deep", claim(format!("{}x == 1", many("x==1=>")))),
        ("too-deep", own(format!("r = {}1{}", many("("), many(")")))),
        ("too-deep", own(format!("r = {}1", many("1+")))),
        ("too-deep", own(format!("r = {}1", many("~")))),
        ("too-deep", own(format!("{}{}", many("if r {"), many("}")))),
        ("unclosed-comment", herd(many("(*"))),
        ("too-large", herd(many("w[] x 1;"))),
        ("too-large", herd(tags)),
        ("too-large", own(many("if r { } else ") + "{ }")),
        ("too-large", format!("LISA t\n{{ }}\n{};", columns.join("|"))),
        ("too-large", "LISA t\n{ int a[2000000000]; }\nP0 ;".to_owned()),
        ("unknown-instruction", herd(many("q;"))),
        ("missing-semicolon", herd(many("w[] x 1\n"))),
        ("unknown-instruction", own(many("q\n"))),
    ] {
        let (exit, messages) = lint(&text, "full");
        assert_eq!(exit, 2, "{code}: {messages}");
        assert!(messages.starts_with(&format!("error[{code}]")), "{code}: {messages}");
        assert!(messages.len() < 50_000, "{code}");
    }
}

#[test]
fn a_test_just_within_the_limits_is_read() {
    let (open, close) = ("(".repeat(190), ")".repeat(190));
    for text in [
        format!(
            "LISA t\n{{ }}\nP0 ;\nw[] x 1 ;\nexists {open}x=1{close}{}",
            " /\\ x=1".repeat(50_000)
        ),
        format!(
            "test t\nthread a {{ r = {open}{}1{close} }}\nexists {open}a:r > 0{close}",
            "1+".repeat(190)
        ),
    ] {
        assert_eq!(drover_with_input(&["run", "-", "-m", "sc"], text).code, 0);
    }
}
