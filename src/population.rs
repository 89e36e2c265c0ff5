//! One replicate: its model, its random stream, and its classes in whichever form suits them.
//!
//! The form changes only at the start of a generation, and only because of the state and the
//! generation's number. So a run that is split, or saved and loaded, equals a whole one.

use crate::classes::Classes;
use crate::control::{Budget, Control, MAX_CLASSES};
use crate::dense::{Dense, Shape};
use crate::error::{Error, Result, require};
use crate::infinite::{self, Infinite, Means, Origin};
use crate::jump::Jump;
use crate::model::Model;
use crate::observation::Observation;
use crate::random::Random;
use crate::sample::Absorber;
use crate::simd::*;
use crate::sparse::Sparse;
use crate::wide::Wide;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Generations between looks at whether a smaller window or another form would do.
const REVIEW_EVERY: u64 = 256;

/// How many times faster the other form must be before the classes move to it.
const INERTIA: f64 = 1.5;

/// What a generation costs beyond its cells, in class updates.
const OVERHEAD: u64 = 64;

#[derive(Debug)]
pub struct Population {
    model: Arc<Model>,
    jump: Option<Jump>,
    generation: u64,
    work: u64,
    random: Random,
    form: Form,
    /// Kept while another form is in use, so that its memory is reused.
    window: Dense,
}

#[derive(Debug)]
enum Form {
    /// A bare list, for which no form has been chosen yet.
    Loose(Classes),
    /// One class, unchanged until the generation `event`.
    Waiting {
        class: Classes,
        event: u64,
    },
    /// The classes are in `window`.
    Window,
    List(Box<Sparse>),
    /// The one form of an infinite population.
    Infinite(Box<Infinite>),
}

impl Form {
    fn first(model: &Arc<Model>, origin: Origin) -> Self {
        if model.sizes.is_empty() {
            return Self::Infinite(Infinite::new(model.clone(), origin).into());
        }
        Self::Loose(origin.classes)
    }
}

/// The saved state. `classes` is the population; `form` only makes the continuation repeat exactly.
/// For an infinite population, `classes` is where it began under its model, and `form` has the rest.
#[derive(Serialize, Deserialize)]
struct Saved {
    generation: u64,
    classes: Classes,
    form: SavedForm,
    random: Random,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum SavedForm {
    Loose,
    Waiting { event: u64 },
    Window { shape: Shape, wide: bool, absorber: Absorber },
    List,
    Infinite(infinite::Saved),
}

impl Population {
    /// Generation 0. `classes` must have passed `Classes::check`.
    pub fn new(model: Arc<Model>, classes: Classes, random: Random) -> Self {
        // An origin allocates, which a million tiny finite replicates would feel.
        let form = if model.sizes.is_empty() {
            Form::first(&model, classes.into())
        } else {
            Form::Loose(classes)
        };
        Self::in_form(model, form, random)
    }

