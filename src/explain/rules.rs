//! What the prover asks of a model.

use super::facts::Facts;
use super::proof::{Choice, Contradiction, End};
use crate::base::budget::Budget;
use crate::lowering::Shape;
use crate::model::Failure;

/// A model that can be applied to any shape.
pub trait ProofRules {
    /// What a rules borrows besides its shape.
    type Setting;
    type Rules<'a>: ShapeRules
    where
        Self: 'a;

    fn setting(&self, shape: &Shape) -> Self::Setting;

    fn rules<'a>(
        &'a self,
        shape: &'a Shape<'a>,
        setting: &'a Self::Setting,
        budget: &'a Budget<'a>,
    ) -> Result<Self::Rules<'a>, Failure>;
}

/// A model applied to one shape. It may object only to choices that no execution makes together.
pub trait ShapeRules: Clone {
    /// Whether the model makes choices that the prover cannot see. Such a rules has the last
    /// word. Any other must object to every whole execution that its model forbids.
    const HAS_OWN_CHOICES: bool = false;

    /// Whether a value may be copied round a cycle if nothing looks at it.
    const KEEPS_UNSEEN_CYCLES: bool = false;

    fn orders_writes(&self) -> bool;

    fn orders_fences(&self) -> bool;

    /// Roughly how many small steps it takes to copy this and ask whether it objects.
    fn weight(&self, facts: &Facts) -> u64;

    /// Learns of a choice that has just joined the facts.
    fn note(&mut self, facts: &Facts, choice: Choice);

    fn objects(&self, facts: &Facts) -> Result<bool, Failure>;

    fn objection(&self, facts: &Facts) -> Result<Option<Contradiction>, Failure>;

    /// Once every source and last write is chosen: why no way to make the model's own choices
    /// is consistent, and the facts which that uses.
    fn last_word(&self, _: &Facts) -> Result<Option<(End, Vec<Choice>)>, Failure> {
        Ok(None)
    }
}
