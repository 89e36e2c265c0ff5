//! The individuals with which a run begins.

use crate::deterministic::infinite::Origin;
use crate::error::{Result, require};
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::{Epoch, Model};
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::random::{CountSampler, Random};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A start as it passes to and from Python.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Founders {
    /// Those of all groups, end to end.
    loci: usize,
    levels: Vec<i64>,
    counts: Vec<Wide>,
    /// The extreme levels of an infinite population, classes that were dropped included.
    #[serde(skip_serializing_if = "Option::is_none")]
    bounds: Option<Vec<(i64, i64)>>,
    /// The group of each class. Without any, all are in the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    groups: Vec<u32>,
    /// A deme, or all of them; a strain; and how many of the first strain become that one.
    #[serde(default, skip_serializing)]
    shares: Vec<(Option<u32>, u32, Wide)>,
    #[serde(default, skip_serializing)]
    pub generation: u64,
}

impl Founders {
    pub fn new(classes: Classes, groups: Vec<u32>, bounds: Option<Vec<(i64, i64)>>) -> Self {
        let Classes { loci, levels, counts } = classes;
        Self { loci, levels, counts, bounds, groups, shares: Vec::new(), generation: 0 }
    }

    /// Reads founders, which must then pass `check`.
    pub fn from_json(text: &str) -> Result<Self> {
        Ok(serde_json::from_str(text)?)
    }

    /// The same classes in lexical order. They must be of one group.
    pub fn sorted(self) -> Self {
        let Self { loci, levels, counts, bounds, groups, .. } = self;
        Self::new(Classes { loci, levels, counts }.sorted(), groups, bounds)
    }

    pub fn classes(&self) -> Classes {
        Classes { loci: self.loci, levels: self.levels.clone(), counts: self.counts.clone() }
    }

    pub fn total(&self) -> Wide {
        self.counts.iter().copied().sum()
    }

    /// Converts them to the origin of an infinite population under one law.
    pub fn origin(&self) -> Origin {
        let classes = self.classes();
        Origin { bounds: self.bounds.clone().unwrap_or_else(|| classes.bounds()), classes }
    }

    /// Checks that a run under `model` can begin here.
    pub fn check(&self, model: &Arc<Model>) -> Result<()> {
        let classes = self.classes();
        classes.check(model.some_law())?;
        let (demes, strains) = (model.demes(), model.strains());
        let share_fits = |&(deme, strain, count): &(Option<u32>, u32, Wide)| {
            deme.is_none_or(|deme| deme < demes)
                && (1..strains).contains(&strain)
                && (count.is_zero() || count.is_positive())
        };
        require(
            [0, self.counts.len()].contains(&self.groups.len())
                && self.groups.iter().all(|&group| group < demes * strains)
                && self.shares.iter().all(share_fits)
                && self.generation < 1 << 62,
            "the groups of these classes do not fit the model",
        )?;
        let whole = self.counts.iter().chain(self.shares.iter().map(|share| &share.2));
        require(
            self.shares.is_empty()
                || model.is_infinite()
                || whole.into_iter().all(|n| n.is_whole()),
            "only whole individuals can be shared out among strains, and initial holds frequencies",
        )?;
        model.check_ascent(&classes)?;
        require(
            !model.has_curve() || self.any_viable(&classes, model),
            "nobody is viable at the start: every class present is lethal under this model. \
             Give an initial with a viable class.",
        )?;
        let has_use_for_bounds = model.is_infinite() && model.constant_law().is_some();
        require(
            !has_use_for_bounds || self.origin().is_sound(),
            "the bounds do not enclose the classes",
        )
    }

    /// Whether any of the classes is viable in its group, or in a strain that may take it.
    fn any_viable(&self, classes: &Classes, model: &Arc<Model>) -> bool {
        let strains = model.strains();
        let epoch = Epoch::new(model.clone(), self.generation);
        let lives = |levels, group| epoch.law(group).fitness.is_viable(levels);
        let groups = self.groups.iter().copied().chain(std::iter::repeat(0));
        classes.iter().zip(groups).any(|((levels, _), group)| {
            let others = self.shares.iter().filter(|_| group % strains == 0);
            let mut others = others.filter(|share| share.0.is_none_or(|d| d == group / strains));
            lives(levels, group) || others.any(|share| lives(levels, group + share.1))
        })
    }

    /// The groups of one replicate, in which the strains have drawn their shares.
    pub fn by_group(&self, model: &Model, random: &mut Random) -> ClassesByGroup {
        let mut by_group = ClassesByGroup::new();
        let groups = self.groups.iter().copied().chain(std::iter::repeat(0));
        for ((levels, &count), group) in self.levels.chunks(self.loci).zip(&self.counts).zip(groups)
        {
            by_group.entry(group).or_insert_with(|| Classes::new(self.loci)).push(levels, count);
        }
        let (demes, strains) = (model.demes(), model.strains());
        let scale = if model.is_infinite() { self.total() } else { Wide::ONE };
        let mut sampler = CountSampler::new(Isa::plainest(), model.is_infinite(), random);
        for &(deme, strain, count) in &self.shares {
            let range = deme.map_or(0..demes * strains, |deme| deme * strains..deme * strains + 1);
            let sources: Vec<u32> = by_group
                .range(range)
                .map(|one| *one.0)
                .filter(|group| group % strains == 0)
                .collect();
            let mut left: Vec<Wide> =
                sources.iter().flat_map(|g| by_group[g].counts.clone()).collect();
            let taken = sampler.hypergeometric(&mut left, count * scale);
            let mut drawn = left.into_iter().zip(taken);
            for source in sources {
                let Some(old) = by_group.remove(&source) else { continue };
                for ((levels, _), (left, taken)) in old.iter().zip(&mut drawn) {
                    for (group, count) in [(source, left), (source + strain, taken)] {
                        if !count.is_zero() {
                            by_group
                                .entry(group)
                                .or_insert_with(|| Classes::new(old.loci))
                                .push(levels, count);
                        }
                    }
                }
                by_group.entry(source + strain).and_modify(|classes| *classes = classes.merged());
            }
        }
        by_group
    }
}
