//! Loads of an instruction. Its value is its spelling, so only forms whose spellings are sure
//! to match when their encodings do can be read. A load of any other faults.

use super::control::CONDITIONS;
use crate::architecture::aarch64;
use crate::base::ids::LocationId;
use crate::program::{BinaryOp, CodePoint, Expr, Location, Op, Program, Value};
use crate::syntax::assembly::assembler::{CodeMap, Pointees};
use crate::syntax::assembly::find;
use crate::syntax::snippet::Snippet;

/// Each makes the expression of the address one level deeper.
const MOST_PER_LOAD: usize = 32;

pub fn spell(text: &str) -> Option<String> {
    spell_at(text, |_| None)
}

/// `distance` gives the bytes from the instruction to a label.
fn spell_at(text: &str, distance: impl Fn(&str) -> Option<i64>) -> Option<String> {
    let (mnemonic, operands) = text.trim().split_once(char::is_whitespace).unwrap_or((text, ""));
    let mnemonic = mnemonic.trim().to_ascii_uppercase();
    let number = |text| Snippet { text, start: 0 }.integer().ok();
    let offset = |text| {
        let bytes = distance(text).or_else(|| number(str::strip_prefix(text, '.')?))?;
        Some(format!(".{bytes:+}"))
    };
    let register = |text: &str| {
        let width = text.chars().next()?.to_ascii_uppercase();
        let rank = aarch64::register(text)?.rank;
        ("WX".contains(width) && rank < aarch64::ZERO as u32).then(|| format!("{width}{rank}"))
    };
    let operands: Vec<_> = operands.split(',').map(str::trim).collect();
    Some(match (mnemonic.as_str(), &operands[..]) {
        ("NOP", [""]) => mnemonic,
        ("B" | "BL", &[target]) => format!("{mnemonic} {}", offset(target)?),
        (_, &[target]) => {
            let condition =
                mnemonic.strip_prefix("B.").filter(|it| find(CONDITIONS, it).is_some())?;
            format!("B.{} {}", condition.replace("HS", "CS").replace("LO", "CC"), offset(target)?)
        }
        ("ADR", &[to, target]) => format!("ADR {},{}", register(to)?, offset(target)?),
        ("ADD" | "SUB", &[to, from, amount]) => {
            let amount =
                number(amount.trim_start_matches('#')).filter(|it| (0..4096).contains(it))?;
            format!("{mnemonic} {},{},#{amount}", register(to)?, register(from)?)
        }
        _ => return None,
    })
}

/// Sends each load that may read an instruction to a location that holds it.
pub fn redirect(program: &mut Program, map: &CodeMap, test: Snippet) {
    if !program.takes_code_address() {
        return;
    }
    let source = program.clone();
    let pointees = Pointees::new(&source);
    for (thread, code) in source.threads.iter().map(|it| &it.code).enumerate() {
        for (position, instruction) in code.iter().enumerate() {
            let Op::Load { register, access } = &instruction.op else { continue };
            if access.size != Some(4) {
                continue;
            }
            let (register, mut redirected) = (*register, access.clone());
            let labelled = pointees.of(&access.address, thread).into_iter().filter(|point| {
                source.threads[point.thread].labels.values().any(|&it| it == point.instruction)
            });
            for point in labelled.take(MOST_PER_LOAD) {
                let Some(cell) = cell_for(point, program, map, test) else { continue };
                let address = Expr::Constant(program.code_address(point));
                let matches = Expr::binary(BinaryOp::Eq, access.address.clone(), address);
                redirected.address =
                    Expr::select(matches, Expr::Constant(cell), redirected.address);
            }
            program.threads[thread].code[position].op = Op::Load { register, access: redirected };
        }
    }
}

fn cell_for(
    point: CodePoint,
    program: &mut Program,
    map: &CodeMap,
    test: Snippet,
) -> Option<Value> {
    let span = map.span(point)?;
    let text = test.text.get(span.start as usize - test.start..span.end as usize - test.start)?;
    let labels = &program.threads[point.thread].labels;
    let distance =
        |name: &str| Some(4 * (i64::from(*labels.get(name)?) - i64::from(point.instruction)));
    let spelling = spell_at(text, distance)?;
    let cell = Location { initial: program.instruction_value(&spelling), ..Location::default() };
    let name = format!("P{}'s instruction {}", point.thread, point.instruction);
    Some(Value::address_of(LocationId::new(program.locations.insert_full(name, cell).0)))
}
