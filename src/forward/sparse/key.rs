//! A class's levels packed into a few words, so that copying, adding and hashing are cheap.

use crate::model::classes::Bounds;
use crate::model::law::Law;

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

    /// Reads `level` from a key of known length, which needs no check of bounds.
    #[inline(always)]
    pub fn level_in<const W: usize>(self, key: &Key<W>) -> i64 {
        self.origin + (key[self.word % W] >> self.shift & self.largest) as i64
    }

    /// The same field, with `zero` as its level 0.
    pub fn counted_from(self, zero: i64) -> Self {
        Self { origin: self.origin - zero, ..self }
    }

    /// The key with `level` here, and nothing elsewhere.
    #[inline(always)]
    pub fn key<const W: usize>(self, level: i64) -> Key<W> {
        let mut key = [0; W];
        self.put(&mut key, level);
        key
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
    /// 1, 2, 4 or `Law::MAX_LOCI`.
    pub words: usize,
}

impl Layout {
    /// Fields for classes within `bounds`, their mutants, and some way beyond.
    pub fn around(law: &Law, bounds: &Bounds) -> Self {
        let (mut fields, mut word, mut shift) = (Vec::new(), 0, 0);
        for (locus, &(low, high)) in bounds.iter().enumerate() {
            let (down, up) = law.reach(locus);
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
        let words = if word < 4 { (word + 1).next_power_of_two() } else { Law::MAX_LOCI };
        Self { fields, words }
    }

    /// The keys of classes whose `levels` lie end to end.
    pub fn keys(&self, levels: &[i64]) -> Vec<u64> {
        let mut keys = vec![0; levels.len() / self.fields.len() * self.words];
        for (key, levels) in keys.chunks_mut(self.words).zip(levels.chunks(self.fields.len())) {
            self.fields.iter().zip(levels).for_each(|(field, &level)| field.put(key, level));
        }
        keys
    }

    /// Whether every mutant of classes within `bounds` has a key.
    pub fn holds(&self, law: &Law, bounds: &Bounds) -> bool {
        self.fields.iter().zip(bounds).enumerate().all(|(locus, (field, (low, high)))| {
            let (down, up) = law.reach(locus);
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

/// Tables that work on all fields of a key at once.
pub struct Masks<const W: usize> {
    /// For each four loci, `Layout::mask` of each choice among them.
    fours: Vec<[Key<W>; 16]>,
    /// The highest bit of each field, and all its others.
    tops: Key<W>,
    rests: Key<W>,
}

impl<const W: usize> Masks<W> {
    pub fn new(layout: &Layout) -> Self {
        let four =
            |first: usize| std::array::from_fn(|choice| layout.mask((choice as u64) << first));
        let mut tops = [0; W];
        for field in &layout.fields {
            tops[field.word] |= (field.largest / 2 + 1) << field.shift;
        }
        let fours = (0..layout.fields.len()).step_by(4).map(four).collect();
        Self { fours, tops, rests: subtract(layout.mask(u64::MAX), tops) }
    }

    /// The loci whose bits are set in `loci` from `first`, and the others from `second`.
    #[inline(always)]
    pub fn spliced(&self, first: Key<W>, second: Key<W>, loci: u64) -> Key<W> {
        let parts =
            self.fours.iter().enumerate().map(|(i, four)| four[(loci >> (4 * i)) as usize % 16]);
        let mask = parts.fold([0; W], add);
        std::array::from_fn(|word| first[word] & mask[word] | second[word] & !mask[word])
    }

    /// The number of loci at which two keys differ.
    #[inline(always)]
    pub fn distance(&self, a: Key<W>, b: Key<W>) -> u32 {
        let in_word = |word: usize| {
            // Any difference in a field's lower bits carries into its highest.
            let (differs, rests) = (a[word] ^ b[word], self.rests[word]);
            ((((differs & rests) + rests) | differs) & self.tops[word]).count_ones()
        };
        (0..W).map(in_word).sum()
    }
}
