//! From the names on a command line, or in a test, to models.

use std::path::Path;

use clap::Args;

use super::console::Stop;
use crate::diagnostic::Diagnostic;
use crate::model::{Model, PaperModel};
use crate::program::{Dialect, Program};
use crate::source::Diagnosed;
use crate::syntax::Context;

#[derive(Args, Clone, Debug, Default)]
pub struct ModelArgs {
    /// The models, separated by commas, or `all` for the paper's nine
    #[arg(short, long = "model", value_name = "MODEL", value_delimiter = ',')]
    pub models: Vec<String>,
}

/// The models that one command works with.
#[derive(Debug)]
pub struct ModelChoice {
    /// Empty if each test is to get its dialect's default.
    pub chosen: Vec<Model>,
    /// How to read tests for these models.
    pub context: Context,
}

impl ModelChoice {
    pub fn new(args: &ModelArgs) -> Result<Self, Stop> {
        let mut choice = Self { chosen: Vec::new(), context: Context::default() };
        for name in &args.models {
            for model in choice.named(name.trim(), Path::new(""))? {
                add_once(&mut choice.chosen, model);
            }
        }
        Ok(choice)
    }

    /// The models that one name stands for. A path in it is relative to `folder`.
    pub fn named(&self, name: &str, _folder: &Path) -> Result<Vec<Model>, Diagnosed> {
        if name.eq_ignore_ascii_case("all") {
            return Ok(PaperModel::ALL.map(Model::Paper).into());
        }
        PaperModel::named(name).map(|model| vec![Model::Paper(model)]).ok_or_else(|| {
            let diagnostic = Diagnostic::error("unknown-model", format!("unknown model `{name}`"))
                .help("`drover models` lists them")
                .suggest(name, PaperModel::ALL.into_iter().flat_map(PaperModel::names));
            Diagnosed::about("drover", diagnostic)
        })
    }

    /// The chosen models, or else those of the test's dialect.
    pub fn for_test(&self, program: &Program) -> Result<Vec<Model>, Diagnosed> {
        if !self.chosen.is_empty() {
            return Ok(self.chosen.clone());
        }
        let name = match program.dialect {
            Dialect::X86 | Dialect::X86_64 => "tso",
            _ => "all",
        };
        self.named(name, Path::new(""))
    }
}

pub fn add_once(models: &mut Vec<Model>, model: Model) {
    if !models.contains(&model) {
        models.push(model);
    }
}
