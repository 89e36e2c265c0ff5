//! Separates loci that evolve independently, and joins their results.

use super::origin::Origin;
use super::recursion::Recursion;
use super::tilt::tilted;
use crate::control::{Budget, MAX_CLASSES, Reservation};
use crate::error::{Error, Result};
use crate::forward::observation::Observation;
use crate::model::classes::Classes;
use crate::model::law::{ByLocus, Fitness, Law, Mutation, Rule, Sites, Step, Terms};
use crate::numeric::Wide;
use std::collections::BTreeMap;

/// Whether every offspring takes each locus from a parent of its own, and loci do not interact.
pub fn are_unlinked(law: &Law) -> bool {
    law.loci > 1 && law.r == 1.0 && law.rule == Rule::Communal && law.fitness.curve.is_none()
}

/// Makes each locus a population of its own. The first selection acts before the loci come apart,
/// so the other loci's part in it goes into the origin.
pub fn by_locus(law: &Law, origin: &Origin) -> Vec<Recursion> {
    let alone = |locus: usize| {
        let first = &origin.classes.levels;
        let elsewhere = |levels: &[i64]| {
            let others = (0..law.loci).filter(|&other| other != locus);
            others.map(|other| law.fitness.terms.gain(other, first[other], levels[other])).sum()
        };
        let weighted = tilted(&origin.classes, 1.0, elsewhere);
        let classes =
            listed(1, merged(weighted.iter().map(|(levels, n)| (vec![levels[locus]], n))));
        let origin = Origin { classes, bounds: vec![origin.bounds[locus]] };
        Recursion::new(marginal_law(law, locus).into(), origin.into())
    };
    (0..law.loci).map(alone).collect()
}

fn marginal_law(law: &Law, locus: usize) -> Law {
    let terms = match &law.fitness.terms {
        Terms::Linear(s) => Terms::Linear(vec![s[locus]]),
        Terms::Table(tables) => Terms::Table(vec![tables[locus].clone()]),
    };
    let fitness = Fitness { terms, curve: None };
    let mutation = match &*law.mutation {
        Mutation::Sites(all) => Mutation::Sites(Sites {
            rate: all.rate_at(locus),
            sites: ByLocus(vec![all.sites.at(locus)]),
            shares: ByLocus(vec![1.0]),
        }),
        all => {
            let marginal = |kernel: &Vec<Step>| {
                let steps = merged(kernel.iter().map(|step| (vec![step.by[locus]], step.chance)));
                steps.into_iter().map(|(by, chance)| Step { by, chance }).collect()
            };
            let moves = |kernel: &&Vec<Step>| kernel.iter().any(|step| step.by[locus] != 0);
            let mut kernels: Vec<_> = all.kernels().iter().filter(moves).map(marginal).collect();
            if kernels.is_empty() {
                kernels.push(vec![Step { by: vec![0], chance: Wide::ONE }]);
            }
            Mutation::Kernels(kernels)
        }
    };
    Law::of_one_locus(fitness, mutation)
}

/// Sums the observations of independent sets of loci.
pub fn summed(parts: impl Iterator<Item = Observation>) -> Observation {
    let zero = Observation { log_mean_fitness: 0.0, mean_mutations: 0.0, guess_speed: 0.0 };
    parts.fold(zero, |sum, part| Observation {
        log_mean_fitness: sum.log_mean_fitness + part.log_mean_fitness,
        mean_mutations: sum.mean_mutations + part.mean_mutations,
        guess_speed: sum.guess_speed + part.guess_speed,
    })
}

/// The joint classes of independent groups.
pub fn joined(groups: Vec<Classes>, budget: &Budget) -> Result<Classes> {
    let loci = groups.iter().map(|group| group.loci).sum();
    check_room(loci, groups.iter().map(|group| group.counts.len() as f64).product(), budget)?;
    let product = |front: Classes, back: Classes| {
        let pairs =
            front.iter().flat_map(|(a, m)| back.iter().map(move |(b, n)| ([a, b].concat(), m * n)));
        listed(front.loci + back.loci, pairs)
    };
    Ok(groups.into_iter().reduce(product).unwrap_or(Classes::new(loci)))
}

pub fn check_room(loci: usize, classes: f64, budget: &Budget) -> Result<()> {
    let limits = format!("the limits are {MAX_CLASSES:.3e} and FISHERMULLER_MEMORY_GB");
    Reservation::check_classes(classes)
        .and_then(|()| Classes::check_room(loci, classes as usize, budget))
        .map_err(|_| cannot_list(&format!("room for {classes:.3e} of them ({limits})")))
}

pub fn cannot_list(needs: &str) -> Error {
    Error::TooLarge(format!(
        "listing the classes of this infinite population, which a change of model also does, \
         needs {needs}. Do it at an earlier generation or with fewer loci; advance and \
         log_mean_fitness have no such limit."
    ))
}

pub fn add(sums: &mut BTreeMap<Vec<i64>, Wide>, levels: Vec<i64>, weight: Wide) {
    sums.entry(levels).and_modify(|sum| *sum = *sum + weight).or_insert(weight);
}

fn merged(weights: impl Iterator<Item = (Vec<i64>, Wide)>) -> BTreeMap<Vec<i64>, Wide> {
    let mut sums = BTreeMap::new();
    weights.for_each(|(levels, weight)| add(&mut sums, levels, weight));
    sums
}

pub fn listed(
    loci: usize,
    weights: impl IntoIterator<Item = (impl AsRef<[i64]>, Wide)>,
) -> Classes {
    let mut classes = Classes::new(loci);
    weights.into_iter().for_each(|(levels, weight)| classes.push(levels.as_ref(), weight));
    classes
}
