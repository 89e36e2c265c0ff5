//! Mutation in the window: each cell gathers from the cells a step away.
//!
//! The window is read as one flat array. A step never wraps from one row into another, since the
//! cells from which it would are empty.

use super::Window;
use super::tables::{FEWEST_STEPS, Kernel};
use crate::model::{Model, Mutation};
use crate::simd::*;
use std::mem::swap;

impl Window {
    #[inline(always)]
    pub(super) fn mutate<S: Simd, const WIDE: bool>(&mut self, simd: S, model: &Model) {
        if let Mutation::Sites { rate, sites } = model.mutation {
            flip_sites::<S, WIDE>(simd, self, rate, sites as f64);
            return swap(&mut self.cells, &mut self.spare);
        }
        let (guard, vectors) = (self.guard, self.vectors());
        for kernel in &self.tables.kernels {
            let mut target = self.spare.view_mut::<WIDE>();
            let pass = Pass { source: self.cells.shared(), kernel, guard, vectors };
            let mut target = target.part(guard, vectors);
            // The first steps run in one pass with their coefficients in registers.
            pass.gather::<S, FEWEST_STEPS, false>(simd, 0, &mut target);
            if kernel.offsets.len() > FEWEST_STEPS {
                gather_rest(simd, pass, &mut target);
            }
            swap(&mut self.cells, &mut self.spare);
        }
    }
}

#[derive(Clone, Copy)]
struct Pass<'a, const WIDE: bool> {
    source: Shifted<'a, WIDE>,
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
        let Self { source, kernel, guard, vectors } = self;
        let stencil = Stencil::<S, WIDE, STEPS>::new(simd, kernel, first, source, guard, vectors);
        for vector in 0..vectors {
            let sum = stencil.at(simd, vector);
            target.set_vector(vector, if ADD { sum + target.vector(simd, vector) } else { sum });
        }
    }
}

#[simd]
fn gather_rest<S: Simd, const WIDE: bool>(
    simd: S,
    pass: Pass<'_, WIDE>,
    target: &mut ViewMut<'_, WIDE>,
) {
    let (mut first, steps) = (FEWEST_STEPS, pass.kernel.offsets.len());
    while first + 4 <= steps {
        pass.gather::<S, 4, true>(simd, first, target);
        first += 4;
    }
    for first in first..steps {
        pass.gather::<S, 1, true>(simd, first, target);
    }
}

/// Some steps of a kernel, ready to be applied to one array.
pub struct Stencil<'a, S: Simd, const WIDE: bool, const STEPS: usize> {
    sources: [Shifted<'a, WIDE>; STEPS],
    chances: [Scaled<S, WIDE>; STEPS],
}

impl<'a, S: Simd, const WIDE: bool, const STEPS: usize> Stencil<'a, S, WIDE, STEPS> {
    /// The steps from `first` on, for the `vectors` vectors that follow the `guard` in `source`.
    #[inline(always)]
    pub fn new(
        simd: S,
        kernel: &Kernel,
        first: usize,
        source: Shifted<'a, WIDE>,
        guard: usize,
        vectors: usize,
    ) -> Self {
        let mut this =
            Self { sources: [Shifted::default(); STEPS], chances: [Scaled::zero(simd); STEPS] };
        for (step, &offset) in kernel.offsets[first..first + STEPS].iter().enumerate() {
            this.sources[step] =
                source.shift((guard * LANES).wrapping_sub(offset as usize), vectors);
            this.chances[step] = kernel.chances.view().number(simd, first + step);
        }
        this
    }

    #[inline(always)]
    pub fn times(mut self, factor: Scaled<S, WIDE>) -> Self {
        for chance in &mut self.chances {
            *chance = *chance * factor;
        }
        self
    }

    /// What flows into one vector.
    #[inline(always)]
    pub fn at(&self, simd: S, vector: usize) -> Scaled<S, WIDE> {
        if WIDE {
            let mut flows = self.chances;
            for (flow, source) in flows.iter_mut().zip(self.sources) {
                *flow = source.vector(simd, vector) * *flow;
            }
            return Scaled::sum(flows);
        }
        let mut sum = self.sources[0].vector(simd, vector) * self.chances[0];
        for step in 1..STEPS {
            sum = self.sources[step].vector(simd, vector).mul_add(self.chances[step], sum);
        }
        sum
    }
}

/// Finite sites: a hit at level n goes down with probability n / `sites`, and otherwise up.
#[simd]
fn flip_sites<S: Simd, const WIDE: bool>(simd: S, window: &mut Window, rate: f64, sites: f64) {
    let Window { shape, cells, spare, guard, width, .. } = window;
    let (source, mut target, loci) = (cells.shared::<WIDE>(), spare.view_mut(), shape.extent.len());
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
                    let below = source.shift(index * LANES - stride, 1).vector(simd, 0);
                    let above = source.shift(index * LANES + stride, 1).vector(simd, 0);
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
