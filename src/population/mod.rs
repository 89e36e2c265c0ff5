//! One replicate: its model, its random stream, and its individuals.

mod advancing;
pub mod cohorts;
mod founders;
mod in_table;
pub mod replay;
mod saved;
mod together;

pub use founders::Founders;
pub use together::{Run, run_together};

use crate::control::Budget;
use crate::deterministic::infinite::{Infinite, Origin};
use crate::error::{Result, require};
use crate::forward::Clock;
use crate::forward::clones::Clones;
use crate::forward::group::Group;
use crate::forward::observation::{GroupObservation, Observation};
use crate::forward::strains::Strains;
use crate::forward::structured::Structured;
use crate::forward::unstructured::Unstructured;
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::law::Law;
use crate::model::{Epoch, Model};
use crate::numeric::simd::Isa;
use crate::random::Random;
use crate::workers::Context;
use std::sync::Arc;

#[derive(Debug)]
pub struct Population {
    model: Arc<Model>,
    clock: Clock,
    state: State,
}

#[derive(Debug)]
enum State {
    /// One finite group.
    Unstructured(Box<Unstructured>),
    /// An infinite population under one law, which may have a closed form.
    Infinite(Box<Infinite>),
    /// Groups among which offspring are apportioned.
    Structured(Box<Structured>),
    /// All groups of a model with many loci.
    Clones(Box<Clones>),
    /// The strains of one deme, while they are in the table.
    Strains(Box<Strains>),
    /// The last individuals that it had. No later change of fitness can bring them back.
    Extinct(Classes),
}

impl State {
    fn found(model: &Arc<Model>, founders: &Founders, random: &mut Random) -> Self {
        if model.has_clones() {
            return Self::Clones(founders.clones(model, random).into());
        }
        if let Some(law) = model.constant_law().filter(|law| law.is_infinite()) {
            return Self::Infinite(Infinite::new(law.clone(), founders.origin()).into());
        }
        let epoch = || Epoch::new(model.clone(), founders.generation);
        if model.is_unstructured() {
            let epoch = epoch();
            let group = Group::new(epoch.law(0).clone(), founders.classes());
            return Self::Unstructured(Unstructured::new(epoch, group).into());
        }
        let groups = founders.by_group(model, random);
        match Strains::new(model, founders.generation, &groups) {
            Some(strains) => Self::Strains(strains),
            None => Self::Structured(Structured::new(epoch(), groups).into()),
        }
    }
}

