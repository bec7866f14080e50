//! An explanation as one line of JSON, with all that it takes to check it.

use std::cell::RefCell;

use indexmap::IndexSet;
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::accesses::access_name;
use super::advice_json::{advice, fences, orders};
use super::machine::MachineState;
use super::names::{EventNames, event_name, position_name, snippet};
use super::{state_text, verdict_word};
use crate::architecture::listing;
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, ThreadId};
use crate::base::source::Source;
use crate::base::stack::with_room;
use crate::execution::EventKind;
use crate::explain::{
    BrokenRule, Cases, Choice, Contradiction, Edge, EdgeKind, End, Evidence, Exclusion,
    Explanation, Flaw, Matter, Move, MoveKind, OwnChoice, Proof, Reasons, Refutation, Rejected,
    TargetState, Witness,
};
use crate::lowering::{Ending, Joint, Lowered, Shape, Term, TermId};
use crate::model::cat;
use crate::program::{FenceKind, Operand, PlaceId, Program, Proposition, Storage, Value};
use crate::report::json::{FORMAT_VERSION, races, to_json};
use crate::report::sites::lines;

#[derive(Default, Serialize)]
struct ExplanationLine<'a> {
    version: u32,
    file: &'a str,
    test: Option<&'a str>,
    model: Option<&'a str>,
    status: &'a str,
    verdict: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(flatten)]
    details: Option<Json>,
}

fn push_line(out: &mut String, line: ExplanationLine) {
    out.extend([&to_json(&ExplanationLine { version: FORMAT_VERSION, ..line }), "\n"]);
}

/// The line for a file, or for one model of a test, that has no verdict.
pub fn push_unexplained(
    out: &mut String,
    file: &str,
    names: Option<(&str, &str)>,
    status: &str,
    message: String,
) {
    let (test, model) = names.unzip();
    push_line(
        out,
        ExplanationLine {
            file,
            test,
            model,
            status,
            message: Some(message),
            ..ExplanationLine::default()
        },
    );
}

pub fn push_json(out: &mut String, source: &Source, explanation: &Explanation) {
    let program = explanation.program;
    let others = explanation
        .others
        .iter()
        .map(|&(model, allows)| (model.name(), json!(allows.map(verdict_word))));
    let outcome = &explanation.outcome;
    let nearest: Json = explanation.nearest_dissenters().iter().map(|it| it.name()).collect();
    let mut details = json!({
        "state": state_text(explanation),
        "subject": match explanation.matter {
            Matter::State => "state",
            Matter::Hang => "hang",
            Matter::Race => "race",
            Matter::BadPointer => "bad-pointer",
            Matter::Failure => "failure",
        },
        "cut_loops": lines(source, &outcome.cut_loops),
        "hangs": lines(source, &outcome.hangs),
        "races": races(source, program, outcome),
        "flags": outcome.all_flags().collect::<Vec<_>>(),
        "bad_pointer_reads": lines(source, &outcome.bad_reads()),
        "other_models": others.collect::<Json>(),
        "nearest_models": nearest,
        "fences": explanation.fencing.as_ref().map(|it| fences(program, it)),
        "orders": explanation.orders.as_ref().map(orders),
        "advice": explanation.advice.as_ref().map(advice),
        "compiled": explanation.compiled.map(|it| compiled(source, it)),
    });
    if let Some((own, others)) = &explanation.mappings {
        details["mapping"] = own.name().into();
        details["dissenting_mappings"] = others.iter().map(|it| it.name()).collect();
    }
    if explanation.is_summary {
        details["summary"] = super::summary::sentences(source, explanation).join(" ").into();
    }
    if let Ok(reasons) = &explanation.reasons {
        let writer = ExplanationWriter::new(source, &reasons.lowered);
        match &reasons.evidence {
            Evidence::Witness(witness) => details["witness"] = writer.witness(witness),
            Evidence::Refutation(refutation) => {
                details["proof"] = writer.refutation(reasons, refutation)
            }
        }
        details["program"] = writer.program(&reasons.evidence);
    }
    let line = ExplanationLine {
        file: &source.name,
        test: Some(&program.name),
        model: Some(explanation.model.name()),
        status: if explanation.is_complete() { "explained" } else { "incomplete" },
        verdict: Some(match explanation.is_undefined() {
            true => "undefined",
            false => verdict_word(explanation.is_allowed),
        }),
        message: explanation.gave_up().map(ToString::to_string),
        details: Some(details),
        ..ExplanationLine::default()
    };
    push_line(out, line);
}

