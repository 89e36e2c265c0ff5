//! Mutation as pools. They depend on the layout of the keys alone, and so serve many generations.

use super::key::{Field, Key, Layout};
use super::pool::Pool;
use super::sums::Sums;
use crate::model::law::{Law, Mutation};
use std::collections::BTreeMap;
use std::sync::Arc;

pub type KernelPools<const W: usize> = Arc<[Pool<'static, W>]>;

/// The kernels as they are seen at each set of loci that has been asked for.
#[derive(Default)]
pub struct Kernels<const W: usize> {
    known: BTreeMap<u64, KernelPools<W>>,
    bytes: usize,
}

impl<const W: usize> Kernels<W> {
    /// Two parents have more splits than can be remembered.
    const MOST_BYTES: usize = 1 << 22;

    /// The kernels at the loci whose bits are set in `loci`, but for those that change none of
    /// them.
    pub fn at(&mut self, law: &Law, layout: &Layout, loci: u64) -> KernelPools<W> {
        if let Some(known) = self.known.get(&loci) {
            return known.clone();
        }
        let pools: KernelPools<W> = build(law, layout, loci).into();
        if self.bytes < Self::MOST_BYTES {
            let entries: usize = pools.iter().map(|pool| pool.len() + 16).sum();
            self.bytes += 64 + entries * (size_of::<Key<W>>() + 16);
            self.known.insert(loci, pools.clone());
        }
        pools
    }
}

fn build<const W: usize>(law: &Law, layout: &Layout, loci: u64) -> Vec<Pool<'static, W>> {
    let seen = |by: &mut dyn Iterator<Item = (usize, i64)>| {
        let mut key = [0; W];
        by.filter(|(l, _)| loci >> l & 1 == 1)
            .for_each(|(l, by)| layout.fields[l].step(&mut key, by));
        key
    };
    let pool = |steps: &mut dyn ExactSizeIterator<Item = (Key<W>, f64)>| {
        let mut sums = Sums::with_capacity(steps.len());
        steps.for_each(|(key, chance)| sums.add(key, chance));
        Pool::new(&sums.keys, &sums.amounts)
    };
    let mut pools: Vec<_> =
        match &*law.mutation {
            Mutation::Sites(scheme) => {
                let hit = |locus| (seen(&mut [(locus, 1)].into_iter()), scheme.rate_at(locus));
                let unhit = ([0; W], 1.0 - scheme.rate);
                let hits =
                    pool(&mut (0..law.loci + 1).map(|l| if l < law.loci { hit(l) } else { unhit }));
                let field_of = |(step, _): (Key<W>, f64)| {
                    let is_hit = |field: &Field| field.level(&step) != field.level(&[0; W]);
                    let locus = layout.fields.iter().position(is_hit)?;
                    Some((layout.fields[locus], scheme.sites.at(locus) as f64))
                };
                let fields = hits.iter().map(field_of).collect();
                vec![hits.reverting(fields)]
            }
            all => Vec::from_iter(all.kernels().iter().map(|kernel| {
                pool(&mut kernel.iter().map(|step| {
                    (seen(&mut step.by.iter().copied().enumerate()), step.chance.to_f64())
                }))
            })),
        };
    pools.retain(|pool| pool.iter().any(|(key, _)| key != [0; W]));
    pools
}
