//! Non-negative numbers with a float's 53 bits and an exponent of their own.

use serde::{Deserialize, Deserializer, Serialize, de};
use std::f64::consts::LN_2;
use std::ops::{Add, Div, Mul};

/// Plain floats serve while ln N plus the window's range of ln fitness stays below this. Nothing
/// overflows then, and what underflows is under 1e-20 of an individual.
pub const MAX_PLAIN_LOG_SIZE: f64 = 690.0;

/// `mantissa * 2^exponent`, the mantissa in [1, 2) or zero.
///
/// This is a base-2 logarithm split at the point. Unlike a logarithm held in one float it keeps
/// full precision at 1e5000, holds whole numbers exactly, and adds without `exp` or `ln`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(from = "(f64, i64)", into = "(f64, i64)")]
pub struct Wide {
    // The exponent comes first, so that the derived order is the numerical one.
    exponent: i64,
    mantissa: f64,
}

impl Wide {
    pub const ZERO: Self = Self { exponent: i64::MIN / 4, mantissa: 0.0 };
    pub const ONE: Self = Self { exponent: 0, mantissa: 1.0 };

    /// `mantissa * 2^exponent` for any finite, non-negative mantissa.
    #[inline(always)]
    pub fn new(mantissa: f64, exponent: i64) -> Self {
        if mantissa.is_normal() {
            let bits = mantissa.to_bits();
            let mantissa = f64::from_bits(bits & !f64::INFINITY.to_bits() | 1f64.to_bits());
            return Self { exponent: exponent + (bits >> 52 & 0x7FF) as i64 - 1023, mantissa };
        }
        if mantissa == 0.0 { Self::ZERO } else { Self::of_subnormal(mantissa, exponent) }
    }

    #[cold]
    fn of_subnormal(mantissa: f64, exponent: i64) -> Self {
        let (half, shift) = libm::frexp(mantissa);
        Self { exponent: exponent + i64::from(shift) - 1, mantissa: 2.0 * half }
    }

    pub fn mantissa(self) -> f64 {
        self.mantissa
    }

    pub fn exponent(self) -> i64 {
        self.exponent
    }

    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// Whether this is a number above zero, which one read from outside need not be.
    pub fn is_positive(self) -> bool {
        (1.0..2.0).contains(&self.mantissa) && self.exponent.abs() < 1 << 52
    }

    /// Whether this is a whole number.
    pub fn is_whole(self) -> bool {
        self.is_zero() || self.exponent > 52 || self.exponent >= 0 && self.to_f64().fract() == 0.0
    }

    pub fn max(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    /// Reads text such as "1.5e-9", or "1.25p-5000" with a power of two.
    pub fn from_digits<'de, D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let text = <&str>::deserialize(source)?;
        let (digits, twos) = text.split_once('p').unwrap_or((text, "0"));
        let mantissa: f64 = digits.parse().map_err(de::Error::custom)?;
        Ok((mantissa, twos.parse().map_err(de::Error::custom)?).into())
    }

    /// The difference, or zero if `other` is larger.
    #[inline]
    pub fn minus(self, other: Self) -> Self {
        if other >= self {
            return Self::ZERO;
        }
        let scaled = Self { exponent: other.exponent - self.exponent, ..other }.to_f64();
        Self::new(self.mantissa - scaled, self.exponent)
    }

    /// e^x.
    pub fn exp(x: f64) -> Self {
        if x.abs() < 700.0 {
            return libm::exp(x).into();
        }
        if x == f64::NEG_INFINITY {
            return Self::ZERO;
        }
        /// What the float `LN_2` leaves out of ln 2.
        const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
        let twos = (x / LN_2).floor();
        Self::new(libm::exp(libm::fma(-twos, LN_2, x) - twos * LN_2_REST), twos as i64)
    }

    pub fn ln(self) -> f64 {
        if self.is_zero() || self.exponent.abs() < 1000 {
            return libm::log(self.to_f64());
        }
        libm::log(self.mantissa) + self.exponent as f64 * LN_2
    }

    /// The nearest float: zero or infinity outside the floats' range.
    #[inline]
    pub fn to_f64(self) -> f64 {
        if self.exponent.abs() < 1023 {
            return self.mantissa * f64::from_bits(((self.exponent + 1023) as u64) << 52);
        }
        if self.is_zero() {
            return 0.0;
        }
        libm::scalbn(self.mantissa, self.exponent.clamp(-2000, 2000) as i32)
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl From<(f64, i64)> for Wide {
    fn from((mantissa, exponent): (f64, i64)) -> Self {
        Self::new(mantissa, exponent.clamp(i64::MIN / 4, i64::MAX / 4))
    }
}

impl From<Wide> for (f64, i64) {
    fn from(wide: Wide) -> Self {
        (wide.mantissa, if wide.is_zero() { 0 } else { wide.exponent })
    }
}

impl Add for Wide {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        let (big, small) = if self >= other { (self, other) } else { (other, self) };
        let scaled = Self { exponent: small.exponent - big.exponent, ..small }.to_f64();
        Self::new(big.mantissa + scaled, big.exponent)
    }
}

impl Mul for Wide {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Wide {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl std::iter::Sum for Wide {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Add::add).unwrap_or(Self::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_floats_inside_their_range() {
        for (a, b) in [(3.0, 5.0), (1e-300, 7e10), (0.0, 2.5), (9007199254740991.0, 1.0)] {
            let (x, y) = (Wide::from(a), Wide::from(b));
            assert_eq!((x + y).to_f64(), a + b);
            assert_eq!((x * y).to_f64(), a * b);
            assert_eq!(x < y, a < b);
        }
    }

    #[test]
    fn keeps_precision_far_outside_it() {
        let huge = Wide::exp(11_000.0);
        assert_eq!(huge.to_f64(), f64::INFINITY);
        assert!((huge.ln() - 11_000.0).abs() < 4e-12);
        assert!(((huge / Wide::exp(10_999.0)).to_f64() - std::f64::consts::E).abs() < 2e-15);
        assert!(((huge * Wide::exp(-11_000.0)).to_f64() - 1.0).abs() < 1e-15);
        assert_eq!(huge + Wide::ONE, huge);
    }
}
