//! The record of how each clone of a generation came from the one before.

use super::splits::Seed;

/// Clones are numbered through all groups of their generation. Each is made of `copies`, or else
/// is one newborn of a batch.
#[derive(Debug, Default)]
pub struct Births {
    /// By clone.
    pub copies: Vec<Copies>,
    pub batches: Vec<Batch>,
    pub parents: Vec<u32>,
    /// By clone, and then by locus.
    pub changes: Vec<Change>,
}

/// Individuals of `clone` that are unchanged copies of those of `parent`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Copies {
    pub clone: u32,
    pub parent: u32,
    pub count: f64,
}

/// Mutants or recombinants, each of which begins a clone.
#[derive(Debug)]
pub struct Batch {
    pub clones: std::ops::Range<u32>,
    /// Where their parents begin in `parents`, and how many each has.
    pub parents: usize,
    pub each: usize,
    /// That of their splits, if they have two parents.
    pub seed: Option<Seed>,
}

/// How a newborn's level at a locus differs from that of the parent which gave it.
#[derive(Debug, Clone, Copy)]
pub struct Change {
    pub clone: u32,
    pub locus: u32,
    pub step: i64,
}

impl Births {
    pub fn clear(&mut self) {
        self.copies.clear();
        self.batches.clear();
        self.parents.clear();
        self.changes.clear();
    }

    pub fn shrink(&mut self) {
        self.copies.shrink_to_fit();
        self.batches.shrink_to_fit();
        self.parents.shrink_to_fit();
        self.changes.shrink_to_fit();
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&*self.copies)
            + size_of_val(&*self.batches)
            + size_of_val(&*self.parents)
            + size_of_val(&*self.changes)
    }
}
