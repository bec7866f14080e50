//! Reads edges: `Rfe`, `PodWW`, `FenceScd*R`, `DpAddrdR`, `PodWWRlxRel`.

use super::edges::{
    AccessKind, Between, COMMUNICATIONS, Communication, Crossing, DEPENDENCIES, DependencyKind,
    EdgeEnd, EdgeForm, LocationChange, NO_ORDER, ORDER_NAMES, OrderName, UPDATES, WrittenEdge,
};
use super::fences::FENCES;
use crate::base::diagnostic::{Diagnostic, Span};

/// In one cycle, or in one pair of brackets.
pub const MAX_EDGES: usize = 128;

/// The starts of diy7's edges that drover lacks.
const UNSUPPORTED: [&str; 6] = ["LxSx", "Amo.St", "Hat", "DpAddrCsel", "DpDataCsel", "DpCtrlCsel"];

/// Every spelling of an edge without orders.
pub struct EdgeNotation(Vec<(String, WrittenEdge)>);

impl EdgeNotation {
    pub fn new() -> Self {
        use AccessKind::{Read, Write};
        let mut all = Vec::new();
        let mut add = |word: String, form, source, target| {
            let [source, target] = [source, target].map(|kind| EdgeEnd { kind, order: None });
            all.push((word, WrittenEdge { form, source, target, span: Span::default() }));
        };
        for (stem, kind) in COMMUNICATIONS {
            let source = if kind == Communication::FromRead { Read } else { Write };
            let target = if kind == Communication::ReadsFrom { Read } else { Write };
            for (side, crossing) in [('e', Crossing::External), ('i', Crossing::Internal)] {
                let form = EdgeForm::Communication(kind, crossing);
                add(format!("{stem}{side}"), form, Some(source), Some(target));
            }
        }
        for (word, kind) in UPDATES {
            add(word.to_owned(), EdgeForm::Update(word, kind), Some(Read), Some(Write));
        }
        let kinds = [('R', Some(Read)), ('W', Some(Write)), ('*', None)];
        for (mark, change) in [('d', LocationChange::Different), ('s', LocationChange::Same)] {
            let dependency = |kind| EdgeForm::ProgramOrder(Between::Dependency(kind), change);
            for (to, target) in kinds {
                for between in
                    [Between::Nothing].into_iter().chain(FENCES.iter().map(Between::Fence))
                {
                    let form = EdgeForm::ProgramOrder(between, change);
                    for (from, source) in kinds {
                        add(format!("{form}{from}{to}"), form, source, target);
                    }
                }
                for (_, kind) in DEPENDENCIES {
                    let form = dependency(kind);
                    match (kind, target) {
                        (DependencyKind::Data, Some(Read)) => {}
                        (DependencyKind::Data, _) => {
                            add(format!("{form}{to}"), form, Some(Read), Some(Write))
                        }
                        _ => add(format!("{form}{to}"), form, Some(Read), target),
                    }
                }
            }
            add(format!("Dp{mark}R"), dependency(DependencyKind::Address), Some(Read), Some(Read));
            add(format!("Dp{mark}W"), dependency(DependencyKind::Data), Some(Read), Some(Write));
            add(
                format!("Ctrl{mark}W"),
                dependency(DependencyKind::Control),
                Some(Read),
                Some(Write),
            );
        }
        Self(all)
    }

    fn edge(&self, word: &str, span: Span) -> Result<WrittenEdge, Diagnostic> {
        let found = self.0.iter().find_map(|(stem, edge)| {
            let [source, target] = two_orders(word.strip_prefix(stem.as_str())?)?;
            let source = EdgeEnd { order: source, ..edge.source };
            Some(WrittenEdge {
                source,
                target: EdgeEnd { order: target, ..edge.target },
                span,
                ..*edge
            })
        });
        found.ok_or_else(|| self.unknown(word, span))
    }

