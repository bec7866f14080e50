//! Jepsen's text form: a process, a type, a function, a value and perhaps an error on each line.
//! In a log each line has a prefix, and other lines lie between. The log ends with the checker's
//! report, which quotes entries.

use super::call::HistoryEntry;
use super::edn::{EdnForm, EdnReader, EdnValue, malformed};
use crate::base::diagnostic::{Diagnostic, Span, closest};

const TYPES: [&str; 4] = [":invoke", ":ok", ":fail", ":info"];
const EXAMPLE: &str = "a line is like `0 :ok :write 1`";

/// What Jepsen prints once the history is over, and how Knossos heads its report.
const ENDINGS: [&str; 3] = ["Run complete, writing", "Not linearizable", "Linearizable prefix was"];

pub fn is_entry(line: &str) -> bool {
    entry_start(line).is_some_and(|start| start.has_function)
}

struct EntryStart {
    /// The offset of the process.
    at: usize,
    is_client: bool,
    has_function: bool,
}

/// The words of a line, with their offsets.
fn words(line: &str) -> impl Iterator<Item = (usize, &str)> {
    line.split_whitespace().map(move |word| (word.as_ptr().addr() - line.as_ptr().addr(), word))
}

/// Finds the first type that follows a process. After a client, a misspelt type counts too, and
/// so does one that ends the line: to skip a damaged entry would change the history.
fn entry_start(line: &str) -> Option<EntryStart> {
    let mut words = words(line).peekable();
    let (mut before, mut process) = ("", words.next()?);
    while let Some((offset, word)) = words.next() {
        if word.starts_with(':') {
            let next = words.peek().map(|next| next.1);
            let has_function = next.is_some_and(|next| next.starts_with(':'));
            // In a printed map, a number follows a keyword.
            if let Some(digits) = client_start(process.1).filter(|_| !is_keyword(before)) {
                let is_misspelt = || has_function && closest(word, TYPES).is_some();
                if TYPES.contains(&word) || is_misspelt() {
                    return Some(EntryStart {
                        at: process.0 + digits,
                        is_client: true,
                        has_function,
                    });
                }
            } else if TYPES.contains(&word)
                && (has_function || is_keyword(process.1))
                && process.1 != ":type"
            {
                let is_client = client_start(process.1).is_some();
                return (!is_client).then_some(EntryStart {
                    at: process.0,
                    is_client,
                    has_function,
                });
            }
        }
        (before, process) = (process.1, (offset, word));
    }
    None
}

fn is_keyword(word: &str) -> bool {
    let name = word.trim_start_matches(['{', '[', '(']).strip_prefix(':');
    name.is_some_and(|name| name.starts_with(char::is_alphabetic))
}

/// Where the number starts in a word that is one, or in which one follows a prefix with no space.
fn client_start(word: &str) -> Option<usize> {
    let prefix = word.trim_end_matches(|it: char| it.is_ascii_digit());
    let is_prefix = !prefix.starts_with(':') && prefix.ends_with([':', ']', '>', '|']);
    (prefix.len() < word.len() && (prefix.is_empty() || is_prefix)).then_some(prefix.len())
}

