//! What the strains in a table do to each other: payoffs, and mating.

use super::plane::Line;
use super::plane::Rate::*;
use super::{Field, MOST_STRAINS, NO_WEIGHT, Table};
use crate::numeric::simd::math::{exp, fma};
use crate::numeric::simd::*;

/// Room for what one strain needs to interbreed.
#[derive(Debug, Clone)]
pub struct Margins<const P: usize> {
    /// For each axis, its offspring at each level before they recombine.
    own: [Line<P>; 2],
    /// The chance that an offspring is a recombinant whose mate has each place.
    mates: Line<P>,
    /// For each row, the factors on the places of its mates, and on its own.
    factors: [Line<P>; 2],
}

impl<const P: usize> Margins<P> {
    pub const EMPTY: Self =
        Self { own: [Line::EMPTY; 2], mates: Line::EMPTY, factors: [Line::EMPTY; 2] };

    /// Sums a plane's `means`, in rows of `span` vectors, and returns their total.
    #[inline(always)]
    fn sum<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        means: &[[f64; W]],
        span: usize,
    ) -> Native<S> {
        let ([by_row, by_place], zero) = (&mut self.own, all(simd, 0.0));
        let (by_place, mut total, mut later) =
            (&mut by_place.vectors_mut::<W>()[..span], zero, zero);
        for (means, row_sum) in means.chunks_exact(span).zip(by_row.levels_mut()) {
            for (mean, column) in means.iter().zip(&mut *by_place) {
                store::<S, W>(fma(load(simd, column), later, load(simd, mean)), column);
            }
            let mut sum = zero;
            if P == 1 {
                sum = all(simd, means.as_flattened().iter().sum());
            } else {
                for mean in means {
                    sum += load(simd, mean);
                }
            }
            store::<S, P>(sum, row_sum);
            (total, later) = (total + sum, all(simd, 1.0));
        }
        total
    }
}

/// Puts the payoffs of the present counts into each plane's `paid`, and into the `Weight`.
#[simd]
pub(super) fn pay<S: Simd, const P: usize>(simd: S, table: &mut Table<P>) {
    let (Table { planes, extent: [rows, places], fields, .. }, zero) = (table, all(simd, 0.0));
    let (mut gains, mut size) = ([[0.0; P]; MOST_STRAINS], zero);
    let mut sizes = [zero; MOST_STRAINS];
    for (plane, own) in planes.iter().zip(&mut sizes) {
        for row in &plane.rows[1..=*rows] {
            let mut sum = zero;
            for count in &row.counts.levels(0)[..*places] {
                sum += load(simd, count);
            }
            *own += sum;
        }
        size += *own;
    }
    let inverse = all(simd, 1.0) / size.max(1.0);
    for (plane, gain) in planes.iter().zip(&mut gains) {
        let mut sum = zero;
        for (payoff, &other) in plane.payoffs.iter().zip(&sizes[..planes.len()]) {
            sum = fma(load(simd, payoff), other, sum);
        }
        store::<S, P>(sum * inverse, gain);
    }
    let vectors = (planes.len() * P).div_ceil(LANES);
    for gains in &mut gains.as_flattened_mut().as_chunks_mut::<LANES>().0[..vectors] {
        exp(simd, Floats::load_array_ref(simd, gains)).store_array(gains);
    }
    let mut weight = zero;
    for (plane, factor) in planes.iter_mut().zip(&gains) {
        let paid = load(simd, plane.rate(Worth)) * load(simd, factor);
        weight = fma(paid, load(simd, &plane.weight), weight);
        store::<S, P>(paid, &mut plane.paid);
    }
    store::<S, P>(weight, &mut fields[Field::Weight]);
}

/// Lets strains interbreed. The `means` are those of `size` offspring without recombination, in
/// planes of `rows` rows of `span` vectors.
///
/// An offspring counts as that of the parent which gives it the strain locus. A mate has the
/// weight of its share times the mean of the couple's two `r`.
#[simd]
pub(super) fn interbreed<S: Simd, const W: usize, const P: usize>(
    simd: S,
    table: &mut Table<P>,
    size: Native<S>,
    shape: [usize; 2],
    means: &mut [[f64; W]],
) {
    let (Table { planes, margins, .. }, zero) = (table, all(simd, 0.0));
    let [rows, span] = shape;
    let (vectors, half) = (rows * span, all(simd, 0.5) / size.max(NO_WEIGHT));
    let ([mut rs, mut born], mut sexual) = ([[zero; MOST_STRAINS]; 2], zero);
    for (strain, (plane, margins)) in planes.iter().zip(&mut *margins).enumerate() {
        rs[strain] = load(simd, plane.rate(Mating));
        born[strain] = margins.sum::<S, W>(simd, &means[strain * vectors..][..vectors], span);
        sexual = fma(born[strain], rs[strain], sexual);
    }
    let (rs, ways) = (&rs[..planes.len()], &planes[0]);
    for (strain, &r) in rs.iter().enumerate() {
        for at in 0..span {
            let mut mates = zero;
            for (&other, mate) in rs.iter().zip(&*margins) {
                mates = fma(load(simd, &mate.own[1].vectors::<W>(0)[at]), r + other, mates);
            }
            store::<S, W>(mates * half, &mut margins[strain].mates.vectors_mut::<W>()[at]);
        }
        // The rule is communal if there are two mates, and then all strains have one `r`.
        let apart = born[strain] * load(simd, ways.rate(TwoMates));
        let per_r = all(simd, 1.0) / r.max(f64::MIN_POSITIVE);
        for row in 0..rows {
            let mut mates = zero;
            for (&other, mate) in rs.iter().zip(&*margins) {
                mates = fma(load(simd, &mate.own[0].levels(0)[row]), r + other, mates);
            }
            let Margins { own, factors: [on_mates, on_own], .. } = &mut margins[strain];
            let kept = load(simd, &own[0].levels(0)[row]) * load(simd, ways.rate(OwnRow));
            store::<S, P>(fma(mates * half * per_r, apart, kept), &mut on_mates.levels_mut()[row]);
            store::<S, P>(
                mates * half * load(simd, ways.rate(OwnPlace)),
                &mut on_own.levels_mut()[row],
            );
        }
    }

    let (mean_r, one_mate) = (sexual * half, load(simd, ways.rate(OneMate)) * half);
    for row in 0..rows {
        for at in 0..span {
            let (cell, mut all_born, mut sexual) = (row * span + at, zero, zero);
            for (strain, &r) in rs.iter().enumerate() {
                let mean = load(simd, &means[strain * vectors + cell]);
                (all_born, sexual) = (all_born + mean, fma(mean, r, sexual));
            }
            for (strain, (&r, own)) in rs.iter().zip(&*margins).enumerate() {
                let (cell, [on_mates, on_own]) =
                    (&mut means[strain * vectors + cell], &own.factors);
                let clonal = (fma(r, all(simd, -0.5), all(simd, 1.0)) - mean_r).max(0.0);
                let whole = fma(all_born, r, sexual) * (born[strain] * one_mate);
                let mut mean = fma(load(simd, cell), clonal, whole);
                for (factors, places) in [(on_mates, &own.mates), (on_own, &own.own[1])] {
                    let places = load(simd, &places.vectors::<W>(0)[at]);
                    mean = fma(load(simd, &factors.levels(0)[row]), places, mean);
                }
                store::<S, W>(mean, cell);
            }
        }
    }
}
