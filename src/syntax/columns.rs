//! Lays out the table of code in herd's dialects.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

/// Appends a row of thread names, and under it each thread's cells.
pub fn push_columns(out: &mut String, mut columns: Vec<Vec<String>>) {
    columns.iter_mut().zip(0..).for_each(|(column, number)| column.insert(0, format!("P{number}")));
    let width = |column: &Vec<String>| column.iter().map(|cell| cell.width()).max().unwrap_or(0);
    let widths: Vec<usize> = columns.iter().map(width).collect();
    for row in 0..columns.iter().map(Vec::len).max().unwrap_or(0) {
        let cell = |(column, width): (&Vec<String>, &usize)| {
            format!(" {:width$} ", column.get(row).map_or("", String::as_str))
        };
        let cells: Vec<String> = columns.iter().zip(&widths).map(cell).collect();
        let _ = writeln!(out, "{};", cells.join("|"));
    }
}
