//! Draws the parents of a recombinant if strains interbreed.
//!
//! One parent is of the strain in which it was born, and gives the strain locus. The others are
//! mates of any strain in that deme. The sums go through every split, so they suit few loci.

use super::changes::{Changes, Loci, all_loci};
use super::parents::Source;
use crate::control::Control;
use crate::error::Result;
use crate::model::law::{Law, Rule};
use crate::numeric::Wide;
use crate::population::replay::Snapshot;
use crate::random::{Categorical, Random};
use std::ops::Range;
use std::sync::Arc;

/// A group of parents, and the chance of each unit of its weight to be chosen.
pub struct Donors {
    pub classes: Range<usize>,
    pub changes: Arc<Changes>,
    pub per_weight: Wide,
}

/// A generation of parents, each class's count times its fitness, and a class of their offspring.
pub type Family<'a> = (Snapshot<'a>, &'a [Wide], &'a [i64]);

/// The matings of one group.
pub struct Matings {
    law: Arc<Law>,
    locus: usize,
    own: Donors,
    mates: Vec<Donors>,
    /// The share of its offspring that are recombinants.
    pub r: Wide,
    /// For the class that was weighed last, the loci that its own parent gave.
    kept: Categorical<Wide, Loci>,
}

impl Matings {
    pub fn new((law, locus): (Arc<Law>, usize), own: Donors, mates: Vec<Donors>, r: Wide) -> Self {
        Self { law, locus, own, mates, r, kept: Categorical::default() }
    }

    /// The expected frequency of the child as a recombinant.
    pub fn weigh(&mut self, family: Family, control: &mut Control) -> Result<Wide> {
        let Law { rule, loci, .. } = &*self.law;
        let (whole, own) = (all_loci(*loci), std::slice::from_ref(&self.own));
        let total = |donors, part| givers(donors, part, family).map(|one| one.1).sum::<Wide>();
        self.kept.clear();
        for index in 0..if *rule == Rule::Communal { 1 } else { rule.splits(*loci) } {
            let (split, chance) = match rule {
                Rule::Communal => (1 << self.locus, 1.0),
                _ => (rule.split(index) as Loci, rule.chance(*loci, rule.split(index))),
            };
            let kept = if split >> self.locus & 1 == 1 { split } else { whole & !split };
            let mut weight = total(own, kept) * chance.into();
            if !weight.is_zero() {
                weight =
                    parts(&self.law, kept).fold(weight, |w, part| w * total(&self.mates, part));
            }
            self.kept.add(kept, weight);
            control
                .tick(0, 4 * self.mates.iter().map(|one| one.classes.len() as u64).sum::<u64>())?;
        }
        Ok(self.r * self.kept.total())
    }

    /// Adds the parents of the `carried` loci, for the class that was weighed last.
    pub fn draw(
        &self,
        family: Family,
        carried: Loci,
        sources: &mut Vec<Source>,
        random: &mut Random,
    ) {
        let kept = self.kept.draw(random);
        let others = parts(&self.law, kept).map(|part| (&self.mates[..], part));
        for (donors, part) in others.chain([(std::slice::from_ref(&self.own), kept)]) {
            if part & carried != 0 {
                let class = Categorical::of(givers(donors, part, family)).draw(random);
                sources.push((class, part & carried));
            }
        }
    }
}

/// The loci that each mate gives, if the strain's own parent gives those `kept`.
fn parts(law: &Law, kept: Loci) -> impl Iterator<Item = Loci> + use<> {
    let (mut left, communal) = (all_loci(law.loci) & !kept, law.rule == Rule::Communal);
    std::iter::from_fn(move || {
        let part = if communal { left & left.wrapping_neg() } else { left };
        left ^= part;
        (part != 0).then_some(part)
    })
}

/// The classes of `donors`, each with its chance to be chosen and to give the child its `part`.
fn givers<'a>(
    donors: &'a [Donors],
    part: Loci,
    (snapshot, weights, child): Family<'a>,
) -> impl Iterator<Item = (usize, Wide)> {
    donors.iter().flat_map(move |Donors { classes, changes, per_weight }| {
        classes.clone().filter_map(move |class| {
            let chance: Wide = changes.chance(part, snapshot.class(class), child);
            (!chance.is_zero()).then(|| (class, weights[class] * *per_weight * chance))
        })
    })
}
