//! Turns each cell's mean and bits into a Poisson count.
//!
//! One pass in vectors decides nearly all. It lists the others without a branch, for later.

use super::{KeyedSampler, Keys, hash, vectors, vectors_mut};
use crate::numeric::simd::*;
use crate::random::generator::{uniforms, ziggurat::ZIGGURAT};
use crate::random::poisson::{LARGE, large_unsettled, quantile, small};
use fearless_simd::u16x8;

/// For each mask, its lanes that are set.
static SET_LANES: [[u16; LANES]; 256] = {
    let (mut table, mut mask) = ([[0; LANES]; 256], 0);
    while mask < table.len() {
        let (mut left, mut place) = (mask, 0);
        while left != 0 {
            table[mask][place] = left.trailing_zeros() as u16;
            (left, place) = (left & (left - 1), place + 1);
        }
        mask += 1;
    }
    table
};

impl KeyedSampler {
    /// Draws the tries that were begun since the last draw. `keys_of` gives those of a vector.
    #[inline(always)]
    pub fn draw<'a, S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        keys_of: impl Fn(usize) -> &'a Keys<P>,
    ) {
        for listed in 0..draw_vectors::<S, W>(simd, self) {
            let cell = self.hard[listed] as usize;
            settle(simd, self, cell, keys_of(cell / W).tick[cell % P]);
        }
    }
}

/// Draws all cells, and returns how many of them are listed as `hard`.
#[simd]
fn draw_vectors<S: Simd, const W: usize>(simd: S, sampler: &mut KeyedSampler) -> usize {
    let KeyedSampler { cells, means, bits, counts, few, hard } = sampler;
    let (cells, ziggurat, zero) = (std::mem::take(cells), &*ZIGGURAT, all(simd, 0.0));
    let bits: &[u64] = bytemuck::cast_slice(bits);
    let (mut few_len, mut hard_len, mut first) = (0, 0, u16x8::splat(simd, 0));
    let inputs = vectors::<W>(means)[..cells / W].iter().zip(bits.as_chunks::<W>().0);
    for ((mean, bits), count) in inputs.zip(vectors_mut::<W>(counts)) {
        let (mean, uniform) = (load(simd, mean), uniforms::<S, Native<S>>(load_bits(simd, bits)));
        let large = mean.simd_ge(LARGE);
        // e^-mean is above 1 - mean, so all other small means draw zero.
        let some = uniform.simd_gt(-mean + 1.0).to_bitmask() & !large.to_bitmask();
        few_len += list(first, some, &mut few[few_len..]);
        if large.to_bitmask() != 0 {
            // Hidden, since plain loads are quicker than the compiler's gather.
            let (normal, unsure) = ziggurat.begin::<S, Native<S>>(simd, std::hint::black_box(bits));
            let (drawn, doubtful) = from_normal(simd, mean.max(LARGE), normal);
            store::<S, W>(large.select(drawn, zero), count);
            let open = (unsure.to_bitmask() | doubtful.to_bitmask()) & large.to_bitmask();
            hard_len += list(first, open, &mut hard[hard_len..]);
        } else {
            store::<S, W>(zero, count);
        }
        first += W as u16;
    }

    // An empty cell after the last pads the list.
    flat_mut(means)[cells] = 0.0;
    few[few_len..][..LANES].fill(cells as u16);
    let (means, counts) = (flat(means), flat_mut(counts));
    let (bits, counts) = (&bits[..means.len()], &mut counts[..means.len()]);
    for cells in &few.as_chunks::<LANES>().0[..few_len.div_ceil(LANES)] {
        let (mut mean, mut own) = ([0.0; LANES], [0; LANES]);
        for lane in 0..LANES {
            (mean[lane], own[lane]) = (means[cells[lane] as usize], bits[cells[lane] as usize]);
        }
        let uniform = uniforms(Bits::load_array(simd, own));
        let drawn = small(simd, Floats::load_array(simd, mean), uniform).to_array();
        for lane in 0..LANES {
            counts[cells[lane] as usize] = drawn[lane];
        }
    }
    hard_len
}

/// Writes the cells `lanes` of the vector that begins at `first`, and returns how many.
#[inline(always)]
fn list<S: Simd>(first: u16x8<S>, lanes: u64, to: &mut [u16]) -> usize {
    let set = u16x8::from_slice(first.simd, &SET_LANES[usize::from(lanes as u8)]);
    (set + first).store_slice(&mut to[..LANES]);
    (lanes as u8).count_ones() as usize
}

/// The root is the CPU's, whose divider has nothing else to do here.
#[inline(always)]
fn from_normal<S: Simd>(simd: S, mean: Native<S>, normal: Native<S>) -> (Native<S>, NativeMask<S>) {
    large_unsettled(simd, mean, all(simd, 1.0) / mean.sqrt(), normal)
}

/// Draws one large mean by the whole method.
#[simd]
fn settle<S: Simd>(simd: S, sampler: &mut KeyedSampler, cell: usize, tick: u64) {
    let (mean, bits) = (flat(&sampler.means)[cell], flat(&sampler.bits)[cell].to_bits());
    let normal = ZIGGURAT.finish(bits, hash::further(bits, tick));
    let (count, doubtful) = from_normal(simd, all(simd, mean), all(simd, normal));
    flat_mut(&mut sampler.counts)[cell] =
        if doubtful.any_true() { quantile(mean, normal) } else { count[0] };
}
