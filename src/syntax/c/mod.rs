//! C: the atomics of C11, and the Linux kernel's primitives through a macro file.
//!
//! Each thread is read into a [`tree`], which [`emit`] turns into operations.

mod comments;
mod constants;
mod cpp;
mod emit;
mod expressions;
mod grammar;
mod macros;
mod objects;
mod result;
mod statements;
#[cfg(test)]
mod tests;
mod tree;
mod types;

pub use constants::named as constant_named;
pub use macros::Macros;

use super::brackets::check_brackets;
use super::builder::ProgramBuilder;
use super::frame::{self, Conventions, Frame, starts_ending};
use super::snippet::{Snippet, next};
use super::{Context, Parsed};
use crate::architecture::RegisterName;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{RegisterId, ThreadId};
use crate::program::{Dialect, Expr, IntegerType, Storage, Thread, Value};
use comments::BlankingExtent;
use emit::{EmitSettings, Locals, TypeSurvey};
use grammar::{CGrammar, Rule};
use objects::{ObjectTypes, Parameter};
use types::CType;

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::C,
    register: register_name,
    register_help: "a register is a local variable, named as in C",
    default_type: frame::INT,
    word_bits: 64,
    other_type,
    variants: &["lkmmv1", "lkmmv2", "normw", "S128"],
};

/// What is left of a thread's declarations once its code is emitted.
#[derive(Default)]
struct ThreadNames {
    parameters: Vec<Parameter>,
    locals: Locals,
}

pub fn parse(test: Snippet, context: &Context) -> Result<Parsed, Vec<Diagnostic>> {
    match read(test, context, None)? {
        (_, survey) if survey.needs_sizes() => Ok(read(test, context, Some(survey))?.0),
        (parsed, _) => Ok(parsed),
    }
}

fn read(
    test: Snippet,
    context: &Context,
    earlier_survey: Option<TypeSurvey>,
) -> Result<(Parsed, TypeSurvey), Vec<Diagnostic>> {
    let mut frame = Frame::open(test, CONVENTIONS)?;
    let has = |variant| context.has_variant(variant, &frame.builder.program);
    let mut settings = EmitSettings {
        macros: context.macros.as_ref(),
        tags_whole_updates: has("lkmmv2"),
        splits_updates: has("normw"),
        objects: ObjectTypes::declared_in(&frame),
        survey: TypeSurvey::default(),
        earlier_survey,
        warned: Vec::new(),
        assertions: 0,
        expansions_left: emit::MAX_EXPANSION,
    };
    settings.survey.has_long_values = objects::has_long_values(&frame);
    result::read(test, &mut frame.builder);
    let mut threads = Vec::new();
    let ending = match read_threads(&mut frame, &mut settings, &mut threads) {
        Ok(ending) => ending,
        Err(error) => return Err(frame.builder.fail(error)),
    };
    settings.objects.settle(&mut frame, &mut settings.survey);
    let mut parsed = frame.close(ending)?;
    for (id, ThreadNames { parameters, locals }) in threads.into_iter().enumerate() {
        // A parameter gets a register only if its thread or the condition needs one.
        for Parameter { name, location, .. } in parameters {
            bind_parameter(&mut parsed.program.threads[id], &name, Value::address_of(location));
        }
        let observed = locals.hiding.into_iter().find_map(|(register, span)| {
            let storage = Storage::Register(ThreadId::new(id), register);
            Some((parsed.program.places.iter().find(|place| place.storage == storage)?, span))
        });
        parsed.warnings.extend(observed.map(|(place, span)| {
            let message = format!("`{}` is the outer of two variables with one name", place.name);
            Diagnostic::warning("hidden-variable", message)
                .at(span, "this is another variable, though herd7 takes it for the same")
        }));
    }
    Ok((parsed, settings.survey))
}

/// A loop reads a parameter from its register, in case it is assigned further down. If it turns
/// out not to be, it is a constant there too.
fn bind_parameter(thread: &mut Thread, name: &str, address: Value) {
    let Some((index, _, register)) = thread.registers.get_full_mut(name) else { return };
    register.initial = address;
    let id = RegisterId::new(index);
    if thread.code.iter().all(|instruction| !instruction.op.sets(id)) {
        for expr in thread.code.iter_mut().flat_map(|instruction| instruction.op.expressions_mut())
        {
            expr.rewrite(&mut |part| {
                if *part == Expr::Register(id) {
                    *part = Expr::Constant(address);
                }
            });
        }
    }
}

