//! Whole programs in C, C++ and Rust. Their own compiler turns them into LLVM IR, which is read
//! (`ir`) and evaluated as far as it can be without a memory model (`evaluate`).

mod evaluate;
mod ir;
mod toolchain;

use std::path::Path;
use std::sync::Arc;

pub use toolchain::{CompilerSettings, is_program};

use evaluate::{BuildFailure, Learnt};
use ir::{GlobalKind, IrModule, IrText, Unreadable};
use toolchain::UserFiles;

use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::limits::Limits;
use crate::base::source::{Diagnosed, Source};
use crate::program::{Program, TrapId};

/// A program's IR, and the files that it came from.
#[derive(Debug)]
pub struct CompiledProgram {
    text: IrText,
    files: UserFiles,
}

/// Why a program cannot be built.
pub enum NoProgram {
    Invalid(Diagnosed),
    Undecided(Undecided),
}

/// Builds a [`Program`], again each time that it has learnt more.
pub struct ProgramMaker<'a> {
    compiled: &'a CompiledProgram,
    module: IrModule<'a>,
    learnt: Learnt,
    unroll: u32,
}

impl CompiledProgram {
    /// `edited` has texts that take the place of files, each under that file's path.
    pub fn new(
        path: &Path,
        edited: &[Arc<Source>],
        settings: &CompilerSettings,
        limits: &Limits,
    ) -> Result<Self, Diagnosed> {
        let files = UserFiles::new(path, edited, settings);
        Ok(Self { text: IrText::new(toolchain::compile(&files, settings, limits)?), files })
    }

    pub fn name(&self) -> String {
        self.files.test_name()
    }

    pub fn maker(&self, unroll: u32) -> Result<ProgramMaker<'_>, Diagnosed> {
        let module = IrModule::new(&self.text).map_err(|it| self.diagnosed(it))?;
        let main = module
            .global_named("main")
            .map(|it| module.kind(it))
            .transpose()
            .map_err(|it| self.diagnosed(it))?;
        if !matches!(main, Some(GlobalKind::Function)) {
            let error = Diagnostic::error("no-main", "this program has no `main`")
                .help("write one that starts its threads");
            return Err(Diagnosed::about(&self.files.shown_name(&self.files.main), error));
        }
        Ok(ProgramMaker { compiled: self, module, learnt: Learnt::default(), unroll })
    }

    fn diagnosed(&self, Unreadable { offset, message }: Unreadable) -> Diagnosed {
        let (name, text) = (self.files.shown_name(&self.files.main), self.text.own());
        let name = if self.files.is_ir() { name } else { format!("{name} (as LLVM IR)") };
        let at = offset.min(text.len());
        let error = Diagnostic::error("bad-ir", message).at(Span::new(at, at), "here");
        Diagnosed { source: Arc::new(Source::new(name, text.to_owned())), diagnostics: vec![error] }
    }
}

impl ProgramMaker<'_> {
    /// Takes note that a search reached a trap. True if the program is to be made again for that.
    pub fn learn(&mut self, trap: TrapId, value: i64) -> bool {
        self.learnt.learn(trap, value)
    }

    /// The program, and the text that its spans point into.
    pub fn make(&mut self, budget: &Budget) -> Result<(Program, Source), NoProgram> {
        crate::base::stack::with_plenty(|| {
            self.learnt.build(&self.module, &self.compiled.files, self.unroll, budget)
        })
        .map_err(|failure| match failure {
            BuildFailure::Unreadable(problem) => {
                NoProgram::Invalid(self.compiled.diagnosed(problem))
            }
            BuildFailure::Undecided(reason) => NoProgram::Undecided(reason),
        })
    }
}
