//! Replays a finite population's past, from the latest generation to the first.
//!
//! A run is fixed by its state, so most generations need not be kept. The first ones are, while
//! they fit in an allowance. After that a state is kept every √T generations, and one stretch at a
//! time is run again.

use super::saved::Saved;
use super::{Population, State};
use crate::control::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::forward::group::Form;
use crate::model::Model;
use crate::model::classes::Classes;
use crate::numeric::Wide;
use crate::workers::Context;
use std::ops::Range;
use std::sync::Arc;

/// The least work between two states, in class updates. Restoring one then costs next to nothing,
/// and long waits leave few.
const STRETCH_WORK: u64 = 1 << 16;

/// The classes, by group and then in lexical order, from the generation `first` until the next
/// snapshot. A snapshot that lasts for several generations has one class, whose count is that of
/// `first`.
#[derive(Clone, Copy)]
pub struct Snapshot<'a> {
    pub first: u64,
    pub loci: usize,
    pub levels: &'a [i64],
    pub counts: &'a [Wide],
    /// The group of each class. It is empty unless the population is a structured population.
    pub groups: &'a [u32],
}

impl<'a> Snapshot<'a> {
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    #[inline]
    pub fn class(&self, index: usize) -> &'a [i64] {
        &self.levels[index * self.loci..][..self.loci]
    }

    #[inline]
    pub fn classes(&self) -> std::slice::ChunksExact<'a, i64> {
        self.levels.chunks_exact(self.loci)
    }

    /// The classes `range` alone.
    pub fn part(&self, range: Range<usize>) -> Self {
        let levels = &self.levels[range.start * self.loci..range.end * self.loci];
        Self { levels, counts: &self.counts[range], groups: &[], ..*self }
    }

    /// The range of the classes that belong to `groups`.
    pub fn of_groups(&self, groups: Range<u32>) -> Range<usize> {
        if self.groups.is_empty() {
            return 0..self.len();
        }
        let place = |group: u32| self.groups.partition_point(|&other| other < group);
        place(groups.start)..place(groups.end)
    }

    /// The index of the class with these levels, if it is occupied.
    #[inline]
    pub fn find(&self, levels: &[i64]) -> Option<usize> {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = (low + high) / 2;
            match self.class(middle).cmp(levels) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Some(middle),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        None
    }
}

/// What is kept of consecutive generations.
pub trait Tape {
    /// States are kept this many times √T generations apart.
    const SPACING: u64;

    fn emptied(&self) -> Self;

    fn bytes(&self) -> usize;

    /// Adds the population's present generation.
    fn push(&mut self, population: &mut Population, budget: &Budget) -> Result<()>;

    /// Runs on by a generation that may differ, or else through some that do not, but not past `end`.
    fn follow(
        &mut self,
        population: &mut Population,
        end: u64,
        context: &mut Context,
    ) -> Result<()>;
}

/// Consecutive snapshots, end to end.
pub struct Snapshots {
    classes: Classes,
    groups: Vec<u32>,
    /// Each snapshot's first generation, and where its classes begin.
    starts: Vec<(u64, usize)>,
}

impl Tape for Snapshots {
    const SPACING: u64 = 1;

    fn emptied(&self) -> Self {
        Self::new(self.classes.loci)
    }

    fn bytes(&self) -> usize {
        self.classes.bytes()
            + size_of_val(self.groups.as_slice())
            + size_of_val(self.starts.as_slice())
    }

    fn push(&mut self, population: &mut Population, budget: &Budget) -> Result<()> {
        self.starts.push((population.generation(), self.classes.counts.len()));
        match &population.state {
            State::Unstructured(single) => match &single.group.form {
                Form::Window => single.group.window.append_classes(&mut self.classes),
                Form::Table(table) => table.append_classes(0, &mut self.classes),
                _ => self.classes.append(&single.group.classes_within(budget)?.sorted()),
            },
            State::Structured(structured) => {
                for (group, classes) in structured.by_group(budget)? {
                    self.classes.append(&classes);
                    self.groups.resize(self.classes.counts.len(), group);
                }
            }
            State::Strains(strains) => {
                for strain in strains.table.strains() {
                    strains.table.append_classes(strain, &mut self.classes);
                    self.groups.resize(self.classes.counts.len(), strain as u32);
                }
            }
            State::Clones(_) | State::Infinite(_) | State::Extinct(_) => (),
        }
        Ok(())
    }

    fn follow(
        &mut self,
        population: &mut Population,
        end: u64,
        context: &mut Context,
    ) -> Result<()> {
        let change = population.next_change();
        if change > population.generation() + 1 {
            return population.advance_to(end.min(change - 1), context);
        }
        population.advance_to(population.generation() + 1, context)?;
        self.push(population, &context.control.budget)
    }
}