fn compiled(source: &Source, program: &Program) -> Json {
    let line_of = source.line_finder();
    let lines = program.threads.iter().flat_map(|thread| {
        listing(thread).into_iter().map(|(span, instructions)| {
            json!({
                "thread": thread.name,
                "line": line_of(span),
                "source": snippet(source, span),
                "instructions": instructions,
            })
        })
    });
    lines.collect()
}

struct ExplanationWriter<'a> {
    source: &'a Source,
    lowered: &'a Lowered<'a>,
    line_ends: Vec<usize>,
    /// The terms that have been referred to, by their number in the output.
    terms: RefCell<IndexSet<TermId>>,
}

impl<'a> ExplanationWriter<'a> {
    fn new(source: &'a Source, lowered: &'a Lowered<'a>) -> Self {
        let line_ends = source.text.match_indices('\n').map(|(at, _)| at).collect();
        Self { source, lowered, line_ends, terms: RefCell::default() }
    }

    fn line(&self, span: Span) -> usize {
        self.line_ends.partition_point(|&end| end < span.start as usize) + 1
    }

    fn value(&self, value: Value) -> Json {
        match value {
            Value::Int(number) => number.into(),
            address => self.lowered.program.value_text(address).into(),
        }
    }

    fn place(&self, place: PlaceId) -> &str {
        &self.lowered.program.places[place.index()].name
    }

    fn values(&self, values: impl IntoIterator<Item = (PlaceId, Value)>) -> Json {
        values.into_iter().map(|(place, value)| (self.place(place), self.value(value))).collect()
    }

    fn term(&self, term: TermId) -> usize {
        self.terms.borrow_mut().insert_full(term).0
    }

    fn program(&self, evidence: &Evidence) -> Json {
        let program = self.lowered.program;
        let threads = self.lowered.paths.iter().enumerate().map(|(thread, paths)| {
            let numbers = match evidence {
                Evidence::Witness(witness) => witness.paths[thread]..witness.paths[thread] + 1,
                Evidence::Refutation(_) => 0..paths.len(),
            };
            let paths: Json = numbers.map(|path| self.path(ThreadId::new(thread), path)).collect();
            json!({ "name": program.threads[thread].name, "paths": paths })
        });
        let threads: Json = threads.collect();
        let places = program.places.iter().map(|place| {
            let location = if let Storage::Memory(it) = place.storage {
                Some(program.location_name(it))
            } else {
                None
            };
            let (bits, signed) = (place.integer_type.bits, place.integer_type.signed);
            let mut json = json!({ "location": location, "bits": bits, "signed": signed });
            if let Storage::Memory(element) = place.storage
                && program.pieces_of(element).is_some()
            {
                json["pieces"] =
                    program.cells_of(element).map(|it| program.location_name(it)).collect();
            }
            (&place.name, json)
        });
        let initial = program.locations.iter().map(|(name, it)| (name, self.value(it.initial)));
        let goal = TargetState::of(program);
        let proposition = self.proposition(goal.proposition);
        json!({
            "initial": initial.collect::<Json>(),
            "threads": threads,
            "terms": self.term_table(),
            "places": places.collect::<Json>(),
            "goal": if goal.truth { proposition } else { json!({ "not": proposition }) },
            "filter": program.filter.as_ref().map(|filter| self.proposition(filter)),
        })
    }

