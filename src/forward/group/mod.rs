//! The individuals of one deme and one strain, in whichever form suits their classes.
//!
//! The form changes only at the start of a generation, and only because of the state and the
//! generation's number. So a run that is split, or saved and loaded, equals a whole one.

mod choosing;
mod interbreeding;
mod saved;

pub use interbreeding::prepare_together;
pub use saved::SavedForm;

use crate::control::{Budget, Control};
use crate::error::{Result, require};
use crate::forward::OVERHEAD;
use crate::forward::dense::{Window, infinite_generation};
use crate::forward::observation::Observation;
use crate::forward::sparse::List;
use crate::forward::table::Lone;
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::Random;
use std::sync::Arc;

#[derive(Debug)]
pub struct Group {
    pub law: Arc<Law>,
    pub form: Form,
    /// Kept while another form is in use, so that its memory is reused.
    pub window: Box<Window>,
    /// The windows of laws that held lately, for when they return.
    cached_windows: Vec<(Arc<Law>, Box<Window>)>,
    /// The ln fitness from which the window last measured, and that fitness.
    unit: (f64, Wide),
}

#[derive(Debug)]
pub enum Form {
    /// A bare list, for which no form has been chosen yet.
    Loose(Classes),
    /// One class, unchanged until the generation `event`. Only a group that is alone can wait.
    Waiting {
        class: Classes,
        event: u64,
    },
    /// The classes are in `window`.
    Window,
    List(Box<List>),
    /// Only a group that is alone can be in the table.
    Table(Box<Lone>),
}

impl Group {
    pub fn new(law: Arc<Law>, classes: Classes) -> Self {
        let (form, unit) = (Form::Loose(classes), (0.0, Wide::ONE));
        Self { law, form, window: Box::default(), cached_windows: Vec::new(), unit }
    }

    /// Whether any class can have offspring.
    #[inline(always)]
    pub fn any_viable(&self) -> bool {
        match &self.form {
            Form::Loose(classes) => classes.any_viable(&self.law),
            Form::Waiting { .. } | Form::Table(_) => true,
            Form::Window => self.window.any_viable(),
            Form::List(list) => list.any_viable(&self.law),
        }
    }

    /// The occupied classes, in the order that the form gives them.
    pub fn classes(&self) -> Classes {
        match &self.form {
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => classes.clone(),
            Form::Window => self.window.classes(),
            Form::List(list) => list.classes(),
            Form::Table(table) => table.classes(0),
        }
    }

    pub fn occupied(&self) -> usize {
        match &self.form {
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => classes.counts.len(),
            Form::Window => self.window.occupied(fearless_simd::Fallback::new()),
            Form::List(list) => list.occupied(),
            Form::Table(table) => table.occupied(0),
        }
    }

    /// Lists the classes, or refuses if they would not fit in `budget`.
    pub fn classes_within(&self, budget: &Budget) -> Result<Classes> {
        if matches!(self.form, Form::Window | Form::List(_)) {
            Classes::check_room(self.law.loci, self.occupied(), budget)?;
        }
        Ok(self.classes())
    }

    /// Observes the group, and writes the highest level present at each locus to `lead`.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        match &self.form {
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => {
                Observation::of(&self.law, classes, lead)
            }
            Form::Window => dispatch!(isa, simd => self.window.observe(simd, &self.law, lead)),
            Form::List(list) => Observation::of(&self.law, &list.classes(), lead),
            Form::Table(table) => table.observe(0, lead),
        }
    }

    /// The number of individuals.
    pub fn size(&self, isa: Isa) -> Wide {
        match &self.form {
            Form::Loose(classes) | Form::Waiting { class: classes, .. } => classes.total(),
            Form::Window => dispatch!(isa, simd => self.window.totals(simd))[0],
            Form::List(list) => list.size(),
            Form::Table(table) => table.size().into(),
        }
    }

    /// The sum of all individuals' fitnesses. The group must have been prepared.
    #[inline]
    pub fn weight(&mut self, isa: Isa) -> Wide {
        self.totals(isa)[1]
    }

    /// Its `size` and its `weight`.
    #[inline]
    pub fn totals(&mut self, isa: Isa) -> [Wide; 2] {
        match &self.form {
            _ if !self.any_viable() => [self.size(isa), Wide::ZERO],
            Form::List(list) => [list.size(), list.weight(&self.law, isa)],
            _ => dispatch!(isa, simd => self.window_totals(simd)),
        }
    }

    /// The sum of all fitnesses in a window that has somebody viable.
    #[inline(always)]
    pub fn window_weight<S: Simd>(&mut self, simd: S) -> Wide {
        self.window_totals(simd)[1]
    }

    #[inline(always)]
    fn window_totals<S: Simd>(&mut self, simd: S) -> [Wide; 2] {
        let log_unit = self.law.fitness.of(self.window.fittest());
        if log_unit != self.unit.0 {
            self.unit = (log_unit, Wide::exp(log_unit));
        }
        let [size, weight] = self.window.totals(simd);
        [size, weight * self.unit.1]
    }

    /// Replaces a prepared group with `size` of its offspring, and returns the work. Only a list
    /// can fail, and it is then as it was.
    #[inline]
    pub fn breed(
        &mut self,
        size: Wide,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<u64> {
        let Self { law, form, window, .. } = self;
        if let Form::List(list) = form {
            return Ok(list.step(law, None, size.to_f64(), isa, random, control)? + 16 * OVERHEAD);
        }
        require(matches!(form, Form::Window), "a group must be prepared before it breeds")?;
        if law.is_infinite() {
            dispatch!(isa, simd => infinite_generation(simd, window, law));
            if size != Wide::ONE {
                dispatch!(isa, simd => window.scale(simd, size));
            }
        } else {
            dispatch!(isa, simd => window.step(simd, law, size, random));
        }
        Ok(window.len() as u64 * Window::passes(law) + OVERHEAD)
    }

    /// Adds `arrivals`, which may have a class several times, or puts them in place of all others.
    pub fn receive(&mut self, mut arrivals: Classes, replace: bool) {
        if matches!(self.form, Form::Window) && self.window.receive(&arrivals, replace) {
            return;
        }
        if !replace {
            arrivals.append(&self.classes());
        }
        self.put(arrivals.merged());
    }

    /// Replaces the classes, and keeps their order.
    pub fn put(&mut self, classes: Classes) {
        if let Form::List(list) = &mut self.form
            && list.refill(&self.law, &classes)
        {
            return;
        }
        self.form = Form::Loose(classes);
    }

    /// Estimates the memory that the group holds in amounts too small to reserve by itself.
    pub fn unreserved_bytes(&self) -> usize {
        let held = match &self.form {
            Form::List(list) => list.occupied() * 256,
            Form::Loose(classes) => classes.levels.len() * 24,
            _ => 0,
        };
        (4096 + held + self.window.len() * 128).min(1 << 20) * (1 + self.cached_windows.len())
    }
}
