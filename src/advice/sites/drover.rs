//! The orders of our own dialect, which follow an operation's name.

use super::blocks::Blocks;
use super::forms::{FENCE_ORDERS, FenceText, OrderPair};
use super::forms::{access_form, access_orders, no_fence, ranked};
use crate::advice::site::{OrderSite, OrderedOperation};
use crate::architecture::Order;
use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::outline::{Lexeme, is_operation};

pub fn sites(blocks: &Blocks) -> Vec<OrderSite> {
    let code = blocks.code;
    let starts = (1..code.len()).filter(|&at| is_operation(&code[at]) && !code[at - 1].is("."));
    let mut sites: Vec<OrderSite> = starts.filter_map(|at| site(blocks, &code[at..])).collect();
    sites.extend(blocks.gaps(&FENCE_ORDERS.map(fence)));
    sites
}

fn fence(order: Order) -> FenceText {
    let suffix = if order == Order::SeqCst { String::new() } else { format!(".{}", order.word()) };
    FenceText::with_order(order, format!("fence{suffix}"))
}

/// `tokens` start with an operation's name. A plain access stays plain.
fn site(blocks: &Blocks, tokens: &[Lexeme]) -> Option<OrderSite> {
    let name = tokens[0];
    let dotted = tokens[1..].chunks_exact(2).take_while(|pair| pair[0].is("."));
    let words: Vec<Lexeme> = dotted.map(|pair| pair[1]).collect();
    let span = name.span().to(words.last().unwrap_or(&name).span());
    let orders = words.iter().filter(|it| !it.is("weak")).map(order_named);
    let orders = orders.collect::<Option<Vec<Order>>>()?;
    let operation = match name.text.to_ascii_lowercase().as_str() {
        "load" => OrderedOperation::Load,
        "store" => OrderedOperation::Store,
        "cas" => OrderedOperation::CompareAndSwap,
        "fence" => return Some(fence_site(blocks, span, orders.first().copied())),
        _ => OrderedOperation::Update,
    };
    let weak = if words.len() > orders.len() { ".weak" } else { "" };
    let form = |orders: OrderPair| {
        let failure = orders.1.filter(|&it| it != orders.0.of_read());
        let failure = failure.map(|it| format!(".{}", it.word())).unwrap_or_default();
        let text = format!("{}{weak}.{}{failure}", name.text, orders.0.word());
        access_form(orders, text.clone(), vec![Edit::replace(span, text)])
    };
    let order = orders.first().copied().unwrap_or(Order::Relaxed);
    let failure = orders.get(1).copied().unwrap_or(order.of_read());
    let written = (order, (operation == OrderedOperation::CompareAndSwap).then_some(failure));
    let forms = ranked(form(written), access_orders(operation).into_iter().map(form));
    let target = tokens.get(1 + 2 * words.len()..2 + 2 * words.len()).unwrap_or_default();
    Some(blocks.site(span, operation, target, forms))
}

fn fence_site(blocks: &Blocks, span: Span, order: Option<Order>) -> OrderSite {
    let frequency = blocks.frequency_at(span);
    let form = |it: FenceText| it.form(frequency, vec![Edit::replace(span, &it.text)]);
    let text = blocks.file.slice(span).to_owned();
    let written = FenceText::with_order(order.unwrap_or(Order::SeqCst), text);
    let removed = blocks.removal(span).map(|edit| no_fence(vec![edit]));
    let others = FENCE_ORDERS.map(fence).map(form).into_iter().chain(removed);
    blocks.site(span, OrderedOperation::Fence, &[], ranked(form(written), others))
}

fn order_named(word: &Lexeme) -> Option<Order> {
    let aliases = [("full", Order::SeqCst), ("store", Order::Release)];
    let mut names = Order::ATOMIC.map(|it| (it.word(), it)).into_iter().chain(aliases);
    names.find(|(name, _)| word.is(name)).map(|(_, order)| order)
}
