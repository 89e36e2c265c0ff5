//! The module `fishermuller._core`. Arguments arrive checked; nothing here knows the science.

mod population;
mod running;

use crate::error::Error;
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(fishermuller.errors, SizeLimitError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(message) => PyValueError::new_err(message),
            Error::TooLarge(message) => SizeLimitError::new_err(message),
            Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        }
    }
}

#[pymodule(name = "_core")]
mod core_module {
    use crate::simd::Isa;
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::population::{PyModel, PyPopulation};
    #[pymodule_export]
    use super::running::{draw, resume, simulate};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const STREAM_VERSION: u32 = crate::random::STREAM_VERSION;
    #[pymodule_export]
    const MAX_CLASSES: usize = crate::control::MAX_CLASSES;
    #[pymodule_export]
    const MAX_PLAIN_LOG_SIZE: f64 = crate::dense::MAX_PLAIN_LOG_SIZE;

    /// `RAYON_NUM_THREADS`, or else the cores that the process may use.
    #[pyfunction]
    fn default_threads() -> usize {
        static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
        let setting = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
        setting.filter(|&threads| threads > 0).unwrap_or_else(|| {
            *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
        })
    }

    #[pyfunction]
    fn simd() -> PyResult<&'static str> {
        Ok(Isa::chosen()?.name())
    }

    #[pyfunction]
    fn optimised() -> bool {
        !cfg!(debug_assertions)
    }
}
