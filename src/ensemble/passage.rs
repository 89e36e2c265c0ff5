//! Follows replicates until they reach a fitness.

use super::Start;
use super::each::each_replicate;
use crate::control::ROW_WORK;
use crate::error::Result;
use crate::forward::table::Watch;
use crate::population::Population;
use crate::workers::{Context, Resources};

/// The time at which a replicate reached a fitness, or that it died out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Passage {
    /// `None` if the fitness was not reached.
    pub generation: Option<u64>,
    pub extinct: bool,
}

/// Finds when ln mean fitness first reaches `goal`, from the side on which it began.
pub fn first_passages(
    starts: &[Start],
    replicates: &[u64],
    goal: f64,
    end: u64,
    with: Resources,
) -> Result<Vec<Passage>> {
    // Each replicate has its passage, and whether it began below the goal.
    let visit = |one: &mut Population,
                 (passage, rising): &mut (Passage, Option<bool>),
                 context: &mut Context| {
        let fitness = one.observe(context.isa, &mut []).log_mean_fitness;
        let extinct = fitness == f64::NEG_INFINITY;
        let passed =
            if *rising.get_or_insert(fitness < goal) { fitness >= goal } else { fitness <= goal };
        // Dying out reaches no goal but itself.
        let arrived = if extinct { fitness == goal } else { passed };
        if !(arrived || extinct || one.generation() == end) {
            return Ok(Some(end));
        }
        *passage = Passage { generation: arrived.then(|| one.generation()), extinct };
        context.control.tick(end - one.generation(), ROW_WORK).map(|()| None)
    };
    let results =
        each_replicate(starts, replicates, (end, Some(Watch::Fitness(goal))), with, visit)?;
    Ok(results.into_iter().map(|(passage, _)| passage).collect())
}
