//! Reads the classes and the statistics of a replicate's own table.

use super::{Layout, Lone, SIDE};
use crate::forward::observation::{Observation, Tally};
use crate::model::classes::Classes;

impl Lone {
    /// A strain's rows of counts, as far as any strain occupies them.
    fn rows(&self, strain: usize) -> impl Iterator<Item = &[f64]> {
        let [rows, places] = self.table.extent;
        let rows = self.table.planes[strain].rows[1..=rows].iter();
        rows.map(move |row| &row.counts.levels(0).as_flattened()[..places])
    }

    /// Calls `visit` with the row, the place and the levels of each class, and with its count.
    fn each_class(&self, strain: usize, mut visit: impl FnMut([usize; 2], &[i64], f64)) {
        let ([origin], layout) = (self.table.origins, self.table.layout);
        for (row, counts) in self.rows(strain).enumerate() {
            for (place, &count) in counts.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
                let levels = layout.by_locus([origin[0] + row as i64, origin[1] + place as i64]);
                visit([row, place], &levels[..self.laws[0].loci], count);
            }
        }
    }

    /// The strains that have anybody.
    pub fn strains(&self) -> impl Iterator<Item = usize> {
        (0..self.table.planes.len()).filter(|&strain| self.table.planes[strain].weight[0] > 0.0)
    }

    pub fn occupied(&self, strain: usize) -> usize {
        self.rows(strain).flatten().filter(|&&count| count > 0.0).count()
    }

    /// A strain's occupied classes, in lexical order.
    pub fn classes(&self, strain: usize) -> Classes {
        let mut classes = Classes::new(self.laws[0].loci);
        self.append_classes(strain, &mut classes);
        classes
    }

    pub fn append_classes(&self, strain: usize, classes: &mut Classes) {
        self.each_class(strain, |_, levels, count| classes.push(levels, count.into()));
    }

    pub fn size_of(&self, strain: usize) -> f64 {
        self.rows(strain).flatten().sum()
    }

    pub fn size(&self) -> f64 {
        self.strains().map(|strain| self.size_of(strain)).sum()
    }

    pub(super) fn log_fitness_at_origin(&self, strain: usize) -> f64 {
        let law = &self.laws[strain];
        law.fitness.of(&self.table.layout.by_locus(self.table.origins[0])[..law.loci])
    }

    /// Observes a strain that has anybody, without its cost or payoffs, and writes its highest level at each
    /// locus to `lead`.
    pub fn observe(&self, strain: usize, lead: &mut [i64]) -> Observation {
        let (law, plane) = (&self.laws[strain], &self.table.planes[strain]);
        let ([origin], extent) = (self.table.origins, self.table.extent);
        let (mut counts, Layout { two_loci, loci, .. }) = ([[0.0; SIDE]; 2], self.table.layout);
        let axes = usize::from(!two_loci)..2;
        for (row, cells) in self.rows(strain).enumerate() {
            counts[0][row] = cells.iter().sum();
            counts[1].iter_mut().zip(cells).for_each(|(sum, count)| *sum += count);
        }
        let (size, [total]): (f64, _) = (counts[0][..extent[0]].iter().sum(), plane.weight);
        lead.fill(0);
        for axis in axes.clone() {
            let highest = counts[axis][..extent[axis]].iter().rposition(|&count| count > 0.0);
            lead[loci[axis]] = origin[axis] + highest.unwrap_or(0) as i64;
        }

        let log_mean_fitness = self.log_fitness_at_origin(strain) + libm::log(total / size);
        let mut tally = Tally::new(law, lead, log_mean_fitness);
        if tally.wants_classes() {
            self.each_class(strain, |[row, place], levels, count| {
                let [weight] = plane.rows[1 + row].weights.levels(0)[place];
                tally.add_class(levels, count / size, weight / total);
            });
        }
        for axis in axes {
            for (level, count) in counts[axis][..extent[axis]].iter().enumerate() {
                let (before, after) = (count / size, plane.sums[axis].levels(0)[level][0] / total);
                tally.add_level(loci[axis], origin[axis] + level as i64, before, after);
            }
        }
        tally.finish()
    }
}
