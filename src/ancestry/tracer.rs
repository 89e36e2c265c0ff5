//! Takes lineages back through the snapshots of a run, each under the law that held then.

use super::backward::BackwardPass;
use super::changes::Changes;
use super::genealogy::Genealogy;
use super::laws::Laws;
use super::origins::Origins;
use super::parents::{Parents, find_gains};
use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::model::{Epoch, Model};
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::population::replay::Snapshot;
use std::sync::Arc;

/// Follows a sample back through the snapshots that it is shown.
pub struct Tracer<'a> {
    pass: BackwardPass<'a>,
    reversal: Reversal,
}

enum Reversal {
    Unstructured(Box<Unstructured>),
    Structured(Box<Origins>),
}

/// The state of the backward pass through a population of one group.
struct Unstructured {
    laws: Laws,
    plain: Parents<f64>,
    wide: Parents<Wide>,
    log_size: f64,
    gains: Vec<f64>,
    /// If the population has had one class since some generation: that generation, and the levels.
    /// The lineages are taken through such a stretch when its beginning is known, so that no draw
    /// depends on how it was cut into snapshots. There are none under growth, where each size must
    /// be seen.
    monomorphic: Option<(u64, Vec<i64>)>,
}

impl<'a> Tracer<'a> {
    /// Begins a pass. `changes` is the mutation scheme of the model's `some_law`.
    pub fn new(
        model: &Arc<Model>,
        changes: Arc<Changes>,
        pass: BackwardPass<'a>,
        isa: Isa,
    ) -> Self {
        let law = model.some_law();
        let laws = Laws::new(Epoch::new(model.clone(), 0), changes.clone());
        let wide = || Parents::new(law.clone(), changes.clone(), isa);
        let reversal = if model.is_unstructured() {
            let largest = law.largest.finite().map_or(f64::INFINITY, Wide::ln);
            Reversal::Unstructured(Box::new(Unstructured {
                laws,
                plain: Parents::new(law.clone(), changes.clone(), isa),
                wide: wide(),
                log_size: largest.max(pass.founders.ln()),
                gains: Vec::new(),
                monomorphic: None,
            }))
        } else {
            Reversal::Structured(Origins::new(laws, [wide(), wide()]).into())
        };
        Self { pass, reversal }
    }

    /// Takes the snapshot before the last one shown.
    pub fn enter(&mut self, snapshot: Snapshot, control: &mut Control) -> Result<()> {
        match &mut self.reversal {
            Reversal::Unstructured(group) => group.enter(&mut self.pass, snapshot, control),
            Reversal::Structured(origins) => {
                origins.enter(snapshot, self.pass.now - 1);
                self.pass.step(&mut **origins, snapshot, control)?;
                self.pass.sample(snapshot, control)
            }
        }
    }

    /// Ends every lineage in generation 0. The reservation covers the result.
    pub fn finish(mut self, control: &mut Control) -> Result<(Genealogy, Reservation)> {
        if let Reversal::Unstructured(group) = &mut self.reversal {
            group.cross_monomorphic(&mut self.pass, control)?;
        }
        self.pass.finish(control)
    }
}

impl Unstructured {
    fn enter(
        &mut self,
        pass: &mut BackwardPass,
        snapshot: Snapshot,
        control: &mut Control,
    ) -> Result<()> {
        if let Some((first, levels)) = &mut self.monomorphic
            && levels == snapshot.levels
        {
            *first = snapshot.first;
            return Ok(());
        }
        self.cross_monomorphic(pass, control)?;
        let size;
        let mut snapshot = snapshot;
        if snapshot.len() == 1 && !self.laws.epoch.model.grows() {
            self.monomorphic = Some((snapshot.first, snapshot.levels.to_vec()));
            size = [pass.size(pass.now - 1)];
            snapshot.counts = &size;
        }
        self.set_law(pass.now - 1)?;
        if find_gains(self.plain.law(), snapshot, self.log_size, &mut self.gains) {
            self.plain.select(snapshot, &self.gains);
            pass.step(&mut self.plain, snapshot, control)?;
        } else {
            self.wide.select(snapshot, &self.gains);
            pass.step(&mut self.wide, snapshot, control)?;
        }
        pass.sample(snapshot, control)
    }

    /// Takes up the law of `generation`, and returns the first generation since which it held.
    fn set_law(&mut self, generation: u64) -> Result<u64> {
        let laws = &mut self.laws;
        laws.epoch.go_to(generation);
        laws.enter_epoch(&mut self.plain, 0)?;
        laws.enter_epoch(&mut self.wide, 0)?;
        Ok(laws.epoch.since())
    }

    fn cross_monomorphic(&mut self, pass: &mut BackwardPass, control: &mut Control) -> Result<()> {
        let Some((first, levels)) = self.monomorphic.take() else { return Ok(()) };
        let snapshot = Snapshot {
            first,
            loci: levels.len(),
            levels: &levels,
            counts: &[Wide::ONE],
            groups: &[],
        };
        while pass.now > first {
            let since = self.set_law(pass.now - 1)?;
            // Generation 0 is reached by a wait of its own, since its size may be far smaller.
            let end = pass.next_sample().max(first).max(since).max(u64::from(pass.now > 1));
            self.wide.select(snapshot, &[0.0]);
            pass.wait(end, &mut self.wide, snapshot, control)?;
            let size = [pass.size(pass.now)];
            pass.sample(Snapshot { counts: &size, ..snapshot }, control)?;
        }
        Ok(())
    }
}
