//! The form for many loci: clones with counts, whose genomes are rows of shared blocks.
//!
//! Plain copies are one draw over the counts. Each mutant and each recombinant is made on its own,
//! and begins a clone, so a class may be several clones. One `Clones` holds all demes and strains.
//! Start at `step`, which goes through `flows.rs` and then `breeding.rs`.
//!
//! Parents are picked from an alias table. Planes are added to the blocks when a level needs them.
//! Every 64 generations the bases are moved up, and spare planes are dropped.

pub mod births;
mod blocks;
mod breeding;
mod flows;
mod generation;
mod hits;
mod observe;
mod saved;
pub mod splits;
mod store;
mod tags;
mod terms;

pub use blocks::Genomes;
pub use saved::Saved;
pub use store::too_large;

use crate::control::{Budget, Control, Reservation};
use crate::error::Result;
use crate::forward::OVERHEAD;
use crate::model::Epoch;
use crate::numeric::simd::Isa;
use crate::random::{CountSampler, Random};
use births::{Births, Copies};
use breeding::{Breeder, Workspace};
use flows::{Flow, Flows};
use generation::{Generation, Selection};
use splits::Splits;
use store::Store;

/// Generations between looks at whether the levels fit in fewer planes.
const TIGHTEN_EVERY: u64 = 64;

/// Clones are numbered in 32 bits.
const MOST_CLONES: f64 = 1e9;

#[derive(Debug)]
pub struct Clones {
    epoch: Epoch,
    present: Generation,
    selection: Selection,
    store: Store,
    next_serial: u64,
    /// Whether it has died out. It then keeps the last individuals that it had.
    pub is_gone: bool,
    /// If this is set, the next generation fills it.
    pub record: Option<Births>,
    splits: Option<Splits>,
    /// The generation before, whose memory the next one takes.
    spare: Generation,
    flows: Flows,
    workspace: Workspace,
    reservation: Reservation,
}

impl Clones {
    fn new(epoch: Epoch, mut present: Generation, store: Store) -> Self {
        let (mut selection, spare, flows, workspace, reservation) = Default::default();
        present.levels = store.sum_levels(&present.rows).collect();
        present.select(&store, &epoch, Isa::chosen().unwrap_or(Isa::plainest()), &mut selection);
        Self {
            splits: Splits::of(&epoch.model),
            next_serial: present.serials.iter().max().map_or(0, |last| last + 1),
            is_gone: false,
            record: None,
            epoch,
            present,
            selection,
            store,
            spare,
            flows,
            workspace,
            reservation,
        }
    }

    pub fn any_viable(&self) -> bool {
        !self.is_gone && self.present.groups.iter().any(|members| members.total > 0.0)
    }

    /// The last strain's fate if it is sealed: whether it is alone, or else lost.
    pub fn last_strain_won(&self) -> Option<bool> {
        self.epoch.model.last_strain_won(self.present.groups.iter().map(|members| members.number))
    }

    /// Makes the generation after `generation`, and returns its work. If that would have nobody it
    /// returns `None`. Then, and after an error, the clones are as they were.
    pub fn step(
        &mut self,
        generation: u64,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<Option<u64>> {
        let (stream, range) = (random.clone(), self.store.range());
        self.flows.draw(&self.present, &self.epoch, &mut CountSampler::new(isa, false, random))?;
        if self.copy_lone_clone() {
            if self.epoch.go_to(generation + 1) {
                self.present.select(&self.store, &self.epoch, isa, &mut self.selection);
            }
            return Ok(Some(2 * OVERHEAD));
        }
        let work = self.breed(isa, random, control).inspect_err(|_| {
            *random = stream;
            self.store.narrow(&self.present.rows, range);
        })?;
        if self.spare.groups.is_empty() {
            return Ok(None);
        }
        std::mem::swap(&mut self.present, &mut self.spare);
        self.epoch.go_to(generation + 1);
        if (generation + 1).is_multiple_of(TIGHTEN_EVERY) {
            self.store.tighten(&self.present.rows, self.epoch.law(0));
        } else {
            self.store.collect_if_due(&self.present.rows);
        }
        self.present.select(&self.store, &self.epoch, isa, &mut self.selection);
        let weighed = 4 * self.present.counts.len() + self.present.rows.len() / 4;
        // Each group's terms are compared with those that are known.
        let weighed = weighed + self.present.groups.len() * self.epoch.model.loci() / 16;
        Ok(Some(work + weighed as u64 + 4 * OVERHEAD * self.flows.all.len() as u64))
    }

    /// Gives the only clone its new count, if all its offspring are copies that stay. Tells whether.
    fn copy_lone_clone(&mut self) -> bool {
        let Generation { counts, groups, .. } = &mut self.present;
        let &[Flow { home, copies, mutants: 0.0, recombinants: 0.0, .. }] = &self.flows.all[..]
        else {
            return false;
        };
        if counts.len() > 1 || home != groups[0].number {
            return false;
        }
        (counts[0], groups[0].total, self.selection.weights[0]) = (copies, copies, copies);
        if let Some(record) = &mut self.record {
            record.copies.push(Copies { clone: 0, parent: 0, count: copies });
        }
        true
    }

    /// Makes the offspring of the flows in `spare`.
    fn breed(&mut self, isa: Isa, random: &mut Random, control: &mut Control) -> Result<u64> {
        self.reserve(&control.budget)?;
        self.spare.clear();
        self.workspace.begin(self.present.groups.len());
        let mut breeder = Breeder {
            parents: &self.present,
            selection: &self.selection,
            habits: &self.flows.habits,
            splits: self.splits.as_ref(),
            loci: self.epoch.model.loci(),
            strain_locus: self.epoch.model.strain_locus(),
            offspring: &mut self.spare,
            next_serial: self.next_serial,
            record: self.record.as_mut(),
            store: &mut self.store,
            room: &mut self.workspace,
            isa,
            random,
            control,
            work: 0,
        };
        self.flows
            .all
            .chunk_by(|a, b| a.home == b.home)
            .try_for_each(|flows| breeder.fill(flows))?;
        self.next_serial = breeder.next_serial;
        Ok(breeder.work)
    }

    /// Reserves the memory of the generation that the flows would make, but for its new blocks.
    fn reserve(&mut self, budget: &Budget) -> Result<()> {
        let (mut offspring, mut newborn) = (0.0, 0.0);
        for flow in &self.flows.all {
            newborn += flow.mutants + flow.recombinants;
            offspring += flow.copies.min(self.present.groups[flow.place].clones.len() as f64);
        }
        let (offspring, parents) = (offspring + newborn, self.present.counts.len() as f64);
        let each = 28.0 + 4.0 * self.store.blocks.per_row() as f64;
        let bytes = offspring * (each + 16.0) + parents * (each + Workspace::BYTES_PER_PARENT);
        // Most of the newborn will need a block as well.
        let with_blocks = bytes + newborn * 8.0 * self.store.blocks.stride() as f64;
        let fits = offspring <= MOST_CLONES
            && with_blocks <= budget.limit() as f64
            && self.reservation.grow(budget, 0.0, bytes).is_ok();
        if fits { Ok(()) } else { Err(too_large(with_blocks, budget)) }
    }
}
