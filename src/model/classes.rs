//! A population as a plain list, the form in which it passes between representations and to disk.

use crate::control::{Budget, Reservation};
use crate::error::{Error, Result, require};
use crate::model::law::{Curve, Law};
use crate::numeric::{MAX_PLAIN_LOG_SIZE, Wide};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The lowest and the highest level present at each locus.
pub type Bounds = [(i64, i64)];

/// Widens `bounds` to take in `others`.
pub fn widen(bounds: &mut Bounds, others: &Bounds) {
    for ((low, high), other) in bounds.iter_mut().zip(others) {
        (*low, *high) = (other.0.min(*low), other.1.max(*high));
    }
}

/// The classes of each group that has anybody, by the group's number.
pub type ClassesByGroup = BTreeMap<u32, Classes>;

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

    /// Refuses a list of `classes` classes that would not fit, with the copies made to hand it out.
    pub fn check_room(loci: usize, classes: usize, budget: &Budget) -> Result<()> {
        Reservation::default().resize(
            budget,
            classes as f64,
            (classes * 4 * (8 * loci + 16)) as f64,
        )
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

    pub fn mean_mutations(&self) -> f64 {
        let total = self.total();
        let sum = |levels: &[i64]| levels.iter().map(|&level| level as f64).sum::<f64>();
        self.iter().map(|(levels, count)| (count / total).to_f64() * sum(levels)).sum()
    }

    /// The memory that the list takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.levels.as_slice()) + size_of_val(self.counts.as_slice())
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

    pub fn append(&mut self, other: &Self) {
        self.levels.extend_from_slice(&other.levels);
        self.counts.extend_from_slice(&other.counts);
    }

    /// Sorts the classes, and sums the counts of those that occur several times.
    pub fn merged(&self) -> Self {
        let mut pairs: Vec<_> = self.iter().collect();
        pairs.sort_by_key(|&(levels, _)| levels);
        let mut merged = Self::new(self.loci);
        for same in pairs.chunk_by(|a, b| a.0 == b.0) {
            merged.push(same[0].0, same.iter().map(|class| class.1).sum());
        }
        merged
    }

    /// The lists of a list of groups end to end, and the group of each class.
    pub fn concatenated(loci: usize, by_group: &ClassesByGroup) -> (Self, Vec<u32>) {
        let (mut all, mut groups) = (Self::new(loci), Vec::new());
        for (&group, classes) in by_group {
            all.append(classes);
            groups.resize(all.counts.len(), group);
        }
        (all, groups)
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self, law: &Law) -> bool {
        self.iter().any(|(levels, _)| law.fitness.is_viable(levels))
    }

    /// Refuses classes whose descendants could have infinite fitness under `law`.
    pub fn check_ascent(&self, law: &Law) -> Result<()> {
        if let Some(curve @ Curve::Saturating(g)) = &law.fitness.curve
            && *g < 0.0
            && curve.at(law.reachable_sums(&self.bounds()).1) == f64::INFINITY
        {
            return Err(Error::Invalid(format!(
                "from these classes the sum over the loci can rise to {}, where epistasis={g} \
                 makes fitness infinite",
                -1.0 / g
            )));
        }
        Ok(())
    }

    /// Checks a list that comes from outside.
    pub fn check(&self, law: &Law) -> Result<()> {
        require(
            self.loci == law.loci
                && !self.counts.is_empty()
                && self.levels.len() == self.loci * self.counts.len()
                && self.levels.iter().all(|level| level.unsigned_abs() < 1 << 60)
                && self.counts.iter().all(|count| count.is_positive()),
            "the classes are damaged or do not fit the model",
        )?;
        (0..self.loci).try_for_each(|locus| law.check_span(locus, self.span(locus)))
    }
}
