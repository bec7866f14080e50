//! Remarks that hold for many tests, and are made once for them all.

use indexmap::IndexMap;

use super::console::Console;
use crate::base::source::Diagnosed;
use crate::report::paint::counted;

#[derive(Default)]
pub struct SaidOnce {
    /// By its message, each remark at its first test, and how many more tests it concerns.
    remarks: IndexMap<String, (Diagnosed, usize)>,
}

impl SaidOnce {
    /// Returns what is to be said now. An error waits, so that it can say how many tests it cost.
    pub fn add(&mut self, found: Diagnosed, console: &Console) -> String {
        let mut text = String::new();
        for remark in found.diagnostics {
            if let Some((_, others)) = self.remarks.get_mut(&remark.message) {
                *others += 1;
                continue;
            }
            let (message, waits) = (remark.message.clone(), remark.is_error());
            let remark = Diagnosed { source: found.source.clone(), diagnostics: vec![remark] };
            text.extend((!waits).then(|| console.render(&remark)));
            self.remarks.insert(message, (remark, 0));
        }
        text
    }

    /// Says the errors.
    pub fn finish(self, console: &Console) {
        for (mut found, others) in self.remarks.into_values() {
            found.diagnostics.retain(|remark| remark.is_error());
            for error in found.diagnostics.iter_mut().filter(|_| others > 0) {
                error.message += &format!(" (this and {})", counted(others, "other test"));
            }
            console.report(&found);
        }
    }
}
