//! Mutation in the window: each cell gathers from the cells a step away.
//!
//! The window is read as one flat array. A step never wraps from one row into another, since the
//! cells from which it would are empty.

use super::tables::{FEWEST_STEPS, Kernel};
use super::{Window, sites};
use crate::model::law::{Law, Mutation};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use fearless_simd::f64x4;
use std::mem::swap;
use std::ops::Range;

impl Window {
    #[inline(always)]
    pub(super) fn mutate<S: Simd, const WIDE: bool>(&mut self, simd: S, law: &Law) {
        if let Mutation::Sites(scheme) = &*law.mutation {
            let (planes, chances) = (
                (&mut self.cells, &mut self.spare),
                [1.0 - scheme.rate, scheme.rate].map(Wide::from),
            );
            sites::flip::<S, WIDE>(simd, &self.tables.neighbours, planes, self.guard, chances);
            return swap(&mut self.cells, &mut self.spare);
        }
        let (guard, vectors) = (self.guard, self.vectors());
        for kernel in &self.tables.kernels {
            let long = kernel.offsets.len() > FEWEST_STEPS;
            let occupied = if long { occupied_cells(simd, self.mantissas()) } else { 0..0 };
            let mut target = self.spare.view_mut::<WIDE>();
            let pass = Pass { source: self.cells.shifted(), kernel, guard, vectors };
            let mut target = target.part(guard, vectors);
            // The first steps run in one pass with their coefficients in registers.
            pass.gather::<S, FEWEST_STEPS, false>(simd, 0, &mut target);
            if long {
                let mut first = FEWEST_STEPS;
                if !WIDE && kernel.consecutive {
                    let sums = &mut self.spare.mantissas_mut()[guard..][..vectors];
                    first += add_consecutive(simd, kernel, (&self.cells, guard), &occupied, sums);
                }
                let pass = Pass { source: self.cells.shifted(), kernel, guard, vectors };
                let mut target = self.spare.view_mut::<WIDE>();
                gather_rest(simd, pass, first, occupied, &mut target.part(guard, vectors));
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
    /// Gathers into those vectors that the steps reach from the `occupied` cells.
    #[inline(always)]
    fn add_from<S: Simd, const STEPS: usize>(
        self,
        simd: S,
        first: usize,
        occupied: &Range<isize>,
        target: &mut ViewMut<'_, WIDE>,
    ) {
        let (mut least, mut most) = (isize::MAX, isize::MIN);
        for &offset in &self.kernel.offsets[first..first + STEPS] {
            least = least.min(offset);
            most = most.max(offset);
        }
        let end = ((occupied.end + most).max(0) as usize).div_ceil(LANES).min(self.vectors);
        let start = ((occupied.start + least).max(0) as usize / LANES).min(end);
        let part = Self { guard: self.guard + start, vectors: end - start, ..self };
        part.gather::<S, STEPS, true>(simd, first, &mut target.part(start, end - start));
    }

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

/// The range from the first cell that is not empty to the last.
#[inline(always)]
fn occupied_cells<S: Simd>(simd: S, cells: &[Block]) -> Range<isize> {
    let (mut first, mut end) = (0, cells.len());
    while first + 1 < end && !cells[first].load(simd).simd_gt(0.0).any_true() {
        first += 1;
    }
    while first + 1 < end && !cells[end - 1].load(simd).simd_gt(0.0).any_true() {
        end -= 1;
    }
    let before = cells[first].load(simd).simd_gt(0.0).to_bitmask().trailing_zeros().min(8);
    let after = (cells[end - 1].load(simd).simd_gt(0.0).to_bitmask() as u8).leading_zeros();
    (first * LANES) as isize + before as isize..(end * LANES) as isize - after as isize
}

/// Adds the steps from `first` on, wherever they lead from the `occupied` cells. The rest would add
/// zeros.
#[simd]
fn gather_rest<S: Simd, const WIDE: bool>(
    simd: S,
    pass: Pass<'_, WIDE>,
    mut first: usize,
    occupied: Range<isize>,
    target: &mut ViewMut<'_, WIDE>,
) {
    let steps = pass.kernel.offsets.len();
    while first + 4 <= steps {
        pass.add_from::<S, 4>(simd, first, &occupied, target);
        first += 4;
    }
    for first in first..steps {
        pass.add_from::<S, 1>(simd, first, &occupied, target);
    }
}

/// Adds the same fours of steps where each goes one cell further than the last, as with a
/// distribution of effects. A vector then stays in its register for all of them, and half of what
/// one four reads serves the next. Returns the number of steps taken.
#[simd]
fn add_consecutive<S: Simd>(
    simd: S,
    kernel: &Kernel,
    (source, guard): (&Plane, usize),
    occupied: &Range<isize>,
    sums: &mut [Block],
) -> usize {
    let chances = &flat(kernel.chances.mantissas())[FEWEST_STEPS..kernel.offsets.len()];
    let (fours, cells) = (chances.as_chunks::<4>().0, flat(source.mantissas()));
    for (vector, stored) in sums.iter_mut().enumerate() {
        // The source of the vector's first cell under the first of these steps.
        let nearest = (vector * LANES) as isize - kernel.offsets[FEWEST_STEPS];
        let end = ((nearest + 11 - occupied.start).max(0) as usize / 4).min(fours.len());
        let start = (nearest + 1 - occupied.end).max(0) as usize / 4;
        if start >= end {
            continue;
        }
        let top = (guard * LANES).wrapping_add_signed(nearest) - 4 * start;
        let mut upper = [f64x4::splat(simd, 0.0); 4];
        for (step, half) in upper.iter_mut().enumerate() {
            *half = f64x4::from_slice(simd, &cells[top + 1..][..7][3 - step..][..4]);
        }
        let mut sum = stored.load(simd);
        for (four, back) in fours[start..end].iter().zip(0..) {
            let near = &cells[top - 4 * back - 3..][..7];
            let mut flow = splat(simd, 0.0);
            for step in 0..4 {
                let lower = f64x4::from_slice(simd, &near[3 - step..][..4]);
                let (counts, chance) = (lower.combine(upper[step]), splat(simd, four[step]));
                flow = if step == 0 { counts * chance } else { math::fma(counts, chance, flow) };
                upper[step] = lower;
            }
            sum += flow;
        }
        stored.store(sum);
    }
    4 * fours.len()
}

/// Some steps of a kernel, ready to be applied to one array.
struct Stencil<'a, S: Simd, const WIDE: bool, const STEPS: usize> {
    sources: [Shifted<'a, WIDE>; STEPS],
    chances: [Scaled<S, WIDE>; STEPS],
}

impl<'a, S: Simd, const WIDE: bool, const STEPS: usize> Stencil<'a, S, WIDE, STEPS> {
    /// The steps from `first` on, for the `vectors` vectors that follow the `guard` in `source`.
    #[inline(always)]
    fn new(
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

    /// The flow into one vector.
    #[inline(always)]
    fn at(&self, simd: S, vector: usize) -> Scaled<S, WIDE> {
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
