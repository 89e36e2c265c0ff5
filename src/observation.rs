//! What is recorded of a generation.

use crate::classes::Classes;
use crate::model::{Model, Mutation};
use crate::wide::Wide;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    pub log_mean_fitness: f64,
    pub mean_mutations: f64,
    /// The right side of the Guess relation. With chi the relative fitness, the mean of
    /// (chi - 1) ln chi is the rise in mean ln fitness by selection; mutation adds its mean effect.
    /// NaN if loci interact, since recombination and lethal classes then break the relation.
    pub guess_speed: f64,
}

impl Observation {
    /// Of a population in which nobody is viable.
    pub const EXTINCT: Self = Self {
        log_mean_fitness: f64::NEG_INFINITY,
        mean_mutations: f64::NAN,
        guess_speed: f64::NAN,
    };

    /// Also writes the highest level present at each locus to `lead`.
    pub fn of(model: &Model, classes: &Classes, lead: &mut [i64]) -> Self {
        lead.iter_mut().enumerate().for_each(|(locus, lead)| *lead = classes.span(locus).1);
        let mut reference = &classes.levels[..model.loci];
        if model.fitness.curve.is_some() {
            let classes = classes.iter().map(|(levels, _)| (model.fitness.of(levels), levels));
            match classes.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((highest, fittest)) if highest.is_finite() => reference = fittest,
                _ => return Self::EXTINCT,
            }
        }
        let weights: Vec<Wide> = classes
            .iter()
            .map(|(levels, count)| count * Wide::exp(model.fitness.between(reference, levels)))
            .collect();
        let (size, weight) = (classes.total(), weights.iter().copied().sum::<Wide>());
        let mut tally = Tally::new(model, lead, model.fitness.of(reference) + (weight / size).ln());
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
    model: &'a Model,
    /// Levels near the wave. Fitness is measured from them, so that nothing large cancels.
    centre: &'a [i64],
    observation: Observation,
    /// Mean fitness less 1, which is summed class by class where it is small.
    excess: f64,
}

impl<'a> Tally<'a> {
    pub fn new(model: &'a Model, centre: &'a [i64], log_mean_fitness: f64) -> Self {
        let guess_speed = match model.mutation {
            _ if model.fitness.curve.is_some() => f64::NAN,
            Mutation::Kernels(_) => model.kernels_effect(),
            Mutation::Sites { .. } => 0.0,
        };
        let observation = Observation { log_mean_fitness, mean_mutations: 0.0, guess_speed };
        Self { model, centre, observation, excess: 0.0 }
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
            let log_fitness = self.model.fitness.of(levels);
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
        let gain = self.model.fitness.terms.gain(locus, self.centre[locus], level);
        self.observation.mean_mutations += before * level as f64;
        self.observation.guess_speed += (after - before) * gain;
        if let Mutation::Sites { .. } = self.model.mutation {
            self.observation.guess_speed += after * self.model.mutational_effect(locus, level);
        }
    }

    pub fn finish(mut self) -> Observation {
        if self.wants_classes() {
            self.observation.log_mean_fitness = libm::log1p(self.excess);
        }
        self.observation
    }
}
