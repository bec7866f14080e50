//! Calls, returns, indirect jumps and the addresses of labels, as each instruction is read.

use rustc_hash::FxHashMap;

use super::{Assembler, Destination, linker, value_of};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{CodePoint, Expr, Program};
use crate::syntax::Parsed;
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::add;
use crate::syntax::assembly::{Built, flags};
use crate::syntax::frame::{self, Conventions, Speller};
use crate::syntax::gnu;
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;

/// An instruction whose last operation is a branch that the linker completes.
#[derive(Clone)]
pub struct JumpSite {
    /// Where a call comes back to.
    pub returns_to: Option<CodePoint>,
    /// The address that an indirect jump goes to.
    pub target: Option<Expr>,
    /// It ends the thread if no call is open.
    pub may_exit: bool,
}

/// What the linker must know of the source, which the operations no longer say.
#[derive(Default)]
pub struct CodeMap {
    /// Every instruction, thread by thread.
    instructions: Vec<(usize, Span)>,
    pub jumps: FxHashMap<Span, JumpSite>,
}

/// Reads a test of a dialect in which code has addresses.
pub fn parse_linked(
    test: Snippet,
    conventions: Conventions,
    speller: Speller,
    mut instruction: impl FnMut(Snippet, &mut ThreadBuilder, &mut CodeMap) -> Built,
) -> Result<(Parsed, CodeMap), Vec<Diagnostic>> {
    let mut map = CodeMap { instructions: Vec::with_capacity(32), ..CodeMap::default() };
    let mut parsed = frame::parse_addressed(test, conventions, Some(speller), |cell, thread| {
        map.instructions.push((thread.id().index(), thread.span));
        instruction(cell, thread, &mut map)
    })?;
    if map.jumps.values().any(|site| !site.may_exit) {
        linker::link(&mut parsed.program, &map).map_err(|error| vec![error])?;
    }
    gnu::simplify(&mut parsed.program);
    parsed.program.threads.iter_mut().for_each(flags::drop_unread);
    Ok((parsed, map))
}

impl CodeMap {
    fn of_thread(&self, thread: usize) -> &[(usize, Span)] {
        let before = |thread| self.instructions.partition_point(|it| it.0 < thread);
        &self.instructions[before(thread)..before(thread + 1)]
    }

    /// `None` at the end of the thread.
    pub fn span(&self, point: CodePoint) -> Option<Span> {
        self.of_thread(point.thread).get(point.instruction as usize).map(|it| it.1)
    }

    /// The position of an instruction's first operation, in code that is not yet linked.
    pub fn position(&self, program: &Program, point: CodePoint) -> usize {
        let code = &program.threads[point.thread].code;
        self.span(point)
            .map_or(code.len(), |span| code.partition_point(|it| it.span.start < span.start))
    }
}

impl Assembler<'_, '_, '_> {
    /// The instruction after this one.
    fn next_point(&self, map: &CodeMap) -> CodePoint {
        let thread = self.thread.id().index();
        CodePoint { thread, instruction: map.of_thread(thread).len() as u32 }
    }

    fn address_of(&mut self, point: CodePoint) -> Expr {
        Expr::Constant(self.thread.builder.program.code_address(point))
    }

    /// The address of a label of this thread, if it has one of this name.
    pub fn label_address(&mut self, name: Snippet) -> Option<Expr> {
        let instruction = *self.thread.thread().labels.get(name.text)?;
        Some(self.address_of(CodePoint { thread: self.thread.id().index(), instruction }))
    }

    /// The address that the next operand names: a label, or an offset such as `.+8`.
    pub fn code_operand(&mut self, map: &CodeMap) -> Result<Expr, Diagnostic> {
        let name = self.operands.take(Token::Name, "a label")?;
        let unknown = Diagnostic::error("unknown-label", format!("unknown label {name}"));
        let bytes = match name.text.as_bytes() {
            [b'.'] => 0,
            [b'.', b'+' | b'-', ..] => name.skip(1).integer_within(21)?,
            _ => {
                return self.label_address(name).ok_or_else(|| {
                    let known = self.thread.thread().labels.keys().map(String::as_str);
                    unknown
                        .at(name.span(), "this thread defines no such label")
                        .suggest(name.text, known)
                });
            }
        };
        let next = self.next_point(map);
        match u32::try_from(i64::from(next.instruction) - 1 + bytes / 4) {
            Ok(instruction) if bytes % 4 == 0 => {
                Ok(self.address_of(CodePoint { instruction, ..next }))
            }
            _ => Err(unknown.at(name.span(), "each instruction of this thread takes 4 bytes")),
        }
    }

    /// Makes a call of the jump that must follow.
    pub fn link(&mut self, link: Destination, map: &mut CodeMap) {
        if link.is_some() {
            let next = self.next_point(map);
            let address = self.address_of(next);
            self.assign(link, address);
            let site = JumpSite { returns_to: Some(next), target: None, may_exit: false };
            map.jumps.insert(self.thread.span, site);
        }
    }

    /// Jumps to `base + offset`, as a call if there is a `link` register.
    pub fn jump_indirect(
        &mut self,
        (base, offset): (Destination, i64),
        link: Destination,
        map: &mut CodeMap,
    ) {
        let mut target = add(value_of(base), offset);
        if link.is_some() && link == base {
            target = self.keep("#target", target);
        }
        self.link(link, map);
        let returns_to = link.map(|_| self.next_point(map));
        let site = JumpSite { returns_to, target: Some(target), may_exit: false };
        map.jumps.insert(self.thread.span, site);
        self.thread.exit();
    }

    pub fn return_through(&mut self, register: Destination, map: &mut CodeMap) {
        let (target, may_exit) = (Some(value_of(register)), self.return_exits());
        map.jumps.insert(self.thread.span, JumpSite { returns_to: None, target, may_exit });
        self.thread.exit();
    }
}
