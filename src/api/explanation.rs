//! A verdict with its reasons.

use crate::base::source::Source;
use crate::explain;
use crate::report::explanation::{panels, push_json, push_text};
use crate::report::paint::Painter;
use crate::report::picture::svg;

/// What [`Test::explain`](crate::Test::explain) finds, in the forms that `drover explain` prints.
#[derive(Clone, Debug)]
pub struct Explanation {
    is_allowed: bool,
    is_complete: bool,
    text: String,
    json: String,
    svg: String,
}

impl Explanation {
    pub(super) fn new(source: &Source, explanation: &explain::Explanation) -> Self {
        let (mut text, mut json) = (String::new(), String::new());
        push_text(&mut text, source, explanation, Painter { color: false });
        push_json(&mut json, source, explanation);
        let (is_allowed, is_complete) =
            (explanation.is_allowed && !explanation.is_undefined(), explanation.is_complete());
        Self { is_allowed, is_complete, text, json, svg: svg(&panels(source, explanation)) }
    }

    /// Whether some execution ends in the state. For `forall`, that is a state that breaks it.
    pub fn is_allowed(&self) -> bool {
        self.is_allowed
    }

    /// Whether the reasons are all there. The verdict stands either way.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// The witness or the proof for people, with advice. Its wording may change.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// One line of JSON, with all that it takes to check the reasons.
    pub fn json(&self) -> &str {
        &self.json
    }

    /// A picture.
    pub fn svg(&self) -> &str {
        &self.svg
    }
}
