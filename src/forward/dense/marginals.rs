//! The sums over loci from which recombinants are made.

use super::shape::Shape;
use crate::model::law::{Law, Rule};
use crate::numeric::simd::{LANES, Plane};

/// Room for the two factors of a product: one per cell of some rows, and one per row.
#[derive(Debug, Default)]
pub struct Marginals {
    pub columns: Plane,
    pub rows: Plane,
    /// Sums of `rows` over some of the loci.
    pub outer: Plane,
}

impl Marginals {
    pub fn rebuild(&mut self, law: &Law, shape: &Shape, wide: bool) {
        if law.may_recombine() {
            let (stored_rows, outer) = match law.rule {
                Rule::Communal => (1, shape.outer().iter().sum()),
                // The other parent gives at least one locus, and so at least the shortest.
                _ => (shape.rows() / shape.outer().iter().min().unwrap_or(&1), shape.rows()),
            };
            self.columns.reset(stored_rows * shape.width() * LANES, wide);
            self.rows.reset(shape.rows(), wide);
            self.outer.reset(outer, wide);
        }
    }
}
