//! What compilers write for the GNU assembler, on any machine: directives, literals and symbols.

mod demand;
mod directives;
mod folding;
mod symbols;

pub use directives::{Directive, LiteralPool, remove_data, without_comment};
pub use folding::known_stores;
pub use symbols::{SymbolReference, high_part, with_low_part};

use crate::program::Program;

/// A hidden register of each thread that names a symbol as compilers do.
const USES_SYMBOLS: &str = "#symbols";

/// Gives compiled code the plain addresses of a test that was written by hand. Every jump must
/// have its target by now.
pub fn simplify(program: &mut Program) {
    for number in 0..program.threads.len() {
        if program.threads[number].registers.contains_key(USES_SYMBOLS) {
            folding::fold_addresses(program, number);
            demand::drop_unread_bits(program, number);
        }
    }
}
