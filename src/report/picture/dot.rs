//! A picture in Graphviz's language, with the positions of our own layout.
//!
//! Graphviz's layouts do not keep threads in columns once edges cross between them. So the
//! graph asks for none, and any of its programs draws it as it stands.

use std::fmt::Write;

use super::geometry::{Point, text_width};
use super::layout::{DETAIL_SIZE, HEADING_SIZE, LABEL_SIZE, PictureLayout, TITLE_HEIGHT, layout};
use super::svg::escaped;
use super::{BOLD_FILL, PLAIN_FILL, Panel};

const CAPTION_SIZE: f64 = 12.0;
const POINTS_PER_INCH: f64 = 72.0;
const HEAD_LENGTH: f64 = 9.0;

pub fn dot(panels: &[Panel]) -> String {
    let mut out = r#"digraph execution {
  graph [layout=nop2, pad=0.25, outputorder=edgesfirst];
  node [fontname="DejaVu Sans Mono", shape=plain];
  edge [fontname="DejaVu Sans Mono", arrowsize=0.8];
"#
    .to_owned();
    let mut y = 0.0;
    for (number, panel) in panels.iter().enumerate() {
        let title = panel.title.iter().map(|title| (title, true));
        let above: Vec<_> = title.chain(panel.above.iter().map(|line| (line, false))).collect();
        push_caption(&mut out, &format!("above{number}"), &above, &mut y);
        let layout = layout(panel);
        push_drawing(&mut out, number, panel, &layout, y);
        y += layout.height + 16.0;
        let below: Vec<_> = panel.below.iter().map(|line| (line, false)).collect();
        push_caption(&mut out, &format!("below{number}"), &below, &mut y);
        y += 16.0;
    }
    out + "}\n"
}

/// Graphviz's y grows upwards.
fn position(Point { x, y }: Point, top: f64) -> String {
    format!("{x:.1},{:.1}", -(y + top))
}

/// Even in an HTML label, Graphviz gives a backslash a meaning.
fn html(text: &str) -> String {
    escaped(text).replace('\\', "\\\\")
}

/// Each line says whether it is bold.
fn push_caption(out: &mut String, name: &str, lines: &[(&String, bool)], y: &mut f64) {
    if lines.is_empty() {
        return;
    }
    let width = lines.iter().map(|(line, _)| text_width(line, CAPTION_SIZE)).fold(0.0, f64::max);
    let height = lines.len() as f64 * CAPTION_SIZE * 1.25 + 8.0;
    let row = |&(line, is_bold): &(&String, bool)| {
        let (open, close) = if is_bold { ("<b>", "</b>") } else { ("", "") };
        format!(r#"{open}{}{close}<br align="left"/>"#, html(line))
    };
    let text: String = lines.iter().map(row).collect();
    let at = position(Point { x: width / 2.0, y: height / 2.0 }, *y);
    let _ = writeln!(out, r#"  {name} [pos="{at}", fontsize={CAPTION_SIZE}, label=<{text}>];"#);
    *y += height;
}

fn push_drawing(out: &mut String, number: usize, panel: &Panel, layout: &PictureLayout, top: f64) {
    for (index, (column, boxes)) in panel.columns.iter().zip(&layout.boxes).enumerate() {
        if let Some(first) = boxes.first() {
            let at = position(Point { y: TITLE_HEIGHT / 2.0, ..first.centre() }, top);
            let title = html(&column.title);
            let _ = writeln!(
                out,
                r#"  thread{number}_{index} [pos="{at}", fontsize={HEADING_SIZE}, label=<<b>{title}</b>>];"#
            );
        }
        for (row, (node, rect)) in column.nodes.iter().zip(boxes).enumerate() {
            let mut label = html(&node.heading);
            if !node.detail.is_empty() {
                let _ = write!(
                    label,
                    r##"<br/><font point-size="{DETAIL_SIZE}" color="#59606a">{}</font>"##,
                    html(&node.detail)
                );
            }
            let (fill, pen) = if node.is_bold { (BOLD_FILL, 1.8) } else { (PLAIN_FILL, 0.7) };
            let _ = writeln!(
                out,
                r#"  e{number}_{index}_{row} [pos="{}", shape=box, style="rounded,filled", fixedsize=shape, width={:.3}, height={:.3}, fillcolor="{fill}", penwidth={pen}, fontsize={HEADING_SIZE}, label=<{label}>];"#,
                position(rect.centre(), top),
                rect.width / POINTS_PER_INCH,
                rect.height / POINTS_PER_INCH,
            );
        }
    }
    for ((arrow, line), label) in panel.arrows.iter().zip(&layout.lines).zip(&layout.labels) {
        let [corners @ .., last, tip] = &line[..] else { continue };
        let base = tip.towards(*last, HEAD_LENGTH / tip.distance(*last));
        let corners: Vec<String> =
            corners.iter().chain([last, &base]).map(|&it| position(it, top)).collect();
        // A straight stretch is a curve whose control points are its ends.
        let curves: String =
            corners.windows(2).map(|ends| format!(" {0} {1} {1}", ends[0], ends[1])).collect();
        let (color, pen) = (arrow.ink.color(), if arrow.is_bold { 2.4 } else { 1.0 });
        let ((from_column, from_row), (to_column, to_row)) = (arrow.from, arrow.to);
        let _ = writeln!(
            out,
            r#"  e{number}_{from_column}_{from_row} -> e{number}_{to_column}_{to_row} [pos="e,{} {}{curves}", lp="{}", color="{color}", fontcolor="{color}", penwidth={pen}, fontsize={LABEL_SIZE}, label=<<table border="0" cellpadding="0" cellspacing="0" bgcolor="white"><tr><td>{}</td></tr></table>>];"#,
            position(*tip, top),
            corners[0],
            position(label.centre(), top),
            html(&arrow.label),
        );
    }
}
