//! The Linux kernel's primitives, which have their orders in their names.

use super::calls::{CallText, closing};
use super::forms::{FenceText, access_form, no_fence, ranked};
use crate::advice::site::{FenceFrequency, OrderedOperation, SiteForm};
use crate::architecture::Order::{self, Acquire, Relaxed, Release, SeqCst};
use crate::architecture::{Language, barriers};
use crate::base::original::Edit;
use crate::outline::{Lexeme, LexemeKind};
use crate::program::Program;

type IsDefined<'a> = &'a dyn Fn(&str) -> bool;

/// A relaxed access, and the one that acquires or releases.
const ACCESSES: [(OrderedOperation, &str, &str); 5] = [
    (OrderedOperation::Load, "READ_ONCE", "smp_load_acquire"),
    (OrderedOperation::Load, "atomic_read", "atomic_read_acquire"),
    (OrderedOperation::Load, "smp_cond_load_relaxed", "smp_cond_load_acquire"),
    (OrderedOperation::Store, "WRITE_ONCE", "smp_store_release"),
    (OrderedOperation::Store, "atomic_set", "atomic_set_release"),
];
const UPDATE_SUFFIXES: [(&str, Order); 4] =
    [("_relaxed", Relaxed), ("_acquire", Acquire), ("_release", Release), ("", SeqCst)];

/// Those that the macros define, unless the test is in C11.
pub fn fences(program: &Program, is_defined: IsDefined) -> Option<Vec<FenceText>> {
    let fences = barriers_among(is_defined);
    match Language::of(program) {
        Language::Kernel | Language::MixedC => Some(fences),
        Language::PlainC if !fences.is_empty() => Some(fences),
        _ => None,
    }
}

fn barriers_among(is_defined: IsDefined) -> Vec<FenceText> {
    let defined = barriers::KERNEL.iter().filter(|it| is_defined(it.text.trim_end_matches("()")));
    defined.map(|&it| it.into()).collect()
}

/// `removal` takes the call away, if it is a whole statement.
pub fn forms(
    call: &CallText,
    is_defined: IsDefined,
    frequency: FenceFrequency,
    removal: Option<Edit>,
) -> Option<(OrderedOperation, Vec<SiteForm>)> {
    let name = call.name.text;
    // The waits need no definition.
    let is_known = |name: &str| is_defined(name) || name.starts_with("smp_cond_load_");
    is_known(name).then_some(())?;
    let fences = barriers_among(is_defined);
    let written = format!("{name}()");
    let form = |it: &FenceText| it.form(frequency, vec![Edit::replace(call.span(), &it.text)]);
    let removed = removal.map(|edit| no_fence(vec![edit]));
    if let Some(own) = fences.iter().find(|it| it.text == written) {
        let forms = ranked(form(own), fences.iter().map(form).chain(removed));
        return Some((OrderedOperation::Fence, forms));
    }
    if name.starts_with("smp_mb__") {
        let forms = ranked(form(&FenceText::unranked(&written)), removed);
        return Some((OrderedOperation::Fence, forms));
    }
    let (operation, mut names) = family(name);
    names.retain(|(name, _)| is_known(name));
    let form = |(new, order): &(String, Order)| {
        let mut edits = vec![Edit::replace(call.name.span(), new)];
        // Two of them take an object, where the others take its address.
        let [had_object, takes_object] = [name, new].map(|it| it.ends_with("_ONCE"));
        match call.arguments().first() {
            Some(object) if had_object && !takes_object => edits.push(address_of(object)),
            Some(address) if takes_object && !had_object => edits.extend(object_at(address)),
            _ => {}
        }
        access_form((*order, None), new.clone(), edits)
    };
    let written = names.iter().find(|it| it.0 == name).filter(|_| names.len() > 1)?;
    Some((operation, ranked(form(written), names.iter().map(form))))
}

/// The names that the same access could have.
fn family(name: &str) -> (OrderedOperation, Vec<(String, Order)>) {
    if let Some(&(operation, weak, strong)) =
        ACCESSES.iter().find(|it| [it.1, it.2].contains(&name))
    {
        let order = if operation == OrderedOperation::Load { Acquire } else { Release };
        return (operation, vec![(weak.to_owned(), Relaxed), (strong.to_owned(), order)]);
    }
    let stem = UPDATE_SUFFIXES.iter().find_map(|it| name.strip_suffix(it.0)).unwrap_or(name);
    let names = UPDATE_SUFFIXES.map(|(suffix, order)| (format!("{stem}{suffix}"), order));
    (OrderedOperation::Update, names.into())
}

fn address_of(object: &[Lexeme]) -> Edit {
    match object[0].is("*") {
        true => Edit::replace(object[0].span(), ""),
        false => Edit::insert(object[0].start, "&"),
    }
}

fn object_at(address: &[Lexeme]) -> Vec<Edit> {
    // A name, with or without an index, binds more tightly than `*` and `&`.
    let is_simple = |tokens: &[Lexeme]| match tokens {
        [name] => name.kind == LexemeKind::Word,
        [_, open, ..] => open.is("[") && closing(tokens, 1) == Some(tokens.len() - 1),
        [] => false,
    };
    let (first, end) = (address[0], address[address.len() - 1].end());
    if first.is("&") && is_simple(&address[1..]) {
        vec![Edit::replace(first.span(), "")]
    } else if is_simple(address) {
        vec![Edit::insert(first.start, "*")]
    } else {
        vec![Edit::insert(first.start, "*("), Edit::insert(end, ")")]
    }
}
