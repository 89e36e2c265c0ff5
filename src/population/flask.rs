//! A finite population that is one group. It needs no apportioning, and can wait for a mutation.

use super::course::Course;
use crate::control::{Budget, Control};
use crate::error::{Result, require};
use crate::group::{Form, Group, OVERHEAD};
use crate::model::Sizes;
use crate::random::Random;
use crate::simd::*;
use crate::waiting::Jump;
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
    pub jump: Option<Jump>,
}

impl Flask {
    pub fn new(group: Group, course: &impl Course) -> Self {
        Self { jump: course.fixed().and_then(|sizes| Jump::of(&group.law, sizes)), group }
    }

    /// Runs to the generation `end`, or to the first in which nobody is viable. If the next would
    /// have nobody at all, it stops before that and returns false.
    pub fn run(
        &mut self,
        course: &mut impl Course,
        end: u64,
        clock: &mut Clock,
        isa: Isa,
        control: &mut Control,
    ) -> Result<bool> {
        // A form is kept for the generation in which it was chosen.
        let (mut chosen_in, mut born) = (None, true);
        while born && clock.generation < end && self.group.any_viable() {
            match &self.group.form {
                Form::Loose(_) => {
                    self.choose_form(course.fixed(), clock, &control.budget)?;
                    chosen_in = Some(clock.generation);
                }
                Form::Waiting { .. } => self.wait(course, end, clock, control)?,
                Form::Window => {
                    born = dispatch!(isa, simd => run_window(simd, self, course, end, chosen_in, clock, control))?;
                }
                Form::List(list) => {
                    let chosen = chosen_in == Some(clock.generation);
                    if !chosen && self.jump.is_some() && list.occupied() == 1 {
                        self.group.form = Form::Loose(list.classes());
                    } else if chosen || self.group.review_list(clock.generation) {
                        born = self.step_list(course, clock, isa, control)?;
                    }
                }
            }
        }
        Ok(born)
    }

    fn choose_form(
        &mut self,
        sizes: Option<Sizes>,
        clock: &mut Clock,
        budget: &Budget,
    ) -> Result<()> {
        if let (Some(jump), Some(sizes), Form::Loose(class)) = (&self.jump, sizes, &self.group.form)
            && class.counts.len() == 1
        {
            let event = jump.next_event(sizes, clock.generation, &mut clock.random);
            self.group.form = Form::Waiting { class: class.clone(), event };
            return Ok(());
        }
        self.group.choose_form(budget)
    }

    fn step_list(
        &mut self,
        course: &mut impl Course,
        clock: &mut Clock,
        isa: Isa,
        control: &mut Control,
    ) -> Result<bool> {
        // A list can be cancelled halfway, and a size that was drawn must then be drawn again.
        let before = course.fixed().is_none().then(|| Box::new(clock.random.clone()));
        let size = course.offspring(clock, || self.group.weight(isa));
        if size.is_zero() {
            return Ok(false);
        }
        let bred = self.group.breed(size, isa, &mut clock.random, control);
        if let (Err(_), Some(before)) = (&bred, before) {
            clock.random = *before;
        }
        let work = bred?;
        course.reach(clock.generation + 1, self, &control.budget);
        clock.tick(work, control).map(|()| true)
    }

    fn wait(
        &mut self,
        course: &mut impl Course,
        end: u64,
        clock: &mut Clock,
        control: &mut Control,
    ) -> Result<()> {
        let Group { law, form, .. } = &mut self.group;
        let (Form::Waiting { class, event }, Some(jump), Some(sizes)) =
            (&mut *form, &self.jump, course.fixed())
        else {
            return require(false, "this population cannot be waiting for a mutation");
        };
        let (now, event) = (end.min(*event).min(course.until()), *event);
        let size = sizes.at(now);
        class.counts[0] = size;
        if now == event {
            *form = Form::Loose(jump.event(law, &class.levels, size, &mut clock.random));
            clock.work += 8 * OVERHEAD;
        }
        course.reach(now, self, &control.budget);
        let skipped = now - std::mem::replace(&mut clock.generation, now);
        control.tick(skipped, 8 * OVERHEAD)
    }
}

/// Steps the window until `end`, or until another form would suit the classes better. Tells whether
/// anybody was born each time.
#[simd]
fn run_window<S: Simd, C: Course>(
    simd: S,
    flask: &mut Flask,
    course: &mut C,
    end: u64,
    chosen_in: Option<u64>,
    clock: &mut Clock,
    control: &mut Control,
) -> Result<bool> {
    let mut passes = Window::passes(&flask.group.law);
    while clock.generation < end && flask.group.window.any_viable() {
        let Flask { group, jump } = flask;
        if jump.is_some() && group.window.occupied(simd) == 1 {
            group.form = Form::Loose(group.window.classes());
            break;
        }
        let chosen = chosen_in == Some(clock.generation);
        if !group.review_window(simd, clock.generation, chosen, &control.budget)? {
            break;
        }
        let size = course.offspring(clock, || group.window_weight(simd));
        if size.is_zero() {
            return Ok(false);
        }
        group.window.step(simd, &group.law, size, &mut clock.random);
        let work = group.window.len() as u64 * passes + OVERHEAD;
        let turned = course.reach(clock.generation + 1, flask, &control.budget);
        clock.tick(work, control)?;
        if turned {
            if !matches!(flask.group.form, Form::Window) {
                break;
            }
            passes = Window::passes(&flask.group.law);
        }
    }
    Ok(true)
}
