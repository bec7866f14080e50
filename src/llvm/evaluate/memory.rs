//! A thread's own copy of memory: what it knows each byte to hold, if no other thread interferes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::PartialEvaluator;
use super::arithmetic::repeated_byte;
use super::knowledge::ObjectId;
use super::state::PathState;
use super::values::Datum;

/// The most bytes in one number.
pub const WORD: u32 = 8;

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    /// A known or a dynamic number, of at most a word.
    Number(Datum),
    /// Each byte is this one.
    Filled(u8),
    Unwritten,
    Freed,
    /// Only a load from shared memory can tell.
    Unknown,
}

/// Stretches of bytes, by where they start, each with its length. Elsewhere nothing was written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ObjectImage(BTreeMap<u32, (u32, Content)>);

/// An object that is absent is as the program began with it, if it is a global. Any other is unknown.
pub type Memory = BTreeMap<ObjectId, Rc<ObjectImage>>;

/// A range in pieces that cross no multiple of a word.
pub fn words_in(range: Range<u32>) -> impl Iterator<Item = Range<u32>> {
    let next = move |start: u32| {
        (start < range.end).then(|| start..(start + 1).next_multiple_of(WORD).min(range.end))
    };
    std::iter::successors(next(range.start), move |last| next(last.end))
}

/// A range, cut at each of some offsets that lies inside it.
pub fn cut_at(range: Range<u32>, mut cuts: Vec<u32>) -> Vec<Range<u32>> {
    cuts.retain(|it| range.contains(it));
    cuts.extend([range.start, range.end]);
    cuts.sort_unstable();
    cuts.dedup();
    cuts.windows(2).map(|it| it[0]..it[1]).collect()
}

impl ObjectImage {
    /// The stretches that meet a range.
    pub fn within(&self, range: Range<u32>) -> impl Iterator<Item = (Range<u32>, &Content)> {
        let before = self
            .0
            .range(..range.start)
            .next_back()
            .filter(|(start, it)| *start + it.0 > range.start);
        before
            .into_iter()
            .chain(self.0.range(range))
            .map(|(&start, it)| (start..start + it.0, &it.1))
    }

    pub fn cuts(&self, range: Range<u32>) -> impl Iterator<Item = u32> {
        self.within(range).flat_map(|it| [it.0.start, it.0.end])
    }

    /// The range must be empty, or be just one stretch.
    pub fn put(&mut self, range: Range<u32>, content: Content) {
        match content {
            Content::Unwritten => _ = self.0.remove(&range.start),
            _ if range.is_empty() => {}
            _ => _ = self.0.insert(range.start, (range.end - range.start, content)),
        }
    }

    /// With only what another thread can rely on: no value that is in a register.
    pub fn for_another_thread(self: &Rc<Self>) -> Rc<Self> {
        let is_dynamic = |it: &Content| matches!(it, Content::Number(Datum::Dynamic(_)));
        if !self.0.values().any(|it| is_dynamic(&it.1)) {
            return self.clone();
        }
        let mut image = Self::clone(self);
        image.0.values_mut().filter(|it| is_dynamic(&it.1)).for_each(|it| it.1 = Content::Unknown);
        Rc::new(image)
    }
}

impl Content {
    /// For at most a word.
    pub fn datum(&self, length: u32) -> Option<Datum> {
        match self {
            Self::Number(datum) => Some(datum.clone()),
            Self::Filled(byte) => Some(Datum::Known(repeated_byte(*byte, length))),
            Self::Unwritten => Some(Datum::UNWRITTEN),
            Self::Freed => Some(Datum::Known(crate::program::FREED)),
            Self::Unknown => None,
        }
    }
}

impl PartialEvaluator<'_, '_> {
    pub(super) fn image(&self, state: &PathState, object: ObjectId) -> Option<Rc<ObjectImage>> {
        state.memory.get(&object).or(self.knowledge.object(object).initial.as_ref()).cloned()
    }

