//! The group in which an individual was born, given the one in which it lives.
//!
//! Each group's weight is the expected flow from it, times the share of the individual's class among
//! its offspring. Most individuals were born at home, so the other groups are first bounded by their
//! flow alone, and looked at only when that bound is hit.

use super::changes::Loci;
use super::laws::Laws;
use super::parents::{Parentage, Parents, Source, chances, find_gains};
use crate::control::Control;
use crate::error::{Result, require};
use crate::forward::structured::apportion::Supplies;
use crate::model::Stage;
use crate::model::law::Rule;
use crate::numeric::{Memo, Wide};
use crate::population::replay::Frame;
use crate::random::{Random, Urn, Weight};
use std::collections::BTreeMap;
use std::ops::Range;

/// A way into a group from others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Way {
    /// From the other strains of this deme.
    Switching(u32),
    Hub(u32),
}

/// One generation's groups.
#[derive(Default)]
struct Field {
    /// Each group's number and classes.
    groups: Vec<(u32, Range<usize>)>,
    supplies: Supplies,
}

impl Field {
    /// The groups of `demes` that send offspring of `strain`: the place of each, its own strain, and
    /// its flow for each unit of rate.
    fn flows<'a>(
        &'a self,
        stage: &'a Stage,
        demes: &Range<u32>,
        strain: u32,
    ) -> impl Iterator<Item = (usize, u32, Wide)> + use<'a> {
        self.supplies.within(demes).iter().flat_map(move |source| {
            self.supplies.parents[source.parents.clone()].iter().filter_map(move |parent| {
                let &(_, chance) =
                    stage.timeline.fates(parent.strain).iter().find(|fate| fate.0 == strain)?;
                Some((
                    parent.place,
                    parent.strain,
                    source.supply * (parent.weight / source.weight) * chance,
                ))
            })
        })
    }

    /// The places of the groups that send `strain` by `way`, with their flows.
    fn by<'a>(
        &'a self,
        stage: &'a Stage,
        way: Way,
        strain: u32,
    ) -> impl Iterator<Item = (usize, Wide)> {
        let (demes, all) = match way {
            Way::Switching(deme) => (deme..deme + 1, false),
            Way::Hub(hub) => (stage.routes().hubs[hub as usize].sources.clone(), true),
        };
        let flows = self.flows(stage, &demes, strain).filter(move |flow| all || flow.1 != strain);
        flows.map(|(place, _, flow)| (place, flow))
    }
}

/// The parents in whichever group was last asked for.
struct Lens {
    parents: Parents<Wide>,
    place: Option<usize>,
    gains: Vec<f64>,
}

impl Lens {
    /// `Parents::copies` in the group at `place`.
    fn copies(
        &mut self,
        (laws, field, frame): (&mut Laws, &Field, Frame),
        place: usize,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Wide> {
        let (group, classes) = &field.groups[place];
        let part = frame.part(classes.clone());
        if self.place.replace(place) != Some(place) {
            laws.turn(&mut self.parents, *group)?;
            find_gains(self.parents.law(), part, 0.0, &mut self.gains);
            self.parents.select(part, &self.gains);
        }
        self.parents.copies(part, child, control)
    }

    /// That, and `Parents::others`.
    fn ways(
        &mut self,
        (laws, field, frame): (&mut Laws, &Field, Frame),
        place: usize,
        child: &[i64],
        control: &mut Control,
    ) -> Result<[Wide; 2]> {
        let copied = self.copies((laws, field, frame), place, child, control)?;
        let part = frame.part(field.groups[place].1.clone());
        Ok([copied, self.parents.others(part, child, control)?])
    }
}

pub struct Origins {
    laws: Laws,
    field: Field,
    fitness: Memo<fn(f64) -> Wide, Wide>,
    home: Lens,
    away: Lens,
    /// For this generation: the flow of a strain by a way, and the same by group for one class.
    totals: BTreeMap<(Way, u32), Wide>,
    urns: BTreeMap<(Way, u32, Vec<i64>), Urn<Wide>>,

    // The ways to the class that was weighed last.
    strain: u32,
    same: Option<usize>,
    /// The classes of its own group, if that has offspring, with their flow and the share that stays.
    own: Option<(Range<usize>, Wide, Wide)>,
    /// Born at home as a copy, and otherwise.
    native: [Wide; 2],
    ways: Vec<(Way, Wide)>,
    foreign_bound: Wide,
}

impl Origins {
    pub fn new(laws: Laws, parents: [Parents<Wide>; 2]) -> Self {
        let [home, away] = parents.map(|parents| Lens { parents, place: None, gains: Vec::new() });
        Self {
            laws,
            field: Field::default(),
            fitness: Memo::new(512, Wide::exp),
            home,
            away,
            totals: BTreeMap::new(),
            urns: BTreeMap::new(),
            strain: 0,
            same: None,
            own: None,
            native: [Wide::ZERO; 2],
            ways: Vec::new(),
            foreign_bound: Wide::ZERO,
        }
    }

