//! Arithmetic: vectors that give the same bits on every CPU, and numbers beyond the range of
//! floats.

mod aligned;
mod memo;
pub mod simd;
mod wide;

pub use aligned::AlignedWords;
pub use memo::Memo;
pub use wide::{MAX_PLAIN_LOG_SIZE, Wide};
