//! The barriers of a test whose code is in columns, and the gaps between its instructions.

use std::sync::Arc;

use unicode_width::UnicodeWidthStr;

use super::forms::{FenceText, no_fence, ranked};
use crate::advice::site::{FenceFrequency, GapSide, OrderSite, OrderedOperation};
use crate::advice::site::{SiteForm, SiteRole};
use crate::architecture::barriers::{BarrierForm, families};
use crate::architecture::full_fence;
use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::base::source::Source;
use crate::outline::table::{TableRow, rows};
use crate::outline::{Lexeme, LexemeKind, TestOutline};
use crate::program::{Instruction, Op, Program, Thread};

const MOST_PADDING: usize = 100;

/// A side of an instruction.
type GapPlace = (GapSide, Span, FenceFrequency);

struct CodeColumn<'a> {
    file: &'a Arc<Source>,
    outline: &'a TestOutline<'a>,
    rows: &'a [TableRow<'a, 'a>],
    program: &'a Program,
    thread: &'a Thread,
    index: usize,
}

pub fn sites(
    file: &Arc<Source>,
    outline: &TestOutline,
    program: &Program,
) -> (Vec<OrderSite>, bool) {
    let (rows, full) = (rows(outline), BarrierForm::full(full_fence(program).text));
    let family = families(program.dialect).first().copied().unwrap_or_default();
    let weaker = family.iter().filter(|it| it.orderings.within(full.orderings));
    let fences: Vec<FenceText> = [&full].into_iter().chain(weaker).map(|&it| it.into()).collect();
    let (mut sites, mut gaps, mut has_every_site) = (Vec::new(), Vec::new(), true);
    for (index, thread) in program.threads.iter().enumerate() {
        let column = CodeColumn { file, outline, rows: &rows, program, thread, index };
        let can_move = !column.has_relative_jump();
        let barriers = thread.code.chunk_by(|one, next| one.span == next.span);
        sites.extend(barriers.filter_map(|it| column.barrier(it, can_move)));
        for place in places(thread) {
            let gap = can_move.then(|| column.gap(place, &fences)).flatten();
            has_every_site &= gap.is_some();
            gaps.extend(gap);
        }
    }
    sites.append(&mut gaps);
    (sites, has_every_site)
}

