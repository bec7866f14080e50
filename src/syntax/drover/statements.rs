//! The statements of a thread.

use rustc_hash::FxHashSet;

use super::operations::OPERATIONS;
use super::phrases::Phrases;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{RegisterId, ThreadId};
use crate::program::{Expr, Op};
use crate::syntax::builder::ProgramBuilder;
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::{Label, ThreadBuilder};

const KEYWORDS: [&str; 9] =
    ["if", "else", "while", "do", "break", "continue", "assume", "true", "false"];

/// The code of one thread, as it is being read.
pub struct ThreadCode<'a, 'b> {
    pub thread: ThreadBuilder<'b>,
    /// Each use of a register, to be checked once all assignments are known.
    pub reads: Vec<Snippet<'a>>,
    pub assigned: FxHashSet<&'a str>,
    /// The registers that were given an address, or a value loaded from another name.
    pub possible_pointers: FxHashSet<&'a str>,
    /// The loops around this point, outermost first.
    loops: Vec<LoopLabels>,
}

#[derive(Clone, Copy)]
struct LoopLabels {
    next: Label,
    end: Label,
    counter: RegisterId,
}

/// Reads up to and including the thread's `}`. If it has an `index`, its first operation sets that.
pub fn read_thread<'a>(
    phrases: &mut Phrases<'a>,
    builder: &mut ProgramBuilder,
    id: ThreadId,
    index: Option<Snippet<'a>>,
) {
    let (reads, assigned, possible_pointers, loops) = Default::default();
    let thread = ThreadBuilder::new(builder, id);
    let mut code = ThreadCode { thread, reads, assigned, possible_pointers, loops };
    if let Some(index) = index {
        code.thread.span = index.span();
        let assigned = code.assignment(index, Snippet { text: "0", start: index.start });
        code.thread.builder.check(assigned);
    }
    code.block(phrases);
    code.report_unassigned();
    code.thread.finish();
}

pub fn is_reserved(word: Snippet) -> bool {
    KEYWORDS.iter().chain(&OPERATIONS).any(|keyword| word.is(keyword))
}

