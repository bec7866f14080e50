//! For a spreadsheet: one table, with a column for each side.

use super::wording::{Topic, findings, remarks};
use crate::compare::Comparison;
use crate::report::terminal::printable;

pub fn csv(comparison: &Comparison) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut write = |lead: [&str; 4], cells: &[String]| {
        let fields = lead.into_iter().chain(cells.iter().map(String::as_str));
        writer.write_record(fields.map(as_text)).expect("each record has a field for each side");
    };
    let labels: Vec<String> = comparison.matrix.sides.iter().map(|it| it.label.clone()).collect();
    write(["test", "file", "kind", "subject"], &labels);
    for (row, test) in comparison.notable() {
        let [name, file] = [&row.test.name, &row.test.file].map(|it| it.as_deref().unwrap_or(""));
        for finding in findings(comparison, row, test) {
            let (kind, subject) = match finding.topic {
                Topic::Verdict => ("verdict", row.test.condition.as_deref().unwrap_or("")),
                Topic::State { .. } => ("state", &*finding.subject),
                Topic::Flag => ("flag", &*finding.subject),
                Topic::Hang => ("hangs", ""),
            };
            write([name, file, kind, subject], &finding.cells);
        }
        let mut notes = vec![String::new(); labels.len()];
        remarks(row, test).into_iter().for_each(|(side, note)| notes[side] = note.to_owned());
        if notes.iter().any(|note| !note.is_empty()) {
            write([name, file, "note", ""], &notes);
        }
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// Puts `'` before whatever a spreadsheet would take for a formula, a number or a date.
fn as_text(field: &str) -> String {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    let field = printable(field);
    let lower = field.trim().to_lowercase();
    let is_formula = lower.starts_with(['=', '+', '-', '@', '\'', '＝', '＋', '－', '＠']);
    let letters: String = lower.chars().filter(|it| it.is_alphabetic()).collect();
    let is_month = letters.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(&letters));
    let is_quantity = lower.contains(|it: char| it.is_ascii_digit())
        && !lower.contains('=')
        && (is_month || matches!(&*letters, "" | "e" | "t" | "am" | "pm"));
    let is_converted = is_formula || is_quantity || matches!(&*lower, "true" | "false");
    if is_converted { format!("'{field}") } else { field.into_owned() }
}

#[cfg(test)]
mod tests {
    use super::as_text;

    #[test]
    fn only_what_a_spreadsheet_would_convert_is_marked() {
        for name in ["=1+1", "+x", "-x", "@x", " =x", "007", "1E5", "3.2", "1-2", "MAR1", "TRUE"] {
            assert_eq!(as_text(name), format!("'{name}"));
        }
        for name in ["2+2W", "MP+fences", "3.SB", "0:r0=1;", "never", ""] {
            assert_eq!(as_text(name), name);
        }
    }
}