fn register_name(spelling: &str) -> Option<RegisterName> {
    let is_name = spelling.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_name.then(|| RegisterName { name: spelling.to_owned().into(), rank: 0 })
}

/// As in herd7, an `atomic_t` prints as unsigned, which the frame sees to.
fn other_type(words: &str) -> Option<IntegerType> {
    let is_opaque = |word: &str| word.ends_with("_t") || word == "srcu_struct";
    match CType::read(words) {
        _ if words == "atomic_t" => None,
        Ok(kind) => Some(kind.integer()),
        Err(word) => is_opaque(word).then_some(frame::INT),
    }
}

/// The grammar takes any name that ends in `_t` for a type.
fn read_type(words: Snippet, warn: impl FnOnce(Diagnostic)) -> CType {
    CType::read(words.text).unwrap_or_else(|word| {
        let message = format!("unknown type `{word}`");
        warn(
            Diagnostic::warning("unknown-type", message)
                .at(words.span(), "this is taken for an `int`"),
        );
        CType::INT.followed_by(words.text)
    })
}

/// Returns what follows the last thread.
fn read_threads<'a>(
    frame: &mut Frame<'a>,
    settings: &mut EmitSettings,
    threads: &mut Vec<ThreadNames>,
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
) -> Result<ThreadNames, Diagnostic> {
    let heading = code.take_while(|byte| byte != b'{');
    let (body, start) = (code.after(heading), heading.first_token().span());
    let id = frame.thread(number, start)?.id();
    let read = check_brackets(code).and_then(|()| {
        cpp::refuse(code)?;
        let parameters = read_heading(heading, number, &mut frame.builder)?;
        let mut reader = statements::StatementReader::new(body);
        let block = reader.block(next(&mut body.parse::<CGrammar>(Rule::block)?), 0);
        reader.errors.into_iter().for_each(|error| frame.builder.report(error));
        Ok((parameters, block?))
    });
    let Some((mut parameters, block)) = frame.builder.check(read) else {
        return Ok(ThreadNames::default());
    };
    parameters.iter_mut().for_each(|parameter| settings.objects.add(parameter, frame));
    let registers = frame.builder.program.threads[number].registers.values().enumerate();
    let preset = registers.map(|(index, register)| {
        let declared = frame.declared_type(Storage::Register(id, RegisterId::new(index)));
        let is_int = frame::INT.wrap(register.initial) == register.initial;
        declared.map_or(if is_int { CType::INT } else { CType::LONG }, CType::of)
    });
    let preset = preset.collect();
    let locals =
        emit::thread(frame.thread(number, start)?, (&block, body), &parameters, preset, settings);
    for (&register, kind) in &locals.kinds {
        frame.assume_type(Storage::Register(id, register), kind.integer());
    }
    Ok(ThreadNames { parameters, locals })
}

fn read_heading(
    heading: Snippet,
    number: usize,
    builder: &mut ProgramBuilder,
) -> Result<Vec<Parameter>, Diagnostic> {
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
        let (whole, mut is_pointer, mut is_known) = (heading.part(&parameter), false, true);
        for part in parameter.into_inner() {
            let word = heading.part(&part);
            match part.as_rule() {
                Rule::any_type => {
                    builder.report(statements::unknown_type(word));
                    is_known = false;
                }
                Rule::pointer => is_pointer = true,
                Rule::name => {
                    if !is_pointer {
                        builder.report(
                            Diagnostic::error("bad-parameter", format!("{word} is not a pointer"))
                                .at(word.span(), "a parameter points at the location of its name")
                                .help(HELP),
                        );
                    }
                    let words = whole.slice(0..word.start - whole.start).trim();
                    let kind = match is_known {
                        true => read_type(words, |warning| builder.report(warning)),
                        false => CType::INT.pointer(),
                    };
                    let (name, location) = (word.text.to_owned(), builder.location(word.text));
                    let is_opaque = types::is_opaque(words.text);
                    parameters.push(Parameter {
                        name,
                        location,
                        kind,
                        is_opaque,
                        span: words.span(),
                    });
                }
                _ => {}
            }
        }
    }
    Ok(parameters)
}
