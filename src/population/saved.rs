//! A population's state as JSON. `docs/formats.md` describes it; every later release must read it.

use super::{Form, Population};
use crate::classes::Classes;
use crate::control::Budget;
use crate::error::{Error, Result, require};
use crate::infinite::{self, Infinite};
use crate::list::List;
use crate::model::Model;
use crate::random::Random;
use crate::sample::Absorber;
use crate::window::{Shape, Window};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The saved state. `classes` is the population; `form` only makes the continuation repeat exactly.
/// For an infinite population, `classes` is where it began under its model, and `form` has the rest.
#[derive(Serialize, Deserialize)]
pub(super) struct Saved {
    pub generation: u64,
    pub classes: Classes,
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
    /// The state as JSON.
    pub fn save(&self, budget: &Budget) -> Result<String> {
        Ok(serde_json::to_string(&self.snapshot(budget)?)?)
    }

    pub(super) fn snapshot(&self, budget: &Budget) -> Result<Saved> {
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
        let classes = self.held_classes(budget)?;
        Ok(Saved { generation: self.generation, classes, form, random: self.random.clone() })
    }

    pub fn restore(model: Arc<Model>, state: &str, budget: &Budget) -> Result<Self> {
        Self::resume(model, serde_json::from_str(state)?, budget)
    }

    pub(super) fn resume(model: Arc<Model>, saved: Saved, budget: &Budget) -> Result<Self> {
        let Saved { generation, classes, form, random } = saved;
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
                Form::List(List::new(&this.model, &classes).ok_or_else(damaged)?.into())
            }
            SavedForm::Waiting { event } => {
                let sound = event > generation && classes.counts.len() == 1 && this.jump.is_some();
                require(sound, "the saved wait for a mutation is damaged")?;
                Form::Waiting { class: classes, event }
            }
            SavedForm::Window { shape, wide, absorber } => {
                Window::check(&this.model, &classes, &shape)?;
                this.window.load(&this.model, &classes, shape, wide, budget)?;
                this.window.absorber = absorber;
                Form::Window
            }
        };
        Ok(this)
    }
}
