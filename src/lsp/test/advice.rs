//! An explanation's fences and stronger orders, as edits to the test's text.

use std::collections::BTreeMap;

use crate::architecture::{Order, full_fence};
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::original::{Edit, Original};
use crate::edit::{Lexeme, Region, TestOutline, format, is_operation, table};
use crate::explain::{Explanation, FencePlace, OrderedOperation, Remedy, StrongerOrder};
use crate::program::{Dialect, Program};

use crate::run::{Runner, decide};

pub struct Advice {
    pub summary: String,
    pub model: String,
    pub edits: Vec<Edit>,
}

/// Only what was checked by running the edited text is given.
pub fn advice(
    original: &Original,
    runner: &Runner,
    explanation: &Explanation,
    budget: &Budget,
) -> Vec<Advice> {
    let (outline, program) = (TestOutline::new(&original.source.text), explanation.program);
    let orders = explanation.orders.as_ref().and_then(Remedy::changes).and_then(|changes| {
        Some(("Strengthen the orders".to_owned(), order_edits(&outline, program, changes)?))
    });
    let fences = explanation.fencing.as_ref().and_then(Remedy::changes).and_then(|places| {
        let fence = full_fence(program).text;
        let edits = match program.dialect {
            Dialect::Drover => statement_edits(&outline, places, fence),
            Dialect::C => statement_edits(&outline, places, &format!("{fence};")),
            _ => row_edits(original, &outline, places, fence),
        };
        Some((format!("Add `{fence}` where it is needed"), edits?))
    });
    let checked = |(summary, mut edits): (String, Vec<Edit>)| {
        edits.sort_by_key(|edit| edit.span);
        // Threads that share one body get the same edits.
        edits.dedup();
        let changed = runner.parse(original.edited(&edits).ok()?.source).ok()?.program;
        let outcome = decide(&changed, &explanation.model, runner.options, budget).ok()?;
        let is_allowed = explanation.matter.occurs(&changed, &outcome);
        (!is_allowed).then(|| Advice { summary, model: explanation.model.name().to_owned(), edits })
    };
    orders.into_iter().chain(fences).filter_map(checked).collect()
}

/// A fence as a statement of its own, on a line of its own if its neighbour has one.
fn statement_edits(outline: &TestOutline, places: &[FencePlace], fence: &str) -> Option<Vec<Edit>> {
    let code = outline.code();
    let edit = |place: &FencePlace| {
        let inside = code.partition_point(|token| token.start <= place.neighbour.start as usize);
        let first = code[..inside].iter().rposition(|token| token.leads)?;
        let (start, indent) = (code[first].start, outline.indent_at(code[first].start));
        let separator = if fence.ends_with(';') { "" } else { ";" };
        if !place.is_after {
            let is_alone = outline.line_before(start) == indent;
            let gap = if is_alone { format!("\n{indent}") } else { format!("{separator} ") };
            return Some(Edit::insert(start, format!("{fence}{gap}")));
        }
        let length = code[first + 1..].iter().position(|token| token.leads || token.is("}"))?;
        let last = code[first + length];
        let deeper = if last.is("{") { "  " } else { "" };
        Some(match outline.line_end_after(last.end()) {
            Some(end) => Edit::insert(end, format!("\n{indent}{deeper}{fence}")),
            None if last.is_any(&[";", "{"]) => {
                Edit::insert(last.end(), format!(" {fence}{separator}"))
            }
            None => Edit::insert(last.end(), format!("; {fence}")),
        })
    };
    places.iter().map(edit).collect()
}

/// New rows for the fences, shared where they can be, and the table aligned again.
fn row_edits(
    original: &Original,
    outline: &TestOutline,
    places: &[FencePlace],
    fence: &str,
) -> Option<Vec<Edit>> {
    // A new instruction would move the target of a jump such as `B .+8`.
    if outline.tokens.iter().any(|token| token.region == Region::Code && token.is(".")) {
        return None;
    }
    let rows = table::rows(outline);
    let columns = rows.first()?.cells().count();
    // By the row that each comes after, and by how many new ones are between.
    let mut new_rows: BTreeMap<(usize, usize), Vec<&str>> = BTreeMap::new();
    let mut edits = Vec::new();
    for place in places {
        let (column, span) = (place.thread.index(), place.neighbour);
        let row = rows.iter().position(|row| row.end() > span.start as usize)?;
        let (cell, _) = rows[row].cells().nth(column)?;
        let has_label = cell.iter().any(|token| token.is(":") && token.start < span.start as usize);
        let (above, text) = match (place.is_after, has_label) {
            (true, _) => (row, fence),
            (false, false) => (row.checked_sub(1)?, fence),
            // A jump to the label must reach the fence, so the instruction moves down.
            (false, true) => {
                edits.push(Edit::replace(span, fence));
                (row, original.source.slice(span))
            }
        };
        let is_free =
            |depth: &usize| new_rows.get(&(above, *depth)).is_none_or(|row| row[column].is_empty());
        let depth = (0..places.len()).find(is_free)?;
        new_rows.entry((above, depth)).or_insert_with(|| vec![""; columns])[column] = text;
    }
    for ((above, _), cells) in new_rows {
        let end = rows[above].end();
        edits.push(Edit::insert(
            outline.line_end_after(end).unwrap_or(end),
            format!("\n {} ;", cells.join(" | ")),
        ));
    }
    edits.sort_by_key(|edit| edit.span);
    let fenced = original.edited(&edits).ok()?;
    let Some((_, aligned)) = format(&fenced).ok()? else { return Some(edits) };
    Some(
        Edit::between(outline.text, 0..outline.text.len(), &aligned.source.text)
            .into_iter()
            .collect(),
    )
}

