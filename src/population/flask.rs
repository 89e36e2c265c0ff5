//! A finite population that is one group. It needs no apportioning, and can wait for a mutation.

use crate::apportion::{Dice, offspring, supply};
use crate::control::{Budget, Control};
use crate::error::{Result, require};
use crate::group::{Form, Group, OVERHEAD};
use crate::model::{Sizes, Stage};
use crate::random::Random;
use crate::simd::*;
use crate::waiting::Jump;
use crate::wide::Wide;
use crate::window::Window;

/// How far a replicate has come.
#[derive(Debug)]
pub struct Clock {
    pub generation: u64,
    /// Class updates so far, a measure of cost that no clock on the wall affects.
    pub work: u64,
    pub random: Random,
}

impl Clock {
    /// Counts a generation that is whole.
    #[inline]
    pub fn tick(&mut self, work: u64, control: &mut Control) -> Result<()> {
        self.generation += 1;
        self.work += work;
        control.tick(1, work)
    }
}

#[derive(Debug)]
pub struct Flask {
    pub group: Group,
    /// `None` unless mutants are rare enough to wait for.
    jump: Option<Jump>,
}

impl Flask {
    /// `sizes` is `None` under growth, where the size itself drifts.
    pub fn new(group: Group, sizes: Option<Sizes>) -> Self {
        Self { jump: sizes.and_then(|sizes| Jump::of(&group.law, sizes)), group }
    }

    pub fn can_wait(&self) -> bool {
        self.jump.is_some()
    }

    /// Takes up what holds at `stage`.
    #[inline]
    pub fn turn(&mut self, stage: &Stage, budget: &Budget) {
        self.group.turn_to(stage.law(0), budget);
        self.jump = fixed_size(stage).and_then(|size| Jump::of(&self.group.law, Sizes(&[size])));
    }

    /// Runs at fixed sizes to the generation `end`, or to the first in which nobody is viable.
    pub fn run(
        &mut self,
        sizes: Sizes,
        end: u64,
        clock: &mut Clock,
        isa: Isa,
        control: &mut Control,
    ) -> Result<()> {
        // A form is kept for the generation in which it was chosen.
        let mut chosen_in = None;
        while clock.generation < end && self.group.any_viable() {
            match &self.group.form {
                Form::Loose(_) => {
                    self.choose_form(sizes, clock, &control.budget)?;
                    chosen_in = Some(clock.generation);
                }
                Form::Waiting { .. } => self.wait(sizes, end, clock, control)?,
                Form::Window => {
                    dispatch!(isa, simd => run_window(simd, self, sizes, end, chosen_in, clock, control))?;
                }
                Form::List(list) => {
                    let chosen = chosen_in == Some(clock.generation);
                    if !chosen && self.jump.is_some() && list.occupied() == 1 {
                        self.group.form = Form::Loose(list.classes());
                    } else if chosen || self.group.review_list(clock.generation) {
                        let size = sizes.at(clock.generation + 1);
                        let work = self.group.breed(size, isa, &mut clock.random, control)?;
                        clock.tick(work, control)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes one generation under growth, and returns its work. If nobody is born it returns `None`,
    /// and the parents stay.
    #[inline]
    pub fn grow(
        &mut self,
        stage: &Stage,
        clock: &mut Clock,
        isa: Isa,
        control: &mut Control,
    ) -> Result<Option<u64>> {
        let Self { group, .. } = self;
        group.prepare(clock.generation, isa, &control.budget)?;
        // Only a list can be cancelled halfway.
        let before = matches!(group.form, Form::List(_)).then(|| Box::new(clock.random.clone()));
        let expected = supply(stage.growth(0), group.weight(isa));
        let size = offspring(stage, 0, expected, &mut Dice::new(isa, false, &mut clock.random));
        if size.is_zero() {
            return Ok(None);
        }
        let outcome = group.breed(size, isa, &mut clock.random, control);
        if let (Err(_), Some(before)) = (&outcome, before) {
            clock.random = *before;
        }
        outcome.map(Some)
    }

    fn choose_form(&mut self, sizes: Sizes, clock: &mut Clock, budget: &Budget) -> Result<()> {
        if let (Some(jump), Form::Loose(class)) = (&self.jump, &self.group.form)
            && class.counts.len() == 1
        {
            let event = jump.next_event(sizes, clock.generation, &mut clock.random);
            self.group.form = Form::Waiting { class: class.clone(), event };
            return Ok(());
        }
        self.group.choose_form(budget)
    }

    fn wait(
        &mut self,
        sizes: Sizes,
        end: u64,
        clock: &mut Clock,
        control: &mut Control,
    ) -> Result<()> {
        let Group { law, form, .. } = &mut self.group;
        let (Form::Waiting { class, event }, Some(jump)) = (&mut *form, &self.jump) else {
            return require(false, "this population cannot be waiting for a mutation");
        };
        let (now, event) = (end.min(*event), *event);
        let size = sizes.at(now);
        class.counts[0] = size;
        if now == event {
            *form = Form::Loose(jump.event(law, &class.levels, size, &mut clock.random));
            clock.work += 8 * OVERHEAD;
        }
        let skipped = now - std::mem::replace(&mut clock.generation, now);
        control.tick(skipped, 8 * OVERHEAD)
    }
}

/// The size of the next generation at `stage`, unless there is growth.
#[inline]
pub fn fixed_size(stage: &Stage) -> Option<Wide> {
    stage.size(0).finite().filter(|_| !stage.timeline.grows())
}

/// Steps the window until `end`, or until another form would suit the classes better.
#[simd]
fn run_window<S: Simd>(
    simd: S,
    flask: &mut Flask,
    sizes: Sizes,
    end: u64,
    chosen_in: Option<u64>,
    clock: &mut Clock,
    control: &mut Control,
) -> Result<()> {
    let Flask { group, jump } = flask;
    let passes = Window::additions_per_cell(&group.law).div_ceil(4);
    while clock.generation < end && group.window.any_viable() {
        if jump.is_some() && group.window.occupied(simd) == 1 {
            group.form = Form::Loose(group.window.classes());
            return Ok(());
        }
        let chosen = chosen_in == Some(clock.generation);
        if !group.review_window(simd, clock.generation, chosen, &control.budget)? {
            return Ok(());
        }
        group.window.step(simd, &group.law, sizes.at(clock.generation + 1), &mut clock.random);
        clock.tick(group.window.len() as u64 * passes + OVERHEAD, control)?;
    }
    Ok(())
}
