//! Sums of amounts by key.

use super::key::Key;

/// Keeps the keys in the order in which they first came, which decides their random numbers.
///
/// The index is a sparsely filled table with linear probing. A general hash map, which also has to
/// delete and to fill up, takes twice as long, and this is the list's innermost loop.
pub struct Sums<const W: usize> {
    /// Each slot is zero, or one more than a place in `keys`. Their number is a power of two.
    slots: Vec<u32>,
    pub keys: Vec<Key<W>>,
    pub amounts: Vec<f64>,
}

const SLOTS_PER_KEY: usize = 4;

impl<const W: usize> Sums<W> {
    /// The most that the index takes.
    pub const INDEX_BYTES_PER_KEY: f64 = (2 * SLOTS_PER_KEY * size_of::<u32>()) as f64;

    pub fn with_capacity(keys: usize) -> Self {
        let slots = vec![0; (SLOTS_PER_KEY * keys.max(4)).next_power_of_two()];
        Self { slots, keys: Vec::with_capacity(keys), amounts: Vec::with_capacity(keys) }
    }

    #[inline(always)]
    pub fn add(&mut self, key: Key<W>, amount: f64) {
        let mut slot = self.home(key);
        while let Some(place) = (self.slots[slot] as usize).checked_sub(1) {
            if self.keys[place] == key {
                self.amounts[place] += amount;
                return;
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        self.keys.push(key);
        self.amounts.push(amount);
        self.slots[slot] = self.keys.len() as u32;
        if SLOTS_PER_KEY * self.keys.len() > self.slots.len() {
            self.grow();
        }
    }

    #[inline(always)]
    fn home(&self, key: Key<W>) -> usize {
        let hash = key.iter().fold(0x243F_6A88_85A3_08D3, |state, &word| {
            let product = u128::from(state ^ word) * 0x9E37_79B9_7F4A_7C15;
            product as u64 ^ (product >> 64) as u64
        });
        hash as usize & (self.slots.len() - 1)
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = vec![0; 2 * self.slots.len()];
        for (place, &key) in (1..).zip(&self.keys) {
            let mut slot = self.home(key);
            while self.slots[slot] != 0 {
                slot = (slot + 1) & (self.slots.len() - 1);
            }
            self.slots[slot] = place;
        }
    }
}
