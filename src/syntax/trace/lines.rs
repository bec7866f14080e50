//! An input as a stream of lines, however it was saved. It never waits for more than the line
//! that was asked for, so a test bench can send a trace and wait for the answer.

use std::io::{self, BufRead, Cursor, ErrorKind, Read};

use super::jepsen::HistoryForm;
use super::{axe, text_form};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Source;

const MAX_LINE_BYTES: usize = 1 << 20;

/// The limit on an input that is read whole: a history, or a trace in UTF-16.
const MAX_WHOLE_BYTES: usize = 512 << 20;

pub enum Opening {
    Axe,
    History(HistoryForm, Source),
}

pub struct Lines<'a> {
    input: Box<dyn BufRead + 'a>,
    /// The number of the latest line, counting from 1.
    pub number: u64,
    after_carriage_return: bool,
}

impl<'a> Lines<'a> {
    pub fn new(input: Box<dyn BufRead + 'a>) -> Self {
        Self { input, number: 0, after_carriage_return: false }
    }

    /// Tells the encoding and the format from the first characters, or else from the first lines.
    pub fn open(&mut self, name: &str) -> Result<Opening, Diagnostic> {
        const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
        const TAGS: [&[u8]; 2] = [b"#jepsen.", b"#knossos."];
        let mut start = Vec::new();
        let opens_like_edn = loop {
            let chunk = fill(&mut self.input)?;
            let (length, ended) = (chunk.len(), chunk.is_empty());
            start.extend_from_slice(chunk);
            self.input.consume(length);
            if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, ..] | [_, 0, ..] = start[..] {
                start = self.read_whole(name, start)?.text.into_bytes();
            }
            let text = start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&start).trim_ascii_start();
            let is_too_soon =
                start.len() < BYTE_ORDER_MARK.len() || TAGS.iter().any(|tag| tag.starts_with(text));
            if ended || !is_too_soon || start.len() > MAX_LINE_BYTES {
                break matches!(text.first(), Some(b'{' | b'[' | b'(' | b';'))
                    || TAGS.iter().any(|tag| text.starts_with(tag));
            }
        };
        if opens_like_edn {
            let source = self.read_whole(name, start)?;
            return Ok(Opening::History(HistoryForm::of(&source.text), source));
        }
        if start.starts_with(BYTE_ORDER_MARK) {
            start.drain(..BYTE_ORDER_MARK.len());
        }
        self.put_back(start);
        self.open_by_lines(name)
    }

    /// A log may hold any amount of other text before its first entry.
    fn open_by_lines(&mut self, name: &str) -> Result<Opening, Diagnostic> {
        let (mut seen, mut line) = (Vec::new(), Vec::new());
        // Trying all that was seen is quadratic, so it is done only for a short beginning.
        let is_short = |seen: &[u8]| seen.len() < 1 << 16;
        let mut is_history = false;
        while seen.len() < MAX_WHOLE_BYTES && self.read(&mut line)? {
            seen.extend(&line);
            seen.push(b'\n');
            let text = String::from_utf8_lossy(&line);
            if text.trim_start().starts_with('#') {
                continue;
            }
            is_history = text_form::is_entry(&text);
            let ends_a_trace = || text.contains("check") && is_short(&seen) && axe::is_trace(&seen);
            if is_history || axe::is_trace(&line) || ends_a_trace() {
                break;
            }
        }
        if std::mem::take(&mut self.after_carriage_return) {
            // A line feed may follow.
            seen.pop();
            seen.push(b'\r');
        }
        if is_history {
            return Ok(Opening::History(HistoryForm::Text, self.read_whole(name, seen)?));
        }
        self.put_back(seen);
        self.number = 0;
        Ok(Opening::Axe)
    }

    fn put_back(&mut self, bytes: Vec<u8>) {
        let rest = std::mem::replace(&mut self.input, Box::new(io::empty()));
        self.input = Box::new(Cursor::new(bytes).chain(rest));
    }

    fn read_whole(&mut self, name: &str, mut bytes: Vec<u8>) -> Result<Source, Diagnostic> {
        let input = std::mem::replace(&mut self.input, Box::new(io::empty()));
        input.take(MAX_WHOLE_BYTES as u64).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() > MAX_WHOLE_BYTES {
            let message = format!("this file is over the limit of {} MiB", MAX_WHOLE_BYTES >> 20);
            return Err(Diagnostic::error("too-large", message));
        }
        Source::decode(name, bytes)
    }

    /// Reads the next line, without its ending. Returns whether there was one.
    pub fn read(&mut self, line: &mut Vec<u8>) -> Result<bool, Diagnostic> {
        line.clear();
        self.number += 1;
        loop {
            let chunk = fill(&mut self.input)?;
            if std::mem::take(&mut self.after_carriage_return) && chunk.first() == Some(&b'\n') {
                self.input.consume(1);
                continue;
            }
            let end = chunk.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            let (length, ending) = (end.unwrap_or(chunk.len()), end.map(|end| chunk[end]));
            line.extend_from_slice(&chunk[..length]);
            self.input.consume(length + usize::from(ending.is_some()));
            if ending == Some(0) {
                let message =
                    format!("this file is not text: line {} has a zero byte", self.number);
                return Err(Diagnostic::error("not-text", message));
            }
            if line.len() > MAX_LINE_BYTES {
                let (number, limit) = (self.number, MAX_LINE_BYTES >> 20);
                let message = format!("line {number} is over the limit of {limit} MiB");
                return Err(Diagnostic::error("too-large", message));
            }
            if ending.is_some() || length == 0 {
                self.after_carriage_return = ending == Some(b'\r');
                return Ok(ending.is_some() || !line.is_empty());
            }
        }
    }
}

fn fill(input: &mut impl BufRead) -> Result<&[u8], Diagnostic> {
    loop {
        match input.fill_buf() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(unreadable(error)),
            Ok([]) => return Ok(&[]),
            Ok(_) => return input.fill_buf().map_err(unreadable),
        }
    }
}

fn unreadable(error: io::Error) -> Diagnostic {
    Diagnostic::error("unreadable", format!("cannot read this: {error}"))
}
