//! Draws the classes of an individual's parents, given its own and the generation before.
//!
//! The expected frequency of its class is a sum over the ways of making it: a copy of the same
//! class, a mutant of another, or a recombinant. Each way is drawn in proportion to its term.

use super::bounds::ParentTable;
use super::changes::{Changes, Loci, all_loci, each_locus};
use super::crossover::Crossovers;
use super::cuts::Cuts;
use super::query::Selected;
use super::two_parent::Couples;
use crate::control::Control;
use crate::error::{Result, require};
use crate::model::law::{Law, Rule};
use crate::numeric::Memo;
use crate::numeric::simd::Isa;
use crate::population::replay::Snapshot;
use crate::random::{Categorical, Random, Weight};
use std::sync::Arc;

/// Floats serve while ln N plus the range of ln fitness is below this. An individual that exists
/// was expected far more often than 1e-40 times a generation, so no term that matters underflows.
const MAX_PLAIN_RANGE: f64 = 600.0;

/// With fewer classes, the sum over two parents costs little more than bounds on it.
const WORTH_BOUNDING: usize = 16;

/// A parent's class, and the loci that it gave.
pub type Source = (usize, Loci);

/// Fills `gains` with each class's ln fitness over that of the first viable one, and tells whether
/// floats can hold the weights.
pub fn find_gains(law: &Law, snapshot: Snapshot, log_size: f64, gains: &mut Vec<f64>) -> bool {
    let viable = snapshot.classes().find(|levels| law.fitness.is_viable(levels));
    gains.clear();
    let Some(first) = viable else {
        gains.resize(snapshot.len(), f64::NEG_INFINITY);
        return true;
    };
    gains.extend(snapshot.classes().map(|levels| law.fitness.between(first, levels)));
    let limit = (MAX_PLAIN_RANGE - log_size) / 2.0;
    gains.iter().all(|&gain| gain.abs() < limit || gain == f64::NEG_INFINITY)
}

/// Bounds `others / (copied + others)` as it would be rounded, from a bound on `others`.
pub fn chance_bound<W: Weight>(copied: W, others: W) -> f64 {
    ((others / (copied + others)).to_f64() * (1.0 + 1e-12)).min(1.0)
}

/// The parents that could have given one locus its level.
struct Donors<W> {
    locus: usize,
    level: i64,
    classes: Categorical<W>,
}

