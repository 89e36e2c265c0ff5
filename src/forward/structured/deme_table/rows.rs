//! Rows with an entry for each deme, filed under the keys of their classes.

use crate::model::law::Law;
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;

/// The lowest and the highest level at `locus` among the offspring of parents with that span.
pub fn offspring_span(law: &Law, locus: usize, (low, high): (i64, i64)) -> (i64, i64) {
    let (down, up) = law.reach(locus);
    let (least, most) =
        law.mutation.sites_at(locus).map_or((i64::MIN, i64::MAX), |sites| (0, sites));
    ((low + down).max(least), (high + up).min(most))
}

/// How a class's key is made. Its highest bits are the strain, and then come the levels of each
/// locus. So keys are in lexical order, a mutation adds to a key, and a mask picks loci from it.
#[derive(Debug, Default)]
pub struct Keys {
    /// For each locus: the lowest level, the place of its lowest bit, and its number of bits.
    fields: Vec<(i64, u32, u32)>,
    /// The bits of all loci.
    bits: u32,
    /// The number of keys. It is `usize::MAX` if they do not fit, and then none may be used.
    pub count: usize,
}

impl Keys {
    /// Makes room for the offspring of classes that have the given `span` at each locus.
    pub fn fit(&mut self, law: &Law, strains: u32, span: impl Fn(usize) -> (i64, i64)) {
        self.fields.resize(law.loci, (0, 0, 0));
        self.bits = 0;
        for (locus, field) in self.fields.iter_mut().enumerate().rev() {
            let (low, high) = offspring_span(law, locus, span(locus));
            *field = (low, self.bits, i64::BITS - (high - low).leading_zeros());
            self.bits += field.2;
        }
        self.count = 2usize.saturating_pow(self.bits).saturating_mul(strains as usize);
    }

    #[inline(always)]
    pub fn of(&self, strain: u32, levels: &[i64]) -> usize {
        let fields = levels.iter().zip(&self.fields);
        fields.fold(self.first(strain), |key, (level, field)| {
            key | ((level - field.0) as usize) << field.1
        })
    }

    /// The lowest key of a strain.
    #[inline(always)]
    pub fn first(&self, strain: u32) -> usize {
        (strain as usize) << self.bits
    }

    #[inline(always)]
    pub fn strain(&self, key: usize) -> usize {
        key >> self.bits
    }

    #[inline(always)]
    pub fn level(&self, key: usize, locus: usize) -> i64 {
        let (low, place, bits) = self.fields[locus];
        low + (key >> place & ((1 << bits) - 1)) as i64
    }

    /// What a change of levels adds to a key.
    #[inline(always)]
    pub fn distance(&self, by: &[i64]) -> isize {
        by.iter().zip(&self.fields).map(|(&by, field)| (by as isize) << field.1).sum()
    }

    /// The bits of a key that belong to the loci whose own bits are set in `loci`.
    #[inline(always)]
    pub fn mask(&self, loci: u64) -> usize {
        let fields = self.fields.iter().enumerate().filter(|(locus, _)| loci >> locus & 1 == 1);
        fields.map(|(_, &(_, place, bits))| ((1 << bits) - 1) << place).sum()
    }
}

/// A row for each key that has been added to. The other keys cost no time.
#[derive(Debug, Default)]
pub struct Rows {
    width: usize,
    pub keys: Vec<usize>,
    /// For each key, the end of its row among the cells, or zero.
    ends: Vec<u32>,
    cells: Vec<Block>,
}

impl Rows {
    #[inline(always)]
    pub fn clear(&mut self, keys: &Keys, width: usize) {
        self.width = width;
        self.keys.drain(..).for_each(|key| self.ends[key] = 0);
        if self.ends.len() < keys.count {
            self.ends.resize(keys.count, 0);
        }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[Block])> {
        let row = |key: usize| &self.cells[self.ends[key] as usize - self.width..][..self.width];
        self.keys.iter().map(move |&key| (key, row(key)))
    }

    /// Adds `factor` times the product of two rows to the row of `key`.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, key: usize, factor: f64, [a, b]: [&[Block]; 2]) {
        let (mut end, width) = (self.ends[key] as usize, self.width);
        if end == 0 {
            self.keys.push(key);
            end = self.keys.len() * width;
            self.ends[key] = end as u32;
            if self.cells.len() < end {
                self.cells.resize(end, Block::default());
            }
            for ((to, a), b) in self.cells[end - width..end].iter_mut().zip(a).zip(b) {
                to.store(a.load(simd) * factor * b.load(simd));
            }
        } else if let ([a], [b]) = (a, b) {
            // With up to eight demes, a loop would cost more than its work.
            let to = &mut self.cells[end - 1];
            to.store(fma(a.load(simd) * factor, b.load(simd), to.load(simd)));
        } else {
            for ((to, a), b) in self.cells[end - width..end].iter_mut().zip(a).zip(b) {
                to.store(fma(a.load(simd) * factor, b.load(simd), to.load(simd)));
            }
        }
    }
}
