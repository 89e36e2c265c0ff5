//! Accepts or rejects a try, in each lane. `multinomial/absorber.rs` explains the test.

use super::hash::mix_each;
use super::{KeyedSampler, Keys, Try, vectors, vectors_mut};
use crate::numeric::simd::math::TWO_52;
use crate::numeric::simd::*;
use crate::random::generator::{uniform, uniforms};
use crate::random::multinomial::{EXACT_SIZE, absorber};
use std::f64::consts::LN_2;

/// The least share of the commonest cell, with which a draw takes √8 tries.
pub const LEAST_SHARE: f64 = 0.125;

/// The outcome of a try.
#[derive(Clone, Copy)]
pub struct Verdict<S: Simd> {
    pub accepted: NativeMask<S>,
    /// The replicates in which no cell is common enough. They have used up no random bits.
    pub unserved: NativeMask<S>,
    /// The absorber's number among the cells, and what it gives up.
    absorber: Native<S>,
    excess: Native<S>,
}

/// The numbers of the cells in the first vector. Each vector adds `W`.
#[inline(always)]
fn first_cells<S: Simd, const W: usize, const P: usize>(simd: S) -> Native<S> {
    load(simd, &std::array::from_fn::<_, W, _>(|lane| (lane / P) as f64))
}

impl<S: Simd> Verdict<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        let (nobody, zero) = (NativeMask::<S>::splat(simd, false), all(simd, 0.0));
        Self { accepted: nobody, unserved: nobody, absorber: zero, excess: zero }
    }

    /// The final counts of a vector. It must be called for all of a try's vectors in turn.
    #[inline(always)]
    pub fn next<const W: usize>(&mut self, simd: S, counts: &[f64; W]) -> Native<S> {
        let surplus = self.absorber.simd_eq(0.0).select(self.excess, all(simd, 0.0));
        self.absorber -= W as f64;
        load(simd, counts) - surplus
    }
}

impl KeyedSampler {
    /// Judges a try that was drawn. A lane whose `size` is zero holds no replicate.
    #[inline(always)]
    pub fn judge<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        this: &Try<S>,
        keys: &mut Keys<P>,
        size: Native<S>,
    ) -> Verdict<S> {
        if this.halved {
            self.join::<S, W>(simd, this);
        }
        let (independent, zero) = (size.simd_gt(EXACT_SIZE), all(simd, 0.0));
        let mut verdict = Verdict::none(simd);
        let exact = size.simd_gt(0.0) & !independent;
        if exact.any_true() {
            verdict = self.absorb::<S, W, P>(simd, this, size, exact);
        }
        if independent.any_true() {
            self.take_back::<S, W, P>(simd, this, size, independent);
            verdict.accepted |= independent;
            verdict.excess = independent.select(zero, verdict.excess);
        }
        keys.pass(simd, !verdict.unserved);
        verdict
    }

    /// Lets the first of the commonest cells absorb the excess, in the replicates `lanes`.
    #[inline(always)]
    fn absorb<S: Simd, const W: usize, const P: usize>(
        &self,
        simd: S,
        this: &Try<S>,
        size: Native<S>,
        lanes: NativeMask<S>,
    ) -> Verdict<S> {
        let (zero, first) = (all(simd, 0.0), first_cells::<S, W, P>(simd));
        let (mut top, mut own, mut at, mut total, mut here) = (zero, zero, zero, zero, first);
        let means = &vectors::<W>(&self.means)[this.range()];
        for (mean, count) in means.iter().zip(self.counts::<S, W>(this)) {
            let (mean, count) = (load(simd, mean), load(simd, count));
            let higher = mean.simd_gt(top);
            (top, own, at) = (top.max(mean), higher.select(count, own), higher.select(here, at));
            (total, here) = (total + count, here + W as f64);
        }
        if P == 1 {
            let highest = top.reduce_max();
            let place = top.simd_eq(highest).select(at, all(simd, f64::MAX)).reduce_min();
            own = all(
                simd,
                (top.simd_eq(highest) & at.simd_eq(place)).select(own, zero).reduce_max(),
            );
            (top, at, total) =
                (all(simd, highest), all(simd, place), all(simd, total.reduce_sum()));
        }
        let (excess, unserved) = (total - size, lanes & top.simd_lt(size * LEAST_SHARE));
        let accepted =
            accepts(simd, lanes & !unserved, top, own - excess, mix_each::<S, P>(this.base));
        Verdict { accepted, unserved, absorber: at - first, excess }
    }

    /// Takes the excess back from the cells in proportion, in the replicates `lanes`.
    #[inline(always)]
    fn take_back<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        this: &Try<S>,
        size: Native<S>,
        lanes: NativeMask<S>,
    ) {
        let means = &vectors::<W>(&self.means)[this.range()];
        let counts = &mut vectors_mut::<W>(&mut self.counts)[this.range()];
        let mut excess = all(simd, 0.0);
        for (mean, count) in means.iter().zip(&*counts) {
            excess += load(simd, count) - load(simd, mean).round_ties_even();
        }
        if P == 1 {
            excess = all(simd, excess.reduce_sum());
        }
        let share = lanes.select(excess / size, all(simd, 0.0));
        for (mean, count) in means.iter().zip(counts) {
            store::<S, W>(load(simd, count) - (load(simd, mean) * share).round_ties_even(), count);
        }
    }
}

