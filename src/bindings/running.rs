//! The functions that run many replicates.

use super::population::{Array, PyModel, PyPopulation};
use super::watching::{Limits, detached};
use crate::ensemble::{self, Census, Columns, Leg, Passage, Start};
use crate::error::{Result, require};
use crate::random::Random;
use crate::sample::audit;
use crate::simd::Isa;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

type PyColumns<'py> = (Array<'py, f64>, Array<'py, f64>, Array<'py, f64>, Array<'py, i64>);
type PyCensus<'py> = (Array<'py, u64>, Array<'py, i64>, Array<'py, f64>, Array<'py, f64>);

/// For each model: itself, its first classes as JSON, and the key of its random streams.
type Starts<'py> = Vec<(PyRef<'py, PyModel>, String, [u8; 32])>;

type Replicates<'py> = PyReadonlyArray1<'py, i64>;

fn read(starts: Starts) -> Result<Vec<Start>> {
    starts.into_iter().map(|(model, classes, key)| model.start(&classes, key)).collect()
}

fn arrays(py: Python, columns: Columns) -> PyColumns {
    (
        columns.log_mean_fitness.into_pyarray(py),
        columns.mean_mutations.into_pyarray(py),
        columns.guess_speed.into_pyarray(py),
        columns.lead.into_pyarray(py),
    )
}

#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    every: u64,
    limits: Limits,
) -> PyResult<PyColumns<'py>> {
    let (starts, replicates) = (read(starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let leg = Leg { end: generations, every };
    Ok(arrays(py, detached(py, limits, |with| ensemble::simulate(&starts, replicates, leg, with))?))
}

/// The number of classes in each recorded generation, and then the columns of `classes`.
#[pyfunction]
pub fn simulate_classes<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    every: u64,
    limits: Limits,
) -> PyResult<PyCensus<'py>> {
    let (starts, replicates) = (read(starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let leg = Leg { end: generations, every };
    let mut all = Census::default();
    for one in detached(py, limits, |with| ensemble::censuses(&starts, replicates, leg, with))? {
        all.lengths.extend(one.lengths);
        all.levels.extend(one.levels);
        all.counts.extend(one.counts);
        all.log_frequencies.extend(one.log_frequencies);
    }
    Ok((
        all.lengths.into_pyarray(py),
        all.levels.into_pyarray(py),
        all.counts.into_pyarray(py),
        all.log_frequencies.into_pyarray(py),
    ))
}

/// For each replicate: the generation in which it reached `goal`, or -1, and whether it died out.
#[pyfunction]
pub fn waiting_times<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    goal: f64,
    limits: Limits,
) -> PyResult<(Array<'py, i64>, Array<'py, bool>)> {
    let (starts, replicates) = (read(starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let passages = detached(py, limits, |with| {
        ensemble::first_passages(&starts, replicates, goal, generations, with)
    })?;
    let column = |one: &Passage| (one.generation.map_or(-1, |t| t as i64), one.extinct);
    let (times, extinct): (Vec<_>, Vec<_>) = passages.iter().map(column).unzip();
    Ok((times.into_pyarray(py), extinct.into_pyarray(py)))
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
    Ok(arrays(py, detached(py, limits, |with| ensemble::resume(legs, with))?))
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
