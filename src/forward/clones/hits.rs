//! Draws the hits on one copy of a genome, given that it has any.
//!
//! A hit on step 0 changes nothing, and is left out.

use crate::model::law::{Hits, Law, Mutation, Sites};
use crate::random::{Alias, Random};
use std::sync::Arc;

#[derive(Debug)]
pub struct HitSampler {
    pub mutation: Arc<Mutation>,
    /// The probability that a copy has any.
    pub chance: f64,
    /// If their number is Poisson: its mean, and the chance that it is 1.
    poisson: Option<(f64, f64)>,
    /// Draws a hit's locus, or a step of the kernel.
    targets: Alias,
    /// Draws from each distribution of effects.
    steps: Vec<Alias>,
}

impl HitSampler {
    pub fn new(law: &Law) -> Self {
        let (mut steps, loci) = (Vec::new(), 0..law.loci);
        let rates: Vec<f64> = match &*law.mutation {
            Mutation::Sites(scheme) => loci.map(|locus| scheme.rate_at(locus)).collect(),
            Mutation::Hits(Hits { rate, shares, effects, effects_of, .. }) => {
                let changing = |&(step, chance): &(i64, f64)| if step == 0 { 0.0 } else { chance };
                steps.extend(effects.iter().map(|table| Alias::of(table.iter().map(changing))));
                let sums =
                    Vec::<f64>::from_iter(effects.iter().map(|t| t.iter().map(changing).sum()));
                loci.map(|locus| rate * shares.at(locus) * sums[effects_of.at(locus)]).collect()
            }
            Mutation::Kernels(kernels) => {
                kernels[0].iter().map(|step| step.change_chance()).collect()
            }
        };
        let rate: f64 = rates.iter().sum();
        let poisson = matches!(*law.mutation, Mutation::Hits(Hits { poisson: true, .. }));
        Self {
            mutation: law.mutation.clone(),
            chance: if poisson { -libm::expm1(-rate) } else { rate.min(1.0) },
            poisson: poisson.then(|| (rate, rate / libm::expm1(rate))),
            targets: Alias::of(rates.into_iter()),
            steps,
        }
    }

    /// Shows `hit` the locus and the step of each. `level` gives the copy's level at a locus.
    #[inline]
    pub fn draw(
        &self,
        random: &mut Random,
        level: impl Fn(usize) -> i64,
        mut hit: impl FnMut(usize, i64),
    ) {
        for _ in 0..self.poisson.map_or(1, |poisson| count(poisson, random)) {
            let target = self.targets.pick(random.bits()) as usize;
            match &*self.mutation {
                Mutation::Sites(Sites { sites, .. }) => {
                    let site = random.below(sites.at(target) as u64) as i64;
                    hit(target, if site < level(target) { -1 } else { 1 });
                }
                Mutation::Hits(hits) => {
                    let step = self.steps[hits.effects_of.at(target)].pick(random.bits());
                    hit(target, hits.steps_at(target)[step as usize].0);
                }
                Mutation::Kernels(kernels) => {
                    let steps = kernels[0][target].by.iter().enumerate();
                    steps.filter(|step| *step.1 != 0).for_each(|(locus, &by)| hit(locus, by));
                }
            }
        }
    }
}

/// A Poisson count given that it is not zero, by inversion.
#[inline]
fn count((mean, mut term): (f64, f64), random: &mut Random) -> u32 {
    let (mut count, mut left) = (1, random.uniform() - term);
    while left > 0.0 && (term > 1e-18 || f64::from(count) < mean) {
        count += 1;
        term *= mean / f64::from(count);
        left -= term;
    }
    count
}
