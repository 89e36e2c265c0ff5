//! Recombinants in the list whose other parents may be of other strains.

use super::births::{Births, WORTH_FOLLOWING};
use super::parents::Parents;
use super::pool::Pool;
use super::sums::Sums;
use crate::error::Result;
use crate::model::law::Rule;
use std::iter::once;

/// Draws `size` recombinants that have `locus` from one of `own`. Their other parents are of
/// `mates`, each strain with its chance.
pub fn recombine_and_mutate<const W: usize>(
    (own, locus): (&mut Parents<W>, usize),
    mates: &mut [(Parents<W>, f64)],
    size: f64,
    births: &mut Births<W>,
) -> Result<()> {
    let (law, layout) = (own.law, own.layout);
    if law.rule == Rule::Communal {
        let mut sums = Vec::from_iter((0..law.loci).map(|_| Sums::with_capacity(8)));
        for (mate, chance) in mates {
            for (sums, pool) in sums.iter_mut().zip(mate.mutated_loci()) {
                pool.iter().for_each(|(key, share)| sums.add(key, share * *chance));
            }
        }
        let mut pools = Vec::from_iter(sums.iter().map(|one| Pool::new(&one.keys, &one.amounts)));
        pools[locus] = own.mutated_loci().swap_remove(locus);
        return births.draw(size, once(([0; W], 1.0)), &Vec::from_iter(&pools));
    }
    let splits = (0..law.rule.splits(law.loci)).map(|index| law.rule.split(index));
    let (own_pool, mut by_mate, mut by_split) = (own.pool(), Vec::new(), Vec::new());
    births.split(size, mates.iter().map(|mate| mate.1), &mut by_mate)?;
    for ((mate, _), size) in mates.iter_mut().zip(by_mate).filter(|one| one.1 > 0.0) {
        let chances = splits.clone().map(|split| law.rule.chance(law.loci, split));
        births.split(size, chances, &mut by_split)?;
        let mate_pool = mate.pool();
        for (split, &size) in splits.clone().zip(&by_split).filter(|one| *one.1 > 0.0) {
            let kept = if split >> locus & 1 == 1 { split } else { !split };
            let parts = [(&own_pool, kept), (&mate_pool, !kept)]
                .map(|(pool, loci)| pool.part(layout.mask(loci), WORTH_FOLLOWING / size));
            let (near, far) = (own.kernels(kept), mate.kernels(!kept));
            let pools: Vec<_> = parts.iter().chain(near.iter()).chain(far.iter()).collect();
            births.draw(size, once(([0; W], 1.0)), &pools)?;
        }
    }
    Ok(())
}
