//! The options that choose and load models.

use std::path::PathBuf;

use clap::Args;

use crate::model::ModelRequest;

#[derive(Args, Clone, Debug, Default)]
pub struct ModelArgs {
    /// The models, separated by commas: names, `.cat` files, or `all` for the paper's nine
    #[arg(short, long = "model", value_name = "MODEL", value_delimiter = ',')]
    pub models: Vec<String>,

    /// Also look here for `.cat`, `.bell`, `.def` and `.cfg` files
    #[arg(short = 'I', long, value_name = "DIR", help_heading = "Cat models")]
    pub include: Vec<PathBuf>,

    /// A bell file, which declares annotations and runs before a `.cat` model
    #[arg(long, value_name = "FILE", help_heading = "Cat models")]
    pub bell: Option<PathBuf>,

    /// A `.def` file, which says what the functions in kernel C mean
    #[arg(long, value_name = "FILE", help_heading = "Cat models")]
    pub macros: Option<PathBuf>,

    /// A herd7 `.cfg` file that names the model, bell and macros; other options override it
    #[arg(long, value_name = "FILE", help_heading = "Cat models")]
    pub conf: Option<PathBuf>,

    /// Variants to switch on, separated by commas
    #[arg(
        long = "variant",
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Cat models"
    )]
    pub variants: Vec<String>,

    /// Checks of a cat model to leave out, by their `as` names
    #[arg(
        long = "skip-check",
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Cat models"
    )]
    pub skipped_checks: Vec<String>,
}

impl ModelArgs {
    pub fn request(&self) -> ModelRequest {
        let Self { models, include, bell, macros, conf, variants, skipped_checks } = self.clone();
        ModelRequest {
            models,
            include,
            bell,
            macros,
            conf,
            variants,
            skipped_checks,
            ..ModelRequest::default()
        }
    }
}
