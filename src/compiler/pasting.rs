//! Makes an assembly test of a compiler's functions, and takes its states back to the source.

use std::fmt::Write;
use std::sync::Arc;

use super::Listing;
use super::machine::CompilerTarget;
use crate::architecture::ppc;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, Source};
use crate::program::{Dialect, Expr, IntegerType, Op, Program, Value};
use crate::syntax::translate::{CFunctions, CGlobal, FinalValue};
use crate::syntax::{self, Context, known_stores, push_columns};

/// The smallest that an update of a narrower variable may touch, in bits.
const WORD: u8 = 32;

pub struct PastedTest<'a> {
    unit: &'a CFunctions,
    /// It has no condition.
    pub source: Arc<Source>,
    pub program: Program,
}

impl<'a> PastedTest<'a> {
    /// `file` is that of the portable test.
    pub fn new(
        (file, name): (&str, &str),
        unit: &'a CFunctions,
        listing: &Listing,
        target: &CompilerTarget,
    ) -> Result<Self, Diagnosed> {
        let columns = unit.functions.iter().map(|function| listing.function(function));
        let columns: Result<_, Diagnostic> = columns.collect();
        let columns = columns.map_err(|error| Diagnosed::about(file, error))?;
        let (dialect, name) = (target.architecture.dialect, name.replace(is_unsafe_in_name, "_"));
        let mut text = format!("{} {name}\nVariant={}\n{{", dialect.keyword(), target.variants);
        unit.globals.iter().for_each(|global| push_declaration(&mut text, global, unit));
        text += " }\n";
        push_columns(&mut text, columns);
        let observed = unit.places.iter().flat_map(|place| match place {
            FinalValue::Whole(name) => vec![name],
            FinalValue::Halves(low, high) => vec![low, high],
        });
        let observed = observed.map(|name| cell_name(unit, name) + ";");
        let _ = writeln!(text, "locations [{}]", observed.collect::<Vec<_>>().join(" "));
        if !unit.blocked.is_empty() {
            let _ = writeln!(text, "filter ({}=0)", unit.blocked.join("=0 /\\ "));
        }
        let source = Arc::new(Source::new(format!("{file} (compiled)"), text));
        let mut program = match syntax::parse(&source, &Context::default()) {
            Ok(parsed) => parsed.program,
            Err(diagnostics) => return Err(Diagnosed { source, diagnostics }),
        };
        if dialect == Dialect::Ppc {
            program.threads.iter_mut().for_each(ppc::await_reservations);
        }
        restore_assumptions(&mut program, &unit.blocked);
        Ok(Self { unit, source, program })
    }

    /// Turns its states into those of the portable test. One that its filter rules out becomes
    /// `None`.
    pub fn state_reader(&self, portable: &Program) -> impl Fn(&[Value]) -> Option<Vec<Value>> {
        let column = |name: &str| {
            let name = cell_name(self.unit, name);
            let found = self.program.places.iter().position(|place| place.name == name);
            found.expect("the test's `locations` line names it")
        };
        let columns = self.unit.places.iter().map(|place| match place {
            FinalValue::Whole(name) => (column(name), None),
            FinalValue::Halves(low, high) => (column(low), Some(column(high))),
        });
        let columns: Vec<_> = columns.collect();
        move |state| {
            let values = columns.iter().zip(&portable.places).map(|(&(low, high), place)| {
                place.integer_type.wrap(match (state[low], high.map(|high| state[high])) {
                    (Value::Int(low), Some(Value::Int(high))) => {
                        Value::Int(high << 32 | low & 0xffff_ffff)
                    }
                    (value, _) => self.original(value),
                })
            });
            let mut values: Vec<Value> = values.collect();
            let passes = portable.filter.as_ref().is_none_or(|filter| filter.holds(&values));
            values.truncate(portable.shown);
            passes.then_some(values)
        }
    }

    /// An address that is no variable's matches none of the source's, and shows as its offset.
    fn original(&self, value: Value) -> Value {
        let Value::Address { base, offset } = value else { return value };
        let name = self.program.location_name(base);
        let origin = self.unit.globals.iter().find(|it| it.name == name).and_then(|it| it.origin);
        origin.map_or(Value::Int(i64::MIN + i64::from(offset)), |base| Value::Address {
            base,
            offset,
        })
    }

    /// Its text, with a condition that asks for one of its states.
    pub fn asking_for(&self, state: &[Value]) -> String {
        let places = self.program.places.iter().zip(state);
        let terms =
            places.map(|(place, &it)| format!("{}={}", place.name, self.program.value_text(it)));
        let terms = terms.collect::<Vec<_>>().join(" /\\ ");
        format!("{}exists ({})\n", self.source.text, if terms.is_empty() { "true" } else { &terms })
    }
}

/// Ends a path at a store that marks it as blocked. The filter would do so only once every
/// thread has finished.
fn restore_assumptions(program: &mut Program, blocked: &[String]) {
    for thread in (0..program.threads.len()).filter(|_| !blocked.is_empty()) {
        for (at, address, value) in known_stores(program, thread) {
            if value.is_true() && blocked.contains(&program.value_text(address)) {
                program.threads[thread].code[at].op = Op::Assume(Expr::int(0));
            }
        }
    }
}

fn is_unsafe_in_name(character: char) -> bool {
    !character.is_ascii_alphanumeric() && !"+-_.".contains(character)
}

/// A narrow variable is the first element of an array that fills its word.
fn elements(global: &CGlobal) -> Option<usize> {
    let in_word = usize::from(WORD / global.integer_type.bits).max(1);
    (global.is_array || in_word > 1).then(|| global.initial.len().next_multiple_of(in_word))
}

fn cell_name(unit: &CFunctions, name: &str) -> String {
    let is_padded = unit.globals.iter().any(|it| it.name == name && elements(it).is_some());
    if is_padded { format!("{name}[0]") } else { name.to_owned() }
}

fn push_declaration(text: &mut String, global: &CGlobal, unit: &CFunctions) {
    let value = |index: usize| match global.initial.get(index).copied().unwrap_or_default() {
        Value::Int(number) => number.to_string(),
        Value::Address { base, .. } => {
            let pointee = unit.globals.iter().find(|it| it.origin == Some(base));
            pointee.map_or(String::new(), |it| it.name.clone())
        }
    };
    let (IntegerType { bits, signed }, name) = (global.integer_type, &global.name);
    let _ = write!(text, " {}int{bits}_t {name}", if signed { "" } else { "u" });
    let _ = match elements(global) {
        Some(count) => {
            write!(text, "[{count}]={{{}}};", (0..count).map(value).collect::<Vec<_>>().join(","))
        }
        None => write!(text, "={};", value(0)),
    };
}
