//! Directives and comments among a thread's instructions, and the literals that directives hold.

use rustc_hash::FxHashMap;

use crate::base::diagnostic::Diagnostic;
use crate::program::{Dialect, Expr, Op, Program};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::retain_operations;

/// These change nothing that a thread does. Nor do those that start with `.cfi_`.
const INERT: &str = ".abiversion .addrsig .addrsig_sym .align .arch .arch_extension .arm .attribute \
    .balign .cantunwind .code .cpu .eabi_attribute .file .fnend .fnstart .fpu .global .globl \
    .gnu_attribute .hidden .ident .loc .localentry .ltorg .machine .option .p2align .pad .save \
    .section .setfp .size .syntax .text .thumb .thumb_func .type .weak";

/// Each with the size of its items in bytes, or 0 if they are never an address.
#[rustfmt::skip]
const DATA: [(&str, u8); 9] = [
    (".word", 4), (".long", 4), (".quad", 8), (".xword", 8), (".dword", 8), (".tc", 8),
    (".byte", 0), (".short", 0), (".zero", 0),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directive {
    Inert,
    /// With the size of its items.
    Data(u8),
    /// `.set`, which gives a literal another label.
    Alias,
    Unknown,
}

impl Directive {
    /// `None` for an instruction.
    pub fn of(statement: &str) -> Option<Self> {
        let mut words = statement.starts_with('.').then(|| statement.split_whitespace())?;
        let name = words.next()?;
        Some(match DATA.iter().find(|(known, _)| *known == name) {
            Some(&(_, bytes)) => Self::Data(bytes),
            None if name.starts_with(".cfi_") || INERT.split(' ').any(|it| it == name) => {
                Self::Inert
            }
            None if name == ".set" && words.next().is_some_and(|it| it.starts_with(".L")) => {
                Self::Alias
            }
            None => Self::Unknown,
        })
    }
}

/// A cell up to the assembler's own kind of comment. A space must follow its mark, since `#1` is
/// more likely another machine's number.
pub fn without_comment(cell: Snippet, dialect: Dialect) -> Snippet {
    let mark = match dialect {
        Dialect::X86_64 | Dialect::RiscV | Dialect::Ppc => b'#',
        Dialect::Arm => b'@',
        _ => return cell,
    };
    let at = cell.text.as_bytes().windows(2).position(|two| two == [mark, b' ']);
    at.map_or(cell, |at| cell.slice(0..at).trim())
}

/// The data among a test's code: ARM's literal pools, and PPC's table of contents.
#[derive(Debug, Default)]
pub struct LiteralPool {
    /// With `None` wherever two are not known to be adjacent.
    words: Vec<Option<LiteralWord>>,
    /// By name, each with its column.
    labels: FxHashMap<String, Vec<(usize, LiteralLabel)>>,
    /// The labels since the last instruction or data.
    open: Vec<String>,
}

#[derive(Debug)]
pub struct LiteralWord {
    pub text: String,
    /// Where it is in the test.
    pub start: usize,
    bytes: u8,
    /// Whether more data follows under the same label.
    pub is_continued: bool,
}

#[derive(Debug)]
enum LiteralLabel {
    Word(usize),
    Alias(String),
}

impl LiteralPool {
    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    pub fn may_be_in(code: &str) -> bool {
        code.contains('.') && DATA.iter().any(|(name, _)| code.contains(name))
    }

    /// A location has its value from the initial state, so data under its name would be lost.
    pub fn refuse_locations(&self, program: &Program) -> Result<(), Diagnostic> {
        let data = |name: &String| self.word(self.labels.get(name)?.first()?.0, name, 0);
        program.locations.keys().find_map(data).map_or(Ok(()), |word| {
            Err(Snippet { text: &word.text, start: word.start }
                .unsupported("data under a label that is a location's name")
                .help("give the location its value in the initial state"))
        })
    }

    pub fn add_label(&mut self, name: Snippet) {
        self.open.push(name.text.to_owned());
    }

    /// Takes in the next cell of a column, without its labels.
    pub fn add_cell(&mut self, column: usize, cell: Snippet) {
        let (name, operands) = cell.mnemonic();
        let directive = Directive::of(cell.text);
        if let (Some(Directive::Data(_)), [], Some(Some(last))) =
            (directive, &self.open[..], self.words.last_mut())
        {
            last.is_continued = true;
        }
        match directive {
            Some(Directive::Data(bytes @ 1..)) => {
                for label in self.open.drain(..) {
                    let first = LiteralLabel::Word(self.words.len());
                    self.labels.entry(label).or_default().push((column, first));
                }
                // `.tc` starts with a name for its entry.
                let mut items = operands.split(',').skip(usize::from(name.is(".tc"))).peekable();
                while let Some(Snippet { text, start }) = items.next() {
                    let (text, is_continued) = (text.to_owned(), items.peek().is_some());
                    self.words.push(Some(LiteralWord { text, start, bytes, is_continued }));
                }
            }
            Some(Directive::Alias) => {
                if let Some((new, old)) = operands.split_once(',') {
                    let alias = (column, LiteralLabel::Alias(old.trim().text.to_owned()));
                    self.labels.entry(new.trim().text.to_owned()).or_default().push(alias);
                }
            }
            Some(Directive::Inert) => self.words.push(None),
            _ => self.end_run(),
        }
    }

    /// What comes next is not adjacent to the data so far.
    pub fn end_run(&mut self) {
        self.open.clear();
        self.words.push(None);
    }

    /// The word that is `offset` bytes after a label.
    /// The label is the column's own, or else the only one of its name.
    pub fn word(&self, column: usize, label: &str, offset: i64) -> Option<&LiteralWord> {
        let find = |label: &str| {
            let all = self.labels.get(label)?;
            all.iter()
                .find(|it| it.0 == column)
                .or(all.first().filter(|_| all.len() == 1))
                .map(|it| &it.1)
        };
        let first = match find(label)? {
            LiteralLabel::Alias(other) => find(other)?,
            word => word,
        };
        let &LiteralLabel::Word(first) = first else { return None };
        let mut passed = 0;
        let mut run = self.words[first..].iter().map_while(Option::as_ref);
        run.find(|word| {
            passed += i64::from(word.bytes);
            passed - i64::from(word.bytes) == offset
        })
    }
}

/// Removes the operations that stand for data. Fails if control can reach one, since the data
/// would then be an instruction.
pub fn remove_data(program: &mut Program, thread: usize, data: &[usize]) -> Result<(), Diagnostic> {
    let code = &program.threads[thread].code;
    let is_call = |at: usize| {
        let before = at.checked_sub(1).map(|it| &code[it]).filter(|it| it.span == code[at].span);
        matches!(before.map(|it| &it.op), Some(Op::Assign { value: Expr::Constant(link), .. })
            if program.code_point(*link).is_some())
    };
    let (mut is_reached, mut pending) = (vec![false; code.len() + 1], vec![0]);
    while let Some(at) = pending.pop() {
        if std::mem::replace(&mut is_reached[at], true) || at == code.len() {
            continue;
        }
        match &code[at].op {
            Op::Branch(jump) if jump.condition.is_none() && !is_call(at) => {
                pending.push(jump.target)
            }
            Op::Branch(branch) => pending.extend([branch.target, at + 1]),
            _ => pending.push(at + 1),
        }
    }
    if let Some(&at) = data.iter().find(|&&at| is_reached[at]) {
        return Err(Diagnostic::error("unsupported", "drover does not run data as an instruction")
            .at(code[at].span, "the thread can get here")
            .help("data goes after a return or a jump"));
    }
    let mut kept = vec![true; code.len()];
    data.iter().for_each(|&at| kept[at] = false);
    retain_operations(&mut program.threads[thread], &kept);
    Ok(())
}
