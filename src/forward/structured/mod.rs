//! A population of several groups: strains that compete, and demes that exchange migrants.
//!
//! The groups are kept apart, each in its own form, unless they are demes that are alike enough to
//! share one table. Like a form, the layout depends only on the state and the generation's number.

pub mod apportion;
mod deme_table;
mod dispersal;
mod member;
mod saved;
mod separate;

pub use saved::Saved;

use crate::control::{Budget, Control, MAX_CLASSES};
use crate::error::{Error, Result};
use crate::forward::observation::{GroupObservation, Observation};
use crate::model::Stage;
use crate::model::classes::{Classes, Roster};
use crate::model::law::Mutation;
use crate::numeric::simd::Isa;
use crate::random::Random;
use deme_table::Plate;
use separate::Apart;

/// Generations between looks at whether demes that are apart should share a plate.
const REVIEW_EVERY: u64 = 32;

/// How many times faster the other layout must be before the classes move to it.
const INERTIA: f64 = 1.25;

#[derive(Debug)]
pub struct Community {
    stage: Stage,
    layout: Layout,
}

#[derive(Debug)]
enum Layout {
    Apart(Box<Apart>),
    Plate(Box<Plate>),
}

impl Community {
    pub fn new(stage: Stage, roster: Roster) -> Self {
        Self { layout: Layout::Apart(Apart::new(&stage, roster).into()), stage }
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
        let long = matches!(&self.layout, Layout::Apart(apart) if apart.is_long());
        let before = long
            .then(|| Some((self.save(&control.budget).ok()?, Box::new(random.clone()))))
            .flatten();
        let Self { stage, layout } = self;
        let outcome = match layout {
            Layout::Apart(apart) => {
                apart.step(stage, generation, before.is_some(), isa, random, control)
            }
            Layout::Plate(plate) => plate.step(stage, isa, random, &control.budget),
        };
        if let (Err(_), Some(((classes, saved), stream))) = (&outcome, before) {
            *layout = Layout::restore(stage, &classes, saved, &Budget::new(usize::MAX))?;
            *random = *stream;
        }
        let work = outcome?;
        if work.is_some()
            && stage.go_to(generation + 1)
            && let Layout::Apart(apart) = layout
        {
            apart.turn(stage, &control.budget);
        }
        Ok(work)
    }

    fn choose_layout(&mut self, generation: u64, isa: Isa, budget: &Budget) -> Result<()> {
        let Self { stage, layout } = self;
        match layout {
            Layout::Plate(plate) => {
                if !(Plate::suits(stage)
                    && plate.extent().cost(stage) < INERTIA
                    && plate.select(stage, isa))
                {
                    Classes::check_room(stage.law(0).loci, plate.extent().classes, budget)?;
                    *layout = Layout::Apart(Apart::new(stage, plate.roster()).into());
                }
            }
            Layout::Apart(apart) => {
                if stage.timeline.demes() > 1
                    && (generation.is_multiple_of(REVIEW_EVERY) || apart.is_loose())
                    && Plate::suits(stage)
                    && let Some(mut plate) =
                        Plate::gather(stage, &apart.roster(budget)?, 1.0 / INERTIA, budget)?
                    && plate.select(stage, isa)
                {
                    *layout = Layout::Plate(plate);
                }
            }
        }
        Ok(())
    }

    pub fn any_viable(&self) -> bool {
        match &self.layout {
            Layout::Apart(apart) => apart.members.iter().any(|member| member.group.any_viable()),
            Layout::Plate(plate) => plate.any_viable(&self.stage),
        }
    }

    /// The classes of each group, in lexical order.
    pub fn roster(&self, budget: &Budget) -> Result<Roster> {
        match &self.layout {
            Layout::Apart(apart) => apart.roster(budget),
            Layout::Plate(plate) => {
                Classes::check_room(self.stage.law(0).loci, plate.extent().classes, budget)?;
                Ok(plate.roster())
            }
        }
    }

    /// Also writes the highest level present at each locus to `lead`.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        if let Layout::Apart(apart) = &self.layout
            && let [only] = apart.members.as_slice()
        {
            let seen = only.group.observe(isa, lead);
            let cost = self.stage.cost(only.number % self.stage.timeline.strains());
            return Observation { log_mean_fitness: seen.log_mean_fitness - cost, ..seen };
        }
        Observation::of_groups(&self.observe_groups(isa, lead))
    }

    pub fn observe_groups(&self, isa: Isa, lead: &mut [i64]) -> Vec<GroupObservation> {
        let mut seen = match &self.layout {
            Layout::Apart(apart) => apart.observe(isa, lead),
            Layout::Plate(plate) => plate
                .observe(&self.stage, isa, lead)
                .unwrap_or_else(|| Apart::new(&self.stage, plate.roster()).observe(isa, lead)),
        };
        let strains = self.stage.timeline.strains();
        seen.iter_mut()
            .for_each(|one| one.log_mean_fitness -= self.stage.cost(one.group % strains));
        seen
    }

    /// The last strain's fate if it is sealed: whether it is alone, or else lost.
    pub fn last_strain_won(&self) -> Option<bool> {
        let Layout::Apart(apart) = &self.layout else { return Some(true) };
        let strains = self.stage.timeline.strains();
        let mut are_last = apart.members.iter().map(|member| (member.number + 1) % strains == 0);
        let first = are_last.next()?;
        are_last.all(|is_last| is_last == first).then_some(first)
    }

    /// Refuses an infinite population's run from `now` to `end` if its window is sure to be too
    /// large. Nothing is dropped from it, so it widens by at least the narrowest mutation scheme.
    pub fn check_reach(&self, now: u64, end: u64) -> Result<()> {
        let law = self.stage.law(0);
        let mutations = self.stage.timeline.mutations_without_lethals();
        let Some(mutations) = mutations.filter(|_| law.is_infinite()) else { return Ok(()) };
        let width = |locus: usize| {
            let widths = mutations.clone().map(|mutation| {
                let (down, up) = mutation.extreme_steps(locus);
                match mutation {
                    Mutation::Sites { sites, .. } => {
                        (up as f64 * (end - now) as f64).min(*sites as f64)
                    }
                    Mutation::Kernels(_) => (up - down) as f64 * (end - now) as f64,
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
