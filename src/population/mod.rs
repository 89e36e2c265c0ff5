//! One replicate: its model, its random stream, and its individuals.

mod advancing;
mod founders;
pub mod replay;
mod saved;

pub use founders::Founders;

use crate::control::Budget;
use crate::deterministic::infinite::{Infinite, Origin};
use crate::error::{Result, require};
use crate::forward::Clock;
use crate::forward::group::{Form, Group};
use crate::forward::observation::{GroupObservation, Observation};
use crate::forward::structured::Community;
use crate::forward::unstructured::{Course, Flask, Staged};
use crate::model::classes::{Classes, Roster};
use crate::model::{Model, Sizes, Stage};
use crate::numeric::simd::Isa;
use crate::random::Random;
use crate::workers::Context;
use std::sync::Arc;

#[derive(Debug)]
pub struct Population {
    model: Arc<Model>,
    clock: Clock,
    body: Body,
}

#[derive(Debug)]
enum Body {
    /// One finite group, and where it stands on its timeline if it has one.
    Flask(Flask, Option<Box<Staged>>),
    /// An infinite population under one law, which may have a closed form.
    Infinite(Box<Infinite>),
    /// Groups among which offspring are apportioned.
    Community(Box<Community>),
    /// The last individuals that a timeline had. No later change of fitness can bring them back.
    Extinct(Classes),
}

impl Body {
    fn found(model: &Model, founders: &Founders, generation: u64, random: &mut Random) -> Self {
        match model {
            Model::Infinite(law) => {
                Self::Infinite(Infinite::new(law.clone(), founders.origin()).into())
            }
            Model::Finite { law, cycle } => {
                let group = Group::new(law.clone(), founders.classes());
                Self::Flask(Flask::new(group, &Sizes(cycle)), None)
            }
            Model::Timed(timeline) => {
                let stage = Stage::new(timeline.clone(), generation);
                if timeline.is_flask() {
                    let course = Staged::new(stage);
                    return Self::staged(
                        Group::new(course.law().clone(), founders.classes()),
                        course,
                    );
                }
                Self::Community(Community::new(stage, founders.roster(model, random)).into())
            }
        }
    }

    fn staged(group: Group, course: Staged) -> Self {
        Self::Flask(Flask::new(group, &course), Some(course.into()))
    }
}

