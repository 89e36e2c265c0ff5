//! The means of a table's next generation, after selection, mutation, recombination and switching.

use super::interactions::interbreed;
use super::plane::Rate::*;
use super::plane::{Line, Plane};
use super::{Field, Layout, MOST_STRAINS, NO_WEIGHT, Table};
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;

impl<const P: usize> Table<P> {
    /// Writes the means of `size` offspring, in planes of `rows` rows of `span` vectors.
    #[inline(always)]
    pub(super) fn expect<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        layout: Layout,
        size: Native<S>,
        shape @ [rows, span]: [usize; 2],
        means: &mut [[f64; W]],
    ) {
        let per_weight = size / load(simd, &self.fields[Field::Weight]).max(NO_WEIGHT);
        let mut rest = &mut *means;
        for (strain, plane) in self.planes[..layout.strains].iter_mut().enumerate() {
            let scale = match strain {
                _ if layout.pays => per_weight * load(simd, &plane.paid),
                0 => per_weight,
                _ => per_weight * load(simd, plane.rate(Worth)),
            };
            match layout.has_sites() {
                _ if layout.has_effects() => {
                    plane.expect_effects(simd, layout.steps, scale, span, &mut rest)
                }
                true => plane.expect::<S, W, true>(simd, layout, scale, shape, &mut rest),
                false => plane.expect::<S, W, false>(simd, layout, scale, shape, &mut rest),
            }
        }
        if layout.interbreeds {
            interbreed::<S, W, P>(simd, self, size, shape, means);
        }
        if layout.switches {
            self.switch(simd, rows * span, means);
        }
    }

    /// Moves the offspring that switch between planes of so many vectors.
    #[inline(always)]
    fn switch<S: Simd, const W: usize>(&self, simd: S, vectors: usize, means: &mut [[f64; W]]) {
        let mut before = [all(simd, 0.0); MOST_STRAINS];
        for at in 0..vectors {
            for (strain, own) in before[..self.planes.len()].iter_mut().enumerate() {
                *own = load(simd, &means[strain * vectors + at]);
            }
            for strain in 0..self.planes.len() {
                let mut mean = all(simd, 0.0);
                for (plane, &own) in self.planes.iter().zip(&before) {
                    mean = fma(own, load(simd, &plane.switches[strain]), mean);
                }
                store::<S, W>(mean, &mut means[strain * vectors + at]);
            }
        }
    }
}

/// The weight that a step of mutation brings to `level`, from the levels `below` and `above` it.
#[inline(always)]
fn inflow<S: Simd, const N: usize, const SITES: bool>(
    simd: S,
    [below, above]: [&[f64; N]; 2],
    level: &[f64; N],
    sites: usize,
) -> Native<S> {
    let (below, level) = (load(simd, below), load(simd, level));
    if SITES {
        fma(below, -level + f64::from(sites as u32 + 1), load(simd, above) * (level + 1.0))
    } else {
        below
    }
}

impl<const P: usize> Plane<P> {
    /// Does as `expect` for one locus that takes several steps.
    #[inline(always)]
    fn expect_effects<S: Simd, const W: usize>(
        &self,
        simd: S,
        [down, up]: [usize; 2],
        scale: Native<S>,
        span: usize,
        means: &mut &mut [[f64; W]],
    ) {
        for (at, cell) in means.split_off_mut(..span).unwrap_or_default().iter_mut().enumerate() {
            let mut mean = all(simd, 0.0);
            for (by, chance) in (-(down as isize)..).zip(&self.effects[..=down + up]) {
                let parents = &self.rows[1].weights.vectors::<W>(-by)[at];
                mean = fma(load(simd, parents), load(simd, chance), mean);
            }
            store::<S, W>(mean * scale, cell);
        }
    }

    /// Writes the means of `scale` offspring for each unit of weight, and moves `means` past them.
    #[inline(always)]
    fn expect<S: Simd, const W: usize, const SITES: bool>(
        &mut self,
        simd: S,
        Layout { two_loci, sites: [row_sites, sites], .. }: Layout,
        scale: Native<S>,
        [rows, span]: [usize; 2],
        means: &mut &mut [[f64; W]],
    ) {
        let levels: &Line<P> = const { &Line::LEVELS };
        let places = &levels.vectors::<W>(0)[..span];
        if two_loci {
            self.hold_rows(rows - 1);
            // Mutation moves the sums over a locus just as it moves the cells.
            let mixed =
                load(simd, self.rate(Recombinant)) / load(simd, &self.weight).max(NO_WEIGHT);
            let stays = load(simd, self.rate(PlaceStays)) * mixed;
            let steps = load(simd, self.rate(PlaceSteps)) * mixed;
            let (sums, factors) = (&self.sums[1], &mut self.factors.vectors_mut::<W>()[..span]);
            for at in 0..span {
                let sides = [&sums.vectors::<W>(-1)[at], &sums.vectors::<W>(1)[at]];
                let moved = inflow::<S, W, SITES>(simd, sides, &places[at], sites);
                let factor = fma(load(simd, &sums.vectors::<W>(0)[at]), stays, moved * steps);
                store::<S, W>(factor * scale, &mut factors[at]);
            }
        }

        let clonal = if two_loci { scale * load(simd, self.rate(Clonal)) } else { scale };
        let (stay, across) =
            (load(simd, self.rate(Stay)) * clonal, load(simd, self.rate(Across)) * clonal);
        let (down, both) =
            (load(simd, self.rate(Down)) * clonal, load(simd, self.rate(Both)) * clonal);
        let doubles = load(simd, self.rate(Both)).simd_gt(0.0).any_true();
        let (row_stays, row_steps) =
            (load(simd, self.rate(RowStays)), load(simd, self.rate(RowSteps)));
        let (sums, factors) = (&self.sums[0], &self.factors.vectors::<W>(0)[..span]);
        for (row, three) in (0..rows).zip(self.rows.windows(3)) {
            let (lower, own, upper) = (&three[0].weights, &three[1].weights, &three[2].weights);
            let Some(means) = means.split_off_mut(..span) else { return };
            let sides = [&sums.levels(-1)[row], &sums.levels(1)[row]];
            let moved = inflow::<S, P, SITES>(simd, sides, &levels.levels(0)[row], row_sites);
            let share = fma(load(simd, &sums.levels(0)[row]), row_stays, moved * row_steps);
            let level = &[row as f64; W];
            for at in 0..span {
                let sides = [&own.vectors::<W>(-1)[at], &own.vectors::<W>(1)[at]];
                let moved = inflow::<S, W, SITES>(simd, sides, &places[at], sites);
                let mut mean = fma(load(simd, &own.vectors::<W>(0)[at]), stay, moved * across);
                if two_loci {
                    let sides = [&lower.vectors::<W>(0)[at], &upper.vectors::<W>(0)[at]];
                    mean = fma(inflow::<S, W, SITES>(simd, sides, level, row_sites), down, mean);
                    if doubles {
                        mean = fma(load(simd, &lower.vectors::<W>(-1)[at]), both, mean);
                    }
                    mean = fma(load(simd, &factors[at]), share, mean);
                }
                store::<S, W>(mean, &mut means[at]);
            }
        }
    }
}
