//! The two costly sums over the splits between two parents.
//!
//! Each works on `N` numbers at once. Every one of them goes through the same operations in the
//! same order as it would alone, so no result depends on `N` or on the instruction set.

use super::changes::{Loci, all_loci};
use crate::model::law::Law;
use crate::numeric::simd::*;
use crate::random::Weight;
use std::array::from_fn;
use std::ops::{Add, Mul};

/// A viable class that could give the child something.
pub struct Candidate<W> {
    pub class: usize,
    pub share: W,
    /// Whether it stands for the class's copies that took one joint step. No product over the loci
    /// comes close to the chance of such a step, so each is a candidate of its own.
    pub joint: bool,
    /// The loci that it could give, and those at which that takes a mutation.
    pub possible: Loci,
    pub differing: Loci,
}

impl<W> Candidate<W> {
    #[inline(always)]
    pub fn loci(&self) -> [Loci; 2] {
        [self.possible, self.differing]
    }
}

/// Weights side by side, which the compiler turns into a vector.
#[derive(Clone, Copy)]
struct Several<W, const N: usize>([W; N]);

impl<W: Weight, const N: usize> From<W> for Several<W, N> {
    #[inline(always)]
    fn from(weight: W) -> Self {
        Self([weight; N])
    }
}

impl<W: Weight, const N: usize> Add for Several<W, N> {
    type Output = Self;
    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for lane in 0..N {
            self.0[lane] = self.0[lane] + other.0[lane];
        }
        self
    }
}

impl<W: Weight, const N: usize> Mul for Several<W, N> {
    type Output = Self;
    #[inline(always)]
    fn mul(mut self, other: Self) -> Self {
        for lane in 0..N {
            self.0[lane] = self.0[lane] * other.0[lane];
        }
        self
    }
}

/// Two parents' products over the loci so far, summed over the splits in which the first parent has
/// not yet given any, and over those in which it has.
#[derive(Clone, Copy)]
struct Splits<T> {
    not_begun: T,
    begun: T,
}

impl<T: Copy + Add<Output = T> + Mul<Output = T>> Splits<T> {
    /// Takes in one more locus, with each parent's factor.
    #[inline(always)]
    fn then(self, one: T, other: T) -> Self {
        let begun = self.begun * (one + other) + self.not_begun * one;
        Self { not_begun: self.not_begun * other, begun }
    }
}

/// The sum over all splits of two parents' products. At each locus, `visit` is told the weight of
/// the splits in which the first parent begins to give there, and of all in which it has begun.
#[inline(always)]
pub fn sum_over_splits<W: Weight>(
    ones: &[W],
    others: &[W],
    mut visit: impl FnMut(usize, W, W),
) -> W {
    let (last, mut splits) = (ones.len() - 1, Splits { not_begun: W::ONE, begun: W::ZERO });
    for (locus, (&one, &other)) in ones[..last].iter().zip(others).enumerate() {
        let beginning = splits.not_begun * one;
        splits = splits.then(one, other);
        visit(locus, beginning, splits.begun);
    }
    splits.begun * others[last]
}

/// Whether two candidates could make the child, given their `possible` and `differing` loci.
#[inline(always)]
pub fn go_together(one: [Loci; 2], other: [Loci; 2], loci: usize, most_changed: u32) -> bool {
    (one[0] | other[0] == all_loci(loci)) & ((one[1] & other[1]).count_ones() <= 2 * most_changed)
}

/// Sums the weights of `Couples::weigh_partners` for each of `N` candidates from `first` on. The
/// last candidate stands in for those beyond it. Partners are sorted, so each begins much like the
/// one before: `alike` says at how many loci, and the sums over those are kept.
#[simd]
pub fn sum_over_partners<S: Simd, W: Weight, const N: usize>(
    _simd: S,
    candidates: &[Candidate<W>],
    (factors, alike): (&[W], &[u8]),
    first: usize,
    most_changed: u32,
) -> [W; N] {
    let loci = factors.len() / candidates.len();
    let firsts: [usize; N] = from_fn(|lane| (first + lane).min(candidates.len() - 1));
    let possible = firsts.map(|first| candidates[first].possible);
    let differing = firsts.map(|first| candidates[first].differing);
    let mut ones = [Several::from(W::ZERO); Law::MAX_LOCI];
    for (locus, ones) in ones[..loci].iter_mut().enumerate() {
        *ones = Several(firsts.map(|first| factors[first * loci + locus]));
    }
    let mut totals = Several::from(W::ZERO);
    let mut kept = [Splits { not_begun: Several::from(W::ONE), begun: totals }; Law::MAX_LOCI];
    let (last, mut known) = (loci - 1, 0);
    for ((other, others), &alike) in candidates.iter().zip(factors.chunks_exact(loci)).zip(alike) {
        known = usize::from(alike).min(known);
        let (mut fits, mut any) = ([0; N], 0);
        for lane in 0..N {
            let one = [possible[lane], differing[lane]];
            fits[lane] = u32::from(go_together(one, other.loci(), loci, most_changed));
            any |= fits[lane];
        }
        if any != 0 {
            let shares = from_fn(|lane| if fits[lane] != 0 { other.share } else { W::ZERO });
            let mut splits = kept[known];
            let factors = ones[known..last].iter().zip(&others[known..last]);
            for ((&one, &other), kept) in factors.zip(&mut kept[known + 1..]) {
                splits = splits.then(one, other.into());
                *kept = splits;
            }
            known = last;
            totals = totals + Several(shares) * (splits.begun * others[last].into());
        }
    }
    totals.0
}

/// Adds a candidate's share times its product over each part to that part's place in `sums`. The
/// products are taken from the highest locus down. The `N` parts that differ only in the lowest
/// loci go together, and `own` is room for the products over the others.
#[simd]
pub fn add_to_parts<S: Simd, W: Weight, const N: usize>(
    _simd: S,
    sums: &mut [[W; N]],
    own: &mut [W],
    candidate: &Candidate<W>,
    factors: &[W],
) {
    let (low, high) = factors.split_at(N.ilog2() as usize);
    let mut lowest = [Several::from(W::ONE); LANES.ilog2() as usize];
    for (locus, (lanes, &factor)) in lowest.iter_mut().zip(low).enumerate() {
        *lanes = Several(from_fn(|part| if part >> locus & 1 == 1 { factor } else { W::ONE }));
    }
    // Each subset of the possible loci, after the one that lacks its lowest.
    let possible = candidate.possible as usize >> low.len();
    let (mut part, mut product) = (0, candidate.share);
    loop {
        own[part] = product;
        let products = lowest[..low.len()].iter().rfold(Several::from(product), |a, &b| a * b);
        sums[part] = (Several(sums[part]) + products).0;
        if part == possible {
            return;
        }
        part = part.wrapping_sub(possible) & possible;
        product = own[part & (part - 1)] * high[part.trailing_zeros() as usize];
    }
}
