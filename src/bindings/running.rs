//! The functions that run many replicates.

use super::population::{Array, PyPopulation};
use super::starts::{Starts, read};
use super::watching::{Limits, detached};
use crate::ensemble::{self, Census, Columns, GroupColumns, Interval, Passage, Table};
use crate::error::require;
use crate::numeric::simd::Isa;
use crate::random::Random;
use crate::random::{keyed, multinomial};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use std::collections::BTreeMap;

type PyColumns<'py> = (Array<'py, f64>, Array<'py, f64>, Array<'py, f64>, Array<'py, i64>);
type PyCensus<'py> =
    (Array<'py, u64>, Array<'py, i64>, Array<'py, f64>, Array<'py, f64>, Array<'py, i64>);
type Named<'py> = BTreeMap<&'static str, Array<'py, f64>>;
type Intervals<'py> = Vec<(PyRefMut<'py, PyPopulation>, u64, u64)>;
type Replicates<'py> = PyReadonlyArray1<'py, i64>;

fn arrays(py: Python, columns: Columns) -> PyColumns {
    (
        columns.log_mean_fitness.into_pyarray(py),
        columns.mean_mutations.into_pyarray(py),
        columns.guess_speed.into_pyarray(py),
        columns.lead.into_pyarray(py),
    )
}

fn named(py: Python, columns: GroupColumns) -> Named {
    let GroupColumns { count, log_frequency, log_mean_fitness, mean_mutations } = columns;
    let all = [
        ("count", count),
        ("log_frequency", log_frequency),
        ("log_mean_fitness", log_mean_fitness),
        ("mean_mutations", mean_mutations),
    ];
    all.map(|(name, column)| (name, column.into_pyarray(py))).into()
}

fn record<T: Table>(
    py: Python,
    starts: Starts,
    replicates: Replicates,
    interval: Interval,
    limits: Limits,
) -> PyResult<T> {
    let (starts, replicates) = (read(py, starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    detached(py, limits, |with| ensemble::simulate(&starts, replicates, interval, with))
}

fn record_on<T: Table>(py: Python, mut intervals: Intervals, limits: Limits) -> PyResult<T> {
    let intervals = intervals
        .iter_mut()
        .map(|(one, end, every)| (&mut *one.0, Interval { end: *end, every: *every }));
    let intervals = intervals.collect();
    detached(py, limits, |with| ensemble::resume(intervals, with))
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
    Ok(arrays(py, record(py, starts, replicates, Interval { end: generations, every }, limits)?))
}

#[pyfunction]
pub fn simulate_groups<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    every: u64,
    limits: Limits,
) -> PyResult<Named<'py>> {
    Ok(named(py, record(py, starts, replicates, Interval { end: generations, every }, limits)?))
}

#[pyfunction]
pub fn resume<'py>(
    py: Python<'py>,
    intervals: Intervals<'py>,
    limits: Limits,
) -> PyResult<PyColumns<'py>> {
    Ok(arrays(py, record_on(py, intervals, limits)?))
}

#[pyfunction]
pub fn resume_groups<'py>(
    py: Python<'py>,
    intervals: Intervals<'py>,
    limits: Limits,
) -> PyResult<Named<'py>> {
    Ok(named(py, record_on(py, intervals, limits)?))
}

/// The number of classes in each recorded generation, the columns of `classes`, and their groups.
#[pyfunction]
pub fn simulate_classes<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    every: u64,
    limits: Limits,
) -> PyResult<PyCensus<'py>> {
    let (starts, replicates) = (read(py, starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let interval = Interval { end: generations, every };
    let mut all = Census::default();
    for one in detached(py, limits, |with| ensemble::censuses(&starts, replicates, interval, with))?
    {
        all.lengths.extend(one.lengths);
        all.levels.extend(one.levels);
        all.counts.extend(one.counts);
        all.log_frequencies.extend(one.log_frequencies);
        all.groups.extend(one.groups);
    }
    Ok((
        all.lengths.into_pyarray(py),
        all.levels.into_pyarray(py),
        all.counts.into_pyarray(py),
        all.log_frequencies.into_pyarray(py),
        all.groups.into_pyarray(py),
    ))
}

/// For each replicate: whether it is extinct after `generations`, and its work.
#[pyfunction]
pub fn fates<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    limits: Limits,
) -> PyResult<(Array<'py, bool>, Array<'py, f64>)> {
    let (starts, replicates) = (read(py, starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let fates =
        detached(py, limits, |with| ensemble::fates(&starts, replicates, generations, with))?;
    let (extinct, work): (Vec<_>, Vec<_>) =
        fates.iter().map(|one| (one.extinct, one.work as f64)).unzip();
    Ok((extinct.into_pyarray(py), work.into_pyarray(py)))
}

/// For each replicate: the last strain's final frequency, the generations it ran, and its work.
#[pyfunction]
pub fn contests<'py>(
    py: Python<'py>,
    starts: Starts<'py>,
    replicates: Replicates<'py>,
    generations: u64,
    limits: Limits,
) -> PyResult<(Array<'py, f64>, Array<'py, i64>, Array<'py, f64>)> {
    let (starts, replicates) = (read(py, starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let all =
        detached(py, limits, |with| ensemble::contests(&starts, replicates, generations, with))?;
    let (frequency, lasted, work): (Vec<_>, Vec<_>, Vec<_>) =
        all.iter().map(|one| (one.frequency, one.generations as i64, one.work as f64)).collect();
    Ok((frequency.into_pyarray(py), lasted.into_pyarray(py), work.into_pyarray(py)))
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
    let (starts, replicates) = (read(py, starts)?, bytemuck::cast_slice(replicates.as_slice()?));
    let passages = detached(py, limits, |with| {
        ensemble::first_passages(&starts, replicates, goal, generations, with)
    })?;
    let column = |one: &Passage| (one.generation.map_or(-1, |t| t as i64), one.extinct);
    let (times, extinct): (Vec<_>, Vec<_>) = passages.iter().map(column).unzip();
    Ok((times.into_pyarray(py), extinct.into_pyarray(py)))
}

/// Raw draws from the sampler, for tests: `draws` generations from the same means, end to end.
/// The sampler is that of the `table`, or else that of the window.
#[pyfunction]
#[pyo3(signature = (means, size, draws, seed, table = false))]
pub fn draw(
    py: Python,
    means: Vec<f64>,
    size: f64,
    draws: usize,
    seed: u64,
    table: bool,
) -> PyResult<Array<f64>> {
    let fits = means.iter().all(|&mean| mean >= 0.0) && size >= 1.0 && size.fract() == 0.0;
    let balanced = size > 1e36 || (means.iter().sum::<f64>() / size - 1.0).abs() < 1e-9;
    require(fits && balanced, "the means must sum to the size, a whole number")?;
    let (isa, mut random) = (Isa::chosen()?, Random::new([0; 32], seed));
    let counts = py.detach(|| match table {
        true => keyed::audit::draw(isa, &means, size, draws, &random),
        false => Ok(multinomial::audit::draw(isa, &means, size, draws, &mut random)),
    });
    Ok(counts?.into_pyarray(py))
}
