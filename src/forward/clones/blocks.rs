//! Genomes as rows of shared blocks.
//!
//! A block holds the levels of 256 neighbouring loci, or of all if there are at most 64. A level is
//! its locus's base plus an offset, and a block has one plane for each binary digit of the offsets.
//! So a crossover is one mask on a few words, and a sum of levels is a count of bits.

use crate::error::{Error, Result, require};
use crate::model::classes::Classes;
use crate::numeric::{AlignedWords, Wide, set_bits};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

/// The words in a plane, unless one holds the genome.
pub const WORDS: usize = 4;

/// With more, a sum of offsets could lose digits.
const MOST_PLANES: usize = 44;

/// The place of a block that no genome has.
pub const UNUSED: u16 = u16::MAX;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Blocks {
    /// For each locus. Those that only fill up the last block have the level 0.
    pub base: Vec<i64>,
    pub planes: usize,
    /// Block by block, and plane by plane from the lowest digit.
    pub bits: AlignedWords,
}

/// The loci of a genome, with those that fill up its last block.
pub fn padded(loci: usize) -> usize {
    if loci <= 64 { 64 } else { loci.next_multiple_of(64 * WORDS) }
}

/// The planes that offsets up to `largest` need.
pub fn planes_for(largest: u64) -> Result<usize> {
    let planes = largest.max(1).ilog2() as usize + 1;
    let why = "with many loci, the levels at one locus may differ by 1e13 at most";
    if planes <= MOST_PLANES { Ok(planes) } else { Err(Error::TooLarge(why.into())) }
}

impl Blocks {
    /// The words in a plane.
    #[inline(always)]
    pub fn words(&self) -> usize {
        WORDS.min(self.base.len() / 64)
    }

    /// The blocks in a genome.
    #[inline(always)]
    pub fn per_row(&self) -> usize {
        self.base.len().div_ceil(64 * WORDS)
    }

