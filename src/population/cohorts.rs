//! The record of a run of clones, for replay: how each generation was born.

use super::replay::Tape;
use super::{Population, State};
use crate::control::Budget;
use crate::error::Result;
use crate::forward::clones::births::{Births, Copies};
use crate::forward::clones::{Clones, Genomes};
use crate::workers::Context;
use std::ops::Range;
use std::sync::Arc;

/// Up to so many loci, the genomes of every generation are kept.
pub const MOST_LOCI_WITH_LEVELS: usize = 64;

type Ends = Vec<(u32, u32)>;

fn group_in(ends: &Ends, clone: u32) -> u32 {
    ends[ends.partition_point(|group| group.1 <= clone)].0
}

impl Population {
    /// Its clones, if it is held so.
    pub fn clones(&mut self) -> Option<&mut Clones> {
        if let State::Clones(clones) = &mut self.state { Some(clones) } else { None }
    }
}

/// One generation of clones. Founders stand as copies, of no parent in particular.
pub struct Cohort {
    pub generation: u64,
    pub births: Births,
    /// Each group's number, and where its clones end.
    ends: Ends,
    /// The same in the generation before.
    parents_ends: Ends,
    pub genomes: Option<Genomes>,
}

impl Cohort {
    pub fn len(&self) -> u32 {
        self.ends.last().map_or(0, |last| last.1)
    }

    pub fn group_of(&self, clone: u32) -> u32 {
        group_in(&self.ends, clone)
    }

    pub fn group_of_parent(&self, parent: u32) -> u32 {
        group_in(&self.parents_ends, parent)
    }

    /// The clones that belong to `groups`.
    pub fn of_groups(&self, groups: Range<u32>) -> Range<u32> {
        let start = |number: u32| {
            let before = &self.ends[..self.ends.partition_point(|group| group.0 < number)];
            before.last().map_or(0, |last| last.1)
        };
        start(groups.start)..start(groups.end)
    }
}

/// Consecutive cohorts.
pub struct Cohorts {
    pub all: Vec<Cohort>,
    /// The generations whose genomes are kept however many the loci, in rising order.
    wanted: Arc<[u64]>,
    /// The groups of the parents of the cohort that is being made.
    last_ends: Ends,
    bytes: usize,
}

impl Cohorts {
    pub fn new(wanted: Arc<[u64]>) -> Self {
        Self { all: Vec::new(), wanted, last_ends: Vec::new(), bytes: 0 }
    }
}

impl Tape for Cohorts {
    /// A state is several times as large as a generation's births.
    const SPACING: u64 = 2;

    fn emptied(&self) -> Self {
        Self::new(self.wanted.clone())
    }

    fn bytes(&self) -> usize {
        self.bytes
    }

    fn push(&mut self, population: &mut Population, _: &Budget) -> Result<()> {
        let (generation, few) =
            (population.generation(), population.model.loci() <= MOST_LOCI_WITH_LEVELS);
        let Some(clones) = population.clones() else { return Ok(()) };
        let mut births = clones.record.take().unwrap_or_else(|| {
            let founder = |(clone, &count)| Copies { clone, parent: 0, count };
            Births {
                copies: (0..).zip(clones.counts()).map(founder).collect(),
                ..Births::default()
            }
        });
        births.shrink();
        let genomes =
            (few || self.wanted.binary_search(&generation).is_ok()).then(|| clones.genomes());
        let (ends, parents_ends) = (clones.group_ends(), std::mem::take(&mut self.last_ends));
        self.bytes += size_of::<Cohort>() + 16 * ends.len() + births.bytes();
        self.bytes += genomes.as_ref().map_or(0, Genomes::bytes);
        self.all.push(Cohort { generation, births, ends, parents_ends, genomes });
        Ok(())
    }

    fn follow(
        &mut self,
        population: &mut Population,
        end: u64,
        context: &mut Context,
    ) -> Result<()> {
        if population.is_extinct() {
            return population.advance_to(end, context);
        }
        if let Some(clones) = population.clones() {
            (clones.record, self.last_ends) = (Some(Births::default()), clones.group_ends());
        }
        population.advance_to(population.generation() + 1, context)?;
        self.push(population, &context.control.budget)
    }
}
