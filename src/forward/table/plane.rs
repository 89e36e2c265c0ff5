//! The cells of one strain in a table, and its rates.

use super::{MOST_STEPS, MOST_STRAINS, SIDE};

/// A number for each level and lane, with zeros on both sides for reading a level's neighbours.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub struct Line<const P: usize>([[f64; P]; SIDE + 2 * MOST_STEPS]);

impl<const P: usize> Line<P> {
    pub const EMPTY: Self = Self([[0.0; P]; _]);

    /// Each level's own number.
    pub const LEVELS: Self = {
        let (mut line, mut level) = (Self::EMPTY, 0);
        while level < SIDE {
            line.0[MOST_STEPS + level] = [level as f64; P];
            level += 1;
        }
        line
    };

    /// The levels from `first`, which is at most `MOST_STEPS` from 0.
    #[inline(always)]
    pub fn levels(&self, first: isize) -> &[[f64; P]] {
        &self.0[MOST_STEPS.wrapping_add_signed(first)..][..SIDE]
    }

    #[inline(always)]
    pub fn levels_mut(&mut self) -> &mut [[f64; P]] {
        &mut self.0[MOST_STEPS..][..SIDE]
    }

    /// The same in vectors.
    #[inline(always)]
    pub fn vectors<const W: usize>(&self, first: isize) -> &[[f64; W]] {
        self.levels(first).as_flattened().as_chunks().0
    }

    #[inline(always)]
    pub fn vectors_mut<const W: usize>(&mut self) -> &mut [[f64; W]] {
        self.levels_mut().as_flattened_mut().as_chunks_mut().0
    }

    #[inline(always)]
    fn clear(&mut self, lane: usize, levels: usize) {
        self.levels_mut()[..levels].iter_mut().for_each(|own| own[lane] = 0.0);
    }

    #[inline(always)]
    fn copy<const Q: usize>(
        &mut self,
        lane: usize,
        (other, from): (&Line<Q>, usize),
        levels: usize,
    ) {
        let pairs = self.levels_mut()[..levels].iter_mut().zip(other.levels(0));
        pairs.for_each(|(own, other)| own[lane] = other[from]);
    }
}

/// Cells that a lane does not occupy have no count and no weight.
#[derive(Debug, Clone)]
pub struct Row<const P: usize> {
    pub counts: Line<P>,
    /// The counts times their fitnesses, relative to that at the origin.
    pub weights: Line<P>,
    /// Those fitnesses, if the layout is curved.
    pub fitness: Line<P>,
}

