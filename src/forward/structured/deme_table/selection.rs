//! The fitness of each cell of a deme table, and the supply of each deme.

use super::{Counts, DemeTable};
use crate::forward::structured::apportion::supply;
use crate::model::Epoch;
use crate::model::law::Law;
use crate::numeric::simd::*;
use crate::numeric::{Memo, Wide};

/// The ln fitness by which a viable class may trail the fittest, and the least supply of a deme
/// relative to the greatest. With sizes up to 1e40 and rates from 1e-100, floats then keep every
/// flow that could send 1e-18 of an individual.
const WIDEST_RANGE: f64 = 300.0;
const LEAST_SUPPLY: f64 = 1e-150;

#[derive(Debug, Default)]
pub struct Selection {
    /// Row by row, each kind of deme's fitness relative to its unit, and the ln of those units.
    by_kind: Vec<f64>,
    pub log_units: Vec<f64>,
    /// The same by deme, if there are several kinds.
    by_deme: Vec<Block>,
    /// For each deme, the sum of its relative fitnesses, and its supply relative to `scale`.
    pub totals: Vec<Block>,
    pub supplies: Vec<Block>,
    pub scale: Option<Wide>,
    wide_supplies: Vec<Wide>,
}

impl Selection {
    /// Works out the fitnesses, and tells whether floats can hold them.
    pub fn find_fitnesses(&mut self, table: &Counts, epoch: &Epoch) -> bool {
        let (kinds, rows) = (epoch.laws().len(), table.levels.len() / table.loci);
        self.by_kind.resize(kinds * rows, 0.0);
        self.log_units.clear();
        let mut exp = Memo::new(kinds * rows / 4, libm::exp);
        for (kind, law) in epoch.laws().enumerate() {
            let (origin, gain) = gains(law, &table.levels[..table.loci]);
            let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
            for (row, levels) in table.levels.chunks_exact(table.loci).enumerate() {
                let value = gain(levels);
                self.by_kind[row * kinds + kind] = value;
                if value > f64::NEG_INFINITY {
                    (low, high) = (low.min(value), high.max(value));
                }
            }
            if high - low > WIDEST_RANGE || high == f64::INFINITY {
                return false;
            }
            let high = if high.is_finite() { high } else { 0.0 };
            self.by_kind[kind..]
                .iter_mut()
                .step_by(kinds)
                .for_each(|value| *value = exp.at(*value - high));
            self.log_units.push(origin + high);
        }
        self.by_deme.resize(if kinds > 1 { table.counts.len() } else { 0 }, Block::default());
        for (row, by_kind) in self.by_deme.chunks_mut(table.width).zip(self.by_kind.chunks(kinds)) {
            for (deme, weight) in (0..table.demes as u32).zip(flat_mut(row)) {
                *weight = by_kind[epoch.model.kind_of(deme)];
            }
        }
        true
    }

    /// The relative fitnesses of one vector of a row.
    #[inline(always)]
    pub fn weights<S: Simd>(&self, simd: S, row: usize, width: usize, vector: usize) -> Floats<S> {
        if self.by_deme.is_empty() {
            splat(simd, self.by_kind[row])
        } else {
            self.by_deme[row * width + vector].load(simd)
        }
    }

    /// Works out the supplies from the totals, and tells whether floats can hold them.
    fn find_supplies(&mut self, demes: usize, epoch: &Epoch) -> bool {
        self.supplies.clear();
        self.supplies.resize(self.totals.len(), Block::default());
        let (totals, supplies) = (&flat(&self.totals)[..demes], flat_mut(&mut self.supplies));
        if !epoch.model.grows() {
            self.scale = None;
            supplies.iter_mut().zip(totals).for_each(|(one, &total)| *one = f64::from(total > 0.0));
            return true;
        }
        let units: Vec<_> =
            self.log_units.iter().map(|unit| Wide::exp(unit - epoch.cost(0))).collect();
        let own = |(deme, &total): (u32, &f64)| {
            supply(epoch.growth(deme), units[epoch.model.kind_of(deme)] * total.into())
        };
        self.wide_supplies.clear();
        self.wide_supplies.extend((0..).zip(totals).map(own));
        let most = self.wide_supplies.iter().copied().fold(Wide::ZERO, Wide::max);
        self.scale = Some(most);
        supplies.iter_mut().zip(&self.wide_supplies).filter(|one| !one.1.is_zero()).all(
            |(share, &own)| {
                *share = (own / most).to_f64();
                *share >= LEAST_SUPPLY
            },
        )
    }
}

/// An ln fitness, and that of any class over it. Without a curve it is that of the `first` class,
/// so that differences stay precise at high levels.
fn gains<'a>(law: &'a Law, first: &'a [i64]) -> (f64, impl Fn(&[i64]) -> f64 + 'a) {
    let plain = law.fitness.curve.is_none();
    let gain = move |levels: &[i64]| {
        if plain { law.fitness.between(first, levels) } else { law.fitness.of(levels) }
    };
    (if plain { law.fitness.of(first) } else { 0.0 }, gain)
}

impl DemeTable {
    /// Weighs the demes for the next `step`, and tells whether floats can do that.
    pub fn select(&mut self, epoch: &Epoch, isa: Isa) -> bool {
        let Self { table, selection, .. } = self;
        if !selection.find_fitnesses(table, epoch) {
            return false;
        }
        dispatch!(isa, simd => sum_weights(simd, table, selection));
        selection.find_supplies(table.demes, epoch)
    }
}

#[simd]
fn sum_weights<S: Simd>(simd: S, table: &Counts, selection: &mut Selection) {
    let mut totals = std::mem::take(&mut selection.totals);
    totals.clear();
    totals.resize(table.width, Block::default());
    for (row, (_, counts)) in table.rows().enumerate() {
        for (vector, (total, count)) in totals.iter_mut().zip(counts).enumerate() {
            let weights = selection.weights(simd, row, table.width, vector);
            total.store(math::fma(count.load(simd), weights, total.load(simd)));
        }
    }
    selection.totals = totals;
}