impl Population {
    /// Begins a replicate. The founders must have passed `Founders::check`.
    pub fn new(model: Arc<Model>, founders: &Founders, mut random: Random) -> Self {
        let generation = founders.generation;
        let state = State::found(&model, founders, &mut random);
        Self { model, clock: Clock { generation, work: 0, random }, state }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn generation(&self) -> u64 {
        self.clock.generation
    }

    /// Class updates so far, a measure of cost that no clock affects.
    pub fn work(&self) -> u64 {
        self.clock.work
    }

    /// Makes the next generation under `model`, from `founders` or else from the present classes.
    pub fn set_model(
        &mut self,
        model: Arc<Model>,
        founders: Option<Founders>,
        context: &mut Context,
    ) -> Result<()> {
        let mut founders = match founders {
            Some(founders) => self.require_living().map(|()| founders)?,
            None => {
                let same =
                    (model.demes(), model.strains()) == (self.model.demes(), self.model.strains());
                require(same, "the new model has other demes or strains")?;
                self.as_origin(Some(&model), context)?
            }
        };
        founders.generation = self.clock.generation;
        founders.check(&model)?;
        // A wait that was drawn can be dropped, since it has no memory.
        self.state = State::found(&model, &founders, &mut self.clock.random);
        self.model = model;
        Ok(())
    }

    /// The present classes in order, as the start of another run, under `model` if that is known.
    pub fn branch(
        &mut self,
        model: Option<&Arc<Model>>,
        context: &mut Context,
    ) -> Result<Founders> {
        let founders = self.as_origin(model, context)?;
        if self.model.groups() > 1 {
            return Ok(founders);
        }
        model
            .iter()
            .filter(|model| model.groups() == 1)
            .try_for_each(|model| founders.check(model))?;
        Ok(founders.sorted())
    }

    fn require_living(&self) -> Result<()> {
        require(!self.is_extinct(), "this population has died out: nobody in it is viable")
    }

    fn as_origin(&mut self, next: Option<&Arc<Model>>, context: &mut Context) -> Result<Founders> {
        self.require_living()?;
        let Origin { classes, bounds } = match &mut self.state {
            State::Infinite(infinite) => {
                let law = next.and_then(|next| next.constant_law()).map(|law| &**law);
                infinite.as_origin(law, context)?
            }
            State::Clones(clones) if self.model.loci() > Law::MAX_LOCI => {
                return Ok(Founders::of_clones(&self.model, clones.save()));
            }
            _ if self.model.groups() > 1 => {
                let (classes, groups) = self.census(context)?;
                return Ok(Founders::new(classes, groups, None));
            }
            _ => self.classes(context)?.into(),
        };
        Ok(Founders::new(classes, Vec::new(), Some(bounds)))
    }

    /// Whether nobody is viable. Such a generation is the last: its classes stay, and time runs on.
    pub fn is_extinct(&self) -> bool {
        !match &self.state {
            State::Unstructured(single) => single.group.any_viable(),
            State::Infinite(infinite) => infinite.any_viable(),
            State::Structured(structured) => structured.any_viable(),
            State::Clones(clones) => clones.any_viable(),
            State::Strains(_) => true,
            State::Extinct(_) => false,
        }
    }

    /// The first generation whose frequencies or fitnesses may differ from the present ones.
    pub fn next_change(&self) -> u64 {
        let next = self.clock.generation + 1;
        let State::Unstructured(single) = &self.state else { return next };
        single.waits_until().unwrap_or(next)
    }

    /// For tests: steps an infinite population by the recursion even if it has a closed form.
    pub fn use_recursion(&mut self) -> Result<()> {
        match &mut self.state {
            State::Infinite(infinite) => infinite.use_recursion(),
            _ => require(false, "only an infinite population has a closed form"),
        }
    }

    /// Refuses a run to `end` that is sure to outgrow the limits.
    pub fn check_reach(&self, end: u64, budget: &Budget) -> Result<()> {
        let now = self.clock.generation;
        match &self.state {
            State::Infinite(one) if end > now => one.check_reach(now, end, budget),
            State::Structured(structured) if end > now => structured.check_reach(now, end),
            _ => Ok(()),
        }
    }

    /// Whether the run to `end` could keep several threads busy.
    pub fn is_divisible(&self, end: u64) -> bool {
        let generations = end.saturating_sub(self.clock.generation);
        matches!(&self.state, State::Infinite(infinite) if infinite.is_divisible(generations))
    }

    /// The occupied classes of all groups end to end, in no fixed order. An infinite population may
    /// have to work them out.
    pub fn classes(&mut self, context: &mut Context) -> Result<Classes> {
        match &mut self.state {
            State::Unstructured(single) => single.group.classes_within(&context.control.budget),
            State::Infinite(infinite) => infinite.classes(context),
            State::Extinct(classes) => Ok(classes.clone()),
            _ => Ok(Classes::concatenated(self.model.loci(), &self.by_group(context)?).0),
        }
    }

    /// The classes of each group, viable or not, in lexical order.
    fn by_group(&mut self, context: &mut Context) -> Result<ClassesByGroup> {
        match &self.state {
            State::Structured(structured) => structured.by_group(&context.control.budget),
            State::Clones(clones) => clones.by_group(&context.control.budget),
            State::Strains(strains) => Ok(strains.by_group()),
            _ => Ok([(0, self.classes(context)?.sorted())].into()),
        }
    }

    /// The classes by group and then in lexical order, and the group of each. There are none if the
    /// population has died out.
    pub fn census(&mut self, context: &mut Context) -> Result<(Classes, Vec<u32>)> {
        let by_group = if self.is_extinct() { [].into() } else { self.by_group(context)? };
        Ok(Classes::concatenated(self.model.loci(), &by_group))
    }

    /// Observes the population. Unless `lead` is empty, it gets the highest level at each locus.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        if lead.is_empty() && !matches!(self.state, State::Clones(_)) {
            return self.observe(isa, &mut [0; Law::MAX_LOCI][..self.model.loci()]);
        }
        let seen = match &self.state {
            State::Clones(clones) => clones.observe(lead),
            State::Unstructured(single) => single.group.observe(isa, lead),
            State::Infinite(infinite) => infinite.observe(isa, lead),
            State::Structured(structured) => structured.observe(isa, lead),
            State::Strains(strains) => Observation::of_groups(&strains.observe_groups(lead)),
            State::Extinct(classes) => {
                lead.iter_mut().enumerate().for_each(|(locus, lead)| *lead = classes.span(locus).1);
                Observation::EXTINCT
            }
        };
        if self.model.has_guess_speed() {
            seen
        } else {
            Observation { guess_speed: f64::NAN, ..seen }
        }
    }

    /// Observes each group that is not empty, viable or not.
    pub fn observe_groups(&self, isa: Isa) -> Vec<GroupObservation> {
        let mut lead = vec![0; self.model.loci()];
        let count = match &self.state {
            State::Unstructured(single) => single.group.size(isa),
            State::Infinite(_) => crate::numeric::Wide::ONE,
            State::Structured(structured) => return structured.observe_groups(isa, &mut lead),
            State::Clones(clones) => return clones.observe_groups(),
            State::Strains(strains) => return strains.observe_groups(&mut lead),
            State::Extinct(_) => return Vec::new(),
        };
        let Observation { log_mean_fitness, mean_mutations, .. } = self.observe(isa, &mut lead);
        vec![GroupObservation { group: 0, count, log_mean_fitness, mean_mutations }]
    }

    /// The last strain's fate if it is sealed: whether it is alone, or else lost.
    pub fn last_strain_won(&self) -> Option<bool> {
        match &self.state {
            _ if self.is_extinct() => Some(false),
            State::Structured(structured) => structured.last_strain_won(),
            State::Clones(clones) => clones.last_strain_won(),
            State::Strains(strains) => strains.last_strain_won(),
            _ => Some(true),
        }
    }
}
