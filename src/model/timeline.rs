//! Demes, strains, and the tracks that their values follow. Each track has its own period.

use super::Sizes;
use super::migration::{Migration, Routes};
use super::track::Track;
use crate::error::{Result, require};
use crate::model::classes::Classes;
use crate::model::law::{Curve, Fitness, Law, Mutation, Setting, Size, Terms};
use crate::numeric::Wide;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

const MAX_GROUPS: usize = 1 << 20;

/// The values of migration whose routes are kept for all replicates.
const ROUTES_KEPT: usize = 32;

/// A timeline as Python writes it. Demes and strains name their tracks by index.
#[derive(Debug, Deserialize)]
pub struct Parts {
    pub(super) sizes: Vec<Track<Wide>>,
    pub(super) growths: Vec<Track<f64>>,
    pub(super) terms: Vec<Track<Terms>>,
    pub(super) curves: Vec<Track<Option<Curve>>>,
    pub(super) mutations: Vec<Track<Arc<Mutation>>>,
    pub(super) rs: Vec<Track<f64>>,
    pub(super) costs: Vec<Track<f64>>,
    #[serde(default = "no_migration")]
    pub(super) migration: Track<Migration>,
    pub(super) demes: Vec<Deme>,
    pub(super) strains: Vec<Strain>,
    #[serde(default)]
    switching: Vec<(u32, u32, f64)>,
}

fn no_migration() -> Track<Migration> {
    Track::constant(Migration::Islands(0.0))
}

#[derive(Debug, Deserialize)]
pub(super) struct Deme {
    pub size: Option<usize>,
    pub growth: Option<usize>,
    terms: usize,
    curve: usize,
    mutation: usize,
    r: usize,
}

/// The tracks of a strain. Where it names none, the deme's holds.
#[derive(Debug, Deserialize)]
pub(super) struct Strain {
    terms: Option<usize>,
    mutation: Option<usize>,
    r: Option<usize>,
    pub cost: usize,
}

/// An index for each part of a law: of its track, or of the value on that track.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LawIndices {
    pub terms: usize,
    pub curve: usize,
    pub mutation: usize,
    pub r: usize,
}

/// The lists of tracks in `Parts`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Part {
    Size,
    Growth,
    Terms,
    Curve,
    Mutation,
    R,
    Cost,
    Migration,
}

#[derive(Debug)]
pub struct Timeline {
    pub(super) parts: Parts,
    setting: Setting,
    /// The tracks that change, each with its list and its index there.
    pub(super) changing: Vec<(Part, usize, Track<()>)>,
    /// The distinct sets of tracks that groups have, and each group's.
    pub(super) kinds: Vec<LawIndices>,
    kind_of: Vec<u32>,
    /// For each strain, those that its offspring can be, with the chances.
    switches: Vec<Vec<(u32, Wide)>>,
    routes: [OnceLock<Arc<Routes>>; ROUTES_KEPT],
    pub first_law: Arc<Law>,
    /// For tests: whether demes must share a window, or must not.
    pub force_table: Option<bool>,
}

