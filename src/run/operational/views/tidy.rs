//! Takes out of a world all that no longer matters, so that more worlds are equal.

use super::plan::{MachinePlan, Outlook};
use super::world::{AccessToken, MOST_MESSAGES, MOST_TOKENS, View, World};
use crate::lowering::flow::LocationSet;

impl World {
    /// `outlooks` are those of the threads where they stand.
    pub fn tidy(&mut self, plan: &MachinePlan, outlooks: &[&Outlook]) {
        self.drop_messages(plan, outlooks);
        self.clear_views(plan, outlooks);
        self.drop_tokens(plan, outlooks);
    }

    /// A message can go once no thread can read it or write just after it. A view of it then
    /// says the same as a view of the next.
    fn drop_messages(&mut self, plan: &MachinePlan, outlooks: &[&Outlook]) {
        for (history, &location) in plan.histories.iter().enumerate() {
            let (start, messages) = (usize::from(self.starts[history]), self.history(history));
            let (length, this) = (messages.len(), LocationSet::of(location));
            let (mut loaded_from, mut written_from, mut is_used) = (length - 1, length, false);
            for (thread, outlook) in plan.threads.iter().zip(outlooks) {
                if !outlook.accesses.meets(this) {
                    continue;
                }
                is_used = true;
                if plan.is_interleaved {
                    break;
                }
                let seen = usize::from(self.views[thread.rows.all.start].latest[history]);
                if outlook.first_loads.meets(this) {
                    loaded_from = loaded_from.min(seen);
                } else if outlook.loads.meets(this) {
                    let open = messages[seen..].iter().position(|it| !it.is_taken);
                    loaded_from = loaded_from.min(seen + open.unwrap_or(length) + 1);
                }
                if outlook.writes.meets(this) {
                    written_from = written_from.min(seen);
                }
            }
            if loaded_from > 0 {
                let (mut renumbered, mut kept) = ([0; MOST_MESSAGES + 1], 0);
                for (index, number) in renumbered.iter_mut().enumerate().take(length) {
                    *number = kept as u8;
                    if index >= loaded_from
                        || (index >= written_from && !self.messages[start + index].is_taken)
                    {
                        self.messages.copy_within(start + index..=start + index, start + kept);
                        kept += 1;
                    }
                }
                if kept < length {
                    self.messages.drain(start + kept..start + length);
                    self.starts[history + 1..]
                        .iter_mut()
                        .for_each(|it| *it -= (length - kept) as u16);
                    for view in self.all_views_mut() {
                        view.latest[history] = renumbered[usize::from(view.latest[history])];
                    }
                }
            }
            if !is_used {
                self.messages[start].view = View::NOTHING;
            }
        }
    }

    /// What a thread has seen matters only where it will look, or if it will pass that on.
    fn clear_views(&mut self, plan: &MachinePlan, outlooks: &[&Outlook]) {
        for (thread, outlook) in plan.threads.iter().zip(outlooks) {
            let rows = &thread.rows;
            if let Some(row) = rows.acquirable {
                let seen = self.views[rows.all.start];
                self.views[row].join(&seen);
                if !outlook.has_acquire_fence {
                    self.views[row] = View::NOTHING;
                }
            }
            for &(of, row) in &rows.released {
                if !outlook.relaxed_writes.meets(of.map_or(plan.with_history, LocationSet::of)) {
                    self.views[row] = View::NOTHING;
                }
            }
            if outlook.writes.meets(plan.with_history) {
                continue;
            }
            let tokens =
                self.tokens.iter().enumerate().filter(|(_, it)| outlook.may_conflict_with(it));
            let tokens = tokens.fold(0, |bits, (bit, _)| bits | 1 << bit);
            for view in &mut self.views[rows.all.clone()] {
                view.tokens &= tokens;
                for (latest, &location) in view.latest.iter_mut().zip(&plan.histories) {
                    *latest *= u8::from(outlook.accesses.contains(location));
                }
            }
        }
    }

    /// A token can go once every thread that could conflict with it has seen it, or if whoever
    /// misses it also misses another with the same conflicts.
    pub fn drop_tokens(&mut self, plan: &MachinePlan, outlooks: &[&Outlook]) {
        let mut kept: u128 = 0;
        for (thread, outlook) in plan.threads.iter().zip(outlooks) {
            let seen = self.views[thread.rows.all.start].tokens;
            if outlook.accesses.meets(plan.watched) {
                let missed = self.tokens.iter().enumerate().filter(|(bit, _)| seen >> bit & 1 == 0);
                missed
                    .filter(|(_, it)| outlook.may_conflict_with(it))
                    .for_each(|(bit, _)| kept |= 1 << bit);
            }
        }
        for later in (0..self.tokens.len()).rev() {
            let token = &self.tokens[later];
            let is_covered = |it: &usize| {
                let other = &self.tokens[*it];
                other.location == token.location
                    && other.writes <= token.writes
                    && other.is_plain <= token.is_plain
            };
            let covered =
                bits(kept & !(1 << later)).filter(is_covered).fold(0, |all, it| all | 1 << it);
            if kept >> later & 1 == 1 && covered != 0 {
                let knowing = self.all_views().filter(|view| view.tokens >> later & 1 == 1);
                kept &= !knowing.fold(covered, |implied, view| implied & view.tokens);
            }
        }
        // From the top down, so that the bits below stay where they are.
        for bit in (0..self.tokens.len().min(MOST_TOKENS)).rev().filter(|bit| kept >> bit & 1 == 0)
        {
            self.tokens.remove(bit);
            let below = (1 << bit) - 1;
            for view in self.all_views_mut() {
                view.tokens = (view.tokens & below) | (view.tokens >> 1 & !below);
            }
        }
    }
}

impl Outlook {
    fn may_conflict_with(&self, token: &AccessToken) -> bool {
        let conflicting = match (token.is_plain, token.writes) {
            (true, true) => self.accesses,
            (true, false) => self.writes,
            (false, true) => self.plain,
            (false, false) => self.plain_writes,
        };
        conflicting.contains(token.location)
    }
}

/// The positions of the bits that are set, rising.
pub fn bits(mut set: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
