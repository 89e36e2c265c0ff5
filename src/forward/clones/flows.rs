//! Settles how many offspring of each kind go from each group to each.

use super::generation::{Generation, Members};
use super::hits::HitSampler;
use crate::error::Result;
use crate::forward::structured::apportion::{Allocation, Supplies};
use crate::model::Epoch;
use crate::numeric::Wide;
use crate::random::{Categorical, CountSampler, Multinomial};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The offspring that the group at `place` has in the group `home` of the next generation.
#[derive(Debug, Clone, Copy)]
pub struct Flow {
    pub home: u32,
    pub place: usize,
    pub copies: f64,
    pub mutants: f64,
    pub recombinants: f64,
}

/// How a group's individuals breed.
#[derive(Debug)]
pub struct Habits {
    pub hits: Arc<HitSampler>,
    /// The share of their offspring that are recombinants.
    r: f64,
    /// If strains interbreed, the places of the groups in which they find their mates.
    pub mates: Option<Categorical<f64>>,
}

#[derive(Debug, Default)]
pub struct Flows {
    /// By home, and then by place.
    pub all: Vec<Flow>,
    /// By place.
    pub habits: Vec<Habits>,
    /// The last sampler of each kind of group.
    samplers: Vec<Option<Arc<HitSampler>>>,
    supplies: Supplies,
    allocation: Allocation,
    multinomial: Multinomial,
}

impl Flows {
    pub fn draw(
        &mut self,
        parents: &Generation,
        epoch: &Epoch,
        sampler: &mut CountSampler,
    ) -> Result<()> {
        let totals = |one: &Members| {
            let counts = &parents.counts[one.clones.clone()];
            let size = if epoch.payoffs().is_empty() { 0.0 } else { counts.iter().sum() };
            (one.number, [Wide::from(size), one.weight()])
        };
        self.supplies.weigh(epoch, parents.groups.iter().map(totals));
        self.allocation.apportion(epoch, &self.supplies, sampler);
        self.find_habits(parents, epoch);

        let (strains, mut totals, mut migrants) =
            (epoch.model.strains(), Vec::new(), BTreeMap::new());
        for one in &self.allocation.outflows {
            let deme = parents.groups[one.place].number / strains;
            match one.pool {
                None => totals.push((deme * strains + one.strain, one.place, one.count)),
                pool => migrants
                    .entry(pool)
                    .or_insert_with(Vec::new)
                    .push(((one.place, one.strain), one.count)),
            }
        }
        for inflows in self.allocation.inflows.chunk_by(|a, b| a.pool == b.pool) {
            let Some(pooled) = migrants.remove(&inflows[0].pool) else { continue };
            sampler.distribute(
                pooled,
                inflows,
                &|inflow| inflow.amount,
                &mut |inflow, share| {
                    let total =
                        |&((place, strain), count)| (inflow.deme * strains + strain, place, count);
                    totals.extend(share.iter().map(total));
                    Ok(())
                },
            )?;
        }
        totals.sort_by_key(|&(home, place, _)| (home, place));

        self.all.clear();
        for (home, place, count) in totals {
            let Habits { hits, r, .. } = &self.habits[place];
            let mut split = |count: Wide, chance: f64| {
                let chances = [chance, 1.0 - chance].into_iter().map(Wide::from);
                let counts = sampler.multinomial(count, chances, &mut self.multinomial);
                (counts[0].to_f64(), counts[1])
            };
            let (recombinants, clonal) = split(count, *r);
            let (mutants, copies) = split(clonal, hits.chance);
            self.all.push(Flow { home, place, copies: copies.to_f64(), mutants, recombinants });
        }
        Ok(())
    }

    fn find_habits(&mut self, parents: &Generation, epoch: &Epoch) {
        self.samplers.resize(epoch.laws().len(), None);
        self.habits.clear();
        for members in &parents.groups {
            let law = epoch.law(members.number);
            let known = &mut self.samplers[epoch.model.kind_of(members.number)];
            known.take_if(|known| !Arc::ptr_eq(&known.mutation, &law.mutation));
            let hits = known.get_or_insert_with(|| HitSampler::new(law).into()).clone();
            self.habits.push(Habits { hits, r: law.r, mates: None });
        }
        let supplies = &self.supplies;
        for deme in
            supplies.sources.iter().filter(|one| supplies.strain_locus(epoch, one).is_some())
        {
            for own in &supplies.parents[deme.parents.clone()] {
                let mates = supplies.mates(epoch, deme, own);
                let mates =
                    Categorical::of(mates.map(|(mate, chance)| (mate.place, chance.to_f64())));
                let habits = &mut self.habits[own.place];
                (habits.r, habits.mates) = (mates.total().min(1.0), Some(mates));
            }
        }
    }
}
