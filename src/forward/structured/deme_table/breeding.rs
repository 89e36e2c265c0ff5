//! Mutation, recombination and switching in a deme table: the expected offspring of each deme.

use super::mates::Mates;
use super::rows::{Keys, Rows};
use super::{Kinds, Strain};
use crate::model::Epoch;
use crate::model::law::{Mutation, Rule};
use crate::numeric::simd::*;
use std::collections::BTreeMap;
use std::mem::swap;
use std::sync::Arc;

/// Changes of levels, each with its chance in every deme.
type Kernel = Vec<(Vec<i64>, Vec<Block>)>;

/// One strain's rates of mutation and recombination in each deme.
#[derive(Debug, Default)]
pub struct Rates {
    /// The generation since which these have held.
    since: Option<u64>,
    rs: Vec<Block>,
    recombines: bool,
    /// The mutation scheme of each kind, and the kernels made from them.
    mutations: Vec<Arc<Mutation>>,
    kernels: Vec<Kernel>,
}

impl Rates {
    pub fn follow(&mut self, epoch: &Epoch, kinds: &Kinds) {
        if self.since.replace(epoch.since()) == Some(epoch.since()) {
            return;
        }
        let laws = || kinds.groups.iter().map(|&group| epoch.law(group));
        self.rs = kinds.row(&Vec::from_iter(laws().map(|law| law.r)));
        self.recombines = laws().any(|law| law.r > 0.0);
        if laws().map(|law| Arc::as_ptr(&law.mutation)).ne(self.mutations.iter().map(Arc::as_ptr)) {
            self.mutations = laws().map(|law| law.mutation.clone()).collect();
            let depth = self.mutations.iter().map(|one| one.kernels().len()).fold(1, usize::max);
            let kernel = |index| self.kernel(index, epoch.model.loci(), kinds);
            self.kernels = (0..depth).map(kernel).collect();
        }
    }

    /// Lays the kinds' kernels of one index side by side. With sites, a chance is that of one site.
    fn kernel(&self, index: usize, loci: usize, kinds: &Kinds) -> Kernel {
        let mut steps = BTreeMap::new();
        for (kind, mutation) in self.mutations.iter().enumerate() {
            let mut add = |by: Vec<i64>, chance: f64| {
                steps.entry(by).or_insert_with(|| vec![0.0; self.mutations.len()])[kind] += chance;
            };
            if let Mutation::Sites(scheme) = &**mutation {
                add(vec![0; loci], 1.0 - scheme.rate);
                for (locus, sign) in (0..loci).flat_map(|locus| [(locus, -1), (locus, 1)]) {
                    let by = (0..loci).map(|other| if other == locus { sign } else { 0 });
                    add(by.collect(), scheme.rate_at(locus) / scheme.sites.at(locus) as f64);
                }
            } else if let Some(kernel) = mutation.kernels().get(index) {
                kernel.iter().for_each(|step| add(step.by.clone(), step.chance.to_f64()));
            } else {
                add(vec![0; loci], 1.0);
            }
        }
        steps.into_iter().map(|(by, chances)| (by, kinds.row(&chances))).collect()
    }
}

#[derive(Debug, Default)]
pub struct Offspring {
    /// Those of all strains, before they migrate. In each deme they sum to its supply.
    pub born: Rows,
    /// The frequencies within each group of the strain that is breeding.
    frequencies: Rows,
    /// The frequencies of some of the loci, and the product of those before them.
    marginal: Rows,
    product: Rows,
    spare: Rows,
    row: Vec<Block>,
    mates: Mates,
}

/// Adds the offspring of the `strains` that are present to those that are `born`.
#[simd]
pub fn breed<S: Simd>(
    simd: S,
    this: &mut Offspring,
    strains: &[Strain],
    keys: &Keys,
    epoch: &Epoch,
) {
    let present = strains.iter().filter(|strain| strain.is_present());
    let mate = || present.clone().count() > 1 && present.clone().any(|one| one.rates.recombines);
    let locus = epoch.model.strain_locus().filter(|_| mate());
    if locus.is_some() {
        this.mates.clear(keys, strains[0].counts.width);
        for strain in present.clone() {
            select_and_mutate(simd, this, strain, keys);
            this.mates.add(simd, &this.frequencies, [&strain.shares, &strain.rates.rs]);
        }
    }
    for strain in present {
        select_and_mutate(simd, this, strain, keys);
        let Offspring { born, frequencies, row, mates, .. } = this;
        let mut rs = &strain.rates.rs;
        if locus.is_some() {
            mates.choose(simd, rs, keys);
            rs = &mates.rs;
        }
        for ((clonal, share), r) in row.iter_mut().zip(&strain.shares).zip(rs) {
            clonal.store(share.load(simd) * (-r.load(simd) + 1.0));
        }
        for &(to, chance) in epoch.model.switches(strain.number) {
            let (first, chance) = (keys.first(to), chance.to_f64());
            for (key, own) in frequencies.iter() {
                born.add(simd, first + key, chance, [own, row]);
            }
        }
        if strain.rates.recombines || locus.is_some() {
            recombine(simd, this, (strain, locus), keys, epoch);
        }
    }
}

