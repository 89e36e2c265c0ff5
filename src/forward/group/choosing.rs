//! Moves a group between the window and the list, and from one law to another.

use super::{Form, Group};
use crate::control::{Budget, MAX_CLASSES};
use crate::error::{Error, Result};
use crate::forward::dense::{Shape, Window};
use crate::forward::sparse::List;
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;
use std::mem::swap;
use std::sync::Arc;

/// Generations between looks at whether a smaller window or another form would do.
pub(super) const REVIEW_EVERY: u64 = 256;
pub(super) const REVIEW_LIST_EVERY: u64 = 16;

/// How many times faster the other form must be before the classes move to it.
pub(super) const INERTIA: f64 = 1.5;

/// The windows that are kept for other laws.
const MOST_CACHED: usize = 3;

impl Group {
    /// Puts loose classes into a window or a list. On an error they stay loose.
    pub fn choose_form(&mut self, budget: &Budget) -> Result<()> {
        let Form::Loose(classes) = &self.form else { return Ok(()) };
        let shape = Shape::around(&self.law, &classes.bounds());
        if window_cost(&self.law, &shape, classes.counts.len()) > 1.0
            && let Some(list) = List::new(&self.law, classes)
        {
            self.take_list(list);
            return Ok(());
        }
        self.window.load(&self.law, classes, shape, self.law.is_infinite(), budget)?;
        self.form = Form::Window;
        Ok(())
    }

    /// Makes `list` its form, and frees the windows.
    pub(super) fn take_list(&mut self, list: List) {
        self.form = Form::List(list.into());
        *self.window = Window::default();
        self.cached_windows.clear();
    }

    /// Makes room in the window for a generation, or else sets its classes loose since a list would
    /// be faster. Tells whether they are still in it. A window that was just `chosen` keeps them.
    #[inline(always)]
    pub fn review_window<S: Simd>(
        &mut self,
        simd: S,
        generation: u64,
        chosen: bool,
        budget: &Budget,
    ) -> Result<bool> {
        let cramped = self.window.touches_edge(simd);
        if cramped || generation.is_multiple_of(REVIEW_EVERY) {
            return refit_window(simd, self, cramped, chosen, budget);
        }
        Ok(true)
    }

    /// Sets the classes of a list loose if a window would be faster, and tells whether they stay.
    pub fn review_list(&mut self, generation: u64) -> bool {
        if let Form::List(list) = &self.form
            && generation.is_multiple_of(REVIEW_LIST_EVERY)
            && window_cost(&self.law, &Shape::around(&self.law, list.bounds()), list.occupied())
                < 1.0 / INERTIA
        {
            self.form = Form::Loose(list.classes());
            return false;
        }
        true
    }

    /// Does all that may fail before a window breeds. Doing it twice changes nothing.
    #[inline]
    pub fn prepare(&mut self, generation: u64, isa: Isa, budget: &Budget) -> Result<()> {
        let ready = match self.form {
            _ if !self.any_viable() => return Ok(()),
            Form::Window => dispatch!(isa, simd => review(simd, self, generation, budget))?,
            Form::List(_) => self.review_list(generation),
            _ => false,
        };
        if !ready {
            self.choose_form(budget)?;
        }
        self.check_infinite_work()
    }

    /// Refuses an infinite population's generation that would take over a second or so, since it
    /// cannot be interrupted.
    #[inline]
    pub(super) fn check_infinite_work(&self) -> Result<()> {
        const MOST_TERMS: f64 = 4e9;
        if !self.law.is_infinite() {
            return Ok(());
        }
        let (cells, terms) = (self.window.len() as f64, Window::additions_per_cell(&self.law));
        if cells * terms as f64 <= MOST_TERMS {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "a generation of this infinite population would take {terms} terms in each of \
             {cells:.3e} classes; the limit is {MOST_TERMS:e} terms in all. Use fewer generations \
             or loci, or a finite N."
        )))
    }

    /// Brings the group under `law`. A wait is dropped, which is exact since it has no memory.
    #[inline]
    pub fn set_law(&mut self, law: &Arc<Law>, budget: &Budget) {
        if let Form::Waiting { .. } = self.form {
            self.form = Form::Loose(self.classes());
        }
        if Arc::ptr_eq(&self.law, law) {
            return;
        }
        let place = self.cached_windows.iter().position(|one| Arc::ptr_eq(&one.0, law));
        let place = place.unwrap_or_else(|| {
            self.cached_windows.truncate(MOST_CACHED - 1);
            self.cached_windows.insert(0, (law.clone(), Box::default()));
            0
        });
        let (old_law, old) = &mut self.cached_windows[place];
        swap(&mut self.law, old_law);
        swap(&mut self.window, old);
        match &mut self.form {
            Form::List(list) if !Arc::ptr_eq(&old_law.mutation, &law.mutation) => {
                list.forget_kernels()
            }
            Form::Window => {
                // Sex with two parents can make a window many times dearer at a stroke.
                let occupied = || old.occupied(fearless_simd::Fallback::new());
                let too_dear = law.two_parent_splits() > old_law.two_parent_splits()
                    && List::suits(law)
                    && window_cost(law, old.shape(), occupied()) > 4.0 * INERTIA;
                if too_dear || self.window.take_over(law, old, budget).is_err() {
                    // If there is no room, choosing a form will say so.
                    self.form = Form::Loose(old.classes());
                    self.cached_windows.clear();
                }
            }
            _ => (),
        }
    }
}

#[simd]
fn review<S: Simd>(simd: S, group: &mut Group, generation: u64, budget: &Budget) -> Result<bool> {
    group.review_window(simd, generation, false, budget)
}

#[simd]
fn refit_window<S: Simd>(
    simd: S,
    group: &mut Group,
    cramped: bool,
    chosen: bool,
    budget: &Budget,
) -> Result<bool> {
    let Group { law, form, window, .. } = group;
    let mut bounds = [(0, 0); Law::MAX_LOCI];
    let bounds = &mut bounds[..law.loci];
    window.find_bounds(simd, bounds);
    let shape = Shape::around(law, bounds);
    if !chosen && window_cost(law, &shape, window.occupied(simd)) > INERTIA && List::suits(law) {
        *form = Form::Loose(window.classes());
        return Ok(false);
    }
    if cramped || shape.volume() < window.len() as f64 {
        window.refit(law, bounds, shape, budget)?;
    }
    Ok(true)
}

/// The time that a generation takes in a window of `shape`, over the time it takes in a list.
pub(super) fn window_cost(law: &Law, shape: &Shape, occupied: usize) -> f64 {
    if let Some(list) = law.force_list {
        return if list { f64::INFINITY } else { 0.0 };
    }
    if shape.volume() > MAX_CLASSES as f64 || Window::check_work(law, shape).is_err() {
        return f64::INFINITY;
    }
    // Measured in cells of the window: a class in the list costs about 32, and the list itself 1000.
    // With two parents, each recombinant that it makes alone or each bundle of them costs 14.
    let (occupied, splits) = (occupied as f64, law.two_parent_splits().unwrap_or(0) as f64);
    let recombinants = law.r * law.largest.finite().map_or(0.0, Wide::to_f64);
    let bundles = (occupied * occupied.min(splits)).min(recombinants);
    let passes = 1.0 + Window::additions_per_cell(law) as f64 / 16.0;
    shape.volume() * passes / (32.0 * occupied + 1000.0 + 14.0 * bundles)
}
