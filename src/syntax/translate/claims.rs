//! What a test says about its final states, under the new names.

use std::mem::replace;

use super::names::RenamedMemory;
use super::{Target, Translation};
use crate::base::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Operand, Proposition, Quantifier, Storage, Value};

pub struct Claims<'a> {
    pub job: &'a Translation<'a>,
    pub memory: &'a RenamedMemory,
    /// The new name of each place.
    pub places: &'a [String],
}

impl Claims<'_> {
    /// The lines after the code. `passes` are registers that an execution must leave at 0.
    pub fn text(&self, passes: &[String]) -> Result<String, Diagnostic> {
        let (program, is_ours) = (self.job.program, self.job.target == Target::Drover);
        let mut is_mentioned = vec![false; program.places.len()];
        program.condition.proposition.each_place(|place| is_mentioned[place.index()] = true);
        // Our dialect shows which assertion failed unasked, and has no name for that place.
        let failures = program.assertion_place().filter(|_| is_ours);
        let is_implied = failures.is_some_and(|it| replace(&mut is_mentioned[it.index()], true));
        let shown = self.places[..program.shown].iter().zip(is_mentioned).filter(|it| !it.1);
        let shown: Vec<&str> = shown.map(|(name, _)| name.as_str()).collect();
        let mut lines = Vec::new();
        if !shown.is_empty() {
            lines.push(match is_ours {
                true => format!("locations {}", shown.join(", ")),
                false => format!("locations [{};]", shown.join("; ")),
            });
        }
        let bracketed = |text: String| if is_ours { text } else { format!("({text})") };
        let mut filters: Vec<String> = passes.iter().map(|name| format!("{name}=0")).collect();
        filters.extend(program.filter.as_ref().map(|it| self.part(it)).transpose()?);
        if !filters.is_empty() {
            lines.push(format!("filter {}", bracketed(filters.join(" /\\ "))));
        }
        let quantifier = match program.condition.quantifier {
            Quantifier::Exists => "exists",
            Quantifier::NotExists => "~exists",
            Quantifier::Forall => "forall",
        };
        let claims_no_failure = program.condition.quantifier == Quantifier::Forall
            && matches!(
                program.condition.proposition,
                Proposition::Compare { op: BinaryOp::Eq, operand: Operand::Value(Value::ZERO), .. }
            );
        if !(is_implied && claims_no_failure) {
            let condition = bracketed(self.whole(&program.condition.proposition)?);
            lines.push(format!("{quantifier} {condition}"));
        }
        Ok(lines.join("\n") + "\n")
    }

    /// In brackets, unless it is a comparison.
    fn part(&self, proposition: &Proposition) -> Result<String, Diagnostic> {
        let text = self.whole(proposition)?;
        Ok(if matches!(proposition, Proposition::Compare { .. }) {
            text
        } else {
            format!("({text})")
        })
    }

    fn whole(&self, proposition: &Proposition) -> Result<String, Diagnostic> {
        let (program, is_ours) = (self.job.program, self.job.target == Target::Drover);
        let [not, and, or] = if is_ours { ["!", " && ", " || "] } else { ["~", " /\\ ", " \\/ "] };
        let joined = |parts: &[Proposition], connective| {
            let parts: Result<Vec<_>, _> = parts.iter().map(|part| self.part(part)).collect();
            parts.map(|parts| parts.join(connective))
        };
        match proposition {
            Proposition::Compare { place, op, operand, span } => {
                let refuse = |what| Err(self.job.inexpressible(what, *span));
                if is_ours && program.assertion_place() == Some(*place) {
                    return refuse("a condition on which assertion failed");
                }
                let right = match *operand {
                    Operand::Value(Value::Int(number))
                        if !program.places[place.index()].integer_type.signed =>
                    {
                        (number as u64).to_string()
                    }
                    Operand::Value(value) => {
                        self.memory.value(program, value, if is_ours { "&" } else { "" })
                    }
                    Operand::Place(other) => match program.places[other.index()].storage {
                        Storage::Memory(_) if !is_ours => {
                            return refuse("a condition that compares with a location's value");
                        }
                        _ => self.places[other.index()].clone(),
                    },
                };
                let left = &self.places[place.index()];
                match op {
                    _ if is_ours => Ok(format!("{left} {} {right}", op.symbol())),
                    BinaryOp::Eq => Ok(format!("{left}={right}")),
                    BinaryOp::Ne => Ok(format!("~({left}={right})")),
                    _ => refuse("a condition with `<` or `>`"),
                }
            }
            Proposition::Not(inner) => Ok(format!("{not}({})", self.whole(inner)?)),
            Proposition::And(parts) if parts.is_empty() => Ok("true".to_owned()),
            Proposition::Or(parts) if parts.is_empty() => Ok("false".to_owned()),
            Proposition::And(parts) => joined(parts, and),
            Proposition::Or(parts) => joined(parts, or),
            Proposition::Implies(parts) => joined(&parts[..], " => "),
        }
    }
}
