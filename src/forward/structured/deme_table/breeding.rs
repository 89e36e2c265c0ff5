//! Selection, mutation and recombination in a deme table: the frequencies of each deme's own
//! offspring.

use super::selection::Selection;
use super::{Counts, Extent};
use crate::model::law::{Law, Mutation};
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;

/// A row for each class in a box of levels. Only those that are `live` have been written.
#[derive(Debug, Default)]
struct Rows {
    width: usize,
    cells: Vec<Block>,
    live: Vec<bool>,
}

impl Rows {
    fn clear(&mut self, volume: usize, width: usize) {
        self.width = width;
        self.cells.resize(self.cells.len().max(volume * width), Block::default());
        self.live.clear();
        self.live.resize(volume, false);
    }

    #[inline(always)]
    fn row(&self, class: usize) -> &[Block] {
        &self.cells[class * self.width..][..self.width]
    }

    /// The row of `class` for writing, and whether it holds anything yet.
    #[inline(always)]
    fn open(&mut self, class: usize) -> (&mut [Block], bool) {
        let live = std::mem::replace(&mut self.live[class], true);
        (&mut self.cells[class * self.width..][..self.width], live)
    }

    /// Adds `chance` times `source` to the row of `class`.
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, class: usize, chance: f64, source: &[Block]) {
        let ((row, live), chance) = (self.open(class), splat(simd, chance));
        if live {
            for (to, from) in row.iter_mut().zip(source) {
                to.store(fma(from.load(simd), chance, to.load(simd)));
            }
        } else {
            for (to, from) in row.iter_mut().zip(source) {
                to.store(from.load(simd) * chance);
            }
        }
    }
}

/// The box of levels that offspring can have, and their frequencies in it.
#[derive(Debug, Default)]
pub struct Offspring {
    /// For each locus: the lowest level, the number of levels, and the rows from one to the next.
    axes: Vec<(i64, usize, usize)>,
    born: Rows,
    spare: Rows,
    /// A row for each level of each locus.
    marginals: Rows,
    /// A kernel's distances in rows, with their chances.
    steps: Vec<(isize, f64)>,
    row: Vec<Block>,
}

/// Moves `levels` on to those of the next row of the box.
#[inline(always)]
fn next_levels(axes: &[(i64, usize, usize)], levels: &mut [i64]) {
    for (level, &(low, len, _)) in levels.iter_mut().zip(axes).rev() {
        *level += 1;
        if *level < low + len as i64 {
            return;
        }
        *level = low;
    }
}

impl Offspring {
    /// Calls `visit` with the levels and frequencies of each class that may be born, in order.
    #[inline(always)]
    pub fn each(&self, mut visit: impl FnMut(&[i64], &[Block])) {
        let levels = &mut self.first_levels()[..self.axes.len()];
        for (class, &live) in self.born.live.iter().enumerate() {
            if live {
                visit(levels, self.born.row(class));
            }
            next_levels(&self.axes, levels);
        }
    }

    pub fn len(&self) -> usize {
        self.born.live.iter().filter(|&&live| live).count()
    }

    #[inline(always)]
    fn first_levels(&self) -> [i64; Law::MAX_LOCI] {
        let mut levels = [0; Law::MAX_LOCI];
        levels.iter_mut().zip(&self.axes).for_each(|(level, axis)| *level = axis.0);
        levels
    }

    fn fit(&mut self, law: &Law, extent: &Extent, width: usize) {
        self.axes.resize(law.loci, (0, 0, 0));
        let mut volume = 1;
        for (locus, &(low, high)) in extent.bounds.iter().enumerate().rev() {
            let (down, up) = law.reach(locus);
            self.axes[locus] = (low + down, (high + up - low - down + 1) as usize, volume);
            volume *= self.axes[locus].1;
        }
        self.born.clear(volume, width);
    }
}

/// Fills the offspring with the frequencies of the parents after selection.
#[simd]
pub fn select<S: Simd>(
    simd: S,
    offspring: &mut Offspring,
    law: &Law,
    (table, extent): (&Counts, &Extent),
    selection: &Selection,
) {
    offspring.fit(law, extent, table.width);
    let Offspring { axes, born, row: inverses, .. } = offspring;
    inverses.resize(table.width, Block::default());
    for (inverse, total) in inverses.iter_mut().zip(&selection.totals) {
        let total = total.load(simd);
        inverse.store(total.simd_gt(0.0).select(splat(simd, 1.0) / total, total));
    }
    for (row, (levels, counts)) in table.rows().enumerate() {
        let class =
            levels.iter().zip(&*axes).map(|(level, axis)| (level - axis.0) as usize * axis.2).sum();
        let cells = born.open(class).0.iter_mut().zip(counts).zip(&*inverses);
        for (vector, ((to, count), inverse)) in cells.enumerate() {
            to.store(
                count.load(simd)
                    * selection.weights(simd, row, table.width, vector)
                    * inverse.load(simd),
            );
        }
    }
}

