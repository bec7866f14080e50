//! Compares two compiled models operation by operation, whatever their names and layout.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::architecture::{Definition, standard_models};
use crate::model::UNDEFINED_FLAG;
use crate::model::cat::algebra::{CatOp, Given};
use crate::model::cat::ast::Property;
use crate::model::cat::graph::{ChoiceOptions, GraphNode, NodeId, TestRole};
use crate::model::cat::{CatModel, CatSettings, built_in_source};
use crate::program::Dialect;

/// An expression: what it does, and the numbers of its operands. Equal ones have one number.
type Expressions = IndexSet<(String, Vec<usize>), FxBuildHasher>;

/// A model's statements, as expressions.
#[derive(Default)]
struct Statements {
    checks: BTreeSet<usize>,
    /// Its flags, assertions and choices.
    others: BTreeSet<usize>,
}

/// How a model stands to RC11 without its order on `seq_cst` events, if it has all of that.
#[derive(Clone, Copy, Debug)]
pub struct Rc11Likeness {
    /// How many checks it has that RC11 lacks.
    pub added: usize,
    pub has_sc_order: bool,
}

fn rc11() -> Option<&'static CatModel> {
    static MODEL: OnceLock<Option<CatModel>> = OnceLock::new();
    let load = || {
        let standard = standard_models().find(|it| it.name == "rc11")?;
        let Definition::Cat(text) = standard.definition else { return None };
        let source = built_in_source(standard.name, text);
        CatModel::load(standard.name, source, None, CatSettings::default(), &mut |_, _| Ok(None))
            .ok()
    };
    MODEL.get_or_init(load).as_ref()
}

impl CatModel {
    pub fn likeness_to_rc11(&self, dialect: Dialect) -> Option<Rc11Likeness> {
        let compare = || {
            let base = self.flag_names().iter().any(|it| it == UNDEFINED_FLAG).then(rc11)??;
            let mut expressions = Expressions::default();
            let own = self.statements(dialect, None, &mut expressions)?;
            let needed = base.statements(dialect, Some("sc"), &mut expressions)?;
            let all = base.statements(dialect, None, &mut expressions)?;
            let (added, has_sc_order) =
                (own.checks.difference(&all.checks).count(), own.checks.is_superset(&all.checks));
            (own.others == needed.others && own.checks.is_superset(&needed.checks))
                .then_some(Rc11Likeness { added, has_sc_order })
        };
        *self.likeness[dialect as usize].get_or_init(compare)
    }

    fn statements(
        &self,
        dialect: Dialect,
        skipped: Option<&str>,
        expressions: &mut Expressions,
    ) -> Option<Statements> {
        let compiled = self.compiled(dialect).ok()??;
        if compiled.unfinished.is_some() || !compiled.assumed_empty.is_empty() {
            return None;
        }
        let (graph, names) = (&compiled.graph, &self.library.arena);
        let mut numbers: Vec<usize> = Vec::with_capacity(graph.len());
        for id in (0..graph.len()).map(NodeId::new) {
            let number = |id: NodeId| numbers[id.index()];
            let expression = match graph.node(id) {
                GraphNode::Given(Given::Annotated(tag)) => {
                    (format!("'{}", names.name(tag)), vec![])
                }
                leaf @ (GraphNode::Empty(_) | GraphNode::Given(_) | GraphNode::Unknown(_)) => {
                    (format!("{leaf:?}"), Vec::new())
                }
                GraphNode::Apply(op, left, right) => {
                    flattened(op, [number(left), number(right)], expressions)
                }
                GraphNode::Choice(choice) => match graph.choices[choice.index()].options {
                    ChoiceOptions::Orders { groups, base, .. } => {
                        (format!("{choice:?}"), vec![number(groups), number(base)])
                    }
                    ChoiceOptions::Among(_) => return None,
                },
                // Like nothing else.
                GraphNode::Constant(..) | GraphNode::Variable(..) | GraphNode::Fixed(..) => {
                    (expressions.len().to_string(), Vec::new())
                }
            };
            numbers.push(expressions.insert_full(expression).0);
        }
        let mut statements = Statements::default();
        statements.others.extend(graph.choices.iter().map(|choice| numbers[choice.node.index()]));
        for test in &graph.tests {
            let (role, set) = match test.role {
                TestRole::Check
                    if skipped.is_some() && test.name.map(|it| names.name(it)) == skipped =>
                {
                    continue;
                }
                TestRole::Check if !test.negated => {
                    add_check(
                        test.property,
                        numbers[test.subject.index()],
                        expressions,
                        &mut statements.checks,
                    );
                    continue;
                }
                TestRole::Check => ("check", &mut statements.checks),
                TestRole::Flag(bit) => (&*self.library.flags[bit as usize], &mut statements.others),
                TestRole::Assert => ("assert", &mut statements.others),
            };
            let what = format!("{role} {} {:?}", test.negated, test.property);
            set.insert(expressions.insert_full((what, vec![numbers[test.subject.index()]])).0);
        }
        Some(statements)
    }
}

