//! Chooses models as herd7 does: a file if there is one, and only then a built-in stand-in.

use std::path::Path;

use super::stock::{self, StockModel};
use super::{CatOrigin, HerdRequest, ModelLoader, built_in_text};
use crate::architecture::profile;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Diagnosed;
use crate::model::MemoryModel;
use crate::model::cat::Candidates;
use crate::program::Dialect;

impl ModelLoader {
    pub(super) fn herds_default(
        &self,
        dialect: Dialect,
        herd: &HerdRequest,
    ) -> Result<Vec<MemoryModel>, Diagnosed> {
        let file = stock::default_file(dialect);
        match file.filter(|it| {
            StockModel::named(it).is_some() || self.request.on_path(Path::new(it)).is_some()
        }) {
            Some(file) => self.named(file, Path::new("")),
            None if dialect == Dialect::C => {
                Ok(vec![self.stand_in("rc11", StockModel::named("rc11.cat"), herd)?])
            }
            None => self.named(profile(dialect).default_model, Path::new("")),
        }
    }

    /// `None` unless the name is that of no file, and a built-in model stands in for it.
    pub(super) fn herds_stand_in(
        &self,
        name: &str,
        herd: &HerdRequest,
    ) -> Option<Result<MemoryModel, Diagnosed>> {
        if self.request.locate(Path::new(name)).is_file() && !stock::is_file(name)
            || self.request.on_path(Path::new(name)).is_some()
        {
            return None;
        }
        let stem = name.strip_suffix(".cat").unwrap_or(name);
        let stock = StockModel::named(&format!("{stem}.cat"));
        if let Some(&StockModel { file, own_text: Some(text), .. }) = StockModel::named(name) {
            return Some(self.cat_model((CatOrigin::StandIn { file, text }, Vec::new()), name));
        }
        let ours = stock.map_or(stem, |it| it.ours);
        built_in_text(ours).is_ok().then(|| self.stand_in(ours, stock, herd))
    }

    fn stand_in(
        &self,
        ours: &str,
        stock: Option<&StockModel>,
        herd: &HerdRequest,
    ) -> Result<MemoryModel, Diagnosed> {
        let text = built_in_text(ours).map_err(|error| Diagnosed::about("drover", error))?;
        let mut skipped = Vec::new();
        for check in &self.request.skipped_checks {
            let renamed = stock.and_then(|it| it.checks.iter().find(|(herds, _)| herds == check));
            let is_ours = text
                .lines()
                .any(|it| it.rsplit_once(" as ").is_some_and(|(_, name)| name == check));
            match renamed {
                Some((_, name)) => skipped.push((*name).to_owned()),
                None if is_ours && self.native_model(ours).is_none() => skipped.push(check.clone()),
                // As in herd7, a check of another architecture's model is not there to skip.
                None if stock.is_some() && stock::is_check(check) => {}
                None => {
                    let message =
                        format!("the built-in model `{ours}` has no check `{check}` to skip");
                    let error =
                        Diagnostic::error("unknown-check", message).help(stock::HOW_TO_FIND);
                    return Err(Diagnosed::about("drover", error));
                }
            }
        }
        let is_weakened = !skipped.is_empty() || herd.lets_all_through;
        let asks_coherence =
            herd.candidates == Candidates::Coherent && !["x86", "sc", "tso"].contains(&ours);
        let native = self.native_model(ours).filter(|_| !is_weakened && !asks_coherence);
        let builds_coherent_orders =
            is_weakened && stock.is_some_and(|it| it.builds_coherent_orders);
        let origin =
            CatOrigin::BuiltIn { name: ours.to_ascii_lowercase(), skipped, builds_coherent_orders };
        native.map_or_else(|| self.cat_model((origin, Vec::new()), ours), Ok)
    }

    /// The warning for a file that herd7's own model would include, and that ours does not read.
    pub fn unread_include(&self, dialect: Dialect) -> Option<String> {
        let file =
            self.request.models.first().map(String::as_str).or(stock::default_file(dialect))?;
        let stock =
            StockModel::named(file).filter(|_| self.request.on_path(Path::new(file)).is_none())?;
        let found = stock.included_files().find_map(|it| self.request.on_path(Path::new(&it)))?;
        Some(format!(
            "{} is not read, since there is no {file} on the search path and the built-in model runs: {}",
            found.display(),
            stock::HOW_TO_FIND
        ))
    }
}
