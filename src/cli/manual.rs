//! `drover completions` and `drover man`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;

use super::console::Stop;
use super::exit::Exit;
use super::files::{create_directory, write_whole};

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover completions bash > ~/.local/share/bash-completion/completions/drover
  drover completions fish > ~/.config/fish/completions/drover.fish")]
pub struct CompletionsArgs {
    /// The shell to write completions for
    shell: Shell,
}

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover man | man -l -
  drover man -o ~/.local/share/man/man1")]
pub struct ManArgs {
    /// Write a page for every command into this directory
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs, mut command: Command) -> Result<Exit, Stop> {
    // The generator panics when a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "drover", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Exit::Fine)
}

pub fn man(args: &ManArgs, command: Command) -> Result<Exit, Stop> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let Some(folder) = &args.output else {
        Man::new(command).render(&mut io::stdout())?;
        return Ok(Exit::Fine);
    };
    create_directory(folder)?;
    for command in std::iter::once(&command).chain(command.get_subcommands()) {
        let (page, mut text) = (Man::new(command.clone()), Vec::new());
        page.render(&mut text)?;
        write_whole(&folder.join(page.get_filename()), &text)?;
    }
    Ok(Exit::Fine)
}
