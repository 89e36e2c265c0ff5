//! The memory budget, progress and cancellation of a running job.

use crate::error::{Error, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The most classes or cells that one population may hold. It keeps a generation, which cannot be
/// interrupted, under a second.
pub const MAX_CLASSES: usize = 1 << 26;

/// Recording a row, or skipping to the end, counts as this many class updates between polls.
pub const ROW_WORK: u64 = 256;

const ADVICE: &str = "Use fewer loci or generations, or a finite N that is smaller";

/// The bytes that all populations of one call may hold together.
#[derive(Debug, Clone)]
pub struct Budget {
    limit: usize,
    used: Arc<AtomicUsize>,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self { limit, used: Arc::default() }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }
}

/// One population's share of a budget, given back when dropped.
#[derive(Debug, Default)]
pub struct Reservation {
    held: Option<(Budget, usize)>,
}

impl Reservation {
    /// Amounts below this are not reserved, so that small jobs write nothing shared.
    const FREE_BYTES: usize = 1 << 20;

    pub fn check_classes(classes: f64) -> Result<()> {
        if classes > MAX_CLASSES as f64 {
            return Err(Error::TooLarge(format!(
                "the population needs room for {classes:.3e} classes; the limit is \
                 {MAX_CLASSES:.3e}. {ADVICE}."
            )));
        }
        Ok(())
    }

    /// Reserves `bytes` for `classes` classes in place of what was held. Call it before allocating.
    pub fn resize(&mut self, budget: &Budget, classes: f64, bytes: f64) -> Result<()> {
        Self::check_classes(classes)?;
        *self = Self::default();
        let bytes = bytes as usize;
        if bytes < Self::FREE_BYTES {
            return Ok(());
        }
        let total = budget.used.fetch_add(bytes, Relaxed) + bytes;
        self.held = Some((budget.clone(), bytes));
        if total > budget.limit {
            *self = Self::default();
            return Err(Error::TooLarge(format!(
                "{classes:.3e} classes would bring this call to {:.3} GB of memory; the limit is \
                 {:.3} GB. {ADVICE}, run fewer threads, or raise FISHERMULLER_MEMORY_GB.",
                total as f64 / 1e9,
                budget.limit as f64 / 1e9,
            )));
        }
        Ok(())
    }

    /// Like `resize`, but never gives anything back, and so seldom writes to the shared budget.
    pub fn grow(&mut self, budget: &Budget, classes: f64, bytes: f64) -> Result<()> {
        Self::check_classes(classes)?;
        match &self.held {
            Some((_, held)) if bytes <= *held as f64 => Ok(()),
            _ => self.resize(budget, classes, 1.1 * bytes),
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if let Some((budget, bytes)) = self.held.take() {
            budget.used.fetch_sub(bytes, Relaxed);
        }
    }
}

/// One thread's access to the budget, and to the caller's progress and cancellation.
pub struct Control<'a> {
    pub budget: Budget,
    /// Told the generations done so far; answers whether to go on.
    poll: &'a mut (dyn FnMut(u64) -> bool + Send),
    generations: u64,
    work_since_poll: u64,
}

impl<'a> Control<'a> {
    /// Class updates between polls: a few milliseconds.
    const POLL_EVERY: u64 = 1 << 20;

    pub fn new(budget: Budget, poll: &'a mut (dyn FnMut(u64) -> bool + Send)) -> Self {
        Self { budget, poll, generations: 0, work_since_poll: 0 }
    }

    /// Reports finished generations and the class updates they took. Call it where the state is
    /// whole, since it may end the run.
    #[inline]
    pub fn tick(&mut self, generations: u64, work: u64) -> Result<()> {
        self.generations = self.generations.saturating_add(generations);
        self.work_since_poll += work;
        if self.work_since_poll >= Self::POLL_EVERY {
            self.work_since_poll = 0;
            if !(self.poll)(self.generations) {
                return Err(Error::Cancelled);
            }
        }
        Ok(())
    }
}
