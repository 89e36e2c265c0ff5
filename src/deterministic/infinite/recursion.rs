//! The general recursion, in a window that grows to hold every class that could ever matter.
//!
//! Threads share the window in fixed slabs, so their number changes no result. Two parents take a
//! pass for each split.

use super::ADVICE;
use super::origin::{Origin, width};
use crate::control::{Budget, MAX_CLASSES, Reservation};
use crate::error::{Error, Result};
use crate::forward::dense::{Shape, Window, slabs::Slabs};
use crate::forward::observation::Observation;
use crate::model::classes::{Bounds, Classes};
use crate::model::law::{Law, Mutation, Terms};
use crate::numeric::simd::*;
use crate::workers::Context;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Nothing is dropped while the classes fit within this many levels a locus and this many cells.
const KEEP_ALL_WITHIN: (f64, f64) = (128.0, 65_536.0);

/// Two parents take a pass over the window for each split. This many cell updates keep a
/// generation, which cannot be interrupted, near a second.
const MAX_CELLS_TIMES_SPLITS: f64 = (1u64 << 29) as f64;

#[derive(Debug)]
pub struct Recursion {
    law: Arc<Law>,
    origin: Arc<Origin>,
    /// The `s` of each locus at which no mutation is beneficial. Only these have a tail to drop:
    /// it would grow for ever, while the population stands still.
    tails: Vec<Option<f64>>,
    kills: bool,
    age: u64,
    work: u64,
    /// Unused at age 0. During a run the slabs are ahead of it.
    window: Window,
    slabs: Slabs,
}

/// A saved window.
#[derive(Serialize, Deserialize)]
pub struct SavedWindow {
    classes: Classes,
    shape: Shape,
}

impl Recursion {
    pub fn new(law: Arc<Law>, origin: Arc<Origin>) -> Self {
        let (low, high) = law.reachable_sums(&origin.bounds);
        let curve = law.fitness.curve.as_ref();
        let trend = curve.map_or(Some(1.0), |curve| curve.trend_within(low, high));
        let kills = curve.is_some_and(|curve| curve.kills_within(low, high));
        let tail = |locus: usize| match (&law.fitness.terms, &*law.mutation) {
            (Terms::Linear(s), Mutation::Kernels(_)) => {
                let (down, up) = law.mutation.extreme_steps(locus);
                let s = s[locus] * trend?;
                (down < up && s * down as f64 <= 0.0 && s * up as f64 <= 0.0).then_some(s)
            }
            _ => None,
        };
        let tails = (0..law.loci).map(tail).collect();
        let (window, slabs) = Default::default();
        Self { law, origin, tails, kills, age: 0, work: 0, window, slabs }
    }

    /// Whether lethal classes may keep the population short of the extreme levels.
    pub fn kills(&self) -> bool {
        self.kills
    }

    pub fn has_tails(&self) -> bool {
        self.tails.iter().any(Option::is_some)
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self) -> bool {
        self.age == 0 || self.slabs.any_viable(&self.window)
    }

    pub fn restarted_without_dropping(&self) -> Self {
        let tails = vec![None; self.law.loci];
        Self { tails, ..Self::new(self.law.clone(), self.origin.clone()) }
    }

    /// Saves the window. The age must be above 0.
    pub fn save(&self, budget: &Budget) -> Result<SavedWindow> {
        Ok(SavedWindow { classes: self.classes(budget)?, shape: self.window.shape().clone() })
    }

    pub fn resume(&mut self, age: u64, saved: SavedWindow, budget: &Budget) -> Result<()> {
        let SavedWindow { classes, shape } = saved;
        classes.check(&self.law)?;
        Window::check(&self.law, &classes, &shape)?;
        self.age = age;
        self.window.load(&self.law, &classes, shape, true, budget)
    }

