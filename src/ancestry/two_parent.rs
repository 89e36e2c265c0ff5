//! Draws the parents of a recombinant under the two-parent rule, a map or a tract, and the split between them.
//!
//! There can be 2^31 splits. Sums over them are cheap if a parent's chance to give a part is a
//! product over its loci, so couples are proposed by such a bound, and accepted with the true
//! chance over it. As in `Rule::split`, the second parent is the one that gives the last locus.

use super::changes::{Changes, Loci, all_loci, each_locus};
use super::query::Query;
use super::splits::{Candidate, add_to_parts, go_together, sum_over_partners, sum_over_splits};
use crate::control::Control;
use crate::error::Result;
use crate::model::law::{Recombination, Rule};
use crate::numeric::simd::{LANES, dispatch};
use crate::random::{Categorical, Random, Weight};
use std::iter::once;

/// A table over all parts has 2^loci entries.
const MOST_LOCI_IN_TABLE: usize = Recombination::MOST_LISTED_LOCI;

pub struct Couples<W> {
    loci: usize,
    candidates: Vec<Candidate<W>>,
    /// For each candidate and locus, the bound on its chance to give the child's level.
    factors: Vec<W>,
    /// The same by locus and change of level.
    by_change: Vec<W>,
    /// Whether `options` holds first parents. Otherwise it holds splits.
    by_pairs: bool,
    options: Categorical<W>,
    sums: Vec<W>,
    scratch: Categorical<W>,
}

impl<W: Weight> Default for Couples<W> {
    fn default() -> Self {
        Self {
            loci: 0,
            candidates: Vec::new(),
            factors: Vec::new(),
            by_change: Vec::new(),
            by_pairs: false,
            options: Categorical::default(),
            sums: Vec::new(),
            scratch: Categorical::default(),
        }
    }
}

impl<W: Weight> Couples<W> {
    /// Returns a bound on the child's share of all recombinants.
    pub fn weigh(&mut self, query: &Query<W>, control: &mut Control) -> Result<W> {
        self.find_candidates(query);
        self.options.clear();
        // A sum over pairs takes all splits to be equally likely.
        let table_pays = *query.rule != Rule::TwoParent
            || self.loci <= MOST_LOCI_IN_TABLE
                && 1 << self.loci <= 4 * self.loci * self.candidates.len();
        self.by_pairs = !table_pays;
        control.tick(0, self.factors.len() as u64)?;
        let in_vectors = W::IN_VECTORS && self.loci >= LANES.ilog2() as usize;
        match (table_pays, in_vectors) {
            (true, true) => self.weigh_splits::<LANES>(query, control)?,
            (true, false) => self.weigh_splits::<1>(query, control)?,
            (false, true) => self.weigh_pairs::<{ 2 * LANES }>(query, control)?,
            (false, false) => self.weigh_pairs::<1>(query, control)?,
        }
        let splits = if self.by_pairs { query.rule.splits(self.loci) } else { 1 };
        Ok(self.options.total() / W::from(splits as f64))
    }

    fn find_candidates(&mut self, query: &Query<W>) {
        let Query { changes, child, .. } = query;
        let down = changes.reach.iter().fold(0, |down, reach| reach.0.min(down));
        let up = changes.reach.iter().fold(0, |up, reach| reach.1.max(up));
        // One more than can happen, which stands for all that cannot.
        let width = (up - down) as usize + 2;
        if 2 * width > query.snapshot.len() {
            return self.find_by(query, |locus, from| changes.bound(locus, from, child[locus]));
        }
        let mut table = std::mem::take(&mut self.by_change);
        table.clear();
        for (locus, &to) in child.iter().enumerate() {
            table.extend((down..=up + 1).map(|change| changes.bound::<W>(locus, to - change, to)));
        }
        self.find_by(query, |locus, from| {
            table[locus * width + ((child[locus] - from - down) as usize).min(width - 1)]
        });
        self.by_change = table;
    }

    /// Finds the candidates. `bound` is `Changes::bound` from a level at a locus to the child's.
    fn find_by(&mut self, query: &Query<W>, bound: impl Fn(usize, i64) -> W) {
        self.loci = query.snapshot.loci;
        self.candidates.clear();
        self.factors.clear();
        for (class, (levels, &weight)) in query.snapshot.classes().zip(query.weights).enumerate() {
            let share = weight * query.per_total;
            self.consider(class, share, false, query, &bound);
            for step in query.changes.joint() {
                let fits = |locus: usize| step.by[locus] == query.child[locus] - levels[locus];
                if (0..self.loci).any(|locus| step.by[locus] != 0 && fits(locus)) {
                    let factor = |locus, _| if fits(locus) { W::ONE } else { W::ZERO };
                    self.consider(class, share * W::of(step.chance), true, query, factor);
                }
            }
        }
    }

    /// Adds a candidate, if it could give anything.
    #[inline(always)]
    fn consider(
        &mut self,
        class: usize,
        share: W,
        joint: bool,
        query: &Query<W>,
        factor_at: impl Fn(usize, i64) -> W,
    ) {
        let (mut possible, mut differing, mut bit): (Loci, Loci, Loci) = (0, 0, 1);
        let levels = query.snapshot.class(class).iter().zip(query.child).enumerate();
        self.factors.extend(levels.map(|(locus, (&from, &to))| {
            let factor = factor_at(locus, from);
            possible |= bit * Loci::from(factor > W::ZERO);
            differing |= bit * Loci::from(from != to);
            bit <<= 1;
            factor
        }));
        if share > W::ZERO && possible != 0 {
            self.candidates.push(Candidate { class, share, joint, possible, differing });
        } else {
            self.factors.truncate(self.candidates.len() * self.loci);
        }
    }

