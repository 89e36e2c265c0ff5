//! Wright-Fisher generations, forwards in time.
//!
//! A `group` holds its classes in the `dense` or the `sparse` form. A population is one group
//! (`unstructured`), which can also be in the `table` or `waiting` for a mutation, or is several
//! (`structured`), which can be in the table too if they are the `strains` of one deme. With many
//! loci, all its groups are held as `clones` instead.

mod clock;
pub mod clones;
pub mod dense;
pub mod group;
pub mod observation;
mod sparse;
pub mod strains;
pub mod structured;
pub mod table;
pub mod unstructured;
mod waiting;

pub use clock::{Clock, OVERHEAD};
