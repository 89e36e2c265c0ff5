//! The infinite population: in closed form where there is one, and otherwise by the recursion.

mod independent;
mod origin;
mod recursion;
mod solved;
mod tilt;
mod unlinked;

pub use origin::Origin;

use crate::control::Budget;
use crate::error::{Error, Result, require};
use crate::forward::observation::Observation;
use crate::model::classes::Classes;
use crate::model::law::{Law, Mutation, Terms};
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::workers::Context;
use recursion::{Recursion, SavedWindow};
use serde::{Deserialize, Serialize};
use solved::Solved;
use std::sync::Arc;
use unlinked::Unlinked;

const ADVICE: &str = "Use fewer generations or loci, or a finite N. Without epistasis, far longer \
                      runs are possible at r=1 with communal recombination, and at r=0 without sites.";

/// Dropped classes have under 2^-73 of the population, so below this size they hold 1e-10 of an
/// individual at most.
const SIZE_THAT_MISSES_NOTHING: f64 = 1e12;

/// An infinite population since it came under its present law.
#[derive(Debug)]
pub struct Infinite {
    /// Stays at the origin if another method is in use.
    recursion: Recursion,
    method: Method,
}

#[derive(Debug)]
enum Method {
    Solved(Solved),
    Unlinked(Unlinked),
    Recursion,
}

/// The saved state of an infinite population, beside the classes of its origin.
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
    Unlinked(Vec<SavedWindow>),
    Recursion(SavedWindow),
}

impl Infinite {
    pub fn new(law: Arc<Law>, origin: Origin) -> Self {
        let origin = Arc::new(origin);
        let method = Solved::of(&law, &origin)
            .map(Method::Solved)
            .or_else(|| Unlinked::of(&law, &origin).map(Method::Unlinked))
            .unwrap_or(Method::Recursion);
        Self { recursion: Recursion::new(law, origin), method }
    }

    /// Forgoes any shortcut, so that tests can compare the two.
    pub fn use_recursion(&mut self) -> Result<()> {
        require(self.age() == 0, "the method cannot change once the population has advanced")?;
        self.method = Method::Recursion;
        Ok(())
    }

    /// The windows that each generation passes through.
    fn windows(&self) -> &[Recursion] {
        match &self.method {
            Method::Solved(_) => &[],
            Method::Unlinked(unlinked) => &unlinked.loci,
            Method::Recursion => std::slice::from_ref(&self.recursion),
        }
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self) -> bool {
        self.recursion.any_viable()
    }

    /// The generations since the origin.
    pub fn age(&self) -> u64 {
        match &self.method {
            Method::Solved(solved) => solved.age(),
            _ => self.windows()[0].age(),
        }
    }

    /// Class updates since the population was made or loaded.
    pub fn work(&self) -> u64 {
        match &self.method {
            Method::Solved(solved) => solved.work(),
            _ => self.windows().iter().map(Recursion::work).sum(),
        }
    }

    /// Whether that many more generations could keep several threads busy.
    pub fn is_divisible(&self, generations: u64) -> bool {
        self.windows().iter().any(|window| window.is_divisible(self.age() + generations))
    }

    /// Refuses a run from the generation `now` to `end` that the window is sure to outgrow.
    pub fn check_reach(&self, now: u64, end: u64, budget: &Budget) -> Result<()> {
        let first = now - self.age();
        let limits = self.windows().iter().filter_map(|window| window.limit(end - first, budget));
        let Some((feasible, reason)) = limits.min() else { return Ok(()) };
        Err(Error::TooLarge(format!(
            "this infinite population cannot reach generation {end}: the largest feasible \
             generation is {}, since the next needs {reason}. {ADVICE}",
            first + feasible,
        )))
    }

    /// Runs to `age`. After an error the population stands whole at an earlier age.
    pub fn advance_to(&mut self, age: u64, context: &mut Context) -> Result<()> {
        match &mut self.method {
            Method::Solved(solved) => solved.advance_to(age, context.control),
            Method::Unlinked(unlinked) => unlinked.advance_to(age, context),
            Method::Recursion => self.recursion.advance_to(age, context),
        }
    }

