//! Turns each cell's mean and bits into a Poisson count.
//!
//! One pass in vectors decides nearly all. It lists the others without a branch, for later.

use super::{KeyedSampler, Keys, hash, vectors, vectors_mut};
use crate::numeric::set_bits;
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;
use crate::random::generator::{uniforms, ziggurat::ZIGGURAT};
use crate::random::poisson::{LARGE, quantile, small};
use fearless_simd::u32x8;

/// For each mask, its lanes that are set.
static SET_LANES: [[u32; LANES]; 256] = {
    let (mut table, mut mask) = ([[0; LANES]; 256], 0);
    while mask < table.len() {
        let (mut left, mut place) = (mask, 0);
        while left != 0 {
            table[mask][place] = left.trailing_zeros();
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
        let vectors = self.cells / W;
        draw_vectors::<S, W>(simd, self);
        for first in (0..vectors).step_by(8) {
            let Some(bytes) = self.hard[first..].first_chunk_mut() else { break };
            for bit in set_bits(u64::from_le_bytes(std::mem::take(bytes))) {
                let (vector, lane) = (first + bit / 8, bit % 8);
                settle(simd, self, vector * W + lane, keys_of(vector).tick[lane % P]);
            }
        }
    }
}

/// Draws all cells but those that it marks as `hard`, of which none may be marked yet.
#[simd]
fn draw_vectors<S: Simd, const W: usize>(simd: S, sampler: &mut KeyedSampler) {
    let KeyedSampler { cells, means, bits, counts, few, hard } = sampler;
    let (cells, ziggurat, zero) = (std::mem::take(cells), &*ZIGGURAT, all(simd, 0.0));
    let (bits, few): (&[u64], _) = (bytemuck::cast_slice(bits), few.as_mut_slice());
    let (end, mut few_len) = (cells / W, 0);
    let (all_means, all_bits) = (&vectors::<W>(means)[..end], &bits.as_chunks::<W>().0[..end]);
    let (all_counts, hard) = (&mut vectors_mut::<W>(counts)[..end], &mut hard[..end]);
    // Hidden, since plain loads are quicker than the compiler's gather.
    let words = &std::hint::black_box(all_bits)[..end];
    for at in 0..end {
        let (mean, bits) = (load(simd, &all_means[at]), load_bits(simd, &all_bits[at]));
        let large = mean.simd_ge(LARGE);
        if large.to_bitmask() != (1 << W) - 1 {
            // e^-mean is above 1 - mean, so all other small means draw zero.
            let above_one = Native::<S>::from_bits((bits >> 12) | 1f64.to_bits());
            let some =
                (above_one + mean).simd_ge(2f64.next_down()).to_bitmask() & !large.to_bitmask();
            let set = u32x8::from_slice(simd, &SET_LANES[usize::from(some as u8)]);
            (set + (at * W) as u32).store_slice(&mut few[few_len as usize..][..LANES]);
            few_len += some.count_ones();
            if large.to_bitmask() == 0 {
                store::<S, W>(zero, &mut all_counts[at]);
                continue;
            }
        }
        let (normal, unsure) = ziggurat.begin::<S, Native<S>>(bits, &words[at]);
        let (drawn, doubtful) = from_normal(simd, mean, normal);
        let drawn = drawn.to_bits() & large.to_vector().bitcast::<NativeBits<S>>();
        store::<S, W>(Native::<S>::from_bits(drawn), &mut all_counts[at]);
        hard[at] = ((unsure | doubtful).to_bitmask() & large.to_bitmask()) as u8;
    }

    // An empty cell after the last pads the list.
    let few_len = few_len as usize;
    flat_mut(means)[cells] = 0.0;
    few[few_len..][..LANES].fill(cells as u32);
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
}

/// The counts and the doubtful lanes of `poisson::large_unsettled`. A count is negative only if it is
/// doubtful, or if its normal is in the ziggurat's tail. It is written for the CPU's own root, since
/// its divider has nothing else to do here.
#[inline(always)]
fn from_normal<S: Simd>(simd: S, mean: Native<S>, normal: Native<S>) -> (Native<S>, NativeMask<S>) {
    let (root, whole, square) = (mean.sqrt(), mean.floor(), fma(normal, normal, all(simd, 2.0)));
    // Halving the exponent field gives the inverse of the root to 3.5%, and the margin allows for that.
    let inverse = NativeBits::<S>::splat(simd, 0x5FE6_EB50 << 32) - (mean.to_bits() >> 1);
    let ratio = square * Native::<S>::from_bits(inverse);
    let even = fma(square, all(simd, 1.0 / 6.0), mean - whole - 0.5);
    let rest = fma(fma(ratio, all(simd, -1.0 / 72.0), root), normal, even);
    let steps = rest.round_ties_even();
    let sure = fma(ratio, fma(ratio, all(simd, -0.0108), square * -0.000_18), all(simd, 0.5));
    (whole + steps, (rest - steps).abs().simd_gt(sure))
}

/// Draws one large mean by the whole method.
#[simd]
fn settle<S: Simd>(simd: S, sampler: &mut KeyedSampler, cell: usize, tick: u64) {
    let (mean, bits) = (flat(&sampler.means)[cell], flat(&sampler.bits)[cell].to_bits());
    let normal = ZIGGURAT.finish(bits, hash::further(bits, tick));
    let (count, doubtful) = from_normal(simd, all(simd, mean), all(simd, normal));
    flat_mut(&mut sampler.counts)[cell] =
        if doubtful.any_true() { quantile(mean, normal) } else { count[0].max(0.0) };
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::Fallback;

    #[test]
    fn a_count_that_is_not_doubtful_is_the_exact_quantile() {
        let simd = Fallback::new();
        for mean in (0..400).map(|step| LARGE * 1.03f64.powi(step)) {
            for normal in (0..2000).map(|step| -8.577 + 0.00779 * f64::from(step)) {
                let (count, doubtful) = from_normal(simd, all(simd, mean), all(simd, normal));
                // Only the ziggurat's tail, which `settle` draws, can give a negative count.
                let count = if normal < -4.04 { count[0].max(0.0) } else { count[0] };
                let right = count == quantile(mean, normal);
                assert!(right || doubtful.any_true(), "mean {mean}, normal {normal}");
            }
        }
    }
}
