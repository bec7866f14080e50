//! A compiler's assembly, cut into functions.

use pest::Parser;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::diagnostic::Diagnostic;
use crate::syntax::Directive;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/listing.pest"]
struct ListingGrammar;

#[derive(Clone, Copy)]
enum ListingItem<'a> {
    Label(&'a str),
    Statement(&'a str),
}

pub struct Listing<'a> {
    items: Vec<ListingItem<'a>>,
    /// The item that defines each label, which may be a `.set`.
    definitions: FxHashMap<&'a str, usize>,
}

fn unreadable(what: String) -> Diagnostic {
    Diagnostic::error("unsupported-compiler", format!("the compiler's output {what}"))
}

fn words(statement: &str) -> impl Iterator<Item = &str> {
    let words = statement.split(|it: char| !it.is_ascii_alphanumeric() && !"_.$".contains(it));
    // x86 marks an immediate with `$`.
    words.map(|word| word.trim_start_matches('$'))
}

/// The names of local labels in a statement.
fn local_labels(statement: &str) -> impl Iterator<Item = &str> {
    words(statement).filter(|word| word.starts_with(".L"))
}

impl<'a> Listing<'a> {
    pub fn read(text: &'a str, comment: &str) -> Result<Self, Diagnostic> {
        let (mut items, mut definitions) = (Vec::new(), FxHashMap::default());
        for line in text.lines().map(|line| line.split(comment).next().unwrap_or(line)) {
            let pairs = ListingGrammar::parse(Rule::line, line)
                .map_err(|_| unreadable(format!("has a line that is no assembly: `{line}`")))?;
            for pair in pairs.filter(|pair| pair.as_rule() != Rule::EOI) {
                let (text, is_label) = (pair.as_str().trim(), pair.as_rule() == Rule::label);
                if text.starts_with(".intel_syntax") {
                    return Err(unreadable("is in Intel's notation".to_owned())
                        .help("leave out `-masm=intel`"));
                }
                let is_alias = Directive::of(text) == Some(Directive::Alias);
                let name = if is_label {
                    Some(text)
                } else {
                    local_labels(text).next().filter(|_| is_alias)
                };
                definitions.extend(name.map(|name| (name, items.len())));
                items.push(if is_label {
                    ListingItem::Label(text)
                } else {
                    ListingItem::Statement(text)
                });
            }
        }
        Ok(Self { items, definitions })
    }

    /// A function's instructions, and then the data that they name, as the cells of a column.
    pub fn function(&self, name: &str) -> Result<Vec<String>, Diagnostic> {
        let missing = || {
            unreadable(format!("has no function `{name}`")).help(
                "the command must give assembly with `-S`, so leave out options such as `-flto`",
            )
        };
        let start = self.definitions.get(name).ok_or_else(missing)? + 1;
        let is_end = |item: &ListingItem| {
            matches!(item, ListingItem::Statement(text) if text.strip_prefix(".size")
                .is_some_and(|rest| rest.split(',').next().map(str::trim) == Some(name)))
        };
        let end = start + self.items[start..].iter().position(is_end).ok_or_else(missing)?;
        let is_kept = |item: &&ListingItem| !matches!(item, ListingItem::Statement(it) if Directive::of(it) == Some(Directive::Inert));
        let mut items: Vec<ListingItem> =
            self.items[start..end].iter().filter(is_kept).copied().collect();
        let (mut named, mut next) = (FxHashSet::default(), 0);
        while let Some(&item) = items.get(next) {
            next += 1;
            let ListingItem::Statement(statement) = item else { continue };
            if let Some(table) = words(statement).find(|word| self.is_own_variable(word)) {
                let message = format!("drover does not support a table of constants, `{table}`");
                return Err(Diagnostic::error("unsupported", message));
            }
            for label in local_labels(statement).filter(|label| named.insert(*label)) {
                let outside = self.definitions.get(label).filter(|at| !(start..end).contains(at));
                items.extend(outside.map_or(&[][..], |&at| self.datum(at)));
            }
        }
        Ok(cells(&items, &named))
    }

    /// Such as gcc's `CSWTCH.1`. In a test, it would be a location that starts at 0.
    fn is_own_variable(&self, name: &str) -> bool {
        let next = self.definitions.get(name).and_then(|at| self.items.get(at + 1));
        name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && matches!(next, Some(ListingItem::Statement(text))
                if matches!(Directive::of(text), Some(Directive::Data(_) | Directive::Unknown)))
    }

    /// An alias, or a label and the data after it.
    fn datum(&self, at: usize) -> &[ListingItem<'a>] {
        let is_data = |item: &&ListingItem| {
            matches!((self.items[at], item), (ListingItem::Label(_), ListingItem::Statement(it))
                if matches!(Directive::of(it), Some(Directive::Data(_))))
        };
        let length = self.items[at + 1..].iter().take_while(is_data).count();
        let is_other_code = length == 0 && matches!(self.items[at], ListingItem::Label(_));
        if is_other_code { &[] } else { &self.items[at..=at + length] }
    }
}

/// Leaves out the local labels that nothing names.
fn cells(items: &[ListingItem], named: &FxHashSet<&str>) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    for item in items {
        match *item {
            ListingItem::Label(name) if name.starts_with(".L") && !named.contains(name) => {}
            ListingItem::Label(name) => cells.push(format!("{name}:")),
            ListingItem::Statement(text) => {
                let prefix = cells.pop_if(|last| last == "lock");
                let words: Vec<&str> =
                    prefix.as_deref().into_iter().chain(text.split_whitespace()).collect();
                cells.push(words.join(" "));
            }
        }
    }
    cells
}
