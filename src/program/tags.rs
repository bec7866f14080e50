//! The named sets that an event belongs to, for cat models.

use std::borrow::Cow;
use std::ops::BitOr;

/// A set of entries in a program's [`TagTable`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tags(u64);

impl Tags {
    pub const NONE: Self = Self(0);

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Tags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The tags that one program uses. A tag is either a set that the dialect defines, under its
/// name in cat (`MFENCE`, `DMB.ISH`, `ACQ`), or an annotation for a bell file to declare,
/// spelled as there with a leading quote (`'once`).
#[derive(Clone, Debug, Default)]
pub struct TagTable {
    names: Vec<Cow<'static, str>>,
    has_overflowed: bool,
}

impl TagTable {
    pub const CAPACITY: usize = u64::BITS as usize;

    /// `None` when the table is full.
    pub fn intern(&mut self, name: impl Into<Cow<'static, str>>) -> Option<Tags> {
        let name = name.into();
        match self.get(&name) {
            Tags::NONE if self.names.len() == Self::CAPACITY => {
                self.has_overflowed = true;
                None
            }
            Tags::NONE => {
                self.names.push(name);
                Some(Tags(1 << (self.names.len() - 1)))
            }
            known => Some(known),
        }
    }

    /// The tag of this name, or no tags if the program does not use it.
    pub fn get(&self, name: &str) -> Tags {
        self.names.iter().position(|known| known == name).map_or(Tags::NONE, |bit| Tags(1 << bit))
    }

    /// The tags of these names that the program uses.
    pub fn any_of(&self, names: &[&str]) -> Tags {
        names.iter().fold(Tags::NONE, |tags, name| tags | self.get(name))
    }

    /// Whether there was no room for some tag. No model may then run the program.
    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    /// The tags of these names, unless that makes the table overflow.
    pub fn intern_all(&mut self, names: &[&'static str]) -> Tags {
        names.iter().filter_map(|&name| self.intern(name)).fold(Tags::NONE, |all, tag| all | tag)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, Tags)> {
        self.names.iter().enumerate().map(|(bit, name)| (name.as_ref(), Tags(1 << bit)))
    }
}
