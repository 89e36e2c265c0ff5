//! The table: small populations of one or two loci, with a replicate in each lane of a vector.
//!
//! Each lane has its own law, size and origin. A `Lone` replicate is a table of one lane, whose
//! rows lie along the vectors instead. Every sum runs in the same order in both layouts, and the
//! draw is `random::keyed`, so a replicate has the same counts alone and in any `Batch`.
//!
//! A lane's origin is always the lowest level present at each locus. So its classes are its whole
//! state. Axis 0 counts rows, by the first of two loci, and axis 1 places, by the last locus.

mod batch;
mod lone;
mod rates;
mod step;

pub use batch::{Batch, batch};
pub use lone::Lone;

use crate::numeric::simd::LANES;
use crate::random::keyed::Keys;
use std::ops::{Index, IndexMut};

/// The most levels of a locus, those that mutation can reach included.
const SIDE: usize = 24;

/// A number for each level and lane. Zeros come before them, for reading the level below the first.
#[derive(Debug, Clone)]
#[repr(align(64))]
struct Line<const P: usize>([[f64; P]; LANES + SIDE]);

impl<const P: usize> Line<P> {
    const EMPTY: Self = Self([[0.0; P]; _]);

    /// The levels from `back` below the first.
    #[inline(always)]
    fn levels(&self, back: usize) -> &[[f64; P]] {
        &self.0[LANES - back..][..SIDE]
    }

    #[inline(always)]
    fn levels_mut(&mut self) -> &mut [[f64; P]] {
        &mut self.0[LANES..]
    }

    /// The same in vectors.
    #[inline(always)]
    fn vectors<const W: usize>(&self, back: usize) -> &[[f64; W]] {
        self.levels(back).as_flattened().as_chunks().0
    }

    #[inline(always)]
    fn vectors_mut<const W: usize>(&mut self) -> &mut [[f64; W]] {
        self.levels_mut().as_flattened_mut().as_chunks_mut().0
    }
}

/// The numbers that each lane has.
#[derive(Debug, Clone, Copy)]
enum Field {
    /// The rows and the places that are occupied, from the origin.
    Rows,
    Places,
    /// The generations made since the lane was started, and their work.
    Made,
    Work,
    /// The lane stops when it has made `Due` generations, when the next could reach more than `SIDE`
    /// levels or `Room` cells, or when it could reach only `Fewest`.
    Room,
    Due,
    Fewest,
    /// A lane is also due when its total weight is no longer between these.
    Lightest,
    Heaviest,
    /// The offspring: all, clonal and recombinant. An idle lane has none.
    Size,
    Clonal,
    Recombinant,
    /// The chance of each step of mutation, over the fitness that it gains.
    Stay,
    Across,
    Down,
    Both,
    /// The same for each locus by itself.
    RowStays,
    RowSteps,
    PlaceStays,
    PlaceSteps,
}

const FIELDS: usize = Field::PlaceSteps as usize + 1;

/// The fields that a generation can change come first.
const CHANGING: usize = Field::Due as usize + 1;

#[derive(Debug)]
#[repr(align(64))]
struct Fields<const P: usize>([[f64; P]; FIELDS]);

impl<const P: usize> Index<Field> for Fields<P> {
    type Output = [f64; P];

    #[inline(always)]
    fn index(&self, field: Field) -> &[f64; P] {
        &self.0[field as usize]
    }
}

impl<const P: usize> IndexMut<Field> for Fields<P> {
    #[inline(always)]
    fn index_mut(&mut self, field: Field) -> &mut [f64; P] {
        &mut self.0[field as usize]
    }
}

/// `P` replicates with the same number of loci.
#[derive(Debug)]
struct Table<const P: usize> {
    two_loci: bool,
    /// Whether some lane may have limits on its weight.
    watches: bool,
    /// The lanes that hold a replicate, as bits.
    busy: u64,
    /// An empty row, and then the counts. Cells that a lane does not occupy are zero.
    rows: Vec<Line<P>>,
    /// The most rows and places that any lane occupies.
    extent: [usize; 2],
    /// For each axis, the fitness of each level over that of the origin.
    fitness: [Line<P>; 2],
    /// For each axis, the counts of each level, weighted by their fitness on the other axis.
    weights: [Line<P>; 2],
    /// Room for the recombinants' factor of each place.
    factors: Line<P>,
    origins: [[i64; 2]; P],
    fields: Fields<P>,
    keys: Keys<P>,
}

