//! Runs many populations on one thread, side by side while they are in the table.

use super::{Population, State};
use crate::control::Control;
use crate::error::Result;
use crate::forward::table::{Batch, Lone, batch};
use crate::workers::Context;

/// A population that must stop again within so few generations runs alone, since lending it to a
/// lane would cost more than it saves.
const SHORTEST_RUN: u64 = 4;

/// A pause that never comes.
const NEVER: u64 = u64::MAX;

/// A population, and what is recorded of it.
pub trait Run {
    fn population(&mut self) -> &mut Population;

    /// Called at the start and then at each stop. Returns the next, or `None` to end the run.
    fn visit(&mut self, context: &mut Context) -> Result<Option<u64>>;

    /// If it has one, the run also stops wherever ln mean fitness may have reached this.
    fn goal(&self) -> Option<f64> {
        None
    }
}

/// Takes every run to its end, with at most `most` under way at once. Each has the values that it
/// would have alone. After an error every population stands whole at some generation.
pub fn run_together<R: Run>(
    runs: impl Iterator<Item = R>,
    most: usize,
    context: &mut Context,
) -> Result<()> {
    let mut runs = runs.map(|mut run| Job { stop: run.population().generation(), run });
    if most == 1 {
        return runs.try_for_each(|mut job| job.advance(NEVER, context).map(drop));
    }
    let batch = batch(context.isa);
    let mut lanes = Lanes { jobs: (0..batch.lanes()).map(|_| None).collect(), busy: 0, batch };
    let outcome = lanes.work_through(runs, most, context);
    if outcome.is_err() {
        for lane in each_lane(lanes.busy) {
            // The first error is the one to report.
            let _ = lanes.take_back(lane, context.control);
        }
    }
    outcome
}

struct Job<R> {
    run: R,
    stop: u64,
}

impl<R: Run> Job<R> {
    /// Runs alone until it is in the table at the generation `pause` or later, with some way to go.
    /// Tells whether, since otherwise it has ended.
    fn advance(&mut self, pause: u64, context: &mut Context) -> Result<bool> {
        let goal = self.run.goal();
        loop {
            if goal.is_some() || self.run.population().generation() >= self.stop {
                let Some(stop) = self.run.visit(context)? else { return Ok(false) };
                self.stop = stop;
            }
            let population = self.run.population();
            if let Some(goal) = goal {
                if population.has_paused(pause) {
                    return Ok(true);
                }
                population.approach(goal, self.stop, context)?;
                continue;
            }
            let short = self.stop - population.generation() < SHORTEST_RUN;
            population.advance_or_pause(self.stop, if short { NEVER } else { pause }, context)?;
            if population.generation() < self.stop {
                return Ok(true);
            }
        }
    }
}

struct Lanes<R> {
    batch: Box<dyn Batch>,
    jobs: Vec<Option<Job<R>>>,
    busy: u64,
}

fn each_lane(mut lanes: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then(|| lanes.trailing_zeros() as usize)?;
        lanes &= lanes - 1;
        Some(lane)
    })
}

impl<R: Run> Lanes<R> {
    fn work_through(
        &mut self,
        mut jobs: impl Iterator<Item = Job<R>>,
        most: usize,
        context: &mut Context,
    ) -> Result<()> {
        // A job waits here while the idle lanes are in tables for another number of loci.
        let (mut waiting, mut more, most) = (None, true, most.min(self.jobs.len()));
        loop {
            while more && (self.busy.count_ones() as usize) < most {
                let Some(job) = &mut waiting else {
                    waiting = jobs.next();
                    more = waiting.is_some();
                    if let Some(job) = &mut waiting
                        && !job.advance(0, context)?
                    {
                        waiting = None;
                    }
                    continue;
                };
                let Some(lane) = self.batch.idle_lane(job.run.population().model.loci()) else {
                    break;
                };
                self.jobs[lane] = waiting.take();
                self.lend(lane);
            }
            // With more to come, those that end alone make room for the next.
            let stragglers = if waiting.is_none() { self.batch.stragglers() } else { 0 };
            for lane in each_lane(stragglers) {
                self.take_back(lane, context.control)?;
                self.go_on(lane, NEVER, context)?;
            }
            if self.busy == 0 && !more {
                return Ok(());
            }
            for lane in each_lane(if self.busy == 0 { 0 } else { self.batch.run() }) {
                let pause = self.take_back(lane, context.control)?;
                self.go_on(lane, pause, context)?;
            }
        }
    }

    fn job(&mut self, lane: usize) -> (&mut Job<R>, &mut dyn Batch) {
        let Some(job) = &mut self.jobs[lane] else { unreachable!("the lane has a job") };
        (job, &mut *self.batch)
    }

    fn lend(&mut self, lane: usize) {
        self.busy |= 1 << lane;
        let (Job { run, stop }, batch) = self.job(lane);
        let goal = run.goal();
        batch.put(lane, run.population().start_table(*stop, goal));
    }

    /// Returns the first generation in which the job may have a lane again.
    fn take_back(&mut self, lane: usize, control: &mut Control) -> Result<u64> {
        self.busy &= !(1 << lane);
        let (job, batch) = self.job(lane);
        job.run.population().finish_table(control, |table| batch.take(lane, table))
    }

    fn go_on(&mut self, lane: usize, pause: u64, context: &mut Context) -> Result<()> {
        if self.job(lane).0.advance(pause, context)? {
            self.lend(lane);
        } else {
            self.jobs[lane] = None;
        }
        Ok(())
    }
}

impl Population {
    fn start_table(&mut self, end: u64, goal: Option<f64>) -> &Lone {
        let State::Unstructured(single) = &mut self.state else { unreachable!("it has paused") };
        let table = single.start_table(&self.clock, end);
        goal.into_iter().for_each(|goal| table.watch(goal));
        table
    }

    /// Runs on alone towards `end`, but not past a generation that may reach `goal`.
    fn approach(&mut self, goal: f64, end: u64, context: &mut Context) -> Result<()> {
        let start = self.generation();
        if self.has_paused(start) {
            self.start_table(end, Some(goal));
            self.finish_table(context.control, |table| table.run(context.isa))?;
        }
        if self.generation() == start {
            self.advance_to(self.next_change().min(end), context)?;
        }
        Ok(())
    }

    /// Lets `fill` bring the table up to date. If that gave up, the next generation is made alone,
    /// which chooses another form. Returns the generation from which it may pause again.
    fn finish_table(&mut self, control: &mut Control, fill: impl FnOnce(&mut Lone)) -> Result<u64> {
        let State::Unstructured(single) = &mut self.state else { unreachable!("it has paused") };
        fill(single.table());
        let gave_up = single.finish_table(&mut self.clock, control)?;
        Ok(self.clock.generation + u64::from(gave_up))
    }
}
