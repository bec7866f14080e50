//! The smallest set of changes to a test that forbids a state.

use crate::base::budget::Budget;
use crate::run::NoOutcome;

/// More changes than this are no advice, if they are only where a search had got to.
pub const MOST_CHANGES: usize = 200;

/// A set of changes, each checked by running the test with them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Remedy<T> {
    /// The state is forbidden with these, and with no smaller set.
    Smallest(Vec<T>),
    /// The state is forbidden with these, but the search for fewer ran out of effort.
    Sufficient(Vec<T>),
    /// The state is allowed even with every change.
    Useless,
    Unknown,
}

impl<T> Remedy<T> {
    pub fn changes(&self) -> Option<&[T]> {
        match self {
            Self::Smallest(changes) | Self::Sufficient(changes) => Some(changes),
            Self::Useless | Self::Unknown => None,
        }
    }
}

/// Each set that leaves the state allowed shows that a change is needed somewhere outside it.
/// The search tries a smallest set that meets all such needs, and learns another if it fails.
/// `forbids` gets the changes in the order of `candidates`.
pub fn smallest_remedy<T: Copy>(
    candidates: &[T],
    forbids: impl Fn(&[T]) -> Result<bool, NoOutcome>,
    budget: &Budget,
) -> Remedy<T> {
    let chosen = |set: &[usize]| {
        let mut kept = set.to_vec();
        kept.sort_unstable();
        kept.into_iter().map(|change| candidates[change]).collect::<Vec<_>>()
    };
    let forbids = |set: &[usize]| {
        budget.check()?;
        forbids(&chosen(set))
    };
    let mut sufficient: Vec<usize> = (0..candidates.len()).collect();
    match forbids(&sufficient) {
        Ok(true) => {}
        Ok(false) => return Remedy::Useless,
        Err(_) => return Remedy::Unknown,
    }
    let mut search = || -> Result<(), NoOutcome> {
        for change in (0..candidates.len()).rev() {
            let fewer: Vec<usize> = sufficient.iter().copied().filter(|&it| it != change).collect();
            if forbids(&fewer)? {
                sufficient = fewer;
            }
        }
        let mut needs: Vec<Vec<usize>> = Vec::new();
        while let Some(mut set) = smallest_cover(&needs, sufficient.len(), budget)? {
            if forbids(&set)? {
                sufficient = set;
                break;
            }
            let mut need = Vec::new();
            for change in 0..candidates.len() {
                if !set.contains(&change) {
                    set.push(change);
                    if forbids(&set)? {
                        need.extend(set.pop());
                    }
                }
            }
            needs.push(need);
        }
        Ok(())
    };
    match search() {
        Ok(()) => Remedy::Smallest(chosen(&sufficient)),
        Err(_) if sufficient.len() > MOST_CHANGES => Remedy::Unknown,
        Err(_) => Remedy::Sufficient(chosen(&sufficient)),
    }
}

/// A smallest set with a member in each of `needs`, if there is one of fewer than `limit`.
fn smallest_cover(
    needs: &[Vec<usize>],
    limit: usize,
    budget: &Budget,
) -> Result<Option<Vec<usize>>, NoOutcome> {
    fn extend(
        set: &mut Vec<usize>,
        needs: &[Vec<usize>],
        size: usize,
        budget: &Budget,
    ) -> Result<bool, NoOutcome> {
        budget.step()?;
        let unmet = needs.iter().filter(|need| !need.iter().any(|place| set.contains(place)));
        let Some(need) = unmet.min_by_key(|need| need.len()) else { return Ok(true) };
        if set.len() < size {
            for &place in need {
                set.push(place);
                if extend(set, needs, size, budget)? {
                    return Ok(true);
                }
                set.pop();
            }
        }
        Ok(false)
    }
    let mut set = Vec::new();
    for size in 0..limit {
        if extend(&mut set, needs, size, budget)? {
            return Ok(Some(set));
        }
    }
    Ok(None)
}
