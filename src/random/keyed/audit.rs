//! Raw draws from the table's sampler, for tests against exact distributions.

use super::{KeyedSampler, Keys, MOST_CELLS};
use crate::error::{Result, require};
use crate::numeric::simd::*;
use crate::random::Random;

/// Draws `draws` generations from the same `means`, which sum to `size`, end to end. Each vector
/// of them is a row of the table.
pub fn draw(isa: Isa, means: &[f64], size: f64, draws: usize, random: &Random) -> Result<Vec<f64>> {
    require(means.len() <= MOST_CELLS, "the table has no room for so many means")?;
    let mut keys = Keys::NONE;
    keys.set(0, random.cells);
    dispatch!(isa, simd => at_width(simd, means, size, draws, keys))
}

fn at_width<S: Simd>(
    simd: S,
    means: &[f64],
    size: f64,
    draws: usize,
    keys: Keys<1>,
) -> Result<Vec<f64>> {
    with_width!(S, W => repeat::<S, W>(simd, means, size, draws, keys))
}

#[simd]
fn repeat<S: Simd, const W: usize>(
    simd: S,
    means: &[f64],
    size: f64,
    draws: usize,
    mut keys: Keys<1>,
) -> Result<Vec<f64>> {
    let (mut sampler, size) = (KeyedSampler::default(), all(simd, size));
    let mut counts = Vec::with_capacity(means.len() * draws);
    while counts.len() < means.len() * draws {
        let mut this =
            sampler.begin::<S, W, 1>(simd, &keys, [1, means.len().div_ceil(LANES), LANES / W]);
        let cells = sampler.means::<S, W>(&this).as_flattened_mut();
        cells.fill(0.0);
        cells[..means.len()].copy_from_slice(means);
        sampler.end::<S, W, 1>(simd, &mut this, &keys, size);
        sampler.draw::<S, W, 1>(simd, |_| &keys);
        let verdict = sampler.judge::<S, W, 1>(simd, &this, &mut keys, size);
        require(!verdict.unserved.any_true(), "no mean is common enough for the table")?;
        if verdict.accepted.any_true() {
            counts.extend(&sampler.counts::<S, W>(&this).as_flattened()[..means.len()]);
        }
    }
    Ok(counts)
}
