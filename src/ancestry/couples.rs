//! The two parents of a recombinant, and the split between them.
//!
//! There can be 2^31 splits. Sums over them are cheap if a parent's chance to give a part is a product
//! over its loci, so couples are proposed by such a bound, and accepted with the true chance over it.
//! As in `Rule::split`, the second parent is the one that gives the last locus.

use super::changes::{Changes, Loci, all_loci, each_locus};
use super::weight::{Urn, Weight};
use crate::control::Control;
use crate::error::Result;
use crate::law::Rule;
use crate::population::replay::Frame;
use crate::random::Random;

/// A table over all parts has 2^loci entries.
const MOST_LOCI_IN_TABLE: usize = 16;

/// A generation of parents after selection, and a class of their offspring.
pub struct Scene<'a, W> {
    pub changes: &'a Changes,
    pub frame: Frame<'a>,
    pub weights: &'a [W],
    pub per_total: W,
    pub child: &'a [i64],
}

/// A viable class that could give the child something.
struct Candidate<W> {
    class: usize,
    share: W,
    /// Whether it stands for the class's copies that took one joint step. No product over the loci
    /// comes close to the chance of such a step, so each is a candidate of its own.
    joint: bool,
    /// The loci that it could give, and those at which that takes a mutation.
    possible: Loci,
    differing: Loci,
}

pub struct Couples<W> {
    loci: usize,
    candidates: Vec<Candidate<W>>,
    /// For each candidate and locus, the bound on its chance to give the child's level.
    factors: Vec<W>,
    /// Whether `options` holds first parents. Otherwise it holds splits.
    by_pairs: bool,
    options: Urn<W>,
    sums: Vec<W>,
    scratch: Urn<W>,
}

impl<W: Weight> Default for Couples<W> {
    fn default() -> Self {
        Self {
            loci: 0,
            candidates: Vec::new(),
            factors: Vec::new(),
            by_pairs: false,
            options: Urn::default(),
            sums: Vec::new(),
            scratch: Urn::default(),
        }
    }
}

impl<W: Weight> Couples<W> {
    /// A bound on the child's share of all recombinants.
    pub fn weigh(&mut self, rule: Rule, scene: &Scene<W>, control: &mut Control) -> Result<W> {
        self.find_candidates(scene);
        self.options.clear();
        let table_pays = self.loci <= MOST_LOCI_IN_TABLE
            && 1 << self.loci <= 4 * self.loci * self.candidates.len();
        self.by_pairs = rule == Rule::TwoParent && !table_pays;
        control.tick(0, self.factors.len() as u64)?;
        if rule == Rule::Crossover {
            self.weigh_cuts();
        } else if table_pays {
            self.weigh_splits(control)?;
        } else {
            for first in 0..self.candidates.len() {
                self.weigh_partners(first, scene.changes);
                self.options.add(first, self.candidates[first].share * self.scratch.total());
                control.tick(0, self.factors.len() as u64)?;
            }
        }
        Ok(self.options.total() / W::from(rule.splits(self.loci) as f64))
    }

    fn find_candidates(&mut self, scene: &Scene<W>) {
        self.loci = scene.frame.loci;
        self.candidates.clear();
        self.factors.clear();
        for (class, (levels, &weight)) in scene.frame.classes().zip(scene.weights).enumerate() {
            let share = weight * scene.per_total;
            let bound =
                |locus: usize| scene.changes.bound(locus, levels[locus], scene.child[locus]);
            self.consider(class, share, false, scene, bound);
            for step in scene.changes.joint() {
                let fits = |locus: usize| step.by[locus] == scene.child[locus] - levels[locus];
                if (0..self.loci).any(|locus| step.by[locus] != 0 && fits(locus)) {
                    let factor = |locus: usize| if fits(locus) { W::ONE } else { W::ZERO };
                    self.consider(class, share * W::of(step.chance), true, scene, factor);
                }
            }
        }
    }

