//! Independent Poisson draws for many cells, sorted by method so that every vector is full.

use super::kinds::{Cursor, RARE, packs_lanes};
use super::lanes::Lanes;
use super::runs::Runs;
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;
use crate::random::Random;
use crate::random::poisson;
use std::ops::Range;

/// Means packed end to end, and the counts drawn for them.
#[derive(Debug, Default)]
struct Queue {
    means: Vec<Block>,
    counts: Vec<Block>,
    len: usize,
}

impl Queue {
    /// The filled vectors. Lanes past the end draw zero.
    #[inline(always)]
    fn vectors(&mut self) -> impl Iterator<Item = (&Block, &mut Block)> {
        let vectors = self.len.div_ceil(LANES);
        self.means[..vectors].iter().zip(&mut self.counts[..vectors])
    }
}

/// The cells of one draw. Means go in by `add`, counts come back by `write_counts`.
#[derive(Debug, Default)]
pub struct Queues {
    small: Queue,
    large: Queue,
    inverse_roots: Vec<Block>,
    /// Where each count belongs. One of the two is in use.
    lanes: Lanes,
    runs: Runs,
    /// The vectors that were added.
    ranges: Vec<Range<usize>>,
    rare_mean: f64,
    /// When the rare cells' clock rang, on a line where each cell is as long as its mean.
    arrivals: Vec<f64>,
    rare_cells: Vec<usize>,
}

impl Queues {
    /// An upper bound on the memory taken.
    pub const BYTES_PER_CELL: f64 = 41.0;

    /// Empties the queues and makes room for `vectors` vectors of cells.
    #[inline(always)]
    pub fn begin(&mut self, vectors: usize) {
        if self.inverse_roots.len() <= vectors {
            self.grow(vectors + vectors / 64 + 1);
        }
        (self.small.len, self.large.len, self.rare_mean) = (0, 0, 0.0);
        self.lanes.clear();
        self.runs.clear();
        self.ranges.clear();
    }

    #[cold]
    fn grow(&mut self, vectors: usize) {
        self.lanes = Lanes::with_room(vectors);
        self.inverse_roots = vec![Block::default(); vectors];
        for queue in [&mut self.small, &mut self.large] {
            queue.means = vec![Block::default(); vectors];
            queue.counts = vec![Block::default(); vectors];
        }
    }

    /// Queues the vectors `range` of `cells`. Only if `HUGE` may a mean be `CERTAIN` or more.
    #[inline(always)]
    pub fn add<S: Simd, const HUGE: bool>(
        &mut self,
        simd: S,
        cells: &[Block],
        range: Range<usize>,
    ) {
        self.ranges.push(range.clone());
        let mut small = Cursor { numbers: flat_mut(&mut self.small.means), at: self.small.len };
        let mut large = Cursor { numbers: flat_mut(&mut self.large.means), at: self.large.len };
        let rare = if packs_lanes::<S>() {
            self.lanes.gather::<S, HUGE>(simd, cells, range, &mut small, &mut large)
        } else {
            self.runs.gather::<S, HUGE>(simd, &cells[range], &mut small, &mut large)
        };
        (self.small.len, self.large.len) = (small.at, large.at);
        for (queue, nothing) in [(&mut self.small, 0.0), (&mut self.large, poisson::NONE)] {
            let places = &mut flat_mut(&mut queue.means)[queue.len..][..LANES];
            splat(simd, nothing).store_slice(places);
        }
        self.rare_mean += rare.reduce_sum();
    }

    /// Does what all tries share, after the last `add`. Returns the sum of the large means, and the
    /// sum of their roots.
    #[inline(always)]
    pub fn prepare<S: Simd>(&mut self, simd: S) -> (f64, f64) {
        let (mut means, mut roots) = (splat(simd, 0.0), splat(simd, 0.0));
        for ((mean, _), stored) in self.large.vectors().zip(&mut self.inverse_roots) {
            let mean = mean.load(simd);
            let inverse_root = poisson::inverse_root(simd, mean);
            stored.store(inverse_root);
            (means, roots) =
                (mean.simd_gt(0.0).select(means + mean, means), fma(mean, inverse_root, roots));
        }
        (means.reduce_sum(), roots.reduce_sum())
    }

    /// Draws the rare and the small cells afresh, and returns their sum.
    #[inline(always)]
    pub fn draw_few<S: Simd>(&mut self, simd: S, random: &mut Random) -> f64 {
        self.arrivals.clear();
        let mut clock = random.exponential(simd);
        while clock < self.rare_mean {
            self.arrivals.push(clock);
            clock += random.exponential(simd);
        }
        let mut sum = splat(simd, 0.0);
        for (mean, count) in self.small.vectors() {
            let drawn = poisson::small(simd, mean.load(simd), random.uniforms(simd));
            count.store(drawn);
            sum += drawn;
        }
        sum.reduce_sum() + self.arrivals.len() as f64
    }

