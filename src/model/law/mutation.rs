//! Schemes of mutation.

use crate::numeric::Wide;
use serde::Deserialize;

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mutation {
    /// A genome takes one step from each kernel, independently and whatever its levels.
    Kernels(Vec<Vec<Step>>),
    Sites(Sites),
    /// Only clones take this, in place of kernels that would grow as the square of the loci.
    Hits(Hits),
}

/// One outcome of a kernel: a change of level at each locus, and its positive probability.
#[derive(Debug, Clone, Deserialize)]
pub struct Step {
    pub by: Vec<i64>,
    #[serde(deserialize_with = "Wide::from_digits")]
    pub chance: Wide,
}

/// With probability `rate` a hit falls on a locus, and flips one of its two-state sites.
#[derive(Debug, Clone, Deserialize)]
pub struct Sites {
    pub rate: f64,
    pub sites: ByLocus<i64>,
    /// The chance that a hit falls on each locus.
    pub shares: ByLocus<f64>,
}

/// A genome takes one hit with probability `rate`, or else a `poisson` number with that mean.
#[derive(Debug, Clone, Deserialize)]
pub struct Hits {
    pub rate: f64,
    pub poisson: bool,
    /// The chance that a hit falls on each locus.
    pub shares: ByLocus<f64>,
    /// The distinct distributions of a hit's step, and the index of each locus's.
    pub effects: Vec<Vec<(i64, f64)>>,
    pub effects_of: ByLocus<usize>,
}

/// A value for each locus, or one for all.
#[derive(Debug, Clone, Deserialize)]
pub struct ByLocus<T>(pub Vec<T>);

impl<T: Copy> ByLocus<T> {
    #[inline]
    pub fn at(&self, locus: usize) -> T {
        self.0[locus.min(self.0.len() - 1)]
    }

    fn fits(&self, loci: usize, is_sound: impl Fn(T) -> bool) -> bool {
        [1, loci].contains(&self.0.len()) && self.0.iter().all(|&value| is_sound(value))
    }
}

fn are_shares(shares: &ByLocus<f64>, loci: usize) -> bool {
    shares.fits(loci, |share| share >= 0.0)
        && ((0..loci).map(|locus| shares.at(locus)).sum::<f64>() - 1.0).abs() < 1e-9
}

impl Step {
    /// Its chance, unless it changes nothing.
    pub fn change_chance(&self) -> f64 {
        if self.by.iter().all(|&by| by == 0) { 0.0 } else { self.chance.to_f64() }
    }
}

impl Sites {
    /// The probability of a hit at `locus`.
    #[inline]
    pub fn rate_at(&self, locus: usize) -> f64 {
        self.rate * self.shares.at(locus)
    }
}

impl Hits {
    /// The steps that a hit at `locus` can take, with their chances.
    pub fn steps_at(&self, locus: usize) -> &[(i64, f64)] {
        &self.effects[self.effects_of.at(locus)]
    }
}

impl Mutation {
    pub fn fits(&self, loci: usize) -> bool {
        let step_fits = |step: &Step| step.by.len() == loci && step.chance.is_positive();
        let effect_fits =
            |&(step, chance): &(i64, f64)| step.unsigned_abs() < 1 << 32 && chance >= 0.0;
        match self {
            Self::Kernels(kernels) => {
                !kernels.is_empty()
                    && kernels.iter().all(|k| !k.is_empty() && k.iter().all(step_fits))
            }
            Self::Sites(Sites { rate, sites, shares }) => {
                (0.0..=1.0).contains(rate)
                    && sites.fits(loci, |sites| sites > 0)
                    && are_shares(shares, loci)
            }
            Self::Hits(Hits { rate, poisson, shares, effects, effects_of }) => {
                (0.0..=if *poisson { 500.0 } else { 1.0 }).contains(rate)
                    && are_shares(shares, loci)
                    && effects.iter().flatten().all(effect_fits)
                    && effects_of.fits(loci, |index| index < effects.len())
            }
        }
    }

    /// The kernels, if it is made of them.
    pub fn kernels(&self) -> &[Vec<Step>] {
        if let Self::Kernels(kernels) = self { kernels } else { &[] }
    }

    /// The number of sites at `locus`, if they are finite.
    #[inline]
    pub fn sites_at(&self, locus: usize) -> Option<i64> {
        if let Self::Sites(scheme) = self { Some(scheme.sites.at(locus)) } else { None }
    }

    /// The lowest and the highest change of level at `locus`, counting no change as possible.
    /// Poisson hits have no limit, so for them it is that of one hit.
    pub fn reach(&self, locus: usize) -> (i64, i64) {
        let (down, up) = match self {
            Self::Kernels(kernels) => kernels.iter().fold((0, 0), |(down, up), kernel| {
                let steps = kernel.iter().map(|step| step.by[locus]);
                (down + steps.clone().fold(0, i64::min), up + steps.fold(0, i64::max))
            }),
            Self::Sites(_) => (-1, 1),
            Self::Hits(_) => self.extreme_steps(locus),
        };
        (down.min(0), up.max(0))
    }

    /// The lowest and the highest change of level that a generation makes at `locus`. Unlike
    /// `reach`, it does not assume that a class can stay where it is.
    pub fn extreme_steps(&self, locus: usize) -> (i64, i64) {
        match self {
            Self::Kernels(kernels) => kernels.iter().fold((0, 0), |(down, up), kernel| {
                let steps = kernel.iter().map(|step| step.by[locus]);
                (down + steps.clone().min().unwrap_or(0), up + steps.max().unwrap_or(0))
            }),
            Self::Sites(scheme) if scheme.rate_at(locus) > 0.0 => (-1, 1),
            Self::Hits(hits) if hits.rate * hits.shares.at(locus) > 0.0 => {
                let steps = hits.steps_at(locus).iter().map(|effect| effect.0);
                (steps.clone().min().unwrap_or(0), steps.max().unwrap_or(0))
            }
            _ => (0, 0),
        }
    }
}
