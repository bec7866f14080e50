//! `drover translate`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use rustc_hash::FxHashMap;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::{create_directory, write_whole};
use super::inputs::expand;
use super::model_args::MappingArgs;
use super::once::SaidOnce;
use crate::architecture::Orders;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, is_standard_input, read_source};
use crate::base::source::Diagnosed;
use crate::model::{ModelLoader, ModelRequest, lisa_annotations_ignored, mapping_unused};
use crate::syntax::translate::{Target, translate};
use crate::syntax::{self, Context};

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover translate MP.litmus --to aarch64              print the test as Arm code
  drover translate tests --to ppc -o tests-ppc         a file for each test
  drover translate MP.litmus --to ppc --release-acquire")]
pub struct TranslateArgs {
    /// Tests in drover's dialect, C11, LISA or kernel C: files, directories, or `-` for standard input
    #[arg(value_name = "FILE", required = true)]
    paths: Vec<PathBuf>,

    /// The language to write
    #[arg(long, value_name = "LANGUAGE", ignore_case = true, value_parser = target_parser())]
    to: Target,

    #[command(flatten)]
    mapping: MappingArgs,

    /// A `.def` file, which says what the functions in kernel C mean
    #[arg(long, value_name = "FILE")]
    macros: Option<PathBuf>,

    /// A herd7 `.cfg` file that names the macros
    #[arg(long, value_name = "FILE")]
    conf: Option<PathBuf>,

    /// First make every load an acquire, every store a release, and every update both
    #[arg(long)]
    release_acquire: bool,

    /// Write each test to a file of the same name in this directory, keeping subdirectories
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn target_parser() -> impl TypedValueParser<Value = Target> {
    PossibleValuesParser::new(Target::all().map(Target::name))
        .try_map(|name| Target::named(&name).ok_or("unknown language"))
}

pub fn run(args: &TranslateArgs, console: &Console) -> Result<Exit, Stop> {
    let (macros, conf, mapping) = (args.macros.clone(), args.conf.clone(), args.mapping.name);
    let request = ModelRequest { macros, conf, mapping, ..ModelRequest::default() };
    let (context, inputs) = (ModelLoader::new(&request)?.context, expand(&args.paths));

    // What each file is that must not be written over.
    let mut taken: FxHashMap<PathBuf, String> = FxHashMap::default();
    let sources = inputs.iter().flatten().filter_map(|path| path.canonicalize().ok());
    taken.extend(sources.map(|path| (path, "it is one of the tests to translate".to_owned())));
    let (mut exit, mut said_once, mut gap) = (Exit::Fine, SaidOnce::default(), "");
    for input in inputs {
        let written = input.and_then(|path| {
            let (text, name, warnings) = translated(&path, args, &context)?;
            console.message(&said_once.add(warnings, console));
            let Some(folder) = &args.output else { return Ok(Some(text)) };
            let inside = args
                .paths
                .iter()
                .filter(|it| it.is_dir())
                .find_map(|it| path.strip_prefix(it).ok());
            let folder = folder.join(inside.and_then(Path::parent).unwrap_or(Path::new("")));
            create_directory(&folder)?;
            let file = folder.canonicalize().unwrap_or(folder).join(name);
            if let Some(reason) = taken.get(&file) {
                let message = format!("this would replace {}, and {reason}", file.display());
                return Err(Diagnosed::about(
                    &display_name(&path),
                    Diagnostic::error("unwritable", message),
                ));
            }
            write_whole(&file, text.as_bytes())?;
            taken.insert(file, format!("that is the translation of {}", display_name(&path)));
            Ok(None)
        });
        match written {
            Ok(Some(text)) => write!(io::stdout(), "{}{text}", std::mem::replace(&mut gap, "\n"))?,
            Ok(None) => {}
            Err(problem) => {
                exit = Exit::BadInput;
                match problem.diagnostics.first().map(|error| error.code.0) {
                    Some("wrong-language") => _ = said_once.add(problem, console),
                    _ => console.report(&problem),
                }
            }
        }
    }
    said_once.finish(console);
    Ok(exit)
}

/// The translation, the name of its file, and what it leaves out.
fn translated(
    path: &Path,
    args: &TranslateArgs,
    context: &Context,
) -> Result<(String, PathBuf, Diagnosed), Diagnosed> {
    let source = read_source(path)?;
    let about = |diagnostics| Diagnosed { source: source.clone(), diagnostics };
    let program = syntax::parse(&source, context).map_err(about)?.program;
    let orders = if args.release_acquire { Orders::ReleaseAcquire } else { Orders::AsWritten };
    let text = translate(&program, args.to, orders).map_err(|error| about(vec![error]))?;
    let own_name = path.file_name().filter(|_| !is_standard_input(path)).map(PathBuf::from);
    let name = own_name
        .unwrap_or_else(|| format!("{}.litmus", program.name.replace(['/', '\\'], "_")).into());
    let machine = if let Target::Assembly(machine) = args.to { Some(machine) } else { None };
    let warnings = [lisa_annotations_ignored(&program), mapping_unused(&program, machine)];
    Ok((text, name, about(warnings.into_iter().flatten().collect())))
}