    /// Draws the large cells afresh, and returns their sum.
    #[inline(always)]
    pub fn draw_many<S: Simd>(&mut self, simd: S, random: &mut Random, in_halves: bool) -> f64 {
        let mut sum = splat(simd, 0.0);
        if in_halves {
            for (mean, count) in self.large.vectors() {
                count.store(poisson::large_in_halves(simd, mean.load(simd), random));
                sum += count.load(simd);
            }
            return sum.reduce_sum();
        }
        let (vectors, mut done) = (self.large.len.div_ceil(LANES), 0);
        while done < vectors {
            // No call interrupts this loop, so that it keeps all it needs in registers.
            let normals = random.some_normals(simd, vectors - done);
            let batch = done..done + normals.len();
            let (means, roots) =
                (&self.large.means[batch.clone()], &self.inverse_roots[batch.clone()]);
            let counts = &mut self.large.counts[batch];
            let (before, mut doubtful) = (sum, Mask::splat(simd, false));
            for (index, normal) in normals.iter().rev().enumerate() {
                let (mean, root) = (means[index].load(simd), roots[index].load(simd));
                let (drawn, doubts) = poisson::large_unsettled(simd, mean, root, normal.load(simd));
                counts[index].store(drawn);
                sum += drawn;
                doubtful |= doubts;
            }
            if doubtful.any_true() {
                sum = before;
                redraw_settled(simd, means, roots, normals, counts);
                counts.iter().for_each(
                    #[inline(always)]
                    |count| sum += count.load(simd),
                );
            }
            done += normals.len();
        }
        sum.reduce_sum()
    }

    /// Takes `share` of its mean from each large count, to the nearest individual.
    #[inline(always)]
    pub fn take_back<S: Simd>(&mut self, simd: S, share: f64) {
        for (mean, count) in self.large.vectors() {
            count.store(count.load(simd) - (mean.load(simd) * share).round_ties_even());
        }
    }

    /// Replaces the queued means in `cells` with the counts last drawn.
    #[inline(always)]
    pub fn write_counts<S: Simd, const HUGE: bool>(&mut self, simd: S, cells: &mut [Block]) {
        if !self.arrivals.is_empty() {
            find_rare_cells(simd, self, cells);
        }
        let small = Cursor { numbers: flat(&self.small.counts), at: 0 };
        let large = Cursor { numbers: flat(&self.large.counts), at: 0 };
        if packs_lanes::<S>() {
            self.lanes.scatter::<S, HUGE>(simd, cells, small, large);
        } else {
            self.runs.scatter::<S, HUGE>(simd, cells, &self.ranges, small, large);
        }
        while let Some(cell) = self.rare_cells.pop() {
            flat_mut(cells)[cell] += 1.0;
        }
    }
}

/// Repeats the draws, with those that were in doubt settled. The last normal is the first's.
#[simd]
fn redraw_settled<S: Simd>(
    simd: S,
    means: &[Block],
    roots: &[Block],
    normals: &[Block],
    counts: &mut [Block],
) {
    for (index, normal) in normals.iter().rev().enumerate() {
        let (mean, root) = (means[index].load(simd), roots[index].load(simd));
        counts[index].store(poisson::large(simd, mean, root, normal.load(simd)));
    }
}

/// Walks along the rare cells to find the one under each ring of the clock.
#[simd]
fn find_rare_cells<S: Simd>(simd: S, queues: &mut Queues, cells: &[Block]) {
    let Queues { arrivals, rare_cells, ranges, .. } = queues;
    let is_rare = |mean: f64| mean > 0.0 && mean < RARE;
    let (mut passed, mut last) = (0.0, 0);
    for index in ranges.iter().cloned().flatten() {
        let mean = cells[index].load(simd);
        let rare = mean.simd_lt(RARE).select(mean, splat(simd, 0.0));
        if !rare.simd_gt(0.0).any_true() {
            continue;
        }
        let length = rare.reduce_sum();
        last = index;
        if arrivals[rare_cells.len()] >= passed + length {
            passed += length;
            continue;
        }
        for (lane, &mean) in cells[index].0.iter().enumerate().filter(|(_, mean)| is_rare(**mean)) {
            passed += mean;
            while arrivals[rare_cells.len()] < passed {
                rare_cells.push(index * LANES + lane);
                if rare_cells.len() == arrivals.len() {
                    return;
                }
            }
        }
    }
    // Summed in this order the line may end a rounding error short of the last ring.
    let lane = cells[last].0.iter().rposition(|&mean| is_rare(mean)).unwrap_or(0);
    rare_cells.resize(arrivals.len(), last * LANES + lane);
}
