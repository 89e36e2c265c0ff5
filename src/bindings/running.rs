//! The functions that run many replicates.

use super::population::{Array, PyModel, PyPopulation};
use super::watching::{Limits, Watcher};
use crate::classes::Classes;
use crate::control::Budget;
use crate::ensemble::{self, Columns, Leg, Resources, Start};
use crate::error::{Result, require};
use crate::random::Random;
use crate::sample::audit;
use crate::simd::Isa;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

type PyColumns<'py> = (Array<'py, f64>, Array<'py, f64>, Array<'py, f64>, Array<'py, i64>);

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
