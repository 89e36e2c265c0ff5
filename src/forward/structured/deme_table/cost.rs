//! Estimates whether a generation is quicker in a deme table or with the groups separate.

use super::rows::offspring_span;
use super::{DemeTable, Strain, span};
use crate::model::Epoch;
use crate::numeric::Wide;
use crate::numeric::simd::LANES;

/// The most cells times passes, which keeps a generation well under a second.
const MOST_WORK: f64 = 2e8;

/// The most keys, which keeps their indices to 40 MB.
const MOST_KEYS: usize = 1 << 21;

impl DemeTable {
    /// Plans the next generation, and returns its time here over that with the groups separate.
    pub fn cost(&mut self, epoch: &Epoch) -> f64 {
        let (model, law) = (&epoch.model, epoch.law(0));
        self.keys.fit(law, model.strains(), |locus| span(&self.strains, locus));
        // The classes that one parent's offspring can have, and the passes that make them.
        let (mut outcomes, mut passes) = (0.0f64, 0.0f64);
        for law in epoch.laws() {
            let chained = law.mutation.kernels().len() > 1;
            let (steps, splits) = (law.steps() as f64, law.two_parent_splits().unwrap_or(0) as f64);
            outcomes =
                if chained || law.may_recombine() { f64::INFINITY } else { outcomes.max(steps) };
            passes = passes.max(1.0 + (steps + 2.0 * splits) / 16.0);
        }
        let interbreed = model.strain_locus().is_some();
        passes *= if interbreed { 1.5 } else { 1.0 };
        let rows = |strain: &Strain| {
            let mating = if interbreed { &self.strains } else { std::slice::from_ref(strain) };
            let levels = (0..law.loci).map(|locus| {
                let parents = span(mating, locus);
                let (low, high) = offspring_span(law, locus, parents);
                (high - low + 1) as f64
            });
            let own = levels.product::<f64>().min(strain.counts.len() as f64 * outcomes);
            own * model.switches(strain.number).len() as f64
        };
        self.rows = self.present().map(rows).sum::<f64>().min(self.keys.count as f64);
        self.work = self.rows * passes * (self.width * LANES) as f64;
        if self.work > MOST_WORK || self.keys.count > MOST_KEYS {
            return f64::INFINITY;
        }
        if let Some(forced) = model.force_table() {
            return if forced { 0.0 } else { f64::INFINITY };
        }

        // In nanoseconds. A separate group mostly pays for offspring that migrate or switch.
        let (groups, classes, demes) =
            (self.groups as f64, self.classes as f64, f64::from(model.demes()));
        let row = 10.0 * passes + 2.0 * demes.min(epoch.laws().len() as f64);
        let in_table =
            self.work + row * self.rows + 8.0 * classes + 10.0 * self.strains.len() as f64;
        let size = law.largest.finite().map_or(0.0, Wide::to_f64) / demes;
        let migrants =
            size * epoch.routes().stays.iter().map(|stays| 1.0 - stays).sum::<f64>() / demes;
        let switches = self.present().any(|strain| model.switches(strain.number).len() > 1);
        let moving = if switches { 1.0 } else { (3.0 * migrants).min(1.0) };
        in_table / ((250.0 + 650.0 * moving) * groups + (16.0 + 140.0 * moving) * classes)
    }
}
