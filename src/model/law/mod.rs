//! How one group reproduces in one generation. A class is a vector of integer levels, one per
//! locus.

mod curve;
mod fitness;

pub use curve::Curve;
pub use fitness::{Fitness, Terms};

use crate::numeric::Wide;
use serde::Deserialize;
use std::sync::Arc;

/// Ln fitness per level, a mutation scheme and a recombination rule. The forms see only this.
#[derive(Debug, Clone)]
pub struct Law {
    pub loci: usize,
    pub fitness: Fitness,
    pub mutation: Arc<Mutation>,
    /// The probability that an offspring is a recombinant.
    pub r: f64,
    pub rule: Rule,
    /// The most offspring that will ever be asked for, which decides what numbers can hold them.
    pub largest: Size,
    /// For tests that compare the two: always the list if true, always the window if false.
    pub force_list: Option<bool>,
    /// What `reach` gives for each locus.
    reaches: Vec<(i64, i64)>,
    /// What `kernels_effect` gives.
    effect: f64,
}

/// The settings that all laws of a model share. With one reach, they can all use the same window.
#[derive(Debug, Clone)]
pub struct Setting {
    pub rule: Rule,
    pub largest: Size,
    pub force_list: Option<bool>,
    pub reaches: Vec<(i64, i64)>,
}

impl Setting {
    /// Widens the reach to that of `mutation`.
    pub fn allow_for(&mut self, mutation: &Mutation) {
        for (locus, (down, up)) in self.reaches.iter_mut().enumerate() {
            let reach = mutation.reach(locus);
            (*down, *up) = (reach.0.min(*down), reach.1.max(*up));
        }
    }
}

/// A number of individuals.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Size {
    Finite(Wide),
    Infinite,
}

