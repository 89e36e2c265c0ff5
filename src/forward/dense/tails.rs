//! Drops the tail that deleterious mutation draws out behind an infinite population.
//!
//! Say that a class dominates another if it is at least as fit at every locus. Every later mean
//! fitness, under any recombination, depends on the present only through the generating function at
//! points that weigh fitter levels at least as much. At each such point, a class that is rarer than
//! one dominating it by 2^-100 adds under 2^-99 of the whole, and all 2^26 cells under 2^-73. So
//! dropping them disturbs the future a million times less than rounding that generation does.
//! The same holds under epistasis as long as ln fitness only rises, or only falls, with the sum.

use super::Window;
use crate::model::classes::Bounds;
use crate::model::law::Law;
use crate::numeric::simd::LANES;

const LOG2_NEGLIGIBLE: i64 = -100;

impl Window {
    /// Narrows `bounds` so that only negligible classes lie outside, at the loci that have an `s`
    /// in `tails`. Classes are compared only if they agree at the other loci.
    pub fn drop_tails(&self, law: &Law, tails: &[Option<f64>], bounds: &mut Bounds) {
        let exponent = |cell: usize| self.cells.get(self.guard * LANES + cell).exponent();
        let own: Vec<i64> = (0..self.len()).map(exponent).collect();
        // For each cell, the greatest exponent among the cells that dominate it.
        let (mut greatest, mut stride) = (own.clone(), self.len());
        for (&extent, tail) in self.shape.extent.iter().zip(tails) {
            stride /= extent;
            let Some(s) = *tail else { continue };
            for block in greatest.chunks_exact_mut(extent * stride) {
                let pairs = (stride..block.len()).map(|above| (above - stride, above));
                if s <= 0.0 {
                    pairs.clone().for_each(|(low, high)| block[high] = block[high].max(block[low]));
                }
                if s >= 0.0 {
                    pairs.rev().for_each(|(low, high)| block[low] = block[low].max(block[high]));
                }
            }
        }
        let (last, columns) = (law.loci - 1, self.width * LANES);
        let mut needed = vec![(i64::MAX, i64::MIN); law.loci];
        let empty = crate::numeric::Wide::ZERO.exponent();
        self.shape.each_row(|row, levels| {
            for cell in row * columns..(row + 1) * columns {
                if own[cell] > empty && own[cell] > greatest[cell] + LOG2_NEGLIGIBLE {
                    for ((low, high), &level) in needed.iter_mut().zip(levels.iter()) {
                        (*low, *high) = (level.min(*low), level.max(*high));
                    }
                }
                levels[last] += 1;
            }
        });
        // One step more is kept. However rare mutants are, the load is theirs.
        for (locus, (bounds, (low, high))) in bounds.iter_mut().zip(needed).enumerate() {
            let (down, up) = law.reach(locus);
            *bounds = (bounds.0.max(low + down), bounds.1.min(high + up));
        }
    }
}
