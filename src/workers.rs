//! The threads of a call: for many tasks, or to share one population's generation.

use crate::control::{Budget, Control};
use crate::error::{Error, Result};
use crate::numeric::simd::Isa;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

/// How often the caller hears of progress and can cancel.
const WATCH_EVERY: Duration = Duration::from_millis(40);

/// The cores that the process may use.
pub fn cores() -> usize {
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The most threads that a call starts, whatever it asks for.
pub fn most_threads() -> usize {
    (2 * cores()).max(64)
}

/// The instruction set, threads and memory of a call, and the function that hears its progress.
pub struct Resources<'a> {
    pub isa: Isa,
    pub threads: usize,
    pub budget: Budget,
    /// Called on the caller's thread with the generations done; answers whether to go on.
    pub watch: &'a mut (dyn FnMut(f64) -> bool + Send),
}

/// The instruction set, control and workers of one thread's run.
pub struct Context<'a, 'b> {
    pub isa: Isa,
    pub control: &'a mut Control<'b>,
    pub workers: Workers,
}

impl<'a, 'b> Context<'a, 'b> {
    /// Makes a context. `threads` is ignored within a pool, whose threads are used instead.
    pub fn new(isa: Isa, threads: usize, control: &'a mut Control<'b>) -> Self {
        Self { isa, control, workers: Workers::new(threads) }
    }
}

/// Threads that start when first needed and end with the call. Rayon's global pool is never used,
/// since it would hang in a forked child.
pub struct Workers {
    threads: usize,
    pool: Option<ThreadPool>,
}

impl Workers {
    pub fn new(threads: usize) -> Self {
        Self { threads: threads.min(most_threads()), pool: None }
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

/// Visits the items in parallel inside a pool, and otherwise in turn.
pub fn for_each<T: Send>(items: &mut [T], visit: impl Fn(&mut T) + Send + Sync) {
    if rayon::current_thread_index().is_some() {
        items.par_iter_mut().for_each(visit);
    } else {
        items.iter_mut().for_each(visit);
    }
}

/// A counter on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Progress(AtomicU64);

/// Calls `run` on each thread, which takes `tasks` from one queue, while the calling thread watches.
/// The pool lives for this call alone: a global one would hang in a forked child.
pub fn in_parallel<T: Send>(
    tasks: Vec<T>,
    with: Resources,
    run: impl Fn(&mut dyn Iterator<Item = T>, &mut Control) -> Result<()> + Sync,
) -> Result<()> {
    let Resources { threads, budget, watch, .. } = with;
    if threads == 1 {
        // Starting a thread costs as much as a thousand small generations.
        let mut poll = |generations| watch(generations as f64);
        let mut control = Control::new(budget, &mut poll);
        return run(&mut tasks.into_iter(), &mut control);
    }
    let pool = Workers::start_pool(threads)?;
    let (queue, stop) = (Mutex::new(tasks.into_iter()), AtomicBool::new(false));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let progress: Vec<Progress> = (0..threads).map(|_| Progress::default()).collect();
    let work = |done: &Progress| {
        let mut poll = |generations| {
            done.0.store(generations, Relaxed);
            !stop.load(Relaxed)
        };
        let mut control = Control::new(budget.clone(), &mut poll);
        run(&mut std::iter::from_fn(next), &mut control)
    };
    let (sender, outcomes) = mpsc::channel();
    pool.in_place_scope(|scope| {
        // The senders go when the last worker ends, by returning or by a panic.
        let (work, progress) = (&work, &progress);
        scope.spawn_broadcast(move |_, thread| drop(sender.send(work(&progress[thread.index()]))));
        let mut outcome = Ok(());
        loop {
            match outcomes.recv_timeout(WATCH_EVERY) {
                Ok(result) => outcome = outcome.and(result),
                Err(mpsc::RecvTimeoutError::Disconnected) => return outcome,
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    let done = progress.iter().map(|done| done.0.load(Relaxed) as f64).sum();
                    if outcome.is_ok() && !watch(done) {
                        outcome = Err(Error::Cancelled);
                    }
                }
            }
            stop.store(outcome.is_err(), Relaxed);
        }
    })
}
