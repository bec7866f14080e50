//! LISA, herd's architecture-neutral assembly language.

use pest::iterators::{Pair, Pairs};

use super::Parsed;
use super::frame::{self, Conventions};
use super::snippet::{Grammar, Snippet, next};
use super::thread_builder::ThreadBuilder;
use crate::architecture::RegisterName;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{Access, BinaryOp, Dialect, Expr, FenceKind, Op, Tags, Update, UpdateEvents};

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::Lisa,
    register: register_name,
    register_help: "registers are named r0, r1 and so on",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[],
};

const MNEMONICS: [(&str, Rule); 6] = [
    ("r", Rule::read),
    ("w", Rule::write),
    ("f", Rule::fence),
    ("rmw", Rule::update),
    ("b", Rule::branch),
    ("mov", Rule::assignment),
];

const OPERATORS: [(&str, BinaryOp); 6] = [
    ("add", BinaryOp::Add),
    ("and", BinaryOp::And),
    ("xor", BinaryOp::Xor),
    ("eq", BinaryOp::Eq),
    ("neq", BinaryOp::Ne),
    ("ne", BinaryOp::Ne),
];

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    frame::parse_columns(test, CONVENTIONS, instruction)
}

fn register_name(spelling: &str) -> Option<RegisterName> {
    let rank: u32 = spelling.strip_prefix(['r', 'R'])?.parse().ok()?;
    Some(RegisterName { name: format!("r{rank}").into(), rank })
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/lisa.pest"]
struct LisaGrammar;

impl Grammar for LisaGrammar {
    type Rule = Rule;

    fn describe(rule: Rule) -> Option<&'static str> {
        Some(match rule {
            Rule::register => "a register",
            Rule::location | Rule::address => "a location",
            Rule::number => "a number",
            Rule::label => "a label",
            Rule::annotation => "an annotation",
            Rule::operator => "an operator",
            Rule::application => "an operation such as `(add r0 1)`",
            Rule::close => "`)`",
            Rule::close_bracket => "`]`",
            Rule::EOI => "the end of the instruction",
            _ => return None,
        })
    }
}

fn instruction(cell: Snippet, thread: &mut ThreadBuilder) -> Result<(), Diagnostic> {
    let (mnemonic, text) = cell.mnemonic();
    let Some(&(_, rule)) = MNEMONICS.iter().find(|(name, _)| mnemonic.is(name)) else {
        return Err(unknown_instruction(mnemonic));
    };
    if rule == Rule::fence && text.text.contains('{') {
        return Err(cell.unsupported("fences between sets of labels"));
    }
    let parts = text.parse::<LisaGrammar>(rule).map_err(|error| error.help(usage(rule)))?;
    LisaOperands { text, parts, thread }.build(rule)
}

fn unknown_instruction(mnemonic: Snippet) -> Diagnostic {
    let meant = match mnemonic.text.to_ascii_lowercase().as_str() {
        "read" | "load" | "ld" => Some("r"),
        "write" | "store" | "st" => Some("w"),
        "fence" => Some("f"),
        "branch" => Some("b"),
        _ if mnemonic.text.len() == 1 => None,
        word => crate::base::diagnostic::closest(word, MNEMONICS.map(|(name, _)| name)),
    };
    mnemonic.unknown("unknown-instruction", "instruction", []).help(match meant {
        Some(name) => format!("did you mean `{name}`?"),
        None => "LISA's instructions are r, w, f, rmw, b and mov".to_owned(),
    })
}

fn usage(rule: Rule) -> &'static str {
    match rule {
        Rule::read => "a read is written as in `r[] r0 x`",
        Rule::write => "a write is written as in `w[] x 1`",
        Rule::fence => "a fence is written as in `f[mb]`",
        Rule::update => "an update is written as in `rmw[] r0 (add r0 1) x`",
        Rule::branch => "a branch is written as in `b[] r0 L0` or `b[] L0`",
        _ => "a move is written as in `mov r0 1` or `mov r0 (add r0 1)`",
    }
}

struct LisaOperands<'a, 't, 'b> {
    text: Snippet<'a>,
    parts: Pairs<'a, Rule>,
    thread: &'t mut ThreadBuilder<'b>,
}

