//! Draws the two parents of a crossover, a vector of parents at a time.
//!
//! This is a shortcut for `crossover.rs` where weights are floats and mutation has few steps.
//! Parents are proposed by the product of their loci's bounds, and accepted with the true chance
//! over it.

use super::bounds::{ParentTable, has};
use super::changes::{Loci, all_loci, each_locus};
use super::query::Query;
use crate::model::law::{Law, Rule};
use crate::numeric::simd::*;
use crate::random::{Categorical, Random, Weight};

/// With more changes of level than this, looking each parent's up is cheaper than trying them all.
const MOST_CHANGES: i64 = 12;

#[derive(Default)]
pub struct Cuts {
    /// For each locus, the levels that can become the child's, and `Changes::bound` on that.
    factors: Vec<Vec<(i64, f64)>>,
    cuts: Categorical<f64>,
    givers: Categorical<f64>,
}

impl Cuts {
    pub fn suit<W: Weight>(Query { rule, changes, snapshot, .. }: &Query<W>) -> bool {
        **rule == Rule::Crossover
            && W::IN_VECTORS
            && snapshot.len() >= LANES
            && changes.joint().is_empty()
            && changes.reach.iter().all(|(down, up)| up - down < MOST_CHANGES)
    }

    /// Returns a bound on the child's share of all recombinants.
    pub fn weigh<W: Weight>(&mut self, table: &mut ParentTable, query: &Query<W>) -> f64 {
        let Query { changes, child, .. } = query;
        self.factors.resize(child.len(), Vec::new());
        for (locus, (factors, &to)) in self.factors.iter_mut().zip(*child).enumerate() {
            let (down, up) = changes.reach[locus];
            let all = (to - up.max(0)..=to - down.min(0))
                .map(|from| (from, changes.bound(locus, from, to)));
            factors.clear();
            factors.extend(all.filter(|&(_, factor)| factor > 0.0));
        }
        let blocks = table.blocks(query);
        let [heads, tails] = dispatch!(query.isa, simd => sum_ends(simd, blocks, &self.factors));
        self.cuts.clear();
        for cut in 1..child.len() {
            self.cuts.add(cut, heads[cut - 1] * tails[cut]);
        }
        self.cuts.total() / Rule::Crossover.splits(child.len()) as f64
    }

    /// Proposes each parent's class and part, and returns them unless they are rejected.
    pub fn propose<W: Weight>(
        &mut self,
        table: &mut ParentTable,
        query: &Query<W>,
        random: &mut Random,
    ) -> Option<[(usize, Loci); 2]> {
        let (Self { factors, cuts, givers }, Query { changes, snapshot, child, .. }) =
            (self, query);
        let (head, blocks) = (all_loci(cuts.draw(random)), table.blocks(query));
        let couple = [head, all_loci(snapshot.loci) & !head].map(|part| {
            dispatch!(query.isa, simd => find_givers(simd, blocks, factors, part, givers));
            (givers.draw(random), part)
        });
        let accepted = couple.iter().all(|&(class, part)| {
            let levels = snapshot.class(class);
            let bounds = each_locus(part).map(|at| changes.bound::<f64>(at, levels[at], child[at]));
            changes.chance::<f64>(part, levels, child).bernoulli(bounds.product(), random)
        });
        accepted.then_some(couple)
    }
}

/// Multiplies by each parent's factor at one locus, and tells whether anything is left.
#[inline(always)]
fn times<S: Simd>(simd: S, product: &mut Floats<S>, levels: &Block, all: &[(i64, f64)]) -> bool {
    let mut factors = splat(simd, 0.0);
    for &(level, factor) in all {
        factors = has(simd, levels, level).select(splat(simd, factor), factors);
    }
    *product *= factors;
    product.simd_gt(0.0).any_true()
}

/// The chance of the loci up to each one, and of those from it on.
#[simd]
fn sum_ends<S: Simd>(
    simd: S,
    blocks: &[Block],
    factors: &[Vec<(i64, f64)>],
) -> [[f64; Law::MAX_LOCI]; 2] {
    let (loci, mut sums) = (factors.len(), [[0.0; Law::MAX_LOCI]; 2]);
    for parents in blocks.chunks_exact(1 + loci) {
        for (from_the_end, sums) in [false, true].into_iter().zip(&mut sums) {
            let mut product = parents[0].load(simd);
            for passed in 0..loci - 1 {
                let locus = if from_the_end { loci - 1 - passed } else { passed };
                if !times(simd, &mut product, &parents[1 + locus], &factors[locus]) {
                    break;
                }
                sums[locus] = product.to_array().iter().fold(sums[locus], |sum, term| sum + term);
            }
        }
    }
    sums
}

/// Fills `givers` with the classes that could give `part`.
#[simd]
fn find_givers<S: Simd>(
    simd: S,
    blocks: &[Block],
    factors: &[Vec<(i64, f64)>],
    part: Loci,
    givers: &mut Categorical<f64>,
) {
    givers.clear();
    'vectors: for (vector, parents) in blocks.chunks_exact(1 + factors.len()).enumerate() {
        let mut product = splat(simd, 1.0);
        for locus in each_locus(part) {
            if !times(simd, &mut product, &parents[1 + locus], &factors[locus]) {
                continue 'vectors;
            }
        }
        for (lane, weight) in (parents[0].load(simd) * product).to_array().into_iter().enumerate() {
            givers.add(vector * LANES + lane, weight);
        }
    }
}
