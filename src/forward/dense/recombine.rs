//! Recombination in the window: recombinants follow a product of marginal distributions.

use super::couples::{self, Couples};
use super::{Shape, Window};
use crate::model::law::{Law, Rule};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::multinomial::LOG2_CERTAIN;

/// The factors that turn weights into the next generation.
#[derive(Clone, Copy)]
pub struct Shares<S: Simd, const WIDE: bool> {
    /// One over the total weight.
    pub inverse: Scaled<S, WIDE>,
    /// The clonal offspring per unit of weight, and all the recombinant ones.
    pub clonal: Scaled<S, WIDE>,
    pub recombinant: Scaled<S, WIDE>,
    pub finite: bool,
}

impl<S: Simd, const WIDE: bool> Shares<S, WIDE> {
    #[inline(always)]
    pub fn new(simd: S, law: &Law, total: Scaled<S, WIDE>, size: Option<Wide>) -> Self {
        let inverse = Scaled::of_floats(simd, splat(simd, 1.0)) / total;
        let offspring = size.unwrap_or(Wide::ONE).splat(simd);
        let clonal = offspring * Scaled::of_floats(simd, splat(simd, 1.0 - law.r)) * inverse;
        let recombinant = offspring * share(simd, law.r);
        Self { inverse, clonal, recombinant, finite: size.is_some() }
    }
}

impl Window {
    /// Turns weights that sum to `total` into the next generation's expected counts, or into
    /// frequencies if it has no `size`.
    #[inline(always)]
    pub(super) fn recombine<S: Simd, const WIDE: bool>(
        &mut self,
        simd: S,
        law: &Law,
        total: Scaled<S, WIDE>,
        size: Option<Wide>,
    ) {
        let shares = Shares::new(simd, law, total, size);
        if law.r == 0.0 {
            self.rescale(simd, shares);
        } else if law.rule == Rule::Communal {
            self.sum_marginals(simd, shares.inverse);
            self.mix_communal(simd, shares);
        } else {
            mix_two_parents(simd, self, law, shares);
        }
    }

    #[inline(always)]
    pub(super) fn rescale<S: Simd, const WIDE: bool>(&mut self, simd: S, shares: Shares<S, WIDE>) {
        let (Shares { clonal, finite, .. }, vectors) = (shares, self.vectors());
        let mut cells = self.cells.view_mut();
        let mut cells = cells.part(self.guard, vectors);
        for vector in 0..vectors {
            cells.set_vector(vector, stored(simd, cells.vector(simd, vector) * clonal, finite));
        }
    }

    /// Adds the product of the marginals to the clonal offspring.
    #[inline(always)]
    pub(super) fn mix_communal<S: Simd, const WIDE: bool>(
        &mut self,
        simd: S,
        Shares { clonal, recombinant, finite, .. }: Shares<S, WIDE>,
    ) {
        if self.shape.outer().len() > 1 {
            multiply_outer_loci::<S, WIDE>(simd, self);
        }
        let (guard, width) = (self.guard, self.width);
        let columns = self.marginals.columns.view().part(0, width);
        let (rows, mut cells) = (self.marginals.rows.view(), self.cells.view_mut());
        for row in 0..self.rows {
            let mut cells = cells.part(guard + row * width, width);
            let factor = rows.number(simd, row) * recombinant;
            for vector in 0..width {
                let mixed = columns.vector(simd, vector) * factor;
                let mean = cells.vector(simd, vector).mul_add(clonal, mixed);
                cells.set_vector(vector, stored(simd, mean, finite));
            }
        }
    }

