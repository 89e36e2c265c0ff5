//! The closed form of an infinite population. With F the generating function of the classes, G that
//! of mutation and w = e^s, a group of loci that never recombines has
//!
//! ```text
//! F_t(z) = F_0(z w^t) / F_0(w^t)  *  product over u < t of  G(z w^u) / G(w^u).
//! ```
//!
//! So a genome is one from the origin, weighted by t generations of selection, plus one independent
//! step for each u, weighted by u generations. Every column follows from these few weights.
//!
//! At r = 1 this holds for each locus alone. Poisson mutation hits the loci independently, so loci
//! that begin independent stay so at any r.

use super::independent::{self, add, cannot_list, check_room, listed};
use super::origin::{Origin, width};
use super::outcomes;
use super::recursion::Recursion;
use super::tilt::{Spectrum, tilted};
use crate::control::Control;
use crate::error::Result;
use crate::forward::observation::Observation;
use crate::model::classes::Classes;
use crate::model::law::{Law, Mutation, Step};
use crate::workers::Context;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What a class in a list costs, in cells of a window.
const LIST_COST: f64 = 64.0;

#[derive(Debug)]
pub struct Solved {
    /// The groups of loci that evolve independently, in order: all loci together, or each alone.
    /// They are stepped only when their classes are asked for.
    groups: Vec<Recursion>,
    /// The kernels of all groups, each with the number of times that it occurs.
    spectra: Vec<(Spectrum, f64)>,
    age: u64,
    work: u64,
    /// The mean of the steps taken so far, and what rounding has left out of that sum.
    steps: [f64; 2],
}

impl Solved {
    /// Finds the closed form, if the law has one from this origin.
    pub fn of(law: &Arc<Law>, origin: &Arc<Origin>) -> Option<Self> {
        let (Some(_), Mutation::Kernels(kernels)) = (law.fitness.linear(), &*law.mutation) else {
            return None;
        };
        // Loci that begin independent and mutate independently stay so, whatever recombination
        // does.
        let local = |kernel: &Vec<Step>| {
            let varies = |&locus: &usize| kernel.iter().any(|s| s.by[locus] != kernel[0].by[locus]);
            (0..law.loci).filter(varies).count() <= 1
        };
        let independent = origin.classes.counts.len() == 1 && kernels.iter().all(local);
        let groups = if independent || independent::are_unlinked(law) {
            independent::by_locus(law, origin)
        } else if law.r == 0.0 {
            vec![Recursion::new(law.clone(), origin.clone())]
        } else {
            return None;
        };
        let mut spectra: Vec<(Spectrum, f64)> = Vec::new();
        for law in groups.iter().map(Recursion::law) {
            for spectrum in law.mutation.kernels().iter().map(|k| Spectrum::new(&law.fitness, k)) {
                match spectra.iter_mut().find(|(known, _)| *known == spectrum) {
                    Some((_, copies)) => *copies += 1.0,
                    None => spectra.push((spectrum, 1.0)),
                }
            }
        }
        Some(Self { groups, spectra, age: 0, work: 0, steps: [0.0; 2] })
    }

    pub fn age(&self) -> u64 {
        self.age
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn steps(&self) -> [f64; 2] {
        self.steps
    }

    /// Takes up a saved state.
    pub fn resume(&mut self, age: u64, steps: [f64; 2]) {
        (self.age, self.steps) = (age, steps);
    }

    pub fn advance_to(&mut self, age: u64, control: &mut Control) -> Result<()> {
        let cost = self.spectra.iter().map(|(spectrum, _)| 8 * spectrum.len() as u64).sum::<u64>();
        while self.age < age {
            let ([sum, lost], t) = (self.steps, self.age as f64);
            let steps = self.spectra.iter().map(|(one, copies)| copies * one.moments(t).steps);
            let term = steps.sum::<f64>() + lost;
            self.steps = [sum + term, term - (sum + term - sum)];
            self.age += 1;
            self.work += cost;
            control.tick(1, cost)?;
        }
        Ok(())
    }

    /// Observes the population. The age must be above 0, since until then the loci need not be
    /// independent.
    pub fn observe(&self) -> Observation {
        let (t, mut lead) = (self.age as f64, [0; Law::MAX_LOCI]);
        let mut all = independent::summed(self.groups.iter().map(|group| {
            let law = group.law();
            Observation::of(law, &selected_origin(group, t), &mut lead[..law.loci])
        }));
        all.mean_mutations += self.steps[0];
        for (spectrum, copies) in &self.spectra {
            all.log_mean_fitness += copies * spectrum.log_mean_fitness(t);
            // Selection turns each u into u + 1, so the steps' gains telescope.
            all.guess_speed += copies * (spectrum.moments(t).gain - spectrum.moments(0.0).gain);
        }
        all
    }

    /// Works the classes out. The age must be above 0.
    pub fn classes(&mut self, context: &mut Context) -> Result<Classes> {
        let (age, budget) = (self.age, context.control.budget.clone());
        let loci = self.groups.iter().map(|group| group.law().loci).sum();
        let volume = |bounds: Vec<(i64, i64)>| bounds.iter().map(width).product::<f64>();
        let expected =
            |group: &Recursion| reachable(group, age).min(volume(group.certain_bounds(age)));
        check_room(loci, self.groups.iter().map(expected).product(), &budget)?;
        let mut lists = Vec::new();
        for group in &mut self.groups {
            let (few, all) = (reachable(group, age), group.origin().bounds_at(group.law(), age));
            if few * LIST_COST < volume(all) && check_room(loci, few, &budget).is_ok() {
                lists.push(convolve(group, age, context.control)?);
            } else if let Some((_, needs)) = group.limit(age, &budget) {
                return Err(cannot_list(&needs));
            } else {
                group.advance_to(age, context)?;
                lists.push(group.classes(&budget)?);
            }
        }
        independent::joined(lists, &budget)
    }
}

/// The origin after `t` generations of selection alone.
fn selected_origin(group: &Recursion, t: f64) -> Classes {
    let (law, origin) = (group.law(), &group.origin().classes);
    tilted(origin, t, |levels| law.fitness.between(&origin.levels[..law.loci], levels))
}

/// An upper bound on the classes that mutation has reached by `age`.
fn reachable(group: &Recursion, age: u64) -> f64 {
    let sums = group.law().mutation.kernels().iter().map(|kernel| outcomes(kernel.len(), age));
    sums.product::<f64>() * group.origin().classes.counts.len() as f64
}

/// The classes straight from the closed form, for when they would fill little of a window.
fn convolve(group: &Recursion, age: u64, control: &mut Control) -> Result<Classes> {
    let (law, mut classes) = (group.law(), selected_origin(group, age as f64));
    for u in 0..age {
        for kernel in law.mutation.kernels() {
            let steps = listed(law.loci, kernel.iter().map(|step| (&step.by, step.chance)));
            let steps = tilted(&steps, u as f64, |by| law.fitness.of(by));
            let mut sums = BTreeMap::new();
            for (levels, count) in classes.iter() {
                for (by, chance) in steps.iter() {
                    let to = levels.iter().zip(by).map(|(level, by)| level + by).collect();
                    add(&mut sums, to, count * chance);
                }
                control.tick(0, LIST_COST as u64 * kernel.len() as u64)?;
            }
            classes = listed(law.loci, sums);
        }
    }
    let total = classes.total();
    classes.counts.iter_mut().for_each(|count| *count = *count / total);
    Ok(classes)
}
