//! Names that the target language accepts.

use rustc_hash::FxHashSet;

use crate::base::ids::LocationId;
use crate::program::{Program, Value};
use crate::syntax::frame::is_about_page_tables;

/// Words with a meaning in the initial state or the condition of herd's dialects.
pub const HERD_WORDS: &str = "true false not exists forall final locations filter with observed \
    fault int long short char unsigned tag pte pa af db dbm valid oa attrs instr label tlb";

/// Gives out names that are all different.
pub struct Namespace<'a> {
    taken: FxHashSet<String>,
    outer: Option<&'a Namespace<'a>>,
    is_reserved: &'a dyn Fn(&str) -> bool,
}

impl<'a> Namespace<'a> {
    pub fn new(is_reserved: &'a dyn Fn(&str) -> bool) -> Self {
        Self { taken: FxHashSet::default(), outer: None, is_reserved }
    }

    /// A namespace inside this one, which hides none of its names.
    pub fn inner(&self) -> Namespace<'_> {
        Namespace { outer: Some(self), ..Namespace::new(self.is_reserved) }
    }

    fn is_taken(&self, name: &str) -> bool {
        self.taken.contains(name) || self.outer.is_some_and(|outer| outer.is_taken(name))
    }

    /// The wanted name, or one like it.
    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = wanted.replace(|it: char| !it.is_ascii_alphanumeric(), "_");
        // A target that reserves `pte` also gives `pte_x` a meaning.
        if !name.starts_with(|first: char| first.is_ascii_alphabetic())
            || is_about_page_tables(&name) && (self.is_reserved)("pte")
        {
            name.insert(0, 'v');
        }
        while (self.is_reserved)(&name) || self.is_taken(&name) {
            name.push('_');
        }
        self.taken.insert(name.clone());
        name
    }
}

pub fn is_among(words: &str, name: &str) -> bool {
    words.split_whitespace().any(|word| word.eq_ignore_ascii_case(name))
}

/// A location, or a whole array.
pub struct Variable {
    pub id: LocationId,
    pub name: String,
    /// One for each element.
    pub initial: Vec<Value>,
    pub is_array: bool,
}

/// The program's memory under its new names.
pub struct RenamedMemory {
    pub variables: Vec<Variable>,
}

impl RenamedMemory {
    pub fn new(program: &Program, namespace: &mut Namespace) -> Self {
        let (mut variables, mut next) = (Vec::new(), 0);
        while let Some((name, location)) = program.locations.get_index(next) {
            let elements = next..next + location.array.map_or(1, |array| array.elements as usize);
            variables.push(Variable {
                id: LocationId::new(next),
                name: namespace.claim(name),
                initial: elements.clone().map(|cell| program.locations[cell].initial).collect(),
                is_array: location.array.is_some(),
            });
            next = elements.end;
        }
        Self { variables }
    }

    /// The variable that a cell is part of.
    pub fn variable(&self, cell: LocationId) -> &Variable {
        &self.variables[self.variables.partition_point(|it| it.id <= cell) - 1]
    }

    /// `x` or `a[1]`.
    pub fn cell(&self, cell: LocationId) -> String {
        let Variable { id, name, is_array, .. } = self.variable(cell);
        if *is_array { format!("{name}[{}]", cell.0 - id.0) } else { name.clone() }
    }

    /// A number, or the cell that an address leads to after `prefix`.
    pub fn value(&self, program: &Program, value: Value, prefix: &str) -> String {
        match (value, program.resolve(value)) {
            (Value::Address { base, offset: 0 }, _) => {
                format!("{prefix}{}", self.variable(base).name)
            }
            (_, Some(cell)) => format!("{prefix}{}", self.cell(cell)),
            (_, None) => program.value_text(value),
        }
    }
}
