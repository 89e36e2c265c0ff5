//! Demes, strains, and the tracks that their values follow. Each track has its own period.

use super::law::{Curve, Fitness, Law, Mutation, Recombination, Rule, Setting, Size, Terms};
use super::migration::Migration;
use super::payoffs::Payoffs;
use super::track::Track;
use crate::error::{Error, Result, require};
use crate::numeric::{MAX_PLAIN_LOG_SIZE, Wide};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::sync::Arc;

const MAX_GROUPS: usize = 1 << 20;
const MAX_LOCI_IN_CLONES: usize = 1 << 20;

/// A model as Python writes it. Demes and strains name their tracks by index.
///
/// What is left out is as in the paper's model: one deme and one strain, with no growth, epistasis
/// or cost.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timeline {
    pub loci: usize,
    pub rule: Recombination,
    /// Whether it is held as clones. Otherwise its classes are counted.
    #[serde(default)]
    pub clones: bool,
    /// An infinite population has none.
    #[serde(default)]
    pub sizes: Vec<Track<Cycle>>,
    #[serde(default)]
    pub growths: Vec<Track<f64>>,
    pub terms: Vec<Track<Terms>>,
    #[serde(default = "one_constant")]
    pub curves: Vec<Track<Option<Curve>>>,
    pub mutations: Vec<Track<Arc<Mutation>>>,
    pub rs: Vec<Track<f64>>,
    #[serde(default = "one_constant")]
    pub costs: Vec<Track<f64>>,
    #[serde(default = "no_migration")]
    pub migration: Track<Migration>,
    #[serde(default = "one")]
    pub demes: Vec<Deme>,
    #[serde(default = "one")]
    pub strains: Vec<Strain>,
    #[serde(default)]
    switching: Vec<(u32, u32, f64)>,
    /// If strains interbreed, the locus with which an offspring inherits its strain.
    pub strain_locus: Option<usize>,
    #[serde(default = "no_payoffs")]
    pub payoffs: Track<Payoffs>,
    /// For tests: whether groups must be lists, or must not.
    force_list: Option<bool>,
    /// For tests: whether demes must share a table, or must not.
    pub force_table: Option<bool>,
}

fn one<T: Default>() -> Vec<T> {
    vec![T::default()]
}

fn one_constant<T: Default>() -> Vec<Track<T>> {
    vec![Track::constant(T::default())]
}

fn no_migration() -> Track<Migration> {
    Track::constant(Migration::Islands(0.0))
}

fn no_payoffs() -> Track<Payoffs> {
    Track::constant(Payoffs::default())
}

/// Sizes that repeat from generation 0, most often just one.
///
/// A cycle is one value of a track, so that a wait for a mutation can pass over many turns of it.
#[derive(Debug, Clone, Deserialize)]
pub struct Cycle(pub Arc<[Wide]>);

impl Cycle {
    #[inline]
    pub fn at(&self, generation: u64) -> Wide {
        match &*self.0 {
            [size] => *size,
            sizes => sizes[(generation % sizes.len() as u64) as usize],
        }
    }

    pub fn largest(&self) -> Wide {
        self.0.iter().copied().fold(Wide::ZERO, Wide::max)
    }
}

/// The tracks of a deme. Where it names none, the first of the list holds.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Deme {
    pub size: usize,
    pub growth: usize,
    terms: usize,
    curve: usize,
    mutation: usize,
    r: usize,
}

/// The tracks of a strain. Where it names none, the deme's holds, or the first of the costs.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Strain {
    terms: Option<usize>,
    mutation: Option<usize>,
    r: Option<usize>,
    pub cost: usize,
}

/// An index for each part of a law: of its track, or of the value on that track.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct LawIndices {
    pub terms: usize,
    pub curve: usize,
    pub mutation: usize,
    pub r: usize,
}

