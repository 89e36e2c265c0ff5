//! Changes a window's content between generations: for a new law, or for migrants.

use super::Window;
use crate::control::Budget;
use crate::error::Result;
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;

impl Window {
    /// Takes the content of `old`, which serves another law of the same model. On an error `old`
    /// still has it.
    #[inline]
    pub fn take_over(&mut self, law: &Law, old: &mut Self, budget: &Budget) -> Result<()> {
        if !self.is_like(old) {
            self.reshape(law, old.shape.clone(), old.wide, budget)?;
            self.spare.reset(self.padded_len(), self.wide);
        }
        if self.wide == old.wide {
            std::mem::swap(&mut self.cells, &mut old.cells);
        } else {
            self.cells.copy(0, &old.cells, 0..old.padded_len());
        }
        self.absorber = old.absorber;
        Ok(())
    }

    /// Adds `classes` to the content, or puts them in its place, if they fit. Tells whether.
    pub fn receive(&mut self, classes: &Classes, replace: bool) -> bool {
        if !(self.shape.holds(classes) && (self.wide || classes.are_plain())) {
            return false;
        }
        if replace {
            self.cells.reset(self.padded_len(), self.wide);
        }
        for (levels, count) in classes.iter() {
            let cell = self.guard * LANES + self.shape.index(levels);
            self.cells.set(cell, self.cells.get(cell) + count);
        }
        true
    }

    /// Multiplies the frequencies of an infinite population.
    #[inline(always)]
    pub fn scale<S: Simd>(&mut self, simd: S, factor: Wide) {
        scale(simd, self, factor);
    }
}

#[simd]
fn scale<S: Simd>(simd: S, window: &mut Window, factor: Wide) {
    let (vectors, factor) = (window.vectors(), factor.splat::<S, true>(simd));
    let mut cells = window.cells.view_mut();
    let mut cells = cells.part(window.guard, vectors);
    for vector in 0..vectors {
        cells.set_vector(vector, (cells.vector(simd, vector) * factor).normalised(simd));
    }
}
