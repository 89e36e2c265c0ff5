//! A finite population that is one group. It needs no apportioning, can wait for a mutation, and
//! can be in the table.

use crate::control::{Budget, Control};
use crate::error::{Error, Result, require};
use crate::forward::dense::Window;
use crate::forward::group::{Form, Group};
use crate::forward::structured::apportion::supply;
use crate::forward::table::{Layout, Lone};
use crate::forward::waiting::Jump;
use crate::forward::{Clock, OVERHEAD};
use crate::model::law::Law;
use crate::model::{Cycle, Epoch};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::CountSampler;
use std::iter::once;
use std::mem::replace;
use std::sync::Arc;

/// Generations between looks at whether classes should move to the table.
pub const REVIEW_EVERY: u64 = 64;

#[derive(Debug)]
pub struct Unstructured {
    pub group: Group,
    epoch: Epoch,
    /// The size of every generation in this epoch, if that is one fixed number.
    constant_size: Option<Wide>,
    /// `None` unless mutants are rare enough to wait for.
    jump: Option<Jump>,
    jump_key: JumpKey,
    /// The jump before this one, since a schedule often returns to what it just left.
    last_jump: Option<(JumpKey, Option<Jump>)>,
    /// `None` if the classes can never be in the table.
    layout: Option<Layout>,
    /// The table that the classes last left, so that its memory is reused.
    spare_table: Option<Box<Lone>>,
}

/// All that a `Jump` depends on: where the model holds the mutation scheme and the sizes, and r.
type JumpKey = (usize, usize, f64);

fn jump_key(law: &Law, sizes: &Cycle) -> JumpKey {
    (Arc::as_ptr(&law.mutation).addr(), sizes.0.as_ptr().addr(), law.r)
}

/// Under growth the sizes are not known ahead, so there is no jump.
fn jump_in(epoch: &Epoch) -> Option<Jump> {
    if epoch.model.grows() { None } else { Jump::of(epoch.law(0), epoch.sizes(0)) }
}

fn constant_size(epoch: &Epoch) -> Option<Wide> {
    match *epoch.sizes(0).0 {
        [size] if !epoch.model.grows() => Some(size),
        _ => None,
    }
}

impl Unstructured {
    /// Begins in `epoch`, whose law the group must have.
    pub fn new(epoch: Epoch, group: Group) -> Self {
        Self {
            group,
            constant_size: constant_size(&epoch),
            jump: jump_in(&epoch),
            jump_key: jump_key(epoch.law(0), epoch.sizes(0)),
            last_jump: None,
            layout: Layout::of(&epoch.model),
            spare_table: None,
            epoch,
        }
    }

    pub fn can_wait(&self) -> bool {
        self.jump.is_some()
    }

    /// The generation up to which nothing changes, if the group is waiting for a mutation.
    pub fn waits_until(&self) -> Option<u64> {
        let Form::Waiting { event, .. } = self.group.form else { return None };
        Some(event.min(self.epoch.until()))
    }

    /// Runs to the generation `end`, or to the first in which nobody is viable. If the next would
    /// have nobody at all, it stops before that and returns false. From the generation `pause` on,
    /// it also stops when it is in the table.
    pub fn run(
        &mut self,
        end: u64,
        pause: u64,
        clock: &mut Clock,
        isa: Isa,
        control: &mut Control,
    ) -> Result<bool> {
        // A form is kept for the generation in which it was chosen.
        let (mut chosen_in, mut born) = (None, true);
        while born && clock.generation < end && self.group.any_viable() {
            match &self.group.form {
                Form::Loose(_) => {
                    self.choose_form(clock, &control.budget)?;
                    chosen_in = Some(clock.generation);
                }
                Form::Waiting { .. } => self.wait(end, clock, control)?,
                Form::Window => {
                    born = dispatch!(isa, simd => run_window(simd, self, end, chosen_in, clock, isa, control))?;
                }
                Form::Table(_) if Lone::should_pause(&self.epoch, clock.generation, pause) => break,
                Form::Table(_) => {
                    self.start_table(clock, end).0.run(isa);
                    if self.finish_table(clock, control)? {
                        if self.in_table().is_some_and(|(table, _)| table.died_out()) {
                            return Ok(false);
                        }
                        self.leave_table();
                        // They must not come straight back.
                        if !self.begin_wait(clock) {
                            self.group.choose_form(&control.budget)?;
                        }
                        chosen_in = Some(clock.generation);
                    }
                }
                Form::List(list) => {
                    let chosen = chosen_in == Some(clock.generation);
                    if !chosen && self.jump.is_some() && list.occupied() == 1 {
                        self.group.form = Form::Loose(list.classes());
                    } else if chosen || self.group.review_list(clock.generation) {
                        born = self.step_list(clock, isa, control)?;
                    }
                }
            }
        }
        Ok(born)
    }

