//! Makes a [`Program`] of the last pass.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::code::CodeBlockId;
use super::layout::lay_out;
use super::names::ObjectNames;
use super::sharing::audience;
use super::sites::SiteTable;
use super::state::PathState;
use super::{PartialEvaluator, TrapCause};
use crate::base::source::Source;
use crate::llvm::toolchain::UserFiles;
use crate::program::{
    Condition, Dialect, Expr, FailureKind, Instruction, Location, Program, Proposition,
};
use crate::program::{Quantifier, Register, Thread, TrapMeaning, Value, WholeProgram};

impl PartialEvaluator<'_, '_> {
    pub(super) fn assemble(&mut self, files: &UserFiles) -> (Program, Source) {
        let mut spawned: Vec<_> = std::mem::take(&mut self.pass.threads).into_iter().collect();
        spawned.sort_by_key(|it| it.0);
        let (mut sites, mut threads, mut pointers) =
            (SiteTable::new(files), Vec::<Thread>::new(), BTreeSet::new());
        let mut thread_names = Vec::new();
        for (id, thread) in spawned {
            let function = thread
                .function
                .and_then(|it| self.debug.variable(it))
                .filter(|it| files.is_own(&it.2));
            let name = if id == 0 {
                "main".to_owned()
            } else {
                format!("{}#{id}", function.map_or("thread".to_owned(), |it| it.0))
            };
            let (operations, registers) = lay_out(thread.code);
            let mut code = Vec::with_capacity(operations.len());
            for (op, provenance) in operations {
                op.expressions().for_each(|it| {
                    it.visit(&mut |part| {
                        if let Expr::Constant(Value::Int(number)) = part {
                            pointers.insert(*number);
                        }
                    })
                });
                let span = sites.span(self, provenance, thread.started_at);
                code.push(Instruction { only_for: audience(&op), op, span, part: 0 });
            }
            let registers = (0..registers)
                .map(|it| (format!("r{it}"), Register { temporary: true, ..Register::default() }))
                .collect();
            thread_names.push((id, name.clone()));
            threads.push(Thread { name, registers, code, ..Thread::default() });
        }
        let cells: Vec<_> = self.pass.locations.iter().copied().collect();
        let nowhere = PathState {
            block: CodeBlockId(0),
            slots: Vec::new(),
            memory: Default::default(),
            epoch: Default::default(),
        };
        let mut initial = Vec::new();
        for &(object, offset) in &cells {
            let cell = self
                .knowledge
                .object(object)
                .sharing
                .cells
                .get(&offset)
                .cloned()
                .unwrap_or_default();
            let value = self
                .initial_value(&nowhere, object, offset..offset + cell.length)
                .known()
                .unwrap_or(0);
            pointers.extend(
                cell.values
                    .range
                    .values()
                    .iter()
                    .copied()
                    .chain([value, object.address() + i64::from(offset)]),
            );
            initial.push(Location { initial: Value::Int(value), ..Location::default() });
        }
        let mut names = ObjectNames::new(self, files, &thread_names);
        let mut locations = crate::program::Table::default();
        for (&(object, offset), location) in cells.iter().zip(initial) {
            let name = names.cell(object, offset);
            let is_taken = locations.contains_key(&name);
            locations.insert(if is_taken { format!("{name}@{offset}") } else { name }, location);
        }
        let meaning = |cause: &TrapCause| match cause {
            TrapCause::Failure(kind, message) => TrapMeaning::Failure(*kind, message.clone()),
            TrapCause::UnexpectedAddress(_, length) => TrapMeaning::BadAddress(*length),
            TrapCause::UnexpectedValue(_, what) => TrapMeaning::Failure(
                FailureKind::Unsupported,
                format!("{what} on a value with too many cases"),
            ),
            TrapCause::NoRoom(_) => TrapMeaning::Failure(
                FailureKind::Unsupported,
                "this many objects or calls".to_owned(),
            ),
        };
        let whole = WholeProgram {
            traps: self.traps.iter().map(meaning).collect(),
            objects: names.objects(pointers),
            has_assumptions: self.pass.has_assumptions,
            runtime_steps: sites.runtime_steps(),
        };
        let condition = Condition {
            quantifier: Quantifier::Exists,
            proposition: Proposition::Or(Vec::new()),
            span: Default::default(),
        };
        let program = Program {
            locations,
            threads,
            tags: std::mem::take(&mut self.pass.tags),
            whole: Some(Arc::new(whole)),
            condition,
            ..Program::new(files.test_name(), Dialect::C)
        };
        (program, sites.into_source())
    }
}