/// Sets the `frequencies` to those of a strain's parents after selection and mutation.
#[inline(always)]
fn select_and_mutate<S: Simd>(simd: S, this: &mut Offspring, strain: &Strain, keys: &Keys) {
    let Offspring { frequencies, row, .. } = this;
    let Strain { counts, weights, rates, .. } = strain;
    row.resize(counts.width, Block::default());
    for (inverse, total) in row.iter_mut().zip(&weights.totals) {
        inverse.store(splat(simd, 1.0) / total.load(simd).max(f64::MIN_POSITIVE));
    }
    frequencies.clear(keys, counts.width);
    for ((levels, _), weights) in counts.rows().zip(weights.cells.chunks_exact(counts.width)) {
        frequencies.add(simd, keys.of(0, levels), 1.0, [weights, row]);
    }
    for kernel in &rates.kernels {
        swap(frequencies, &mut this.spare);
        frequencies.clear(keys, counts.width);
        mutate(simd, frequencies, &this.spare, kernel, &rates.mutations[0], keys);
    }
}

#[simd]
fn mutate<S: Simd>(
    simd: S,
    after: &mut Rows,
    before: &Rows,
    kernel: &Kernel,
    scheme: &Mutation,
    keys: &Keys,
) {
    for (by, chances) in kernel {
        let (distance, locus) = (keys.distance(by), by.iter().position(|&by| by != 0));
        let flip = locus.and_then(|locus| Some((locus, scheme.sites_at(locus)?)));
        for (key, row) in before.iter() {
            let ways = match flip {
                Some((locus, _)) if by[locus] < 0 => keys.level(key, locus),
                Some((locus, sites)) => sites - keys.level(key, locus),
                None => 1,
            };
            if ways > 0 {
                after.add(simd, key.wrapping_add_signed(distance), ways as f64, [row, chances]);
            }
        }
    }
}

/// Adds the recombinants. For each way to share the loci among parents, their frequencies are the
/// product of those of the parents' parts. With a strain `locus`, the other parents are `mates`.
#[simd]
fn recombine<S: Simd>(
    simd: S,
    this: &mut Offspring,
    (strain, locus): (&Strain, Option<usize>),
    keys: &Keys,
    epoch: &Epoch,
) {
    let Offspring { born, frequencies, marginal, product, spare, row: ones, mates } = this;
    let rs = if locus.is_some() { &mates.rs } else { &strain.rates.rs };
    let (rule, loci, width) = (&epoch.law(0).rule, strain.counts.loci, strain.counts.width);
    let is_communal = matches!(rule, Rule::Communal);
    let (ways, parents) = if is_communal { (1, loci) } else { (rule.splits(loci), 2) };
    ones.fill(Block([1.0; LANES]));
    for way in 0..ways {
        let share = if is_communal { 1.0 } else { rule.chance(loci, rule.split(way)) };
        product.clear(keys, width);
        for &(to, chance) in epoch.model.switches(strain.number) {
            let chance = chance.to_f64() * share;
            product.add(simd, keys.first(to), chance, [&strain.shares, rs]);
        }
        for parent in 0..parents {
            let given = match (rule, parent) {
                (Rule::Communal, locus) => 1 << locus,
                (_, 0) => rule.split(way),
                _ => !rule.split(way),
            };
            let is_mate = locus.is_some_and(|locus| given >> locus & 1 == 0);
            let (mask, giver) =
                (keys.mask(given), if is_mate { &mates.frequencies } else { &*frequencies });
            marginal.clear(keys, width);
            for (key, row) in giver.iter() {
                marginal.add(simd, key & mask, 1.0, [row, ones]);
            }
            spare.clear(keys, width);
            let joined = if parent + 1 == parents { &mut *born } else { &mut *spare };
            for (first, a) in product.iter() {
                for (second, b) in marginal.iter() {
                    joined.add(simd, first + second, 1.0, [a, b]);
                }
            }
            swap(product, spare);
        }
    }
}
