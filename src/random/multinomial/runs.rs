//! Sorts cells into the queues and back, for CPUs that cannot pack a vector's lanes cheaply.
//!
//! The large means of a wave lie side by side, and so are copied run by run. The small ones are
//! few, and go one by one.

use super::kinds::{CERTAIN, Cursor, RARE};
use crate::numeric::set_bits;
use crate::numeric::simd::*;
use crate::random::poisson::LARGE;
use fearless_simd::{i32x8, i32x16};
use std::ops::Range;

/// Vectors whose cells fit in the bits of a word.
const VECTORS: usize = 64 / LANES;

#[derive(Debug, Default)]
pub struct Runs {
    /// For each `VECTORS` vectors, which cells are small, which are large, and the first cell of
    /// each vector that has anything to draw.
    kinds: Vec<[u64; 3]>,
}

impl Runs {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.kinds.clear();
    }

    /// Appends the means to their queues, and returns the sum of the rare.
    #[inline(always)]
    pub fn gather<S: Simd, const HUGE: bool>(
        &mut self,
        simd: S,
        cells: &[Block],
        smalls: &mut Cursor<&mut [f64]>,
        larges: &mut Cursor<&mut [f64]>,
    ) -> Floats<S> {
        let mut rare = splat(simd, 0.0);
        for cells in cells.chunks(VECTORS) {
            let (mut common, mut large, mut certain, mut touched) = (0, 0, 0, 0);
            for (cell, shift) in cells.iter().zip((0..64).step_by(LANES)) {
                let mean = cell.load(simd);
                // Most of a huge wave is empty or certain.
                if HUGE && !(mean.simd_gt(0.0) & mean.simd_lt(CERTAIN)).any_true() {
                    continue;
                }
                touched |= 1 << shift;
                rare += mean.simd_lt(RARE).select(mean, splat(simd, 0.0));
                common |= lanes_from(simd, mean, RARE) << shift;
                large |= lanes_from(simd, mean, LARGE) << shift;
                if HUGE {
                    certain |= lanes_from(simd, mean, CERTAIN) << shift;
                }
            }
            let (means, [small, large]) = (flat(cells), [common ^ large, large ^ certain]);
            each_run(large, |first, len| {
                copy(&mut larges.numbers[larges.at..][..len], &means[first..][..len]);
                larges.at += len;
            });
            for cell in set_bits(small) {
                smalls.numbers[smalls.at] = means[cell];
                smalls.at += 1;
            }
            self.kinds.push([small, large, touched]);
        }
        rare
    }

    /// Replaces the means in the `ranges` that were gathered with the counts from the queues, and
    /// the rare ones with zero.
    #[inline(always)]
    pub fn scatter<S: Simd, const HUGE: bool>(
        &self,
        simd: S,
        cells: &mut [Block],
        ranges: &[Range<usize>],
        mut smalls: Cursor<&[f64]>,
        mut larges: Cursor<&[f64]>,
    ) {
        let mut kinds = self.kinds.iter();
        for range in ranges {
            for (cells, &[small, large, touched]) in
                cells[range.clone()].chunks_mut(VECTORS).zip(&mut kinds)
            {
                if HUGE {
                    for first in set_bits(touched) {
                        clear_uncertain(simd, &mut cells[first / LANES]);
                    }
                } else {
                    for cell in &mut *cells {
                        cell.store(splat(simd, 0.0));
                    }
                }
                let counts = flat_mut(cells);
                for cell in set_bits(small) {
                    counts[cell] = smalls.numbers[smalls.at];
                    smalls.at += 1;
                }
                each_run(large, |first, len| {
                    copy(&mut counts[first..][..len], &larges.numbers[larges.at..][..len]);
                    larges.at += len;
                });
            }
        }
    }
}

/// Zeroes the cells that are drawn. It takes a minimum, since a blend becomes a masked store, which
/// can be very slow.
#[inline(always)]
fn clear_uncertain<S: Simd>(simd: S, cell: &mut Block) {
    let mean = cell.load(simd);
    let most = mean.simd_ge(CERTAIN).select(splat(simd, f64::MAX), splat(simd, 0.0));
    cell.store(mean.min(most));
}

