//! Draws how many offspring go from each group to each. This is the one place for growth, cost,
//! payoffs, switching and migration.
//!
//! Offspring are independent given their number. So each deme's number is settled first, and then
//! where each came from: which pool, which of its demes, and which strain there.

use crate::model::Epoch;
use crate::model::law::{Law, Size};
use crate::numeric::Wide;
use crate::random::{CountSampler, Multinomial};
use std::ops::Range;

/// The supply of a deme whose fitnesses sum to `weight`, for the demes that it feeds. With
/// growth that is its expected offspring. At fixed sizes each deme selects among its own.
#[inline]
pub fn supply(growth: Option<f64>, weight: Wide) -> Wide {
    match growth {
        Some(growth) => weight * growth.into(),
        None if weight.is_zero() => Wide::ZERO,
        None => Wide::ONE,
    }
}

/// The next generation of `deme`, if rates times supplies sum to `inflow` there.
#[inline]
pub fn offspring(epoch: &Epoch, deme: u32, inflow: Wide, sampler: &mut CountSampler) -> Wide {
    match epoch.size(deme) {
        _ if inflow.is_zero() => Wide::ZERO,
        Size::Infinite => Wide::ONE,
        Size::Finite(ceiling) if epoch.model.grows() => sampler.capped_poisson(ceiling, inflow),
        Size::Finite(size) => size,
    }
}

/// A group that has viable parents.
#[derive(Debug, Clone, Copy)]
pub struct Parent {
    /// The caller's own number for it.
    pub place: usize,
    pub strain: u32,
    /// The sum of its individuals' fitnesses, with cost and payoffs.
    pub weight: Wide,
}

/// A deme that has viable parents.
#[derive(Debug)]
pub struct Source {
    pub deme: u32,
    pub parents: Range<usize>,
    pub weight: Wide,
    pub supply: Wide,
}

impl Source {
    /// The law of one of its parents.
    #[inline]
    pub fn law<'a>(&self, epoch: &'a Epoch, parent: &Parent) -> &'a Law {
        epoch.law(self.deme * epoch.model.strains() + parent.strain)
    }
}

/// The parents of a generation, deme by deme.
#[derive(Debug, Default)]
pub struct Supplies {
    pub parents: Vec<Parent>,
    pub sources: Vec<Source>,
    /// For each strain, its latest cost and the factor that this is.
    factors: Vec<(f64, Wide)>,
    groups: Vec<(u32, [Wide; 2])>,
}

impl Supplies {
    /// Computes the supplies. `groups` gives their numbers, which rise, their sizes, which only
    /// payoffs need, and the sums of their fitnesses before any cost or payoff.
    pub fn weigh(&mut self, epoch: &Epoch, groups: impl Iterator<Item = (u32, [Wide; 2])>) {
        let strains = epoch.model.strains();
        self.groups.clear();
        self.groups.extend(groups);
        epoch.payoffs().pay(
            (&mut self.groups, strains),
            |&(group, [size, _])| (group, size),
            |(_, [_, weight]), gain| *weight = *weight * Wide::exp(gain),
        );
        self.factors.resize(strains as usize, (0.0, Wide::ONE));
        self.parents.clear();
        self.sources.clear();
        let viable = self.groups.iter().enumerate().filter(|(_, one)| !one.1[1].is_zero());
        for (place, &(group, [_, weight])) in viable {
            let (deme, strain) = (group / strains, group % strains);
            let (factor, cost) = (&mut self.factors[strain as usize], epoch.cost(strain));
            if factor.0 != cost {
                *factor = (cost, Wide::exp(-cost));
            }
            let (weight, index) = (weight * factor.1, self.parents.len());
            self.parents.push(Parent { place, strain, weight });
            match self.sources.last_mut() {
                Some(source) if source.deme == deme => {
                    (source.parents.end, source.weight) = (index + 1, source.weight + weight);
                }
                _ => self.sources.push(Source {
                    deme,
                    parents: index..index + 1,
                    weight,
                    supply: weight,
                }),
            }
        }
        for source in &mut self.sources {
            source.supply = supply(epoch.growth(source.deme), source.weight);
        }
    }

    /// The parents in `demes`, each with its share of its deme's supply.
    #[inline]
    pub fn flows(&self, demes: &Range<u32>) -> impl Iterator<Item = (&Parent, Wide)> + use<'_> {
        self.within(demes).iter().flat_map(|source| {
            let per_weight = source.supply / source.weight;
            self.parents[source.parents.clone()]
                .iter()
                .map(move |one| (one, one.weight * per_weight))
        })
    }

    /// The locus with which strains are inherited, if several in `deme` mate with each other.
    #[inline]
    pub fn strain_locus(&self, epoch: &Epoch, deme: &Source) -> Option<usize> {
        let parents = &self.parents[deme.parents.clone()];
        let mate = || parents.len() > 1 && parents.iter().any(|one| deme.law(epoch, one).r > 0.0);
        epoch.model.strain_locus().filter(|_| mate())
    }

    /// The groups of a `deme` whose strains interbreed, each with the chance that an offspring of
    /// `own` is a recombinant with a mate from there.
    ///
    /// An offspring counts as that of the parent which gives it the strain locus. A couple's
    /// offspring recombine at the mean of their two rates.
    pub fn mates<'a>(
        &'a self,
        epoch: &'a Epoch,
        deme: &'a Source,
        own: &Parent,
    ) -> impl Iterator<Item = (&'a Parent, Wide)> + use<'a> {
        let own_r = deme.law(epoch, own).r;
        self.parents[deme.parents.clone()].iter().map(move |mate| {
            let r = Wide::new(own_r + deme.law(epoch, mate).r, -1);
            (mate, mate.weight / deme.weight * r)
        })
    }

    /// The sources among `demes`.
    pub fn within(&self, demes: &Range<u32>) -> &[Source] {
        let place = |deme: u32| self.sources.partition_point(|source| source.deme < deme);
        &self.sources[place(demes.start)..place(demes.end)]
    }
}