#[simd]
pub fn mutate<S: Simd>(simd: S, offspring: &mut Offspring, law: &Law) {
    let levels = &mut offspring.first_levels()[..law.loci];
    let Offspring { axes, born, spare, steps, .. } = offspring;
    let kernels = match &*law.mutation {
        Mutation::Kernels(kernels) => kernels,
        Mutation::Hits(_) => unreachable!("only clones take hits"),
        Mutation::Sites(scheme) => {
            std::mem::swap(born, spare);
            born.clear(spare.live.len(), spare.width);
            for class in 0..spare.live.len() {
                if spare.live[class] {
                    born.add(simd, class, 1.0 - scheme.rate, spare.row(class));
                    for (locus, (&level, &(_, _, stride))) in levels.iter().zip(&*axes).enumerate()
                    {
                        let sites = scheme.sites.at(locus);
                        let per_site = scheme.rate_at(locus) / sites as f64;
                        for (to, ways) in [(class - stride, level), (class + stride, sites - level)]
                        {
                            if ways > 0 {
                                born.add(simd, to, per_site * ways as f64, spare.row(class));
                            }
                        }
                    }
                }
                next_levels(axes, levels);
            }
            return;
        }
    };
    for kernel in kernels {
        steps.clear();
        steps.extend(kernel.iter().map(|step| {
            let distance =
                step.by.iter().zip(&*axes).map(|(&by, axis)| by as isize * axis.2 as isize);
            (distance.sum::<isize>(), step.chance.to_f64())
        }));
        std::mem::swap(born, spare);
        born.clear(spare.live.len(), spare.width);
        for class in 0..spare.live.len() {
            if spare.live[class] {
                for &(distance, chance) in &*steps {
                    born.add(simd, class.wrapping_add_signed(distance), chance, spare.row(class));
                }
            }
        }
    }
}

/// Recombines: each deme's share `rs` of offspring takes every locus from a parent of its own.
#[simd]
pub fn recombine<S: Simd>(simd: S, offspring: &mut Offspring, rs: &[Block]) {
    let levels = &mut offspring.first_levels()[..offspring.axes.len()];
    let Offspring { axes, born, marginals, row: product, .. } = offspring;
    // Where each locus's marginal has its level 0.
    let (mut zeros, mut len) = ([0; Law::MAX_LOCI], 0);
    for (zero, &(low, levels, _)) in zeros.iter_mut().zip(&*axes) {
        (*zero, len) = (len as i64 - low, len + levels);
    }
    marginals.clear(len, born.width);
    for class in 0..born.live.len() {
        if born.live[class] {
            for (level, zero) in levels.iter().zip(&zeros) {
                marginals.add(simd, (zero + level) as usize, 1.0, born.row(class));
            }
        }
        next_levels(axes, levels);
    }

    // A run of rows differs in the last locus alone, and shares the product of the others.
    let (last, (low, run, _)) = (axes.len() - 1, axes[axes.len() - 1]);
    for start in (0..born.live.len()).step_by(run) {
        let outer =
            || levels[..last].iter().zip(&zeros).map(|(level, zero)| (zero + level) as usize);
        if outer().all(|marginal| marginals.live[marginal]) {
            product.copy_from_slice(rs);
            for marginal in outer() {
                for (product, factor) in product.iter_mut().zip(marginals.row(marginal)) {
                    product.store(product.load(simd) * factor.load(simd));
                }
            }
            for (class, marginal) in (start..start + run).zip((zeros[last] + low) as usize..) {
                if !marginals.live[marginal] {
                    continue;
                }
                let (row, live) = born.open(class);
                let factors = product.iter().zip(marginals.row(marginal)).zip(rs);
                for (to, ((product, factor), r)) in row.iter_mut().zip(factors) {
                    let clonal =
                        if live { to.load(simd) * (-r.load(simd) + 1.0) } else { splat(simd, 0.0) };
                    to.store(fma(product.load(simd), factor.load(simd), clonal));
                }
            }
        }
        next_levels(&axes[..last], &mut levels[..last]);
    }
}
