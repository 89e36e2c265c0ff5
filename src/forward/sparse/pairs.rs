//! Two-parent recombinants, drawn by their pair of parents. Only the loci at which a pair differs
//! matter, so with few classes this costs far less than going through every split.

use super::births::{Births, WORTH_FOLLOWING};
use super::key::{Key, Layout, Masks};
use super::pool::Pool;
use crate::error::Result;
use crate::model::law::Rule;

/// The loci at which two keys differ, as bits.
fn differences<const W: usize>(layout: &Layout, a: Key<W>, b: Key<W>) -> u64 {
    let differs = layout.fields.iter().map(|field| field.level_in(&a) != field.level_in(&b));
    differs.rev().fold(0, |loci, differs| loci << 1 | u64::from(differs))
}

/// Whether `size` recombinants make fewer than `limit` cells and single offspring.
pub fn cost_less<const W: usize>(
    parents: &Pool<W>,
    masks: &Masks<W>,
    size: f64,
    limit: f64,
) -> bool {
    let mut cost = 0.0;
    for (first, chance) in parents.iter() {
        let (mean, mut next) = (size * chance, 0);
        for (second, chance) in parents.iter().take_while(|(_, p)| mean * p >= WORTH_FOLLOWING) {
            let outcomes = 1u64 << masks.distance(first, second);
            cost = cost + 1.0 + (mean * chance).min(outcomes as f64);
            next += 1;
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
    (layout, masks): (&Layout, &Masks<W>),
    size: f64,
    births: &mut Births<W>,
) -> Result<()> {
    let keys: Vec<_> = parents.iter().map(|(key, _)| key).collect();
    // A pair is drawn as one key that holds the places of both parents.
    let places = [32, 0].map(|shift| {
        Pool::of(
            parents.iter().enumerate().map(|(place, (_, p))| ([(place as u64) << shift; W], p)),
        )
    });
    let pairs = births.draw_aside(size, &places.each_ref())?;
    let (loci, mut counts) = (layout.fields.len(), Vec::new());
    for (pair, &count) in pairs.keys.iter().zip(&pairs.amounts) {
        let (first, second) = (keys[(pair[0] >> 32) as usize], keys[pair[0] as u32 as usize]);
        let outcomes = 1u64 << masks.distance(first, second);
        if outcomes == 1 {
            births.offspring.add(first, count);
        } else if count < outcomes as f64 + 8.0 {
            for _ in 0..count as u64 {
                let split = Rule::TwoParent.draw_split(loci, births.random);
                births.add_one(masks.spliced(first, second, split))?;
            }
        } else {
            // Each outcome comes from as many of the 2^L ways to share the loci, but the two that
            // take everything from one parent are no recombinants.
            let ways = (1u64 << loci) as f64;
            let is_whole = |outcome| usize::from(outcome == 0 || outcome == outcomes - 1);
            let chances = [0.0, 1.0].map(|whole| (ways / outcomes as f64 - whole) / (ways - 2.0));
            births.split(count, (0..outcomes).map(|n| chances[is_whole(n)]), &mut counts)?;
            let (differing, mut subset) = (differences(layout, first, second), 0u64);
            for &count in &counts {
                if count > 0.0 {
                    births.offspring.add(masks.spliced(first, second, subset), count);
                }
                subset = subset.wrapping_sub(differing) & differing; // the next one, in order
            }
        }
    }
    Ok(())
}
