//! Makes the blocks of offspring, and reuses those that nobody has any more.
//!
//! No result depends on which number a block has, or on when blocks are collected.

use super::blocks::{Blocks, UNUSED, WORDS, planes_for};
use super::terms::{TermSums, same_bits};
use crate::control::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::model::law::{Law, Terms};
use crate::numeric::simd::*;
use std::hint::select_unpredictable;
use std::sync::Mutex;

#[derive(Debug)]
pub struct Store {
    pub blocks: Blocks,
    /// The sum of each block's offsets, and that of the bases.
    totals: Vec<f64>,
    base_total: f64,
    /// The sums of terms that differ between loci, which observing a population may add to.
    term_sums: Mutex<Vec<TermSums>>,
    free: Vec<u32>,
    /// The blocks that were in use after the last collection.
    kept: usize,
    mixed: Vec<Mixed>,
    reservation: Reservation,
}

/// A block of an offspring that has loci from two different blocks.
#[derive(Debug, Clone, Copy, Default)]
struct Mixed {
    slot: u32,
    parents: [u32; 2],
}

/// The error for clones that would take `bytes` or more.
pub fn too_large(bytes: f64, budget: &Budget) -> Error {
    Error::TooLarge(format!(
        "the clones of one replicate need {:.3} GB of memory or more, and the limit for this call \
         is {:.3} GB. Each mutant and each recombinant is a clone, so lower N, U or r, use fewer \
         loci, run fewer threads, or raise FISHERMULLER_MEMORY_GB.",
        bytes / 1e9,
        budget.limit() as f64 / 1e9,
    ))
}

impl Store {
    pub fn new(blocks: Blocks) -> Self {
        let (totals, term_sums, free, mixed, reservation) = Default::default();
        let kept = blocks.len();
        let mut this =
            Self { blocks, totals, base_total: 0.0, term_sums, free, kept, mixed, reservation };
        this.count_anew();
        this
    }

    fn count_anew(&mut self) {
        self.totals.clear();
        self.totals.extend((0..self.blocks.len() as u32).map(|id| self.blocks.total(id)));
        self.base_total =
            self.blocks.base.iter().map(|&base| i128::from(base)).sum::<i128>() as f64;
        self.term_sums = Mutex::default();
    }

