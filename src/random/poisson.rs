//! Eight Poisson draws at a time, each by inverting the distribution function.
//!
//! `mod.rs` derives the error bounds.

use crate::numeric::simd::math::{TWO_52, exp, fma, inverse_sqrt};
use crate::numeric::simd::*;
use crate::random::Random;
use std::f64::consts::FRAC_1_SQRT_2;

/// The least mean for `large`. Its margin holds from 4 on; around 8 summing the terms costs as
/// much as settling the doubtful cases of the series.
pub const LARGE: f64 = 8.0;

/// From here on the ten-term series is closer than summing the terms in floats.
const LONG_SERIES: f64 = 512.0;

/// Draws for means below `LARGE`, zero included: adds up the terms until they pass a uniform.
#[inline(always)]
pub fn small<S: Simd>(simd: S, mean: Floats<S>, uniform: Floats<S>) -> Floats<S> {
    /// Terms between two looks at whether all lanes are done. A look is a branch that is hard to
    /// predict, and costs more than a few terms.
    const BATCH: usize = 11;
    /// 1/k! from k = 1.
    const TERMS: [f64; 5 * BATCH] = {
        let (mut table, mut factorial, mut k) = ([0.0; 5 * BATCH], 1.0, 1);
        while k <= table.len() {
            factorial *= k as f64;
            table[k - 1] = 1.0 / factorial;
            k += 1;
        }
        table
    };
    // e^-mean is above 1 - mean. Where mutants are rare this nearly always decides.
    if !uniform.simd_gt(-mean + 1.0).any_true() {
        return splat(simd, 0.0);
    }
    // The terms leave out their factor e^-mean, so that they need not wait for it. The goal is
    // lowered by more than the sum's rounding, so that the sum always reaches it.
    let goal = uniform * (1.0 - 16.0 * f64::EPSILON) * exp(simd, mean);
    let (mut power, mut sum) = (mean, splat(simd, 1.0));
    // The terms are counted in the last bits of 2^52, since whole numbers add on more of a CPU's
    // units.
    let mut count = splat(simd, TWO_52).to_bits();
    for batch in TERMS.as_chunks::<BATCH>().0 {
        for &inverse_factorial in batch {
            count -= sum.simd_lt(goal).to_vector().bitcast::<Bits<S>>();
            sum = fma(power, splat(simd, inverse_factorial), sum);
            power *= mean;
        }
        if !sum.simd_lt(goal).any_true() {
            break;
        }
    }
    Floats::from_bits(count) - TWO_52
}

/// In place of a large mean, this draws zero.
pub const NONE: f64 = -1024.0;

/// Computes 1/sqrt(mean) for `large`, or zero for `NONE`.
#[inline(always)]
pub fn inverse_root<S: Simd>(simd: S, mean: Floats<S>) -> Floats<S> {
    mean.simd_gt(0.0).select(inverse_sqrt(simd, mean), splat(simd, 0.0))
}

/// Draws for means from `LARGE` up, each the quantile that matches a standard normal.
///
/// The quantile is the floor of a series in 1/sqrt(mean) (Giles 2016, "Algorithm 955"). Four terms
/// decide it unless they land within their error bound of a whole number.
#[inline(always)]
pub fn large<S: Simd>(
    simd: S,
    mean: Floats<S>,
    inverse_root: Floats<S>,
    normal: Floats<S>,
) -> Floats<S> {
    let (count, doubtful) = large_unsettled(simd, mean, inverse_root, normal);
    if !doubtful.any_true() {
        return count;
    }
    let mut count = count.to_array();
    settle(doubtful.to_bitmask(), &mean.to_array(), &normal.to_array(), &mut count);
    Floats::load_array(simd, count)
}

/// Returns the counts from four terms, and the lanes in which they may be wrong.
#[inline(always)]
pub fn large_unsettled<S: Simd, V: Vector<S>>(
    simd: S,
    mean: V,
    inverse_root: V,
    normal: V,
) -> (V, V::Mask) {
    let square = normal * normal;
    // The whole part stays aside, so that the rest keeps its precision at any mean.
    let whole = mean.floor();
    // A half is taken off, so that the floor is the nearest whole number.
    let even =
        fma(square, V::splat(simd, 1.0 / 6.0), V::splat(simd, 1.0 / 3.0 - 0.5)) + (mean - whole);
    let odd = normal * fma(square, V::splat(simd, -1.0 / 72.0), mean - 1.0 / 36.0);
    let rest = fma(odd, inverse_root, even);
    let steps = rest.round_ties_even();
    // The margin, (w^2 + 2)^2 / (100 mean), is at least 1.6 times Giles's bound. That makes it hold
    // in the far tails too.
    let root = fma(square, V::splat(simd, 0.1), V::splat(simd, 0.2)) * inverse_root;
    let doubtful = (rest - steps).abs().simd_gt(fma(-root, root, V::splat(simd, 0.5)));
    ((whole + steps).max(0.0), doubtful)
}

/// Draws as `large` does, as the sum of two draws at half the mean.
///
/// A float normal resolves a count to about sqrt(mean) * 2^-52, so single counts are that much too
/// likely or too rare. Adding a second draw averages this out.
#[simd]
pub fn large_in_halves<S: Simd>(simd: S, mean: Floats<S>, random: &mut Random) -> Floats<S> {
    let halve = mean.simd_ge(2.0 * LARGE);
    let part = halve.select(mean * 0.5, mean);
    let root = inverse_root(simd, part);
    let first = large(simd, part, root, random.normals(simd));
    halve.select(first + large(simd, part, root, random.normals(simd)), first)
}