    fn factors(&self, candidate: usize) -> &[W] {
        &self.factors[candidate * self.loci..][..self.loci]
    }

    fn bound(&self, candidate: usize, part: Loci) -> W {
        if part & !self.candidates[candidate].possible != 0 {
            return W::ZERO;
        }
        let factors = self.factors(candidate);
        each_locus(part).fold(W::ONE, |product, locus| product * factors[locus])
    }

    fn weigh_splits<const N: usize>(
        &mut self,
        query: &Query<W>,
        control: &mut Control,
    ) -> Result<()> {
        let parts = 1 << self.loci;
        self.sums.clear();
        self.sums.resize(parts + parts / N, W::ZERO);
        let (sums, own) = self.sums.split_at_mut(parts);
        for (candidate, factors) in self.candidates.iter().zip(self.factors.chunks(self.loci)) {
            let sums = sums.as_chunks_mut::<N>().0;
            dispatch!(query.isa, simd => add_to_parts(simd, sums, own, candidate, factors));
            control.tick(0, 1 << candidate.possible.count_ones())?;
        }
        for split in (0..query.rule.splits(self.loci)).map(|index| query.rule.split(index)) {
            let (chance, split) = (W::from(query.rule.chance(self.loci, split)), split as usize);
            self.options.add(split, sums[split] * sums[parts - 1 - split] * chance);
        }
        Ok(())
    }

    fn weigh_pairs<const N: usize>(
        &mut self,
        query: &Query<W>,
        control: &mut Control,
    ) -> Result<()> {
        let (Self { candidates, factors, options, .. }, most) = (self, query.changes.most_loci);
        let rows = factors.chunks_exact(query.snapshot.loci);
        let common =
            |(a, b): (&[W], &[W])| a.iter().zip(b).take_while(|(a, b)| a == b).count() as u8;
        let alike = Vec::from_iter(once(0).chain(rows.clone().zip(rows.skip(1)).map(common)));
        for start in (0..candidates.len()).step_by(N) {
            let totals: [W; N] = dispatch!(query.isa, simd => {
                sum_over_partners(simd, candidates, (factors, &alike), start, most)
            });
            for (first, total) in (start..candidates.len()).zip(totals) {
                options.add(first, candidates[first].share * total);
            }
            control.tick(0, factors.len() as u64)?;
        }
        Ok(())
    }

    /// Fills `scratch` with the second parents that go with `first`, over all splits.
    fn weigh_partners(&mut self, first: usize, changes: &Changes) {
        let one = &self.candidates[first];
        self.scratch.clear();
        for (second, other) in self.candidates.iter().enumerate() {
            if go_together(one.loci(), other.loci(), self.loci, changes.most_loci) {
                let sum = sum_over_splits(self.factors(first), self.factors(second), |_, _, _| ());
                self.scratch.add(second, other.share * sum);
            }
        }
    }

    /// Proposes each parent's class and part, and returns them unless they are rejected.
    pub fn propose(&mut self, query: &Query<W>, random: &mut Random) -> Option<[(usize, Loci); 2]> {
        let whole = all_loci(self.loci);
        let option = self.options.draw(random);
        let couple = if self.by_pairs {
            self.weigh_partners(option, query.changes);
            let second = self.scratch.draw(random);
            let split = self.draw_split(option, second, random);
            [(option, split), (second, whole & !split)]
        } else {
            let split = option as Loci;
            [split, whole & !split].map(|part| (self.draw_giver(part, random), part))
        };
        let accepted = couple.iter().all(|&(candidate, part)| {
            let giver = &self.candidates[candidate];
            let changed = (part & giver.differing).count_ones();
            // The class itself answers for an unchanged part, and for a step at one locus.
            if giver.joint {
                return changed > 0;
            }
            if changed > 0 && !query.changes.joint().is_empty() {
                return changed == 1;
            }
            let levels = query.snapshot.class(giver.class);
            let chance: W = query.changes.chance(part, levels, query.child);
            chance.bernoulli(self.bound(candidate, part), random)
        });
        accepted.then(|| couple.map(|(candidate, part)| (self.candidates[candidate].class, part)))
    }

    fn draw_giver(&mut self, part: Loci, random: &mut Random) -> usize {
        self.scratch.clear();
        for candidate in 0..self.candidates.len() {
            let weight = self.candidates[candidate].share * self.bound(candidate, part);
            self.scratch.add(candidate, weight);
        }
        self.scratch.draw(random)
    }

    fn draw_split(&self, first: usize, second: usize, random: &mut Random) -> Loci {
        let ones = self.factors(first);
        let others = self.factors(second);
        let mut split = 0;
        sum_over_splits(ones, others, |locus, beginning, begun| {
            if beginning.bernoulli(begun, random) {
                split = 1 << locus;
            } else if ones[locus].bernoulli(ones[locus] + others[locus], random) {
                split |= 1 << locus;
            }
        });
        split
    }
}
