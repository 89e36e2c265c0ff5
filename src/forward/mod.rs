//! Wright-Fisher generations, forwards in time.
//!
//! A `group` holds its classes in the `dense` or the `sparse` form, or is `waiting` for a mutation.
//! A population is one group (`unstructured`) or several (`structured`).

mod clock;
pub mod dense;
pub mod group;
pub mod observation;
mod sparse;
pub mod structured;
pub mod unstructured;
mod waiting;

pub use clock::Clock;
