//! Draws the group in which an individual was born, given the one in which it lives.
//!
//! Each group's weight is the expected flow from it, times the share of the individual's class
//! among its offspring. Most individuals were born at home, so the other groups are first bounded
//! by their flow alone, and looked at only when that bound is hit.

use super::changes::Loci;
use super::laws::Laws;
use super::mates::{Donors, Family, Matings};
use super::parents::{Parentage, Parents, Source, chance_bound, find_gains};
use crate::control::Control;
use crate::error::{Result, require};
use crate::forward::structured::apportion::Supplies;
use crate::model::Epoch;
use crate::model::law::Rule;
use crate::numeric::{Memo, Wide};
use crate::population::replay::Snapshot;
use crate::random::{Categorical, Random, Weight};
use std::collections::BTreeMap;
use std::ops::Range;

/// A route by which offspring enter a group from others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Route {
    /// From the other strains of this deme.
    Switching(u32),
    MigrantPool(u32),
}

/// One generation's groups.
#[derive(Default)]
struct ParentGroups {
    /// Each group's number and classes.
    groups: Vec<(u32, Range<usize>)>,
    /// Each class's count times its fitness, before any cost or payoff.
    weights: Vec<Wide>,
    supplies: Supplies,
}

impl ParentGroups {
    /// The matings of the viable group at `place`, if it interbreeds with others.
    fn matings(&self, laws: &mut Laws, place: usize) -> Result<Option<Matings>> {
        let (epoch, supplies, group) = (&laws.epoch, &self.supplies, self.groups[place].0);
        let number = group / epoch.model.strains();
        let deme = &supplies.within(&(number..number + 1))[0];
        let Some(locus) = supplies.strain_locus(epoch, deme) else { return Ok(None) };
        let own = &supplies.parents[supplies.parents.partition_point(|one| one.place < place)];
        let mates = Vec::from_iter(supplies.mates(epoch, deme, own).map(|m| (m.0.place, m.1)));
        let (law, r) = (epoch.law(group).clone(), mates.iter().map(|mate| mate.1).sum::<Wide>());
        let mut donors = |place: usize, share: Wide| {
            let (group, classes) = self.groups[place].clone();
            let per_weight = share / self.weights[classes.clone()].iter().copied().sum();
            Ok(Donors { classes, changes: laws.changes(group)?, per_weight })
        };
        let own = donors(place, Wide::ONE)?;
        let mates = mates.into_iter().map(|(place, chance)| donors(place, chance / r));
        Ok(Some(Matings::new((law, locus), own, mates.collect::<Result<_>>()?, r)))
    }

    /// The groups of `demes` that send offspring of `strain`: the place of each, its own strain,
    /// and its flow for each unit of rate.
    fn flows<'a>(
        &'a self,
        epoch: &'a Epoch,
        demes: &Range<u32>,
        strain: u32,
    ) -> impl Iterator<Item = (usize, u32, Wide)> + use<'a> {
        self.supplies.flows(demes).filter_map(move |(parent, flow)| {
            let switches = epoch.model.switches(parent.strain);
            let &(_, chance) = switches.iter().find(|switch| switch.0 == strain)?;
            Some((parent.place, parent.strain, flow * chance))
        })
    }

    /// The places of the groups that send `strain` by `route`, with their flows.
    fn by<'a>(
        &'a self,
        epoch: &'a Epoch,
        route: Route,
        strain: u32,
    ) -> impl Iterator<Item = (usize, Wide)> {
        let (demes, all) = match route {
            Route::Switching(deme) => (deme..deme + 1, false),
            Route::MigrantPool(pool) => (epoch.routes().pools[pool as usize].sources.clone(), true),
        };
        let flows = self.flows(epoch, &demes, strain).filter(move |flow| all || flow.1 != strain);
        flows.map(|(place, _, flow)| (place, flow))
    }
}

/// The laws, the groups and the classes of a generation of parents.
type Generation<'a> = (&'a mut Laws, &'a ParentGroups, Snapshot<'a>);

/// The parents in whichever group was last asked for.
struct GroupParents {
    parents: Parents<Wide>,
    place: Option<usize>,
    classes: Range<usize>,
    gains: Vec<f64>,
    matings: Option<Matings>,
    /// The expected frequency of the class that was weighed last from `matings`, and with its `others`.
    interbred: [Wide; 2],
}

impl GroupParents {
    fn new(parents: Parents<Wide>) -> Self {
        let (place, classes, gains, matings) = Default::default();
        Self { parents, place, classes, gains, matings, interbred: [Wide::ZERO; 2] }
    }

