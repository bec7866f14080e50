//! What a test's words mean, and why its condition has its verdict.

use super::findings::{anchor, verdict_line};
use super::view::{TestView, macro_name};
use crate::architecture::every_standard_model;
use crate::base::diagnostic::Span;
use crate::lsp::glossary::{CLAIMS, ENDING, Lexicon};
use crate::lsp::mention::{HoverPart, MentionRole};
use crate::model::PaperModel;
use crate::outline::Region;
use crate::program::{Audience, Dialect, Op, Program, Tags};

pub const ALL_MODELS: (&str, &str) = ("all", "The paper's nine models");

impl TestView<'_> {
    fn program(&self) -> Option<&Program> {
        Some(&self.snapshot.reading()?.as_ref().ok()?.tested.program)
    }

    pub(super) fn explanation_at(&self, offset: usize) -> Option<(Span, Vec<HoverPart>)> {
        let tested = &self.snapshot.reading()?.as_ref().ok()?.tested;
        anchor(tested).range().contains(&offset).then_some(())?;
        let (span, verdicts) = verdict_line(self.snapshot)?;
        let text = format!("{verdicts}\n\n{}", self.snapshot.explained()?.text);
        Some((span, vec![HoverPart::Verbatim(text)]))
    }

    pub(super) fn meaning_of(&self, at: usize) -> Vec<HoverPart> {
        let (token, role) = (self.tokens[at], self.mentions[at].role);
        let word = token.text.trim_end_matches([';', ' ']);
        let general = match (role, token.region) {
            (MentionRole::Model, _) => model_meaning(word),
            (MentionRole::Keyword, Region::Expectation) if !token.leads => {
                Lexicon::of(CLAIMS).meaning(word, role).map(str::to_owned)
            }
            (MentionRole::Keyword, Region::Ending) => {
                Lexicon::of(ENDING).meaning(word, role).map(str::to_owned)
            }
            _ => {
                // x86's mnemonics may end in a size.
                let is_x86 = matches!(self.dialect, Dialect::X86 | Dialect::X86_64);
                let without_size = || {
                    word.strip_suffix(['b', 'w', 'l', 'q', 'B', 'W', 'L', 'Q']).filter(|_| is_x86)
                };
                let meaning = |word| self.lexicon.meaning(word, role);
                meaning(word).or_else(|| meaning(without_size()?)).map(str::to_owned)
            }
        };
        let particular = match role {
            MentionRole::Instruction => [self.macro_definition(word), self.events_at(token.start)],
            MentionRole::Location => [self.first_value(word), None],
            _ => [None, None],
        };
        let particular = particular.into_iter().flatten().map(HoverPart::Verbatim);
        general.map(HoverPart::Prose).into_iter().chain(particular).collect()
    }

    fn macro_definition(&self, name: &str) -> Option<String> {
        let (_, source, lines) = self.macros()?;
        lines
            .into_iter()
            .map(|line| source.slice(line))
            .rfind(|line| macro_name(line) == name)
            .map(str::to_owned)
    }

    fn first_value(&self, name: &str) -> Option<String> {
        let program = self.program()?;
        let location = program.locations.get(name)?;
        Some(match location.array {
            Some(layout) => format!("{name}: a shared array of {}", layout.elements),
            None => format!(
                "{name}: a shared location, which starts as {}",
                program.value_text(location.initial)
            ),
        })
    }

    /// The events of the instruction at an offset, as its front end made them.
    fn events_at(&self, offset: usize) -> Option<String> {
        let program = self.program()?;
        let code = program.threads.iter().flat_map(|thread| &thread.code);
        let here = code
            .filter(|it| it.span.range().contains(&offset) && it.only_for != Some(Audience::Paper));
        let mut events: Vec<String> = Vec::new();
        for instruction in here {
            let (noun, tags): (_, Tags) = match &instruction.op {
                Op::Load { access, .. } | Op::LoadExclusive { access, .. } => {
                    ("a read", access.tags)
                }
                Op::Store { access, .. } | Op::StoreExclusive { access, .. } => {
                    ("a write", access.tags)
                }
                Op::Update(update) => ("an update", update.access.tags),
                Op::Fence { tags, .. } => ("a fence", *tags),
                Op::Marker { tags, .. } => ("an event", *tags),
                _ => continue,
            };
            let sets: Vec<_> =
                program.tags.iter().filter(|it| it.1.intersects(tags)).map(|it| it.0).collect();
            let event = if sets.is_empty() {
                noun.to_owned()
            } else {
                format!("{noun} in {}", sets.join(", "))
            };
            if !events.contains(&event) {
                events.push(event);
            }
        }
        (!events.is_empty()).then(|| format!("A cat model sees {}", events.join("; ")))
    }
}

fn model_meaning(name: &str) -> Option<String> {
    if let Some(description) = PaperModel::named(name).map(PaperModel::description) {
        let axioms =
            description.axioms.iter().map(|it| format!("\n- {}: `{}`", it.name(), it.statement()));
        return Some(format!(
            "`{}`: {}\n{}",
            description.name,
            description.title,
            axioms.collect::<String>()
        ));
    }
    let mut others = every_standard_model().map(|it| (it.name, it.summary)).chain([ALL_MODELS]);
    others
        .find(|(known, _)| known.eq_ignore_ascii_case(name))
        .map(|(name, summary)| format!("`{name}`: {summary}"))
}
