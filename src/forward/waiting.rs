//! A monomorphic population waiting for a mutation: one exact jump over those generations.
//!
//! An offspring is "touched" if any parental copy it is made from has mutated. The wait for the
//! first generation with a touched offspring is geometric, and that generation is drawn given that
//! it has at least one.

use crate::model::Cycle;
use crate::model::classes::Classes;
use crate::model::law::{Law, Mutation, Rule, Sites, Step};
use crate::numeric::Wide;
use crate::random::{Categorical, Random};

/// With more touched offspring a generation than this, a jump would seldom skip anything.
const MOST_TOUCHED: f64 = 0.5;

#[derive(Debug, Clone)]
pub struct Jump {
    /// For each kernel, -ln of the probability of no change.
    hazards: Vec<f64>,
    /// -ln of the probability that one copy is unchanged.
    copy_hazard: f64,
    /// The probability that an offspring is touched, and that it is a touched recombinant.
    touched: f64,
    touched_recombinant: f64,
    /// -ln of the probability that a whole cycle of sizes has no touched offspring.
    cycle_hazard: f64,
}

/// -ln(1 - `probability`).
fn hazard(probability: f64) -> f64 {
    -libm::log1p(-probability.min(1.0))
}

/// 1 - exp(-`hazard`).
fn probability(hazard: f64) -> f64 {
    -libm::expm1(-hazard)
}

fn parents(law: &Law) -> usize {
    if law.rule == Rule::Communal { law.loci } else { 2 }
}

impl Jump {
    /// Prepares jumps, unless mutants are too common for them to pay.
    pub fn of(law: &Law, sizes: &Cycle) -> Option<Self> {
        let largest = sizes.largest();
        let changes: Vec<f64> = match &*law.mutation {
            Mutation::Sites(scheme) => vec![scheme.rate],
            all => all.kernels().iter().map(|k| k.iter().map(Step::change_chance).sum()).collect(),
        };
        let hazards: Vec<_> = changes.into_iter().map(hazard).collect();
        let copy_hazard: f64 = hazards.iter().sum();
        let touched_recombinant = law.r * probability(parents(law) as f64 * copy_hazard);
        let touched = (1.0 - law.r) * probability(copy_hazard) + touched_recombinant;
        if (largest * touched.into()).to_f64() > MOST_TOUCHED {
            return None;
        }
        // A subnormal probability has lost digits, which would show at the largest sizes.
        let blurred = |step: &Step| !step.chance.to_f64().is_normal();
        if let Mutation::Kernels(kernels) = &*law.mutation
            && largest > Wide::from(1e250)
            && kernels.iter().flatten().any(blurred)
        {
            return None;
        }
        let births: Wide = sizes.0.iter().copied().sum();
        let cycle_hazard = (births * hazard(touched).into()).to_f64();
        Some(Self { hazards, copy_hazard, touched, touched_recombinant, cycle_hazard })
    }

    /// Draws the first generation after `now` with a touched offspring.
    pub fn next_event(&self, sizes: &Cycle, now: u64, random: &mut Random) -> u64 {
        let clock = -libm::log(random.uniform());
        let cycles = (clock / self.cycle_hazard).floor();
        let skipped = cycles * sizes.0.len() as f64;
        if skipped >= 2f64.powi(62) {
            return u64::MAX;
        }
        let (mut event, mut left) = (now + 1 + skipped as u64, clock - cycles * self.cycle_hazard);
        for _ in 1..sizes.0.len() {
            let size = sizes.at(event);
            left -= (size * hazard(self.touched).into()).to_f64();
            if left < 0.0 {
                break;
            }
            event += 1;
        }
        event
    }

    /// Draws `size` offspring of the class `parent`, given that at least one is touched.
    pub fn event(&self, law: &Law, parent: &[i64], size: Wide, random: &mut Random) -> Classes {
        let touched = self.count_touched(size, random);
        let mut classes = Classes::new(law.loci);
        let (untouched, huge) = (size.to_f64() - touched as f64, size.to_f64().is_infinite());
        if untouched > 0.0 {
            classes.push(parent, if huge { size } else { untouched.into() });
        }
        for _ in 0..touched {
            let levels = self.touched_offspring(law, parent, random);
            let known = classes.iter().position(|(known, _)| known == levels);
            match known {
                Some(class) => classes.counts[class] = classes.counts[class] + Wide::ONE,
                None => classes.push(&levels, Wide::ONE),
            }
        }
        classes
    }

    /// A binomial count given that it is not zero, by inversion.
    fn count_touched(&self, size: Wide, random: &mut Random) -> u64 {
        let (p, mean) = (self.touched, (size * self.touched.into()).to_f64());
        let mut term = mean / (1.0 - p) / libm::expm1((size * hazard(p).into()).to_f64());
        let (mut count, mut left) = (1.0, random.uniform() - term);
        while left > 0.0 && count < size.to_f64() && term > 1e-18 {
            term *= (mean - count * p) / ((count + 1.0) * (1.0 - p));
            count += 1.0;
            left -= term;
        }
        count as u64
    }

    fn touched_offspring(&self, law: &Law, parent: &[i64], random: &mut Random) -> Vec<i64> {
        let recombinant = random.uniform() * self.touched < self.touched_recombinant;
        let copies = if recombinant { parents(law) } else { 1 };
        let split = match &law.rule {
            Rule::Communal => 0,
            rule => rule.draw_split(law.loci, random),
        };
        let gives = |copy: usize, locus: usize| match (recombinant, &law.rule) {
            (false, _) => true,
            (true, Rule::Communal) => copy == locus,
            (true, _) => split >> locus & 1 == copy as u64,
        };
        // One exponential clock runs through every kernel of every copy, cut off so that it rings.
        let mut clock = hazard(random.uniform() * probability(copies as f64 * self.copy_hazard));
        let mut levels = parent.to_vec();
        for copy in 0..copies {
            for (kernel, kernel_hazard) in self.hazards.iter().enumerate() {
                clock -= kernel_hazard;
                if clock < 0.0 {
                    clock = -libm::log(random.uniform());
                    let by = Self::draw_change(law, kernel, parent, random);
                    for locus in (0..law.loci).filter(|&locus| gives(copy, locus)) {
                        levels[locus] += by[locus];
                    }
                }
            }
        }
        levels
    }

    /// A step of one kernel, given that it changes something.
    fn draw_change(law: &Law, kernel: usize, at: &[i64], rng: &mut Random) -> Vec<i64> {
        match &*law.mutation {
            Mutation::Sites(Sites { sites, shares, .. }) => {
                let locus = Categorical::of((0..law.loci).map(|l| (l, shares.at(l)))).draw(rng);
                let (mut by, site) = (vec![0; law.loci], rng.below(sites.at(locus) as u64) as i64);
                by[locus] = if site < at[locus] { -1 } else { 1 };
                by
            }
            all => {
                let steps = all.kernels()[kernel].iter().map(|step| (step, step.change_chance()));
                Categorical::of(steps).draw(rng).by.clone()
            }
        }
    }
}