/// The operands of an expression, if it is this operation.
fn operands_of(op: CatOp, number: usize, expressions: &Expressions) -> Option<Vec<usize>> {
    let (name, operands) = &expressions[number];
    (*name == format!("{op:?}")).then(|| operands.clone())
}

fn is_identity(number: usize, expressions: &Expressions) -> bool {
    let everything = format!("{:?}", GraphNode::Given(Given::Events));
    operands_of(CatOp::Identity, number, expressions)
        .is_some_and(|it| expressions[it[0]].0 == everything)
}

/// Adds a check in one form for its usual spellings: as sequences that must be irreflexive, none
/// with a union among its factors. So `acyclic r`, `irreflexive r+` and `empty r; r* & id` are one.
fn add_check(
    property: Property,
    subject: usize,
    expressions: &mut Expressions,
    checks: &mut BTreeSet<usize>,
) {
    const MOST_CASES: usize = 256;
    let conjuncts = operands_of(CatOp::Intersection, subject, expressions).unwrap_or_default();
    let subject = match (property, &conjuncts[..]) {
        (Property::Irreflexive, _) => subject,
        (Property::Acyclic, _) if operands_of(CatOp::Plus, subject, expressions).is_some() => {
            subject
        }
        (Property::Acyclic, _) => {
            expressions.insert_full((format!("{:?}", CatOp::Plus), vec![subject; 2])).0
        }
        (Property::Empty, &[one, other]) if is_identity(one, expressions) => other,
        (Property::Empty, &[one, other]) if is_identity(other, expressions) => one,
        (Property::Empty, _) => {
            checks.insert(expressions.insert_full(("empty".to_owned(), vec![subject])).0);
            return;
        }
    };
    let (mut pending, mut cases) = (vec![vec![subject]], 0);
    while let Some(mut factors) = pending.pop() {
        factors.retain(|&it| !is_identity(it, expressions));
        let parts = |op| {
            factors
                .iter()
                .enumerate()
                .find_map(|(at, &it)| Some((at, operands_of(op, it, expressions)?)))
        };
        let with =
            |at: usize, parts: &[usize]| [&factors[..at], parts, &factors[at + 1..]].concat();
        let is_closure_of = |closure: usize, step: usize| {
            operands_of(CatOp::Plus, closure, expressions).is_some_and(|it| it[0] == step)
        };
        let is_star_of = |star: usize, step: usize| {
            let parts = operands_of(CatOp::Union, star, expressions)
                .filter(|it| it.len() == 2 && it.iter().any(|&it| is_identity(it, expressions)))?;
            parts.into_iter().find(|&it| is_closure_of(it, step))
        };
        cases += 1;
        if let [one, other] = factors[..]
            && let Some(closure) = is_star_of(one, other).or(is_star_of(other, one))
        {
            pending.push(vec![closure]);
        } else if let Some((at, parts)) = parts(CatOp::Sequence).filter(|_| cases < MOST_CASES) {
            pending.push(with(at, &parts));
        } else if let Some((at, parts)) = parts(CatOp::Union).filter(|_| cases < MOST_CASES) {
            pending.extend(parts.into_iter().map(|it| with(at, &[it])));
        } else {
            // A cycle can start at any of its factors.
            let rotations = (0..factors.len()).map(|at| [&factors[at..], &factors[..at]].concat());
            checks.insert(
                expressions
                    .insert_full(("irreflexive".to_owned(), rotations.min().unwrap_or_default()))
                    .0,
            );
        }
    }
}

/// One form for all the ways to bracket, and where it makes no difference to order, a chain.
fn flattened(op: CatOp, operands: [usize; 2], expressions: &Expressions) -> (String, Vec<usize>) {
    const LONGEST_CHAIN: usize = 256;
    let name = format!("{op:?}");
    let commutes = matches!(op, CatOp::Union | CatOp::Intersection);
    let mut all = Vec::new();
    for operand in operands {
        let (inner, parts) = &expressions[operand];
        if *inner == name && (commutes || op == CatOp::Sequence) && parts.len() < LONGEST_CHAIN {
            all.extend(parts);
        } else {
            all.push(operand);
        }
    }
    if commutes {
        all.sort_unstable();
    }
    (name, all)
}