/// The distribution of an individual's parents, in one group or in several.
pub trait Parentage {
    /// Turns to the individuals of the class `child` in the group `home`. Returns an upper bound
    /// on what `weigh` would, if that is costly and the bound is not.
    fn ask(
        &mut self,
        snapshot: Snapshot,
        home: u32,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Option<f64>>;

    /// The chance with which each of them is to be handed to `draw`; the others are copies of
    /// `same`.
    fn weigh(&mut self, snapshot: Snapshot, child: &[i64], control: &mut Control) -> Result<f64>;

    /// The parents' class with the child's group and levels.
    fn same(&self) -> Option<usize>;

    /// Fills `sources` with the parents of the `carried` loci of one offspring.
    fn draw(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        carried: Loci,
        sources: &mut Vec<Source>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<()>;
}

/// The parents in one group.
pub struct Parents<W> {
    selected: Selected<W>,
    fitness: Memo<fn(f64) -> W, W>,
    /// The first `known` are those of this generation, and the rest keep their memory.
    donors: Vec<Donors<W>>,
    known: usize,
    table: ParentTable,
    crossovers: Crossovers<W>,
    cuts: Cuts,
    /// If strains interbreed, the share of offspring that have one parent. The others are then left
    /// to the caller.
    pub clonal: Option<W>,

    // The ways to the class that was weighed last.
    same: Option<usize>,
    copied: W,
    mutants: Categorical<W>,
    mutated: W,
    recombined: W,
    donors_by_locus: [usize; Law::MAX_LOCI],
    couples: Couples<W>,
}

impl<W: Weight> Parents<W> {
    pub fn new(law: Arc<Law>, changes: Arc<Changes>, isa: Isa) -> Self {
        Self {
            selected: Selected { law, changes, weights: Vec::new(), per_total: W::ONE, isa },
            fitness: Memo::new(512, W::exp),
            donors: Vec::new(),
            known: 0,
            table: ParentTable::default(),
            crossovers: Crossovers::default(),
            cuts: Cuts::default(),
            clonal: None,
            same: None,
            copied: W::ZERO,
            mutants: Categorical::default(),
            mutated: W::ZERO,
            recombined: W::ZERO,
            donors_by_locus: [0; Law::MAX_LOCI],
            couples: Couples::default(),
        }
    }

    pub fn law(&self) -> &Arc<Law> {
        &self.selected.law
    }

    pub fn set_law(&mut self, law: Arc<Law>, changes: Arc<Changes>) {
        (self.selected.law, self.selected.changes) = (law, changes);
    }

    /// Turns to the parents in `snapshot`.
    pub fn select(&mut self, snapshot: Snapshot, gains: &[f64]) {
        let mut total = W::ZERO;
        self.selected.weights.clear();
        self.selected.weights.extend(gains.iter().zip(snapshot.counts).map(|(&gain, &count)| {
            let weight = W::of(count) * self.fitness.at(gain);
            total = total + weight;
            weight
        }));
        self.selected.per_total = W::ONE / total;
        self.known = 0;
        self.table.forget();
    }

    /// Turns to the offspring of the class `child`, and returns their expected frequency as copies
    /// of `same`.
    pub fn copies(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        control: &mut Control,
    ) -> Result<W> {
        let asexual =
            self.clonal.unwrap_or(W::from(1.0 - self.selected.law.r)) * self.selected.per_total;
        let whole = all_loci(snapshot.loci);
        self.same = snapshot.find(child);
        self.copied = self.same.map_or(W::ZERO, |same| {
            asexual
                * (self.selected.weights[same] * self.selected.changes.chance(whole, child, child))
        });
        self.find_mutants(snapshot, child);
        self.mutated = asexual * self.mutants.total();
        control.tick(0, snapshot.len() as u64)?;
        Ok(self.copied)
    }

    /// Returns their expected frequency as anything but `copies`. With two parents it is a bound.
    pub fn others(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        control: &mut Control,
    ) -> Result<W> {
        self.recombined = W::ZERO;
        if self.selected.law.r > 0.0 && self.clonal.is_none() {
            self.recombined =
                W::from(self.selected.law.r) * self.recombinants(snapshot, child, control)?;
        }
        Ok(self.mutated + self.recombined)
    }

    /// Bounds what `others` would give from above, if that is costly. Call `copies` first.
    pub fn bound_others(&mut self, snapshot: Snapshot, child: &[i64]) -> Option<W> {
        if self.clonal.is_some() {
            return Some(self.mutated);
        }
        if self.selected.law.rule == Rule::Communal || snapshot.len() < WORTH_BOUNDING {
            return None;
        }
        // Two parents of its own class can make the child. Beside that, what floats miss is
        // nothing.
        let least = self.copied.to_f64().powi(2) / 2.0;
        if self.selected.law.r * least < 1e-280 {
            return None;
        }
        let bound = self.table.bound(&self.selected.query(snapshot, child));
        Some(self.mutated + W::from(self.selected.law.r * bound))
    }

    fn find_mutants(&mut self, snapshot: Snapshot, child: &[i64]) {
        /// Looking one class up costs about as much as passing over so many.
        const LOOKUP_COST: usize = 8;
        let Self { selected: Selected { changes, weights, .. }, mutants, same, .. } = self;
        let whole = all_loci(snapshot.loci);
        mutants.clear();
        let mut add = |class: usize| {
            mutants
                .add(class, weights[class] * changes.chance(whole, snapshot.class(class), child));
        };
        match &changes.moves {
            Some(moves) if LOOKUP_COST * moves.len() < snapshot.levels.len() => {
                let mut parent = [0; Law::MAX_LOCI];
                let parent = &mut parent[..snapshot.loci];
                for by in moves.chunks_exact(snapshot.loci) {
                    for locus in 0..snapshot.loci {
                        parent[locus] = child[locus] - by[locus];
                    }
                    snapshot.find(parent).into_iter().for_each(&mut add);
                }
            }
            _ => (0..snapshot.len()).filter(|&class| Some(class) != *same).for_each(add),
        }
    }

    /// The child's share of all recombinants, or with two parents perhaps a bound on it.
    fn recombinants(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        control: &mut Control,
    ) -> Result<W> {
        if self.selected.law.rule != Rule::Communal {
            let Self { selected, couples, crossovers, cuts, table, .. } = self;
            let query = selected.query(snapshot, child);
            return match query.rule {
                _ if Cuts::suit(&query) => Ok(W::from(cuts.weigh(table, &query))),
                Rule::Crossover => {
                    control.tick(0, snapshot.levels.len() as u64)?;
                    Ok(crossovers.weigh(&query))
                }
                _ => couples.weigh(&query, control),
            };
        }
        let mut share = W::ONE;
        for (locus, &level) in child.iter().enumerate() {
            let index = self.find_donors(snapshot, locus, level);
            self.donors_by_locus[locus] = index;
            share = share * (self.donors[index].classes.total() * self.selected.per_total);
        }
        Ok(share)
    }

    fn find_donors(&mut self, snapshot: Snapshot, locus: usize, level: i64) -> usize {
        let known = &self.donors[..self.known];
        if let Some(index) = known.iter().position(|one| one.locus == locus && one.level == level) {
            return index;
        }
        if self.known == self.donors.len() {
            self.donors.push(Donors { locus, level, classes: Categorical::default() });
        }
        let donors = &mut self.donors[self.known];
        donors.locus = locus;
        donors.level = level;
        donors.classes.clear();
        let (down, up) = self.selected.changes.reach[locus];
        for (class, (levels, &weight)) in snapshot.classes().zip(&self.selected.weights).enumerate()
        {
            if (down..=up).contains(&(level - levels[locus])) {
                donors
                    .classes
                    .add(class, weight * self.selected.changes.at(locus, levels[locus], level));
            }
        }
        self.known += 1;
        self.known - 1
    }

    /// Tries to add the parents of the `carried` loci of an offspring that is not a plain copy. It
    /// fails where the proposal lay between the true weight and its bound.
    pub fn attempt(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        carried: Loci,
        sources: &mut Vec<Source>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<bool> {
        control.tick(0, 16)?;
        if self.mutated.bernoulli(self.mutated + self.recombined, random) {
            sources.push((self.mutants.draw(random), carried));
            return Ok(true);
        }
        if self.selected.law.rule == Rule::Communal {
            for locus in each_locus(carried) {
                let donors = &self.donors[self.donors_by_locus[locus]];
                sources.push((donors.classes.draw(random), 1 << locus));
            }
            return Ok(true);
        }
        let Self { selected, couples, crossovers, cuts, table, .. } = self;
        let query = selected.query(snapshot, child);
        control.tick(0, snapshot.levels.len() as u64)?;
        let proposal = match query.rule {
            _ if Cuts::suit(&query) => cuts.propose(table, &query, random),
            Rule::Crossover => Some(crossovers.draw(&query, random)),
            _ => couples.propose(&query, random),
        };
        let Some(couple) = proposal else { return Ok(false) };
        let parts = couple.into_iter().map(|(class, part)| (class, part & carried));
        sources.extend(parts.filter(|&(_, part)| part != 0));
        Ok(true)
    }
}

impl<W: Weight> Parentage for Parents<W> {
    fn ask(
        &mut self,
        snapshot: Snapshot,
        _: u32,
        child: &[i64],
        control: &mut Control,
    ) -> Result<Option<f64>> {
        let copied = self.copies(snapshot, child, control)?;
        Ok(self.bound_others(snapshot, child).map(|others| chance_bound(copied, others)))
    }

    fn weigh(&mut self, snapshot: Snapshot, child: &[i64], control: &mut Control) -> Result<f64> {
        let (copied, others) = (self.copied, self.others(snapshot, child, control)?);
        require(copied + others > W::ZERO, "a class has no possible parent")?;
        Ok((others / (copied + others)).to_f64())
    }

    fn same(&self) -> Option<usize> {
        self.same
    }

    fn draw(
        &mut self,
        snapshot: Snapshot,
        child: &[i64],
        carried: Loci,
        sources: &mut Vec<Source>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<()> {
        sources.clear();
        while !self.attempt(snapshot, child, carried, sources, random, control)? {
            // The draw begins anew.
            if let Some(same) = self.same
                && self.copied.bernoulli(self.copied + (self.mutated + self.recombined), random)
            {
                sources.push((same, carried));
                break;
            }
        }
        Ok(())
    }
}
