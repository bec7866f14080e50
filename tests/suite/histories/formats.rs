//! What the readers make of the files that people have.

use super::{answer, check, history, lines_of};

/// The text of each event, in order of time.
fn events(args: &str, input: &str) -> Vec<String> {
    let ran = check(&format!("-m linearizable --format json --witness {args}"), input);
    assert_eq!(ran.code, 0, "{input}\n{}{}", ran.stdout, ran.stderr);
    let order = ran.json()[0]["witness"]["linearization"].as_array().unwrap().clone();
    order.iter().map(|event| event["text"].as_str().unwrap().to_owned()).collect()
}

fn mistake(args: &str, input: &str) -> String {
    let ran = check(&format!("--diagnostics short {args}"), input);
    assert_eq!(ran.code, 2, "{input}\n{}", ran.stdout);
    ran.stderr
}

#[test]
fn a_completion_gives_the_value_unless_it_has_none() {
    for (entries, expected) in [
        (["4 invoke write nil", "4 ok write 3"], "4: x := 3"),
        (["4 invoke write 2", "4 ok write 3"], "4: x := 3"),
        (["4 invoke write 2", "4 ok write nil"], "4: x := 2"),
        (["4 invoke write nil", "4 ok write nil"], "4: x := nil"),
        (["4 invoke write [:k nil]", "4 ok write [:k 3]"], "4: k := 3"),
        (["4 invoke write [:k 2]", "4 ok write [:k nil]"], "4: k := 2"),
        (["4 invoke write 2, :key :k", "4 ok write 3"], "4: k := 3"),
        (["4 invoke cas nil", "4 ok cas [nil 3]"], "4: { x == nil; x := 3 }"),
        (["4 invoke cas [nil 2]", "4 ok cas true"], "4: { x == nil; x := 2 }"),
        (["4 invoke cas [:k [nil 2]]", "4 ok cas [:k true]"], "4: { k == nil; k := 2 }"),
        (["4 invoke txn [[:w :k nil]]", "4 ok txn [[:w :k 3]]"], "4: k := 3"),
        (["4 invoke read [:k nil]", "4 ok read nil"], "4: k == nil"),
    ] {
        assert_eq!(events("", &history(&entries)), [expected], "{entries:?}");
    }
    for (invoked, ended) in [("3", ":timed-out"), ("3", "4"), ("nil", "3")] {
        let entries =
            [&format!("0 invoke write {invoked}"), &format!("0 info write {ended}"), "1 ok read 3"];
        assert_eq!(events("", &history(&entries)), ["0: x := 3", "1: x == 3"]);
    }
}

#[test]
fn a_completion_that_contradicts_its_invocation_is_refused() {
    for entries in [
        ["0 invoke write 1", "0 ok read 1"],
        ["0 invoke write 1", "0 ok read nil"],
        ["0 invoke write [:a 1]", "0 ok write [:b 1]"],
        ["0 invoke cas [nil 1]", "0 ok cas false"],
    ] {
        assert!(mistake("", &history(&entries)).starts_with("<stdin>:2:"), "{entries:?}");
    }
}

#[test]
fn an_initial_value_is_suggested_just_where_it_would_help() {
    for (entries, value) in [
        (&["0 ok read 5", "1 ok cas [5 6]"][..], Some("5")),
        (&["0 ok read [:a -1]", "1 ok read [:b -1]"], Some("-1")),
        (&["0 ok read 0", "0 ok write 1", "0 ok write 0"], Some("0")),
        (&["0 ok read \"it's\""], Some("\"it's\"")),
        (&["0 ok read 5", "0 ok read 6"], None),
        (&["0 ok write 1", "0 ok read 5"], None),
        (&["0 ok read nil", "1 ok read 5"], None),
    ] {
        let input = history(entries);
        let line = &check("-m sc --format json", &input).json()[0];
        assert_eq!(line["verdict"], "inconsistent");
        assert_eq!(line["consistent_with_initial"].as_str(), value, "{entries:?}");
        assert_eq!(check("", &input).stdout.contains("`--initial "), value.is_some());
        value
            .inspect(|value| assert_eq!(answer(&format!("-m sc --initial {value}"), &input), "OK"));
    }
    assert!(check("", &history(&["0 ok read \"a b\""])).stdout.contains("`--initial '\"a b\"'`"));
    assert_eq!(answer("-m sc --initial 0", &history(&["0 ok read nil"])), "NO");
}

