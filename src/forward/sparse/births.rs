//! Draws many offspring, each the sum of draws from some pools, at a cost that follows the number
//! of distinct results.
//!
//! The outcomes form a tree with one level per pool. A branch that expects enough offspring is
//! followed; the other branches of a node are bundled. One multinomial draw covers all leaves and
//! bundles, and the offspring in a bundle are then completed one by one.

use super::key::{self, Key};
use super::pool::Pool;
use super::sums::Sums;
use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::numeric::simd::*;
use crate::random::Random;
use crate::random::multinomial::{Absorber, Sampler};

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
    mean: f64,
}

/// Working memory for draws. It carries nothing from one to the next.
#[derive(Default)]
pub struct Workspace<const W: usize> {
    cells: Vec<Cell<W>>,
    counts: Vec<Block>,
    /// The cells that drew somebody.
    drawn: Vec<u32>,
    sampler: Sampler,
    reservation: Reservation,
}

/// The next generation while it is being drawn.
pub struct Births<'a, 'b, const W: usize> {
    pub offspring: Sums<W>,
    pub random: &'a mut Random,
    workspace: &'a mut Workspace<W>,
    /// Cells that have been drawn, and single offspring.
    steps: usize,
    /// The steps and waiting cells at which the next check is due.
    due: usize,
    isa: Isa,
    control: &'a mut Control<'b>,
    parents: usize,
}

impl<'a, 'b, const W: usize> Births<'a, 'b, W> {
    pub fn new(
        parents: usize,
        isa: Isa,
        workspace: &'a mut Workspace<W>,
        random: &'a mut Random,
        control: &'a mut Control<'b>,
    ) -> Self {
        // A generation that was cancelled leaves some behind.
        workspace.cells.clear();
        let offspring = Sums::with_capacity(parents + parents / 4 + 8);
        Self { offspring, random, workspace, steps: 0, due: CHECK_EVERY, isa, control, parents }
    }

    pub fn work(&self) -> u64 {
        COST * (self.steps + self.parents) as u64
    }

    /// Splits `size` individuals among outcomes with probabilities `chances`, into `counts`.
    pub fn split(
        &mut self,
        size: f64,
        chances: impl Iterator<Item = f64>,
        counts: &mut Vec<f64>,
    ) -> Result<()> {
        for chance in chances {
            self.workspace.push([0; W], 0, 0, size * chance);
            self.check_if_due()?;
        }
        let outcomes = self.sample(size);
        self.workspace.cells.clear();
        counts.clear();
        counts.extend_from_slice(&flat(&self.workspace.counts)[..outcomes]);
        Ok(())
    }

    /// Draws `size` offspring. Each is one of `roots`, with its probability, plus a draw from every
    /// pool.
    pub fn draw(
        &mut self,
        size: f64,
        roots: impl Iterator<Item = (Key<W>, f64)>,
        pools: &[&Pool<W>],
    ) -> Result<()> {
        for (key, chance) in roots {
            self.follow(pools, 0, key, size * chance)?;
        }
        self.complete(size, pools)
    }

    /// Draws the cells, and makes their offspring.
    fn complete(&mut self, size: f64, pools: &[&Pool<W>]) -> Result<()> {
        let cells = self.sample(size);
        // Which cells are empty is too random for a branch.
        let Workspace { counts, drawn, .. } = self.workspace;
        drawn.resize(drawn.len().max(cells), 0);
        let mut occupied = 0;
        for (index, &count) in (0..).zip(&flat(counts)[..cells]) {
            drawn[occupied] = index;
            occupied += usize::from(count > 0.0);
        }
        for place in 0..occupied {
            let index = self.workspace.drawn[place] as usize;
            let Cell { key, pool, from, .. } = self.workspace.cells[index];
            let count = flat(&self.workspace.counts)[index];
            let Some((first, later)) = pools[pool as usize..].split_first() else {
                self.offspring.add(key, count);
                continue;
            };
            for _ in 0..count as u64 {
                let key = first.draw(from as usize, key, self.random);
                let key = later.iter().fold(key, |key, pool| pool.draw(0, key, self.random));
                self.add_one(key)?;
            }
        }
        self.workspace.cells.clear();
        Ok(())
    }

