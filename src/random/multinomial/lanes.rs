//! Sorts cells into the queues and back, for CPUs that pack a vector's lanes in one instruction.

use super::kinds::{CERTAIN, Cursor, RARE};
use crate::numeric::simd::*;
use crate::random::poisson::LARGE;
use std::ops::Range;

/// A vector of cells that holds something to draw, and which of its lanes are of each kind.
#[derive(Debug, Clone, Copy, Default)]
struct Touched {
    index: u32,
    small: u8,
    large: u8,
    uncertain: u8,
}

#[derive(Debug, Default)]
pub struct Lanes {
    /// The first `touched` are in use.
    vectors: Vec<Touched>,
    touched: usize,
}

impl Lanes {
    pub fn with_room(vectors: usize) -> Self {
        Self { vectors: vec![Touched::default(); vectors], touched: 0 }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.touched = 0;
    }

    /// Appends the means of the vectors `range` to their queues, and returns the sum of the rare.
    #[inline(always)]
    pub fn gather<S: Simd, const HUGE: bool>(
        &mut self,
        simd: S,
        cells: &[Block],
        range: Range<usize>,
        smalls: &mut Cursor<&mut [f64]>,
        larges: &mut Cursor<&mut [f64]>,
    ) -> Floats<S> {
        let (mut rare, mut records) = (splat(simd, 0.0), self.vectors[self.touched..].iter_mut());
        for (index, cell) in (range.start as u32..).zip(&cells[range]) {
            let mean = cell.load(simd);
            let uncertain = if HUGE { mean.simd_lt(CERTAIN) } else { Mask::splat(simd, true) };
            if !(mean.simd_gt(0.0) & uncertain).any_true() {
                continue;
            }
            let below_large = mean.simd_lt(LARGE);
            let (small, large) = (below_large ^ mean.simd_lt(RARE), uncertain ^ below_large);
            let Some(record) = records.next() else {
                unreachable!("there is room for every vector")
            };
            *record = Touched {
                index,
                small: small.to_bitmask() as u8,
                large: large.to_bitmask() as u8,
                uncertain: uncertain.to_bitmask() as u8,
            };
            rare = mean.simd_lt(RARE).select(rare + mean, rare);
            pack(mean, small, smalls);
            pack(mean, large, larges);
        }
        let unused = records.len();
        self.touched = self.vectors.len() - unused;
        rare
    }

    /// Replaces the means with the counts from the queues, and the rare ones with zero.
    #[inline(always)]
    pub fn scatter<S: Simd, const HUGE: bool>(
        &self,
        simd: S,
        cells: &mut [Block],
        mut smalls: Cursor<&[f64]>,
        mut larges: Cursor<&[f64]>,
    ) {
        for touched in &self.vectors[..self.touched] {
            let cell = &mut cells[touched.index as usize];
            let few = unpack(simd, touched.small, &mut smalls);
            let many = unpack(simd, touched.large, &mut larges);
            let drawn = Floats::from_bits(few.to_bits() | many.to_bits());
            let uncertain = Mask::from_bitmask(simd, touched.uncertain.into());
            cell.store(if HUGE { uncertain.select(drawn, cell.load(simd)) } else { drawn });
        }
    }
}

/// Appends the lanes in `mask`. It may overwrite eight places.
#[inline(always)]
fn pack<S: Simd>(values: Floats<S>, mask: Mask<S>, to: &mut Cursor<&mut [f64]>) {
    values.compress(mask).store_slice(&mut to.numbers[to.at..][..LANES]);
    to.at += mask.to_bitmask().count_ones() as usize;
}

/// The next numbers in the `lanes`, and zero in the others.
#[inline(always)]
fn unpack<S: Simd>(simd: S, lanes: u8, from: &mut Cursor<&[f64]>) -> Floats<S> {
    let packed = Floats::from_slice(simd, &from.numbers[from.at..][..LANES]);
    from.at += lanes.count_ones() as usize;
    packed.expand(Mask::from_bitmask(simd, lanes.into()))
}
