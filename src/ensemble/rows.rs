//! Replicates recorded into columns.

use super::{Leg, Start, batches, run_tasks};
use crate::control::{Budget, ROW_WORK};
use crate::error::Result;
use crate::model::Model;
use crate::population::Population;
use crate::simd::Isa;
use crate::workers::{Context, Resources};

/// The recorded rows. `lead` has one entry per locus for each.
#[derive(Debug, Default, PartialEq)]
pub struct Columns {
    pub log_mean_fitness: Vec<f64>,
    pub mean_mutations: Vec<f64>,
    pub guess_speed: Vec<f64>,
    pub lead: Vec<i64>,
}

/// Runs every replicate of every start. Rows are in the order of start, replicate, generation.
pub fn simulate(
    starts: &[Start],
    replicates: &[u64],
    leg: Leg,
    with: Resources,
) -> Result<Columns> {
    let batches = batches(starts, replicates, with.threads);
    record(batches.map(|(start, batch)| (Job::Fresh(start, batch), leg)).collect(), with)
}

/// Runs populations on from where they stand.
pub fn resume(legs: Vec<(&mut Population, Leg)>, with: Resources) -> Result<Columns> {
    record(legs.into_iter().map(|(one, leg)| (Job::Resumed(one), leg)).collect(), with)
}

enum Job<'a> {
    Fresh(&'a Start, &'a [u64]),
    Resumed(&'a mut Population),
}

impl Job<'_> {
    fn model(&self) -> &Model {
        match self {
            Self::Fresh(start, _) => &start.model,
            Self::Resumed(population) => population.model(),
        }
    }

    fn rows(&self, leg: Leg) -> usize {
        match self {
            Self::Fresh(_, replicates) => replicates.len() * leg.rows(0),
            Self::Resumed(population) => leg.rows(population.generation()),
        }
    }

    /// A rough cost. A wave's width at each locus goes as ln N.
    fn cost(&self, leg: Leg) -> f64 {
        let model = self.model();
        let width = model.largest_size().map_or(leg.end as f64, |size| 1.0 + size.ln() / 2.0);
        width.powi(model.loci as i32) * leg.end as f64
    }

    /// Refuses what is sure not to fit, and tells whether the job could use several threads.
    fn plan(&self, leg: Leg, budget: &Budget) -> Result<bool> {
        let plan =
            |one: &Population| one.check_reach(leg.end, budget).map(|()| one.is_divisible(leg.end));
        match self {
            Self::Resumed(population) => plan(population),
            Self::Fresh(start, _) if start.is_deterministic() => {
                plan(&start.population(start.model.clone(), 0))
            }
            Self::Fresh(..) => Ok(false),
        }
    }

    fn run(self, leg: Leg, rows: &mut Rows, context: &mut Context) -> Result<()> {
        match self {
            Self::Resumed(population) => rows.follow(population, leg, context),
            Self::Fresh(start, _) if start.is_deterministic() => {
                let mut first = rows.take(leg.rows(0), start.model.loci);
                let mut one = start.population(start.model.clone(), 0);
                first.reborrow().follow(&mut one, leg, context)?;
                rows.fill_with_copies(&first);
                Ok(())
            }
            Self::Fresh(start, replicates) => {
                let model = start.own_model();
                replicates.iter().try_for_each(|&replicate| {
                    rows.follow(&mut start.population(model.clone(), replicate), leg, context)
                })
            }
        }
    }
}

/// The part of the columns that one job has yet to fill.
struct Rows<'a> {
    floats: [&'a mut [f64]; 3],
    lead: &'a mut [i64],
}

impl<'a> Rows<'a> {
    fn take(&mut self, rows: usize, loci: usize) -> Self {
        fn front<'a, T>(slice: &mut &'a mut [T], len: usize) -> &'a mut [T] {
            slice.split_off_mut(..len).unwrap_or_default()
        }
        let floats = self.floats.each_mut().map(|column| front(column, rows));
        Self { floats, lead: front(&mut self.lead, rows * loci) }
    }

    fn reborrow(&mut self) -> Rows<'_> {
        Rows { floats: self.floats.each_mut().map(|column| &mut **column), lead: self.lead }
    }

    fn fill_with_copies(&mut self, original: &Rows) {
        fn fill<T: Copy>(column: &mut [T], original: &[T]) {
            column.chunks_exact_mut(original.len()).for_each(|copy| copy.copy_from_slice(original));
        }
        self.floats.iter_mut().zip(&original.floats).for_each(|(to, from)| fill(to, from));
        fill(self.lead, original.lead);
    }

    fn write(&mut self, population: &Population, isa: Isa) {
        let Self { floats: [fitness, mutations, guess], lead } =
            self.take(1, population.model().loci);
        let seen = population.observe(isa, lead);
        (fitness[0], mutations[0], guess[0]) =
            (seen.log_mean_fitness, seen.mean_mutations, seen.guess_speed);
    }

    fn follow(&mut self, one: &mut Population, leg: Leg, context: &mut Context) -> Result<()> {
        if one.generation() == 0 {
            self.write(one, context.isa);
            context.control.tick(0, ROW_WORK)?;
        }
        while one.generation() < leg.end {
            one.advance_to(leg.next_after(one.generation()), context)?;
            self.write(one, context.isa);
        }
        Ok(())
    }
}

fn record(jobs: Vec<(Job, Leg)>, with: Resources) -> Result<Columns> {
    let mut divisible = false;
    for (job, leg) in &jobs {
        divisible |= job.plan(*leg, &with.budget)?;
    }
    let rows = jobs.iter().map(|(job, leg)| job.rows(*leg)).sum();
    let leads = jobs.iter().map(|(job, leg)| job.rows(*leg) * job.model().loci).sum();
    let mut columns = Columns {
        log_mean_fitness: vec![0.0; rows],
        mean_mutations: vec![0.0; rows],
        guess_speed: vec![0.0; rows],
        lead: vec![0; leads],
    };
    let Columns { log_mean_fitness, mean_mutations, guess_speed, lead } = &mut columns;
    let mut rest = Rows { floats: [log_mean_fitness, mean_mutations, guess_speed], lead };
    let mut tasks: Vec<_> = jobs
        .into_iter()
        .map(|(job, leg)| (job.cost(leg), rest.take(job.rows(leg), job.model().loci), job, leg))
        .collect();
    // The costliest go first, so that no thread is left with one at the end.
    tasks.sort_by(|a, b| b.0.total_cmp(&a.0));
    run_tasks(tasks, divisible, with, |(_, mut rows, job, leg), context| {
        job.run(leg, &mut rows, context)
    })?;
    Ok(columns)
}
