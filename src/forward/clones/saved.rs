//! Founds, saves and restores clones.

use super::generation::Generation;
use super::store::Store;
use super::{Clones, Genomes};
use crate::error::{Result, require};
use crate::model::Epoch;
use crate::model::classes::ClassesByGroup;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub genomes: Genomes,
    pub counts: Vec<f64>,
    serials: Vec<u64>,
    /// Each group's number, and how many of the clones are its own.
    groups: Vec<(u32, usize)>,
    extinct: bool,
}

impl Saved {
    pub fn bytes(&self) -> usize {
        self.genomes.bytes() + 16 * (self.counts.len() + self.groups.len())
    }

    /// The group of each clone.
    pub fn groups(&self) -> Vec<u32> {
        self.groups.iter().flat_map(|&(number, len)| std::iter::repeat_n(number, len)).collect()
    }
}

impl Clones {
    /// Begins from classes of one locus, whose levels are indices into `genomes`.
    pub fn found(epoch: Epoch, genomes: &Genomes, by_group: &ClassesByGroup) -> Self {
        let mut present = Generation::default();
        for (&number, founders) in by_group {
            for (index, count) in founders.sorted().iter() {
                present.rows.extend(genomes.row(index[0] as usize));
                present.counts.push(count.to_f64().max(f64::MIN_POSITIVE));
                present.serials.push(index[0] as u64);
            }
            present.close_group(number);
        }
        Self::new(epoch, present, Store::new(genomes.blocks.clone()))
    }

    pub fn genomes(&self) -> Genomes {
        Genomes::packed(&self.store.blocks, &self.present.rows)
    }

    pub fn counts(&self) -> &[f64] {
        &self.present.counts
    }

    /// The sum of each clone's levels.
    pub fn level_sums(&self) -> &[f64] {
        &self.present.levels
    }

    /// Each group's number, and where its clones end.
    pub fn group_ends(&self) -> Vec<(u32, u32)> {
        self.present.groups.iter().map(|one| (one.number, one.clones.end as u32)).collect()
    }

    pub fn save(&self) -> Saved {
        Saved {
            genomes: self.genomes(),
            counts: self.present.counts.clone(),
            serials: self.present.serials.clone(),
            groups: self.present.groups.iter().map(|one| (one.number, one.clones.len())).collect(),
            extinct: self.is_gone,
        }
    }

    pub fn restore(epoch: Epoch, saved: Saved) -> Result<Self> {
        const DAMAGED: &str = "the saved clones are damaged";
        let Saved { genomes, counts, serials, groups, extinct } = saved;
        genomes.check(epoch.model.loci(), counts.len())?.check(epoch.law(0))?;
        let fits = |&(number, len): &(u32, usize)| {
            (number as usize) < epoch.model.groups() && (1..=counts.len()).contains(&len)
        };
        require(
            counts.iter().all(|count| count.is_normal() && *count > 0.0)
                && serials.len() == counts.len()
                && serials.iter().all(|&serial| serial < 1 << 62)
                && groups.iter().all(fits)
                && groups.is_sorted_by(|a, b| a.0 < b.0)
                && groups.iter().map(|group| group.1).sum::<usize>() == counts.len(),
            DAMAGED,
        )?;
        let mut present = Generation { rows: genomes.rows, serials, ..Generation::default() };
        for (number, len) in groups {
            present.counts.extend(&counts[present.counts.len()..][..len]);
            present.close_group(number);
        }
        Ok(Self { is_gone: extinct, ..Self::new(epoch, present, Store::new(genomes.blocks)) })
    }
}
