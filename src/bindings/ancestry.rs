//! The functions that trace ancestry.

use super::population::{Array, PyModel};
use super::starts::{self, Text};
use super::watching::{Limits, detached};
use crate::ancestry::{self, Plan, Sample, Traced};
use crate::workers::Resources;
use numpy::IntoPyArray;
use pyo3::prelude::*;

/// A model, its first classes, and the keys of its forward and its backward streams.
type Origin<'py> = (PyRef<'py, PyModel>, Text<'py>, [u8; 32], [u8; 32]);

/// The nodes' generations; some classes' levels, and which each node has, or -1; the samples; the
/// edges and the changes, four numbers to each; and the work.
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

fn run(
    py: Python,
    origins: Vec<Origin>,
    replicates: &[u64],
    plan: &Plan,
    limits: Limits,
) -> PyResult<Vec<Traced>> {
    let split = |(model, classes, key, backward_key)| ((model, classes, key), backward_key);
    let (forward, backward): (Vec<_>, Vec<_>) = origins.into_iter().map(split).unzip();
    let starts: Vec<_> = starts::read(py, forward)?.into_iter().zip(backward).collect();
    detached(py, limits, |with| {
        // Each generation is passed twice.
        let watch = &mut |done: f64| (with.watch)(done / 2.0);
        ancestry::trace(&starts, replicates, plan, Resources { watch, ..with })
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
    let mut all = trace_groups(py, origin, replicates, samples, locus_length, allowance, limits)?;
    all.iter_mut().for_each(|(columns, _)| drop(columns.pop()));
    Ok(all)
}

/// Returns the tables of `trace`, with the group of each node as a last column.
#[pyfunction]
pub fn trace_groups<'py>(
    py: Python<'py>,
    origin: Origin<'py>,
    replicates: Vec<u64>,
    samples: Vec<Wanted>,
    locus_length: u64,
    allowance: usize,
    limits: Limits,
) -> PyResult<Vec<Tables<'py>>> {
    let plan = Plan { samples: samples_of(samples), recorded: Vec::new(), locus_length, allowance };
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
/// changes on each sample's lines (-1 after the population died out), and the work.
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
    let loci: Vec<usize> = origins.iter().map(|origin| origin.0.0.loci()).collect();
    let samples = samples_of(samples);
    let wanted: u64 = samples.iter().map(|sample| sample.count).sum();
    let plan = Plan { samples, recorded, locus_length: u64::MAX, allowance };
    let mut fitness = Vec::new();
    let mut changes = Vec::new();
    let mut work = Vec::new();
    for (index, traced) in run(py, origins, &replicates, &plan, limits)?.into_iter().enumerate() {
        let counts = traced.genealogy.changes_per_sample(loci[index / replicates.len()]);
        changes.extend(counts.into_iter().rev());
        changes.resize((index + 1) * wanted as usize, -1);
        fitness.extend(traced.log_mean_fitness);
        work.push(traced.work as f64);
    }
    Ok((fitness.into_pyarray(py), changes.into_pyarray(py), work.into_pyarray(py)))
}
