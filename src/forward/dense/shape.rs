//! The position of the window and the layout of its cells.

use crate::model::classes::{Bounds, Classes};
use crate::model::law::Law;
use crate::numeric::simd::LANES;
use serde::{Deserialize, Serialize};

/// A box of levels in row-major order. A row runs along the last locus and is a whole number of
/// vectors long.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    pub origin: Vec<i64>,
    pub extent: Vec<usize>,
}

impl Shape {
    /// The box for classes within `bounds`: room for one generation of mutation, and slack in
    /// proportion to the width, so that refitting is a small share of the work.
    pub fn around(law: &Law, bounds: &Bounds) -> Self {
        let mut shape = Self::default();
        for (locus, &(low, high)) in bounds.iter().enumerate() {
            let (down, up) = law.reach(locus);
            let slack = (high - low) / 16;
            let (mut low, mut high) =
                (low + down + slack * down.signum(), high + up + slack * up.signum());
            if let Some(sites) = law.mutation.sites_at(locus) {
                (low, high) = (low.max(0), high.min(sites));
            }
            let mut extent = (high - low + 1) as usize;
            if locus + 1 == law.loci {
                let padding = extent.next_multiple_of(LANES) - extent;
                let behind = if up == 0 { padding } else { padding / 2 * usize::from(down < 0) };
                (low, extent) = (low - behind as i64, extent + padding);
            }
            shape.origin.push(low);
            shape.extent.push(extent);
        }
        shape
    }

    /// The levels at `locus` from which no mutation leaves the box.
    pub fn interior(&self, law: &Law, locus: usize) -> std::ops::RangeInclusive<i64> {
        let (down, up) = law.reach(locus);
        let (low, high) = (self.origin[locus], self.origin[locus] + self.extent[locus] as i64 - 1);
        match law.mutation.sites_at(locus) {
            Some(sites) => low + i64::from(low > 0)..=high - i64::from(high < sites),
            None => low - down..=high - up,
        }
    }

    pub fn holds(&self, classes: &Classes) -> bool {
        (0..classes.loci).all(|locus| {
            let ((low, high), origin) = (classes.span(locus), self.origin[locus]);
            low >= origin && high.abs_diff(origin) < self.extent[locus] as u64
        })
    }

    /// The number of cells, as a float since a box that is refused can exceed any integer.
    pub fn volume(&self) -> f64 {
        self.extent.iter().map(|&extent| extent as f64).product()
    }

    /// The loci that number the rows.
    pub fn outer(&self) -> &[usize] {
        &self.extent[..self.extent.len() - 1]
    }

    pub fn rows(&self) -> usize {
        self.outer().iter().product()
    }

    /// The number of vectors in a row.
    pub fn width(&self) -> usize {
        self.extent[self.extent.len() - 1] / LANES
    }

    /// The distance in cells that a change of levels makes.
    pub fn offset(&self, by: impl Iterator<Item = i64>) -> isize {
        by.zip(&self.extent).fold(0, |offset, (by, &extent)| offset * extent as isize + by as isize)
    }

    pub fn index(&self, levels: &[i64]) -> usize {
        self.offset(levels.iter().zip(&self.origin).map(|(level, origin)| level - origin)) as usize
    }

    /// Calls `visit` with each row's number and the levels of its first cell.
    #[inline(always)]
    pub fn each_row(&self, mut visit: impl FnMut(usize, &mut [i64])) {
        let (last, mut levels) = (self.extent.len() - 1, [0; Law::MAX_LOCI]);
        let levels = &mut levels[..=last];
        levels.copy_from_slice(&self.origin);
        for row in 0..self.rows() {
            visit(row, levels);
            levels[last] = self.origin[last];
            for locus in (0..last).rev() {
                levels[locus] += 1;
                if levels[locus] < self.origin[locus] + self.extent[locus] as i64 {
                    break;
                }
                levels[locus] = self.origin[locus];
            }
        }
    }
}
