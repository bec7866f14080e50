//! Axe's format. It is scanned by hand because a trace has millions of lines and comes as a stream.

use super::builder::{LoggedName, TraceBuilder};
use super::lines::Lines;
use super::{LogPosition, Trace, on_line};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::base::source::Diagnosed;
use crate::execution::Action;

const FORMS: &str = "a line is like `0: M[1] := 2`, `0: M[1] == 2`, `0: { M[1] == 2; M[1] := 3 }`, \
                     `0: sync`, `final M[1] == 3` or `check`";

/// Reads up to the next `check`, or to the end. The outer error is one that ends the input.
pub fn read_trace(
    name: &str,
    lines: &mut Lines,
) -> Result<Option<Result<Trace, Diagnosed>>, Diagnostic> {
    let mut builder = TraceBuilder::default();
    let (mut title, mut first_line, mut mistake) = (None, None, None);
    let mut bytes = Vec::new();
    while lines.read(&mut bytes)? {
        let lossy;
        let text = match std::str::from_utf8(&bytes) {
            Ok(text) => text,
            Err(_) => {
                lossy = String::from_utf8_lossy(&bytes);
                &lossy
            }
        };
        let mut line = AxeLine { text, at: 0, number: lines.number, builder: &mut builder };
        if line.is_over() {
            if let Some(comment) =
                text[line.at..].strip_prefix('#').filter(|_| first_line.is_none())
            {
                title = Some(comment.trim().to_owned()).filter(|title| !title.is_empty());
            }
            continue;
        }
        first_line.get_or_insert(lines.number);
        match line.statements() {
            Ok(AfterLine::Check) => break,
            Ok(AfterLine::More) => builder.check_size()?,
            Err(error) => {
                mistake.get_or_insert_with(|| on_line(name, lines.number, text, *error));
            }
        }
    }
    Ok(first_line.map(|line| mistake.map_or_else(|| Ok(builder.finish(title, line, 0)), Err)))
}

enum AfterLine {
    More,
    Check,
}

/// Boxed, so that results stay small on the way that every line takes.
type Scanned<T> = Result<T, Box<Diagnostic>>;

struct AxeLine<'a> {
    text: &'a str,
    at: usize,
    number: u64,
    builder: &'a mut TraceBuilder,
}

impl<'a> AxeLine<'a> {
    fn statements(&mut self) -> Scanned<AfterLine> {
        while !self.is_over() {
            let (start, word) = (self.at, self.word());
            let place = LogPosition { line: self.number, column: start as u32 + 1 };
            if !word.is_empty() && !self.sees(":=") && self.eat(":") {
                let thread = self.builder.thread(name_of(word));
                let action = self.action()?;
                self.timestamps()?;
                self.builder.push(thread, action, true, place);
            } else if word.eq_ignore_ascii_case("final") {
                let location = self.location()?;
                self.expect("==")?;
                let value = self.value()?;
                self.builder.push_final(location, value, place);
            } else if word.eq_ignore_ascii_case("check") {
                if !self.is_over() {
                    return Err(self.expected("the end of the line after `check`").into());
                }
                return Ok(AfterLine::Check);
            } else {
                self.at = start;
                let error = self.expected("a thread and a colon, `final` or `check`");
                return Err(error.suggest(word, ["final", "check"]).into());
            }
        }
        Ok(AfterLine::More)
    }

    fn action(&mut self) -> Scanned<Action> {
        if self.eat("{") {
            return self.update("}");
        } else if self.eat("<") {
            return self.update(">");
        }
        let (start, word) = (self.at, self.word());
        let is_operand = self.sees("[") || self.sees(":=") || self.sees("==");
        if !is_operand && word.eq_ignore_ascii_case("sync") {
            return Ok(Action::FullFence);
        } else if !is_operand && word.eq_ignore_ascii_case("sfence") {
            return Ok(Action::StoreFence);
        } else if !word.is_empty() && self.is_over() {
            self.at = start;
            let error = self.expected("a read, a write, an update or a fence");
            return Err(error.suggest(word, ["sync", "sfence"]).into());
        }
        let location = self.location_from(start, word)?;
        if self.eat(":=") {
            Ok(Action::Write { location, value: self.value()? })
        } else if self.eat("==") {
            Ok(Action::Read { location, value: self.value()? })
        } else {
            Err(self.expected("`:=` for a write or `==` for a read").into())
        }
    }

