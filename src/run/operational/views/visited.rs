//! The worlds that have been seen, each as a string of bytes that is the same for its mirror images.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::plan::{MachinePlan, Outlook};
use super::tidy::bits;
use super::world::{AccessToken, MOST_TOKENS, View, World};
use crate::base::ids::LocationId;
use crate::lowering::flow::LocationSet;
use crate::run::operational::automata::Automata;
use crate::run::rows::Codes;

/// Keys are kept in blocks of about this size, which never move.
const BLOCK_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct VisitedWorlds {
    blocks: Vec<Vec<u8>>,
    /// Each key's hash, block, offset and length.
    table: HashTable<(u64, u32, u32, u32)>,
    codes: Codes,
    key: Vec<u8>,
    order: Vec<(usize, u32, u64, usize)>,
    columns: Vec<(u32, u64, usize)>,
}

impl VisitedWorlds {
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Counts the room for the table's next doubling too.
    pub fn bytes(&self) -> usize {
        self.blocks.len() * BLOCK_BYTES + self.len() * 96
    }

    /// Whether a tidy world is new.
    pub fn insert(
        &mut self,
        world: &World,
        plan: &MachinePlan,
        automata: &Automata,
        outlooks: &[&Outlook],
    ) -> bool {
        self.sort_threads(world, plan, automata);
        self.write_key(world, plan, outlooks);
        let (key, hash) = (&self.key[..], FxBuildHasher.hash_one(&self.key));
        let is_it = |&(known, block, start, length): &(u64, u32, u32, u32)| {
            known == hash
                && self.blocks[block as usize][start as usize..][..length as usize] == *key
        };
        if self.table.find(hash, is_it).is_some() {
            return false;
        }
        if self.blocks.last().is_none_or(|block| block.len() + key.len() > BLOCK_BYTES) {
            self.blocks.push(Vec::with_capacity(if self.blocks.is_empty() {
                0
            } else {
                BLOCK_BYTES
            }));
        }
        let block = self.blocks.len() - 1;
        let entry = (hash, block as u32, self.blocks[block].len() as u32, key.len() as u32);
        self.blocks[block].extend_from_slice(key);
        self.table.insert_unique(hash, entry, |entry| entry.0);
        true
    }

    /// Symmetry reduction. Any order of the twins is right; a good one makes more keys equal.
    fn sort_threads(&mut self, world: &World, plan: &MachinePlan, automata: &Automata) {
        let has_twins = automata.twins.iter().any(Option::is_some);
        let mut weights = [0_u64; MOST_TOKENS];
        if has_twins {
            for (index, message) in world.messages.iter().enumerate() {
                bits(message.view.tokens)
                    .for_each(|bit| weights[bit] ^= FxBuildHasher.hash_one(index + 1));
            }
        }
        let summary = |view: &View| {
            let token =
                |bit: usize| FxBuildHasher.hash_one((kind(&world.tokens[bit]), weights[bit]));
            FxBuildHasher
                .hash_one((view.latest, bits(view.tokens).map(token).fold(0, u64::wrapping_add)))
        };
        self.order.clear();
        for (thread, (state, own)) in world.threads.iter().zip(&plan.threads).enumerate() {
            let views = world.views[own.rows.all.clone()].iter().filter(|_| has_twins);
            let views = views.map(summary).fold(0, |all: u64, it| all.rotate_left(7) ^ it);
            self.order.push((automata.family(thread), state.local.0, views, thread));
        }
        self.order.sort_unstable();
    }

    fn write_key(&mut self, world: &World, plan: &MachinePlan, outlooks: &[&Outlook]) {
        let Self { key, codes, order, columns, .. } = self;
        key.clear();
        key.extend([u8::from(world.race.is_some()), world.tokens.len() as u8]);
        order.iter().for_each(|&(_, local, ..)| push_number(key, local));
        let wanted = outlooks.iter().map(|it| it.accesses).collect::<LocationSet>() | plan.observed;
        for location in
            (0..world.cells.len()).map(LocationId::new).filter(|&it| wanted.contains(it))
        {
            match plan.history_of[location.index()].map(|history| world.history(history)) {
                None => push_number(key, codes.code(world.cells[location.index()].0)),
                Some(messages) => {
                    key.push(messages.len() as u8);
                    for message in messages {
                        push_number(
                            key,
                            codes.code(message.value) << 1 | u32::from(message.is_taken),
                        );
                    }
                }
            }
        }
        let of_threads = order
            .iter()
            .flat_map(|&(.., thread)| &world.views[plan.threads[thread].rows.all.clone()]);
        let views = || of_threads.clone().chain(world.messages.iter().map(|message| &message.view));
        // Tokens have no names, so they too are put in an order: by what they are, and who knows them.
        columns.clear();
        columns.extend(world.tokens.iter().enumerate().map(|(bit, token)| (kind(token), 0, bit)));
        if world
            .tokens
            .iter()
            .enumerate()
            .any(|(bit, it)| world.tokens[..bit].iter().any(|other| kind(other) == kind(it)))
        {
            for (row, view) in views().enumerate() {
                bits(view.tokens).for_each(|bit| columns[bit].1 ^= FxBuildHasher.hash_one(row + 1));
            }
        }
        columns.sort_unstable();
        let mut moved = [0; MOST_TOKENS];
        for (place, &(kind, _, bit)) in columns.iter().enumerate() {
            push_number(key, kind);
            moved[bit] = place as u8;
        }
        // A history of one message is the same in every view.
        let mut open = [0; super::world::MOST_HISTORIES];
        let mut count = 0;
        for history in (0..plan.histories.len()).filter(|&it| world.history(it).len() > 1) {
            open[count] = history as u8;
            count += 1;
        }
        for view in views() {
            key.extend(open[..count].iter().map(|&history| view.latest[usize::from(history)]));
            let tokens = bits(view.tokens).fold(0_u128, |all, bit| all | 1 << moved[bit]);
            key.extend_from_slice(&tokens.to_le_bytes()[..world.tokens.len().div_ceil(8)]);
        }
    }
}

fn kind(token: &AccessToken) -> u32 {
    token.location.0 << 2 | u32::from(token.writes) << 1 | u32::from(token.is_plain)
}

#[inline]
fn push_number(key: &mut Vec<u8>, mut number: u32) {
    while number >= 0x80 {
        key.push(number as u8 | 0x80);
        number >>= 7;
    }
    key.push(number as u8);
}
