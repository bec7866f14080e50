//! The names of registers.

use std::borrow::Cow;

use super::ARCHITECTURES;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegisterName {
    /// As herd7 prints it in a state.
    pub name: Cow<'static, str>,
    /// Its position in a state line. Ties go by name.
    pub rank: u32,
}

/// The number in a register's name, such as the 7 of `r7`.
pub fn register_number(name: &str, prefix: char, count: usize) -> Option<usize> {
    let digits = name.strip_prefix([prefix, prefix.to_ascii_uppercase()])?;
    digits.parse().ok().filter(|&number| number < count && !digits.starts_with('+'))
}

/// One name, in lower case, for all the spellings of a register. A log does not say which
/// architecture it is from, so the last that knows the spelling decides.
pub fn usual_register_name(spelling: &str) -> String {
    let spelling = spelling.trim_start_matches('%').to_ascii_lowercase();
    let known = ARCHITECTURES.iter().rev().find_map(|it| (it.register_in_log)(&spelling));
    known.map_or(spelling, |register| register.name.to_ascii_lowercase())
}
