//! Demes side by side in one table, with a row for each class that any of them has and a column for
//! each deme. Every step then runs on eight demes at a time, which is what many small ones need.
//!
//! Migrants do not travel here. Each deme's expected counts are mixed from those of its sources
//! before the one draw, which is the same distribution.

mod breeding;
mod observe;
mod selection;
mod step;

use crate::control::{Budget, Reservation};
use crate::error::Result;
use crate::model::Epoch;
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::law::Law;
use crate::numeric::simd::*;
use crate::random::multinomial::ColumnSampler;
use breeding::Offspring;
use selection::Selection;
use std::collections::BTreeMap;

/// Up to this size, no frequency that matters can underflow. See `selection`.
const LARGEST_SIZE: f64 = 1e40;

/// The most cells times passes, which keeps a generation well under a second.
const MOST_WORK: f64 = 2e8;

#[derive(Debug, Default)]
pub struct DemeTable {
    table: Counts,
    extent: Extent,
    // The rest is working memory.
    selection: Selection,
    offspring: Offspring,
    flows: step::Flows,
    sampler: ColumnSampler,
    reservation: Reservation,
}

#[derive(Debug, Default)]
struct Counts {
    loci: usize,
    demes: usize,
    /// The vectors in a row.
    width: usize,
    /// Those of the rows end to end, in lexical order.
    levels: Vec<i64>,
    counts: Vec<Block>,
}

impl Counts {
    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = (&[i64], &[Block])> {
        self.levels.chunks_exact(self.loci).zip(self.counts.chunks_exact(self.width))
    }
}

/// The bounds of the demes' levels, and the numbers of their classes.
#[derive(Debug, Default)]
pub struct Extent {
    bounds: Vec<(i64, i64)>,
    /// The demes that have anybody, and the sum of their classes.
    occupied: usize,
    pub classes: usize,
}

impl Extent {
    fn of(by_group: &ClassesByGroup) -> Self {
        let mut this = Self { occupied: by_group.len(), ..Self::default() };
        for classes in by_group.values() {
            this.bounds.resize(classes.loci, (i64::MAX, i64::MIN));
            classes.iter().for_each(|(levels, _)| this.include(levels));
            this.classes += classes.counts.len();
        }
        this
    }

    #[inline(always)]
    fn include(&mut self, levels: &[i64]) {
        for ((low, high), &level) in self.bounds.iter_mut().zip(levels) {
            (*low, *high) = (level.min(*low), level.max(*high));
        }
    }

    /// The classes that the next generation could have.
    fn volume(&self, law: &Law) -> f64 {
        let width = |(locus, (low, high)): (usize, &(i64, i64))| {
            let (down, up) = law.reach(locus);
            (high + up - low - down + 1) as f64
        };
        self.bounds.iter().enumerate().map(width).product()
    }

    /// The time that a generation takes in a deme table, over the time it takes with the demes
    /// separate.
    pub fn cost(&self, epoch: &Epoch) -> f64 {
        let (law, demes) = (epoch.law(0), epoch.model.demes() as usize);
        let (volume, vectors) = (self.volume(law), demes.div_ceil(LANES) as f64);
        let passes = 1.0 + law.steps() as f64 / 16.0;
        if volume * passes * vectors * LANES as f64 > MOST_WORK {
            return f64::INFINITY;
        }
        if let Some(forced) = epoch.model.force_table() {
            return if forced { 0.0 } else { f64::INFINITY };
        }
        // In nanoseconds. A deme that is separate mostly pays for sending and receiving migrants.
        let in_table =
            volume * (passes * (12.0 * vectors + 20.0) + 8.0 * epoch.laws().len() as f64);
        let (deme, class) =
            if epoch.routes().pools.is_empty() { (250.0, 8.0) } else { (900.0, 150.0) };
        in_table / (deme * self.occupied as f64 + class * self.classes as f64)
    }
}

impl DemeTable {
    /// Whether the demes may share a deme table in the present generation.
    pub fn suits(epoch: &Epoch) -> bool {
        let (model, law) = (&epoch.model, epoch.law(0));
        model.strains() == 1
            && law.force_list.is_none()
            && law.largest.finite().is_some_and(|size| size.to_f64() <= LARGEST_SIZE)
            && epoch.routes().mixing.is_some()
            && model.has_one_mutation()
            && epoch.laws().all(|law| law.two_parent_splits().is_none())
    }

    /// Makes a table of the demes in `by_group`, if its `cost` is below `most`.
    pub fn gather(
        epoch: &Epoch,
        by_group: &ClassesByGroup,
        most: f64,
        budget: &Budget,
    ) -> Result<Option<Box<Self>>> {
        if Extent::of(by_group).cost(epoch) < most {
            Self::of(epoch.model.demes(), by_group, budget)
        } else {
            Ok(None)
        }
    }

    /// Makes a table, if the counts are whole individuals and not too many.
    pub fn of(demes: u32, by_group: &ClassesByGroup, budget: &Budget) -> Result<Option<Box<Self>>> {
        let all = || by_group.values().flat_map(Classes::iter);
        if !all().all(|(_, count)| count.is_whole() && count.to_f64() <= 2.0 * LARGEST_SIZE) {
            return Ok(None);
        }
        let mut rows: BTreeMap<&[i64], usize> = all().map(|(levels, _)| (levels, 0)).collect();
        rows.values_mut().enumerate().for_each(|(index, row)| *row = index);
        let (extent, width) = (Extent::of(by_group), (demes as usize).div_ceil(LANES));
        let mut this = Box::<Self>::default();
        this.reserve((rows.len() * width) as f64, budget)?;
        let mut counts = vec![Block::default(); rows.len() * width];
        for (&deme, classes) in by_group {
            for (levels, count) in classes.iter() {
                flat_mut(&mut counts)[rows[levels] * width * LANES + deme as usize] =
                    count.to_f64();
            }
        }
        let levels = rows.into_keys().flatten().copied().collect();
        this.table =
            Counts { loci: extent.bounds.len(), demes: demes as usize, width, levels, counts };
        this.extent = extent;
        Ok(Some(this))
    }

    /// Reserves tables of so many vectors.
    fn reserve(&mut self, vectors: f64, budget: &Budget) -> Result<()> {
        // The counts, the weights, two generations in the offspring, and the means.
        let bytes = vectors * LANES as f64 * (5.0 * 8.0 + ColumnSampler::BYTES_PER_CELL);
        self.reservation.grow(budget, 0.0, bytes).map_err(|_| super::too_large(bytes, budget))
    }

    pub fn extent(&self) -> &Extent {
        &self.extent
    }

    pub fn by_group(&self) -> ClassesByGroup {
        let Counts { loci, demes, .. } = self.table;
        let mut each = vec![Classes::new(loci); demes];
        for (levels, counts) in self.table.rows() {
            for (classes, &count) in each.iter_mut().zip(flat(counts)).filter(|one| *one.1 > 0.0) {
                classes.push(levels, count.into());
            }
        }
        (0..).zip(each).filter(|(_, classes)| !classes.counts.is_empty()).collect()
    }

    pub fn any_viable(&self, epoch: &Epoch) -> bool {
        self.table.rows().any(|(levels, counts)| {
            let lives = |(deme, &count): (u32, &f64)| {
                count > 0.0 && epoch.law(deme).fitness.is_viable(levels)
            };
            (0..).zip(flat(counts)).any(lives)
        })
    }
}
