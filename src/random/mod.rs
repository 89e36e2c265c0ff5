//! Random numbers, and the distributions that are drawn from them.

mod categorical;
mod counts;
mod generator;
pub mod keyed;
pub mod multinomial;
mod poisson;
mod scalar;

pub use categorical::{Categorical, Guide, Weight};
pub use counts::{CountSampler, Multinomial};
pub use generator::{Random, STREAM_VERSION};
