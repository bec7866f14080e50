//! The forms of an access or a fence, whatever a dialect calls them.

use crate::advice::site::{FenceFrequency, OrderedOperation, SiteForm, order_cost};
use crate::architecture::Order::{self, Acquire, AcquireRelease, Relaxed, Release, SeqCst};
use crate::architecture::barriers::{BarrierForm, Orderings};
use crate::base::original::Edit;

pub const FENCE_ORDERS: [Order; 4] = [Acquire, Release, AcquireRelease, SeqCst];

/// An order, and that of a compare-and-swap that fails.
pub type OrderPair = (Order, Option<Order>);

/// The orders that C allows an access. None is stronger on failure than on success, as C11 asks.
pub fn access_orders(operation: OrderedOperation) -> Vec<OrderPair> {
    let orders: &[Order] = match operation {
        OrderedOperation::Load => &[Relaxed, Acquire, SeqCst],
        OrderedOperation::Store => &[Relaxed, Release, SeqCst],
        _ => &[Relaxed, Acquire, Release, AcquireRelease, SeqCst],
    };
    if operation != OrderedOperation::CompareAndSwap {
        return orders.iter().map(|&order| (order, None)).collect();
    }
    let pairs = orders.iter().flat_map(|&order| [Relaxed, Acquire, SeqCst].map(|it| (order, it)));
    let is_allowed = |&(order, failure): &(Order, Order)| order.with(failure) == order;
    pairs.filter(is_allowed).map(|(order, failure)| (order, Some(failure))).collect()
}

pub fn access_form((order, failure): OrderPair, text: String, edits: Vec<Edit>) -> SiteForm {
    let second = failure.unwrap_or(Relaxed);
    let orderings = Orderings::of(order) | Orderings::on_failure(second);
    let cost = order_cost(order) + order_cost(second);
    SiteForm { text, order, failure, orderings, cost, edits }
}

/// A fence, before it has a place.
#[derive(Clone)]
pub struct FenceText {
    pub text: String,
    pub order: Order,
    pub orderings: Orderings,
}

impl FenceText {
    pub fn with_order(order: Order, text: String) -> Self {
        Self { text, order, orderings: Orderings::of(order) | Orderings::FENCE }
    }

    /// One that is comparable with no other, and so can only be removed.
    pub fn unranked(text: &str) -> Self {
        Self { text: text.to_owned(), order: Acquire, orderings: Orderings::FENCE }
    }

    pub fn form(&self, frequency: FenceFrequency, edits: Vec<Edit>) -> SiteForm {
        let Self { text, order, orderings } = self.clone();
        let cost = order_cost(order) + frequency as u32;
        SiteForm { text, order, failure: None, orderings, cost, edits }
    }
}

impl From<BarrierForm> for FenceText {
    fn from(barrier: BarrierForm) -> Self {
        Self { text: barrier.text.to_owned(), order: barrier.order(), orderings: barrier.orderings }
    }
}

pub fn no_fence(edits: Vec<Edit>) -> SiteForm {
    access_form((Relaxed, None), String::new(), edits)
}

/// The written form, and then the first of each other strength.
pub fn ranked(written: SiteForm, others: impl IntoIterator<Item = SiteForm>) -> Vec<SiteForm> {
    let mut forms = vec![SiteForm { edits: Vec::new(), ..written }];
    for form in others {
        if forms.iter().all(|known| known.orderings != form.orderings) {
            forms.push(form);
        }
    }
    // A stronger form must cost more, or the search could take it for the weaker.
    let weaker = |form: &SiteForm| {
        let is_weaker = |it: &&SiteForm| it.orderings.within(form.orderings);
        forms.iter().filter(is_weaker).filter(|it| it.cost == form.cost).count() as u32 - 1
    };
    let extras: Vec<u32> = forms.iter().map(weaker).collect();
    forms.iter_mut().zip(extras).for_each(|(form, extra)| form.cost += extra);
    forms
}
