//! Runs many replicates on many threads.

mod census;
mod columns;
mod each;
mod outcomes;
mod passage;
mod rows;

pub use crate::workers::Resources;
pub use census::{Census, censuses};
pub use columns::{Columns, GroupColumns, MOST_LOCI_WITH_LEAD, Table};
pub use outcomes::{Invasion, Survival, contests, fates};
pub use passage::{Passage, first_passages};
pub use rows::{resume, simulate};

use crate::error::Result;
use crate::model::Model;
use crate::population::{Founders, Population};
use crate::random::Random;
use crate::workers::{Context, in_parallel, most_threads};
use std::sync::Arc;

/// The model, founders and key from which replicates begin.
pub struct Start {
    pub model: Arc<Model>,
    pub founders: Arc<Founders>,
    pub key: [u8; 32],
}

impl Start {
    /// Whether all replicates are the same, so that one is run and the others copy it.
    fn is_deterministic(&self) -> bool {
        self.model.is_infinite()
    }

    /// Begins each of `replicates`, or only the first if all are the same.
    fn populations(&self, replicates: &[u64]) -> impl Iterator<Item = Population> {
        // With a copy of the model, threads share no reference count.
        let model = if replicates.len() > 1 { self.model.unshared() } else { self.model.clone() };
        let distinct = if self.is_deterministic() { &[0] } else { replicates };
        distinct.iter().map(move |&replicate| self.population(model.clone(), replicate))
    }

    fn population(&self, model: Arc<Model>, replicate: u64) -> Population {
        Population::new(model, &self.founders, Random::new(self.key, replicate))
    }
}

/// A stretch of a run. It records multiples of `every`, `end`, and generation 0 if it begins there.
#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub end: u64,
    pub every: u64,
}

impl Interval {
    /// The next generation that is recorded, if any.
    fn next_after(self, generation: u64) -> Option<u64> {
        (generation < self.end).then(|| ((generation / self.every + 1) * self.every).min(self.end))
    }

    fn rows(self, start: u64) -> usize {
        let later =
            if self.end > start { self.end.div_ceil(self.every) - start / self.every } else { 0 };
        later as usize + usize::from(start == 0)
    }
}

/// The replicates of each start, in order and in tasks. Tiny replicates go in batches, of which
/// each thread still gets many.
fn batches<'a>(
    starts: &'a [Start],
    replicates: &'a [u64],
    threads: usize,
) -> impl Iterator<Item = (&'a Start, &'a [u64])> {
    let batch = (replicates.len() / (64 * threads)).clamp(1, 1024);
    starts.iter().flat_map(move |start| {
        let batch = if start.is_deterministic() { replicates.len().max(1) } else { batch };
        replicates.chunks(batch).map(move |batch| (start, batch))
    })
}

/// The most replicates that a thread may have under way, of so many for each of `models`. Models
/// differ in cost, so each thread then takes several turns, and they end together.
fn at_once(models: usize, replicates: usize, threads: usize) -> usize {
    let turns = if models > 1 && threads > 1 { 4 } else { 1 };
    (models * replicates).div_ceil(threads * turns)
}

/// Calls `run` on no more threads than `tasks` can use, with a queue of them that all share. If one
/// is `divisible`, threads that find no task of their own help with its generations.
fn share_tasks<T: Send>(
    tasks: Vec<T>,
    divisible: bool,
    with: Resources,
    run: impl Fn(&mut dyn Iterator<Item = T>, &mut Context) -> Result<()> + Sync,
) -> Result<()> {
    let threads = if divisible { with.threads } else { with.threads.min(tasks.len()).max(1) };
    // Thousands of threads take long to start, cannot be interrupted meanwhile, and gain nothing.
    let (isa, threads) = (with.isa, threads.min(most_threads()));
    in_parallel(tasks, Resources { threads, ..with }, |tasks, control| {
        run(tasks, &mut Context::new(isa, threads, control))
    })
}

/// Lets `run` fill in a result for every replicate of so many `starts`, and returns them in that
/// order. It is given the start's index and the replicate.
pub fn one_at_a_time<T: Default + Send>(
    starts: usize,
    replicates: &[u64],
    with: Resources,
    run: impl Fn(usize, u64, &mut T, &mut Context) -> Result<()> + Sync,
) -> Result<Vec<T>> {
    let mut results = Vec::from_iter((0..starts * replicates.len()).map(|_| T::default()));
    let each = (0..starts).flat_map(|start| replicates.iter().map(move |&one| (start, one)));
    share_tasks(each.zip(&mut results).collect(), false, with, |mut tasks, context| {
        Iterator::try_for_each(&mut tasks, |((start, one), result)| {
            run(start, one, result, context)
        })
    })?;
    Ok(results)
}
