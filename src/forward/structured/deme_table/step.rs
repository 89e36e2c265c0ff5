//! One generation in a deme table.

use super::{Counts, DemeTable, Extent, breeding};
use crate::control::Budget;
use crate::error::Result;
use crate::forward::OVERHEAD;
use crate::forward::structured::apportion::offspring;
use crate::model::{Epoch, Mixing};
use crate::numeric::Wide;
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;
use crate::random::{CountSampler, Random};

/// Rows with an entry for each deme, and the next generation's expected counts.
#[derive(Debug, Default)]
pub struct Flows {
    /// The generation since which these have held: rates of staying, r, and fixed sizes.
    since: Option<u64>,
    stays: Vec<Block>,
    rs: Vec<Block>,
    fixed_sizes: Vec<Block>,

    sizes: Vec<Block>,
    /// Offspring for each unit of inflow.
    factors: Vec<Block>,
    row: Vec<Block>,
    means: Vec<Block>,
}

impl Flows {
    fn follow(&mut self, epoch: &Epoch, table: &Counts) {
        if self.since.replace(epoch.since()) == Some(epoch.since()) {
            return;
        }
        let Self { stays, rs, fixed_sizes, sizes, factors, row, .. } = self;
        for row in [&mut *stays, rs, fixed_sizes, sizes, factors, row] {
            row.resize(table.width, Block::default());
        }
        flat_mut(stays)[..table.demes].copy_from_slice(&epoch.routes().stays);
        for deme in 0..table.demes {
            flat_mut(rs)[deme] = epoch.law(deme as u32).r;
            flat_mut(fixed_sizes)[deme] =
                epoch.size(deme as u32).finite().map_or(0.0, Wide::to_f64);
        }
    }
}

impl DemeTable {
    /// Makes the next generation after `select`, and returns its work. If that would have nobody it
    /// returns `None`. Then, and after an error, the classes are as they were.
    pub fn step(
        &mut self,
        epoch: &Epoch,
        isa: Isa,
        random: &mut Random,
        budget: &Budget,
    ) -> Result<Option<u64>> {
        let Some(mixing) = &epoch.routes().mixing else {
            unreachable!("the table suits this epoch")
        };
        let law = epoch.law(0);
        let vectors = self.extent.volume(law) * self.table.width as f64;
        self.reserve(vectors, budget)?;
        self.flows.follow(epoch, &self.table);
        if !dispatch!(isa, simd => apportion(simd, isa, self, epoch, mixing, random)) {
            return Ok(None);
        }
        dispatch!(isa, simd => generation(simd, self, epoch, mixing, random));
        Ok(Some(vectors as u64 * LANES as u64 * (law.steps() as u64).div_ceil(4) + 8 * OVERHEAD))
    }
}

#[simd]
fn generation<S: Simd>(
    simd: S,
    this: &mut DemeTable,
    epoch: &Epoch,
    mixing: &Mixing,
    random: &mut Random,
) {
    let DemeTable { table, extent, selection, offspring, .. } = this;
    breeding::select(simd, offspring, epoch.law(0), (table, extent), selection);
    breeding::mutate(simd, offspring, epoch.law(0));
    if epoch.laws().any(|law| law.r > 0.0) {
        breeding::recombine(simd, offspring, &this.flows.rs);
    }
    migrate(simd, this, mixing);
    let DemeTable { table, extent, flows, sampler, .. } = this;
    table.counts.resize(flows.means.len(), Block::default());
    sampler.sample(
        simd,
        (&flows.means, &mut table.counts),
        &flat(&flows.sizes)[..table.demes],
        random,
    );
    drop_empty_rows(simd, table, extent, &flows.sizes);
}

