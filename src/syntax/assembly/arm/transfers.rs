//! Loads and stores.

use super::arithmetic::flexible;
use super::{CONVENTIONS, register, source, symbols};
use crate::architecture::arm::NAMES;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Tags};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::{Assembler, access};
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{Shift, add, apply, extend, signed, unsigned};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arm32Direction {
    Load,
    Store,
}

/// What is moved. A number is a width in bits.
#[derive(Clone, Copy)]
pub enum Arm32Extent {
    Unsigned(u8),
    Signed(u8),
    Exclusive(u8),
    /// ARMv8's load-acquire or store-release.
    Ordered {
        bits: u8,
        is_exclusive: bool,
    },
    /// Two words, each an access of its own.
    Pair,
    /// A word for each register of a list.
    List {
        first_offset: i64,
    },
}

/// Where the first word is, and the base register's new value if it gets one.
type Addressing = (Expr, Option<(RegisterId, Expr)>);

pub fn build(code: &mut Assembler, direction: Arm32Direction, extent: Arm32Extent) -> Built {
    let tags = match (extent, direction) {
        (Arm32Extent::Ordered { .. }, Arm32Direction::Load) => {
            code.order("A") | code.thread.tag("AL")
        }
        (Arm32Extent::Ordered { .. }, Arm32Direction::Store) => code.order("L"),
        _ => Tags::NONE,
    };
    let (bits, is_signed) = match extent {
        Arm32Extent::Exclusive(bits) | Arm32Extent::Ordered { bits, is_exclusive: true } => {
            return exclusive(code, direction, bits, tags);
        }
        Arm32Extent::Unsigned(bits) | Arm32Extent::Ordered { bits, .. } => (bits, bits == 32),
        Arm32Extent::Signed(bits) => (bits, true),
        Arm32Extent::Pair | Arm32Extent::List { .. } => (32, true),
    };
    let (registers, (mut first, written_back)) = match extent {
        Arm32Extent::List { first_offset } => list(code, first_offset)?,
        Arm32Extent::Pair => (pair(code)?, address(code)?),
        _ => {
            let data = register(code)?;
            if matches!((direction, bits), (Arm32Direction::Load, 32))
                && let Some(value) = symbols::literal(code)?
            {
                code.thread.assign(data, signed(value, 32));
                return Ok(());
            }
            (vec![data], address(code)?)
        }
    };
    if written_back.as_ref().is_some_and(|(base, _)| registers.contains(base)) {
        return Err(code.mnemonic.unsupported("writing back to a register that is also moved"));
    }
    // A load may overwrite a register that these are computed from.
    let written_back = written_back.map(|(base, value)| (base, code.keep("#base", value)));
    if registers.len() > 1 {
        first = code.keep("#address", first);
    }
    for (data, offset) in registers.into_iter().zip((0..).step_by(4)) {
        let access = access(add(first.clone(), offset), bits, tags);
        match direction {
            Arm32Direction::Load => {
                code.load(Some(data), access, false, |it| extend(it, bits, is_signed));
            }
            Arm32Direction::Store => code.store(access, Expr::Register(data)),
        }
    }
    if let Some((base, value)) = written_back {
        code.thread.assign(base, signed(value, 32));
    }
    Ok(())
}

fn exclusive(code: &mut Assembler, direction: Arm32Direction, bits: u8, order: Tags) -> Built {
    let status = (direction == Arm32Direction::Store).then(|| register(code)).transpose()?;
    let data = if bits == 64 { pair(code)? } else { vec![register(code)?] };
    let (address, written_back) = address(code)?;
    if written_back.is_some() {
        return Err(code.mnemonic.unsupported("writing back in an exclusive access"));
    }
    let access = access(address, bits, order | code.thread.tag("X"));
    match (status, data.get(1).copied()) {
        (None, None) => code.load(Some(data[0]), access, true, |it| extend(it, bits, bits == 32)),
        (None, Some(high)) => {
            let whole = code.scratch();
            code.load(Some(whole), access, true, |it| it);
            code.thread.assign(data[0], signed(Expr::Register(whole), 32));
            code.thread.assign(high, Shift::RightSigned.by(Expr::Register(whole), 32, 64));
        }
        (Some(status), high) => {
            let low = Expr::Register(data[0]);
            let value = high.map_or(low.clone(), |high| {
                apply(BinaryOp::Or, unsigned(low, 32), Shift::Left.by(Expr::Register(high), 32, 64))
            });
            let succeeded = code.store_exclusive(access, value);
            code.thread.assign(status, succeeded.equals_zero());
        }
    }
    Ok(())
}

