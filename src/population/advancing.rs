//! Runs a population on, through the changes of its timeline.

use super::{Population, State};
use crate::control::ROW_WORK;
use crate::error::{Error, Result};
use crate::workers::Context;

impl Population {
    /// Runs to the generation `end`. After an error the population stands whole at an earlier one.
    pub fn advance_to(&mut self, end: u64, context: &mut Context) -> Result<()> {
        self.advance_or_pause(end, u64::MAX, context)
    }

    /// Runs to `end`, or until it is in the table at the generation `pause` or later.
    pub(super) fn advance_or_pause(
        &mut self,
        end: u64,
        pause: u64,
        context: &mut Context,
    ) -> Result<()> {
        while self.clock.generation < end {
            if self.paused(pause).is_some() {
                break;
            }
            if self.is_extinct() {
                self.mark_extinct(context)?;
                let skipped = end - std::mem::replace(&mut self.clock.generation, end);
                return context.control.tick(skipped, ROW_WORK);
            }
            if !self.run_while_living(end, pause, context)? {
                self.mark_extinct(context)?;
                self.clock.tick(0, context.control)?;
            }
        }
        Ok(())
    }

    /// Ends the population. An infinite one under one law keeps its own state, which costs less.
    fn mark_extinct(&mut self, context: &mut Context) -> Result<()> {
        if let State::Clones(clones) = &mut self.state {
            clones.is_gone = true;
        } else if matches!(
            self.state,
            State::Unstructured(_) | State::Structured(_) | State::Strains(_)
        ) {
            self.state = State::Extinct(self.classes(context)?);
        }
        Ok(())
    }

    /// Runs some way towards `end`, but not past a pause or a generation in which nobody is viable.
    /// If the next would have nobody at all, it stops before that and returns false.
    fn run_while_living(&mut self, end: u64, pause: u64, context: &mut Context) -> Result<bool> {
        let (clock, isa) = (&mut self.clock, context.isa);
        match &mut self.state {
            State::Unstructured(single) => {
                return single.run(end, pause, clock, isa, context.control);
            }
            State::Structured(structured) => {
                let control = &mut *context.control;
                let work = structured.step(clock.generation, isa, &mut clock.random, control)?;
                let Some(work) = work else { return Ok(false) };
                // The generation is reviewed even if the run is cancelled in it.
                let outcome = clock.tick(work, control);
                self.review_strains(&control.budget);
                outcome?;
            }
            State::Strains(_) => return self.run_strains(end, context),
            State::Clones(clones) => {
                while clock.generation < end && clones.any_viable() {
                    let work =
                        clones.step(clock.generation, isa, &mut clock.random, context.control)?;
                    let Some(work) = work else { return Ok(false) };
                    clock.tick(work, context.control)?;
                }
            }
            State::Infinite(infinite) => {
                let (age, work) = (infinite.age(), infinite.work());
                let outcome = infinite.advance_to(age + (end - clock.generation), context);
                clock.generation += infinite.age() - age;
                clock.work += infinite.work() - work;
                outcome.map_err(|error| match error {
                    Error::TooLarge(why) => Error::TooLarge(format!(
                        "this infinite population stopped at generation {}: {why}",
                        clock.generation
                    )),
                    other => other,
                })?;
            }
            State::Extinct(_) => (),
        }
        Ok(true)
    }
}