    fn term_sums(&mut self) -> &mut Vec<TermSums> {
        self.term_sums.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn reserve(&mut self, blocks: usize, planes: usize, budget: &Budget) -> Result<()> {
        let each = 8 * (planes * self.blocks.words() + self.term_sums().len()) + 14;
        let bytes = blocks as f64 * each as f64;
        let fits = blocks < u32::MAX as usize && self.reservation.grow(budget, 0.0, bytes).is_ok();
        if fits { Ok(()) } else { Err(too_large(bytes, budget)) }
    }

    /// Sees that so many blocks are free.
    fn make_room(&mut self, wanted: usize, budget: &Budget) -> Result<()> {
        let len = self.totals.len();
        if self.free.len() < wanted {
            let new_len = len + wanted.max(len / 64);
            self.reserve(new_len, self.blocks.planes, budget)?;
            self.blocks.bits.resize(new_len * self.blocks.stride());
            self.totals.resize(new_len, 0.0);
            self.free.extend((len as u32..new_len as u32).rev());
        }
        Ok(())
    }

    /// Frees the blocks that `rows` lack, once enough have been made for that to pay.
    pub fn collect_if_due(&mut self, rows: &[u32]) {
        let made = self.totals.len() - self.free.len() - self.kept;
        if made >= self.kept.max(rows.len() / 4).min((1 << 19) + self.kept / 8) {
            self.collect(&self.blocks.places(rows));
        }
    }

    fn collect(&mut self, places: &[u16]) {
        self.free.resize(places.len(), 0);
        let mut free = 0;
        for (id, &place) in places.iter().enumerate().rev() {
            self.free[free] = id as u32;
            free += usize::from(place == UNUSED);
        }
        self.free.truncate(free);
        self.kept = places.len() - free;
        self.term_sums().iter_mut().for_each(|sums| sums.forget(places));
    }

    /// Measures the levels of `rows` from new bases, in as few planes as hold them. The room that
    /// is left lies on the side to which mutation under `law` can go.
    pub fn tighten(&mut self, rows: &[u32], law: &Law) {
        let places = self.blocks.places(rows);
        let (mut base, highest) = (self.blocks.lowest(&places), self.blocks.highest(&places));
        let widest = base.iter().zip(&highest).map(|(low, high)| high.abs_diff(*low)).max();
        let planes = planes_for(widest.unwrap_or(0)).unwrap_or(self.blocks.planes);
        for (locus, (low, high)) in base.iter_mut().zip(highest).enumerate().take(law.loci) {
            let (room, (down, up)) = ((1 << planes) - 1 - (high - *low), law.reach(locus));
            let below = if down == 0 { 0 } else { room / (1 + i64::from(up > 0)) };
            *low -= if law.mutation.sites_at(locus).is_some() { below.min(*low) } else { below };
        }
        self.recode(&places, base, planes);
    }

    fn recode(&mut self, places: &[u16], base: Vec<i64>, planes: usize) {
        if planes != self.blocks.planes || base != self.blocks.base {
            self.blocks.recode(places, base, planes);
            self.count_anew();
        }
        self.collect(places);
    }

    /// What widening changes: the first base, and the planes.
    pub fn range(&self) -> (i64, usize) {
        (self.blocks.base[0], self.blocks.planes)
    }

    /// Goes back to an earlier `range`, which holds `rows`.
    pub fn narrow(&mut self, rows: &[u32], (first, planes): (i64, usize)) {
        let base = self.blocks.base.iter().map(|base| base + (first - self.blocks.base[0]));
        self.recode(&self.blocks.places(rows), base.collect(), planes);
    }

    /// The sum of each genome's levels.
    pub fn sum_levels(&self, rows: &[u32]) -> impl Iterator<Item = f64> {
        let sum = |row: &[u32]| row.iter().map(|&id| self.totals[id as usize]).sum::<f64>();
        rows.chunks_exact(self.blocks.per_row()).map(move |row| self.base_total + sum(row))
    }

    /// Writes each genome's sum of `terms`, less a part that all share, which it returns. `levels`
    /// has the sums of their levels. The sums of `kept` other terms are remembered.
    pub fn sum_terms(
        &self,
        terms: &Terms,
        kept: usize,
        (rows, levels): (&[u32], &[f64]),
        sums: &mut [f64],
    ) -> f64 {
        if let Terms::Linear(s) = terms
            && same_bits(&s[1..], &s[..s.len() - 1])
        {
            let (s, first) = (s[0], levels[0]);
            sums.iter_mut().zip(levels).for_each(|(sum, level)| *sum = s * (level - first));
            return s * first;
        }
        let mut known = self.term_sums.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let place = known.iter().position(|known| known.is_of(terms)).unwrap_or_else(|| {
            known.truncate(kept - 1);
            known.insert(0, TermSums::new(terms, &self.blocks));
            0
        });
        known[place].sum(&self.blocks, rows, sums)
    }

    /// Writes the `offspring` of `couples` among `rows`. Each takes from its second parent where
    /// its mask has a one.
    pub fn splice(
        &mut self,
        isa: Isa,
        (rows, couples, masks): (&[u32], &[[u32; 2]], &[u64]),
        offspring: &mut [u32],
        budget: &Budget,
    ) -> Result<()> {
        self.make_room(offspring.len(), budget)?;
        if self.blocks.words() == 1 {
            dispatch!(isa, simd => splice::<_, 1>(simd, self, rows, couples, masks, offspring));
        } else {
            dispatch!(isa, simd => splice::<_, WORDS>(simd, self, rows, couples, masks, offspring));
        }
        Ok(())
    }

    /// Writes the `row` of an offspring that takes each locus from its own one of `parents`.
    pub fn gather(
        &mut self,
        (rows, parents): (&[u32], &[u32]),
        row: &mut [u32],
        budget: &Budget,
    ) -> Result<()> {
        self.make_room(row.len(), budget)?;
        let (stride, words, per_row) = (self.blocks.stride(), self.blocks.words(), row.len());
        let mut ids = [0; 64 * WORDS];
        for (place, parents) in parents.chunks(64 * WORDS).enumerate() {
            let ids = &mut ids[..parents.len()];
            for (id, &parent) in ids.iter_mut().zip(parents) {
                *id = rows[parent as usize * per_row + place];
            }
            let (new, bits) = (self.free[self.free.len() - 1], &mut *self.blocks.bits);
            for digit in 0..stride {
                let (first, mut word) = (bits[ids[0] as usize * stride + digit], 0);
                for (bit, &id) in ids.iter().skip(digit % words * 64).take(64).enumerate() {
                    word |= (bits[id as usize * stride + digit] ^ first) & 1 << bit;
                }
                bits[new as usize * stride + digit] = first ^ word;
            }
            row[place] =
                if self.blocks.block(new) == self.blocks.block(ids[0]) { ids[0] } else { new };
            if row[place] == new {
                self.totals[new as usize] = self.blocks.total(new);
                self.free.pop();
            }
        }
        Ok(())
    }

    /// Changes the level of `row` at `locus`. The block is copied first, unless it is the row's `own`.
    #[inline]
    pub fn change(
        &mut self,
        row: &mut [u32],
        (locus, step): (usize, i64),
        own: bool,
        budget: &Budget,
    ) -> Result<()> {
        let mut offset = self.blocks.offset(row, locus) + step;
        while offset >> self.blocks.planes != 0 {
            let planes = planes_for(1 << self.blocks.planes)?;
            self.reserve(self.totals.len(), planes, budget)?;
            self.blocks.widen(offset < 0);
            self.count_anew();
            offset = self.blocks.offset(row, locus) + step;
        }
        let (place, word, bit) = Blocks::locate(locus);
        let (stride, words, old) = (self.blocks.stride(), self.blocks.words(), row[place] as usize);
        if !own {
            self.make_room(1, budget)?;
            row[place] = self.free.pop().unwrap_or_default();
            let new = row[place] as usize;
            self.blocks.bits.copy_within(old * stride..(old + 1) * stride, new * stride);
        }
        let new = row[place] as usize;
        for plane in 0..self.blocks.planes {
            let digit = &mut self.blocks.bits[new * stride + plane * words + word];
            *digit = *digit & !(1 << bit) | (offset as u64 >> plane & 1) << bit;
        }
        self.totals[new] = self.totals[old] + step as f64;
        Ok(())
    }
}

/// Reads `values` and drops them, which brings them into the cache. In so short a loop many reads
/// wait for memory at once.
#[inline(always)]
pub fn fetch(values: impl Iterator<Item = u64>) {
    std::hint::black_box(values.fold(0, |all, value| all ^ value));
}

/// Goes in passes without branches: over the rows, and then over the blocks that are mixed.
#[simd]
fn splice<S: Simd, const W: usize>(
    simd: S,
    store: &mut Store,
    rows: &[u32],
    couples: &[[u32; 2]],
    masks: &[u64],
    offspring: &mut [u32],
) {
    let _ = simd;
    let Store { blocks, totals, free, mixed, .. } = store;
    let totals = &mut totals[..];
    let (per_row, planes, masks) = (blocks.per_row(), blocks.planes, masks.as_chunks::<W>().0);
    mixed.resize(mixed.len().max(offspring.len()), Mixed::default());
    for start in (0..per_row).step_by(16) {
        fetch(
            couples
                .as_flattened()
                .iter()
                .map(|&parent| rows[parent as usize * per_row + start].into()),
        );
    }
    let (mut slot, mut len, mixed) = (0, 0, &mut mixed[..]);
    for couple in couples {
        let [first, second] = couple.map(|parent| &rows[parent as usize * per_row..][..per_row]);
        for (&first, &second) in first.iter().zip(second) {
            let mask = &masks[slot];
            let (any, all) = mask.iter().fold((0, u64::MAX), |(any, all), m| (any | m, all & m));
            offspring[slot] = select_unpredictable(any == 0, first, second);
            mixed[len] = Mixed { slot: slot as u32, parents: [first, second] };
            len += usize::from((any != 0) & (all != u64::MAX) & (first != second));
            slot += 1;
        }
    }

    let (bits, fresh) = (blocks.bits.as_chunks_mut::<W>().0, free.len() - len);
    let ends =
        |id: u32| bits[id as usize * planes][0] ^ bits[id as usize * planes + planes - 1][W - 1];
    fetch(mixed[..len].iter().map(|one| ends(one.parents[0]) ^ ends(one.parents[1])));
    fetch(free[fresh..].iter().map(|&id| ends(id)));
    for (&Mixed { slot, parents }, &new) in mixed[..len].iter().zip(&free[fresh..]) {
        let mask = masks[slot as usize];
        let (mut unlike_first, mut unlike_second, mut ones) = ([0; W], [0; W], [0; W]);
        for plane in (0..planes).rev() {
            let [first, second] = parents.map(|id| bits[id as usize * planes + plane]);
            let mut blend = [0; W];
            for word in 0..W {
                let differing = first[word] ^ second[word];
                blend[word] = first[word] ^ differing & mask[word];
                unlike_first[word] |= differing & mask[word];
                unlike_second[word] |= differing & !mask[word];
                ones[word] = 2 * ones[word] + i64::from(blend[word].count_ones());
            }
            bits[new as usize * planes + plane] = blend;
        }
        totals[new as usize] = ones.iter().sum::<i64>() as f64;
        let none = |words: [u64; W]| words.into_iter().fold(0, |any, word| any | word) == 0;
        let id = select_unpredictable(none(unlike_second), parents[1], new);
        offspring[slot as usize] = select_unpredictable(none(unlike_first), parents[0], id);
    }

    // A blend that equals a parent's block was not needed.
    let mut left = fresh;
    for (place, one) in (fresh..).zip(&mixed[..len]) {
        let new = free[place];
        free[left] = new;
        left += usize::from(offspring[one.slot as usize] != new);
    }
    free.truncate(left);
}