    fn update(&mut self, closer: &str) -> Scanned<Action> {
        let location = self.location()?;
        self.expect("==")?;
        let read = self.value()?;
        self.expect(";")?;
        self.skip_spaces();
        let start = self.at;
        if self.location()? != location {
            let message = "an update must write the location that it reads";
            let error = Diagnostic::error("split-update", message);
            return Err(error.at(self.span_from(start), "this is another location").into());
        }
        self.expect(":=")?;
        let written = self.value()?;
        self.eat(";");
        self.expect(closer)?;
        Ok(Action::Update { location, read, written })
    }

    /// `@ 1:4`, `@ 1:` or `@ :4`. No model here has a use for them.
    fn timestamps(&mut self) -> Scanned<()> {
        if !self.eat("@") {
            return Ok(());
        }
        for closer in [":", ""] {
            self.skip_spaces();
            let (start, word) = (self.at, self.word());
            if !word.bytes().all(|byte| byte.is_ascii_digit()) {
                self.at = start;
                return Err(self.expected("a time, as in `@ 1:4`").into());
            }
            self.expect(closer)?;
        }
        Ok(())
    }

    fn location(&mut self) -> Scanned<LocationId> {
        self.skip_spaces();
        let (start, word) = (self.at, self.word());
        self.location_from(start, word)
    }

    fn location_from(&mut self, start: usize, word: &str) -> Scanned<LocationId> {
        let name = if word.eq_ignore_ascii_case("M") && self.eat("[") {
            self.skip_spaces();
            let address = self.word();
            if address.is_empty() {
                return Err(self.expected("an address").into());
            }
            self.expect("]")?;
            name_of(address)
        } else if word.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            let number = word.strip_prefix(['v', 'V']).and_then(|digits| digits.parse().ok());
            number.map_or_else(|| LoggedName::Text(word.to_owned()), LoggedName::Number)
        } else {
            self.at = start;
            return Err(self.expected("a location, such as `M[1]`, `v1` or `x`").into());
        };
        let spelling = self.text[start..self.at].trim_ascii_end();
        Ok(self.builder.location(name, spelling))
    }

    fn value(&mut self) -> Scanned<u32> {
        self.skip_spaces();
        let start = self.at;
        let sign = if self.eat("-") { -1 } else { 1 };
        let word = self.word();
        if let Some(number) = number_of(word) {
            return Ok(self.builder.values.number(sign * i128::from(number)));
        }
        let (digits, radix) = digits_of(word);
        if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) {
            let error = Diagnostic::error("integer-out-of-range", "this value is too large");
            return Err(error.at(self.span_from(start), "it needs more than 64 bits").into());
        }
        self.at = start;
        Err(self.expected("a number").into())
    }

    #[inline]
    fn skip_spaces(&mut self) {
        self.skip_while(|character| character.is_whitespace() || character == '\u{feff}');
    }

    #[inline]
    fn word(&mut self) -> &'a str {
        let start = self.at;
        self.skip_while(|character| character.is_alphanumeric() || matches!(character, '_' | '.'));
        &self.text[start..self.at]
    }

    #[inline]
    fn skip_while(&mut self, accepts: impl Fn(char) -> bool) {
        while let Some(&byte) = self.text.as_bytes().get(self.at) {
            if !byte.is_ascii() {
                let rest = self.text[self.at..].trim_start_matches(&accepts);
                self.at = self.text.len() - rest.len();
                return;
            } else if !accepts(char::from(byte)) {
                return;
            }
            self.at += 1;
        }
    }

    #[inline]
    fn sees(&mut self, token: &str) -> bool {
        self.skip_spaces();
        self.text.as_bytes()[self.at..].starts_with(token.as_bytes())
    }

    #[inline]
    fn eat(&mut self, token: &str) -> bool {
        let found = self.sees(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    #[inline]
    fn is_over(&mut self) -> bool {
        self.sees("#") || self.at == self.text.len()
    }

    #[inline]
    fn expect(&mut self, token: &str) -> Scanned<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`")).into()) }
    }

    fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.at)
    }

    #[cold]
    fn expected(&mut self, what: &str) -> Diagnostic {
        let error = Diagnostic::error("malformed-trace", format!("expected {what}")).help(FORMS);
        if self.is_over() {
            let end = self.text[..self.at].trim_end().len();
            return error.at(Span::new(end, end), "the line ends here");
        }
        let start = self.at;
        if self.word().is_empty() {
            self.at += self.text[start..].chars().next().map_or(0, char::len_utf8);
        }
        error.at(self.span_from(start), "found this")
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
