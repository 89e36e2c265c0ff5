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

/// Up to this many sums are compared all at once, which spares branches that are hard to predict.
const FEW: usize = 8;

/// Options, to be drawn in proportion to their weights.
///
/// The search begins at the last option. So it is quickest, and rare options keep the most
/// precision, if they are added from the rarest up.
#[derive(Debug, PartialEq)]
pub struct Categorical<W, T = usize> {
    options: Vec<T>,
    /// `FEW` zeros, and then the sum of the first 0, 1, 2, ... weights.
    sums: Vec<W>,
    total: W,
}

impl<W: Weight, T: Copy> Default for Categorical<W, T> {
    fn default() -> Self {
        Self::of([].into_iter())
    }
}

impl<W: Weight, T: Copy> Categorical<W, T> {
    pub fn of(options: impl Iterator<Item = (T, W)>) -> Self {
        let room = options.size_hint().0;
        let mut sums = Vec::with_capacity(FEW + 1 + room);
        sums.resize(FEW + 1, W::ZERO);
        let mut this = Self { options: Vec::with_capacity(room), sums, total: W::ZERO };
        options.for_each(|(option, weight)| this.add(option, weight));
        this
    }

    pub fn clear(&mut self) {
        self.options.clear();
        self.sums.truncate(FEW + 1);
        self.total = W::ZERO;
    }

    /// Adds an option, unless its weight is zero.
    #[inline]
    pub fn add(&mut self, option: T, weight: W) {
        if weight > W::ZERO {
            self.total = self.total + weight;
            self.sums.push(self.total);
            self.options.push(option);
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.options.len()
    }

    #[inline(always)]
    pub fn option(&self, place: usize) -> T {
        self.options[place]
    }

    #[inline(always)]
    pub fn total(&self) -> W {
        self.total
    }

    #[inline(always)]
    pub fn sum_of_first(&self, options: usize) -> W {
        self.sums[FEW + options]
    }

    /// Draws an option. There must be one.
    pub fn draw(&self, random: &mut Random) -> T {
        self.options[self.draw_among_first(self.len(), random)]
    }

    /// Draws the place of one of the first `options`, of which there must be one.
    #[inline(always)]
    pub fn draw_among_first(&self, options: usize, random: &mut Random) -> usize {
        let last = &self.sums[options..][..=FEW];
        let mark = W::from(random.uniform()) * last[FEW];
        let passed = last[..FEW].iter().filter(|&&sum| sum > mark).count();
        if passed < FEW {
            return options - 1 - passed;
        }
        self.sums[FEW + 1..][..options - FEW].partition_point(|&sum| sum <= mark)
    }
}

/// A guide table, which spares many draws from one distribution their search.
pub struct Guide<'a> {
    /// The sum of the weights before each place.
    sums: &'a [f64],
    total: f64,
    /// For each whole part of a mark times `scale`, the last place that can be drawn.
    starts: Vec<u32>,
    scale: f64,
}

impl<'a> Guide<'a> {
    /// Prepares for about so many draws.
    pub fn new<T: Copy>(of: &'a Categorical<f64, T>, draws: u64) -> Self {
        let steps = (4 * of.len() as u64).clamp(256, 1 << 24).min(draws) as usize;
        let (scale, mut starts) = (steps as f64 / of.total(), vec![0; steps + 1]);
        for place in 1..of.len() {
            starts[(of.sum_of_first(place) * scale) as u32 as usize] += 1;
        }
        let mut below = 0;
        for start in &mut starts {
            below += *start;
            *start = below;
        }
        Self { sums: &of.sums[FEW..], total: of.total, starts, scale }
    }

    /// Draws the place that `Categorical::draw_among_first` would among all options.
    #[inline(always)]
    pub fn draw(&self, random: &mut Random) -> usize {
        let mark = random.uniform() * self.total;
        let mut place = self.starts[(mark * self.scale) as u32 as usize] as usize;
        while self.sums[place] > mark {
            place -= 1;
        }
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_search_finds_the_option_under_the_mark() {
        let mut random = Random::new([3; 32], 0);
        for len in 1..40 {
            let weights = Vec::from_iter((0..len).map(|_| random.uniform().powi(4)));
            let all = Categorical::of(weights.iter().copied().enumerate());
            let guide = Guide::new(&all, 100);
            for first in (1..=len).cycle().take(500) {
                let mut left = random.clone().uniform() * weights[..first].iter().sum::<f64>();
                let passed = weights.iter().take_while(|&weight| {
                    left -= weight;
                    left >= 0.0
                });
                let expected = passed.count();
                if first == len {
                    assert_eq!(guide.draw(&mut random.clone()), expected);
                }
                assert_eq!(all.draw_among_first(first, &mut random), expected);
            }
        }
    }
}
