//! The cheapest edits to a test's orders and fences that rid it of a problem.
//!
//! `sites` lists the edits that a text allows, and an [`Editable`] reads the text with some of them
//! made. The search knows nothing else of a dialect. It gives out no edit that it has not run.

mod draft;
mod editable;
mod repair;
mod requirements;
mod search;
mod site;
mod sites;
mod trials;

pub use draft::{DraftText, EditedFile};
pub use editable::Editable;
pub use repair::{Advice, Remedy, Repairer};
pub use search::{SearchDirection, SiteSearch};
pub use site::{FormId, GapSide, OrderSite, OrderedOperation, SiteChange, SiteRole};
pub use trials::{Objective, Problem};
