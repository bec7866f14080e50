//! What the source calls an object, and the parts of one.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::PartialEvaluator;
use super::knowledge::{LIFE, ObjectId, ObjectOrigin, WAITERS};
use crate::llvm::ir::NodeId;
use crate::llvm::toolchain::{UserFiles, is_library};
use crate::program::NamedObject;

pub struct ObjectNames<'a, 'm, 't> {
    evaluator: &'a PartialEvaluator<'m, 't>,
    files: &'a UserFiles,
    threads: &'a [(usize, String)],
    given: FxHashMap<ObjectId, String>,
    /// How many objects have each name.
    uses: FxHashMap<String, usize>,
}

impl PartialEvaluator<'_, '_> {
    /// Whether a variable that points at an object names it better than any before. The user's own
    /// come first, and then those whose type fills the object.
    pub(super) fn is_better_name(&self, variable: NodeId, object: ObjectId) -> bool {
        let object = self.knowledge.object(object);
        let worth = |variable| {
            let (_, ty, file) = self.debug.variable(variable)?;
            let size = ty.and_then(|it| self.debug.pointee(it)).map_or(0, |it| self.debug.size(it));
            Some((
                size > 1 && !is_library(&file),
                size == u64::from(object.size),
                !is_library(&file),
            ))
        };
        object.variable != Some(variable) && worth(variable) > object.variable.and_then(worth)
    }
}

impl<'a, 'm, 't> ObjectNames<'a, 'm, 't> {
    pub fn new(
        evaluator: &'a PartialEvaluator<'m, 't>,
        files: &'a UserFiles,
        threads: &'a [(usize, String)],
    ) -> Self {
        Self { evaluator, files, threads, given: FxHashMap::default(), uses: FxHashMap::default() }
    }

    /// A second object of one name is `node#2`.
    fn object(&mut self, id: ObjectId) -> String {
        if let Some(known) = self.given.get(&id) {
            return known.clone();
        }
        let PartialEvaluator { knowledge, debug, module, .. } = self.evaluator;
        let variable = knowledge.object(id).variable.and_then(|it| debug.variable(it));
        let name = match (knowledge.origin(id), variable) {
            (ObjectOrigin::Thread(thread), _) => self
                .threads
                .iter()
                .find(|it| it.0 == thread)
                .map_or("thread", |it| &it.1)
                .to_owned(),
            (ObjectOrigin::Heap(..), variable) => {
                variable.filter(|it| self.files.is_own(&it.2)).map_or("heap".to_owned(), |it| it.0)
            }
            (_, Some((name, ..))) => name,
            (ObjectOrigin::Global(global) | ObjectOrigin::ThreadLocal(global, _), None) => {
                module.readable_name(global)
            }
            (ObjectOrigin::Stack(..), None) => "temporary".to_owned(),
        };
        let uses = self.uses.entry(name.clone()).and_modify(|it| *it += 1).or_insert(1);
        let name = if *uses > 1 { format!("{name}#{uses}") } else { name };
        self.given.entry(id).or_insert(name).clone()
    }

    /// The whole of it, as an expression.
    fn whole(&mut self, id: ObjectId) -> String {
        let is_pointed_at = matches!(self.evaluator.knowledge.origin(id), ObjectOrigin::Heap(..));
        format!("{}{}", if is_pointed_at { "*" } else { "" }, self.object(id))
    }

    pub fn cell(&mut self, id: ObjectId, offset: u32) -> String {
        let PartialEvaluator { knowledge, debug, .. } = self.evaluator;
        let (name, object) = (self.object(id), knowledge.object(id));
        let ty = object.variable.and_then(|it| debug.variable(it)?.1);
        match knowledge.origin(id) {
            _ if offset == LIFE => format!("life({})", self.whole(id)),
            _ if offset >= WAITERS => format!("waiters({})", self.cell(id, (offset - WAITERS) / 8)),
            ObjectOrigin::Thread(_) => format!(
                "{}({name})",
                ["start", "end", "result", "function", "argument"]
                    .get(offset as usize / 8)
                    .unwrap_or(&"token")
            ),
            ObjectOrigin::Heap(..) => {
                let Some((ty, size)) = ty
                    .and_then(|it| debug.pointee(it))
                    .map(|it| (it, debug.size(it)))
                    .filter(|it| it.1 > 0)
                else {
                    return if offset == 0 {
                        format!("*{name}")
                    } else {
                        format!("*({name}+{offset})")
                    };
                };
                let path = debug.member_path(ty, u64::from(offset) % size);
                match path.strip_prefix('.') {
                    _ if u64::from(object.size) >= 2 * size => {
                        format!("{name}[{}]{path}", u64::from(offset) / size)
                    }
                    Some(member) => format!("{name}->{member}"),
                    None if path.is_empty() => format!("*{name}"),
                    None => format!("(*{name}){path}"),
                }
            }
            _ => match ty {
                Some(ty) => name + &debug.member_path(ty, offset.into()),
                None if offset == 0 => name,
                None => format!("{name}+{offset}"),
            },
        }
    }

    /// The objects that some numbers point into, by address, with a name for each of those places.
    pub fn objects(
        &mut self,
        numbers: impl IntoIterator<Item = i64>,
    ) -> BTreeMap<i64, NamedObject> {
        let (knowledge, mut all) = (&self.evaluator.knowledge, BTreeMap::new());
        for (id, offset) in numbers.into_iter().filter_map(|it| knowledge.nearest(it)) {
            let (name, size, part) =
                (self.whole(id), knowledge.object(id).size, self.cell(id, offset));
            let object = all.entry(id.address()).or_insert_with(|| NamedObject {
                name,
                size,
                parts: BTreeMap::new(),
            });
            object.parts.extend((offset < size).then_some((offset, part)));
        }
        all
    }
}
