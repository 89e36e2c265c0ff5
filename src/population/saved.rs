//! A population's state as JSON. `simulation/checkpoint.py` describes it; every later release
//! must read it.

use super::{Founders, Population, State};
use crate::control::Budget;
use crate::deterministic::infinite::{self, Infinite};
use crate::error::{Error, Result, require};
use crate::forward::Clock;
use crate::forward::clones::{self, Clones};
use crate::forward::group::{self, Form, Group};
use crate::forward::strains::Strains;
use crate::forward::structured::{self, Structured};
use crate::forward::unstructured::Unstructured;
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::law::Law;
use crate::model::{Epoch, Model};
use crate::random::{Random, STREAM_VERSION};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::sync::Arc;

/// The saved state. `classes` is the population; `form` makes the continuation repeat exactly, and
/// says which classes are of which group. For an infinite population under one law, `classes` is
/// where it began under that, and `form` has the rest. Clones are all in `form`.
#[derive(Serialize, Deserialize)]
pub(super) struct Saved<R = Random> {
    #[serde(default = "first_stream")]
    stream_version: u32,
    pub generation: u64,
    pub classes: Classes,
    form: SavedForm,
    random: R,
}

const DAMAGED_TABLE: &str = "the saved table is damaged";

fn first_stream() -> u32 {
    1
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum SavedForm {
    Infinite(infinite::Saved),
    Groups(structured::Saved),
    Clones(Box<clones::Saved>),
    /// The strain of each class, in the table.
    Strains(Vec<u32>),
    Extinct,
    #[serde(untagged)]
    Single(group::SavedForm),
}

fn unfit() -> Error {
    Error::Invalid("the saved population is damaged: it does not fit its model".into())
}

impl Saved {
    /// Estimates the memory that it takes.
    pub fn bytes(&self) -> usize {
        let form = match &self.form {
            SavedForm::Groups(saved) => saved.bytes(),
            SavedForm::Clones(saved) => saved.bytes(),
            _ => 0,
        };
        size_of::<Self>() + self.classes.bytes() + form
    }
}

impl Population {
    /// The state as JSON.
    pub fn save(&self, budget: &Budget) -> Result<String> {
        Ok(serde_json::to_string(&self.saved_state(budget)?)?)
    }

    pub(super) fn saved_state(&self, budget: &Budget) -> Result<Saved> {
        let (classes, form) = match &self.state {
            State::Unstructured(single) => {
                let group = &single.group;
                (group.classes_within(budget)?, SavedForm::Single(group.saved_form()))
            }
            State::Infinite(one) => (one.origin().clone(), SavedForm::Infinite(one.save(budget)?)),
            State::Structured(structured) => {
                let (classes, saved) = structured.save(budget)?;
                (classes, SavedForm::Groups(saved))
            }
            State::Clones(clones) => {
                (Classes::new(self.model.loci()), SavedForm::Clones(clones.save().into()))
            }
            State::Strains(strains) => {
                let (classes, own) = Classes::concatenated(self.model.loci(), &strains.by_group());
                (classes, SavedForm::Strains(own))
            }
            State::Extinct(classes) => (classes.clone(), SavedForm::Extinct),
        };
        let Clock { generation, random, .. } = &self.clock;
        let (generation, random) = (*generation, random.clone());
        Ok(Saved { stream_version: STREAM_VERSION, generation, classes, form, random })
    }

    /// Reads a state that any release saved.
    ///
    /// The generator of another stream version may have any fields, so it only seeds a new one. A
    /// wait that it drew is dropped, which is exact since a wait has no memory. Its table may have
    /// had other limits, so those classes are set loose too.
    pub fn restore(model: Arc<Model>, json: &str, budget: &Budget) -> Result<Self> {
        let Saved::<Value> { stream_version, generation, classes, mut form, random } =
            serde_json::from_str(json)?;
        let random = if stream_version == STREAM_VERSION {
            serde_json::from_value(random)?
        } else {
            if let SavedForm::Single(
                form @ (group::SavedForm::Waiting { .. } | group::SavedForm::Table),
            ) = &mut form
            {
                *form = group::SavedForm::Loose;
            }
            Random::from_bytes(format!("{generation}:{random}").as_bytes())
        };
        Self::resume(model, Saved { stream_version, generation, classes, form, random }, budget)
    }

    pub(super) fn resume(model: Arc<Model>, saved: Saved, budget: &Budget) -> Result<Self> {
        let Saved { stream_version, generation, classes, form, mut random } = saved;
        if !matches!(form, SavedForm::Clones(_)) {
            classes.check(model.some_law())?;
        }
        require(random.is_sound(), "the saved random stream is damaged")?;
        require(generation < 1 << 63, "the saved generation is damaged")?;
        let epoch = || Epoch::new(model.clone(), generation);
        let state = match (form, model.constant_law()) {
            (SavedForm::Clones(saved), _) if model.has_clones() => {
                State::Clones(Clones::restore(epoch(), *saved)?.into())
            }
            (SavedForm::Extinct, _) if classes.loci <= Law::MAX_LOCI => State::Extinct(classes),
            // An earlier release counted the classes of every model.
            (form, _) if model.has_clones() => {
                let groups =
                    if let SavedForm::Groups(saved) = form { saved.groups() } else { Vec::new() };
                let mut founders = Founders::new(classes, groups, None);
                founders.generation = generation;
                founders.check_shape(&model)?;
                State::found(&model, &founders, &mut random)
            }
            (SavedForm::Single(form), _) if model.is_unstructured() => {
                let (epoch, in_table) = (epoch(), matches!(form, group::SavedForm::Table));
                let group = Group::restore(epoch.law(0).clone(), classes, form, budget)?;
                let mut single = Unstructured::new(epoch, group);
                if in_table {
                    single.restore_table()?;
                }
                if let Form::Waiting { event, .. } = single.group.form {
                    let sound = event > generation && single.can_wait();
                    require(sound, "the saved wait for a mutation is damaged")?;
                }
                State::Unstructured(single.into())
            }
            (SavedForm::Single(_), Some(law)) => {
                State::Infinite(Infinite::new(law.clone(), classes.into()).into())
            }
            (SavedForm::Infinite(saved), Some(law)) => {
                let infinite = Infinite::restore(law.clone(), classes, saved, budget)?;
                require(infinite.age() <= generation, "the saved generation is damaged")?;
                State::Infinite(infinite.into())
            }
            (SavedForm::Groups(saved), _) if !model.is_unstructured() => {
                State::Structured(Structured::restore(epoch(), &classes, saved, budget)?.into())
            }
            (SavedForm::Strains(strains), _) if !model.is_unstructured() => {
                let fits = strains.iter().all(|&strain| strain < model.strains());
                require(fits && strains.len() == classes.counts.len(), DAMAGED_TABLE)?;
                let mut groups = ClassesByGroup::new();
                for (&strain, (levels, count)) in strains.iter().zip(classes.iter()) {
                    let own = groups.entry(strain).or_insert_with(|| Classes::new(classes.loci));
                    own.push(levels, count);
                }
                if stream_version == STREAM_VERSION {
                    let damaged = || Error::Invalid(DAMAGED_TABLE.into());
                    State::Strains(Strains::restore(epoch(), &groups).ok_or_else(damaged)?)
                } else {
                    State::Structured(Structured::new(epoch(), groups).into())
                }
            }
            _ => return Err(unfit()),
        };
        Ok(Self { model, clock: Clock { generation, work: 0, random }, state })
    }
}