#[cold]
fn settle(lanes: u64, mean: &[f64; LANES], normal: &[f64; LANES], count: &mut [f64; LANES]) {
    for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
        count[lane] = quantile(mean[lane], normal[lane]);
    }
}

/// The count that matches a standard normal, where four terms leave it in doubt.
pub fn quantile(mean: f64, normal: f64) -> f64 {
    if mean < LONG_SERIES { by_summing(mean, normal) } else { by_long_series(mean, normal) }
}

fn by_summing(mean: f64, normal: f64) -> f64 {
    let goal = 0.5 * libm::erfc(-normal * FRAC_1_SQRT_2);
    let mut term = libm::exp(-mean);
    let (mut count, mut sum) = (0.0, term);
    while sum < goal && (count < mean || term > 1e-17) {
        count += 1.0;
        term *= mean / count;
        sum += term;
    }
    count
}

/// Solves Q(x, mean) = Phi(normal) for x, where Q is the regularised upper incomplete gamma
/// function. The series is the reverted Cornish-Fisher expansion of the gamma quantile.
fn by_long_series(mean: f64, normal: f64) -> f64 {
    // Row k multiplies mean^(-k/2). It holds the coefficients of w^2's powers, times w if k is odd.
    const ROWS: [&[f64]; 9] = [
        &[1.0 / 3.0, 1.0 / 6.0],
        &[-1.0 / 36.0, -1.0 / 72.0],
        &[-8.0 / 405.0, 7.0 / 810.0, 1.0 / 270.0],
        &[671.0 / 38880.0, -137.0 / 38880.0, -23.0 / 17280.0],
        &[-16.0 / 25515.0, -5189.0 / 408240.0, 5.0 / 3024.0, 19.0 / 34020.0],
        &[
            274867.0 / 146966400.0,
            2647909.0 / 293932800.0,
            -165779.0 / 195955200.0,
            -11237.0 / 43545600.0,
        ],
        &[
            5408.0 / 3444525.0,
            -39281.0 / 13778100.0,
            -9683.0 / 1530900.0,
            301.0 / 656100.0,
            13.0 / 102060.0,
        ],
        &[
            -18075959.0 / 4232632320.0,
            5006651.0 / 1511654400.0,
            834145.0 / 188116992.0,
            -1219369.0 / 4702924800.0,
            -2482411.0 / 37623398400.0,
        ],
        &[
            2790208.0 / 15345358875.0,
            27968607743.0 / 3928411872000.0,
            -4372075159.0 / 1309470624000.0,
            -678871967.0 / 218245104000.0,
            32976641.0 / 218245104000.0,
            53741.0 / 1515591000.0,
        ],
    ];
    let (root, whole) = (mean.sqrt(), mean.floor());
    let correction = ROWS.iter().enumerate().rev().fold(0.0, |higher, (k, row)| {
        let even = row.iter().rev().fold(0.0, |sum, c| sum * normal * normal + c);
        higher / root + if k % 2 == 1 { even * normal } else { even }
    });
    whole + (root * normal + (correction + (mean - whole))).floor()
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::Fallback;

    /// `points` values evenly spread over a range, offset so as to avoid round numbers.
    fn spread(low: f64, high: f64, points: u32) -> impl Iterator<Item = f64> + Clone {
        (0..points).map(move |i| low + (high - low) * (f64::from(i) + 0.37) / f64::from(points))
    }

    #[test]
    fn four_terms_and_their_margin_give_the_exact_quantile() {
        let simd = Fallback::new();
        for mean in spread(LARGE.ln(), 1e6f64.ln(), 400).map(f64::exp).chain([LARGE]) {
            // Beyond 7 a float cannot tell the distribution function from 1.
            for normal in spread(-8.58, 7.0, 2000) {
                let means = splat(simd, mean);
                let count = large(simd, means, inverse_root(simd, means), splat(simd, normal))[0];
                assert_eq!(count, quantile(mean, normal), "mean {mean}, normal {normal}");
            }
        }
    }

    #[test]
    fn the_long_series_steps_where_the_summed_terms_do() {
        let step_at = |quantile: fn(f64, f64) -> f64, mean: f64, count: f64| {
            let (mut low, mut high) = (-9.0, 9.0);
            for _ in 0..60 {
                let middle = f64::midpoint(low, high);
                *if quantile(mean, middle) < count { &mut low } else { &mut high } = middle;
            }
            0.5 * libm::erfc(-low * FRAC_1_SQRT_2)
        };
        for mean in [LONG_SERIES, 650.25] {
            for count in spread(mean - 150.0, mean + 150.0, 100).map(f64::round) {
                let gap = step_at(by_long_series, mean, count) - step_at(by_summing, mean, count);
                assert!(gap.abs() < 2e-14, "mean {mean}, count {count}: {gap}");
            }
        }
    }

    #[test]
    fn small_means_step_at_the_distribution_function() {
        let simd = Fallback::new();
        let draw = |mean, uniform| small(simd, splat(simd, mean), splat(simd, uniform))[0];
        for mean in spread(0.0, LARGE, 200) {
            let (mut count, mut term, mut below) = (0.0, (-mean).exp(), 0.0);
            while term > 1e-13 {
                assert_eq!(draw(mean, below + 1e-14), count);
                below += term;
                assert_eq!(draw(mean, below - 1e-14), count);
                count += 1.0;
                term *= mean / count;
            }
            assert!(draw(mean, 1.0 - f64::EPSILON / 2.0) <= count + 3.0);
        }
        assert_eq!(draw(0.0, 1.0 - f64::EPSILON / 2.0), 0.0);
    }
}
