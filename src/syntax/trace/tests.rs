use std::io::BufReader;

use super::{Trace, Traces};
use crate::base::source::Diagnosed;

/// A tiny buffer, so that every token is split across reads somewhere.
fn read(input: impl AsRef<[u8]>) -> Vec<Result<Trace, Diagnosed>> {
    Traces::new("test", BufReader::with_capacity(2, input.as_ref())).collect()
}

/// Each entry as `line text`, with a `?` if it may not have happened.
fn entries(trace: &Trace) -> Vec<String> {
    let events = trace.recording.execution.ids().map(|id| {
        let mark = if trace.recording.uncertain.contains(&id) { "?" } else { "" };
        format!("{} {}{mark}", trace.event_places[id.index()].line, trace.event_text(id))
    });
    let finals = trace.final_places.iter().enumerate();
    events
        .chain(finals.map(|(at, place)| format!("{} {}", place.line, trace.final_text(at))))
        .collect()
}

fn only(input: impl AsRef<[u8]>) -> Vec<String> {
    match &read(input)[..] {
        [Ok(trace)] => entries(trace),
        other => panic!("expected one trace, but got {other:?}"),
    }
}

/// The code, the line and the text pointed at.
fn mistake(input: &str) -> (&'static str, usize, String) {
    let problem = read(input).into_iter().find_map(Result::err).expect(input);
    let diagnostic = &problem.diagnostics[0];
    let span = diagnostic.labels[0].span;
    (diagnostic.code.0, problem.source.line_of(span), problem.source.slice(span).to_owned())
}

const AXE: &str = "# café
1: v1 == 2 @ :4
0: M[1] := 2 @ 1:4   # a comment
0: sync
0: { M[0x1] == 2; v1 := 4294967296 } @ 5:

reader: < flag == 0; M[flag] := -1 >
reader: sfence
final M[ 1 ] == 0x100000000
check
";

