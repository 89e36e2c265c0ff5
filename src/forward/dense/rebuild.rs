//! Rebuilds the window's weights and tables for a new shape.
//!
//! If neither selection nor mutation depends on where the wave stands, these depend on the extent
//! alone. A small window goes through a few extents again and again, so theirs are kept.

use super::fitness::LogFitness;
use super::{Shape, Window};
use crate::control::Budget;
use crate::error::Result;
use crate::model::law::{Law, Mutation};
use crate::numeric::{MAX_PLAIN_LOG_SIZE, Wide};
use std::mem::{swap, take};

/// The most shapes in the cache, and the most cells of each.
const CACHE_LIMITS: (usize, usize) = (8, 1024);

impl Window {
    /// Returns whether the cells need exponents of their own. On an error nothing changes.
    pub(super) fn rebuild_tables(
        &mut self,
        law: &Law,
        shape: &Shape,
        wide: bool,
        budget: &Budget,
    ) -> Result<bool> {
        let bytes = |wide| Self::bytes(law, shape, wide);
        let uniform =
            law.fitness.linear().is_some() && matches!(*law.mutation, Mutation::Kernels(_));
        // Only plain windows are kept, and one of the same extent is plain again.
        let keeps = uniform && !wide && !self.wide && (1..=CACHE_LIMITS.1).contains(&self.len());
        let known = |(known, ..): &(Shape, _, _, _)| known.extent == shape.extent;
        if keeps && (self.shape.extent == shape.extent || self.cache.iter().any(known)) {
            self.reservation.resize(budget, shape.volume(), bytes(false))?;
            if let Some(kept) = self.cache.iter_mut().find(|kept| known(kept)) {
                swap(&mut self.shape, &mut kept.0);
                swap(&mut self.weights, &mut kept.1);
                swap(&mut self.tables, &mut kept.2);
                swap(&mut self.marginals, &mut kept.3);
            }
            for (locus, level) in self.weights.fittest.iter_mut().enumerate() {
                *level += shape.origin[locus] - self.shape.origin[locus];
            }
            return Ok(false);
        }

        if law.fitness.curve.is_some() {
            // The fitnesses then take memory for each cell.
            self.reservation.resize(budget, shape.volume(), bytes(wide))?;
        }
        let log_fitness = LogFitness::of(law, shape);
        let log_size = law.largest.finite().map_or(f64::INFINITY, Wide::ln);
        let wide = wide || log_size + log_fitness.range > MAX_PLAIN_LOG_SIZE;
        self.reservation.resize(budget, shape.volume(), bytes(wide))?;
        if keeps && !wide {
            let Self { shape, weights, tables, marginals, cache, .. } = self;
            cache.push((take(shape), take(weights), take(tables), take(marginals)));
            if cache.len() > CACHE_LIMITS.0 {
                (_, *weights, *tables, *marginals) = cache.remove(0);
            }
        } else {
            self.cache.clear();
        }
        self.weights.rebuild(law, shape, log_fitness, wide);
        self.tables.rebuild(law, shape, wide);
        self.marginals.rebuild(law, shape, wide);
        Ok(wide)
    }
}
