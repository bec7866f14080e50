//! The edits that each dialect's text allows.

mod blocks;
mod c11;
mod calls;
mod columns;
mod drover;
mod forms;
mod kernel;
mod program;

pub use program::ProgramCalls;

use std::sync::Arc;

use super::site::OrderSite;
use crate::base::source::Source;
use crate::outline::{Region, TestOutline};
use crate::program::{Dialect, Program};
use crate::syntax::Context;
use blocks::Blocks;

/// A longer test has no sites. Its text could not be read often enough for a search.
const MOST_TOKENS: usize = 50_000;

/// The orders and fences, then the gaps; and whether those are all there are.
pub fn in_test(file: &Arc<Source>, program: &Program, context: &Context) -> (Vec<OrderSite>, bool) {
    let outline = TestOutline::new(&file.text);
    if outline.tokens.len() > MOST_TOKENS {
        return (Vec::new(), false);
    }
    if !matches!(program.dialect, Dialect::Drover | Dialect::C) {
        return columns::sites(file, &outline, program);
    }
    let mut code = outline.code();
    code.retain(|token| token.region == Region::Code);
    let blocks = Blocks::new(file, &outline, &code, program);
    let sites = match program.dialect {
        Dialect::Drover => drover::sites(&blocks),
        _ => c_sites(&blocks, context),
    };
    (sites, blocks.is_whole)
}

fn c_sites(blocks: &Blocks, context: &Context) -> Vec<OrderSite> {
    let is_defined = |name: &str| context.macros.as_ref().is_some_and(|it| it.defines(name));
    let site = |call: calls::CallText| {
        let frequency = blocks.frequency_at(call.span());
        let removal = blocks.removal(call.span());
        let (operation, forms) = kernel::forms(&call, &is_defined, frequency, removal.clone())
            .or_else(|| c11::forms(&call, &c11::OrderSyntax::C, frequency, removal))?;
        Some(blocks.site(call.span(), operation, call.operands(), forms))
    };
    let mut sites: Vec<OrderSite> = calls::all(blocks.code).filter_map(site).collect();
    let fences = kernel::fences(blocks.program, &is_defined).unwrap_or_else(c11::fences);
    sites.extend(blocks.gaps(&fences));
    sites
}
