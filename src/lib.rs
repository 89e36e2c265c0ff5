//! The engines of fishermuller. `docs/architecture.md` is the map.

mod ancestry;
mod apportion;
#[cfg(feature = "python")]
mod bindings;
mod classes;
mod community;
mod control;
mod ensemble;
mod error;
mod exact;
mod group;
mod infinite;
mod law;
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
pub use ancestry::{Change, Edge, Genealogy, Plan, Sample, Traced, trace};
pub use classes::Classes;
pub use control::{Budget, Control, MAX_CLASSES};
pub use ensemble::{
    Census, Columns, Contest, Fate, GroupColumns, Leg, Passage, Resources, Start, Table, censuses,
    contests, fates, first_passages, resume, simulate,
};
pub use error::{Error, Result};
pub use exact::{Problem, Ratio, Solution, Weights};
pub use model::{Founders, Model};
pub use observation::Observation;
pub use population::Population;
pub use random::{Random, STREAM_VERSION};
pub use sample::audit;
pub use simd::Isa;
pub use wide::{MAX_PLAIN_LOG_SIZE, Wide};
pub use workers::Context;
