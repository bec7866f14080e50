//! The statements of C and of our own dialect, and the gaps between them.

use std::sync::Arc;

use super::calls::{closing, nesting, statement_removal};
use super::forms::{FenceText, no_fence, ranked};
use crate::advice::site::{FenceFrequency, GapSide, OrderSite, OrderedOperation};
use crate::advice::site::{SiteForm, SiteRole};
use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::base::source::Source;
use crate::base::stack::with_room;
use crate::outline::{Lexeme, TestOutline};
use crate::program::{Dialect, Op, Program};

/// A statement, by its first token and its last.
#[derive(Clone, Copy)]
struct StatementText {
    first: usize,
    last: usize,
    /// Its code, or the head of one that holds others, without a `;`.
    head: Span,
    holds_others: bool,
    /// Whether it is a body with no braces.
    is_bare: bool,
    frequency: FenceFrequency,
}

struct StatementGap {
    /// The fence goes on this side of this statement.
    side: GapSide,
    statement: StatementText,
    /// How to say where that is.
    cited: (GapSide, Span),
}

pub struct Blocks<'a> {
    pub file: &'a Arc<Source>,
    pub code: &'a [Lexeme<'a>],
    pub program: &'a Program,
    /// Unset if some code could not be split into statements.
    pub is_whole: bool,
    outline: &'a TestOutline<'a>,
    /// In the order of the text.
    statements: Vec<StatementText>,
    /// Those inside a statement come before the one after it.
    gaps: Vec<StatementGap>,
    /// Each body of a thread, and the threads that have it.
    bodies: Vec<(Span, Vec<String>)>,
    /// Where the instructions that make events start, in order.
    events: Vec<u32>,
}

