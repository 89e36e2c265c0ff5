//! Many multinomial draws at once: one for each column of a table, as for demes side by side.
//!
//! Eight columns are drawn together, in stages. The first stage has all the rare rows, and each
//! later one a single row. The cells that are still to come absorb for a stage, so a refusal repeats
//! only that. A column's commonest cell is never drawn, and takes what is left at the end.

use super::{Absorber, EXACT_SIZE, ROOT_ALLOWANCE, Sampler, absorber};
use crate::numeric::simd::*;
use crate::random::Random;
use crate::random::poisson::{self, LARGE, NONE};

/// The rare rows together have at most this share of the commonest cell.
const RARE_SHARE: f64 = 0.25;

/// Working memory for draws. It carries nothing from one to the next.
#[derive(Debug, Default)]
pub struct ColumnSampler {
    /// The weights of the eight columns being drawn, by row.
    weights: Vec<Block>,
    rare: Vec<usize>,
    /// The other rows, each with the weight that absorbs for it.
    common: Vec<(usize, Block)>,
    /// For a column that is drawn alone.
    sampler: Sampler,
    column: Vec<Block>,
}

impl ColumnSampler {
    pub const BYTES_PER_ROW: f64 = 400.0 + Sampler::BYTES_PER_CELL;

    /// Replaces the weights in `cells` with counts, which in each column sum to its entry in
    /// `sizes`. A row is as long as that.
    #[inline(always)]
    pub fn sample<S: Simd>(
        &mut self,
        simd: S,
        cells: &mut [Block],
        sizes: &[Block],
        random: &mut Random,
    ) {
        let rows = cells.len() / sizes.len();
        self.weights.resize(rows, Block::default());
        for (vector, size) in sizes.iter().enumerate() {
            let occupied = size.load(simd).simd_gt(0.0).to_bitmask().count_ones() as usize;
            // Alone, a column costs a seventh of a vector for each row, and some more.
            let are_few = occupied * (rows + 32) < 7 * rows + 64;
            let columns = Columns { cells: &mut cells[vector..], stride: sizes.len() };
            if are_few || size.load(simd).simd_gt(EXACT_SIZE).any_true() {
                one_by_one(simd, self, columns, size, random);
            } else {
                together(simd, self, columns, size, random);
            }
        }
    }
}

/// Eight columns of a table.
struct Columns<'a> {
    cells: &'a mut [Block],
    stride: usize,
}

impl Columns<'_> {
    /// Moves the weights out, and leaves zeros. Returns each column's largest, and its row.
    #[inline(always)]
    fn take<S: Simd>(&mut self, simd: S, size: &Block, weights: &mut [Block]) -> [Floats<S>; 2] {
        let (zero, occupied) = (splat(simd, 0.0), size.load(simd).simd_gt(0.0));
        let (mut top, mut place, mut row) = (splat(simd, f64::MIN_POSITIVE), zero, zero);
        for (cell, own) in self.cells.iter_mut().step_by(self.stride).zip(weights) {
            let weight = occupied.select(cell.load(simd), zero);
            own.store(weight);
            cell.store(zero);
            place = weight.simd_gt(top).select(row, place);
            (top, row) = (top.max(weight), row + 1.0);
        }
        [top, place]
    }

    #[inline(always)]
    fn row(&mut self, row: usize) -> &mut Block {
        &mut self.cells[row * self.stride]
    }
}

#[simd]
fn one_by_one<S: Simd>(
    simd: S,
    this: &mut ColumnSampler,
    mut columns: Columns,
    sizes: &Block,
    random: &mut Random,
) {
    let ColumnSampler { weights, sampler, column, .. } = this;
    columns.take(simd, sizes, weights);
    let mut totals = splat(simd, 0.0);
    for weight in &*weights {
        totals += weight.load(simd);
    }
    for (lane, &size) in sizes.0.iter().enumerate().filter(|one| *one.1 > 0.0) {
        column.clear();
        column.resize(weights.len().div_ceil(LANES), Block::default());
        let scale = size / totals[lane];
        flat_mut(column).iter_mut().zip(&*weights).for_each(|(to, row)| *to = row.0[lane] * scale);
        sampler.sample(simd, column, size, &mut Absorber::default(), random);
        (0..weights.len()).for_each(|row| columns.row(row).0[lane] = flat(column)[row]);
    }
}

