//! Axe's format. It is read by hand because a trace has millions of lines and comes as a stream.
//! As in Axe, the end of a line is white space like any other.

use super::builder::{LoggedName, TraceBuilder};
use super::lines::Lines;
use super::scanner::{AxeScanner, LineSpan, ScanFailure, Scanned, expectation};
use super::{LoggedValue, Trace, TraceOptions};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::LocationId;
use crate::base::source::Diagnosed;
use crate::execution::{Action, Recording};

/// Whether some text starts with a well-formed trace.
pub fn is_trace(text: &[u8]) -> bool {
    matches!(AxeReader::new("", Lines::new(Box::new(text)), 0).read_trace(), Ok(Some(Ok(_))))
}

pub fn initial_value(options: &TraceOptions) -> Result<i128, Diagnostic> {
    match &options.initial {
        None => Ok(0),
        Some(LoggedValue::Integer(number)) => Ok(*number),
        Some(LoggedValue::Other(text)) => {
            let message =
                format!("an Axe trace holds only integers, so it cannot start at `{text}`");
            Err(Diagnostic::error("unsupported-value", message))
        }
    }
}

enum AfterStatement {
    More,
    Check,
}

pub struct AxeReader<'a> {
    scanner: AxeScanner<'a>,
    builder: TraceBuilder,
    initial: i128,
}

impl<'a> AxeReader<'a> {
    pub fn new(name: &'a str, lines: Lines<'a>, initial: i128) -> Self {
        Self { scanner: AxeScanner::new(name, lines), builder: TraceBuilder::default(), initial }
    }

    /// Reads up to the next `check`, or to the end. The outer error is one that ends the input.
    pub fn read_trace(&mut self) -> Result<Option<Result<Trace, Diagnosed>>, Diagnostic> {
        (self.builder, self.scanner.comment) = (TraceBuilder::default(), None);
        let failure = match self.statements() {
            Ok(trace) => return Ok(trace.map(Ok)),
            Err(failure) => self.skip_trace(&failure).err().unwrap_or(failure),
        };
        match *failure {
            ScanFailure::Mistake(mistake) => Ok(Some(Err(mistake))),
            ScanFailure::Unreadable(error) => Err(error),
        }
    }

    fn statements(&mut self) -> Scanned<Option<Trace>> {
        if !self.scanner.advance()? {
            return Ok(None);
        }
        let title = self.scanner.comment.take().filter(|title| !title.is_empty());
        let first_line = self.scanner.take_word(0).place().line;
        while let AfterStatement::More = self.statement()?
            && self.scanner.advance()?
        {
            self.builder.check_size().map_err(ScanFailure::Unreadable)?;
        }
        let initial = self.builder.values.number(self.initial);
        Ok(Some(std::mem::take(&mut self.builder).finish(title, first_line, initial)))
    }

    fn skip_trace(&mut self, failure: &ScanFailure) -> Scanned<()> {
        while matches!(failure, ScanFailure::Mistake(_)) && self.scanner.advance()? {
            let is_over = self.sees_keyword("check");
            self.scanner.take_any();
            if is_over {
                break;
            }
        }
        Ok(())
    }

    /// A thread or a location may have a keyword's name, as what follows it on its line shows.
    fn sees_keyword(&self, keyword: &str) -> bool {
        let (word, rest) = self.scanner.peek_word();
        word.eq_ignore_ascii_case(keyword) && !rest.starts_with([':', '=', '[', ']'])
    }

    fn eat_keyword(&mut self, keyword: &str) -> Option<LineSpan> {
        self.sees_keyword(keyword).then(|| self.scanner.take_word(keyword.len()))
    }

    /// The next word, which is empty at anything else and at the `check` that ends the trace.
    fn word(&mut self) -> Scanned<&str> {
        self.scanner.advance()?;
        let word = self.scanner.peek_word().0;
        let is_check = word.len() == "check".len() && self.sees_keyword("check");
        Ok(if is_check { "" } else { word })
    }

    fn statement(&mut self) -> Scanned<AfterStatement> {
        let word = self.scanner.peek_word().0;
        let (name, length) = (name_of(word), word.len());
        if matches!(name, LoggedName::Text(_)) {
            if self.eat_keyword("check").is_some() {
                return Ok(AfterStatement::Check);
            } else if let Some(keyword) = self.eat_keyword("final") {
                let (location, _) = self.location()?;
                self.scanner.expect("==")?;
                let value = self.value()?;
                self.builder.push_final(location, value, keyword.place());
                return Ok(AfterStatement::More);
            }
        }
        let start =
            if length > 0 { self.scanner.take_word(length) } else { self.scanner.take_any() };
        if length == 0
            || (self.scanner.advance()? && self.scanner.sees(":="))
            || !self.scanner.eat(":")?
        {
            let error = expectation("a thread and a colon, `final` or `check`");
            let error = error.suggest(self.scanner.slice(start), ["final", "check"]);
            return Err(self.scanner.mistake(error, start, "found this"));
        }
        let mut next = Some((name, start));
        while let Some((name, start)) = next {
            let thread = self.builder.thread(name);
            let action = self.action()?;
            self.builder.push(thread, action, true, start.place());
            next = self.timestamps()?;
        }
        Ok(AfterStatement::More)
    }