    fn in_form(model: Arc<Model>, form: Form, random: Random) -> Self {
        let (jump, window) = (Jump::of(&model), Dense::default());
        Self { model, jump, generation: 0, work: 0, random, form, window }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Class updates so far, a measure of cost that no clock affects.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Keeps the classes, and makes the next generation under `model`.
    pub fn set_model(&mut self, model: Arc<Model>, means: &mut Means) -> Result<()> {
        let origin = match &mut self.form {
            Form::Infinite(infinite) => infinite.hand_over(&model, means)?,
            _ => self.held_classes(&means.control.budget)?.into(),
        };
        origin.classes.check(&model)?;
        // A wait that was drawn can be dropped, since it has no memory.
        (self.jump, self.form, self.model) = (Jump::of(&model), Form::first(&model, origin), model);
        Ok(())
    }

    /// For tests: steps an infinite population by the recursion even if it has a closed form.
    pub fn use_recursion(&mut self) -> Result<()> {
        match &mut self.form {
            Form::Infinite(infinite) => infinite.use_recursion(),
            _ => require(false, "only an infinite population has a closed form"),
        }
    }

    /// Refuses a run to `end` that is sure to outgrow the limits.
    pub fn check_reach(&self, end: u64, budget: &Budget) -> Result<()> {
        match &self.form {
            Form::Infinite(one) if end > self.generation => {
                one.check_reach(self.generation, end, budget)
            }
            _ => Ok(()),
        }
    }

    /// Whether the run to `end` could keep several threads busy.
    pub fn is_divisible(&self, end: u64) -> bool {
        let generations = end.saturating_sub(self.generation);
        matches!(&self.form, Form::Infinite(infinite) if infinite.is_divisible(generations))
    }

    /// The occupied classes, in no fixed order. An infinite population may have to work them out.
    pub fn classes(&mut self, means: &mut Means) -> Result<Classes> {
        match &mut self.form {
            Form::Infinite(infinite) => infinite.classes(means),
            _ => self.held_classes(&means.control.budget),
        }
    }

    /// The classes of a finite population, or those from which an infinite one began.
    fn held_classes(&self, budget: &Budget) -> Result<Classes> {
        match &self.form {
            Form::Infinite(infinite) => Ok(infinite.origin().clone()),
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => Ok(classes.clone()),
            Form::Window => {
                Classes::check_room(
                    self.model.loci,
                    self.window.occupied(fearless_simd::Fallback::new()),
                    budget,
                )?;
                Ok(self.window.classes())
            }
            Form::List(list) => {
                Classes::check_room(self.model.loci, list.occupied(), budget)?;
                Ok(list.classes())
            }
        }
    }

    /// Also writes the highest level present at each locus to `lead`.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        match &self.form {
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => {
                Observation::of(&self.model, classes, lead)
            }
            Form::Window => dispatch!(isa, simd => self.window.observe(simd, &self.model, lead)),
            Form::List(list) => Observation::of(&self.model, &list.classes(), lead),
            Form::Infinite(infinite) => infinite.observe(isa, lead),
        }
    }

    /// Runs to the generation `end`. After an error the population stands whole at an earlier one.
    pub fn advance_to(&mut self, end: u64, means: &mut Means) -> Result<()> {
        let isa = means.isa;
        // A form is kept for the generation in which it was chosen.
        let mut chosen_in = None;
        while self.generation < end {
            match &mut self.form {
                Form::Infinite(infinite) => {
                    let (age, work) = (infinite.age(), infinite.work());
                    let outcome = infinite.advance_to(age + (end - self.generation), means);
                    self.generation += infinite.age() - age;
                    self.work += infinite.work() - work;
                    return outcome.map_err(|error| match error {
                        Error::TooLarge(why) => Error::TooLarge(format!(
                            "this infinite population stopped at generation {}: {why}",
                            self.generation
                        )),
                        other => other,
                    });
                }
                Form::Loose(_) => {
                    self.choose_form(&means.control.budget)?;
                    chosen_in = Some(self.generation);
                }
                Form::Waiting { .. } => self.wait(end, means.control)?,
                Form::Window => {
                    dispatch!(isa, simd => run_window(simd, self, end, chosen_in, means.control))?;
                }
                Form::List(_) => self.step_list(chosen_in, isa, means.control)?,
            }
        }
        Ok(())
    }

    fn choose_form(&mut self, budget: &Budget) -> Result<()> {
        let Form::Loose(classes) = &self.form else { return Ok(()) };
        if let (Some(jump), 1) = (&self.jump, classes.counts.len()) {
            let event = jump.next_event(&self.model, self.generation, &mut self.random);
            self.form = Form::Waiting { class: classes.clone(), event };
            return Ok(());
        }
        let shape = Shape::around(&self.model, &classes.bounds());
        if window_cost(&self.model, &shape, classes.counts.len()) > 1.0
            && let Some(list) = Sparse::new(&self.model, classes)
        {
            (self.form, self.window) = (Form::List(list.into()), Dense::default());
            return Ok(());
        }
        self.window.load(&self.model, classes, shape, false, budget)?;
        self.form = Form::Window;
        Ok(())
    }

