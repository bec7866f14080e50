//! Typed indices that every layer shares.

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        #[allow(dead_code, reason = "not every id needs both")]
        impl $name {
            #[inline]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use index_type;

index_type!(ThreadId);
index_type!(
    /// A memory cell. Each element of an array has its own.
    LocationId
);
index_type!(
    /// A register of one thread.
    RegisterId
);
index_type!(EventId);