impl Population {
    /// The founders must have passed `Founders::check`.
    pub fn new(model: Arc<Model>, founders: &Founders, mut random: Random) -> Self {
        let generation = founders.generation;
        let body = Body::found(&model, founders, generation, &mut random);
        Self { model, clock: Clock { generation, work: 0, random }, body }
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
                let same = model.demes_and_strains() == self.model.demes_and_strains();
                require(same, "the new model has other demes or strains")?;
                self.hand_over(Some(&model), true, context)?
            }
        };
        founders.generation = self.clock.generation;
        founders.check(&model)?;
        // A wait that was drawn can be dropped, since it has no memory.
        self.body = Body::found(&model, &founders, self.clock.generation, &mut self.clock.random);
        self.model = model;
        Ok(())
    }

    /// The present classes in order, as the start of another run, under `model` if that is known.
    pub fn branch(&mut self, model: Option<&Model>, context: &mut Context) -> Result<Founders> {
        let founders = self.hand_over(model, false, context)?;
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

    fn hand_over(
        &mut self,
        next: Option<&Model>,
        in_place: bool,
        context: &mut Context,
    ) -> Result<Founders> {
        self.require_living()?;
        let Origin { classes, bounds } = match &mut self.body {
            Body::Infinite(infinite) => {
                let law = next.and_then(Model::plain_law).map(|law| &**law);
                infinite.hand_over(law, in_place, context)?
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
        !match &self.body {
            Body::Flask(flask, _) => flask.group.any_viable(),
            Body::Infinite(infinite) => infinite.any_viable(),
            Body::Community(community) => community.any_viable(),
            Body::Extinct(_) => false,
        }
    }

    /// The first generation whose frequencies or fitnesses may differ from the present ones.
    pub fn next_change(&self) -> u64 {
        match &self.body {
            Body::Flask(
                Flask { group: Group { form: Form::Waiting { event, .. }, .. }, .. },
                stage,
            ) => stage.as_ref().map_or(*event, |stage| stage.until().min(*event)),
            _ => self.clock.generation + 1,
        }
    }

    /// For tests: steps an infinite population by the recursion even if it has a closed form.
    pub fn use_recursion(&mut self) -> Result<()> {
        match &mut self.body {
            Body::Infinite(infinite) => infinite.use_recursion(),
            _ => require(false, "only an infinite population has a closed form"),
        }
    }

    /// Refuses a run to `end` that is sure to outgrow the limits.
    pub fn check_reach(&self, end: u64, budget: &Budget) -> Result<()> {
        let now = self.clock.generation;
        match &self.body {
            Body::Infinite(one) if end > now => one.check_reach(now, end, budget),
            Body::Community(community) if end > now => community.check_reach(now, end),
            _ => Ok(()),
        }
    }

    /// Whether the run to `end` could keep several threads busy.
    pub fn is_divisible(&self, end: u64) -> bool {
        let generations = end.saturating_sub(self.clock.generation);
        matches!(&self.body, Body::Infinite(infinite) if infinite.is_divisible(generations))
    }

    /// The occupied classes of all groups end to end, in no fixed order. An infinite population may
    /// have to work them out.
    pub fn classes(&mut self, context: &mut Context) -> Result<Classes> {
        let budget = &context.control.budget;
        match &mut self.body {
            Body::Flask(flask, _) => flask.group.classes_within(budget),
            Body::Infinite(infinite) => infinite.classes(context),
            Body::Community(community) => {
                Ok(Classes::of_roster(self.model.loci(), &community.roster(budget)?).0)
            }
            Body::Extinct(classes) => Ok(classes.clone()),
        }
    }

    /// The classes by group and then in lexical order, and the group of each. There are none if the
    /// population has died out.
    pub fn census(&mut self, context: &mut Context) -> Result<(Classes, Vec<u32>)> {
        let roster = match &self.body {
            _ if self.is_extinct() => Roster::new(),
            Body::Community(community) => community.roster(&context.control.budget)?,
            _ => {
                let classes = self.classes(context)?.sorted();
                let groups = vec![0; classes.counts.len()];
                return Ok((classes, groups));
            }
        };
        Ok(Classes::of_roster(self.model.loci(), &roster))
    }

    /// Also writes the highest level present at each locus to `lead`.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        let seen = match &self.body {
            Body::Flask(flask, _) => flask.group.observe(isa, lead),
            Body::Infinite(infinite) => infinite.observe(isa, lead),
            Body::Community(community) => community.observe(isa, lead),
            Body::Extinct(classes) => {
                lead.iter_mut().enumerate().for_each(|(locus, lead)| *lead = classes.span(locus).1);
                Observation::EXTINCT
            }
        };
        match &*self.model {
            Model::Timed(timeline) if !timeline.has_guess_speed() => {
                Observation { guess_speed: f64::NAN, ..seen }
            }
            _ => seen,
        }
    }

    /// Each group that has anybody, viable or not.
    pub fn observe_groups(&self, isa: Isa) -> Vec<GroupObservation> {
        let mut lead = vec![0; self.model.loci()];
        let count = match &self.body {
            Body::Flask(flask, _) => flask.group.size(isa),
            Body::Infinite(_) => crate::numeric::Wide::ONE,
            Body::Community(community) => return community.observe_groups(isa, &mut lead),
            Body::Extinct(_) => return Vec::new(),
        };
        let Observation { log_mean_fitness, mean_mutations, .. } = self.observe(isa, &mut lead);
        vec![GroupObservation { group: 0, count, log_mean_fitness, mean_mutations }]
    }

    /// The last strain's fate if it is sealed: whether it is alone, or else lost.
    pub fn last_strain_won(&self) -> Option<bool> {
        match &self.body {
            _ if self.is_extinct() => Some(false),
            Body::Community(community) => community.last_strain_won(),
            _ => Some(true),
        }
    }
}
