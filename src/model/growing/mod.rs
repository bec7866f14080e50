//! A model as a judge of executions that grow by one step at a time.
//!
//! Its checks are *lower bounds* of the model's own, built from operations that only ever gain
//! pairs. So an execution that fails one has no consistent completion, whatever the model is:
//! nothing need be assumed of its prefixes. Where a bound is not the check itself, the model's
//! ordinary [`super::Judge`] has the last word on a complete execution.

mod evaluator;
mod formula;
mod growth;
mod judge;
mod native;
mod pairs;
mod tape;

pub use formula::{BaseRelation, FormulaId, Formulas, OrderId, RelationFormula};
pub use judge::{BaseId, GrowingJudge, NewEvent};
pub use native::declared;
pub use pairs::{ClassSet, ClassTable, Pairs, Sharing, members};

use super::Flags;
use crate::lowering::EventClass;

/// The pairs that a relation must not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForbiddenPairs {
    AnyPair,
    Reflexive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GrowingCheck {
    pub violation: ForbiddenPairs,
    pub subject: FormulaId,
}

impl GrowingCheck {
    pub fn empty(subject: FormulaId) -> Self {
        Self { violation: ForbiddenPairs::AnyPair, subject }
    }

    fn can_fail(&self, formulas: &Formulas) -> bool {
        let may = formulas.may(self.subject);
        match self.violation {
            ForbiddenPairs::AnyPair => !may.is_empty(),
            ForbiddenPairs::Reflexive => !may.sharing(&[Sharing::Identity]).is_empty(),
        }
    }

    pub fn irreflexive(subject: FormulaId) -> Self {
        Self { violation: ForbiddenPairs::Reflexive, subject }
    }
}

/// A flag is raised on a complete execution only if this test comes out as `holds`.
#[derive(Clone, Copy, Debug)]
pub struct FlagBound {
    pub flag: Flags,
    pub test: GrowingCheck,
    pub holds: bool,
}

/// A total order that the model chooses on the events of some classes.
#[derive(Clone, Copy, Debug)]
pub struct OrderChoice {
    pub classes: ClassSet,
    /// Whether each location has an order of its own.
    pub is_by_location: bool,
    /// Whether no write comes before an initial one.
    pub starts_with_initial: bool,
    /// Whether a final state shows the write that is last in it.
    pub ends_with_final: bool,
}

/// How an execution that passes the checks is sure to admit any thread's next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    /// If it reads the last write in co, and its events come last in every order.
    FromLastWrite,
    FromSomeWrite,
    Unknown,
}

#[derive(Debug)]
pub struct GrowingModel {
    pub formulas: Formulas,
    /// Each is monotone.
    pub checks: Vec<GrowingCheck>,
    pub flags: Vec<FlagBound>,
    pub orders: Vec<OrderChoice>,
    /// Whether a complete execution that passes the checks is consistent.
    pub is_exact: bool,
    declared_extension: Option<Extension>,
}

impl GrowingModel {
    pub fn new(formulas: Formulas) -> Self {
        let (checks, flags, orders) = Default::default();
        Self { formulas, checks, flags, orders, is_exact: true, declared_extension: None }
    }

    pub fn choose(&mut self, order: OrderChoice) -> FormulaId {
        let initial =
            self.formulas.classes.select(|it| it.is_initial() && order.starts_with_initial);
        let (all, writes) =
            (&self.formulas.universe, self.formulas.classes.select(EventClass::writes));
        let pairs =
            all.between(order.classes, order.classes).without(&all.between(writes, initial));
        let sharing = if order.is_by_location { Sharing::AT_LOCATION } else { Sharing::DISTINCT };
        self.orders.push(order);
        let id = OrderId::new(self.orders.len() - 1);
        let formula = self.formulas.base(BaseRelation::Order(id), pairs.sharing(sharing));
        if self.coherence_order() == Some(id)
            && order.classes == self.formulas.classes.select(EventClass::writes)
        {
            self.formulas.coherence = Some(formula);
        }
        formula
    }

    /// co: the first order on all the writes of each location, from the initial one.
    pub fn coherence_order(&self) -> Option<OrderId> {
        let writes = self.formulas.classes.select(EventClass::writes);
        let is_co = |it: &OrderChoice| {
            it.is_by_location && it.starts_with_initial && writes & !it.classes == 0
        };
        self.orders.iter().position(is_co).map(OrderId::new)
    }

    /// Whether a check or a flag turns on more of a thread's path than its order and its updates.
    pub fn reads_dependencies(&self) -> bool {
        let subjects =
            self.checks.iter().chain(self.flags.iter().map(|it| &it.test)).map(|it| it.subject);
        let is_dependency = |id| matches!(self.formulas.get(id), RelationFormula::Base(BaseRelation::Local(name)) if !["po", "rmw", "amo", "si"].contains(&name));
        self.formulas.reachable(subjects).into_iter().any(is_dependency)
    }

    /// The checks that [`Self::extension`] cannot vouch for.
    pub fn inextensible_checks(&self) -> Vec<GrowingCheck> {
        let checks = self.checks.iter().copied().filter(|_| self.declared_extension.is_none());
        checks
            .filter(|&it| it.can_fail(&self.formulas) && !self.formulas.survives_extension(it))
            .collect()
    }

    pub fn extension(&self) -> Extension {
        self.declared_extension.unwrap_or_else(|| match self.coherence_order() {
            _ if !self.inextensible_checks().is_empty() => Extension::Unknown,
            Some(_) => Extension::FromLastWrite,
            None => Extension::FromSomeWrite,
        })
    }
}
