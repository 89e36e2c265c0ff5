//! The dense form: a window of cells that follows the wave, which is fast for few loci.

mod couples;
mod exchange;
mod fitness;
mod interbreeding;
mod marginals;
mod mutate;
mod observe;
mod rebuild;
mod recombine;
mod shape;
mod sites;
pub mod slabs;
mod step;
mod tables;
mod tails;

pub use interbreeding::{Mixtures, Strain, interbreed};
pub use shape::Shape;
pub use step::infinite_generation;

use crate::control::{Budget, Reservation};
use crate::error::{Error, Result, require};
use crate::model::classes::{Bounds, Classes};
use crate::model::law::{Law, Mutation};
use crate::numeric::simd::*;
use crate::random::multinomial::{Absorber, Sampler};
use couples::Couples;
use fitness::Weights;
use marginals::Marginals;
use sites::Neighbours;
use tables::Tables;

#[derive(Debug, Default)]
pub struct Window {
    shape: Shape,
    /// Whether the cells carry exponents of their own.
    wide: bool,
    /// The shape's rows, and the vectors in each.
    rows: usize,
    width: usize,
    /// Vectors of zeros before and after the cells.
    guard: usize,
    cells: Plane,
    spare: Plane,
    weights: Weights,
    tables: Tables,
    marginals: Marginals,
    /// Those three for small shapes that were used before. A window serves one law.
    cache: Vec<(Shape, Weights, Tables, Marginals)>,
    couples: Couples,
    sampler: Sampler,
    /// With the shape, this decides which random numbers a class gets, so it is saved too.
    pub absorber: Absorber,
    reservation: Reservation,
}

impl Window {
    /// Replaces the content with `classes`, in a window of `shape`. On an error nothing changes.
    pub fn load(
        &mut self,
        law: &Law,
        classes: &Classes,
        shape: Shape,
        wide: bool,
        budget: &Budget,
    ) -> Result<()> {
        self.reshape(law, shape, wide || !classes.are_plain(), budget)?;
        for (levels, count) in classes.iter() {
            self.cells.set(self.guard * LANES + self.shape.index(levels), count);
        }
        self.spare.reset(self.padded_len(), self.wide);
        Ok(())
    }

    /// Checks that a shape read from outside can hold `classes`.
    pub fn check(law: &Law, classes: &Classes, shape: &Shape) -> Result<()> {
        require(
            (shape.origin.len(), shape.extent.len()) == (law.loci, law.loci)
                && shape.extent[law.loci - 1].is_multiple_of(LANES)
                && shape.holds(classes),
            "the saved window does not hold its classes",
        )
    }

    /// Moves the content, which lies within `bounds`, to a window of `shape`.
    pub fn refit(
        &mut self,
        law: &Law,
        bounds: &Bounds,
        shape: Shape,
        budget: &Budget,
    ) -> Result<()> {
        let (old, old_guard) = (self.shape.clone(), self.guard);
        self.reshape(law, shape, self.wide, budget)?;
        let last = law.loci - 1;
        let (first, columns) = (bounds[last].0, (bounds[last].1 - bounds[last].0 + 1) as usize);
        old.each_row(|_, levels| {
            levels[last] = first;
            if levels.iter().zip(bounds).all(|(level, (low, high))| (low..=high).contains(&level)) {
                let from = old_guard * LANES + old.index(levels);
                let to = self.guard * LANES + self.shape.index(levels);
                self.cells.copy(to, &self.spare, from..from + columns);
            }
        });
        self.spare.reset(self.padded_len(), self.wide);
        Ok(())
    }

    /// Makes `cells` an empty window of `shape`, and leaves the old cells in `spare`.
    fn reshape(&mut self, law: &Law, shape: Shape, wide: bool, budget: &Budget) -> Result<()> {
        Reservation::check_classes(shape.volume())?;
        Self::check_work(law, &shape)?;
        let guard = tables::guard(law, &shape);
        let wide = self.rebuild_tables(law, &shape, wide, budget)?;
        self.absorber = Absorber::default();
        (self.rows, self.width, self.guard) = (shape.rows(), shape.width(), guard);
        self.shape = shape;
        self.wide = wide;
        std::mem::swap(&mut self.cells, &mut self.spare);
        self.cells.reset(self.padded_len(), wide);
        Ok(())
    }

    /// About how many terms a generation adds up in each cell.
    pub fn additions_per_cell(law: &Law) -> u64 {
        let splits = law.two_parent_splits().unwrap_or(0);
        law.steps() as u64 + if Couples::suit(law) { 16 + 2 * splits } else { 8 * splits }
    }

    /// The class updates that a generation counts for each cell.
    #[inline]
    pub fn passes(law: &Law) -> u64 {
        Self::additions_per_cell(law).div_ceil(4)
    }

