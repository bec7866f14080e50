//! The entries of a history, in EDN or JSON. To this reader JSON is EDN with colons after keys,
//! and one reader for both gives every value a span.

use crate::base::diagnostic::{Diagnostic, Span};

const MAX_DEPTH: usize = 100;

#[derive(Debug)]
pub struct EdnValue<'a> {
    pub span: Span,
    pub form: EdnForm<'a>,
}

#[derive(Debug)]
pub enum EdnForm<'a> {
    Nil,
    Integer(i128),
    /// A string with its quotes, a keyword with its colon, a symbol, or another number.
    Atom(&'a str),
    Sequence(Vec<EdnValue<'a>>),
    Set(Vec<EdnValue<'a>>),
    /// Keys and values in turn.
    Map(Vec<EdnValue<'a>>),
}

impl<'a> EdnValue<'a> {
    /// The name in `:ok`, `"ok"` or `":ok"`.
    pub fn word(&self) -> Option<&'a str> {
        let EdnForm::Atom(text) = self.form else { return None };
        let text = text.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(text);
        Some(text.strip_prefix(':').unwrap_or(text))
    }

    pub fn is_nil(&self) -> bool {
        matches!(self.form, EdnForm::Nil)
    }

    pub fn is_collection(&self) -> bool {
        matches!(self.form, EdnForm::Sequence(_) | EdnForm::Set(_) | EdnForm::Map(_))
    }

    /// One spelling for all values that are equal.
    pub fn text(&self) -> String {
        let joined = |items: &[Self]| items.iter().map(Self::text).collect::<Vec<_>>().join(" ");
        let sorted = |items: &[Self], group: usize, separator: &str| {
            let mut texts: Vec<_> = items.chunks(group).map(joined).collect();
            texts.sort_unstable();
            texts.join(separator)
        };
        match &self.form {
            EdnForm::Nil => "nil".to_owned(),
            EdnForm::Integer(number) => number.to_string(),
            EdnForm::Atom(text) => (*text).to_owned(),
            EdnForm::Sequence(items) => format!("[{}]", joined(items)),
            EdnForm::Set(items) => format!("#{{{}}}", sorted(items, 1, " ")),
            EdnForm::Map(items) => format!("{{{}}}", sorted(items, 2, ", ")),
        }
    }

    pub fn items(&self) -> Option<&[Self]> {
        if let EdnForm::Sequence(items) = &self.form { Some(items) } else { None }
    }
}

pub struct EdnReader<'a> {
    text: &'a str,
    at: usize,
    /// Where the vector around the entries opens.
    opener: Option<usize>,
}

impl<'a> EdnReader<'a> {
    /// Reads from offset `at`. The only white space in `text` is that of ASCII.
    pub fn new(text: &'a str, at: usize) -> Self {
        Self { text, at, opener: None }
    }

    pub fn next_value(&mut self) -> Result<Option<EdnValue<'a>>, Diagnostic> {
        self.skip_blanks(0)?;
        self.peek().map(|_| self.value(0)).transpose()
    }

    /// The next entry of a history, whether or not a vector holds them.
    pub fn next_entry(&mut self) -> Result<Option<EdnValue<'a>>, Diagnostic> {
        loop {
            self.skip_blanks(0)?;
            match (self.peek(), self.opener) {
                (None, None) => return Ok(None),
                (Some(b'[' | b'('), None) => {
                    self.opener = Some(self.at);
                    self.at += 1;
                }
                (_, Some(opener)) if self.closes(opener)? => self.opener = None,
                _ => return self.value(0).map(Some),
            }
        }
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Skips spaces, commas, comments, discarded values, metadata, tags and a map's namespace.
    fn skip_blanks(&mut self, depth: usize) -> Result<(), Diagnostic> {
        loop {
            match &self.text.as_bytes()[self.at..] {
                [b' ' | b',' | b'\n' | b'\t', ..] => self.at += 1,
                [b';', ..] => self.at += self.rest().find('\n').unwrap_or(self.rest().len()),
                [b'#', b'_', ..] | [b'#', b'^', ..] => {
                    self.at += 2;
                    self.value(depth + 1)?;
                }
                [b'^', ..] => {
                    self.at += 1;
                    self.value(depth + 1)?;
                }
                [b'#', b':' | b'a'..=b'z' | b'A'..=b'Z' | 0x80.., ..] => self.skip_token(),
                [b'#', b'(' | b'=', ..] | [b'=' | b'\'' | b'@', b'(' | b'[' | b'{', ..] => {
                    self.at += 1
                }
                _ => return Ok(()),
            }
        }
    }

    fn skip_token(&mut self) {
        let ends = |byte: &u8| {
            matches!(
                byte,
                b' ' | b'\n' | b'\t' | b',' | b';' | b'"' | b'(' | b')' | b'[' | b']' | b'{' | b'}'
            )
        };
        let rest = &self.text.as_bytes()[self.at..];
        self.at += rest.iter().position(ends).unwrap_or(rest.len());
    }

    /// Takes the bracket that matches `opener`, if it is next.
    fn closes(&mut self, opener: usize) -> Result<bool, Diagnostic> {
        let closer = match self.text.as_bytes()[opener] {
            b'(' => b')',
            b'[' => b']',
            _ => b'}',
        };
        match self.peek() {
            Some(next) if next == closer => {
                self.at += 1;
                Ok(true)
            }
            None | Some(b')' | b']' | b'}') => {
                let message = format!("this is never closed by `{}`", char::from(closer));
                Err(malformed("unclosed bracket").at(Span::new(opener, opener + 1), message))
            }
            Some(_) => Ok(false),
        }
    }

    fn value(&mut self, depth: usize) -> Result<EdnValue<'a>, Diagnostic> {
        if depth > MAX_DEPTH {
            let message = format!("values nest more than {MAX_DEPTH} deep");
            return Err(
                Diagnostic::error("too-deep", message).at(Span::new(self.at, self.at), "here")
            );
        }
        self.skip_blanks(depth)?;
        let start = self.at;
        let form = match self.rest().as_bytes() {
            [b'{', ..] => EdnForm::Map(self.collection(depth, true)?),
            [b'[' | b'(', ..] => EdnForm::Sequence(self.collection(depth, false)?),
            [b'#', b'{', ..] => {
                self.at += 1;
                EdnForm::Set(self.collection(depth, false)?)
            }
            [b'"', ..] | [b'#', b'"', ..] => self.string()?,
            [b'#', b'<', ..] => self.unreadable_object()?,
            rest @ ([] | [b')' | b']' | b'}', ..]) => {
                let span = Span::new(start, start + rest.len().min(1));
                return Err(malformed("expected a value").at(span, "here"));
            }
            _ => self.atom(),
        };
        Ok(EdnValue { span: Span::new(start, self.at), form })
    }

    fn collection(&mut self, depth: usize, is_map: bool) -> Result<Vec<EdnValue<'a>>, Diagnostic> {
        let opener = self.at;
        self.at += 1;
        let mut items = Vec::with_capacity(if is_map { 12 } else { 2 });
        let mut is_json = None;
        loop {
            self.skip_blanks(depth)?;
            if self.closes(opener)? {
                break;
            }
            let is_string_key = is_map && items.len() % 2 == 0 && self.peek() == Some(b'"');
            items.push(self.value(depth + 1)?);
            if is_string_key {
                // In EDN a colon after a string starts a keyword.
                let rest = self.rest().trim_start();
                let is_keyword = rest.len() < self.rest().len()
                    && rest.as_bytes().get(1).is_some_and(u8::is_ascii_alphabetic)
                    && ![":null", ":true", ":false"].iter().any(|it| rest.starts_with(it));
                if rest.starts_with(':') && *is_json.get_or_insert(!is_keyword) {
                    self.at = self.text.len() - rest.len() + 1;
                }
            }
        }
        match items.last() {
            Some(key) if is_map && items.len() % 2 == 1 => {
                Err(malformed("a key or a value is missing").at(key.span, "this has no partner"))
            }
            _ => Ok(items),
        }
    }

    fn string(&mut self) -> Result<EdnForm<'a>, Diagnostic> {
        let start = self.at;
        self.at += if self.peek() == Some(b'#') { 2 } else { 1 };
        while let Some(byte) = self.peek() {
            self.at += if byte == b'\\' { 2 } else { 1 };
            if byte == b'"' {
                return Ok(EdnForm::Atom(&self.text[start..self.at]));
            }
        }
        Err(malformed("unclosed string").at(Span::new(start, start + 1), "it starts here"))
    }

    /// `#<Class text>`, as Clojure printed an object before version 1.7.
    fn unreadable_object(&mut self) -> Result<EdnForm<'a>, Diagnostic> {
        let (start, mut depth) = (self.at, 0);
        while let Some(byte) = self.peek() {
            self.at += 1;
            depth += i32::from(byte == b'<') - i32::from(byte == b'>');
            if byte == b'>' && depth == 0 {
                return Ok(EdnForm::Atom(&self.text[start..self.at]));
            }
        }
        Err(malformed("unclosed object")
            .at(Span::new(start, start + 2), "this is never closed by `>`"))
    }

    fn atom(&mut self) -> EdnForm<'a> {
        let start = self.at;
        if let Some(character) = self.rest().strip_prefix('\\') {
            self.at += 1 + character.chars().next().map_or(0, char::len_utf8);
        }
        self.skip_token();
        match &self.text[start..self.at] {
            "nil" | "null" => EdnForm::Nil,
            text if text.starts_with(':') => EdnForm::Atom(text),
            text => {
                let whole = text.strip_suffix('N').or(text.strip_suffix(".0")).unwrap_or(text);
                let number = match whole.strip_prefix("0x") {
                    Some(digits) => i128::from_str_radix(digits, 16),
                    None => whole.parse(),
                };
                number.map_or(EdnForm::Atom(text), EdnForm::Integer)
            }
        }
    }
}

pub fn malformed(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error("malformed-history", message)
}
