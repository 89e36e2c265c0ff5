//! One replicate's own table, in which it runs alone and is observed.

use super::rates::{self, by_axis};
use super::step::run;
use super::{Field, SIDE, Table};
use crate::forward::Clock;
use crate::forward::observation::{Observation, Tally};
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::numeric::simd::*;
use crate::random::keyed::{KeyedSampler, LEAST_SHARE};
use crate::random::multinomial::EXACT_SIZE;
use std::sync::Arc;

/// The most generations between two reports of progress.
const LONGEST_RUN: u64 = 1024;

#[derive(Debug)]
pub struct Lone {
    pub(super) table: Table<1>,
    sampler: KeyedSampler,
    law: Arc<Law>,
}

/// The lowest and the highest level on each axis.
fn spans(classes: &Classes) -> [(i64, i64); 2] {
    by_axis(&[classes.span(0), classes.span(classes.loci - 1)][..classes.loci])
}

impl Lone {
    /// Whether the table can make generations of `size` under `law`.
    pub fn serves(law: &Law, size: f64) -> bool {
        rates::serves(law, size)
    }

    /// Whether a window of so many cells may be small enough.
    pub fn could_replace(cells: usize) -> bool {
        cells <= 2 * SIDE * SIDE
    }

    /// Whether a table has the memory and the numbers for `classes`.
    pub fn holds(classes: &Classes) -> bool {
        (0..classes.loci)
            .map(|locus| classes.span(locus))
            .all(|(low, high)| high - low < SIDE as i64)
            && classes.counts.iter().all(|count| (0..100).contains(&count.exponent()))
    }

    /// Whether `classes` are far enough within the table's limits to stay in it for a while.
    pub fn suits(law: &Law, size: f64, classes: &Classes) -> bool {
        let fits = || {
            let [rows, places] = spans(classes).map(|(low, high)| (high - low) as usize + 2);
            rows.max(places) < SIDE && rows * places + rows.min(places) <= rates::room(law, size)
        };
        let common = || {
            let least = classes.total() * (1.5 * LEAST_SHARE).into();
            size > EXACT_SIZE || classes.counts.iter().any(|&count| count >= least)
        };
        Self::holds(classes) && fits() && common()
    }

    /// Makes a table that `holds` the classes, in the memory of an `old` one. If it `can_wait`, it
    /// stops when one class is left.
    pub fn new(
        law: &Arc<Law>,
        size: f64,
        classes: &Classes,
        can_wait: bool,
        old: Option<Box<Self>>,
    ) -> Box<Self> {
        let mut this = old.unwrap_or_else(|| {
            Self { table: Table::new(), sampler: KeyedSampler::default(), law: law.clone() }.into()
        });
        let table = &mut this.table;
        if !Arc::ptr_eq(&this.law, law) || table.fields[Field::Size] != [size] {
            table.set_rates(law, size);
            this.law = law.clone();
        }
        let spans = spans(classes);
        let (origin, extent) =
            (spans.map(|span| span.0), spans.map(|span| (span.1 - span.0) as usize + 1));
        table.clear(0);
        table.hold_rows(extent[0]);
        for (levels, count) in classes.iter() {
            let [row, place] = by_axis(levels);
            let row = &mut table.rows[1 + (row - origin[0]) as usize];
            row.levels_mut()[(place - origin[1]) as usize] = [count.to_f64()];
        }
        table.weigh(0, extent);
        (table.busy, table.extent, table.origins) = (1, extent, [origin]);
        table.fields[Field::Rows] = [extent[0] as f64];
        table.fields[Field::Places] = [extent[1] as f64];
        table.fields[Field::Room] = [rates::room(law, size) as f64];
        table.fields[Field::Fewest] = [if can_wait { 4.0 } else { 0.0 }];
        this
    }

    /// Readies it to run from the clock's generation towards `end`, alone or in a batch.
    #[inline]
    pub fn start(&mut self, clock: &Clock, end: u64) {
        let Table { fields, keys, .. } = &mut self.table;
        (fields[Field::Made], fields[Field::Work]) = ([0.0], [0.0]);
        fields[Field::Due] = [(end - clock.generation).min(LONGEST_RUN) as u32 as f64];
        (fields[Field::Lightest], fields[Field::Heaviest]) = ([0.0], [f64::INFINITY]);
        keys.set(0, clock.random.cells);
        self.table.watches = false;
    }