fn address(code: &mut Assembler) -> Result<Addressing, Diagnostic> {
    match code.operands.peek(Token::Open) {
        Some(open) if open.text == "[" => code.operands.take_if(Token::Open),
        // Old tests write `R1` for `[R1]`.
        None if code.operands.peek(Token::Name).is_some() => return Ok((source(code)?, None)),
        _ => return Err(code.operands.expected("an address such as `[R1]`")),
    };
    if let Some(address) = symbols::offset_from_counter(code)? {
        code.operands.take(Token::Close, "`]`")?;
        return Ok((address, None));
    }
    let base = register(code)?;
    let moved = |code: &mut Assembler| {
        flexible(code).map(|offset| apply(BinaryOp::Add, Expr::Register(base), offset.value))
    };
    if code.operands.take_if(Token::Close).is_some() {
        let after = (!code.operands.is_empty()).then(|| moved(code)).transpose()?;
        return Ok((Expr::Register(base), after.map(|value| (base, value))));
    }
    let address = moved(code)?;
    code.operands.take(Token::Close, "`]`")?;
    let written_back = code.operands.take_if(Token::WriteBack).map(|_| (base, address.clone()));
    Ok((address, written_back))
}

/// The second register may be left out, if it is the one after the first.
fn pair(code: &mut Assembler) -> Result<Vec<RegisterId>, Diagnostic> {
    let name = code.operands.peek(Token::Name);
    let first = register(code)?;
    let rank = name.and_then(|name| (CONVENTIONS.register)(name.text)).map(|it| it.rank as usize);
    let implied = rank.and_then(|rank| NAMES.get(rank + 1));
    let second = match implied.filter(|_| code.operands.peek(Token::Open).is_some()) {
        Some(next) => code.thread.register(next),
        None => register(code)?,
    };
    Ok(vec![first, second])
}

fn list(
    code: &mut Assembler,
    first_offset: i64,
) -> Result<(Vec<RegisterId>, Addressing), Diagnostic> {
    let base = register(code)?;
    let writes_back = code.operands.take_if(Token::WriteBack).is_some();
    let registers = listed(code)?;
    // The program counter is not for these.
    if !code.operands.is_empty() {
        register(code)?;
    }
    let after = add(Expr::Register(base), 4 * registers.len() as i64);
    let addressing =
        (add(Expr::Register(base), first_offset), writes_back.then_some((base, after)));
    Ok((registers, addressing))
}

/// The registers of a list, up to any `PC`. However it is written, the register with the lowest
/// number has the lowest address.
pub fn listed(code: &mut Assembler) -> Result<Vec<RegisterId>, Diagnostic> {
    if code.operands.peek(Token::Open).is_none_or(|open| open.text != "{") {
        return Err(code.operands.expected("a list such as `{R1,R2}`"));
    }
    code.operands.take_if(Token::Open);
    let mut ranked = Vec::new();
    while let Some(name) = code.operands.peek(Token::Name).filter(|name| !name.is("PC")) {
        let id = register(code)?;
        if ranked.iter().any(|&(_, earlier)| earlier == id) {
            return Err(Diagnostic::error("duplicate", format!("{name} is in this list twice"))
                .at(name.span(), "listed again here"));
        }
        ranked.push((CONVENTIONS.register_name(name)?.rank, id));
    }
    ranked.sort_by_key(|&(rank, _)| rank);
    Ok(ranked.into_iter().map(|(_, id)| id).collect())
}
