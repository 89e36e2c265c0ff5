//! The parents of a generation, and the passes over all classes before and after the draw.
//!
//! These are plain loops, which the compiler turns into vectors for each instruction set.

use super::kernels::{KernelPools, Kernels};
use super::key::{self, Field, Key, Layout, Masks};
use super::pool::Pool;
use super::sums::Sums;
use crate::model::classes::Bounds;
use crate::model::law::{Fitness, Law, Terms};
use crate::numeric::simd::*;
use crate::numeric::{Memo, Wide};

/// The parents of a generation after selection.
pub struct Parents<'a, const W: usize> {
    pub law: &'a Law,
    pub layout: &'a Layout,
    pub masks: &'a Masks<W>,
    pub kernels: &'a mut Kernels<W>,
    pub bounds: &'a Bounds,
    pub keys: &'a [Key<W>],
    pub chances: Vec<f64>,
}

impl<const W: usize> Parents<'_, W> {
    pub fn kernels(&mut self, loci: u64) -> KernelPools<W> {
        self.kernels.at(self.law, self.layout, loci)
    }

    pub fn pool(&self) -> Pool<'static, W> {
        Pool::new(self.keys, &self.chances)
    }

    /// The distribution of each locus after mutation.
    pub fn mutated_loci(&mut self) -> Vec<Pool<'static, W>> {
        let mut pools = marginals((self.layout, self.bounds), self.keys, &self.chances);
        for (locus, pool) in pools.iter_mut().enumerate() {
            for kernel in self.kernels(1 << locus).iter() {
                *pool = pool.followed_along(kernel, self.layout.fields[locus]);
            }
        }
        pools
    }
}

/// The chance of each class to be a parent, and the sum of all individuals' fitnesses.
pub fn select<const W: usize>(
    isa: Isa,
    fitness: &Fitness,
    (layout, bounds): (&Layout, &Bounds),
    keys: &[Key<W>],
    counts: &[f64],
) -> (Vec<f64>, Wide) {
    let mut chances = vec![0.0; keys.len()];
    for (locus, (&field, &(low, high))) in layout.fields.iter().zip(bounds).enumerate() {
        // Without a curve only differences count, and they stay precise at high levels.
        let zero = if fitness.curve.is_none() { low } else { 0 };
        if let Terms::Linear(s) = &fitness.terms
            && (low - zero).abs().max(high - zero) < 1 << 51
        {
            dispatch!(isa, simd => add_linear(simd, &mut chances, keys, field, zero, s[locus]));
            continue;
        }
        for (sum, key) in chances.iter_mut().zip(keys) {
            *sum += match fitness.curve {
                None => fitness.terms.gain(locus, low, field.level(key)),
                Some(_) => fitness.terms.at(locus, field.level(key)),
            };
        }
    }
    if let Some(curve) = &fitness.curve {
        let mut curve = Memo::new(keys.len().min(512), |x| curve.at(x));
        chances.iter_mut().for_each(|sum| *sum = curve.at(*sum));
    }
    let best = chances.iter().fold(f64::NEG_INFINITY, |best, &x| if x > best { x } else { best });
    let (mut exp, mut total) = (Memo::new(keys.len().min(512), libm::exp), 0.0);
    for (chance, count) in chances.iter_mut().zip(counts) {
        *chance = count * exp.at(*chance - best);
        total += *chance;
    }
    chances.iter_mut().for_each(|chance| *chance /= total);
    let lowest = || fitness.terms.sum(bounds.iter().map(|bounds| bounds.0));
    let log_unit = if fitness.curve.is_none() { best + lowest() } else { best };
    (chances, Wide::from(total) * Wide::exp(log_unit))
}

/// Adds `s` times each key's level above `zero`, which must be within 2^51.
#[simd]
fn add_linear<S: Simd, const W: usize>(
    _simd: S,
    sums: &mut [f64],
    keys: &[Key<W>],
    field: Field,
    zero: i64,
    s: f64,
) {
    // A whole number added to this float's bits is added to the float. AVX2 has no conversion.
    const MIDDLE: f64 = (3u64 << 51) as f64;
    for (sum, key) in sums.iter_mut().zip(keys) {
        let bits = MIDDLE.to_bits().wrapping_add_signed(field.level_in(key) - zero);
        *sum += s * (f64::from_bits(bits) - MIDDLE);
    }
}

/// Sets `bounds` to the lowest and the highest level at each locus.
#[simd]
pub fn find_bounds<S: Simd, const W: usize>(
    _simd: S,
    layout: &Layout,
    keys: &[Key<W>],
    bounds: &mut Bounds,
) {
    for (field, bounds) in layout.fields.iter().zip(bounds) {
        let (mut low, mut high) = (i64::MAX, i64::MIN);
        for key in keys {
            low = low.min(field.level_in(key));
            high = high.max(field.level_in(key));
        }
        *bounds = (low, high);
    }
}

/// The distribution of each locus among the parents.
fn marginals<const W: usize>(
    (layout, bounds): (&Layout, &Bounds),
    keys: &[Key<W>],
    chances: &[f64],
) -> Vec<Pool<'static, W>> {
    let is_compact = |locus: &usize| bounds[*locus].1 - bounds[*locus].0 < keys.len() as i64;
    // The sums of all compact loci, end to end. Taking them together keeps each from waiting for
    // its own last addition.
    let (mut places, mut len) = (Vec::with_capacity(bounds.len()), 0);
    for locus in (0..bounds.len()).filter(is_compact) {
        places.push(layout.fields[locus].counted_from(bounds[locus].0 - len));
        len += bounds[locus].1 - bounds[locus].0 + 1;
    }
    let mut sums = vec![0.0; len as usize];
    for (key, chance) in keys.iter().zip(chances) {
        places.iter().for_each(|place| sums[place.level_in(key) as usize] += chance);
    }
    let mut rest = sums.as_slice();
    let marginal = |locus: usize| {
        let (field, (low, high)) = (layout.fields[locus], bounds[locus]);
        if is_compact(&locus) {
            let own = rest.split_off(..=(high - low) as usize).unwrap_or_default();
            return Pool::of((low..).zip(own).map(|(level, &sum)| (field.key(level), sum)));
        }
        let (mask, mut sums) = (layout.mask(1 << locus), Sums::with_capacity(keys.len()));
        keys.iter().zip(chances).for_each(|(&key, &p)| sums.add(key::masked(key, mask), p));
        Pool::new(&sums.keys, &sums.amounts)
    };
    (0..bounds.len()).map(marginal).collect()
}
