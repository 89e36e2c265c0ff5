//! Reads the model, the founders and the key from which replicates begin.

use super::population::PyModel;
use crate::control::Budget;
use crate::ensemble::Start;
use crate::error::Error;
use crate::population::Founders;
use pyo3::prelude::*;
use pyo3::types::PyString;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

pub type Text<'py> = Bound<'py, PyString>;

/// For each model: itself, its first classes as JSON, and the key of its random streams.
pub type Starts<'py> = Vec<(PyRef<'py, PyModel>, Text<'py>, [u8; 32])>;

/// Reads the starts. Models that were given the same object share one copy of its classes.
pub fn read(py: Python, starts: Starts) -> PyResult<Vec<Start>> {
    let mut known: HashMap<_, Arc<Founders>> = HashMap::new();
    let start = |(model, classes, key): &(PyRef<PyModel>, Text, [u8; 32])| {
        py.check_signals()?;
        let founders = match known.entry(classes.as_ptr()) {
            Entry::Occupied(shared) => shared.into_mut(),
            Entry::Vacant(place) => place.insert(Founders::from_json(classes.to_str()?)?.into()),
        };
        founders.check(&model.0)?;
        Ok(Start { model: model.0.clone(), founders: founders.clone(), key: *key })
    };
    starts.iter().map(start).collect()
}

/// The same start with `levels` in place of `genomes`.
#[pyfunction]
#[pyo3(signature = (start, memory = usize::MAX))]
pub fn spell_out(start: &str, memory: usize) -> PyResult<String> {
    let founders = Founders::from_json(start)?.spelled_out(&Budget::new(memory))?;
    Ok(serde_json::to_string(&founders).map_err(Error::from)?)
}