    /// Sets `columns` to the last locus's frequencies, `rows` to the joint ones of the others, and
    /// `outer` to those of each of the others if there are several.
    #[inline(always)]
    pub(super) fn sum_marginals<S: Simd, const WIDE: bool>(
        &mut self,
        simd: S,
        inverse: Scaled<S, WIDE>,
    ) {
        let (cells, width) = (self.cells.view::<WIDE>(), self.width);
        let (mut columns, mut rows) =
            (self.marginals.columns.view_mut(), self.marginals.rows.view_mut());
        let mut columns = columns.part(0, width);
        for row in 0..self.rows {
            let (cells, mut sum) =
                (cells.part(self.guard + row * width, width), Scaled::zero(simd));
            for vector in 0..width {
                let weight = cells.vector(simd, vector);
                sum = sum + weight;
                let column = if row == 0 { weight } else { weight + columns.vector(simd, vector) };
                columns.set_vector(vector, column);
            }
            rows.set_number(row, (sum.total(simd) * inverse).normalised(simd));
        }
        for vector in 0..width {
            columns.set_vector(vector, (columns.vector(simd, vector) * inverse).normalised(simd));
        }
        if self.shape.outer().len() > 1 {
            sum_outer_loci::<S, WIDE>(simd, self);
        }
    }
}

/// A probability in every lane. It may be subnormal, which `Scaled::of_floats` cannot take.
#[inline(always)]
fn share<S: Simd, const WIDE: bool>(simd: S, probability: f64) -> Scaled<S, WIDE> {
    if WIDE {
        Wide::from(probability).splat(simd)
    } else {
        Scaled::of_floats(simd, splat(simd, probability))
    }
}

/// The form in which a cell keeps `value`. The sampler reads mantissas alone, so in a finite
/// population these hold whatever it has to draw.
#[inline(always)]
fn stored<S: Simd, const WIDE: bool>(
    simd: S,
    value: Scaled<S, WIDE>,
    finite: bool,
) -> Scaled<S, WIDE> {
    if finite { value.plain_below(simd, f64::from(LOG2_CERTAIN)) } else { value.normalised(simd) }
}

/// Sums the rows' joint frequencies into those of each of their loci.
#[simd]
fn sum_outer_loci<S: Simd, const WIDE: bool>(simd: S, window: &mut Window) {
    let Window { shape, marginals, .. } = window;
    let (rows, mut outer) = (marginals.rows.view::<WIDE>(), marginals.outer.view_mut());
    outer.clear(simd);
    let (mut start, mut before, mut after) = (0, 1, window.rows);
    for &extent in shape.outer() {
        after /= extent;
        for level in 0..extent {
            let mut sum = Scaled::zero(simd);
            for block in 0..before {
                for row in (block * extent + level) * after..(block * extent + level + 1) * after {
                    sum = sum + rows.number(simd, row);
                }
            }
            outer.set_number(start + level, sum.normalised(simd));
        }
        (start, before) = (start + extent, before * extent);
    }
}

/// Replaces the rows' joint frequencies with the product of their loci's frequencies.
#[simd]
fn multiply_outer_loci<S: Simd, const WIDE: bool>(simd: S, window: &mut Window) {
    let Window { shape, marginals, .. } = window;
    let (mut rows, outer) = (marginals.rows.view_mut::<WIDE>(), marginals.outer.view());
    // Expand the product in place, one locus at a time, from the back.
    rows.set_number(0, Scaled::of_floats(simd, splat(simd, 1.0)));
    let (mut start, mut filled) = (0, 1);
    for &extent in shape.outer() {
        for prefix in (0..filled).rev() {
            let product = rows.number(simd, prefix);
            for level in 0..extent {
                rows.set_number(
                    prefix * extent + level,
                    product * outer.number(simd, start + level),
                );
            }
        }
        (start, filled) = (start + extent, filled * extent);
    }
}

/// For each split, adds the product of the frequencies of the two parents' parts.
#[simd]
fn mix_two_parents<S: Simd, const WIDE: bool>(
    simd: S,
    window: &mut Window,
    law: &Law,
    shares: Shares<S, WIDE>,
) {
    window.spare.view_mut::<WIDE>().clear(simd);
    if !WIDE && Couples::suit(law) {
        let Shares { inverse, recombinant, .. } = shares;
        couples::mate(simd, window, law, inverse.mantissa[0], recombinant.mantissa[0]);
    } else {
        for split in (0..law.rule.splits(law.loci)).map(|index| law.rule.split(index)) {
            sum_parts(simd, window, split, shares);
            join_parts(simd, window, law, split, shares);
        }
    }
    blend(simd, window, shares);
}

