//! The pest parser, and its rules in a user's words.

use crate::syntax::snippet::Grammar;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/c.pest"]
pub struct CGrammar;

pub type CPair<'a> = pest::iterators::Pair<'a, Rule>;
pub type CPairs<'a> = std::iter::Peekable<pest::iterators::Pairs<'a, Rule>>;

impl Grammar for CGrammar {
    type Rule = Rule;

    fn describe(rule: Rule) -> Option<&'static str> {
        Some(match rule {
            Rule::expression | Rule::expressions | Rule::number | Rule::prefix => "an expression",
            Rule::name | Rule::reference | Rule::declarator => "a name",
            Rule::infix => "an operator",
            Rule::close => "`)`",
            Rule::semicolon => "`;`",
            Rule::if_head | Rule::while_head | Rule::for_head => "a condition in brackets",
            Rule::tag => "an annotation",
            Rule::parameters | Rule::formals => "a list of parameters",
            Rule::parameter => "a parameter such as `int *x`",
            Rule::block => "`{`",
            _ => return None,
        })
    }
}
