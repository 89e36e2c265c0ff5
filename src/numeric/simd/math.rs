//! Elementary functions on vectors, good to a few units in the last place.
//!
//! The coefficients interpolate each function at the Chebyshev nodes of its range.

use super::{Bits, Floats, Simd, SimdBase, SimdFloat, Vector, splat};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

pub const TWO_52: f64 = (1u64 << 52) as f64;
pub const MANTISSA_BITS: u64 = (1 << 52) - 1;

/// `a * b + c`, rounded once.
#[inline(always)]
pub fn fma<S: Simd, V: Vector<S>>(a: V, b: V, c: V) -> V {
    if a.token().level().is_fallback() {
        return portable_fma(&a, &b, &c);
    }
    a.mul_add_precise(b, c)
}

/// Emulates `fma`. It is out of line, since inlining it at every use would double the time to
/// compile.
#[inline(never)]
fn portable_fma<S: Simd, V: Vector<S>>(a: &V, b: &V, c: &V) -> V {
    V::from_fn(a.token(), |lane| libm::fma(a[lane], b[lane], c[lane]))
}

/// `c[0] + c[1] x + ...`, as two interleaved Horner chains to halve the latency.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(simd: S, x: Floats<S>, c: [f64; N]) -> Floats<S> {
    let square = x * x;
    let mut chains = [splat(simd, 0.0); 2];
    let mut k = N;
    while k > 0 {
        k -= 1;
        let term = splat(simd, c[k]);
        chains[k % 2] = if k + 2 >= N { term } else { fma(chains[k % 2], square, term) };
    }
    fma(chains[1], x, chains[0])
}

/// 2^n for whole n up to 1023; zero from -1023 down.
#[inline(always)]
pub fn pow2<S: Simd>(n: Floats<S>) -> Floats<S> {
    Floats::from_bits((n.max(-1023.0) + (TWO_52 + 1023.0)).to_bits() << 52)
}

/// `pow2(n - top)`, in one operation less where many share `top`. It needs |top| below 2^52,
/// or else gives some finite number, which serves where all the mantissas are zero.
#[inline(always)]
pub fn pow2_relative<S: Simd>(n: Floats<S>, top: Floats<S>) -> Floats<S> {
    Floats::from_bits((n - (top - (TWO_52 + 1023.0))).max(TWO_52).to_bits() << 52)
}

/// The exponent field of a non-negative float's bits, less its bias.
#[inline(always)]
pub fn exponent_of<S: Simd>(bits: Bits<S>) -> Floats<S> {
    Floats::from_bits((bits >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0)
}

/// e^x for |x| up to 40.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: Floats<S>) -> Floats<S> {
    // Adding this rounds to a whole number and leaves that number's biased form in the low bits.
    const SHIFT: f64 = TWO_52 + 1023.0;
    let shifted = fma(x, splat(simd, LOG2_E), splat(simd, SHIFT));
    let rest = fma(shifted - SHIFT, splat(simd, -LN_2), x);
    const FIT: [f64; 12] = [
        1.0,
        1.0,
        0.5000000000000019,
        0.1666666666666668,
        0.0416666666664881,
        0.008333333333319601,
        0.0013888888952314775,
        0.00019841269890047113,
        2.4801485482328494e-05,
        2.755724091857897e-06,
        2.763263963904103e-07,
        2.5110037605963777e-08,
    ];
    polynomial(simd, rest, FIT) * Floats::from_bits(shifted.to_bits() << 52)
}

/// ln x for positive, normal x, as k ln 2 + 2 artanh t with |t| below 0.172.
#[inline(always)]
pub fn ln<S: Simd>(simd: S, x: Floats<S>) -> Floats<S> {
    let low = FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits() + (1f64.to_bits() - low);
    let m: Floats<S> = Floats::from_bits((bits & MANTISSA_BITS) + low);
    let (twos, t) = (exponent_of(bits), (m - 1.0) / (m + 1.0));
    const FIT: [f64; 7] = [
        0.666666666666667,
        0.39999999999899505,
        0.28571428625975487,
        0.2222221113479508,
        0.18182889125261723,
        0.15331721600556042,
        0.14616449685043406,
    ];
    let square = t * t;
    fma(t, fma(polynomial(simd, square, FIT), square, splat(simd, 2.0)), twos * LN_2)
}

/// 1/sqrt(x) for positive, normal x. The divider would take several times as long, and the CPUs'
/// own estimates differ from each other.
#[inline(always)]
pub fn inverse_sqrt<S: Simd>(simd: S, x: Floats<S>) -> Floats<S> {
    // Halving the exponent field is right to 3.5%. Each round cubes the error, then raises it to
    // the fourth power: 1e-4, 2e-16.
    let y: Floats<S> = Floats::from_bits(Bits::splat(simd, 0x5FE6_EB50 << 32) - (x.to_bits() >> 1));
    let (one, half, three_eighths) = (splat(simd, 1.0), splat(simd, 0.5), splat(simd, 0.375));
    let e = fma(-(x * y), y, one);
    let y = fma(y * e, fma(e, three_eighths, half), y);
    let e = fma(-(x * y), y, one);
    let tail = fma(e, splat(simd, 0.2734375), splat(simd, 0.3125));
    fma(y * e, fma(e * e, tail, fma(e, three_eighths, half)), y)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::Fallback;

    fn worst_ulps(
        (low, high): (f64, f64),
        ours: impl Fn(Fallback, Floats<Fallback>) -> Floats<Fallback>,
        truth: impl Fn(f64) -> f64,
    ) -> f64 {
        let simd = Fallback::new();
        let points = (0..100_000).map(|i| low + (high - low) * (f64::from(i) + 0.5) / 1e5);
        let errors = points.map(|x| (ours(simd, splat(simd, x))[0] / truth(x) - 1.0).abs());
        errors.fold(0.0, f64::max) / f64::EPSILON
    }

    #[test]
    fn functions_match_the_platform_to_rounding() {
        assert!(worst_ulps((0.0, 16.0), exp, f64::exp) <= 4.0);
        for range in [(0.0, 1.0), (0.0, 1e-11), (1.0 - 1e-10, 1.0)] {
            assert!(worst_ulps(range, ln, f64::ln) <= 3.0);
        }
        for range in [(1.0, 4.0), (1e31, 1e33)] {
            assert!(worst_ulps(range, inverse_sqrt, |x| 1.0 / x.sqrt()) <= 2.0);
        }
    }

    #[test]
    fn powers_of_two_are_exact_and_end_in_zero() {
        let simd = Fallback::new();
        let n = [-1e300, -1023.0, -1022.0, -1.0, 0.0, 1.0, 107.0, 1023.0];
        let expected =
            [0.0, 0.0, f64::MIN_POSITIVE, 0.5, 1.0, 2.0, 2f64.powi(107), 2f64.powi(1023)];
        assert_eq!(pow2(Floats::load_array(simd, n)).to_array(), expected);
    }
}
