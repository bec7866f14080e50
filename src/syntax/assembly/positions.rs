//! Branches by a number of bytes, where every instruction takes four.

use rustc_hash::FxHashMap;

use super::Built;
use super::assembler::Assembler;
use super::operands::Token;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::ThreadId;
use crate::program::Expr;
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::{Label, ThreadBuilder};

fn is_relative(name: &str) -> bool {
    matches!(name.as_bytes(), [b'.' | b'$', b'+' | b'-', ..])
}

/// Labels for the instructions of a thread, by number, for branches such as `B .+8`.
pub struct Positions {
    is_needed: bool,
    thread: ThreadId,
    /// How many of the thread's instructions have been started.
    count: i64,
    labels: FxHashMap<i64, Label>,
}

impl Positions {
    pub fn new(test: Snippet) -> Self {
        let is_needed = [".+", ".-", "$+", "$-"].iter().any(|it| test.text.contains(it));
        Self { is_needed, thread: ThreadId(0), count: 0, labels: FxHashMap::default() }
    }

    /// Starts the next instruction.
    pub fn advance(&mut self, thread: &mut ThreadBuilder) {
        if !self.is_needed {
            return;
        }
        if std::mem::replace(&mut self.thread, thread.id()) != thread.id() {
            self.count = 0;
            self.labels.clear();
        }
        let label = self.label(self.count, thread);
        thread.place(label);
        self.count += 1;
    }

    /// Jumps to the next operand, which is a label or an offset.
    pub fn branch(&mut self, code: &mut Assembler, condition: Option<Expr>) -> Built {
        let Some(offset) = code.operands.peek(Token::Name).filter(|it| is_relative(it.text)) else {
            return code.branch(condition);
        };
        let target = self.relative(offset, code.thread)?;
        code.operands.take_if(Token::Name);
        code.thread.branch(condition, target);
        Ok(())
    }

    fn label(&mut self, number: i64, thread: &mut ThreadBuilder) -> Label {
        *self.labels.entry(number).or_insert_with(|| thread.new_label())
    }

    /// A target past the last instruction is never placed, and so ends the thread.
    fn relative(&mut self, text: Snippet, thread: &mut ThreadBuilder) -> Result<Label, Diagnostic> {
        let bytes = text.skip(1).integer_within(32)?;
        let number = self.count - 1 + bytes / 4;
        if bytes % 4 != 0 || number < 0 {
            return Err(Diagnostic::error("unknown-label", format!("{text} is no instruction"))
                .at(text.span(), "each instruction of this thread takes 4 bytes"));
        }
        Ok(self.label(number, thread))
    }
}
