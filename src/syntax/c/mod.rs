//! C: the atomics of C11, and the Linux kernel's primitives through a macro file.
//!
//! Each thread is read into a [`tree`], which [`emit`] turns into operations.

mod comments;
mod emit;
mod expressions;
mod grammar;
mod macros;
mod result;
mod statements;
#[cfg(test)]
mod tests;
mod tree;

pub use macros::Macros;

use super::brackets::check_brackets;
use super::builder::ProgramBuilder;
use super::frame::{self, Conventions, Frame, starts_ending};
use super::snippet::{Snippet, next};
use super::{Context, Parsed};
use crate::architecture::RegisterName;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::LocationId;
use crate::program::{Dialect, IntegerType, Program, Value};
use comments::BlankingExtent;
use emit::EmitSettings;
use grammar::{CGrammar, Rule};

const WIDE: &str = "S128";

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::C,
    register: register_name,
    register_help: "a register is a local variable, named as in C",
    default_type: frame::INT,
    word_bits: 32,
    other_type,
    variants: &["lkmmv1", "lkmmv2", "normw", WIDE],
};

/// A thread's parameters, each with the location that it points at.
type Parameters = Vec<(String, LocationId)>;

pub fn parse(test: Snippet, context: &Context) -> Result<Parsed, Vec<Diagnostic>> {
    let mut frame = Frame::open(test, CONVENTIONS)?;
    let has = |variant| has_variant(variant, &frame.builder.program, context);
    let mut settings = EmitSettings {
        macros: context.macros.as_ref(),
        tags_whole_updates: has("lkmmv2"),
        splits_updates: has("normw"),
        is_wide: has(WIDE),
        expansions_left: emit::MAX_EXPANSION,
    };
    if settings.is_wide {
        let wide = Conventions { word_bits: 64, default_type: IntegerType::I64, ..CONVENTIONS };
        frame = Frame::open(test, wide)?;
    }
    result::read(test, &mut frame.builder);
    let mut threads = Vec::new();
    let ending = match read_threads(&mut frame, &mut settings, &mut threads) {
        Ok(ending) => ending,
        Err(error) => return Err(frame.builder.fail(error)),
    };
    let mut parsed = frame.close(ending)?;
    // A parameter gets a register only if its thread or the condition needs one.
    for (thread, parameters) in parsed.program.threads.iter_mut().zip(threads) {
        for (name, location) in parameters {
            if let Some(register) = thread.registers.get_mut(&name) {
                register.initial = Value::address_of(location);
            }
        }
    }
    Ok(parsed)
}

fn has_variant(variant: &str, program: &Program, context: &Context) -> bool {
    let in_header = (program.metadata.iter())
        .filter(|(key, _)| key.eq_ignore_ascii_case("Variant"))
        .flat_map(|(_, names)| names.split([',', ' ']));
    let mut names = context.variants.iter().map(String::as_str).chain(in_header);
    names.any(|name| name.eq_ignore_ascii_case(variant))
}

fn register_name(spelling: &str) -> Option<RegisterName> {
    let is_name = spelling.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_name.then(|| RegisterName { name: spelling.to_owned().into(), rank: 0 })
}

fn other_type(name: &str) -> Option<IntegerType> {
    const WORDS: [&str; 5] = ["bool", "_Bool", "void", "srcu_struct", "signed"];
    if name.contains("int128") {
        return Some(IntegerType::I64);
    }
    let is_type = name.starts_with("atomic_") || name.ends_with("_t") || WORDS.contains(&name);
    is_type.then_some(frame::INT)
}

/// Returns what follows the last thread.
fn read_threads<'a>(
    frame: &mut Frame<'a>,
    settings: &mut EmitSettings,
    threads: &mut Vec<Parameters>,
) -> Result<Snippet<'a>, Diagnostic> {
    let mut rest = frame.body;
    loop {
        rest = rest.trim_start();
        if let Some(comment) = super::comments::leading(rest)? {
            rest = rest.after(comment);
        } else if rest.text.starts_with(';') {
            rest = rest.skip(1);
        } else if let Some(error) = statements::unsupported_word(rest) {
            return Err(error);
        } else if rest.first_word().text == "regions" {
            frame.builder.report(
                Diagnostic::warning("ignored-regions", "memory regions are ignored")
                    .at(rest.first_word().span(), "all locations are ordinary memory"),
            );
            rest = rest.after(rest.first_line());
        } else if starts_ending(rest) || !rest.text.contains('{') || frame.builder.has_given_up() {
            break;
        } else {
            let code = comments::blanked(rest, BlankingExtent::FirstBlock)?;
            threads.push(read_thread(rest.with_text(&code), threads.len(), frame, settings)?);
            rest = rest.skip(code.len());
        }
    }
    if threads.is_empty() && !frame.builder.has_given_up() {
        return Err(rest.unexpected(0, ["a thread such as `P0(int *x) { ... }`"]));
    }
    Ok(rest)
}

fn read_thread(
    code: Snippet,
    number: usize,
    frame: &mut Frame,
    settings: &mut EmitSettings,
) -> Result<Parameters, Diagnostic> {
    let heading = code.take_while(|byte| byte != b'{');
    let body = code.after(heading);
    let thread = frame.thread(number, heading.first_token().span())?;
    let read = check_brackets(code).and_then(|()| {
        let parameters = read_heading(heading, number, thread.builder)?;
        let mut reader = statements::StatementReader::new(body);
        let block = reader.block(next(&mut body.parse::<CGrammar>(Rule::block)?), 0);
        reader.errors.into_iter().for_each(|error| thread.builder.report(error));
        Ok((parameters, block?))
    });
    let Some((parameters, block)) = thread.builder.check(read) else { return Ok(Vec::new()) };
    emit::thread(thread, &block, body, &parameters, settings);
    Ok(parameters)
}

fn read_heading(
    heading: Snippet,
    number: usize,
    builder: &mut ProgramBuilder,
) -> Result<Parameters, Diagnostic> {
    const HELP: &str = "a thread starts like `P0(atomic_int *x, int *y) {`";
    let mut parts = heading.parse::<CGrammar>(Rule::heading).map_err(|error| error.help(HELP))?;
    let name = heading.part(&next(&mut parts));
    if name.text.strip_prefix('P').and_then(|digits| digits.parse().ok()) != Some(number) {
        builder.report(
            Diagnostic::error("bad-thread-name", format!("expected `P{number}`, found {name}"))
                .at(name.span(), "threads are named `P0`, `P1` and so on, in order"),
        );
    }
    let mut parameters = Vec::new();
    for parameter in next(&mut parts).into_inner().filter(|part| part.as_rule() == Rule::parameter)
    {
        let mut is_pointer = false;
        for part in parameter.into_inner() {
            let word = heading.part(&part);
            match part.as_rule() {
                Rule::any_type => builder.report(statements::unknown_type(word)),
                Rule::pointer => is_pointer = true,
                Rule::name => {
                    if !is_pointer {
                        builder.report(
                            Diagnostic::error("bad-parameter", format!("{word} is not a pointer"))
                                .at(word.span(), "a parameter points at the location of its name")
                                .help(HELP),
                        );
                    }
                    parameters.push((word.text.to_owned(), builder.location(word.text)));
                }
                _ => {}
            }
        }
    }
    Ok(parameters)
}
