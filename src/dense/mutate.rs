//! Mutation in the window: each cell gathers from the cells a step away.
//!
//! The window is read as one flat array. A step never wraps from one row into another, since the
//! cells from which it would are empty.

use super::Dense;
use super::tables::Kernel;
use crate::model::{Model, Mutation};
use crate::simd::*;
use std::mem::swap;

impl Dense {
    #[inline(always)]
    pub(super) fn mutate<S: Simd, const WIDE: bool>(&mut self, simd: S, model: &Model) {
        if let Mutation::Sites { rate, sites } = model.mutation {
            flip_sites::<S, WIDE>(simd, self, rate, sites as f64);
            return swap(&mut self.cells, &mut self.spare);
        }
        let (guard, vectors) = (self.guard, self.vectors());
        for kernel in &self.tables.kernels {
            let mut target = self.spare.view_mut::<WIDE>();
            let pass = Pass { source: self.cells.view(), kernel, guard, vectors };
            let mut target = target.part(guard, vectors);
            // Short kernels run in one pass with their coefficients in registers.
            match kernel.offsets.len() {
                1 => pass.gather::<S, 1, false>(simd, 0, &mut target),
                2 => pass.gather::<S, 2, false>(simd, 0, &mut target),
                3 => pass.gather::<S, 3, false>(simd, 0, &mut target),
                _ => gather_long(simd, pass, &mut target),
            }
            swap(&mut self.cells, &mut self.spare);
        }
    }
}

#[derive(Clone, Copy)]
struct Pass<'a, const WIDE: bool> {
    source: View<'a, WIDE>,
    kernel: &'a Kernel,
    guard: usize,
    vectors: usize,
}

impl<const WIDE: bool> Pass<'_, WIDE> {
    /// Writes, or adds if `ADD`, the flow along `STEPS` steps of the kernel from the step `first`.
    #[inline(always)]
    fn gather<S: Simd, const STEPS: usize, const ADD: bool>(
        self,
        simd: S,
        first: usize,
        target: &mut ViewMut<'_, WIDE>,
    ) {
        let mut chances = [Scaled::zero(simd); STEPS];
        let mut starts = [0; STEPS];
        for step in 0..STEPS {
            chances[step] = self.kernel.chances.view().number(simd, first + step);
            starts[step] =
                (self.guard * LANES).wrapping_sub(self.kernel.offsets[first + step] as usize);
        }
        for vector in 0..self.vectors {
            let cell = vector * LANES;
            let mut sum = self.source.shifted(simd, starts[0] + cell) * chances[0];
            for step in 1..STEPS {
                sum = self.source.shifted(simd, starts[step] + cell).mul_add(chances[step], sum);
            }
            target.set_vector(vector, if ADD { sum + target.vector(simd, vector) } else { sum });
        }
    }
}

#[simd]
fn gather_long<S: Simd, const WIDE: bool>(
    simd: S,
    pass: Pass<'_, WIDE>,
    target: &mut ViewMut<'_, WIDE>,
) {
    let steps = pass.kernel.offsets.len();
    pass.gather::<S, 4, false>(simd, 0, target);
    for first in (4..steps - steps % 4).step_by(4) {
        pass.gather::<S, 4, true>(simd, first, target);
    }
    for first in steps - steps % 4..steps {
        pass.gather::<S, 1, true>(simd, first, target);
    }
}

/// Finite sites: a hit at level n goes down with probability n / `sites`, and otherwise up.
#[simd]
fn flip_sites<S: Simd, const WIDE: bool>(simd: S, window: &mut Dense, rate: f64, sites: f64) {
    let Dense { shape, cells, spare, guard, width, .. } = window;
    let (source, mut target, loci) = (cells.view::<WIDE>(), spare.view_mut(), shape.extent.len());
    let unhit = crate::wide::Wide::from(1.0 - rate).splat(simd);
    let per_site = (crate::wide::Wide::from(rate) / (loci as f64 * sites).into()).splat(simd);
    let lane = Floats::from_fn(simd, |lane| lane as f64);
    shape.each_row(
        #[inline(always)]
        |row, levels| {
            for vector in 0..*width {
                let index = *guard + row * *width + vector;
                let (mut flow, mut stride) = (Scaled::zero(simd), 1);
                for locus in (0..loci).rev() {
                    let mut level = splat(simd, levels[locus] as f64);
                    if locus + 1 == loci {
                        level += lane + (vector * LANES) as f64;
                    }
                    // The neighbours in memory of a cell on the window's face belong elsewhere.
                    let first = shape.origin[locus] as f64;
                    let last = sites.min(first + (shape.extent[locus] - 1) as f64);
                    let from_below = level.simd_gt(first) & level.simd_le(last);
                    let from_above = level.simd_ge(0.0) & level.simd_lt(last);
                    let ups = from_below.select(-level + (sites + 1.0), splat(simd, 0.0));
                    let downs = from_above.select(level + 1.0, splat(simd, 0.0));
                    let below = source.shifted(simd, index * LANES - stride);
                    let above = source.shifted(simd, index * LANES + stride);
                    flow = below.mul_add(Scaled::of_floats(simd, ups), flow);
                    flow = above.mul_add(Scaled::of_floats(simd, downs), flow);
                    stride *= shape.extent[locus];
                }
                target
                    .set_vector(index, flow.mul_add(per_site, source.vector(simd, index) * unhit));
            }
        },
    );
}
