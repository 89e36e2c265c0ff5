//! Random numbers, and the distributions that are drawn from them.

mod alias;
mod categorical;
mod counts;
mod generator;
pub mod keyed;
pub mod multinomial;
mod poisson;
mod scalar;

pub use alias::{Alias, AliasBuilder, scaled};
pub use categorical::{Categorical, Guide, Weight};
pub use counts::{CountSampler, Multinomial};
pub use generator::{Generator, Random, STREAM_VERSION};
pub use scalar::poisson;