/// Settles each deme's size, and tells whether any has anybody.
#[simd]
fn apportion<S: Simd>(
    simd: S,
    isa: Isa,
    this: &mut DemeTable,
    epoch: &Epoch,
    mixing: &Mixing,
    random: &mut Random,
) -> bool {
    let DemeTable { table, selection, flows, .. } = this;
    let Flows { stays, fixed_sizes, sizes, factors: inflows, .. } = flows;
    mix(simd, mixing, stays, &selection.supplies, inflows);
    match selection.scale {
        None => sizes.copy_from_slice(fixed_sizes),
        Some(scale) => {
            let mut sampler = CountSampler::new(isa, false, random);
            for ((deme, size), &inflow) in
                (0..table.demes as u32).zip(flat_mut(sizes)).zip(flat(inflows))
            {
                *size = offspring(epoch, deme, scale * inflow.into(), &mut sampler).to_f64();
            }
        }
    }
    let (zero, mut anybody) = (splat(simd, 0.0), false);
    for (size, factor) in sizes.iter_mut().zip(inflows) {
        let inflow = factor.load(simd);
        size.store(size.load(simd).min(inflow.simd_gt(0.0).select(splat(simd, f64::MAX), zero)));
        factor.store(inflow.simd_gt(0.0).select(size.load(simd) / inflow, zero));
        anybody |= size.load(simd).simd_gt(0.0).any_true();
    }
    anybody
}

/// Sets `arriving` to the sum over each deme's sources of the rate times what is `leaving` there.
#[inline(always)]
fn mix<S: Simd>(
    simd: S,
    mixing: &Mixing,
    stays: &[Block],
    leaving: &[Block],
    arriving: &mut [Block],
) {
    let mut pool = splat(simd, 0.0);
    if mixing.pooled > 0.0 {
        for one in leaving {
            pool += one.load(simd);
        }
        pool = splat(simd, pool.reduce_sum() * mixing.pooled);
    }
    for ((to, from), stays) in arriving.iter_mut().zip(leaving).zip(stays) {
        to.store(fma(from.load(simd), stays.load(simd), pool));
    }
    for band in &mixing.bands {
        let sources = flat(leaving)[band.source..].iter().zip(&band.rates);
        for (to, (from, rate)) in flat_mut(arriving)[band.destination..].iter_mut().zip(sources) {
            *to += from * rate;
        }
    }
}

/// Turns the frequencies among each deme's own offspring into each deme's expected counts.
#[simd]
fn migrate<S: Simd>(simd: S, this: &mut DemeTable, mixing: &Mixing) {
    let DemeTable { table, selection, offspring, flows, .. } = this;
    let Flows { stays, factors, row, means, .. } = flows;
    means.resize(offspring.len() * table.width, Block::default());
    table.levels.clear();
    let mut means = means.chunks_exact_mut(table.width);
    offspring.each(
        #[inline(always)]
        |levels, frequencies| {
            let Some(means) = means.next() else { unreachable!("each class has a row") };
            levels.iter().for_each(|&level| table.levels.push(level));
            if selection.scale.is_some() {
                for ((to, from), supply) in row.iter_mut().zip(frequencies).zip(&selection.supplies)
                {
                    to.store(from.load(simd) * supply.load(simd));
                }
            }
            let leaving = if selection.scale.is_some() { &**row } else { frequencies };
            mix(simd, mixing, stays, leaving, means);
            for (mean, factor) in means.iter_mut().zip(&*factors) {
                mean.store(mean.load(simd) * factor.load(simd));
            }
        },
    );
}

#[simd]
fn drop_empty_rows<S: Simd>(simd: S, table: &mut Counts, extent: &mut Extent, sizes: &[Block]) {
    let occupied = |row: &[Block]| {
        let mut cells = 0;
        for vector in row {
            cells += vector.load(simd).simd_gt(0.0).to_bitmask().count_ones() as usize;
        }
        cells
    };
    let Counts { loci, width, levels, counts, .. } = table;
    let (loci, width, mut kept) = (*loci, *width, 0);
    extent.bounds.fill((i64::MAX, i64::MIN));
    (extent.occupied, extent.classes) = (occupied(sizes), 0);
    for row in 0..counts.len() / width {
        let classes = occupied(&counts[row * width..][..width]);
        if classes > 0 {
            extent.classes += classes;
            extent.include(&levels[row * loci..][..loci]);
            if kept < row {
                (0..loci)
                    .for_each(|locus| levels[kept * loci + locus] = levels[row * loci + locus]);
                counts.copy_within(row * width..(row + 1) * width, kept * width);
            }
            kept += 1;
        }
    }
    levels.truncate(kept * loci);
    counts.truncate(kept * width);
}