    pub fn law(&self) -> &Law {
        &self.law
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn age(&self) -> u64 {
        self.age
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        if self.age == 0 {
            return Observation::of(&self.law, &self.origin.classes, lead);
        }
        dispatch!(isa, simd => self.window.observe(simd, &self.law, lead))
    }

    pub fn classes(&self, budget: &Budget) -> Result<Classes> {
        if self.age == 0 {
            return Ok(self.origin.classes.clone());
        }
        self.window.classes_within(budget)
    }

    /// The bounds that the window is sure to hold at `age`. How much of a tail stays is not known,
    /// nor where lethal classes end the growth.
    pub fn certain_bounds(&self, age: u64) -> Vec<(i64, i64)> {
        let bounds = self.origin.bounds_at(&self.law, age).into_iter().zip(&self.tails);
        bounds
            .map(|(bounds, tail)| if tail.is_some() || self.kills { (0, 0) } else { bounds })
            .collect()
    }

    pub fn is_divisible(&self, age: u64) -> bool {
        let shape = Shape::around(&self.law, &self.origin.bounds_at(&self.law, age));
        Slabs::count(&self.law, &shape) > 1
    }

    /// Returns the greatest feasible age and what the next would need, if `age` is out of reach.
    pub fn limit(&self, age: u64, budget: &Budget) -> Option<(u64, String)> {
        let obstacle = |age: u64| {
            self.obstacle(&Shape::around(&self.law, &self.certain_bounds(age - 1)), budget)
        };
        if age <= self.age {
            return None;
        }
        let (mut feasible, mut refused, mut reason) = (self.age, age, obstacle(age)?);
        while refused - feasible > 1 {
            let middle = feasible.midpoint(refused);
            match obstacle(middle) {
                Some(nearer) => (refused, reason) = (middle, nearer),
                None => feasible = middle,
            }
        }
        Some((feasible, reason))
    }

    /// Names the limit that a window of `shape` would pass, if any.
    fn obstacle(&self, shape: &Shape, budget: &Budget) -> Option<String> {
        let (law, cells) = (&*self.law, shape.volume());
        if let Some(excess) = excess_cells(law, shape) {
            return Some(excess);
        }
        let bytes = Window::bytes(law, shape, true) + Slabs::bytes(law, shape);
        Reservation::default().resize(budget, cells, bytes).is_err().then(|| {
            format!("{:.3} GB of memory (FISHERMULLER_MEMORY_GB sets the limit)", bytes / 1e9)
        })
    }

    /// Runs to `age`. After an error, or once it has died out, it stands whole at an earlier age.
    pub fn advance_to(&mut self, age: u64, context: &mut Context) -> Result<()> {
        let mut outcome = Ok(());
        while self.age < age && outcome.is_ok() && self.any_viable() {
            outcome = self
                .prepare(context)
                .and_then(|()| self.step(context))
                .and_then(|cost| context.control.tick(1, cost));
        }
        self.slabs.gather(&mut self.window);
        outcome
    }

    /// Makes room for the next generation.
    pub fn prepare(&mut self, context: &Context) -> Result<()> {
        dispatch!(context.isa, simd => make_room(simd, self, &context.control.budget))
    }

    /// Makes the generation that was prepared, and returns its cost. With one locus it cannot fail.
    pub fn step(&mut self, context: &mut Context) -> Result<u64> {
        let Self { law, window, slabs, .. } = self;
        let (workers, budget) = (&mut context.workers, &context.control.budget);
        dispatch!(context.isa, simd => slabs.step(simd, law, window, workers, budget))?;
        let cost = (window.len() * law.steps().div_ceil(4)) as u64 + 64;
        self.age += 1;
        self.work += cost;
        Ok(cost)
    }
}

#[simd]
fn make_room<S: Simd>(simd: S, this: &mut Recursion, budget: &Budget) -> Result<()> {
    let Recursion { law, origin, tails, age, window, slabs, .. } = this;
    if *age > 0 && !slabs.touches_edge(simd, window) {
        return Ok(());
    }
    slabs.dissolve(window);
    if *age == 0 {
        let shape = shape_around(law, &origin.classes.bounds())?;
        return window.load(law, &origin.classes, shape, true, budget);
    }
    let mut bounds = vec![(0, 0); law.loci];
    window.find_bounds(simd, &mut bounds);
    let all = origin.bounds_at(law, *age);
    let large = all.iter().map(width).any(|width| width > KEEP_ALL_WITHIN.0)
        || all.iter().map(width).product::<f64>() > KEEP_ALL_WITHIN.1;
    if large && tails.iter().any(Option::is_some) {
        window.drop_tails(law, tails, &mut bounds);
    }
    window.refit(law, &bounds, shape_around(law, &bounds)?, budget)
}

/// Shapes a window. The forecast cannot tell how long a tail will grow, so the limit is also
/// checked on the way.
fn shape_around(law: &Law, bounds: &Bounds) -> Result<Shape> {
    let shape = Shape::around(law, bounds);
    let Some(excess) = excess_cells(law, &shape) else { return Ok(shape) };
    Err(Error::TooLarge(format!("the next generation needs {excess}. {ADVICE}")))
}

fn excess_cells(law: &Law, shape: &Shape) -> Option<String> {
    let splits = law.two_parent_splits().unwrap_or(1);
    let (cells, most) = (shape.volume(), MAX_CELLS_TIMES_SPLITS / splits as f64);
    let most = most.min(MAX_CLASSES as f64);
    (cells > most).then(|| format!("{cells:.3e} cells (the limit is {most:.3e})"))
}
