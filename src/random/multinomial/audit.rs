//! Raw draws from the engine's sampler, for tests against exact distributions.

use super::{Absorber, Sampler};
use crate::numeric::simd::*;
use crate::random::Random;

/// Draws `draws` generations from the same `means`, which sum to `size`, end to end.
pub fn draw(isa: Isa, means: &[f64], size: f64, draws: usize, random: &mut Random) -> Vec<f64> {
    dispatch!(isa, simd => repeat(simd, means, size, draws, random))
}

#[simd]
fn repeat<S: Simd>(simd: S, means: &[f64], size: f64, draws: usize, rng: &mut Random) -> Vec<f64> {
    let (mut sampler, mut absorber) = (Sampler::default(), Absorber::default());
    let mut cells = vec![Block::default(); means.len().div_ceil(LANES)];
    let mut counts = Vec::with_capacity(means.len() * draws);
    for _ in 0..draws {
        flat_mut(&mut cells)[..means.len()].copy_from_slice(means);
        sampler.sample(simd, &mut cells, size, &mut absorber, rng);
        counts.extend_from_slice(&flat(&cells)[..means.len()]);
    }
    counts
}
