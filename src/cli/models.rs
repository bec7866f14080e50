//! `drover models`.

use std::io::{self, Write};

use clap::Args;

use super::console::{Console, Stop};
use super::exit::Exit;
use crate::model::built_in_text;
use crate::report::models::model_listing;
use crate::report::paint::Painter;

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover models                    the models, their axioms and their order of strength
  drover models tso > mine.cat     a model to edit, and to run with `-m mine.cat`")]
pub struct ModelsArgs {
    /// Print this built-in model as a cat file
    name: Option<String>,
}

pub fn run(args: &ModelsArgs, console: &Console) -> Result<Exit, Stop> {
    let text = match &args.name {
        Some(name) => built_in_text(name).map_err(Stop::usage)?,
        None => model_listing(Painter { color: console.color }),
    };
    io::stdout().write_all(text.as_bytes())?;
    Ok(Exit::Fine)
}
