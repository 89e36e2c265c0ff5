//! The mates of each group in a deme table, if strains interbreed.
//!
//! An offspring counts as that of the parent which gives it the strain locus. A mate has the weight of
//! its share times the mean of the couple's two `r`.

use super::rows::{Keys, Rows};
use crate::numeric::simd::*;

#[derive(Debug, Default)]
pub struct Mates {
    /// The sums over the strains of their frequencies after mutation, by share and by share times
    /// `r`, and the sums of those two weights.
    sums: [Rows; 2],
    totals: [Vec<Block>; 2],
    /// For one strain: the share of its offspring that are recombinants, and its mates' frequencies.
    pub rs: Vec<Block>,
    pub frequencies: Rows,
    factors: [Vec<Block>; 2],
}

impl Mates {
    pub fn clear(&mut self, keys: &Keys, width: usize) {
        self.sums.iter_mut().for_each(|sum| sum.clear(keys, width));
        for row in self.totals.iter_mut().chain(&mut self.factors).chain([&mut self.rs]) {
            row.clear();
            row.resize(width, Block::default());
        }
    }

    /// Adds a strain, with its share and its `r` in each deme.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, frequencies: &Rows, [shares, rs]: [&[Block]; 2]) {
        let Self { sums, totals, factors: [_, sexual], .. } = self;
        for (vector, (share, r)) in shares.iter().zip(rs).enumerate() {
            let weights = [share.load(simd), share.load(simd) * r.load(simd)];
            for (total, weight) in totals.iter_mut().zip(weights) {
                let sum = total[vector].load(simd) + weight;
                total[vector].store(sum);
            }
            sexual[vector].store(weights[1]);
        }
        for (key, row) in frequencies.iter() {
            sums[0].add(simd, key, 1.0, [row, shares]);
            sums[1].add(simd, key, 1.0, [row, sexual]);
        }
    }

    /// Turns to the mates of a strain that has these `rs`, once all strains have been added.
    #[inline(always)]
    pub fn choose<S: Simd>(&mut self, simd: S, rs: &[Block], keys: &Keys) {
        for (vector, r) in rs.iter().enumerate() {
            let (r, all) = (r.load(simd), self.totals[0][vector].load(simd));
            let both = r * all + self.totals[1][vector].load(simd);
            let inverse = splat(simd, 1.0) / both.max(f64::MIN_POSITIVE);
            self.rs[vector].store((both * 0.5 / all.max(f64::MIN_POSITIVE)).min(1.0));
            self.factors[0][vector].store(r * inverse);
            self.factors[1][vector].store(inverse);
        }
        self.frequencies.clear(keys, rs.len());
        for (sum, factors) in self.sums.iter().zip(&self.factors) {
            for (key, row) in sum.iter() {
                self.frequencies.add(simd, key, 1.0, [row, factors]);
            }
        }
    }
}
