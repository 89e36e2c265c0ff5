//! Records replicates into columns.

use super::columns::{Extent, Rows, Table};
use super::{Interval, Start, at_once, batches, share_tasks};
use crate::control::{Budget, ROW_WORK};
use crate::error::Result;
use crate::model::Model;
use crate::population::{Population, Run, run_together};
use crate::workers::{Context, Resources};

/// Runs every replicate of every start. Rows are in the order of start, replicate, generation.
pub fn simulate<T: Table>(
    starts: &[Start],
    replicates: &[u64],
    interval: Interval,
    with: Resources,
) -> Result<T> {
    let batches = batches(starts, replicates, with.threads);
    let jobs = batches.map(|(start, batch)| (Job::Fresh(start, batch), interval)).collect();
    record(jobs, at_once(starts.len(), replicates.len(), with.threads), with)
}

/// Runs populations on from where they stand.
pub fn resume<T: Table>(intervals: Vec<(&mut Population, Interval)>, with: Resources) -> Result<T> {
    let most = at_once(intervals.len(), 1, with.threads);
    let jobs = intervals.into_iter().map(|(one, interval)| (Job::Resumed(one), interval));
    record(jobs.collect(), most, with)
}

enum Job<'a> {
    Fresh(&'a Start, &'a [u64]),
    Resumed(&'a mut Population),
}

impl<'a> Job<'a> {
    fn model(&self) -> &Model {
        match self {
            Self::Fresh(start, _) => &start.model,
            Self::Resumed(population) => population.model(),
        }
    }

    fn extent(&self, interval: Interval) -> Extent<'_> {
        let (replicates, start) = match self {
            Self::Fresh(_, replicates) => (replicates.len(), 0),
            Self::Resumed(population) => (1, population.generation()),
        };
        Extent { model: self.model(), replicates, generations: interval.rows(start) }
    }

    /// Estimates the job's cost roughly. A wave's width at each locus goes as ln N.
    fn cost(&self, interval: Interval) -> f64 {
        let model = self.model();
        let largest = model.some_law().largest.finite();
        if let Some(size) = largest.filter(|_| model.has_clones()) {
            return size.to_f64() * interval.end as f64;
        }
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

    /// Begins each replicate when it is asked for, with its own part of the job's `rows`.
    fn recordings<R: Rows>(
        self,
        interval: Interval,
        mut rows: R,
    ) -> impl Iterator<Item = Recording<'a, R>> {
        let Extent { mut replicates, generations, .. } = self.extent(interval);
        let (mut fresh, mut resumed) = (None, None);
        match self {
            Self::Fresh(start, batch) => {
                replicates = if start.is_deterministic() { replicates } else { 1 };
                fresh = Some(start.populations(batch).map(|one| Held::Own(one.into())));
            }
            Self::Resumed(population) => resumed = Some(Held::Lent(population)),
        }
        fresh.into_iter().flatten().chain(resumed).map(move |mut population| {
            let rows =
                rows.split_off(Extent { model: population.get().model(), replicates, generations });
            Recording { start: population.get().generation(), population, rows, interval }
        })
    }
}

enum Held<'a> {
    Own(Box<Population>),
    Lent(&'a mut Population),
}

impl Held<'_> {
    fn get(&mut self) -> &mut Population {
        match self {
            Self::Own(population) => population,
            Self::Lent(population) => population,
        }
    }
}

/// A replicate that is being recorded, from the generation `start`.
struct Recording<'a, R> {
    population: Held<'a>,
    rows: R,
    start: u64,
    interval: Interval,
}

impl<R: Rows> Run for Recording<'_, R> {
    fn population(&mut self) -> &mut Population {
        self.population.get()
    }

    fn visit(&mut self, context: &mut Context) -> Result<Option<u64>> {
        let one = self.population.get();
        let now = one.generation();
        if now == 0 || now > self.start {
            self.rows.write(one, now >= self.interval.end, context.isa);
        }
        if now == 0 {
            context.control.tick(0, ROW_WORK * one.model().groups() as u64)?;
        }
        let stop = self.interval.next_after(now);
        if stop.is_none() {
            self.rows.repeat();
        }
        Ok(stop)
    }
}

fn record<'a, T: Table>(jobs: Vec<(Job<'a>, Interval)>, most: usize, with: Resources) -> Result<T> {
    let mut divisible = false;
    for (job, interval) in &jobs {
        divisible |= job.plan(*interval, &with.budget)?;
    }
    let mut table = T::default();
    let mut rest = table.make_room(jobs.iter().map(|(job, interval)| job.extent(*interval)));
    let task = |(job, interval): (Job<'a>, Interval)| {
        (job.cost(interval), rest.split_off(job.extent(interval)), job, interval)
    };
    let mut tasks: Vec<_> = jobs.into_iter().map(task).collect();
    drop(rest);
    // The costliest go first, so that no thread is left with one at the end.
    tasks.sort_by(|a, b| b.0.total_cmp(&a.0));
    share_tasks(tasks, divisible, with, |tasks, context| {
        let runs = tasks.flat_map(|(_, rows, job, interval)| job.recordings(interval, rows));
        run_together(runs, most, context)
    })?;
    Ok(table)
}
