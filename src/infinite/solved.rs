//! The closed form. With F the generating function of the classes, G that of mutation and w = e^s,
//! a group of loci that never recombines has
//!
//! ```text
//! F_t(z) = F_0(z w^t) / F_0(w^t)  *  product over u < t of  G(z w^u) / G(w^u).
//! ```
//!
//! So a genome is one from the origin, weighted by t generations of selection, plus one independent
//! step for each u, weighted by u generations. Every column follows from these few weights.

use super::origin::{Origin, width};
use super::recursion::Recursion;
use super::tilt::{Spectrum, tilted};
use super::{Means, outcomes};
use crate::classes::Classes;
use crate::control::{Control, Lease, MAX_CLASSES};
use crate::error::{Error, Result};
use crate::model::{Fitness, Model, Mutation, Rule, Step};
use crate::observation::Observation;
use crate::wide::Wide;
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
    /// `None` if the model has no closed form from this origin.
    pub fn of(model: &Arc<Model>, origin: &Arc<Origin>) -> Option<Self> {
        let (Fitness::Linear(s), Mutation::Kernels(kernels)) = (&model.fitness, &model.mutation)
        else {
            return None;
        };
        // Loci that begin independent and mutate independently stay so, whatever recombination does.
        let local = |kernel: &Vec<Step>| {
            let varies = |&locus: &usize| kernel.iter().any(|s| s.by[locus] != kernel[0].by[locus]);
            (0..model.loci).filter(varies).count() <= 1
        };
        let independent = origin.classes.counts.len() == 1 && kernels.iter().all(local);
        let groups = if independent || model.r == 1.0 && model.rule == Rule::Communal {
            (0..model.loci).map(|locus| alone(model, s, origin, locus)).collect()
        } else if model.r == 0.0 {
            vec![Recursion::new(model.clone(), origin.clone())]
        } else {
            return None;
        };
        let mut spectra: Vec<(Spectrum, f64)> = Vec::new();
        for model in groups.iter().map(Recursion::model) {
            for spectrum in kernels_of(model).iter().map(|k| Spectrum::new(&model.fitness, k)) {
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
            let means = self.spectra.iter().map(|(one, copies)| copies * one.moments(t).steps);
            let term = means.sum::<f64>() + lost;
            self.steps = [sum + term, term - (sum + term - sum)];
            (self.age, self.work) = (self.age + 1, self.work + cost);
            control.tick(1, cost)?;
        }
        Ok(())
    }

    /// For an age above 0; until then the loci need not be independent.
    pub fn observe(&self) -> Observation {
        let (t, mut lead) = (self.age as f64, [0; Model::MAX_LOCI]);
        let mut all =
            Observation { log_mean_fitness: 0.0, mean_mutations: self.steps[0], guess_speed: 0.0 };
        for group in &self.groups {
            let (model, classes) = (group.model(), &group.origin().classes);
            let from_first =
                |levels: &[i64]| model.fitness.between(&classes.levels[..model.loci], levels);
            let seen =
                Observation::of(model, &tilted(classes, t, from_first), &mut lead[..model.loci]);
            all.log_mean_fitness += seen.log_mean_fitness;
            all.mean_mutations += seen.mean_mutations;
            all.guess_speed += seen.guess_speed;
        }
        for (spectrum, copies) in &self.spectra {
            all.log_mean_fitness += copies * spectrum.log_mean_fitness(t);
            // Selection turns each u into u + 1, so the steps' gains telescope.
            all.guess_speed += copies * (spectrum.moments(t).gain - spectrum.moments(0.0).gain);
        }
        all
    }

    /// For an age above 0.
    pub fn classes(&mut self, means: &mut Means) -> Result<Classes> {
        let (age, budget) = (self.age, means.control.budget.clone());
        let loci = self.groups.iter().map(|group| group.model().loci).sum();
        let refusal = |needs: String| {
            Error::TooLarge(format!(
                "listing the classes of this infinite population, which a change of model also \
                 does, needs {needs}. Do it at an earlier generation or with fewer loci; advance \
                 and log_mean_fitness have no such limit."
            ))
        };
        let check_room = |classes: f64| {
            let limits = format!("the limits are {MAX_CLASSES:.3e} and FISHERMULLER_MEMORY_GB");
            Lease::check_classes(classes)
                .and_then(|()| Classes::check_room(loci, classes as usize, &budget))
                .map_err(|_| refusal(format!("room for {classes:.3e} of them ({limits})")))
        };
        let volume = |bounds: Vec<(i64, i64)>| bounds.iter().map(width).product::<f64>();
        let expected =
            |group: &Recursion| reachable(group, age).min(volume(group.certain_bounds(age)));
        check_room(self.groups.iter().map(expected).product())?;
        let mut lists = Vec::new();
        for group in &mut self.groups {
            let (few, all) = (reachable(group, age), group.origin().bounds_at(group.model(), age));
            if few * LIST_COST < volume(all) && check_room(few).is_ok() {
                lists.push(convolve(group, age, means.control)?);
            } else if let Some((_, needs)) = group.limit(age, &budget) {
                return Err(refusal(needs));
            } else {
                group.advance_to(age, means)?;
                lists.push(group.classes(&budget)?);
            }
        }
        check_room(lists.iter().map(|list| list.counts.len() as f64).product())?;
        Ok(lists.into_iter().reduce(product).unwrap_or(Classes::new(loci)))
    }
}