    /// The table, if the classes are in it, and what holds for them.
    #[inline]
    pub fn in_table(&self) -> Option<(&Lone, &Epoch)> {
        if let Form::Table(table) = &self.group.form { Some((table, &self.epoch)) } else { None }
    }

    /// The table, which the classes must be in.
    #[inline]
    pub fn table(&mut self) -> &mut Lone {
        let Form::Table(table) = &mut self.group.form else { unreachable!("it is in the table") };
        table
    }

    /// Readies the table to run towards `end`, alone or in a batch.
    #[inline]
    pub fn start_table(&mut self, clock: &Clock, end: u64) -> (&mut Lone, &Epoch) {
        let Form::Table(table) = &mut self.group.form else { unreachable!("it is in the table") };
        table.start(&self.epoch, clock, end, self.jump.is_some());
        (table, &self.epoch)
    }

    /// Counts the generations that the table has made, and tells whether it gave up.
    #[inline]
    pub fn finish_table(&mut self, clock: &mut Clock, control: &mut Control) -> Result<bool> {
        let table = self.table();
        let ((generations, work), gave_up) = (table.finish(clock), table.gave_up());
        self.reach(clock.generation, &control.budget);
        let keeps_changing = self.keeps_changing(clock.generation);
        if let Form::Table(table) = &mut self.group.form
            && (keeps_changing || !table.update(&self.epoch))
        {
            self.leave_table();
        }
        control.tick(generations, work).map(|()| gave_up)
    }

    /// Whether a review finds an epoch of one generation. The window changes its law more quickly.
    #[inline]
    fn keeps_changing(&self, generation: u64) -> bool {
        let is_review = generation > 0 && generation.is_multiple_of(REVIEW_EVERY);
        is_review && (self.epoch.since(), self.epoch.until()) == (generation, generation + 1)
    }

    /// Moves loose classes, or those of a window, to the table if they suit it. Tells whether.
    fn enter_table(&mut self, generation: u64) -> bool {
        let size = self.epoch.sizes(0).at(generation + 1).to_f64();
        let served = self.layout.filter(|_| !self.keeps_changing(generation));
        let Some(layout) = served.filter(|layout| layout.room(size) > 0) else { return false };
        let Group { form, window, .. } = &mut self.group;
        let classes = match form {
            Form::Loose(classes) => &*classes,
            // A window has margins and padding.
            _ if window.len() <= 4 * layout.room(size) => &window.classes(),
            _ => return false,
        };
        if !layout.suits(size, once((0, classes))) {
            return false;
        }
        let table = self.spare_table.get_or_insert_with(|| Lone::new(layout, &self.epoch));
        let loaded = table.load(&self.epoch, once((0, classes)));
        if let Some(table) = self.spare_table.take_if(|_| loaded) {
            *form = Form::Table(table);
        }
        loaded
    }

    /// Puts loose classes back into the table in which they were saved.
    pub fn restore_table(&mut self) -> Result<()> {
        let damaged = || Error::Invalid("the saved table is damaged".into());
        let mut table = Lone::new(self.layout.ok_or_else(damaged)?, &self.epoch);
        table
            .load(&self.epoch, once((0, &self.group.classes())))
            .then_some(())
            .ok_or_else(damaged)?;
        self.group.form = Form::Table(table);
        Ok(())
    }

    /// Sets the classes loose if they are in the table.
    fn leave_table(&mut self) {
        if let Form::Table(table) = &self.group.form
            && let loose = Form::Loose(table.classes(0))
            && let Form::Table(table) = replace(&mut self.group.form, loose)
        {
            self.spare_table = Some(table);
        }
    }

    /// The size of the next generation. `weight` gives the sum of the present one's fitnesses.
    #[inline(always)]
    fn next_size(
        &mut self,
        clock: &mut Clock,
        isa: Isa,
        weight: impl FnOnce(&mut Group) -> Wide,
    ) -> Wide {
        if let Some(size) = self.constant_size {
            return size;
        }
        let size = self.epoch.sizes(0).at(clock.generation + 1);
        let growth @ Some(_) = self.epoch.growth(0) else { return size };
        let mean = supply(growth, weight(&mut self.group));
        CountSampler::new(isa, false, &mut clock.random).capped_poisson(size, mean)
    }

