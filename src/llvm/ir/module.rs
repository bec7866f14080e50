//! A module's text, with an index of its definitions. Most of a standard library's are never read.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use indexmap::IndexMap;
use pest::Parser;
use pest::iterators::Pairs;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{IrFunction, IrGrammar, IrOperand, IrType, NodeId, Rule, TypedOperand};
use crate::base::ids::index_type;

index_type!(GlobalId);

const RUNTIME: &str = concat!(
    include_str!("../runtime/threads.ll"),
    include_str!("../runtime/waits.ll"),
    include_str!("../runtime/memory.ll")
);
/// Of brackets in one line, and of named types in one another.
const DEEPEST: usize = 200;

/// A program's IR, and after it that of drover's runtime.
#[derive(Debug)]
pub struct IrText {
    text: String,
    own_length: usize,
}

impl IrText {
    pub fn new(mut text: String) -> Self {
        text.push('\n');
        let own_length = text.len();
        Self { text: text + RUNTIME, own_length }
    }

    pub fn own(&self) -> &str {
        &self.text[..self.own_length]
    }
}

/// What is wrong with the IR, at an offset in its text.
#[derive(Clone, Debug)]
pub struct Unreadable {
    pub offset: usize,
    pub message: String,
}

#[derive(Clone, Debug)]
pub enum GlobalKind {
    Function,
    /// It has no definition.
    External,
    Variable {
        ty: IrType,
        initial: IrOperand,
        is_constant: bool,
        is_thread_local: bool,
    },
    Alias(IrOperand),
}

#[derive(Default)]
struct GlobalEntry<'t> {
    /// Where its definition starts, and that definition.
    text: Option<(usize, &'t str)>,
    kind: OnceCell<GlobalKind>,
    function: OnceCell<Rc<IrFunction>>,
}

pub struct IrModule<'t> {
    pub text: &'t IrText,
    globals: IndexMap<&'t str, GlobalEntry<'t>, FxBuildHasher>,
    named_types: FxHashMap<&'t str, (usize, &'t str)>,
    nodes: FxHashMap<NodeId, &'t str>,
    pub(super) types: RefCell<FxHashMap<String, IrType>>,
    pub(super) widest_alignment: u64,
    depth: Cell<usize>,
    /// Whether rustc wrote it. There, only a load that says so needs its memory to have been written.
    pub is_rust: bool,
}

/// The name that starts at a sigil, without that or quotes.
pub(super) fn name_at(text: &str) -> &str {
    let rest = text.get(1..).unwrap_or("");
    match rest.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next().unwrap_or(""),
        None => rest
            .split(|it: char| !it.is_ascii_alphanumeric() && !"_.$-".contains(it))
            .next()
            .unwrap_or(""),
    }
}

pub(super) fn parsed(rule: Rule, text: &str, offset: usize) -> Result<Pairs<'_, Rule>, Unreadable> {
    let nest = |(depth, most, is_quoted): (usize, usize, bool), byte| match byte {
        b'"' => (depth, most, !is_quoted),
        b'(' | b'[' | b'{' | b'<' if !is_quoted => (depth + 1, most.max(depth + 1), false),
        b')' | b']' | b'}' | b'>' if !is_quoted => (depth.saturating_sub(1), most, false),
        _ => (depth, most, is_quoted),
    };
    if text.len() > DEEPEST && text.bytes().fold((0, 0, false), nest).1 > DEEPEST {
        return Err(Unreadable { offset, message: "this is nested too deeply".to_owned() });
    }
    IrGrammar::parse(rule, text).map_err(|error| {
        let at = match error.location {
            pest::error::InputLocation::Pos(at) | pest::error::InputLocation::Span((at, _)) => at,
        };
        Unreadable {
            offset: offset + at,
            message: "this is not LLVM IR that drover reads".to_owned(),
        }
    })
}