/// The lists of tracks in a `Timeline`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Part {
    Size,
    Growth,
    Terms,
    Curve,
    Mutation,
    R,
    Cost,
    Migration,
    Payoffs,
}

/// Every value that any of `tracks` ever has.
pub fn values<T>(tracks: &[Track<T>]) -> impl Iterator<Item = &T> + Clone {
    tracks.iter().flat_map(|track| &track.values)
}

impl Timeline {
    pub fn check(&self) -> Result<()> {
        fn sound<T>(tracks: &[Track<T>], fits: impl Fn(&T) -> bool) -> bool {
            tracks.iter().all(|track| track.is_sound(&fits))
        }
        let (loci, demes, strains) = (self.loci, self.demes.len(), self.strains.len());
        let most = if self.clones { MAX_LOCI_IN_CLONES } else { Law::MAX_LOCI };
        require((1..=most).contains(&loci), "loci is out of range")?;
        require(self.rule.fits(loci), "the rule of recombination does not fit the loci")?;
        // Classes go through every split for each strain of mates.
        let inherits =
            |locus| locus < loci && (self.clones || loci <= Recombination::MOST_LISTED_LOCI);
        require(self.strain_locus.is_none_or(inherits), "the form cannot serve this strain_locus")?;
        let serves = |mutation: &Arc<Mutation>| match self.clones {
            true => mutation.kernels().len() <= 1,
            false => !matches!(**mutation, Mutation::Hits(_)),
        };
        require(values(&self.mutations).all(serves), "the form does not serve this mutation")?;
        require((1..=MAX_GROUPS).contains(&(demes * strains)), "the groups are too many or none")?;
        // Demes that share a table take each size to hold for a whole epoch.
        let cycle_fits = |Cycle(sizes): &Cycle| {
            (sizes.len() == 1 || sizes.len() > 1 && demes == 1)
                && sizes.iter().all(|n| n.is_whole())
        };
        let values_fit = sound(&self.sizes, cycle_fits)
            && sound(&self.growths, |growth| *growth >= 0.0)
            && sound(&self.terms, |terms| terms.fit(loci))
            && sound(&self.curves, |curve| curve.as_ref().is_none_or(Curve::is_sound))
            && sound(&self.mutations, |mutation| mutation.fits(loci))
            && sound(&self.rs, |r| (0.0..=1.0).contains(r))
            && sound(&self.costs, |cost| cost.abs() < 1e15)
            && self.payoffs.is_sound(|payoffs| payoffs.fits(strains))
            && self.migration.is_sound(|migration| migration.fits(demes));
        require(values_fit, "a track of the timeline is malformed")?;

        let deme_fits = |deme: &Deme| {
            deme.size < self.sizes.len().max(1)
                && deme.growth < self.growths.len().max(1)
                && deme.curve < self.curves.len()
        };
        let switch_fits = |&(from, to, chance): &(u32, u32, f64)| {
            from != to && (from.max(to) as usize) < strains && (0.0..=1.0).contains(&chance)
        };
        require(
            self.demes.iter().all(deme_fits)
                && self.strains.iter().all(|strain| strain.cost < self.costs.len())
                && self.switching.iter().all(switch_fits),
            "a deme or a strain of the timeline is malformed",
        )?;
        require(
            !self.sizes.is_empty() || demes == 1 && self.growths.is_empty(),
            "an infinite population has neither demes nor growth",
        )
    }

    /// The distinct sets of tracks that groups have, and the index of each group's.
    pub fn kinds(&self) -> Result<(Vec<LawIndices>, Vec<u32>)> {
        let (mut kinds, mut kind_of, mut known) = (Vec::new(), Vec::new(), BTreeMap::new());
        for deme in &self.demes {
            for strain in &self.strains {
                let kind = LawIndices {
                    terms: strain.terms.unwrap_or(deme.terms),
                    curve: deme.curve,
                    mutation: strain.mutation.unwrap_or(deme.mutation),
                    r: strain.r.unwrap_or(deme.r),
                };
                kind_of.push(*known.entry(kind).or_insert_with(|| {
                    kinds.push(kind);
                    kinds.len() as u32 - 1
                }));
            }
        }
        let exists = |kind: &LawIndices| {
            kind.terms < self.terms.len()
                && kind.mutation < self.mutations.len()
                && kind.r < self.rs.len()
        };
        require(kinds.iter().all(exists), "a group names a track that does not exist")?;
        Ok((kinds, kind_of))
    }

