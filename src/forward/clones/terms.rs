//! Sums of terms that differ between loci. Each block's is worked out once, when it is first needed.

use super::blocks::{Blocks, UNUSED, WORDS};
use crate::model::law::Terms;
use bytemuck::cast_slice;

#[derive(Debug)]
pub struct TermSums {
    terms: Terms,
    /// The sum at the bases.
    shared: f64,
    /// With linear terms, for each four loci, the sum of `s` over each subset of them.
    subsets: Vec<[f64; 16]>,
    /// What each block adds to `shared`, or NaN if that is not known.
    of_blocks: Vec<f64>,
}

/// Compares as bytes, which is several times as fast as by numbers.
pub fn same_bits(one: &[f64], other: &[f64]) -> bool {
    cast_slice::<_, u8>(one) == cast_slice::<_, u8>(other)
}

impl TermSums {
    pub fn new(terms: &Terms, blocks: &Blocks) -> Self {
        let mut subsets = Vec::new();
        if let Terms::Linear(s) = terms {
            subsets.resize(blocks.base.len() / 4, [0.0; 16]);
            for (sums, four) in subsets.iter_mut().zip(s.chunks(4)) {
                for subset in 1..16usize {
                    let lowest = four.get(subset.trailing_zeros() as usize).unwrap_or(&0.0);
                    sums[subset] = sums[subset & (subset - 1)] + lowest;
                }
            }
        }
        let shared = terms.sum(blocks.base[..terms.loci()].iter().copied());
        Self { terms: terms.clone(), shared, subsets, of_blocks: Vec::new() }
    }

    pub fn is_of(&self, terms: &Terms) -> bool {
        match (&self.terms, terms) {
            (Terms::Linear(own), Terms::Linear(s)) => same_bits(own, s),
            (own, terms) => own == terms,
        }
    }

    /// Forgets the blocks that have no place, since their numbers will be used again.
    pub fn forget(&mut self, places: &[u16]) {
        for (sum, &place) in self.of_blocks.iter_mut().zip(places) {
            *sum = if place == UNUSED { f64::NAN } else { *sum };
        }
    }

    /// Writes each genome's sum, less a part that all share, which it returns.
    pub fn sum(&mut self, blocks: &Blocks, rows: &[u32], sums: &mut [f64]) -> f64 {
        self.of_blocks.resize(blocks.len(), f64::NAN);
        for (sum, row) in sums.iter_mut().zip(rows.chunks_exact(blocks.per_row())) {
            *sum = 0.0;
            for (place, &id) in row.iter().enumerate() {
                if self.of_blocks[id as usize].is_nan() {
                    self.of_blocks[id as usize] = self.of_block(blocks, place, blocks.block(id));
                }
                *sum += self.of_blocks[id as usize];
            }
        }
        self.shared
    }

    fn of_block(&self, blocks: &Blocks, place: usize, block: &[u64]) -> f64 {
        let first = place * 64 * WORDS;
        if self.subsets.is_empty() {
            let offsets = &mut [0; 64 * WORDS][..(self.terms.loci() - first).min(64 * WORDS)];
            blocks.add_offsets(block, offsets);
            let loci =
                (first..).zip(&blocks.base[first..]).zip(&*offsets).filter(|one| *one.1 != 0);
            return loci.map(|((locus, &base), by)| self.terms.gain(locus, base, base + by)).sum();
        }
        let subsets = self.subsets[first / 4..].as_chunks::<16>().0;
        block.chunks_exact(blocks.words()).rev().fold(0.0, |higher, plane| {
            let mut sums = [0.0; 4];
            for (&word, subsets) in plane.iter().zip(subsets).filter(|one| *one.0 != 0) {
                for (four, subsets) in subsets.iter().enumerate() {
                    sums[four % 4] += subsets[(word >> (4 * four) & 15) as usize];
                }
            }
            2.0 * higher + sums.iter().sum::<f64>()
        })
    }
}