impl Snapshots {
    pub fn new(loci: usize) -> Self {
        Self { classes: Classes::new(loci), groups: Vec::new(), starts: Vec::new() }
    }

    /// The snapshots that begin by the generation `end`, the latest first.
    pub fn backwards(&self, end: u64) -> impl Iterator<Item = Snapshot<'_>> {
        let Classes { loci, levels, counts } = &self.classes;
        let snapshots = self.starts.partition_point(|&(first, _)| first <= end);
        (0..snapshots).rev().map(move |index| {
            let (first, start) = self.starts[index];
            let stop = self.starts.get(index + 1).map_or(counts.len(), |next| next.1);
            let levels = &levels[start * loci..stop * loci];
            let groups = self.groups.get(start..stop).unwrap_or_default();
            Snapshot { first, loci: *loci, levels, counts: &counts[start..stop], groups }
        })
    }
}

/// A run from generation 0 that can be gone through again.
pub struct History<T> {
    population: Population,
    /// The first generations, and the bytes that they may take.
    opening: T,
    allowance: usize,
    /// Where each later stretch begins. It holds the generations after that, up to the next state.
    states: Vec<Saved>,
    states_bytes: usize,
    states_reservation: Reservation,
    stride: u64,
    work_at_state: u64,
}

impl<T: Tape> History<T> {
    /// Begins a run of about `generations`. No tape depends on that, or on `allowance`.
    pub fn new(
        mut population: Population,
        mut opening: T,
        generations: u64,
        allowance: usize,
        budget: &Budget,
    ) -> Result<Self> {
        opening.push(&mut population, budget)?;
        Ok(Self {
            population,
            opening,
            allowance,
            states: Vec::new(),
            states_bytes: 0,
            states_reservation: Reservation::default(),
            stride: T::SPACING * generations.isqrt().max(1),
            work_at_state: 0,
        })
    }

    pub fn population(&mut self) -> &mut Population {
        &mut self.population
    }

    pub fn advance_to(&mut self, end: u64, context: &mut Context) -> Result<()> {
        while self.population.generation() < end {
            if self.states.is_empty() && self.opening.bytes() < self.allowance {
                self.opening.follow(&mut self.population, end, context)?;
                continue;
            }
            let now = self.population.generation();
            let due = self.states.last().is_none_or(|last| {
                now - last.generation >= self.stride
                    && self.population.work() - self.work_at_state >= STRETCH_WORK
            });
            if due {
                self.keep_state(&context.control.budget)?;
            }
            let change = self.population.next_change();
            let next = if change > now + 1 { change } else { now + self.stride };
            self.population.advance_to(next.min(end), context)?;
        }
        Ok(())
    }

    fn keep_state(&mut self, budget: &Budget) -> Result<()> {
        let saved = self.population.saved_state(budget)?;
        self.states_bytes += saved.bytes();
        self.states.push(saved);
        self.work_at_state = self.population.work();
        reserve(&mut self.states_reservation, budget, self.opening.bytes() + self.states_bytes)
    }

    /// Shows `visit` the stretches up to the generation `end`, the latest first, each with its last
    /// generation. Those generations count once more as progress.
    pub fn rewind(
        self,
        end: u64,
        context: &mut Context,
        mut visit: impl FnMut(&T, u64, &mut Context) -> Result<()>,
    ) -> Result<()> {
        let model: Arc<Model> = self.population.model.clone();
        drop(self.population);
        let (mut end, mut reservation) = (end, Reservation::default());
        for saved in self.states.into_iter().rev() {
            let start = saved.generation;
            if start >= end {
                continue;
            }
            let mut population = Population::resume(model.clone(), saved, &context.control.budget)?;
            let mut stretch = self.opening.emptied();
            // A wait has no snapshots of its own, since the one before it lasts.
            while population.generation() < end {
                stretch.follow(&mut population, end, context)?;
                reserve(&mut reservation, &context.control.budget, stretch.bytes())?;
            }
            drop(population);
            visit(&stretch, end, context)?;
            end = start;
        }
        visit(&self.opening, end, context)?;
        context.control.tick(end, 0)
    }
}

fn reserve(reservation: &mut Reservation, budget: &Budget, bytes: usize) -> Result<()> {
    reservation.grow(budget, 0.0, bytes as f64).map_err(|_| {
        Error::TooLarge(format!(
            "tracing ancestry keeps about 2 √generations generations, and at {:.3} \
             GB these no longer fit in memory. Use fewer loci, a smaller N, fewer generations or \
             fewer threads, or raise FISHERMULLER_MEMORY_GB.",
            bytes as f64 / 1e9
        ))
    })
}
