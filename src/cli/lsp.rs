//! `drover lsp`.

use std::io;

use clap::Args;

use super::console::Stop;
use super::exit::Exit;
use crate::lsp::{Farewell, serve};

#[derive(Args, Debug)]
#[command(after_help = "An editor starts this, and speaks the Language Server Protocol to it.

Settings, under `drover`:
  model, conf, include, bell, macros, variant, unroll   as the options of `drover run`
  timeout   seconds for a test's verdicts [default: 5]
  memory    MiB for each search [default: 512]")]
pub struct LspArgs {
    /// Use standard input and output, as is done anyway. Some editors pass this
    #[arg(long)]
    stdio: bool,

    /// The editor's process. Some editors pass this; the server ends when its input does
    #[arg(long = "clientProcessId", value_name = "PID")]
    client_process_id: Option<u64>,
}

pub fn run() -> Result<Exit, Stop> {
    Ok(match serve(io::stdin().lock(), io::stdout())? {
        Farewell::Orderly => Exit::Fine,
        // The protocol asks for 1.
        Farewell::Abrupt => Exit::Finding,
    })
}
