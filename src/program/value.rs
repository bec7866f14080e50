//! What registers and memory hold.

use crate::base::ids::LocationId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Value {
    Int(i64),
    Address { base: LocationId, offset: i32 },
}

impl Value {
    pub const ZERO: Self = Self::Int(0);

    pub fn address_of(base: LocationId) -> Self {
        Self::Address { base, offset: 0 }
    }

    pub fn is_true(self) -> bool {
        self != Self::ZERO
    }
}

impl Default for Value {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Int(truth.into())
    }
}

/// A machine integer of 1 to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IntegerType {
    pub bits: u8,
    pub signed: bool,
}

impl IntegerType {
    pub const I64: Self = Self { bits: 64, signed: true };

    /// Wraps a number into this type's range. Addresses are symbolic and pass unchanged.
    #[inline]
    pub fn wrap(self, value: Value) -> Value {
        let Value::Int(number) = value else { return value };
        let unused = 64 - u32::from(self.bits);
        Value::Int(if self.signed {
            (number << unused) >> unused
        } else {
            (((number as u64) << unused) >> unused) as i64
        })
    }
}