/// Offspring of one group that go the same way.
#[derive(Debug, Clone, Copy)]
pub struct Outflow {
    /// The `place` of their parents.
    pub place: usize,
    /// `None` if they stay in their deme.
    pub pool: Option<u32>,
    /// Their strain, after switching.
    pub strain: u32,
    pub count: Wide,
}

/// A deme's offspring from one source: at first the expected flow, and then the count.
#[derive(Debug, Clone, Copy)]
pub struct Inflow {
    pub deme: u32,
    pub pool: Option<u32>,
    pub amount: Wide,
}

/// The numbers of offspring that leave each group and enter each deme in one generation.
#[derive(Debug, Default)]
pub struct Allocation {
    /// By place.
    pub outflows: Vec<Outflow>,
    /// By pool, those without one first.
    pub inflows: Vec<Inflow>,
    flows: Vec<Inflow>,
    fed: Vec<u32>,
    /// The outflows that could fill some inflows, each with its weight as its count.
    options: Vec<Outflow>,
    multinomial: Multinomial,
}

impl Allocation {
    pub fn apportion(&mut self, epoch: &Epoch, supplies: &Supplies, sampler: &mut CountSampler) {
        self.draw_inflows(epoch, supplies, sampler);
        self.draw_outflows(epoch, supplies, sampler);
    }

    /// Settles each deme's size, and how many come by each way.
    fn draw_inflows(&mut self, epoch: &Epoch, supplies: &Supplies, sampler: &mut CountSampler) {
        self.inflows.clear();
        if epoch.routes().pools.is_empty() {
            for &Source { deme, supply, .. } in &supplies.sources {
                self.inflows.push(Inflow {
                    deme,
                    pool: None,
                    amount: offspring(epoch, deme, supply, sampler),
                });
            }
            return;
        }
        self.expect(epoch, supplies);
        let Self { inflows, flows, multinomial, .. } = self;
        for flows in flows.chunk_by(|a, b| a.deme == b.deme) {
            let total = flows.iter().map(|flow| flow.amount).sum();
            let size = offspring(epoch, flows[0].deme, total, sampler);
            let counts = sampler.multinomial(size, flows.iter().map(|one| one.amount), multinomial);
            let drawn = flows.iter().zip(counts).filter(|(_, amount)| !amount.is_zero());
            inflows.extend(drawn.map(|(flow, &amount)| Inflow { amount, ..*flow }));
        }
        inflows.sort_by_key(|inflow| inflow.pool);
    }

    /// Settles whose offspring fill the inflows, and which of them switch.
    fn draw_outflows(&mut self, epoch: &Epoch, supplies: &Supplies, sampler: &mut CountSampler) {
        let Self { outflows, inflows, options, multinomial, .. } = self;
        outflows.clear();
        for inflows in inflows.chunk_by(|a, b| a.pool.is_some() && a.pool == b.pool) {
            let Inflow { deme, pool, .. } = inflows[0];
            let own = deme..deme + 1;
            let demes = pool.map_or(&own, |pool| &epoch.routes().pools[pool as usize].sources);
            let count = inflows.iter().map(|inflow| inflow.amount).sum();
            options.clear();
            supplies.flows(demes).for_each(|(&Parent { place, strain, .. }, flow)| {
                for &(strain, chance) in epoch.model.switches(strain) {
                    options.push(Outflow { place, pool, strain, count: flow * chance });
                }
            });
            let counts =
                sampler.multinomial(count, options.iter().map(|one| one.count), multinomial);
            for (option, &count) in options.iter().zip(counts).filter(|(_, n)| !n.is_zero()) {
                outflows.push(Outflow { count, ..*option });
            }
        }
        outflows.sort_by_key(|outflow| outflow.place);
    }

    /// Lists the flows by deme. Demes that nobody can reach cost nothing.
    fn expect(&mut self, epoch: &Epoch, supplies: &Supplies) {
        let (Self { flows, fed, .. }, routes) = (self, epoch.routes());
        flows.clear();
        fed.clear();
        for &Source { deme, supply, .. } in &supplies.sources {
            flows.push(Inflow {
                deme,
                pool: None,
                amount: supply * routes.stays[deme as usize].into(),
            });
            fed.extend(&routes.feeds[deme as usize]);
        }
        fed.sort_unstable();
        fed.dedup();
        for &index in &*fed {
            let pool = &routes.pools[index as usize];
            let supply: Wide = supplies.within(&pool.sources).iter().map(|one| one.supply).sum();
            let flow = |&(deme, rate): &(u32, f64)| Inflow {
                deme,
                pool: Some(index),
                amount: supply * rate.into(),
            };
            flows.extend(pool.outlets.iter().map(flow));
        }
        flows.retain(|flow| !flow.amount.is_zero());
        flows.sort_by_key(|flow| flow.deme);
    }
}
