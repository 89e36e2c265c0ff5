//! Cheap upper bounds on a class's share of the recombinants with two parents.
//!
//! Few lineages recombine in a generation, and for the others a bound is enough to tell that they
//! do not. A bound only asks at which loci a parent has the child's level, and takes any other
//! level to be one mutation away. Seeded values depend on it, so its sums run in a fixed order.

use super::changes::Limits;
use super::query::Query;
use crate::model::law::{Law, Rule};
use crate::numeric::simd::*;
use crate::random::Weight;

/// Far more than rounding can move a sum of positive terms, as a share of it.
const SLACK: f64 = 1e-6;

/// A generation of parents, a vector of them at a time: their shares, then their levels at each
/// locus.
#[derive(Default)]
pub struct ParentTable {
    blocks: Vec<Block>,
}

impl ParentTable {
    /// Empties the table, as is needed when the parents change.
    pub fn forget(&mut self) {
        self.blocks.clear();
    }

    /// Bounds the child's share of the recombinants, but for what underflows a float.
    pub fn bound<W: Weight>(&mut self, query: &Query<W>) -> f64 {
        let (blocks, child, limits) = (self.blocks(query), query.child, &query.changes.limits);
        let bound = match query.rule {
            Rule::Crossover => dispatch!(query.isa, simd => of_cuts(simd, blocks, child, limits)),
            _ => dispatch!(query.isa, simd => of_splits(simd, blocks, child, limits)),
        };
        bound * query.rule.most_over_even() * (1.0 + SLACK)
    }

    pub fn blocks<W: Weight>(&mut self, query: &Query<W>) -> &[Block] {
        if self.blocks.is_empty() {
            self.lay_out(query);
        }
        &self.blocks
    }

    fn lay_out<W: Weight>(&mut self, Query { snapshot, weights, per_total, .. }: &Query<W>) {
        let rows = 1 + snapshot.loci;
        self.blocks.resize(snapshot.len().div_ceil(LANES) * rows, Block::default());
        for (class, (levels, &weight)) in snapshot.classes().zip(*weights).enumerate() {
            let (blocks, lane) = (&mut self.blocks[class / LANES * rows..], class % LANES);
            blocks[0].0[lane] = (weight * *per_total).to_f64();
            for (block, &level) in blocks[1..].iter_mut().zip(levels) {
                bytemuck::cast_mut::<_, [i64; LANES]>(block)[lane] = level;
            }
        }
    }
}

#[inline(always)]
pub fn has<S: Simd>(simd: S, levels: &Block, level: i64) -> Mask<S> {
    Bits::load_array_ref(simd, bytemuck::cast_ref(levels)).simd_eq(Bits::splat(simd, level as u64))
}

#[inline(always)]
fn total<S: Simd>(lanes: Floats<S>) -> f64 {
    lanes.to_array().iter().sum()
}

/// The sums of `Crossovers::weigh` over the parents that need no mutation. The others' terms add
/// up to at most `changes`.
#[simd]
fn of_cuts<S: Simd>(simd: S, blocks: &[Block], child: &[i64], limits: &Limits) -> f64 {
    let (loci, zero) = (child.len(), splat(simd, 0.0));
    let mut sums = [[zero; Law::MAX_LOCI]; 2];
    for parents in blocks.chunks_exact(1 + loci) {
        for (from_the_end, sums) in [false, true].into_iter().zip(&mut sums) {
            let mut shares = parents[0].load(simd);
            for passed in 0..loci - 1 {
                let locus = if from_the_end { loci - 1 - passed } else { passed };
                shares = has(simd, &parents[1 + locus], child[locus]).select(shares, zero);
                if !shares.simd_gt(0.0).any_true() {
                    break;
                }
                sums[locus] += shares;
            }
        }
    }
    let (mut sum, mutants) = (0.0, limits.changes + limits.joint);
    for cut in 1..loci {
        let (before, after) = limits.stays.split_at(cut);
        let head = total(sums[0][cut - 1]) * before.iter().product::<f64>();
        let tail = total(sums[1][cut]) * after.iter().product::<f64>();
        sum += (head + mutants) * (tail + mutants);
    }
    sum / (loci - 1) as f64
}

/// An upper bound for two parents.
///
/// If every locus came from either parent by a coin's toss, a pair would give the child's level
/// with the chance 1 where both have it, `half` where one has, and at most `changes` where neither
/// has. As that is below `half` squared, the sum over pairs is at most the square of a sum over
/// parents. The pairs in which neither has the level are then marked down, at the locus where that
/// takes off the most.
#[simd]
fn of_splits<S: Simd>(simd: S, blocks: &[Block], child: &[i64], limits: &Limits) -> f64 {
    let (loci, zero, half) = (child.len(), splat(simd, 0.0), (1.0 + limits.changes) / 2.0);
    let (mut all, mut carriers) = (zero, [zero; Law::MAX_LOCI]);
    for parents in blocks.chunks_exact(1 + loci) {
        let mut term = parents[0].load(simd);
        for (levels, &level) in parents[1..].iter().zip(child) {
            term *= has(simd, levels, level).select(splat(simd, 1.0), splat(simd, half));
        }
        all += term;
        for ((levels, &level), sum) in parents[1..].iter().zip(child).zip(&mut carriers) {
            *sum += has(simd, levels, level).select(term, zero);
        }
    }
    let all = total(all);
    let rarest = carriers[..loci].iter().fold(all, |rarest, &sum| rarest.min(total(sum)));
    let pairs = rarest * (2.0 * all - rarest) + limits.changes * ((all - rarest) / half).powi(2);
    // Two of the tosses' outcomes are no splits.
    let splits = Rule::TwoParent.splits(loci) as f64;
    (pairs + limits.joint * (2.0 + limits.joint)) * (splits + 1.0) / splits
}
