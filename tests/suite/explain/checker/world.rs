//! The events of one path for each thread, and the values that some choices give them.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::{entries, list, number, text};

pub struct Event<'a> {
    pub name: String,
    pub thread: Option<usize>,
    pub kind: &'a str,
    pub location: &'a str,
    /// A term's number, or the value of an initial write.
    writes: &'a Json,
}

pub struct World<'a> {
    pub model: &'a str,
    pub program: &'a Json,
    pub paths: Vec<&'a Json>,
    /// The initial writes, then each thread's events in order.
    pub events: Vec<Event<'a>>,
    pub rmw: Vec<(usize, usize)>,
}

#[derive(Clone, Default)]
pub struct Choices<'a> {
    pub alternative: Option<usize>,
    pub source: BTreeMap<usize, usize>,
    pub last: BTreeMap<&'a str, usize>,
    pub order: Vec<(usize, usize)>,
}

/// A number or an address, or the fault that computing one met.
type Computed = Result<Json, &'static str>;

impl<'a> World<'a> {
    /// A path may be null, for a thread that is left out.
    pub fn new(model: &'a str, program: &'a Json, paths: Vec<&'a Json>) -> Self {
        let mut events = Vec::new();
        for (location, writes) in entries(&program["initial"]) {
            let name = format!("init({location})");
            events.push(Event { name, thread: None, kind: "write", location, writes });
        }
        for (thread, path) in paths.iter().enumerate() {
            events.extend(list(&path["events"]).iter().map(|event| Event {
                name: text(&event["name"]).to_owned(),
                thread: Some(thread),
                kind: text(&event["kind"]),
                location: text(&event["location"]),
                writes: &event["writes"],
            }));
        }
        let mut world = Self { model, program, paths, events, rmw: Vec::new() };
        let pairs = world.paths.iter().flat_map(|path| list(&path["rmw"]));
        world.rmw =
            pairs.filter_map(|it| Some((world.id(&it[0]).ok()?, world.id(&it[1]).ok()?))).collect();
        world
    }

    pub fn id(&self, name: &Json) -> Result<usize, String> {
        let found = self.events.iter().position(|event| event.name == text(name));
        found.ok_or_else(|| format!("no such event: {name}"))
    }

    pub fn ids(&self) -> std::ops::Range<usize> {
        0..self.events.len()
    }

    pub fn is(&self, event: usize, kind: &str) -> bool {
        self.events[event].kind == kind
    }

    pub fn reads(&self, event: usize) -> bool {
        self.is(event, "read") || self.is(event, "update")
    }

    pub fn writes(&self, event: usize) -> bool {
        self.is(event, "write") || self.is(event, "update")
    }

    pub fn accesses(&self, event: usize) -> bool {
        self.reads(event) || self.writes(event)
    }

    pub fn updates(&self, event: usize) -> bool {
        self.is(event, "update")
            || self.rmw.iter().any(|&(read, write)| read == event || write == event)
    }

    pub fn is_initial(&self, event: usize) -> bool {
        self.events[event].thread.is_none()
    }

    pub fn same_location(&self, a: usize, b: usize) -> bool {
        self.accesses(a) && self.accesses(b) && self.events[a].location == self.events[b].location
    }

    /// Whether `b` is a write to the location of `a`, and another event.
    pub fn rival(&self, a: usize, b: usize) -> bool {
        a != b && self.writes(b) && self.same_location(a, b)
    }

    pub fn same_thread(&self, a: usize, b: usize) -> bool {
        !self.is_initial(a) && self.events[a].thread == self.events[b].thread
    }

    pub fn po(&self, a: usize, b: usize) -> bool {
        a < b && self.same_thread(a, b)
    }

    /// The program order that `tso` or `pso` keeps with no fence.
    pub fn kept(&self, a: usize, b: usize) -> bool {
        let ordered = self.reads(a)
            || self.updates(a)
            || (self.model == "tso" && (self.writes(b) || self.updates(b)));
        self.po(a, b) && self.accesses(a) && self.accesses(b) && ordered
    }

    pub fn fenced(&self, a: usize, b: usize) -> bool {
        let orders = |fence| {
            self.is(fence, "full-fence")
                || (self.is(fence, "store-fence") && self.writes(a) && self.writes(b))
        };
        self.po(a, b) && self.accesses(a) && self.accesses(b) && (a..b).any(orders)
    }

    /// The read of an update that takes two events stands for its write.
    pub fn head(&self, write: usize) -> usize {
        self.rmw.iter().find(|pair| pair.1 == write).map_or(write, |pair| pair.0)
    }

    pub fn written(&self, choices: &Choices, write: usize) -> Option<Json> {
        self.written_under(choices, write, &mut Vec::new())?.ok()
    }

    fn written_under(
        &self,
        choices: &Choices,
        write: usize,
        open: &mut Vec<usize>,
    ) -> Option<Computed> {
        let writes = self.events[write].writes;
        if self.is_initial(write) {
            Some(Ok(writes.clone()))
        } else {
            self.term(choices, writes, open)
        }
    }