impl LisaOperands<'_, '_, '_> {
    fn build(mut self, rule: Rule) -> Result<(), Diagnostic> {
        let op = match rule {
            Rule::read => {
                let tags = self.access_order();
                Op::Load { register: self.register()?, access: self.access(tags)? }
            }
            Rule::write => {
                let tags = self.access_order();
                Op::Store { access: self.access(tags)?, value: self.value()? }
            }
            Rule::update => {
                let tags = self.access_order() | self.thread.tag("X") | self.thread.tag("RMW");
                Op::Update(Box::new(Update {
                    register: self.register()?,
                    value: self.value()?,
                    access: self.access(tags)?,
                    events: UpdateEvents::Pair { write_tags: tags },
                    guard: None,
                    failure_tags: Tags::NONE,
                    weak: None,
                }))
            }
            Rule::fence => self.fence(),
            Rule::branch => return self.branch(),
            _ => Op::Assign { register: self.register()?, value: self.value()? },
        };
        self.thread.emit(op);
        Ok(())
    }

    fn fence(&mut self) -> Op {
        let tags = self.annotations();
        let has = |name| tags.intersects(self.thread.builder.program.tags.get(name));
        let kind = match (has("'mb"), has("'wmb")) {
            (true, _) => FenceKind::Full,
            (_, true) => FenceKind::Store,
            _ => FenceKind::Other,
        };
        Op::Fence { kind, tags: tags | self.thread.tag("Ftotal") }
    }

    fn branch(mut self) -> Result<(), Diagnostic> {
        self.parts.next();
        let is_conditional = self.parts.peek().is_some_and(|it| it.as_rule() == Rule::register);
        let condition = is_conditional.then(|| self.value()).transpose()?;
        let target = self.thread.label(self.text.part(&next(&mut self.parts)));
        self.thread.branch(condition, target);
        Ok(())
    }

    fn annotations(&mut self) -> Tags {
        let names = next(&mut self.parts).into_inner();
        names.filter(|name| name.as_rule() == Rule::annotation).fold(Tags::NONE, |tags, name| {
            let name = self.text.part(&name);
            // The two fences that the built-in models know are mnemonics in all but name.
            let known = ["'mb", "'wmb"].into_iter().find(|known| name.is(&known[1..]));
            tags | match known {
                Some(known) => self.thread.tag(known),
                None => self.thread.tag(format!("'{}", name.text)),
            }
        })
    }

    fn access_order(&mut self) -> Tags {
        let tags = self.annotations();
        if tags != Tags::NONE {
            self.thread.note_access_order();
        }
        tags
    }

    fn register(&mut self) -> Result<RegisterId, Diagnostic> {
        CONVENTIONS.register_in(self.thread, self.text.part(&next(&mut self.parts)))
    }

    fn access(&mut self, tags: Tags) -> Result<Access, Diagnostic> {
        Ok(Access { address: self.value()?, tags, size: None })
    }

    fn value(&mut self) -> Result<Expr, Diagnostic> {
        let pair = next(&mut self.parts);
        self.expression(pair)
    }

    fn expression(&mut self, pair: Pair<Rule>) -> Result<Expr, Diagnostic> {
        let text = self.text.part(&pair);
        Ok(match pair.as_rule() {
            Rule::number => Expr::int(text.integer()?),
            Rule::register => Expr::Register(CONVENTIONS.register_in(self.thread, text)?),
            Rule::location => self.thread.address(text.text),
            Rule::address => {
                let mut parts = pair.into_inner();
                let base = self.expression(next(&mut parts))?;
                match parts.next() {
                    Some(offset) => Expr::binary(BinaryOp::Add, base, self.expression(offset)?),
                    None => base,
                }
            }
            _ => {
                let mut parts = pair.into_inner();
                let name = self.text.part(&next(&mut parts));
                let Some(&(_, op)) = OPERATORS.iter().find(|(known, _)| name.is(known)) else {
                    return Err(name
                        .unknown("unknown-operator", "operator", [])
                        .help("LISA's operators are add, and, xor, eq and neq")
                        .suggest(name.text, OPERATORS.map(|(known, _)| known)));
                };
                let left = self.expression(next(&mut parts))?;
                Expr::binary(op, left, self.expression(next(&mut parts))?)
            }
        })
    }
}