/// Gives each entry to `add`.
pub fn read_entries<'a>(
    text: &'a str,
    mut add: impl FnMut(HistoryEntry<'a>) -> Result<(), Diagnostic>,
) -> Result<(), Diagnostic> {
    // Without prefixes, only the text of an error can lie between entries.
    let prefix = text
        .lines()
        .filter(|line| !is_comment(line))
        .find_map(|line| Some(&line[..entry_start(line)?.at]));
    let is_bare = prefix.is_none_or(|prefix| prefix.trim().is_empty());
    let logger = prefix.and_then(logger_in);
    let (mut start, mut may_run_on) = (0, true);
    let (mut has_begun, mut follows_entry, mut in_report) = (false, false, false);
    for line in text.split('\n') {
        let (indent, first) = words(line).next().unwrap_or_default();
        let end = start + line.len();
        let line_start = std::mem::replace(&mut start, end + 1);
        if is_comment(line) {
            continue;
        }
        let Some(found) = entry_start(line) else {
            follows_entry = false;
            in_report |= has_begun && ENDINGS.iter().any(|ending| line.contains(ending));
            if is_bare && !in_report && (!may_run_on || first.parse::<u64>().is_ok()) {
                let error = malformed("expected a process, a type and a function").help(EXAMPLE);
                return Err(error.at(Span::new(line_start + indent, end), "found this"));
            }
            continue;
        };
        // A logger prefixes only the first line of a message, so this is quoted under a heading.
        in_report |= !is_bare && found.at == indent && !follows_entry;
        if in_report {
            if found.is_client && logger.is_some() && logger_in(&line[..found.at]) == logger {
                return Err(malformed("this entry comes after the checker's report")
                    .at(Span::new(line_start + found.at, end), "it may be from another run")
                    .help("give each run a file of its own, with the same prefix on every entry"));
            }
            continue;
        }
        let entry = if found.is_client {
            client_entry(&text[..end], line_start + found.at)?
        } else {
            nemesis_entry(&text[..end], line_start + found.at)
        };
        may_run_on = !found.is_client || !is_plain(&entry);
        (has_begun, follows_entry) = (true, true);
        add(entry)?;
    }
    Ok(())
}

/// The last name in a prefix, such as `jepsen.util`. Unlike a time or a thread, it never changes.
fn logger_in(prefix: &str) -> Option<&str> {
    let mut names = prefix.rsplit(|it: char| !it.is_alphabetic() && it != '.');
    names.find(|name| name.starts_with(char::is_alphabetic))
}

/// An empty line counts as one.
fn is_comment(line: &str) -> bool {
    line.trim_start().chars().next().is_none_or(|first| matches!(first, '#' | ';'))
}

/// Whether an entry is of a type that has no error.
fn is_plain(entry: &HistoryEntry) -> bool {
    matches!(entry.kind.as_ref().and_then(EdnValue::word), Some("invoke" | "ok"))
}

/// `text` ends with the entry's line.
fn client_entry(text: &str, at: usize) -> Result<HistoryEntry<'_>, Diagnostic> {
    let mut reader = EdnReader::new(text, at);
    let mut entry = HistoryEntry { span: Span::new(at, text.len()), ..HistoryEntry::default() };
    (entry.process, entry.kind) = (reader.next_value()?, reader.next_value()?);
    entry.function = reader.next_value()?;
    if entry.function.is_none() {
        return Err(malformed("this entry has no function")
            .at(entry.span, "in this entry")
            .help(EXAMPLE));
    } else if !is_plain(&entry) {
        entry.value = reader.next_value().ok().flatten();
        return Ok(entry);
    }
    entry.value = reader.next_value()?;
    let end = entry.value.as_ref().map_or(text.len(), |value| value.span.end as usize);
    // An error is a column of its own.
    let rest = text[end..].trim_start_matches(' ');
    if !rest.is_empty() && !rest.starts_with(['\t', ';', '#']) {
        let error = malformed("expected one value").help(EXAMPLE);
        return Err(error.at(Span::new(text.len() - rest.len(), text.len()), "this follows it"));
    }
    Ok(entry)
}

/// What follows a nemesis's function need not be EDN.
fn nemesis_entry(text: &str, at: usize) -> HistoryEntry<'_> {
    let mut fields = words(&text[at..]).map(|(offset, word)| EdnValue {
        span: Span::new(at + offset, at + offset + word.len()),
        form: EdnForm::Atom(word),
    });
    let (process, kind, function) = (fields.next(), fields.next(), fields.next());
    HistoryEntry {
        span: Span::new(at, text.len()),
        process,
        kind,
        function,
        key: None,
        value: None,
    }
}
