//! The lineages of one generation by class. Those in a class are exchangeable, so only the few to
//! which something happens are touched.

use super::genealogy::Individual;
use super::lineages::{Lineage, Lineages};
use super::trials::first_success;
use crate::population::replay::Snapshot;
use crate::random::Random;

/// The lineages in one class.
#[derive(Default)]
pub struct ClassLineages {
    pub levels: Vec<i64>,
    /// The number of its deme and strain.
    pub home: u32,
    /// The class's index in the snapshot at hand.
    pub class: usize,
    pub members: Vec<Lineage>,
}

impl ClassLineages {
    pub fn individual(&self, generation: u64) -> Individual<'_> {
        Individual { generation, group: self.home, levels: &self.levels }
    }

    /// A bound on the chance that a lineage coalesces with one of the others, among `size`
    /// individuals or more.
    pub fn coalescence_bound(&self, size: f64) -> f64 {
        (self.members.len().saturating_sub(1) as f64 / size).min(1.0)
    }

    /// Lets each lineage, from the last to the first, pick one of `size` individuals, and merges
    /// those that pick the same. Only a share `bound` of them is looked at, beginning after
    /// `passed`.
    pub fn coalesce(
        &mut self,
        (mut passed, bound): (Option<usize>, f64),
        size: f64,
        generation: u64,
        lineages: &mut Lineages,
        random: &mut Random,
    ) {
        let mut index = self.members.len();
        while let Some(failures) = passed {
            index -= failures + 1;
            // The lineages after this one are distinct individuals, and are numbered first.
            let picked = (random.uniform() * bound * size) as usize;
            if let Some(&lineage) = self.members[index + 1..].get(picked) {
                let other = self.members.swap_remove(index);
                lineages.merge(lineage, other, self.individual(generation));
            }
            passed = first_success(bound, index, random);
        }
    }
}

#[derive(Default)]
pub struct LineagesByClass {
    pub active: Vec<ClassLineages>,
    /// Empty ones, kept for their memory.
    spare: Vec<ClassLineages>,
    /// For each class of the snapshot, its place in `active`.
    places: Vec<Option<u32>>,
}

impl LineagesByClass {
    pub fn drop_empty(&mut self) {
        self.spare.extend(self.active.extract_if(.., |occupants| occupants.members.is_empty()));
    }

    /// Prepares for `of`.
    pub fn index(&mut self, snapshot: Snapshot) {
        self.places.clear();
        self.places.resize(snapshot.len(), None);
        for (place, occupants) in (0..).zip(&self.active) {
            self.places[occupants.class] = Some(place);
        }
    }

    /// The place in `active` of a class's class, which is begun if there is none.
    pub fn of(&mut self, snapshot: Snapshot, class: usize) -> usize {
        *self.places[class].get_or_insert_with(|| {
            let mut occupants = self.spare.pop().unwrap_or_default();
            snapshot.class(class).clone_into(&mut occupants.levels);
            occupants.class = class;
            occupants.home = snapshot.groups.get(class).copied().unwrap_or(0);
            self.active.push(occupants);
            self.active.len() as u32 - 1
        }) as usize
    }
}
