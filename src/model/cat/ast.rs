//! The syntax of cat. The expressions and names of all of a model's files share one arena.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::base::diagnostic::Span;
use crate::base::ids::index_type;

index_type!(FileId);
index_type!(ExprId);
index_type!(
    /// An interned name.
    Symbol
);

/// A place in one of a model's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub file: FileId,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Arena {
    expressions: Vec<(CatExpr, Site)>,
    names: IndexSet<Box<str>, FxBuildHasher>,
}

impl Arena {
    pub fn add(&mut self, expr: CatExpr, site: Site) -> ExprId {
        self.expressions.push((expr, site));
        ExprId::new(self.expressions.len() - 1)
    }

    pub fn expr(&self, id: ExprId) -> &CatExpr {
        &self.expressions[id.index()].0
    }

    pub fn site(&self, id: ExprId) -> Site {
        self.expressions[id.index()].1
    }

    pub fn intern(&mut self, name: &str) -> Symbol {
        self.find(name).unwrap_or_else(|| Symbol::new(self.names.insert_full(name.into()).0))
    }

    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.names.get_index_of(name).map(Symbol::new)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|name| &**name)
    }

    pub fn name(&self, symbol: Symbol) -> &str {
        &self.names[symbol.index()]
    }
}

#[derive(Debug, Default)]
pub struct CatFile {
    /// It derives dependencies from register events itself.
    pub catdep: bool,
    /// The words and the string that it starts with, the string in its quotes.
    pub title: String,
    pub statements: Vec<CatStatement>,
}

/// A name to bind, or `None` for `_`.
pub type Binder = Option<Symbol>;

#[derive(Debug)]
pub struct LetBinding {
    /// One binder takes the whole value; any other number takes a tuple apart.
    pub pattern: Vec<Binder>,
    pub value: ExprId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Complement,
    Inverse,
    Plus,
    Star,
    Optional,
    Identity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CatOperator {
    Union,
    Add,
    Sequence,
    Difference,
    Intersection,
    Product,
}

#[derive(Debug)]
pub enum CatExpr {
    Name(Symbol),
    Tag(Symbol),
    /// `0`
    EmptyRelation,
    /// `_`
    Universe,
    Set(Vec<ExprId>),
    Tuple(Vec<ExprId>),
    Unary(Unary, ExprId),
    Binary(CatOperator, ExprId, ExprId),
    Apply(ExprId, ExprId),
    Function {
        parameters: Vec<Binder>,
        body: ExprId,
    },
    Let {
        recursive: bool,
        bindings: Vec<LetBinding>,
        body: ExprId,
    },
    Try(ExprId, ExprId),
    If(IfCondition, ExprId, ExprId),
    MatchTag(ExprId, Vec<MatchArm<ExprId>>),
    MatchSet {
        subject: ExprId,
        if_empty: ExprId,
        split: Split,
        otherwise: ExprId,
    },
}

/// A tag, or `None` for any other, and what to do for it.
pub type MatchArm<T> = (Option<Symbol>, T);

/// `element ++ rest`, or `before | element ++ rest`.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    pub before: Option<Binder>,
    pub element: Binder,
    pub rest: Binder,
}

#[derive(Debug)]
pub enum IfCondition {
    Variant(Variant),
    Equal(ExprId, ExprId),
    Subset(ExprId, ExprId),
    Member(ExprId, ExprId),
}

#[derive(Debug)]
pub enum Variant {
    Named(Symbol),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Property {
    Acyclic,
    Irreflexive,
    Empty,
}

#[derive(Debug)]
pub struct TestSyntax {
    pub negated: bool,
    pub property: Property,
    pub subject: ExprId,
    pub name: Option<Symbol>,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Check,
    Flag,
    UndefinedUnless,
    Assert,
}

#[derive(Debug)]
pub struct Procedure {
    pub name: Symbol,
    pub recursive: bool,
    pub parameters: Vec<Binder>,
    pub body: Vec<CatStatement>,
}

#[derive(Debug)]
pub struct CatStatement {
    pub action: StatementKind,
    pub site: Site,
}

#[derive(Debug)]
pub enum StatementKind {
    Let { recursive: bool, bindings: Vec<LetBinding>, when: Option<TestSyntax> },
    Test(Purpose, TestSyntax),
    Include(Symbol),
    ShowAs(ExprId, Symbol),
    Show(Vec<Symbol>),
    Unshow(Vec<Symbol>),
    With(Symbol, ExprId),
    Procedure(Procedure),
    Call { procedure: ExprId, argument: ExprId, name: Option<Symbol> },
    Forall(Symbol, ExprId, Vec<CatStatement>),
    If(Variant, Vec<CatStatement>, Vec<CatStatement>),
    Match(ExprId, Vec<MatchArm<Vec<CatStatement>>>),
    Enum(Symbol, Vec<Symbol>),
    Instructions { kind: Symbol, annotations: Vec<ExprId>, default: bool },
    Debug,
}
