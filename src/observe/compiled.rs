//! A portable test as the C that `diff --compiler` checks. Its variables have fixed addresses.

use std::fmt::Write;

use super::HarnessTest;
use super::harness_test::{
    HarnessLocation, HarnessPlace, HarnessThread, PlaceHolder, unobservable,
};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::program::{BinaryOp, Operand, PlaceId, Program, Proposition, Value};
use crate::syntax::translate::{CGlobal, CStyle, FinalValue, c_functions};

pub fn compiled(program: &Program, style: CStyle) -> Result<HarnessTest, Diagnostic> {
    let unit = c_functions(program, style)?;
    let id = |index: usize, global: &CGlobal| {
        global.origin.unwrap_or(LocationId::new(program.locations.len() + index))
    };
    let locations = unit.globals.iter().enumerate().map(|(index, global)| HarnessLocation {
        id: id(index, global),
        origin: global.origin,
        element_bytes: u32::from(global.integer_type.bits / 8),
        initial: global.initial.clone(),
        variable: Some(global.name.clone()),
    });
    let place = |text: &str, span: Span| -> Result<HarnessPlace, Diagnostic> {
        let (name, element) = text.trim_end_matches(']').split_once('[').unwrap_or((text, "0"));
        let found = unit.globals.iter().enumerate().find(|(_, it)| it.name == name);
        let ((index, global), element) = (found.zip(element.parse::<u32>().ok()))
            .ok_or_else(|| unobservable("a test whose C loses a place", span))?;
        let holder = PlaceHolder::Memory(LocationId(id(index, global).0 + element));
        Ok(HarnessPlace { holder, integer_type: global.integer_type, may_be_address: true })
    };
    let mut places = Vec::new();
    for (value, own) in unit.places.iter().zip(&program.places) {
        let FinalValue::Whole(text) = value else {
            return Err(unobservable("a register that is wider than the machine's", own.span));
        };
        let held = place(text, own.span)?;
        // The filter and the condition see the value in the test's own type.
        let is_narrower = own.integer_type.bits <= held.integer_type.bits;
        let integer_type = if is_narrower { own.integer_type } else { held.integer_type };
        places.push(HarnessPlace { integer_type, ..held });
    }
    let mut filter = Vec::from_iter(program.filter.clone());
    for flag in &unit.blocked {
        let (operand, span) = (Operand::Value(Value::ZERO), Span::default());
        filter.push(Proposition::Compare {
            place: PlaceId::new(places.len()),
            op: BinaryOp::Eq,
            operand,
            span,
        });
        places.push(place(flag, span)?);
    }
    let mut code = unit.text.clone();
    for CGlobal { name, .. } in &unit.globals {
        let _ = writeln!(code, "__typeof__({name}) {name} __attribute__((aligned(128)));");
    }
    let thread = |function: &String| HarnessThread {
        function: function.clone(),
        slots: 0,
        inputs: Vec::new(),
    };
    Ok(HarnessTest {
        code,
        threads: unit.functions.iter().map(thread).collect(),
        locations: locations.collect(),
        places,
        shown: (0..program.shown).collect(),
        filter: Proposition::And(filter),
        condition: program.condition.proposition.clone(),
    })
}
