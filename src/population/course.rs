//! What a lone group is told about each generation: by a cycle of sizes, or by a timeline.

use super::flask::{Clock, Flask};
use crate::apportion::{Dice, supply};
use crate::control::Budget;
use crate::law::Law;
use crate::model::{Sizes, Stage};
use crate::simd::Isa;
use crate::waiting::Jump;
use crate::wide::Wide;
use std::sync::Arc;

pub trait Course {
    /// The sizes up to the generation `until`, unless there is growth.
    fn fixed(&self) -> Option<Sizes<'_>>;

    /// The next generation in which something else than these may change.
    fn until(&self) -> u64;

    /// The size of the next generation. `weight` gives the sum of the present one's fitnesses.
    fn offspring(&self, clock: &mut Clock, weight: impl FnOnce() -> Wide) -> Wide;

    /// Brings `flask`, which has just made `generation`, under what holds then. Tells whether that
    /// may be new.
    fn reach(&mut self, generation: u64, flask: &mut Flask, budget: &Budget) -> bool;
}

impl Course for Sizes<'_> {
    fn fixed(&self) -> Option<Sizes<'_>> {
        Some(*self)
    }

    fn until(&self) -> u64 {
        u64::MAX
    }

    #[inline(always)]
    fn offspring(&self, clock: &mut Clock, _: impl FnOnce() -> Wide) -> Wide {
        self.at(clock.generation + 1)
    }

    #[inline(always)]
    fn reach(&mut self, _: u64, _: &mut Flask, _: &Budget) -> bool {
        false
    }
}

#[derive(Debug)]
pub struct Staged {
    stage: Stage,
    size: [Wide; 1],
    growth: Option<f64>,
    /// What last had another `Jump`, and that one.
    before: Option<(Arc<Law>, Wide, Option<Jump>)>,
    /// For the draw of a size. Any gives the same.
    pub isa: Isa,
}

impl Staged {
    pub fn new(stage: Stage) -> Self {
        let mut this =
            Self { stage, size: [Wide::ONE], growth: None, before: None, isa: Isa::plainest() };
        this.read_stage();
        this
    }

    pub fn law(&self) -> &Arc<Law> {
        self.stage.law(0)
    }

    #[inline]
    fn read_stage(&mut self) {
        self.size = [self.stage.size(0).finite().unwrap_or(Wide::ONE)];
        self.growth = self.stage.growth(0);
    }

    fn turn(&mut self, generation: u64, flask: &mut Flask, budget: &Budget) {
        let [old_size] = self.size;
        self.stage.go_to(generation);
        self.read_stage();
        let (Self { stage, size, growth, before, .. }, old) = (self, &flask.group.law);
        let law = stage.law(0);
        // Fitness has no part in a jump. Otherwise a schedule often returns to what it just left.
        let alike = |one: &Law, its_size: Wide| {
            Arc::ptr_eq(&one.mutation, &law.mutation) && one.r == law.r && its_size == size[0]
        };
        if growth.is_none() && !alike(old, old_size) {
            let known = before.take().filter(|before| alike(&before.0, before.1));
            let jump = known.map_or_else(|| Jump::of(law, Sizes(size)), |known| known.2);
            *before = Some((old.clone(), old_size, std::mem::replace(&mut flask.jump, jump)));
        }
        flask.group.turn_to(law, budget);
    }
}

impl Course for Staged {
    fn fixed(&self) -> Option<Sizes<'_>> {
        self.growth.is_none().then_some(Sizes(&self.size))
    }

    fn until(&self) -> u64 {
        self.stage.until()
    }

    #[inline(always)]
    fn offspring(&self, clock: &mut Clock, weight: impl FnOnce() -> Wide) -> Wide {
        if self.growth.is_none() {
            return self.size[0];
        }
        Dice::new(self.isa, false, &mut clock.random)
            .up_to(self.size[0], supply(self.growth, weight()))
    }

    #[inline(always)]
    fn reach(&mut self, generation: u64, flask: &mut Flask, budget: &Budget) -> bool {
        let turns = generation == self.stage.until();
        if turns {
            self.turn(generation, flask, budget);
        }
        turns
    }
}
