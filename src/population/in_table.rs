//! Runs a population that is in the table, and moves strains into and out of it.

use super::{Population, State};
use crate::control::{Budget, Control};
use crate::error::Result;
use crate::forward::strains::Strains;
use crate::forward::table::{Lone, Watch};
use crate::forward::unstructured::REVIEW_EVERY;
use crate::workers::Context;

impl Population {
    /// The table, if the population is in it and should wait there for a lane from the generation
    /// `pause` on.
    #[inline]
    pub(super) fn paused(&self, pause: u64) -> Option<&Lone> {
        let (table, epoch) = match &self.state {
            State::Unstructured(single) => single.in_table()?,
            State::Strains(strains) => (&*strains.table, &strains.epoch),
            _ => return None,
        };
        Lone::should_pause(epoch, self.clock.generation, pause).then_some(table)
    }

    /// Readies the table to run towards `end`, alone or in a batch.
    pub(super) fn start_table(&mut self, end: u64, watch: Option<Watch>) -> &Lone {
        let (table, epoch) = match &mut self.state {
            State::Unstructured(single) => single.start_table(&self.clock, end),
            State::Strains(strains) => {
                strains.table.start(&strains.epoch, &self.clock, end, false);
                (&mut *strains.table, &strains.epoch)
            }
            _ => unreachable!("it is in the table"),
        };
        watch.into_iter().for_each(|watch| table.watch(watch, epoch));
        table
    }

    /// Lets `fill` bring the table up to date, and counts its generations. Tells whether it gave up.
    pub(super) fn finish_table(
        &mut self,
        control: &mut Control,
        fill: impl FnOnce(&mut Lone),
    ) -> Result<bool> {
        let clock = &mut self.clock;
        match &mut self.state {
            State::Unstructured(single) => {
                fill(single.table());
                single.finish_table(clock, control)
            }
            State::Strains(strains) => {
                let Strains { epoch, table } = &mut **strains;
                fill(table);
                let ((generations, work), gave_up) = (table.finish(clock), table.gave_up());
                epoch.go_to(clock.generation);
                if !table.update(epoch) {
                    self.state = State::Structured(strains.separate(clock.generation).into());
                }
                control.tick(generations, work).map(|()| gave_up)
            }
            _ => unreachable!("it is in the table"),
        }
    }

    /// Runs strains that are in the table some way towards `end`. If the next generation would have
    /// nobody at all, it stops before that and returns false.
    pub(super) fn run_strains(&mut self, end: u64, context: &mut Context) -> Result<bool> {
        self.start_table(end, None);
        if self.finish_table(context.control, |table| table.run(context.isa))?
            && let State::Strains(strains) = &self.state
        {
            if strains.table.died_out() {
                return Ok(false);
            }
            self.state = State::Structured(strains.separate(self.clock.generation).into());
        }
        Ok(true)
    }

    /// Moves strains to the table if they suit it, in the generation that has just been made.
    #[inline]
    pub(super) fn review_strains(&mut self, budget: &Budget) {
        let generation = self.clock.generation;
        if generation.is_multiple_of(REVIEW_EVERY)
            && let State::Structured(structured) = &self.state
            && Strains::layout(&self.model, generation).is_some()
            && let Ok(groups) = structured.by_group(budget)
            && let Some(strains) = Strains::new(&self.model, generation, &groups)
        {
            self.state = State::Strains(strains);
        }
    }
}