    /// Calls `Parents::copies` in the group at `place`.
    fn copies(
        &mut self,
        (laws, parental, snapshot): Generation,
        place: usize,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Wide> {
        let (group, classes) = &parental.groups[place];
        let part = snapshot.part(classes.clone());
        if self.place.replace(place) != Some(place) {
            laws.enter_epoch(&mut self.parents, *group)?;
            find_gains(self.parents.law(), part, 0.0, &mut self.gains);
            self.parents.select(part, &self.gains);
            (self.classes, self.matings) = (classes.clone(), parental.matings(laws, place)?);
            self.parents.clonal = self.matings.as_ref().map(|matings| Wide::ONE.minus(matings.r));
        }
        self.parents.copies(part, child, control)
    }

    /// Bounds `others` from above, if that is costly.
    fn bound_others(&mut self, snapshot: Snapshot, child: &[i64]) -> Option<Wide> {
        let bound = self.parents.bound_others(snapshot.part(self.classes.clone()), child)?;
        Some(self.matings.as_ref().map_or(bound, |matings| bound + matings.r))
    }

    /// Calls `Parents::others` after `copies`, and adds the recombinants with mates.
    fn others(&mut self, family: Family, control: &mut Control) -> Result<Wide> {
        let (snapshot, _, child) = family;
        let others = self.parents.others(snapshot.part(self.classes.clone()), child, control)?;
        let Some(matings) = &mut self.matings else { return Ok(others) };
        let interbred = matings.weigh(family, control)?;
        self.interbred = [interbred, others + interbred];
        Ok(others + interbred)
    }

    /// Returns `copies` and `others` in the group at `place`.
    fn ways(
        &mut self,
        (laws, parental, snapshot): Generation,
        place: usize,
        child: &[i64],
        control: &mut Control,
    ) -> Result<[Wide; 2]> {
        let copied = self.copies((laws, parental, snapshot), place, child, control)?;
        Ok([copied, self.others((snapshot, &parental.weights, child), control)?])
    }

    /// Does what `Parents::attempt` does, with the classes numbered through all groups.
    fn attempt(
        &mut self,
        family @ (snapshot, _, child): Family,
        carried: Loci,
        sources: &mut Vec<Source>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<bool> {
        if let Some(matings) = &self.matings
            && self.interbred[0].bernoulli(self.interbred[1], random)
        {
            matings.draw(family, carried, sources, random);
            return Ok(true);
        }
        let part = snapshot.part(self.classes.clone());
        let found = self.parents.attempt(part, child, carried, sources, random, control)?;
        sources.iter_mut().for_each(|source| source.0 += self.classes.start);
        Ok(found)
    }
}

pub struct Origins {
    laws: Laws,
    parental: ParentGroups,
    fitness: Memo<fn(f64) -> Wide, Wide>,
    home: GroupParents,
    away: GroupParents,
    /// For this generation: the flow of a strain by a way, and the same by group for one class.
    totals: BTreeMap<(Route, u32), Wide>,
    by_route: BTreeMap<(Route, u32, Vec<i64>), Categorical<Wide>>,

    // The ways to the class that was weighed last.
    strain: u32,
    same: Option<usize>,
    /// The flow of its own group, if that has offspring, and the share that stays.
    own: Option<(Wide, Wide)>,
    /// Born at home as a copy, and otherwise.
    native: [Wide; 2],
    ways: Vec<(Route, Wide)>,
    foreign_bound: Wide,
}

impl Origins {
    pub fn new(laws: Laws, parents: [Parents<Wide>; 2]) -> Self {
        let [home, away] = parents.map(GroupParents::new);
        Self {
            laws,
            parental: ParentGroups::default(),
            fitness: Memo::new(512, Wide::exp),
            home,
            away,
            totals: BTreeMap::new(),
            by_route: BTreeMap::new(),
            strain: 0,
            same: None,
            own: None,
            native: [Wide::ZERO; 2],
            ways: Vec::new(),
            foreign_bound: Wide::ZERO,
        }
    }

    /// Turns to the parents in `snapshot`, who lived in `generation`.
    pub fn enter(&mut self, snapshot: Snapshot, generation: u64) {
        let Self {
            laws: Laws { epoch, .. },
            parental: ParentGroups { groups, weights, supplies },
            fitness,
            ..
        } = self;
        epoch.go_to(generation);
        groups.clear();
        for same in snapshot.groups.chunk_by(|a, b| a == b) {
            let start = groups.last().map_or(0, |last| last.1.end);
            groups.push((same[0], start..start + same.len()));
        }
        weights.clear();
        let weigh =
            |(group, classes): &(u32, Range<usize>)| {
                let (law, counts) = (epoch.law(*group), &snapshot.counts[classes.clone()]);
                weights.extend(classes.clone().zip(counts).map(|(class, &count)| {
                    count * fitness.at(law.fitness.of(snapshot.class(class)))
                }));
                let sum = |numbers: &[Wide]| numbers.iter().copied().sum();
                let size = if epoch.payoffs().is_empty() { Wide::ZERO } else { sum(counts) };
                (*group, [size, sum(&weights[classes.clone()])])
            };
        supplies.weigh(epoch, groups.iter().map(weigh));
        (self.home.place, self.away.place) = (None, None);
        self.totals.clear();
        self.by_route.clear();
    }

    /// The ways by their weights for the class `child`.
    fn weigh_foreign(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Categorical<Wide>> {
        let Self { laws, parental, away, by_route, strain, ways, .. } = self;
        let mut all = Categorical::default();
        for (index, &(route, rate)) in ways.iter().enumerate() {
            let key = (route, *strain, child.to_vec());
            if !by_route.contains_key(&key) {
                let mut classes = Categorical::default();
                for (place, flow) in Vec::from_iter(parental.by(&laws.epoch, route, *strain)) {
                    let [copied, others] =
                        away.ways((laws, parental, snapshot), place, child, control)?;
                    classes.add(place, flow * (copied + others));
                }
                by_route.insert(key.clone(), classes);
            }
            all.add(index, rate * by_route[&key].total());
        }
        Ok(all)
    }
}

impl Parentage for Origins {
    fn ask(
        &mut self,
        snapshot: Snapshot,
        home: u32,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Option<f64>> {
        let Self { laws, parental, totals, ways, .. } = self;
        let (epoch, strains) = (&laws.epoch, laws.epoch.model.strains());
        let (deme, strain) = (home / strains, home % strains);
        let stays = Wide::from(epoch.routes().stays[deme as usize]);
        ways.clear();
        ways.extend((strains > 1).then_some((Route::Switching(deme), stays)));
        let inlets = epoch.routes().inlets[deme as usize].iter();
        ways.extend(inlets.map(|&(pool, rate)| (Route::MigrantPool(pool), Wide::from(rate))));
        let flow = |&(route, rate): &(Route, Wide)| {
            let total = || parental.by(epoch, route, strain).map(|flow| flow.1).sum();
            rate * *totals.entry((route, strain)).or_insert_with(total)
        };
        // A share is at most 1, and its bound for two parents at most 2 for each.
        let most = if epoch.law(0).rule == Rule::Communal { 1.0 + 1e-9 } else { 4.0 };
        self.foreign_bound = ways.iter().map(flow).sum::<Wide>() * most.into();

        (self.strain, self.same, self.own, self.native) = (strain, None, None, [Wide::ZERO; 2]);
        let own = parental.flows(epoch, &(deme..deme + 1), strain).find(|flow| flow.1 == strain);
        let Some((place, _, flow)) = own else { return Ok(None) };
        let copied = self.home.copies((laws, parental, snapshot), place, child, control)?;
        self.native[0] = copied * flow * stays;
        self.same = self.home.parents.same().map(|class| self.home.classes.start + class);
        self.own = Some((flow, stays));
        if self.native[0].is_zero() {
            return Ok(None);
        }
        let share = self.home.bound_others(snapshot, child);
        let others = |share| share * flow * stays + self.foreign_bound;
        Ok(share.map(|share| chance_bound(self.native[0], others(share))))
    }

    fn weigh(&mut self, snapshot: Snapshot, child: &[i64], control: &mut Control) -> Result<f64> {
        if let Some((flow, stays)) = self.own {
            let share = self.home.others((snapshot, &self.parental.weights, child), control)?;
            self.native[1] = share * flow * stays;
        }
        let others = self.native[1] + self.foreign_bound;
        require(self.native[0] + others > Wide::ZERO, "a class has no possible parent")?;
        Ok((others / (self.native[0] + others)).to_f64())
    }

    fn same(&self) -> Option<usize> {
        self.same
    }

    fn draw(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        carried: Loci,
        sources: &mut Vec<Source>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<()> {
        sources.clear();
        // The first round is given that it is no copy at home, and has the bound. If it comes to
        // nothing, the draw begins anew with the true weights.
        let (mut copied, mut bound) = (Wide::ZERO, self.foreign_bound);
        let mut foreign = None;
        loop {
            let others = self.native[1] + bound;
            require(copied + others > Wide::ZERO, "a class has no possible parent")?;
            if let Some(same) = self.same
                && copied.bernoulli(copied + others, random)
            {
                sources.push((same, carried));
                return Ok(());
            }
            let mut chosen = None;
            if self.native[1].bernoulli(others, random) {
                chosen = Some(&mut self.home);
            } else {
                let ways = match &foreign {
                    Some(ways) => ways,
                    None => foreign.insert(self.weigh_foreign(snapshot, child, control)?),
                };
                if ways.total().bernoulli(bound, random) {
                    let route = self.ways[ways.draw(random)].0;
                    let place = self.by_route[&(route, self.strain, child.to_vec())].draw(random);
                    let Self { laws, parental, away, .. } = self;
                    let [copied, others] =
                        away.ways((laws, parental, snapshot), place, child, control)?;
                    if let Some(same) = away.parents.same()
                        && copied.bernoulli(copied + others, random)
                    {
                        sources.push((parental.groups[place].1.start + same, carried));
                        return Ok(());
                    }
                    chosen = Some(away);
                }
            }
            let family = (snapshot, &self.parental.weights[..], child);
            if let Some(parents) = chosen
                && parents.attempt(family, carried, sources, random, control)?
            {
                return Ok(());
            }
            copied = self.native[0];
            bound = foreign.as_ref().map_or(bound, Categorical::total);
        }
    }
}
