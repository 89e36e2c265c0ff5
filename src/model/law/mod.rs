//! How one group reproduces in one generation. A class is a vector of integer levels, one per
//! locus.

mod curve;
mod fitness;
mod mutation;
mod recombination;

pub use curve::Curve;
pub use fitness::{Fitness, Terms};
pub use mutation::{ByLocus, Hits, Mutation, Sites, Step};
pub use recombination::{Recombination, Rule};

use crate::error::{Error, Result};
use crate::numeric::Wide;
use std::sync::Arc;

/// Ln fitness per level, a mutation scheme and a recombination rule. The forms see only this.
#[derive(Debug, Clone)]
pub struct Law {
    pub loci: usize,
    pub fitness: Fitness,
    pub mutation: Arc<Mutation>,
    /// The probability that an offspring is a recombinant, with loci from several parents.
    pub r: f64,
    pub rule: Rule,
    /// If mates may be of other strains, whose `r` then counts as much, the locus that gives the strain.
    pub strain_locus: Option<usize>,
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
    /// The share of the model's `r` that is a law's.
    pub chance_to_split: f64,
    pub strain_locus: Option<usize>,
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

impl Law {
    /// The most loci that the forms which count classes can have.
    pub const MAX_LOCI: usize = 32;

    pub fn new(setting: Setting, fitness: Fitness, mutation: Arc<Mutation>, r: f64) -> Self {
        let Setting { rule, chance_to_split, strain_locus, largest, force_list, reaches } = setting;
        let (loci, r) = (reaches.len(), r * chance_to_split);
        let law = Self {
            loci,
            fitness,
            mutation,
            r,
            rule,
            strain_locus,
            largest,
            force_list,
            reaches,
            effect: 0.0,
        };
        Self { effect: (0..loci).map(|locus| law.mutational_effect(locus, 0)).sum(), ..law }
    }

    /// The law of an infinite population with one locus.
    pub fn of_one_locus(fitness: Fitness, mutation: Mutation) -> Self {
        let reaches = vec![mutation.reach(0)];
        let (rule, largest) = (Rule::Communal, Size::Infinite);
        let setting = Setting {
            rule,
            chance_to_split: 1.0,
            strain_locus: None,
            largest,
            force_list: None,
            reaches,
        };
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

    /// Whether any offspring may be recombinants.
    #[inline]
    pub fn may_recombine(&self) -> bool {
        self.r > 0.0 || self.strain_locus.is_some()
    }

    /// The number of splits if recombinants come from two parents; `None` if there are no
    /// recombinants or they are communal.
    pub fn two_parent_splits(&self) -> Option<u64> {
        (self.may_recombine() && self.rule != Rule::Communal).then(|| self.rule.splits(self.loci))
    }

    /// The number of places, its own included, to which mutation moves a class's weight.
    pub fn steps(&self) -> usize {
        match &*self.mutation {
            Mutation::Kernels(kernels) => kernels.iter().map(Vec::len).sum(),
            _ => 1 + 2 * self.loci,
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
                (Terms::Linear(s), Mutation::Sites(scheme)) => {
                    vec![0.0, s[locus] * scheme.sites.at(locus) as f64]
                }
                (Terms::Linear(s), _) => vec![
                    s[locus] * if down < 0 { f64::NEG_INFINITY } else { low as f64 },
                    s[locus] * if up > 0 { f64::INFINITY } else { high as f64 },
                ],
            };
            sums.0 += ends.iter().copied().fold(f64::INFINITY, f64::min);
            sums.1 += ends.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        }
        sums
    }

    /// Refuses levels from `low` to `high` at a locus that has too few sites for them.
    pub fn check_span(&self, locus: usize, (low, high): (i64, i64)) -> Result<()> {
        match self.mutation.sites_at(locus) {
            Some(sites) if low < 0 || high > sites => Err(Error::Invalid(format!(
                "sites={sites} needs locus {locus} to carry 0 to {sites} mutations"
            ))),
            _ => Ok(()),
        }
    }

    /// The mean change that mutation makes in the term of a locus that stands at `level`.
    pub fn mutational_effect(&self, locus: usize, level: i64) -> f64 {
        let gain = |by: i64| self.fitness.terms.gain(locus, level, level + by);
        match &*self.mutation {
            Mutation::Kernels(kernels) => {
                kernels.iter().flatten().map(|s| s.chance.to_f64() * gain(s.by[locus])).sum()
            }
            Mutation::Sites(scheme) => {
                let back = level as f64 / scheme.sites.at(locus) as f64;
                scheme.rate_at(locus) * (back * gain(-1) + (1.0 - back) * gain(1))
            }
            Mutation::Hits(hits) => {
                let effects = hits.steps_at(locus).iter().map(|&(by, chance)| chance * gain(by));
                hits.rate * hits.shares.at(locus) * effects.sum::<f64>()
            }
        }
    }
}