/// The numbers that a strain has in each lane.
#[derive(Debug, Clone, Copy)]
pub enum Rate {
    /// Its fitness at the origin over that of the first strain, costs included.
    Worth,
    /// The shares of its offspring that are clonal and recombinant.
    Clonal,
    Recombinant,
    /// If strains interbreed, its `r`. Then the chances that a recombinant has from its own parent
    /// only the row, only the place, or neither, and both from one mate or each from another.
    Mating,
    OwnRow,
    OwnPlace,
    OneMate,
    TwoMates,
    /// The chance of each step of mutation. With `sites` it is that for one site.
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

#[derive(Debug)]
#[repr(C)]
pub struct Plane<const P: usize> {
    /// For each axis, the fitness of each level over that of the origin, unless the layout is curved.
    pub fitness: [Line<P>; 2],
    /// For each axis, the weights of each level.
    pub sums: [Line<P>; 2],
    /// Room for the recombinants' factor of each place.
    pub factors: Line<P>,
    /// The sum of all weights.
    pub weight: [f64; P],
    /// With payoffs: what it gains by each strain, and its `Worth` with what it gains at present.
    pub payoffs: [[f64; P]; MOST_STRAINS],
    pub paid: [f64; P],
    pub rates: [[f64; P]; Rate::PlaceSteps as usize + 1],
    /// If the layout has effects, the chance of each step from the lowest.
    pub effects: [[f64; P]; MOST_STEPS + 2],
    /// For each strain, the chance that an offspring becomes one of it.
    pub switches: [[f64; P]; MOST_STRAINS],
    /// An empty row comes first.
    pub rows: Vec<Row<P>>,
}

impl<const P: usize> Plane<P> {
    pub fn new() -> Self {
        Self {
            fitness: [Line::EMPTY; 2],
            sums: [Line::EMPTY; 2],
            factors: Line::EMPTY,
            weight: [0.0; P],
            payoffs: [[0.0; P]; _],
            paid: [0.0; P],
            rates: [[0.0; P]; _],
            effects: [[0.0; P]; _],
            switches: [[0.0; P]; _],
            rows: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn rate(&self, rate: Rate) -> &[f64; P] {
        &self.rates[rate as usize]
    }

    /// Makes room for so many occupied rows, for the next, and for that one's neighbour.
    #[inline(always)]
    pub fn hold_rows(&mut self, rows: usize) {
        if self.rows.len() < rows + 3 {
            self.add_rows(rows + 3);
        }
    }

    #[cold]
    fn add_rows(&mut self, rows: usize) {
        let empty = || Row { counts: Line::EMPTY, weights: Line::EMPTY, fitness: Line::EMPTY };
        self.rows.resize_with(rows, empty);
    }

    pub fn clear(&mut self, lane: usize, extent @ [rows, places]: [usize; 2]) {
        for row in self.rows.iter_mut().skip(1).take(rows) {
            row.counts.clear(lane, places);
            row.weights.clear(lane, places);
        }
        self.sums.iter_mut().zip(extent).for_each(|(sums, levels)| sums.clear(lane, levels));
        self.weight[lane] = 0.0;
    }

    /// Fills a lane that is clear from a lane of another plane.
    pub fn copy_individuals<const Q: usize>(
        &mut self,
        lane: usize,
        (other, from): (&Plane<Q>, usize),
        extent @ [rows, places]: [usize; 2],
    ) {
        self.hold_rows(rows);
        for (row, source) in self.rows[1..=rows].iter_mut().zip(&other.rows[1..]) {
            row.counts.copy(lane, (&source.counts, from), places);
            row.weights.copy(lane, (&source.weights, from), places);
        }
        (0..2).for_each(|axis| self.sums[axis].copy(lane, (&other.sums[axis], from), extent[axis]));
        (self.weight[lane], self.paid[lane]) = (other.weight[from], other.paid[from]);
    }

    /// Gives a lane the rates of another plane. The fitnesses of `curved` cells are those of so many
    /// rows and places.
    pub fn copy_rates(&mut self, lane: usize, other: &Plane<1>, curved: Option<[usize; 2]>) {
        self.rates.iter_mut().zip(other.rates).for_each(|(own, [rate])| own[lane] = rate);
        self.effects.iter_mut().zip(other.effects).for_each(|(own, [rate])| own[lane] = rate);
        self.payoffs.iter_mut().zip(other.payoffs).for_each(|(own, [rate])| own[lane] = rate);
        self.switches.iter_mut().zip(other.switches).for_each(|(own, [rate])| own[lane] = rate);
        if let Some([rows, places]) = curved {
            self.hold_rows(rows);
            for (row, source) in self.rows[1..=rows].iter_mut().zip(&other.rows[1..]) {
                row.fitness.copy(lane, (&source.fitness, 0), places);
            }
            return;
        }
        for (own, other) in self.fitness.iter_mut().zip(&other.fitness) {
            // The first step decides the others.
            if own.levels(0)[1][lane] != other.levels(0)[1][0] {
                own.copy(lane, (other, 0), SIDE);
            }
        }
    }

    /// Weighs a lane's counts as `keep` does, and returns their sum times the strain's worth.
    pub fn weigh(&mut self, lane: usize, [rows, places]: [usize; 2], curved: bool) -> f64 {
        let Self { sums: [by_row, by_place], fitness: [of_row, of_place], .. } = self;
        by_place.clear(lane, places);
        let mut total = 0.0;
        for (index, Row { counts, weights, fitness }) in self.rows[1..=rows].iter_mut().enumerate()
        {
            let (fitness, factor) =
                if curved { (&*fitness, 1.0) } else { (&*of_place, of_row.levels(0)[index][lane]) };
            let mut sum = 0.0;
            for (place, column) in by_place.levels_mut()[..places].iter_mut().enumerate() {
                let weight =
                    counts.levels(0)[place][lane] * (fitness.levels(0)[place][lane] * factor);
                weights.levels_mut()[place][lane] = weight;
                (sum, column[lane]) = (sum + weight, column[lane] + weight);
            }
            (by_row.levels_mut()[index][lane], total) = (sum, total + sum);
        }
        self.weight[lane] = total;
        total * self.rate(Rate::Worth)[lane]
    }

    /// The lowest level of an axis that a lane occupies, or else `SIDE`.
    pub fn lowest(&self, lane: usize, axis: usize, extent: [usize; 2]) -> usize {
        self.sums[axis].levels(0)[..extent[axis]]
            .iter()
            .position(|sum| sum[lane] > 0.0)
            .unwrap_or(SIDE)
    }

    /// Moves a lane's counts towards the origin by so many rows and places.
    pub fn shift(
        &mut self,
        lane: usize,
        (down, across): (usize, isize),
        [rows, places]: [usize; 2],
    ) {
        for row in 1..=rows {
            let mut moved = [0.0; SIDE];
            if row + down <= rows {
                let source = &self.rows[row + down].counts.levels(0)[..places];
                for (place, count) in moved[..places].iter_mut().enumerate() {
                    *count =
                        source.get(place.wrapping_add_signed(across)).map_or(0.0, |all| all[lane]);
                }
            }
            let cells = self.rows[row].counts.levels_mut()[..places].iter_mut();
            cells.zip(moved).for_each(|(cell, count)| cell[lane] = count);
        }
    }
}