impl CodeColumn<'_> {
    /// Whether the target of a jump such as `B .+8` would move with a new instruction.
    fn has_relative_jump(&self) -> bool {
        let is_offset = |it: &Lexeme| {
            let is_local_label = it.text.ends_with(['b', 'f']) && !it.text.starts_with("0x");
            it.is(".") || it.kind == LexemeKind::Number && !is_local_label
        };
        let jumps = self.thread.code.iter().filter(|it| match &it.op {
            Op::Branch(branch) => !branch.is_inner(),
            _ => false,
        });
        let mut cells = self.rows.iter().filter_map(|row| row.cells().nth(self.index));
        cells.any(|(cell, _)| cell.iter().any(|it| it.is(".")))
            || jumps.filter_map(|it| self.outline.within(it.span).last()).any(is_offset)
    }

    fn site(&self, span: Span, role: SiteRole, forms: Vec<SiteForm>) -> OrderSite {
        let (file, threads) = (self.file.clone(), vec![self.thread.name.clone()]);
        OrderSite { file, span, role, threads, location: None, forms }
    }

    /// The site of one instruction, if it is a barrier.
    fn barrier(&self, instruction: &[Instruction], can_move: bool) -> Option<OrderSite> {
        let is_fence = |it: &Instruction| matches!(it.op, Op::Fence { .. });
        let span = instruction.iter().all(is_fence).then(|| instruction[0].span)?;
        let text = self.file.slice(span);
        let key = |text: &str| text.replace([' ', '\t'], "").to_ascii_lowercase();
        let is_written = |it: &&BarrierForm| key(it.text) == key(text);
        let mut families = families(self.program.dialect).iter();
        let known = families.find_map(|family| Some((*family.iter().find(is_written)?, *family)));
        let (written, family) =
            known.map_or((FenceText::unranked(text), &[][..]), |it| (it.0.into(), it.1));
        let in_its_case = |new: &str| match text.starts_with(char::is_lowercase) {
            true => new.to_ascii_lowercase(),
            false => new.to_owned(),
        };
        let form = |fence: FenceText| {
            let fence = FenceText { text: in_its_case(&fence.text), ..fence };
            fence.form(FenceFrequency::Once, vec![self.overwrite(span, &fence.text)])
        };
        let removed = can_move.then(|| no_fence(vec![self.overwrite(span, "")]));
        let others = family.iter().map(|&it| form(it.into())).chain(removed);
        let forms = ranked(form(FenceText { text: text.to_owned(), ..written }), others);
        Some(self.site(span, SiteRole::Operation(OrderedOperation::Fence), forms))
    }

    /// Replaces an instruction, and keeps its column's width if there is room.
    fn overwrite(&self, span: Span, new: &str) -> Edit {
        let after = &self.outline.text[span.end as usize..];
        let spaces = after.len() - after.trim_start_matches(' ').len();
        let wide = Span::new(span.start as usize, span.end as usize + spaces.saturating_sub(1));
        let width = self.file.slice(wide).width();
        Edit::replace(wide, format!("{new:width$}"))
    }

    fn gap(&self, (side, span, frequency): GapPlace, fences: &[FenceText]) -> Option<OrderSite> {
        let row = self.rows.partition_point(|row| row.end() <= span.start as usize);
        let (cell, _) = self.rows.get(row)?.cells().nth(self.index)?;
        let has_label = cell.iter().any(|it| it.is(":") && it.start < span.start as usize);
        let above = row.checked_sub(1)?;
        let edits = |fence: &str| match (side, has_label) {
            (GapSide::After, _) => vec![self.new_row(row, fence)],
            (GapSide::Before, false) => vec![self.new_row(above, fence)],
            // A jump to the label must reach the fence, so the instruction moves down.
            (GapSide::Before, true) => {
                vec![self.overwrite(span, fence), self.new_row(row, self.file.slice(span))]
            }
        };
        let forms = fences.iter().map(|it| it.form(frequency, edits(&it.text)));
        Some(self.site(span, SiteRole::Gap(side), ranked(no_fence(Vec::new()), forms)))
    }

    /// A row with one instruction, laid out like the row above it.
    fn new_row(&self, above: usize, instruction: &str) -> Edit {
        let above = &self.rows[above];
        let (mut text, mut from) = ("\n".to_owned(), None);
        for (index, (_, separator)) in above.cells().enumerate() {
            let line = self.outline.line_before(separator.start);
            let width = from.map_or(line.width(), |from: usize| {
                self.outline.text[from.max(separator.start - line.len())..separator.start].width()
            });
            let own = if index == self.index { format!(" {instruction} ") } else { " ".to_owned() };
            text += &format!("{own:width$}{}", separator.text, width = width.min(MOST_PADDING));
            from = Some(separator.end());
        }
        Edit::insert(self.outline.line_end_after(above.end()).unwrap_or(above.end()), text)
    }
}

/// One place for each stretch between two instructions in which a fence could matter.
fn places(Thread { code, .. }: &Thread) -> Vec<GapPlace> {
    let is_event =
        |it: &Instruction| it.op.access().is_some() || matches!(it.op, Op::Marker { .. });
    let (mut is_target, mut loops) = (vec![false; code.len() + 1], Vec::new());
    // A place is between two events if it is in the text, or if a loop goes round it.
    let (Some(mut first), Some(mut last)) =
        (code.iter().position(is_event), code.iter().rposition(is_event))
    else {
        return Vec::new();
    };
    first += 1;
    for (index, instruction) in code.iter().enumerate() {
        if let Op::Branch(branch) = &instruction.op {
            is_target[branch.target] = true;
            if branch.target <= index {
                (first, last) = (first.min(branch.target), last.max(index));
                loops.push(branch.target..=index);
            }
        }
    }
    let mut places = Vec::new();
    // What has set the next place apart from the last one: an event, or else a jump.
    let mut change: Option<Option<Span>> = None;
    for position in 0..=last {
        if is_target[position] {
            change = Some(None);
        }
        let starts_instruction = position == 0 || code[position - 1].span != code[position].span;
        if position >= first
            && starts_instruction
            && let Some(event) = change.take()
        {
            let (side, span) =
                event.map_or((GapSide::Before, code[position].span), |it| (GapSide::After, it));
            let is_in_loop = loops.iter().any(|it| it.contains(&position));
            places.push((
                side,
                span,
                if is_in_loop { FenceFrequency::InLoop } else { FenceFrequency::Once },
            ));
        }
        if is_event(&code[position]) {
            change = Some(Some(code[position].span));
        } else if matches!(code[position].op, Op::Branch(_)) {
            change = Some(None);
        }
    }
    places
}
