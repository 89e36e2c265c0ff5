//! Select, mutate and recombine in two passes over the window instead of four.
//!
//! This serves one short kernel of upward steps under communal recombination, as in the paper.
//! Mutation moves the marginal distributions just as it moves the cells, so they can be summed
//! during selection and mutated on their own. The second pass then has all that it needs. A cell
//! gathers only from cells before it, so that pass runs backwards and in place.

use super::Window;
use super::mutate::Stencil;
use super::recombine::{Shares, multiply_outer_loci, stored, sum_outer_loci};
use super::tables::{FEWEST_STEPS, MOST_FUSED_STEPS};
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;

/// Calls `$pass` with `$width` as a constant if it is small, so that a row needs no loop.
macro_rules! with_width {
    ($window:expr, $width:ident => $pass:expr) => {
        match $window.width {
            1 if !WIDE => {
                let $width = 1;
                $pass
            }
            2 if !WIDE => {
                let $width = 2;
                $pass
            }
            3 if !WIDE => {
                let $width = 3;
                $pass
            }
            $width => $pass,
        }
    };
}

impl Window {
    /// Replaces the counts with the next generation's expected counts.
    #[inline(always)]
    pub(super) fn expect_fused<S: Simd, const WIDE: bool>(
        &mut self,
        simd: S,
        law: &Law,
        size: Wide,
    ) {
        let total = if law.r == 0.0 {
            with_width!(self, width => self.select_rows::<S, WIDE, false>(simd, width))
        } else {
            with_width!(self, width => self.select_rows::<S, WIDE, true>(simd, width))
        };
        let shares = Shares::new(simd, law, total, Some(size));
        if self.tables.kernels[0].offsets.len() == MOST_FUSED_STEPS {
            self.mutate_and_recombine::<S, WIDE, MOST_FUSED_STEPS>(simd, law, shares);
        } else {
            self.mutate_and_recombine::<S, WIDE, FEWEST_STEPS>(simd, law, shares);
        }
    }

    #[inline(always)]
    fn mutate_and_recombine<S: Simd, const WIDE: bool, const STEPS: usize>(
        &mut self,
        simd: S,
        law: &Law,
        shares: Shares<S, WIDE>,
    ) {
        if law.r > 0.0 {
            self.mutate_marginals::<S, WIDE, STEPS>(simd, shares);
            return with_width!(self, width => self.mix::<S, WIDE, STEPS>(simd, shares, width));
        }
        let (guard, vectors) = (self.guard, self.vectors());
        let cells = self.cells.shared();
        let mutated =
            Stencil::<S, WIDE, STEPS>::new(simd, &self.tables.kernels[0], 0, cells, guard, vectors);
        let target = cells.shift(guard * LANES, vectors);
        for vector in (0..vectors).rev() {
            target.set_vector(vector, stored(simd, mutated.at(simd, vector) * shares.clonal, true));
        }
    }

    /// Turns the sums from selection into the factors of the recombinants' distribution.
    #[inline(always)]
    fn mutate_marginals<S: Simd, const WIDE: bool, const STEPS: usize>(
        &mut self,
        simd: S,
        shares: Shares<S, WIDE>,
    ) {
        let (sums, [across, down]) = (&mut self.marginals, &self.tables.marginal_kernels);
        for (kernel, source, target, vectors) in [
            (across, &mut sums.selected_columns, &mut sums.columns, self.width),
            (down, &mut sums.selected_rows, &mut sums.rows, self.rows.div_ceil(LANES)),
        ] {
            let mutated = Stencil::<S, WIDE, STEPS>::new(
                simd,
                kernel,
                0,
                source.shared(),
                self.guard,
                vectors,
            );
            let mut target = target.view_mut();
            for vector in 0..vectors {
                let frequency = mutated.at(simd, vector) * shares.inverse;
                target.set_vector(vector, frequency.normalised(simd));
            }
        }
        if self.shape.outer().len() > 1 {
            sum_outer_loci::<S, WIDE>(simd, self);
            multiply_outer_loci::<S, WIDE>(simd, self);
        }
    }

    #[inline(always)]
    fn mix<S: Simd, const WIDE: bool, const STEPS: usize>(
        &mut self,
        simd: S,
        shares: Shares<S, WIDE>,
        width: usize,
    ) {
        let (guard, vectors) = (self.guard, self.rows * width);
        let cells = self.cells.shared();
        let clonal =
            Stencil::<S, WIDE, STEPS>::new(simd, &self.tables.kernels[0], 0, cells, guard, vectors)
                .times(shares.clonal);
        let (columns, rows) =
            (self.marginals.columns.view().part(0, width), self.marginals.rows.view());
        let target = cells.shift(guard * LANES, vectors);
        for row in (0..self.rows).rev() {
            let factor = rows.number(simd, row) * shares.recombinant;
            for column in (0..width).rev() {
                let vector = row * width + column;
                let mean = columns.vector(simd, column).mul_add(factor, clonal.at(simd, vector));
                target.set_vector(vector, stored(simd, mean, true));
            }
        }
    }
}
