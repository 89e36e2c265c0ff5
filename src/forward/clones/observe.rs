//! The statistics and the classes of clones.

use super::Clones;
use super::generation::{Members, terms_kept};
use crate::control::Budget;
use crate::error::Result;
use crate::forward::observation::{GroupObservation, Observation};
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::law::{Law, Mutation, Terms};
use crate::numeric::Memo;

/// Sums products in four chains, since one would wait for each addition.
fn dot(one: &[f64], other: &[f64]) -> f64 {
    let ((ones, one_rest), (others, other_rest)) = (one.as_chunks::<4>(), other.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (one, other) in ones.iter().zip(others) {
        (0..4).for_each(|chain| sums[chain] += one[chain] * other[chain]);
    }
    one_rest.iter().zip(other_rest).map(|(one, other)| one * other).chain(sums).sum()
}

impl Clones {
    /// Observes the population. Unless `lead` is empty, it gets the highest level at each locus.
    pub fn observe(&self, lead: &mut [i64]) -> Observation {
        if !lead.is_empty() {
            let blocks = &self.store.blocks;
            lead.copy_from_slice(&blocks.highest(&blocks.places(&self.present.rows))[..lead.len()]);
        }
        if !self.any_viable() {
            return Observation::EXTINCT;
        }
        let groups = self.observe_groups();
        let [GroupObservation { log_mean_fitness, mean_mutations, count, .. }] = groups[..] else {
            return Observation::of_groups(&groups);
        };
        let law = self.epoch.law(0);
        let applies = self.epoch.model.has_guess_speed() && law.fitness.curve.is_none();
        let guess_speed = if applies { self.guess_speed(law, count.to_f64()) } else { f64::NAN };
        Observation { log_mean_fitness, mean_mutations, guess_speed }
    }

    /// Observes each group that is not empty, viable or not.
    pub fn observe_groups(&self) -> Vec<GroupObservation> {
        let mut sums = Vec::new();
        let observe = |members: &Members| {
            let counts = &self.present.counts[members.clones.clone()];
            sums.clear();
            sums.resize(counts.len(), 1.0);
            let size = dot(counts, &sums);
            let levels = &self.present.levels[members.clones.clone()];
            sums.iter_mut().zip(levels).for_each(|(sum, level)| *sum = level - levels[0]);
            GroupObservation {
                group: members.number,
                count: size.into(),
                log_mean_fitness: self.log_mean_fitness(members, size),
                mean_mutations: levels[0] + dot(counts, &sums) / size,
            }
        };
        let mut seen =
            Vec::from_iter(self.present.groups.iter().filter(|_| !self.is_gone).map(observe));
        GroupObservation::charge(&mut seen, &self.epoch);
        seen
    }

    /// The ln fitness of each clone, with its strain's cost and payoffs.
    pub fn log_fitnesses(&self) -> impl Iterator<Item = f64> {
        let mut fittest = self.observe_groups();
        let groups = &self.present.groups;
        fittest
            .iter_mut()
            .zip(groups)
            .for_each(|(one, members)| one.log_mean_fitness = members.top);
        GroupObservation::charge(&mut fittest, &self.epoch);
        groups.iter().zip(fittest).flat_map(|(members, fittest)| {
            let gains = self.selection.gains[members.clones.clone()].iter();
            gains.map(move |gain| fittest.log_mean_fitness + gain)
        })
    }

    fn log_mean_fitness(&self, members: &Members, size: f64) -> f64 {
        let log_mean = members.top + libm::log(members.total / size);
        if log_mean.abs() >= 0.01 || members.top >= 700.0 {
            return log_mean;
        }
        // Near zero the rounding of that would show.
        let mut excess = Memo::new(members.clones.len(), |gain| libm::expm1(members.top + gain));
        let each = |clone: usize| {
            self.present.counts[clone] / size * excess.at(self.selection.gains[clone])
        };
        libm::log1p(members.clones.clone().map(each).sum())
    }

    /// The right side of the Guess relation, for one group of `size` individuals.
    fn guess_speed(&self, law: &Law, size: f64) -> f64 {
        let (gains, weights, total) =
            (&self.selection.gains, &self.selection.weights, self.present.groups[0].total);
        let by_selection = dot(weights, gains) / total - dot(&self.present.counts, gains) / size;
        let Mutation::Sites(scheme) = &*law.mutation else {
            return by_selection + law.kernels_effect();
        };
        // What mutation does to a genome is then itself a sum of terms.
        let effect = |locus: usize, level: i64| law.mutational_effect(locus, level);
        let (at_zero, terms) = match &law.fitness.terms {
            Terms::Linear(s) => {
                let slope = |l: usize| -2.0 * scheme.rate_at(l) * s[l] / scheme.sites.at(l) as f64;
                (law.kernels_effect(), Terms::Linear((0..law.loci).map(slope).collect()))
            }
            Terms::Table(_) => {
                let table =
                    |l: usize| (0..=scheme.sites.at(l)).map(|level| effect(l, level)).collect();
                (0.0, Terms::Table((0..law.loci).map(table).collect()))
            }
        };
        let mut sums = vec![0.0; weights.len()];
        let shared = self.store.sum_terms(
            &terms,
            terms_kept(&self.epoch),
            (&self.present.rows, &self.present.levels),
            &mut sums,
        );
        by_selection + at_zero + shared + dot(weights, &sums) / total
    }

    /// The classes of each group, in lexical order.
    pub fn by_group(&self, budget: &Budget) -> Result<ClassesByGroup> {
        let (loci, blocks) = (self.epoch.model.loci(), &self.store.blocks);
        Classes::check_room(loci, self.present.counts.len(), budget)?;
        let classes = |members: &Members| {
            let counts =
                self.present.counts[members.clones.clone()].iter().map(|&count| count.into());
            (
                members.number,
                blocks.classes(loci, self.present.genomes(&members.clones).0, counts).merged(),
            )
        };
        Ok(self.present.groups.iter().map(classes).collect())
    }
}
