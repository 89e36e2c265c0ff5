//! Drawing many offspring, each the sum of draws from some pools, at a cost that follows the number
//! of distinct results.
//!
//! The outcomes form a tree with one level per pool. A branch that expects enough offspring is
//! followed; the other branches of a node are bundled. One multinomial draw covers all leaves and
//! bundles, and the offspring in a bundle are then completed one by one.

use super::key::{Key, Sums};
use super::pool::Pool;
use crate::control::{Control, Lease};
use crate::error::Result;
use crate::random::Random;
use crate::sample::{Absorber, Sampler};
use crate::simd::*;

/// The expected offspring that make a branch worth following. Any value is exact; a cell costs
/// about this share of what completing one offspring does.
pub const WORTH_FOLLOWING: f64 = 0.25;

/// Cells or offspring between two looks at the memory budget and at Ctrl-C.
const CHECK_EVERY: usize = 1 << 12;

/// Class updates that one cell or offspring counts as, beside a cell of the window.
const COST: u64 = 16;

/// Offspring that are `key` so far, and go on with the pool `pool` from its entry `from`.
#[derive(Clone, Copy)]
struct Cell<const W: usize> {
    key: Key<W>,
    pool: u32,
    from: u32,
}

/// The next generation while it is being drawn.
pub struct Brood<'a, 'b, const W: usize> {
    pub offspring: Sums<W>,
    pub random: &'a mut Random,
    cells: Vec<Cell<W>>,
    means: Vec<f64>,
    blocks: Vec<Block>,
    /// Cells and single offspring so far.
    steps: usize,
    isa: Isa,
    sampler: &'a mut Sampler,
    lease: &'a mut Lease,
    control: &'a mut Control<'b>,
    parents: usize,
}

impl<'a, 'b, const W: usize> Brood<'a, 'b, W> {
    pub fn new(
        parents: usize,
        isa: Isa,
        (sampler, lease): (&'a mut Sampler, &'a mut Lease),
        random: &'a mut Random,
        control: &'a mut Control<'b>,
    ) -> Self {
        let (offspring, cells) =
            (Sums::with_capacity(parents + parents / 8), Vec::with_capacity(2 * parents));
        let (means, blocks) = (Vec::with_capacity(2 * parents), Vec::new());
        Self {
            offspring,
            random,
            cells,
            means,
            blocks,
            steps: 0,
            isa,
            sampler,
            lease,
            control,
            parents,
        }
    }

    pub fn work(&self) -> u64 {
        COST * (self.steps + self.parents) as u64
    }

    /// Splits `size` individuals among outcomes with probabilities `chances`.
    pub fn split(&mut self, size: f64, chances: impl Iterator<Item = f64>) -> Result<Vec<f64>> {
        for chance in chances {
            self.push([0; W], 0, 0, size * chance)?;
        }
        self.sample(size);
        let counts = flat(&self.blocks)[..self.cells.len()].to_vec();
        self.cells.clear();
        Ok(counts)
    }

    /// Draws `size` offspring. Each is one of `roots`, with its probability, plus a draw from every
    /// pool.
    pub fn draw(
        &mut self,
        size: f64,
        roots: impl Iterator<Item = (Key<W>, f64)>,
        pools: &[Pool<W>],
    ) -> Result<()> {
        for (key, chance) in roots {
            self.follow(pools, 0, key, size * chance)?;
        }
        self.sample(size);
        for index in 0..self.cells.len() {
            let (Cell { key, pool, from }, count) = (self.cells[index], flat(&self.blocks)[index]);
            match pools[pool as usize..].split_first() {
                _ if count == 0.0 => {}
                None => self.offspring.add(key, count),
                Some((first, later)) => {
                    for _ in 0..count as u64 {
                        let key = first.draw(from as usize, key, self.random);
                        let key =
                            later.iter().fold(key, |key, pool| pool.draw(0, key, self.random));
                        self.add_one(key)?;
                    }
                }
            }
        }
        self.cells.clear();
        Ok(())
    }

    /// Draws `size` sums of one draw from every pool, and keeps them out of the offspring.
    pub fn draw_aside(&mut self, size: f64, pools: &[Pool<W>]) -> Result<Sums<W>> {
        let offspring = std::mem::take(&mut self.offspring);
        self.draw(size, std::iter::once(([0; W], 1.0)), pools)?;
        let aside = std::mem::replace(&mut self.offspring, offspring);
        self.parents += aside.keys.len();
        Ok(aside)
    }

    #[inline]
    pub fn add_one(&mut self, key: Key<W>) -> Result<()> {
        self.offspring.add(key, 1.0);
        self.count_step()
    }

    fn follow(&mut self, pools: &[Pool<W>], depth: usize, key: Key<W>, mean: f64) -> Result<()> {
        let Some(pool) = pools.get(depth) else { return self.push(key, depth, 0, mean) };
        let mut from = 0;
        while mean * pool.chance(from) >= WORTH_FOLLOWING {
            for (key, chance) in pool.outcomes(from, key) {
                if depth + 1 == pools.len() {
                    self.push(key, depth + 1, 0, mean * chance)?;
                } else {
                    self.follow(pools, depth + 1, key, mean * chance)?;
                }
            }
            from += 1;
        }
        if pool.tail(from) > 0.0 {
            self.push(key, depth, from, mean * pool.tail(from))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, key: Key<W>, pool: usize, from: usize, mean: f64) -> Result<()> {
        self.cells.push(Cell { key, pool: pool as u32, from: from as u32 });
        self.means.push(mean);
        self.count_step()
    }

    /// Moves `means` to `blocks` as counts.
    fn sample(&mut self, size: f64) {
        self.blocks.clear();
        self.blocks.resize(self.means.len().div_ceil(LANES), Block::default());
        flat_mut(&mut self.blocks)[..self.means.len()].copy_from_slice(&self.means);
        self.means.clear();
        let (cells, absorber) = (&mut self.blocks, &mut Absorber::default());
        dispatch!(self.isa, simd => self.sampler.sample(simd, cells, size, absorber, self.random));
    }

    #[inline(always)]
    fn count_step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps.is_multiple_of(CHECK_EVERY) { self.check() } else { Ok(()) }
    }

    #[cold]
    fn check(&mut self) -> Result<()> {
        let key = 8.0 * W as f64;
        // Each cell may yet become a class. Capacities double, and the old array lives until the
        // new one is filled.
        let classes = (self.offspring.keys.len() + self.cells.len() + CHECK_EVERY) as f64;
        let cells = self.cells.capacity() as f64 * (1.5 * (key + 24.0) + Sampler::BYTES_PER_CELL);
        let bytes = cells + classes * 3.0 * (key + 14.0) + self.parents as f64 * 4.0 * (key + 16.0);
        self.lease.grow(&self.control.budget, classes, bytes)?;
        self.control.tick(0, COST * CHECK_EVERY as u64)
    }
}
