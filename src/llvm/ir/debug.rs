//! Debug information: where an instruction comes from, and what the source calls a part of memory.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::constants::unescaped;
use super::module::parsed;
use super::{IrModule, NodeId, Rule};

/// No chain of scopes or of types is followed further, so one that is a cycle ends.
const LONGEST_CHAIN: usize = 256;

#[derive(Default)]
struct DebugNode<'t> {
    kind: &'t str,
    /// A list's items have no names.
    fields: Vec<(&'t str, &'t str)>,
}

impl<'t> DebugNode<'t> {
    fn field(&self, name: &str) -> Option<&'t str> {
        self.fields.iter().find(|it| it.0 == name).map(|it| it.1)
    }

    fn number(&self, name: &str) -> Option<u64> {
        self.field(name)?.parse().ok()
    }

    fn text(&self, name: &str) -> Option<String> {
        let quoted = self.field(name)?.strip_prefix('"')?.strip_suffix('"')?;
        Some(String::from_utf8_lossy(&unescaped(quoted)).into_owned())
    }
}

fn node_id(text: &str) -> Option<NodeId> {
    text.strip_prefix('!')?.parse().ok().map(NodeId)
}

/// A place in a function of the source. Lines and columns count from 1, and 0 is none.
#[derive(Clone, Debug)]
pub struct DebugFrame {
    pub function: String,
    pub file: PathBuf,
    pub line: usize,
    pub column: usize,
}

pub struct DebugInfo<'m, 't> {
    module: &'m IrModule<'t>,
    nodes: RefCell<FxHashMap<NodeId, Rc<DebugNode<'t>>>>,
}

impl<'m, 't> DebugInfo<'m, 't> {
    pub fn new(module: &'m IrModule<'t>) -> Self {
        Self { module, nodes: RefCell::default() }
    }

