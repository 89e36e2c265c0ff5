//! The fitness of a window's cells, relative to the fittest.

use super::shape::Shape;
use crate::model::law::{Curve, Law};
use crate::numeric::simd::{LANES, Plane};
use crate::numeric::{Memo, Wide};

/// A cell's fitness is its entry in `columns` times its row's, relative to the levels `fittest`.
#[derive(Debug, Default)]
pub struct Weights {
    pub columns: Plane,
    pub rows: Plane,
    /// The vectors of `columns` from one row to the next. It is zero unless loci interact, when
    /// every cell has an entry of its own.
    pub stride: usize,
    pub fittest: Vec<i64>,
    /// Whether some cell is lethal.
    pub kills: bool,
}

/// The fitness of a window that is yet to be made.
pub struct LogFitness {
    fittest: Vec<i64>,
    /// The ln fitness by which the least fit viable cell trails the fittest.
    pub range: f64,
    /// If loci interact, the ln fitness of each cell relative to the fittest.
    cells: Vec<f64>,
    kills: bool,
}

impl LogFitness {
    pub fn of(law: &Law, shape: &Shape) -> Self {
        match &law.fitness.curve {
            None => Self::by_locus(law, shape),
            Some(curve) => Self::by_cell(law, curve, shape),
        }
    }

    fn by_locus(law: &Law, shape: &Shape) -> Self {
        let mut this =
            Self { fittest: shape.origin.clone(), range: 0.0, cells: Vec::new(), kills: false };
        for (locus, fittest) in this.fittest.iter_mut().enumerate() {
            let first = shape.origin[locus];
            let (mut high, mut low) = (0.0, 0.0);
            for level in first..first + shape.extent[locus] as i64 {
                let gain = law.fitness.terms.gain(locus, first, level);
                if gain > high {
                    (*fittest, high) = (level, gain);
                }
                low = gain.min(low);
            }
            this.range += high - low;
        }
        this
    }

    fn by_cell(law: &Law, curve: &Curve, shape: &Shape) -> Self {
        let (last, terms) = (law.loci - 1, &law.fitness.terms);
        let exists = |level: i64| {
            law.mutation.sites_at(last).is_none_or(|sites| (0..=sites).contains(&level))
        };
        let mut curve = Memo::new(shape.volume() as usize, |x| curve.at(x));
        let mut cells = Vec::with_capacity(shape.volume() as usize);
        let mut fittest = shape.origin.clone();
        let (mut high, mut low) = (f64::NEG_INFINITY, f64::INFINITY);
        let mut kills = false;
        shape.each_row(|_, levels| {
            let outer = terms.sum(levels[..last].iter().copied());
            for level in shape.origin[last]..shape.origin[last] + shape.extent[last] as i64 {
                let value = curve.at(outer + terms.at(last, level));
                kills |= exists(level) && value == f64::NEG_INFINITY;
                // A row's padding may hold levels that nobody can reach.
                if !exists(level) || !value.is_finite() {
                    cells.push(f64::NEG_INFINITY);
                    continue;
                }
                if value > high {
                    levels[last] = level;
                    fittest.copy_from_slice(levels);
                    high = value;
                }
                low = low.min(value);
                cells.push(value);
            }
        });
        cells.iter_mut().filter(|value| value.is_finite()).for_each(|value| *value -= high);
        Self { fittest, range: (high - low).max(0.0), cells, kills }
    }
}

impl Weights {
    pub fn rebuild(&mut self, law: &Law, shape: &Shape, log_fitness: LogFitness, wide: bool) {
        let Self { columns, rows, .. } = self;
        rows.reset(shape.rows(), wide);
        if law.fitness.curve.is_some() {
            columns.reset(log_fitness.cells.len(), wide);
            let mut exp = Memo::new(log_fitness.cells.len(), Wide::exp);
            for (cell, &gain) in log_fitness.cells.iter().enumerate() {
                columns.set(cell, exp.at(gain));
            }
            (0..shape.rows()).for_each(|row| rows.set(row, Wide::ONE));
            self.stride = log_fitness.cells.len() / LANES / shape.rows();
        } else {
            let last = law.loci - 1;
            let gain =
                |locus, level| law.fitness.terms.gain(locus, log_fitness.fittest[locus], level);
            columns.reset(shape.extent[last], wide);
            for column in 0..shape.extent[last] {
                columns.set(column, Wide::exp(gain(last, shape.origin[last] + column as i64)));
            }
            shape.each_row(|row, levels| {
                rows.set(row, Wide::exp((0..last).map(|locus| gain(locus, levels[locus])).sum()));
            });
            self.stride = 0;
        }
        self.fittest = log_fitness.fittest;
        self.kills = log_fitness.kills;
    }

    /// Takes the weights of the `rows` of a larger, wide window, so as to measure from the same
    /// class.
    pub fn take_part(&mut self, whole: &Self, rows: std::ops::Range<usize>) {
        let per_row = whole.stride * LANES;
        if per_row > 0 {
            self.columns.reset(rows.len() * per_row, true);
            self.columns.copy(0, &whole.columns, rows.start * per_row..rows.end * per_row);
        }
        self.stride = whole.stride;
        self.rows.copy(0, &whole.rows, rows);
        self.kills = whole.kills;
    }
}
