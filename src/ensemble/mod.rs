//! Runs many replicates on many threads.

mod census;
mod columns;
mod each;
mod outcomes;
mod passage;
mod rows;

pub use crate::workers::Resources;
pub use census::{Census, censuses};
pub use columns::{Columns, GroupColumns, Table};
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

    /// Copies the model for a batch of replicates, so that threads share no reference count.
    fn own_model(&self, replicates: usize) -> Arc<Model> {
        if replicates > 1 { self.model.unshared() } else { self.model.clone() }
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
    /// The next generation that is recorded.
    fn next_after(self, generation: u64) -> u64 {
        ((generation / self.every + 1) * self.every).min(self.end)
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

/// Works through `tasks`, on no more threads than they can use. If one is `divisible`, threads that
/// find no task of their own help with its generations.
pub fn run_tasks<T: Send>(
    tasks: Vec<T>,
    divisible: bool,
    with: Resources,
    run: impl Fn(T, &mut Context) -> Result<()> + Sync,
) -> Result<()> {
    let threads = if divisible { with.threads } else { with.threads.min(tasks.len()).max(1) };
    // Thousands of threads take long to start, cannot be interrupted meanwhile, and gain nothing.
    let (isa, threads) = (with.isa, threads.min(most_threads()));
    in_parallel(tasks, Resources { threads, ..with }, |task, control| {
        run(task, &mut Context::new(isa, threads, control))
    })
}
