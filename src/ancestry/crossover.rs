//! Draws the parents of a recombinant under the crossover rule, and the cut between them.
//!
//! One parent gives the loci before the cut, and the other the rest. So a cut's chance is the
//! product of two sums over single parents.

use super::changes::{Loci, end_loci};
use super::query::Query;
use crate::model::law::{Law, Rule};
use crate::random::{Categorical, Random, Weight};

pub struct Crossovers<W> {
    /// For each class of parents, the loci at which it differs from the child.
    differing: Vec<Loci>,
    /// The number of loci before each cut.
    cuts: Categorical<W>,
    donors: Categorical<W>,
}

impl<W: Weight> Default for Crossovers<W> {
    fn default() -> Self {
        Self { differing: Vec::new(), cuts: Categorical::default(), donors: Categorical::default() }
    }
}

impl<W: Weight> Crossovers<W> {
    /// Returns the child's share of all recombinants.
    pub fn weigh(&mut self, query: &Query<W>) -> W {
        let loci = query.child.len();
        self.differing.clear();
        self.differing.extend(query.snapshot.classes().map(|levels| {
            let pairs = levels.iter().zip(query.child).rev();
            pairs.fold(0, |loci, (from, to)| loci << 1 | Loci::from(from != to))
        }));
        let [heads, tails] = [false, true].map(|last| self.chances_of_ends(query, last));
        self.cuts.clear();
        for cut in 1..loci {
            self.cuts.add(cut, heads[cut - 1] * tails[loci - cut - 1]);
        }
        self.cuts.total() / W::from(Rule::Crossover.splits(loci) as f64)
    }

    /// Draws each parent's class and part, for the child that was weighed last.
    pub fn draw(&mut self, query: &Query<W>, random: &mut Random) -> [(usize, Loci); 2] {
        let Query { changes, snapshot, weights, child, .. } = query;
        let (loci, cut) = (child.len(), self.cuts.draw(random));
        [(cut, false), (loci - cut, true)].map(|(len, last)| {
            let part = end_loci(loci, len, last);
            let unchanged = W::of(changes.unchanged_ends[usize::from(last)][len - 1]);
            self.donors.clear();
            for (class, differing) in self.differing.iter().enumerate() {
                let chance = match (differing & part).count_ones() {
                    0 => unchanged,
                    changed if changed > changes.most_loci => continue,
                    _ => changes.chance(part, snapshot.class(class), child),
                };
                self.donors.add(class, weights[class] * chance);
            }
            (self.donors.draw(random), part)
        })
    }

    /// The chance that a parent's copy has the child's first 1, 2, ... loci, or its `last`.
    fn chances_of_ends(&self, query: &Query<W>, last: bool) -> [W; Law::MAX_LOCI] {
        let &Query { changes, snapshot, weights, per_total, child, .. } = query;
        let (loci, cuts) = (child.len(), child.len() - 1);
        let locus_at = |place: usize| if last { cuts - place } else { place };
        // Without joint steps, the chance of a part that changes is the product of its loci's
        // bounds.
        let by_product = changes.joint().is_empty();
        let (mut stays, mut all_stay) = ([W::ONE; Law::MAX_LOCI], [W::ONE; Law::MAX_LOCI]);
        for place in 0..cuts {
            stays[place] = changes.bound(locus_at(place), 0, 0);
            all_stay[place + 1] = all_stay[place] * stays[place];
        }
        // Parents are summed by the number of loci that they share with the child from this end.
        let (mut sums, mut sharing) = ([W::ZERO; Law::MAX_LOCI], [W::ZERO; Law::MAX_LOCI]);
        for ((levels, &weight), differing) in snapshot.classes().zip(weights).zip(&self.differing) {
            let from_end = if last {
                differing.reverse_bits() >> (Loci::BITS as usize - loci)
            } else {
                *differing
            };
            let (share, shared) =
                (weight * per_total, cuts.min(from_end.trailing_zeros() as usize));
            sharing[shared] = sharing[shared] + share;
            let (mut product, mut changed) = (share * all_stay[shared], 0);
            for place in shared..cuts {
                if from_end >> place & 1 == 0 {
                    product = product * stays[place];
                } else if changed == changes.most_loci {
                    break;
                } else {
                    let locus = locus_at(place);
                    product = product * changes.bound(locus, levels[locus], child[locus]);
                    changed += 1;
                    if by_product && product == W::ZERO {
                        break;
                    }
                }
                let exactly =
                    || share * changes.chance(end_loci(loci, place + 1, last), levels, child);
                sums[place] = sums[place] + if by_product { product } else { exactly() };
            }
        }
        let mut longer = W::ZERO;
        for (place, &unchanged) in
            changes.unchanged_ends[usize::from(last)].iter().enumerate().rev()
        {
            longer = longer + sharing[place + 1];
            sums[place] = sums[place] + longer * W::of(unchanged);
        }
        sums
    }
}
