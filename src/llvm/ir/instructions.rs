//! One instruction, from its parse.

use super::constants::{arithmetic, cast};
use super::functions::LocalNames;
use super::{
    CallArgument, Computation, IntegerOperation, IrModule, IrOperand, IrOperation, IrPair,
};
use super::{IrType, Rule, TypeShape, TypedOperand, Unreadable};
use crate::architecture::Order;

/// The parts of an instruction, sorted by what they are. Each kind keeps its order.
#[derive(Default)]
struct InstructionParts<'p> {
    words: Vec<&'p str>,
    types: Vec<IrType>,
    typed: Vec<TypedOperand>,
    /// Labels, and values that come without a type.
    bare: Vec<IrPair<'p>>,
    orders: Vec<Order>,
    arguments: Vec<CallArgument>,
    scope: Option<&'p str>,
    is_weak: bool,
}

fn order(word: &str) -> Order {
    match word {
        "acquire" => Order::Acquire,
        "release" => Order::Release,
        "acq_rel" => Order::AcquireRelease,
        "seq_cst" => Order::SeqCst,
        _ => Order::Relaxed,
    }
}

fn unsupported(what: &str) -> IrOperation {
    IrOperation::Unsupported(what.to_owned())
}

impl IrModule<'_> {
    fn parts<'p>(
        &self,
        pair: IrPair<'p>,
        names: &mut LocalNames,
    ) -> Result<InstructionParts<'p>, Unreadable> {
        let mut parts = InstructionParts::default();
        for part in pair.into_inner() {
            match part.as_rule() {
                Rule::word
                | Rule::compare_word
                | Rule::cast_word
                | Rule::binary_word
                | Rule::unary_word => {
                    parts.words.push(part.as_str());
                }
                Rule::ty => parts.types.push(self.ty(part)?),
                Rule::typed => parts.typed.push(self.typed(part, &mut |it| Ok(names.slot(it)))?),
                Rule::argument => parts.arguments.push(self.argument(part, names)?),
                Rule::ordering => parts.orders.push(order(part.as_str())),
                Rule::scope => parts.scope = Some(part.as_str()),
                Rule::weak => parts.is_weak = true,
                Rule::promise | Rule::attribute => {}
                _ => parts.bare.push(part),
            }
        }
        Ok(parts)
    }

    pub(super) fn argument(
        &self,
        pair: IrPair,
        names: &mut LocalNames,
    ) -> Result<CallArgument, Unreadable> {
        let mut parts = pair.into_inner();
        let ty = self.ty(parts.next().expect("an argument has a type"))?;
        let (mut operand, mut copied, mut must_be_defined) = (IrOperand::Undefined, None, false);
        for part in parts {
            match part.as_rule() {
                Rule::attribute => must_be_defined |= part.as_str() == "noundef",
                Rule::by_value => {
                    copied = part.into_inner().next().map(|it| self.ty(it)).transpose()?
                }
                _ => operand = self.operand(part, &mut |it| Ok(names.slot(it)))?,
            }
        }
        Ok(CallArgument { value: TypedOperand { ty, operand }, copied, must_be_defined })
    }

    /// `None` for one that does nothing. An `invoke` gives the jump after its call too.
    pub(super) fn operation(
        &self,
        pair: IrPair,
        line: &str,
        names: &mut LocalNames,
    ) -> Result<[Option<IrOperation>; 2], Unreadable> {
        let rule = pair.as_rule();
        let InstructionParts { words, types, typed, bare, orders, arguments, scope, is_weak } =
            self.parts(pair, names)?;
        let labels = |names: &mut LocalNames| {
            bare.iter().map(|it| names.block(it.as_str())).collect::<Vec<_>>()
        };
        let value = |index: usize, names: &mut LocalNames| {
            self.operand(bare[index].clone(), &mut |it| Ok(names.slot(it)))
        };
        let indices = || bare.iter().map(|it| it.as_str().parse().unwrap_or(usize::MAX)).collect();
        let (order, operand) = (orders.first().copied().unwrap_or(Order::Plain), |index: usize| {
            typed[index].operand.clone()
        });
        let is_vector =
            typed.first().is_some_and(|it| matches!(it.ty.shape, TypeShape::Vector(..)));
        let is_float = typed.first().is_some_and(|it| matches!(it.ty.shape, TypeShape::Float));
        let compute = IrOperation::Compute;
        let operation = match rule {
            // It orders a thread with its own signal handlers only.
            Rule::fence if scope.is_some_and(|it| it.contains("singlethread")) => {
                return Ok([None, None]);
            }
            _ if scope.is_some() => unsupported("an atomic operation with a scope"),
            Rule::fence => IrOperation::Fence(order),
            Rule::load => IrOperation::Load {
                ty: types[0].clone(),
                pointer: operand(0),
                order,
                must_be_defined: line.contains("!noundef") || order != Order::Plain,
            },
            Rule::store => {
                IrOperation::Store { value: typed[0].clone(), pointer: operand(1), order }
            }
            Rule::exchange => IrOperation::CompareExchange {
                pointer: operand(0),
                expected: typed[1].clone(),
                new: operand(2),
                orders: [order, orders[1]],
                is_weak,
            },
            Rule::update => match arithmetic(words[0]) {
                Some(change) => IrOperation::Update {
                    pointer: operand(0),
                    change,
                    value: typed[1].clone(),
                    order,
                },
                None => unsupported(&format!("the atomic operation `{}`", words[0])),
            },
            Rule::allocate => IrOperation::Allocate {
                ty: types[0].clone(),
                count: typed.first().map(|it| it.operand.clone()),
            },
            Rule::call => {
                let call = IrOperation::Call {
                    callee: value(0, names)?,
                    arguments,
                    result: types[0].clone(),
                };
                return Ok([
                    Some(call),
                    bare.get(1).map(|it| IrOperation::Jump(names.block(it.as_str()))),
                ]);
            }
            Rule::branch => match labels(names)[..] {
                [yes, no] => {
                    IrOperation::Switch(typed[0].clone(), vec![(IrOperand::Integer(1), yes)], no)
                }
                ref only => IrOperation::Jump(only[0]),
            },
            Rule::switch => {
                let targets = labels(names);
                let cases = (1..typed.len()).map(|index| (operand(index), targets[index]));
                IrOperation::Switch(typed[0].clone(), cases.collect(), targets[0])
            }
            Rule::ret if bare.is_empty() => IrOperation::Return(None),
            Rule::ret => IrOperation::Return(Some(TypedOperand {
                ty: types[0].clone(),
                operand: value(0, names)?,
            })),
            Rule::phi => {
                let incoming = |index: usize| {
                    Ok((names.block(bare[index + 1].as_str()), value(index, names)?))
                };
                IrOperation::Phi(
                    types[0].clone(),
                    (0..bare.len()).step_by(2).map(incoming).collect::<Result<_, _>>()?,
                )
            }
            Rule::extract => compute(Computation::Extract(typed[0].clone(), indices())),
            Rule::insert => {
                compute(Computation::Insert(typed[0].clone(), typed[1].clone(), indices()))
            }
            _ if is_vector => unsupported("an operation on vectors"),
            Rule::address => compute(Computation::Address {
                element: types[0].clone(),
                base: operand(0),
                indices: typed[1..].to_vec(),
            }),
            Rule::select => compute(Computation::Select([0, 1, 2].map(|it| typed[it].clone()))),
            Rule::cast => cast(words[0], typed[0].clone(), types[0].clone())
                .map_or_else(|| unsupported("an operation on vectors"), compute),
            Rule::unary if !is_float => compute(Computation::Copy(typed[0].clone())),
            Rule::compare | Rule::binary | Rule::unary if is_float => {
                compute(Computation::Floating)
            }
            Rule::compare | Rule::binary => {
                let name = words[words.len() - 1];
                match arithmetic(name).filter(|it| *it != IntegerOperation::Second) {
                    Some(operator) => {
                        compute(Computation::Binary(operator, typed[0].clone(), value(0, names)?))
                    }
                    None => unsupported(&format!("the operation `{name}`")),
                }
            }
            _ => match words[0] {
                "unreachable" => IrOperation::Unreachable,
                "va_arg" => unsupported("a function with a variable number of arguments"),
                "indirectbr" => unsupported("a computed `goto`"),
                "callbr" => unsupported("inline assembly"),
                "extractelement" | "insertelement" | "shufflevector" => {
                    unsupported("an operation on vectors")
                }
                name => unsupported(&format!("this form of the instruction `{name}`")),
            },
        };
        Ok([Some(operation), None])
    }
}
