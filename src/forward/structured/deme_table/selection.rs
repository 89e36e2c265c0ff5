//! The fitness of each cell of a deme table, and the supply of each deme and group.

use super::{Counts, DemeTable, Kinds, Strain};
use crate::model::Epoch;
use crate::numeric::Wide;
use crate::numeric::simd::*;

/// The ln fitness by which a viable class may trail the fittest of its strain, and the least supply
/// of a deme relative to the greatest. With sizes up to 1e40 and rates from 1e-100, floats then keep
/// every flow that could send 1e-18 of an individual.
const WIDEST_RANGE: f64 = 300.0;
const LEAST_SUPPLY: f64 = 1e-150;

/// One strain's counts times their fitnesses. Each kind has a unit of fitness, before any cost or payoff.
#[derive(Debug, Default)]
pub struct Weights {
    pub cells: Vec<Block>,
    pub totals: Vec<Block>,
    pub log_units: Vec<f64>,
    /// Row by row, the fitness under each kind's law.
    by_kind: Vec<Block>,
}

/// Weighs one strain, and tells whether floats can hold its fitnesses.
#[simd]
pub fn weigh<S: Simd>(
    simd: S,
    this: &mut Weights,
    counts: &Counts,
    kinds: &Kinds,
    epoch: &Epoch,
) -> bool {
    let Weights { cells, totals, log_units, by_kind } = this;
    let (len, first) = (kinds.groups.len(), &counts.levels[..counts.loci]);
    by_kind.resize((len * counts.len()).div_ceil(LANES), Block::default());
    log_units.clear();
    for (kind, &group) in kinds.groups.iter().enumerate() {
        // Without a curve fitness is taken from the first class, to stay precise at high levels.
        let (fitness, own) = (&epoch.law(group).fitness, &mut flat_mut(by_kind)[kind..]);
        let (plain, slopes) = (fitness.curve.is_none(), fitness.linear());
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for (row, (levels, _)) in counts.rows().enumerate() {
            let value = match slopes {
                Some(s) => s
                    .iter()
                    .zip(levels)
                    .zip(first)
                    .map(|((s, to), from)| s * (to - from) as f64)
                    .sum(),
                None if plain => fitness.between(first, levels),
                None => fitness.of(levels),
            };
            own[row * len] = value;
            if value > f64::NEG_INFINITY {
                (low, high) = (low.min(value), high.max(value));
            }
        }
        if high - low > WIDEST_RANGE || high == f64::INFINITY {
            return false;
        }
        let high = if high.is_finite() { high } else { 0.0 };
        (0..counts.len()).for_each(|row| own[row * len] -= high);
        log_units.push(if plain { fitness.of(first) + high } else { high });
    }
    for value in &mut *by_kind {
        value.store(exp_up_to_one(simd, value.load(simd)));
    }

    cells.resize(counts.cells.len(), Block::default());
    totals.clear();
    totals.resize(counts.width, Block::default());
    let rows = cells.chunks_exact_mut(counts.width).zip(counts.rows());
    for ((cells, (_, counts)), fitnesses) in rows.zip(flat(by_kind).chunks(len)) {
        for (vector, ((cell, count), total)) in
            cells.iter_mut().zip(counts).zip(&mut *totals).enumerate()
        {
            let weight = count.load(simd) * kinds.vector(simd, fitnesses, vector);
            cell.store(weight);
            total.store(total.load(simd) + weight);
        }
    }
    true
}

/// Computes e^x, but at most 1, and zero where floats end. Its rounding grows as that of x does.
#[inline(always)]
fn exp_up_to_one<S: Simd>(simd: S, x: Floats<S>) -> Floats<S> {
    x.simd_gt(-700.0).select(math::exp(simd, x.max(-700.0).min(0.0)), splat(simd, 0.0))
}

/// What each deme offers to the demes that it feeds: at fixed sizes 1 if anybody in it is viable,
/// and with growth its expected offspring, in units of `scale`.
#[derive(Debug, Default)]
pub struct Supplies {
    pub by_deme: Vec<Block>,
    pub scale: f64,
    /// For each deme, the highest ln unit among its strains, and the sum of its weights in that.
    log_units: Vec<Block>,
    totals: Vec<Block>,
    /// For payoffs: a row for each strain with its frequency in each deme.
    frequencies: Vec<Block>,
}

impl DemeTable {
    /// Weighs the groups for the next `step`, and tells whether floats can do that.
    pub fn select(&mut self, epoch: &Epoch, isa: Isa) -> bool {
        self.demes.follow(epoch);
        dispatch!(isa, simd => select(simd, self, epoch))
    }
}

