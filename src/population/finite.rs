//! Stepping a finite population, and moving it between the window, the list and the wait.

use super::{Form, Population};
use crate::control::{Budget, Control, MAX_CLASSES};
use crate::error::{Result, require};
use crate::list::List;
use crate::model::Model;
use crate::simd::*;
use crate::wide::Wide;
use crate::window::{Shape, Window};

/// Generations between looks at whether a smaller window or another form would do.
const REVIEW_EVERY: u64 = 256;

/// How many times faster the other form must be before the classes move to it.
const INERTIA: f64 = 1.5;

/// What a generation costs beyond its cells, in class updates.
const OVERHEAD: u64 = 64;

impl Population {
    pub(super) fn choose_form(&mut self, budget: &Budget) -> Result<()> {
        let Form::Loose(classes) = &self.form else { return Ok(()) };
        if let (Some(jump), 1) = (&self.jump, classes.counts.len()) {
            let event = jump.next_event(&self.model, self.generation, &mut self.random);
            self.form = Form::Waiting { class: classes.clone(), event };
            return Ok(());
        }
        let shape = Shape::around(&self.model, &classes.bounds());
        if window_cost(&self.model, &shape, classes.counts.len()) > 1.0
            && let Some(list) = List::new(&self.model, classes)
        {
            self.form = Form::List(list.into());
            self.window = Window::default();
            return Ok(());
        }
        self.window.load(&self.model, classes, shape, false, budget)?;
        self.form = Form::Window;
        Ok(())
    }

    pub(super) fn step_list(
        &mut self,
        chosen_in: Option<u64>,
        isa: Isa,
        control: &mut Control,
    ) -> Result<()> {
        let Self { model, jump, generation, work, random, form, .. } = self;
        let Form::List(list) = form else { return Ok(()) };
        let compact = || {
            window_cost(model, &Shape::around(model, list.bounds()), list.occupied())
                < 1.0 / INERTIA
        };
        if chosen_in != Some(*generation)
            && (jump.is_some() && list.occupied() == 1
                || generation.is_multiple_of(16) && compact())
        {
            *form = Form::Loose(list.classes());
            return Ok(());
        }
        let size = model.size(*generation + 1).map_or(f64::INFINITY, Wide::to_f64);
        let cost = list.step(model, size, isa, random, control)? + 16 * OVERHEAD;
        *generation += 1;
        *work += cost;
        control.tick(1, cost)
    }

    pub(super) fn wait(&mut self, end: u64, control: &mut Control) -> Result<()> {
        let (Form::Waiting { class, event }, Some(jump)) = (&mut self.form, &self.jump) else {
            return require(false, "this population cannot be waiting for a mutation");
        };
        let (now, event) = (end.min(*event), *event);
        let size = self.model.size(now).unwrap_or(class.counts[0]);
        class.counts[0] = size;
        if now == event {
            self.form = Form::Loose(jump.event(&self.model, &class.levels, size, &mut self.random));
            self.work += 8 * OVERHEAD;
        }
        let skipped = now - std::mem::replace(&mut self.generation, now);
        control.tick(skipped, 8 * OVERHEAD)
    }
}

/// The time that a generation takes in a window of `shape`, over the time it takes in a list.
fn window_cost(model: &Model, shape: &Shape, occupied: usize) -> f64 {
    if let Some(list) = model.force_list {
        return if list { f64::INFINITY } else { 0.0 };
    }
    if shape.volume() > MAX_CLASSES as f64 || Window::check_work(model, shape).is_err() {
        return f64::INFINITY;
    }
    // Measured in cells of the window: a class in the list costs about 32, and the list itself 1000.
    let passes = 1.0 + Window::additions_per_cell(model) as f64 / 16.0;
    shape.volume() * passes / (32.0 * occupied as f64 + 1000.0)
}

/// Steps the window until `end`, or until another form would suit the classes better.
#[simd]
pub(super) fn run_window<S: Simd>(
    simd: S,
    population: &mut Population,
    end: u64,
    chosen_in: Option<u64>,
    control: &mut Control,
) -> Result<()> {
    let Population { model, jump, generation, work, random, form, window } = population;
    let model: &Model = model;
    let passes = Window::additions_per_cell(model).div_ceil(4);
    while *generation < end && window.any_viable() {
        if jump.is_some() && window.occupied(simd) == 1 {
            *form = Form::Loose(window.classes());
            return Ok(());
        }
        let cramped = window.touches_edge(simd);
        if cramped || generation.is_multiple_of(REVIEW_EVERY) {
            let mut bounds = [(0, 0); Model::MAX_LOCI];
            let bounds = &mut bounds[..model.loci];
            window.find_bounds(simd, bounds);
            let shape = Shape::around(model, bounds);
            if chosen_in != Some(*generation)
                && window_cost(model, &shape, window.occupied(simd)) > INERTIA
                && List::suits(model)
            {
                *form = Form::Loose(window.classes());
                return Ok(());
            }
            if cramped || shape.volume() < window.len() as f64 {
                window.refit(model, bounds, shape, &control.budget)?;
            }
        }
        let size = model.size(*generation + 1).unwrap_or(Wide::ONE);
        window.step(simd, model, size, random);
        let cost = window.len() as u64 * passes + OVERHEAD;
        *generation += 1;
        *work += cost;
        control.tick(1, cost)?;
    }
    Ok(())
}
