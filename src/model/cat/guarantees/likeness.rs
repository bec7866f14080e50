//! Compares two compiled models operation by operation, whatever their names and layout.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::model::cat::CatModel;
use crate::model::cat::algebra::{CatOp, Given};
use crate::model::cat::graph::{ChoiceOptions, GraphNode, NodeId, TestRole};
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

impl CatModel {
    /// If this model is `base` with more checks, and with or without the one named `optional`,
    /// how many more it has.
    pub fn adds_checks_to(&self, base: &Self, optional: &str, dialect: Dialect) -> Option<usize> {
        let mut expressions = Expressions::default();
        let own = self.statements(dialect, None, &mut expressions)?;
        let needed = base.statements(dialect, Some(optional), &mut expressions)?;
        let all = base.statements(dialect, None, &mut expressions)?;
        (own.others == needed.others && own.checks.is_superset(&needed.checks))
            .then(|| own.checks.difference(&all.checks).count())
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
