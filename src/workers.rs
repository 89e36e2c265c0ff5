//! The threads that share one population's generation.

use crate::error::{Error, Result};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Threads that start when first needed and end with the call. Rayon's global pool is never used,
/// since it would hang in a forked child.
pub struct Workers {
    threads: usize,
    pool: Option<ThreadPool>,
}

impl Workers {
    pub fn new(threads: usize) -> Self {
        Self { threads, pool: None }
    }

    pub fn start_pool(threads: usize) -> Result<ThreadPool> {
        ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
            Error::TooLarge(format!("could not start threads={threads} ({error}); ask for fewer"))
        })
    }

    /// Runs `job` where `for_each` has threads: in the pool that the caller is in, or in this one.
    pub fn run<T: Send>(&mut self, job: impl FnOnce() -> T + Send) -> Result<T> {
        if self.threads == 1 || rayon::current_thread_index().is_some() {
            return Ok(job());
        }
        let pool = self.pool.take().map_or_else(|| Self::start_pool(self.threads), Ok)?;
        Ok(self.pool.insert(pool).install(job))
    }
}

/// In parallel inside a pool, and otherwise in turn.
pub fn for_each<T: Send>(items: &mut [T], visit: impl Fn(&mut T) + Send + Sync) {
    if rayon::current_thread_index().is_some() {
        items.par_iter_mut().for_each(visit);
    } else {
        items.iter_mut().for_each(visit);
    }
}
