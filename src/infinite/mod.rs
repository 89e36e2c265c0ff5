//! The infinite population: in closed form where there is one, and otherwise by the recursion.

mod origin;
mod recursion;
mod solved;
mod tilt;
mod workers;

pub use origin::Origin;
pub use workers::{Workers, for_each};

use crate::classes::Classes;
use crate::control::{Budget, Control};
use crate::dense::Shape;
use crate::error::{Error, Result, require};
use crate::model::{Fitness, Model, Mutation};
use crate::observation::Observation;
use crate::simd::Isa;
use crate::wide::Wide;
use recursion::Recursion;
use serde::{Deserialize, Serialize};
use solved::Solved;
use std::sync::Arc;

/// Dropped classes have under 2^-73 of the population, so below this size they hold 1e-10 of an
/// individual at most.
const SIZE_THAT_MISSES_NOTHING: f64 = 1e12;

/// What a run may use.
pub struct Means<'a, 'b> {
    pub isa: Isa,
    pub control: &'a mut Control<'b>,
    workers: Workers,
}

impl<'a, 'b> Means<'a, 'b> {
    /// `threads` is ignored within a pool, whose threads are used instead.
    pub fn new(isa: Isa, threads: usize, control: &'a mut Control<'b>) -> Self {
        Self { isa, control, workers: Workers::new(threads) }
    }
}

/// An infinite population since it came under its present model.
#[derive(Debug)]
pub struct Infinite {
    /// Stays at the origin if there is a closed form.
    recursion: Recursion,
    solved: Option<Solved>,
}

/// What a checkpoint needs beside the classes of the origin.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    bounds: Vec<(i64, i64)>,
    age: u64,
    method: SavedMethod,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum SavedMethod {
    Unstarted,
    Solved { steps: [f64; 2] },
    Recursion { classes: Classes, shape: Shape },
}

impl Infinite {
    pub fn new(model: Arc<Model>, origin: Origin) -> Self {
        let origin = Arc::new(origin);
        Self { solved: Solved::of(&model, &origin), recursion: Recursion::new(model, origin) }
    }

    /// Forgoes the closed form, so that tests can compare the two.
    pub fn use_recursion(&mut self) -> Result<()> {
        require(self.age() == 0, "the method cannot change once the population has advanced")?;
        self.solved = None;
        Ok(())
    }

    /// The generations since the origin.
    pub fn age(&self) -> u64 {
        self.solved.as_ref().map_or(self.recursion.age(), Solved::age)
    }

    /// Class updates since the population was made or loaded.
    pub fn work(&self) -> u64 {
        self.solved.as_ref().map_or(self.recursion.work(), Solved::work)
    }

    /// Whether that many more generations could keep several threads busy.
    pub fn is_divisible(&self, generations: u64) -> bool {
        self.solved.is_none() && self.recursion.is_divisible(self.age() + generations)
    }

    /// Refuses a run from the generation `now` to `end` that the window is sure to outgrow.
    pub fn check_reach(&self, now: u64, end: u64, budget: &Budget) -> Result<()> {
        if self.solved.is_some() {
            return Ok(());
        }
        let first = now - self.age();
        let Some((feasible, reason)) = self.recursion.limit(end - first, budget) else {
            return Ok(());
        };
        Err(Error::TooLarge(format!(
            "this infinite population cannot reach generation {end}: the largest feasible \
             generation is {}, since the next needs {reason}. Use fewer generations or loci. \
             Without sites, r=0 and communal r=1 have no such limit.",
            first + feasible,
        )))
    }

    /// After an error the population stands whole at an earlier age.
    pub fn advance_to(&mut self, age: u64, means: &mut Means) -> Result<()> {
        match &mut self.solved {
            Some(solved) => solved.advance_to(age, means.control),
            None => self.recursion.advance_to(age, means),
        }
    }

