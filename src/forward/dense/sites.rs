//! Finite sites in the window: a hit at level n goes down with probability n / sites, or else up.

use super::shape::Shape;
use crate::model::law::Sites;
use crate::numeric::Wide;
use crate::numeric::simd::*;

/// For each cell, the share of each neighbour's hits that lead to it. The neighbours in memory of a cell
/// on the window's face belong elsewhere, and count for nothing.
#[derive(Debug, Default)]
pub struct Neighbours {
    /// Along the last locus, for each vector of a row: from below, and from above.
    columns: Vec<[Block; 2]>,
    /// Along the other loci, for the rows end to end: a distance in vectors, and the share.
    rows: Vec<(i32, f64)>,
    /// Where each row's entries end.
    ends: Vec<u32>,
}

impl Neighbours {
    pub const BYTES_PER_ROW_AND_LOCUS: f64 = 32.0;

    pub fn rebuild(&mut self, shape: &Shape, scheme: &Sites) {
        let last = shape.extent.len() - 1;
        let ways = |locus: usize, level: i64| {
            let (first, sites) = (shape.origin[locus], scheme.sites.at(locus));
            let top = sites.min(first + shape.extent[locus] as i64 - 1);
            let from_below = if first < level && level <= top { sites + 1 - level } else { 0 };
            let from_above = if 0 <= level && level < top { level + 1 } else { 0 };
            [from_below, from_above].map(|n| scheme.shares.at(locus) * n as f64 / sites as f64)
        };
        self.columns.clear();
        self.columns.extend((0..shape.width()).map(|vector| {
            let first = shape.origin[last] + (vector * LANES) as i64;
            let side = |side: usize| move |lane| ways(last, first + lane as i64)[side];
            [0, 1].map(|index| Block(std::array::from_fn(side(index))))
        }));
        self.rows.clear();
        self.ends.clear();
        shape.each_row(|_, levels| {
            let mut stride = shape.width() as i32;
            for locus in (0..last).rev() {
                let sides = [-stride, stride].into_iter().zip(ways(locus, levels[locus]));
                self.rows.extend(sides.filter(|side| side.1 > 0.0));
                stride *= shape.extent[locus] as i32;
            }
            self.ends.push(self.rows.len() as u32);
        });
    }
}

/// Writes the mutated `cells`, which follow `guard` vectors, to `target`.
#[simd]
pub fn flip<S: Simd, const WIDE: bool>(
    simd: S,
    neighbours: &Neighbours,
    (cells, target): (&mut Plane, &mut Plane),
    guard: usize,
    [unhit, hit]: [Wide; 2],
) {
    let (width, mut start) = (neighbours.columns.len(), 0);
    let (source, mut target) = (cells.shifted::<WIDE>(), target.view_mut());
    let (unhit, hit) = (unhit.splat(simd), hit.splat(simd));
    let vectors = guard + neighbours.ends.len() * width;
    let below = source.shift(guard * LANES - 1, vectors - guard);
    let above = source.shift(guard * LANES + 1, vectors - guard);
    for (row, &end) in neighbours.ends.iter().enumerate() {
        let others = &neighbours.rows[std::mem::replace(&mut start, end as usize)..end as usize];
        for (place, [ups, downs]) in (row * width..).zip(&neighbours.columns) {
            let mut flow = below.vector(simd, place) * Scaled::of_floats(simd, ups.load(simd));
            flow =
                above.vector(simd, place).mul_add(Scaled::of_floats(simd, downs.load(simd)), flow);
            let index = guard + place;
            for &(by, share) in others {
                let neighbour = source.vector(simd, index.wrapping_add_signed(by as isize));
                flow = neighbour.mul_add(Scaled::of_floats(simd, splat(simd, share)), flow);
            }
            target.set_vector(index, flow.mul_add(hit, source.vector(simd, index) * unhit));
        }
    }
}
