//! The recombinants of two parents, where nearly every split of five or more loci can happen.
//!
//! Going split by split sums the whole window for each. Here the splits share their sums: the loci
//! are taken in turn, and each is given by one parent and summed out of the other. The eight ways to
//! share out the first three loci lie in the lanes of a vector, so short rows waste none. Nothing is
//! subtracted, so the rarest class keeps its precision.

use super::{Shape, Window};
use crate::model::law::{Law, Recombination};
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;
use std::array::from_fn;

/// The loci whose parents differ between lanes.
const IN_LANES: usize = LANES.ilog2() as usize;

/// Working memory. It carries nothing from one generation to the next.
#[derive(Debug, Default)]
pub struct Couples {
    /// The frequencies, with one more level at each of the first loci: the sum over the others.
    sums: Vec<Block>,
    /// The expected recombinants of each split, with the earlier of the other loci varying slower.
    expected: Vec<Block>,
    room: Vec<Block>,
}

/// The frequencies among both parents of the loci that are left, by cell. The second parent's are
/// by row, since the first gives the last locus.
type Parents<'a> = [&'a [Block]; 2];

impl Couples {
    /// Whether a window with plain floats makes its recombinants here.
    pub fn suit(law: &Law) -> bool {
        (IN_LANES + 2..=Recombination::MOST_LISTED_LOCI).contains(&law.loci)
            && law.two_parent_splits().is_some_and(|splits| splits >= 1 << (law.loci - 2))
            && law.strain_locus.is_none()
            && !law.is_infinite()
    }

    /// The memory that it takes for a window of `shape`.
    pub fn bytes(shape: &Shape) -> f64 {
        let first = shape.extent[..IN_LANES].iter().map(|&levels| levels as f64);
        let sums: f64 = first.clone().map(|levels| levels + 1.0).product();
        let room = (2 * LANES * shape.extent.len()) as f64;
        8.0 * (sums + room) * shape.volume() / first.product::<f64>()
    }
}

/// Writes so many `recombinants` to the window's `spare`, which must be clear. `inverse` turns its
/// cells into frequencies.
#[simd]
pub fn mate<S: Simd>(simd: S, window: &mut Window, law: &Law, inverse: f64, recombinants: f64) {
    let (guard, vectors, columns) = (window.guard, window.vectors(), window.width * LANES);
    let Window { shape, cells, spare, couples: Couples { sums, expected, room }, .. } = window;
    let Some((&first, others)) = shape.outer().split_first_chunk::<IN_LANES>() else { return };

    expected.clear();
    expected.resize(1 << others.len(), Block::default());
    for split in (0..law.rule.splits(law.loci)).map(|index| law.rule.split(index)) {
        let place = (split >> IN_LANES).reverse_bits() >> (u64::BITS as usize - others.len());
        expected[place as usize].0[split as usize % LANES] =
            recombinants * law.rule.chance(law.loci, split);
    }

    // A slab has the cells with the same levels at the first loci.
    let slab = vectors / first.iter().product::<usize>();
    sums.clear();
    sums.resize(slab * first.iter().map(|levels| levels + 1).product::<usize>(), Block::default());
    for (index, cells) in cells.mantissas()[guard..][..vectors].chunks(slab).enumerate() {
        for place in places(first, index) {
            for (sum, cell) in sums[place * slab..].iter_mut().zip(cells) {
                sum.store(fma(cell.load(simd), splat(simd, inverse), sum.load(simd)));
            }
        }
    }

    let all = flat(&sums[sums.len() - slab..]);
    let is_occupied = |&column: &usize| all[column..].iter().step_by(columns).any(|&x| x > 0.0);
    let start = (0..columns).find(is_occupied).unwrap_or(0);
    let len = (0..columns).rfind(is_occupied).unwrap_or(0) + 1 - start;
    let rows = slab * LANES / columns;
    // For each of the other loci, the rows that have one of its levels.
    let strides: [usize; Recombination::MOST_LISTED_LOCI] =
        from_fn(|locus| others.iter().skip(locus + 1).product());
    room.resize((others.len() + 2) * rows * (len + 1), Block::default());
    let (offspring, room) = room.split_at_mut(rows * len);
    let (one, room) = room.split_at_mut(rows * len);
    let (other, room) = room.split_at_mut(rows);

    for (index, spare) in spare.mantissas_mut()[guard..][..vectors].chunks_mut(slab).enumerate() {
        let firsts = places(first, index).map(|place| place * slab * LANES + start);
        for (row, (one, other)) in one.chunks_mut(len).zip(&mut *other).enumerate() {
            let mut sum = splat(simd, 0.0);
            for (cell, one) in (row * columns..).zip(one) {
                *one = Block(from_fn(|lane| flat(sums)[firsts[lane] + cell]));
                sum += one.load(simd);
            }
            // The other parent gives just the loci that the one does not.
            other.store(sum);
            other.0.reverse();
        }
        offspring.fill(Block::default());
        visit(simd, (&strides[..others.len()], len), [one, other], expected, offspring, room);
        for (cells, offspring) in flat_mut(spare).chunks_mut(columns).zip(offspring.chunks(len)) {
            for (cell, lanes) in cells[start..].iter_mut().zip(offspring) {
                *cell = lanes.load(simd).reduce_sum();
            }
        }
    }
}

