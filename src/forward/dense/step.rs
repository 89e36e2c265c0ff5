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
        if self.wide {
            generation::<S, true>(simd, self, law, size, rng)
        } else {
            generation::<S, false>(simd, self, law, size, rng)
        }
    }

    /// Weights each cell by its fitness, and returns the total weight.
    #[inline(always)]
    pub(super) fn select<S: Simd, const WIDE: bool>(&mut self, simd: S) -> Scaled<S, WIDE> {
        let width = self.width;
        let columns = self.weights.columns.view::<WIDE>();
        let rows = self.weights.rows.view::<WIDE>();
        let mut cells = self.cells.view_mut::<WIDE>();
        let mut cells = cells.part(self.guard, self.rows * width);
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
            }
            total = total + sum;
        }
        total.total(simd)
    }

    /// Replaces the expected counts with drawn ones.
    #[inline(always)]
    pub(super) fn sample<S: Simd>(&mut self, simd: S, size: Wide, random: &mut Random) {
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

/// Makes a generation of an infinite population, which has no draw and always carries exponents.
#[simd]
pub fn infinite_generation<S: Simd>(simd: S, window: &mut Window, law: &Law) {
    let total = window.select::<S, true>(simd);
    window.mutate::<S, true>(simd, law);
    window.recombine(simd, law, total, None);
}