    /// Observes the population, and writes each locus's highest level to `lead`, dropped classes
    /// included.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        let seen = match &self.method {
            Method::Solved(solved) if solved.age() > 0 => solved.observe(),
            Method::Unlinked(unlinked) if unlinked.age() > 0 => unlinked.observe(isa, lead),
            _ => self.recursion.observe(isa, lead),
        };
        if let Some(bounds) = self.bounds() {
            lead.iter_mut().zip(bounds).for_each(|(lead, (_, high))| *lead = high);
        }
        seen
    }

    /// The extreme levels, unless the window alone knows them.
    fn bounds(&self) -> Option<Vec<(i64, i64)>> {
        let (law, origin) = (self.recursion.law(), self.recursion.origin());
        (matches!(*law.mutation, Mutation::Kernels(_)) && !self.recursion.kills())
            .then(|| origin.bounds_at(law, self.age()))
    }

    /// The classes, which a closed form has to work out first.
    pub fn classes(&mut self, context: &mut Context) -> Result<Classes> {
        match &mut self.method {
            Method::Solved(solved) if solved.age() > 0 => solved.classes(context),
            Method::Unlinked(loci) if loci.age() > 0 => loci.classes(&context.control.budget),
            _ => self.recursion.classes(&context.control.budget),
        }
    }

    /// The present population as the origin of a run under `next`. Classes that were dropped are
    /// worked out again if they could matter there, or if no one law is known.
    pub fn as_origin(&mut self, next: Option<&Law>, context: &mut Context) -> Result<Origin> {
        let classes = self.classes(context)?;
        let Self { recursion, .. } = &*self;
        let bounds = match self.bounds() {
            Some(bounds) => bounds,
            // These enclose whatever was dropped.
            None if recursion.has_tails() => {
                recursion.origin().bounds_at(recursion.law(), self.age())
            }
            None => classes.bounds(),
        };
        // An infinite population goes on from the bounds, and lethals make them too wide.
        let too_wide = recursion.kills() && recursion.origin().is_complete();
        let suffices = |next: &Law| {
            misses_nothing(&classes, &bounds, next)
                || keeps_order(recursion.law(), next) && !(next.is_infinite() && too_wide)
        };
        if bounds == classes.bounds() || next.is_some_and(suffices) {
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
        if !whole.origin().is_complete()
            || whole.limit(self.age(), &context.control.budget).is_some()
        {
            return Err(refusal());
        }
        whole.advance_to(self.age(), context)?;
        let classes = whole.classes(&context.control.budget)?;
        Ok(if whole.kills() { classes.into() } else { Origin { classes, bounds } })
    }

    /// The classes at age 0.
    pub fn origin(&self) -> &Classes {
        &self.recursion.origin().classes
    }

    pub fn save(&self, budget: &Budget) -> Result<Saved> {
        let method = match &self.method {
            _ if self.age() == 0 => SavedMethod::Unstarted,
            Method::Solved(solved) => SavedMethod::Solved { steps: solved.steps() },
            Method::Unlinked(Unlinked { loci }) => SavedMethod::Unlinked(
                loci.iter().map(|one| one.save(budget)).collect::<Result<_>>()?,
            ),
            Method::Recursion => SavedMethod::Recursion(self.recursion.save(budget)?),
        };
        Ok(Saved { bounds: self.recursion.origin().bounds.clone(), age: self.age(), method })
    }

    pub fn restore(
        law: Arc<Law>,
        classes: Classes,
        Saved { bounds, age, method }: Saved,
        budget: &Budget,
    ) -> Result<Self> {
        let origin = Origin { classes, bounds };
        let damaged = "the saved infinite population is damaged";
        require(law.is_infinite() && origin.is_sound(), damaged)?;
        let mut this = Self::new(law, origin);
        match (method, &mut this.method) {
            (SavedMethod::Unstarted, _) if age == 0 => {}
            (SavedMethod::Solved { steps }, Method::Solved(solved)) => solved.resume(age, steps),
            (SavedMethod::Unlinked(saved), Method::Unlinked(Unlinked { loci })) => {
                require(saved.len() == loci.len(), damaged)?;
                for (locus, saved) in loci.iter_mut().zip(saved) {
                    locus.resume(age, saved, budget)?;
                }
            }
            (SavedMethod::Recursion(saved), _) => {
                this.method = Method::Recursion;
                this.recursion.resume(age, saved, budget)?;
            }
            _ => require(false, damaged)?,
        }
        Ok(this)
    }
}

fn small_size(law: &Law) -> Option<Wide> {
    law.largest.finite().filter(|&size| size <= Wide::from(SIZE_THAT_MISSES_NOTHING))
}

/// Whether a generation under `next` would draw nobody from the classes dropped within `bounds`.
/// Selection comes before the draw, so it must leave even the outermost kept classes empty.
fn misses_nothing(classes: &Classes, bounds: &[(i64, i64)], next: &Law) -> bool {
    let (Some(size), None) = (small_size(next), &next.fitness.curve) else { return false };
    let (kept, first) = (classes.bounds(), &classes.levels[..classes.loci]);
    let at_cut = |levels: &[i64]| {
        levels.iter().zip(kept.iter().zip(bounds)).any(|(&level, (kept, all))| {
            level == kept.0 && all.0 < level || level == kept.1 && all.1 > level
        })
    };
    let selected = tilt::tilted(classes, 1.0, |levels| next.fitness.between(first, levels));
    let outermost: Wide =
        selected.iter().filter(|class| at_cut(class.0)).map(|class| class.1).sum();
    (size * outermost / selected.total()).to_f64() < 1e-6
}

/// Whether each level that is no fitter than another under `old` is no fitter under `new`, and
/// mutation under `new` treats all levels alike.
fn keeps_order(old: &Law, new: &Law) -> bool {
    let rises = |law: &Law| {
        let curve = law.fitness.curve.as_ref();
        curve.is_none_or(|curve| curve.trend_within(f64::NEG_INFINITY, f64::INFINITY) == Some(1.0))
    };
    match (&old.fitness.terms, &new.fitness.terms, &*new.mutation) {
        (Terms::Linear(old_s), Terms::Linear(new_s), Mutation::Kernels(_)) => {
            let agree = |(&a, &b): (&f64, &f64)| b == 0.0 || a != 0.0 && (a > 0.0) == (b > 0.0);
            rises(old) && rises(new) && old_s.iter().zip(new_s).all(agree)
        }
        _ => false,
    }
}

/// An upper bound on the sums that `draws` draws from `steps` steps can have: the multisets.
pub fn outcomes(steps: usize, draws: u64) -> f64 {
    let (few, many) = ((steps as u64 - 1).min(draws), (steps as u64 - 1).max(draws));
    (1..=few).fold(1.0, |count, k| count * (many + k) as f64 / k as f64)
}
