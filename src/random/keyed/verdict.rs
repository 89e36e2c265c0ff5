//! Accepts or rejects a try, in each lane. `multinomial/absorber.rs` explains the test.

use super::{KeyedSampler, Keys, Try, vectors, vectors_mut};
use crate::numeric::simd::math::{TWO_52, fma};
use crate::numeric::simd::*;
use crate::random::generator::{uniform, uniforms};
use crate::random::multinomial::{EXACT_SIZE, absorber};
use std::f64::consts::LN_2;

/// The least share of the commonest cell, with which a draw takes √8 tries.
pub const LEAST_SHARE: f64 = 0.125;

/// The same under growth. It is higher, so that no rounding can take it below `LEAST_SHARE`.
const LEAST_FREE_SHARE: f64 = 1.0 / 7.0;

/// The outcome of a try.
#[derive(Clone, Copy)]
pub struct Verdict<S: Simd> {
    pub accepted: NativeMask<S>,
    /// The replicates in which no cell is common enough, or that died out. They have used up no
    /// random bits.
    pub unserved: NativeMask<S>,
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
        let verdict = self.judge_fixed::<S, W, P>(simd, this, size);
        keys.pass(simd, !verdict.unserved);
        verdict
    }

    /// Judges a try under growth, in which the lanes `free` have a Poisson number of offspring with
    /// the mean `size`. Their counts stand as drawn, unless they exceed the `ceiling`. The lane's
    /// further tries must then be of that size, and not free. Also returns the numbers born.
    #[inline(always)]
    pub fn judge_growth<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        this: &Try<S>,
        keys: &mut Keys<P>,
        [size, ceiling]: [Native<S>; 2],
        free: NativeMask<S>,
    ) -> (Verdict<S>, Native<S>) {
        let zero = all(simd, 0.0);
        let mut verdict = self.judge_fixed::<S, W, P>(simd, this, free.select(zero, size));
        let (mut top, mut born, mut excess) = (zero, zero, zero);
        if free.any_true() {
            let means = &vectors::<W>(&self.means)[this.range()];
            for (mean, count) in means.iter().zip(self.counts::<S, W>(this)) {
                let (mean, count) = (load(simd, mean), load(simd, count));
                (top, born) = (top.max(mean), born + count);
                excess += count - mean.round_ties_even();
            }
            if P == 1 {
                top = all(simd, top.reduce_max());
                (born, excess) = (all(simd, born.reduce_sum()), all(simd, excess.reduce_sum()));
            }
            let exact = ceiling.simd_le(EXACT_SIZE);
            // A lane that has exceeded its ceiling cannot give up, so its absorber is checked first.
            let scattered = exact & top.simd_lt(size * LEAST_FREE_SHARE);
            let over = exact.select(born - ceiling, (size - ceiling) + excess).simd_gt(0.0);
            verdict.unserved |= free & (scattered | born.simd_eq(0.0));
            verdict.accepted |= free & !over & !verdict.unserved;
            born = scattered.select(ceiling, born);
        }
        keys.pass(simd, !verdict.unserved);
        (verdict, free.select(born, size))
    }

    #[inline(always)]
    fn judge_fixed<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        this: &Try<S>,
        size: Native<S>,
    ) -> Verdict<S> {
        if this.halved {
            self.join::<S, W>(simd, this);
        }
        let independent = size.simd_gt(EXACT_SIZE);
        let nobody = NativeMask::<S>::splat(simd, false);
        let mut verdict = Verdict { accepted: nobody, unserved: nobody };
        let exact = size.simd_gt(0.0) & !independent;
        if exact.any_true() {
            verdict = self.absorb::<S, W, P>(simd, this, size, exact);
        }
        if independent.any_true() {
            self.take_back::<S, W, P>(simd, this, size, independent);
            verdict.accepted |= independent;
        }
        verdict
    }

    /// Lets the first of the commonest cells absorb the excess, in the replicates `lanes`.
    #[inline(always)]
    fn absorb<S: Simd, const W: usize, const P: usize>(
        &mut self,
        simd: S,
        this: &Try<S>,
        size: Native<S>,
        lanes: NativeMask<S>,
    ) -> Verdict<S> {
        let exponential = rough_exponential::<S>(this.bits);
        // The cells are numbered in the last bits of 2^52.
        let mut here = load(simd, &std::array::from_fn::<_, W, _>(|lane| TWO_52 + lane as f64));
        let (mut top, mut at, mut total) = (all(simd, 0.0), here, all(simd, 0.0));
        let means = &vectors::<W>(&self.means)[this.range()];
        let counts = &mut vectors_mut::<W>(&mut self.counts)[this.range()];
        for (mean, count) in means.iter().zip(&*counts) {
            let mean = load(simd, mean);
            (top, at) = (top.max(mean), mean.simd_gt(top).select(here, at));
            (total, here) = (total + load(simd, count), here + W as f64);
        }
        if P == 1 {
            let highest = top.reduce_max();
            at = all(simd, top.simd_eq(highest).select(at, all(simd, f64::MAX)).reduce_min());
            (top, total) = (all(simd, highest), all(simd, total.reduce_sum()));
        }
        let (cells, mut own) = (counts.as_flattened_mut(), [0.0; P]);
        let at: [usize; P] = std::array::from_fn(|lane| at[lane].to_bits() as u32 as usize);
        (0..P).for_each(|lane| own[lane] = cells[at[lane]]);
        let left = lanes.select(load(simd, &own) + (size - total), load(simd, &own));
        (0..P).for_each(|lane| cells[at[lane]] = left[lane]);
        let unserved = lanes & top.simd_lt(size * LEAST_SHARE);
        let accepted = accepts::<S>(lanes & !unserved, top, left, (this.bits, exponential));
        Verdict { accepted, unserved }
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
    let term = |value| all(x.token(), value);
    let high = fma(x, term(-0.032_158_45), term(0.136_062_75));
    let low = fma(x, term(0.491_908_96), term(-0.999_495_56));
    fma(fma(fma(high, x, term(-0.289_474_78)), x * x, low), x, twos * -LN_2)
}

/// Which of `lanes` pass `absorber::accepts`.
#[inline(always)]
fn accepts<S: Simd>(
    lanes: NativeMask<S>,
    mean: Native<S>,
    count: Native<S>,
    (bits, exponential): (NativeBits<S>, Native<S>),
) -> NativeMask<S> {
    let bounds = [(exponential - ROUGHNESS).max(0.0), exponential + ROUGHNESS];
    let exact = move |lane: usize| -libm::log(uniform(bits[lane]));
    absorber::accepts_between::<S, _>(lanes, [mean, count], bounds, exact)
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
            let test = (vector, rough_exponential::<Fallback>(vector));
            let seen = accepts::<Fallback>(every, all(simd, mean), all(simd, count), test);
            let expected = absorber::accepts(mean, count, -libm::log(uniform(bits)));
            assert_eq!(seen.all_true(), expected, "{mean} {count} {bits}");
        }
    }
}
