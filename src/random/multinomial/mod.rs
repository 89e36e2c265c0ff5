//! The multinomial draw: from the expected count of each class to the actual one.

pub(super) mod absorber;
pub mod audit;
mod columns;
mod kinds;
mod lanes;
mod queues;
mod runs;

pub use columns::{ColumnSampler, poissons};
pub use kinds::{CERTAIN, LOG2_CERTAIN};

use crate::numeric::simd::*;
use crate::random::Random;
use kinds::packs_lanes;
use queues::Queues;
use serde::{Deserialize, Serialize};

/// Up to here floats hold every whole number, and the draw is the multinomial.
pub const EXACT_SIZE: f64 = (1u64 << 53) as f64;

/// A class with this share absorbs for all the others, in 1/sqrt(share) tries on average. Below
/// it, drawing in stages is cheaper.
const ABSORBER_SHARE: f64 = 0.2;

/// A plain draw's rounding error goes as the root of its mean. While those roots sum to less than
/// this, a whole generation stays within 1e-9 in total variation; beyond it, draws go in halves.
pub const ROOT_ALLOWANCE: f64 = (1 << 17) as f64;

/// For each lane, all of its bits and none of the others'.
static ONE_LANE: [[u64; LANES]; LANES] = {
    let (mut masks, mut lane) = ([[0; LANES]; LANES], 0);
    while lane < LANES {
        masks[lane][lane] = u64::MAX;
        lane += 1;
    }
    masks
};

/// The cell that absorbed in the last draw. It goes on doing so, which saves a search, while its
/// share is above `least`.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Absorber {
    cell: usize,
    least: f64,
}

impl Absorber {
    pub fn cell(self) -> usize {
        self.cell
    }

    #[inline(always)]
    fn still_serves(self, cells: &[Block], size: f64) -> bool {
        self.least > 0.0
            && flat(cells).get(self.cell).is_some_and(|&mean| mean >= self.least * size)
    }
}

/// Working memory for draws. It carries nothing from one to the next.
#[derive(Debug, Default)]
pub struct Sampler {
    queues: Queues,
}

impl Sampler {
    pub const BYTES_PER_CELL: f64 = Queues::BYTES_PER_CELL;

    /// Replaces the means in `cells`, which sum to `size`, with counts.
    #[inline(always)]
    pub fn sample<S: Simd>(
        &mut self,
        simd: S,
        cells: &mut [Block],
        size: f64,
        last: &mut Absorber,
        rng: &mut Random,
    ) {
        if size <= EXACT_SIZE {
            multinomial(simd, &mut self.queues, cells, size, last, rng);
        } else if size < CERTAIN / 2.0 {
            independent::<S, false>(simd, &mut self.queues, cells, size, rng);
        } else {
            independent::<S, true>(simd, &mut self.queues, cells, size, rng);
        }
    }
}

/// Independent Poisson draws. Their sum misses `size` by a few parts in 1e8 at most, which is
/// taken back from the large classes unless the size is so `HUGE` that floats cannot show it.
#[simd]
fn independent<S: Simd, const HUGE: bool>(
    simd: S,
    queues: &mut Queues,
    cells: &mut [Block],
    size: f64,
    random: &mut Random,
) {
    queues.begin(cells.len());
    queues.add::<S, HUGE>(simd, cells, 0..cells.len());
    queues.draw_few(simd, random);
    let expected = queues.prepare(simd).0;
    // Hidden, or the compiler would put off the sum and keep its vector in memory until then.
    let expected = if HUGE { 0.0 } else { std::hint::black_box(expected) };
    let excess = queues.draw_many(simd, random, false) - expected;
    if !HUGE {
        queues.take_back(simd, excess / size);
    }
    queues.write_counts::<S, HUGE>(simd, cells);
}