    fn path(&self, thread: ThreadId, number: usize) -> Json {
        let (program, path) = (self.lowered.program, &self.lowered.paths[thread.index()][number]);
        let events = path.events.iter().enumerate().map(|(position, step)| {
            let kind = match step.event.kind {
                EventKind::Read => "read",
                EventKind::Write => "write",
                EventKind::Update => "update",
                EventKind::Fence(FenceKind::Full) => "full-fence",
                EventKind::Fence(FenceKind::Store) => "store-fence",
                EventKind::Fence(FenceKind::Other) => "other-fence",
                EventKind::Marker => "marker",
            };
            let mut json = json!({
                "name": position_name(thread, position),
                "kind": kind,
                "location": step.event.location.map(|it| program.location_name(it)),
                "writes": step.written.map(|term| self.term(term)),
                "line": self.line(step.event.span),
                "source": snippet(self.source, step.event.span),
            });
            if let Some(piece) = step.event.location.and_then(|it| program.piece(it)) {
                json["access"] = access_name(program, path, thread, position).into();
                json["bytes"] = json!([piece.offset, piece.bytes().end - 1]);
                json["torn"] = path.events[path.access_at(position)]
                    .iter()
                    .any(|it| it.joint == Joint::Torn)
                    .into();
            }
            json
        });
        let guards = path.guards.iter().map(|guard| {
            let (term, line) = (self.term(guard.term), self.line(guard.span));
            json!({ "term": term, "holds": guard.holds, "line": line })
        });
        let registers = program.places.iter().filter_map(|place| match place.storage {
            Storage::Register(owner, register) if owner == thread => {
                Some((&place.name, self.term(path.registers[register.index()])))
            }
            _ => None,
        });
        let pairs = path.rmw.iter().map(|&(read, write)| {
            json!([position_name(thread, read), position_name(thread, write)])
        });
        json!({
            "events": events.collect::<Json>(),
            "rmw": pairs.collect::<Json>(),
            "guards": guards.collect::<Json>(),
            "registers": registers.collect::<Json>(),
            "ending": match path.ending {
                Ending::Finished => "finished",
                Ending::Cut(_) => "cut",
                Ending::Fault(_) => "fault",
            },
        })
    }

    /// The terms referred to so far, and those that they refer to.
    fn term_table(&self) -> Json {
        let mut table = Vec::new();
        let next = |done: usize| self.terms.borrow().get_index(done).copied();
        while let Some(id) = next(table.len()) {
            let term = self.lowered.terms.get(id);
            let of: Json = term.operands().map(|operand| self.term(operand)).collect();
            table.push(match term {
                Term::Constant(value) => json!({ "op": "constant", "value": self.value(value) }),
                Term::Read(thread, position) => {
                    json!({ "op": "read", "event": position_name(thread, position as usize) })
                }
                Term::Binary(op, ..) => json!({ "op": op.symbol(), "of": of }),
                Term::Wrap(to, _) => {
                    json!({ "op": "wrap", "of": of, "bits": to.bits, "signed": to.signed })
                }
                Term::Select(..) => json!({ "op": "select", "of": of }),
                Term::Fails(fault, _) => {
                    json!({ "op": "fails", "of": of, "fault": fault.to_string() })
                }
            });
        }
        table.into()
    }

    fn proposition(&self, proposition: &Proposition) -> Json {
        let all =
            |parts: &[Proposition]| parts.iter().map(|it| self.proposition(it)).collect::<Json>();
        match proposition {
            Proposition::Compare { place, op, operand, .. } => {
                let (key, operand) = match *operand {
                    Operand::Value(value) => ("value", self.value(value)),
                    Operand::Place(other) => ("other", self.place(other).into()),
                };
                json!({ "place": self.place(*place), "op": op.symbol(), key: operand })
            }
            Proposition::Not(inner) => json!({ "not": self.proposition(inner) }),
            Proposition::And(parts) => json!({ "and": all(parts) }),
            Proposition::Or(parts) => json!({ "or": all(parts) }),
            Proposition::Implies(parts) => json!({ "implies": all(&parts[..]) }),
        }
    }

