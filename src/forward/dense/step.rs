//! One generation in the window.

use super::Window;
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::Random;

impl Window {
    /// Makes the next generation, of `size` individuals. The classes must be clear of the window's
    /// edge.
    #[inline(always)]
    pub fn step<S: Simd>(&mut self, simd: S, law: &Law, size: Wide, rng: &mut Random) {
        match (self.tables.fused, self.wide) {
            (true, false) => fused_generation::<S, false>(simd, self, law, size, rng),
            (true, true) => fused_generation::<S, true>(simd, self, law, size, rng),
            (false, false) => generation::<S, false>(simd, self, law, size, rng),
            (false, true) => generation::<S, true>(simd, self, law, size, rng),
        }
    }

    /// Weights each cell by its fitness, and returns the total weight.
    #[inline(always)]
    pub(super) fn select<S: Simd, const WIDE: bool>(&mut self, simd: S) -> Scaled<S, WIDE> {
        self.select_rows::<S, WIDE, false>(simd, self.width)
    }

    /// Selects in rows of `width` vectors. With `SUMS` it also sums each row and each column.
    #[inline(always)]
    pub(super) fn select_rows<S: Simd, const WIDE: bool, const SUMS: bool>(
        &mut self,
        simd: S,
        width: usize,
    ) -> Scaled<S, WIDE> {
        let columns = self.weights.columns.view::<WIDE>();
        let rows = self.weights.rows.view::<WIDE>();
        let mut cells = self.cells.view_mut::<WIDE>();
        let mut cells = cells.part(self.guard, self.rows * width);
        let mut row_sums = self.marginals.selected_rows.view_mut();
        let mut column_sums = self.marginals.selected_columns.view_mut();
        let mut column_sums = if SUMS { column_sums.part(self.guard, width) } else { column_sums };
        if SUMS {
            column_sums.clear(simd);
        }
        let mut total = Scaled::zero(simd);
        for row in 0..self.rows {
            let mut cells = cells.part(row * width, width);
            let columns = columns.part(row * self.weights.stride, width);
            let (fitness, mut sum) = (rows.number(simd, row), Scaled::zero(simd));
            for vector in 0..width {
                let count = cells.vector(simd, vector).with_zeros_marked(simd);
                let weight = count * (columns.vector(simd, vector) * fitness);
                cells.set_vector(vector, weight);
                sum = if vector == 0 { weight } else { sum + weight };
                if SUMS {
                    column_sums.set_vector(vector, column_sums.vector(simd, vector) + weight);
                }
            }
            if SUMS {
                row_sums.set_number(self.guard * LANES + row, sum.total(simd));
            }
            total = total + sum;
        }
        total.total(simd)
    }

    /// Replaces the expected counts with drawn ones.
    #[inline(always)]
    fn sample<S: Simd>(&mut self, simd: S, size: Wide, random: &mut Random) {
        let vectors = self.vectors();
        let cells = &mut self.cells.mantissas_mut()[self.guard..][..vectors];
        self.sampler.sample(simd, cells, size.to_f64(), &mut self.absorber, random);
    }
}

#[simd]
fn generation<S: Simd, const WIDE: bool>(
    simd: S,
    window: &mut Window,
    law: &Law,
    size: Wide,
    random: &mut Random,
) {
    let total = window.select::<S, WIDE>(simd);
    window.mutate::<S, WIDE>(simd, law);
    window.recombine(simd, law, total, Some(size));
    window.sample(simd, size, random);
}

/// Makes a generation with the first three steps fused.
#[simd]
fn fused_generation<S: Simd, const WIDE: bool>(
    simd: S,
    window: &mut Window,
    law: &Law,
    size: Wide,
    random: &mut Random,
) {
    window.expect_fused::<S, WIDE>(simd, law, size);
    window.sample(simd, size, random);
}

/// Makes a generation of an infinite population, which has no draw and always carries exponents.
#[simd]
pub fn infinite_generation<S: Simd>(simd: S, window: &mut Window, law: &Law) {
    let total = window.select::<S, true>(simd);
    window.mutate::<S, true>(simd, law);
    window.recombine(simd, law, total, None);
}
