//! A picture as SVG. It has no ids and no style sheet, so a page can hold any number of them.

use std::fmt::Write;

use super::geometry::{Point, Rect, text_width};
use super::layout::{DETAIL_SIZE, HEADING_SIZE, LABEL_SIZE, PictureLayout, TITLE_HEIGHT, layout};
use super::{Arrow, BOLD_FILL, PLAIN_FILL, Panel};
use crate::report::terminal::printable;

const MARGIN: f64 = 18.0;
const TITLE_SIZE: f64 = 15.0;
const CAPTION_SIZE: f64 = 12.0;
const BOLD: &str = r#" font-weight="bold""#;
const CENTRED: &str = r#" text-anchor="middle""#;

pub fn svg(panels: &[Panel]) -> String {
    let layouts: Vec<PictureLayout> = panels.iter().map(layout).collect();
    let captions = panels.iter().flat_map(|panel| {
        let lines =
            panel.above.iter().chain(&panel.below).map(|line| text_width(line, CAPTION_SIZE));
        lines.chain(panel.title.iter().map(|title| text_width(title, TITLE_SIZE)))
    });
    let inner =
        captions.chain(layouts.iter().map(|layout| layout.width)).fold(0.0, f64::max).ceil();
    let (mut body, mut y) = (String::new(), MARGIN);
    for (number, (panel, layout)) in panels.iter().zip(&layouts).enumerate() {
        if number > 0 {
            let _ = writeln!(
                body,
                r##"<path d="M{MARGIN} {:.1}h{inner}" stroke="#c8ccd2"/>"##,
                y + 8.0
            );
            y += 20.0;
        }
        push_captions(&mut body, &mut y, panel.title.as_slice(), TITLE_SIZE, BOLD);
        push_captions(&mut body, &mut y, &panel.above, CAPTION_SIZE, "");
        if !panel.columns.is_empty() {
            let x = MARGIN + (inner - layout.width) / 2.0;
            let _ = writeln!(body, r#"<g transform="translate({x:.0} {:.0})">"#, y + 10.0);
            push_drawing(&mut body, panel, layout);
            body.push_str("</g>\n");
            y += layout.height + 28.0;
        }
        push_captions(&mut body, &mut y, &panel.below, CAPTION_SIZE, "");
    }
    let (width, height) = (inner + 2.0 * MARGIN, (y + MARGIN).ceil());
    let title = escaped(panels.iter().find_map(|panel| panel.title.as_deref()).unwrap_or(""));
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" fill="#1c1e21">
<title>{title}</title>
<rect width="{width}" height="{height}" fill="#ffffff"/>
{body}</svg>
"##
    )
}

fn push_captions(out: &mut String, y: &mut f64, lines: &[String], size: f64, style: &str) {
    for line in lines {
        push_text(out, Point { x: MARGIN, y: *y + size }, size, style, line);
        *y += size * 1.45;
    }
}

fn push_drawing(out: &mut String, panel: &Panel, layout: &PictureLayout) {
    for (column, boxes) in panel.columns.iter().zip(&layout.boxes) {
        if let Some(first) = boxes.first() {
            let at = Point { y: TITLE_HEIGHT - 9.0, ..first.centre() };
            push_text(out, at, HEADING_SIZE, &format!("{CENTRED}{BOLD}"), &column.title);
        }
        for (node, rect) in column.nodes.iter().zip(boxes) {
            let (fill, stroke, width) = if node.is_bold {
                (BOLD_FILL, "#1c1e21", 1.8)
            } else {
                (PLAIN_FILL, "#8a9099", 1.0)
            };
            push_rect(
                out,
                "event",
                *rect,
                &format!(r#"rx="5" fill="{fill}" stroke="{stroke}" stroke-width="{width}""#),
            );
            let line = |offset: f64| Point { y: rect.centre().y + offset, ..rect.centre() };
            push_text(
                out,
                line(if node.detail.is_empty() { 4.5 } else { -3.0 }),
                HEADING_SIZE,
                CENTRED,
                &node.heading,
            );
            push_text(
                out,
                line(13.0),
                DETAIL_SIZE,
                &format!(r##"{CENTRED} fill="#59606a""##),
                &node.detail,
            );
        }
    }
    for (arrow, line) in panel.arrows.iter().zip(&layout.lines).rev() {
        push_arrow(out, arrow, line);
    }
    for (arrow, rect) in panel.arrows.iter().zip(&layout.labels) {
        push_rect(out, "label", *rect, r##"rx="3" fill="#ffffff""##);
        let style = format!(
            r#"{CENTRED} fill="{}"{}"#,
            arrow.ink.color(),
            if arrow.is_bold { BOLD } else { "" }
        );
        push_text(
            out,
            Point { y: rect.centre().y + 4.0, ..rect.centre() },
            LABEL_SIZE,
            &style,
            &arrow.label,
        );
    }
}

fn push_arrow(out: &mut String, arrow: &Arrow, line: &[Point]) {
    let [corners @ .., tip] = line else { return };
    let Some(&last) = corners.last() else { return };
    let (width, length, half) = if arrow.is_bold { (2.6, 11.0, 0.45) } else { (1.2, 9.0, 0.38) };
    let base = tip.towards(last, length / tip.distance(last));
    let (dx, dy) = ((tip.x - base.x) * half, (tip.y - base.y) * half);
    let head =
        [*tip, Point { x: base.x - dy, y: base.y + dx }, Point { x: base.x + dy, y: base.y - dx }];
    let color = arrow.ink.color();
    let _ = writeln!(
        out,
        r#"<polyline points="{}" fill="none" stroke="{color}" stroke-width="{width}" stroke-linejoin="round"/><polygon points="{}" fill="{color}"/>"#,
        points(corners.iter().chain([&base])),
        points(&head),
    );
}

fn points<'a>(points: impl IntoIterator<Item = &'a Point>) -> String {
    points.into_iter().map(|it| format!("{:.1},{:.1}", it.x, it.y)).collect::<Vec<_>>().join(" ")
}

fn push_rect(out: &mut String, role: &str, Rect { left, top, width, height }: Rect, style: &str) {
    let _ = writeln!(
        out,
        r#"<rect data-part="{role}" x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" {style}/>"#
    );
}

fn push_text(out: &mut String, Point { x, y }: Point, size: f64, style: &str, text: &str) {
    if !text.is_empty() {
        let _ = writeln!(
            out,
            r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}"{style}>{}</text>"#,
            escaped(text)
        );
    }
}

/// Text as XML holds it, which has no place for two of Unicode's non-characters.
pub fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
