//! Distributions reweighted by t generations of selection, that is by e^(t x) for ln fitness x.

use crate::model::classes::Classes;
use crate::model::law::{Fitness, Step};
use crate::numeric::Wide;

/// A factor of e to this power is nothing beside any frequency, and its exponent cannot overflow.
const FLOOR: f64 = -1e15;

/// Weights each class by e^(`t` * `log_fitness`(levels)), up to a common factor.
pub fn tilted(classes: &Classes, t: f64, log_fitness: impl Fn(&[i64]) -> f64) -> Classes {
    let highest = classes.iter().map(|(levels, _)| log_fitness(levels)).fold(f64::MIN, f64::max);
    let factor = |levels| Wide::exp((t * (log_fitness(levels) - highest)).max(FLOOR));
    let counts = classes.iter().map(|(levels, count)| count * factor(levels)).collect();
    Classes { loci: classes.loci, levels: classes.levels.clone(), counts }
}

/// A kernel, reduced to what its generating function G(e^(s t)) and the mean step depend on.
#[derive(Debug, PartialEq)]
pub struct Spectrum {
    /// In rising order of gain.
    terms: Vec<Term>,
}

#[derive(Debug, PartialEq)]
struct Term {
    gain: f64,
    /// The change in level, summed over the loci.
    steps: f64,
    chance: f64,
    log_chance: f64,
}

/// The moments of a kernel after `t` generations of selection.
pub struct Moments {
    /// Ln G(e^(s t)), to the rounding of 1.
    log_total: f64,
    pub gain: f64,
    pub steps: f64,
}

impl Spectrum {
    pub fn new(fitness: &Fitness, kernel: &[Step]) -> Self {
        let key = |step: &Step| (fitness.of(&step.by), step.by.iter().sum::<i64>());
        let mut outcomes: Vec<_> = kernel.iter().map(|step| (key(step), step.chance)).collect();
        outcomes.sort_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let term = |alike: &[((f64, i64), Wide)]| {
            let ((gain, steps), chance) = (alike[0].0, alike.iter().map(|one| one.1).sum::<Wide>());
            Term { gain, steps: steps as f64, chance: chance.to_f64(), log_chance: chance.ln() }
        };
        Self { terms: outcomes.chunk_by(|a, b| a.0 == b.0).map(term).collect() }
    }

    pub fn len(&self) -> usize {
        self.terms.len()
    }

    pub fn moments(&self, t: f64) -> Moments {
        // Measured from the greatest gain, the exponents that count in the long run stay small.
        let greatest = self.terms[self.terms.len() - 1].gain;
        let exponent = |term: &Term| term.log_chance + t * (term.gain - greatest);
        let peak = self.terms.iter().map(exponent).fold(f64::MIN, f64::max);
        let (mut total, mut gain, mut steps) = (0.0, 0.0, 0.0);
        for term in &self.terms {
            let weight = libm::exp(exponent(term) - peak);
            (total, gain, steps) =
                (total + weight, gain + weight * term.gain, steps + weight * term.steps);
        }
        let log_total = t * greatest + peak + libm::log(total);
        Moments { log_total, gain: gain / total, steps: steps / total }
    }

    /// Ln G(e^(s t)), to full relative precision also near zero.
    pub fn log_mean_fitness(&self, t: f64) -> f64 {
        let rough = self.moments(t).log_total;
        if rough.abs() > 0.5 {
            return rough;
        }
        let excess = |term: &Term| match t * term.gain {
            x if x < 1.0 => term.chance * libm::expm1(x),
            x => libm::exp(term.log_chance + x) - term.chance,
        };
        libm::log1p(self.terms.iter().map(excess).sum())
    }
}
