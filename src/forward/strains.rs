//! The strains of one deme, while they are in the table.

use crate::forward::observation::GroupObservation;
use crate::forward::structured::Structured;
use crate::forward::table::{Layout, Lone};
use crate::model::classes::ClassesByGroup;
use crate::model::{Epoch, Model};
use std::sync::Arc;

#[derive(Debug)]
pub struct Strains {
    pub epoch: Epoch,
    pub table: Box<Lone>,
}

impl Strains {
    /// The layout of the table, and the size of the generation after `generation`, if it serves them.
    pub fn layout(model: &Model, generation: u64) -> Option<(Layout, f64)> {
        let (layout, size) = (Layout::of(model)?, model.first_size(generation + 1).to_f64());
        (layout.room(size) > 0).then_some((layout, size))
    }

    /// Puts groups into a table, if they suit it.
    pub fn new(model: &Arc<Model>, generation: u64, groups: &ClassesByGroup) -> Option<Box<Self>> {
        let (layout, size) = Self::layout(model, generation)?;
        let suits = layout.suits(size, groups.iter().map(|(&strain, classes)| (strain, classes)));
        suits.then(|| Self::restore(Epoch::new(model.clone(), generation), groups))?
    }

    /// Puts groups into a table, if it can hold them.
    pub fn restore(epoch: Epoch, groups: &ClassesByGroup) -> Option<Box<Self>> {
        let mut table = Lone::new(Layout::of(&epoch.model)?, &epoch);
        let loaded = table.load(&epoch, groups.iter().map(|(&strain, classes)| (strain, classes)));
        loaded.then(|| Self { epoch, table }.into())
    }

    /// The same population out of the table.
    pub fn separate(&self, generation: u64) -> Structured {
        Structured::new(Epoch::new(self.epoch.model.clone(), generation), self.by_group())
    }

    /// The classes of each strain, in lexical order.
    pub fn by_group(&self) -> ClassesByGroup {
        let groups =
            (0..self.epoch.model.strains()).map(|at| (at, self.table.classes(at as usize)));
        groups.filter(|(_, classes)| !classes.counts.is_empty()).collect()
    }

    /// Observes each strain that has anybody, and writes the highest level at each locus to `lead`.
    pub fn observe_groups(&self, lead: &mut [i64]) -> Vec<GroupObservation> {
        let own = &mut [0; 3][..lead.len()];
        lead.fill(i64::MIN);
        let observe = |strain| {
            let seen = self.table.observe(strain, own);
            lead.iter_mut().zip(&*own).for_each(|(lead, own)| *lead = *own.max(lead));
            GroupObservation {
                group: strain as u32,
                count: self.table.size_of(strain).into(),
                log_mean_fitness: seen.log_mean_fitness,
                mean_mutations: seen.mean_mutations,
            }
        };
        let mut seen = Vec::from_iter(self.table.strains().map(observe));
        GroupObservation::charge(&mut seen, &self.epoch);
        seen
    }

    /// The last strain's fate if it is sealed: whether it is alone, or else lost.
    pub fn last_strain_won(&self) -> Option<bool> {
        self.epoch.model.last_strain_won(self.table.strains().map(|strain| strain as u32))
    }
}
