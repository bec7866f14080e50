//! A superset of the values that each location can hold.
//!
//! It ignores all conditions, because under load buffering a store can justify the branch that
//! leads to it. It is finite because a value cannot take more additions than the program runs.

use std::collections::BTreeMap;

use super::program::{
    Expected, Expr, LOCATIONS, Node, Operator, Place, Program, SCALARS, Statement,
};

/// Each value, with the fewest additions that make it.
type Values = BTreeMap<i64, usize>;

/// By location, for runs with at most `jumps` backward jumps.
pub fn domains(program: &Program, jumps: usize) -> Vec<Vec<i64>> {
    let code = program.threads.iter().flat_map(|thread| &thread.code);
    let mut flow = Flow {
        memory: program.initial.iter().map(|&value| constant(value)).collect(),
        registers: vec![],
        most_additions: code.map(|it| additions(Node::Statement(it), jumps)).sum(),
        grew: true,
    };
    let mut registers: Vec<_> =
        program.threads.iter().map(|thread| vec![constant(0); thread.registers]).collect();
    while std::mem::take(&mut flow.grew) {
        for (thread, registers) in program.threads.iter().zip(&mut registers) {
            std::mem::swap(&mut flow.registers, registers);
            thread.code.iter().for_each(|statement| flow.statement(statement));
            std::mem::swap(&mut flow.registers, registers);
        }
    }
    flow.memory.into_iter().map(|values| values.into_keys().collect()).collect()
}

/// How many additions can run whose results reach memory.
fn additions(node: Node, jumps: usize) -> usize {
    let within = node.children().into_iter().map(|child| additions(child, jumps)).sum::<usize>();
    match node {
        // The generator adds in an assignment only to count rounds, and never stores the count.
        Node::Statement(Statement::Assign(_, Expr::Binary(_, Operator::Add, _))) => 0,
        Node::Statement(Statement::Counted { rounds, .. }) => within * *rounds as usize,
        Node::Statement(Statement::Loop { condition, .. }) => {
            let is_cas = |child: &Node| matches!(child, Node::Expr(Expr::Cas(_)));
            let cas = Node::Expr(condition).children().into_iter().find(is_cas);
            // It writes only in the last round.
            let once = cas.map_or(0, |cas| additions(cas, jumps));
            once + (within - once) * (jumps + 1)
        }
        Node::Expr(Expr::Update(_, _, 0, _)) => within,
        Node::Expr(
            Expr::Binary(_, Operator::Add, _) | Expr::Update(_, Some(Operator::Add), ..),
        ) => within + 1,
        _ => within,
    }
}

fn constant(value: i64) -> Values {
    Values::from([(value, 0)])
}

/// Says whether that changed anything.
fn include(values: &mut Values, value: i64, additions: usize) -> bool {
    let is_new = values.get(&value).is_none_or(|&known| additions < known);
    if is_new {
        values.insert(value, additions);
    }
    is_new
}

fn merge(values: &mut Values, more: &Values) -> bool {
    more.iter().fold(false, |grew, (&value, &additions)| include(values, value, additions) | grew)
}

struct Flow {
    memory: Vec<Values>,
    registers: Vec<Values>,
    most_additions: usize,
    grew: bool,
}

impl Flow {
    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(register, value) => {
                let values = self.expr(value);
                self.grew |= merge(&mut self.registers[*register], &values);
            }
            Statement::Store(place, value, _) => {
                let values = self.expr(value);
                self.write(place, &values);
            }
            _ => {
                if let Statement::Counted { counter, rounds, .. } = *statement {
                    let counts = (0..rounds).map(|count| (count, 0)).collect();
                    self.grew |= merge(&mut self.registers[counter], &counts);
                }
                for child in Node::Statement(statement).children() {
                    match child {
                        Node::Statement(statement) => self.statement(statement),
                        Node::Expr(expr) => drop(self.expr(expr)),
                    }
                }
            }
        }
    }

    fn expr(&mut self, expr: &Expr) -> Values {
        match expr {
            Expr::Constant(value) | Expr::Cancelled(_, value) => constant(*value),
            Expr::Register(register) => self.registers[*register].clone(),
            Expr::Binary(left, operator, right) => {
                let (left, right) = (self.expr(left), self.expr(right));
                self.apply(&left, *operator, &right)
            }
            Expr::Load(place, _) => self.read(place),
            Expr::Update(place, operator, operand, _) => {
                let (old, operand) = (self.read(place), constant(*operand));
                let new = operator.map_or(operand.clone(), |it| self.apply(&old, it, &operand));
                self.write(place, &new);
                old
            }
            Expr::Cas(cas) => {
                let (old, new) = (self.read(&cas.place), self.expr(&cas.new));
                self.write(&cas.place, &new);
                let Expected::Register { register, .. } = cas.expected else { return old };
                self.grew |= merge(&mut self.registers[register], &old);
                Values::from([(0, 0), (1, 0)])
            }
        }
    }

    fn apply(&self, left: &Values, operator: Operator, right: &Values) -> Values {
        let mut results = Values::new();
        for (&left, &left_additions) in left {
            for (&right, &right_additions) in right {
                let own = usize::from(operator == Operator::Add);
                let additions = left_additions.max(right_additions) + own;
                if additions <= self.most_additions {
                    include(&mut results, operator.apply(left, right), additions);
                }
            }
        }
        results
    }

    fn locations(&mut self, place: &Place) -> Vec<usize> {
        match place {
            Place::Scalar(location) => vec![*location],
            Place::Element(index) => {
                let locations = self.expr(index).into_keys().map(|it| SCALARS.len() + it as usize);
                locations.inspect(|&location| assert!(location < LOCATIONS)).collect()
            }
        }
    }

    fn read(&mut self, place: &Place) -> Values {
        let mut values = Values::new();
        for location in self.locations(place) {
            merge(&mut values, &self.memory[location]);
        }
        values
    }

    fn write(&mut self, place: &Place, values: &Values) {
        for location in self.locations(place) {
            self.grew |= merge(&mut self.memory[location], values);
        }
    }
}
