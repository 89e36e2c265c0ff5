//! The engine's view of a model. A class is a vector of integer levels, one per locus.

mod curve;
mod fitness;
mod memo;

pub use curve::Curve;
pub use fitness::{Fitness, Terms};
pub use memo::Memo;

use crate::error::{Result, require};
use crate::wide::Wide;
use serde::Deserialize;

/// Ln fitness per level, a mutation scheme, a recombination rule and a size.
#[derive(Debug, Clone, Deserialize)]
pub struct Model {
    pub loci: usize,
    /// Generation t has `sizes[t % sizes.len()]` individuals. Empty for an infinite population.
    pub sizes: Vec<Wide>,
    pub fitness: Fitness,
    pub mutation: Mutation,
    /// The probability that an offspring is a recombinant.
    pub r: f64,
    pub rule: Rule,
    /// For tests that compare the two: always the list if true, always the window if false.
    #[serde(default)]
    pub force_list: Option<bool>,
    /// What `reach` gives for each locus.
    #[serde(skip)]
    reaches: Vec<(i64, i64)>,
    /// What `kernels_effect` gives.
    #[serde(skip)]
    effect: f64,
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

impl Model {
    pub const MAX_LOCI: usize = 32;

    pub fn from_json(description: &str) -> Result<Self> {
        let model: Self = serde_json::from_str(description)?;
        let loci = model.loci;
        require((1..=Self::MAX_LOCI).contains(&loci), "loci is out of range")?;
        require((0.0..=1.0).contains(&model.r), "r is not a probability")?;
        require(model.sizes.iter().all(|&size| size >= Wide::ONE), "a size is below 1")?;
        require(loci > 1 || model.rule == Rule::Communal, "one locus cannot be split")?;
        require(model.fitness.fits(loci), "fitness does not have one entry per locus")?;
        let step_fits = |step: &Step| step.by.len() == loci && step.chance.is_positive();
        let mutation_fits = match &model.mutation {
            Mutation::Kernels(kernels) => {
                !kernels.is_empty()
                    && kernels.iter().all(|k| !k.is_empty() && k.iter().all(step_fits))
            }
            Mutation::Sites { rate, sites } => (0.0..=1.0).contains(rate) && *sites > 0,
        };
        require(mutation_fits, "the mutation scheme is malformed")?;
        Ok(model.completed())
    }

    /// An infinite population of one locus.
    pub fn of_one_locus(fitness: Fitness, mutation: Mutation) -> Self {
        let (sizes, reaches, effect) = Default::default();
        Self {
            loci: 1,
            sizes,
            fitness,
            mutation,
            r: 0.0,
            rule: Rule::Communal,
            force_list: None,
            reaches,
            effect,
        }
        .completed()
    }

    fn completed(self) -> Self {
        let reach = |locus: usize| match &self.mutation {
            Mutation::Kernels(kernels) => kernels.iter().fold((0, 0), |(down, up), kernel| {
                let steps = kernel.iter().map(|step| step.by[locus]);
                (down + steps.clone().fold(0, i64::min), up + steps.fold(0, i64::max))
            }),
            Mutation::Sites { .. } => (-1, 1),
        };
        let effect = (0..self.loci).map(|locus| self.mutational_effect(locus, 0)).sum();
        Self { reaches: (0..self.loci).map(reach).collect(), effect, ..self }
    }

    /// The mean change that kernels of mutation make in the sum over the loci.
    pub fn kernels_effect(&self) -> f64 {
        self.effect
    }

    /// The size of `generation`; `None` if infinite.
    #[inline]
    pub fn size(&self, generation: u64) -> Option<Wide> {
        match self.sizes.as_slice() {
            [] => None,
            [size] => Some(*size),
            sizes => Some(sizes[(generation % sizes.len() as u64) as usize]),
        }
    }

    /// The largest size of the cycle; `None` if infinite.
    pub fn largest_size(&self) -> Option<Wide> {
        self.sizes.iter().copied().reduce(|a, b| if a > b { a } else { b })
    }

    /// The lowest and the highest change of level that one generation can make at `locus`,
    /// counting no change as possible.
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
        match &self.mutation {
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
            let ends = match (&self.fitness.terms, &self.mutation) {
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
        match &self.mutation {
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