    /// The words in a block.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.planes * self.words()
    }

    pub fn len(&self) -> usize {
        self.bits.len() / self.stride()
    }

    #[inline(always)]
    pub fn block(&self, id: u32) -> &[u64] {
        &self.bits[id as usize * self.stride()..][..self.stride()]
    }

    /// The place in a row of the block with `locus`, its word in a plane, and its bit.
    #[inline(always)]
    pub fn locate(locus: usize) -> (usize, usize, usize) {
        (locus / (64 * WORDS), locus / 64 % WORDS, locus % 64)
    }

    #[inline(always)]
    pub fn offset(&self, row: &[u32], locus: usize) -> i64 {
        let (place, word, bit) = Self::locate(locus);
        self.read(self.block(row[place]), word, bit)
    }

    #[inline(always)]
    pub fn read(&self, block: &[u64], word: usize, bit: usize) -> i64 {
        let digit = |plane: usize| (block[plane * self.words() + word] >> bit & 1) << plane;
        (0..self.planes).map(digit).sum::<u64>() as i64
    }

    /// The sum of a block's offsets.
    #[inline(always)]
    pub fn total(&self, id: u32) -> f64 {
        let ones =
            |plane: &[u64]| plane.iter().map(|word| i64::from(word.count_ones())).sum::<i64>();
        let planes = self.block(id).chunks_exact(self.words()).rev();
        planes.fold(0, |total, plane| 2 * total + ones(plane)) as f64
    }

    /// Adds a block's offsets to `levels`, which begin with its first locus.
    pub fn add_offsets(&self, block: &[u64], levels: &mut [i64]) {
        for (plane, words) in block.chunks_exact(self.words()).enumerate() {
            for (word, &bits) in words.iter().enumerate() {
                for bit in set_bits(bits) {
                    if let Some(level) = levels.get_mut(64 * word + bit) {
                        *level += 1 << plane;
                    }
                }
            }
        }
    }

    /// Writes the levels of a genome's first loci.
    pub fn levels(&self, row: &[u32], levels: &mut [i64]) {
        levels.copy_from_slice(&self.base[..levels.len()]);
        for (&id, levels) in row.iter().zip(levels.chunks_mut(64 * WORDS)) {
            self.add_offsets(self.block(id), levels);
        }
    }

    /// For each block, its place in the `rows` that have it, or else `UNUSED`.
    pub fn places(&self, rows: &[u32]) -> Vec<u16> {
        let mut places = vec![UNUSED; self.len()];
        for row in rows.chunks_exact(self.per_row()) {
            (0..).zip(row).for_each(|(place, &id)| places[id as usize] = place);
        }
        places
    }

    /// The classes of `rows`, in their order.
    pub fn classes(
        &self,
        loci: usize,
        rows: &[u32],
        counts: impl Iterator<Item = Wide>,
    ) -> Classes {
        let counts = Vec::from_iter(counts);
        let mut levels = vec![0; loci * counts.len()];
        let rows = rows.chunks(self.per_row());
        rows.zip(levels.chunks_mut(loci)).for_each(|(row, levels)| self.levels(row, levels));
        Classes { loci, levels, counts }
    }

    /// The lowest level at each locus, among the blocks that have `places`.
    pub fn lowest(&self, places: &[u16]) -> Vec<i64> {
        self.extremes(places, u64::MAX)
    }

    pub fn highest(&self, places: &[u16]) -> Vec<i64> {
        self.extremes(places, 0)
    }

    /// The levels whose offsets are highest when their digits are turned by `flip`.
    fn extremes(&self, places: &[u16], flip: u64) -> Vec<i64> {
        let (stride, words) = (self.stride(), self.words());
        let mut highest = vec![0; self.per_row() * stride];
        let blocks = self.bits.chunks_exact(stride).zip(places);
        for (block, &place) in blocks.filter(|(_, place)| **place != UNUSED) {
            let highest = &mut highest[usize::from(place) * stride..][..stride];
            for word in 0..words {
                let digits = (0..self.planes).map(|plane| plane * words + word);
                let above = digits.clone().fold(0, |above, digit| {
                    let own = block[digit] ^ flip;
                    own & !highest[digit] | above & !(own ^ highest[digit])
                });
                if above != 0 {
                    digits.for_each(|d| highest[d] ^= (highest[d] ^ block[d] ^ flip) & above);
                }
            }
        }
        highest.iter_mut().for_each(|word| *word ^= flip);
        let mut levels = self.base.clone();
        for (block, levels) in highest.chunks(stride).zip(levels.chunks_mut(64 * WORDS)) {
            self.add_offsets(block, levels);
        }
        levels
    }

    /// Writes the lowest digits of `offsets` as blocks, end to end.
    fn encode(&self, offsets: impl Iterator<Item = i64>, blocks: &mut [u64]) {
        blocks.fill(0);
        for (locus, offset) in offsets.enumerate().filter(|(_, offset)| *offset != 0) {
            let (place, word, bit) = Self::locate(locus);
            let digits = blocks[place * self.stride() + word..].iter_mut().step_by(self.words());
            for (plane, digit) in digits.take(self.planes).enumerate() {
                *digit |= (offset as u64 >> plane & 1) << bit;
            }
        }
    }

    /// Measures the blocks that have `places` from another `base`, in no more `planes` than now.
    /// Their levels must fit.
    pub fn recode(&mut self, places: &[u16], base: Vec<i64>, planes: usize) {
        let (old_stride, old_base) = (self.stride(), std::mem::replace(&mut self.base, base));
        self.planes = planes;
        let (stride, words) = (self.stride(), self.words());
        let mut shifts = vec![0; self.per_row() * stride];
        self.encode(old_base.iter().zip(&self.base).map(|(old, new)| old - new), &mut shifts);
        for (id, &place) in places.iter().enumerate().filter(|(_, place)| **place != UNUSED) {
            let (shift, mut carries) = (&shifts[usize::from(place) * stride..], [0; WORDS]);
            for plane in 0..planes {
                for (digit, carry) in (plane * words..).zip(&mut carries[..words]) {
                    let (own, added) = (self.bits[id * old_stride + digit], shift[digit]);
                    self.bits[id * stride + digit] = own ^ added ^ *carry;
                    *carry = own & added | *carry & (own ^ added);
                }
            }
        }
        self.bits.resize(places.len() * stride);
    }

    /// Adds a plane, which doubles the range of levels upwards or `downwards`.
    pub fn widen(&mut self, downwards: bool) {
        let (len, old_stride) = (self.len(), self.stride());
        if downwards {
            self.base.iter_mut().for_each(|base| *base -= 1 << self.planes);
        }
        self.planes += 1;
        let stride = self.stride();
        self.bits.resize(len * stride);
        for id in (0..len).rev() {
            self.bits.copy_within(id * old_stride..(id + 1) * old_stride, id * stride);
            self.bits[id * stride..][old_stride..stride].fill(if downwards { u64::MAX } else { 0 });
        }
    }
}