impl<'t> IrModule<'t> {
    pub fn new(text: &'t IrText) -> Result<Self, Unreadable> {
        let (globals, named_types, nodes, types, depth) = Default::default();
        let mut module = Self {
            text,
            globals,
            named_types,
            nodes,
            types,
            widest_alignment: 8,
            depth,
            is_rust: false,
        };
        let mut offset = 0;
        while offset < text.text.len() {
            let rest = &text.text[offset..];
            let line = rest.split('\n').next().unwrap_or("");
            let (start, trimmed) =
                (offset + line.len() - line.trim_start().len(), line.trim_start());
            let mut length = line.len();
            match trimmed.split(' ').next().unwrap_or("").as_bytes() {
                b"define" => {
                    let section =
                        if offset < text.own_length { &text.own()[offset..] } else { rest };
                    let unclosed = || Unreadable {
                        offset: start,
                        message: "this function has no `}` at the start of a line".to_owned(),
                    };
                    length = section.find("\n}").ok_or_else(unclosed)? + 2;
                    module.define(trimmed, Some((start, &text.text[start..offset + length - 1])));
                }
                b"declare" => module.define(trimmed, None),
                [b'@', ..] => module.define(trimmed, Some((start, trimmed))),
                [b'%', ..] => _ = module.named_types.insert(name_at(trimmed), (start, trimmed)),
                [b'!', b'0'..=b'9', ..] => {
                    module.is_rust |= trimmed.contains("rustc version");
                    module
                        .nodes
                        .extend(name_at(trimmed).parse().ok().map(|it| (NodeId(it), trimmed)));
                }
                b"target" if trimmed.contains("datalayout") => module.set_layout(trimmed, start)?,
                []
                | [b';' | b'!' | b'$', ..]
                | b"target"
                | b"source_filename"
                | b"attributes"
                | b"module"
                | b"uselistorder" => {}
                _ => {
                    return Err(Unreadable {
                        offset: start,
                        message: "this is not LLVM IR".to_owned(),
                    });
                }
            }
            offset += length + 1;
        }
        module.link_rust_names();
        Ok(module)
    }