    /// One that cannot be read is empty: it costs a name, and changes no verdict.
    fn node(&self, id: NodeId) -> Rc<DebugNode<'t>> {
        let read = || {
            let mut node = DebugNode::default();
            for part in parsed(Rule::node, self.module.node_text(id)?, 0).ok()? {
                match part.as_rule() {
                    Rule::word => node.kind = part.as_str(),
                    Rule::item => node.fields.push(("", part.as_str())),
                    Rule::field => node
                        .fields
                        .extend(part.as_str().split_once(':').map(|it| (it.0, it.1.trim()))),
                    _ => {}
                }
            }
            Some(node)
        };
        self.nodes
            .borrow_mut()
            .entry(id)
            .or_insert_with(|| Rc::new(read().unwrap_or_default()))
            .clone()
    }

    fn follow(&self, node: &DebugNode, field: &str) -> Option<Rc<DebugNode<'t>>> {
        Some(self.node(node_id(node.field(field)?)?))
    }

    /// A node, and those that a field leads to from there.
    fn chain(
        &self,
        first: Rc<DebugNode<'t>>,
        field: &'static str,
    ) -> impl Iterator<Item = Rc<DebugNode<'t>>> {
        std::iter::successors(Some(first), move |it| self.follow(it, field)).take(LONGEST_CHAIN)
    }

    /// The innermost first, and then each call that it was inlined at.
    pub fn frames(&self, location: NodeId) -> Vec<DebugFrame> {
        let frame = |node: Rc<DebugNode<'t>>| {
            let file = self.chain(node.clone(), "scope").find_map(|it| self.follow(&it, "file"))?;
            let function =
                self.chain(node.clone(), "scope").find(|it| it.kind == "DISubprogram")?;
            Some(DebugFrame {
                function: without_type_arguments(function.text("name").unwrap_or_default()),
                file: Path::new(&file.text("directory").unwrap_or_default())
                    .join(file.text("filename")?),
                line: node.number("line").unwrap_or(0) as usize,
                column: node.number("column").unwrap_or(0) as usize,
            })
        };
        self.chain(self.node(location), "inlinedAt").filter_map(frame).collect()
    }

    /// The name and the type of a variable, and the file that declares it.
    pub fn variable(&self, id: NodeId) -> Option<(String, Option<NodeId>, PathBuf)> {
        let node = self.node(id);
        let node = self.follow(&node, "var").unwrap_or(node);
        let file = self
            .follow(&node, "file")
            .and_then(|it| Some(Path::new(&it.text("directory")?).join(it.text("filename")?)));
        Some((node.text("name")?, node.field("type").and_then(node_id), file.unwrap_or_default()))
    }

    /// A type without its other names and its qualifiers.
    fn bare(&self, ty: NodeId) -> Rc<DebugNode<'t>> {
        let is_wrapper = |node: &DebugNode| node.kind == "DIDerivedType" && !is_pointer(node);
        self.chain(self.node(ty), "baseType").find(|it| !is_wrapper(it)).unwrap_or_default()
    }

    pub fn size(&self, ty: NodeId) -> u64 {
        self.bare(ty).number("size").unwrap_or(0) / 8
    }

    /// What a pointer's type points at.
    pub fn pointee(&self, ty: NodeId) -> Option<NodeId> {
        Some(self.bare(ty)).filter(|it| is_pointer(it))?.field("baseType").and_then(node_id)
    }

    /// How the source names the scalar at an offset in a type, such as `.slots[2]`.
    pub fn member_path(&self, mut ty: NodeId, mut offset: u64) -> String {
        let (mut path, mut is_hidden) = (String::new(), false);
        for _ in 0..LONGEST_CHAIN {
            let node = self.bare(ty);
            let elements = self.follow(&node, "elements").unwrap_or_default();
            let mut elements =
                elements.fields.iter().filter_map(|it| Some(self.node(node_id(it.1)?)));
            if node.field("tag") == Some("DW_TAG_array_type") {
                let Some(element) = node.field("baseType").and_then(node_id) else { break };
                let counts: Vec<u64> = elements.map(|it| it.number("count").unwrap_or(1)).collect();
                for dimension in 0..counts.len() {
                    let stride = counts[dimension + 1..]
                        .iter()
                        .fold(self.size(element), |all, &it| all.saturating_mul(it))
                        .max(1);
                    path += &format!("[{}]", offset / stride);
                    offset %= stride;
                }
                (ty, is_hidden) = (element, false);
                continue;
            }
            let holds = |member: &Rc<DebugNode>| {
                let start = member.number("offset").unwrap_or(0) / 8;
                let size = member.field("baseType").and_then(node_id).map_or(0, |it| self.size(it));
                let is_empty_base =
                    member.field("name").is_none() && size == 1 && node.number("size") != Some(8);
                member.kind == "DIDerivedType"
                    && !member.field("flags").is_some_and(|it| it.contains("Static"))
                    && !is_empty_base
                    && (start..start.saturating_add(size)).contains(&offset)
            };
            let Some(member) = elements.find(holds) else { break };
            let Some(inner) = member.field("baseType").and_then(node_id) else { break };
            // The insides of an atomic or a cell are the library's business.
            let type_name = node.text("name").unwrap_or_default();
            is_hidden |= ["Atomic", "atomic"].iter().any(|it| type_name.starts_with(it));
            let is_cell = ["UnsafeCell<", "Cell<", "MaybeUninit<", "ManuallyDrop<", "ArcInner<"]
                .iter()
                .any(|it| type_name.starts_with(it));
            let name = member
                .text("name")
                .filter(|it| !is_hidden && !it.starts_with("_M_") && !it.starts_with("__data"));
            if let Some(name) = name.filter(|it| !is_cell || it == "strong" || it == "weak") {
                path = format!(
                    "{path}.{}",
                    name.strip_prefix("__").filter(|it| it.parse::<u32>().is_ok()).unwrap_or(&name)
                );
            }
            (ty, offset) = (inner, offset - member.number("offset").unwrap_or(0) / 8);
        }
        if offset == 0 { path } else { format!("{path}+{offset}") }
    }
}

fn without_type_arguments(mut name: String) -> String {
    name.truncate(name.find('<').filter(|_| !name.starts_with("operator")).unwrap_or(name.len()));
    name
}

fn is_pointer(node: &DebugNode) -> bool {
    node.field("tag")
        .is_some_and(|it| it.ends_with("pointer_type") || it.ends_with("reference_type"))
}
