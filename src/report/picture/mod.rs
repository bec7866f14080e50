//! Executions as pictures: threads as columns, and labelled arrows between their events.

mod dot;
mod geometry;
mod layout;
mod svg;

pub use dot::dot;
pub use svg::svg;

/// One drawing with its captions. A picture stacks any number of them.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub title: Option<String>,
    pub above: Vec<String>,
    pub columns: Vec<PictureColumn>,
    pub arrows: Vec<Arrow>,
    pub below: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct PictureColumn {
    pub title: String,
    pub nodes: Vec<PictureNode>,
}

#[derive(Clone, Debug)]
pub struct PictureNode {
    pub heading: String,
    pub detail: String,
    pub is_bold: bool,
}

/// A column, and a row in it.
pub type GridCell = (usize, usize);

#[derive(Clone, Debug)]
pub struct Arrow {
    pub from: GridCell,
    pub to: GridCell,
    pub label: String,
    pub ink: Ink,
    pub is_bold: bool,
}

/// The colour of an arrow, which only repeats what its label says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ink {
    Order,
    ReadsFrom,
    WriteOrder,
    FromRead,
    Fence,
    Other,
}

impl Ink {
    fn color(self) -> &'static str {
        match self {
            Self::Order => "#333333",
            Self::ReadsFrom => "#d01c1c",
            Self::WriteOrder => "#1a56c4",
            Self::FromRead => "#c76a00",
            Self::Fence => "#137a3a",
            Self::Other => "#7d2fb5",
        }
    }
}

impl Arrow {
    /// Whether it goes straight down to the next event of its thread.
    fn is_step(&self) -> bool {
        self.ink == Ink::Order && self.to == (self.from.0, self.from.1 + 1)
    }
}

const BOLD_FILL: &str = "#fff6d8";
const PLAIN_FILL: &str = "#f6f7f9";
