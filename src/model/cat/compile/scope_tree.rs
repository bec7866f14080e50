//! The relation that a scope's tag stands for in one test.

use super::expression::CatOperand;
use super::value::{CatValue, Contents, Scope};
use super::{Compiler, Evaluated, Interruption, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::algebra::{Given, ValueKind};
use crate::model::cat::ast::{Site, Symbol};
use crate::program::ScopeInstance;

/// What the threads in one instance of a scope have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ScopeMembership {
    Node(u32),
    /// The tree leaves the scope out, just above this thread.
    Alone(usize),
    /// The tree leaves the scope out, and it is the widest.
    Everything,
}

impl Compiler<'_, '_> {
    /// Whether a name is a tag of the bell file's `enum scopes`, and so also that scope's relation.
    pub(super) fn is_scope(&self, name: Symbol) -> bool {
        let scopes = self.library.arena.find("scopes");
        self.library.annotations.contains(&name)
            && self.entries.iter().filter(|entry| Some(entry.name) == scopes).any(|entry| {
                matches!(&entry.contents, Contents::Ready(CatValue::Values(tags))
                    if tags.members().iter().any(|it| matches!(it, CatValue::Tag(tag) if *tag == name)))
            })
    }

    /// The pairs of events whose threads lie in one instance of the scope.
    pub(super) fn same_scope(&mut self, tag: Symbol, site: Site) -> Evaluated<CatValue> {
        // This makes each shape compile the model anew.
        let events = self.graph.given(Given::Events);
        self.demand(events, site)?;
        let Some(subject) = self.shape.as_ref().map(|shape| shape.subject) else {
            return Ok(CatValue::Node(self.graph.empty(ValueKind::Relation)));
        };
        let Some(program) = subject.program.filter(|it| it.has_scope_tree()) else {
            let diagnostic = Diagnostic::error("no-scope-tree", "the test has no scope tree")
                .at(site.span, "this needs one")
                .help("in a LISA test, put a line such as `scopes: (gpu (cta P0) (cta P1))` after the code");
            return Err(mistake(site, diagnostic));
        };
        let mut members = Vec::new();
        for (number, (thread, events)) in
            program.threads.iter().zip(&subject.skeleton.threads).enumerate()
        {
            if !thread.scopes.is_empty() && !events.is_empty() {
                members.push((events.start, self.membership(tag, number, &thread.scopes, site)?));
            }
        }
        let firsts = self.relation_of(members.iter().flat_map(|&(first, own)| {
            members.iter().filter(move |other| other.1 == own).map(move |other| (first, other.0))
        }));
        let int = self.graph.given(Given::Relation("int"));
        Ok(CatValue::Node(self.chain(int, firsts, int)))
    }

    /// As in herd7, a scope that the tree leaves out is put where the bell file's order says.
    fn membership(
        &mut self,
        tag: Symbol,
        thread: usize,
        path: &[ScopeInstance],
        site: Site,
    ) -> Evaluated<ScopeMembership> {
        let library = self.library;
        let mut tags = Vec::new();
        for node in path {
            let known = library.arena.find(&node.tag).filter(|it| self.enums.contains_key(it));
            let message =
                || format!("the test has a scope `{}`, which no `enum` declares", node.tag);
            tags.push(known.ok_or_else(|| self.misplaced_scope(message(), site))?);
        }
        if let Some(depth) = tags.iter().position(|&it| it == tag) {
            return Ok(ScopeMembership::Node(path[depth].number));
        }
        let below = self.narrower_scopes(tag, site)?;
        let depth = tags.iter().position(|it| below.contains(it)).unwrap_or(tags.len());
        let is_placed = match depth.checked_sub(1) {
            Some(above) => self.narrower_scopes(tags[above], site)?.contains(&tag),
            None => true,
        };
        if !is_placed {
            let name = library.arena.name(tag);
            let message = format!("the test's scope tree puts P{thread} in no `{name}`");
            return Err(self.misplaced_scope(message, site));
        }
        if depth == 0 && self.is_widest(tag, site)? {
            return Ok(ScopeMembership::Everything);
        }
        Ok(path
            .get(depth)
            .map_or(ScopeMembership::Alone(thread), |it| ScopeMembership::Node(it.number)))
    }

    fn misplaced_scope(&self, message: String, site: Site) -> Interruption {
        let diagnostic = Diagnostic::error("bad-scope", message)
            .at(site.span, "needed for this")
            .help("a bell file declares the scopes, and orders them with the function `narrower`");
        self.fatal(site, diagnostic)
    }

    fn is_widest(&mut self, tag: Symbol, site: Site) -> Evaluated<bool> {
        for &other in &self.library.annotations {
            if self.narrower_scopes(other, site)?.contains(&tag) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The chain that `narrower` gives below a scope. It ends where that gives no single tag.
    fn narrower_scopes(&mut self, tag: Symbol, site: Site) -> Evaluated<Vec<Symbol>> {
        let mut chain = Vec::new();
        let Some(name) = self.library.arena.find("narrower") else { return Ok(chain) };
        let Some(entry) = self.entries.iter().position(|it| it.name == name) else {
            return Ok(chain);
        };
        let narrower = self.look_up(name, Scope::new(entry), site)?;
        loop {
            let wider = CatValue::Tag(*chain.last().unwrap_or(&tag));
            let [function, argument] =
                [narrower.clone(), wider].map(|value| CatOperand { value, site });
            let result = self.call(function, argument);
            match result.and_then(|value| self.members(CatOperand { value, site })) {
                Ok(found) => match found[..] {
                    [CatValue::Tag(next)] if !chain.contains(&next) => chain.push(next),
                    _ => return Ok(chain),
                },
                Err(Interruption::Mistake(_)) => return Ok(chain),
                Err(other) => return Err(other),
            }
        }
    }
}