    fn witness(&self, witness: &Witness) -> Json {
        let shape = Shape::new(self.lowered, witness.paths.clone());
        let cast = EventNames::of_witness(self.source, &shape, witness);
        let facts = &cast.facts;
        let name = |event: EventId| event_name(&shape, event);
        let names = |events: &[EventId]| events.iter().map(|&event| name(event)).collect::<Json>();
        let by_event = |of: &dyn Fn(EventId) -> Option<Json>| {
            shape
                .skeleton
                .ids()
                .filter_map(|event| Some((name(event), of(event)?)))
                .collect::<Json>()
        };
        let last_writes = witness.choices.iter().filter_map(|choice| match *choice {
            Choice::LastWrite(write) => Some((cast.location(write), name(write))),
            _ => None,
        });
        let mut machine = MachineState::new(&cast);
        let step = |step: &Move| {
            machine.apply(&cast, *step);
            let kind = match step.kind {
                MoveKind::Direct => "direct",
                MoveKind::Buffer => "buffer",
                MoveKind::Flush => "flush",
                MoveKind::Forward => "forward",
            };
            let value = |write| facts.value_written(write).map(|value| self.value(value));
            let memory = machine.memory.iter().map(|&it| (cast.location(it), value(it)));
            json!({
                "event": name(step.event),
                "kind": kind,
                "buffers": machine.buffers.iter().map(|buffer| names(buffer)).collect::<Json>(),
                "memory": memory.collect::<Json>(),
            })
        };
        let steps = witness.moves.as_ref().map(|moves| moves.iter().map(step).collect::<Json>());
        let places = (0..self.lowered.program.places.len()).map(PlaceId::new);
        let finals = places.filter_map(|place| Some((place, facts.final_value(place)?)));
        let orders = witness.modification_order.iter().map(|it| (cast.location(it[0]), names(it)));
        let flags = witness.flags.iter().map(|(flag, events)| (flag, names(events)));
        let relations = |named: &[(String, Vec<(EventId, EventId)>)]| {
            named.iter().map(|(name, it)| (name, pairs(&shape, it))).collect::<Json>()
        };
        json!({
            "reads_from": by_event(&|event| Some(name(facts.source(event)?).into())),
            "read": by_event(&|event| Some(self.value(facts.value_read(event)?))),
            "written": by_event(&|event| Some(self.value(facts.value_written(event)?))),
            "write_order": orders.collect::<Json>(),
            "fence_order": names(&witness.fence_order),
            "own_choices": relations(&witness.own_choices),
            "shown": relations(&witness.shown),
            "flags": flags.collect::<Json>(),
            "last_writes": last_writes.collect::<Json>(),
            "final": self.values(finals),
            "steps": steps,
        })
    }

    fn refutation(&self, reasons: &Reasons, refutation: &Refutation) -> Json {
        let exclusion = |exclusion: &Option<Exclusion>| match exclusion {
            None => Json::Null,
            Some(Exclusion::Unfinished) => json!({ "kind": "unfinished" }),
            Some(Exclusion::Values(flaw)) => self.final_values(flaw),
        };
        let excluded =
            refutation.excluded.iter().map(|paths| paths.iter().map(exclusion).collect::<Json>());
        let shapes = refutation.shapes.iter().map(|(paths, proof)| {
            let mut node = self.proof(&Shape::new(self.lowered, paths.clone()), proof);
            node["paths"] = json!(paths);
            node
        });
        object([
            ("cases", Cases::of(self.lowered, refutation).all.len().into()),
            ("dropped_paths", reasons.dropped_paths.into()),
            ("excluded", excluded.collect()),
            ("by_paths", shapes.collect()),
        ])
    }

    fn proof(&self, shape: &Shape, proof: &Proof) -> Json {
        let rejections = |rejected: &[Rejected]| {
            let one = |it: &Rejected| {
                let because = self.contradiction(shape, &it.because);
                object([("choice", choice(shape, it.choice)), ("because", because)])
            };
            rejected.iter().map(one).collect::<Json>()
        };
        let steps = proof.steps.iter().map(|step| {
            object([
                ("choice", choice(shape, step.choice)),
                ("rejected", rejections(&step.rejected)),
            ])
        });
        let end = match &proof.end {
            End::Contradiction(contradiction) => self.contradiction(shape, contradiction),
            End::OwnSplit(cases) => {
                let cases = cases
                    .iter()
                    .map(|(chosen, proof)| self.case(shape, own_choice(shape, chosen), proof));
                split(rejections(&[]), cases.collect())
            }
            End::Unfinished => json!({ "kind": "unfinished" }),
            End::Split { rejected, cases, .. } => {
                let cases = cases
                    .iter()
                    .map(|(chosen, proof)| self.case(shape, choice(shape, *chosen), proof));
                split(rejections(rejected), cases.collect())
            }
        };
        object([("steps", steps.collect()), ("end", end)])
    }

