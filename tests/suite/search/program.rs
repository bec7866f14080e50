//! The programs that are generated, in no one dialect.

pub type Register = usize;
/// The scalars, and then the elements of the one array.
pub type Location = usize;

pub const SCALARS: [&str; 4] = ["x", "y", "z", "w"];
pub const LOCATIONS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Add,
    BitAnd,
    BitOr,
    Equal,
    Unequal,
    Less,
    And,
    Or,
}

impl Operator {
    pub fn apply(self, left: i64, right: i64) -> i64 {
        match self {
            Self::Add => left + right,
            Self::BitAnd => left & right,
            Self::BitOr => left | right,
            Self::Equal => (left == right).into(),
            Self::Unequal => (left != right).into(),
            Self::Less => (left < right).into(),
            Self::And => (left != 0 && right != 0).into(),
            Self::Or => (left != 0 || right != 0).into(),
        }
    }
}

#[derive(Clone)]
pub enum Place {
    Scalar(Location),
    Element(Box<Expr>),
}

/// C does not sequence operands, so only `And` and `Or` may have an access on both sides.
#[derive(Clone)]
pub enum Expr {
    Constant(i64),
    Register(Register),
    /// `r - r + c`: a constant with a false dependency.
    Cancelled(Register, i64),
    Binary(Box<Expr>, Operator, Box<Expr>),
    Load(Place, Order),
    /// A fetch-and-op, or with no operator an exchange.
    Update(Place, Option<Operator>, i64, Order),
    /// Never an operand of `And` or `Or`, since a dialect may need statements to express it.
    /// Where it is a loop's condition, success ends the loop.
    Cas(Box<Cas>),
}

#[derive(Clone)]
pub struct Cas {
    pub place: Place,
    pub expected: Expected,
    pub new: Expr,
    pub success: Order,
    pub failure: Order,
}

#[derive(Clone, Copy)]
pub enum Expected {
    /// As in our dialect: the result is the old value.
    Constant(i64),
    /// As in C: the result says whether it succeeded, and a failure sets the register.
    Register { register: Register, weak: bool },
}

#[derive(Clone)]
pub enum Statement {
    Assign(Register, Expr),
    Evaluate(Expr),
    Store(Place, Expr, Order),
    Fence(Order),
    Assume(Expr),
    If(Expr, Vec<Statement>, Vec<Statement>),
    /// A round is `before`, a `condition` that holds, and `after`.
    Loop {
        before: Vec<Statement>,
        condition: Expr,
        after: Vec<Statement>,
    },
    Counted {
        counter: Register,
        rounds: i64,
        body: Vec<Statement>,
    },
}

#[derive(Clone, Default)]
pub struct Thread {
    pub code: Vec<Statement>,
    pub registers: usize,
    pub observed: Vec<Register>,
}

/// A final state lists the observed registers, thread by thread, and then the observed locations.
pub struct Program {
    pub threads: Vec<Thread>,
    pub initial: [i64; LOCATIONS],
    pub observed: Vec<Location>,
}

#[derive(Clone, Copy)]
pub enum Node<'a> {
    Statement(&'a Statement),
    Expr(&'a Expr),
}

impl<'a> Node<'a> {
    /// What it accesses itself, and how.
    pub fn access(self) -> Option<(&'a Place, Order)> {
        match self {
            Node::Statement(Statement::Store(place, _, order))
            | Node::Expr(Expr::Load(place, order) | Expr::Update(place, _, _, order)) => {
                Some((place, *order))
            }
            Node::Expr(Expr::Cas(cas)) => Some((&cas.place, cas.success)),
            _ => None,
        }
    }

    pub fn children(self) -> Vec<Self> {
        let both = |expr, first: &'a [Statement], second: &'a [Statement]| {
            first.iter().chain(second).map(Node::Statement).chain([Node::Expr(expr)]).collect()
        };
        let mut children = match self {
            Node::Statement(statement) => match statement {
                Statement::Assign(_, expr)
                | Statement::Evaluate(expr)
                | Statement::Store(_, expr, _)
                | Statement::Assume(expr) => vec![Node::Expr(expr)],
                Statement::Fence(_) => vec![],
                Statement::If(condition, then, otherwise) => both(condition, then, otherwise),
                Statement::Loop { before, condition, after } => both(condition, before, after),
                Statement::Counted { body, .. } => body.iter().map(Node::Statement).collect(),
            },
            Node::Expr(Expr::Binary(left, _, right)) => vec![Node::Expr(left), Node::Expr(right)],
            Node::Expr(Expr::Cas(cas)) => vec![Node::Expr(&cas.new)],
            Node::Expr(_) => vec![],
        };
        if let Some((Place::Element(index), _)) = self.access() {
            children.push(Node::Expr(index));
        }
        children
    }
}

/// Every statement and expression, at any depth.
pub fn nodes(code: &[Statement]) -> Vec<Node<'_>> {
    let mut nodes: Vec<_> = code.iter().map(Node::Statement).collect();
    let mut next = 0;
    while let Some(node) = nodes.get(next) {
        nodes.extend(node.children());
        next += 1;
    }
    nodes
}

impl Program {
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        self.threads.iter().flat_map(|thread| nodes(&thread.code))
    }

    pub fn has_weak_cas(&self) -> bool {
        self.nodes().any(|node| {
            matches!(node, Node::Expr(Expr::Cas(cas))
                if matches!(cas.expected, Expected::Register { weak: true, .. }))
        })
    }

    pub fn has_assume(&self) -> bool {
        self.nodes().any(|node| matches!(node, Node::Statement(Statement::Assume(_))))
    }

    /// How many backward jumps a thread needs to show all that it can do. A loop that only reads
    /// or retries needs one, and a loop with a body may need two. One more is a margin.
    pub fn sufficient_jumps(&self) -> usize {
        let jumps = |node: Node| match node {
            Node::Statement(Statement::Loop { before, after, .. }) => {
                1 + usize::from(before.len() + after.len() > 0)
            }
            _ => 0,
        };
        let of_thread = |thread: &Thread| nodes(&thread.code).into_iter().map(jumps).sum();
        let most: usize = self.threads.iter().map(of_thread).max().unwrap();
        most + usize::from(most > 0)
    }
}