    fn unknown(&self, word: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::error("unknown-edge", format!("unknown edge `{word}`"))
            .at(span, "no edge has this name");
        let stems = || self.0.iter().map(|(stem, _)| stem.as_str());
        if stems().any(|stem| {
            word.strip_prefix(stem).is_some_and(|rest| rest.starts_with(char::is_uppercase))
        }) {
            let words = ORDER_NAMES.map(|name| name.word).join(", ");
            return error.help(format!(
                "an edge takes two orders, as in `PodWWRlxRel`, from: {words}, {NO_ORDER}"
            ));
        }
        if word.starts_with("DpData") && word.ends_with('R') {
            return error.help("only a write can have a data dependency");
        }
        if UNSUPPORTED.iter().any(|start| word.starts_with(start)) {
            return Diagnostic::error("unsupported", format!("drover does not generate `{word}`"))
                .at(span, "no portable test compiles to this");
        }
        error.help("`drover generate --help` lists the edges").suggest(word, stems())
    }

    /// The edges in a span of `text`. An order on its own is for the access between two edges.
    pub fn sequence(&self, text: &str, span: Span) -> Result<Vec<WrittenEdge>, Diagnostic> {
        let (mut edges, mut pending) = (Vec::<WrittenEdge>::new(), None);
        for (word, span) in words(text, span) {
            if let Some(order) = ORDER_NAMES.into_iter().find(|name| name.word == word) {
                if let Some((earlier, _)) = pending.replace((order, span)) {
                    give(&mut Some(earlier), (order, span))?;
                }
                continue;
            }
            if edges.len() == MAX_EDGES {
                let message = format!("this has more than {MAX_EDGES} edges");
                return Err(
                    Diagnostic::error("too-large", message).at(span, "the limit is passed here")
                );
            }
            let mut edge = self.edge(word, span)?;
            pending.take().map(|order| give(&mut edge.source.order, order)).transpose()?;
            edges.push(edge);
        }
        let Some(last) = edges.last_mut() else {
            let error = Diagnostic::error("no-edges", "expected an edge, such as `Rfe` or `PodWW`");
            return Err(error.at(span, "there is none here"));
        };
        pending.map(|order| give(&mut last.target.order, order)).transpose()?;
        Ok(edges)
    }

    /// Each edge of a list alone, and each run of them in brackets together.
    pub fn list(&self, text: &str) -> Result<Vec<Vec<WrittenEdge>>, Diagnostic> {
        let (mut items, mut at) = (Vec::new(), 0);
        loop {
            let open = text[at..].find(['[', ']']).map_or(text.len(), |length| at + length);
            for (_, span) in words(text, Span::new(at, open)) {
                items.push(self.sequence(text, span)?);
            }
            if open == text.len() {
                return if items.is_empty() {
                    Ok(vec![self.sequence(text, Span::new(0, open))?])
                } else {
                    Ok(items)
                };
            }
            let close = text[open + 1..].find(['[', ']']).map(|length| open + 1 + length);
            let pair = close
                .filter(|&close| text[open..].starts_with('[') && text[close..].starts_with(']'));
            let Some(close) = pair else {
                let error = Diagnostic::error("unmatched-bracket", "this bracket has no partner");
                return Err(
                    error.at(Span::new(open, open + 1), "brackets come in pairs, and do not nest")
                );
            };
            items.push(self.sequence(text, Span::new(open, close + 1))?);
            at = close + 1;
        }
    }
}

fn words(text: &str, span: Span) -> impl Iterator<Item = (&str, Span)> {
    let is_gap = |it: char| it.is_whitespace() || matches!(it, ',' | '[' | ']');
    let mut start = span.start as usize;
    text[span.range()].split_inclusive(is_gap).filter_map(move |piece| {
        let (word, at) = (piece.trim_end_matches(is_gap), start);
        start += piece.len();
        (!word.is_empty()).then(|| (word, Span::new(at, at + word.len())))
    })
}

fn give(slot: &mut Option<OrderName>, (name, span): (OrderName, Span)) -> Result<(), Diagnostic> {
    match slot.replace(name).filter(|other| other.order != name.order) {
        Some(other) => Err(Diagnostic::error("edges-clash", "one access is given two orders")
            .at(span, format!("it is `{}` already", other.word))),
        None => Ok(()),
    }
}

/// Nothing, or the orders of an edge's two ends.
fn two_orders(suffix: &str) -> Option<[Option<OrderName>; 2]> {
    let all =
        || ORDER_NAMES.into_iter().map(|name| (name.word, Some(name))).chain([(NO_ORDER, None)]);
    if suffix.is_empty() {
        return Some([None, None]);
    }
    all().find_map(|(word, first)| {
        let rest = suffix.strip_prefix(word)?;
        all().find(|(word, _)| *word == rest).map(|(_, second)| [first, second])
    })
}
