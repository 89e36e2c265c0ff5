//! The categorical draw, with weights that are floats where those suffice, and else wide numbers.

use crate::numeric::Wide;
use crate::random::Random;
use std::ops::{Add, Div, Mul};

pub trait Weight:
    Copy + PartialOrd + From<f64> + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;
    /// Whether the CPU has vectors of them.
    const IN_VECTORS: bool;

    fn of(number: Wide) -> Self;
    fn to_f64(self) -> f64;
    fn exp(x: f64) -> Self;

    /// True with the probability `self / total`.
    fn bernoulli(self, total: Self, random: &mut Random) -> bool {
        Self::from(random.uniform()) * total < self
    }
}

impl Weight for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    const IN_VECTORS: bool = true;

    #[inline]
    fn of(number: Wide) -> Self {
        number.to_f64()
    }

    #[inline]
    fn to_f64(self) -> f64 {
        self
    }

    fn exp(x: f64) -> Self {
        libm::exp(x)
    }
}

impl Weight for Wide {
    const ZERO: Self = Wide::ZERO;
    const ONE: Self = Wide::ONE;
    const IN_VECTORS: bool = false;

    #[inline]
    fn of(number: Wide) -> Self {
        number
    }

    #[inline]
    fn to_f64(self) -> f64 {
        Wide::to_f64(self)
    }

    fn exp(x: f64) -> Self {
        Wide::exp(x)
    }
}

/// Numbered options, to be drawn in proportion to their weights.
pub struct Categorical<W> {
    /// Each option, and the sum of the weights up to it.
    options: Vec<(usize, W)>,
    total: W,
}

impl<W: Weight> Default for Categorical<W> {
    fn default() -> Self {
        Self { options: Vec::new(), total: W::ZERO }
    }
}

impl<W: Weight> Categorical<W> {
    pub fn clear(&mut self) {
        self.options.clear();
        self.total = W::ZERO;
    }

    #[inline]
    pub fn add(&mut self, option: usize, weight: W) {
        if weight > W::ZERO {
            self.total = self.total + weight;
            self.options.push((option, self.total));
        }
    }

    pub fn total(&self) -> W {
        self.total
    }

    /// Draws an option. The total must not be zero.
    pub fn draw(&self, random: &mut Random) -> usize {
        let mark = W::from(random.uniform()) * self.total;
        let index = self.options.partition_point(|&(_, sum)| sum <= mark);
        self.options[index.min(self.options.len() - 1)].0
    }
}