impl<'a> ThreadCode<'a, '_> {
    fn block(&mut self, phrases: &mut Phrases<'a>) {
        while let Some(phrase) = phrases.next_in_block() {
            if self.thread.builder.has_given_up() {
                return;
            }
            self.thread.span = phrase.span();
            if let Err(error) = self.statement(phrase, phrases) {
                self.thread.builder.report(error);
                phrases.skip_block();
            }
        }
    }

    fn statement(
        &mut self,
        phrase: Snippet<'a>,
        phrases: &mut Phrases<'a>,
    ) -> Result<(), Diagnostic> {
        let word = phrase.first_word();
        let rest = phrase.after(word).trim();
        if word.is_empty() || word.text.starts_with(|first: char| first.is_ascii_digit()) {
            return Err(phrases.unexpected(phrase, ["a statement"]));
        }
        if rest.text.starts_with('=') && !rest.text.starts_with("==") {
            return self.assignment(word, rest.skip(1).trim());
        }
        if rest.text.starts_with(',')
            && let Some((flag, value)) = rest.skip(1).split_once('=')
        {
            return self.assignment_of_two([word, flag.trim()], value.trim());
        }
        match word.text.to_ascii_lowercase().as_str() {
            "if" => self.conditional(phrase, rest, phrases),
            "while" => self.while_loop(phrase, rest, phrases),
            "do" if rest.is_empty() => self.do_loop(word, phrases),
            "break" | "continue" if rest.is_empty() => self.leave(word),
            "do" => Err(rest.unexpected(0, ["`{`"])),
            "break" | "continue" => Err(rest.unexpected(0, ["the end of the line"])),
            "else" => Err(Diagnostic::error("misplaced", "this `else` follows no `if`")
                .at(word.span(), "expected it after the `}` of an `if`")),
            "assume" => {
                let condition = self.computation(rest, None)?;
                self.thread.emit(Op::Assume(condition));
                Ok(())
            }
            // Not a reserved word: stored tests may have a register of this name.
            "assert" => {
                let condition = self.computation(rest, None)?;
                self.assertion(condition);
                Ok(())
            }
            name if OPERATIONS.contains(&name) => self.bare_operation(phrase),
            _ => Err(unknown_instruction(word)),
        }
    }

    /// The register that is being assigned to.
    fn target(&mut self, name: Snippet<'a>) -> Result<RegisterId, Diagnostic> {
        if is_reserved(name) {
            return Err(Diagnostic::error(
                "reserved-word",
                format!("{name} cannot name a register"),
            )
            .at(name.span(), "this word is part of the language"));
        }
        self.assigned.insert(name.text);
        Ok(self.thread.register(name.text))
    }

    /// `old, ok = cas x, expected, new`.
    fn assignment_of_two(
        &mut self,
        [old, flag]: [Snippet<'a>; 2],
        value: Snippet<'a>,
    ) -> Result<(), Diagnostic> {
        let is_name =
            flag.text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
        if !is_name || flag.first_word().text != flag.text || flag.text == old.text {
            return Err(flag.unexpected(0, ["the name of a second register"]));
        }
        let targets = [self.target(old)?, self.target(flag)?];
        let results = self.compare_and_swap(value)?;
        // Whether it wrote may be worked out from what either register held before.
        let wrote = self.thread.temporary();
        self.thread.assign(wrote, results.1);
        self.thread.assign(targets[0], Expr::Register(results.0));
        self.thread.assign(targets[1], Expr::Register(wrote));
        Ok(())
    }

    fn assignment(&mut self, name: Snippet<'a>, value: Snippet<'a>) -> Result<(), Diagnostic> {
        let register = self.target(name)?;
        let computed = self.computation(value, Some(register))?;
        let mut words = value.text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        if !words.any(|word| word == name.text) {
            self.possible_pointers.insert(name.text);
        }
        self.store_result(register, computed);
        Ok(())
    }

    fn store_result(&mut self, register: RegisterId, value: Expr) {
        if value != Expr::Register(register) {
            self.thread.assign(register, value);
        }
    }

    /// A test with a mistake is reported, so that the block after it is still read.
    fn test(&mut self, head: Snippet, text: Snippet<'a>) -> Expr {
        self.thread.span = head.span();
        let test = self.computation(text, None);
        self.thread.builder.check(test).unwrap_or(Expr::int(0))
    }

    fn conditional(
        &mut self,
        mut head: Snippet<'a>,
        mut text: Snippet<'a>,
        phrases: &mut Phrases<'a>,
    ) -> Result<(), Diagnostic> {
        let end = self.thread.new_label();
        loop {
            let (test, otherwise) = (self.test(head, text), self.thread.new_label());
            self.thread.branch_until(Some(test.equals_zero()), otherwise, end);
            phrases.open_block(head)?;
            self.block(phrases);
            let Some(keyword) = phrases.eat_keyword("else") else {
                self.thread.place(otherwise);
                break;
            };
            self.thread.span = keyword.span();
            self.thread.branch(None, end);
            self.thread.place(otherwise);
            if phrases.eat_keyword("if").is_none() || self.thread.builder.has_given_up() {
                phrases.open_block(keyword)?;
                self.block(phrases);
                break;
            }
            text = phrases.rest_of_phrase();
            head = text;
        }
        self.thread.place(end);
        Ok(())
    }

    fn while_loop(
        &mut self,
        head: Snippet<'a>,
        text: Snippet<'a>,
        phrases: &mut Phrases<'a>,
    ) -> Result<(), Diagnostic> {
        let (top, this) = self.start_loop();
        let test = self.test(head, text);
        self.thread.branch_until(Some(test.equals_zero()), this.end, this.end);
        self.loop_body(head, this, phrases)?;
        self.thread.span = head.span();
        self.thread.repeat_counting(None, top, this.end, this.counter);
        self.thread.place(this.end);
        Ok(())
    }

    fn do_loop(&mut self, keyword: Snippet, phrases: &mut Phrases<'a>) -> Result<(), Diagnostic> {
        let (top, this) = self.start_loop();
        self.loop_body(keyword, this, phrases)?;
        let Some(closer) = phrases.eat_keyword("while") else {
            return Err(Diagnostic::error("syntax", "this `do` has no `while`")
                .at(keyword.span(), "expected `while` and a test after its block"));
        };
        let text = phrases.rest_of_phrase();
        let test = self.test(text, text);
        self.thread.span = closer.span().to(text.span());
        self.thread.repeat_counting(Some(test), top, this.end, this.counter);
        self.thread.place(this.end);
        Ok(())
    }

    fn start_loop(&mut self) -> (Label, LoopLabels) {
        let (top, counter) = (self.thread.new_label(), self.thread.temporary());
        // An inner loop gets the whole bound each time it is entered.
        if !self.loops.is_empty() {
            self.thread.assign(counter, Expr::int(0));
        }
        self.thread.place(top);
        (top, LoopLabels { next: self.thread.new_label(), end: self.thread.new_label(), counter })
    }

    fn loop_body(
        &mut self,
        head: Snippet,
        this: LoopLabels,
        phrases: &mut Phrases<'a>,
    ) -> Result<(), Diagnostic> {
        phrases.open_block(head)?;
        self.loops.push(this);
        self.block(phrases);
        self.loops.pop();
        self.thread.place(this.next);
        Ok(())
    }

    fn leave(&mut self, keyword: Snippet) -> Result<(), Diagnostic> {
        let Some(&LoopLabels { next, end, .. }) = self.loops.last() else {
            return Err(Diagnostic::error("misplaced", format!("this {keyword} is in no loop"))
                .at(keyword.span(), "it belongs in a `while` or a `do`"));
        };
        self.thread.branch(None, if keyword.is("break") { end } else { next });
        Ok(())
    }

    fn report_unassigned(&mut self) {
        let mut assigned: Vec<_> = self.assigned.iter().copied().collect();
        assigned.sort_unstable();
        for name in self.reads.iter().filter(|name| !self.assigned.contains(name.text)) {
            let builder = &mut *self.thread.builder;
            if builder.has_given_up() {
                return;
            }
            let error = Diagnostic::error("unknown-register", format!("unknown register {name}"))
                .at(name.span(), "this thread never assigns it");
            let (name, locations) = (name.text, &builder.program.locations);
            let mut error = if locations.contains_key(name) {
                error
                    .help(format!("`load {name}` reads the location, and `&{name}` is its address"))
            } else {
                error.suggest(name, assigned.iter().copied())
            };
            // A location needs no declaration, so a later thread may be the first to name it.
            error
                .help
                .get_or_insert_with(|| format!("if it is a location, `load {name}` reads it"));
            builder.report(error);
        }
    }
}

pub fn unknown_instruction(word: Snippet) -> Diagnostic {
    let known = OPERATIONS.into_iter().chain(KEYWORDS[..7].iter().copied()).chain(["assert"]);
    let error = word.unknown("unknown-instruction", "instruction", known);
    match word.text.to_ascii_lowercase().as_str() {
        "read" => error.help("did you mean `load`?"),
        "write" => error.help("did you mean `store`?"),
        "xchg" | "exchange" => error.help("did you mean `swap`?"),
        "cmpxchg" => error.help("did you mean `cas`?"),
        _ => error,
    }
}
