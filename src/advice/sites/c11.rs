//! The orders in a call of one of C11's atomic functions, or of one like them.

use super::calls::CallText;
use super::forms::{FENCE_ORDERS, FenceText, OrderPair};
use super::forms::{access_form, access_orders, no_fence, ranked};
use crate::advice::site::{FenceFrequency, OrderedOperation, SiteForm};
use crate::architecture::Order;
use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::outline::{Lexeme, LexemeKind};

/// How the names of the functions start that are `seq_cst` unless they end in `_explicit`.
const IMPLICIT: [&str; 7] = [
    "atomic_load",
    "atomic_store",
    "atomic_exchange",
    "atomic_fetch_",
    "atomic_compare_exchange_",
    "atomic_flag_clear",
    "atomic_flag_test_and_set",
];

/// How the language of a file gives orders.
pub enum OrderSyntax {
    C,
    /// Only an order that is written can be changed.
    Cpp,
    /// With the path to an order that the file does not import.
    Rust {
        path: &'static str,
        imported: Vec<Order>,
    },
}

impl OrderSyntax {
    pub fn of_program(name: &str, code: &[Lexeme]) -> Self {
        if !name.ends_with(".rs") {
            return if name.ends_with(".c") { Self::C } else { Self::Cpp };
        }
        let statements = code.split(|it| it.is(";"));
        let uses =
            statements.filter_map(|it| it.get(it.iter().rposition(|it| it.text == "use")?..));
        let has = |tokens: &[Lexeme], word: &str| tokens.iter().any(|it| it.text == word);
        let uses: Vec<_> = uses.filter(|it| has(it, "atomic") && has(it, "Ordering")).collect();
        let is_imported = |order: &Order| {
            uses.iter().any(|it| has(it, "*") || has(it, &OrderSpelling::Rust.word(*order)))
        };
        let names_type = |pair: &[Lexeme]| pair[0].text == "Ordering" && !pair[1].is(":");
        let has_type = |it: &&[Lexeme]| {
            has(it, "self") || it.windows(2).any(names_type) || it[it.len() - 1].text == "Ordering"
        };
        Self::Rust {
            path: if uses.iter().any(has_type) {
                "Ordering::"
            } else {
                "std::sync::atomic::Ordering::"
            },
            imported: Order::ATOMIC.into_iter().filter(is_imported).collect(),
        }
    }
}

#[derive(Clone, Copy)]
enum OrderSpelling {
    /// `memory_order_acq_rel`.
    C,
    /// The `acq_rel` after `memory_order::`.
    Scoped,
    /// `__ATOMIC_ACQ_REL`.
    Gcc,
    /// `AcqRel`.
    Rust,
}

impl OrderSpelling {
    fn word(self, order: Order) -> String {
        let capitalised = |it: &str| it[..1].to_uppercase() + &it[1..];
        match self {
            Self::C => format!("memory_order_{}", order.word()),
            Self::Scoped => order.word().to_owned(),
            Self::Gcc => format!("__ATOMIC_{}", order.word().to_uppercase()),
            Self::Rust => order.word().split('_').map(capitalised).collect(),
        }
    }
}

/// An argument that names an order.
#[derive(Clone, Copy)]
struct OrderArgument<'a> {
    order: Order,
    spelling: OrderSpelling,
    /// Of its last word.
    span: Span,
    /// Set if it has no path.
    bare_in: Option<&'a OrderSyntax>,
}

impl<'a> OrderArgument<'a> {
    fn read(argument: &[Lexeme], syntax: &'a OrderSyntax) -> Option<Self> {
        let (last, path) = argument.split_last()?;
        path.iter().all(|it| it.is(":") || it.kind == LexemeKind::Word).then_some(())?;
        let spelling = match path.iter().rfind(|it| !it.is(":")).map(|it| it.text) {
            _ if matches!(syntax, OrderSyntax::Rust { .. }) => OrderSpelling::Rust,
            Some("memory_order") => OrderSpelling::Scoped,
            _ if last.text.starts_with("__") => OrderSpelling::Gcc,
            _ => OrderSpelling::C,
        };
        let order = Order::ATOMIC.into_iter().find(|&it| spelling.word(it) == last.text)?;
        Some(Self {
            order,
            spelling,
            span: last.span(),
            bare_in: path.is_empty().then_some(syntax),
        })
    }

