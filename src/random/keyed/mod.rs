//! The multinomial draw for a table, whose counts do not depend on how its cells lie in vectors.
//!
//! A cell's random bits are a hash of its replicate, its try and its place. So one sampler serves
//! both layouts with the same counts: `P` replicates with one in each lane, or, if `P` is 1, one
//! replicate with a cell in each lane. `W` is the number of lanes in the CPU's vectors.
//!
//! A try draws every cell as a Poisson count. The commonest cell then absorbs the excess or
//! rejects the try. A replicate that is rejected keeps its counts, and no other waits for it.

pub mod audit;
mod hash;
mod poisson;
mod verdict;

pub use verdict::LEAST_SHARE;

use super::generator::CellKeys;
use super::multinomial::EXACT_SIZE;
use crate::numeric::simd::*;
use hash::{STEP, mix, mix_each};
use std::ops::Range;

/// Up to this size no count is drawn in halves.
pub const PLAIN_SIZE: f64 = (1u64 << 30) as f64;

/// The most cells of any draw.
pub const MOST_CELLS: usize = 400;

/// At sizes above `PLAIN_SIZE`, the least mean that is drawn in halves.
const HALVED: f64 = (1 << 22) as f64;

/// The most cells with which a draw of `size` keeps its error bound, or zero if there is no such draw.
///
/// The sums of a try must be exact, so that their order does not matter: that of the counts up to
/// `EXACT_SIZE`, and beyond it that of their deviations.
#[inline]
pub fn most_cells(size: f64) -> usize {
    match size {
        _ if size < 1.0 => 0,
        _ if size <= PLAIN_SIZE / 2.0 => 256,
        _ if size <= EXACT_SIZE / 2.0 => 128,
        _ if size > EXACT_SIZE && size <= (1u128 << 88) as f64 => MOST_CELLS,
        _ => 0,
    }
}

/// The keys of `P` replicates.
#[derive(Debug, Clone, Copy)]
pub struct Keys<const P: usize> {
    key: [u64; P],
    tick: [u64; P],
}

impl<const P: usize> Keys<P> {
    pub const NONE: Self = Self { key: [0; P], tick: [0; P] };

    pub fn get(&self, lane: usize) -> CellKeys {
        CellKeys { key: self.key[lane], tick: self.tick[lane] }
    }

    pub fn set(&mut self, lane: usize, keys: CellKeys) {
        (self.key[lane], self.tick[lane]) = (keys.key, keys.tick);
    }

    /// Begins the try of a draw: the input of the hash, to which a cell adds its place.
    #[inline(always)]
    fn base<S: Simd>(&self, simd: S) -> NativeBits<S> {
        mix_each::<S, P>(load_bits(simd, &self.tick)) + load_bits(simd, &self.key)
    }

    /// Moves the replicates `lanes` on to their next try.
    #[inline(always)]
    fn pass<S: Simd>(&mut self, simd: S, lanes: NativeMask<S>) {
        let tick = load_bits(simd, &self.tick);
        let step =
            lanes.select(NativeBits::<S>::splat(simd, STEP), NativeBits::<S>::splat(simd, 0));
        self.tick.copy_from_slice(&(tick + step).as_slice()[..P]);
    }
}

/// One try of a table: where its cells lie in the sampler, in vectors.
#[derive(Clone, Copy)]
pub struct Try<S: Simd> {
    first: usize,
    vectors: usize,
    shape: [usize; 3],
    /// Whether the second halves follow them.
    halved: bool,
    /// The input of the hash. Once the try has ended, the bits of the absorber's test.
    bits: NativeBits<S>,
}

impl<S: Simd> Try<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        Self {
            first: 0,
            vectors: 0,
            shape: [0; 3],
            halved: false,
            bits: NativeBits::<S>::splat(simd, 0),
        }
    }

    #[inline(always)]
    fn range(&self) -> Range<usize> {
        self.first..self.first + self.vectors
    }

    /// Whether the vector `index` of the sampler belongs to this try.
    #[inline(always)]
    pub fn has(&self, index: usize) -> bool {
        (self.first..self.first + (self.vectors << u32::from(self.halved))).contains(&index)
    }
}

/// The cells of one try of several tables, end to end. It carries nothing from one to the next.
#[derive(Debug, Default)]
pub struct KeyedSampler {
    cells: usize,
    means: Vec<Block>,
    bits: Vec<Block>,
    counts: Vec<Block>,
    /// The cells with small means that may have somebody.
    few: Vec<u32>,
    /// For each vector, as bits, the cells that it could not settle.
    hard: Vec<u8>,
}

