//! Types, and how a 64-bit machine lays them out.

use std::ops::Deref;
use std::rc::Rc;

use super::{IrModule, IrPair, Rule, Unreadable};

#[derive(Clone, Debug)]
pub struct IrType(Rc<TypeLayout>);

#[derive(Debug)]
pub struct TypeLayout {
    pub shape: TypeShape,
    /// In bytes, with the padding at its end.
    pub size: u64,
    alignment: u64,
}

#[derive(Debug)]
pub enum TypeShape {
    Nothing,
    /// Of so many bits. A pointer has 64.
    Integer(u32),
    Float,
    Array(u64, IrType),
    Vector(u64, IrType),
    /// Each field with its offset.
    Structure(Vec<(u64, IrType)>),
}

impl Deref for IrType {
    type Target = TypeLayout;

    fn deref(&self) -> &TypeLayout {
        &self.0
    }
}

impl IrType {
    fn new(shape: TypeShape, size: u64, alignment: u64) -> Self {
        Self(Rc::new(TypeLayout { shape, size, alignment }))
    }

    /// `widest` is the most that an integer is aligned to.
    pub fn integer(bits: u32, widest: u64) -> Self {
        let alignment = u64::from(bits.div_ceil(8)).next_power_of_two().min(widest);
        let size = u64::from(bits.div_ceil(8)).next_multiple_of(alignment);
        Self::new(TypeShape::Integer(bits), size, alignment)
    }

    fn structure(fields: Vec<Self>, is_packed: bool) -> Self {
        let (mut end, mut widest) = (0_u64, 1);
        let place = |field: Self| {
            let alignment = if is_packed { 1 } else { field.alignment };
            let offset = end.next_multiple_of(alignment);
            (end, widest) = ((offset + field.size).min(LARGEST), widest.max(alignment));
            (offset, field)
        };
        let fields = fields.into_iter().map(place).collect();
        Self::new(TypeShape::Structure(fields), end.next_multiple_of(widest), widest)
    }

    /// The bits of a number. For any other type, those of its size.
    pub fn bits(&self) -> u32 {
        match self.shape {
            TypeShape::Integer(bits) => bits,
            _ => self.size.saturating_mul(8).min(u32::MAX.into()) as u32,
        }
    }

    /// How many bytes a load or a store of it touches.
    pub fn stored_size(&self) -> u64 {
        self.bits().div_ceil(8).into()
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self.shape, TypeShape::Array(..) | TypeShape::Vector(..) | TypeShape::Structure(_))
    }

    /// A field or an element, with its offset.
    pub fn member(&self, index: usize) -> Option<(u64, &Self)> {
        match &self.shape {
            TypeShape::Structure(fields) => fields.get(index).map(|it| (it.0, &it.1)),
            TypeShape::Array(count, element) | TypeShape::Vector(count, element) => {
                ((index as u64) < *count).then(|| (index as u64 * element.size, element))
            }
            _ => None,
        }
    }

    pub fn members(&self) -> impl Iterator<Item = (u64, &Self)> {
        (0..).map_while(|index| self.member(index))
    }
}

/// Sizes stop here, far past the largest object, so that no sum of two overflows.
const LARGEST: u64 = 1 << 48;

impl IrModule<'_> {
    pub(super) fn ty(&self, pair: IrPair) -> Result<IrType, Unreadable> {
        let text = pair.as_str().trim_end();
        if let Some(known) = self.types.borrow().get(text) {
            return Ok(known.clone());
        }
        let mut parts = pair.into_inner();
        let base = parts.next().expect("a type has a base");
        // A call names the type of its callee, of which only the result matters.
        let ty = match parts.last().map(|it| it.as_rule()) {
            Some(Rule::pointer_mark) => IrType::integer(64, 8),
            _ => self.base_type(base)?,
        };
        self.types.borrow_mut().insert(text.to_owned(), ty.clone());
        Ok(ty)
    }

    fn base_type(&self, pair: IrPair) -> Result<IrType, Unreadable> {
        let (rule, text) = (pair.as_rule(), pair.as_str());
        let float = |size| IrType::new(TypeShape::Float, size, size);
        let mut parts = pair.into_inner();
        Ok(match rule {
            Rule::local => {
                self.named_type(text)?.unwrap_or_else(|| IrType::structure(Vec::new(), false))
            }
            Rule::struct_type | Rule::packed_type => {
                let fields = parts.map(|it| self.ty(it)).collect::<Result<_, _>>()?;
                IrType::structure(fields, rule == Rule::packed_type)
            }
            Rule::array_type | Rule::vector_type => {
                let count: u64 =
                    parts.next().and_then(|it| it.as_str().parse().ok()).unwrap_or(LARGEST);
                let element = self.ty(parts.next().expect("an array has a type"))?;
                let (size, alignment) =
                    (count.saturating_mul(element.size).min(LARGEST), element.alignment);
                match rule {
                    Rule::array_type => {
                        IrType::new(TypeShape::Array(count, element), size, alignment)
                    }
                    _ => {
                        let size = size.next_power_of_two();
                        IrType::new(TypeShape::Vector(count, element), size, size)
                    }
                }
            }
            _ => match text.split(' ').next().unwrap_or(text) {
                "ptr" => IrType::integer(64, 8),
                "half" | "bfloat" => float(2),
                "float" => float(4),
                "double" => float(8),
                "x86_fp80" | "fp128" | "ppc_fp128" => float(16),
                name => match name.strip_prefix('i').and_then(|it| it.parse().ok()) {
                    Some(bits @ 1..) => IrType::integer(bits, self.widest_alignment),
                    _ => IrType::new(TypeShape::Nothing, 0, 1),
                },
            },
        })
    }
}
