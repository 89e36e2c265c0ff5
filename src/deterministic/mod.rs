//! The infinite population under one law, in floats and in exact rationals.

pub mod exact;
pub mod infinite;