impl<const P: usize> Table<P> {
    fn new() -> Self {
        Self {
            two_loci: false,
            watches: false,
            busy: 0,
            rows: Vec::new(),
            extent: [0; 2],
            fitness: [Line::EMPTY; 2],
            weights: [Line::EMPTY; 2],
            factors: Line::EMPTY,
            origins: [[0; 2]; P],
            fields: Fields([[0.0; P]; FIELDS]),
            keys: Keys::NONE,
        }
    }

    /// The rows and places that a lane occupies.
    #[inline(always)]
    fn extent_of(&self, lane: usize) -> [usize; 2] {
        [Field::Rows, Field::Places].map(|field| self.fields[field][lane] as u32 as usize)
    }

    /// Makes room for so many occupied rows, and for the next.
    #[inline(always)]
    fn hold_rows(&mut self, rows: usize) {
        if self.rows.len() < rows + 2 {
            self.rows.resize(rows + 2, Line::EMPTY);
        }
    }

    /// Removes a lane's individuals.
    fn clear(&mut self, lane: usize) {
        let extent @ [rows, places] = self.extent_of(lane);
        for row in self.rows.iter_mut().skip(1).take(rows) {
            row.levels_mut()[..places].iter_mut().for_each(|cell| cell[lane] = 0.0);
        }
        for (weights, levels) in self.weights.iter_mut().zip(extent) {
            weights.levels_mut()[..levels].iter_mut().for_each(|weight| weight[lane] = 0.0);
        }
        (self.fields[Field::Rows][lane], self.fields[Field::Places][lane]) = (0.0, 0.0);
    }

    /// Replaces the individuals, the clock and the keys of `lane` with those of another's.
    fn copy_state<const Q: usize>(&mut self, lane: usize, other: &Table<Q>, from: usize) {
        let copy = |to: &mut Line<P>, source: &Line<Q>, levels: usize| {
            let pairs = to.levels_mut()[..levels].iter_mut().zip(source.levels(0));
            pairs.for_each(|(to, source)| to[lane] = source[from]);
        };
        self.clear(lane);
        let extent @ [rows, places] = other.extent_of(from);
        self.hold_rows(rows);
        (1..=rows).for_each(|row| copy(&mut self.rows[row], &other.rows[row], places));
        for (axis, levels) in extent.into_iter().enumerate() {
            copy(&mut self.weights[axis], &other.weights[axis], levels);
            self.extent[axis] = if P == 1 { levels } else { levels.max(self.extent[axis]) };
        }
        (0..CHANGING).for_each(|field| self.fields.0[field][lane] = other.fields.0[field][from]);
        self.origins[lane] = other.origins[from];
        self.keys.set(lane, other.keys.get(from));
    }

    /// Sums a lane's weights over so many rows and places, in the order of a generation's own sums.
    fn weigh(&mut self, lane: usize, [rows, places]: [usize; 2]) {
        let Self { weights: [by_row, by_place], fitness, .. } = self;
        let by_place = &mut by_place.levels_mut()[..places];
        by_place.iter_mut().for_each(|weight| weight[lane] = 0.0);
        for (index, row) in self.rows[1..=rows].iter().enumerate() {
            let mut sum = 0.0;
            for (place, weight) in by_place.iter_mut().enumerate() {
                let count = row.levels(0)[place][lane];
                sum += count * fitness[1].levels(0)[place][lane];
                weight[lane] += count * fitness[0].levels(0)[index][lane];
            }
            by_row.levels_mut()[index][lane] = sum;
        }
    }

    /// Moves the origin of each of `lanes` up to its lowest levels that are occupied.
    #[cold]
    fn follow(&mut self, lanes: u64, extent @ [rows, places]: [usize; 2]) {
        for lane in (0..P).filter(|lane| lanes >> lane & 1 == 1) {
            let lowest = |weights: &Line<P>| {
                weights.levels(0).iter().take_while(|weight| weight[lane] == 0.0).count()
            };
            let [down, across] = self.weights.each_ref().map(lowest);
            for row in 0..rows {
                for place in 0..places {
                    let within = row + down < rows && place + across < places;
                    let source = |rows: &[Line<P>]| rows[1 + row + down].levels(0)[place + across];
                    let count = if within { source(&self.rows)[lane] } else { 0.0 };
                    self.rows[1 + row].levels_mut()[place][lane] = count;
                }
            }
            self.origins[lane][0] += down as i64;
            self.origins[lane][1] += across as i64;
            self.weigh(lane, extent);
            // Limits on the weight were measured from the old origin, so the lane must stop.
            if self.fields[Field::Lightest][lane] > 0.0
                || self.fields[Field::Heaviest][lane].is_finite()
            {
                self.fields[Field::Heaviest][lane] = 0.0;
            }
        }
    }
}