impl Size {
    pub fn finite(self) -> Option<Wide> {
        match self {
            Self::Finite(size) => Some(size),
            Self::Infinite => None,
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mutation {
    /// A genome takes one step from each kernel, independently and whatever its levels.
    Kernels(Vec<Vec<Step>>),
    /// With probability `rate`, one of the genome's `loci * sites` two-state sites flips.
    Sites { rate: f64, sites: i64 },
}

/// One outcome of a kernel: a change of level at each locus, and its positive probability.
#[derive(Debug, Clone, Deserialize)]
pub struct Step {
    pub by: Vec<i64>,
    #[serde(deserialize_with = "Wide::from_digits")]
    pub chance: Wide,
}

/// Where a recombinant's loci come from. Each parent's copy has mutated independently.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// Each locus from its own parent.
    Communal,
    /// Two parents; every split that takes something from both is equally likely.
    TwoParent,
    /// Two parents and one cut.
    Crossover,
}

impl Mutation {
    pub fn fits(&self, loci: usize) -> bool {
        let step_fits = |step: &Step| step.by.len() == loci && step.chance.is_positive();
        match self {
            Self::Kernels(kernels) => {
                !kernels.is_empty()
                    && kernels.iter().all(|k| !k.is_empty() && k.iter().all(step_fits))
            }
            Self::Sites { rate, sites } => (0.0..=1.0).contains(rate) && *sites > 0,
        }
    }

    /// The lowest and the highest change of level at `locus`, counting no change as possible.
    pub fn reach(&self, locus: usize) -> (i64, i64) {
        match self {
            Self::Kernels(kernels) => kernels.iter().fold((0, 0), |(down, up), kernel| {
                let steps = kernel.iter().map(|step| step.by[locus]);
                (down + steps.clone().fold(0, i64::min), up + steps.fold(0, i64::max))
            }),
            Self::Sites { .. } => (-1, 1),
        }
    }

    /// The lowest and the highest change of level that a generation makes at `locus`. Unlike
    /// `reach`, it does not assume that a class can stay where it is.
    pub fn extreme_steps(&self, locus: usize) -> (i64, i64) {
        match self {
            Self::Kernels(kernels) => kernels.iter().fold((0, 0), |(down, up), kernel| {
                let steps = kernel.iter().map(|step| step.by[locus]);
                (down + steps.clone().min().unwrap_or(0), up + steps.max().unwrap_or(0))
            }),
            Self::Sites { rate, .. } if *rate > 0.0 => (-1, 1),
            Self::Sites { .. } => (0, 0),
        }
    }
}

impl Law {
    pub const MAX_LOCI: usize = 32;

    pub fn new(setting: Setting, fitness: Fitness, mutation: Arc<Mutation>, r: f64) -> Self {
        let Setting { rule, largest, force_list, reaches } = setting;
        let loci = reaches.len();
        let law =
            Self { loci, fitness, mutation, r, rule, largest, force_list, reaches, effect: 0.0 };
        Self { effect: (0..loci).map(|locus| law.mutational_effect(locus, 0)).sum(), ..law }
    }

    /// The law of an infinite population with one locus.
    pub fn of_one_locus(fitness: Fitness, mutation: Mutation) -> Self {
        let reaches = vec![mutation.reach(0)];
        let setting =
            Setting { rule: Rule::Communal, largest: Size::Infinite, force_list: None, reaches };
        Self::new(setting, fitness, mutation.into(), 0.0)
    }

    #[inline]
    pub fn is_infinite(&self) -> bool {
        self.largest == Size::Infinite
    }

    /// The mean change that kernels of mutation make in the sum over the loci.
    pub fn kernels_effect(&self) -> f64 {
        self.effect
    }

    /// The lowest and the highest change of level that one generation can make at `locus`,
    /// under any law of the model, counting no change as possible.
    #[inline]
    pub fn reach(&self, locus: usize) -> (i64, i64) {
        self.reaches[locus]
    }

    /// The number of splits if recombinants come from two parents; `None` if there are no
    /// recombinants or they are communal.
    pub fn two_parent_splits(&self) -> Option<u64> {
        (self.r > 0.0 && self.rule != Rule::Communal).then(|| self.rule.splits(self.loci))
    }

    /// The number of places, its own included, to which mutation moves a class's weight.
    pub fn steps(&self) -> usize {
        match &*self.mutation {
            Mutation::Kernels(kernels) => kernels.iter().map(Vec::len).sum(),
            Mutation::Sites { .. } => 1 + 2 * self.loci,
        }
    }

    /// The lowest and the highest sum over the loci that descendants of classes within `bounds`
    /// could come to have.
    pub fn reachable_sums(&self, bounds: &[(i64, i64)]) -> (f64, f64) {
        let mut sums = (0.0, 0.0);
        for (locus, &(low, high)) in bounds.iter().enumerate() {
            let (down, up) = self.reach(locus);
            let ends = match (&self.fitness.terms, &*self.mutation) {
                (Terms::Table(tables), _) => tables[locus].clone(),
                (Terms::Linear(s), _) if s[locus] == 0.0 => vec![0.0],
                (Terms::Linear(s), Mutation::Sites { sites, .. }) => {
                    vec![0.0, s[locus] * *sites as f64]
                }
                (Terms::Linear(s), Mutation::Kernels(_)) => vec![
                    s[locus] * if down < 0 { f64::NEG_INFINITY } else { low as f64 },
                    s[locus] * if up > 0 { f64::INFINITY } else { high as f64 },
                ],
            };
            sums.0 += ends.iter().copied().fold(f64::INFINITY, f64::min);
            sums.1 += ends.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        }
        sums
    }

    /// The mean change that mutation makes in the term of a locus that stands at `level`.
    pub fn mutational_effect(&self, locus: usize, level: i64) -> f64 {
        let gain = |by: i64| self.fitness.terms.gain(locus, level, level + by);
        match &*self.mutation {
            Mutation::Kernels(kernels) => {
                kernels.iter().flatten().map(|s| s.chance.to_f64() * gain(s.by[locus])).sum()
            }
            Mutation::Sites { rate, sites } => {
                let back = level as f64 / *sites as f64;
                rate / self.loci as f64 * (back * gain(-1) + (1.0 - back) * gain(1))
            }
        }
    }
}

impl Rule {
    /// The number of ways in which two parents can share `loci` loci, up to swapping them.
    pub fn splits(self, loci: usize) -> u64 {
        if self == Self::Crossover { loci as u64 - 1 } else { (1 << (loci - 1)) - 1 }
    }

    /// The split `index`, as the bits of the loci from the parent that does not give the last one.
    pub fn split(self, index: u64) -> u64 {
        if self == Self::Crossover { (2 << index) - 1 } else { index + 1 }
    }
}
