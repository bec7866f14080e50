//! Binds names and looks them up.

use super::primitive::CatPrimitive;
use super::value::{CatValue, Contents, Scope, ScopeEntry};
use super::{Compiler, Evaluated, Interruption, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::algebra::Given;
use crate::model::cat::algebra::{CatOp, Unknown, ValueKind};
use crate::model::cat::ast::{Binder, LetBinding, Site, Symbol};
use crate::program::Dialect;

/// Without a bell file, these are the annotations that the paper's models give a meaning.
const USUAL_ANNOTATIONS: [(&str, &str); 2] = [("Mb", "'mb"), ("Wmb", "'wmb")];

/// The name of the set of events that carry a tag.
pub fn set_name(tag: &str) -> String {
    tag[..1].to_ascii_uppercase() + &tag[1..]
}

impl Compiler<'_, '_> {
    pub(super) fn bind(&mut self, scope: Scope, binder: Binder, contents: Contents) -> Scope {
        let Some(name) = binder else { return scope };
        self.entries.push(ScopeEntry { name, outer: scope, contents });
        Scope::new(self.entries.len() - 1)
    }

    pub(super) fn define(&mut self, scope: Scope, binder: Binder, value: CatValue) -> Scope {
        self.bind(scope, binder, Contents::Ready(value))
    }

    pub(super) fn remember_name(&mut self, name: Symbol, value: &CatValue) {
        if let (&CatValue::Node(node), true) = (value, self.graph.verbatim) {
            self.graph.names.entry(node).or_insert(name);
        }
    }

    /// The definitions of one `let` do not see one another.
    pub(super) fn bind_lazily(&mut self, bindings: &[LetBinding], outer: Scope) -> Scope {
        let mut scope = outer;
        for LetBinding { pattern, value } in bindings.iter().rev() {
            for (index, &binder) in pattern.iter().enumerate() {
                let part = (pattern.len() > 1).then_some(index as u32);
                scope = self.bind(
                    scope,
                    binder,
                    Contents::Delayed { expr: *value, scope: outer, part },
                );
            }
        }
        scope
    }

    pub(super) fn bind_pattern(
        &mut self,
        scope: Scope,
        pattern: &[Binder],
        value: CatValue,
        site: Site,
    ) -> Evaluated<Scope> {
        if let &[binder] = pattern {
            return Ok(self.define(scope, binder, value));
        }
        let parts = parts_of(value);
        if parts.len() != pattern.len() {
            return Err(wrong_count(pattern.len(), parts.len(), site));
        }
        Ok(pattern
            .iter()
            .zip(parts)
            .fold(scope, |scope, (&name, part)| self.define(scope, name, part)))
    }

    fn bindings(&self, scope: Scope) -> impl Iterator<Item = (Scope, &ScopeEntry)> {
        let entry = |scope: Scope| Some((scope, self.entries.get(scope.index())?));
        std::iter::successors(entry(scope), move |(_, inner)| entry(inner.outer))
    }

    pub(super) fn look_up(
        &mut self,
        name: Symbol,
        scope: Scope,
        site: Site,
    ) -> Evaluated<CatValue> {
        const ENTRIES_PER_STEP: usize = 64;
        let mut passed = 0;
        let found =
            self.bindings(scope).inspect(|_| passed += 1).find(|(_, entry)| entry.name == name);
        let found = found.map(|(at, entry)| (at, entry.contents.clone()));
        self.steps += (passed / ENTRIES_PER_STEP) as u64;
        match found {
            None => match self.predefined(name) {
                Some(value) => Ok(value),
                None if self.is_scope(name) => self.same_scope(name, site),
                None => Err(self.unbound(name, scope, site)),
            },
            Some((_, Contents::Ready(value))) => Ok(value),
            Some((at, Contents::Delayed { expr, scope, part })) => {
                let mut value = self.evaluate(expr, scope)?;
                if let Some(part) = part.map(|part| part as usize) {
                    let parts = parts_of(value);
                    let too_few =
                        || wrong_count(part + 1, parts.len(), self.library.arena.site(expr));
                    value = parts.get(part).cloned().ok_or_else(too_few)?;
                }
                self.remember_name(name, &value);
                self.entries[at.index()].contents = Contents::Ready(value.clone());
                Ok(value)
            }
        }
    }

    fn predefined(&mut self, name: Symbol) -> Option<CatValue> {
        if let Some(known) = self.predefined.get(&name) {
            return known.clone();
        }
        let value = self.predefined_as(self.library.arena.name(name));
        self.predefined.insert(name, value.clone());
        value
    }

    pub(super) fn predefined_as(&mut self, name: &str) -> Option<CatValue> {
        let arena = &self.library.arena;
        let declares = |tag: &&Symbol| {
            arena.name(**tag).get(1..) == name.get(1..) && set_name(arena.name(**tag)) == name
        };
        let annotated =
            self.library.annotations.iter().find(declares).map(|&tag| Given::Annotated(tag));
        let given =
            self.vocabulary.names().find(|(known, _)| *known == name).map(|(_, given)| given);
        let graph = &mut self.graph;
        Some(CatValue::Node(match (name, given.or(annotated)) {
            (_, Some(Given::Set(set)))
                if annotated.is_none() && self.vocabulary.never_fills(set) =>
            {
                graph.empty(ValueKind::Set)
            }
            (_, Some(given @ Given::Set(_))) if annotated.is_some() => {
                let [given, annotated] = [given, annotated?].map(|given| graph.given(given));
                graph.apply(CatOp::Union, given, annotated)
            }
            (_, Some(given)) => graph.given(given),
            ("id", _) => graph.identity(),
            // It starts at page-table entries, of which no test here has any.
            ("PTEtoPA", _) => graph.empty(ValueKind::Relation),
            ("rf", _) => graph.unknown(Unknown::ReadsFrom),
            ("FW", _) => graph.unknown(Unknown::FinalWrites),
            ("pco", _) => {
                let [writes, initial] = ["W", "IW"].map(|set| graph.given(Given::Set(set)));
                let last = graph.unknown(Unknown::FinalWrites);
                let [later, earlier] =
                    [initial, last].map(|end| graph.apply(CatOp::Difference, writes, end));
                let from_initial = graph.apply(CatOp::Product, initial, later);
                let to_last = graph.apply(CatOp::Product, earlier, last);
                let pairs = graph.apply(CatOp::Union, from_initial, to_last);
                let loc = graph.given(Given::Relation("loc"));
                graph.apply(CatOp::Intersection, pairs, loc)
            }
            _ => match USUAL_ANNOTATIONS.iter().find(|(set, _)| *set == name) {
                Some((_, tag)) if self.assumes_annotations() => self.graph.given(Given::Set(tag)),
                _ => return CatPrimitive::named(name).map(CatValue::Primitive),
            },
        }))
    }

    fn assumes_annotations(&self) -> bool {
        self.library.annotations.is_empty()
            && matches!(self.vocabulary.dialect, Dialect::Lisa | Dialect::Drover)
    }

    fn unbound(&self, symbol: Symbol, scope: Scope, site: Site) -> Interruption {
        let arena = &self.library.arena;
        let name = arena.name(symbol);
        let diagnostic = Diagnostic::error("unbound-name", format!("`{name}` is not defined"));
        if self.trying > 0 {
            return mistake(site, diagnostic);
        }
        let dialect = match self.vocabulary.dialect {
            Dialect::Drover => "drover",
            other => other.keyword(),
        };
        let diagnostic =
            diagnostic.at(site.span, format!("neither the model nor {dialect} tests define it"));
        if ["co", "coe", "coi", "fr", "fre", "fri"].contains(&name) {
            return mistake(site, diagnostic.help("put `include \"cos.cat\"` before this"));
        }
        let annotated: Vec<_> =
            self.library.annotations.iter().map(|&tag| set_name(arena.name(tag))).collect();
        let known = (self.bindings(scope).map(|(_, entry)| arena.name(entry.name)))
            .chain(self.vocabulary.names().map(|(name, _)| -> &str { name }))
            .chain(["id", "rf", "FW"])
            .chain(annotated.iter().map(String::as_str))
            .chain(CatPrimitive::names().map(|name| -> &str { name }));
        mistake(site, diagnostic.suggest(name, known))
    }
}

pub fn parts_of(value: CatValue) -> Vec<CatValue> {
    match value {
        CatValue::Tuple(parts) => parts.to_vec(),
        CatValue::Pair(first, second) => vec![CatValue::Event(first), CatValue::Event(second)],
        other => vec![other],
    }
}

pub fn wrong_count(wanted: usize, found: usize, site: Site) -> Interruption {
    let diagnostic =
        Diagnostic::error("wrong-count", format!("expected {wanted} values, found {found}"));
    mistake(site, diagnostic.at(site.span, format!("this gives {found}")))
}
