//! Independent Poisson draws for many cells, sorted by method so that every vector is full.

use super::poisson::{self, LARGE};
use crate::random::Random;
use crate::simd::math::fma;
use crate::simd::*;
use std::ops::Range;

/// Means below this share one exponential clock. Any value is exact; at this one the clock seldom
/// rings, and few cells are left that are nearly always empty.
pub const RARE: f64 = 1.0 / 256.0;

/// From 2^this on a standard deviation is below the mean's own rounding, 2^-52 of it: no draw is made.
pub const LOG2_CERTAIN: u32 = 104;
pub const CERTAIN: f64 = (1u128 << LOG2_CERTAIN) as f64;

/// Means packed end to end, and the counts drawn for them.
#[derive(Debug, Default)]
struct Queue {
    means: Vec<Block>,
    counts: Vec<Block>,
    len: u32,
}

impl Queue {
    /// The filled vectors. Lanes past the end draw zero.
    #[inline(always)]
    fn vectors(&mut self) -> impl Iterator<Item = (&Block, &mut Block)> {
        let vectors = (self.len as usize).div_ceil(LANES);
        self.means[..vectors].iter().zip(&mut self.counts[..vectors])
    }
}

/// A vector of cells that holds something to draw, and which of its lanes are of each kind.
#[derive(Debug, Clone, Copy, Default)]
struct Touched {
    index: u32,
    small: u8,
    large: u8,
    uncertain: u8,
}

/// The cells of one draw. Means go in by `add`, counts come back by `deal`.
#[derive(Debug, Default)]
pub struct Queues {
    small: Queue,
    large: Queue,
    inverse_roots: Vec<Block>,
    /// The first `touched` are in use.
    vectors: Vec<Touched>,
    touched: usize,
    rare_mean: f64,
    /// When the rare cells' clock rang, on a line where each cell is as long as its mean.
    rings: Vec<f64>,
    rare_cells: Vec<usize>,
}

impl Queues {
    /// An upper bound on the memory taken.
    pub const BYTES_PER_CELL: f64 = 41.0;

    /// Empties the queues and makes room for `vectors` vectors of cells.
    #[inline(always)]
    pub fn begin(&mut self, vectors: usize) {
        if self.vectors.len() <= vectors {
            self.grow(vectors + vectors / 64 + 1);
        }
        (self.small.len, self.large.len, self.touched, self.rare_mean) = (0, 0, 0, 0.0);
    }