/// Calls `visit` with each row, and its numbers among the rows of the loci outside `split` and inside.
#[inline(always)]
fn each_row_by_part(shape: &Shape, split: u64, mut visit: impl FnMut(usize, [usize; 2])) {
    let Some((&inner, outer)) = shape.outer().split_last() else { return visit(0, [0; 2]) };
    let (mut strides, mut sizes) = ([[0u32; 2]; Law::MAX_LOCI], [1; 2]);
    for (locus, &extent) in shape.outer().iter().enumerate().rev() {
        let side = (split >> locus & 1) as usize;
        strides[locus][side] = sizes[side];
        sizes[side] *= extent as u32;
    }
    let (mut offsets, mut first) = ([0u32; Law::MAX_LOCI], [0u32; 2]);
    for block in 0..outer.iter().product() {
        let step = strides[outer.len()].map(|stride| stride as usize);
        for level in 0..inner {
            let place = |side: usize| first[side] as usize + level * step[side];
            visit(block * inner + level, [place(0), place(1)]);
        }
        for (locus, &extent) in outer.iter().enumerate().rev() {
            offsets[locus] += 1;
            (0..2).for_each(|side| first[side] += strides[locus][side]);
            if offsets[locus] < extent as u32 {
                break;
            }
            offsets[locus] = 0;
            (0..2).for_each(|side| first[side] -= extent as u32 * strides[locus][side]);
        }
    }
}

/// Sets `outer` to the joint frequencies of the loci in `split`, and `columns` to the others'.
#[inline(always)]
pub fn sum_parts<S: Simd, const WIDE: bool>(
    simd: S,
    window: &mut Window,
    split: u64,
    shares: Shares<S, WIDE>,
) {
    let (guard, width, vectors) = (window.guard, window.width, window.vectors());
    let Window { shape, cells, marginals, .. } = window;
    let cells = cells.view::<WIDE>().part(guard, vectors);
    let (mut near, mut far) = (marginals.columns.view_mut(), marginals.outer.view_mut());
    near.clear(simd);
    far.clear(simd);
    each_row_by_part(
        shape,
        split,
        #[inline(always)]
        |row, [here, there]| {
            let here = here * width;
            let mut sum = Scaled::zero(simd);
            for vector in 0..width {
                let frequency = cells.vector(simd, row * width + vector) * shares.inverse;
                near.set_vector(here + vector, near.vector(simd, here + vector) + frequency);
                sum = sum + frequency;
            }
            far.set_number(there, far.number(simd, there) + sum.total(simd));
        },
    );
}

/// Adds the recombinants of those two parts to `spare`.
#[inline(always)]
pub fn join_parts<S: Simd, const WIDE: bool>(
    simd: S,
    window: &mut Window,
    law: &Law,
    split: u64,
    shares: Shares<S, WIDE>,
) {
    let chance = share(simd, law.rule.chance(law.loci, split));
    let recombinant = (shares.recombinant * chance).normalised(simd);
    let (guard, width, vectors) = (window.guard, window.width, window.vectors());
    let Window { shape, spare, marginals, .. } = window;
    let (near, far, mut mixed) =
        (marginals.columns.view(), marginals.outer.view(), spare.view_mut());
    let mut mixed = mixed.part(guard, vectors);
    each_row_by_part(
        shape,
        split,
        #[inline(always)]
        |row, [here, there]| {
            let here = here * width;
            let factor = far.number(simd, there) * recombinant;
            for vector in 0..width {
                let sum = mixed.vector(simd, row * width + vector);
                let sum = near.vector(simd, here + vector).mul_add(factor, sum);
                mixed.set_vector(row * width + vector, sum);
            }
        },
    );
}

/// Adds the recombinants of all splits, which are in `spare`, to the clonal offspring.
#[inline(always)]
pub fn blend<S: Simd, const WIDE: bool>(
    simd: S,
    window: &mut Window,
    Shares { clonal, finite, .. }: Shares<S, WIDE>,
) {
    let (guard, vectors) = (window.guard, window.vectors());
    let (mut cells, mixed) = (window.cells.view_mut(), window.spare.view().part(guard, vectors));
    let mut cells = cells.part(guard, vectors);
    for vector in 0..vectors {
        let mean = cells.vector(simd, vector).mul_add(clonal, mixed.vector(simd, vector));
        cells.set_vector(vector, stored(simd, mean, finite));
    }
}