impl KeyedSampler {
    /// Adds room for so many vectors, and returns the first.
    #[inline(always)]
    fn extend<const W: usize>(&mut self, vectors: usize) -> usize {
        let first = self.cells / W;
        self.cells += vectors * W;
        if self.cells + LANES > self.means.len() * LANES {
            self.grow();
        }
        first
    }

    #[cold]
    fn grow(&mut self) {
        let blocks = (self.cells / LANES + 2).next_power_of_two();
        for cells in [&mut self.means, &mut self.bits, &mut self.counts] {
            cells.resize(blocks, Block::default());
        }
        self.few.resize((blocks + 1) * LANES, 0);
        self.hard.resize(blocks * LANES, 0);
    }

    /// Adds the try of a table with so many planes of rows of vectors, which are drawn as one
    /// multinomial. Its `means` are yet to be set, unless it takes the place of an earlier try with
    /// the same.
    #[inline(always)]
    pub fn begin<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        keys: &Keys<P>,
        shape @ [planes, rows, span]: [usize; 3],
    ) -> Try<S> {
        let (vectors, bits) = (planes * rows * span, keys.base(simd));
        Try { first: self.extend::<W>(vectors), vectors, shape, halved: false, bits }
    }

    #[inline(always)]
    pub fn means<S: Simd, const W: usize>(&mut self, of: &Try<S>) -> &mut [[f64; W]] {
        &mut vectors_mut(&mut self.means)[of.range()]
    }

    /// The counts of a try that was judged.
    #[inline(always)]
    pub fn counts<S: Simd, const W: usize>(&self, of: &Try<S>) -> &[[f64; W]] {
        &vectors(&self.counts)[of.range()]
    }

    /// Ends the latest try, whose means sum to `size`. Where that calls for it, half of each large
    /// mean goes to a cell of its own.
    #[inline(always)]
    pub fn end<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        this: &mut Try<S>,
        keys: &Keys<P>,
        size: Native<S>,
    ) {
        // The steps of the hash lie far apart, so that the CPU has other work while it waits for each.
        let bits = &mut words_mut::<W>(&mut self.bits)[this.range()];
        hash::fill::<S, W, P>(simd, this.bits, this.shape, bits);
        this.bits = mix_each::<S, P>(this.bits);
        let lanes = size.simd_gt(PLAIN_SIZE) & size.simd_le(EXACT_SIZE);
        this.halved = lanes.any_true();
        if !this.halved {
            return;
        }
        let (second, salt) = (self.extend::<W>(this.vectors), load_bits(simd, &keys.tick));
        let (means, halves) = vectors_mut::<W>(&mut self.means).split_at_mut(second);
        for (mean, half) in means[this.range()].iter_mut().zip(halves) {
            let whole = load(simd, mean);
            let part = (lanes & whole.simd_ge(HALVED)).select(whole * 0.5, all(simd, 0.0));
            store::<S, W>(whole - part, mean);
            store::<S, W>(part, half);
        }
        let (bits, others) = words_mut::<W>(&mut self.bits).split_at_mut(second);
        for (bits, other) in bits[this.range()].iter().zip(others) {
            mix::<S>(load_bits(simd, bits) + salt).store_slice(other);
        }
    }

    /// Adds the halves of a try together again.
    #[inline(always)]
    fn join<S: Simd, const W: usize>(&mut self, simd: S, this: &Try<S>) {
        for cells in [&mut self.means, &mut self.counts] {
            let (first, second) = vectors_mut::<W>(cells).split_at_mut(this.range().end);
            for (first, second) in first[this.range()].iter_mut().zip(second) {
                store::<S, W>(load(simd, first) + load(simd, second), first);
            }
        }
    }
}

#[inline(always)]
fn vectors<const W: usize>(blocks: &[Block]) -> &[[f64; W]] {
    flat(blocks).as_chunks().0
}

#[inline(always)]
fn vectors_mut<const W: usize>(blocks: &mut [Block]) -> &mut [[f64; W]] {
    flat_mut(blocks).as_chunks_mut().0
}

#[inline(always)]
fn words_mut<const W: usize>(blocks: &mut [Block]) -> &mut [[u64; W]] {
    bytemuck::cast_slice_mut::<_, u64>(blocks).as_chunks_mut().0
}
