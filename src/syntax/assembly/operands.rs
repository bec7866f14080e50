//! The operands of one instruction, taken one at a time.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use crate::base::diagnostic::Diagnostic;
use crate::syntax::gnu::SymbolReference;
use crate::syntax::snippet::{Grammar, Snippet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Name,
    Number,
    /// A number that follows a name with no comma between them.
    Amount,
    /// An address with a relocation, such as `:lo12:x`.
    Symbol,
    Comma,
    Open,
    Close,
    WriteBack,
    End,
}

/// A grammar whose rules are all tokens.
pub trait OperandGrammar: Grammar {
    const OPERANDS: Self::Rule;

    fn token(rule: Self::Rule) -> Token;
}

/// Makes the parser of the calling module an [`OperandGrammar`], given how it ends an address
/// and the tokens that only it has.
macro_rules! operand_grammar {
    ($parser:ty, $close:literal $(, $rule:ident => $token:ident)*) => {
        impl crate::syntax::snippet::Grammar for $parser {
            type Rule = Rule;

            fn describe(rule: Rule) -> Option<&'static str> {
                <Self as crate::syntax::assembly::operands::OperandGrammar>::token(rule)
                    .describe($close)
            }
        }

        impl crate::syntax::assembly::operands::OperandGrammar for $parser {
            const OPERANDS: Rule = Rule::operands;

            fn token(rule: Rule) -> Token {
                match rule {
                    Rule::name => Token::Name,
                    Rule::number => Token::Number,
                    Rule::symbol => Token::Symbol,
                    Rule::comma => Token::Comma,
                    Rule::open => Token::Open,
                    Rule::close => Token::Close,
                    $(Rule::$rule => Token::$token,)*
                    _ => Token::End,
                }
            }
        }
    };
}
pub(super) use operand_grammar;

impl Token {
    /// `close` is how the dialect ends an address.
    pub fn describe(self, close: &'static str) -> Option<&'static str> {
        match self {
            Self::Name | Self::Number | Self::Symbol => Some("an operand"),
            Self::Comma => Some("`,`"),
            Self::Close => Some(close),
            Self::End => Some("the end of the instruction"),
            Self::Amount | Self::Open | Self::WriteBack => None,
        }
    }
}

pub struct Operands<'a> {
    text: Snippet<'a>,
    /// Without the commas, which the grammar has checked.
    tokens: SmallVec<[(Token, Snippet<'a>); 10]>,
    next: usize,
}

impl<'a> Operands<'a> {
    pub fn read<G: OperandGrammar>(text: Snippet<'a>) -> Result<Self, Diagnostic> {
        let mut tokens = SmallVec::new();
        if !text.is_empty() {
            for pair in text.parse::<G>(G::OPERANDS)? {
                let token = G::token(pair.as_rule());
                if !matches!(token, Token::Comma | Token::End) {
                    tokens.push((token, text.part(&pair)));
                }
            }
        }
        Ok(Self { text, tokens, next: 0 })
    }

    /// The text of the next token, if it is of this kind.
    pub fn peek(&self, token: Token) -> Option<Snippet<'a>> {
        self.tokens.get(self.next).filter(|(next, _)| *next == token).map(|&(_, text)| text)
    }

    /// The text of the token after the next.
    pub fn following(&self) -> Option<Snippet<'a>> {
        self.tokens.get(self.next + 1).map(|&(_, text)| text)
    }

    /// Whether the first operand is of this kind.
    pub fn starts_with(&self, token: Token) -> bool {
        self.tokens.first().is_some_and(|(first, _)| *first == token)
    }

    /// Takes the next operand, if it has a relocation.
    pub fn symbol(&mut self) -> Result<Option<SymbolReference<'a>>, Diagnostic> {
        self.take_if(Token::Symbol).map(SymbolReference::read).transpose()
    }

    /// Takes all that is left, as a symbol with any offset or relocation.
    pub fn last_symbol(&mut self) -> Result<SymbolReference<'a>, Diagnostic> {
        let first = self.peek(Token::Name).or(self.peek(Token::Symbol));
        let first = first.ok_or_else(|| self.expected("a symbol"))?;
        self.next = self.tokens.len();
        SymbolReference::read(self.text.skip(first.start - self.text.start).trim())
    }

    pub fn take_if(&mut self, token: Token) -> Option<Snippet<'a>> {
        self.peek(token).inspect(|_| self.next += 1)
    }

    /// `what` describes the operand, as in "a register".
    pub fn take(&mut self, token: Token, what: &str) -> Result<Snippet<'a>, Diagnostic> {
        self.take_if(token).ok_or_else(|| self.expected(what))
    }

    /// Takes a name if it is in the table.
    pub fn keyword<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        super::find(table, self.peek(Token::Name)?.text).inspect(|_| self.next += 1)
    }

    /// Takes a name that must be in the table. `what` has no article.
    pub fn one_of<T: Copy>(&mut self, what: &str, table: &[(&str, T)]) -> Result<T, Diagnostic> {
        self.keyword(table).ok_or_else(|| {
            let names = || table.iter().map(|&(name, _)| name);
            let help = format!("it is one of {}", names().collect::<Vec<_>>().join(", "));
            match self.peek(Token::Name) {
                Some(name) => {
                    name.unknown("unknown-operand", what, []).help(help).suggest(name.text, names())
                }
                None => self.expected(&format!("a {what}")).help(help),
            }
        })
    }

    pub fn number(&mut self) -> Result<i64, Diagnostic> {
        self.take_number("a number")
    }

    pub fn take_number(&mut self, what: &str) -> Result<i64, Diagnostic> {
        integer(self.take(Token::Number, what)?)
    }

    /// A bit position or the like, from 0 to `limit - 1`.
    pub fn number_below(&mut self, limit: u8) -> Result<u8, Diagnostic> {
        self.number_within(0..=limit - 1)
    }

    pub fn number_within(&mut self, range: RangeInclusive<u8>) -> Result<u8, Diagnostic> {
        within(self.take(Token::Number, "a number")?, range)
    }

    /// The number after a name, or zero if there is none.
    pub fn amount_below(&mut self, limit: u8) -> Result<u8, Diagnostic> {
        self.take_if(Token::Amount).map_or(Ok(0), |text| within(text, 0..=limit - 1))
    }

    pub fn remaining(&self) -> usize {
        self.tokens.len() - self.next
    }

    pub fn is_empty(&self) -> bool {
        self.remaining() == 0
    }

    pub fn finish(&self) -> Result<(), Diagnostic> {
        if self.is_empty() { Ok(()) } else { Err(self.expected("the end of the instruction")) }
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        match self.tokens.get(self.next) {
            Some((token, found)) => {
                let what = if *token == Token::Amount { "`,`" } else { what };
                Diagnostic::error("syntax", format!("expected {what}, found {found}"))
                    .at(found.span(), "this cannot come here")
            }
            None => self.text.unexpected(self.text.text.len(), [what]),
        }
    }
}

fn integer(text: Snippet) -> Result<i64, Diagnostic> {
    text.skip(usize::from(text.text.starts_with('#'))).integer()
}

fn within(text: Snippet, range: RangeInclusive<u8>) -> Result<u8, Diagnostic> {
    u8::try_from(integer(text)?).ok().filter(|number| range.contains(number)).ok_or_else(|| {
        let expected = match range.into_inner() {
            (least, most) if least == most => format!("only {least} can come here"),
            (least, most) => format!("expected a number from {least} to {most}"),
        };
        Diagnostic::error("integer-out-of-range", format!("the integer {text} is out of range"))
            .at(text.span(), expected)
    })
}