/// The error of `rough_exponential` is below this.
const ROUGHNESS: f64 = 2e-5;

/// -ln of the uniform that `bits` give.
#[inline(always)]
fn rough_exponential<S: Simd>(bits: NativeBits<S>) -> Native<S> {
    let float = Native::<S>::from_bits;
    let uniform = uniforms::<S, Native<S>>(bits).to_bits();
    let twos = float((uniform >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0);
    let x = float((uniform << 12 >> 12) | 1f64.to_bits()) - 1.0;
    let high = (x * 0.032_158_45 - 0.136_062_75) * x + 0.289_474_78;
    twos * -LN_2 - ((high * x - 0.491_908_96) * x + 0.999_495_56) * x
}

/// Which of `lanes` pass `absorber::accepts`.
#[inline(always)]
fn accepts<S: Simd>(
    simd: S,
    lanes: NativeMask<S>,
    mean: Native<S>,
    count: Native<S>,
    bits: NativeBits<S>,
) -> NativeMask<S> {
    // The cost is the sum of |ln(j / mean)| over the j between the mode and the count. It lies
    // between the sum of |j - mean| over the larger of the count and the mean, and over the smaller.
    let (exponential, mode) = (rough_exponential::<S>(bits), mean.floor());
    let area = (count - mode) * ((count - mode + 1.0) * 0.5 + (mode - mean));
    let yes = area.simd_lt((exponential - ROUGHNESS) * count.min(mean)) & count.simd_gt(0.0);
    let no = area.simd_gt((exponential + ROUGHNESS) * count.max(mean)) | count.simd_lt(0.0);
    let open = (lanes & !(yes | no)).to_bitmask();
    if open == 0 {
        return lanes & yes;
    }
    let decided = decide(open, mean.as_slice(), count.as_slice(), bits.as_slice());
    (lanes & yes) | NativeMask::<S>::from_bitmask(simd, decided)
}

#[cold]
#[inline(never)]
fn decide(open: u64, means: &[f64], counts: &[f64], bits: &[u64]) -> u64 {
    let accepts = |&lane: &usize| {
        open >> lane & 1 == 1
            && absorber::accepts(means[lane], counts[lane], -libm::log(uniform(bits[lane])))
    };
    (0..means.len()).filter(accepts).map(|lane| 1 << lane).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use fearless_simd::Fallback;

    #[test]
    fn the_rough_exponential_is_within_its_margin() {
        for shift in [0, 1, 7, 30, 51] {
            for bits in (0..=u16::MAX).map(|point| u64::from(point) << 48 >> shift) {
                let vector = NativeBits::<Fallback>::splat(Fallback::new(), bits);
                let error = rough_exponential::<Fallback>(vector)[0] + uniform(bits).ln();
                assert!(error.abs() < 0.6 * ROUGHNESS, "{bits}: {error}");
            }
        }
    }

    #[test]
    fn lanes_accept_as_one_absorber_does() {
        let (simd, mut random) = (Fallback::new(), Random::new([5; 32], 0));
        let every = NativeMask::<Fallback>::splat(simd, true);
        for _ in 0..1_000_000 {
            let mean = LEAST_SHARE * (38.0 * random.uniform().powi(3)).exp();
            let count = (mean + (mean.sqrt() + 1.0) * 6.0 * (random.uniform() - 0.5)).round();
            let bits = random.below(u64::MAX);
            let vector = NativeBits::<Fallback>::splat(simd, bits);
            let seen = accepts(simd, every, all(simd, mean), all(simd, count), vector);
            let expected = absorber::accepts(mean, count, -libm::log(uniform(bits)));
            assert_eq!(seen.all_true(), expected, "{mean} {count} {bits}");
        }
    }
}
