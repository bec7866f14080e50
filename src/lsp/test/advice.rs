//! Advice and relaxed orders, as edits to the test's text.

use crate::advice::{Advice, EditedFile, SiteChange};
use crate::base::original::{Edit, Original};
use crate::edit::format;
use crate::outline::TestOutline;
use crate::program::Dialect;

pub struct OfferedEdits {
    pub summary: String,
    /// The models that they are for.
    pub model: String,
    pub edits: Vec<Edit>,
}

/// The cheapest first.
pub fn offers(original: &Original, advice: &Advice, model: &str) -> Vec<OfferedEdits> {
    let offer = |changes: &[SiteChange]| {
        let edits = edits(original, changes)?;
        Some(OfferedEdits { summary: summary(changes), model: model.to_owned(), edits })
    };
    let repairs = advice.best.repair().into_iter().chain(&advice.alternatives);
    repairs.filter_map(|it| offer(&it.changes)).collect()
}

fn summary(changes: &[SiteChange]) -> String {
    let added = changes.iter().filter(|it| it.site.is_gap());
    let mut fences: Vec<String> =
        added.clone().map(|it| format!("`{}`", it.new_form().text)).collect();
    fences.sort();
    fences.dedup();
    match added.count() {
        0 => "Strengthen the orders".to_owned(),
        all if all == changes.len() => format!("Add {} where it is needed", fences.join(" or ")),
        _ => format!("Add {} and strengthen the orders", fences.join(", ")),
    }
}

/// A table of instructions is aligned again, which is checked to keep its meaning.
pub fn edits(original: &Original, changes: &[SiteChange]) -> Option<Vec<Edit>> {
    let (edits, old) = (EditedFile::all(changes).pop()?.edits, &original.source.text);
    let edited = original.edited(&edits).ok()?;
    let has_columns = !matches!(TestOutline::new(old).dialect, Some(Dialect::Drover | Dialect::C));
    match has_columns.then(|| format(&edited).ok()).flatten().flatten() {
        Some((_, aligned)) => {
            Edit::between(old, 0..old.len(), &aligned.source.text).map(|it| vec![it])
        }
        None => Some(edits),
    }
}
