//! A test's text as tokens and rows, for whatever changes or annotates it.

mod lexer;
mod phrasing;
mod program;
pub mod table;
mod tokens;

pub use lexer::comment_length;
pub use phrasing::{ends_value, is_open_ended, is_operation, is_prefix};
pub use program::program_tokens;
pub use tokens::{Lexeme, LexemeKind, Region, TestOutline};