    /// Adds a candidate, if it could give anything.
    #[inline]
    fn consider(
        &mut self,
        class: usize,
        share: W,
        joint: bool,
        scene: &Scene<W>,
        factor_at: impl Fn(usize) -> W,
    ) {
        let mut candidate = Candidate { class, share, joint, possible: 0, differing: 0 };
        for (locus, (&from, &to)) in scene.frame.class(class).iter().zip(scene.child).enumerate() {
            let factor = factor_at(locus);
            candidate.possible |= Loci::from(factor > W::ZERO) << locus;
            candidate.differing |= Loci::from(from != to) << locus;
            self.factors.push(factor);
        }
        if share > W::ZERO && candidate.possible != 0 {
            self.candidates.push(candidate);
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

    fn weigh_cuts(&mut self) {
        self.sums.clear();
        self.sums.resize(2 * self.loci, W::ZERO);
        // The chance of the loci up to each one, and of those from it on.
        let (heads, tails) = self.sums.split_at_mut(self.loci);
        for (candidate, factors) in self.candidates.iter().zip(self.factors.chunks(self.loci)) {
            let mut head = candidate.share;
            let mut tail = candidate.share;
            for (locus, opposite) in (0..self.loci).zip((0..self.loci).rev()) {
                head = head * factors[locus];
                tail = tail * factors[opposite];
                heads[locus] = heads[locus] + head;
                tails[opposite] = tails[opposite] + tail;
            }
        }
        for cut in 1..self.loci {
            self.options.add(all_loci(cut) as usize, heads[cut - 1] * tails[cut]);
        }
    }

    fn weigh_splits(&mut self, control: &mut Control) -> Result<()> {
        let parts = 1 << self.loci;
        self.sums.clear();
        self.sums.resize(2 * parts, W::ZERO);
        let (sums, own) = self.sums.split_at_mut(parts);
        for (candidate, factors) in self.candidates.iter().zip(self.factors.chunks(self.loci)) {
            // Each subset of the possible loci, after the one that lacks its lowest.
            let possible = candidate.possible as usize;
            let mut part = 0;
            own[0] = candidate.share;
            while part != possible {
                part = part.wrapping_sub(possible) & possible;
                own[part] = own[part & (part - 1)] * factors[part.trailing_zeros() as usize];
                sums[part] = sums[part] + own[part];
            }
            control.tick(0, 1 << possible.count_ones())?;
        }
        for split in 1..parts / 2 {
            self.options.add(split, sums[split] * sums[parts - 1 - split]);
        }
        Ok(())
    }

    /// Fills `scratch` with the second parents that go with `first`, over all splits.
    fn weigh_partners(&mut self, first: usize, changes: &Changes) {
        let one = &self.candidates[first];
        self.scratch.clear();
        for (second, other) in self.candidates.iter().enumerate() {
            if one.possible | other.possible == all_loci(self.loci)
                && (one.differing & other.differing).count_ones() <= 2 * changes.most_loci
            {
                let sum = sum_over_splits(self.factors(first), self.factors(second), |_, _, _| ());
                self.scratch.add(second, other.share * sum);
            }
        }
    }

    /// Each parent's class and part, unless the proposal is rejected.
    pub fn propose(&mut self, scene: &Scene<W>, random: &mut Random) -> Option<[(usize, Loci); 2]> {
        let whole = all_loci(self.loci);
        let option = self.options.draw(random);
        let couple = if self.by_pairs {
            self.weigh_partners(option, scene.changes);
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
            if changed > 0 && !scene.changes.joint().is_empty() {
                return changed == 1;
            }
            let levels = scene.frame.class(giver.class);
            let chance: W = scene.changes.chance(part, levels, scene.child);
            chance.wins(self.bound(candidate, part), random)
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
            if beginning.wins(begun, random) {
                split = 1 << locus;
            } else if ones[locus].wins(ones[locus] + others[locus], random) {
                split |= 1 << locus;
            }
        });
        split
    }
}

/// The sum over all splits of two parents' products. At each locus, `visit` is told the weight of the
/// splits in which the first parent begins to give there, and of all in which it has begun.
#[inline]
fn sum_over_splits<W: Weight>(ones: &[W], others: &[W], mut visit: impl FnMut(usize, W, W)) -> W {
    let last = ones.len() - 1;
    let mut not_begun = W::ONE;
    let mut begun = W::ZERO;
    for locus in 0..last {
        let beginning = not_begun * ones[locus];
        begun = begun * (ones[locus] + others[locus]) + beginning;
        not_begun = not_begun * others[locus];
        visit(locus, beginning, begun);
    }
    begun * others[last]
}
