//! The engines of fishermuller. `docs/architecture.md` is the map.

mod ancestry;
#[cfg(feature = "python")]
mod bindings;
mod classes;
mod control;
mod ensemble;
mod error;
mod exact;
mod infinite;
mod list;
mod model;
mod observation;
mod population;
mod random;
mod sample;
mod simd;
mod waiting;
mod wide;
mod window;
mod workers;

// Exported so that a build without the bindings has no dead code.
pub use ancestry::{Change, Edge, Genealogy, Plan, Traced, trace};
pub use classes::Classes;
pub use control::{Budget, Control, MAX_CLASSES};
pub use ensemble::{
    Census, Columns, Leg, Passage, Resources, Start, censuses, first_passages, resume, simulate,
};
pub use error::{Error, Result};
pub use exact::{Problem, Ratio, Solution, Weights};
pub use infinite::Origin;
pub use model::Model;
pub use observation::Observation;
pub use population::Population;
pub use random::{Random, STREAM_VERSION};
pub use sample::audit;
pub use simd::Isa;
pub use wide::{MAX_PLAIN_LOG_SIZE, Wide};
pub use workers::Context;
