//! Runs long calls without the GIL, reports their progress and heeds Ctrl-C.

use crate::control::{Budget, Control};
use crate::error::Result;
use crate::numeric::simd::Isa;
use crate::workers::{Context, Resources, cores};
use pyo3::prelude::*;
use std::time::{Duration, Instant};

/// Threads, bytes of memory, and a function that is told the generations done.
pub type Limits = (usize, usize, Option<Py<PyAny>>);

/// The number of threads: `RAYON_NUM_THREADS`, or else the cores that the process may use.
#[pyfunction]
pub fn default_threads() -> usize {
    let setting = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
    setting.filter(|&threads| threads > 0).unwrap_or_else(cores)
}

/// Lets Python handle signals and draw progress during a call, and keeps what it raises.
pub struct Watcher {
    report: Option<Py<PyAny>>,
    raised: Option<PyErr>,
    last: Instant,
}

impl Watcher {
    /// Taking the GIL can mean waiting for another thread, so it is done no more often than this.
    const PAUSE: Duration = Duration::from_millis(30);

    pub fn new(report: Option<Py<PyAny>>) -> Self {
        Self { report, raised: None, last: Instant::now() }
    }

    /// Whether to go on.
    pub fn poll(&mut self, done: f64) -> bool {
        if self.raised.is_none() && self.last.elapsed() >= Self::PAUSE {
            let outcome = Python::attach(|py| {
                py.check_signals()?;
                self.report.iter().try_for_each(|report| report.call1(py, (done,)).map(drop))
            });
            self.raised = outcome.err();
            self.last = Instant::now();
        }
        self.raised.is_none()
    }

    pub fn finish<T>(self, outcome: Result<T>) -> PyResult<T> {
        self.raised.map_or_else(|| Ok(outcome?), Err)
    }
}

/// Runs `job` without the GIL.
pub fn detached<T: Send>(
    py: Python,
    (threads, memory, report): Limits,
    job: impl FnOnce(Resources) -> Result<T> + Send,
) -> PyResult<T> {
    let isa = Isa::chosen()?;
    let budget = Budget::new(memory);
    let mut watcher = Watcher::new(report);
    let watch = &mut |done| watcher.poll(done);
    let outcome = py.detach(|| job(Resources { isa, threads, budget, watch }));
    watcher.finish(outcome)
}

/// Runs `job` on one population, without the GIL. It stays on the calling thread, since starting
/// another costs more than a few generations.
pub fn watched<T: Send>(
    py: Python,
    limits: Limits,
    job: impl FnOnce(&mut Context) -> Result<T> + Send,
) -> PyResult<T> {
    detached(py, limits, |Resources { isa, threads, budget, watch }| {
        let mut poll = |done| watch(done as f64);
        job(&mut Context::new(isa, threads, &mut Control::new(budget, &mut poll)))
    })
}
