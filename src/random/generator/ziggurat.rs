//! Standard normals by Marsaglia and Tsang's ziggurat, a buffer at a time.
//!
//! The right half of the bell is covered by layers of equal area. A point is drawn in a random
//! layer, and nearly always lies so far left that it is under the curve whatever its height.

use super::{NORMALS, Random, next_bits, one_to_two, uniform};
use crate::numeric::simd::math::fma;
use crate::numeric::simd::*;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};
use std::sync::LazyLock;

/// Of 64 random bits, the lowest 10 pick the layer, the 12th the sign, and the top 52 the point.
const LAYERS: usize = 1024;
const SIGN_BIT: u32 = 11;
const LAYER_AND_SIGN: usize = (LAYERS - 1) | 1 << SIGN_BIT;

/// Where the tail begins. From here the layers end just above the top of the bell.
const TAIL: f64 = 4.038_849;

/// The lowest 12 bits of a width also say, in 4096ths, how much of its layer is surely under the
/// curve. So one look-up serves. A layer is as wide as its width says, these bits included.
const SURE_BITS: u64 = 0xFFF;

pub struct Ziggurat {
    /// By layer and sign bit. With that bit set they are negative.
    widths: [f64; LAYER_AND_SIGN + 1],
    /// Layer i lies between heights i and i + 1. The first stands for the tail as well.
    heights: [f64; LAYERS + 1],
}

fn bell(x: f64) -> f64 {
    libm::exp(-0.5 * x * x)
}

pub static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(|| {
    let half_width = |height: f64| (-2.0 * libm::log(height.min(1.0))).sqrt();
    let tail_area = FRAC_PI_2.sqrt() * libm::erfc(TAIL * FRAC_1_SQRT_2);
    let (mut widths, mut heights, mut area) = ([0.0; _], [0.0; LAYERS + 1], 0.0);
    let with_sure = |width: f64, sure: f64| {
        let share = (sure / width * 4096.0 - 0.01).max(0.0) as u64;
        f64::from_bits((width.to_bits() | SURE_BITS) + 1 + share) // never narrower
    };
    for layer in 0..LAYERS {
        let floor = heights[layer];
        if layer == 0 {
            widths[0] = with_sure(TAIL + tail_area / bell(TAIL), TAIL);
            area = widths[0] * bell(TAIL);
        } else {
            let width = half_width(floor);
            widths[layer] = with_sure(width, half_width(floor + area / width));
        }
        heights[layer + 1] = floor + area / widths[layer];
        widths[layer | 1 << SIGN_BIT] = -widths[layer];
    }
    Ziggurat { widths, heights }
});

#[simd]
pub fn refill<S: Simd>(simd: S, random: &mut Random) {
    let (table, mut lanes) = (&*ZIGGURAT, random.lanes);
    let mut bits = [[0; LANES]; NORMALS];
    for vector in &mut bits {
        next_bits(simd, &mut lanes).store_array(vector);
    }
    random.lanes = lanes;
    let mut unsure = [0; NORMALS];
    for ((normals, bits), unsure) in random.normals.iter_mut().zip(&bits).zip(&mut unsure) {
        let (points, outside) = table.begin::<S, Floats<S>>(Bits::load_array_ref(simd, bits), bits);
        normals.store(points);
        *unsure = outside.to_bitmask() as u8;
    }
    let mut unsure = u128::from_le_bytes(unsure);
    while unsure != 0 {
        let index = unsure.trailing_zeros() as usize;
        let normal = table.finish(bits.as_flattened()[index], || random.bits());
        flat_mut(&mut random.normals)[index] = normal;
        unsure &= unsure - 1;
    }
    random.normals_left = NORMALS;
}

impl Ziggurat {
    /// A vector of normals, and the lanes that may lie above the curve, which need `finish`.
    /// `words` are the `bits` again, in memory.
    #[inline(always)]
    pub fn begin<S: Simd, V: Vector<S>>(&self, bits: V::Bits, words: &[u64]) -> (V, V::Mask) {
        let width =
            V::from_fn(bits.token(), |lane| self.widths[words[lane] as usize & LAYER_AND_SIGN]);
        let unsure = (bits >> 52).simd_ge(width.to_bits() & SURE_BITS);
        (fma(one_to_two::<S, V>(bits), width, -width), unsure)
    }

    /// The whole method for one normal, beginning with `bits`.
    #[inline(never)]
    pub fn finish(&self, mut bits: u64, mut more: impl FnMut() -> u64) -> f64 {
        loop {
            let (layer, sign) =
                (bits as usize % LAYERS, [1.0, -1.0][(bits >> SIGN_BIT & 1) as usize]);
            let width = self.widths[layer];
            let size = (bits >> 12) as f64 * f64::EPSILON * width;
            if bits < width.to_bits() << 52 || layer == 0 && size < TAIL {
                return sign * size;
            }
            if layer == 0 {
                return sign * tail(more);
            }
            let (floor, roof) = (self.heights[layer], self.heights[layer + 1]);
            let height = floor + uniform(more()) * (roof - floor);
            // The curve is at floor * e^rise, up to the width's last bits. Bounds on that decide
            // nearly always.
            let rise = 0.5 * (width - size) * (width + size);
            let (low, high) = (1.0 + rise - 1e-9, 1.0 + rise + rise * rise + 1e-9);
            if height < floor * low || height < floor * high && height < bell(size) {
                return sign * size;
            }
            bits = more();
        }
    }
}

/// A normal beyond `TAIL`, by rejection from an exponential.
fn tail(mut more: impl FnMut() -> u64) -> f64 {
    loop {
        let excess = -libm::log(uniform(more())) / TAIL;
        if uniform(more()) < bell(excess) {
            return TAIL + excess;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layers_cover_the_bell_with_equal_areas() {
        let Ziggurat { widths, heights } = &*ZIGGURAT;
        assert!((1.0..1.001).contains(&heights[LAYERS]) && heights[LAYERS - 1] < 1.0);
        let area = widths[0] * heights[1];
        for (layer, &width) in widths[..LAYERS].iter().enumerate() {
            assert!((width * (heights[layer + 1] - heights[layer]) - area).abs() < 2e-16);
            assert!(
                layer == 0 || (1.0 - 1e-10..1.0 + 1e-14).contains(&(bell(width) / heights[layer]))
            );
            let sure = width * (width.to_bits() & SURE_BITS) as f64 / 4096.0;
            assert!(sure == 0.0 || bell(sure) >= heights[layer + 1]);
        }
        let tail_area = FRAC_PI_2.sqrt() * libm::erfc(TAIL * FRAC_1_SQRT_2);
        assert!(((widths[0] - TAIL) * heights[1] - tail_area).abs() < 3e-15);
    }
}