    /// The first definition of a name stands, so a program may have its own of what the runtime has.
    fn define(&mut self, line: &'t str, text: Option<(usize, &'t str)>) {
        let outside_quotes =
            |&(at, _): &(usize, &str)| line[..at].matches('"').count().is_multiple_of(2);
        let Some((at, _)) = line.match_indices('@').find(outside_quotes) else { return };
        let entry = self.globals.entry(name_at(&line[at..])).or_default();
        let is_declaration =
            |(_, text): &(usize, &str)| text.starts_with('@') && text.contains(" = extern");
        entry.text = entry.text.or(text.filter(|it| !is_declaration(it)));
    }

    /// The runtime has Rust's functions by their paths, since their symbols change with each release.
    fn link_rust_names(&mut self) {
        for index in 0..self.globals.len() {
            if self.globals[index].text.is_none() {
                let path = self.readable_name(GlobalId::new(index));
                self.globals[index].text = self.globals.get(&*path).and_then(|it| it.text);
            }
        }
    }

    fn set_layout(&mut self, line: &str, offset: usize) -> Result<(), Unreadable> {
        for part in line.split(['"', '-']).skip(1) {
            if part == "E" || part.strip_prefix("p:").is_some_and(|it| !it.starts_with("64")) {
                let message =
                    "only code for little-endian machines with 64-bit pointers is read".to_owned();
                return Err(Unreadable { offset, message });
            }
            self.widest_alignment = if part == "i128:128" { 16 } else { self.widest_alignment };
        }
        Ok(())
    }

    pub fn global_named(&self, name: &str) -> Option<GlobalId> {
        self.globals.get_index_of(name).map(GlobalId::new)
    }

    pub fn symbol(&self, id: GlobalId) -> &'t str {
        self.globals.get_index(id.index()).expect("ids come from this table").0
    }

    /// As its source would spell it.
    pub fn readable_name(&self, id: GlobalId) -> String {
        let symbol = self.symbol(id);
        let is_rust = |_: &_| self.is_rust;
        let as_rust =
            rustc_demangle::try_demangle(symbol).ok().filter(is_rust).map(|it| format!("{it:#}"));
        let as_cpp = || {
            cpp_demangle::Symbol::new(symbol.strip_prefix("_Z").and(Some(symbol))?)
                .ok()?
                .demangle()
                .ok()
        };
        as_rust.or_else(as_cpp).unwrap_or_else(|| symbol.to_owned())
    }

    pub fn is_in_runtime(&self, offset: usize) -> bool {
        offset >= self.text.own_length
    }

    pub fn is_in_function(&self, name: &str, offset: u32) -> bool {
        let text = self.globals.get(name).and_then(|it| it.text);
        text.is_some_and(|(start, text)| (start..start + text.len()).contains(&(offset as usize)))
    }

    pub(super) fn node_text(&self, id: NodeId) -> Option<&'t str> {
        self.nodes.get(&id).copied()
    }

    /// The debug information of a variable or a function.
    pub fn node_of(&self, id: GlobalId) -> Option<NodeId> {
        attached_location(self.globals[id.index()].text?.1.split('\n').next()?)
    }

    /// `None` if it is opaque.
    pub(super) fn named_type(&self, name: &str) -> Result<Option<IrType>, Unreadable> {
        let Some(&(offset, line)) = self.named_types.get(name_at(name)) else {
            return Err(Unreadable {
                offset: self.offset_of(name),
                message: format!("the type `{name}` is not defined"),
            });
        };
        if self.depth.replace(self.depth.get() + 1) > DEEPEST {
            return Err(Unreadable { offset, message: "this type contains itself".to_owned() });
        }
        let ty =
            parsed(Rule::type_definition, line, offset)?.nth(1).map(|it| self.ty(it)).transpose();
        self.depth.set(self.depth.get() - 1);
        ty
    }

    /// Of a part of the text.
    pub(super) fn offset_of(&self, part: &str) -> usize {
        part.as_ptr().addr().wrapping_sub(self.text.text.as_ptr().addr()).min(self.text.text.len())
    }

    pub fn kind(&self, id: GlobalId) -> Result<&GlobalKind, Unreadable> {
        let entry = &self.globals[id.index()];
        if let Some(known) = entry.kind.get() {
            return Ok(known);
        }
        let kind = match entry.text {
            None => GlobalKind::External,
            Some((_, text)) if text.starts_with("define") => GlobalKind::Function,
            Some((offset, text)) => self.variable(text, offset)?,
        };
        Ok(entry.kind.get_or_init(|| kind))
    }

    fn variable(&self, line: &str, offset: usize) -> Result<GlobalKind, Unreadable> {
        let mut parts = parsed(Rule::variable, line, offset)?.skip(1);
        let (mut is_thread_local, mut word) = (false, "");
        for part in parts.by_ref() {
            word = part.as_str();
            is_thread_local |= word.starts_with("thread_local");
            if part.as_rule() == Rule::variable_kind {
                break;
            }
        }
        let ty = self.ty(parts.next().expect("a variable has a type"))?;
        let no_slots = &mut |name: &str| {
            Err(Unreadable { offset, message: format!("`{name}` is no constant") })
        };
        Ok(match (word, parts.next()) {
            ("alias", Some(target)) if target.as_rule() == Rule::typed => {
                let TypedOperand { operand, .. } = self.typed(target, no_slots)?;
                GlobalKind::Alias(operand)
            }
            ("global" | "constant", Some(initial)) if initial.as_rule() != Rule::typed => {
                let initial = self.operand(initial, no_slots)?;
                GlobalKind::Variable {
                    ty,
                    initial,
                    is_constant: word == "constant",
                    is_thread_local,
                }
            }
            _ => GlobalKind::External,
        })
    }

    /// The functions in a list such as `llvm.global_ctors`, by priority.
    pub fn listed_functions(&self, list: &str) -> Result<Vec<GlobalId>, Unreadable> {
        let list = self.global_named(list).map(|it| self.kind(it)).transpose()?;
        let Some(GlobalKind::Variable { initial: IrOperand::Aggregate(entries), .. }) = list else {
            return Ok(Vec::new());
        };
        let entry = |entry: &TypedOperand| {
            let IrOperand::Aggregate(fields) = &entry.operand else { return None };
            match (&fields.first()?.operand, &fields.get(1)?.operand) {
                (&IrOperand::Integer(priority), &IrOperand::Global(function)) => {
                    Some((priority, function))
                }
                _ => None,
            }
        };
        let mut all: Vec<_> = entries.iter().filter_map(entry).collect();
        all.sort_by_key(|it| it.0);
        Ok(all.into_iter().map(|it| it.1).collect())
    }

    /// `None` unless it is a function with a body.
    pub fn function(&self, id: GlobalId) -> Result<Option<Rc<IrFunction>>, Unreadable> {
        let entry = &self.globals[id.index()];
        if let (None, GlobalKind::Function, Some((offset, text))) =
            (entry.function.get(), self.kind(id)?, entry.text)
        {
            let function = Rc::new(self.read_function(text, offset)?);
            entry.function.get_or_init(|| function);
        }
        Ok(entry.function.get().cloned())
    }
}

pub(super) fn attached_location(line: &str) -> Option<NodeId> {
    name_at(&line[line.rfind("!dbg !")? + "!dbg ".len()..]).parse().ok().map(NodeId)
}
