//! Replicates that are followed for something other than rows.

use super::{Start, batches};
use crate::error::Result;
use crate::infinite::Means;
use crate::population::Population;
use crate::workers::{Resources, in_parallel};

/// What `follow` makes of every replicate of every start, in that order.
pub fn each_replicate<T: Clone + Default + Send>(
    starts: &[Start],
    replicates: &[u64],
    end: u64,
    with: Resources,
    follow: impl Fn(&mut Population, &mut Means) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut results = vec![T::default(); starts.len() * replicates.len()];
    let mut rest = results.as_mut_slice();
    let tasks: Vec<_> = batches(starts, replicates, with.threads)
        .map(|(start, batch)| (start, batch, rest.split_off_mut(..batch.len()).unwrap_or_default()))
        .collect();
    let divisible = |start: &Start| start.population(start.model.clone(), 0).is_divisible(end);
    let shared = starts.iter().any(|start| start.is_deterministic() && divisible(start));
    let threads = if shared { with.threads } else { with.threads.min(tasks.len()).max(1) };
    let isa = with.isa;
    in_parallel(tasks, Resources { threads, ..with }, |(start, batch, results), control| {
        let mut means = Means::new(isa, threads, control);
        let model = start.own_model();
        if start.is_deterministic() {
            results.fill(follow(&mut start.population(model, 0), &mut means)?);
            return Ok(());
        }
        for (&replicate, result) in batch.iter().zip(results) {
            *result = follow(&mut start.population(model.clone(), replicate), &mut means)?;
        }
        Ok(())
    })?;
    Ok(results)
}