    fn step_list(&mut self, chosen_in: Option<u64>, isa: Isa, control: &mut Control) -> Result<()> {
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
        (*generation, *work) = (*generation + 1, *work + cost);
        control.tick(1, cost)
    }

    fn wait(&mut self, end: u64, control: &mut Control) -> Result<()> {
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

    /// The state as JSON.
    pub fn save(&self, budget: &Budget) -> Result<String> {
        let form = match self.form {
            Form::Infinite(ref infinite) => SavedForm::Infinite(infinite.save(budget)?),
            Form::Loose(_) => SavedForm::Loose,
            Form::List(_) => SavedForm::List,
            Form::Waiting { event, .. } => SavedForm::Waiting { event },
            Form::Window => SavedForm::Window {
                shape: self.window.shape().clone(),
                wide: self.window.is_wide(),
                absorber: self.window.absorber,
            },
        };
        let (classes, random) = (self.held_classes(budget)?, self.random.clone());
        Ok(serde_json::to_string(&Saved { generation: self.generation, classes, form, random })?)
    }

    pub fn restore(model: Arc<Model>, state: &str, budget: &Budget) -> Result<Self> {
        let Saved { generation, classes, form, random } = serde_json::from_str(state)?;
        classes.check(&model)?;
        require(random.is_sound(), "the saved random stream is damaged")?;
        let mut this = Self { generation, ..Self::in_form(model, Form::Window, random) };
        this.form = match form {
            SavedForm::Infinite(saved) => {
                let infinite = Infinite::restore(this.model.clone(), classes, saved, budget)?;
                require(infinite.age() <= generation, "the saved generation is damaged")?;
                Form::Infinite(infinite.into())
            }
            _ if this.model.sizes.is_empty() => Form::first(&this.model, classes.into()),
            SavedForm::Loose => Form::Loose(classes),
            SavedForm::List => {
                let damaged = || Error::Invalid("the saved list of classes is damaged".into());
                Form::List(Sparse::new(&this.model, &classes).ok_or_else(damaged)?.into())
            }
            SavedForm::Waiting { event } => {
                let sound = event > generation && classes.counts.len() == 1 && this.jump.is_some();
                require(sound, "the saved wait for a mutation is damaged")?;
                Form::Waiting { class: classes, event }
            }
            SavedForm::Window { shape, wide, absorber } => {
                Dense::check(&this.model, &classes, &shape)?;
                this.window.load(&this.model, &classes, shape, wide, budget)?;
                this.window.absorber = absorber;
                Form::Window
            }
        };
        Ok(this)
    }
}

/// The time that a generation takes in a window of `shape`, over the time it takes in a list.
fn window_cost(model: &Model, shape: &Shape, occupied: usize) -> f64 {
    if let Some(list) = model.force_list {
        return if list { f64::INFINITY } else { 0.0 };
    }
    if shape.volume() > MAX_CLASSES as f64 {
        return f64::INFINITY;
    }
    // Measured in cells of the window: a class in the list costs about 40, and the list itself 1000.
    shape.volume() * (1.0 + model.steps() as f64 / 16.0) / (40.0 * occupied as f64 + 1000.0)
}

/// Steps the window until `end`, or until another form would suit the classes better.
#[simd]
fn run_window<S: Simd>(
    simd: S,
    population: &mut Population,
    end: u64,
    chosen_in: Option<u64>,
    control: &mut Control,
) -> Result<()> {
    let Population { model, jump, generation, work, random, form, window } = population;
    let model: &Model = model;
    let steps = model.steps() as u64;
    while *generation < end {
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
                && Sparse::suits(model)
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
        let cost = window.len() as u64 * steps.div_ceil(4) + OVERHEAD;
        (*generation, *work) = (*generation + 1, *work + cost);
        control.tick(1, cost)?;
    }
    Ok(())
}