#[simd]
fn together<S: Simd>(
    simd: S,
    this: &mut ColumnSampler,
    mut columns: Columns,
    sizes: &Block,
    random: &mut Random,
) {
    let ColumnSampler { weights, rare, common, .. } = this;
    let [top, place] = columns.take(simd, sizes, weights);
    let places = place.to_array().map(|row| row as usize);
    (0..LANES).for_each(|lane| weights[places[lane]].0[lane] = 0.0);

    rare.clear();
    common.clear();
    let limit = top * (RARE_SHARE / weights.len() as f64);
    let (mut rare_weight, mut rest) = (splat(simd, 0.0), top);
    for (row, weight) in weights.iter().enumerate() {
        let weight = weight.load(simd);
        if weight.simd_gt(limit).any_true() {
            common.push((row, Block(rest.to_array())));
            rest += weight;
        } else if weight.simd_gt(0.0).any_true() {
            rare.push(row);
            rare_weight += weight;
        }
    }

    let mut left = sizes.load(simd);
    if !rare.is_empty() {
        left = stage(simd, &mut columns, weights, rare, [rare_weight, rest], left, random);
    }
    for &(row, rest) in common.iter().rev() {
        let sides = [weights[row].load(simd), rest.load(simd)];
        left = stage(simd, &mut columns, weights, &[row], sides, left, random);
    }
    let left = left.to_array();
    (0..LANES).for_each(|lane| columns.row(places[lane]).0[lane] = left[lane]);
}

/// Draws the `rows`, whose weights sum to `own`, until an absorber of the weight `rest` accepts
/// what they leave of `size`. Returns that.
#[inline(always)]
fn stage<S: Simd>(
    simd: S,
    columns: &mut Columns,
    weights: &[Block],
    rows: &[usize],
    [own, rest]: [Floats<S>; 2],
    size: Floats<S>,
    random: &mut Random,
) -> Floats<S> {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    // The roots of all smaller means sum to less than the allowance.
    let root = ROOT_ALLOWANCE / weights.len() as f64;
    let (mut scale, mut accepted) = (size * (one / (own + rest)), Mask::splat(simd, false));
    let (absorber, mut left) = (rest * scale, size);
    loop {
        // A column that has been accepted keeps its counts, and draws zeros.
        let kept = accepted.select(one, zero);
        for &row in rows {
            let count = poissons(simd, weights[row].load(simd) * scale, root * root, random);
            let cell = columns.row(row);
            cell.store(cell.load(simd) * kept + count);
            left -= count;
        }
        accepted |= absorber::accepts_lanes(simd, absorber, left, random.uniforms(simd));
        if accepted.all_true() {
            return left;
        }
        (scale, left) = (accepted.select(zero, scale), accepted.select(left, size));
    }
}

/// Draws eight Poisson counts, in halves if any mean reaches `halved`.
#[inline(always)]
pub fn poissons<S: Simd>(simd: S, mean: Floats<S>, halved: f64, random: &mut Random) -> Floats<S> {
    let (is_large, mut count) = (mean.simd_ge(LARGE), splat(simd, 0.0));
    let small = is_large.select(count, mean);
    if small.simd_gt(0.0).any_true() {
        count = poisson::small(simd, small, random.uniforms(simd));
    }
    if is_large.any_true() {
        let large = is_large.select(mean, splat(simd, NONE));
        count += if mean.simd_ge(halved).any_true() {
            poisson::large_in_halves(simd, large, random)
        } else {
            poisson::large(simd, large, poisson::inverse_root(simd, large), random.normals(simd))
        };
    }
    count
}