/// The lanes of `mean` from `least` up, as bits. For a power of two the upper half of each float
/// decides, and all eight of those fit in half a vector.
#[inline(always)]
fn lanes_from<S: Simd>(simd: S, mean: Floats<S>, least: f64) -> u64 {
    debug_assert!(least.to_bits() as u32 == 0);
    let (low, high) = mean.bitcast::<i32x16<S>>().split();
    let upper = low.unzip_high(high);
    upper.simd_gt(i32x8::splat(simd, (least.to_bits() >> 32) as i32 - 1)).to_bitmask()
}

/// Shows `visit` the first bit and the length of each run of ones.
#[inline(always)]
fn each_run(bits: u64, mut visit: impl FnMut(usize, usize)) {
    let (mut firsts, mut lasts) = (bits & !(bits << 1), bits & !(bits >> 1));
    while firsts != 0 {
        let first = firsts.trailing_zeros();
        visit(first as usize, (lasts.trailing_zeros() + 1 - first) as usize);
        firsts &= firsts - 1;
        lasts &= lasts - 1;
    }
}

/// `copy_from_slice` in pieces that may overlap, which for a few numbers is faster than the call.
#[inline(always)]
fn copy(to: &mut [f64], from: &[f64]) {
    let len = from.len();
    if len < 4 {
        for place in [0, len / 2, len - 1] {
            to[place] = from[place];
        }
    } else if len <= 8 {
        to[..4].copy_from_slice(&from[..4]);
        to[len - 4..].copy_from_slice(&from[len - 4..]);
    } else if len <= 16 {
        to[..8].copy_from_slice(&from[..8]);
        to[len - 8..].copy_from_slice(&from[len - 8..]);
    } else {
        to.copy_from_slice(from);
    }
}

#[cfg(test)]
mod tests {
    use super::super::lanes::Lanes;
    use super::*;
    use crate::random::Random;
    use fearless_simd::Fallback;

    /// Only CPUs with AVX-512 sort by lanes in a run, so this is how the others test it.
    fn sorts_as_lanes_do<const HUGE: bool>(seed: u64) {
        let (simd, mut random) = (Fallback::new(), Random::new([1; 32], seed));
        let edges = [0.0, 5e-324, RARE.next_down(), RARE, LARGE.next_down(), LARGE, 1e9];
        let huge = [CERTAIN.next_down(), CERTAIN, 1e200];
        let edges = [&edges[..], if HUGE { &huge } else { &[] }].concat();
        let mut cells = vec![Block::default(); 2 + random.below(30) as usize];
        let (mut mean, odds) = (0.0, 1 + random.below(20));
        for cell in flat_mut(&mut cells) {
            if random.below(odds) == 0 {
                mean = edges[random.below(edges.len() as u64) as usize];
            }
            *cell = if mean == 1e9 { mean * (1.0 + random.uniform()) } else { mean };
        }
        let cut = random.below(cells.len() as u64) as usize;
        let ranges = [0..cut, cut + 1..cells.len()];
        let (mut runs, mut lanes) = (Runs::default(), Lanes::with_room(cells.len()));
        let [by_runs, by_lanes] = [true, false].map(|by_runs| {
            let mut queues = [(); 2].map(|()| vec![0.0; (cells.len() + 1) * LANES]);
            let [mut small, mut large] =
                queues.each_mut().map(|q| Cursor { numbers: &mut q[..], at: 0 });
            let rare = ranges.clone().map(|range| match by_runs {
                true => runs.gather::<_, HUGE>(simd, &cells[range], &mut small, &mut large),
                false => lanes.gather::<_, HUGE>(simd, &cells, range, &mut small, &mut large),
            });
            let means = [small, large].map(|queue| queue.numbers[..queue.at].to_vec());
            // Counts that tell the places of the queues apart.
            let counts =
                [0.25, 0.5].map(|x| Vec::from_iter((0..queues[0].len()).map(|n| n as f64 + x)));
            let [small, large] = counts.each_ref().map(|q| Cursor { numbers: &q[..], at: 0 });
            let mut dealt = cells.clone();
            match by_runs {
                true => runs.scatter::<_, HUGE>(simd, &mut dealt, &ranges, small, large),
                false => lanes.scatter::<_, HUGE>(simd, &mut dealt, small, large),
            }
            (rare.map(|sums| sums.to_array()), means, dealt)
        });
        assert_eq!(by_runs, by_lanes);
    }

    #[test]
    fn both_ways_of_sorting_agree() {
        (0..200).for_each(sorts_as_lanes_do::<false>);
        (0..200).for_each(sorts_as_lanes_do::<true>);
    }
}