    #[cold]
    fn grow(&mut self, vectors: usize) {
        self.vectors = vec![Touched::default(); vectors];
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
        let (small_means, large_means) =
            (flat_mut(&mut self.small.means), flat_mut(&mut self.large.means));
        let (mut smalls, mut larges, zero) = (self.small.len, self.large.len, splat(simd, 0.0));
        let (mut rare_sum, mut records) = (zero, self.vectors[self.touched..].iter_mut());
        for (index, cell) in (range.start as u32..).zip(&cells[range]) {
            let mean = cell.load(simd);
            let uncertain = uncertain::<S, HUGE>(simd, mean);
            if !(mean.simd_gt(0.0) & uncertain).any_true() {
                continue;
            }
            let (small, large) = small_and_large(mean, uncertain);
            let Some(record) = records.next() else { unreachable!("begin made room") };
            let (small_lanes, large_lanes) = (small.to_bitmask() as u8, large.to_bitmask() as u8);
            let uncertain = uncertain.to_bitmask() as u8;
            *record = Touched { index, small: small_lanes, large: large_lanes, uncertain };
            rare_sum += mean.simd_lt(RARE).select(mean, zero);
            pack(simd, mean, (small, small_lanes), small_means, &mut smalls);
            pack(simd, mean, (large, large_lanes), large_means, &mut larges);
        }
        let unused = records.len();
        let touched = self.vectors.len() - unused;
        zero.store_slice(&mut small_means[smalls as usize..][..LANES]);
        splat(simd, poisson::NONE).store_slice(&mut large_means[larges as usize..][..LANES]);
        (self.small.len, self.large.len, self.touched) = (smalls, larges, touched);
        self.rare_mean += rare_sum.reduce_sum();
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
        self.rings.clear();
        let mut clock = random.exponential(simd);
        while clock < self.rare_mean {
            self.rings.push(clock);
            clock += random.exponential(simd);
        }
        let mut sum = splat(simd, 0.0);
        for (mean, count) in self.small.vectors() {
            let drawn = poisson::small(simd, mean.load(simd), random.uniforms(simd));
            count.store(drawn);
            sum += drawn;
        }
        sum.reduce_sum() + self.rings.len() as f64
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
        let (vectors, mut done) = ((self.large.len as usize).div_ceil(LANES), 0);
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
    pub fn deal<S: Simd, const HUGE: bool>(&mut self, simd: S, cells: &mut [Block]) {
        if !self.rings.is_empty() {
            find_rare_cells(simd, self, cells);
        }
        let (small_counts, large_counts) = (flat(&self.small.counts), flat(&self.large.counts));
        let (mut smalls, mut larges) = (0, 0);
        for touched in &self.vectors[..self.touched] {
            let cell = &mut cells[touched.index as usize];
            let mean = cell.load(simd);
            // Where masks are bits, loading them is cheaper than comparing again.
            let (uncertain, (small, large)) = if S::f64s::LEN == LANES {
                let small = Mask::from_bitmask(simd, touched.small.into());
                let large = Mask::from_bitmask(simd, touched.large.into());
                (Mask::from_bitmask(simd, touched.uncertain.into()), (small, large))
            } else {
                let uncertain = uncertain::<S, HUGE>(simd, mean);
                (uncertain, small_and_large(mean, uncertain))
            };
            let few = unpack(simd, (small, touched.small), small_counts, &mut smalls);
            let many = unpack(simd, (large, touched.large), large_counts, &mut larges);
            let drawn = Floats::from_bits(few.to_bits() | many.to_bits());
            cell.store(if HUGE { uncertain.select(drawn, mean) } else { drawn });
        }
        while let Some(cell) = self.rare_cells.pop() {
            flat_mut(cells)[cell] += 1.0;
        }
    }
}

#[inline(always)]
fn uncertain<S: Simd, const HUGE: bool>(simd: S, mean: Floats<S>) -> Mask<S> {
    if HUGE { mean.simd_lt(CERTAIN) } else { Mask::splat(simd, true) }
}

#[inline(always)]
fn small_and_large<S: Simd>(mean: Floats<S>, uncertain: Mask<S>) -> (Mask<S>, Mask<S>) {
    let below_large = mean.simd_lt(LARGE);
    (below_large ^ mean.simd_lt(RARE), uncertain ^ below_large)
}

/// The same draws again, with those that were in doubt settled. The last normal is the first's.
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
    let Queues { rings, rare_cells, vectors, touched, .. } = queues;
    let is_rare = |mean: f64| mean > 0.0 && mean < RARE;
    let (mut passed, mut last) = (0.0, 0);
    for &Touched { index, .. } in &vectors[..*touched] {
        let (index, mean) = (index as usize, cells[index as usize].load(simd));
        let length = mean.simd_lt(RARE).select(mean, splat(simd, 0.0)).reduce_sum();
        last = if length > 0.0 { index } else { last };
        if rings[rare_cells.len()] >= passed + length {
            passed += length;
            continue;
        }
        for (lane, &mean) in cells[index].0.iter().enumerate().filter(|(_, mean)| is_rare(**mean)) {
            passed += mean;
            while rings[rare_cells.len()] < passed {
                rare_cells.push(index * LANES + lane);
                if rare_cells.len() == rings.len() {
                    return;
                }
            }
        }
    }
    // Summed in this order the line may end a rounding error short of the last ring.
    let lane = cells[last].0.iter().rposition(|&mean| is_rare(mean)).unwrap_or(0);
    rare_cells.resize(rings.len(), last * LANES + lane);
}
