//! Draws which loci each of a batch of recombinants takes from which of its two parents.
//!
//! A split is a mask with a bit for each locus. A batch's masks follow from its `Seed`, so a
//! genealogy keeps only that.

use super::blocks::padded;
use crate::model::Model;
use crate::model::law::Recombination;
use crate::numeric::simd::Isa;
use crate::random::{Alias, Generator, Random, poisson, scaled};
use rand::Rng;

/// The most recombinants in a batch.
pub const MOST_IN_BATCH: usize = 256;

#[derive(Debug)]
pub struct Splits {
    loci: usize,
    pattern: Pattern,
    /// A locus that the first parent must give.
    from_first: Option<usize>,
}

#[derive(Debug)]
enum Pattern {
    /// Every split that takes something from both parents is equally likely.
    Free,
    /// The first cut, given that there is one. Later borders are cut if any of a Poisson number of
    /// points, with the mean `points`, falls on them.
    Cuts {
        first: Alias,
        later: Alias,
        points: f64,
    },
    Tract(usize),
}

#[derive(Debug, Clone)]
pub struct Seed {
    points: u64,
    generator: Generator,
}

impl Splits {
    /// `None` if each locus comes from a parent of its own.
    pub fn of(model: &Model) -> Option<Self> {
        let loci = model.loci();
        let pattern = match model.recombination() {
            _ if loci == 2 => Pattern::Free,
            Recombination::Communal => return None,
            Recombination::TwoParent => Pattern::Free,
            Recombination::Crossover => {
                let first = Alias::of((1..loci).map(|_| 1.0));
                Pattern::Cuts { first, later: Alias::default(), points: 0.0 }
            }
            Recombination::Tract(length) => Pattern::Tract(*length),
            Recombination::Map(fractions) if fractions.iter().all(|&c| c == 0.5) => Pattern::Free,
            Recombination::Map(fractions) => {
                let mut uncut = 1.0;
                let first = Alias::of(fractions.iter().map(|&fraction| {
                    let chance = uncut * fraction;
                    uncut -= chance;
                    chance
                }));
                let means = Vec::from_iter(fractions.iter().map(|&c| -libm::log1p(-c)));
                let points = means.iter().sum();
                Pattern::Cuts { first, later: Alias::of(means.into_iter()), points }
            }
        };
        Some(Self { loci, pattern, from_first: model.strain_locus() })
    }

    /// The words in a mask.
    pub fn words(&self) -> usize {
        padded(self.loci) / 64
    }

    /// About how many random numbers a split takes.
    pub fn draws(&self) -> f64 {
        if let Pattern::Cuts { points, .. } = self.pattern { points } else { 0.0 }
    }

    pub fn seed(&self, recombinants: usize, isa: Isa, random: &mut Random) -> Seed {
        let mean = self.draws() * recombinants as f64;
        let points = if mean > 0.0 { poisson(isa, mean.into(), random).to_f64() as u64 } else { 0 };
        Seed { points, generator: random.fork() }
    }

    /// Replaces `masks` with those of so many `recombinants`, end to end.
    pub fn draw(&self, seed: &Seed, recombinants: usize, masks: &mut Vec<u64>) {
        let (words, loci, mut generator) = (self.words(), self.loci, seed.generator.clone());
        masks.clear();
        masks.resize(recombinants * words, 0);
        let each = masks.chunks_exact_mut(words);
        match &self.pattern {
            Pattern::Free => each.for_each(|mask| {
                while side(mask, 0, loci).is_some() {
                    mask.fill_with(|| generator.next_u64());
                }
            }),
            Pattern::Tract(length) => each.for_each(|mask| {
                let start = scaled(generator.next_u64(), loci).0;
                cut(mask, start, true);
                cut(mask, (start + length) % loci, true);
            }),
            Pattern::Cuts { first, later, .. } => {
                let mut firsts = [0; MOST_IN_BATCH];
                for (mask, border) in each.zip(&mut firsts) {
                    *border = first.pick(generator.next_u64());
                    cut(mask, *border as usize + 1, true);
                }
                for _ in 0..seed.points {
                    let (recombinant, bits) = scaled(generator.next_u64(), recombinants);
                    let border = later.pick(bits);
                    let locus = 64 * words * recombinant + border as usize + 1;
                    cut(masks, locus, border > firsts[recombinant]);
                }
            }
        }
        if !matches!(self.pattern, Pattern::Free) {
            masks.chunks_exact_mut(words).for_each(carry_cuts);
        }
        if let Some(locus) = self.from_first {
            for mask in masks.chunks_exact_mut(words).filter(|mask| has(mask, locus)) {
                mask.iter_mut().for_each(|word| *word = !*word);
            }
        }
    }
}

/// Changes parent before `locus`, if that is `wanted` and not done yet, as far as its word goes.
#[inline(always)]
fn cut(mask: &mut [u64], locus: usize, wanted: bool) {
    let (word, bit) = (&mut mask[locus / 64], locus % 64);
    let is_new = u64::from(wanted) & !((*word ^ *word << 1) >> bit);
    *word ^= is_new.wrapping_neg() << bit;
}

/// Carries each word's cuts on into the later words.
#[inline(always)]
fn carry_cuts(mask: &mut [u64]) {
    let mut carry = 0;
    for word in mask {
        let own = *word;
        *word = own ^ carry;
        carry ^= (own as i64 >> 63) as u64;
    }
}

/// Whether `locus` comes from the second parent.
#[inline(always)]
pub fn has(mask: &[u64], locus: usize) -> bool {
    mask[locus / 64] >> (locus % 64) & 1 == 1
}

/// The first locus after `left` that comes from the other parent, or `right` if none before does.
#[inline(always)]
pub fn next_cut(mask: &[u64], left: usize, right: usize) -> usize {
    let same = u64::from(has(mask, left)).wrapping_neg();
    let (mut word, mut others) =
        (left / 64, (mask[left / 64] ^ same) >> (left % 64) << (left % 64));
    while others == 0 && 64 * (word + 1) < right {
        word += 1;
        others = mask[word] ^ same;
    }
    (64 * word + others.trailing_zeros() as usize).min(right)
}

/// Whether the loci `left..right` come from the second parent, if they all come from one.
#[inline(always)]
pub fn side(mask: &[u64], left: usize, right: usize) -> Option<bool> {
    (next_cut(mask, left, right) == right).then(|| has(mask, left))
}
