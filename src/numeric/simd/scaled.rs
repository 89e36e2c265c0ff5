//! A vector of non-negative numbers that are plain floats, or carry an exponent of their own.

use super::math::{MANTISSA_BITS, exponent_of, fma, pow2, pow2_relative};
use super::{Floats, Select, Simd, SimdBase, SimdFloat, splat};
use crate::numeric::Wide;
use std::ops::{Add, Div, Mul};

/// Below every real exponent, and still finite after a few additions.
const EXPONENT_OF_ZERO: f64 = -1e300;

/// `mantissa * 2^exponent` if `WIDE`. Otherwise the exponent is ignored and compiled away, so one
/// piece of code serves both ranges.
///
/// Wide mantissas are zero or at least 1, and grow until `normalised`.
#[derive(Clone, Copy)]
pub struct Scaled<S: Simd, const WIDE: bool> {
    pub mantissa: Floats<S>,
    pub exponent: Floats<S>,
}

impl<S: Simd, const WIDE: bool> Scaled<S, WIDE> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { mantissa: splat(simd, 0.0), exponent: splat(simd, EXPONENT_OF_ZERO) }
    }

    #[inline(always)]
    pub fn of_floats(simd: S, values: Floats<S>) -> Self {
        Self { mantissa: values, exponent: splat(simd, 0.0) }.normalised(simd)
    }

    /// The first lane.
    #[inline(always)]
    pub fn to_wide(self) -> Wide {
        Wide::new(self.mantissa[0], if WIDE { self.exponent[0] as i64 } else { 0 })
    }

    /// Converts values up to 2^900 to plain floats.
    #[inline(always)]
    pub fn to_floats(self, simd: S) -> Floats<S> {
        let this = self.normalised(simd);
        // In two steps, so that a result underflows as gradually as a float does.
        const LIFT: f64 = (1u128 << 64) as f64;
        if WIDE { this.mantissa * pow2(this.exponent + 64.0) * (1.0 / LIFT) } else { this.mantissa }
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        if WIDE {
            return self * factor + addend;
        }
        Self { mantissa: fma(self.mantissa, factor.mantissa, addend.mantissa), ..self }
    }

    /// The sum of wide `terms`, all aligned to the largest exponent at once.
    #[inline(always)]
    pub fn sum<const N: usize>(terms: [Self; N]) -> Self {
        let mut exponent = terms[0].exponent;
        for term in &terms[1..] {
            exponent = exponent.max(term.exponent);
        }
        let mut mantissa = terms[0].mantissa * pow2_relative(terms[0].exponent, exponent);
        for term in &terms[1..] {
            mantissa = fma(term.mantissa, pow2_relative(term.exponent, exponent), mantissa);
        }
        Self { mantissa, exponent }
    }

    /// The sum of the lanes, in every lane.
    #[inline(always)]
    pub fn total(self, simd: S) -> Self {
        if !WIDE {
            return Self { mantissa: splat(simd, self.mantissa.reduce_sum()), ..self };
        }
        let exponent = splat(simd, self.exponent.reduce_max());
        let sum = (self.mantissa * pow2(self.exponent - exponent)).reduce_sum();
        Self { mantissa: splat(simd, sum), exponent }
    }

    /// The same numbers with mantissas below 2.
    #[inline(always)]
    pub fn normalised(self, simd: S) -> Self {
        if !WIDE {
            return self;
        }
        let bits = self.mantissa.to_bits();
        let empty = self.mantissa.simd_eq(0.0);
        let mantissa = Floats::from_bits((bits & MANTISSA_BITS) | 1f64.to_bits());
        let exponent = self.exponent + exponent_of(bits);
        Self {
            mantissa: empty.select(self.mantissa, mantissa),
            exponent: empty.select(splat(simd, EXPONENT_OF_ZERO), exponent),
        }
    }

    /// Gives zeros their exponent, after something else has written the mantissas.
    #[inline(always)]
    pub fn with_zeros_marked(self, simd: S) -> Self {
        let empty = self.mantissa.simd_eq(0.0);
        Self { exponent: empty.select(splat(simd, EXPONENT_OF_ZERO), self.exponent), ..self }
    }

    /// The same numbers, with each one below 2^`limit` entirely in its mantissa.
    #[inline(always)]
    pub fn plain_below(self, simd: S, limit: f64) -> Self {
        if !WIDE {
            return self;
        }
        let Self { mantissa, exponent } = self.normalised(simd);
        let shift = exponent.min(limit);
        Self { mantissa: mantissa * pow2(shift), exponent: exponent - shift }
    }
}

impl<S: Simd, const WIDE: bool> Mul for Scaled<S, WIDE> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { mantissa: self.mantissa * other.mantissa, exponent: self.exponent + other.exponent }
    }
}

impl<S: Simd, const WIDE: bool> Div for Scaled<S, WIDE> {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let mantissa = self.mantissa / other.mantissa;
        Self { mantissa, exponent: self.exponent - other.exponent }.normalised(mantissa.simd)
    }
}

impl<S: Simd, const WIDE: bool> Add for Scaled<S, WIDE> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        if !WIDE {
            return Self { mantissa: self.mantissa + other.mantissa, ..self };
        }
        Self::sum([self, other])
    }
}

impl Wide {
    /// The mantissa and exponent that `Scaled` holds for this number.
    #[inline]
    pub(crate) fn parts(self, wide: bool) -> (f64, f64) {
        match (wide, self.is_zero()) {
            (false, _) => (self.to_f64(), 0.0),
            (true, true) => (0.0, EXPONENT_OF_ZERO),
            (true, false) => (self.mantissa(), self.exponent() as f64),
        }
    }

    #[inline(always)]
    pub(crate) fn splat<S: Simd, const WIDE: bool>(self, simd: S) -> Scaled<S, WIDE> {
        let (mantissa, exponent) = self.parts(WIDE);
        Scaled { mantissa: splat(simd, mantissa), exponent: splat(simd, exponent) }
    }
}
