//! Vectors as wide as the CPU's own, for code whose results do not depend on their width.

use fearless_simd::prelude::*;

pub type Native<S> = <S as Simd>::f64s;
pub type NativeBits<S> = <S as Simd>::u64s;
pub type NativeMask<S> = <S as Simd>::mask64s;

#[inline(always)]
pub fn all<S: Simd>(simd: S, value: f64) -> Native<S> {
    Native::<S>::splat(simd, value)
}

/// Loads a vector, or one number into every lane.
#[inline(always)]
pub fn load<S: Simd, const N: usize>(simd: S, from: &[f64; N]) -> Native<S> {
    if N == 1 { all(simd, from[0]) } else { Native::<S>::from_slice(simd, from) }
}

#[inline(always)]
pub fn load_bits<S: Simd, const N: usize>(simd: S, from: &[u64; N]) -> NativeBits<S> {
    if N == 1 {
        NativeBits::<S>::splat(simd, from[0])
    } else {
        NativeBits::<S>::from_slice(simd, from)
    }
}

/// Stores a vector, or its first lane.
#[inline(always)]
pub fn store<S: Simd, const N: usize>(values: Native<S>, to: &mut [f64; N]) {
    if N == 1 { to[0] = values[0] } else { values.store_slice(to) }
}

/// Runs `$body` with the constant `$width` as the number of lanes in a `Native<$simd>`.
macro_rules! with_width {
    ($simd:ty, $width:ident => $body:expr) => {
        if const { Native::<$simd>::LEN == 8 } {
            const $width: usize = 8;
            $body
        } else if const { Native::<$simd>::LEN == 4 } {
            const $width: usize = 4;
            $body
        } else {
            const $width: usize = 2;
            $body
        }
    };
}
pub(crate) use with_width;
