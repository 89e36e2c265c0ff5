//! A replicate's random numbers: nine xoshiro256++ generators, eight of them run as one vector, and
//! the keys of its cells in the table.

pub mod ziggurat;

use crate::numeric::simd::math::ln;
use crate::numeric::simd::*;
use rand::rngs::ChaCha12Rng;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

pub type Generator = Xoshiro256PlusPlus;

/// Raised once in each release that changes a seed's numbers.
pub const STREAM_VERSION: u32 = 2;

/// Vectors drawn ahead at a time: enough independent work to fill the CPU's pipelines.
const NORMALS: usize = 16;
const EXPONENTIALS: usize = 4;

/// Subtracting this from a float in [1, 2) gives the middle of one of 2^52 cells of (0, 1).
const JUST_BELOW_ONE: f64 = 1.0 - f64::EPSILON / 2.0;

/// What `random::keyed` hashes with a cell's place. `tick` moves on with each try.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct CellKeys {
    pub key: u64,
    pub tick: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Random {
    pub cells: CellKeys,
    lanes: [[u64; LANES]; 4],
    scalar: Xoshiro256PlusPlus,
    normals: [Block; NORMALS],
    normals_left: usize,
    exponentials: [Block; EXPONENTIALS],
    exponentials_left: usize,
}

impl Random {
    /// Seeds the generators from stream `replicate` of ChaCha12 under `key`.
    pub fn new(key: [u8; 32], replicate: u64) -> Self {
        let mut seeds = ChaCha12Rng::from_seed(key);
        seeds.set_stream(replicate);
        Self {
            lanes: std::array::from_fn(|_| std::array::from_fn(|_| seeds.next_u64())),
            scalar: Xoshiro256PlusPlus::from_rng(&mut seeds),
            cells: CellKeys { key: seeds.next_u64(), tick: seeds.next_u64() },
            normals: Default::default(),
            normals_left: 0,
            exponentials: Default::default(),
            exponentials_left: 0,
        }
    }

    /// Seeds the generators from any bytes, each 32 of which go into the next key of ChaCha12.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut key = [0; 32];
        for chunk in bytes.chunks(key.len()) {
            key.iter_mut().zip(chunk).for_each(|(own, byte)| *own ^= byte);
            ChaCha12Rng::from_seed(key).fill_bytes(&mut key);
        }
        Self::new(key, 0)
    }

    /// Whether a state read from outside can be used.
    pub fn is_sound(&self) -> bool {
        self.normals_left <= NORMALS && self.exponentials_left <= EXPONENTIALS * LANES
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.scalar.next_u64()
    }

    /// Seeds a generator that is small enough to stay in registers, or to be kept.
    #[inline]
    pub fn fork(&mut self) -> Generator {
        Generator::seed_from_u64(self.bits())
    }

    /// Uniform on (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        uniform(self.bits())
    }

    /// Uniform on `0..count`.
    pub fn below(&mut self, count: u64) -> u64 {
        self.scalar.random_range(0..count)
    }

    /// Eight uniforms on (0, 1).
    #[inline(always)]
    pub fn uniforms<S: Simd>(&mut self, simd: S) -> Floats<S> {
        uniforms(next_bits(simd, &mut self.lanes))
    }

    /// Eight standard normals.
    #[inline(always)]
    pub fn normals<S: Simd>(&mut self, simd: S) -> Floats<S> {
        if self.normals_left == 0 {
            ziggurat::refill(simd, self);
        }
        self.normals_left -= 1;
        self.normals[self.normals_left % NORMALS].load(simd)
    }

    /// From one to `most` vectors of standard normals: those of `normals`, the last one first.
    #[inline(always)]
    pub fn some_normals<S: Simd>(&mut self, simd: S, most: usize) -> &[Block] {
        if self.normals_left == 0 {
            ziggurat::refill(simd, self);
        }
        let end = self.normals_left;
        self.normals_left = end.saturating_sub(most);
        &self.normals[self.normals_left..end]
    }

    /// One exponential with mean 1.
    #[inline(always)]
    pub fn exponential<S: Simd>(&mut self, simd: S) -> f64 {
        if self.exponentials_left == 0 {
            refill_exponentials(simd, self);
        }
        self.exponentials_left -= 1;
        flat(&self.exponentials)[self.exponentials_left % (EXPONENTIALS * LANES)]
    }
}

/// One step of xoshiro256++ in each lane.
#[inline(always)]
fn next_bits<S: Simd>(simd: S, lanes: &mut [[u64; LANES]; 4]) -> Bits<S> {
    let [a, b, c, d] = lanes;
    let (s0, s1) = (Bits::load_array_ref(simd, a), Bits::load_array_ref(simd, b));
    let (s2, s3) = (Bits::load_array_ref(simd, c), Bits::load_array_ref(simd, d));
    let (sum, t2, t3) = (s0 + s3, s2 ^ s0, s3 ^ s1);
    (s0 ^ t3).store_array(a);
    (s1 ^ t2).store_array(b);
    (t2 ^ (s1 << 17)).store_array(c);
    ((t3 << 45) | (t3 >> 19)).store_array(d);
    ((sum << 23) | (sum >> 41)) + s0
}

/// The uniform on (0, 1) that the top 52 of `bits` give.
#[inline]
pub fn uniform(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1f64.to_bits()) - JUST_BELOW_ONE
}

#[inline(always)]
pub fn uniforms<S: Simd, V: Vector<S>>(bits: V::Bits) -> V {
    one_to_two::<S, V>(bits) - JUST_BELOW_ONE
}

#[inline(always)]
fn one_to_two<S: Simd, V: Vector<S>>(bits: V::Bits) -> V {
    V::from_bits((bits >> 12) | 1f64.to_bits())
}

#[simd]
fn refill_exponentials<S: Simd>(simd: S, random: &mut Random) {
    for index in 0..EXPONENTIALS {
        let values = -ln(simd, random.uniforms(simd));
        random.exponentials[index].store(values);
    }
    random.exponentials_left = EXPONENTIALS * LANES;
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::Fallback;

    #[test]
    fn each_lane_is_rands_xoshiro() {
        let mut random = Random::new([7; 32], 3);
        let mut singles: [_; LANES] = std::array::from_fn(|lane| {
            let words = random.lanes.map(|word| word[lane].to_le_bytes());
            Xoshiro256PlusPlus::from_seed(bytemuck::cast(words))
        });
        for _ in 0..100 {
            let expected = singles.each_mut().map(|single| single.next_u64());
            assert_eq!(next_bits(Fallback::new(), &mut random.lanes).to_array(), expected);
        }
    }
}
