//! The tables into which replicates are recorded: of whole populations, or of their groups.

use crate::model::Model;
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::population::Population;

/// With more loci, only the last row of a replicate has its `lead`.
pub const MOST_LOCI_WITH_LEAD: usize = 100;

/// So many replicates of a model, which each record so many generations.
#[derive(Clone, Copy)]
pub struct Extent<'a> {
    pub model: &'a Model,
    pub replicates: usize,
    pub generations: usize,
}

impl Extent<'_> {
    fn rows(self) -> usize {
        self.replicates * self.generations
    }

    fn leads(self) -> usize {
        let most = if self.model.loci() > MOST_LOCI_WITH_LEAD { 1 } else { usize::MAX };
        self.replicates * self.generations.min(most) * self.model.loci()
    }
}

/// Columns of which each job fills a part.
pub trait Table: Default + Send {
    type Part<'a>: Rows + Send
    where
        Self: 'a;

    /// Makes room for the jobs, and returns all of it.
    fn make_room<'b>(&mut self, jobs: impl Iterator<Item = Extent<'b>> + Clone) -> Self::Part<'_>;
}

/// One job's part of a table.
pub trait Rows {
    /// Records the present generation, which may be the replicate's `last`.
    fn write(&mut self, population: &Population, last: bool, isa: Isa);

    /// Gives up its first part.
    fn split_off(&mut self, extent: Extent) -> Self;

    /// Fills the rest with copies of what has been written.
    fn repeat(&mut self);
}

/// One job's part of a column.
pub struct ColumnWriter<'a, T> {
    cells: &'a mut [T],
    written: usize,
}

impl<'a, T: Copy + Default> ColumnWriter<'a, T> {
    /// Sizes `column`, and returns all of it.
    fn over(column: &'a mut Vec<T>, len: usize) -> Self {
        *column = vec![T::default(); len];
        Self { cells: column, written: 0 }
    }

    fn split_off(&mut self, len: usize) -> Self {
        Self { cells: self.cells.split_off_mut(..len).unwrap_or_default(), written: 0 }
    }

    #[inline]
    fn next(&mut self, len: usize) -> &mut [T] {
        self.written += len;
        &mut self.cells[self.written - len..self.written]
    }

    fn repeat(&mut self) {
        let (original, rest) = self.cells.split_at_mut(self.written);
        rest.chunks_exact_mut(original.len().max(1))
            .for_each(|copy| copy.copy_from_slice(original));
    }
}

/// Converts a count for a column: NaN where it has no float value, or is not a number of
/// individuals.
pub fn individuals(count: Wide, model: &Model) -> f64 {
    let countable = !model.is_infinite() && count.is_whole() && count.to_f64().is_finite();
    if countable { count.to_f64() } else { f64::NAN }
}

/// A row for each recorded generation. `lead` has one entry per locus for each, or for the last.
#[derive(Debug, Default, PartialEq)]
pub struct Columns<F = Vec<f64>, I = Vec<i64>> {
    pub log_mean_fitness: F,
    pub mean_mutations: F,
    pub guess_speed: F,
    pub lead: I,
}

impl Table for Columns {
    type Part<'a> = Columns<ColumnWriter<'a, f64>, ColumnWriter<'a, i64>>;

    fn make_room<'b>(&mut self, jobs: impl Iterator<Item = Extent<'b>> + Clone) -> Self::Part<'_> {
        let rows = jobs.clone().map(Extent::rows).sum();
        let leads = jobs.map(Extent::leads).sum();
        Columns {
            log_mean_fitness: ColumnWriter::over(&mut self.log_mean_fitness, rows),
            mean_mutations: ColumnWriter::over(&mut self.mean_mutations, rows),
            guess_speed: ColumnWriter::over(&mut self.guess_speed, rows),
            lead: ColumnWriter::over(&mut self.lead, leads),
        }
    }
}

impl Rows for Columns<ColumnWriter<'_, f64>, ColumnWriter<'_, i64>> {
    fn split_off(&mut self, extent: Extent) -> Self {
        let rows = extent.rows();
        Self {
            log_mean_fitness: self.log_mean_fitness.split_off(rows),
            mean_mutations: self.mean_mutations.split_off(rows),
            guess_speed: self.guess_speed.split_off(rows),
            lead: self.lead.split_off(extent.leads()),
        }
    }

    fn write(&mut self, population: &Population, last: bool, isa: Isa) {
        let loci = population.model().loci();
        let lead = self.lead.next(if last || loci <= MOST_LOCI_WITH_LEAD { loci } else { 0 });
        let seen = population.observe(isa, lead);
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

    fn make_room<'b>(&mut self, jobs: impl Iterator<Item = Extent<'b>> + Clone) -> Self::Part<'_> {
        let rows = jobs.map(|job| job.rows() * job.model.groups()).sum();
        GroupColumns {
            count: ColumnWriter::over(&mut self.count, rows),
            log_frequency: ColumnWriter::over(&mut self.log_frequency, rows),
            log_mean_fitness: ColumnWriter::over(&mut self.log_mean_fitness, rows),
            mean_mutations: ColumnWriter::over(&mut self.mean_mutations, rows),
        }
    }
}

impl Rows for GroupColumns<ColumnWriter<'_, f64>> {
    fn split_off(&mut self, extent: Extent) -> Self {
        let rows = extent.rows() * extent.model.groups();
        Self {
            count: self.count.split_off(rows),
            log_frequency: self.log_frequency.split_off(rows),
            log_mean_fitness: self.log_mean_fitness.split_off(rows),
            mean_mutations: self.mean_mutations.split_off(rows),
        }
    }

    fn write(&mut self, population: &Population, _: bool, isa: Isa) {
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
