//! herd7's flags, which are also the keys of its `.cfg` files, by what drover does with each.

use crate::model::config::COSMETIC_KEYS;

/// What a setting is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Model,
    Conf,
    Bell,
    Macros,
    Include,
    LibraryFolder,
    Variant,
    SkipChecks,
    Unroll,
    Timeout,
    Jobs,
    Names,
    Exclude,
    Kinds,
    Show,
    ShowAtMost,
    ShowOne,
    ShowFlag,
    View,
    Output,
    Suffix,
    ExitOnFailure,
    Through,
    Optimise,
    SpeedCheck,
    /// Changes only how pictures look, or how herd7 goes about its search.
    Ignored,
    /// Changes the answer, unless it has one of these values.
    OnlyAt(&'static [&'static str]),
}

const KEYS: &[(&str, Key)] = &[
    ("model", Key::Model),
    ("cat", Key::Model),
    ("conf", Key::Conf),
    ("bell", Key::Bell),
    ("macros", Key::Macros),
    ("I", Key::Include),
    ("set-libdir", Key::LibraryFolder),
    ("variant", Key::Variant),
    ("skipcheck", Key::SkipChecks),
    ("skipchecks", Key::SkipChecks),
    ("unroll", Key::Unroll),
    ("timeout", Key::Timeout),
    ("j", Key::Jobs),
    ("names", Key::Names),
    ("excl", Key::Exclude),
    ("kinds", Key::Kinds),
    ("show", Key::Show),
    ("nshow", Key::ShowAtMost),
    ("o", Key::Output),
    ("suffix", Key::Suffix),
    ("exit", Key::ExitOnFailure),
    ("archcheck", Key::Ignored),
    ("morefences", Key::Ignored),
    ("cycles", Key::Ignored),
    ("tikz", Key::Ignored),
    ("showone", Key::ShowOne),
    ("optace", Key::Optimise),
    ("through", Key::Through),
    ("strictskip", Key::OnlyAt(&["false"])),
    ("speedcheck", Key::SpeedCheck),
    ("initwrites", Key::OnlyAt(&["true"])),
    ("badexecs", Key::OnlyAt(&["true"])),
    ("checkfilter", Key::OnlyAt(&["true"])),
    ("hexa", Key::OnlyAt(&["false"])),
    ("outcomereads", Key::OnlyAt(&["false"])),
    ("candidates", Key::OnlyAt(&["false"])),
    ("restrict", Key::OnlyAt(&["none"])),
    ("statelessrc11", Key::OnlyAt(&["false"])),
    ("dumpallfaults", Key::OnlyAt(&["false"])),
    ("dumpes", Key::OnlyAt(&["false"])),
    ("machsize", Key::OnlyAt(&["auto"])),
    ("endian", Key::OnlyAt(&[])),
    ("throughflag", Key::OnlyAt(&["none"])),
    ("badflag", Key::OnlyAt(&["none"])),
    ("maxphantom", Key::OnlyAt(&["none"])),
    ("rename", Key::OnlyAt(&[])),
    ("conds", Key::OnlyAt(&[])),
    ("showflag", Key::ShowFlag),
    ("view", Key::View),
];

/// Every key that takes a value.
pub fn keys() -> impl Iterator<Item = (&'static str, Key)> {
    KEYS.iter().copied().chain(COSMETIC_KEYS.split_whitespace().map(|name| (name, Key::Ignored)))
}

pub fn key_named(name: &str) -> Option<Key> {
    keys().find(|(known, _)| *known == name).map(|(_, key)| key)
}
