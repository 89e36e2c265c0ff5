//! Computes a row of results for each deme of a table.

use super::selection::Selection;
use super::{Counts, DemeTable};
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
        let (table, mut selection) = (&self.table, Selection::default());
        selection.find_fitnesses(table, epoch).then_some(())?;
        lead.iter_mut().zip(&self.extent.bounds).for_each(|(lead, bounds)| *lead = bounds.1);
        let sums = dispatch!(isa, simd => sum_columns(simd, table, &selection));
        let mut seen = Vec::with_capacity(self.extent.occupied);
        for deme in 0..table.demes {
            let [size, weight, mutations, classes] =
                sums[deme / LANES].map(|sum| sum.0[deme % LANES]);
            if size == 0.0 {
                continue;
            }
            let group = deme as u32;
            let own = table.rows().map(|(levels, counts)| (levels, flat(counts)[deme]));
            let mut own = own
                .filter(|class| class.1 > 0.0)
                .map(|(levels, count)| (epoch.law(group).fitness.of(levels), count));
            let mut log_mean_fitness =
                selection.log_units[epoch.model.kind_of(group)] + libm::log(weight / size);
            // Where rounding would show, it is summed class by class.
            if classes == 1.0 {
                log_mean_fitness = own.next()?.0;
            } else if log_mean_fitness.abs() < 1e-4 {
                log_mean_fitness =
                    libm::log1p(own.map(|(x, count)| libm::expm1(x) * (count / size)).sum());
            }
            let mean_mutations = mutations / size;
            seen.push(GroupObservation {
                group,
                count: size.into(),
                log_mean_fitness,
                mean_mutations,
            });
        }
        Some(seen)
    }
}

/// For each deme: its individuals, their relative fitnesses and mutations, and its classes.
#[simd]
fn sum_columns<S: Simd>(simd: S, table: &Counts, selection: &Selection) -> Vec<[Block; 4]> {
    let mut sums = vec![[Block::default(); 4]; table.width];
    for (row, (levels, counts)) in table.rows().enumerate() {
        let level = splat(simd, levels.iter().map(|&level| level as f64).sum());
        for (vector, ([size, weight, mutations, classes], count)) in
            sums.iter_mut().zip(counts).enumerate()
        {
            let count = count.load(simd);
            size.store(size.load(simd) + count);
            weight.store(fma(
                count,
                selection.weights(simd, row, table.width, vector),
                weight.load(simd),
            ));
            mutations.store(fma(count, level, mutations.load(simd)));
            classes.store(classes.load(simd) + count.min(splat(simd, 1.0)));
        }
    }
    sums
}
