//! Runs many populations on one thread, side by side while they are in the table.

use super::Population;
use crate::control::Control;
use crate::error::Result;
use crate::forward::table::{Batch, Lone, Watch, batch};
use crate::numeric::set_bits;
use crate::workers::Context;

/// A pause that never comes.
const NEVER: u64 = u64::MAX;

/// A population, and what is recorded of it.
pub trait Run {
    fn population(&mut self) -> &mut Population;

    /// Called at the start and then at each stop. Returns the next, or `None` to end the run.
    fn visit(&mut self, context: &mut Context) -> Result<Option<u64>>;

    /// If it has one, the run also stops wherever this may have happened.
    fn watch(&self) -> Option<Watch> {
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
        for lane in set_bits(lanes.busy) {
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
        let watch = self.run.watch();
        loop {
            if watch.is_some() || self.run.population().generation() >= self.stop {
                let Some(stop) = self.run.visit(context)? else { return Ok(false) };
                self.stop = stop;
            }
            let population = self.run.population();
            if let Some(watch) = watch {
                if population.paused(pause).is_some() {
                    return Ok(true);
                }
                population.approach(watch, self.stop, context)?;
                continue;
            }
            let short = self.stop - population.generation() < Lone::SHORTEST_RUN;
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

impl<R: Run> Lanes<R> {
    fn work_through(
        &mut self,
        mut jobs: impl Iterator<Item = Job<R>>,
        most: usize,
        context: &mut Context,
    ) -> Result<()> {
        // A job waits here while the idle lanes are in tables of another layout.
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
                let layout = job.run.population().paused(0).map(Lone::layout);
                let Some(lane) = layout.and_then(|one| self.batch.idle_lane(one)) else { break };
                self.jobs[lane] = waiting.take();
                self.lend(lane);
            }
            // With more to come, those that end alone make room for the next.
            let stragglers = if waiting.is_none() { self.batch.stragglers() } else { 0 };
            for lane in set_bits(stragglers) {
                self.take_back(lane, context.control)?;
                self.go_on(lane, NEVER, context)?;
            }
            if self.busy == 0 && !more {
                return Ok(());
            }
            for lane in set_bits(if self.busy == 0 { 0 } else { self.batch.run() }) {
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
        let watch = run.watch();
        batch.put(lane, run.population().start_table(*stop, watch));
    }

    /// Returns the first generation in which the job may have a lane again. If the table gave up, the
    /// next generation is made alone, which chooses another form or finds that it has nobody.
    fn take_back(&mut self, lane: usize, control: &mut Control) -> Result<u64> {
        self.busy &= !(1 << lane);
        let (job, batch) = self.job(lane);
        let population = job.run.population();
        let gave_up = population.finish_table(control, |table| batch.take(lane, table))?;
        Ok(population.generation() + u64::from(gave_up))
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
    /// Runs on alone towards `end`, but not past a generation in which what it watches may happen.
    fn approach(&mut self, watch: Watch, end: u64, context: &mut Context) -> Result<()> {
        let start = self.generation();
        if self.paused(start).is_some() {
            self.start_table(end, Some(watch));
            self.finish_table(context.control, |table| table.run(context.isa))?;
        }
        if self.generation() == start {
            self.advance_to(self.next_change().min(end), context)?;
        }
        Ok(())
    }
}
