//! The test that turns independent Poisson draws into a multinomial draw.
//!
//! Poisson counts, given their sum, are multinomial. One class or group, the absorber, is not
//! drawn but takes what the others leave, and the whole is accepted with the Poisson probability of
//! that remainder relative to the mode's (Arratia and DeSalvo's probabilistic divide and conquer).

use crate::numeric::set_bits;
use crate::numeric::simd::*;
use std::f64::consts::TAU;

/// Whether an absorber with `mean` takes `count`, given an exponential variate.
#[inline(always)]
pub fn accepts(mean: f64, count: f64, exponential: f64) -> bool {
    // The cost is a sum of |ln(j / mean)| over the j between the mode and the count. Bounding each
    // logarithm by a ratio brackets it, and the bracket nearly always decides.
    let distance = (count - mean).abs();
    let (low, high) = if count < mean { (count, mean) } else { (mean, count) };
    if 2.0 * exponential * low >= (distance + 1.0) * (distance + 1.0) {
        return true;
    }
    let inner = (distance - 1.0).max(0.0);
    if count < 0.0 || 2.0 * exponential * high < inner * inner {
        return false;
    }
    exponential >= cost(mean, count)
}

/// The same for eight absorbers, whose exponential variates are -ln `uniform`.
#[inline(always)]
pub fn accepts_lanes<S: Simd>(
    simd: S,
    mean: Floats<S>,
    count: Floats<S>,
    uniform: Floats<S>,
) -> Mask<S> {
    // An exponential variate is at least 1 - uniform.
    let surely = area(mean, count).simd_le((-uniform + 1.0) * count.min(mean));
    if surely.all_true() {
        return surely;
    }
    let exponential = -math::ln(simd, uniform);
    let (lanes, exact) = (Mask::splat(simd, true), move |lane: usize| exponential[lane]);
    accepts_between(lanes, [mean, count], [exponential; 2], exact)
}

/// Which of `lanes` accept, if their exponential variates lie between `least`, which is not
/// negative, and `most`. Where that does not decide, `exact` gives a lane's variate.
#[inline(always)]
pub fn accepts_between<S: Simd, V: Vector<S>>(
    lanes: V::Mask,
    [mean, count]: [V; 2],
    [least, most]: [V; 2],
    exact: impl Fn(usize) -> f64,
) -> V::Mask {
    let area = area(mean, count);
    let yes = lanes & area.simd_le(least * count.min(mean));
    let open = (lanes & !yes & area.simd_le(most * count.max(mean))).to_bitmask();
    if open == 0 {
        return yes;
    }
    yes | V::Mask::from_bitmask(mean.token(), decide(open, [mean, count], exact))
}

/// The sum of |j - mean| over the j between the mode and the count. The cost lies between this over
/// the larger of the count and the mean, and this over the smaller.
#[inline(always)]
fn area<S: Simd, V: Vector<S>>(mean: V, count: V) -> V {
    let mode = mean.floor();
    (count - mode) * ((count - mode) * 0.5 + (mode - mean + 0.5))
}

#[cold]
#[inline(never)]
fn decide<S: Simd, V: Vector<S>>(
    open: u64,
    [mean, count]: [V; 2],
    exact: impl Fn(usize) -> f64,
) -> u64 {
    set_bits(open)
        .map(|lane| u64::from(accepts(mean[lane], count[lane], exact(lane))) << lane)
        .sum()
}

/// ln P(mode) - ln P(count).
#[cold]
fn cost(mean: f64, count: f64) -> f64 {
    surprisal(mean, count) - surprisal(mean, mean.floor())
}

/// -ln P(count), in Loader's saddle-point form, which does not cancel at large means.
fn surprisal(mean: f64, count: f64) -> f64 {
    if count < 20.0 {
        let factorial: f64 = (1..=count as u32).map(f64::from).product();
        return mean - count * libm::log(mean) + libm::log(factorial);
    }
    let x = 1.0 / (count * count);
    let stirling =
        1.0 / 12.0 - x * (1.0 / 360.0 - x * (1.0 / 1260.0 - x * (1.0 / 1680.0 - x / 1188.0)));
    deviance(mean, count) + 0.5 * libm::log(TAU * count) + stirling / count
}

/// count ln(count / mean) + mean - count.
fn deviance(mean: f64, count: f64) -> f64 {
    let v = (count - mean) / (count + mean);
    if v.abs() > 0.1 {
        return count * libm::log(count / mean) + mean - count;
    }
    let series = (1..9).rev().fold(0.0, |sum, j| (sum + 1.0 / f64::from(2 * j + 1)) * v * v);
    v * (count - mean + 2.0 * count * series)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The verdict of one absorber, which eight must share.
    fn accepts(mean: f64, count: f64, exponential: f64) -> bool {
        let (simd, alone) =
            (fearless_simd::Fallback::new(), super::accepts(mean, count, exponential));
        let [mean, count, uniform] = [mean, count, (-exponential).exp()].map(|x| splat(simd, x));
        assert_eq!(accepts_lanes(simd, mean, count, uniform).all_true(), alone);
        alone
    }

    #[test]
    fn acceptance_turns_at_the_ratio_of_probabilities() {
        for mean in [0.125, 0.9, 1.0, 2.5, 19.5, 20.0, 77.7, 1e4 + 0.5, 1e9 + 0.25] {
            let (mode, reach) = (f64::floor(mean), 6.0 * f64::sqrt(mean) + 8.0);
            for direction in [1.0, -1.0] {
                let (mut count, mut exact) = (mode, 0.0);
                while count >= 0.0 && (count - mode).abs() < reach {
                    assert!(accepts(mean, count, exact + 1e-11), "{mean} {count}");
                    assert!(
                        exact < 1e-11 || !accepts(mean, count, exact - 1e-11),
                        "{mean} {count}"
                    );
                    let j = count.max(count + direction);
                    exact += ((j - mean) / mean).ln_1p().abs();
                    count += direction;
                }
            }
            assert!(!accepts(mean, -1.0, 37.0));
        }
    }

    #[test]
    fn the_cost_keeps_its_precision_at_the_largest_size() {
        let mean = 2f64.powi(52);
        assert!((cost(mean, mean + 3.0 * 2f64.powi(26)) - 4.5).abs() < 1e-7);
    }
}