impl Parts {
    fn check(&self, loci: usize) -> Result<()> {
        fn sound<T>(tracks: &[Track<T>], fits: impl Fn(&T) -> bool) -> bool {
            tracks.iter().all(|track| track.is_sound(&fits))
        }
        let (demes, strains) = (self.demes.len(), self.strains.len());
        require((1..=MAX_GROUPS).contains(&(demes * strains)), "the groups are too many or none")?;
        let values_fit = sound(&self.sizes, |size| size.is_whole())
            && sound(&self.growths, |growth| *growth >= 0.0)
            && sound(&self.terms, |terms| terms.fit(loci))
            && sound(&self.curves, |curve| curve.as_ref().is_none_or(Curve::is_sound))
            && sound(&self.mutations, |mutation| mutation.fits(loci))
            && sound(&self.rs, |r| (0.0..=1.0).contains(r))
            && sound(&self.costs, |cost| cost.abs() < 1e15)
            && self.migration.is_sound(|migration| migration.fits(demes));
        require(values_fit, "a track of the timeline is malformed")?;

        let named = |index: Option<usize>, tracks: usize| index.map_or(tracks == 0, |i| i < tracks);
        let deme_fits = |deme: &Deme| {
            named(deme.size, self.sizes.len())
                && named(deme.growth, self.growths.len())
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

    /// The law from the `values` of the tracks `kind`.
    fn law(&self, setting: &Setting, kind: LawIndices, values: LawIndices) -> Arc<Law> {
        let fitness = Fitness {
            terms: self.terms[kind.terms].values[values.terms].clone(),
            curve: self.curves[kind.curve].values[values.curve].clone(),
        };
        let mutation = self.mutations[kind.mutation].values[values.mutation].clone();
        Law::new(setting.clone(), fitness, mutation, self.rs[kind.r].values[values.r]).into()
    }

    fn changing(&self) -> Vec<(Part, usize, Track<()>)> {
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
            .collect()
    }

    fn switches(&self) -> Vec<Vec<(u32, Wide)>> {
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

impl Timeline {
    pub fn new(parts: Parts, mut setting: Setting, force_table: Option<bool>) -> Result<Self> {
        parts.check(setting.reaches.len())?;
        let (mut kinds, mut kind_of, mut known) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (deme, strain) in
            parts.demes.iter().flat_map(|d| parts.strains.iter().map(move |s| (d, s)))
        {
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
        let exists = |kind: &LawIndices| {
            kind.terms < parts.terms.len()
                && kind.mutation < parts.mutations.len()
                && kind.r < parts.rs.len()
        };
        require(kinds.iter().all(exists), "a group names a track that does not exist")?;

        parts.mutations.iter().flat_map(|track| &track.values).for_each(|m| setting.allow_for(m));
        if !parts.sizes.is_empty() {
            // One group may have to fill every deme.
            let most: Vec<_> = parts.sizes.iter().map(|one| Sizes(&one.values).largest()).collect();
            let all: Wide = parts.demes.iter().filter_map(|deme| Some(most[deme.size?])).sum();
            setting.largest = Size::Finite(all);
        }
        let first_law =
            parts.law(&setting, kinds[0], LawIndices { terms: 0, curve: 0, mutation: 0, r: 0 });
        let (changing, switches, routes) = (parts.changing(), parts.switches(), Default::default());
        Ok(Self {
            parts,
            setting,
            changing,
            kinds,
            kind_of,
            switches,
            routes,
            first_law,
            force_table,
        })
    }

    pub fn demes(&self) -> u32 {
        self.parts.demes.len() as u32
    }

    pub fn strains(&self) -> u32 {
        self.parts.strains.len() as u32
    }

    pub fn grows(&self) -> bool {
        !self.parts.growths.is_empty()
    }

    /// The kind of a group. Groups of one kind have the same law at all times.
    #[inline]
    pub fn kind_of(&self, group: u32) -> usize {
        self.kind_of[group as usize] as usize
    }

    /// The strains that an offspring of `strain` can be, with the chances.
    #[inline]
    pub fn switches(&self, strain: u32) -> &[(u32, Wide)] {
        &self.switches[strain as usize]
    }

    /// Whether it is one finite group that needs no apportioning beyond its growth.
    pub fn is_unstructured(&self) -> bool {
        let Parts { sizes, costs, .. } = &self.parts;
        self.kind_of.len() == 1
            && !self.first_law.is_infinite()
            && !sizes.iter().flat_map(|track| &track.values).any(|size| size.is_zero())
            && costs.iter().flat_map(|track| &track.values).all(|&cost| cost == 0.0)
    }

    /// Whether the Guess relation can hold: for one group, whose fitness never changes.
    pub fn has_guess_speed(&self) -> bool {
        let Parts { terms, curves, costs, .. } = &self.parts;
        self.kind_of.len() == 1
            && !terms.iter().any(Track::changes)
            && !curves.iter().any(Track::changes)
            && costs.iter().flat_map(|track| &track.values).all(|&cost| cost == 0.0)
    }

    /// Whether all groups mutate alike at all times.
    pub fn has_one_mutation(&self) -> bool {
        self.kinds.iter().all(|kind| kind.mutation == self.kinds[0].mutation)
    }

    /// The track of the first deme's sizes, if it has one.
    fn first_sizes(&self) -> Option<&Track<Wide>> {
        Some(&self.parts.sizes[self.parts.demes[0].size?])
    }

    /// The size of the first deme in `generation`.
    pub fn first_size(&self, generation: u64) -> Size {
        self.first_sizes().map_or(Size::Infinite, |track| Size::Finite(*track.at(generation)))
    }

    /// The least size that the first deme ever has.
    pub fn smallest_first_size(&self) -> Size {
        self.first_sizes().map_or(Size::Infinite, |one| Size::Finite(Sizes(&one.values).smallest()))
    }

    /// Every mutation scheme that ever holds, unless a curve could make classes lethal.
    pub fn mutations_without_lethals(&self) -> Option<impl Iterator<Item = &Mutation> + Clone> {
        let Parts { curves, mutations, .. } = &self.parts;
        let all = mutations.iter().flat_map(|track| &track.values).map(|mutation| &**mutation);
        curves.iter().flat_map(|track| &track.values).all(Option::is_none).then_some(all)
    }

    pub(super) fn law(&self, kind: usize, values: LawIndices) -> Arc<Law> {
        self.parts.law(&self.setting, self.kinds[kind], values)
    }

    pub(super) fn routes(&self, value: usize) -> Arc<Routes> {
        let migration = &self.parts.migration.values[value];
        let build = || Arc::new(Routes::new(migration, self.demes(), self.grows()));
        self.routes.get(value).map_or_else(build, |kept| kept.get_or_init(build).clone())
    }

    /// Refuses classes whose descendants could have infinite fitness, in some group at some time.
    pub fn check_ascent(&self, classes: &Classes) -> Result<()> {
        let Parts { terms, curves, .. } = &self.parts;
        for (index, kind) in self.kinds.iter().enumerate() {
            let (terms, curves) = (&terms[kind.terms], &curves[kind.curve]);
            // The lowest g is the first to give way.
            let accelerating =
                curves.values.iter().enumerate().filter_map(|(value, curve)| match curve {
                    Some(Curve::Saturating(g)) if *g < 0.0 => Some((value, *g)),
                    _ => None,
                });
            let Some((curve, _)) = accelerating.min_by(|a, b| a.1.total_cmp(&b.1)) else {
                continue;
            };
            for terms in 0..terms.values.len() {
                classes.check_ascent(
                    &self.law(index, LawIndices { terms, curve, mutation: 0, r: 0 }),
                )?;
            }
        }
        Ok(())
    }
}
