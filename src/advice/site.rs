//! A place in a text that orders accesses or could, and the forms that it can take.

use std::sync::Arc;

use crate::architecture::Order;
use crate::architecture::barriers::Orderings;
use crate::base::diagnostic::Span;
use crate::base::ids::index_type;
use crate::base::original::Edit;
use crate::base::source::Source;

index_type!(
    /// One of a site's forms.
    FormId
);

impl FormId {
    pub const WRITTEN: Self = Self(0);
}

/// A form for each site.
pub type Picks = Vec<FormId>;

#[derive(Clone, Debug)]
pub struct OrderSite {
    pub file: Arc<Source>,
    /// The code that has the order, or that the gap is next to.
    pub span: Span,
    pub role: SiteRole,
    /// The names of the threads that run it.
    pub threads: Vec<String>,
    /// The location or array that it accesses, if the text names one.
    pub location: Option<String>,
    /// The first is the one that is written. There are at most 32.
    pub forms: Vec<SiteForm>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteRole {
    Operation(OrderedOperation),
    /// Room for a fence.
    Gap(GapSide),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderedOperation {
    Load,
    Store,
    Update,
    /// One that takes a second order, for when it fails.
    CompareAndSwap,
    Fence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GapSide {
    Before,
    After,
}

#[derive(Clone, Debug)]
pub struct SiteForm {
    /// How the dialect writes it. Empty where there is no fence.
    pub text: String,
    /// The order, or else the one of C11's that it is most like.
    pub order: Order,
    /// The order of a compare-and-swap that fails, if it has one of its own.
    pub failure: Option<Order>,
    pub orderings: Orderings,
    pub cost: u32,
    /// What turns the written form into this one.
    pub edits: Vec<Edit>,
}

/// A site, and the form to give it.
#[derive(Clone, Debug)]
pub struct SiteChange {
    pub site: OrderSite,
    pub form: FormId,
}

impl SiteChange {
    pub fn new_form(&self) -> &SiteForm {
        self.site.form(self.form)
    }
}

impl OrderSite {
    pub fn form(&self, id: FormId) -> &SiteForm {
        &self.forms[id.index()]
    }

    pub fn line(&self) -> usize {
        self.file.line_of(self.span)
    }

    pub fn is_access(&self) -> bool {
        matches!(self.role, SiteRole::Operation(it) if it != OrderedOperation::Fence)
    }

    pub fn is_gap(&self) -> bool {
        matches!(self.role, SiteRole::Gap(_))
    }

    /// The forms that order no more than this one.
    pub fn up_to(&self, id: FormId) -> FormSet {
        self.forms_where(|it| it.orderings.within(self.form(id).orderings))
    }

    /// The forms that order no less.
    pub fn at_least(&self, id: FormId) -> FormSet {
        self.forms_where(|it| self.form(id).orderings.within(it.orderings))
    }

    /// Some of its forms, the cheapest first.
    pub fn by_cost(&self, set: FormSet) -> Vec<FormId> {
        let mut forms: Vec<FormId> = set.iter().collect();
        forms.sort_by_key(|&it| self.form(it).cost);
        forms
    }

    /// The dearest of some forms, or else the written one.
    pub fn dearest(&self, set: FormSet) -> FormId {
        set.iter().max_by_key(|&it| self.form(it).cost).unwrap_or(FormId::WRITTEN)
    }

    fn forms_where(&self, holds: impl Fn(&SiteForm) -> bool) -> FormSet {
        let ids = (0..self.forms.len()).filter(|&it| holds(&self.forms[it]));
        ids.map(FormId::new).fold(FormSet(0), FormSet::with)
    }
}

/// Some of one site's forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FormSet(u32);

impl FormSet {
    pub fn only(form: FormId) -> Self {
        Self(1 << form.0)
    }

    pub fn has(self, form: FormId) -> bool {
        self.0 >> form.0 & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn with(self, form: FormId) -> Self {
        Self(self.0 | 1 << form.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = FormId> {
        (0..u32::BITS - self.0.leading_zeros()).map(FormId).filter(move |&it| self.has(it))
    }
}

/// How often a fence runs, next to the code around it. Each value is what that adds to its cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FenceFrequency {
    Conditional = 1,
    Once = 3,
    InLoop = 5,
}

/// A fence costs a little more than an access with its order. But one that only some paths run
/// costs less than making a release `acq_rel`, which gives a reference count its usual form.
pub fn order_cost(order: Order) -> u32 {
    match order {
        Order::Plain | Order::Relaxed => 0,
        Order::Consume | Order::Acquire | Order::Release => 10,
        Order::AcquireRelease => 22,
        Order::SeqCst => 40,
    }
}
