//! What may follow LISA's code: `scopes: (gpu (cta P0 P1) (cta P2))` and `regions: x:global`.

use super::Frame;
use super::storage::{thread_number, unknown_thread};
use crate::base::diagnostic::Diagnostic;
use crate::program::{Register, ScopeInstance, Value};
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::Snippet;

/// Holds the number of a thread's innermost scope, so that two threads count as
/// interchangeable only if they share it.
const SCOPE_REGISTER: &str = "#scope";

/// The word in a leading `scopes:`, `regions:` or `levels:`, and what follows.
pub fn split_heading(text: Snippet) -> Option<(Snippet, Snippet)> {
    let word = text.first_word();
    ["scopes", "regions", "levels"].contains(&word.text).then_some(())?;
    let rest = text.after(word).trim_start();
    rest.text.starts_with(':').then(|| (word, rest.skip(1).trim_start()))
}

fn take_name<'a>(rest: &mut Snippet<'a>, what: &str) -> Result<Snippet<'a>, Diagnostic> {
    let name = rest.take_while(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    if name.is_empty() {
        return Err(rest.unexpected(0, [what]));
    }
    *rest = rest.after(name).trim_start();
    Ok(name)
}

fn take_sign(rest: &mut Snippet, sign: char) -> bool {
    let is_next = rest.text.starts_with(sign);
    *rest = rest.skip(is_next.into()).trim_start();
    is_next
}

/// Whether this starts a scope, and not a condition that has no keyword.
fn starts_scope(mut text: Snippet) -> bool {
    take_sign(&mut text, '(')
        && take_name(&mut text, "").is_ok_and(|name| !name.is("not"))
        && text.text.starts_with(|next: char| next == '(' || next.is_ascii_alphanumeric())
}

impl Frame<'_> {
    /// Returns what follows them.
    pub(super) fn read_scopes_and_regions<'t>(
        &mut self,
        mut rest: Snippet<'t>,
    ) -> Result<Snippet<'t>, Diagnostic> {
        let mut seen = Vec::new();
        while let Some((word, after)) = split_heading(rest) {
            if seen.contains(&word.text) {
                return Err(Diagnostic::error("duplicate", format!("{word} is given twice"))
                    .at(word.span(), "given again here"));
            }
            seen.push(word.text);
            rest = after;
            match word.text {
                "scopes" => self.read_scopes(&mut rest)?,
                "regions" => self.read_regions(&mut rest)?,
                _ => return Err(word.unsupported("levels")),
            }
        }
        Ok(rest)
    }

    fn read_scopes(&mut self, rest: &mut Snippet) -> Result<(), Diagnostic> {
        if !rest.text.starts_with('(') {
            return Err(rest.unexpected(0, ["a scope such as `(cta P0 P1)`"]));
        }
        self.builder.program.note_scope_tree();
        let (mut open, mut count) = (Vec::new(), 0);
        while count == 0 || !open.is_empty() || starts_scope(*rest) {
            if take_sign(rest, '(') {
                let tag = take_name(rest, "the name of a scope")?;
                if open.len() >= MAX_NESTING {
                    return Err(too_deep(tag.span()));
                }
                count += 1;
                open.push(ScopeInstance { tag: tag.text.into(), number: count });
            } else if take_sign(rest, ')') {
                open.pop();
            } else if super::starts_ending(*rest) {
                return Err(rest.unexpected(0, ["`)`"]));
            } else {
                self.put_in_scopes(take_name(rest, "a thread, a scope or `)`")?, &open)?;
                take_sign(rest, ',');
            }
        }
        Ok(())
    }

    fn put_in_scopes(&mut self, name: Snippet, open: &[ScopeInstance]) -> Result<(), Diagnostic> {
        let number = thread_number(name).filter(|&it| it < self.thread_count);
        let number = number.ok_or_else(|| unknown_thread(name, self.thread_count))?;
        let thread = &mut self.builder.program.threads[number];
        if !thread.scopes.is_empty() {
            return Err(Diagnostic::error(
                "duplicate",
                format!("{name} is in the scope tree twice"),
            )
            .at(name.span(), "named again here"));
        }
        thread.scopes = open.to_vec();
        let initial = Value::Int(open.last().map_or(0, |it| it.number.into()));
        thread.registers.insert(SCOPE_REGISTER.to_owned(), Register { initial, temporary: true });
        Ok(())
    }

    fn read_regions(&mut self, rest: &mut Snippet) -> Result<(), Diagnostic> {
        let is_over = |rest: Snippet| {
            rest.is_empty()
                || rest.text.starts_with(['(', ','])
                || super::starts_ending(rest)
                || split_heading(rest).is_some()
        };
        while !is_over(*rest) {
            let location = take_name(rest, "a location")?;
            if !take_sign(rest, ':') || is_over(*rest) {
                return Err(rest.unexpected(0, ["`:` and a region"]));
            }
            while !is_over(*rest) {
                let region = take_name(rest, "a region")?;
                self.builder.program.add_to_region(region.text, location.text);
            }
            take_sign(rest, ',');
        }
        Ok(())
    }
}
