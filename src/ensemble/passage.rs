//! Follows replicates until they reach a fitness.

use super::Start;
use super::each::each_replicate;
use crate::control::ROW_WORK;
use crate::error::Result;
use crate::workers::Resources;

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
    each_replicate(starts, replicates, end, with, |one, passage, context| {
        let mut lead = vec![0; one.model().loci()];
        let mut fitness = one.observe(context.isa, &mut lead).log_mean_fitness;
        let rising = fitness < goal;
        loop {
            let extinct = fitness == f64::NEG_INFINITY;
            let passed = if rising { fitness >= goal } else { fitness <= goal };
            // Dying out reaches no goal but itself.
            let arrived = if extinct { fitness == goal } else { passed };
            if arrived || extinct || one.generation() == end {
                *passage = Passage { generation: arrived.then(|| one.generation()), extinct };
                return context.control.tick(end - one.generation(), ROW_WORK).map(|()| None);
            }
            one.advance_to(one.next_change().min(end), context)?;
            fitness = one.observe(context.isa, &mut lead).log_mean_fitness;
        }
    })
}
