//! Records replicates into columns.

use super::columns::{Rows, Table};
use super::{Interval, Start, batches, run_tasks};
use crate::control::{Budget, ROW_WORK};
use crate::error::Result;
use crate::model::Model;
use crate::population::Population;
use crate::workers::{Context, Resources};

/// Runs every replicate of every start. Rows are in the order of start, replicate, generation.
pub fn simulate<T: Table>(
    starts: &[Start],
    replicates: &[u64],
    interval: Interval,
    with: Resources,
) -> Result<T> {
    let batches = batches(starts, replicates, with.threads);
    record(batches.map(|(start, batch)| (Job::Fresh(start, batch), interval)).collect(), with)
}

/// Runs populations on from where they stand.
pub fn resume<T: Table>(intervals: Vec<(&mut Population, Interval)>, with: Resources) -> Result<T> {
    record(
        intervals.into_iter().map(|(one, interval)| (Job::Resumed(one), interval)).collect(),
        with,
    )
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

    fn rows(&self, interval: Interval) -> usize {
        match self {
            Self::Fresh(_, replicates) => replicates.len() * interval.rows(0),
            Self::Resumed(population) => interval.rows(population.generation()),
        }
    }

    /// Estimates the job's cost roughly. A wave's width at each locus goes as ln N.
    fn cost(&self, interval: Interval) -> f64 {
        let model = self.model();
        let largest = model.some_law().largest.finite();
        let width = largest.map_or(interval.end as f64, |size| 1.0 + size.ln() / 2.0);
        width.powi(model.loci() as i32) * interval.end as f64 * model.groups() as f64
    }

    /// Refuses what is sure not to fit, and tells whether the job could use several threads.
    fn plan(&self, interval: Interval, budget: &Budget) -> Result<bool> {
        let plan = |one: &Population| {
            one.check_reach(interval.end, budget).map(|()| one.is_divisible(interval.end))
        };
        match self {
            Self::Resumed(population) => plan(population),
            Self::Fresh(start, _) if start.is_deterministic() => {
                plan(&start.population(start.model.clone(), 0))
            }
            Self::Fresh(..) => Ok(false),
        }
    }

    fn run(self, interval: Interval, rows: &mut impl Rows, context: &mut Context) -> Result<()> {
        match self {
            Self::Resumed(population) => follow(rows, population, interval, context),
            Self::Fresh(start, _) if start.is_deterministic() => {
                follow(rows, &mut start.population(start.model.clone(), 0), interval, context)?;
                rows.repeat();
                Ok(())
            }
            Self::Fresh(start, replicates) => {
                let model = start.own_model(replicates.len());
                replicates.iter().try_for_each(|&replicate| {
                    follow(rows, &mut start.population(model.clone(), replicate), interval, context)
                })
            }
        }
    }
}

fn follow(
    rows: &mut impl Rows,
    one: &mut Population,
    interval: Interval,
    context: &mut Context,
) -> Result<()> {
    let groups = one.model().groups() as u64;
    if one.generation() == 0 {
        rows.write(one, context.isa);
        context.control.tick(0, ROW_WORK * groups)?;
    }
    while one.generation() < interval.end {
        one.advance_to(interval.next_after(one.generation()), context)?;
        rows.write(one, context.isa);
    }
    Ok(())
}

fn record<T: Table>(jobs: Vec<(Job, Interval)>, with: Resources) -> Result<T> {
    let mut divisible = false;
    for (job, interval) in &jobs {
        divisible |= job.plan(*interval, &with.budget)?;
    }
    let mut table = T::default();
    let parts =
        table.make_room(jobs.iter().map(|(job, interval)| (job.rows(*interval), job.model())));
    let mut tasks: Vec<_> = jobs
        .into_iter()
        .zip(parts)
        .map(|((job, interval), rows)| (job.cost(interval), rows, job, interval))
        .collect();
    // The costliest go first, so that no thread is left with one at the end.
    tasks.sort_by(|a, b| b.0.total_cmp(&a.0));
    run_tasks(tasks, divisible, with, |(_, mut rows, job, interval), context| {
        job.run(interval, &mut rows, context)
    })?;
    Ok(table)
}