fn order_edits(
    outline: &TestOutline,
    program: &Program,
    changes: &[StrongerOrder],
) -> Option<Vec<Edit>> {
    let code = outline.code();
    let (mut edits, mut done) = (Vec::new(), Vec::new());
    for change in changes {
        let index = |offset: u32| code.partition_point(|token| token.start < offset as usize);
        let operations = (index(change.span.start)..index(change.span.end)).filter(|at| {
            !done.contains(&(change.thread, *at))
                && !code[at - 1].is(".")
                && names_operation(&code[*at], change.operation)
        });
        // One statement may hold several, such as the loads in a condition.
        let location = change.location.map(|it| program.location_name(it));
        let is_on_location = |&at: &usize| {
            let mut operands = (at + 1..code.len())
                .filter(|&it| !code[it].is_any(&[".", "(", "&"]) && !code[it - 1].is("."));
            operands.next().map(|it| code[it].text) == location
        };
        let at = operations.clone().find(is_on_location).or_else(|| operations.clone().next())?;
        done.push((change.thread, at));
        match program.dialect {
            Dialect::C => edits.extend(stronger_arguments(&code[at + 1..], change.order)),
            _ => edits.push(stronger_suffix(&code[at..], change.order)),
        }
    }
    Some(edits)
}

fn names_operation(token: &Lexeme, operation: OrderedOperation) -> bool {
    let stems: &[&str] = match operation {
        OrderedOperation::Load => &["load", "atomic_load"],
        OrderedOperation::Store => &["store", "atomic_store", "atomic_flag_clear"],
        OrderedOperation::Fence => &["fence", "atomic_thread_fence"],
        OrderedOperation::CompareAndSwap => &["cas", "atomic_compare_exchange"],
        OrderedOperation::Update => {
            &["swap", "fetch_", "atomic_exchange", "atomic_fetch_", "atomic_flag_test"]
        }
    };
    let word = token.text.to_ascii_lowercase();
    (is_operation(token) || word.starts_with("atomic_"))
        && stems.iter().any(|stem| word.starts_with(stem))
}

/// The order for a compare-and-swap that fails, where it was `written` and success gets `order`.
fn on_failure(written: &str, order: Order) -> Order {
    let old = Order::ATOMIC.into_iter().find(|it| written.ends_with(it.word()));
    old.unwrap_or(Order::Relaxed).with(order.of_read())
}

/// `tokens` start with the operation's name.
fn stronger_suffix(tokens: &[Lexeme], order: Order) -> Edit {
    let written: Vec<_> = tokens[1..]
        .chunks_exact(2)
        .take_while(|pair| pair[0].is("."))
        .map(|pair| pair[1])
        .collect();
    let weak = if written.iter().any(|it| it.is("weak")) { ".weak" } else { "" };
    let failure = written
        .iter()
        .filter(|it| !it.is("weak"))
        .nth(1)
        .map(|it| format!(".{}", on_failure(it.text, order).word()));
    let span = Span::new(tokens[0].end(), written.last().unwrap_or(&tokens[0]).end());
    Edit::replace(span, format!("{weak}.{}{}", order.word(), failure.unwrap_or_default()))
}

/// `tokens` start with the call's `(`.
fn stronger_arguments(tokens: &[Lexeme], order: Order) -> Vec<Edit> {
    const PREFIX: &str = "memory_order_";
    let (mut edits, mut depth) = (Vec::new(), 0);
    for token in tokens {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        if depth <= 0 {
            break;
        }
        if depth == 1 && token.text.starts_with(PREFIX) {
            let order = if edits.is_empty() { order } else { on_failure(token.text, order) };
            edits.push(Edit::replace(token.span(), format!("{PREFIX}{}", order.word())));
        }
    }
    edits
}
