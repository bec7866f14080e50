//! BPF, in the notation that looks like C. Its instructions have no mnemonics to look up.

mod arithmetic;
mod cursor;
mod memory;

use super::values::{negate, unsigned};
use super::{Built, CALLS};
use crate::architecture::{bpf, register_number};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{Dialect, Expr};
use crate::syntax::Parsed;
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use arithmetic::{COMPARISONS, OPERATORS};
use cursor::CellCursor;

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::Bpf,
    register: bpf::register,
    register_help: "the registers are r0 to r10, and their halves w0 to w9",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[],
};

/// To the table of code, `|` ends a cell and `<<` the test. So it reads these operators in a
/// disguise of the same length.
const DISGUISES: [(&str, &str); 2] = [("|=", "\u{1}="), ("<<=", "\u{1}<=")];

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    let (header, rest) = test.text.split_at(test.text.find('}').unwrap_or(0));
    let disguised =
        (DISGUISES.iter()).fold(rest.to_owned(), |it, (sign, mask)| it.replace(sign, mask));
    let text = header.to_owned() + &disguised;
    let parsed = super::parse(test.with_text(&text), CONVENTIONS, |cell, thread| {
        let text = (DISGUISES.iter())
            .fold(cell.text.to_owned(), |it, (sign, mask)| it.replace(mask, sign));
        let mut reader = BpfReader { cursor: CellCursor::new(cell.with_text(&text)), thread };
        reader.instruction()?;
        reader.cursor.finish()
    })?;
    Ok(frame::with_stacks(parsed, bpf::FRAME_POINTER))
}

/// A register, as one instruction names it.
#[derive(Clone, Copy)]
struct BpfRegister<'a> {
    id: RegisterId,
    /// 32 for a half such as `w1`.
    bits: u8,
    spelling: Snippet<'a>,
}

impl BpfRegister<'_> {
    fn value(self) -> Expr {
        unsigned(Expr::Register(self.id), self.bits)
    }
}

/// Turns one instruction into operations.
struct BpfReader<'a, 't, 'b> {
    cursor: CellCursor<'a>,
    thread: &'t mut ThreadBuilder<'b>,
}

impl<'a> BpfReader<'a, '_, '_> {
    fn instruction(&mut self) -> Built {
        const KEYWORDS: [&str; 5] = ["if", "goto", "exit", "lock", "store_release"];
        let first = self.cursor.peek();
        if first.is_empty() {
            self.store()
        } else if self.cursor.keyword("store_release") {
            self.store_release()
        } else if self.cursor.keyword("lock") {
            self.unordered_atomic()
        } else if self.cursor.keyword("if") {
            self.conditional_jump()
        } else if self.cursor.keyword("goto") {
            self.jump(None)
        } else if self.cursor.keyword("exit") {
            self.thread.exit();
            Ok(())
        } else if first.is("call") || first.is("callx") {
            Err(first.unsupported(CALLS))
        } else if is_meant_as_register(first) {
            self.assignment()
        } else {
            Err(first.unknown("unknown-instruction", "instruction", KEYWORDS))
        }
    }

    fn conditional_jump(&mut self) -> Built {
        let left = self.register()?;
        let comparison = self.cursor.sign(COMPARISONS);
        let comparison = comparison.ok_or_else(|| self.cursor.expected("a comparison"))?;
        let condition = comparison.of(left.value(), self.source()?, left.bits);
        if !self.cursor.keyword("goto") {
            return Err(self.cursor.expected("`goto`"));
        }
        self.jump(Some(condition))
    }

    fn jump(&mut self, condition: Option<Expr>) -> Built {
        let target = self.thread.label(self.cursor.label()?);
        self.thread.branch(condition, target);
        Ok(())
    }

    fn assignment(&mut self) -> Built {
        let target = self.register()?;
        let value = if let Some(operator) = self.cursor.sign(OPERATORS) {
            operator.of(target.value(), self.source()?, target.bits)
        } else {
            self.cursor.take("=")?;
            let word = self.cursor.peek();
            if let Some(number) = self.cursor.number()? {
                // `ll` marks a number of 64 bits.
                self.cursor.keyword("ll");
                Expr::int(number)
            } else if self.cursor.take_if("-") {
                negate(self.register()?.value())
            } else if self.cursor.take_if("*") {
                return self.load(target);
            } else if word.is_empty() || is_meant_as_register(word) {
                self.source()?
            } else {
                return self.intrinsic(target);
            }
        };
        self.set(target, value);
        Ok(())
    }

    /// Writing a half clears the rest of its register.
    fn set(&mut self, target: BpfRegister, value: Expr) {
        self.thread.assign(target.id, unsigned(value, target.bits));
    }

    fn register(&mut self) -> Result<BpfRegister<'a>, Diagnostic> {
        let spelling = self.cursor.word("a register")?;
        Ok(match register_number(spelling.text, 'w', 10) {
            Some(number) => {
                BpfRegister { id: self.thread.register(&format!("r{number}")), bits: 32, spelling }
            }
            None => BpfRegister {
                id: CONVENTIONS.register_in(self.thread, spelling)?,
                bits: 64,
                spelling,
            },
        })
    }

    fn source(&mut self) -> Result<Expr, Diagnostic> {
        match self.cursor.number()? {
            Some(number) => Ok(Expr::int(number)),
            None if self.cursor.peek().is_empty() => {
                Err(self.cursor.expected("a register or a number"))
            }
            None => self.register().map(BpfRegister::value),
        }
    }
}

/// Whether a word is a register, or would be one with a smaller number.
fn is_meant_as_register(word: Snippet) -> bool {
    word.text.starts_with('%')
        || word.is(bpf::FRAME_POINTER)
        || ['r', 'w'].into_iter().any(|it| register_number(word.text, it, usize::MAX).is_some())
}