    /// Enters a new epoch if one begins with `generation`, which has just been made. Tells whether.
    #[inline(always)]
    fn reach(&mut self, generation: u64, budget: &Budget) -> bool {
        let changes = generation == self.epoch.until();
        if changes {
            self.enter_epoch(generation, budget);
        }
        changes
    }

    fn enter_epoch(&mut self, generation: u64, budget: &Budget) {
        let Self { group, epoch, jump, last_jump, .. } = self;
        epoch.go_to(generation);
        self.constant_size = constant_size(epoch);
        let key = jump_key(epoch.law(0), epoch.sizes(0));
        if key != self.jump_key {
            let known = last_jump.take().filter(|last| last.0 == key);
            let new = known.map_or_else(|| jump_in(epoch), |last| last.1);
            *last_jump = Some((replace(&mut self.jump_key, key), replace(jump, new)));
        }
        group.set_law(epoch.law(0), budget);
    }

    fn choose_form(&mut self, clock: &mut Clock, budget: &Budget) -> Result<()> {
        if self.begin_wait(clock) || self.enter_table(clock.generation) {
            return Ok(());
        }
        self.group.choose_form(budget)
    }

    /// Lets a loose class wait, if it is alone and mutants are rare. Tells whether.
    fn begin_wait(&mut self, clock: &mut Clock) -> bool {
        if let (Some(jump), Form::Loose(class)) = (&self.jump, &self.group.form)
            && class.counts.len() == 1
        {
            let event = jump.next_event(self.epoch.sizes(0), clock.generation, &mut clock.random);
            self.group.form = Form::Waiting { class: class.clone(), event };
            return true;
        }
        false
    }

    fn step_list(&mut self, clock: &mut Clock, isa: Isa, control: &mut Control) -> Result<bool> {
        // A list can be cancelled halfway, and a size that was drawn must then be drawn again.
        let before = self.epoch.model.grows().then(|| Box::new(clock.random.clone()));
        let size = self.next_size(clock, isa, |group| group.weight(isa));
        if size.is_zero() {
            return Ok(false);
        }
        let bred = self.group.breed(size, isa, &mut clock.random, control);
        if let (Err(_), Some(before)) = (&bred, before) {
            clock.random = *before;
        }
        let work = bred?;
        self.reach(clock.generation + 1, &control.budget);
        clock.tick(work, control).map(|()| true)
    }

    fn wait(&mut self, end: u64, clock: &mut Clock, control: &mut Control) -> Result<()> {
        let Group { law, form, .. } = &mut self.group;
        let (Form::Waiting { class, event }, Some(jump)) = (&mut *form, &self.jump) else {
            return require(false, "this population cannot be waiting for a mutation");
        };
        let (now, event) = (end.min(*event).min(self.epoch.until()), *event);
        let size = self.epoch.sizes(0).at(now);
        class.counts[0] = size;
        if now == event {
            *form = Form::Loose(jump.event(law, &class.levels, size, &mut clock.random));
            clock.work += 8 * OVERHEAD;
        }
        self.reach(now, &control.budget);
        let skipped = now - replace(&mut clock.generation, now);
        control.tick(skipped, 8 * OVERHEAD)
    }
}

/// Steps the window until `end`, or until another form would suit the classes better. Tells whether
/// anybody was born each time.
#[simd]
fn run_window<S: Simd>(
    simd: S,
    single: &mut Unstructured,
    end: u64,
    chosen_in: Option<u64>,
    clock: &mut Clock,
    isa: Isa,
    control: &mut Control,
) -> Result<bool> {
    let mut passes = Window::passes(&single.group.law);
    while clock.generation < end && single.group.window.any_viable() {
        let Unstructured { group, jump, .. } = single;
        if jump.is_some() && group.window.occupied(simd) == 1 {
            group.form = Form::Loose(group.window.classes());
            break;
        }
        let chosen = chosen_in == Some(clock.generation);
        let due = !chosen && clock.generation.is_multiple_of(REVIEW_EVERY);
        if due && single.enter_table(clock.generation) {
            break;
        }
        if !single.group.review_window(simd, clock.generation, chosen, &control.budget)? {
            break;
        }
        let size = single.next_size(clock, isa, |group| group.window_weight(simd));
        if size.is_zero() {
            return Ok(false);
        }
        let group = &mut single.group;
        group.window.step(simd, &group.law, size, &mut clock.random);
        let work = group.window.len() as u64 * passes + OVERHEAD;
        let changed = single.reach(clock.generation + 1, &control.budget);
        clock.tick(work, control)?;
        if changed {
            if !matches!(single.group.form, Form::Window) {
                break;
            }
            passes = Window::passes(&single.group.law);
        }
    }
    Ok(true)
}
