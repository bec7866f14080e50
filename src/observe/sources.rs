//! The C files: the harness, and the tables of some tests.

use std::fmt::Write;
use std::num::NonZeroU64;
use std::time::Duration;

use super::harness_test::{HarnessLocation, HarnessPlace, HarnessThread, PlaceHolder};
use super::{HarnessTest, PreparedTest, Toolchain};
use crate::program::{BinaryOp, Op, Operand, Program, Proposition, Quantifier, Storage, Value};

pub const THREADS_HEADER: &str = include_str!("c/threads.h");
const TESTS_HEADER: &str = include_str!("c/tests.h");

/// How much each test runs.
#[derive(Clone, Copy, Debug)]
pub enum RunLength {
    Time(Duration),
    Runs(NonZeroU64),
}

/// The harness that reports to drover.
pub fn counting_harness(length: RunLength) -> String {
    harness(length, include_str!("c/counts.c"))
}

fn harness(length: RunLength, reporter: &str) -> String {
    let (seconds, runs) = match length {
        RunLength::Time(time) => (time.as_secs_f64(), 0),
        RunLength::Runs(runs) => (0.0, runs.get()),
    };
    let defaults = format!("#define DEFAULT_SECONDS {seconds:e}\n#define DEFAULT_RUNS {runs}ull\n");
    [&defaults, THREADS_HEADER, TESTS_HEADER, include_str!("c/harness.c"), reporter].join("\n")
}

/// The names and texts of files that build without drover, to a program that prints litmus7's log.
/// `describe` gives the name and the condition of a test as a log has them.
pub fn standalone_files(
    tests: &[&PreparedTest],
    toolchain: &Toolchain,
    length: RunLength,
    describe: fn(&Program) -> [String; 2],
) -> [(&'static str, String); 3] {
    let makefile = format!(
        "CC = {}\nLDFLAGS = -static\n\nobserve: harness.c tests.c\n\
         \t$(CC) -w -pthread $(LDFLAGS) -o $@ harness.c tests.c\n\nclean:\n\trm -f observe\n",
        toolchain.command_for_make()
    );
    [
        ("Makefile", makefile),
        ("harness.c", harness(length, include_str!("c/log.c"))),
        ("tests.c", tables(tests, Some(describe))),
    ]
}

/// Without `describe`, no name of the user's is in the tables.
pub fn tables(tests: &[&PreparedTest], describe: Option<fn(&Program) -> [String; 2]>) -> String {
    let mut text = TESTS_HEADER.to_owned();
    for (number, prepared) in tests.iter().enumerate() {
        let (test, program) = (&prepared.harness, &prepared.tested.program);
        let writer = TableWriter { test, program, has_names: describe.is_some() };
        let mut fields = writer.fields();
        fields.extend(describe.into_iter().flat_map(|it| writer.log_fields(it(program))));
        let fields = fields.join(",\n  ");
        let _ = write!(
            text,
            "\n{}static const struct test test{number} = {{\n  {fields}}};\n",
            test.code
        );
    }
    let all: String = (0..tests.len()).map(|number| format!("&test{number}, ")).collect();
    let _ = writeln!(text, "\nconst struct test *const drover_tests[] = {{{all}0}};");
    let _ = writeln!(text, "const unsigned drover_test_count = {};", tests.len());
    text
}

/// A literal in which nothing can end the string, or form a trigraph.
pub fn c_string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'\n' => "\\n".to_owned(),
        b' '..=b'~' if !b"\"\\?".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

fn array(element_type: &str, elements: impl IntoIterator<Item = String>) -> String {
    let elements: Vec<_> = elements.into_iter().collect();
    match elements.is_empty() {
        true => "0".to_owned(),
        false => format!("(const struct {element_type}[]){{{}}}", elements.join(", ")),
    }
}

struct TableWriter<'a> {
    test: &'a HarnessTest,
    program: &'a Program,
    has_names: bool,
}

