//! Messages from the editor. A header is never trusted with the server's memory.

use std::io::{self, BufRead, Read};

use lsp_server::Message;

const MAX_MESSAGE_BYTES: u64 = 256 << 20;
const MAX_HEADER_BYTES: usize = 4096;
const LENGTH: &str = "content-length:";

pub struct Inbox<R> {
    input: R,
    /// Set while the body of a refused message goes by, since its length is not known.
    is_skipping: bool,
}

impl<R: BufRead> Inbox<R> {
    pub fn new(input: R) -> Self {
        Self { input, is_skipping: false }
    }

    /// The next message, or why it cannot be read. `None` at the end of the input.
    pub fn receive(&mut self) -> Option<Result<Message, String>> {
        let mut length = None;
        let length = loop {
            let line = self.line_end().ok()??.to_ascii_lowercase();
            // A body that is skipped has no line end of its own.
            if let Some((_, digits)) = line.rsplit_once(LENGTH) {
                length = digits.trim().parse().ok().filter(|&it| it <= MAX_MESSAGE_BYTES);
                self.is_skipping = length.is_none();
                if self.is_skipping {
                    let limit = MAX_MESSAGE_BYTES >> 20;
                    return Some(Err(format!("its length must be a number, up to {limit} MiB")));
                }
            } else if line.trim().is_empty() {
                match length {
                    Some(length) => break length,
                    None if std::mem::replace(&mut self.is_skipping, true) => {}
                    None => return Some(Err("it has no `Content-Length`".to_owned())),
                }
            }
        };
        let mut body = Vec::new();
        let read = (&mut self.input).take(length).read_to_end(&mut body).ok()?;
        (read as u64 == length).then(|| serde_json::from_slice(&body).map_err(|it| it.to_string()))
    }

    /// As much of the end of the next line as a header can fill.
    fn line_end(&mut self) -> io::Result<Option<String>> {
        let mut line = Vec::new();
        while !line.ends_with(b"\n") {
            line.drain(..line.len().saturating_sub(MAX_HEADER_BYTES));
            if (&mut self.input).take(MAX_HEADER_BYTES as u64).read_until(b'\n', &mut line)? == 0 {
                return Ok(None);
            }
        }
        Ok(Some(String::from_utf8_lossy(&line).into_owned()))
    }
}
