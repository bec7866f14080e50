//! A short cut to the trees of `tree`, for the plain forms that generated tests consist of.
//!
//! Running the grammar would be most of the time that a small test takes. Anything unusual or
//! wrong gives `None` here, and is left to the grammar.

use super::tree::{
    ComparisonSyntax, Constant, FrameToken, InitialEntry, Right, Section, StorageName,
};
use crate::base::diagnostic::Span;
use crate::program::Quantifier;
use crate::syntax::limits::{MAX_NESTING, MAX_PARSED_BYTES};
use crate::syntax::snippet::Snippet;

/// `x=1`, `0:r1=x` or `uint64_t 0:rax`.
pub fn entry(text: Snippet<'_>) -> Option<InitialEntry<'_>> {
    let mut scanner = Scanner { text, at: 0 };
    let first = scanner.word()?;
    let is_typed = is_name(first) && scanner.word().is_some();
    scanner.at = if is_typed { first.end() - text.start } else { 0 };
    let target = scanner.name()?;
    let value = if scanner.eat("=") { Some(scanner.constant()?) } else { None };
    let type_name = is_typed.then_some(first);
    scanner.is_done().then_some(InitialEntry {
        type_name,
        type_words: type_name,
        is_pointer: false,
        target,
        value,
    })
}

/// An optional list of locations, and a condition made of `=`, `not`, `/\` and `\/`.
pub fn ending(text: Snippet<'_>) -> Option<Vec<Section<'_>>> {
    if text.text.len() > MAX_PARSED_BYTES {
        return None;
    }
    let mut scanner = Scanner { text, at: 0 };
    let mut sections = Vec::with_capacity(2);
    if scanner.eat("locations") {
        sections.push(Section::Locations(scanner.locations()?));
    }
    scanner.skip_space();
    let start = text.start + scanner.at;
    let quantifier = match (scanner.eat("~"), scanner.word()?.text) {
        (false, "exists") => Quantifier::Exists,
        (true, "exists") => Quantifier::NotExists,
        (false, "forall") => Quantifier::Forall,
        _ => return None,
    };
    let tokens = scanner.proposition()?;
    sections.push(Section::Condition(quantifier, tokens, Span::new(start, text.trim().end())));
    Some(sections)
}

fn is_name(word: Snippet) -> bool {
    !word.text.starts_with(|first: char| first.is_ascii_digit())
}

struct Scanner<'a> {
    text: Snippet<'a>,
    at: usize,
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text.text.as_bytes()[self.at..]
    }

    fn skip_space(&mut self) {
        self.at += self.rest().iter().take_while(|it| matches!(it, b' ' | b'\t' | b'\n')).count();
    }

    fn is_done(&mut self) -> bool {
        self.skip_space();
        self.rest().is_empty()
    }

    #[inline]
    fn eat(&mut self, sign: &str) -> bool {
        self.skip_space();
        let is_next = self.rest().starts_with(sign.as_bytes());
        self.at += if is_next { sign.len() } else { 0 };
        is_next
    }

    fn word(&mut self) -> Option<Snippet<'a>> {
        self.skip_space();
        let start = self.at;
        self.at +=
            self.rest().iter().take_while(|it| it.is_ascii_alphanumeric() || **it == b'_').count();
        (self.at > start).then(|| self.text.slice(start..self.at))
    }

    fn name(&mut self) -> Option<StorageName<'a>> {
        let is_bracketed = self.eat("[");
        let first = self.word()?;
        if !is_bracketed && self.eat(":") {
            return Some(StorageName::Register {
                thread: first,
                name: self.word().filter(|it| is_name(*it))?,
            });
        }
        let is_whole = is_name(first) && (!is_bracketed || self.eat("]"));
        is_whole.then_some(StorageName::Location { name: first, index: None })
    }

    fn constant(&mut self) -> Option<Right<'a>> {
        let word = self.word()?;
        let address = Constant::Address { name: word, offset: None };
        Some(Right::Constant(if is_name(word) { address } else { Constant::Number(word) }))
    }

    fn locations(&mut self) -> Option<Vec<(StorageName<'a>, Option<Snippet<'a>>)>> {
        let mut shown = Vec::with_capacity(8);
        let mut may_go_on = self.eat("[").then_some(true)?;
        while !self.eat("]") {
            shown.push((self.name().filter(|_| may_go_on)?, None));
            may_go_on = self.eat(";");
        }
        Some(shown)
    }

    /// Reads to the end of the text.
    fn proposition(&mut self) -> Option<Vec<FrameToken<'a>>> {
        let (mut tokens, mut depth) = (Vec::with_capacity(16), 0_usize);
        loop {
            if self.eat("(") {
                depth = Some(depth + 1).filter(|&depth| depth < MAX_NESTING)?;
                tokens.push(FrameToken::Open);
                continue;
            }
            let start = self.at;
            if self.word().is_some_and(|word| word.is("not")) {
                tokens.push(FrameToken::Not);
                continue;
            }
            self.at = start;
            let left = self.name()?;
            let right = self.eat("=").then(|| self.constant())??;
            let text = self.text.slice(start..self.at);
            tokens.push(FrameToken::Comparison(ComparisonSyntax {
                left,
                is_unequal: false,
                right,
                text,
            }));
            while self.eat(")") {
                depth = depth.checked_sub(1)?;
                tokens.push(FrameToken::Close);
            }
            if self.eat("/\\") {
                tokens.push(FrameToken::And);
            } else if self.eat("\\/") {
                tokens.push(FrameToken::Or);
            } else {
                return (depth == 0 && self.is_done()).then_some(tokens);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree;
    use super::{Snippet, ending, entry};

    /// Texts near `seed`, with some of its pieces changed for others.
    fn near(seed: &'static str) -> impl Iterator<Item = String> {
        const PIECES: [&str; 24] = [
            "",
            " ",
            "\n",
            "(",
            ")",
            "[",
            "]",
            ";",
            ":",
            "=",
            "-",
            ".",
            "*",
            "0",
            "_",
            "x",
            "P1",
            "not ",
            "NOT",
            "true",
            "unsigned ",
            "exists",
            "~",
            "\\/",
        ];
        let mut random = fastrand::Rng::with_seed(7);
        (0..4000).map(move |_| {
            let mut pieces: Vec<_> = seed.split('|').collect();
            for _ in 0..random.usize(..3) {
                let at = random.usize(..pieces.len());
                pieces.splice(at..at + random.usize(..2), random.choice(PIECES));
            }
            pieces.concat()
        })
    }

    #[test]
    fn entries_agree_with_the_grammar() {
        let mut taken = 0;
        for text in near("int| |0|:|rax|=|1").chain(near("[|x|]| |=|y")).chain(near("int| |x")) {
            let text = Snippet { text: &text, start: 5 }.trim();
            if let Some(plain) = entry(text) {
                assert_eq!(Ok(plain), tree::entry(text), "{text}");
                taken += 1;
            }
        }
        assert!(taken > 4000);
    }

    #[test]
    fn endings_agree_with_the_grammar() {
        let mut taken = 0;
        let listed = near("locations| |[|x|;|0|:|r1|;|]|\n|~|exists| |x|=|1|\n");
        for text in listed.chain(near("forall| |(|not| |(|0|:|r0|=|1|/\\|[|y|]|=|x|)|\\/|z|=|2|)"))
        {
            let text = Snippet { text: &text, start: 5 };
            if let Some(plain) = ending(text) {
                assert_eq!(Ok(plain), tree::ending(text), "{}", text.text);
                taken += 1;
            }
        }
        assert!(taken > 2500);
    }
}