    fn becomes(self, order: Order) -> Edit {
        let path = match self.bare_in {
            Some(OrderSyntax::Rust { path, imported }) if order != self.order => {
                if imported.contains(&order) { "" } else { path }
            }
            _ => "",
        };
        Edit::replace(self.span, format!("{path}{}", self.spelling.word(order)))
    }
}

pub fn fences() -> Vec<FenceText> {
    let text = |order| format!("atomic_thread_fence({})", OrderSpelling::C.word(order));
    FENCE_ORDERS.map(|order| FenceText::with_order(order, text(order))).into()
}

/// `removal` takes the call away, if it is a whole statement.
pub fn forms(
    call: &CallText,
    syntax: &OrderSyntax,
    frequency: FenceFrequency,
    removal: Option<Edit>,
) -> Option<(OrderedOperation, Vec<SiteForm>)> {
    let name = call.name.text;
    let arguments = call.arguments().into_iter();
    let given: Vec<_> = arguments.filter_map(|it| OrderArgument::read(it, syntax)).collect();
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    let is_rust = matches!(syntax, OrderSyntax::Rust { .. });
    let operation = match given.len() {
        _ if has(&["signal_fence", "compiler_fence"]) => return None,
        1 if has(&["fence"]) => OrderedOperation::Fence,
        0 | 1 if has(&["load"]) => OrderedOperation::Load,
        0 | 1 if has(&["store", "clear"]) => OrderedOperation::Store,
        0 if has(&["compare_exchange"]) => OrderedOperation::CompareAndSwap,
        // The other order is a variable.
        1 if has(&["compare_exchange"]) && (has(&["_explicit", "__atomic"]) || is_rust) => {
            return None;
        }
        0 | 1 => OrderedOperation::Update,
        2 => OrderedOperation::CompareAndSwap,
        _ => return None,
    };
    let is_implicit = matches!(syntax, OrderSyntax::C)
        && IMPLICIT.iter().any(|it| name.starts_with(it))
        && !has(&["_explicit"]);
    let forms = match given[..] {
        [order] if operation == OrderedOperation::Fence => fence_forms(order, frequency, removal),
        [] if is_implicit => implicit_forms(call, operation),
        [] => return None,
        _ => explicit_forms(&given, operation),
    };
    Some((operation, forms))
}

fn fence_forms(
    written: OrderArgument,
    frequency: FenceFrequency,
    removal: Option<Edit>,
) -> Vec<SiteForm> {
    let form = |order| {
        FenceText::with_order(order, written.spelling.word(order))
            .form(frequency, vec![written.becomes(order)])
    };
    let removed = removal.map(|edit| no_fence(vec![edit]));
    ranked(form(written.order), FENCE_ORDERS.map(form).into_iter().chain(removed))
}

fn explicit_forms(given: &[OrderArgument], operation: OrderedOperation) -> Vec<SiteForm> {
    let form = |orders: OrderPair| {
        let arguments = given.iter().zip([Some(orders.0), orders.1].into_iter().flatten());
        let edits: Vec<Edit> = arguments.map(|(argument, order)| argument.becomes(order)).collect();
        let text = edits.iter().map(|it| &*it.text).collect::<Vec<_>>().join(", ");
        access_form(orders, text, edits)
    };
    let written = (given[0].order, given.get(1).map(|it| it.order));
    ranked(form(written), access_orders(operation).into_iter().map(form))
}

fn implicit_forms(call: &CallText, operation: OrderedOperation) -> Vec<SiteForm> {
    let form = |orders: OrderPair| {
        let words = [Some(orders.0), orders.1].into_iter().flatten();
        let text = words.map(|it| OrderSpelling::C.word(it)).collect::<Vec<_>>().join(", ");
        let edits = vec![
            Edit::insert(call.name.end(), "_explicit"),
            Edit::insert(call.close.start, format!(", {text}")),
        ];
        access_form(orders, text, edits)
    };
    let failure = (operation == OrderedOperation::CompareAndSwap).then_some(Order::SeqCst);
    ranked(form((Order::SeqCst, failure)), access_orders(operation).into_iter().map(form))
}