const HISTORY: &str = r#"; a comment
{:process 0, :type :invoke, :f :write, :value 0}
{:process 1, :type :invoke, :f :read, :value nil}
{:process :nemesis, :type :info, :f :start, :value [:isolated {"n1" #{"n2"}}]}
{:process 1, :type :ok, :f :read, :value nil}
{:process 0, :type :ok, :f :write, :value 0, :time #inst "2020", #_ :skipped}
{:process 0, :type :invoke, :f :write, :value 2}
{:process 0, :type :fail, :f :write, :value 2, :error "a \"}\" \\"}
{:process 1, :type :invoke, :f :cas, :value [0 3]}
#jepsen.history.Op{:process 1, :type :info, :f :cas, :value nil}
{:process 2, :type :invoke, :f :read}
{:process 2, :type :info, :f :read}
{:process 3, :type :invoke, :f :write, :value "text"}
"#;

const LOG: &str = "starting the café
INFO  jepsen.util - 0\t:invoke\t:cas\t[nil 2]
INFO  jepsen.util - :nemesis\t:info\t:start\t\"cut off\"

INFO  jepsen.util - 1\t:ok\t:read\t2
INFO  jepsen.util - 0\t:info\t:cas\t:timed-out
";

#[test]
fn reads_every_form_of_an_axe_line() {
    let expected = [
        "3 0: v1 := 2",
        "4 0: sync",
        "5 0: { v1 == 2; v1 := 4294967296 }",
        "2 1: v1 == 2",
        "7 reader: { flag == 0; flag := -1 }",
        "8 reader: sfence",
        "9 final v1 == 4294967296",
    ];
    assert_eq!(only(AXE), expected);
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    for text in [AXE, HISTORY, LOG] {
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        for variant in [
            format!("\u{feff}{text}").into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.replace(", :f", ",\u{a0}:f").replace(" := ", "\u{a0}:=\t").into_bytes(),
            text.trim_end().as_bytes().to_vec(),
            text.chars().map(|it| it as u8).collect(),
            utf16(text),
            utf16(&format!("\u{feff}{text}")),
        ] {
            assert_eq!(only(&variant), only(text), "{}", String::from_utf8_lossy(&variant));
        }
    }
}

#[test]
fn a_malformed_trace_hides_no_other() {
    let traces = read("0: x := 1\ncheck\n0: x = 1\n0: x == 1\ncheck\ncheck\n# last\n1: x == 0");
    let sizes: Vec<_> =
        traces.iter().map(|it| it.as_ref().ok().map(|it| entries(it).len())).collect();
    assert_eq!(sizes, [Some(1), None, Some(0), Some(1)]);
    assert_eq!(traces[3].as_ref().unwrap().title.as_deref(), Some("last"));
}

#[test]
fn mistakes_in_a_trace_point_at_their_cause() {
    for (line, code, cause) in [
        ("0: M[1] = 2", "malformed-trace", "="),
        ("0: M[1] := two", "malformed-trace", "two"),
        ("0: M[1] := 1.5", "malformed-trace", "1.5"),
        ("0: M[1] := 1 2", "malformed-trace", "2"),
        ("0: M[1] == 1 @ x:2", "malformed-trace", "x"),
        ("0: M[1] :=", "malformed-trace", ""),
        ("0: M[1] :=\n1: sync", "malformed-trace", ""),
        ("0:", "malformed-trace", ""),
        ("0: { M[1] == 1; M[2] := 2 }", "split-update", "M[2]"),
        ("0: M[] := 1", "malformed-trace", "]"),
        ("0: snyc", "malformed-trace", "snyc"),
        ("chek", "malformed-trace", "chek"),
        ("0: { x == 1; x := 2 >", "malformed-trace", ">"),
        ("0: { x == 1; y := 2 }", "split-update", "y"),
        ("0: x := 18446744073709551616", "integer-out-of-range", "18446744073709551616"),
    ] {
        assert_eq!(mistake(&format!("0: sync\n\n{line}\ncheck\n")), (code, 3, cause.to_owned()));
    }
}

#[test]
fn a_history_keeps_what_happened_and_what_may_have() {
    let expected =
        ["6 0: x := 0", "5 1: x == nil", "10 1: { x == 0; x := 3 }?", "13 3: x := \"text\"?"];
    assert_eq!(only(HISTORY), expected);
}

#[test]
fn json_and_every_way_to_name_a_register_read_alike() {
    for history in [
        "[{:process 0 :type :ok :f :write :value [:k 1]}\n{:process 1 :type :ok :f :read :value [:k nil]}]",
        "({:process 0 :type :ok :f :txn :value [[:w :k 1]]}\n{:process 1 :type :ok :value [[:r :k nil]]})",
        "[{\"process\":0,\"type\":\"ok\",\"f\":\"write\",\"key\":\"k\",\"value\":1},\n\
          {\"value\" :null, \"process\": 1, \"type\": \":ok\", \"f\": \"read\", \"key\": \"k\"}]",
        "{\"process\": 0, \"type\": \"ok\", \"f\": \"txn\", \"value\": [[\"w\", \"k\", 1]]}\n\
         {\"process\": 1, \"type\": \"ok\", \"f\": \"read\", \"value\": [\"k\", null]}",
    ] {
        assert_eq!(only(history), ["1 0: k := 1", "2 1: k == nil"], "{history}");
    }
}

#[test]
fn mistakes_in_a_history_point_at_their_cause() {
    for (entry, code, cause) in [
        (
            ":type :ok :f :txn :value [[:r 1 2] [:w 1 3]]}",
            "unsupported-transaction",
            "[[:r 1 2] [:w 1 3]]",
        ),
        (":type :ok :f :txn :value [[:append 1 2]]}", "unsupported-operation", ":append"),
        (":type :okay :f :read :value 1}", "malformed-history", ":okay"),
        (":type :ok :f :read :value [1 2]}", "malformed-history", "2"),
        (":type :ok :f :read :value {}}", "unsupported-value", "{}"),
        (":type :ok :f :read :value [1 2}", "malformed-history", "["),
    ] {
        let history = format!("{{:process 0 :type :ok :f :write :value 1}}\n{{:process 1 {entry}");
        assert_eq!(mistake(&history), (code, 2, cause.to_owned()));
    }
    assert_eq!(mistake(&"[".repeat(1000)).0, "too-deep");
    assert_eq!(mistake(&format!("[{}", "#_".repeat(1000))).0, "too-deep");
}

#[test]
fn damaged_input_is_read_or_refused_with_a_valid_span() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for text in [AXE, HISTORY, LOG].repeat(2000) {
        let mut bytes = text.as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            match random.u8(0..4) {
                0 => bytes.truncate(at + 1),
                1 => bytes[at] = random.u8(..),
                2 => bytes.insert(at, random.choice(*b"{}[]()#\\\":;@_\n").unwrap()),
                _ => bytes[at] = random.choice(text.bytes()).unwrap(),
            }
        }
        for problem in read(&bytes).into_iter().filter_map(Result::err) {
            refused += 1;
            let mut labels = problem.diagnostics.iter().flat_map(|it| &it.labels);
            assert!(labels.all(|label| problem.source.text.get(label.span.range()).is_some()));
        }
    }
    assert!(refused > 1000);
}