impl<'a> Blocks<'a> {
    pub fn new(
        file: &'a Arc<Source>,
        outline: &'a TestOutline<'a>,
        code: &'a [Lexeme<'a>],
        program: &'a Program,
    ) -> Self {
        let instructions = program.threads.iter().flat_map(|thread| &thread.code);
        let is_event =
            |op: &Op| op.access().is_some() || matches!(op, Op::Fence { .. } | Op::Marker { .. });
        let mut events: Vec<u32> =
            instructions.filter(|it| is_event(&it.op)).map(|it| it.span.start).collect();
        events.sort_unstable();
        let (statements, gaps, bodies) = Default::default();
        let mut blocks =
            Self { file, code, program, is_whole: true, outline, statements, gaps, bodies, events };
        let mut at = 0;
        while let Some(open) = (at..code.len()).find(|&it| code[it].is("{")) {
            let Some(close) = blocks.block(open, FenceFrequency::Once, true) else {
                blocks.is_whole = false;
                break;
            };
            blocks.bodies.push((code[open].span().to(code[close].span()), Vec::new()));
            at = close + 1;
        }
        blocks.statements.sort_by_key(|it| it.head);
        for thread in &program.threads {
            let body = thread.code.iter().find_map(|it| blocks.body_at(it.span));
            body.into_iter().for_each(|body| blocks.bodies[body].1.push(thread.name.clone()));
        }
        blocks
    }

    /// The site of an operation. The first location among `operands` is the one that it accesses.
    pub fn site(
        &self,
        span: Span,
        operation: OrderedOperation,
        operands: &[Lexeme],
        forms: Vec<SiteForm>,
    ) -> OrderSite {
        let location = operands.iter().find(|it| self.program.locations.contains_key(it.text));
        let whole = self.statement_at(span).map(|it| it.head);
        let span = whole.filter(|&it| !self.file.slice(it).contains('\n')).unwrap_or(span);
        let location = location.map(|it| it.text.to_owned());
        OrderSite { location, ..self.any_site(span, SiteRole::Operation(operation), forms) }
    }

    pub fn frequency_at(&self, span: Span) -> FenceFrequency {
        self.statement_at(span).map_or(FenceFrequency::Once, |it| it.frequency)
    }

    /// What takes away the statement that is just this.
    pub fn removal(&self, span: Span) -> Option<Edit> {
        let statement = self.statement_at(span).filter(|it| it.head == span)?;
        let semicolon = self.code.get(statement.last + 1).filter(|it| it.is(";") && !self.is_c());
        let whole = span.to(semicolon.unwrap_or(&self.code[statement.last]).span());
        Some(match statement.is_bare {
            true => Edit::replace(whole, "{ }"),
            false => statement_removal(self.outline.text, whole),
        })
    }

    /// A site for each gap, which can take any of these fences.
    pub fn gaps(&self, fences: &[FenceText]) -> Vec<OrderSite> {
        let site = |gap: &StatementGap| {
            let form =
                |it: &FenceText| it.form(gap.statement.frequency, self.insertion(gap, &it.text));
            let forms = ranked(no_fence(Vec::new()), fences.iter().map(form));
            self.any_site(gap.cited.1, SiteRole::Gap(gap.cited.0), forms)
        };
        self.gaps.iter().map(site).collect()
    }

    fn any_site(&self, span: Span, role: SiteRole, forms: Vec<SiteForm>) -> OrderSite {
        let threads = self.body_at(span).map(|it| self.bodies[it].1.clone()).unwrap_or_default();
        OrderSite { file: self.file.clone(), span, role, threads, location: None, forms }
    }

    fn is_c(&self) -> bool {
        self.program.dialect == Dialect::C
    }

    fn body_at(&self, span: Span) -> Option<usize> {
        let body = self.bodies.partition_point(|it| it.0.start <= span.start).checked_sub(1)?;
        (span.start < self.bodies[body].0.end).then_some(body)
    }

    fn statement_at(&self, span: Span) -> Option<&StatementText> {
        let before = self.statements.partition_point(|it| it.head.start <= span.start);
        self.statements[..before].last().filter(|it| span.end <= it.head.end)
    }

    /// A fence as a statement, on a line of its own if its neighbour has one.
    fn insertion(&self, gap: &StatementGap, fence: &str) -> Vec<Edit> {
        let (first, last) = (self.code[gap.statement.first], self.code[gap.statement.last]);
        let (start, end) = (first.start, last.end());
        let indent = self.outline.indent_at(start);
        let alone = format!("{fence}{}", if self.is_c() { ";" } else { "" });
        let wrapped =
            |open: String, close: String| vec![Edit::insert(start, open), Edit::insert(end, close)];
        let is_followed = |signs| self.code[gap.statement.last + 1].is_any(signs);
        vec![match (gap.side, self.outline.line_end_after(end)) {
            (GapSide::Before, _) if gap.statement.is_bare => {
                return wrapped(format!("{{ {alone} "), " }".to_owned());
            }
            (GapSide::After, _) if gap.statement.is_bare => {
                return wrapped("{ ".to_owned(), format!(" {alone} }}"));
            }
            (GapSide::Before, _) if self.outline.line_before(start) == indent => {
                Edit::insert(start, format!("{alone}\n{indent}"))
            }
            (GapSide::Before, _) => Edit::insert(start, format!("{fence}; ")),
            (GapSide::After, Some(end)) => Edit::insert(end, format!("\n{indent}{alone}")),
            (GapSide::After, None) if self.is_c() => Edit::insert(end, format!(" {alone}")),
            (GapSide::After, None) if is_followed(&[";", "}"]) => {
                Edit::insert(end, format!("; {fence}"))
            }
            (GapSide::After, None) => Edit::insert(end, format!("; {fence};")),
        }]
    }

    /// Reads the block that opens at a token, and gives the token that closes it.
    fn block(&mut self, open: usize, frequency: FenceFrequency, is_thread: bool) -> Option<usize> {
        let (mut statements, mut at) = (Vec::new(), open + 1);
        while !self.code.get(at)?.is("}") {
            if !self.code[at].is(";") {
                let statement = with_room(|| self.statement(at, frequency, false))?;
                statements.push(statement);
                at = statement.last;
            }
            at += 1;
        }
        self.note_gaps(&statements, is_thread);
        Some(at)
    }

    /// A fence does the same anywhere between two events that no branch parts, and nothing at
    /// either end of a thread. So there is a gap only where a nested block starts, and after a
    /// statement with events.
    fn note_gaps(&mut self, statements: &[StatementText], is_thread: bool) {
        if let Some(&statement) = statements.first().filter(|_| !is_thread) {
            let cited = (GapSide::Before, statement.head);
            self.gaps.push(StatementGap { side: GapSide::Before, statement, cited });
        }
        for (index, &statement) in statements.iter().enumerate() {
            let next = statements.get(index + 1);
            let [start, end] = [statement.first, statement.last].map(|it| self.code[it].span());
            let event = self.events.get(self.events.partition_point(|&it| it < start.start));
            let matters = statement.holds_others || event.is_some_and(|&it| it < end.end);
            let cited = match next.filter(|_| statement.holds_others) {
                Some(next) => (GapSide::Before, next.head),
                None if statement.holds_others => (GapSide::After, start.to(end)),
                None => (GapSide::After, statement.head),
            };
            if matters && (next.is_some() || !is_thread) {
                self.gaps.push(StatementGap { side: GapSide::After, statement, cited });
            }
        }
    }

    fn statement(
        &mut self,
        first: usize,
        frequency: FenceFrequency,
        is_bare: bool,
    ) -> Option<StatementText> {
        let (code, is_c) = (self.code, self.is_c());
        let is_word = |at: usize, word: &str| {
            let is_assigned = code.get(at + 1).is_some_and(|it| it.is("="));
            !is_assigned && code.get(at).is_some_and(|it| it.text == word || !is_c && it.is(word))
        };
        let conditional = match frequency {
            FenceFrequency::InLoop => frequency,
            _ => FenceFrequency::Conditional,
        };
        let (head_end, last) = if code.get(first)?.is("{") {
            (first, self.block(first, frequency, false)?)
        } else if is_word(first, "if") {
            let head_end = self.head_end(first)?;
            let mut last = self.body(head_end + 1, conditional)?;
            let next = (last + 1..code.len()).find(|&it| is_c || !code[it].is(";"))?;
            if is_word(next, "else") {
                last = self.body(next + 1, conditional)?;
            }
            (head_end, last)
        } else if is_word(first, "while") || is_c && is_word(first, "for") {
            let head_end = self.head_end(first)?;
            (head_end, self.body(head_end + 1, FenceFrequency::InLoop)?)
        } else if is_word(first, "do") {
            let test = self.body(first + 1, FenceFrequency::InLoop)? + 1;
            let test = (test..code.len()).find(|&it| is_word(it, "while"))?;
            (first, self.simple(test, FenceFrequency::InLoop, false)?.last)
        } else {
            return self.simple(first, frequency, is_bare);
        };
        let head = code[first].span().to(code[head_end].span());
        let statement = StatementText { first, last, head, holds_others: true, is_bare, frequency };
        self.statements.push(statement);
        Some(statement)
    }

    fn simple(
        &mut self,
        first: usize,
        frequency: FenceFrequency,
        is_bare: bool,
    ) -> Option<StatementText> {
        let (code, is_c, mut depth) = (self.code, self.is_c(), 0);
        let end = (first..code.len()).find(|&at| {
            let is_next = !is_c && at > first && (code[at].leads || code[at].is("}"));
            let ends = depth == 0 && (code[at].is(";") || is_next);
            depth += nesting(&code[at]);
            ends
        })?;
        let head = code[first].span().to(code[first.max(end - 1)].span());
        let last = if is_c { end } else { end - 1 };
        let statement =
            StatementText { first, last, head, holds_others: false, is_bare, frequency };
        self.statements.push(statement);
        Some(statement)
    }

    /// The last token of the condition after an `if`, a `while` or a `for`.
    fn head_end(&self, keyword: usize) -> Option<usize> {
        match self.is_c() && self.code.get(keyword + 1)?.is("(") {
            true => closing(self.code, keyword + 1),
            false => (keyword..self.code.len() - 1).find(|&it| self.code[it + 1].is("{")),
        }
    }

    /// Reads what a condition or a loop governs, and gives its last token.
    fn body(&mut self, first: usize, frequency: FenceFrequency) -> Option<usize> {
        if self.code.get(first)?.is("{") {
            return self.block(first, frequency, false);
        }
        let statement = with_room(|| self.statement(first, frequency, true))?;
        // In our dialect this is an `else if`, whose own blocks have gaps.
        if !self.code[first].is(";") && self.is_c() {
            self.note_gaps(&[statement], false);
        }
        Some(statement.last)
    }
}
