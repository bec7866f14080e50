//! Shortest walks that fit a pattern.

use std::collections::VecDeque;

use super::links::Link;
use super::patterns::{Count, Leg};
use crate::base::ids::EventId;
use crate::execution::Skeleton;
use crate::explain::proof::Edge;

pub struct Walks<'a> {
    skeleton: &'a Skeleton,
    /// The links that leave each event.
    leaving: Vec<Vec<Link>>,
}

impl<'a> Walks<'a> {
    /// Of two walks of one length, that over the earlier links is found.
    pub fn new(skeleton: &'a Skeleton, links: impl Iterator<Item = Link>) -> Self {
        let mut walks = Self { skeleton, leaving: vec![Vec::new(); skeleton.events.len()] };
        links.for_each(|link| walks.add(link));
        walks
    }

    pub fn add(&mut self, link: Link) {
        self.leaving[link.edge.from.index()].push(link);
    }

    /// A breadth-first search over pairs of an event and the leg that reached it.
    pub fn shortest(&self, start: EventId, legs: &[Leg], end: EventId) -> Option<Vec<Edge>> {
        type WalkState = (EventId, Option<usize>);
        let slot = |event: EventId, leg: usize| event.index() * legs.len() + leg;
        let mut arrivals: Vec<Option<(WalkState, &Edge)>> =
            vec![None; self.leaving.len() * legs.len()];
        let mut queue = VecDeque::<WalkState>::from([(start, None)]);
        while let Some((event, leg)) = queue.pop_front() {
            let rest = leg.map_or(0, |leg| leg + 1);
            let needed = (rest..legs.len()).find(|&next| legs[next].count != Count::AtMostOne);
            if event == end && leg.is_some() && needed.is_none() {
                let mut edges = Vec::new();
                let mut stop = (event, leg);
                while let Some((before, edge)) = stop.1.and_then(|leg| arrivals[slot(stop.0, leg)])
                {
                    edges.push(edge.clone());
                    stop = before;
                }
                edges.reverse();
                return Some(edges);
            }
            let may_leave = leg.is_none_or(|leg| may_end(self.skeleton, legs[leg], start, event));
            let onward = (rest..needed.map_or(legs.len(), |last| last + 1)).filter(|_| may_leave);
            for next in
                leg.filter(|&leg| legs[leg].count == Count::AtLeastOne).into_iter().chain(onward)
            {
                for link in
                    self.leaving[event.index()].iter().filter(|it| it.kinds & legs[next].kinds != 0)
                {
                    let arrival = &mut arrivals[slot(link.edge.to, next)];
                    if arrival.is_none() {
                        *arrival = Some(((event, leg), &link.edge));
                        queue.push_back((link.edge.to, Some(next)));
                    }
                }
            }
        }
        None
    }
}

/// Whether a leg of a cycle from `start` may end at this event.
pub fn may_end(skeleton: &Skeleton, leg: Leg, start: EventId, event: EventId) -> bool {
    let event = skeleton.event(event);
    !leg.ends_on_write || (event.writes() && event.location == skeleton.event(start).location)
}
