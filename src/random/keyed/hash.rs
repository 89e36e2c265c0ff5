//! The bits of a cell: SplitMix64's mixing function, applied to a counter.
//!
//! A try begins at `base = mix(tick) + key`, and `tick` then rises by `STEP`. The absorber's test
//! takes `mix(base)`, and the cell in row i and place j takes `mix(base + i ROW_STEP + (j + 1) STEP)`.
//! A cell that needs more takes `mix(bits + tick + k STEP)`: k = 0 for its second half, and from 1
//! on for the ziggurat.

use crate::numeric::simd::*;

/// Both are odd. The first is 2^64 over the golden ratio.
pub const STEP: u64 = 0x9E37_79B9_7F4A_7C15;
const ROW_STEP: u64 = 0xD1B5_4A32_D192_ED03;

/// The rows of plane k are numbered from k times this.
const PLANE_ROWS: u64 = 32;

const FACTORS: [u64; 2] = [0xBF58_476D_1CE4_E5B9, 0x94D0_49BB_1331_11EB];

#[inline(always)]
pub fn mix<S: Simd>(z: NativeBits<S>) -> NativeBits<S> {
    let z = times::<S>(z ^ (z >> 30), FACTORS[0]);
    let z = times::<S>(z ^ (z >> 27), FACTORS[1]);
    z ^ (z >> 31)
}

/// `z * factor`. AVX2, which has four lanes, multiplies only halves, and can take both cross
/// products in one step.
#[inline(always)]
fn times<S: Simd>(z: NativeBits<S>, factor: u64) -> NativeBits<S> {
    const LOW: u64 = u32::MAX as u64;
    if NativeBits::<S>::LEN != 4 {
        return z * factor;
    }
    let swapped = NativeBits::<S>::splat(z.token(), factor.rotate_left(32));
    let cross: NativeBits<S> = (z.bitcast::<S::u32s>() * swapped.bitcast::<S::u32s>()).bitcast();
    (z & LOW) * (factor & LOW) + (cross << 32) + (cross & !LOW)
}

/// The same for a number of each of `P` replicates. One alone is quicker out of the vector.
#[inline(always)]
pub fn mix_each<S: Simd, const P: usize>(z: NativeBits<S>) -> NativeBits<S> {
    if P == 1 { NativeBits::<S>::splat(z.token(), mix_one(z[0])) } else { mix::<S>(z) }
}

#[inline(always)]
fn mix_one(z: u64) -> u64 {
    let z = (z ^ (z >> 30)).wrapping_mul(FACTORS[0]);
    let z = (z ^ (z >> 27)).wrapping_mul(FACTORS[1]);
    z ^ (z >> 31)
}

/// Fills planes of `rows` rows of `span` vectors with the bits of their cells.
#[inline(always)]
pub fn fill<S: Simd, const W: usize, const P: usize>(
    simd: S,
    base: NativeBits<S>,
    [planes, rows, span]: [usize; 3],
    mut bits: &mut [[u64; W]],
) {
    let places: [u64; W] = std::array::from_fn(|lane| STEP.wrapping_mul((1 + lane / P) as u64));
    let mut corner = base + load_bits(simd, &places);
    for _ in 0..planes {
        let mut start = corner;
        for _ in 0..rows {
            let mut counter = start;
            for vector in bits.split_off_mut(..span).unwrap_or_default() {
                mix::<S>(counter).store_slice(vector);
                counter += STEP.wrapping_mul((W / P) as u64);
            }
            start += ROW_STEP;
        }
        corner += ROW_STEP.wrapping_mul(PLANE_ROWS);
    }
}

/// The further bits of the cell that began with `bits`, in the try `tick`.
pub fn further(bits: u64, tick: u64) -> impl FnMut() -> u64 {
    let mut counter = bits.wrapping_add(tick);
    move || {
        counter = counter.wrapping_add(STEP);
        mix_one(counter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::random::keyed::Keys;
    use fearless_simd::Fallback;
    use rand::{Rng, SeedableRng};
    use std::io::Write;
    use std::process::{Command, Stdio};

    #[test]
    fn the_further_bits_are_rands_splitmix() {
        let (mut ours, mut theirs) = (further(5, 7), rand_xoshiro::SplitMix64::seed_from_u64(12));
        assert!((0..100).all(|_| ours() == theirs.next_u64()));
    }

    /// The words of one try of a replicate with so many rows, of `span` pairs of cells.
    fn words_of_try(keys: &mut Keys<1>, rows: usize, span: usize, words: &mut Vec<u64>) {
        let (simd, first) = (Fallback::new(), words.len());
        let base = keys.base(simd);
        words.resize(first + 1 + rows * span * 2, mix::<Fallback>(base)[0]);
        fill::<_, 2, 1>(simd, base, [1, rows, span], words[first + 1..].as_chunks_mut().0);
        keys.pass(simd, NativeMask::<Fallback>::splat(simd, true));
    }

    /// Adds some words, in the order in which neighbours of one kind use them.
    fn next_words(order: &str, keys: &mut [Keys<1>], words: &mut Vec<u64>) {
        match order {
            "cells" => words_of_try(&mut keys[0], 6, 3, words),
            "tries" => {
                words_of_try(&mut keys[0], 1, 1, words);
                words.swap_remove(words.len() - 3);
                words.pop(); // leaves the last cell alone
            }
            "replicates" => keys.iter_mut().for_each(|keys| words_of_try(keys, 1, 1, words)),
            _ => {
                let tick = keys[0].tick[0];
                words_of_try(&mut keys[0], 1, 1, words);
                for bits in [words[words.len() - 2], words[words.len() - 1]] {
                    words.push(mix_one(bits.wrapping_add(tick)));
                    words.extend(std::iter::repeat_with(further(bits, tick)).take(2));
                }
            }
        }
    }

    #[test]
    #[ignore = "needs the program dieharder, and takes minutes"]
    fn dieharder_finds_no_pattern() {
        for (seed, order) in (0..).zip(["cells", "tries", "replicates", "further"]) {
            let mut keys = [Keys::NONE; 32];
            for (replicate, keys) in (0..).zip(&mut keys) {
                keys.set(0, Random::new([seed; 32], replicate).cells);
            }
            for test in
                [0, 1, 3, 4, 8, 9, 10, 11, 12, 15, 16, 100, 101, 102, 202, 203, 205, 206, 209]
            {
                let mut child = Command::new("dieharder")
                    .args(["-g", "200", "-d", &test.to_string()])
                    .stdin(Stdio::piped())
                    .stdout(Stdio::piped())
                    .spawn()
                    .unwrap();
                let (mut input, mut words) = (child.stdin.take().unwrap(), Vec::new());
                while input.write_all(bytemuck::cast_slice(&words)).is_ok() {
                    words.clear();
                    while words.len() < 1 << 13 {
                        next_words(order, &mut keys, &mut words);
                    }
                }
                let report = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
                let verdicts =
                    report.lines().skip_while(|line| !line.contains("test_name")).skip(2);
                verdicts.for_each(|line| println!("{order:10} {line}"));
                assert!(!report.contains("FAILED") && report.contains("test_name"), "{report}");
            }
        }
    }
}