/// Genomes with just the blocks that they have, as they are saved and handed on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Genomes {
    pub blocks: Blocks,
    /// The blocks of each genome, end to end.
    pub rows: Vec<u32>,
}

impl Genomes {
    pub fn of(classes: &Classes) -> Result<Self> {
        let bounds = classes.bounds();
        let widest = bounds.iter().map(|(low, high)| high.abs_diff(*low)).max().unwrap_or(0);
        let mut base = Vec::from_iter(bounds.iter().map(|bounds| bounds.0));
        base.resize(padded(classes.loci), 0);
        let mut blocks =
            Blocks { base, planes: planes_for(widest)?, bits: AlignedWords::default() };
        let (mut rows, mut known) = (Vec::new(), HashMap::new());
        let mut genome = vec![0; blocks.per_row() * blocks.stride()];
        for (levels, _) in classes.iter() {
            blocks.encode(levels.iter().zip(&blocks.base).map(|(n, base)| n - base), &mut genome);
            for (place, block) in genome.chunks(blocks.stride()).enumerate() {
                rows.push(*known.entry((place, block.to_vec())).or_insert_with(|| {
                    blocks.bits.extend(block);
                    blocks.len() as u32 - 1
                }));
            }
        }
        Ok(Self { blocks, rows })
    }

    /// Copies the blocks that `rows` have.
    pub fn packed(from: &Blocks, rows: &[u32]) -> Self {
        let (mut bits, mut moved, mut len) = (Vec::new(), vec![u32::MAX; from.len()], 0);
        let rows = Vec::from_iter(rows.iter().map(|&id| {
            if moved[id as usize] == u32::MAX {
                (moved[id as usize], len) = (len, len + 1);
                bits.extend_from_slice(from.block(id));
            }
            moved[id as usize]
        }));
        bits.shrink_to(bits.len() + 8);
        Self {
            blocks: Blocks { base: from.base.clone(), planes: from.planes, bits: bits.into() },
            rows,
        }
    }

    pub fn row(&self, genome: usize) -> &[u32] {
        &self.rows[genome * self.blocks.per_row()..][..self.blocks.per_row()]
    }

    pub fn levels(&self, genome: usize, levels: &mut [i64]) {
        self.blocks.levels(self.row(genome), levels);
    }

    pub fn bytes(&self) -> usize {
        8 * (self.blocks.base.len() + self.blocks.bits.len()) + 4 * self.rows.len()
    }

    /// Checks so many `genomes` that come from outside. Returns two classes that stand in for them
    /// in other checks: the lowest and the highest level at each locus.
    pub fn check(&self, loci: usize, genomes: usize) -> Result<Classes> {
        const DAMAGED: &str = "the genomes are damaged or do not fit the model";
        let Self { blocks, rows } = self;
        require(
            blocks.base.len() == padded(loci)
                && blocks.base.iter().all(|base| base.unsigned_abs() < 1 << 61)
                && (1..=MOST_PLANES).contains(&blocks.planes)
                && blocks.bits.len().is_multiple_of(blocks.stride())
                && genomes > 0
                && rows.len() == genomes * blocks.per_row()
                && rows.iter().all(|&id| (id as usize) < blocks.len()),
            DAMAGED,
        )?;
        let (places, mut extremes) = (blocks.places(rows), Classes::new(loci));
        let in_place = |row: &[u32]| (0..).zip(row).all(|(at, &id)| places[id as usize] == at);
        require(rows.chunks(blocks.per_row()).all(in_place), DAMAGED)?;
        for levels in [blocks.lowest(&places), blocks.highest(&places)] {
            require(levels[loci..].iter().all(|&level| level == 0), DAMAGED)?;
            extremes.push(&levels[..loci], 1.0.into());
        }
        Ok(extremes)
    }
}
