//! A population as a plain list, the form in which it passes between representations and to disk.

use crate::control::{Budget, Lease};
use crate::error::{Error, Result, require};
use crate::model::{Curve, Model, Mutation};
use crate::wide::{MAX_PLAIN_LOG_SIZE, Wide};
use serde::{Deserialize, Serialize};

/// The lowest and the highest level present at each locus.
pub type Bounds = [(i64, i64)];

/// The occupied classes, each once. An infinite population's counts are frequencies.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Classes {
    pub loci: usize,
    /// The levels of all classes, end to end.
    pub levels: Vec<i64>,
    pub counts: Vec<Wide>,
}

impl Classes {
    pub fn new(loci: usize) -> Self {
        Self { loci, levels: Vec::new(), counts: Vec::new() }
    }

    pub fn from_json(text: &str, model: &Model) -> Result<Self> {
        let classes: Self = serde_json::from_str(text)?;
        classes.check_start(model)?;
        Ok(classes)
    }

    /// Refuses a list of `classes` classes that would not fit, with the copies made to hand it out.
    pub fn check_room(loci: usize, classes: usize, budget: &Budget) -> Result<()> {
        Lease::default().resize(budget, classes as f64, (classes * 4 * (8 * loci + 16)) as f64)
    }

    pub fn push(&mut self, levels: &[i64], count: Wide) {
        self.levels.extend_from_slice(levels);
        self.counts.push(count);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[i64], Wide)> + Clone {
        self.levels.chunks_exact(self.loci).zip(self.counts.iter().copied())
    }

    pub fn total(&self) -> Wide {
        self.counts.iter().copied().sum()
    }

    /// The lowest and the highest level present at `locus`.
    pub fn span(&self, locus: usize) -> (i64, i64) {
        let levels = self.levels.iter().skip(locus).step_by(self.loci);
        levels.fold((i64::MAX, i64::MIN), |(low, high), &n| (low.min(n), high.max(n)))
    }

    /// The span of every locus.
    pub fn bounds(&self) -> Vec<(i64, i64)> {
        (0..self.loci).map(|locus| self.span(locus)).collect()
    }

    /// Whether all counts are individuals, and few enough for plain floats.
    pub fn are_plain(&self) -> bool {
        let most = (MAX_PLAIN_LOG_SIZE / std::f64::consts::LN_2) as i64;
        self.counts.iter().all(|count| (0..=most).contains(&count.exponent()))
    }

    /// The same classes in lexical order.
    pub fn sorted(&self) -> Self {
        let mut pairs: Vec<_> = self.iter().collect();
        pairs.sort_unstable_by_key(|&(levels, _)| levels);
        let mut sorted = Self::new(self.loci);
        pairs.into_iter().for_each(|(levels, count)| sorted.push(levels, count));
        sorted
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self, model: &Model) -> bool {
        self.iter().any(|(levels, _)| model.fitness.is_viable(levels))
    }

    /// Checks a list from which a run under `model` is to begin.
    pub fn check_start(&self, model: &Model) -> Result<()> {
        self.check(model)?;
        if let Some(curve @ Curve::Saturating(g)) = &model.fitness.curve
            && *g < 0.0
            && curve.at(model.reachable_sums(&self.bounds()).1) == f64::INFINITY
        {
            return Err(Error::Invalid(format!(
                "from these classes the sum over the loci can rise to {}, where epistasis={g} \
                 makes fitness infinite",
                -1.0 / g
            )));
        }
        require(
            self.any_viable(model),
            "nobody is viable at the start: every class present is lethal under this model. \
             Give an initial with a viable class.",
        )
    }

    /// Checks a list that comes from outside.
    pub fn check(&self, model: &Model) -> Result<()> {
        require(
            self.loci == model.loci
                && !self.counts.is_empty()
                && self.levels.len() == self.loci * self.counts.len()
                && self.levels.iter().all(|level| level.unsigned_abs() < 1 << 60)
                && self.counts.iter().all(|count| count.is_positive()),
            "the classes are damaged or do not fit the model",
        )?;
        if let Mutation::Sites { sites, .. } = model.mutation {
            require(
                self.levels.iter().all(|level| (0..=sites).contains(level)),
                &format!("sites={sites} needs every locus to carry 0 to {sites} mutations"),
            )?;
        }
        Ok(())
    }
}
