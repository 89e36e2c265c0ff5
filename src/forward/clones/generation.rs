//! The clones of one generation, and their fitnesses.

use super::store::Store;
use crate::model::Epoch;
use crate::numeric::simd::*;
use crate::numeric::{Memo, Wide};
use std::ops::Range;

/// The clones of all groups, end to end.
#[derive(Debug, Default)]
pub struct Generation {
    /// The blocks of each clone's genome.
    pub rows: Vec<u32>,
    pub counts: Vec<f64>,
    /// The sum of each clone's levels.
    pub levels: Vec<f64>,
    /// Clones are numbered as they begin, and stand in that order within a group. The parts of one
    /// that has spread over several groups have the same number, and join when they meet.
    pub serials: Vec<u64>,
    /// Those that are not empty, by number.
    pub groups: Vec<Members>,
}

#[derive(Debug, Clone)]
pub struct Members {
    pub number: u32,
    pub clones: Range<usize>,
    /// The highest ln fitness, without any cost, and the sum of the `weights`.
    pub top: f64,
    pub total: f64,
}

/// For each clone, its ln fitness less the highest in its group, and its count times e to that.
#[derive(Debug, Default)]
pub struct Selection {
    pub gains: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Members {
    /// The sum of all individuals' fitnesses.
    pub fn weight(&self) -> Wide {
        if self.total > 0.0 { Wide::from(self.total) * Wide::exp(self.top) } else { Wide::ZERO }
    }
}

impl Generation {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.counts.clear();
        self.levels.clear();
        self.serials.clear();
        self.groups.clear();
    }

    /// Makes the clones that were added since the last group the group `number`.
    pub fn close_group(&mut self, number: u32) {
        let clones = self.groups.last().map_or(0, |last| last.clones.end)..self.counts.len();
        self.groups.push(Members { number, clones, top: 0.0, total: 0.0 });
    }

    /// The place of the group that has `clone`.
    pub fn place_of(&self, clone: usize) -> usize {
        self.groups.partition_point(|members| members.clones.end <= clone)
    }

    /// The rows of some clones, and the sums of their levels.
    pub fn genomes(&self, clones: &Range<usize>) -> (&[u32], &[f64]) {
        let per_row = self.rows.len() / self.counts.len();
        (&self.rows[clones.start * per_row..clones.end * per_row], &self.levels[clones.clone()])
    }

    /// Works out every clone's fitness under the laws of `epoch`.
    pub fn select(&mut self, store: &Store, epoch: &Epoch, isa: Isa, into: &mut Selection) {
        into.gains.resize(self.counts.len(), 0.0);
        into.weights.resize(self.counts.len(), 0.0);
        for place in 0..self.groups.len() {
            let Members { number, clones, .. } = self.groups[place].clone();
            let (fitness, gains) = (&epoch.law(number).fitness, &mut into.gains[clones.clone()]);
            let mut shared =
                store.sum_terms(&fitness.terms, terms_kept(epoch), self.genomes(&clones), gains);
            if let Some(curve) = &fitness.curve {
                let mut curve = Memo::new(gains.len(), |x| curve.at(x));
                gains.iter_mut().for_each(|gain| *gain = curve.at(shared + *gain));
                shared = 0.0;
            }
            let (counts, weights) = (&self.counts[clones.clone()], &mut into.weights[clones]);
            let (top, total) = dispatch!(isa, simd => weigh(simd, gains, counts, weights));
            (self.groups[place].top, self.groups[place].total) = (shared + top, total);
        }
    }
}

/// The terms whose sums are worth keeping: for each law, two seasons' and those of mutation.
pub fn terms_kept(epoch: &Epoch) -> usize {
    3 * epoch.laws().len()
}

/// Takes the highest of `gains` from all and fills `weights`. Returns that, and their sum.
#[simd]
fn weigh<S: Simd>(simd: S, gains: &mut [f64], counts: &[f64], weights: &mut [f64]) -> (f64, f64) {
    /// The vector's `exp` is accurate down to here.
    const LOWEST: f64 = -40.0;
    let (whole, rest) = gains.as_chunks::<LANES>();
    let mut top = splat(simd, rest.iter().copied().fold(f64::NEG_INFINITY, f64::max));
    for gains in whole {
        top = top.max(Floats::load_array_ref(simd, gains));
    }
    let top = top.reduce_max() + 0.0;
    if top == f64::NEG_INFINITY {
        return (top, 0.0);
    }
    // The last few clones are filled up with empty ones.
    let (done, mut last) = (gains.len() - rest.len(), [[top; LANES], [0.0; LANES], [0.0; LANES]]);
    last[0][..rest.len()].copy_from_slice(rest);
    last[1][..rest.len()].copy_from_slice(&counts[done..]);
    let [last_gains, last_counts, last_weights] = &mut last;
    let whole = gains.as_chunks_mut().0.iter_mut().zip(counts.as_chunks().0);
    let all =
        whole.zip(weights.as_chunks_mut().0).chain([((last_gains, &*last_counts), last_weights)]);
    let mut total = splat(simd, 0.0);
    for ((gains, counts), weights) in all {
        let gain = Floats::load_array_ref(simd, gains) - top;
        gain.store_array(gains);
        (math::exp(simd, gain.max(LOWEST)) * Floats::load_array_ref(simd, counts))
            .store_array(weights);
        if gain.simd_lt(LOWEST).any_true() {
            for lane in (0..LANES).filter(|&lane| gains[lane] < LOWEST) {
                weights[lane] = (Wide::exp(gains[lane]) * counts[lane].into()).to_f64();
            }
        }
        total += Floats::load_array_ref(simd, weights);
    }
    let rest = gains.len() - done;
    gains[done..].copy_from_slice(&last[0][..rest]);
    weights[done..].copy_from_slice(&last[2][..rest]);
    (top, total.to_array().iter().sum())
}