#[test]
fn an_axe_trace_can_start_at_any_integer() {
    assert_eq!(answer("-m sc,rc11 --initial 0xff", "0: x == 255 check 0: x == 0"), "OK OK NO NO");
    assert!(mistake("--initial nil", "0: x == 0").contains("only integers"));
    assert!(mistake("--initial [1", "0: x == 0").contains("unclosed bracket"));
}

#[test]
fn a_read_of_a_failed_write_points_at_it() {
    let entries = [
        "0 fail write [:b 8]",
        "1 invoke cas [:a [1 8]]",
        "1 fail cas :mismatch",
        "2 ok read [:a 8]",
    ];
    let failed = &check("-m ra --format json", &history(&entries)).json()[0]["failed_writes"];
    assert_eq!((&failed[0]["read"]["line"], &failed[0]["failure"]["line"]), (&4.into(), &3.into()));
    let text = check("", &history(&entries)).stdout;
    assert!(text.contains("see line 3.") && !text.contains("--initial"), "{text}");
    let written_too = history(&["0 fail write 8", "0 ok read 8", "0 ok write 8"]);
    assert!(!check("", &written_too).stdout.contains("failed write"));
}

#[test]
fn the_text_form_reads_alike_under_any_prefix() {
    let entries = [
        "3\t:invoke\t:write\t[7 \"a b\"]",
        ":nemesis\t:info\t:start\t{\"n1\" #{0 :ok :read",
        "3\t:info\t:write\t[7 \"a b\"]\tjava.net.SocketTimeoutException: {read timed out",
        "\tat java.net.Socket.read(Socket.java:12)",
        "12   :invoke :cas    [7 [\"a b\" 2]]",
        "12   :ok     :cas    [7 [\"a b\" 2]]\tretried once",
    ];
    for (before, prefix) in [
        ("", ""),
        ("# a comment\n\n", "  "),
        ("; a comment\n", ""),
        ("lein test my.register\n12: nodes == 5, health check\n", "INFO  jepsen.util - "),
        ("", "2024-05-01 09:30:00,001{GMT}\tINFO\t[jepsen worker 3] jepsen.util: "),
        ("", "09:30:00 INFO: "),
        ("[main] INFO setting up\n", "[worker 3] INFO jepsen.print - "),
        ("", "jepsen.log:41:"),
    ] {
        let mut log =
            before.to_owned() + &entries.map(|entry| format!("{prefix}{entry}\n")).concat();
        if !prefix.trim().is_empty() {
            log +=
                "{:valid? true, :op {:process 5 :type :ok :f :read :value 9}, :count 5 :ok :all}\n";
        }
        let expected = ["3: M[7] := \"a b\"", "12: { M[7] == \"a b\"; M[7] := 2 }"];
        assert_eq!(events("", &log), expected, "{log}");
    }
}

#[test]
fn a_damaged_line_of_the_text_form_is_never_skipped() {
    for prefix in ["", "INFO jepsen.util - "] {
        for line in [
            "1 :invok :read nil",
            "1 :ok",
            "1 :ok :read",
            "1 :ok :read 1 2",
            "1 :ok :read [1",
            "1 :ok :add 1",
        ] {
            let log = format!("{prefix}0 :ok :write 1\n{prefix}{line}\n");
            assert!(mistake("", &log).starts_with("<stdin>:2:"), "{log}");
        }
    }
    assert!(mistake("", "0 :ok :write 1\n1 ok read 1\n").starts_with("<stdin>:2:1"));
    assert!(mistake("", "0 ok write 1\n1 :ok :read 1\n").starts_with("<stdin>:1:1"));
}

