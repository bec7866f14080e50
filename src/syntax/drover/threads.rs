//! `thread NAME { }`, and `thread NAME[INDEX: COUNT] { }` for several threads with one body.

use super::phrases::Phrases;
use super::statements;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::ThreadId;
use crate::program::{Expr, Op, Thread};
use crate::syntax::builder::ProgramBuilder;
use crate::syntax::limits::{MAX_THREADS, too_many};
use crate::syntax::snippet::Snippet;

/// What follows the name of several threads.
struct Copies<'a> {
    count: usize,
    /// The register that holds each one's number, from 0.
    index: Option<Snippet<'a>>,
}

/// `head` is all that stands between the keyword and the `{`.
pub fn read<'a>(
    keyword: Snippet,
    head: Snippet<'a>,
    phrases: &mut Phrases<'a>,
    builder: &mut ProgramBuilder,
) -> Result<(), Diagnostic> {
    let name = head.first_word();
    if name.is_empty() {
        let after = Snippet { text: "", start: keyword.end() };
        return Err(if head.is_empty() { after } else { head }.unexpected(0, ["the thread's name"]));
    }
    let copies = match head.after(name).trim() {
        rest if rest.is_empty() => None,
        rest if rest.text.starts_with('[') && rest.text.ends_with(']') => {
            Some(copies(rest.slice(1..rest.text.len() - 1))?)
        }
        _ => return Err(head.unexpected(name.text.len(), ["`{`"])),
    };
    let threads = &mut builder.program.threads;
    if copies.as_ref().map_or(1, |it| it.count) > MAX_THREADS - threads.len() {
        builder.give_up(too_many("threads", MAX_THREADS, head.span()));
        return Ok(());
    }
    let names: Vec<String> = match &copies {
        Some(copies) => (0..copies.count).map(|number| format!("{}{number}", name.text)).collect(),
        None => vec![name.text.to_owned()],
    };
    if let Some(twice) = threads.iter().find(|thread| names.contains(&thread.name)) {
        let message = format!("two threads are named {}", Snippet { text: &twice.name, ..name });
        return Err(Diagnostic::error("duplicate", message).at(name.span(), "this is the second"));
    }
    let (id, index) = (ThreadId::new(threads.len()), copies.and_then(|it| it.index));
    threads.push(Thread { name: names[0].clone(), ..Thread::default() });
    phrases.open_block(head)?;
    statements::read_thread(phrases, builder, id, index);
    for (number, name) in (0..).zip(names).skip(1) {
        builder.count_operations(builder.program.threads[id.index()].code.len(), head.span());
        if builder.has_given_up() {
            break;
        }
        let mut copy = Thread { name, ..builder.program.threads[id.index()].clone() };
        if let Some(Op::Assign { value, .. }) =
            index.and(copy.code.first_mut()).map(|it| &mut it.op)
        {
            *value = Expr::int(number);
        }
        builder.program.threads.push(copy);
    }
    Ok(())
}

fn copies(inside: Snippet) -> Result<Copies, Diagnostic> {
    let (index, count) = match inside.split_once(':') {
        Some((index, count)) => (Some(index.trim()), count.trim()),
        None => (None, inside.trim()),
    };
    let starts_with_digit = |it: Snippet| it.text.starts_with(|first: char| first.is_ascii_digit());
    if let Some(index) = index
        .filter(|it| it.is_empty() || it.first_word().text != it.text || starts_with_digit(*it))
    {
        return Err(index.unexpected(0, ["a name for the thread's number"]));
    }
    if !starts_with_digit(count) {
        return Err(count.unexpected(0, ["the number of threads, as in `[4]` or `[i: 4]`"]));
    }
    match usize::try_from(count.integer()?) {
        Ok(count @ 1..) => Ok(Copies { count, index }),
        _ => Err(Diagnostic::error("bad-operand", "there must be at least one thread")
            .at(count.span(), "this makes none")),
    }
}
