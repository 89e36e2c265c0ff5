//! A row of results from the window.

use super::Window;
use crate::model::Model;
use crate::observation::{Observation, Tally};
use crate::simd::*;

impl Window {
    /// Also writes the highest level present at each locus to `lead`.
    #[inline(always)]
    pub fn observe<S: Simd>(&self, simd: S, model: &Model, lead: &mut [i64]) -> Observation {
        if self.wide {
            observe::<S, true>(simd, self, model, lead)
        } else {
            observe::<S, false>(simd, self, model, lead)
        }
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
fn observe<S: Simd, const WIDE: bool>(
    simd: S,
    window: &Window,
    model: &Model,
    lead: &mut [i64],
) -> Observation {
    let (last, width, shape) = (model.loci - 1, window.width, &window.shape);
    let mut bounds = [(0, 0); Model::MAX_LOCI];
    window.find_bounds(simd, &mut bounds[..=last]);
    lead.iter_mut().zip(&bounds).for_each(|(lead, &(_, high))| *lead = high);
    if !window.any_viable() {
        return Observation::EXTINCT;
    }

    let (mut size, mut weight) = (Scaled::<S, WIDE>::zero(simd), Scaled::zero(simd));
    for row in 0..window.rows {
        for vector in 0..width {
            let [counts, weights] = window.weigh(simd, row, vector);
            (size, weight) = (size + counts, weight + weights);
        }
    }
    let (size, weight) = (size.total(simd), weight.total(simd));
    let relative = (weight.to_wide() / size.to_wide()).ln();
    let mut tally = Tally::new(model, lead, model.fitness.of(&window.weights.fittest) + relative);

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
