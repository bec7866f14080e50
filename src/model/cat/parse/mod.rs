//! From the text of a cat file to its syntax tree.

mod expression;
mod mistake;
mod scan;
mod statement;

use pest::Parser;

use super::ast::{Arena, CatFile, FileId, Site, Symbol};
use crate::base::diagnostic::{Diagnostic, Span};
pub use scan::Blanked;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/cat.pest"]
struct CatGrammar;

type CatPair<'a> = pest::iterators::Pair<'a, Rule>;
type ParseResult<T> = Result<T, Diagnostic>;

/// Stack for one level of nesting, in the grammar or in the builder.
const STACK_PER_LEVEL: usize = 4096;

pub fn parse(text: &Blanked, file: FileId, arena: &mut Arena) -> ParseResult<CatFile> {
    let stack = text.depth_bound() * STACK_PER_LEVEL;
    stacker::maybe_grow(stack, stack, || {
        let mut tree = CatGrammar::parse(Rule::model, &text.0)
            .map_err(|error| mistake::describe(&error, &text.0))?;
        let mut builder = AstBuilder { arena, file, depth: 0 };
        builder.file(tree.next().expect("a parse has a root"))
    })
}

struct AstBuilder<'a> {
    arena: &'a mut Arena,
    file: FileId,
    depth: usize,
}

impl AstBuilder<'_> {
    fn file(&mut self, model: CatPair) -> ParseResult<CatFile> {
        let mut file = CatFile::default();
        for part in model.into_inner() {
            match part.as_rule() {
                Rule::catdep => file.catdep = true,
                Rule::title => part.as_str().trim().clone_into(&mut file.title),
                Rule::statement => file.statements.push(self.statement(part)?),
                _ => {}
            }
        }
        Ok(file)
    }

    fn site(&self, pair: &CatPair) -> Site {
        let start = pair.as_span().start();
        Site { file: self.file, span: Span::new(start, start + pair.as_str().trim_end().len()) }
    }

    /// A name, or a tag or a string without its quotes.
    fn symbol(&mut self, pair: &CatPair) -> Symbol {
        let text = pair.as_str();
        self.arena.intern(match pair.as_rule() {
            Rule::tag => &text[1..],
            Rule::string => &text[1..text.len() - 1],
            _ => text,
        })
    }

    fn nested<T>(
        &mut self,
        site: Site,
        build: impl FnOnce(&mut Self) -> ParseResult<T>,
    ) -> ParseResult<T> {
        if self.depth == scan::MAX_NESTING {
            let start = site.span.start as usize;
            return Err(scan::too_deep(Span::new(start, start)));
        }
        self.depth += 1;
        let built = build(self);
        self.depth -= 1;
        built
    }
}

/// The children of a rule, without the words and signs that only separate them.
struct Parts<'a>(pest::iterators::Pairs<'a, Rule>);

impl<'a> Parts<'a> {
    fn of(pair: CatPair<'a>) -> Self {
        Self(pair.into_inner())
    }

    fn part(&mut self) -> CatPair<'a> {
        self.next().expect("the grammar has this part")
    }

    fn part_if(&mut self, rule: Rule) -> Option<CatPair<'a>> {
        while mistake::separator(self.0.peek()?.as_rule()).is_some() {
            self.0.next();
        }
        (self.0.peek()?.as_rule() == rule).then(|| self.part())
    }

    fn has(&mut self, rule: Rule) -> bool {
        self.part_if(rule).is_some()
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = CatPair<'a>;

    fn next(&mut self) -> Option<CatPair<'a>> {
        self.0.find(|pair| mistake::separator(pair.as_rule()).is_none())
    }
}
