//! A piece of a source that knows where it lies, and running a grammar on one.

use std::fmt;
use std::ops::Range;

use pest::error::{ErrorVariant, InputLocation};
use pest::iterators::{Pair, Pairs};
use pest::{Parser, RuleType};

use super::limits::{MAX_PARSED_BYTES, too_many};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Source;

/// Displays as its text in backticks, cut to a length that suits a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Snippet<'a> {
    pub text: &'a str,
    /// The offset of `text` in the source.
    pub start: usize,
}

/// A pest parser whose failures can be put in a user's words.
pub trait Grammar: Parser<Self::Rule> {
    type Rule: RuleType;

    /// What to call a rule that was expected, such as "a register". `None` leaves it out.
    fn describe(rule: Self::Rule) -> Option<&'static str>;
}

impl<'a> Snippet<'a> {
    pub fn whole(source: &'a Source) -> Self {
        Self { text: &source.text, start: 0 }
    }

    #[inline]
    pub fn span(self) -> Span {
        Span::new(self.start, self.end())
    }

    #[inline]
    pub fn end(self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_empty(self) -> bool {
        self.text.is_empty()
    }

    /// Whether this is `word`, in either letter case.
    #[inline]
    pub fn is(self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    /// `range` counts from the start of this snippet.
    #[inline]
    pub fn slice(self, range: Range<usize>) -> Self {
        Self { start: self.start + range.start, text: &self.text[range] }
    }

    #[inline]
    pub fn skip(self, bytes: usize) -> Self {
        self.slice(bytes..self.text.len())
    }

    /// What follows `part`, which lies within this snippet.
    #[inline]
    pub fn after(self, part: Snippet) -> Self {
        self.skip(part.end() - self.start)
    }

    /// The same place, with text of the same length in which something was blanked out.
    pub fn with_text(self, text: &str) -> Snippet<'_> {
        Snippet { text, start: self.start }
    }

    #[inline]
    pub fn trim_start(self) -> Self {
        self.skip(self.text.len() - self.text.trim_ascii_start().len())
    }

    #[inline]
    pub fn trim(self) -> Self {
        let rest = self.trim_start();
        rest.slice(0..rest.text.trim_ascii_end().len())
    }

    /// The longest prefix whose bytes all pass. `keep` must treat all non-ASCII bytes alike.
    #[inline]
    pub fn take_while(self, keep: impl Fn(u8) -> bool) -> Self {
        self.slice(0..self.text.bytes().position(|byte| !keep(byte)).unwrap_or(self.text.len()))
    }

    /// The letters, digits and underscores at the very start.
    #[inline]
    pub fn first_word(self) -> Self {
        self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    }

    /// The first word, or else the first character.
    pub fn first_token(self) -> Self {
        let word = self.first_word();
        let character = self.text.chars().next().map_or(0, char::len_utf8);
        if word.is_empty() { self.slice(0..character) } else { word }
    }

    pub fn first_line(self) -> Self {
        self.slice(0..self.text.find('\n').unwrap_or(self.text.len()))
    }

    /// A cell's mnemonic, which may hold dots, and its operands.
    pub fn mnemonic(self) -> (Self, Self) {
        let word =
            self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'.');
        let word = if word.is_empty() { self.first_token() } else { word };
        (word, self.after(word))
    }

    pub fn split_once(self, separator: char) -> Option<(Self, Self)> {
        let at = self.text.find(separator)?;
        Some((self.slice(0..at), self.skip(at + separator.len_utf8())))
    }

    /// The trimmed parts between separators.
    pub fn split(self, separator: char) -> impl Iterator<Item = Self> {
        debug_assert!(separator.is_ascii());
        let mut start = 0;
        // Parts are short, and then a plain loop is faster than `str`'s search.
        self.text.as_bytes().split(move |&byte| byte == separator as u8).map(move |bytes| {
            let blank = bytes.len() - bytes.trim_ascii_start().len();
            let part = start + blank..start + blank + bytes.trim_ascii().len();
            start += bytes.len() + 1;
            self.slice(part)
        })
    }

    /// The text of a pair that came from parsing this snippet.
    pub fn part<R: RuleType>(self, pair: &Pair<'_, R>) -> Self {
        let span = pair.as_span();
        self.slice(span.start()..span.end()).trim()
    }

