//! What every form of the comparison says, before it is laid out.

use crate::compare::{
    Agreement, Compared, Comparison, Examples, PairSummary, Presence, ResultCell, Row, ShownValue,
    Strength,
};
use crate::report::paint::counted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Verdict,
    State { satisfies: bool },
    Flag,
    Hang,
}

/// One line of a test's table.
pub struct TableLine {
    pub topic: Topic,
    /// The state or the flag.
    pub subject: String,
    /// One for each side of the whole comparison; empty where a side has nothing to say.
    pub cells: Vec<String>,
}

pub fn findings(comparison: &Comparison, row: &Row, test: &Compared) -> Vec<TableLine> {
    let sides = &comparison.matrix.sides;
    let verdict = |cell: &ResultCell| match cell.answer() {
        Some(answer) if answer.cut_short => format!("{} (bounded)", cell.word()),
        _ => cell.word().to_owned(),
    };
    let cells = row.cells.iter().map(verdict).collect();
    let mut findings = vec![TableLine { topic: Topic::Verdict, subject: String::new(), cells }];
    findings.extend(test.disputed.iter().map(|values| {
        let state = test.share(values, sides);
        let cell = |presence: &Option<Presence>| match presence {
            None => String::new(),
            Some(Presence::Allowed) => "yes".to_owned(),
            Some(Presence::Forbidden) => "no".to_owned(),
            Some(Presence::Seen(0)) => "not seen".to_owned(),
            Some(Presence::Seen(runs)) => format!("seen in {}", counted(runs, "run")),
        };
        TableLine {
            topic: Topic::State { satisfies: state.satisfies },
            subject: state_text(&test.places, values),
            cells: state.presence.iter().map(cell).collect(),
        }
    }));
    findings.extend(test.flags.iter().map(|flag| {
        let cells = row.cells.iter().zip(sides).map(|(cell, side)| match cell.answer() {
            Some(answer) if answer.flags.contains(flag) => "yes".to_owned(),
            Some(_) if !side.is_hardware => "no".to_owned(),
            _ => String::new(),
        });
        TableLine { topic: Topic::Flag, subject: flag.clone(), cells: cells.collect() }
    }));
    findings.extend(test.hangs_differ.then(|| {
        let word = |hangs| if hangs { "yes" } else { "no" }.to_owned();
        let cells = row.cells.iter().map(|cell| cell.answer()?.hangs.map(word));
        TableLine {
            topic: Topic::Hang,
            subject: String::new(),
            cells: cells.map(Option::unwrap_or_default).collect(),
        }
    }));
    findings
}

pub fn state_text(places: &[String], values: &[ShownValue]) -> String {
    if places.is_empty() {
        return "(the test finishes)".to_owned();
    }
    let bindings = places.iter().zip(values).map(|(place, value)| format!("{place}={value};"));
    bindings.collect::<Vec<_>>().join(" ")
}

/// The tests to show a person. One message elsewhere stands for those in the wrong language.
pub fn worth_showing(comparison: &Comparison) -> impl Iterator<Item = (&Row, &Compared)> {
    comparison.notable().filter(|(row, test)| {
        let is_mismatched = |cell: &ResultCell| matches!(cell, ResultCell::Mismatched(_));
        let is_news = |(side, _): &(usize, _)| !is_mismatched(&row.cells[*side]);
        test.differs() || !row.cells.iter().any(is_mismatched) || test.obstacles.iter().any(is_news)
    })
}

/// What qualifies the sides' results on one test.
pub fn remarks<'a>(row: &Row, test: &'a Compared) -> Vec<(usize, &'a str)> {
    let mut remarks: Vec<_> = test.obstacles.iter().map(|(side, why)| (*side, &**why)).collect();
    for &side in &test.sides {
        let is_new = remarks.iter().all(|&(other, _)| other != side);
        if is_new && test.unconfirmed.contains(&side) {
            remarks.push((
                side,
                "no hash ties this log to the test, so the test that it ran may differ",
            ));
        } else if is_new && row.cells[side].answer().is_some_and(|answer| answer.cut_short) {
            remarks.push((side, "a loop was cut short, so states may be missing"));
        }
    }
    remarks
}

/// The totals over all tests.
pub fn headline(comparison: &Comparison) -> String {
    let is_anywhere = |test: &&Compared| test.agreements.iter().any(|&it| it != Agreement::Absent);
    let tests: Vec<&Compared> = comparison.tests.iter().filter(is_anywhere).collect();
    let differing = tests.iter().filter(|test| test.differs()).count();
    let open = tests.iter().filter(|test| test.is_open() && !test.differs()).count();
    let agreeing = tests.len() - differing - open;
    format!("{}: {}", counted(tests.len(), "test"), tally(agreeing, differing, open))
}

fn tally(agreeing: usize, differing: usize, open: usize) -> String {
    let some =
        |count: usize, verb: &str| format!("{count} {verb}{}", if count == 1 { "s" } else { "" });
    let open = if open > 0 { format!(", {open} not compared") } else { String::new() };
    format!("{}, {}{open}", some(agreeing, "agree"), some(differing, "differ"))
}

/// How a pair stands, and then the evidence. `quote` makes a user's text safe.
pub fn pair_sentences(
    comparison: &Comparison,
    summary: &PairSummary,
    quote: impl Fn(&str) -> String,
) -> Vec<String> {
    let [left, right] =
        [summary.pair.left, summary.pair.right].map(|it| quote(comparison.label(it)));
    let mut verdict = match summary.strength {
        Strength::Equal => format!("{left} and {right} are equal"),
        Strength::Stronger => format!("{left} is stronger than {right}"),
        Strength::Weaker => format!("{left} is weaker than {right}"),
        Strength::Incomparable => format!("{left} and {right} are incomparable"),
        Strength::FlagsDiffer => format!("{left} and {right} differ only in their flags"),
        Strength::Consistent => format!("{left} allows all that {right} observed"),
        Strength::Violated => format!("{left} forbids states that {right} observed"),
        Strength::Unknown => format!("{left} and {right} could not be compared"),
    };
    if summary.strength != Strength::Unknown {
        let compared = counted(summary.agreeing + summary.differing, "test");
        let open = if summary.open > 0 { format!(", {} not", summary.open) } else { String::new() };
        verdict += &format!(" ({compared} compared{open})");
    }
    let sentence = |(evidence, claim): (Examples, String)| {
        let row = &comparison.matrix.rows[evidence.smallest?];
        let size = row.events.map(|it| format!(" ({})", counted(it, "event"))).unwrap_or_default();
        let which = if evidence.tests > 1 { "; the smallest is" } else { ":" };
        let tests = counted(evidence.tests, "test");
        Some(format!("{claim} on {tests}{which} {}{size}", quote(row.test.title())))
    };
    let on_hardware = comparison.matrix.sides[summary.pair.right].is_hardware;
    let more = if on_hardware { "observed a forbidden state" } else { "allows more" };
    let evidence = [
        (summary.left_allows_more, format!("{left} allows more")),
        (summary.right_allows_more, format!("{right} {more}")),
        (summary.flags_differ, "the flags differ".to_owned()),
    ];
    let by_verdict = (summary.by_verdict > 0).then(|| {
        let tests = counted(summary.by_verdict, "test");
        format!("there is no list of states for {tests}, so only verdicts were compared")
    });
    [verdict]
        .into_iter()
        .chain(evidence.into_iter().filter_map(sentence))
        .chain(by_verdict)
        .collect()
}
