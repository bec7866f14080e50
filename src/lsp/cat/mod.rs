//! What the server knows of a model in cat.

mod checking;
mod scan;
mod surroundings;
mod view;

pub use checking::mistakes;
pub use view::ModelView;