    /// The settings that all laws share.
    pub fn setting(&self) -> Result<Setting> {
        let rule =
            if self.clones { Some(Rule::Communal) } else { self.rule.for_classes(self.loci) };
        let mut setting = Setting {
            rule: rule.ok_or_else(|| Error::Invalid("only clones serve so long a map".into()))?,
            chance_to_split: self.rule.chance_to_split(),
            largest: Size::Infinite,
            strain_locus: self.strain_locus,
            force_list: self.force_list,
            reaches: vec![(0, 0); self.loci],
        };
        values(&self.mutations).for_each(|mutation| setting.allow_for(mutation));
        if !self.sizes.is_empty() {
            // One group may have to fill every deme.
            let largest = |one: &Track<Cycle>| {
                one.values.iter().map(Cycle::largest).fold(Wide::ZERO, Wide::max)
            };
            let most: Vec<_> = self.sizes.iter().map(largest).collect();
            setting.largest = Size::Finite(self.demes.iter().map(|deme| most[deme.size]).sum());
        }
        let plain = setting.largest.finite().is_some_and(|size| size.ln() <= MAX_PLAIN_LOG_SIZE);
        require(plain || !self.clones, "clones need a finite N, up to 1e299 in all")?;
        Ok(setting)
    }

    /// The law from the `values` of the tracks `kind`.
    pub fn law(&self, setting: &Setting, kind: LawIndices, values: LawIndices) -> Arc<Law> {
        let fitness = Fitness {
            terms: self.terms[kind.terms].values[values.terms].clone(),
            curve: self.curves[kind.curve].values[values.curve].clone(),
        };
        let mutation = self.mutations[kind.mutation].values[values.mutation].clone();
        Law::new(setting.clone(), fitness, mutation, self.rs[kind.r].values[values.r]).into()
    }

    /// The tracks that change, each with its list and its index there.
    pub fn changing(&self) -> Vec<(Part, usize, Track<()>)> {
        fn of<T>(
            part: Part,
            tracks: &[Track<T>],
        ) -> impl Iterator<Item = (Part, usize, Track<()>)> {
            let changing = tracks.iter().enumerate().filter(|(_, track)| track.changes());
            changing.map(move |(index, track)| (part, index, track.timing()))
        }
        of(Part::Size, &self.sizes)
            .chain(of(Part::Growth, &self.growths))
            .chain(of(Part::Terms, &self.terms))
            .chain(of(Part::Curve, &self.curves))
            .chain(of(Part::Mutation, &self.mutations))
            .chain(of(Part::R, &self.rs))
            .chain(of(Part::Cost, &self.costs))
            .chain(of(Part::Migration, std::slice::from_ref(&self.migration)))
            .chain(of(Part::Payoffs, std::slice::from_ref(&self.payoffs)))
            .collect()
    }

    /// For each strain, those that its offspring can be, with the chances.
    pub fn switches(&self) -> Vec<Vec<(u32, Wide)>> {
        let mut switches = vec![Vec::new(); self.strains.len()];
        for &(from, to, chance) in self.switching.iter().filter(|switch| switch.2 > 0.0) {
            switches[from as usize].push((to, Wide::from(chance)));
        }
        for (strain, switches) in (0..).zip(&mut switches) {
            let stays = super::migration::rest(switches.iter().map(|switch| switch.1.to_f64()));
            switches.extend((stays > 0.0).then(|| (strain, stays.into())));
        }
        switches
    }
}