    pub fn parse<G: Grammar>(self, rule: G::Rule) -> Result<Pairs<'a, G::Rule>, Diagnostic> {
        if self.text.len() > MAX_PARSED_BYTES {
            let span = self.trim_start().first_token().span();
            return Err(too_many("bytes in one part", MAX_PARSED_BYTES, span));
        }
        G::parse(rule, self.text).map_err(|error| {
            let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
            let rules = match error.variant {
                ErrorVariant::ParsingError { positives, .. } => positives,
                ErrorVariant::CustomError { .. } => Vec::new(),
            };
            self.unexpected(at, rules.into_iter().filter_map(G::describe))
        })
    }

    /// The error for finding, `at` bytes in, none of the things that could come next.
    pub fn unexpected<'e>(
        self,
        at: usize,
        expected: impl IntoIterator<Item = &'e str>,
    ) -> Diagnostic {
        let mut choices = Vec::new();
        for choice in expected {
            if !choices.contains(&choice) {
                choices.push(choice);
            }
        }
        choices.sort_by_key(|choice| choice.starts_with("the end"));
        let found = self.skip(at).trim_start().first_token();
        let expected = match choices.split_last() {
            None if found.is_empty() => "more".to_owned(),
            None => {
                return Diagnostic::error("syntax", format!("unexpected {found}"))
                    .at(found.span(), "this cannot come here");
            }
            Some((only, [])) => (*only).to_owned(),
            Some((last, others)) => format!("{} or {last}", others.join(", ")),
        };
        if found.is_empty() {
            let end = self.start + self.text.trim_ascii_end().len();
            return Diagnostic::error("syntax", format!("expected {expected}"))
                .at(Span::new(end, end), "something is missing here");
        }
        Diagnostic::error("syntax", format!("expected {expected}, found {found}"))
            .at(found.span(), "this cannot come here")
    }

    /// Reads a decimal, `0x` or `0b` integer. One from 2^63 to 2^64 - 1 keeps its 64 bits.
    pub fn integer(self) -> Result<i64, Diagnostic> {
        if let &[digit @ b'0'..=b'9'] = self.text.as_bytes() {
            return Ok((digit - b'0').into());
        }
        let unsigned = self.text.trim_start_matches(['-', '+']);
        let (radix, digits) = match unsigned.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
            [b'0', b'b' | b'B', ..] => (2, &unsigned[2..]),
            _ => (10, unsigned),
        };
        let signs = self.text.len() - unsigned.len();
        if signs > 1 || digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
            return Err(Diagnostic::error("bad-number", format!("{self} is not a number"))
                .at(self.span(), "expected decimal digits, or `0x` and hexadecimal digits"));
        }
        let magnitude = u64::from_str_radix(digits, radix).ok();
        let value = if self.text.starts_with('-') {
            magnitude.and_then(|magnitude| 0_i64.checked_sub_unsigned(magnitude))
        } else {
            magnitude.map(u64::cast_signed)
        };
        value.ok_or_else(|| self.out_of_range(64))
    }

    /// Reads an integer that must fit in `bits` bits, as either signed or unsigned.
    pub fn integer_within(self, bits: u8) -> Result<i64, Diagnostic> {
        let value = self.integer()?;
        let fits = bits >= 64 || (-(1 << (bits - 1))..1 << bits).contains(&value);
        if fits { Ok(value) } else { Err(self.out_of_range(bits)) }
    }

    fn out_of_range(self, bits: u8) -> Diagnostic {
        Diagnostic::error("integer-out-of-range", format!("the integer {self} is out of range"))
            .at(self.span(), format!("this does not fit in {bits} bits"))
    }

    /// The error for a word that is none of the `known` names of a `what`, such as "instruction".
    pub fn unknown<'k>(
        self,
        code: &'static str,
        what: &str,
        known: impl IntoIterator<Item = &'k str>,
    ) -> Diagnostic {
        Diagnostic::error(code, format!("unknown {what} {self}"))
            .at(self.span(), format!("no {what} has this name"))
            .suggest(self.text, known)
    }

    /// The error for something that herd7 may read, but that drover gives no meaning.
    pub fn unsupported(self, feature: &str) -> Diagnostic {
        unsupported(feature, self.span())
    }
}

impl fmt::Display for Snippet<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST: usize = 48;
        match self.text.char_indices().nth(LONGEST) {
            Some((cut, _)) => write!(formatter, "`{}...`", &self.text[..cut]),
            None => write!(formatter, "`{}`", self.text),
        }
    }
}

pub fn unsupported(feature: &str, span: Span) -> Diagnostic {
    Diagnostic::error("unsupported", format!("drover does not support {feature}"))
        .at(span, "used here")
}

/// The next pair, where the grammar guarantees one.
pub fn next<'a, R: RuleType>(pairs: &mut Pairs<'a, R>) -> Pair<'a, R> {
    pairs.next().expect("the grammar guarantees this part")
}
