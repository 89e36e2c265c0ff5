//! One replicate: its model, its random stream, and its classes in whichever form suits them.
//!
//! The form changes only at the start of a generation, and only because of the state and the
//! generation's number. So a run that is split, or saved and loaded, equals a whole one.

mod finite;
pub mod replay;
mod saved;

use crate::classes::Classes;
use crate::control::{Budget, ROW_WORK};
use crate::error::{Error, Result, require};
use crate::infinite::{Infinite, Origin};
use crate::list::List;
use crate::model::Model;
use crate::observation::Observation;
use crate::random::Random;
use crate::simd::{Isa, dispatch};
use crate::waiting::Jump;
use crate::window::Window;
use crate::workers::Context;
use finite::run_window;
use std::sync::Arc;

#[derive(Debug)]
pub struct Population {
    model: Arc<Model>,
    jump: Option<Jump>,
    generation: u64,
    work: u64,
    random: Random,
    form: Form,
    /// Kept while another form is in use, so that its memory is reused.
    window: Window,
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
    List(Box<List>),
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

impl Population {
    /// Generation 0. The classes must have passed `Classes::check`.
    pub fn new(model: Arc<Model>, origin: &Origin, random: Random) -> Self {
        // The bounds allocate, which a million tiny finite replicates would feel.
        let form = if model.sizes.is_empty() {
            Form::first(&model, origin.clone())
        } else {
            Form::Loose(origin.classes.clone())
        };
        Self::in_form(model, form, random)
    }

    fn in_form(model: Arc<Model>, form: Form, random: Random) -> Self {
        let (jump, window) = (Jump::of(&model), Window::default());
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
    pub fn set_model(&mut self, model: Arc<Model>, context: &mut Context) -> Result<()> {
        let origin = self.hand_over(&model, true, context)?;
        self.window = Window::default();
        // A wait that was drawn can be dropped, since it has no memory.
        self.jump = Jump::of(&model);
        self.form = Form::first(&model, origin);
        self.model = model;
        Ok(())
    }

    /// The present classes, as the start of a run under `model`: this one `in_place`, or a branch.
    pub fn hand_over(
        &mut self,
        model: &Model,
        in_place: bool,
        context: &mut Context,
    ) -> Result<Origin> {
        require(!self.is_extinct(), "this population has died out: nobody in it is viable")?;
        let origin = match &mut self.form {
            Form::Infinite(infinite) => infinite.hand_over(model, in_place, context)?,
            _ => self.held_classes(&context.control.budget)?.into(),
        };
        origin.classes.check_start(model)?;
        Ok(origin)
    }

    /// Whether nobody is viable. Such a generation is the last: its classes stay, and time runs on.
    pub fn is_extinct(&self) -> bool {
        !match &self.form {
            Form::Loose(classes) => classes.any_viable(&self.model),
            Form::Waiting { .. } => true,
            Form::Window => self.window.any_viable(),
            Form::List(list) => list.any_viable(&self.model),
            Form::Infinite(infinite) => infinite.any_viable(),
        }
    }

    /// The first generation whose frequencies may differ from the present ones.
    pub fn next_change(&self) -> u64 {
        match self.form {
            Form::Waiting { event, .. } => event,
            _ => self.generation + 1,
        }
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
    pub fn classes(&mut self, context: &mut Context) -> Result<Classes> {
        match &mut self.form {
            Form::Infinite(infinite) => infinite.classes(context),
            _ => self.held_classes(&context.control.budget),
        }
    }

    /// `classes`, or none if the population has died out.
    pub fn living_classes(&mut self, context: &mut Context) -> Result<Classes> {
        if self.is_extinct() { Ok(Classes::new(self.model.loci)) } else { self.classes(context) }
    }

    /// The classes of a finite population, or those from which an infinite one began.
    fn held_classes(&self, budget: &Budget) -> Result<Classes> {
        match &self.form {
            Form::Infinite(infinite) => Ok(infinite.origin().clone()),
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => Ok(classes.clone()),
            Form::Window => self.window.classes_within(budget),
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
    pub fn advance_to(&mut self, end: u64, context: &mut Context) -> Result<()> {
        let isa = context.isa;
        // A form is kept for the generation in which it was chosen.
        let mut chosen_in = None;
        while self.generation < end {
            if self.is_extinct() {
                let skipped = end - std::mem::replace(&mut self.generation, end);
                return context.control.tick(skipped, ROW_WORK);
            }
            match &mut self.form {
                Form::Infinite(infinite) => {
                    let (age, work) = (infinite.age(), infinite.work());
                    let outcome = infinite.advance_to(age + (end - self.generation), context);
                    self.generation += infinite.age() - age;
                    self.work += infinite.work() - work;
                    outcome.map_err(|error| match error {
                        Error::TooLarge(why) => Error::TooLarge(format!(
                            "this infinite population stopped at generation {}: {why}",
                            self.generation
                        )),
                        other => other,
                    })?;
                }
                Form::Loose(_) => {
                    self.choose_form(&context.control.budget)?;
                    chosen_in = Some(self.generation);
                }
                Form::Waiting { .. } => self.wait(end, context.control)?,
                Form::Window => {
                    dispatch!(isa, simd => run_window(simd, self, end, chosen_in, context.control))?;
                }
                Form::List(_) => self.step_list(chosen_in, isa, context.control)?,
            }
        }
        Ok(())
    }
}
