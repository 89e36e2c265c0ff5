//! The infinite population in exact rationals.
//!
//! Frequencies are whole weights over their sum, so a generation takes no gcd, which would cost
//! far more than its products. Only the results are put in lowest terms.

mod forecast;

use crate::control::Control;
use crate::error::{Result, require};
use dashu_int::UBig;
use dashu_int::ops::{BitTest, Gcd};
use std::collections::BTreeMap;

/// A distribution over levels or steps, as positive weights.
pub type Weights = BTreeMap<Vec<i64>, UBig>;

/// A numerator and a denominator.
#[derive(Debug, Clone, PartialEq)]
pub struct Ratio(pub UBig, pub UBig);

/// A population that begins as wild type, with communal recombination.
#[derive(Debug, Clone)]
pub struct Problem {
    /// The factor in fitness per mutation, at each locus.
    pub w: Vec<Ratio>,
    pub kernel: Weights,
    pub r: Ratio,
}

/// Mean fitnesses and frequencies, all in lowest terms.
#[derive(Debug)]
pub struct Solution {
    /// For each generation from 0.
    pub mean_fitness: Vec<Ratio>,
    /// At the last generation, in lexical order.
    pub frequencies: Vec<(Vec<i64>, Ratio)>,
}

impl Problem {
    /// Refuses at once what would take too long or too much memory.
    pub fn solve(&self, generations: u64, control: &mut Control) -> Result<Solution> {
        self.check()?;
        let parts = self.parts();
        forecast::check(&parts, generations, &control.budget)?;
        let wild_type = |part: &Self| Weights::from([(vec![0; part.w.len()], UBig::ONE)]);
        let mut states: Vec<Weights> = parts.iter().map(wild_type).collect();
        let mut mean_fitness = Vec::new();
        for generation in 0..=generations {
            let mut mean = Ratio(UBig::ONE, UBig::ONE);
            for (part, state) in parts.iter().zip(&mut states) {
                let (selected, Ratio(top, bottom)) = part.select(state, control)?;
                mean = Ratio(mean.0 * top, mean.1 * bottom);
                if generation < generations {
                    *state = part.recombine(part.mutate(selected, control)?, control)?;
                }
            }
            mean_fitness.push(mean.reduced(control)?);
        }
        let last = product(states, control)?;
        let total: UBig = last.values().sum();
        let frequency = |(levels, n)| Ok((levels, Ratio(n, total.clone()).reduced(control)?));
        let frequencies = last.into_iter().map(frequency).collect::<Result<_>>()?;
        Ok(Solution { mean_fitness, frequencies })
    }

    fn check(&self) -> Result<()> {
        let fits = |(by, n): (&Vec<i64>, &UBig)| by.len() == self.w.len() && !n.is_zero();
        require(
            !self.w.is_empty()
                && self.w.iter().all(|w| !w.0.is_zero() && !w.1.is_zero())
                && !self.kernel.is_empty()
                && self.kernel.iter().all(fits)
                && !self.r.1.is_zero()
                && self.r.0 <= self.r.1,
            "the exact problem is malformed",
        )
    }

    /// The groups of loci that evolve independently. At r = 1 each locus does, and keeping them
    /// apart saves the lengths from doubling.
    fn parts(&self) -> Vec<Self> {
        if self.w.len() > 1 && self.r.0 != self.r.1 {
            return vec![self.clone()];
        }
        let alone = |(locus, w): (usize, &Ratio)| {
            let mut kernel = marginal(&self.kernel, locus);
            let common = kernel.values().fold(UBig::ZERO, |common, n| common.gcd(n));
            kernel.values_mut().for_each(|n| *n /= &common);
            Self { w: vec![w.clone()], kernel, r: Ratio(UBig::ZERO, UBig::ONE) }
        };
        self.w.iter().enumerate().map(alone).collect()
    }

    /// The weights after selection, and the mean fitness.
    fn select(&self, state: &Weights, control: &mut Control) -> Result<(Weights, Ratio)> {
        let (mut selected, mut unit) = (state.clone(), Ratio(UBig::ONE, UBig::ONE));
        for (locus, Ratio(a, b)) in self.w.iter().enumerate() {
            // (a/b)^n is the whole number a^(n - low) b^(high - n), times a^low / b^high.
            let (low, high) = span(state, locus);
            let mut factors = BTreeMap::new();
            for (levels, weight) in &mut selected {
                let n = levels[locus];
                let factor = || a.pow((n - low) as usize) * b.pow((high - n) as usize);
                *weight *= &*factors.entry(n).or_insert_with(factor);
                tick(control, weight)?;
            }
            for (base, exponent) in [(a, low), (b, -high)] {
                let side = if exponent > 0 { &mut unit.0 } else { &mut unit.1 };
                *side *= base.pow(exponent.unsigned_abs() as usize);
            }
        }
        let (after, before): (UBig, UBig) = (selected.values().sum(), state.values().sum());
        Ok((selected, Ratio(after * unit.0, before * unit.1)))
    }

    fn mutate(&self, state: Weights, control: &mut Control) -> Result<Weights> {
        let mut mutated = Weights::new();
        for (levels, weight) in state {
            for (by, chance) in &self.kernel {
                let to = levels.iter().zip(by).map(|(level, by)| level + by).collect();
                *mutated.entry(to).or_default() += &weight * chance;
                tick(control, &weight)?;
            }
        }
        Ok(mutated)
    }

    fn recombine(&self, state: Weights, control: &mut Control) -> Result<Weights> {
        let (Ratio(sexual, all), loci) = (&self.r, self.w.len());
        if sexual.is_zero() {
            return Ok(state);
        }
        // The product of the marginals sums to the total to the power `loci`.
        let clonal = (all - sexual) * state.values().sum::<UBig>().pow(loci - 1);
        let mut mixed = product((0..loci).map(|locus| marginal(&state, locus)).collect(), control)?;
        for (levels, weight) in &mut mixed {
            *weight *= sexual;
            if let Some(parent) = state.get(levels) {
                *weight += parent * &clonal;
            }
            tick(control, weight)?;
        }
        Ok(mixed)
    }
}

impl Ratio {
    fn reduced(self, control: &mut Control) -> Result<Self> {
        let common = (&self.0).gcd(&self.1);
        tick(control, &self.1)?;
        Ok(Self(self.0 / &common, self.1 / &common))
    }
}

fn span(weights: &Weights, locus: usize) -> (i64, i64) {
    let levels = weights.keys().map(|levels| levels[locus]);
    levels.fold((i64::MAX, i64::MIN), |(low, high), n| (low.min(n), high.max(n)))
}

fn marginal(weights: &Weights, locus: usize) -> Weights {
    let mut sums = Weights::new();
    weights.iter().for_each(|(levels, n)| *sums.entry(vec![levels[locus]]).or_default() += n);
    sums
}

/// The joint weights of independent groups of loci.
fn product(groups: Vec<Weights>, control: &mut Control) -> Result<Weights> {
    let mut joint = Weights::from([(Vec::new(), UBig::ONE)]);
    for group in groups {
        for (front, first) in std::mem::take(&mut joint) {
            for (back, second) in &group {
                let weight = &first * second;
                tick(control, &weight)?;
                joint.insert([front.as_slice(), back].concat(), weight);
            }
        }
    }
    Ok(joint)
}

/// Lets the caller cancel after an operation on `number`, priced as the dearest kind.
fn tick(control: &mut Control, number: &UBig) -> Result<()> {
    control.tick(0, 64 + (number.bit_len() as u64 / 64).pow(2))
}
