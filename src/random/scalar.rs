//! One draw at a time, at any size, by the same methods as a generation's.

use super::multinomial::{CERTAIN, EXACT_SIZE, ROOT_ALLOWANCE, absorber};
use super::poisson::{self, LARGE, NONE};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::Random;

/// A Poisson count.
pub fn poisson(isa: Isa, mean: Wide, random: &mut Random) -> Wide {
    if mean.to_f64() >= CERTAIN {
        return mean;
    }
    dispatch!(isa, simd => plain_poisson(simd, mean.to_f64(), random)).into()
}

/// Draws the successes among `trials` independent trials, at a `chance` of one half or less.
pub fn binomial(isa: Isa, trials: Wide, chance: Wide, random: &mut Random) -> Wide {
    let (size, mean) = (trials.to_f64(), trials * chance);
    if mean.to_f64() < LARGE && size <= EXACT_SIZE {
        return small_binomial(size, chance.to_f64(), random.uniform()).into();
    }
    if size >= CERTAIN {
        return poisson(isa, mean, random);
    }
    dispatch!(isa, simd => plain_binomial(simd, size, mean.to_f64(), random)).into()
}

/// Draws by inversion: terms are summed until they pass a uniform.
#[inline]
fn small_binomial(trials: f64, chance: f64, uniform: f64) -> f64 {
    // The first term is at least 1 - mean, which nearly always decides for a rare class.
    if uniform <= 1.0 - trials * chance {
        return 0.0;
    }
    let (mut term, odds) = (libm::exp(trials * libm::log1p(-chance)), chance / (1.0 - chance));
    let (mut count, mut left) = (0.0, uniform - term);
    while left > 0.0 && count < trials && term > 1e-18 {
        term *= odds * (trials - count) / (count + 1.0);
        count += 1.0;
        left -= term;
    }
    count
}

#[simd]
fn plain_poisson<S: Simd>(simd: S, mean: f64, random: &mut Random) -> f64 {
    let alone =
        |others: f64| Mask::from_bitmask(simd, 1).select(splat(simd, mean), splat(simd, others));
    if mean < LARGE {
        return poisson::small(simd, alone(0.0), splat(simd, random.uniform()))[0];
    }
    let means = alone(NONE);
    if (ROOT_ALLOWANCE * ROOT_ALLOWANCE..=EXACT_SIZE).contains(&mean) {
        return poisson::large_in_halves(simd, means, random)[0];
    }
    poisson::large(simd, means, poisson::inverse_root(simd, means), random.normals(simd))[0]
}

/// Draws a binomial count in which the failures absorb. Beyond whole floats they are drawn too, and
/// the excess is taken back.
#[simd]
fn plain_binomial<S: Simd>(simd: S, size: f64, mean: f64, random: &mut Random) -> f64 {
    loop {
        let drawn = plain_poisson(simd, mean, random);
        if size > EXACT_SIZE {
            let excess =
                (drawn - mean) + (plain_poisson(simd, size - mean, random) - (size - mean));
            return drawn - (excess * (mean / size)).round_ties_even();
        }
        if absorber::accepts(size - mean, size - drawn, random.exponential(simd)) {
            return drawn;
        }
    }
}
