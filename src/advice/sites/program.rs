//! The orders that a whole program writes where it uses them.

use std::sync::Arc;

use indexmap::IndexMap;

use super::c11::{self, OrderSyntax};
use super::calls::{self, CallText};
use crate::advice::draft::{Draft, DraftText};
use crate::advice::site::{FenceFrequency, FormId, OrderSite, OrderedOperation};
use crate::advice::site::{SiteForm, SiteRole};
use crate::architecture::Order;
use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::base::source::Source;
use crate::outline::{Lexeme, LexemeKind, program_tokens};
use crate::program::{Op, Program, RUNTIME_TAG, TagTable, Tags};

/// For each site, the offsets in its file at which debug information may put its operation.
pub struct ProgramCalls(Vec<Vec<usize>>);

/// A thread, and a position in its code.
type CodePosition = (usize, usize);

/// The atomic operations and fences, by the file and the offset that they are from.
type OperationTable<'a> = IndexMap<(&'a str, usize), Vec<CodePosition>>;

fn operations<'a>(text: &'a DraftText, program: &Program) -> OperationTable<'a> {
    let (atomic, runtime) = (program.tags.get("A"), program.tags.get(RUNTIME_TAG));
    let mut table = OperationTable::new();
    for (id, thread) in program.threads.iter().enumerate() {
        for (position, instruction) in thread.code.iter().enumerate() {
            let tags = match &instruction.op {
                Op::Fence { tags, .. } => Some(*tags),
                op => op.access().map(|it| it.tags).filter(|it| it.intersects(atomic)),
            };
            if tags.is_some_and(|it| !it.intersects(runtime)) {
                let (file, offset) = text.place(instruction.span);
                table.entry((&file.name, offset)).or_default().push((id, position));
            }
        }
    }
    table
}

impl ProgramCalls {
    /// Only a call that the program gets to is a site. Of any other, no run could tell anything.
    pub fn new(source: &Arc<Source>, program: &Program) -> (Vec<OrderSite>, Self) {
        let text = DraftText::unedited(source);
        let table = operations(&text, program);
        let files: IndexMap<&str, &Arc<Source>> =
            source.origins.iter().map(|it| (&*it.file.name, &it.file)).collect();
        let (mut sites, mut all_starts) = (Vec::new(), Vec::new());
        for file in files.into_values() {
            let code = program_tokens(&file.text);
            let syntax = OrderSyntax::of_program(&file.name, &code);
            // The calls around this one. A macro's arguments are put where the macro is.
            let mut around: Vec<(Span, [usize; 2])> = Vec::new();
            for call in calls::all(&code) {
                let first = path_start(&code, &call);
                around.retain(|it| it.0.end > call.span().start);
                around.push((call.span(), [code[first].start, call.name.start]));
                let removal = removal(file, &code, first, &call);
                let Some((operation, forms)) =
                    c11::forms(&call, &syntax, FenceFrequency::Once, removal)
                else {
                    continue;
                };
                let mut starts: Vec<usize> = around.iter().flat_map(|it| it.1).collect();
                starts.dedup();
                let (role, file) = (SiteRole::Operation(operation), file.clone());
                let (span, threads, location) = (call.span(), Vec::new(), None);
                let mut site = OrderSite { file, span, role, threads, location, forms };
                let own = own_operations(&site, &starts, &table, program);
                site.threads = own.iter().map(|it| program.threads[it.0].name.clone()).collect();
                site.threads.dedup();
                if !own.is_empty() {
                    sites.push(site);
                    all_starts.push(starts);
                }
            }
        }
        (sites, Self(all_starts))
    }

    /// `None` unless it is plain which operations each changed site stands for.
    pub fn reordered(
        &self,
        sites: &[OrderSite],
        built: &Draft,
        from: &[FormId],
        to: &[FormId],
    ) -> Option<Program> {
        let table = operations(&built.text, &built.program);
        let own = |(site, starts)| own_operations(site, starts, &table, &built.program);
        let owned: Vec<_> = sites.iter().zip(self.0.iter().map(Vec::as_slice)).map(own).collect();
        let owners = |it: &CodePosition| owned.iter().filter(|own| own.contains(it)).count();
        let mut program = built.program.clone();
        for index in (0..sites.len()).filter(|&it| from[it] != to[it]) {
            let (site, starts) = (&sites[index], &self.0[index]);
            let beside = starts.iter().filter_map(|&it| table.get(&(&*site.file.name, it)));
            let is_removed = site.form(from[index]).text.is_empty();
            (!is_removed && beside.flatten().all(|it| owners(it) == 1)).then_some(())?;
            for &(thread, position) in &owned[index] {
                let op = &mut program.threads[thread].code[position].op;
                reorder(op, &mut program.tags, site.form(from[index]), site.form(to[index]))?;
            }
        }
        Some(program)
    }
}

fn own_operations(
    site: &OrderSite,
    starts: &[usize],
    table: &OperationTable,
    program: &Program,
) -> Vec<CodePosition> {
    use OrderedOperation::{CompareAndSwap, Fence, Load, Store, Update};
    let is_of_its_kind = |&(thread, position): &CodePosition| {
        matches!(
            (site.role, &program.threads[thread].code[position].op),
            (SiteRole::Operation(Load), Op::Load { .. })
                | (SiteRole::Operation(Store), Op::Store { .. })
                | (SiteRole::Operation(Update | CompareAndSwap), Op::Update(_))
                | (SiteRole::Operation(Fence), Op::Fence { .. })
        )
    };
    let there = starts.iter().filter_map(|&it| table.get(&(&*site.file.name, it)));
    there.flatten().copied().filter(is_of_its_kind).collect()
}

/// `None` if the operation does not have the order that its old form says.
fn reorder(op: &mut Op, table: &mut TagTable, old: &SiteForm, new: &SiteForm) -> Option<()> {
    let mut set = |tags: &mut Tags, order: Order| {
        let present = Order::of(*tags, table);
        let orders = table.any_of(&Order::ATOMIC.map(Order::set));
        *tags = tags.without(orders) | table.intern_all(&[order.set()]);
        present
    };
    let present = match op {
        Op::Load { access, .. } | Op::Store { access, .. } => set(&mut access.tags, new.order),
        Op::Fence { kind, tags } => {
            *kind = new.order.fence_kind();
            set(tags, new.order)
        }
        Op::Update(update) => {
            set(&mut update.failure_tags, new.failure.unwrap_or(new.order.of_read()));
            set(&mut update.access.tags, new.order)
        }
        _ => return None,
    };
    (present == old.order).then_some(())
}

/// The first token of a call's name, with its namespaces.
fn path_start(code: &[Lexeme], call: &CallText) -> usize {
    let mut first = code.partition_point(|it| it.start < call.name.start);
    while let [.., outer, one, two] = code[..first]
        && outer.kind == LexemeKind::Word
        && one.is(":")
        && two.is(":")
    {
        first -= 3;
    }
    first
}

/// What takes a call away, if it is a statement of its own within a block.
fn removal(file: &Source, code: &[Lexeme], first: usize, call: &CallText) -> Option<Edit> {
    let after = code.get(code.partition_point(|it| it.start <= call.close.start))?;
    let is_statement = code[..first].last()?.is_any(&[";", "{", "}"]) && after.is(";");
    is_statement.then(|| calls::statement_removal(&file.text, code[first].span().to(after.span())))
}
