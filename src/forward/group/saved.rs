//! Saves and restores a group's form, so that its continuation repeats exactly.

use super::{Form, Group};
use crate::control::Budget;
use crate::error::{Error, Result, require};
use crate::forward::dense::{Shape, Window};
use crate::forward::sparse::List;
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::random::multinomial::Absorber;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SavedForm {
    Loose,
    Waiting { event: u64 },
    Window { shape: Shape, wide: bool, absorber: Absorber },
    List,
    Table,
}

impl Group {
    pub fn saved_form(&self) -> SavedForm {
        match self.form {
            Form::Loose(_) => SavedForm::Loose,
            Form::List(_) => SavedForm::List,
            Form::Table(_) => SavedForm::Table,
            Form::Waiting { event, .. } => SavedForm::Waiting { event },
            Form::Window => SavedForm::Window {
                shape: self.window.shape().clone(),
                wide: self.window.is_wide(),
                absorber: self.window.absorber,
            },
        }
    }

    /// Restores a saved state. The classes must have passed `Classes::check`. Those of a table are
    /// left loose, since it needs to know the size.
    pub fn restore(
        law: Arc<Law>,
        classes: Classes,
        form: SavedForm,
        budget: &Budget,
    ) -> Result<Self> {
        let mut this = Self::new(law, Classes::new(classes.loci));
        this.form = match form {
            SavedForm::Loose | SavedForm::Table => Form::Loose(classes),
            SavedForm::List => {
                let damaged = || Error::Invalid("the saved list of classes is damaged".into());
                Form::List(List::new(&this.law, &classes).ok_or_else(damaged)?.into())
            }
            SavedForm::Waiting { event } => {
                require(classes.counts.len() == 1, "the saved wait for a mutation is damaged")?;
                Form::Waiting { class: classes, event }
            }
            SavedForm::Window { shape, wide, absorber } => {
                Window::check(&this.law, &classes, &shape)?;
                this.window.load(&this.law, &classes, shape, wide, budget)?;
                this.window.absorber = absorber;
                Form::Window
            }
        };
        Ok(this)
    }
}
