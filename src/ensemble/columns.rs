//! The tables into which replicates are recorded: of whole populations, or of their groups.

use crate::model::Model;
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::population::Population;

/// Columns of which each job fills a part.
pub trait Table: Default + Send {
    type Part<'a>: Rows + Send
    where
        Self: 'a;

    /// Makes room for jobs that each record so many generations of a model, and returns their
    /// parts.
    fn make_room<'a, 'b>(
        &'a mut self,
        jobs: impl Iterator<Item = (usize, &'b Model)> + Clone,
    ) -> Vec<Self::Part<'a>>;
}

/// One job's part of a table.
pub trait Rows {
    /// Records the present generation.
    fn write(&mut self, population: &Population, isa: Isa);

    /// Fills the rest with copies of what has been written.
    fn repeat(&mut self);
}

/// One job's part of a column.
pub struct ColumnWriter<'a, T> {
    cells: &'a mut [T],
    written: usize,
}

impl<'a, T: Copy + Default> ColumnWriter<'a, T> {
    /// Sizes `column`, and returns a function that hands out its parts in turn.
    fn over(column: &'a mut Vec<T>, len: usize) -> impl FnMut(usize) -> Self {
        *column = vec![T::default(); len];
        let mut rest = column.as_mut_slice();
        move |len| Self { cells: rest.split_off_mut(..len).unwrap_or_default(), written: 0 }
    }

    #[inline]
    fn next(&mut self, len: usize) -> &mut [T] {
        self.written += len;
        &mut self.cells[self.written - len..self.written]
    }

    fn repeat(&mut self) {
        let (original, rest) = self.cells.split_at_mut(self.written);
        rest.chunks_exact_mut(original.len()).for_each(|copy| copy.copy_from_slice(original));
    }
}

/// Converts a count for a column: NaN where it has no float value, or is not a number of
/// individuals.
pub fn individuals(count: Wide, model: &Model) -> f64 {
    let countable = !model.is_infinite() && count.is_whole() && count.to_f64().is_finite();
    if countable { count.to_f64() } else { f64::NAN }
}

/// A row for each recorded generation. `lead` has one entry per locus for each.
#[derive(Debug, Default, PartialEq)]
pub struct Columns<F = Vec<f64>, I = Vec<i64>> {
    pub log_mean_fitness: F,
    pub mean_mutations: F,
    pub guess_speed: F,
    pub lead: I,
}

impl Table for Columns {
    type Part<'a> = Columns<ColumnWriter<'a, f64>, ColumnWriter<'a, i64>>;

    fn make_room<'a, 'b>(
        &'a mut self,
        jobs: impl Iterator<Item = (usize, &'b Model)> + Clone,
    ) -> Vec<Self::Part<'a>> {
        let rows = jobs.clone().map(|(rows, _)| rows).sum();
        let leads = jobs.clone().map(|(rows, model)| rows * model.loci()).sum();
        let mut log_mean_fitness = ColumnWriter::over(&mut self.log_mean_fitness, rows);
        let mut mean_mutations = ColumnWriter::over(&mut self.mean_mutations, rows);
        let mut guess_speed = ColumnWriter::over(&mut self.guess_speed, rows);
        let mut lead = ColumnWriter::over(&mut self.lead, leads);
        let part = |(rows, model): (usize, &Model)| Columns {
            log_mean_fitness: log_mean_fitness(rows),
            mean_mutations: mean_mutations(rows),
            guess_speed: guess_speed(rows),
            lead: lead(rows * model.loci()),
        };
        jobs.map(part).collect()
    }
}

impl Rows for Columns<ColumnWriter<'_, f64>, ColumnWriter<'_, i64>> {
    fn write(&mut self, population: &Population, isa: Isa) {
        let seen = population.observe(isa, self.lead.next(population.model().loci()));
        self.log_mean_fitness.next(1)[0] = seen.log_mean_fitness;
        self.mean_mutations.next(1)[0] = seen.mean_mutations;
        self.guess_speed.next(1)[0] = seen.guess_speed;
    }

    fn repeat(&mut self) {
        self.log_mean_fitness.repeat();
        self.mean_mutations.repeat();
        self.guess_speed.repeat();
        self.lead.repeat();
    }
}

/// A row for each recorded generation and each group, empty ones too.
#[derive(Debug, Default)]
pub struct GroupColumns<F = Vec<f64>> {
    pub count: F,
    pub log_frequency: F,
    pub log_mean_fitness: F,
    pub mean_mutations: F,
}

impl Table for GroupColumns {
    type Part<'a> = GroupColumns<ColumnWriter<'a, f64>>;

    fn make_room<'a, 'b>(
        &'a mut self,
        jobs: impl Iterator<Item = (usize, &'b Model)> + Clone,
    ) -> Vec<Self::Part<'a>> {
        let lens = jobs.map(|(rows, model)| rows * model.groups());
        let rows = lens.clone().sum();
        let mut count = ColumnWriter::over(&mut self.count, rows);
        let mut log_frequency = ColumnWriter::over(&mut self.log_frequency, rows);
        let mut log_mean_fitness = ColumnWriter::over(&mut self.log_mean_fitness, rows);
        let mut mean_mutations = ColumnWriter::over(&mut self.mean_mutations, rows);
        let part = |rows| GroupColumns {
            count: count(rows),
            log_frequency: log_frequency(rows),
            log_mean_fitness: log_mean_fitness(rows),
            mean_mutations: mean_mutations(rows),
        };
        lens.map(part).collect()
    }
}

impl Rows for GroupColumns<ColumnWriter<'_, f64>> {
    fn write(&mut self, population: &Population, isa: Isa) {
        let (model, groups) = (population.model(), population.model().groups());
        let count = self.count.next(groups);
        let log_frequency = self.log_frequency.next(groups);
        let log_mean_fitness = self.log_mean_fitness.next(groups);
        let mean_mutations = self.mean_mutations.next(groups);
        count.fill(individuals(Wide::ZERO, model));
        log_frequency.fill(f64::NEG_INFINITY);
        log_mean_fitness.fill(f64::NAN);
        mean_mutations.fill(f64::NAN);
        if population.is_extinct() {
            return;
        }
        let seen = population.observe_groups(isa);
        let total: Wide = seen.iter().map(|one| one.count).sum();
        for one in seen {
            let row = one.group as usize;
            count[row] = individuals(one.count, model);
            log_frequency[row] = (one.count / total).ln();
            log_mean_fitness[row] = one.log_mean_fitness;
            mean_mutations[row] = one.mean_mutations;
        }
    }

    fn repeat(&mut self) {
        self.count.repeat();
        self.log_frequency.repeat();
        self.log_mean_fitness.repeat();
        self.mean_mutations.repeat();
    }
}
