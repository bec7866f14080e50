//! The variants that herd7 knows. Names that are joined by `=` mean the same.

/// With these, herd7 gives instructions another meaning, and drover does not.
const UNSUPPORTED: &str = "acqrelasfence asl asl_aarch64=aslaarch64=asl+aarch64 asl+aarch64+udf \
    asl+experimental=asl+exp backcompat=back constrainedunpredictable=cu cutoff deps \
    fullscdepend=scdepend ifetch=self instr memtag=tagmem=mte morello neon \
    notweakpredicated=notweakpred nv2 oota pte2=pte-squared sme specialx0=amox0=x0 splittedrmw \
    success sve switchdepscresult switchdepscwrite vmsa=kvm";

/// Only models and front ends read these, or they concern what drover refuses anyway.
const SUPPORTED: &str = "normw lrscdiffok lkmmv1 lkmmv2 s128 telechat mixed unaligned dontcheckmixed instances=instance \
    cos-opt test exp strict warn oldsolver optrfrmw ets ets2 ets3 exs eis eos phantomonload \
    noptebranch=nobranch aslv0=asl0=asl_0 aslv1=asl1=asl_1 asltype+warn asltype+silence \
    asltype+check synchronous=sync asynchronous=async asymmetric=asym handled=imprecise \
    fatal=precise skip=faulttonext";

/// Those of the built-in models.
const OURS: &str = "zalasr as-worded no-read-hazard";

fn group_in(groups: &'static str, name: &str) -> Option<&'static str> {
    groups.split_whitespace().find(|group| group.split('=').any(|it| it.eq_ignore_ascii_case(name)))
}

pub fn are_the_same(one: &str, other: &str) -> bool {
    let aliases = || group_in(SUPPORTED, one).filter(|group| group.contains('='));
    one.eq_ignore_ascii_case(other)
        || aliases().is_some_and(|group| group_in(group, other).is_some())
}

/// A vector length follows the name, as in `sve:256`.
pub fn is_unsupported(name: &str) -> bool {
    group_in(UNSUPPORTED, name.split_once(':').map_or(name, |(stem, _)| stem)).is_some()
}

pub fn names<'a>() -> impl Iterator<Item = &'a str> {
    [SUPPORTED, OURS, UNSUPPORTED].into_iter().flat_map(|it| it.split([' ', '=']))
}

/// `T00` to `T99` are left for models to give a meaning.
pub fn is_known(name: &str) -> bool {
    matches!(name.as_bytes(), [b't' | b'T', b'0'..=b'9', b'0'..=b'9'])
        || names().any(|known| known.eq_ignore_ascii_case(name))
}
