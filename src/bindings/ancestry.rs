//! The functions that trace ancestry, and count mutations and barcodes.

use super::population::{Array, PyModel, PyPopulation};
use super::starts::{self, Text};
use super::watching::{Limits, detached};
use crate::ancestry::barcodes::{self, BarcodeRows, Tracking};
use crate::ancestry::{self, HitScheme, Plan, Sample, Traced};
use crate::ensemble::Start;
use crate::workers::Resources;
use numpy::IntoPyArray;
use pyo3::prelude::*;

/// A model, its first classes, the keys of its forward and its backward streams, and its scheme of
/// hits if those are wanted in place of changes.
type Origin<'py> = (PyRef<'py, PyModel>, Text<'py>, [u8; 32], [u8; 32], Option<String>);

/// The nodes' generations; some classes' levels, and which each node has, or -1; the samples; the
/// edges and the changes, four numbers to each; the nodes' groups; and the work.
type Tables<'py> = (Vec<Array<'py, i64>>, u64);

/// A sample as Python gives it: a generation, a count, and perhaps a deme.
#[derive(FromPyObject)]
pub enum Wanted {
    Anywhere(u64, u64),
    Within(u64, u64, u32),
}

fn samples_of(wanted: Vec<Wanted>) -> Vec<Sample> {
    let sample = |one| match one {
        Wanted::Anywhere(generation, count) => Sample { generation, count, deme: None },
        Wanted::Within(generation, count, deme) => Sample { generation, count, deme: Some(deme) },
    };
    wanted.into_iter().map(sample).collect()
}

fn keyed_starts(py: Python, origins: Vec<Origin>) -> PyResult<Vec<(Start, [u8; 32])>> {
    let split = |(model, classes, key, backward_key, _)| ((model, classes, key), backward_key);
    let (forward, backward): (Vec<_>, Vec<_>) = origins.into_iter().map(split).unzip();
    Ok(starts::read(py, forward)?.into_iter().zip(backward).collect())
}

fn run(
    py: Python,
    origins: Vec<Origin>,
    replicates: &[u64],
    plan: &Plan,
    limits: Limits,
) -> PyResult<Vec<Traced>> {
    let scheme = |(model, .., hits): &Origin| {
        hits.as_ref().map(|text| HitScheme::from_json(text, &model.0)).transpose()
    };
    let schemes = origins.iter().map(scheme).collect::<Result<Vec<_>, _>>()?;
    let starts = keyed_starts(py, origins)?;
    detached(py, limits, |with| {
        // Each generation is passed twice.
        let watch = &mut |done: f64| (with.watch)(done / 2.0);
        ancestry::trace(&starts, &schemes, replicates, plan, Resources { watch, ..with })
    })
}

/// The genealogy of each replicate.
#[pyfunction]
pub fn trace<'py>(
    py: Python<'py>,
    origin: Origin<'py>,
    replicates: Vec<u64>,
    samples: Vec<Wanted>,
    locus_length: u64,
    allowance: usize,
    limits: Limits,
) -> PyResult<Vec<Tables<'py>>> {
    let plan = Plan {
        samples: samples_of(samples),
        recorded: Vec::new(),
        locus_length,
        allowance,
        only_counts: false,
    };
    let tables = |traced: Traced| {
        let found = traced.genealogy;
        let edges = found.edges.iter().flat_map(|edge| {
            [edge.parent.into(), edge.child.into(), edge.left.into(), edge.right.into()]
        });
        let changes = found.changes.iter().flat_map(|change| {
            [change.node.into(), change.locus.into(), change.step, change.generation as i64]
        });
        let columns: [Vec<i64>; 7] = [
            found.generations.into_iter().map(|generation| generation as i64).collect(),
            found.levels,
            found.classes.into_iter().map(|class| class.map_or(-1, i64::from)).collect(),
            found.samples.into_iter().map(i64::from).collect(),
            edges.collect(),
            changes.collect(),
            found.groups.into_iter().map(i64::from).collect(),
        ];
        (columns.map(|column| column.into_pyarray(py)).into(), traced.work)
    };
    Ok(run(py, vec![origin], &replicates, &plan, limits)?.into_iter().map(tables).collect())
}

/// For each origin and replicate, end to end: ln mean fitness at the `recorded` generations, the
/// mutations on each sample's lines (-1 after the population died out), and the work.
#[pyfunction]
pub fn count_changes<'py>(
    py: Python<'py>,
    origins: Vec<Origin<'py>>,
    replicates: Vec<u64>,
    samples: Vec<Wanted>,
    recorded: Vec<u64>,
    allowance: usize,
    limits: Limits,
) -> PyResult<(Array<'py, f64>, Array<'py, i64>, Array<'py, f64>)> {
    let samples = samples_of(samples);
    let wanted: u64 = samples.iter().map(|sample| sample.count).sum();
    let plan = Plan { samples, recorded, locus_length: u64::MAX, allowance, only_counts: true };
    let mut fitness = Vec::new();
    let mut changes = Vec::new();
    let mut work = Vec::new();
    for (index, traced) in run(py, origins, &replicates, &plan, limits)?.into_iter().enumerate() {
        changes.extend(traced.counts.into_iter().rev());
        changes.resize((index + 1) * wanted as usize, -1);
        fitness.extend(traced.log_mean_fitness);
        work.push(traced.work as f64);
    }
    Ok((fitness.into_pyarray(py), changes.into_pyarray(py), work.into_pyarray(py)))
}

/// For a population of clones, the sum of each one's levels and its count. It has none once it has
/// died out.
#[pyfunction]
pub fn level_sums<'py>(
    py: Python<'py>,
    population: &mut PyPopulation,
) -> Option<(Array<'py, f64>, Array<'py, f64>)> {
    let clones = population.0.clones()?;
    let living =
        clones.any_viable().then(|| (clones.level_sums().to_vec(), clones.counts().to_vec()));
    let (sums, counts) = living.unwrap_or_default();
    Some((sums.into_pyarray(py), counts.into_pyarray(py)))
}

/// The rows of each origin, replicate and generation; and each row's barcode, count, ln mean
/// fitness and reads.
type Barcodes<'py> =
    (Array<'py, i64>, Array<'py, i64>, Array<'py, f64>, Array<'py, f64>, Array<'py, i64>);

#[pyfunction]
pub fn track_barcodes<'py>(
    py: Python<'py>,
    origins: Vec<Origin<'py>>,
    replicates: Vec<u64>,
    barcodes: u32,
    generations: Vec<u64>,
    reads: Option<u64>,
    limits: Limits,
) -> PyResult<Barcodes<'py>> {
    let (starts, tracking) =
        (keyed_starts(py, origins)?, Tracking { barcodes, generations, reads });
    let BarcodeRows { sizes, barcodes, counts, log_mean_fitness, reads } =
        detached(py, limits, |with| barcodes::track(&starts, &replicates, &tracking, with))?;
    Ok((
        sizes.into_pyarray(py),
        barcodes.into_pyarray(py),
        counts.into_pyarray(py),
        log_mean_fitness.into_pyarray(py),
        reads.into_pyarray(py),
    ))
}
