//! The engine's view of a model: which laws, sizes and migration hold when, and for whom.

pub mod classes;
mod epoch;
pub mod law;
mod migration;
mod timeline;
mod track;

pub use epoch::Epoch;
pub use migration::Mixing;
pub use timeline::Timeline;

use crate::error::{Result, require};
use crate::model::law::{Fitness, Law, Mutation, Rule, Setting, Size};
use crate::numeric::Wide;
use serde::Deserialize;
use std::sync::Arc;

#[derive(Debug)]
pub enum Model {
    /// One group under one law. Its sizes repeat in a cycle, most often of one.
    Finite { law: Arc<Law>, cycle: Arc<[Wide]> },
    /// The same without drift.
    Infinite(Arc<Law>),
    /// Anything with a schedule, growth, strains or demes.
    Timed(Arc<Timeline>),
}

/// Sizes that repeat from generation 0.
#[derive(Debug, Clone, Copy)]
pub struct Sizes<'a>(pub &'a [Wide]);

impl Sizes<'_> {
    #[inline]
    pub fn at(self, generation: u64) -> Wide {
        match self.0 {
            [size] => *size,
            sizes => sizes[(generation % sizes.len() as u64) as usize],
        }
    }

    pub fn largest(self) -> Wide {
        self.0.iter().fold(Wide::ZERO, |a, &b| if a > b { a } else { b })
    }

    pub fn smallest(self) -> Wide {
        self.0.iter().fold(self.0[0], |a, &b| if a < b { a } else { b })
    }
}

/// A model as Python writes it. It has a `timeline`, or else the four fields before that.
#[derive(Deserialize)]
struct Description {
    loci: usize,
    rule: Rule,
    /// None at all stand for an infinite population.
    sizes: Option<Vec<Wide>>,
    fitness: Option<Fitness>,
    mutation: Option<Arc<Mutation>>,
    r: Option<f64>,
    timeline: Option<Box<timeline::Parts>>,
    force_list: Option<bool>,
    force_table: Option<bool>,
}

impl Model {
    pub fn from_json(description: &str) -> Result<Self> {
        let Description {
            loci,
            rule,
            sizes,
            fitness,
            mutation,
            r,
            timeline,
            force_list,
            force_table,
        } = serde_json::from_str(description)?;
        require((1..=Law::MAX_LOCI).contains(&loci), "loci is out of range")?;
        require(loci > 1 || rule == Rule::Communal, "one locus cannot be split")?;
        let reaches = vec![(0, 0); loci];
        let mut setting = Setting { rule, largest: Size::Infinite, force_list, reaches };
        if let Some(parts) = timeline {
            return Ok(Self::Timed(Timeline::new(*parts, setting, force_table)?.into()));
        }
        let (Some(sizes), Some(fitness), Some(mutation), Some(r)) = (sizes, fitness, mutation, r)
        else {
            return Err(crate::Error::Invalid("the description is incomplete".into()));
        };
        require((0.0..=1.0).contains(&r), "r is not a probability")?;
        require(sizes.iter().all(|&size| size >= Wide::ONE), "a size is below 1")?;
        require(fitness.fits(loci), "fitness does not have one entry per locus")?;
        require(mutation.fits(loci), "the mutation scheme is malformed")?;
        setting.allow_for(&mutation);
        if sizes.is_empty() {
            return Ok(Self::Infinite(Law::new(setting, fitness, mutation, r).into()));
        }
        setting.largest = Size::Finite(Sizes(&sizes).largest());
        Ok(Self::Finite {
            law: Law::new(setting, fitness, mutation, r).into(),
            cycle: sizes.into(),
        })
    }

    /// A copy whose replicates write to no reference count that another thread uses often.
    pub fn unshared(&self) -> Self {
        let own = |law: &Law| Arc::new(law.clone());
        match self {
            Self::Finite { law, cycle } => Self::Finite { law: own(law), cycle: cycle.clone() },
            Self::Infinite(law) => Self::Infinite(own(law)),
            Self::Timed(timeline) => Self::Timed(timeline.clone()),
        }
    }

    /// The one law, unless there is a timeline.
    pub fn plain_law(&self) -> Option<&Arc<Law>> {
        match self {
            Self::Finite { law, .. } | Self::Infinite(law) => Some(law),
            Self::Timed(_) => None,
        }
    }

    /// A law that has what all of the model's share, such as the loci and the reach of mutation.
    pub fn some_law(&self) -> &Arc<Law> {
        match self {
            Self::Finite { law, .. } | Self::Infinite(law) => law,
            Self::Timed(timeline) => &timeline.first_law,
        }
    }

    pub fn loci(&self) -> usize {
        self.some_law().loci
    }

    pub fn is_infinite(&self) -> bool {
        self.some_law().is_infinite()
    }

    /// The numbers of demes and of strains. A group's number is its deme's times the strains, plus
    /// its strain's.
    pub fn demes_and_strains(&self) -> (u32, u32) {
        match self {
            Self::Timed(timeline) => (timeline.demes(), timeline.strains()),
            _ => (1, 1),
        }
    }

    pub fn groups(&self) -> usize {
        let (demes, strains) = self.demes_and_strains();
        (demes * strains) as usize
    }
}
