//! The relaxed models, for whole programs. They relate no two locations, but locks and the start
//! and end of a thread must order events under every model.

use std::sync::{Arc, OnceLock};

use super::cat::{CatModel, CatSettings, built_in_source};
use super::{MemoryModel, OrderRule, PaperModel, PorfCycles};
use crate::base::source::Diagnosed;

const RELAXED: &str = include_str!("thread_order.cat");

/// The model that runs a whole program in the place of this one.
pub fn with_thread_order(model: &MemoryModel) -> Result<MemoryModel, Diagnosed> {
    static LOADED: [OnceLock<Result<Arc<CatModel>, Diagnosed>>; 2] = [const { OnceLock::new() }; 2];
    let Some(OrderRule::PerLocation(cycles)) = model.as_paper().map(PaperModel::order_rule) else {
        return Ok(model.clone());
    };
    let is_acyclic = cycles == PorfCycles::Forbidden;
    let load = || {
        let text = format!(
            "{RELAXED}{}",
            if is_acyclic { "acyclic po | rf as porf-acyclicity\n" } else { "" }
        );
        let source = built_in_source(model.name(), &text);
        CatModel::load(model.name(), source, None, CatSettings::default(), &mut |_, _| Ok(None))
            .map(Arc::new)
    };
    LOADED[usize::from(is_acyclic)].get_or_init(load).clone().map(MemoryModel::Cat)
}
