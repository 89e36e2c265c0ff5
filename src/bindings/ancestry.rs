//! The functions that trace ancestry.

use super::population::{Array, PyModel};
use super::watching::{Limits, detached};
use crate::ancestry::{self, Plan, Traced};
use crate::error::Result;
use crate::workers::Resources;
use numpy::IntoPyArray;
use pyo3::prelude::*;

/// A model, its first classes, and the keys of its forward and its backward streams.
type Origin<'py> = (PyRef<'py, PyModel>, String, [u8; 32], [u8; 32]);

/// The generations, levels and samples among the nodes; the edges and the changes, four numbers to
/// each; and the work.
type Tables<'py> = ([Array<'py, i64>; 5], u64);

fn run(
    py: Python,
    origins: Vec<Origin>,
    replicates: &[u64],
    plan: &Plan,
    limits: Limits,
) -> PyResult<Vec<Traced>> {
    let start = |(model, classes, key, backward_key): Origin| {
        Ok((model.start(&classes, key)?, backward_key))
    };
    let starts = origins.into_iter().map(start).collect::<Result<Vec<_>>>()?;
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
    samples: Vec<(u64, u64)>,
    locus_length: u64,
    allowance: usize,
    limits: Limits,
) -> PyResult<Vec<Tables<'py>>> {
    let plan = Plan { samples, recorded: Vec::new(), locus_length, allowance };
    let tables = |traced: Traced| {
        let found = traced.genealogy;
        let edges = found.edges.iter().flat_map(|edge| {
            [edge.parent.into(), edge.child.into(), edge.left.into(), edge.right.into()]
        });
        let changes = found.changes.iter().flat_map(|change| {
            [change.node.into(), change.locus.into(), change.step, change.generation as i64]
        });
        let columns: [Vec<i64>; 5] = [
            found.generations.into_iter().map(|generation| generation as i64).collect(),
            found.levels,
            found.samples.into_iter().map(i64::from).collect(),
            edges.collect(),
            changes.collect(),
        ];
        (columns.map(|column| column.into_pyarray(py)), traced.work)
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
    samples: Vec<(u64, u64)>,
    recorded: Vec<u64>,
    allowance: usize,
    limits: Limits,
) -> PyResult<(Array<'py, f64>, Array<'py, i64>, Array<'py, f64>)> {
    let loci: Vec<usize> = origins.iter().map(|origin| origin.0.0.loci).collect();
    let wanted: u64 = samples.iter().map(|&(_, count)| count).sum();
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