    /// What a range of an image holds, stretch by stretch.
    pub(super) fn contents(
        &mut self,
        state: &PathState,
        image: Option<&ObjectImage>,
        range: Range<u32>,
    ) -> Vec<(Range<u32>, Content)> {
        let Some(image) = image else { return vec![(range, Content::Unknown)] };
        let (mut all, mut end) = (Vec::new(), range.start);
        for (stretch, content) in image.within(range.clone()) {
            let (from, to) = (stretch.start.max(range.start), stretch.end.min(range.end));
            all.extend((end < from).then_some((end..from, Content::Unwritten)));
            let content = match content {
                Content::Number(datum) => Content::Number(self.bytes_of(
                    state,
                    (datum, stretch.end - stretch.start),
                    from - stretch.start,
                    to - from,
                )),
                other => other.clone(),
            };
            all.push((from..to, content));
            end = to;
        }
        all.extend((end < range.end).then_some((end..range.end, Content::Unwritten)));
        all
    }

    /// The number in at most a word of an image, unless any of that is unknown.
    pub(super) fn number_in(
        &mut self,
        state: &PathState,
        image: Option<&ObjectImage>,
        range: Range<u32>,
    ) -> Option<Datum> {
        if let Some((length, content)) =
            image?.0.get(&range.start).filter(|it| it.0 == range.end - range.start)
        {
            return content.datum(*length);
        }
        let part = |(range, content): (Range<u32>, Content)| {
            Some((range.end - range.start, content.datum(range.end - range.start)?))
        };
        let parts =
            self.contents(state, image, range).into_iter().map(part).collect::<Option<_>>()?;
        Some(self.joined(state, parts))
    }

    /// Changes the thread's own copy. An object that it has no copy of stays unknown.
    pub(super) fn set_content(
        &mut self,
        state: &mut PathState,
        object: ObjectId,
        range: Range<u32>,
        content: Content,
    ) {
        let Some(mut image) = state.memory.remove(&object).or_else(|| self.image(state, object))
        else {
            return;
        };
        self.overwrite(state, Rc::make_mut(&mut image), range, content);
        state.memory.insert(object, image);
    }

    pub(super) fn overwrite(
        &mut self,
        state: &PathState,
        image: &mut ObjectImage,
        range: Range<u32>,
        content: Content,
    ) {
        let met: Vec<_> = image.within(range.clone()).map(|it| it.0).collect();
        let sides = met
            .first()
            .zip(met.last())
            .map(|(first, last)| [first.start..range.start, range.end..last.end]);
        let sides = sides.into_iter().flatten().filter(|it| !it.is_empty());
        let kept: Vec<_> = sides.flat_map(|it| self.contents(state, Some(image), it)).collect();
        met.iter().for_each(|it| _ = image.0.remove(&it.start));
        kept.into_iter().for_each(|(range, content)| image.put(range, content));
        let Content::Number(Datum::Parts(parts)) = content else {
            return image.put(range, content);
        };
        let mut start = range.start;
        for (length, part) in parts.iter() {
            self.overwrite(state, image, start..start + length, Content::Number(part.clone()));
            start += length;
        }
    }

    /// The ranges in which some images differ. Each has one content in each image, and is at most
    /// a word unless one of those is unknown.
    pub(super) fn differences(images: &[Rc<ObjectImage>]) -> Vec<Range<u32>> {
        let mut cuts: Vec<u32> = images.iter().flat_map(|it| it.cuts(0..u32::MAX)).collect();
        cuts.sort_unstable();
        cuts.dedup();
        let mut all = Vec::new();
        for range in cuts.windows(2).map(|it| it[0]..it[1]) {
            let held: Vec<_> = images.iter().map(|it| it.within(range.clone()).next()).collect();
            let is_same = |pair: &[Option<(Range<u32>, &Content)>]| match (&pair[0], &pair[1]) {
                (
                    Some((_, one @ (Content::Filled(_) | Content::Freed | Content::Unknown))),
                    Some((_, other)),
                ) => one == other,
                (one, other) => one == other,
            };
            let is_any =
                |wanted: fn(&Content) -> bool| held.iter().flatten().any(|it| wanted(it.1));
            if held.windows(2).all(is_same) {
                continue;
            } else if is_any(|it| matches!(it, Content::Unknown | Content::Number(_))) {
                all.push(range);
            } else {
                all.extend(words_in(range));
            }
        }
        all
    }
}
