//! The question that the reverse of each rule of recombination answers.

use super::changes::Changes;
use crate::model::law::{Law, Rule};
use crate::numeric::simd::Isa;
use crate::population::replay::Snapshot;
use std::sync::Arc;

/// A generation of parents after selection, with the law by which they breed.
pub struct Selected<W> {
    pub law: Arc<Law>,
    pub changes: Arc<Changes>,
    /// Each class's count times its fitness, and one over their sum.
    pub weights: Vec<W>,
    pub per_total: W,
    pub isa: Isa,
}

/// The same parents, and a class of their offspring.
pub struct Query<'a, W> {
    pub rule: &'a Rule,
    pub changes: &'a Changes,
    pub snapshot: Snapshot<'a>,
    pub weights: &'a [W],
    pub per_total: W,
    pub child: &'a [i64],
    pub isa: Isa,
}

impl<W: Copy> Selected<W> {
    pub fn query<'a>(&'a self, snapshot: Snapshot<'a>, child: &'a [i64]) -> Query<'a, W> {
        let &Self { ref law, ref changes, ref weights, per_total, isa } = self;
        Query { rule: &law.rule, changes, snapshot, weights, per_total, child, isa }
    }
}
