//! The laws of a timeline, each with its mutation scheme read backwards.

use super::changes::Changes;
use super::parents::Parents;
use crate::error::Result;
use crate::model::Epoch;
use crate::model::law::Mutation;
use crate::random::Weight;
use std::sync::Arc;

/// The mutation schemes that are remembered.
const KEPT: usize = 256;

pub struct Laws {
    pub epoch: Epoch,
    known: Vec<(Arc<Mutation>, Arc<Changes>)>,
}

impl Laws {
    /// Begins with `first`, the mutation scheme of the timeline's first law.
    pub fn new(epoch: Epoch, first: Arc<Changes>) -> Self {
        Self { known: vec![(epoch.model.some_law().mutation.clone(), first)], epoch }
    }

    /// Brings `parents` under the present law of `group`.
    pub fn enter_epoch<W: Weight>(&mut self, parents: &mut Parents<W>, group: u32) -> Result<()> {
        let law = self.epoch.law(group);
        if Arc::ptr_eq(law, parents.law()) {
            return Ok(());
        }
        parents.set_law(law.clone(), self.changes(group)?);
        Ok(())
    }

    /// The present mutation scheme of `group`.
    pub fn changes(&mut self, group: u32) -> Result<Arc<Changes>> {
        let law = self.epoch.law(group);
        if let Some(known) = self.known.iter().find(|known| Arc::ptr_eq(&known.0, &law.mutation)) {
            return Ok(known.1.clone());
        }
        let changes = Arc::new(Changes::new(law)?);
        self.known.truncate(KEPT - 1);
        self.known.push((law.mutation.clone(), changes.clone()));
        Ok(changes)
    }
}
