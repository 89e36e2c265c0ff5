//! Calls that run for long: they release the GIL, report progress and heed Ctrl-C.

use super::population::{Array, PyModel, PyPopulation};
use crate::classes::Classes;
use crate::control::Budget;
use crate::ensemble::{self, Columns, Leg, Resources, Start};
use crate::error::{Result, require};
use crate::random::Random;
use crate::sample::audit;
use crate::simd::Isa;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use std::time::{Duration, Instant};

/// Threads, bytes of memory, and a function that is told the generations done.
pub type Limits = (usize, usize, Option<Py<PyAny>>);

type PyColumns<'py> = (Array<'py, f64>, Array<'py, f64>, Array<'py, f64>, Array<'py, i64>);

/// `RAYON_NUM_THREADS`, or else the cores that the process may use.
#[pyfunction]
pub fn default_threads() -> usize {
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    let setting = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
    setting.filter(|&threads| threads > 0).unwrap_or_else(|| {
        *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
    })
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
            (self.raised, self.last) = (outcome.err(), Instant::now());
        }
        self.raised.is_none()
    }

    pub fn finish<T>(self, outcome: Result<T>) -> PyResult<T> {
        self.raised.map_or_else(|| Ok(outcome?), Err)
    }
}

fn record<'py>(
    py: Python<'py>,
    (threads, memory, report): Limits,
    run: impl FnOnce(Resources) -> Result<Columns> + Send,
) -> PyResult<PyColumns<'py>> {
    let (isa, budget, mut watcher) = (Isa::chosen()?, Budget::new(memory), Watcher::new(report));
    let outcome = py
        .detach(|| run(Resources { isa, threads, budget, watch: &mut |done| watcher.poll(done) }));
    let columns = watcher.finish(outcome)?;
    Ok((
        columns.log_mean_fitness.into_pyarray(py),
        columns.mean_mutations.into_pyarray(py),
        columns.guess_speed.into_pyarray(py),
        columns.lead.into_pyarray(py),
    ))
}

#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    starts: Vec<(PyRef<'py, PyModel>, String, [u8; 32])>,
    replicates: PyReadonlyArray1<'py, i64>,
    generations: u64,
    every: u64,
    limits: Limits,
) -> PyResult<PyColumns<'py>> {
    let start = |(model, classes, key): (PyRef<PyModel>, String, _)| {
        Ok(Start {
            classes: Classes::from_json(&classes, &model.0)?,
            model: (*model.0).clone(),
            key,
        })
    };
    let starts = starts.into_iter().map(start).collect::<Result<Vec<_>>>()?;
    let (replicates, leg) =
        (bytemuck::cast_slice(replicates.as_slice()?), Leg { end: generations, every });
    record(py, limits, |with| ensemble::simulate(&starts, replicates, leg, with))
}

#[pyfunction]
pub fn resume<'py>(
    py: Python<'py>,
    mut legs: Vec<(PyRefMut<'py, PyPopulation>, u64, u64)>,
    limits: Limits,
) -> PyResult<PyColumns<'py>> {
    let legs =
        legs.iter_mut().map(|(one, end, every)| (&mut *one.0, Leg { end: *end, every: *every }));
    let legs = legs.collect();
    record(py, limits, |with| ensemble::resume(legs, with))
}

/// Raw draws from the sampler, for tests: `draws` generations from the same means, end to end.
#[pyfunction]
pub fn draw(
    py: Python,
    means: Vec<f64>,
    size: f64,
    draws: usize,
    seed: u64,
) -> PyResult<Array<f64>> {
    let fits = means.iter().all(|&mean| mean >= 0.0) && size >= 1.0 && size.fract() == 0.0;
    let balanced = size > 1e36 || (means.iter().sum::<f64>() / size - 1.0).abs() < 1e-9;
    require(fits && balanced, "the means must sum to the size, a whole number")?;
    let (isa, mut random) = (Isa::chosen()?, Random::new([0; 32], seed));
    Ok(py.detach(|| audit::draw(isa, &means, size, draws, &mut random)).into_pyarray(py))
}
