//! A class's levels packed into a few words, so that copying, adding and hashing are cheap.

use crate::classes::Bounds;
use crate::model::Model;
use hashbrown::HashTable;

/// One bit field per locus. Keys add word by word, which adds the fields as long as each sum stays
/// in its range; a step down borrows from its neighbour and gives it back when it is added.
pub type Key<const W: usize> = [u64; W];

#[inline(always)]
pub fn add<const W: usize>(a: Key<W>, b: Key<W>) -> Key<W> {
    std::array::from_fn(|word| a[word].wrapping_add(b[word]))
}

#[inline(always)]
pub fn subtract<const W: usize>(a: Key<W>, b: Key<W>) -> Key<W> {
    std::array::from_fn(|word| a[word].wrapping_sub(b[word]))
}

#[inline(always)]
pub fn masked<const W: usize>(key: Key<W>, mask: Key<W>) -> Key<W> {
    std::array::from_fn(|word| key[word] & mask[word])
}

/// Where one locus lies in a key.
#[derive(Debug, Clone, Copy)]
pub struct Field {
    word: usize,
    shift: u32,
    largest: u64,
    /// The level that the value 0 stands for.
    origin: i64,
}

impl Field {
    #[inline(always)]
    pub fn level(self, key: &[u64]) -> i64 {
        self.origin + (key[self.word] >> self.shift & self.largest) as i64
    }

    /// Adds `by` levels.
    #[inline(always)]
    pub fn step(self, key: &mut [u64], by: i64) {
        key[self.word] = key[self.word].wrapping_add((by as u64) << self.shift);
    }

    /// Sets an empty field.
    #[inline(always)]
    pub fn put(self, key: &mut [u64], level: i64) {
        self.step(key, level - self.origin);
    }
}

/// The fields of all loci. No result depends on it, so it is not part of a saved state.
#[derive(Debug, Default)]
pub struct Layout {
    pub fields: Vec<Field>,
    /// 1, 2, 4 or `Model::MAX_LOCI`.
    pub words: usize,
}

impl Layout {
    /// Fields for classes within `bounds`, their mutants, and some way beyond.
    pub fn around(model: &Model, bounds: &Bounds) -> Self {
        let (mut fields, mut word, mut shift) = (Vec::new(), 0, 0);
        for (locus, &(low, high)) in bounds.iter().enumerate() {
            let (down, up) = model.reach(locus);
            let needed = (high + up - low - down) as u64;
            let bits = (needed + needed / 2 + 2).ilog2() + 1;
            if shift + bits > u64::BITS {
                (word, shift) = (word + 1, 0);
            }
            let largest = (1 << bits) - 1;
            let behind = if down < 0 { (largest - needed) / 2 } else { 0 };
            fields.push(Field { word, shift, largest, origin: low + down - behind as i64 });
            shift += bits;
        }
        let words = if word < 4 { (word + 1).next_power_of_two() } else { Model::MAX_LOCI };
        Self { fields, words }
    }

    /// Whether every mutant of classes within `bounds` has a key.
    pub fn holds(&self, model: &Model, bounds: &Bounds) -> bool {
        self.fields.iter().zip(bounds).enumerate().all(|(locus, (field, (low, high)))| {
            let (down, up) = model.reach(locus);
            low + down >= field.origin && (high + up - field.origin) as u64 <= field.largest
        })
    }

    /// The fields of the loci whose bits are set in `loci`.
    #[inline]
    pub fn mask<const W: usize>(&self, loci: u64) -> Key<W> {
        let mut mask = [0; W];
        for (locus, field) in self.fields.iter().enumerate() {
            mask[field.word] |= (field.largest << field.shift) * (loci >> locus & 1);
        }
        mask
    }
}

/// Sums amounts by key, and keeps the keys in the order in which they first came.
#[derive(Default)]
pub struct Sums<const W: usize> {
    places: HashTable<u32>,
    pub keys: Vec<Key<W>>,
    pub amounts: Vec<f64>,
}

impl<const W: usize> Sums<W> {
    pub fn with_capacity(keys: usize) -> Self {
        let places = HashTable::with_capacity(keys);
        Self { places, keys: Vec::with_capacity(keys), amounts: Vec::with_capacity(keys) }
    }

    #[inline(always)]
    pub fn add(&mut self, key: Key<W>, amount: f64) {
        let Self { places, keys, amounts } = self;
        match places.find(hash(&key), |&place| keys[place as usize] == key) {
            Some(&place) => amounts[place as usize] += amount,
            None => {
                places.insert_unique(hash(&key), keys.len() as u32, |&p| hash(&keys[p as usize]));
                keys.push(key);
                amounts.push(amount);
            }
        }
    }
}

#[inline(always)]
fn hash(key: &[u64]) -> u64 {
    key.iter().fold(0x243F_6A88_85A3_08D3, |state, &word| {
        let product = u128::from(state ^ word) * 0x9E37_79B9_7F4A_7C15;
        product as u64 ^ (product >> 64) as u64
    })
}
