//! How many offspring go from each group to each: the one home of growth, cost, switching and
//! migration.
//!
//! Offspring are independent given their number. So each deme's number is settled first, and then
//! where each came from: which hub, which of its demes, and which strain there.

use crate::model::Stage;
use crate::model::law::Size;
use crate::numeric::Wide;
use crate::random::Dice;

/// What a deme whose individuals' fitnesses sum to `weight` offers to the demes that it feeds. With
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
pub fn offspring(stage: &Stage, deme: u32, inflow: Wide, dice: &mut Dice) -> Wide {
    match stage.size(deme) {
        _ if inflow.is_zero() => Wide::ZERO,
        Size::Infinite => Wide::ONE,
        Size::Finite(ceiling) if stage.timeline.grows() => dice.up_to(ceiling, inflow),
        Size::Finite(size) => size,
    }
}

/// A group that has viable parents.
#[derive(Debug, Clone, Copy)]
pub struct Parent {
    /// The caller's own number for it.
    pub place: usize,
    pub strain: u32,
    /// The sum of its individuals' fitnesses, cost included.
    pub weight: Wide,
}

/// A deme that has viable parents.
#[derive(Debug)]
pub struct Source {
    pub deme: u32,
    pub parents: std::ops::Range<usize>,
    pub weight: Wide,
    pub supply: Wide,
}

/// The parents of a generation, deme by deme.
#[derive(Debug, Default)]
pub struct Supplies {
    pub parents: Vec<Parent>,
    pub sources: Vec<Source>,
    /// For each strain, its latest cost and the factor that this is.
    factors: Vec<(f64, Wide)>,
}

impl Supplies {
    /// `groups` gives their numbers, which rise, and the sums of their fitnesses before any cost.
    pub fn weigh(&mut self, stage: &Stage, groups: impl Iterator<Item = (u32, Wide)>) {
        let strains = stage.timeline.strains();
        self.factors.resize(strains as usize, (0.0, Wide::ONE));
        self.parents.clear();
        self.sources.clear();
        for (place, (group, weight)) in groups.enumerate().filter(|(_, one)| !one.1.is_zero()) {
            let (deme, strain) = (group / strains, group % strains);
            let (factor, cost) = (&mut self.factors[strain as usize], stage.cost(strain));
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
            source.supply = supply(stage.growth(source.deme), source.weight);
        }
    }

    /// The sources among `demes`.
    pub fn within(&self, demes: &std::ops::Range<u32>) -> &[Source] {
        let place = |deme: u32| self.sources.partition_point(|source| source.deme < deme);
        &self.sources[place(demes.start)..place(demes.end)]
    }
}

/// Offspring of one group that go the same way.
#[derive(Debug, Clone, Copy)]
pub struct Shipment {
    /// The `place` of their parents.
    pub place: usize,
    /// `None` if they stay in their deme.
    pub hub: Option<u32>,
    /// Their strain, after switching.
    pub strain: u32,
    pub count: Wide,
}

/// What a deme gets by one way: at first the expected flow, and then the count.
#[derive(Debug, Clone, Copy)]
pub struct Order {
    pub deme: u32,
    pub hub: Option<u32>,
    pub amount: Wide,
}

/// One generation's traffic.
#[derive(Debug, Default)]
pub struct Traffic {
    /// By place.
    pub shipments: Vec<Shipment>,
    /// By hub, those without one first.
    pub orders: Vec<Order>,
    flows: Vec<Order>,
    fed: Vec<u32>,
}

impl Traffic {
    pub fn apportion(&mut self, stage: &Stage, supplies: &Supplies, dice: &mut Dice) {
        self.order(stage, supplies, dice);
        self.ship(stage, supplies, dice);
    }

    /// Settles each deme's size, and how many come by each way.
    fn order(&mut self, stage: &Stage, supplies: &Supplies, dice: &mut Dice) {
        self.orders.clear();
        if stage.routes().hubs.is_empty() {
            for &Source { deme, supply, .. } in &supplies.sources {
                self.orders.push(Order {
                    deme,
                    hub: None,
                    amount: offspring(stage, deme, supply, dice),
                });
            }
            return;
        }
        self.expect(stage, supplies);
        let Self { orders, flows, .. } = self;
        for flows in flows.chunk_by(|a, b| a.deme == b.deme) {
            let inflow = flows.iter().map(|flow| flow.amount).sum();
            let size = offspring(stage, flows[0].deme, inflow, dice);
            dice.split(size, flows, &|flow| flow.amount, &mut |_, flow, amount| {
                orders.push(Order { amount, ..*flow });
            });
        }
        orders.sort_by_key(|order| order.hub);
    }

    /// Settles whose offspring fill the orders, and which of them switch.
    fn ship(&mut self, stage: &Stage, supplies: &Supplies, dice: &mut Dice) {
        let Self { shipments, orders, .. } = self;
        shipments.clear();
        for orders in orders.chunk_by(|a, b| a.hub.is_some() && a.hub == b.hub) {
            let Order { deme, hub, .. } = orders[0];
            let own = deme..deme + 1;
            let demes = hub.map_or(&own, |hub| &stage.routes().hubs[hub as usize].sources);
            let count = orders.iter().map(|order| order.amount).sum();
            dice.split(
                count,
                supplies.within(demes),
                &|one| one.supply,
                &mut |dice, source, count| {
                    let parents = &supplies.parents[source.parents.clone()];
                    dice.split(count, parents, &|one| one.weight, &mut |dice, parent, count| {
                        let fates = stage.timeline.fates(parent.strain);
                        dice.split(count, fates, &|fate| fate.1, &mut |_, &(strain, _), count| {
                            shipments.push(Shipment { place: parent.place, hub, strain, count });
                        });
                    });
                },
            );
        }
        shipments.sort_by_key(|shipment| shipment.place);
    }

    /// Lists the flows by deme. Demes that nobody can reach cost nothing.
    fn expect(&mut self, stage: &Stage, supplies: &Supplies) {
        let (Self { flows, fed, .. }, routes) = (self, stage.routes());
        flows.clear();
        fed.clear();
        for &Source { deme, supply, .. } in &supplies.sources {
            flows.push(Order {
                deme,
                hub: None,
                amount: supply * routes.stays[deme as usize].into(),
            });
            fed.extend(&routes.feeds[deme as usize]);
        }
        fed.sort_unstable();
        fed.dedup();
        for &index in &*fed {
            let hub = &routes.hubs[index as usize];
            let supply: Wide = supplies.within(&hub.sources).iter().map(|one| one.supply).sum();
            let flow = |&(deme, rate): &(u32, f64)| Order {
                deme,
                hub: Some(index),
                amount: supply * rate.into(),
            };
            flows.extend(hub.outlets.iter().map(flow));
        }
        flows.retain(|flow| !flow.amount.is_zero());
        flows.sort_by_key(|flow| flow.deme);
    }
}