    /// `open` holds the reads that wait for this, none of which can help with it.
    fn term(&self, choices: &Choices, id: &Json, open: &mut Vec<usize>) -> Option<Computed> {
        let term = &self.program["terms"][number(id)];
        let mut operand = |index: usize| self.term(choices, &term["of"][index], open);
        Some(match text(&term["op"]) {
            "constant" => Ok(term["value"].clone()),
            "read" => {
                let read = self.id(&term["event"]).ok().filter(|read| !open.contains(read))?;
                let source = *choices.source.get(&read)?;
                open.push(read);
                let value = self.written_under(choices, source, open);
                open.pop();
                value?
            }
            "wrap" => operand(0)?.map(|value| wrapped(value, term)),
            "fails" => Ok(i64::from(operand(0)? == Err(text(&term["fault"]))).into()),
            "select" => match operand(0)? {
                Ok(condition) => operand(if condition == 0 { 2 } else { 1 })?,
                fault => fault,
            },
            op => {
                let (left, right) = (operand(0)?, operand(1)?);
                left.and_then(|left| apply(op, &left, &right?))
            }
        })
    }

    /// Whether computing a write's value cannot do without a read.
    pub fn needs(&self, choices: &Choices, write: usize, read: usize) -> bool {
        let mut pending = vec![self.events[write].writes];
        while let Some(id) = pending.pop() {
            let term = &self.program["terms"][number(id)];
            match text(&term["op"]) {
                "read" if self.id(&term["event"]) == Ok(read) => return true,
                "select" => {
                    pending.push(&term["of"][0]);
                    if let Some(Ok(condition)) = self.term(choices, &term["of"][0], &mut Vec::new())
                    {
                        pending.push(&term["of"][if condition == 0 { 2 } else { 1 }]);
                    }
                }
                _ => pending.extend(list(&term["of"])),
            }
        }
        false
    }

    pub fn guard_holds(&self, choices: &Choices, guard: &Json) -> Option<bool> {
        let value = self.term(choices, &guard["term"], &mut Vec::new())?;
        Some(value.is_ok_and(|value| guard["holds"] == (value != 0)))
    }

    pub fn final_value(&self, choices: &Choices, name: &str) -> Option<Json> {
        let place = &self.program["places"][name];
        let value = match place["location"].as_str() {
            Some(location) => self.written(choices, *choices.last.get(location)?)?,
            None => {
                let term = self.paths.iter().find_map(|path| path["registers"].get(name))?;
                self.term(choices, term, &mut Vec::new())?.ok()?
            }
        };
        Some(wrapped(value, place))
    }

    /// `None` while the choices leave it open.
    pub fn truth(&self, choices: &Choices, proposition: &Json) -> Option<bool> {
        let parts = |key| list(&proposition[key]).iter().map(|part| self.truth(choices, part));
        let any =
            |parts: Vec<Option<bool>>| match (parts.contains(&Some(true)), parts.contains(&None)) {
                (false, true) => None,
                (found, _) => Some(found),
            };
        let not = |truth: Option<bool>| truth.map(|truth| !truth);
        match entries(proposition).next()?.0.as_str() {
            "not" => not(self.truth(choices, &proposition["not"])),
            "or" => any(parts("or").collect()),
            "and" => not(any(parts("and").map(not).collect())),
            "implies" => any(vec![not(parts("implies").next()?), parts("implies").nth(1)?]),
            _ => {
                let left = self.final_value(choices, text(&proposition["place"]))?;
                let right = match proposition["other"].as_str() {
                    Some(other) => self.final_value(choices, other)?,
                    None => proposition["value"].clone(),
                };
                Some(apply(text(&proposition["op"]), &left, &right).is_ok_and(|it| it != 0))
            }
        }
    }
}

fn wrapped(value: Json, to: &Json) -> Json {
    let Some(value) = value.as_i64() else { return value };
    let modulus = 1_i128 << number(&to["bits"]);
    let low = i128::from(value).rem_euclid(modulus);
    ((if to["signed"] == true && low >= modulus / 2 { low - modulus } else { low }) as i64).into()
}

fn apply(op: &str, left: &Json, right: &Json) -> Computed {
    let (a, b) = match (op, left.as_i64(), right.as_i64()) {
        ("==", ..) => return Ok(i64::from(left == right).into()),
        ("!=", ..) => return Ok(i64::from(left != right).into()),
        ("/" | "%", Some(_), Some(0)) => return Err("division by zero"),
        (_, Some(a), Some(b)) => (a, b),
        ("+", None, Some(0)) => return Ok(left.clone()),
        _ => return Err("arithmetic that an address does not support"),
    };
    Ok(Json::from(match op {
        "+" => a.wrapping_add(b),
        "-" => a.wrapping_sub(b),
        "*" => a.wrapping_mul(b),
        "/" => a.wrapping_div(b),
        "%" => a.wrapping_rem(b),
        "&" => a & b,
        "|" => a | b,
        "^" => a ^ b,
        "<<" => a << (b & 63),
        ">>" => a >> (b & 63),
        ">>>" => (a as u64 >> (b & 63)) as i64,
        "<" => (a < b).into(),
        "<=" => (a <= b).into(),
        ">" => (a > b).into(),
        ">=" => (a >= b).into(),
        "<u" => ((a as u64) < b as u64).into(),
        other => panic!("no such operator: {other}"),
    }))
}
