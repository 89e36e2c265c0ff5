//! The kinds of cell by their mean, each with its method of drawing: rare, small, large or certain.

use crate::numeric::simd::*;

/// Means below this share one exponential clock. Any value is exact; at this one the clock seldom
/// rings, and few cells are left that are nearly always empty.
pub const RARE: f64 = 1.0 / 256.0;

/// From 2^this on a standard deviation is below the mean's own rounding, 2^-52 of it: no draw is
/// made.
pub const LOG2_CERTAIN: u32 = 104;
pub const CERTAIN: f64 = (1u128 << LOG2_CERTAIN) as f64;

/// The means or the counts of one kind, end to end, and a place in them.
pub struct Cursor<T> {
    pub numbers: T,
    pub at: usize,
}

/// Whether the CPU has registers of eight lanes, and one instruction that packs them.
#[inline(always)]
pub fn packs_lanes<S: Simd>() -> bool {
    S::f64s::LEN == LANES
}