impl TableWriter<'_> {
    fn fields(&self) -> Vec<String> {
        let HarnessTest { threads, locations, places, .. } = self.test;
        let mut code = self.program.threads.iter().flat_map(|it| &it.code);
        let has_loops = code.any(|it| matches!(&it.op, Op::Branch(it) if it.counter.is_some()));
        vec![
            format!(
                "{}, {}, {}, {}",
                threads.len(),
                locations.len(),
                places.len(),
                u8::from(has_loops)
            ),
            array("thread", threads.iter().map(|it| self.thread(it))),
            array("location", locations.iter().map(|it| self.location(it))),
            array("place", places.iter().map(|it| self.place(it))),
        ]
    }

    fn log_fields(&self, [name, condition]: [String; 2]) -> Vec<String> {
        let quantifier = match self.program.condition.quantifier {
            Quantifier::Exists => "EXISTS",
            Quantifier::NotExists => "NOT_EXISTS",
            Quantifier::Forall => "FORALL",
        };
        let shown = self.test.shown.iter().zip(&self.program.places).map(|(index, place)| {
            let is_bracketed =
                matches!(place.storage, Storage::Memory(_)) && !place.name.ends_with(']');
            let name = if is_bracketed { format!("[{}]", place.name) } else { place.name.clone() };
            format!("{{{}, {index}}}", c_string(&name))
        });
        vec![
            format!("{}, {}, {quantifier}", c_string(&name), c_string(&condition)),
            format!("{}, {}", self.test.shown.len(), array("shown", shown)),
            array("term", self.terms(&self.test.filter)),
            array("term", self.terms(&self.test.condition)),
        ]
    }

    fn value(&self, value: Value) -> String {
        match value {
            Value::Int(number) => format!("{{NUMBER, {}ull}}", number as u64),
            Value::Address { base, offset } => {
                let (location, start) = self.test.locate(base);
                format!("{{{location}, {}}}", i64::from(start) + i64::from(offset))
            }
        }
    }

    fn values(&self, values: &[Value]) -> String {
        array("value", values.iter().map(|&it| self.value(it)))
    }

    fn thread(&self, HarnessThread { function, slots, inputs }: &HarnessThread) -> String {
        format!(
            "{{(void (*)(word *)){function}, {slots}, {}, {}}}",
            inputs.len(),
            self.values(inputs)
        )
    }

    fn location(&self, location: &HarnessLocation) -> String {
        let origin = location.origin.filter(|_| self.has_names);
        let name = c_string(origin.map_or("", |it| self.program.location_name(it)));
        let fixed = location.variable.as_ref().map_or("0".to_owned(), |it| format!("&{it}"));
        let HarnessLocation { element_bytes, initial, .. } = location;
        format!("{{{name}, {fixed}, {element_bytes}, {}, {}}}", initial.len(), self.values(initial))
    }

    fn place(&self, place: &HarnessPlace) -> String {
        let holder = match place.holder {
            PlaceHolder::Frame { thread, slot } => format!("{thread}, {slot}, 0, 0"),
            PlaceHolder::Memory(cell) => {
                let (index, offset) = self.test.locate(cell);
                format!("MEMORY, {index}, {offset}, {}", self.test.locations[index].element_bytes)
            }
        };
        let [signed, address] = [place.integer_type.signed, place.may_be_address].map(u8::from);
        format!("{{{holder}, {}, {signed}, {address}}}", place.integer_type.bits)
    }

    fn terms(&self, proposition: &Proposition) -> Vec<String> {
        let mut terms = Vec::new();
        proposition.visit(&mut |part| {
            terms.push(match part {
                Proposition::And(parts) => format!("{{ALL, {}}}", parts.len()),
                Proposition::Or(parts) => format!("{{ANY, {}}}", parts.len()),
                Proposition::Not(_) => "{NOT}".to_owned(),
                Proposition::Implies(_) => "{ANY, 2}, {NOT}".to_owned(),
                Proposition::Compare { place, op, operand, .. } => {
                    let how =
                        if *op == BinaryOp::LtUnsigned { "below" } else { op.condition_code() };
                    let operand = match *operand {
                        Operand::Place(other) => other.0.to_string(),
                        Operand::Value(value) => format!("-1, {}", self.value(value)),
                    };
                    format!("{{{}, {}, {operand}}}", how.to_uppercase(), place.0)
                }
            })
        });
        terms
    }
}