    /// Turns to the parents in `frame`, who lived in `generation`.
    pub fn enter(&mut self, frame: Frame, generation: u64) {
        let Self { laws: Laws { stage, .. }, field: Field { groups, supplies }, fitness, .. } =
            self;
        stage.go_to(generation);
        groups.clear();
        for same in frame.groups.chunk_by(|a, b| a == b) {
            let start = groups.last().map_or(0, |last| last.1.end);
            groups.push((same[0], start..start + same.len()));
        }
        let weigh = |(group, classes): &(u32, Range<usize>)| {
            let weight = |class| {
                frame.counts[class] * fitness.at(stage.law(*group).fitness.of(frame.class(class)))
            };
            (*group, classes.clone().map(weight).sum())
        };
        supplies.weigh(stage, groups.iter().map(weigh));
        (self.home.place, self.away.place) = (None, None);
        self.totals.clear();
        self.urns.clear();
    }

    /// The ways by their weights for the class `child`.
    fn weigh_foreign(
        &mut self,
        frame: Frame,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Urn<Wide>> {
        let Self { laws, field, away, urns, strain, ways, .. } = self;
        let mut all = Urn::default();
        for (index, &(way, rate)) in ways.iter().enumerate() {
            let key = (way, *strain, child.to_vec());
            if !urns.contains_key(&key) {
                let mut urn = Urn::default();
                for (place, flow) in Vec::from_iter(field.by(&laws.stage, way, *strain)) {
                    let [copied, others] =
                        away.ways((laws, field, frame), place, child, control)?;
                    urn.add(place, flow * (copied + others));
                }
                urns.insert(key.clone(), urn);
            }
            all.add(index, rate * urns[&key].total());
        }
        Ok(all)
    }
}

impl Parentage for Origins {
    fn ask(
        &mut self,
        frame: Frame,
        home: u32,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Option<[f64; 2]>> {
        let Self { laws, field, totals, ways, .. } = self;
        let (stage, strains) = (&laws.stage, laws.stage.timeline.strains());
        let (deme, strain) = (home / strains, home % strains);
        let stays = Wide::from(stage.routes().stays[deme as usize]);
        ways.clear();
        ways.extend((strains > 1).then_some((Way::Switching(deme), stays)));
        let inlets = stage.routes().inlets[deme as usize].iter();
        ways.extend(inlets.map(|&(hub, rate)| (Way::Hub(hub), Wide::from(rate))));
        let flow = |&(way, rate): &(Way, Wide)| {
            let total = || field.by(stage, way, strain).map(|flow| flow.1).sum();
            rate * *totals.entry((way, strain)).or_insert_with(total)
        };
        // A share is at most 1, and its bound for two parents at most 2 for each.
        let most = if stage.law(0).rule == Rule::Communal { 1.0 + 1e-9 } else { 4.0 };
        self.foreign_bound = ways.iter().map(flow).sum::<Wide>() * most.into();

        (self.strain, self.same, self.own, self.native) = (strain, None, None, [Wide::ZERO; 2]);
        let own = field.flows(stage, &(deme..deme + 1), strain).find(|flow| flow.1 == strain);
        let Some((place, _, flow)) = own else { return Ok(None) };
        let classes = field.groups[place].1.clone();
        let copied = self.home.copies((laws, field, frame), place, child, control)?;
        self.native[0] = copied * flow * stays;
        self.same = self.home.parents.same().map(|class| classes.start + class);
        self.own = Some((classes.clone(), flow, stays));
        if self.native[0].is_zero() {
            return Ok(None);
        }
        let shares = self.home.parents.bound_others(frame.part(classes), child);
        let others = |share| share * flow * stays + self.foreign_bound;
        Ok(shares.map(|shares| chances(self.native[0], shares.map(others))))
    }

    fn weigh(&mut self, frame: Frame, child: &[i64], control: &mut Control) -> Result<f64> {
        if let Some((classes, flow, stays)) = self.own.clone() {
            let share = self.home.parents.others(frame.part(classes), child, control)?;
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
        frame: Frame,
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
                && copied.wins(copied + others, random)
            {
                sources.push((same, carried));
                return Ok(());
            }
            let mut lens = None;
            if self.native[1].wins(others, random) {
                lens = Some(&mut self.home);
            } else {
                let ways = match &foreign {
                    Some(ways) => ways,
                    None => foreign.insert(self.weigh_foreign(frame, child, control)?),
                };
                if ways.total().wins(bound, random) {
                    let way = self.ways[ways.draw(random)].0;
                    let place = self.urns[&(way, self.strain, child.to_vec())].draw(random);
                    let Self { laws, field, away, .. } = self;
                    let [copied, others] =
                        away.ways((laws, field, frame), place, child, control)?;
                    if let Some(same) = away.parents.same()
                        && copied.wins(copied + others, random)
                    {
                        sources.push((field.groups[place].1.start + same, carried));
                        return Ok(());
                    }
                    lens = Some(away);
                }
            }
            if let Some(Lens { parents, place: Some(place), .. }) = lens {
                let classes = &self.field.groups[*place].1;
                if parents.attempt(
                    frame.part(classes.clone()),
                    child,
                    carried,
                    sources,
                    random,
                    control,
                )? {
                    sources.iter_mut().for_each(|source| source.0 += classes.start);
                    return Ok(());
                }
            }
            copied = self.native[0];
            bound = foreign.as_ref().map_or(bound, Urn::total);
        }
    }
}
