//! The engine's view of a model: which laws, sizes and migration hold when, and for whom.

pub mod classes;
mod epoch;
pub mod law;
mod migration;
mod payoffs;
mod timeline;
mod track;

pub use epoch::Epoch;
pub use migration::Mixing;
pub use payoffs::Payoffs;
pub use timeline::Cycle;
pub use track::Track;

use crate::error::Result;
use crate::numeric::Wide;
use classes::Classes;
use law::{Curve, Law, Mutation, Recombination, Setting};
use migration::Routes;
use std::sync::{Arc, OnceLock};
use timeline::{LawIndices, Part, Timeline, values};

/// The values of migration whose routes are kept for all replicates.
const ROUTES_KEPT: usize = 32;

/// A timeline, and what follows from it. An `Epoch` tells what holds in one generation.
///
/// A group's number is its deme's times the strains, plus its strain's.
#[derive(Debug, Clone)]
pub struct Model {
    timeline: Timeline,
    setting: Setting,
    /// The tracks that change, each with its list and its index there.
    changing: Vec<(Part, usize, Track<()>)>,
    /// The distinct sets of tracks that groups have, and each group's.
    kinds: Vec<LawIndices>,
    kind_of: Vec<u32>,
    /// For each strain, those that its offspring can be, with the chances.
    switches: Vec<Vec<(u32, Wide)>>,
    routes: [OnceLock<Arc<Routes>>; ROUTES_KEPT],
    first_law: Arc<Law>,
    /// Whether it is one group that has no cost or payoff, and never a size of zero.
    lone: bool,
    has_guess_speed: bool,
}

impl Model {
    pub fn from_json(description: &str) -> Result<Self> {
        let timeline: Timeline = serde_json::from_str(description)?;
        timeline.check()?;
        let ((kinds, kind_of), setting) = (timeline.kinds()?, timeline.setting()?);
        let one_group = kind_of.len() == 1
            && values(&timeline.costs).all(|&cost| cost == 0.0)
            && timeline.payoffs.values.iter().all(Payoffs::is_empty);
        Ok(Self {
            has_guess_speed: one_group
                && !timeline.terms.iter().any(Track::changes)
                && !timeline.curves.iter().any(Track::changes),
            lone: one_group
                && !values(&timeline.sizes).flat_map(|cycle| &*cycle.0).any(|size| size.is_zero()),
            first_law: timeline.law(&setting, kinds[0], LawIndices::default()),
            changing: timeline.changing(),
            switches: timeline.switches(),
            routes: Default::default(),
            timeline,
            setting,
            kinds,
            kind_of,
        })
    }

    /// Copies a constant model, so that its replicates write to no reference count that another
    /// thread uses. Other models' replicates build their own laws anyway.
    pub fn unshared(self: &Arc<Self>) -> Arc<Self> {
        let Some(law) = self.constant_law() else { return self.clone() };
        let first_law = Arc::new(Law::clone(law));
        Arc::new(Self { first_law, ..Self::clone(self) })
    }

    /// The law of a lone group without growth, if nothing changes but by a cycle of sizes.
    pub fn constant_law(&self) -> Option<&Arc<Law>> {
        (self.lone && self.changing.is_empty() && !self.grows()).then_some(&self.first_law)
    }

    /// A law that has what all of the model's share, such as the loci and the reach of mutation.
    pub fn some_law(&self) -> &Arc<Law> {
        &self.first_law
    }

    pub fn loci(&self) -> usize {
        self.timeline.loci
    }

    pub fn recombination(&self) -> &Recombination {
        &self.timeline.rule
    }

    /// If strains interbreed, the locus with which an offspring inherits its strain.
    pub fn strain_locus(&self) -> Option<usize> {
        self.timeline.strain_locus
    }

    /// Whether fitness ever depends on the frequencies of the strains.
    pub fn has_payoffs(&self) -> bool {
        !self.timeline.payoffs.values.iter().all(Payoffs::is_empty)
    }

    /// Whether it is held as clones. Otherwise its classes are counted.
    pub fn has_clones(&self) -> bool {
        self.timeline.clones
    }

    /// The last strain's fate if it is sealed, when just these `groups` have anybody: whether it
    /// is alone, or else lost.
    pub fn last_strain_won(&self, groups: impl Iterator<Item = u32>) -> Option<bool> {
        let mut are_last = groups.map(|group| (group + 1).is_multiple_of(self.strains()));
        let first = are_last.next()?;
        are_last.all(|is_last| is_last == first).then_some(first)
    }

    pub fn is_infinite(&self) -> bool {
        self.timeline.sizes.is_empty()
    }

    pub fn demes(&self) -> u32 {
        self.timeline.demes.len() as u32
    }

    pub fn strains(&self) -> u32 {
        self.timeline.strains.len() as u32
    }

    pub fn groups(&self) -> usize {
        self.kind_of.len()
    }

    pub fn grows(&self) -> bool {
        !self.timeline.growths.is_empty()
    }

    /// For tests: whether demes must share a table, or must not.
    pub fn force_table(&self) -> Option<bool> {
        self.timeline.force_table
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

    /// Whether it is one finite group of classes that needs no apportioning beyond its growth.
    pub fn is_unstructured(&self) -> bool {
        self.lone && !self.is_infinite() && !self.has_clones()
    }

    /// Whether the Guess relation can hold: for one group, whose fitness never changes.
    pub fn has_guess_speed(&self) -> bool {
        self.has_guess_speed
    }

    /// The sizes of a finite model's first deme.
    fn first_sizes(&self) -> &Track<Cycle> {
        &self.timeline.sizes[self.timeline.demes[0].size]
    }

    /// The size of a finite model's first deme in `generation`.
    pub fn first_size(&self, generation: u64) -> Wide {
        self.first_sizes().at(generation).at(generation)
    }

    /// The least size that a finite model's first deme ever has.
    pub fn smallest_first_size(&self) -> f64 {
        let sizes = self.first_sizes().values.iter().flat_map(|cycle| &*cycle.0);
        sizes.map(|size| size.to_f64()).fold(f64::INFINITY, f64::min)
    }

    /// Whether a curve could make classes lethal.
    pub fn has_curve(&self) -> bool {
        values(&self.timeline.curves).any(Option::is_some)
    }

    /// Every mutation scheme that ever holds, unless a curve could make classes lethal.
    pub fn mutations_without_lethals(&self) -> Option<impl Iterator<Item = &Mutation> + Clone> {
        (!self.has_curve()).then(|| values(&self.timeline.mutations).map(|one| &**one))
    }

    fn law(&self, kind: usize, values: LawIndices) -> Arc<Law> {
        let build = || self.timeline.law(&self.setting, self.kinds[kind], values);
        self.constant_law().map_or_else(build, Arc::clone)
    }

    fn routes(&self, value: usize) -> Option<Arc<Routes>> {
        let migration = &self.timeline.migration.values[value];
        let build = || Arc::new(Routes::new(migration, self.demes(), self.grows()));
        let kept = self.routes.get(value);
        (self.demes() > 1).then(|| kept.map_or_else(build, |kept| kept.get_or_init(build).clone()))
    }

    /// Refuses classes whose descendants could have infinite fitness, in some group at some time.
    pub fn check_ascent(&self, classes: &Classes) -> Result<()> {
        let Timeline { terms, curves, .. } = &self.timeline;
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
