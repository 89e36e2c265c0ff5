//! Follows replicates to their extinction, or to the loss or fixation of a strain.

use super::Start;
use super::each::each_replicate;
use crate::control::ROW_WORK;
use crate::error::Result;
use crate::forward::table::Watch;
use crate::numeric::Wide;
use crate::population::Population;
use crate::workers::{Context, Resources};

#[derive(Debug, Clone, Copy, Default)]
pub struct Survival {
    pub extinct: bool,
    pub work: u64,
}

/// Whether each replicate is extinct in the generation `end`.
pub fn fates(
    starts: &[Start],
    replicates: &[u64],
    end: u64,
    with: Resources,
) -> Result<Vec<Survival>> {
    each_replicate(starts, replicates, (end, None), with, |one, fate, context| {
        if one.generation() < end {
            return one.check_reach(end, &context.control.budget).map(|()| Some(end));
        }
        *fate = Survival { extinct: one.is_extinct(), work: one.work() };
        context.control.tick(0, ROW_WORK).map(|()| None)
    })
}

/// The outcome of an invasion by the last strain.
#[derive(Debug, Clone, Copy, Default)]
pub struct Invasion {
    /// Exactly 0 or 1 only if it was lost or alone.
    pub frequency: f64,
    pub generations: u64,
    pub work: u64,
}

/// Follows each replicate until its last strain is lost or alone, for at most `generations`.
pub fn contests(
    starts: &[Start],
    replicates: &[u64],
    generations: u64,
    with: Resources,
) -> Result<Vec<Invasion>> {
    // Each replicate has its outcome, and the generation in which it began.
    let visit = |one: &mut Population,
                 (invasion, first): &mut (Invasion, Option<u64>),
                 context: &mut Context| {
        let first = *first.get_or_insert(one.generation());
        if one.last_strain_won().is_none() && one.generation() - first < generations {
            return Ok(Some(first + generations));
        }
        let frequency = one.last_strain_won().map_or_else(
            || {
                let (seen, strains) = (one.observe_groups(context.isa), one.model().strains());
                let last = seen.iter().filter(|one| (one.group + 1) % strains == 0);
                let share = last.map(|one| one.count).sum::<Wide>()
                    / seen.iter().map(|one| one.count).sum();
                share.to_f64().clamp(f64::MIN_POSITIVE, 1f64.next_down())
            },
            f64::from,
        );
        let lasted = one.generation() - first;
        *invasion = Invasion { frequency, generations: lasted, work: one.work() };
        context.control.tick(generations - lasted, ROW_WORK).map(|()| None)
    };
    let results =
        each_replicate(starts, replicates, (generations, Some(Watch::LastStrain)), with, visit)?;
    Ok(results.into_iter().map(|(invasion, _)| invasion).collect())
}
