//! What is proved of a model, however it is spelt, and what must not be.

use std::path::Path;
use std::sync::Arc;

use super::{Guarantees, LocalLink};
use crate::base::budget::Budget;
use crate::base::source::Source;
use crate::lowering::EventClass;
use crate::lowering::flow::{Droppable, Flow};
use crate::model::cat::{CatModel, CatSettings};
use crate::model::growing::Extension;
use crate::model::{MemoryModel, ModelLoader, ModelRequest, Pairing};
use crate::syntax::{Context, parse};

const TEST: &str = "test waits
thread a { r = load y; store x, 1; s = fetch_add z, 1 }
thread b { while load x == 0 {}; store y, 1; s = fetch_add z, 1 }
exists a:r == 1
";
const COHERENCE: &str = "acyclic (po & loc) | rf | co | fr\n";
const ATOMICITY: &str = "empty rmw & (fr; co)\n";

#[derive(Debug)]
struct Proved {
    is_coherent: bool,
    has_atomic_updates: bool,
    /// Whether po and rf have no cycle.
    keeps_program_order: bool,
    extension: Extension,
    droppable: Droppable,
}

fn source(name: &str, text: &str) -> Source {
    Source::new(name.into(), text.to_owned())
}

fn proved(model: &MemoryModel) -> Proved {
    let (budget, test) = (Budget::unhurried(), source("waits.litmus", TEST));
    let program = parse(&test, &Context::default()).unwrap().program;
    let Ok(pairing) = Pairing::new(&program, model) else { panic!("the model refuses the test") };
    let reader = pairing.model.reader();
    let flow = Flow::new(&pairing.program, reader, Droppable::SilentUpdates, &budget).unwrap();
    let known = Guarantees::new(&flow, pairing.model, &budget).unwrap();
    let classes = &known.growing.as_ref().unwrap().formulas.classes;
    let reads = classes.select(EventClass::reads);
    let writes = classes.select(|it| it.writes() && !it.is_initial());
    let causality = known.causality(reads | writes, &budget).unwrap().unwrap();
    Proved {
        is_coherent: known.is_coherent,
        has_atomic_updates: known.has_atomic_updates,
        keeps_program_order: causality.keeps(LocalLink::ProgramOrder, reads, writes).unwrap(),
        extension: known.extension,
        droppable: known.droppable,
    }
}

fn of_built_in(name: &str) -> Proved {
    let loader = ModelLoader::new(&ModelRequest::default()).unwrap();
    proved(&loader.named(name, Path::new("")).unwrap()[0])
}

fn of_axioms(axioms: &str) -> Proved {
    let text = Arc::new(source("own.cat", &format!("own\ninclude \"cos.cat\"\n{axioms}")));
    let model = CatModel::load("own", text, None, CatSettings::default(), &mut |_, _| Ok(None));
    proved(&MemoryModel::Cat(Arc::new(model.unwrap())))
}

#[test]
fn the_built_in_models_have_the_guarantees_that_their_definitions_give() {
    let coherent_and_in_order = [
        ("sc", true, true),
        ("tso", true, true),
        ("ra", true, true),
        ("wra", false, true),
        ("rlx-acyclic", true, true),
        ("rlx", true, false),
        ("rc11", true, true),
        ("cpp20", true, false),
        ("aarch64", true, false),
        ("ppc", true, false),
        ("riscv", true, false),
        ("arm", true, false),
    ];
    for (name, is_coherent, is_in_order) in coherent_and_in_order {
        let it = of_built_in(name);
        assert_eq!((it.is_coherent, it.keeps_program_order), (is_coherent, is_in_order), "{name}");
        assert_eq!(it.has_atomic_updates, is_coherent, "{name}");
        assert_eq!(it.droppable, Droppable::SilentUpdates, "{name}");
        assert_ne!(it.extension, Extension::Unknown, "{name}");
    }
}

#[test]
fn a_guarantee_does_not_depend_on_spelling() {
    let spellings = [
        "acyclic po | rf",
        "irreflexive (po | rf)+",
        "let causal = (rf | po)+\nirreflexive causal",
        "acyclic po | rfe | rfi",
    ];
    for spelling in spellings {
        let it = of_axioms(&format!("{COHERENCE}{ATOMICITY}{spelling}\n"));
        assert!(it.keeps_program_order && it.is_coherent, "{spelling}: {it:?}");
        assert_eq!(it.extension, Extension::FromLastWrite, "{spelling}");
    }
}

#[test]
fn nothing_is_proved_that_a_model_does_not_say() {
    assert!(!of_axioms(&format!("{COHERENCE}{ATOMICITY}")).keeps_program_order);
    assert!(!of_axioms(&format!("{COHERENCE}acyclic ([R]; po; [R]) | rf\n")).keeps_program_order);
    let reads_in_any_order = "acyclic ((po & loc) \\ (R * R)) | rf | co | fr\n";
    assert!(!of_axioms(reads_in_any_order).is_coherent);
    let no_other_thread = of_axioms(&format!("{COHERENCE}empty po; rfe\n"));
    assert_eq!(no_other_thread.extension, Extension::Unknown);
    let every_write_is_read = of_axioms(&format!("{COHERENCE}empty W \\ IW \\ domain(rf)\n"));
    assert_eq!(every_write_is_read.droppable, Droppable::Nothing);
}
