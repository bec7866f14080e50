//! No edge passes through a box, no label overlaps another, and users' text stays text.

use super::random::RandomTest;
use super::{explain, library};

#[derive(Clone, Copy, Debug)]
struct Rect {
    x: f64,
    y: f64,
    width: f64,
    height: f64,
}

impl Rect {
    fn holds(self, (x, y): (f64, f64)) -> bool {
        const ROUNDING: f64 = 0.3;
        let within = |at: f64, start: f64, length: f64| {
            start + ROUNDING < at && at < start + length - ROUNDING
        };
        within(x, self.x, self.width) && within(y, self.y, self.height)
    }

    fn meets(self, other: Self) -> bool {
        self.x < other.x + other.width
            && other.x < self.x + self.width
            && self.y < other.y + other.height
            && other.y < self.y + self.height
    }
}

fn attribute<'a>(tag: &'a str, name: &str) -> &'a str {
    tag.split(&format!(" {name}=\"")).nth(1).and_then(|rest| rest.split('"').next()).expect(tag)
}

fn number(tag: &str, name: &str) -> f64 {
    attribute(tag, name).parse().unwrap()
}

/// Checks one panel's drawing, and counts its edges.
fn check_drawing(name: &str, drawing: &str) -> usize {
    let tags: Vec<&str> = drawing.split('<').collect();
    let rects = |part: &str| -> Vec<Rect> {
        let rect = |tag: &&str| Rect {
            x: number(tag, "x"),
            y: number(tag, "y"),
            width: number(tag, "width"),
            height: number(tag, "height"),
        };
        tags.iter().filter(|tag| tag.contains(&format!("data-part=\"{part}\""))).map(rect).collect()
    };
    let (boxes, labels) = (rects("event"), rects("label"));
    let all = [&boxes[..], &labels].concat();
    for (index, rect) in all.iter().enumerate() {
        assert!(!all[..index].iter().any(|other| rect.meets(*other)), "{name}: {rect:?} overlaps");
    }
    let mut around = None;
    for tag in &tags {
        if tag.starts_with("rect") {
            around = Some(number(tag, "width"));
        } else if let Some((width, (_, text))) =
            around.zip(tag.split_once('>')).filter(|_| tag.starts_with("text"))
        {
            let characters = text.chars().count()
                - text
                    .split('&')
                    .skip(1)
                    .filter_map(|it| it.find(';'))
                    .map(|it| it + 1)
                    .sum::<usize>();
            let is_title = tag.contains("font-weight") && !tag.contains("fill");
            assert!(
                is_title || characters as f64 * 0.6 * number(tag, "font-size") <= width,
                "{name}: {text} sticks out"
            );
        }
    }
    let lines: Vec<&&str> = tags.iter().filter(|tag| tag.starts_with("polyline")).collect();
    assert_eq!(lines.len(), labels.len(), "{name}: an edge has no label");
    for line in &lines {
        let point = |text: &str| {
            text.split_once(',')
                .map(|(x, y)| (x.parse::<f64>().unwrap(), y.parse::<f64>().unwrap()))
        };
        let points: Vec<(f64, f64)> =
            attribute(line, "points").split(' ').filter_map(point).collect();
        for ends in points.windows(2) {
            let (dx, dy) = (ends[1].0 - ends[0].0, ends[1].1 - ends[0].1);
            let samples = (dx.hypot(dy) / 3.0).ceil();
            for along in (0..=samples as u32).map(|step| f64::from(step) / samples) {
                let at = (ends[0].0 + dx * along, ends[0].1 + dy * along);
                assert!(
                    !boxes.iter().any(|rect| rect.holds(at)),
                    "{name}: an edge enters a box at {at:?}"
                );
            }
        }
    }
    lines.len()
}

#[test]
fn edges_avoid_boxes_and_labels_avoid_each_other() {
    let files = library()
        .into_iter()
        .map(|path| (path.display().to_string(), std::fs::read_to_string(path).unwrap()));
    let random = (0..12)
        .map(|seed| (format!("seed {seed}"), RandomTest::new(seed, true).disputed(seed).text()));
    let mut edges = 0;
    for (name, test) in files.chain(random) {
        let svg = explain(&test, &["-m", "sc,rlx", "--format", "svg"]).stdout;
        assert!(!svg.contains(" id=") && !svg.contains("<style"), "{name}");
        let drawings = svg.split("<g ").skip(1).filter_map(|rest| rest.split("</g>").next());
        edges += drawings.map(|drawing| check_drawing(&name, drawing)).sum::<usize>();
    }
    assert!(edges > 1000, "only {edges} edges were drawn");
}

#[test]
fn text_from_the_test_is_escaped() {
    let test = "test a<b>&\\N\u{1b}[0m\nthread t {\n  r = load x /* \"</text> */ + (1 << 2 & 3)\n}\nexists t:r == 0\n";
    for format in ["svg", "dot"] {
        let picture = explain(test, &["-m", "sc", "--format", format]).stdout;
        assert!(picture.contains("a&lt;b&gt;&amp;\\"), "{picture}");
        assert!(picture.contains("&quot;&lt;/text&gt; */ + (1 &lt;&lt; 2 &amp; 3)"), "{picture}");
        assert!(!picture.contains('\u{1b}'));
    }
    assert!(!explain(test, &["-m", "sc"]).stdout.contains('\u{1b}'));
}

#[test]
fn what_a_cat_model_shows_is_drawn() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("shows.cat");
    std::fs::write(&model, "\"shows\"\nlet onward = po; rfe\nshow onward\n").unwrap();
    let test = include_str!("../../../litmus/classic/MP.litmus");
    let svg = explain(test, &["-m", model.to_str().unwrap(), "--format", "svg"]).stdout;
    assert_eq!(svg.matches(">onward<").count(), 1, "{svg}");
}

#[test]
fn dot_has_the_cycle() {
    let test = include_str!("../../../litmus/classic/SB.litmus");
    insta::assert_snapshot!(explain(test, &["-m", "sc", "--format", "dot"]).stdout);
}