    /// Draws `size` sums of one draw from every pool, and keeps them out of the offspring.
    pub fn draw_aside(&mut self, size: f64, pools: &[&Pool<W>]) -> Result<Sums<W>> {
        self.follow(pools, 0, [0; W], size)?;
        let aside = Sums::with_capacity(self.workspace.cells.len());
        let offspring = std::mem::replace(&mut self.offspring, aside);
        self.complete(size, pools)?;
        let aside = std::mem::replace(&mut self.offspring, offspring);
        self.parents += aside.keys.len();
        Ok(aside)
    }

    #[inline(always)]
    pub fn add_one(&mut self, key: Key<W>) -> Result<()> {
        self.offspring.add(key, 1.0);
        self.steps += 1;
        self.check_if_due()
    }

    /// Makes the cells of the offspring that are `key` after `depth` pools.
    #[inline(always)]
    fn follow(&mut self, pools: &[&Pool<W>], depth: usize, key: Key<W>, mean: f64) -> Result<()> {
        match pools[depth..] {
            [] => self.workspace.push(key, depth, 0, mean),
            [last] if !last.may_revert() => {
                let mut from = 0;
                for (step, chance) in last.iter().take_while(|(_, p)| mean * p >= WORTH_FOLLOWING) {
                    self.workspace.push(key::add(key, step), depth + 1, 0, mean * chance);
                    from += 1;
                }
                self.workspace.bundle(last, (key, depth), from, mean);
            }
            _ => self.branch(pools, depth, key, mean)?,
        }
        self.check_if_due()
    }

    fn branch(&mut self, pools: &[&Pool<W>], depth: usize, key: Key<W>, mean: f64) -> Result<()> {
        let (pool, mut from) = (pools[depth], 0);
        for (step, chance) in pool.iter().take_while(|(_, p)| mean * p >= WORTH_FOLLOWING) {
            if pool.may_revert() {
                for (key, chance) in pool.outcomes(from, key) {
                    self.follow(pools, depth + 1, key, mean * chance)?;
                }
            } else {
                self.follow(pools, depth + 1, key::add(key, step), mean * chance)?;
            }
            from += 1;
        }
        self.workspace.bundle(pool, (key, depth), from, mean);
        Ok(())
    }

    /// Draws the cells' `counts`. Returns their number.
    fn sample(&mut self, size: f64) -> usize {
        let Workspace { cells, counts, sampler, .. } = self.workspace;
        let vectors = cells.len().div_ceil(LANES);
        counts.resize(counts.len().max(vectors), Block::default());
        counts[vectors - 1] = Block::default();
        flat_mut(counts).iter_mut().zip(&*cells).for_each(|(count, cell)| *count = cell.mean);
        self.steps += cells.len();
        let (counts, absorber) = (&mut counts[..vectors], &mut Absorber::default());
        dispatch!(self.isa, simd => sampler.sample(simd, counts, size, absorber, self.random));
        cells.len()
    }

    #[inline(always)]
    fn check_if_due(&mut self) -> Result<()> {
        if self.steps + self.workspace.cells.len() >= self.due { self.check() } else { Ok(()) }
    }

    #[cold]
    fn check(&mut self) -> Result<()> {
        self.due = self.steps + self.workspace.cells.len() + CHECK_EVERY;
        let key = 8.0 * W as f64;
        // Each cell may yet become a class. Capacities double, and the old array lives until the
        // new one is filled.
        let classes = (self.offspring.keys.len() + self.workspace.cells.len() + CHECK_EVERY) as f64;
        let cells =
            self.workspace.cells.capacity() as f64 * (1.5 * (key + 28.0) + Sampler::BYTES_PER_CELL);
        let bytes = cells
            + classes * (3.0 * (key + 8.0) + Sums::<W>::INDEX_BYTES_PER_KEY)
            + self.parents as f64 * 4.0 * (key + 16.0);
        self.workspace.reservation.grow(&self.control.budget, classes, bytes)?;
        self.control.tick(0, COST * CHECK_EVERY as u64)
    }
}

impl<const W: usize> Workspace<W> {
    #[inline(always)]
    fn push(&mut self, key: Key<W>, pool: usize, from: usize, mean: f64) {
        self.cells.push(Cell { key, pool: pool as u32, from: from as u32, mean });
    }

    /// Makes one cell for the branches of a node that are not followed.
    #[inline(always)]
    fn bundle(&mut self, pool: &Pool<W>, (key, depth): (Key<W>, usize), from: usize, mean: f64) {
        if pool.tail(from) > 0.0 {
            self.push(key, depth, from, mean * pool.tail(from));
        }
    }
}
