//! Many multinomial draws at once: one for each column of a table, as for demes side by side.
//!
//! All columns try together, each with an absorber of its own, and those that are refused try again
//! in a narrower table. The last few, and any that would often be refused, are drawn one by one.

use super::queues::Queues;
use super::{Absorber, EXACT_SIZE, ROOT_ALLOWANCE, Sampler, absorber};
use crate::numeric::simd::*;
use crate::random::Random;

/// Columns try together while there are this many, and their absorbers have this share on average.
const FEWEST_TOGETHER: usize = 6;
const LEAST_SHARE: f64 = 0.2;

/// Working memory for draws. It carries nothing from one to the next.
#[derive(Debug, Default)]
pub struct ColumnSampler {
    sampler: Sampler,
    /// The columns that have yet to be drawn.
    pending: Vec<usize>,
    /// Their sizes, means and counts, side by side.
    sizes: Vec<f64>,
    means: Vec<Block>,
    counts: Vec<Block>,
    attempt: Attempt,
}

/// One try of every column of a table.
#[derive(Debug, Default)]
struct Attempt {
    queues: Queues,
    /// For each column, the absorber's mean and row, and the sum of the other counts.
    absorbers: Vec<[Block; 3]>,
    accepted: Vec<bool>,
}

impl ColumnSampler {
    pub const BYTES_PER_CELL: f64 = 16.0 + Queues::BYTES_PER_CELL;

    /// Fills `counts` with draws for `means`. Each row of these takes whole vectors, and each
    /// column sums to its entry in `sizes`.
    #[inline(always)]
    pub fn sample<S: Simd>(
        &mut self,
        simd: S,
        (means, counts): (&[Block], &mut [Block]),
        sizes: &[f64],
        random: &mut Random,
    ) {
        sample(simd, self, means, counts, sizes, random);
    }
}

#[simd]
fn sample<S: Simd>(
    simd: S,
    this: &mut ColumnSampler,
    all_means: &[Block],
    all_counts: &mut [Block],
    all_sizes: &[f64],
    random: &mut Random,
) {
    let ColumnSampler { sampler, pending, sizes, means, counts, attempt } = this;
    let stride = all_sizes.len().next_multiple_of(LANES);
    let rows = all_means.len() * LANES / stride;
    pending.clear();
    let mut together = try_all(simd, attempt, all_means, all_counts, all_sizes, random);
    if together {
        keep_refused(pending, 0..all_sizes.len(), &attempt.accepted);
    } else {
        all_counts.fill(Block::default());
        pending.extend((0..all_sizes.len()).filter(|&column| all_sizes[column] > 0.0));
    }
    let (all_means, all_counts) = (flat(all_means), flat_mut(all_counts));

    while together && pending.len() >= FEWEST_TOGETHER {
        let narrow = pending.len().next_multiple_of(LANES);
        sizes.clear();
        sizes.extend(pending.iter().map(|&column| all_sizes[column]));
        means.resize(rows * narrow / LANES, Block::default());
        counts.resize(means.len(), Block::default());
        for (to, from) in flat_mut(means).chunks_mut(narrow).zip(all_means.chunks(stride)) {
            splat(simd, 0.0).store_slice(&mut to[narrow - LANES..]);
            to.iter_mut().zip(&*pending).for_each(|(to, &column)| *to = from[column]);
        }
        together = try_all(simd, attempt, means, counts, sizes, random);
        if together {
            // Those that were refused are overwritten later.
            for (from, to) in flat(counts).chunks(narrow).zip(all_counts.chunks_mut(stride)) {
                from.iter().zip(&*pending).for_each(|(&from, &column)| to[column] = from);
            }
            let tried = std::mem::take(pending);
            keep_refused(pending, tried.into_iter(), &attempt.accepted);
        }
    }

    counts.resize(rows.div_ceil(LANES), Block::default());
    for &column in &*pending {
        counts[rows.div_ceil(LANES) - 1] = Block::default();
        for (to, from) in flat_mut(counts).iter_mut().zip(all_means.chunks_exact(stride)) {
            *to = from[column];
        }
        sampler.sample(simd, counts, all_sizes[column], &mut Absorber::default(), random);
        for (&from, to) in flat(counts).iter().zip(all_counts.chunks_exact_mut(stride)) {
            to[column] = from;
        }
    }
}

/// Keeps the columns that were refused. Which those are is too random for a branch.
#[inline(always)]
fn keep_refused(kept: &mut Vec<usize>, columns: impl Iterator<Item = usize>, accepted: &[bool]) {
    kept.resize(accepted.len(), 0);
    let mut len = 0;
    for (column, &accepted) in columns.zip(accepted) {
        kept[len] = column;
        len += usize::from(!accepted);
    }
    kept.truncate(len);
}

/// Tries every column once, unless that would not pay, and tells whether.
#[simd]
fn try_all<S: Simd>(
    simd: S,
    attempt: &mut Attempt,
    means: &[Block],
    counts: &mut [Block],
    sizes: &[f64],
    random: &mut Random,
) -> bool {
    let Attempt { queues, absorbers, accepted } = attempt;
    let width = sizes.len().div_ceil(LANES);
    if sizes.len() < FEWEST_TOGETHER || sizes.iter().any(|&size| size > EXACT_SIZE) {
        return false;
    }
    absorbers.clear();
    absorbers.resize(width, Default::default());
    for (row, means) in means.chunks_exact(width).enumerate() {
        for (mean, [top, place, _]) in means.iter().zip(&mut *absorbers) {
            let higher = mean.load(simd).simd_gt(top.load(simd));
            // By maxima, since a blend becomes a masked store, which is very slow on some CPUs.
            let found = higher.select(splat(simd, row as f64), splat(simd, 0.0));
            top.store(top.load(simd).max(mean.load(simd)));
            place.store(place.load(simd).max(found));
        }
    }
    let of = |absorbers: &[[Block; 3]], column: usize| {
        absorbers[column / LANES].each_ref().map(|block| block.0[column % LANES])
    };
    let mut served = 0;
    for (column, size) in sizes.iter().enumerate() {
        served += usize::from(of(absorbers, column)[0] >= LEAST_SHARE * size);
    }
    if 2 * served < sizes.len() {
        return false;
    }

    let rows = counts.chunks_exact_mut(width).zip(means.chunks_exact(width));
    for (row, (counts, means)) in rows.enumerate() {
        for ((count, mean), [_, place, _]) in counts.iter_mut().zip(means).zip(&*absorbers) {
            count.store(
                place.load(simd).simd_eq(row as f64).select(splat(simd, 0.0), mean.load(simd)),
            );
        }
    }
    queues.begin(counts.len());
    queues.add::<S, false>(simd, counts, 0..counts.len());
    let in_halves = queues.prepare(simd).1 > ROOT_ALLOWANCE * sizes.len() as f64;
    queues.draw_few(simd, random);
    queues.draw_many(simd, random, in_halves);
    queues.write_counts::<S, false>(simd, counts);
    for counts in counts.chunks_exact(width) {
        for (count, [_, _, sum]) in counts.iter().zip(&mut *absorbers) {
            sum.store(sum.load(simd) + count.load(simd));
        }
    }

    let counts = flat_mut(counts);
    accepted.clear();
    for (column, &size) in sizes.iter().enumerate() {
        let [mean, row, others] = of(absorbers, column);
        counts[row as usize * width * LANES + column] = size - others;
        let exponential = random.exponential(simd);
        accepted.push(size == 0.0 || absorber::accepts(mean, size - others, exponential));
    }
    true
}
