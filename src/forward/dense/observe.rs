//! Computes a row of results from the window.

use super::Window;
use crate::forward::observation::{Observation, Tally};
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;

impl Window {
    /// Observes the classes, and writes the highest level present at each locus to `lead`.
    #[inline(always)]
    pub fn observe<S: Simd>(&self, simd: S, law: &Law, lead: &mut [i64]) -> Observation {
        if self.wide {
            observe::<S, true>(simd, self, law, lead)
        } else {
            observe::<S, false>(simd, self, law, lead)
        }
    }

    /// The number of individuals, and the sum of their fitnesses over that of `fittest`.
    #[inline(always)]
    pub fn totals<S: Simd>(&self, simd: S) -> [Wide; 2] {
        if self.wide {
            wide_totals::<S, true>(simd, self)
        } else {
            wide_totals::<S, false>(simd, self)
        }
    }

    pub fn fittest(&self) -> &[i64] {
        &self.weights.fittest
    }

    #[inline(always)]
    fn sum<S: Simd, const WIDE: bool>(&self, simd: S) -> [Scaled<S, WIDE>; 2] {
        let (mut size, mut weight) = (Scaled::zero(simd), Scaled::zero(simd));
        for row in 0..self.rows {
            for vector in 0..self.width {
                let [counts, weights] = self.weigh(simd, row, vector);
                (size, weight) = (size + counts, weight + weights);
            }
        }
        [size.total(simd), weight.total(simd)]
    }

    /// A vector's counts, and the same weighted by fitness.
    #[inline(always)]
    fn weigh<S: Simd, const WIDE: bool>(
        &self,
        simd: S,
        row: usize,
        vector: usize,
    ) -> [Scaled<S, WIDE>; 2] {
        let count = self.cells.view().vector(simd, self.guard + row * self.width + vector);
        let count = count.with_zeros_marked(simd);
        let column = self.weights.columns.view().vector(simd, row * self.weights.stride + vector);
        [count, count * (column * self.weights.rows.view().number(simd, row))]
    }
}

#[simd]
fn wide_totals<S: Simd, const WIDE: bool>(simd: S, window: &Window) -> [Wide; 2] {
    let [size, weight] = window.sum::<S, WIDE>(simd);
    [size.to_wide(), weight.to_wide()]
}

#[simd]
fn observe<S: Simd, const WIDE: bool>(
    simd: S,
    window: &Window,
    law: &Law,
    lead: &mut [i64],
) -> Observation {
    let (last, width, shape) = (law.loci - 1, window.width, &window.shape);
    let mut bounds = [(0, 0); Law::MAX_LOCI];
    window.find_bounds(simd, &mut bounds[..=last]);
    lead.iter_mut().zip(&bounds).for_each(|(lead, &(_, high))| *lead = high);
    if !window.any_viable() {
        return Observation::EXTINCT;
    }

    let [size, weight] = window.sum::<S, WIDE>(simd);
    let relative = (weight.to_wide() / size.to_wide()).ln();
    let mut tally = Tally::new(law, lead, law.fitness.of(&window.weights.fittest) + relative);

    let one = Scaled::of_floats(simd, splat(simd, 1.0));
    let (per_size, per_weight, zero) = (one / size, one / weight, splat(simd, 0.0));
    // Allocating would be much of the time that a small window takes.
    let (mut few, mut many) = ([[zero; 2]; 4], Vec::new());
    if width > few.len() {
        many.resize(width, [zero; 2]);
    }
    let columns = few.get_mut(..width).unwrap_or(&mut many);
    shape.each_row(
        #[inline(always)]
        |row, levels| {
            let mut sums = [zero; 2];
            for (vector, column) in columns.iter_mut().enumerate() {
                let [counts, weights] = window.weigh(simd, row, vector);
                let before = (counts * per_size).to_floats(simd);
                let after = (weights * per_weight).to_floats(simd);
                sums = [sums[0] + before, sums[1] + after];
                *column = [column[0] + before, column[1] + after];
                if tally.wants_classes() {
                    let mut lanes = (before + after).simd_gt(0.0).to_bitmask();
                    while lanes != 0 {
                        let lane = lanes.trailing_zeros() as usize % LANES;
                        lanes &= lanes - 1;
                        levels[last] = shape.origin[last] + (vector * LANES + lane) as i64;
                        tally.add_class(levels, before[lane], after[lane]);
                    }
                }
            }
            let (before, after) = (sums[0].reduce_sum(), sums[1].reduce_sum());
            for (locus, &level) in levels[..last].iter().enumerate() {
                tally.add_level(locus, level, before, after);
            }
        },
    );
    let column_of = |level: i64| (level - shape.origin[last]) as usize;
    for column in column_of(bounds[last].0)..=column_of(bounds[last].1) {
        let ([before, after], lane) = (&columns[column / LANES], column % LANES);
        tally.add_level(last, shape.origin[last] + column as i64, before[lane], after[lane]);
    }
    tally.finish()
}
