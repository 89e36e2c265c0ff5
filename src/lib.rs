//! The engines of fishermuller.

pub mod classes;
pub mod control;
pub mod error;
pub mod model;
pub mod wide;
