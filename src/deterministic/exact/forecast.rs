//! Predicts how many generations are feasible, from bounds on the number and length of the weights.

use super::{Problem, marginal, span};
use crate::control::{Budget, Reservation};
use crate::deterministic::infinite::outcomes;
use crate::error::{Error, Result};
use crate::model::classes::Classes;
use dashu_int::UBig;
use dashu_int::ops::EstimatedLog2;

/// The longest number. A gcd cannot be interrupted, and at this length takes half a second.
const MAX_BITS: f64 = 1.5e6;

/// Operations on 64-bit words in one call: a minute or two.
const MAX_WORK: f64 = 1e11;

/// What handling one class costs beyond its arithmetic, in the same unit.
const OVERHEAD: f64 = 1000.0;

/// Refuses `generations` if they pass a limit, and names the most that do not.
pub fn check(parts: &[Problem], generations: u64, budget: &Budget) -> Result<()> {
    let mut growths: Vec<Growth> = parts.iter().map(Growth::new).collect();
    let loci = parts.iter().map(|part| part.w.len()).sum();
    let (mut work, mut kept_bytes) = (0.0, 0.0);
    for generation in 1..=generations {
        work += growths.iter_mut().map(Growth::step).sum::<f64>();
        let bits: f64 = growths.iter().map(Growth::selected_bits).sum();
        let classes: f64 = growths.iter().map(|growth| growth.classes).product();
        let reduction = (bits / 64.0).powi(2) + OVERHEAD;
        // A result is two numbers, held here, as bytes and by Python.
        let result_bytes = 6.0 * bits / 8.0 + 500.0;
        work += reduction;
        kept_bytes += result_bytes;
        let bytes = kept_bytes + classes * result_bytes;
        let limit = if bits > MAX_BITS {
            format!("numbers of {bits:.2e} bits (the limit is {MAX_BITS:.1e})")
        } else if work + classes * reduction > MAX_WORK {
            format!("over {MAX_WORK:.0e} operations, on {classes:.0} numbers of {bits:.0} bits")
        } else if Reservation::default().resize(budget, classes, bytes).is_err()
            || Classes::check_room(loci, classes as usize, budget).is_err()
        {
            format!("{classes:.0} classes in {:.3} GB, more than this call may use", bytes / 1e9)
        } else {
            continue;
        };
        return Err(Error::TooLarge(format!(
            "generations={generations} is too far for exact fractions: the largest feasible \
             generation is {}, since the next needs {limit}. Use simulate with N=\"inf\", or \
             simpler fractions.",
            generation - 1
        )));
    }
    Ok(())
}

/// Upper bounds for one part of a problem, generation by generation.
struct Growth {
    generation: u64,
    classes: f64,
    /// The length of the weights' sum.
    bits: f64,
    /// What selection adds to it, for each generation that has passed.
    selection_bits: f64,
    mutation_bits: f64,
    /// `None` without recombination.
    recombination_bits: Option<f64>,
    steps: usize,
    /// For each locus, the number of its steps and the distance between the extreme ones.
    loci: Vec<(usize, f64)>,
}

impl Growth {
    fn new(part: &Problem) -> Self {
        let log2 = |number: &UBig| f64::from(number.log2_bounds().1);
        let (mut loci, mut selection_bits) = (Vec::new(), 0.0);
        for (locus, w) in part.w.iter().enumerate() {
            let (low, high) = span(&part.kernel, locus);
            loci.push((marginal(&part.kernel, locus).len(), (high - low) as f64));
            selection_bits += (high.max(0) - low.min(0)) as f64 * log2(&w.0).max(log2(&w.1));
        }
        Self {
            generation: 0,
            classes: 1.0,
            bits: 0.0,
            selection_bits,
            mutation_bits: log2(&part.kernel.values().sum()),
            recombination_bits: (!part.r.0.is_zero()).then(|| log2(&part.r.1)),
            steps: part.kernel.len(),
            loci,
        }
    }

    fn selected_bits(&self) -> f64 {
        self.bits + self.generation as f64 * self.selection_bits
    }

    /// Moves one generation on, and returns the work of that.
    fn step(&mut self) -> f64 {
        let (steps, loci) = (self.steps as f64, self.loci.len() as f64);
        let factor_bits = self.selected_bits() - self.bits + steps * self.mutation_bits;
        self.bits = self.selected_bits() + self.mutation_bits;
        let passes = steps + loci + 2.0;
        let mut work =
            self.classes * (passes * OVERHEAD + self.bits / 64.0 * (passes + factor_bits / 64.0));
        self.generation += 1;
        let t = self.generation;
        let levels = |&(steps, gap): &(usize, f64)| outcomes(steps, t).min(gap * t as f64 + 1.0);
        self.classes = self.loci.iter().map(levels).product();
        match self.recombination_bits {
            None => self.classes = self.classes.min(outcomes(self.steps, t)),
            Some(extra) => {
                self.bits = loci * self.bits + extra;
                work += self.classes * (loci * OVERHEAD + 8.0 * (self.bits / 64.0).powf(1.5));
            }
        }
        work
    }
}
