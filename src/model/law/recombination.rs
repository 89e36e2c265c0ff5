//! Where a recombinant's loci come from. Each parent's copy has mutated independently.

use crate::random::{Categorical, Random};
use serde::Deserialize;
use std::sync::Arc;

/// The rule as the user gave it.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Recombination {
    Communal,
    TwoParent,
    Crossover,
    /// For each border between loci, the chance that the offspring changes parent there.
    Map(Vec<f64>),
    /// So many neighbouring loci of a circle come from a donor.
    Tract(usize),
}

/// The rule as the forms that count classes see it.
#[derive(Debug, Clone, PartialEq)]
pub enum Rule {
    /// Each locus from its own parent.
    Communal,
    /// Two parents; every split that takes something from both is equally likely.
    TwoParent,
    /// Two parents and one cut.
    Crossover,
    /// Two parents, and splits with chances of their own.
    Listed(Arc<Listed>),
}

#[derive(Debug, PartialEq)]
pub struct Listed {
    /// For each split of `Rule::TwoParent`, its chance here.
    chances: Vec<f64>,
    /// The splits that can happen.
    possible: Categorical<f64, u64>,
    likeliest: f64,
}

impl Recombination {
    /// The splits of a map or a tract are listed, for up to so many loci.
    pub const MOST_LISTED_LOCI: usize = 16;

    pub fn fits(&self, loci: usize) -> bool {
        match self {
            Self::Communal => true,
            Self::TwoParent | Self::Crossover => loci > 1,
            Self::Map(fractions) => {
                fractions.len() + 1 == loci && fractions.iter().all(|c| (0.0..=0.5).contains(c))
            }
            Self::Tract(length) => (1..loci).contains(length),
        }
    }

    /// The chance that an offspring with two parents takes something from both. The others are
    /// plain copies, so a law leaves them out of its `r`.
    pub fn chance_to_split(&self) -> f64 {
        let Self::Map(fractions) = self else { return 1.0 };
        0.0 - libm::expm1(fractions.iter().map(|&fraction| libm::log1p(-fraction)).sum())
    }

    /// The rule for classes, unless it has too many splits to list.
    pub fn for_classes(&self, loci: usize) -> Option<Rule> {
        let last = 1 << (loci.min(Self::MOST_LISTED_LOCI) - 1);
        let mut chances = Vec::new();
        match self {
            Self::Communal => return Some(Rule::Communal),
            // With two loci all rules are the same.
            _ if loci <= 2 || self.chance_to_split() == 0.0 => return Some(Rule::Communal),
            Self::TwoParent => return Some(Rule::TwoParent),
            Self::Crossover => return Some(Rule::Crossover),
            _ if loci > Self::MOST_LISTED_LOCI => return None,
            Self::Map(fractions) => chances.extend((1..last).map(|split: usize| {
                let cuts = split ^ split >> 1;
                let at = |(border, &c): (usize, &f64)| match cuts >> border & 1 {
                    1 => c,
                    _ => 1.0 - c,
                };
                fractions.iter().enumerate().map(at).product::<f64>()
            })),
            Self::Tract(length) => {
                chances.resize(last - 1, 0.0);
                for start in 0..loci {
                    let tract: usize = (start..start + length).map(|l| 1 << (l % loci)).sum();
                    chances[tract.min(2 * last - 1 - tract) - 1] += 1.0;
                }
            }
        }
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
        let possible = Categorical::of((1..).zip(chances.iter().copied()));
        let likeliest = chances.iter().copied().fold(0.0, f64::max);
        Some(Rule::Listed(Listed { chances, possible, likeliest }.into()))
    }
}

impl Rule {
    /// The number of ways in which two parents can share `loci` loci, up to swapping them.
    pub fn splits(&self, loci: usize) -> u64 {
        match self {
            Self::Crossover => loci as u64 - 1,
            Self::Listed(listed) => listed.possible.len() as u64,
            _ => (1 << (loci - 1)) - 1,
        }
    }

    /// The split `index`, as the bits of the loci from the parent that does not give the last one.
    pub fn split(&self, index: u64) -> u64 {
        match self {
            Self::Crossover => (2 << index) - 1,
            Self::Listed(listed) => listed.possible.option(index as usize),
            _ => index + 1,
        }
    }

    /// The chance of a `split` that can happen.
    pub fn chance(&self, loci: usize, split: u64) -> f64 {
        match self {
            Self::Listed(listed) => listed.chances[split as usize - 1],
            _ => 1.0 / self.splits(loci) as f64,
        }
    }

    /// The most by which any split is likelier than under `TwoParent`, if the splits are listed.
    pub fn most_over_even(&self) -> f64 {
        let Self::Listed(listed) = self else { return 1.0 };
        listed.likeliest * listed.chances.len() as f64
    }

    #[inline]
    pub fn draw_split(&self, loci: usize, random: &mut Random) -> u64 {
        match self {
            Self::Listed(listed) => listed.possible.draw(random),
            _ => self.split(random.below(self.splits(loci))),
        }
    }
}