    fn case(&self, shape: &Shape, choice: Json, proof: &Proof) -> Json {
        let mut node = with_room(|| self.proof(shape, proof));
        node["choice"] = choice;
        node
    }

    fn final_values(&self, flaw: &Flaw) -> Json {
        match flaw {
            Flaw::State(values) => {
                json!({ "kind": "state", "values": self.values(values.clone()) })
            }
            Flaw::Bytes(place, bytes, held) => {
                json!({ "kind": "bytes", "place": self.place(*place), "bytes": [bytes.start, bytes.end - 1], "value": held })
            }
            Flaw::Filter(values) => {
                json!({ "kind": "filter", "values": self.values(values.clone()) })
            }
            Flaw::Branch(thread, guard) => {
                json!({ "kind": "branch", "thread": thread.0, "guard": guard })
            }
            Flaw::Violation(_) => Json::Null,
        }
    }

    fn contradiction(&self, shape: &Shape, contradiction: &Contradiction) -> Json {
        let Some(violation) = contradiction.violation() else {
            return self.final_values(&contradiction.flaw);
        };
        let edges = |edges: &[Edge]| edges.iter().map(|it| edge(shape, it)).collect::<Json>();
        let (axiom, cycle) = (violation.rule.name(), edges(&violation.edges));
        let mut json = json!({ "kind": "axiom", "axiom": axiom, "edges": cycle });
        if let BrokenRule::Check { statement, origin, .. } = &violation.rule {
            json["statement"] = statement.as_str().into();
            json["origin"] = origin.as_str().into();
            json["events"] = violation.culprits.iter().map(|&it| event_name(shape, it)).collect();
        }
        if !violation.observations.is_empty() {
            let observations = violation.observations.iter();
            json["observations"] = observations
                .map(|it| json!({ "edge": edge(shape, &it.edge), "path": edges(&it.path) }))
                .collect();
        }
        json
    }
}

/// Unlike `json!`, this does not copy what it is given.
fn object<const N: usize>(fields: [(&str, Json); N]) -> Json {
    fields.into_iter().collect()
}

fn split(rejected: Json, cases: Json) -> Json {
    object([("kind", "split".into()), ("rejected", rejected), ("cases", cases)])
}

fn pairs(shape: &Shape, pairs: &[(EventId, EventId)]) -> Json {
    pairs
        .iter()
        .map(|&(from, to)| json!([event_name(shape, from), event_name(shape, to)]))
        .collect()
}

fn own_choice(shape: &Shape, OwnChoice { name, case }: &OwnChoice) -> Json {
    let mut json = match case {
        cat::OwnCase::Before(first, second) => choice(shape, Choice::Order(*first, *second)),
        cat::OwnCase::Pairs(chosen) => json!({ "pairs": pairs(shape, chosen) }),
        cat::OwnCase::Nth(index) => json!({ "option": index }),
    };
    json["in"] = name.as_str().into();
    json
}

fn edge(shape: &Shape, edge: &Edge) -> Json {
    let name = |event| event_name(shape, event);
    let mut json =
        json!({ "from": name(edge.from), "relation": edge.relation.name(), "to": name(edge.to) });
    if let EdgeKind::Fence(fence) = edge.relation {
        json["across"] = name(fence).into();
    } else if let parts @ [_, ..] = edge.relation.parts() {
        json["parts"] = parts.iter().map(|part| self::edge(shape, part)).collect();
    }
    json
}

fn choice(shape: &Shape, choice: Choice) -> Json {
    let name = |event| event_name(shape, event);
    match choice {
        Choice::Alternative(index) => json!({ "alternative": index }),
        Choice::Source { read, write } => json!({ "read": name(read), "from": name(write) }),
        Choice::LastWrite(write) => json!({ "last": name(write) }),
        Choice::Order(first, second) => json!({ "first": name(first), "second": name(second) }),
    }
}
