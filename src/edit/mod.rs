//! Changes to the text of a test that keep its comments: its layout and its expectations.
//!
//! Each change is checked by reading its result again.

mod bless;
mod claim_lines;
mod layout;

pub use bless::{Blessing, ModelNames, is_recordable};

use crate::base::diagnostic::Diagnostic;
use crate::base::original::{Edit, Original, unsafe_change};
use crate::outline::{TestOutline, table};
use crate::program::{Dialect, Program};
use crate::report::condition::{condition_text, proposition_text};
use crate::syntax::{self, Context};

/// The edits that lay a test out, and their result. There are none for a test in C.
pub fn format(original: &Original) -> Result<Option<(Vec<Edit>, Original)>, Vec<Diagnostic>> {
    let outline = TestOutline::new(&original.source.text);
    // Kernel C could not even be read without its macros.
    if outline.dialect == Some(Dialect::C) {
        return Ok(None);
    }
    let read = |file: &Original| syntax::parse(&file.source, &Context::default());
    let before = read(original)?.program;
    let edits = match outline.dialect {
        Some(Dialect::Drover) => layout::lay_out(&outline),
        _ => table::align(&outline).map_err(|error| vec![error])?,
    };
    if edits.is_empty() {
        return Ok(None);
    }
    let formatted = original.edited(&edits).map_err(|error| vec![error])?;
    let claims = |program: &Program| -> Vec<_> {
        let names =
            |models: &[(String, _)]| models.iter().map(|it| it.0.clone()).collect::<Vec<_>>();
        program.expectations.iter().map(|it| (it.claim, names(&it.models))).collect()
    };
    match read(&formatted).map(|parsed| parsed.program) {
        Ok(after) if is_same_test(&before, &after) && claims(&before) == claims(&after) => {
            Ok(Some((edits, formatted)))
        }
        _ => Err(vec![unsafe_change()]),
    }
}

/// Whether two tests differ only in their layout, comments and expectations.
pub fn is_same_test(left: &Program, right: &Program) -> bool {
    let data = |program: &Program| {
        let registers: Vec<_> =
            program.threads.iter().map(|it| (&it.name, &it.registers)).collect();
        let places: Vec<_> = program.places.iter().map(|it| (&it.name, it.integer_type)).collect();
        let filter = program.filter.as_ref().map(|filter| proposition_text(program, filter));
        let Program { name, description, dialect, locations, shown, tags, .. } = program;
        let models: Vec<_> = program.models.iter().map(|(name, _)| name).collect();
        let claims = (places, shown, filter, condition_text(program), models);
        format!("{:?}", (name, description, dialect, locations, tags, registers, claims))
    };
    data(left) == data(right)
        && left.threads.iter().zip(&right.threads).all(|(left, right)| {
            left.code.iter().map(|it| &it.op).eq(right.code.iter().map(|it| &it.op))
        })
}
