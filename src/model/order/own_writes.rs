//! What every native model says about a read and its own thread's writes.

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::EventId;
use crate::execution::Skeleton;
use crate::model::{EventValues, Failure, Judge, Tally, Want};

/// The last write to a read's location that is before the read in its thread.
pub fn last_own_write(skeleton: &Skeleton, read: EventId) -> Option<EventId> {
    let writes = skeleton.writes_beside(read);
    let previous = writes[writes.partition_point(|&write| write < read) - 1];
    (skeleton.event(previous).thread == skeleton.event(read).thread).then_some(previous)
}

/// A read sees another thread's write, or else the last thing that its own thread left there.
pub fn may_see(skeleton: &Skeleton, read: EventId, write: EventId) -> bool {
    match skeleton.event(write).thread {
        None => last_own_write(skeleton, read).is_none(),
        thread if thread == skeleton.event(read).thread => {
            last_own_write(skeleton, read) == Some(write)
        }
        Some(_) => true,
    }
}

/// Applies only that rule. For shapes too large for bit rows, which the engines then decide.
pub struct OwnWrites<'a>(pub &'a Skeleton);

impl Judge for OwnWrites<'_> {
    fn save(&mut self) {}

    fn restore(&mut self) {}

    fn may_read(&self, read: EventId, write: EventId) -> bool {
        may_see(self.0, read, write)
    }

    fn read_from(&mut self, read: EventId, write: EventId) -> bool {
        self.may_read(read, write)
    }

    fn end_with(&mut self, write: EventId) -> bool {
        let writes = self.0.writes_beside(write);
        let thread = self.0.event(write).thread;
        let next = writes.get(writes.partition_point(|&other| other <= write));
        next.is_none_or(|&next| thread.is_some() && self.0.event(next).thread != thread)
    }

    fn complete(&mut self, _: Want, _: EventValues, _: &Budget) -> Result<Tally, Failure> {
        Err(Undecided::Limit("this test is too large to search without an engine".to_owned())
            .into())
    }
}
