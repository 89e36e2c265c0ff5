//! The statistics that are recorded of a generation.

use crate::model::Epoch;
use crate::model::classes::Classes;
use crate::model::law::{Law, Mutation};
use crate::numeric::Wide;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    pub log_mean_fitness: f64,
    pub mean_mutations: f64,
    /// The right side of the Guess relation. With chi the relative fitness, the mean of
    /// (chi - 1) ln chi is the rise in mean ln fitness by selection; mutation adds its mean effect.
    /// NaN if loci interact, since recombination and lethal classes then break the relation.
    pub guess_speed: f64,
}

/// The statistics that are recorded of an occupied group.
#[derive(Debug, Clone, Copy)]
pub struct GroupObservation {
    pub group: u32,
    pub count: Wide,
    pub log_mean_fitness: f64,
    pub mean_mutations: f64,
}

impl GroupObservation {
    /// Takes each strain's cost from the fitness of `groups`, which must be all, and adds its payoffs.
    pub fn charge(groups: &mut [Self], epoch: &Epoch) {
        let strains = epoch.model.strains();
        groups.iter_mut().for_each(|one| one.log_mean_fitness -= epoch.cost(one.group % strains));
        let gain = |one: &mut Self, gain: f64| one.log_mean_fitness += gain;
        epoch.payoffs().pay((groups, strains), |one| (one.group, one.count), gain);
    }
}

impl Observation {
    /// Of a population in which nobody is viable.
    pub const EXTINCT: Self = Self {
        log_mean_fitness: f64::NEG_INFINITY,
        mean_mutations: f64::NAN,
        guess_speed: f64::NAN,
    };

    /// Combines the observations of `groups` into one over all their individuals.
    pub fn of_groups(groups: &[GroupObservation]) -> Self {
        let top = groups.iter().map(|one| one.log_mean_fitness).fold(f64::NEG_INFINITY, f64::max);
        if top == f64::NEG_INFINITY {
            return Self::EXTINCT;
        }
        let total: Wide = groups.iter().map(|one| one.count).sum();
        let mean = |value: &dyn Fn(&GroupObservation) -> f64| {
            groups.iter().map(|one| (one.count / total).to_f64() * value(one)).sum::<f64>()
        };
        let weights = groups.iter().map(|one| one.count * Wide::exp(one.log_mean_fitness - top));
        let mut log_mean_fitness = top + (weights.sum::<Wide>() / total).ln();
        // Near zero the rounding of that would show.
        let differ = || groups.iter().any(|one| one.log_mean_fitness != top);
        if log_mean_fitness.abs() < 0.01 && top < 700.0 && differ() {
            log_mean_fitness = libm::log1p(mean(&|one| libm::expm1(one.log_mean_fitness)));
        }
        let first = groups[0].mean_mutations;
        let same = groups.iter().all(|one| one.mean_mutations == first);
        let mean_mutations = if same { first } else { mean(&|one| one.mean_mutations) };
        Self { log_mean_fitness, mean_mutations, guess_speed: f64::NAN }
    }

    /// Observes `classes`, and writes the highest level present at each locus to `lead`.
    pub fn of(law: &Law, classes: &Classes, lead: &mut [i64]) -> Self {
        lead.iter_mut().enumerate().for_each(|(locus, lead)| *lead = classes.span(locus).1);
        let mut reference = &classes.levels[..law.loci];
        if law.fitness.curve.is_some() {
            let classes = classes.iter().map(|(levels, _)| (law.fitness.of(levels), levels));
            match classes.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((highest, fittest)) if highest.is_finite() => reference = fittest,
                _ => return Self::EXTINCT,
            }
        }
        let weights: Vec<Wide> = classes
            .iter()
            .map(|(levels, count)| count * Wide::exp(law.fitness.between(reference, levels)))
            .collect();
        let (size, weight) = (classes.total(), weights.iter().copied().sum::<Wide>());
        let mut tally = Tally::new(law, lead, law.fitness.of(reference) + (weight / size).ln());
        for ((levels, count), weighted) in classes.iter().zip(weights) {
            let (before, after) = ((count / size).to_f64(), (weighted / weight).to_f64());
            tally.add_class(levels, before, after);
            for (locus, &level) in levels.iter().enumerate() {
                tally.add_level(locus, level, before, after);
            }
        }
        tally.finish()
    }
}

/// Sums an observation from frequencies before and after selection.
pub struct Tally<'a> {
    law: &'a Law,
    /// Levels near the wave. Fitness is measured from them, so that nothing large cancels.
    centre: &'a [i64],
    observation: Observation,
    /// Mean fitness less 1, which is summed class by class where it is small.
    excess: f64,
}

impl<'a> Tally<'a> {
    pub fn new(law: &'a Law, centre: &'a [i64], log_mean_fitness: f64) -> Self {
        let guess_speed = match *law.mutation {
            _ if law.fitness.curve.is_some() => f64::NAN,
            Mutation::Sites(_) => 0.0,
            _ => law.kernels_effect(),
        };
        let observation = Observation { log_mean_fitness, mean_mutations: 0.0, guess_speed };
        Self { law, centre, observation, excess: 0.0 }
    }

    /// Whether ln mean fitness is so near zero that its rounding would show, and `add_class` must
    /// be called for every class.
    #[inline]
    pub fn wants_classes(&self) -> bool {
        self.observation.log_mean_fitness.abs() < 0.01
    }

    #[inline]
    pub fn add_class(&mut self, levels: &[i64], before: f64, after: f64) {
        if self.wants_classes() && before + after > 0.0 {
            let log_fitness = self.law.fitness.of(levels);
            self.excess += if log_fitness < 1.0 {
                before * libm::expm1(log_fitness)
            } else {
                after * libm::exp(self.observation.log_mean_fitness) - before
            };
        }
    }

    /// Adds part of the frequency of one level.
    #[inline(always)]
    pub fn add_level(&mut self, locus: usize, level: i64, before: f64, after: f64) {
        let gain = self.law.fitness.terms.gain(locus, self.centre[locus], level);
        self.observation.mean_mutations += before * level as f64;
        self.observation.guess_speed += (after - before) * gain;
        if let Mutation::Sites(_) = *self.law.mutation {
            self.observation.guess_speed += after * self.law.mutational_effect(locus, level);
        }
    }

    pub fn finish(mut self) -> Observation {
        if self.wants_classes() {
            self.observation.log_mean_fitness = libm::log1p(self.excess);
        }
        self.observation
    }
}
