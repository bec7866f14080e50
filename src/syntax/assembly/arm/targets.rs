//! Registers that start with the address of a label, as in `0:R0=P0:done`, for `BX` to jump to.
//!
//! Such a register may have no other use, so the jump is a direct one.

use crate::architecture::{RegisterName, arm};
use crate::base::diagnostic::Diagnostic;
use crate::program::Program;
use crate::syntax::snippet::Snippet;

pub struct JumpTarget<'a> {
    pub thread: usize,
    pub register: RegisterName,
    pub label: Snippet<'a>,
    entry: Snippet<'a>,
}

impl<'a> JumpTarget<'a> {
    /// Those of the initial state. `test` has had its comments blanked out.
    pub fn all_in(test: Snippet<'a>) -> Vec<Self> {
        let Some((_, inside)) = test.split_once('{') else { return Vec::new() };
        let mut depth = 1;
        let length = inside.text.bytes().position(|byte| {
            depth += i32::from(byte == b'{') - i32::from(byte == b'}');
            depth == 0
        });
        inside.slice(0..length.unwrap_or(0)).split(';').filter_map(Self::read).collect()
    }

    fn read(entry: Snippet<'a>) -> Option<Self> {
        let of_thread = |text: Snippet<'a>| {
            let (thread, name) = text.split_once(':')?;
            let number: usize = thread.trim().text.trim_start_matches('P').parse().ok()?;
            Some((number, name.trim()))
        };
        let (left, right) = entry.split_once('=')?;
        let ((thread, register), (owner, label)) = (of_thread(left)?, of_thread(right)?);
        let register = arm::register(register.text).filter(|_| owner == thread)?;
        Some(Self { thread, register, label, entry })
    }

    /// The text of the test without the entries, which the initial state's reader would refuse.
    pub fn blanked_out(targets: &[Self], test: Snippet) -> String {
        let mut text = test.text.to_owned();
        for Self { entry, .. } in targets {
            let range = entry.start - test.start..entry.end() - test.start;
            text.replace_range(range, &" ".repeat(entry.text.len()));
        }
        text
    }

    /// Fails if anything else gives the register of a target a value, or reads it.
    pub fn check_unused(targets: &[Self], program: &Program) -> Result<(), Diagnostic> {
        let mut seen = rustc_hash::FxHashSet::default();
        let is_used = |it: &&Self| {
            let name = it.register.name.as_ref();
            !seen.insert((it.thread, it.register.rank))
                || program.threads.get(it.thread).is_none_or(|own| own.registers.contains_key(name))
        };
        let used = targets.iter().find(is_used);
        used.map_or(Ok(()), |it| Err(it.entry.unsupported("the address of code as a value")))
    }
}
