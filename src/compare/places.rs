//! Tools list the same places in different orders, and under different names.

use std::sync::Arc;

use super::{ShownValue, StateRow, StateTable};
use crate::architecture::usual_register_name;

/// `table` with the places of `reference`, or `None` if it observes other places. Either may be of
/// a translation, which has `renamed` some of them.
pub fn align(
    table: &Arc<StateTable>,
    reference: &StateTable,
    renamed: &[(String, String)],
) -> Option<Arc<StateTable>> {
    let is_bits = |value: &ShownValue| matches!(value, ShownValue::Bits(_));
    let has_bits = table.states.iter().any(|state| state.values.iter().any(is_bits));
    if table.states.is_empty() || (table.places == reference.places && !has_bits) {
        return Some(table.clone());
    }
    let (own, wanted) = (&table.places, &reference.places);
    let restored = |places: &[String]| -> Vec<String> {
        let old = |place: &String| renamed.iter().find(|it| usual_name(&it.1) == usual_name(place));
        places.iter().map(|place| old(place).map_or(place, |it| &it.0).clone()).collect()
    };
    let columns = (columns(own, wanted, str::to_owned))
        .or_else(|| columns(own, wanted, usual_name))
        .or_else(|| columns(&restored(own), wanted, usual_name))
        .or_else(|| columns(own, &restored(wanted), usual_name))?;
    let reorder = |state: &StateRow| {
        let value = |(place, &column): (usize, &usize)| match state.values[column] {
            ShownValue::Bits(bits) => read_bits(bits, reference, place),
            ref other => other.clone(),
        };
        StateRow { values: columns.iter().enumerate().map(value).collect(), ..*state }
    };
    let states = table.states.iter().map(reorder).collect();
    Some(Arc::new(StateTable::new(reference.places.clone(), states)))
}

/// For each wanted place, its position among `places`.
fn columns(places: &[String], wanted: &[String], key: fn(&str) -> String) -> Option<Vec<usize>> {
    let sorted = |names: &[String]| {
        let mut keyed: Vec<_> = names.iter().map(|name| key(name)).zip(0usize..).collect();
        keyed.sort();
        keyed.into_iter().unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let ((keys, from), (wanted_keys, to)) = (sorted(places), sorted(wanted));
    let mut columns = vec![0; wanted.len()];
    from.into_iter().zip(to).for_each(|(from, to)| columns[to] = from);
    (keys == wanted_keys && keys.windows(2).all(|two| two[0] != two[1])).then_some(columns)
}

/// A log does not give a place's type, so the other side's values tell whether it is signed.
fn read_bits(bits: u64, reference: &StateTable, place: usize) -> ShownValue {
    let signed = u32::try_from(bits).map_or(bits as i64, |word| (word as i32).into());
    let is_known = reference.states.iter().any(|it| it.values[place] == ShownValue::Number(signed));
    if is_known { ShownValue::Number(signed) } else { ShownValue::unsigned(bits) }
}

/// One name for all the spellings of a register. A location keeps its own.
pub fn usual_name(place: &str) -> String {
    let Some((thread, register)) = place.split_once(':') else { return place.to_owned() };
    let thread = thread.strip_prefix('P').filter(|it| it.parse::<u32>().is_ok()).unwrap_or(thread);
    format!("{thread}:{}", usual_register_name(register))
}

#[cfg(test)]
mod tests {
    use super::usual_name;

    #[test]
    fn aliases_share_a_name() {
        let aliases = [
            ("0:EAX", "0:rax"),
            ("1:%r8d", "1:r8"),
            ("P1:W3", "1:X3"),
            ("0:GPR4", "0:r4"),
            ("0:a0", "0:x10"),
            ("0:t2", "0:x7"),
            ("0:t3", "0:x28"),
            ("0:s1", "0:x9"),
            ("0:s11", "0:x27"),
        ];
        for (alias, name) in aliases {
            assert_eq!(usual_name(alias), usual_name(name));
        }
        assert_ne!(usual_name("0:r1"), usual_name("1:r1"));
        assert_ne!(usual_name("X"), usual_name("x"));
    }
}