#[test]
fn a_process_that_is_no_integer_is_a_nemesis() {
    for process in [":partitioner", "\"nemesis\"", "nil", "[:n1 2]", "1.5"] {
        let nemesis = format!("{{:process {process} :type :info :f :kill :value #{{1}}}}\n");
        assert_eq!(events("", &(nemesis + &history(&["0 ok write 1"]))), ["0: x := 1"]);
    }
    let text = check("", &history(&[":setup ok write 1", "0 ok read 1"])).stdout;
    assert!(text.contains("not an integer, as at line 1."), "{text}");
    assert!(mistake("", &history(&[":a ok write 1"])).contains("no operation"));
}

#[test]
fn a_field_that_is_ignored_may_hold_any_edn() {
    for form in [
        "#:sql{:state 40001, :_/hint \"retry\"}",
        "#::{:a 1}",
        "#::db {:a 1}",
        "[##Inf ##-Inf ##NaN 1/3 1.5M 2N -1e3 +4]",
        "[\\} \\\" \\; \\newline \\u00e9 \\\\ \\é]",
        "#\"[}\\\"]+\"",
        "#object[java.lang.Thread 0x1f \"Thread[main,5]\"]",
        "#error {:cause \"two\nlines\" :via [{:at [a.b$c invoke \"c.clj\" 7]}]}",
        "#<Socket Socket[addr=/10.0.0.1, <closed>]>",
        "^{:line 3} (quote ^:private a'b #'c/d)",
        "#_ #_ 1 2 #uuid \"0-0\"",
        "{\"n1\" :up, \"n2\" :down, [1] #{{}}, = <}",
    ] {
        let entry = format!("{{:error {form}, :process 0, :type :ok, :f :write, :value 1}}");
        assert_eq!(events("", &entry), ["0: x := 1"], "{form}");
    }
}

#[test]
fn a_register_may_hold_collections() {
    let stale = history(&["0 ok write [1 :a]", "0 ok write [2 :b]", "0 ok read [1 :a]"]);
    assert_eq!([answer("-m sc", &stale), answer("-m sc --pairs values", &stale)], ["OK", "NO"]);
    let entries = [
        "0 ok cas [[0 0] {:a 1, :b #{2 3}}]",
        "0 ok read {:b #{3 2} :a 1}",
        "0 ok write [[1 2 3]]",
    ];
    assert_eq!(
        events("--pairs values --initial (0,0)", &history(&entries)),
        [
            "0: { x == [0 0]; x := {:a 1, :b #{2 3}} }",
            "0: x == {:a 1, :b #{2 3}}",
            "0: x := [[1 2 3]]"
        ]
    );
    assert_eq!(events("", &history(&["0 ok write [:k [1 2]]"])), ["0: k := [1 2]"]);
    for entry in entries[..2].iter().chain(&["0 ok write [1 2 3]"]) {
        assert!(mistake("", &history(&[entry])).contains("--pairs values"), "{entry}");
    }
}

#[test]
fn the_layout_of_an_axe_trace_changes_nothing() {
    let tokens = "0 : M[ 0 ] := 1 @ 1: 0 : sync 0 : { M[ 1 ] == 0 ; M[ 1 ] := 1 } @ :9 \
                  1 : v1 == 1 @ 1:2 1 : v0 == 0 @ 3: final M[ 0 ] == 1 check \
                  1 : M[ 0 ] == 0 @ 2: check 0 : v0 == 1 check";
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let gap = |token| {
            [token, random.choice([" ", " ", "\t", "\n", "\r\n\n", " # check\n"]).unwrap()].concat()
        };
        let trace: String = tokens.split(' ').map(gap).collect();
        assert_eq!(answer("-m wmo", &trace), "NO OK NO", "{trace}");
        assert_eq!(answer("-m wmo -i", &trace), "OK OK NO", "{trace}");
    }
    let core = &check("-m sc --format json", "0: x\n:= 1\n\n0:\nx == 0").json()[0]["core"];
    assert_eq!(lines_of(core), [1, 4]);
}

#[test]
fn a_mistake_spoils_only_its_own_trace_on_a_line() {
    let ran =
        check("-m sc --format axe", "0: x := 1 check 0: x = 1 check 0: x := check 0: x == 1 check");
    assert_eq!(ran.stdout, "OK\nERROR\nERROR\nNO\n");
}
