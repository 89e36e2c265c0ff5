//! The function `exact`. Whole numbers cross as little-endian bytes, which unlike digits convert
//! in linear time and at any length.

use super::watching::Watcher;
use crate::control::{Budget, Control};
use crate::deterministic::exact::{Problem, Ratio};
use dashu_int::UBig;
use pyo3::prelude::*;

type Pair = (Vec<u8>, Vec<u8>);
type Solution = (Vec<Pair>, Vec<(Vec<i64>, Pair)>);

/// Mean fitness at each generation, and each class of the last with its frequency.
#[pyfunction]
pub fn exact(
    py: Python,
    w: Vec<Pair>,
    kernel: Vec<(Vec<i64>, Vec<u8>)>,
    r: Pair,
    generations: u64,
    memory: usize,
) -> PyResult<Solution> {
    let read = |(top, bottom): Pair| Ratio(UBig::from_le_bytes(&top), UBig::from_le_bytes(&bottom));
    let write = |Ratio(top, bottom)| (top.to_le_bytes().into(), bottom.to_le_bytes().into());
    let problem = Problem {
        w: w.into_iter().map(read).collect(),
        kernel: kernel.into_iter().map(|(by, n)| (by, UBig::from_le_bytes(&n))).collect(),
        r: read(r),
    };
    let mut watcher = Watcher::new(None);
    let outcome = py.detach(|| {
        let mut poll = |_| watcher.poll(0.0);
        problem.solve(generations, &mut Control::new(Budget::new(memory), &mut poll))
    });
    let solution = watcher.finish(outcome)?;
    Ok((
        solution.mean_fitness.into_iter().map(write).collect(),
        solution.frequencies.into_iter().map(|(levels, f)| (levels, write(f))).collect(),
    ))
}
