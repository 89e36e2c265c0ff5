//! The individuals with which a run begins.

use crate::control::Budget;
use crate::deterministic::infinite::Origin;
use crate::error::{Error, Result, require};
use crate::forward::clones::{self, Clones, Genomes};
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::law::Law;
use crate::model::{Epoch, Model};
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::random::{CountSampler, Random};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, OnceLock};

/// A start as it passes to and from Python.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Founders {
    /// Those of all groups, end to end.
    loci: usize,
    levels: Vec<i64>,
    counts: Vec<Wide>,
    /// In place of `levels`, for more loci than classes can have. There is then a count for each
    /// clone, which may be zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    genomes: Option<Genomes>,
    /// The `levels` as genomes, once a model with clones has needed them.
    #[serde(skip)]
    packed: OnceLock<Result<Genomes>>,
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
        let (genomes, packed, shares) = Default::default();
        Self { loci, levels, counts, genomes, packed, bounds, groups, shares, generation: 0 }
    }

    pub fn of_clones(model: &Model, saved: clones::Saved) -> Self {
        let groups = if model.groups() > 1 { saved.groups() } else { Vec::new() };
        let counts = saved.counts.into_iter().map(Wide::from).collect();
        let classes = Classes { counts, ..Classes::new(model.loci()) };
        Self { genomes: Some(saved.genomes), ..Self::new(classes, groups, None) }
    }

    /// The same individuals as distinct classes with `levels`, by group and in lexical order.
    pub fn spelled_out(self, budget: &Budget) -> Result<Self> {
        let Some(genomes) = &self.genomes else { return Ok(self) };
        genomes.check(self.loci, self.counts.len())?;
        Classes::check_room(self.loci, self.counts.len(), budget)?;
        let classes = genomes.blocks.classes(self.loci, &genomes.rows, self.counts.iter().copied());
        let mut by_group = self.grouped(&classes);
        by_group.values_mut().for_each(|classes| *classes = classes.merged());
        let (classes, groups) = Classes::concatenated(self.loci, &by_group);
        Ok(Self::new(classes, if self.groups.is_empty() { Vec::new() } else { groups }, None))
    }

    /// Reads founders, which must then pass `check`.
    pub fn from_json(text: &str) -> Result<Self> {
        Ok(serde_json::from_str(text)?)
    }

    /// The same classes in lexical order. They must be of one group.
    pub fn sorted(self) -> Self {
        if self.genomes.is_some() {
            return self;
        }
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

    /// Checks that `model` can hold them. Returns classes with their extreme levels.
    pub fn check_shape(&self, model: &Model) -> Result<Classes> {
        let classes = match &self.genomes {
            Some(genomes) => {
                let sound = |count: &Wide| count.is_zero() || count.is_positive();
                require(
                    model.has_clones()
                        && self.counts.iter().all(sound)
                        && self.total().is_positive(),
                    "the clones are damaged or do not fit the model",
                )?;
                genomes.check(self.loci, self.counts.len())?
            }
            None => self.classes(),
        };
        classes.check(model.some_law())?;
        if model.has_clones() {
            self.genomes()?;
        }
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
        Ok(classes)
    }

    /// Checks that a run under `model` can begin here.
    pub fn check(&self, model: &Arc<Model>) -> Result<()> {
        let classes = self.check_shape(model)?;
        if model.has_clones() {
            self.check_counts_of_clones(&classes, model)?;
        }
        let whole = self.counts.iter().chain(self.shares.iter().map(|share| &share.2));
        require(
            self.shares.is_empty()
                || model.is_infinite()
                || whole.into_iter().all(|n| n.is_whole()),
            "only whole individuals can be shared out among strains, and initial holds frequencies",
        )?;
        model.check_ascent(&classes)?;
        require(
            !model.has_curve() || self.any_viable(model),
            "nobody is viable at the start: every class present is lethal under this model. \
             Give an initial with a viable class.",
        )?;
        let has_use_for_bounds = model.is_infinite() && model.constant_law().is_some();
        require(
            !has_use_for_bounds || self.origin().is_sound(),
            "the bounds do not enclose the classes",
        )
    }

    /// Clones count in floats. A frequency too small for those is raised to the smallest, which
    /// shows only if selection can favour it by nearly as much.
    fn check_counts_of_clones(&self, classes: &Classes, model: &Arc<Model>) -> Result<()> {
        let epoch = Epoch::new(model.clone(), self.generation);
        let is_tiny = |count: &Wide| !count.is_zero() && !count.to_f64().is_normal();
        let is_narrow = |law: &Law| {
            let all = classes.iter().map(|(levels, _)| law.fitness.of(levels));
            all.clone().fold(f64::MIN, f64::max) - all.fold(f64::MAX, f64::min) < 500.0
        };
        require(
            self.total().to_f64() < 1e300
                && (!self.counts.iter().any(is_tiny) || epoch.laws().all(is_narrow)),
            "a model with so many loci cannot begin from over 1e300 individuals, or from frequencies \
             below 1e-308. Begin from a sample of them.",
        )
    }

    /// Whether any of the classes is viable in its group, or in a strain that may take it.
    fn any_viable(&self, model: &Arc<Model>) -> bool {
        let (strains, mut levels) = (model.strains(), vec![0; self.loci]);
        let epoch = Epoch::new(model.clone(), self.generation);
        let groups = self.groups.iter().copied().chain(std::iter::repeat(0));
        (0..self.counts.len()).zip(groups).any(|(class, group)| {
            match &self.genomes {
                Some(genomes) => genomes.levels(class, &mut levels),
                None => levels.copy_from_slice(&self.levels[class * self.loci..][..self.loci]),
            }
            let lives = |group| epoch.law(group).fitness.is_viable(&levels);
            let others = self.shares.iter().filter(|_| group % strains == 0);
            let mut others = others.filter(|share| share.0.is_none_or(|d| d == group / strains));
            !self.counts[class].is_zero()
                && (lives(group) || others.any(|share| lives(group + share.1)))
        })
    }

    fn genomes(&self) -> Result<&Genomes> {
        let packed = || self.packed.get_or_init(|| Genomes::of(&self.classes())).as_ref();
        self.genomes.as_ref().map_or_else(packed, Ok).map_err(Error::clone)
    }

    /// The clones of one replicate. The founders must have passed `check`.
    pub fn clones(&self, model: &Arc<Model>, random: &mut Random) -> Clones {
        let Ok(genomes) = self.genomes() else { unreachable!("they have been checked") };
        let indices = (0..self.counts.len() as i64).collect();
        let indices = Classes { loci: 1, levels: indices, counts: self.counts.clone() };
        let by_group = self.share_out(self.grouped(&indices), model, random);
        Clones::found(Epoch::new(model.clone(), self.generation), genomes, &by_group)
    }

    /// Puts `classes`, which stand for these founders one by one, into their groups.
    fn grouped(&self, classes: &Classes) -> ClassesByGroup {
        let mut by_group = ClassesByGroup::new();
        let groups = self.groups.iter().copied().chain(std::iter::repeat(0));
        for ((levels, count), group) in classes.iter().zip(groups).filter(|one| !one.0.1.is_zero())
        {
            by_group.entry(group).or_insert_with(|| Classes::new(classes.loci)).push(levels, count);
        }
        by_group
    }

    /// The groups of one replicate, in which the strains have drawn their shares.
    pub fn by_group(&self, model: &Model, random: &mut Random) -> ClassesByGroup {
        self.share_out(self.grouped(&self.classes()), model, random)
    }

    fn share_out(
        &self,
        mut by_group: ClassesByGroup,
        model: &Model,
        random: &mut Random,
    ) -> ClassesByGroup {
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