    /// Makes a run that was started stop at any generation in which ln mean fitness may have
    /// reached `goal`, from either side.
    pub fn watch(&mut self, goal: f64) {
        if goal.is_infinite() {
            return; // nobody in the table is lethal
        }
        let [origin] = self.table.origins;
        let base = self.law.fitness.of(&origin[2 - self.law.loci..]);
        // Far more than the rounding of an observation.
        let (gap, margin) = (goal - base, 1e-9 * (1.0 + goal.abs() + base.abs()));
        let (now, [size]) =
            (libm::log(self.total_weight() / self.size()), self.table.fields[Field::Size]);
        let (field, weight) = match now {
            _ if now < gap - margin => (Field::Heaviest, size * libm::exp(gap - margin)),
            _ if now > gap + margin => (Field::Lightest, size * libm::exp(gap + margin)),
            _ => (Field::Heaviest, 0.0),
        };
        self.table.fields[field] = [weight.clamp(f64::MIN_POSITIVE, f64::MAX)];
        self.table.watches = true;
    }

    /// The sum of all fitnesses, relative to that of the origin.
    fn total_weight(&self) -> f64 {
        let Table { weights: [weights, _], fitness: [fitness, _], extent: [rows, _], .. } =
            &self.table;
        (0..*rows).map(|row| weights.levels(0)[row][0] * fitness.levels(0)[row][0]).sum()
    }

    #[inline]
    pub fn run(&mut self, isa: Isa) {
        fn at_width<S: Simd>(simd: S, Lone { table, sampler, .. }: &mut Lone) {
            with_width!(S, W => run::<S, W, 1, 1>(simd, std::array::from_mut(table), sampler));
        }
        dispatch!(isa, simd => at_width(simd, self))
    }

    /// Adds what it did since it was started to the clock, and returns the generations and work.
    #[inline]
    pub fn finish(&self, clock: &mut Clock) -> (u64, u64) {
        let [made, work] =
            [Field::Made, Field::Work].map(|field| self.table.fields[field][0] as u32);
        clock.generation += u64::from(made);
        clock.work += u64::from(work);
        clock.random.cells = self.table.keys.get(0);
        (made.into(), work.into())
    }

    /// Whether it stopped before it was due, since its classes need another form.
    #[inline]
    pub fn gave_up(&self) -> bool {
        self.table.fields[Field::Made] < self.table.fields[Field::Due]
    }

    /// The occupied rows, each up to the last place that any occupies.
    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        let [rows, places] = self.table.extent;
        self.table.rows[1..=rows].iter().map(move |row| &row.levels(0).as_flattened()[..places])
    }

    /// Calls `visit` with the row, the place and the levels of each class, and with its count.
    fn each_class(&self, mut visit: impl FnMut([usize; 2], &[i64], f64)) {
        let [origin] = self.table.origins;
        for (row, counts) in self.rows().enumerate() {
            for (place, &count) in counts.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
                let levels = [origin[0] + row as i64, origin[1] + place as i64];
                visit([row, place], &levels[2 - self.law.loci..], count);
            }
        }
    }

    pub fn occupied(&self) -> usize {
        self.rows().flatten().filter(|&&count| count > 0.0).count()
    }

    /// The occupied classes, in lexical order.
    pub fn classes(&self) -> Classes {
        let mut classes = Classes::new(self.law.loci);
        self.append_classes(&mut classes);
        classes
    }

    pub fn append_classes(&self, classes: &mut Classes) {
        self.each_class(|_, levels, count| classes.push(levels, count.into()));
    }

    pub fn size(&self) -> f64 {
        self.rows().flatten().sum()
    }

    /// Observes the classes, and writes the highest level present at each locus to `lead`.
    pub fn observe(&self, lead: &mut [i64]) -> Observation {
        let Table { origins: [origin], extent, fitness, weights, .. } = &self.table;
        let (mut counts, skipped) = ([[0.0; SIDE]; 2], 2 - self.law.loci);
        for (row, cells) in self.rows().enumerate() {
            counts[0][row] = cells.iter().sum();
            counts[1].iter_mut().zip(cells).for_each(|(sum, count)| *sum += count);
        }
        let fitness = |axis: usize, level: usize| fitness[axis].levels(0)[level][0];
        let weight =
            |axis: usize, level: usize| weights[axis].levels(0)[level][0] * fitness(axis, level);
        let size: f64 = counts[0][..extent[0]].iter().sum();
        let total = self.total_weight();
        for (lead, axis) in lead.iter_mut().zip(skipped..) {
            *lead = origin[axis] + extent[axis] as i64 - 1;
        }

        let log_mean_fitness = self.law.fitness.of(&origin[skipped..]) + libm::log(total / size);
        let mut tally = Tally::new(&self.law, lead, log_mean_fitness);
        if tally.wants_classes() {
            self.each_class(|[row, place], levels, count| {
                let weight = count * fitness(0, row) * fitness(1, place);
                tally.add_class(levels, count / size, weight / total);
            });
        }
        for axis in skipped..2 {
            for (level, count) in counts[axis][..extent[axis]].iter().enumerate() {
                let (before, after) = (count / size, weight(axis, level) / total);
                tally.add_level(axis - skipped, origin[axis] + level as i64, before, after);
            }
        }
        tally.finish()
    }
}