    /// Also writes the highest level present at each locus to `lead`, dropped classes included.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        let seen = match &self.solved {
            Some(solved) if solved.age() > 0 => solved.observe(),
            _ => self.recursion.observe(isa, lead),
        };
        if let Some(bounds) = self.bounds() {
            lead.iter_mut().zip(bounds).for_each(|(lead, (_, high))| *lead = high);
        }
        seen
    }

    /// The extreme levels, unless the window alone knows them.
    fn bounds(&self) -> Option<Vec<(i64, i64)>> {
        let (model, origin) = (self.recursion.model(), self.recursion.origin());
        matches!(model.mutation, Mutation::Kernels(_)).then(|| origin.bounds_at(model, self.age()))
    }

    /// The classes, which a closed form has to work out first.
    pub fn classes(&mut self, means: &mut Means) -> Result<Classes> {
        match &mut self.solved {
            Some(solved) if solved.age() > 0 => solved.classes(means),
            _ => self.recursion.classes(&means.control.budget),
        }
    }

    /// The present population as the origin of a run under `next`. Classes that were dropped are
    /// worked out again if they could matter there.
    pub fn hand_over(&mut self, next: &Model, means: &mut Means) -> Result<Origin> {
        let classes = self.classes(means)?;
        let bounds = self.bounds().unwrap_or_else(|| classes.bounds());
        let small = |size| size <= Wide::from(SIZE_THAT_MISSES_NOTHING);
        if bounds == classes.bounds()
            || next.largest_size().is_some_and(small)
            || keeps_order(self.recursion.model(), next)
        {
            return Ok(Origin { classes, bounds });
        }
        let refusal = || {
            Error::TooLarge(
                "the new model could favour classes that were dropped as too rare and unfit ever \
                 to matter, and there is no room to bring them back. Change the model at an \
                 earlier generation, or keep the sign of each s."
                    .into(),
            )
        };
        let mut whole = self.recursion.restarted_without_dropping();
        if !whole.origin().is_complete() || whole.limit(self.age(), &means.control.budget).is_some()
        {
            return Err(refusal());
        }
        whole.advance_to(self.age(), means)?;
        Ok(Origin { classes: whole.classes(&means.control.budget)?, bounds })
    }

    /// The classes at age 0.
    pub fn origin(&self) -> &Classes {
        &self.recursion.origin().classes
    }

    pub fn save(&self, budget: &Budget) -> Result<Saved> {
        let method = match &self.solved {
            _ if self.age() == 0 => SavedMethod::Unstarted,
            Some(solved) => SavedMethod::Solved { steps: solved.steps() },
            None => SavedMethod::Recursion {
                classes: self.recursion.classes(budget)?,
                shape: self.recursion.shape().clone(),
            },
        };
        Ok(Saved { bounds: self.recursion.origin().bounds.clone(), age: self.age(), method })
    }

    pub fn restore(
        model: Arc<Model>,
        classes: Classes,
        Saved { bounds, age, method }: Saved,
        budget: &Budget,
    ) -> Result<Self> {
        let origin = Origin { classes, bounds };
        let damaged = "the saved infinite population is damaged";
        require(model.sizes.is_empty() && origin.is_sound(), damaged)?;
        let mut this = Self::new(model, origin);
        match (method, &mut this.solved) {
            (SavedMethod::Unstarted, _) if age == 0 => {}
            (SavedMethod::Solved { steps }, Some(solved)) => solved.resume(age, steps),
            (SavedMethod::Recursion { classes, shape }, _) if age > 0 => {
                this.solved = None;
                this.recursion.resume(age, &classes, shape, budget)?;
            }
            _ => require(false, damaged)?,
        }
        Ok(this)
    }
}

/// Whether each level that is no fitter than another under `old` is no fitter under `new`, and
/// mutation under `new` treats all levels alike.
fn keeps_order(old: &Model, new: &Model) -> bool {
    match (&old.fitness, &new.fitness, &new.mutation) {
        (Fitness::Linear(old), Fitness::Linear(new), Mutation::Kernels(_)) => {
            let agree = |(&a, &b): (&f64, &f64)| b == 0.0 || a != 0.0 && (a > 0.0) == (b > 0.0);
            old.iter().zip(new).all(agree)
        }
        _ => false,
    }
}

/// An upper bound on the sums that `draws` draws from `steps` steps can have: the multisets.
pub fn outcomes(steps: usize, draws: u64) -> f64 {
    let (few, many) = ((steps as u64 - 1).min(draws), (steps as u64 - 1).max(draws));
    (1..=few).fold(1.0, |count, k| count * (many + k) as f64 / k as f64)
}
