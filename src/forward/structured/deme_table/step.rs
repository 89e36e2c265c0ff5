//! One generation in a deme table: the demes' sizes, migration and the draw.

use super::{DemeTable, breeding};
use crate::control::Budget;
use crate::error::Result;
use crate::forward::OVERHEAD;
use crate::model::{Epoch, Mixing};
use crate::numeric::Wide;
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;
use crate::random::Random;
use crate::random::multinomial::{ROOT_ALLOWANCE, poissons};

/// Rows with an entry for each deme.
#[derive(Debug, Default)]
pub struct Demes {
    /// The generation since which these have held: rates of staying, growth, and N.
    since: Option<u64>,
    stays: Vec<Block>,
    pub growths: Vec<Block>,
    ceilings: Vec<Block>,
    /// Those of the generation being made.
    pub sizes: Vec<Block>,
}

impl Demes {
    pub fn follow(&mut self, epoch: &Epoch) {
        if self.since.replace(epoch.since()) == Some(epoch.since()) {
            return;
        }
        let (Self { stays, growths, ceilings, sizes, .. }, demes) = (self, epoch.model.demes());
        for row in [&mut *stays, growths, ceilings, sizes] {
            row.resize((demes as usize).div_ceil(LANES), Block::default());
        }
        flat_mut(stays)[..demes as usize].copy_from_slice(&epoch.routes().stays);
        for ((deme, growth), ceiling) in (0..demes).zip(flat_mut(growths)).zip(flat_mut(ceilings)) {
            *growth = epoch.growth(deme).unwrap_or(0.0);
            *ceiling = epoch.size(deme).finite().map_or(0.0, Wide::to_f64);
        }
    }
}

impl DemeTable {
    /// Makes the next generation after `cost` and `select`, and returns its work. If that would have
    /// nobody it returns `None`. Then, and after an error, the classes are as they were.
    pub fn step(
        &mut self,
        epoch: &Epoch,
        isa: Isa,
        random: &mut Random,
        budget: &Budget,
    ) -> Result<Option<u64>> {
        self.reserve(self.rows, self.keys.count, budget)?;
        let made = dispatch!(isa, simd => generation(simd, self, epoch, random));
        Ok(made.then_some(self.work as u64 + 8 * OVERHEAD))
    }
}

#[simd]
fn generation<S: Simd>(simd: S, table: &mut DemeTable, epoch: &Epoch, random: &mut Random) -> bool {
    if !settle_sizes(simd, table, epoch, random) {
        return false;
    }
    let DemeTable { strains, keys, demes, offspring, drawn, sampler, width, .. } = table;
    offspring.born.clear(keys, *width);
    for strain in strains.iter_mut().filter(|strain| strain.is_present()) {
        strain.rates.follow(epoch, &strain.kinds);
    }
    breeding::breed(simd, offspring, strains, keys, epoch);
    offspring.born.keys.sort();
    drawn.resize(offspring.born.keys.len() * *width, Block::default());
    for ((_, leaving), arriving) in offspring.born.iter().zip(drawn.chunks_exact_mut(*width)) {
        migrate(simd, epoch, &demes.stays, leaving, arriving);
    }
    sampler.sample(simd, drawn, &demes.sizes, random);
    keep_occupied_rows(simd, table);
    true
}

/// Settles each deme's size, and tells whether any has anybody.
#[simd]
fn settle_sizes<S: Simd>(simd: S, table: &mut DemeTable, epoch: &Epoch, rng: &mut Random) -> bool {
    let DemeTable { demes: Demes { stays, ceilings, sizes, .. }, supplies, .. } = table;
    migrate(simd, epoch, stays, &supplies.by_deme, sizes);
    let mut anybody = false;
    for (size, ceiling) in sizes.iter_mut().zip(ceilings) {
        let (inflow, ceiling) = (size.load(simd), ceiling.load(simd));
        size.store(if epoch.model.grows() {
            // From this mean on, the chance to stay under the ceiling is below e^-500.
            let mean = (inflow * supplies.scale).min(ceiling * 4.0 + 1000.0);
            poissons(simd, mean, ROOT_ALLOWANCE * ROOT_ALLOWANCE, rng).min(ceiling)
        } else {
            inflow.simd_gt(0.0).select(ceiling, splat(simd, 0.0))
        });
        anybody |= size.load(simd).simd_gt(0.0).any_true();
    }
    anybody
}

/// Sets `arriving` to the sum over each deme's sources of the rate times what is `leaving` there.
#[inline(always)]
fn migrate<S: Simd>(
    simd: S,
    epoch: &Epoch,
    stays: &[Block],
    leaving: &[Block],
    arriving: &mut [Block],
) {
    let (routes, mut pool) = (epoch.routes(), splat(simd, 0.0));
    if let Some(mixing) = routes.mixing.as_ref().filter(|mixing| mixing.pooled > 0.0) {
        for one in leaving {
            pool += one.load(simd);
        }
        pool = splat(simd, pool.reduce_sum() * mixing.pooled);
    }
    for ((to, from), stays) in arriving.iter_mut().zip(leaving).zip(stays) {
        to.store(fma(from.load(simd), stays.load(simd), pool));
    }
    let (leaving, arriving) = (flat(leaving), flat_mut(arriving));
    let Some(Mixing { bands, .. }) = &routes.mixing else {
        for pool in &routes.pools {
            let sum: f64 = pool.sources.clone().map(|deme| leaving[deme as usize]).sum();
            pool.outlets.iter().for_each(|&(deme, rate)| arriving[deme as usize] += sum * rate);
        }
        return;
    };
    for band in bands {
        let sources = leaving[band.source..].iter().zip(&band.rates);
        for (to, (from, rate)) in arriving[band.destination..].iter_mut().zip(sources) {
            *to += from * rate;
        }
    }
}

/// Replaces each strain's counts with the rows that were drawn and have anybody.
#[simd]
fn keep_occupied_rows<S: Simd>(simd: S, table: &mut DemeTable) {
    let DemeTable { strains, keys, offspring, drawn, occupied, width, groups, classes, .. } = table;
    for strain in &mut *strains {
        strain.counts.levels.clear();
        strain.counts.cells.clear();
    }
    let mut rows = drawn.chunks_exact(*width);
    (*groups, *classes) = (0, 0);
    for own in offspring.born.keys.chunk_by(|&a, &b| keys.strain(a) == keys.strain(b)) {
        let counts = &mut strains[keys.strain(own[0])].counts;
        occupied.clear();
        occupied.resize(*width, 0);
        for (&key, row) in own.iter().zip(&mut rows) {
            let mut cells = 0;
            for (count, occupied) in row.iter().zip(&mut *occupied) {
                let lanes = count.load(simd).simd_gt(0.0).to_bitmask();
                *occupied |= lanes;
                cells += lanes.count_ones() as usize;
            }
            if cells > 0 {
                *classes += cells;
                counts.levels.extend((0..counts.loci).map(|locus| keys.level(key, locus)));
                counts.cells.extend_from_slice(row);
            }
        }
        *groups += occupied.iter().map(|lanes| lanes.count_ones() as usize).sum::<usize>();
    }
}