/// For each lane, the slab of `sums` with the first parent's part of the window's slab `index`.
#[inline(always)]
fn places(extents: [usize; IN_LANES], index: usize) -> [usize; LANES] {
    let levels =
        [index / extents[2] / extents[1], index / extents[2] % extents[1], index % extents[2]];
    from_fn(|lane| {
        (0..IN_LANES).fold(0, |place, locus| {
            let level = if lane >> locus & 1 == 1 { extents[locus] } else { levels[locus] };
            place * (extents[locus] + 1) + level
        })
    })
}

/// Adds the `offspring` of all ways to share out the loci that have `strides`, in rows of `len`.
#[inline(always)]
fn visit<S: Simd>(
    simd: S,
    (strides, len): (&[usize], usize),
    parents: Parents,
    expected: &[Block],
    offspring: &mut [Block],
    room: &mut [Block],
) {
    match (strides.len(), parents[1].len(), len) {
        (1, 2, 2) => share_last(simd, [2, 2], parents, expected, offspring), // compiled apart
        (1, levels, _) => share_last(simd, [levels, len], parents, expected, offspring),
        _ => share_next(simd, (strides, len), parents, expected, offspring, room),
    }
}

#[simd]
fn share_next<S: Simd>(
    simd: S,
    (strides, len): (&[usize], usize),
    [one, other]: Parents,
    expected: &[Block],
    offspring: &mut [Block],
    room: &mut [Block],
) {
    let (rows, cells, later) = (strides[0], strides[0] * len, (&strides[1..], len));
    let (from_one, from_other) = expected.split_at(expected.len() / 2);
    let (one_summed, room) = room.split_at_mut(cells);
    let (other_summed, room) = room.split_at_mut(rows);
    sum_levels(simd, one, one_summed);
    sum_levels(simd, other, other_summed);
    let levels = one.chunks(cells).zip(other.chunks(rows));
    for ((one, other), offspring) in levels.zip(offspring.chunks_mut(cells)) {
        visit(simd, later, [one, other_summed], from_one, offspring, room);
        visit(simd, later, [one_summed, other], from_other, offspring, room);
    }
}

/// Sums `frequencies` over the levels of their first locus.
#[inline(always)]
fn sum_levels<S: Simd>(simd: S, frequencies: &[Block], sums: &mut [Block]) {
    let stride = sums.len();
    for (first, sum) in sums.iter_mut().enumerate() {
        let (mut total, mut cell) = (frequencies[first].load(simd), first + stride);
        while cell < frequencies.len() {
            (total, cell) = (total + frequencies[cell].load(simd), cell + stride);
        }
        sum.store(total);
    }
}

/// Shares out the last locus but one, which has so many `levels`.
#[inline(always)]
fn share_last<S: Simd>(
    simd: S,
    [levels, len]: [usize; 2],
    [one, other]: Parents,
    expected: &[Block],
    offspring: &mut [Block],
) {
    let (one, offspring) = (&one[..levels * len], &mut offspring[..levels * len]);
    let (other, mut from_one) = (&other[..levels], splat(simd, 0.0));
    for frequency in other {
        from_one += frequency.load(simd);
    }
    from_one *= expected[0].load(simd);
    for column in 0..len {
        let mut from_other = splat(simd, 0.0);
        for level in 0..levels {
            from_other += one[level * len + column].load(simd);
        }
        from_other *= expected[1].load(simd);
        for (level, other) in other.iter().enumerate() {
            let cell = level * len + column;
            let sum = fma(other.load(simd), from_other, offspring[cell].load(simd));
            offspring[cell].store(fma(one[cell].load(simd), from_one, sum));
        }
    }
}