fn kernels_of(model: &Model) -> &[Vec<Step>] {
    match &model.mutation {
        Mutation::Kernels(kernels) => kernels,
        Mutation::Sites { .. } => &[],
    }
}

/// One locus as a population of its own. The first selection acts before the loci come apart, so
/// the other loci's part in it goes into the origin.
fn alone(model: &Model, s: &[f64], origin: &Origin, locus: usize) -> Recursion {
    let marginal = |kernel: &Vec<Step>| {
        let steps = merged(kernel.iter().map(|step| (vec![step.by[locus]], step.chance)));
        steps.into_iter().map(|(by, chance)| Step { by, chance }).collect::<Vec<_>>()
    };
    let moves = |kernel: &Vec<Step>| kernel.iter().any(|step| step.by[locus] != 0);
    let mut kernels: Vec<_> = kernels_of(model).iter().filter(|k| moves(k)).map(marginal).collect();
    if kernels.is_empty() {
        kernels.push(vec![Step { by: vec![0], chance: Wide::ONE }]);
    }
    let first = &origin.classes.levels;
    let elsewhere = |levels: &[i64]| {
        let others = (0..model.loci).filter(|&other| other != locus);
        others.map(|other| model.fitness.gain(other, first[other], levels[other])).sum()
    };
    let weighted = tilted(&origin.classes, 1.0, elsewhere);
    let classes = listed(1, merged(weighted.iter().map(|(levels, n)| (vec![levels[locus]], n))));
    let model = Model {
        loci: 1,
        sizes: Vec::new(),
        fitness: Fitness::Linear(vec![s[locus]]),
        mutation: Mutation::Kernels(kernels),
        r: 0.0,
        rule: Rule::Communal,
        ..*model
    };
    Recursion::new(model.into(), Origin { classes, bounds: vec![origin.bounds[locus]] }.into())
}

/// An upper bound on the classes that mutation has reached by `age`.
fn reachable(group: &Recursion, age: u64) -> f64 {
    let sums = kernels_of(group.model()).iter().map(|kernel| outcomes(kernel.len(), age));
    sums.product::<f64>() * group.origin().classes.counts.len() as f64
}

/// The classes straight from the closed form, for when they would fill little of a window.
fn convolve(group: &Recursion, age: u64, control: &mut Control) -> Result<Classes> {
    let (model, origin) = (group.model(), &group.origin().classes);
    let from_first = |levels: &[i64]| model.fitness.between(&origin.levels[..model.loci], levels);
    let mut classes = tilted(origin, age as f64, from_first);
    for u in 0..age {
        for kernel in kernels_of(model) {
            let steps = listed(model.loci, kernel.iter().map(|step| (&step.by, step.chance)));
            let steps = tilted(&steps, u as f64, |by| model.fitness.of(by));
            let mut sums = BTreeMap::new();
            for (levels, count) in classes.iter() {
                for (by, chance) in steps.iter() {
                    let to = levels.iter().zip(by).map(|(level, by)| level + by).collect();
                    add(&mut sums, to, count * chance);
                }
                control.tick(0, LIST_COST as u64 * kernel.len() as u64)?;
            }
            classes = listed(model.loci, sums);
        }
    }
    let total = classes.total();
    classes.counts.iter_mut().for_each(|count| *count = *count / total);
    Ok(classes)
}

fn add(sums: &mut BTreeMap<Vec<i64>, Wide>, levels: Vec<i64>, weight: Wide) {
    sums.entry(levels).and_modify(|sum| *sum = *sum + weight).or_insert(weight);
}

fn merged(weights: impl Iterator<Item = (Vec<i64>, Wide)>) -> BTreeMap<Vec<i64>, Wide> {
    let mut sums = BTreeMap::new();
    weights.for_each(|(levels, weight)| add(&mut sums, levels, weight));
    sums
}

fn listed(loci: usize, weights: impl IntoIterator<Item = (impl AsRef<[i64]>, Wide)>) -> Classes {
    let mut classes = Classes::new(loci);
    weights.into_iter().for_each(|(levels, weight)| classes.push(levels.as_ref(), weight));
    classes
}

/// The joint classes of two independent groups of loci.
fn product(front: Classes, back: Classes) -> Classes {
    let pairs =
        front.iter().flat_map(|(a, m)| back.iter().map(move |(b, n)| ([a, b].concat(), m * n)));
    listed(front.loci + back.loci, pairs)
}
