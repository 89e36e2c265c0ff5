//! The classes `Model` and `Population`.

use super::watching::{Limits, default_threads, watched};
use crate::control::Budget;
use crate::ensemble::Census;
use crate::error::Result;
use crate::forward::table::Layout;
use crate::model::Model;
use crate::numeric::simd::Isa;
use crate::population::{Founders, Population};
use crate::random::Random;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use std::sync::Arc;

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(name = "Model", module = "fishermuller._core", frozen)]
pub struct PyModel(pub Arc<Model>);

#[pymethods]
impl PyModel {
    #[new]
    fn new(description: &str) -> PyResult<Self> {
        Ok(Self(Arc::new(Model::from_json(description)?)))
    }

    /// Whether its replicates run side by side in the table, while they have few classes.
    #[getter]
    fn uses_table(&self) -> bool {
        Layout::of(&self.0).is_some_and(|layout| layout.room(self.0.smallest_first_size()) > 0)
    }
}

// Boxed, since Python does not align its objects for vectors.
#[pyclass(name = "Population", module = "fishermuller._core")]
pub struct PyPopulation(pub Box<Population>);

#[pymethods]
impl PyPopulation {
    #[new]
    fn new(model: &PyModel, classes: &str, key: [u8; 32], replicate: u64) -> PyResult<Self> {
        let founders = Founders::from_json(classes)?;
        founders.check(&model.0)?;
        Ok(Self(Population::new(model.0.clone(), &founders, Random::new(key, replicate)).into()))
    }

    #[staticmethod]
    fn restore(model: &PyModel, state: &str, memory: usize) -> PyResult<Self> {
        Ok(Self(Population::restore(model.0.clone(), state, &Budget::new(memory))?.into()))
    }

    #[getter]
    fn generation(&self) -> u64 {
        self.0.generation()
    }

    #[getter]
    fn work(&self) -> u64 {
        self.0.work()
    }

    fn state(&self, memory: usize) -> PyResult<String> {
        Ok(self.0.save(&Budget::new(memory))?)
    }

    /// Goes on from the classes `start`, or else from the present ones.
    #[pyo3(signature = (model, memory, start = None))]
    fn set_model(
        &mut self,
        py: Python,
        model: &PyModel,
        memory: usize,
        start: Option<&str>,
    ) -> PyResult<()> {
        let founders = start.map(Founders::from_json).transpose()?;
        let limits = (default_threads(), memory, None);
        watched(py, limits, |context| self.0.set_model(model.0.clone(), founders, context))
    }

    fn use_recursion(&mut self) -> PyResult<()> {
        Ok(self.0.use_recursion()?)
    }

    fn check_reach(&self, generations: u64, memory: usize) -> PyResult<()> {
        Ok(self.0.check_reach(self.0.generation() + generations, &Budget::new(memory))?)
    }

    fn advance(&mut self, py: Python, generations: u64, limits: Limits) -> PyResult<()> {
        self.check_reach(generations, limits.1)?;
        let end = self.0.generation() + generations;
        watched(py, limits, |context| self.0.advance_to(end, context))
    }

    fn log_mean_fitness(&self) -> PyResult<f64> {
        Ok(self.0.observe(Isa::chosen()?, &mut []).log_mean_fitness)
    }

    /// Levels end to end, counts (NaN where there is no float value), and ln frequencies.
    fn classes<'py>(
        &mut self,
        py: Python<'py>,
        memory: usize,
    ) -> PyResult<(Array<'py, i64>, Array<'py, f64>, Array<'py, f64>)> {
        let Census { levels, counts, log_frequencies, .. } = self.census(py, memory)?;
        Ok((levels.into_pyarray(py), counts.into_pyarray(py), log_frequencies.into_pyarray(py)))
    }

    /// The group of each of `classes`.
    fn class_groups<'py>(&mut self, py: Python<'py>, memory: usize) -> PyResult<Array<'py, i64>> {
        Ok(self.census(py, memory)?.groups.into_pyarray(py))
    }

    /// The classes in order, as the JSON from which another run begins, under `model` if that is
    /// known.
    fn branch(&mut self, py: Python, model: Option<&PyModel>, memory: usize) -> PyResult<String> {
        watched(py, (default_threads(), memory, None), |context| {
            Ok(serde_json::to_string(&self.0.branch(model.map(|model| &model.0), context)?)?)
        })
    }
}

impl PyPopulation {
    fn census(&mut self, py: Python, memory: usize) -> PyResult<Census> {
        watched(py, (default_threads(), memory, None), |context| -> Result<_> {
            let ((classes, groups), mut census) = (self.0.census(context)?, Census::default());
            census.push(&classes, &groups, self.0.model());
            Ok(census)
        })
    }
}
