//! Ln fitness of a class: a sum over its loci, and then a curve if they interact.

use super::curve::Curve;
use serde::Deserialize;

#[derive(Debug, Clone)]
pub struct Fitness {
    pub terms: Terms,
    /// Without one, the sum is ln fitness.
    pub curve: Option<Curve>,
}

/// What each locus adds to the sum.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Terms {
    /// `s[locus] * level`.
    Linear(Vec<f64>),
    /// `table[locus][level]`.
    Table(Vec<Vec<f64>>),
}

impl Fitness {
    /// Each locus's `s`, if ln fitness is linear in the levels.
    pub fn linear(&self) -> Option<&[f64]> {
        match (&self.terms, &self.curve) {
            (Terms::Linear(s), None) => Some(s),
            _ => None,
        }
    }

    /// Ln fitness of a class; -inf if it is lethal.
    #[inline]
    pub fn of(&self, levels: &[i64]) -> f64 {
        let sum = self.terms.sum(levels.iter().copied());
        self.curve.as_ref().map_or(sum, |curve| curve.at(sum))
    }

    pub fn is_viable(&self, levels: &[i64]) -> bool {
        self.curve.is_none() || self.of(levels) > f64::NEG_INFINITY
    }

    /// The change in ln fitness from a viable class to another.
    #[inline]
    pub fn between(&self, from: &[i64], to: &[i64]) -> f64 {
        if self.curve.is_some() {
            return self.of(to) - self.of(from);
        }
        (0..from.len()).map(|locus| self.terms.gain(locus, from[locus], to[locus])).sum()
    }
}

impl Terms {
    pub fn loci(&self) -> usize {
        match self {
            Self::Linear(s) => s.len(),
            Self::Table(tables) => tables.len(),
        }
    }

    pub fn fit(&self, loci: usize) -> bool {
        self.loci() == loci
            && !matches!(self, Self::Table(tables) if tables.iter().any(Vec::is_empty))
    }

    /// Sums the terms of the first loci, as many as there are `levels`.
    #[inline]
    pub fn sum(&self, levels: impl Iterator<Item = i64>) -> f64 {
        levels.enumerate().fold(0.0, |sum, (locus, level)| sum + self.at(locus, level))
    }

    /// The term of `locus` at `level`. A table's ends extend outwards.
    #[inline]
    pub fn at(&self, locus: usize, level: i64) -> f64 {
        match self {
            Self::Linear(s) => s[locus] * level as f64,
            Self::Table(tables) => {
                let table = &tables[locus];
                table[level.clamp(0, table.len() as i64 - 1) as usize]
            }
        }
    }

    /// The change in a term from one level to another, as precise at high levels as at low.
    #[inline]
    pub fn gain(&self, locus: usize, from: i64, to: i64) -> f64 {
        match self {
            Self::Linear(s) => s[locus] * (to - from) as f64,
            Self::Table(_) => self.at(locus, to) - self.at(locus, from),
        }
    }
}
