//! Recombination in the window: recombinants follow a product of marginal distributions.

use super::{Dense, Shape};
use crate::model::{Model, Rule};
use crate::sample::LOG2_CERTAIN;
use crate::simd::*;
use crate::wide::Wide;

/// Room for the two factors of a product: one per cell of some rows, and one per row.
#[derive(Debug, Default)]
pub struct Marginals {
    columns: Plane,
    rows: Plane,
    /// Sums of `rows` over some of the loci.
    outer: Plane,
}

impl Marginals {
    pub fn rebuild(&mut self, model: &Model, shape: &Shape, wide: bool) {
        if model.r > 0.0 {
            let (stored_rows, outer) = match model.rule {
                Rule::Communal => (1, shape.outer().iter().sum()),
                // The other parent gives at least one locus, and so at least the shortest.
                _ => (shape.rows() / shape.outer().iter().min().unwrap_or(&1), shape.rows()),
            };
            self.columns.reset(stored_rows * shape.width() * LANES, wide);
            self.rows.reset(shape.rows(), wide);
            self.outer.reset(outer, wide);
        }
    }
}

impl Dense {
    /// Turns weights that sum to `total` into the next generation's expected counts, or into
    /// frequencies if it has no `size`.
    #[inline(always)]
    pub(super) fn recombine<S: Simd, const WIDE: bool>(
        &mut self,
        simd: S,
        model: &Model,
        total: Scaled<S, WIDE>,
        size: Option<Wide>,
    ) {
        let (guard, width, vectors) = (self.guard, self.width, self.vectors());
        let inverse = Scaled::of_floats(simd, splat(simd, 1.0)) / total;
        let offspring = size.unwrap_or(Wide::ONE).splat(simd);
        let clonal = offspring * Scaled::of_floats(simd, splat(simd, 1.0 - model.r)) * inverse;
        let recombinant = offspring * share(simd, model.r);
        let finite = size.is_some();
        if model.r == 0.0 {
            let mut cells = self.cells.view_mut();
            let mut cells = cells.part(guard, vectors);
            for vector in 0..vectors {
                cells.set_vector(vector, stored(simd, cells.vector(simd, vector) * clonal, finite));
            }
        } else if model.rule == Rule::Communal {
            self.communal_factors(simd, inverse);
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
        } else {
            mix_two_parents(simd, self, model, [inverse, clonal, recombinant], finite);
        }
    }

    /// Sets `columns` to the last locus's frequencies, and `rows` to the product of the others'.
    #[inline(always)]
    fn communal_factors<S: Simd, const WIDE: bool>(&mut self, simd: S, inverse: Scaled<S, WIDE>) {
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
            factorise_rows::<S, WIDE>(simd, self);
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

/// Replaces the rows' joint frequencies with the product of their loci's frequencies.
#[simd]
fn factorise_rows<S: Simd, const WIDE: bool>(simd: S, window: &mut Dense) {
    let Dense { shape, marginals, .. } = window;
    let (mut rows, mut outer) = (marginals.rows.view_mut::<WIDE>(), marginals.outer.view_mut());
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
    window: &mut Dense,
    model: &Model,
    [inverse, clonal, recombinant]: [Scaled<S, WIDE>; 3],
    finite: bool,
) {
    let (vectors, splits) = (window.vectors(), model.rule.splits(model.loci));
    let Dense { shape, cells, spare, marginals, .. } = window;
    let (guard, width) = (window.guard, window.width);
    let (mut cells, mut mixed) = (cells.view_mut::<WIDE>(), spare.view_mut::<WIDE>());
    let (mut cells, mut mixed) = (cells.part(guard, vectors), mixed.part(guard, vectors));
    let (mut near, mut far) = (marginals.columns.view_mut(), marginals.outer.view_mut());
    // A row's number among the rows of the loci that one parent gives.
    let project = |levels: &[i64], loci: u64| {
        let given = shape.outer().iter().enumerate().filter(|(locus, _)| loci >> locus & 1 == 1);
        given.fold(0, |row, (l, extent)| row * extent + (levels[l] - shape.origin[l]) as usize)
    };
    mixed.clear(simd);
    for split in (0..splits).map(|index| model.rule.split(index)) {
        near.clear(simd);
        far.clear(simd);
        shape.each_row(
            #[inline(always)]
            |row, levels| {
                let (here, there) = (project(levels, !split) * width, project(levels, split));
                let mut sum = Scaled::zero(simd);
                for vector in 0..width {
                    let frequency = cells.vector(simd, row * width + vector) * inverse;
                    near.set_vector(here + vector, near.vector(simd, here + vector) + frequency);
                    sum = sum + frequency;
                }
                far.set_number(there, far.number(simd, there) + sum.total(simd));
            },
        );
        shape.each_row(
            #[inline(always)]
            |row, levels| {
                let (here, there) = (project(levels, !split) * width, project(levels, split));
                let factor = far.number(simd, there) * recombinant;
                for vector in 0..width {
                    let sum = mixed.vector(simd, row * width + vector);
                    let sum = near.vector(simd, here + vector).mul_add(factor, sum);
                    mixed.set_vector(row * width + vector, sum);
                }
            },
        );
    }
    let each = share(simd, 1.0 / splits as f64);
    for vector in 0..vectors {
        let mean = cells.vector(simd, vector).mul_add(clonal, mixed.vector(simd, vector) * each);
        cells.set_vector(vector, stored(simd, mean, finite));
    }
}
