//! Moving chosen lanes to and from a packed array. CPUs without eight-lane registers take the two
//! halves in turn, which is cheaper than joining them, and look first for none or all. The lanes
//! come both as a mask and as its bits.

use super::*;
use fearless_simd::f64x4;

/// Appends the lanes in `mask` at `end`, and moves `end` on. It may overwrite eight places.
#[inline(always)]
pub fn pack<S: Simd>(
    simd: S,
    values: Floats<S>,
    (mask, lanes): (Mask<S>, u8),
    to: &mut [f64],
    end: &mut u32,
) {
    let places = &mut to[*end as usize..*end as usize + LANES];
    if S::f64s::LEN == LANES {
        values.compress(mask).store_slice(places);
        *end += lanes.count_ones();
        return;
    }
    if lanes == 0 {
        return;
    }
    if lanes == u8::MAX {
        *end += LANES as u32;
        return values.store_slice(places);
    }
    let ((low, high), (low_mask, high_mask)) = (values.split(), simd.split_mask64x8(mask));
    let first = (lanes & 15).count_ones();
    low.compress(low_mask).store_slice(&mut places[..4]);
    high.compress(high_mask).store_slice(&mut places[first as usize..][..4]);
    *end += lanes.count_ones();
}

/// The numbers from `next` on in the lanes of `mask`, and zero in the others. Moves `next` on.
#[inline(always)]
pub fn unpack<S: Simd>(
    simd: S,
    (mask, lanes): (Mask<S>, u8),
    from: &[f64],
    next: &mut u32,
) -> Floats<S> {
    let places = &from[*next as usize..*next as usize + LANES];
    if S::f64s::LEN == LANES {
        *next += lanes.count_ones();
        return Floats::from_slice(simd, places).expand(mask);
    }
    if lanes == 0 {
        return splat(simd, 0.0);
    }
    if lanes == u8::MAX {
        *next += LANES as u32;
        return Floats::from_slice(simd, places);
    }
    let (low_mask, high_mask) = simd.split_mask64x8(mask);
    let first = (lanes & 15).count_ones();
    *next += lanes.count_ones();
    let low = f64x4::from_slice(simd, &places[..4]).expand(low_mask);
    low.combine(f64x4::from_slice(simd, &places[first as usize..][..4]).expand(high_mask))
}
