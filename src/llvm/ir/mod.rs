//! LLVM's IR: its types, instructions and definitions, read from text as they are needed.

mod constants;
mod control;
pub mod debug;
mod functions;
mod instructions;
mod module;
mod types;

use std::rc::Rc;

pub use control::{Element, LoopRegion};
pub use module::{GlobalId, GlobalKind, IrModule, IrText, Unreadable};
pub use types::{IrType, TypeShape};

use crate::architecture::Order;
use crate::base::ids::index_type;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/llvm.pest"]
struct IrGrammar;

type IrPair<'a> = pest::iterators::Pair<'a, Rule>;

index_type!(
    /// A function's parameter, a result, or a variable whose address is only loaded and stored.
    SlotId
);
index_type!(BlockId);
index_type!(
    /// The number of a metadata node.
    NodeId
);

#[derive(Clone, Debug)]
pub enum IrOperand {
    Slot(SlotId),
    Integer(i128),
    /// A floating-point constant, whose bits are not kept.
    Float,
    Zero,
    Undefined,
    Global(GlobalId),
    Bytes(Rc<[u8]>),
    Aggregate(Rc<[TypedOperand]>),
    Expression(Rc<Computation>),
    /// What drover does not follow, by name.
    Unsupported(&'static str),
}

#[derive(Clone, Debug)]
pub struct TypedOperand {
    pub ty: IrType,
    pub operand: IrOperand,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntegerOperation {
    Add,
    Sub,
    Mul,
    Div {
        signed: bool,
    },
    Rem {
        signed: bool,
    },
    ShiftLeft,
    ShiftRight {
        signed: bool,
    },
    And,
    /// The `and` with which one bit-field is set among others, which may never have been written.
    ClearField,
    Nand,
    Or,
    Xor,
    Min {
        signed: bool,
    },
    Max {
        signed: bool,
    },
    Equal,
    Unequal,
    Less {
        signed: bool,
    },
    AtMost {
        signed: bool,
    },
    Greater {
        signed: bool,
    },
    AtLeast {
        signed: bool,
    },
    /// The second operand, as in an exchange.
    Second,
}

/// What gives a value and touches no memory.
#[derive(Clone, Debug)]
pub enum Computation {
    Copy(TypedOperand),
    Binary(IntegerOperation, TypedOperand, IrOperand),
    Resize {
        value: TypedOperand,
        to: IrType,
        signed: bool,
    },
    /// Any that takes or gives a floating-point number.
    Floating,
    Select([TypedOperand; 3]),
    Address {
        element: IrType,
        base: IrOperand,
        indices: Vec<TypedOperand>,
    },
    Extract(TypedOperand, Vec<usize>),
    Insert(TypedOperand, TypedOperand, Vec<usize>),
}

#[derive(Clone, Debug)]
pub struct CallArgument {
    pub value: TypedOperand,
    /// The type of what the callee gets a copy of.
    pub copied: Option<IrType>,
    pub must_be_defined: bool,
}

#[derive(Clone, Debug)]
pub enum IrOperation {
    Compute(Computation),
    Allocate {
        ty: IrType,
        count: Option<IrOperand>,
    },
    Load {
        ty: IrType,
        pointer: IrOperand,
        order: Order,
        must_be_defined: bool,
    },
    Store {
        value: TypedOperand,
        pointer: IrOperand,
        order: Order,
    },
    /// A load of a variable that is kept in a slot.
    ReadVariable {
        variable: SlotId,
        must_be_defined: bool,
    },
    Update {
        pointer: IrOperand,
        change: IntegerOperation,
        value: TypedOperand,
        order: Order,
    },
    CompareExchange {
        pointer: IrOperand,
        expected: TypedOperand,
        new: IrOperand,
        orders: [Order; 2],
        is_weak: bool,
    },
    Fence(Order),
    Call {
        callee: IrOperand,
        arguments: Vec<CallArgument>,
        result: IrType,
    },
    /// A variable in memory comes into scope, or goes out of it.
    Lifetime {
        variable: SlotId,
        starts: bool,
    },
    Phi(IrType, Vec<(BlockId, IrOperand)>),
    Jump(BlockId),
    /// The targets for some values, and for all others.
    Switch(TypedOperand, Vec<(IrOperand, BlockId)>, BlockId),
    Return(Option<TypedOperand>),
    Unreachable,
    /// What drover does not follow, by name.
    Unsupported(String),
}

#[derive(Clone, Debug)]
pub struct IrInstruction {
    pub result: Option<SlotId>,
    pub operation: IrOperation,
    /// Where its line starts in the text. No other instruction of its module has the same.
    pub offset: u32,
    pub location: Option<NodeId>,
}

#[derive(Debug)]
pub struct IrFunction {
    pub parameters: Vec<SlotId>,
    /// Each ends with the instruction that leaves it.
    pub blocks: Vec<Vec<IrInstruction>>,
    pub order: Vec<Element>,
    /// For each slot, the variable of the source that it is or points at.
    pub variables: Vec<Option<NodeId>>,
}

impl IrOperation {
    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            Self::Jump(target) => vec![*target],
            Self::Switch(_, cases, otherwise) => {
                cases.iter().map(|it| it.1).chain([*otherwise]).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Every operand but the address of a load or a store.
    fn values(&self) -> Vec<&IrOperand> {
        match self {
            Self::Compute(computation) => match computation {
                Computation::Copy(value)
                | Computation::Resize { value, .. }
                | Computation::Extract(value, _) => vec![&value.operand],
                Computation::Binary(_, left, right) => vec![&left.operand, right],
                Computation::Floating => Vec::new(),
                Computation::Select(parts) => parts.iter().map(|it| &it.operand).collect(),
                Computation::Address { base, indices, .. } => {
                    indices.iter().map(|it| &it.operand).chain([base]).collect()
                }
                Computation::Insert(whole, part, _) => vec![&whole.operand, &part.operand],
            },
            Self::Allocate { count, .. } => count.iter().collect(),
            Self::Store { value, .. } | Self::Switch(value, ..) | Self::Return(Some(value)) => {
                vec![&value.operand]
            }
            Self::Update { pointer, value, .. } => vec![pointer, &value.operand],
            Self::CompareExchange { pointer, expected, new, .. } => {
                vec![pointer, &expected.operand, new]
            }
            Self::Call { callee, arguments, .. } => {
                arguments.iter().map(|it| &it.value.operand).chain([callee]).collect()
            }
            Self::Phi(_, incoming) => incoming.iter().map(|it| &it.1).collect(),
            _ => Vec::new(),
        }
    }
}
