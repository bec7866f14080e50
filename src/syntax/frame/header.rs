//! The title line, and the notes and `Key=value` lines that follow it.

use super::Conventions;
use crate::architecture::profile;
use crate::base::diagnostic::{Diagnostic, Severity};
use crate::syntax::builder::ProgramBuilder;
use crate::syntax::snippet::Snippet;
use crate::syntax::{comments, expectation};

/// Returns the rest of the test, from the `{` of its initial state.
pub fn read<'a>(
    test: Snippet<'a>,
    conventions: &Conventions,
    builder: &mut ProgramBuilder,
) -> Result<Snippet<'a>, Diagnostic> {
    let after_title = read_title(test, builder)?;
    let mut rest = after_title;
    loop {
        rest = rest.trim_start();
        if rest.text.starts_with('{') {
            return Ok(rest);
        }
        if rest.is_empty() || builder.has_given_up() {
            return Err(Diagnostic::error(
                "missing-initial-state",
                "this test has no initial state",
            )
            .at(test.first_line().span(), "expected `{` after this header")
            .help("write `{ }` before the code if everything starts at zero"));
        }
        let comment = comments::leading(rest).or_else(|error| left_open(rest, error, builder))?;
        if let Some(comment) = comment {
            rest = rest.after(comment);
            continue;
        }
        let line = rest.first_line();
        let consumed = match key_and_value(line) {
            Some((key, value)) => {
                let read = read_metadata(key, value, conventions, builder);
                builder.check(read);
                line
            }
            None => note(line),
        };
        rest = rest.after(consumed);
    }
}

/// Reads the name and the description, and returns what follows them.
pub fn read_title<'a>(
    test: Snippet<'a>,
    builder: &mut ProgramBuilder,
) -> Result<Snippet<'a>, Diagnostic> {
    let keyword = test.first_word();
    let gap = test.after(keyword).take_while(|byte| byte == b' ' || byte == b'\t');
    let is_end = |byte| matches!(byte, b' ' | b'\t' | b'\n' | b'"' | b'(' | b'{' | b';');
    let name = test.after(gap).take_while(|byte| !is_end(byte));
    if gap.is_empty() || name.is_empty() {
        return Err(Diagnostic::error("missing-name", "this test has no name")
            .at(keyword.span(), "expected a name after this, on the same line"));
    }
    builder.program.name = name.text.strip_suffix(".litmus").unwrap_or(name.text).to_owned();
    let mut rest = test.after(name);
    // A second name, in parentheses, is for herd's LaTeX output.
    if let Some(inside) = rest.text.trim_start_matches([' ', '\t']).strip_prefix('(')
        && let Some(after) = inside.trim_start_matches(is_in_name).strip_prefix(')')
    {
        rest = rest.skip(rest.text.len() - after.len());
    }
    let quoted = rest.trim_start();
    for (open, close) in [('"', '"'), ('“', '”')] {
        if let Some((inside, after)) =
            quoted.text.strip_prefix(open).and_then(|it| it.split_once(close))
        {
            builder.program.description = Some(inside.to_owned());
            return Ok(rest.skip(rest.text.len() - after.len()));
        }
    }
    Ok(rest)
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '/' | '.' | '-')
}

/// herd7 skips a header as free text, so published tests have comments there that never close.
fn left_open<'a>(
    rest: Snippet<'a>,
    error: Diagnostic,
    builder: &mut ProgramBuilder,
) -> Result<Option<Snippet<'a>>, Diagnostic> {
    let Some(line) = rest.split('\n').find(|line| line.text.starts_with('{')) else {
        return Err(error);
    };
    let warning = Diagnostic { severity: Severity::Warning, ..error };
    builder.report(warning.help("it is taken to end where the initial state begins"));
    Ok(Some(rest.slice(0..line.start - rest.start)))
}

/// Free text, which herd7 skips: a quoted string, or else all up to a comment or a `{`.
fn note(line: Snippet) -> Snippet {
    if let Some(inside) = line.text.strip_prefix('"').and_then(|rest| rest.find('"')) {
        return line.slice(0..inside + 2);
    }
    let text = line.take_while(|byte| byte != b'{');
    text.slice(0..text.text.find("(*").unwrap_or(text.text.len()))
}

fn key_and_value(line: Snippet) -> Option<(Snippet, Snippet)> {
    let key = line.take_while(|byte| is_in_name(byte.into()));
    let rest = line.after(key).trim_start();
    (!key.is_empty() && rest.text.starts_with('=')).then(|| (key, rest.skip(1).trim()))
}

fn read_metadata(
    key: Snippet,
    value: Snippet,
    conventions: &Conventions,
    builder: &mut ProgramBuilder,
) -> Result<(), Diagnostic> {
    builder.program.metadata.push((key.text.to_owned(), value.text.to_owned()));
    if key.is("Expect") {
        let text = comments::blanked(value, |_| false)?;
        // herd7 refuses a second line with the same key, so one line holds them all.
        for part in value.with_text(&text).split(';').filter(|part| !part.is_empty()) {
            builder.program.expectations.push(expectation::read(part, part.span())?);
        }
    } else if key.is("Variant") {
        let mut names = value.split(',').flat_map(|part| part.split(' '));
        // Sizes are mixed wherever a test mixes them, so these switch nothing on.
        let sizes = profile(conventions.dialect)
            .sizes
            .map_or(&[][..], |_| &["mixed", "unaligned", "dontcheckmixed"]);
        let is_read =
            |name: &Snippet| conventions.variants.iter().chain(sizes).any(|known| name.is(known));
        if let Some(name) = names.find(|name| !name.is_empty() && !is_read(name)) {
            return Err(name.unsupported(&describe_variant(name)));
        }
    }
    Ok(())
}

fn describe_variant(name: Snippet) -> String {
    let feature = match name.text.to_ascii_lowercase().as_str() {
        "mixed" | "unaligned" => "mixed-size accesses",
        "vmsa" | "kvm" => "virtual memory",
        "memtag" | "mte" => "memory tagging",
        "self" | "ifetch" => "self-modifying code",
        "neon" | "sve" | "sme" => "vector instructions",
        "morello" => "capabilities",
        _ => return format!("the variant {name}"),
    };
    format!("{feature} (the variant {name})")
}
