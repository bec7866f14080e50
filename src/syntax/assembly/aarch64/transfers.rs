//! Loads and stores.

use super::pairs::Transferred;
use super::registers::{ArmRegister, index, source};
use crate::base::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr, Tags};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::{Assembler, Destination, access, value_of};
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{add, apply, extend, unsigned};

#[derive(Clone, Copy)]
pub struct ArmTransfer {
    pub is_load: bool,
    pub is_pair: bool,
    pub is_exclusive: bool,
    /// The set that its accesses are in, besides `X`.
    pub set: Option<&'static str>,
    /// If the mnemonic gives a size, its bits and whether a load extends their sign.
    pub size: Option<(u8, bool)>,
}

pub struct AddressMode {
    base: Destination,
    value: Expr,
    write_back: Option<WriteBack>,
}

#[derive(Clone, Copy)]
enum WriteBack {
    Before,
    After(i64),
}

/// `[Xn]`, as the atomic and exclusive instructions take it.
pub fn base_only(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    code.operands.take(Token::Open, "an address such as `[X1]`")?;
    let base = source(code, 64)?;
    if code.operands.peek(Token::Number).is_some() {
        code.operands.number_below(1)?;
    }
    code.operands.take(Token::Close, "`]`")?;
    Ok(base)
}

pub fn address(code: &mut Assembler) -> Result<AddressMode, Diagnostic> {
    code.operands.take(Token::Open, "an address such as `[X1]`")?;
    let base = ArmRegister::read_sized(code, 64)?.target;
    if let Some(value) = super::symbols::low(code, value_of(base))? {
        code.operands.take(Token::Close, "`]`")?;
        return Ok(AddressMode { base, value, write_back: None });
    }
    let is_plain = code.operands.peek(Token::Close).is_some();
    let offset = if is_plain { Expr::int(0) } else { index(code)? };
    code.operands.take(Token::Close, "`]`")?;
    let write_back = if code.operands.take_if(Token::WriteBack).is_some() {
        Some(WriteBack::Before)
    } else if is_plain && !code.operands.is_empty() {
        Some(WriteBack::After(code.operands.number()?))
    } else {
        None
    };
    Ok(AddressMode { base, value: apply(BinaryOp::Add, value_of(base), offset), write_back })
}

pub fn build(code: &mut Assembler, form: ArmTransfer) -> Built {
    let has_status = form.is_exclusive && !form.is_load;
    let status = has_status.then(|| ArmRegister::read_sized(code, 32)).transpose()?;
    let first = match form.size {
        Some((_, false)) => ArmRegister::read_sized(code, 32)?,
        Some((32, true)) => ArmRegister::read_sized(code, 64)?,
        _ => ArmRegister::read(code)?,
    };
    let both @ Transferred { second, .. } = Transferred::starting(code, first, form.is_pair)?;
    let (bits, is_signed) = form.size.unwrap_or((first.bits, false));
    let mut tags = match form.set {
        Some("NT") => code.thread.tag("NT"),
        Some(order) => code.order(order),
        None => Tags::NONE,
    };
    let mut address = if form.is_exclusive {
        tags = tags | code.thread.tag("X");
        AddressMode { base: None, value: base_only(code)?, write_back: None }
    } else {
        address(code)?
    };
    // An exclusive pair is one access, unless it loads two doublewords.
    if let Some(status) = status {
        let bits = if form.is_pair { both.bits() } else { bits };
        let succeeded = code.store_exclusive(access(address.value, bits, tags), both.value());
        code.assign(status.target, succeeded.equals_zero());
        return Ok(());
    } else if form.is_exclusive && form.is_pair && bits == 32 {
        let loaded = code.scratch();
        code.load(Some(loaded), access(address.value, both.bits(), tags), true, |value| value);
        both.set(code, Expr::Register(loaded));
        return Ok(());
    }
    let transfer = |code: &mut Assembler, register: ArmRegister, address: Expr| {
        let access = access(address, bits, tags);
        if form.is_load {
            code.load(register.target, access, form.is_exclusive, |value| {
                let value = extend(value, bits, is_signed);
                if is_signed { unsigned(value, register.bits) } else { value }
            });
        } else {
            code.store(access, register.value());
        }
    };
    if second.is_none() && address.write_back.is_none() {
        transfer(code, first, address.value);
        return Ok(());
    }
    address.value = code.keep("#address", address.value);
    let mut parts = vec![(first, address.value.clone())];
    parts.extend(second.map(|second| (second, add(address.value.clone(), (bits / 8).into()))));
    // A pair of releases that pushes onto a stack writes the higher address first.
    if form.set == Some("L") && address.write_back.is_some() {
        parts.reverse();
    }
    parts.into_iter().for_each(|(register, address)| transfer(code, register, address));
    match address.write_back {
        Some(WriteBack::Before) => code.assign(address.base, address.value),
        Some(WriteBack::After(step)) => code.assign(address.base, add(address.value, step)),
        None => {}
    }
    Ok(())
}
