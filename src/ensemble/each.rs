//! Runs a function on each replicate, for results other than rows.

use super::{Start, batches, run_tasks};
use crate::error::Result;
use crate::population::Population;
use crate::workers::{Context, Resources};

/// Calls `follow` on every replicate of every start, and returns the results in that order.
pub fn each_replicate<T: Clone + Default + Send>(
    starts: &[Start],
    replicates: &[u64],
    end: u64,
    with: Resources,
    follow: impl Fn(&mut Population, &mut Context) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut results = vec![T::default(); starts.len() * replicates.len()];
    let mut rest = results.as_mut_slice();
    let tasks: Vec<_> = batches(starts, replicates, with.threads)
        .map(|(start, batch)| (start, batch, rest.split_off_mut(..batch.len()).unwrap_or_default()))
        .collect();
    let divisible = |start: &Start| start.population(start.model.clone(), 0).is_divisible(end);
    let shared = starts.iter().any(|start| start.is_deterministic() && divisible(start));
    run_tasks(tasks, shared, with, |(start, batch, results), context| {
        let model = start.own_model(batch.len());
        if start.is_deterministic() {
            results.fill(follow(&mut start.population(model, 0), context)?);
            return Ok(());
        }
        for (&replicate, result) in batch.iter().zip(results) {
            *result = follow(&mut start.population(model.clone(), replicate), context)?;
        }
        Ok(())
    })?;
    Ok(results)
}
