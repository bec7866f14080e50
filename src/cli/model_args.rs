//! The options that choose and load models.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::architecture::mapping_names;
use crate::model::ModelRequest;

#[derive(Args, Clone, Debug, Default)]
pub struct ModelArgs {
    /// The models, separated by commas: names, `.cat` files, or `all` for the paper's nine
    #[arg(short, long = "model", value_name = "MODEL", value_delimiter = ',')]
    pub models: Vec<String>,

    #[command(flatten)]
    pub mapping: MappingArgs,

    /// Also look here for `.cat`, `.bell`, `.def` and `.cfg` files, and for a program's headers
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

#[derive(Args, Clone, Copy, Debug, Default)]
pub struct MappingArgs {
    /// The code that a test is compiled to for a machine [default: weakest]
    #[arg(id = "mapping", long, value_name = "NAME", value_parser = mapping_parser())]
    pub name: Option<&'static str>,
}

fn mapping_parser() -> impl TypedValueParser<Value = &'static str> {
    let known = |name: String| mapping_names().into_iter().find(|it| *it == name);
    PossibleValuesParser::new(mapping_names()).try_map(move |it| known(it).ok_or("unknown mapping"))
}

impl ModelArgs {
    pub fn request(&self) -> ModelRequest {
        let Self { models, mapping, include, bell, macros, conf, variants, skipped_checks } =
            self.clone();
        ModelRequest {
            models,
            include,
            bell,
            macros,
            conf,
            variants,
            skipped_checks,
            mapping: mapping.name,
            ..ModelRequest::default()
        }
    }
}