    fn action(&mut self) -> Scanned<Action> {
        if self.scanner.eat("{")? {
            return self.update("}");
        } else if self.scanner.eat("<")? {
            return self.update(">");
        } else if self.scanner.sees("s") || self.scanner.sees("S") {
            if self.eat_keyword("sync").is_some() {
                return Ok(Action::FullFence);
            } else if self.eat_keyword("sfence").is_some() {
                return Ok(Action::StoreFence);
            }
        }
        let (location, name) = self.location()?;
        let stands_alone = self.scanner.ends_line() && !self.scanner.slice(name).ends_with(']');
        if self.scanner.eat(":=")? {
            Ok(Action::Write { location, value: self.value()? })
        } else if self.scanner.eat("==")? {
            Ok(Action::Read { location, value: self.value()? })
        } else if stands_alone {
            let error = expectation("a read, a write, an update or a fence");
            let error = error.suggest(self.scanner.slice(name), ["sync", "sfence"]);
            Err(self.scanner.mistake(error, name, "found this"))
        } else {
            Err(self.scanner.expected("`:=` for a write or `==` for a read"))
        }
    }

    fn update(&mut self, closer: &str) -> Scanned<Action> {
        let (location, _) = self.location()?;
        self.scanner.expect("==")?;
        let read = self.value()?;
        self.scanner.expect(";")?;
        let (written_location, name) = self.location()?;
        if written_location != location {
            let message = "an update must write the location that it reads";
            let error = Diagnostic::error("split-update", message);
            return Err(self.scanner.mistake(error, name, "this is another location"));
        }
        self.scanner.expect(":=")?;
        let written = self.value()?;
        self.scanner.eat(";")?;
        self.scanner.expect(closer)?;
        Ok(Action::Update { location, read, written })
    }

    /// `@ 1:4`, `@ 1:` or `@ :4`. What looks like an end may prove to be the thread of another
    /// statement, which is then returned, with its colon taken.
    fn timestamps(&mut self) -> Scanned<Option<(LoggedName, LineSpan)>> {
        const TIME: &str = "a time, as in `@ 1:4`";
        if !self.scanner.eat("@")? {
            return Ok(None);
        }
        let (mut time, mut next) = (Recording::ANY_TIME, None);
        if !self.scanner.eat(":")? {
            time.start = self.number(TIME)?;
            self.scanner.expect(":")?;
        }
        if self.scanner.peek_word().0.starts_with(|first: char| first.is_ascii_digit()) {
            let start = self.scanner.take_word(0);
            let number = self.number(TIME)?;
            if self.scanner.eat(":")? {
                next = Some((LoggedName::Number(number), start));
            } else {
                time.end = number;
            }
        }
        self.builder.stamp(time);
        Ok(next)
    }

    fn location(&mut self) -> Scanned<(LocationId, LineSpan)> {
        let word = self.word()?;
        if !word.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            return Err(self.scanner.expected("a location, such as `M[1]`, `v1` or `x`"));
        }
        let (length, may_be_memory) = (word.len(), word.eq_ignore_ascii_case("M"));
        let token = self.scanner.take_word(length);
        if may_be_memory && self.scanner.eat("[")? {
            let length = self.word()?.len();
            if length == 0 {
                return Err(self.scanner.expected("an address"));
            }
            let address = self.scanner.take_word(length);
            let address = self.scanner.slice(address);
            let location = self.builder.location(name_of(address), |_| format!("M[{address}]"));
            self.scanner.expect("]")?;
            return Ok((location, self.scanner.since(token)));
        }
        let word = self.scanner.slice(token);
        let number = word.strip_prefix(['v', 'V']).and_then(|digits| digits.parse().ok());
        let name = number.map_or_else(|| LoggedName::Text(word.to_owned()), LoggedName::Number);
        Ok((self.builder.location(name, |_| word.to_owned()), token))
    }

    fn value(&mut self) -> Scanned<u32> {
        let sign = if self.scanner.eat("-")? { -1 } else { 1 };
        // With its value missing, a statement would take the next one's thread.
        if self.scanner.peek_word().1.starts_with(':') {
            return Err(self.scanner.expected("a number"));
        }
        let number = self.number("a number")?;
        Ok(self.builder.values.number(sign * i128::from(number)))
    }

    fn number(&mut self, expected: &str) -> Scanned<u64> {
        self.scanner.advance()?;
        let word = self.scanner.peek_word().0;
        if let Some(number) = number_of(word) {
            self.scanner.take_word(word.len());
            return Ok(number);
        }
        let (digits, radix) = digits_of(word);
        if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
            return Err(self.scanner.expected(expected));
        }
        let error = Diagnostic::error("integer-out-of-range", "this value is too large");
        let token = self.scanner.take_any();
        Err(self.scanner.mistake(error, token, "it needs more than 64 bits"))
    }
}

fn digits_of(word: &str) -> (&str, u32) {
    let hexadecimal = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
    hexadecimal.map_or((word, 10), |digits| (digits, 16))
}

#[inline]
fn number_of(word: &str) -> Option<u64> {
    word.parse().ok().or_else(|| {
        let (digits, radix) = digits_of(word);
        u64::from_str_radix(digits, radix).ok()
    })
}

#[inline]
fn name_of(word: &str) -> LoggedName {
    number_of(word).map_or_else(|| LoggedName::Text(word.to_owned()), LoggedName::Number)
}
