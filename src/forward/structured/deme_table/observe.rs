//! Computes a row of results for each group of a deme table.

use super::selection::{Weights, weigh};
use super::{Counts, DemeTable, Strain, span};
use crate::forward::observation::GroupObservation;
use crate::model::Epoch;
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;

impl DemeTable {
    /// Observes each group, without its cost, and writes the highest level at each locus to `lead`.
    /// It is `None` if floats cannot hold the fitnesses.
    pub fn observe(
        &self,
        epoch: &Epoch,
        isa: Isa,
        lead: &mut [i64],
    ) -> Option<Vec<GroupObservation>> {
        lead.iter_mut().enumerate().for_each(|(locus, lead)| *lead = span(&self.strains, locus).1);
        let (mut seen, mut weights) = (Vec::with_capacity(self.groups), Weights::default());
        for Strain { number, counts, kinds, .. } in self.present() {
            dispatch!(isa, simd => weigh(simd, &mut weights, counts, kinds, epoch)).then_some(())?;
            let sums = dispatch!(isa, simd => sum_columns(simd, counts));
            for (deme, &kind) in kinds.by_deme.as_flattened().iter().enumerate() {
                let [size, mutations, classes] = sums[deme / LANES].map(|sum| sum.0[deme % LANES]);
                if size == 0.0 {
                    continue;
                }
                let group = deme as u32 * epoch.model.strains() + number;
                let mut own = counts
                    .of_deme(deme)
                    .map(|(levels, count)| (epoch.law(group).fitness.of(levels), count));
                let mut log_mean_fitness =
                    weights.log_units[kind] + libm::log(flat(&weights.totals)[deme] / size);
                // Where rounding would show, it is summed class by class.
                if classes == 1.0 {
                    log_mean_fitness = own.next()?.0;
                } else if log_mean_fitness.abs() < 1e-4 {
                    log_mean_fitness =
                        libm::log1p(own.map(|(x, count)| libm::expm1(x) * (count / size)).sum());
                }
                let (count, mean_mutations) = (size.into(), mutations / size);
                seen.push(GroupObservation { group, count, log_mean_fitness, mean_mutations });
            }
        }
        seen.sort_by_key(|one| one.group);
        Some(seen)
    }
}

/// For each deme: its individuals, their mutations, and its classes.
#[simd]
fn sum_columns<S: Simd>(simd: S, counts: &Counts) -> Vec<[Block; 3]> {
    let mut sums = vec![[Block::default(); 3]; counts.width];
    for (levels, counts) in counts.rows() {
        let level = splat(simd, levels.iter().map(|&level| level as f64).sum());
        for ([size, mutations, classes], count) in sums.iter_mut().zip(counts) {
            let count = count.load(simd);
            size.store(size.load(simd) + count);
            mutations.store(fma(count, level, mutations.load(simd)));
            classes.store(classes.load(simd) + count.min(splat(simd, 1.0)));
        }
    }
    sums
}
