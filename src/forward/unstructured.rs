//! A finite population that is one group. It needs no apportioning, and can wait for a mutation.

use crate::control::{Budget, Control};
use crate::error::{Result, require};
use crate::forward::Clock;
use crate::forward::dense::Window;
use crate::forward::group::{Form, Group, OVERHEAD};
use crate::forward::structured::apportion::supply;
use crate::forward::waiting::Jump;
use crate::model::law::Law;
use crate::model::{Epoch, Sizes};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::CountSampler;
use std::sync::Arc;

#[derive(Debug)]
pub struct Unstructured {
    pub group: Group,
    /// `None` unless mutants are rare enough to wait for.
    pub jump: Option<Jump>,
}

impl Unstructured {
    pub fn new(group: Group, conditions: &impl Conditions) -> Self {
        Self { jump: conditions.fixed().and_then(|sizes| Jump::of(&group.law, sizes)), group }
    }

    /// Runs to the generation `end`, or to the first in which nobody is viable. If the next would
    /// have nobody at all, it stops before that and returns false.
    pub fn run(
        &mut self,
        conditions: &mut impl Conditions,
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
                    self.choose_form(conditions.fixed(), clock, &control.budget)?;
                    chosen_in = Some(clock.generation);
                }
                Form::Waiting { .. } => self.wait(conditions, end, clock, control)?,
                Form::Window => {
                    born = dispatch!(isa, simd => run_window(simd, self, conditions, end, chosen_in, clock, control))?;
                }
                Form::List(list) => {
                    let chosen = chosen_in == Some(clock.generation);
                    if !chosen && self.jump.is_some() && list.occupied() == 1 {
                        self.group.form = Form::Loose(list.classes());
                    } else if chosen || self.group.review_list(clock.generation) {
                        born = self.step_list(conditions, clock, isa, control)?;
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
        conditions: &mut impl Conditions,
        clock: &mut Clock,
        isa: Isa,
        control: &mut Control,
    ) -> Result<bool> {
        // A list can be cancelled halfway, and a size that was drawn must then be drawn again.
        let before = conditions.fixed().is_none().then(|| Box::new(clock.random.clone()));
        let size = conditions.offspring(clock, || self.group.weight(isa));
        if size.is_zero() {
            return Ok(false);
        }
        let bred = self.group.breed(size, isa, &mut clock.random, control);
        if let (Err(_), Some(before)) = (&bred, before) {
            clock.random = *before;
        }
        let work = bred?;
        conditions.reach(clock.generation + 1, self, &control.budget);
        clock.tick(work, control).map(|()| true)
    }

    fn wait(
        &mut self,
        conditions: &mut impl Conditions,
        end: u64,
        clock: &mut Clock,
        control: &mut Control,
    ) -> Result<()> {
        let Group { law, form, .. } = &mut self.group;
        let (Form::Waiting { class, event }, Some(jump), Some(sizes)) =
            (&mut *form, &self.jump, conditions.fixed())
        else {
            return require(false, "this population cannot be waiting for a mutation");
        };
        let (now, event) = (end.min(*event).min(conditions.until()), *event);
        let size = sizes.at(now);
        class.counts[0] = size;
        if now == event {
            *form = Form::Loose(jump.event(law, &class.levels, size, &mut clock.random));
            clock.work += 8 * OVERHEAD;
        }
        conditions.reach(now, self, &control.budget);
        let skipped = now - std::mem::replace(&mut clock.generation, now);
        control.tick(skipped, 8 * OVERHEAD)
    }
}

/// Steps the window until `end`, or until another form would suit the classes better. Tells whether
/// anybody was born each time.
#[simd]
fn run_window<S: Simd, C: Conditions>(
    simd: S,
    single: &mut Unstructured,
    conditions: &mut C,
    end: u64,
    chosen_in: Option<u64>,
    clock: &mut Clock,
    control: &mut Control,
) -> Result<bool> {
    let mut passes = Window::passes(&single.group.law);
    while clock.generation < end && single.group.window.any_viable() {
        let Unstructured { group, jump } = single;
        if jump.is_some() && group.window.occupied(simd) == 1 {
            group.form = Form::Loose(group.window.classes());
            break;
        }
        let chosen = chosen_in == Some(clock.generation);
        if !group.review_window(simd, clock.generation, chosen, &control.budget)? {
            break;
        }
        let size = conditions.offspring(clock, || group.window_weight(simd));
        if size.is_zero() {
            return Ok(false);
        }
        group.window.step(simd, &group.law, size, &mut clock.random);
        let work = group.window.len() as u64 * passes + OVERHEAD;
        let turned = conditions.reach(clock.generation + 1, single, &control.budget);
        clock.tick(work, control)?;
        if turned {
            if !matches!(single.group.form, Form::Window) {
                break;
            }
            passes = Window::passes(&single.group.law);
        }
    }
    Ok(true)
}

/// The sizes and laws of successive generations: from a cycle of sizes, or from a timeline.
pub trait Conditions {
    /// The sizes up to the generation `until`, unless there is growth.
    fn fixed(&self) -> Option<Sizes<'_>>;

