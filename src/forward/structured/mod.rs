//! A population of several groups: strains that compete, and demes that exchange migrants.
//!
//! The groups are kept separate, each in its own form, unless there are demes whose classes are
//! alike enough to share one table. Like a form, the layout depends only on the state and the
//! generation's number.

pub mod apportion;
mod deme_table;
mod dispersal;
mod interbreeding;
mod member;
mod saved;
mod separate;

pub use saved::Saved;

use crate::control::{Budget, Control, MAX_CLASSES};
use crate::error::{Error, Result};
use crate::forward::observation::{GroupObservation, Observation};
use crate::model::Epoch;
use crate::model::classes::ClassesByGroup;
use crate::numeric::simd::Isa;
use crate::random::Random;
use deme_table::DemeTable;
use separate::Separate;

/// Generations between looks at whether demes that are separate should share a deme table.
const REVIEW_EVERY: u64 = 32;

/// How many times faster the other layout must be before the classes move to it.
const INERTIA: f64 = 1.25;

#[derive(Debug)]
pub struct Structured {
    epoch: Epoch,
    layout: Layout,
}

#[derive(Debug)]
enum Layout {
    Separate(Box<Separate>),
    DemeTable(Box<DemeTable>),
}

impl Structured {
    pub fn new(epoch: Epoch, by_group: ClassesByGroup) -> Self {
        Self { layout: Layout::Separate(Separate::new(&epoch, by_group).into()), epoch }
    }

    /// Makes the generation after `generation`, and returns its work. If that would have nobody it
    /// returns `None`. Then, and after an error, the classes are as they were.
    pub fn step(
        &mut self,
        generation: u64,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<Option<u64>> {
        self.choose_layout(generation, isa, &control.budget)?;
        // A long generation may stop anywhere, and is then undone from a copy.
        let long = matches!(&self.layout, Layout::Separate(separate) if separate.is_long());
        let before = long
            .then(|| Some((self.save(&control.budget).ok()?, Box::new(random.clone()))))
            .flatten();
        let Self { epoch, layout } = self;
        let outcome = match layout {
            Layout::Separate(separate) => {
                separate.step(epoch, generation, before.is_some(), isa, random, control)
            }
            Layout::DemeTable(demes) => demes.step(epoch, isa, random, &control.budget),
        };
        if let (Err(_), Some(((classes, saved), stream))) = (&outcome, before) {
            *layout = Layout::restore(epoch, &classes, saved, &Budget::new(usize::MAX))?;
            *random = *stream;
        }
        let work = outcome?;
        if work.is_some()
            && epoch.go_to(generation + 1)
            && let Layout::Separate(separate) = layout
        {
            separate.enter_epoch(epoch, &control.budget);
        }
        Ok(work)
    }

    fn choose_layout(&mut self, generation: u64, isa: Isa, budget: &Budget) -> Result<()> {
        let Self { epoch, layout } = self;
        match layout {
            Layout::DemeTable(demes) => {
                if !(DemeTable::suits(epoch)
                    && demes.cost(epoch) < INERTIA
                    && demes.select(epoch, isa))
                {
                    *layout = Layout::Separate(
                        Separate::new(epoch, demes.by_group_within(budget)?).into(),
                    );
                }
            }
            Layout::Separate(separate) => {
                if (generation.is_multiple_of(REVIEW_EVERY) || separate.is_loose())
                    && DemeTable::suits(epoch)
                    && let Some(mut demes) = DemeTable::gather(
                        epoch,
                        &separate.by_group(budget)?,
                        1.0 / INERTIA,
                        budget,
                    )?
                    && demes.select(epoch, isa)
                {
                    *layout = Layout::DemeTable(demes);
                }
            }
        }
        Ok(())
    }

    pub fn any_viable(&self) -> bool {
        match &self.layout {
            Layout::Separate(separate) => {
                separate.members.iter().any(|member| member.group.any_viable())
            }
            Layout::DemeTable(demes) => demes.any_viable(&self.epoch),
        }
    }

    /// The classes of each group, in lexical order.
    pub fn by_group(&self, budget: &Budget) -> Result<ClassesByGroup> {
        match &self.layout {
            Layout::Separate(separate) => separate.by_group(budget),
            Layout::DemeTable(demes) => demes.by_group_within(budget),
        }
    }

    /// Observes the population, and writes the highest level present at each locus to `lead`.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        if let Layout::Separate(separate) = &self.layout
            && let [only] = separate.members.as_slice()
            && self.epoch.payoffs().is_empty()
        {
            let seen = only.group.observe(isa, lead);
            let cost = self.epoch.cost(only.number % self.epoch.model.strains());
            return Observation { log_mean_fitness: seen.log_mean_fitness - cost, ..seen };
        }
        Observation::of_groups(&self.observe_groups(isa, lead))
    }

    pub fn observe_groups(&self, isa: Isa, lead: &mut [i64]) -> Vec<GroupObservation> {
        let mut seen = match &self.layout {
            Layout::Separate(separate) => separate.observe(isa, lead),
            Layout::DemeTable(demes) => demes
                .observe(&self.epoch, isa, lead)
                .unwrap_or_else(|| Separate::new(&self.epoch, demes.by_group()).observe(isa, lead)),
        };
        GroupObservation::charge(&mut seen, &self.epoch);
        seen
    }

    /// The last strain's fate if it is sealed: whether it is alone, or else lost.
    pub fn last_strain_won(&self) -> Option<bool> {
        let model = &self.epoch.model;
        match &self.layout {
            Layout::Separate(separate) => {
                model.last_strain_won(separate.members.iter().map(|one| one.number))
            }
            // A strain's number is that of its group in the first deme.
            Layout::DemeTable(demes) => model.last_strain_won(demes.strains_present()),
        }
    }

    /// Refuses an infinite population's run from `now` to `end` if its window is sure to be too
    /// large. Nothing is dropped from it, so it widens by at least the narrowest mutation scheme.
    pub fn check_reach(&self, now: u64, end: u64) -> Result<()> {
        let law = self.epoch.law(0);
        let mutations = self.epoch.model.mutations_without_lethals();
        let Some(mutations) = mutations.filter(|_| law.is_infinite()) else { return Ok(()) };
        let width = |locus: usize| {
            let widths = mutations.clone().map(|mutation| {
                let (down, up) = mutation.extreme_steps(locus);
                match mutation.sites_at(locus) {
                    Some(sites) => (up as f64 * (end - now) as f64).min(sites as f64),
                    None => (up - down) as f64 * (end - now) as f64,
                }
            });
            1.0 + widths.fold(f64::INFINITY, f64::min)
        };
        let cells: f64 = (0..law.loci).map(width).product();
        if cells <= MAX_CLASSES as f64 {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "this infinite population cannot reach generation {end}: with a schedule or strains it \
             keeps every class, and would need {cells:.3e} cells (the limit is {MAX_CLASSES:.3e}). \
             Use fewer generations or loci, or a finite N."
        )))
    }
}

fn too_large(bytes: f64, budget: &Budget) -> Error {
    Error::TooLarge(format!(
        "the demes and strains of one replicate need {:.3} GB of memory or more, and the limit for \
         this call is {:.3} GB. Use fewer demes, strains or loci, run fewer threads, or raise \
         FISHERMULLER_MEMORY_GB.",
        bytes / 1e9,
        budget.limit() as f64 / 1e9,
    ))
}
