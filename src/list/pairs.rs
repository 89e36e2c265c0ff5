//! Two-parent recombinants, drawn by their pair of parents. Only the loci at which a pair differs
//! matter, so with few classes this costs far less than going through every split.

use super::brood::{Brood, WORTH_FOLLOWING};
use super::key::{self, Key, Layout};
use super::pool::Pool;
use crate::error::Result;
use crate::model::Rule;

/// The loci at which two keys differ, as bits.
fn differences<const W: usize>(layout: &Layout, a: Key<W>, b: Key<W>) -> u64 {
    let differs = layout.fields.iter().map(|field| field.level(&a) != field.level(&b));
    differs.rev().fold(0, |loci, differs| loci << 1 | u64::from(differs))
}

/// The loci in `mask` from `first`, and the others from `second`.
#[inline]
pub fn spliced<const W: usize>(first: Key<W>, second: Key<W>, mask: Key<W>) -> Key<W> {
    key::add(key::masked(first, mask), key::subtract(second, key::masked(second, mask)))
}

/// Whether `size` recombinants make fewer than `limit` cells and single offspring.
pub fn cost_less<const W: usize>(
    parents: &Pool<W>,
    layout: &Layout,
    size: f64,
    limit: f64,
) -> bool {
    let mut cost = 0.0;
    for (first, chance) in parents.iter() {
        let (mean, mut next) = (size * chance, 0);
        for (second, chance) in parents.iter().take_while(|(_, p)| mean * p >= WORTH_FOLLOWING) {
            let outcomes = 1u64 << differences(layout, first, second).count_ones();
            (cost, next) = (cost + 1.0 + (mean * chance).min(outcomes as f64), next + 1);
        }
        cost += mean * parents.tail(next);
        if cost > limit {
            return false;
        }
    }
    true
}

/// Draws `size` recombinants of `parents` that have already mutated.
pub fn draw<const W: usize>(
    parents: &Pool<W>,
    layout: &Layout,
    size: f64,
    brood: &mut Brood<W>,
) -> Result<()> {
    let (keys, chances): (Vec<_>, Vec<_>) = parents.iter().unzip();
    // A pair is drawn as one key that holds the places of both parents.
    let places = [32, 0].map(|shift| {
        let places: Vec<_> = (0..keys.len() as u64).map(|place| [place << shift; W]).collect();
        Pool::new(&places, &chances)
    });
    let pairs = brood.draw_aside(size, &places)?;
    let loci = layout.fields.len();
    for (pair, &count) in pairs.keys.iter().zip(&pairs.amounts) {
        let (first, second) = (keys[(pair[0] >> 32) as usize], keys[pair[0] as u32 as usize]);
        let differing = differences(layout, first, second);
        let outcomes = 1u64 << differing.count_ones();
        if outcomes == 1 {
            brood.offspring.add(first, count);
        } else if count < outcomes as f64 + 8.0 {
            for _ in 0..count as u64 {
                let split = Rule::TwoParent.split(brood.random.below(Rule::TwoParent.splits(loci)));
                brood.add_one(spliced(first, second, layout.mask(split)))?;
            }
        } else {
            // Each outcome comes from as many of the 2^L ways to share the loci, but the two that
            // take everything from one parent are no recombinants.
            let ways = (1u64 << loci) as f64;
            let is_whole = |outcome| u8::from(outcome == 0 || outcome == outcomes - 1);
            let chance =
                |outcome| (ways / outcomes as f64 - f64::from(is_whole(outcome))) / (ways - 2.0);
            let mut subset = 0u64;
            for count in brood.split(count, (0..outcomes).map(chance))? {
                if count > 0.0 {
                    brood.offspring.add(spliced(first, second, layout.mask(subset)), count);
                }
                subset = subset.wrapping_sub(differing) & differing; // the next one, in order
            }
        }
    }
    Ok(())
}
