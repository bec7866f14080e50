//! The parts of each declaration against each other.

use super::{
    AccessRole, Axiom, CausalWrites, FenceRule, OrderRule, PaperModel, PorfCycles, StoreBuffers,
};

#[test]
fn the_axioms_and_the_order_rule_say_the_same() {
    for model in PaperModel::every() {
        let (rule, has_mo) = (model.order_rule(), model.has_modification_order());
        let lists_porf = match rule {
            OrderRule::Global(_) => false,
            OrderRule::Causal(_) => true,
            OrderRule::PerLocation(cycles) => cycles == PorfCycles::Forbidden,
        };
        for (axiom, is_expected) in [
            (Axiom::Atomicity, has_mo),
            (Axiom::WeakAtomicity, !has_mo),
            (Axiom::WeakReadCoherence, !has_mo),
            (Axiom::PorfAcyclicity, lists_porf),
            (Axiom::StrongWriteCoherence, rule == OrderRule::Causal(CausalWrites::Global)),
            (Axiom::ObAcyclicity, rule == OrderRule::Causal(CausalWrites::PerObserver)),
        ] {
            assert_eq!(model.has_axiom(axiom), is_expected, "{axiom:?} in {model:?}");
        }
    }
}

/// The engines implement no other pairing.
#[test]
fn each_fence_rule_goes_with_its_order_rule() {
    for model in PaperModel::every() {
        let implemented = match model.order_rule() {
            OrderRule::Global(_) => FenceRule::Barrier,
            OrderRule::Causal(_) => FenceRule::HiddenUpdate,
            OrderRule::PerLocation(_) => FenceRule::Ignored,
        };
        assert_eq!(model.description().fences, implemented, "{model:?}");
    }
}

#[test]
fn a_machine_reorders_just_what_its_model_does_not_preserve() {
    use AccessRole::{Load, Store};
    for model in PaperModel::every() {
        let Some(buffers) = model.description().machine else { continue };
        let OrderRule::Global(preserved) = model.order_rule() else {
            panic!("{model:?} has a machine, but no memory order");
        };
        assert!(preserved.keeps(Load, Load) && preserved.keeps(Load, Store), "{model:?}");
        assert_eq!(preserved.keeps(Store, Load), buffers == StoreBuffers::Absent, "{model:?}");
        assert_eq!(preserved.keeps(Store, Store), !buffers.reorder_stores(), "{model:?}");
    }
}

#[test]
fn a_model_is_listed_before_the_weaker_ones() {
    assert!(PaperModel::ALL.is_sorted());
    for model in PaperModel::every() {
        assert!(model.description().next_weaker.iter().all(|&it| model < it), "{model:?}");
    }
}

#[test]
fn each_cat_file_has_the_name_of_its_model_in_its_title() {
    for model in PaperModel::every() {
        assert!(model.cat_text().starts_with(&format!("\"{}: ", model.name())), "{model:?}");
    }
}
