//! The question that the reverse of each rule of recombination answers.

use super::changes::Changes;
use crate::model::law::Rule;
use crate::numeric::simd::Isa;
use crate::population::replay::Snapshot;

/// A generation of parents after selection, and a class of their offspring.
pub struct Query<'a, W> {
    pub rule: &'a Rule,
    pub changes: &'a Changes,
    pub snapshot: Snapshot<'a>,
    pub weights: &'a [W],
    pub per_total: W,
    pub child: &'a [i64],
    pub isa: Isa,
}
