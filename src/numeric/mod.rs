//! Arithmetic: vectors that give the same bits on every CPU, and numbers beyond the range of
//! floats.
//!
//! Fitness is held relative to the fittest cell, so it never overflows. While ln N plus the
//! window's range of ln fitness is below 690, counts are plain floats, and what underflows is under
//! 1e-20 of an individual. Beyond that each count is a base-2 logarithm split at the point: an
//! exponent and a 53-bit mantissa. That keeps full precision and whole numbers at N = 1e5000, and
//! adds without `exp`.

mod aligned;
mod memo;
pub mod simd;
mod wide;

pub use aligned::AlignedWords;
pub use memo::Memo;
pub use wide::{MAX_PLAIN_LOG_SIZE, Wide};

/// The places of the ones in `bits`, from the lowest.
#[inline(always)]
pub fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let place = (bits != 0).then_some(bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(place)
        },
    )
}