    /// The next generation in which something else than these may change.
    fn until(&self) -> u64;

    /// The size of the next generation. `weight` gives the sum of the present one's fitnesses.
    fn offspring(&self, clock: &mut Clock, weight: impl FnOnce() -> Wide) -> Wide;

    /// Brings `single`, which has just made `generation`, under what holds then. Tells whether that
    /// may be new.
    fn reach(&mut self, generation: u64, single: &mut Unstructured, budget: &Budget) -> bool;
}

impl Conditions for Sizes<'_> {
    fn fixed(&self) -> Option<Sizes<'_>> {
        Some(*self)
    }

    fn until(&self) -> u64 {
        u64::MAX
    }

    #[inline(always)]
    fn offspring(&self, clock: &mut Clock, _: impl FnOnce() -> Wide) -> Wide {
        self.at(clock.generation + 1)
    }

    #[inline(always)]
    fn reach(&mut self, _: u64, _: &mut Unstructured, _: &Budget) -> bool {
        false
    }
}

#[derive(Debug)]
pub struct Scheduled {
    epoch: Epoch,
    size: [Wide; 1],
    growth: Option<f64>,
    /// What last had another `Jump`, and that one.
    before: Option<(Arc<Law>, Wide, Option<Jump>)>,
    /// For the draw of a size. Any gives the same.
    pub isa: Isa,
}

impl Scheduled {
    pub fn new(epoch: Epoch) -> Self {
        let mut this =
            Self { epoch, size: [Wide::ONE], growth: None, before: None, isa: Isa::plainest() };
        this.read_epoch();
        this
    }

    pub fn law(&self) -> &Arc<Law> {
        self.epoch.law(0)
    }

    #[inline]
    fn read_epoch(&mut self) {
        self.size = [self.epoch.size(0).finite().unwrap_or(Wide::ONE)];
        self.growth = self.epoch.growth(0);
    }

    fn enter_epoch(&mut self, generation: u64, single: &mut Unstructured, budget: &Budget) {
        let [old_size] = self.size;
        self.epoch.go_to(generation);
        self.read_epoch();
        let (Self { epoch, size, growth, before, .. }, old) = (self, &single.group.law);
        let law = epoch.law(0);
        // Fitness has no part in a jump. Otherwise a schedule often returns to what it just left.
        let alike = |one: &Law, its_size: Wide| {
            Arc::ptr_eq(&one.mutation, &law.mutation) && one.r == law.r && its_size == size[0]
        };
        if growth.is_none() && !alike(old, old_size) {
            let known = before.take().filter(|before| alike(&before.0, before.1));
            let jump = known.map_or_else(|| Jump::of(law, Sizes(size)), |known| known.2);
            *before = Some((old.clone(), old_size, std::mem::replace(&mut single.jump, jump)));
        }
        single.group.set_law(law, budget);
    }
}

impl Conditions for Scheduled {
    fn fixed(&self) -> Option<Sizes<'_>> {
        self.growth.is_none().then_some(Sizes(&self.size))
    }

    fn until(&self) -> u64 {
        self.epoch.until()
    }

    #[inline(always)]
    fn offspring(&self, clock: &mut Clock, weight: impl FnOnce() -> Wide) -> Wide {
        if self.growth.is_none() {
            return self.size[0];
        }
        CountSampler::new(self.isa, false, &mut clock.random)
            .capped_poisson(self.size[0], supply(self.growth, weight()))
    }

    #[inline(always)]
    fn reach(&mut self, generation: u64, single: &mut Unstructured, budget: &Budget) -> bool {
        let turns = generation == self.epoch.until();
        if turns {
            self.enter_epoch(generation, single, budget);
        }
        turns
    }
}
