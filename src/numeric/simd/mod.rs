//! The vector layer: eight logical lanes on every CPU, so that all give the same bits.
//!
//! Only operations that IEEE 754 defines exactly are used (fused multiply-add included), sums run
//! in a fixed order, and `exp`, `ln` and the like come from `math` or the `libm` crate, never from
//! the platform. The `unsafe` calls to the CPU are all inside `fearless_simd`.

pub mod math;
mod native;
mod plane;
mod scaled;

pub use fearless_simd::prelude::*;
pub use fearless_simd_macros::simd;
pub(crate) use native::with_width;
pub use native::{Native, NativeBits, NativeMask, all, load, load_bits, store};
pub use plane::{Plane, Shifted, ViewMut};
pub use scaled::Scaled;

use crate::error::{Error, Result};
use bytemuck::{Pod, Zeroable};
use fearless_simd::{Fallback, Level};
use serde::{Deserialize, Serialize};

pub const LANES: usize = 8;

pub type Floats<S> = fearless_simd::f64x8<S>;
pub type Bits<S> = fearless_simd::u64x8<S>;
pub type Mask<S> = fearless_simd::mask64x8<S>;

/// `Floats`, or a `Native` vector.
pub trait Vector<S: Simd>: SimdFloat<S, Element = f64> {}

impl<S: Simd, V: SimdFloat<S, Element = f64>> Vector<S> for V {}

/// One vector in memory, on a cache line of its own.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C, align(64))]
pub struct Block(pub [f64; LANES]);

impl Block {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Floats<S> {
        Floats::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, values: Floats<S>) {
        values.store_array(&mut self.0);
    }
}

#[inline(always)]
pub fn flat(blocks: &[Block]) -> &[f64] {
    bytemuck::cast_slice(blocks)
}

#[inline(always)]
pub fn flat_mut(blocks: &mut [Block]) -> &mut [f64] {
    bytemuck::cast_slice_mut(blocks)
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f64) -> Floats<S> {
    Floats::splat(simd, value)
}

/// An instruction set that this CPU has.
#[derive(Debug, Clone, Copy)]
pub enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    Scalar(Fallback),
}

impl Isa {
    /// The instruction sets that this CPU has, widest first.
    pub fn available() -> Vec<Self> {
        #[allow(unused_variables, reason = "other CPUs have the fallback alone")]
        let level = Level::new();
        let sets = [
            #[cfg(target_arch = "x86_64")]
            level.as_avx512().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            level.as_avx2().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            level.as_neon().map(Self::Neon),
            Some(Self::Scalar(Fallback::new())),
        ];
        sets.into_iter().flatten().collect()
    }

    /// The one that every CPU has, for draws too few to be worth a choice.
    pub fn plainest() -> Self {
        Self::Scalar(Fallback::new())
    }

    /// The widest that `FISHERMULLER_SIMD` allows.
    pub fn chosen() -> Result<Self> {
        const BY_WIDTH: [&str; 4] = ["scalar", "neon", "avx2", "avx512"];
        let rank = |name: &str| BY_WIDTH.iter().position(|&known| known == name);
        let setting = std::env::var_os("FISHERMULLER_SIMD").unwrap_or_default();
        let setting = setting.to_string_lossy().trim().to_lowercase();
        let cap = if setting.is_empty() { Some(BY_WIDTH.len()) } else { rank(&setting) };
        Self::available().into_iter().find(|isa| rank(isa.name()) <= cap).ok_or_else(|| {
            Error::Invalid(format!(
                "FISHERMULLER_SIMD must be scalar, avx2, avx512 or neon, got {setting:?}"
            ))
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Scalar(_) => "scalar",
        }
    }
}

/// Runs `$body`, a call of a `#[simd]` function, with `$simd` as the token of `$isa`.
macro_rules! dispatch {
    ($isa:expr, $simd:ident => $body:expr) => {
        match $isa {
            #[cfg(target_arch = "x86_64")]
            $crate::numeric::simd::Isa::Avx512($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::numeric::simd::Isa::Avx2($simd) => $body,
            #[cfg(target_arch = "aarch64")]
            $crate::numeric::simd::Isa::Neon($simd) => $body,
            $crate::numeric::simd::Isa::Scalar($simd) => $body,
        }
    };
}
pub(crate) use dispatch;
