//! The engines of fishermuller. `docs/architecture.md` is the map.

mod ancestry;
#[cfg(feature = "python")]
mod bindings;
mod control;
mod deterministic;
mod ensemble;
mod error;
mod forward;
mod model;
mod numeric;
mod population;
mod random;
mod workers;

// Exported so that a build without the bindings has no dead code.
pub use ancestry::{Change, Edge, Genealogy, HitScheme, Plan, Sample, Traced, barcodes, trace};
pub use control::{Budget, Control, MAX_CLASSES};
pub use deterministic::exact::{Problem, Ratio, Solution, Weights};
pub use ensemble::{
    Census, Columns, GroupColumns, Interval, Invasion, MOST_LOCI_WITH_LEAD, Passage, Resources,
    Start, Survival, Table, censuses, contests, fates, first_passages, resume, simulate,
};
pub use error::{Error, Result};
pub use forward::observation::Observation;
pub use model::Model;
pub use model::classes::Classes;
pub use numeric::simd::Isa;
pub use numeric::{MAX_PLAIN_LOG_SIZE, Wide};
pub use population::cohorts::MOST_LOCI_WITH_LEVELS;
pub use population::{Founders, Population};
pub use random::keyed::audit as table_audit;
pub use random::multinomial::audit;
pub use random::{Random, STREAM_VERSION};
pub use workers::Context;