#[simd]
fn select<S: Simd>(simd: S, table: &mut DemeTable, epoch: &Epoch) -> bool {
    let DemeTable { strains, supplies, demes, .. } = table;
    let Supplies { by_deme, log_units, totals, frequencies, .. } = supplies;
    if !epoch.payoffs().is_empty() {
        find_frequencies(simd, strains, demes.sizes.len(), frequencies);
    }
    for (row, value) in [(by_deme, 0.0), (&mut *log_units, f64::MIN), (&mut *totals, 0.0)] {
        row.clear();
        row.resize(demes.sizes.len(), Block([value; LANES]));
    }
    // The shares are at first the groups' ln units, and then their weights in their deme's unit.
    for strain in strains.iter_mut().filter(|strain| strain.is_present()) {
        let Strain { number, counts, kinds, weights, shares, .. } = strain;
        if !weigh(simd, weights, counts, kinds, epoch) {
            return false;
        }
        shares.resize(counts.width, Block::default());
        for (vector, (share, top)) in shares.iter_mut().zip(&mut *log_units).enumerate() {
            let mut unit = kinds.vector(simd, &weights.log_units, vector) - epoch.cost(*number);
            for (other, payoff) in epoch.payoffs().of(*number) {
                unit += frequencies[other as usize * counts.width + vector].load(simd) * payoff;
            }
            let viable = weights.totals[vector].load(simd).simd_gt(0.0);
            share.store(unit);
            top.store(top.load(simd).max(viable.select(unit, splat(simd, f64::MIN))));
        }
    }
    for Strain { weights, shares, .. } in strains.iter_mut().filter(|strain| strain.is_present()) {
        for (vector, (share, total)) in shares.iter_mut().zip(&mut *totals).enumerate() {
            let unit = exp_up_to_one(simd, share.load(simd) - log_units[vector].load(simd));
            share.store(unit * weights.totals[vector].load(simd));
            total.store(total.load(simd) + share.load(simd));
        }
    }
    if !epoch.model.grows() {
        for (supply, total) in supplies.by_deme.iter_mut().zip(&supplies.totals) {
            supply.store(total.load(simd).simd_gt(0.0).select(splat(simd, 1.0), splat(simd, 0.0)));
        }
    } else if !grow(simd, supplies, &demes.growths) {
        return false;
    }
    for Strain { shares, .. } in strains.iter_mut().filter(|strain| strain.is_present()) {
        for ((share, total), supply) in
            shares.iter_mut().zip(&supplies.totals).zip(&supplies.by_deme)
        {
            let within = share.load(simd) / total.load(simd).max(f64::MIN_POSITIVE);
            share.store(within * supply.load(simd));
        }
    }
    true
}

#[simd]
fn find_frequencies<S: Simd>(simd: S, strains: &[Strain], width: usize, rows: &mut Vec<Block>) {
    rows.resize(strains.len() * width, Block::default());
    for vector in 0..width {
        let mut size = splat(simd, 0.0);
        for (strain, row) in strains.iter().zip(rows.chunks_exact_mut(width)) {
            let mut own = splat(simd, 0.0);
            for counts in strain.counts.cells.chunks_exact(width) {
                own += counts[vector].load(simd);
            }
            row[vector].store(own);
            size += own;
        }
        for row in rows.chunks_exact_mut(width) {
            let frequency = row[vector].load(simd) / size.max(1.0);
            row[vector].store(frequency);
        }
    }
}

/// Works out the supplies under growth, and tells whether floats can hold them.
#[simd]
fn grow<S: Simd>(simd: S, supplies: &mut Supplies, growths: &[Block]) -> bool {
    let Supplies { by_deme, scale, log_units, totals, .. } = supplies;
    let highest = flat(log_units).iter().copied().fold(f64::MIN, f64::max);
    let (mut least, mut most) = (splat(simd, f64::MAX), splat(simd, 0.0));
    for (vector, supply) in by_deme.iter_mut().enumerate() {
        let (total, growth) = (totals[vector].load(simd), growths[vector].load(simd));
        let own = exp_up_to_one(simd, log_units[vector].load(simd) - highest) * total * growth;
        supply.store(own);
        least = total.min(growth).simd_gt(0.0).select(least.min(own), least);
        most = most.max(own);
    }
    let (least, most) = (least.reduce_min(), most.reduce_max().max(LEAST_SUPPLY));
    if least < LEAST_SUPPLY * most || most == f64::INFINITY {
        return false;
    }
    for supply in by_deme {
        supply.store(supply.load(simd) / most);
    }
    // At this limit the least flow fills any deme.
    *scale = (Wide::exp(highest) * most.into()).to_f64().min(1e300);
    true
}
