//! The classes `Model` and `Population`.

use super::watching::{Limits, default_threads, watched};
use crate::control::Budget;
use crate::ensemble::{Census, Start};
use crate::error::Result;
use crate::infinite::Origin;
use crate::model::Model;
use crate::population::Population;
use crate::random::Random;
use crate::simd::Isa;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use std::sync::Arc;

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(name = "Model", module = "fishermuller._core", frozen)]
pub struct PyModel(pub Arc<Model>);

impl PyModel {
    /// With the first `classes` as JSON, and the `key` of the random streams.
    pub fn start(&self, classes: &str, key: [u8; 32]) -> Result<Start> {
        Ok(Start { origin: Origin::from_json(classes, &self.0)?, model: self.0.clone(), key })
    }
}

#[pymethods]
impl PyModel {
    #[new]
    fn new(description: &str) -> PyResult<Self> {
        Ok(Self(Arc::new(Model::from_json(description)?)))
    }
}

// Boxed, since Python does not align its objects for vectors.
#[pyclass(name = "Population", module = "fishermuller._core")]
pub struct PyPopulation(pub Box<Population>);

#[pymethods]
impl PyPopulation {
    #[new]
    fn new(model: &PyModel, classes: &str, key: [u8; 32], replicate: u64) -> PyResult<Self> {
        let origin = Origin::from_json(classes, &model.0)?;
        Ok(Self(Population::new(model.0.clone(), &origin, Random::new(key, replicate)).into()))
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

    fn set_model(&mut self, py: Python, model: &PyModel, memory: usize) -> PyResult<()> {
        let limits = (default_threads(), memory, None);
        watched(py, limits, |context| self.0.set_model(model.0.clone(), context))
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
        let mut lead = vec![0; self.0.model().loci];
        Ok(self.0.observe(Isa::chosen()?, &mut lead).log_mean_fitness)
    }

    /// Levels end to end, counts (NaN where there is no float value), and ln frequencies.
    fn classes<'py>(
        &mut self,
        py: Python<'py>,
        memory: usize,
    ) -> PyResult<(Array<'py, i64>, Array<'py, f64>, Array<'py, f64>)> {
        let limits = (default_threads(), memory, None);
        let classes = watched(py, limits, |context| Ok(self.0.living_classes(context)?.sorted()))?;
        let mut census = Census::default();
        census.push(&classes, !self.0.model().sizes.is_empty());
        let Census { levels, counts, log_frequencies, .. } = census;
        Ok((levels.into_pyarray(py), counts.into_pyarray(py), log_frequencies.into_pyarray(py)))
    }

    /// The classes in lexical order, as the JSON from which a run under `model` begins.
    fn branch(&mut self, py: Python, model: &PyModel, memory: usize) -> PyResult<String> {
        watched(py, (default_threads(), memory, None), |context| {
            let Origin { classes, bounds } = self.0.hand_over(&model.0, false, context)?;
            Ok(serde_json::to_string(&Origin { classes: classes.sorted(), bounds })?)
        })
    }
}
