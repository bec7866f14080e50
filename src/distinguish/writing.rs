//! A test as the text of a `.litmus` file.

use std::fmt::Write;

use super::MAX_EVENTS;
use super::test::{Kind, Test, TestEvent};
use crate::syntax::push_columns;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Drover,
    Lisa,
}

/// What a file says besides the test itself.
#[derive(Debug)]
pub struct Heading {
    pub name: String,
    pub description: Option<String>,
    /// Each as it follows `expect`.
    pub expectations: Vec<String>,
}

impl Default for Heading {
    fn default() -> Self {
        Self { name: "candidate".to_owned(), description: None, expectations: Vec::new() }
    }
}

pub fn location_name(location: u8) -> &'static str {
    const NAMES: [&str; MAX_EVENTS] = ["x", "y", "z", "a", "b", "c", "d", "e", "g", "h", "i", "j"];
    NAMES[usize::from(location)]
}

impl Syntax {
    pub fn write(self, test: &Test, heading: &Heading) -> String {
        let (equals, and) = if self == Self::Lisa { ("=", " /\\ ") } else { (" == ", " && ") };
        let finals = test.finals.iter().zip(0..);
        let finals = finals.filter_map(|(last, at)| Some((location_name(at).to_owned(), (*last)?)));
        let claims = self.registers(test).chain(finals);
        let claims: Vec<_> =
            claims.map(|(place, value)| format!("{place}{equals}{value}")).collect();
        let claim = if claims.is_empty() { "true".to_owned() } else { claims.join(and) };
        let ending = match self {
            Self::Drover => format!("exists {claim}\n"),
            Self::Lisa => format!("exists ({claim})\n"),
        };
        self.with_ending(test, heading, &ending)
    }

    /// The test's program, showing every register and each location that it writes.
    pub fn write_survey(self, test: &Test) -> String {
        let is_written = |&at: &u8| test.steps.iter().any(|step| step.writes_to(at));
        let locations = (0..test.finals.len() as u8).filter(is_written).map(location_name);
        let registers = self.registers(test).map(|(register, _)| register);
        let places: Vec<String> = registers.chain(locations.map(str::to_owned)).collect();
        let shown = if places.is_empty() {
            String::new()
        } else {
            format!("locations [{};]\n", places.join("; "))
        };
        self.with_ending(test, &Heading::default(), &format!("{shown}exists (true)\n"))
    }

    /// Each with the value that it is to get.
    fn registers(self, test: &Test) -> impl Iterator<Item = (String, u8)> {
        let prefix = if self == Self::Lisa { "" } else { "P" };
        let reads =
            test.threads().flat_map(|it| it.iter().filter(|it| it.kind.reads()).enumerate());
        reads.map(move |(number, step)| (format!("{prefix}{}:r{number}", step.thread), step.read))
    }

    fn with_ending(self, test: &Test, heading: &Heading, ending: &str) -> String {
        let code: Vec<Vec<String>> = test.threads().map(|thread| self.code(thread)).collect();
        let description = heading.description.as_ref().map(|text| format!("\"{text}\""));
        let locations = (0..test.finals.len() as u8).map(location_name);
        let mut out = String::new();
        match self {
            Self::Drover => {
                out.extend(["test ", &heading.name]);
                out.extend(description.map(|text| format!(" {text}")));
                let settings: Vec<_> = locations.map(|name| format!("{name} = 0")).collect();
                let _ = writeln!(out, "\ninit {{ {} }}\n", settings.join("; "));
                for (number, lines) in code.iter().enumerate() {
                    let _ = writeln!(out, "thread P{number} {{\n  {}\n}}", lines.join("\n  "));
                }
                out.extend(["\n", ending]);
                out.extend(heading.expectations.iter().map(|text| format!("expect {text}\n")));
            }
            Self::Lisa => {
                let _ = writeln!(out, "LISA {}", heading.name);
                out.extend(description.map(|text| text + "\n"));
                // herd7 refuses a header that has a key twice.
                if !heading.expectations.is_empty() {
                    let _ = writeln!(out, "Expect={}", heading.expectations.join("; "));
                }
                let settings: String = locations.map(|name| format!("{name}=0; ")).collect();
                let _ = writeln!(out, "{{ {settings}}}");
                push_columns(&mut out, code);
                out.push_str(ending);
            }
        }
        out
    }

    fn code(self, thread: &[TestEvent]) -> Vec<String> {
        let mut reads = 0;
        let line = |step: &TestEvent| {
            let (register, at, value) = (reads, location_name(step.location), step.written);
            reads += usize::from(step.kind.reads());
            match (self, step.kind) {
                (Self::Drover, Kind::Store) => format!("store {at}, {value}"),
                (Self::Drover, Kind::Update) => format!("r{register} = swap {at}, {value}"),
                (Self::Drover, Kind::Load) => format!("r{register} = load {at}"),
                (Self::Drover, Kind::FullFence) => "fence".to_owned(),
                (Self::Drover, Kind::StoreFence) => "fence.store".to_owned(),
                (Self::Lisa, Kind::Store) => format!("w[] {at} {value}"),
                (Self::Lisa, Kind::Update) => format!("rmw[] r{register} {value} {at}"),
                (Self::Lisa, Kind::Load) => format!("r[] r{register} {at}"),
                (Self::Lisa, Kind::FullFence) => "f[mb]".to_owned(),
                (Self::Lisa, Kind::StoreFence) => "f[wmb]".to_owned(),
            }
        };
        thread.iter().map(line).collect()
    }
}