    /// Refuses a finite population's window if one generation in it would keep Ctrl-C waiting.
    pub fn check_work(law: &Law, shape: &Shape) -> Result<()> {
        const MOST_TERMS: f64 = 1e9;
        let (cells, terms) = (shape.volume(), Self::additions_per_cell(law));
        if law.is_infinite() || cells * terms as f64 <= MOST_TERMS {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "a generation would take {terms} terms in each of {cells:.3e} classes; the limit is \
             {MOST_TERMS:e} terms in all. Use N below 1e299, fewer loci, fewer steps of mutation, \
             or communal recombination."
        )))
    }

    /// The memory that a window of `shape` takes.
    pub fn bytes(law: &Law, shape: &Shape, wide: bool) -> f64 {
        // Two planes, one more for the tables and marginals, and two more if fitness is by cell.
        let planes = if law.fitness.curve.is_some() { 5.0 } else { 3.0 };
        let cells = planes * shape.volume() + (8 * tables::guard(law, shape) * LANES) as f64;
        let queues = if law.is_infinite() { 0.0 } else { Sampler::BYTES_PER_CELL };
        let neighbours = match *law.mutation {
            Mutation::Sites(_) => Neighbours::BYTES_PER_ROW_AND_LOCUS * law.loci as f64,
            _ => 0.0,
        };
        let rows: f64 = shape.outer().iter().map(|&extent| extent as f64).product();
        let couples = if Couples::suit(law) && !wide { Couples::bytes(shape) } else { 0.0 };
        cells * if wide { 16.0 } else { 8.0 }
            + queues * shape.volume()
            + neighbours * rows
            + couples
    }

    fn padded_len(&self) -> usize {
        (self.vectors() + 2 * self.guard) * LANES
    }

    #[inline(always)]
    fn vectors(&self) -> usize {
        self.rows * self.width
    }

    #[inline(always)]
    fn mantissas(&self) -> &[Block] {
        &self.cells.mantissas()[self.guard..][..self.vectors()]
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    pub fn is_wide(&self) -> bool {
        self.wide
    }

    /// Whether `other` has the same shape, and is as wide.
    #[inline]
    pub fn is_like(&self, other: &Self) -> bool {
        // Number by number, since a call to compare so few would be much of a small generation.
        self.shape.origin.iter().eq(&other.shape.origin)
            && self.shape.extent.iter().eq(&other.shape.extent)
            && self.wide == other.wide
    }

    /// The cells that a generation updates.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.vectors() * LANES
    }

    /// Whether a mutation could leave the window.
    #[inline(always)]
    pub fn touches_edge<S: Simd>(&self, simd: S) -> bool {
        let (cells, mut touched) = (self.mantissas(), 0);
        for &(index, lanes) in &self.tables.edge {
            touched |= cells[index as usize].load(simd).simd_gt(0.0).to_bitmask() as u8 & lanes;
        }
        touched != 0
    }

    /// Whether any class can have offspring.
    #[inline(always)]
    pub fn any_viable(&self) -> bool {
        if !self.weights.kills {
            return true;
        }
        let (counts, weights) = (flat(self.mantissas()), flat(self.weights.columns.mantissas()));
        let lives = |cell: usize| counts[cell] > 0.0 && weights[cell] > 0.0;
        // The absorber is a common class, and so nearly always settles it.
        lives(self.absorber.cell().min(counts.len() - 1)) || (0..counts.len()).any(lives)
    }

    /// The number of occupied classes.
    #[inline(always)]
    pub fn occupied<S: Simd>(&self, simd: S) -> usize {
        let mut occupied = 0;
        for cell in self.mantissas() {
            occupied += cell.load(simd).simd_gt(0.0).to_bitmask().count_ones() as usize;
        }
        occupied
    }

    /// Fills `bounds` with the lowest and the highest level present at each locus.
    #[inline(always)]
    pub fn find_bounds<S: Simd>(&self, simd: S, bounds: &mut Bounds) {
        let (cells, last) = (self.mantissas(), bounds.len() - 1);
        bounds.fill((i64::MAX, i64::MIN));
        self.shape.each_row(
            #[inline(always)]
            |row, levels| {
                let (mut first, mut end) = (usize::MAX, 0);
                for (vector, cell) in cells[row * self.width..][..self.width].iter().enumerate() {
                    let lanes = cell.load(simd).simd_gt(0.0).to_bitmask();
                    if lanes != 0 {
                        first = first.min(vector * LANES + lanes.trailing_zeros() as usize);
                        end = vector * LANES + lanes.ilog2() as usize + 1;
                    }
                }
                if end > 0 {
                    bounds[last].1 = bounds[last].1.max(levels[last] + end as i64 - 1);
                    levels[last] += first as i64;
                    for ((low, high), &level) in bounds.iter_mut().zip(levels.iter()) {
                        (*low, *high) = (level.min(*low), level.max(*high));
                    }
                }
            },
        );
    }

    /// Lists the classes, or refuses if the list would not fit in `budget`.
    pub fn classes_within(&self, budget: &Budget) -> Result<Classes> {
        let occupied = self.occupied(fearless_simd::Fallback::new());
        Classes::check_room(self.shape.extent.len(), occupied, budget)?;
        Ok(self.classes())
    }

    /// The occupied classes, in lexical order.
    pub fn classes(&self) -> Classes {
        let mut classes = Classes::new(self.shape.extent.len());
        self.append_classes(&mut classes);
        classes
    }

    pub fn append_classes(&self, classes: &mut Classes) {
        let (loci, columns) = (self.shape.extent.len(), self.width * LANES);
        let mantissas = flat(self.mantissas());
        self.shape.each_row(|row, levels| {
            for (cell, &mantissa) in (row * columns..).zip(&mantissas[row * columns..][..columns]) {
                if mantissa > 0.0 {
                    classes.push(levels, self.cells.get(self.guard * LANES + cell));
                }
                levels[loci - 1] += 1;
            }
        });
    }
}
