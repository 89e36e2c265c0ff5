//! The module `fishermuller._core`. Arguments arrive checked; nothing here knows the science.

mod ancestry;
mod exact;
mod population;
mod running;
mod starts;
mod watching;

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
    use crate::model::law::{Law, Recombination};
    use crate::numeric::simd::Isa;
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::ancestry::{count_changes, level_sums, trace, track_barcodes};
    #[pymodule_export]
    use super::exact::exact;
    #[pymodule_export]
    use super::population::{PyModel, PyPopulation};
    #[pymodule_export]
    use super::running::{
        contests, draw, fates, resume, resume_groups, simulate, simulate_classes, simulate_groups,
        waiting_times,
    };
    #[pymodule_export]
    use super::starts::spell_out;
    #[pymodule_export]
    use super::watching::default_threads;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const STREAM_VERSION: u32 = crate::random::STREAM_VERSION;
    #[pymodule_export]
    const MAX_CLASSES: usize = crate::control::MAX_CLASSES;
    #[pymodule_export]
    const MAX_PLAIN_LOG_SIZE: f64 = crate::numeric::MAX_PLAIN_LOG_SIZE;
    #[pymodule_export]
    const MOST_LOCI_IN_CLASSES: usize = Law::MAX_LOCI;
    #[pymodule_export]
    const MOST_MAPPED_LOCI_IN_CLASSES: usize = Recombination::MOST_LISTED_LOCI;
    #[pymodule_export]
    const MOST_LOCI_WITH_LEAD: usize = crate::ensemble::MOST_LOCI_WITH_LEAD;
    #[pymodule_export]
    const MOST_LOCI_WITH_LEVELS: usize = crate::population::cohorts::MOST_LOCI_WITH_LEVELS;

    #[pyfunction]
    fn simd() -> PyResult<&'static str> {
        Ok(Isa::chosen()?.name())
    }

    #[pyfunction]
    fn optimised() -> bool {
        !cfg!(debug_assertions)
    }
}
