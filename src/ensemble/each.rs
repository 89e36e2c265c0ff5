//! Follows each replicate, for results other than rows.

use super::{Start, at_once, batches, share_tasks};
use crate::error::Result;
use crate::forward::table::Watch;
use crate::population::{Population, Run, run_together};
use crate::workers::{Context, Resources};

/// Runs every replicate of every start, and returns their results in that order. `visit` fills in
/// a result at the start and at each stop, and returns the next stop, or `None` at the last.
/// A replicate also stops wherever what it is to `watch` may have happened.
pub fn each_replicate<T: Clone + Default + Send>(
    starts: &[Start],
    replicates: &[u64],
    (end, watch): (u64, Option<Watch>),
    with: Resources,
    visit: impl Fn(&mut Population, &mut T, &mut Context) -> Result<Option<u64>> + Sync,
) -> Result<Vec<T>> {
    let mut results = vec![T::default(); starts.len() * replicates.len()];
    let mut rest = results.as_mut_slice();
    let tasks: Vec<_> = batches(starts, replicates, with.threads)
        .map(|(start, batch)| (start, batch, rest.split_off_mut(..batch.len()).unwrap_or_default()))
        .collect();
    let divisible = |start: &Start| start.population(start.model.clone(), 0).is_divisible(end);
    let shared = starts.iter().any(|start| start.is_deterministic() && divisible(start));
    let (visit, most) = (&visit, at_once(starts.len(), replicates.len(), with.threads));
    share_tasks(tasks, shared, with, |tasks, context| {
        let runs = tasks.flat_map(|(start, batch, results)| {
            let copies = if start.is_deterministic() { batch.len() } else { 1 };
            let pairs = start.populations(batch).map(Box::new).zip(results.chunks_mut(copies));
            pairs.map(|(population, results)| Followed { population, results, watch, visit })
        });
        run_together(runs, most, context)
    })?;
    Ok(results)
}

/// A replicate's result is the first of `results`, and the others are copies.
struct Followed<'a, T, F> {
    population: Box<Population>,
    results: &'a mut [T],
    watch: Option<Watch>,
    visit: F,
}

impl<T: Clone, F> Run for Followed<'_, T, F>
where
    F: Fn(&mut Population, &mut T, &mut Context) -> Result<Option<u64>>,
{
    fn population(&mut self) -> &mut Population {
        &mut self.population
    }

    fn watch(&self) -> Option<Watch> {
        self.watch
    }

    fn visit(&mut self, context: &mut Context) -> Result<Option<u64>> {
        let [result, copies @ ..] = self.results else { return Ok(None) };
        let stop = (self.visit)(&mut self.population, result, context)?;
        if stop.is_none() {
            copies.iter_mut().for_each(|copy| copy.clone_from(result));
        }
        Ok(stop)
    }
}
