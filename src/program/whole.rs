//! What a whole program has that a litmus test lacks: objects in memory, and ways to fail.

use std::collections::BTreeMap;

use super::Expr;
use crate::base::diagnostic::Span;
use crate::base::ids::index_type;

index_type!(TrapId);

/// What memory holds that was never written or was freed, and what stands for any floating-point number.
/// No narrower type has these values, and a program is unlikely to compute them.
pub const UNWRITTEN: i64 = 0x7d3f_a1c9_5be2_8467;
pub const FREED: i64 = 0x7d3f_a1c9_5be2_8469;
pub const FLOATING: i64 = 0x7d3f_a1c9_5be2_8468;

/// A pointer is a number. Each object has a stretch of those to itself, so that an access out of
/// bounds reaches no other.
const FIRST_ADDRESS: i64 = 1 << 44;
pub const OBJECT_SPACING: u32 = 1 << 28;
/// As many as have addresses of 47 bits, which leaves room for a tag above them.
pub const MOST_OBJECTS: usize = 450_000;
/// On the accesses by which locks work, and by which threads start and end.
pub const RUNTIME_TAG: &str = "RUNTIME";

pub fn object_address(index: usize) -> i64 {
    FIRST_ADDRESS + index as i64 * i64::from(OBJECT_SPACING)
}

/// The index of the object whose stretch has an address, and the offset there.
pub fn object_at(address: i64) -> Option<(usize, u32)> {
    let distance = u64::try_from(address.checked_sub(FIRST_ADDRESS)?).ok()?;
    let index = distance / u64::from(OBJECT_SPACING);
    (index < MOST_OBJECTS as u64)
        .then_some((index as usize, (distance % u64::from(OBJECT_SPACING)) as u32))
}

/// With or without a tag in its top 16 bits.
pub fn is_object_address(value: i64) -> bool {
    object_at(value & ((1 << 48) - 1)).is_some()
}

/// Stops its thread if a condition holds. No event depends on that condition.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Trap {
    pub condition: Expr,
    pub id: TrapId,
    /// Whether it only marks how far the program is followed, as a loop's bound does.
    pub is_bound: bool,
    /// Reported with it.
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FailureKind {
    Assertion,
    Panic,
    Abort,
    UseAfterFree,
    DoubleFree,
    BadPointer,
    UnwrittenRead,
    /// Any other undefined behaviour.
    Undefined,
    /// These two are no faults of the program. drover goes no further.
    Unsupported,
    Bounded,
}

impl FailureKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Assertion => "assertion",
            Self::Panic => "panic",
            Self::Abort => "abort",
            Self::UseAfterFree => "use-after-free",
            Self::DoubleFree => "double-free",
            Self::BadPointer => "bad-pointer",
            Self::UnwrittenRead => "unwritten-read",
            Self::Undefined => "undefined",
            Self::Unsupported => "unsupported",
            Self::Bounded => "bounded",
        }
    }
}

#[derive(Clone, Debug)]
pub enum TrapMeaning {
    /// In the message, `{}` stands for what the trap's value points at.
    Failure(FailureKind, String),
    /// The value is a pointer to no object that has so many bytes there.
    BadAddress(u32),
}

#[derive(Clone, Debug)]
pub struct NamedObject {
    pub name: String,
    pub size: u32,
    /// Those that something points at, by offset.
    pub parts: BTreeMap<u32, String>,
}

#[derive(Clone, Debug, Default)]
pub struct WholeProgram {
    pub traps: Vec<TrapMeaning>,
    /// Those that something points into, by address.
    pub objects: BTreeMap<i64, NamedObject>,
    pub has_assumptions: bool,
    pub runtime_steps: Vec<(Span, RuntimeStep)>,
}

/// What an access in drover's own library is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RuntimeStep {
    /// For a thread to start or to end.
    ThreadWait,
    Lock,
    Unlock,
    StartWaiting,
    Sleep,
    StopWaiting,
    Signal,
}

impl WholeProgram {
    pub fn step_at(&self, span: Span) -> Option<RuntimeStep> {
        self.runtime_steps.iter().find(|it| it.0 == span).map(|it| it.1)
    }

    pub fn is_thread_wait(&self, span: Span) -> bool {
        self.step_at(span) == Some(RuntimeStep::ThreadWait)
    }

    fn object(&self, address: i64) -> Option<(&NamedObject, u32)> {
        let (index, offset) = object_at(address)?;
        Some((self.objects.get(&object_address(index))?, offset))
    }

    /// A value as people would read it, unless it is just a number.
    pub fn value_text(&self, value: i64) -> Option<String> {
        match value {
            UNWRITTEN => return Some("(unwritten)".to_owned()),
            FREED => return Some("(freed)".to_owned()),
            FLOATING => return Some("(a float)".to_owned()),
            _ => {}
        }
        let (object, offset) = self.object(value)?;
        let whole =
            || object.name.strip_prefix('*').map_or(format!("&{}", object.name), str::to_owned);
        Some(match object.parts.get(&offset) {
            _ if offset == 0 => whole(),
            Some(part) if !part.contains('+') => format!("&{part}"),
            _ => format!("{}+{offset}", whole()),
        })
    }

    /// What has happened when a trap is reached with a value.
    pub fn failure(&self, trap: TrapId, value: i64) -> (FailureKind, String) {
        const NULL_PAGE: i64 = 4096;
        match &self.traps[trap.index()] {
            TrapMeaning::Failure(kind, message) => {
                let is_about_all = matches!(kind, FailureKind::DoubleFree);
                let name = self.object(value).map(|(object, offset)| {
                    object.parts.get(&offset).filter(|_| !is_about_all).unwrap_or(&object.name)
                });
                (
                    *kind,
                    message
                        .replace("{}", &name.map_or("memory".to_owned(), |it| format!("`{it}`"))),
                )
            }
            TrapMeaning::BadAddress(length) => {
                // An index below zero lands at the end of the stretch before.
                let near = self.object(value.saturating_add(i64::from(OBJECT_SPACING / 4)));
                let message = match near.map(|(object, offset)| {
                    (object, i64::from(offset) - i64::from(OBJECT_SPACING / 4))
                }) {
                    _ if (0..NULL_PAGE).contains(&value) => {
                        "an access through a null pointer".to_owned()
                    }
                    Some((object, offset))
                        if offset >= 0 && offset + i64::from(*length) <= object.size.into() =>
                    {
                        return (
                            FailureKind::Unsupported,
                            "a pointer with this many targets".to_owned(),
                        );
                    }
                    Some((NamedObject { name, size, .. }, offset)) => {
                        format!(
                            "an access out of bounds: at byte {offset} of `{name}`, which has {size}"
                        )
                    }
                    None => format!("an access through {value:#x}, which points at no object"),
                };
                (FailureKind::BadPointer, message)
            }
        }
    }
}