/// The multinomial draw.
#[simd]
fn multinomial<S: Simd>(
    simd: S,
    queues: &mut Queues,
    cells: &mut [Block],
    size: f64,
    last: &mut Absorber,
    random: &mut Random,
) {
    let (mut cells, mut size, mut cell) = (cells, size, last.cell);
    let mut allowance = ROOT_ALLOWANCE;
    if !last.still_serves(cells, size) {
        cell = commonest(simd, cells);
        let share = flat(cells)[cell] / size;
        *last = Absorber { cell, least: ABSORBER_SHARE.max(0.9 * share) };
        // While no class is common enough, the middle absorbs as a group for both ends.
        while flat(cells)[cell] < ABSORBER_SHARE * size && cells.len() > 1 {
            let middle;
            (middle, size) = draw_ends(simd, queues, cells, size, &mut allowance, random);
            cells = &mut cells[middle];
            if size == 0.0 {
                return;
            }
            cell = commonest(simd, cells);
        }
    }
    // By bits, since a blend becomes a masked store, which is very slow on some CPUs.
    let (index, lane) = (cell / LANES, Bits::load_array_ref(simd, &ONE_LANE[cell % LANES]));
    let (absorber, others) = (flat(cells)[cell], cells[index].load(simd).to_bits());
    cells[index].store(Floats::from_bits(others & !lane));
    queues.begin(cells.len());
    queues.add::<S, false>(simd, cells, 0..cells.len());
    let left = draw_around(simd, queues, random, size, absorber, &mut allowance);
    queues.write_counts::<S, false>(simd, cells);
    // As the others were written, or the next reader would have to wait for memory.
    if packs_lanes::<S>() {
        let others = cells[index].load(simd).to_bits();
        cells[index].store(Floats::from_bits(others | (splat(simd, left).to_bits() & lane)));
    } else {
        flat_mut(cells)[cell] = left;
    }
}

/// Draws both ends of `cells`. Returns the middle and the individuals left, to which its means now
/// sum.
#[simd]
fn draw_ends<S: Simd>(
    simd: S,
    queues: &mut Queues,
    cells: &mut [Block],
    size: f64,
    allowance: &mut f64,
    random: &mut Random,
) -> (std::ops::Range<usize>, f64) {
    let (start, end, absorber) = middle(simd, cells, size);
    queues.begin(cells.len());
    for range in [0..start, end..cells.len()] {
        queues.add::<S, false>(simd, cells, range);
    }
    let left = draw_around(simd, queues, random, size, absorber, allowance);
    queues.write_counts::<S, false>(simd, cells);
    for cell in &mut cells[start..end] {
        cell.store(cell.load(simd) * (left / absorber));
    }
    (start..end, left)
}

/// Draws the queued cells until an absorber with that mean accepts what they leave, and returns
/// that.
#[inline(always)]
fn draw_around<S: Simd>(
    simd: S,
    queues: &mut Queues,
    random: &mut Random,
    size: f64,
    absorber: f64,
    allowance: &mut f64,
) -> f64 {
    let (large, roots) = queues.prepare(simd);
    let in_halves = roots > *allowance;
    *allowance -= if in_halves { 0.0 } else { roots };
    // If the few are a tiny share, all the rest absorbs for them, and they are hardly ever redrawn.
    let settle_few = large > 0.0 && absorber + large > 0.99 * size;
    loop {
        let rest = size - queues.draw_few(simd, random);
        if settle_few && !absorber::accepts(absorber + large, rest, random.exponential(simd)) {
            continue;
        }
        loop {
            let left = rest - queues.draw_many(simd, random, in_halves);
            if absorber::accepts(absorber, left, random.exponential(simd)) {
                return left;
            }
            if !settle_few {
                break;
            }
        }
    }
}

/// The first cell with the largest mean.
#[simd]
fn commonest<S: Simd>(simd: S, cells: &[Block]) -> usize {
    let mut top = splat(simd, 0.0);
    for cell in cells {
        top = top.max(cell.load(simd));
    }
    let top = top.reduce_max();
    for (index, cell) in cells.iter().enumerate() {
        let lanes = cell.load(simd).simd_eq(top).to_bitmask();
        if lanes != 0 {
            return index * LANES + lanes.trailing_zeros() as usize;
        }
    }
    0
}

/// A proper part of two or more vectors that holds at least half of `size`, and what it holds.
#[inline(always)]
fn middle<S: Simd>(simd: S, cells: &[Block], size: f64) -> (usize, usize, f64) {
    let (mut start, mut end, mut outside) = (0, cells.len(), 0.0);
    while end - start > 1 {
        let with_next = outside + cells[start].load(simd).reduce_sum();
        if with_next > 0.25 * size {
            break;
        }
        start += 1;
        outside = with_next;
    }
    while end - start > 1 {
        outside += cells[end - 1].load(simd).reduce_sum();
        if outside > 0.5 * size {
            break;
        }
        end -= 1;
    }
    if end - start == cells.len() {
        start = 1; // the last vector alone holds over half
    }
    let mut inside = splat(simd, 0.0);
    for cell in &cells[start..end] {
        inside += cell.load(simd);
    }
    (start, end, inside.reduce_sum())
}
