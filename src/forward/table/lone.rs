//! One replicate's own table, in which it runs alone and follows its timeline.

use super::Field::*;
use super::interactions::pay;
use super::plane::Plane;
use super::plane::Rate::{Stay, Worth};
use super::rates::WIDEST;
use super::step::run;
use super::{Layout, SIDE, Table};
use crate::forward::Clock;
use crate::model::Epoch;
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::keyed::{KeyedSampler, LEAST_SHARE};
use crate::random::multinomial::EXACT_SIZE;
use std::cell::RefCell;
use std::sync::Arc;

/// The most generations between two reports of progress.
const LONGEST_RUN: u64 = 4096;

/// Up to here the vectors' `exp` serves.
const MOST_PAYOFF: f64 = 30.0;

/// With so many offspring for each unit of weight, anybody exceeds any ceiling by far.
const MOST_GROWTH: f64 = 1e120;

/// With more mutants a generation, a wait is too short to pay for leaving the table.
const MOST_MUTANTS: f64 = 1.0 / 12.0;

thread_local! {
    /// It carries nothing from one run to the next, so short replicates need none of their own.
    static SAMPLER: RefCell<KeyedSampler> = RefCell::default();
    /// The empty planes of replicates that have ended. New ones cost a short replicate much.
    static SPARE_PLANES: RefCell<Vec<Vec<Plane<1>>>> = RefCell::default();
}

/// What a run waits for. It may stop more often than that.
#[derive(Debug, Clone, Copy)]
pub enum Watch {
    /// That ln mean fitness reaches this, from either side.
    Fitness(f64),
    /// That the last strain is lost or alone.
    LastStrain,
}

#[derive(Debug)]
pub struct Lone {
    pub(super) table: Table<1>,
    /// The laws whose rates the planes have, as far as they have any.
    pub(super) laws: Vec<Arc<Law>>,
    /// In a curved layout: the origin from which fitnesses are known, if they are.
    known_from: Option<[i64; 2]>,
    /// Whether some rate depends on the origin.
    anchored: bool,
}

impl Drop for Lone {
    fn drop(&mut self) {
        const MOST_SPARE: usize = 4;
        self.table.clear(0);
        // A thread that is ending keeps none.
        let _ = SPARE_PLANES.try_with(|spare| {
            if spare.borrow().len() < MOST_SPARE {
                spare.borrow_mut().push(std::mem::take(&mut self.table.planes));
            }
        });
    }
}

/// Strains with their classes.
pub trait Groups<'a>: Iterator<Item = (u32, &'a Classes)> + Clone {}

impl<'a, T: Iterator<Item = (u32, &'a Classes)> + Clone> Groups<'a> for T {}

impl Layout {
    /// The origin and the extent of `groups`, if a table has the memory and the numbers for them.
    fn place<'a>(&self, groups: impl Groups<'a>) -> Option<([i64; 2], [usize; 2])> {
        let (mut low, mut high) = ([if self.has_sites() { 0 } else { i64::MAX }; 2], [i64::MIN; 2]);
        for (levels, count) in groups.flat_map(|group| group.1.iter()) {
            (0..100).contains(&count.exponent()).then_some(())?;
            let by_axis = self.by_axis(levels);
            (levels.len() < 3 || self.by_locus(by_axis) == levels).then_some(())?;
            for (axis, level) in by_axis.into_iter().enumerate() {
                (low[axis], high[axis]) = (low[axis].min(level), high[axis].max(level));
            }
        }
        low[1] -= self.steps[0] as i64;
        let extent = [0, 1].map(|axis| high[axis].abs_diff(low[axis]).saturating_add(1) as usize);
        (extent[0].max(extent[1]) <= SIDE).then_some((low, extent))
    }

    /// Whether `groups` are far enough within the limits to stay in a table for a while, if their
    /// next generation has `size`.
    pub fn suits<'a>(&self, size: f64, groups: impl Groups<'a>) -> bool {
        let Some((_, extent)) = self.place(groups.clone()) else { return false };
        let [rows, places] = extent.map(|levels| levels + 1);
        let counts = groups.flat_map(|group| &group.1.counts).map(|count| count.to_f64());
        let (most, total) = counts.fold((0.0, 0.0), |(most, total), n| (n.max(most), total + n));
        rows.max(places) < SIDE
            && rows * places + rows.min(places) <= self.room(size)
            && (size > EXACT_SIZE || most >= 1.5 * LEAST_SHARE * total)
    }
}

impl Lone {
    /// A population that must stop again within so few generations runs alone, since lending it to
    /// a lane would cost more than it saves.
    pub const SHORTEST_RUN: u64 = 4;

    /// Makes an empty table for a model that has `layout`.
    pub fn new(layout: Layout, epoch: &Epoch) -> Box<Self> {
        let (table, laws) = (Table::new(), Vec::new());
        let mut this = Box::new(Self { table, laws, known_from: None, anchored: false });
        let table = &mut this.table;
        table.planes = SPARE_PLANES.with_borrow_mut(Vec::pop).unwrap_or_default();
        table.lay_out(layout);
        table.busy = 1;
        (table.fields[KnownRows], table.fields[KnownPlaces]) = ([SIDE as f64], [SIDE as f64]);
        for (strain, plane) in (0..).zip(&mut table.planes) {
            (plane.rates[Worth as usize], plane.switches) = ([1.0], [[0.0]; _]);
            for &(other, chance) in epoch.model.switches(strain) {
                plane.switches[other as usize][0] += chance.to_f64();
            }
        }
        this
    }

    pub fn layout(&self) -> Layout {
        self.table.layout
    }

    /// Replaces the individuals with `groups`. Tells whether it can hold them in `epoch`.
    pub fn load<'a>(&mut self, epoch: &Epoch, groups: impl Groups<'a>) -> bool {
        let table = &mut self.table;
        let Some((origin, extent)) = table.layout.place(groups.clone()) else { return false };
        table.clear(0);
        table.planes.iter_mut().for_each(|plane| plane.hold_rows(extent[0]));
        for (strain, classes) in groups {
            for (levels, count) in classes.iter() {
                let [row, place] = table.layout.by_axis(levels);
                let row = &mut table.planes[strain as usize].rows[1 + (row - origin[0]) as usize];
                row.counts.levels_mut()[(place - origin[1]) as usize][0] += count.to_f64();
            }
        }
        (table.extent, table.origins) = (extent, [origin]);
        (table.fields[Rows], table.fields[Places]) = ([extent[0] as f64], [extent[1] as f64]);
        self.set_rates(epoch).map(|_| self.weigh()).is_some()
    }

    fn weigh(&mut self) {
        self.table.weigh(0, self.table.extent);
        if self.table.layout.pays {
            pay(fearless_simd::Fallback::new(), &mut self.table);
        }
    }

    /// Takes up what holds in `epoch` for the present classes. Tells whether it can. If not, they
    /// must leave the table at once.
    #[inline]
    pub fn update(&mut self, epoch: &Epoch) -> bool {
        let changed = self.set_rates(epoch);
        if changed == Some(true) {
            self.weigh();
        }
        changed.is_some()
    }

    /// Tells whether weights may have changed, or returns `None` if the table cannot go on. That
    /// depends only on the epoch and the classes.
    fn set_rates(&mut self, epoch: &Epoch) -> Option<bool> {
        let Table { layout, planes, fields, origins: [origin], extent, .. } = &mut self.table;
        let mut changed = false;
        for (strain, plane) in planes.iter_mut().enumerate() {
            let law = epoch.law(strain as u32);
            if !self.laws.get(strain).is_some_and(|own| Arc::ptr_eq(own, law)) {
                plane.set_law(law, *layout)?;
                match self.laws.get_mut(strain) {
                    Some(own) => *own = law.clone(),
                    None => self.laws.push(law.clone()),
                }
                (changed, self.known_from) = (true, None);
            }
        }

        let known = fields[Rows] <= fields[KnownRows] && fields[Places] <= fields[KnownPlaces];
        if layout.curved && !(known && self.known_from == Some(*origin)) {
            self.known_from = None;
            for (plane, law) in planes.iter_mut().zip(&self.laws) {
                plane.set_fitness(law, (*layout, *origin), layout.reach(*extent))?;
            }
            (fields[KnownRows], fields[KnownPlaces]) = (fields[Rows], fields[Places]);
            (changed, self.known_from) = (true, Some(*origin));
        }

        for (strain, plane) in (0..).zip(planes.iter_mut()).filter(|_| layout.pays) {
            let before = std::mem::replace(&mut plane.payoffs, [[0.0]; _]);
            for (other, payoff) in epoch.payoffs().of(strain) {
                plane.payoffs[other as usize] = [(payoff.abs() <= MOST_PAYOFF).then_some(payoff)?];
            }
            changed |= plane.payoffs != before;
        }

        let origin = &layout.by_locus(*origin)[..self.laws[0].loci];
        let first = &self.laws[0].fitness;
        self.anchored = layout.curved || layout.grows;
        for (strain, (plane, law)) in (0..).zip(planes.iter_mut().zip(&self.laws)).skip(1) {
            let gain =
                (law.fitness.of(origin) - first.of(origin)) + (epoch.cost(0) - epoch.cost(strain));
            let worth = [(gain.abs() <= WIDEST).then(|| libm::exp(gain))?];
            changed |= std::mem::replace(&mut plane.rates[Worth as usize], worth) != worth;
            self.anchored |= law.fitness.linear() != first.linear();
        }
        if let Some(growth) = epoch.growth(0) {
            let fitness = Wide::exp(first.of(origin) - epoch.cost(0));
            fields[Growth] = [(fitness * growth.into()).to_f64().min(MOST_GROWTH)];
        }
        Some(changed)
    }

    /// Whether a run should wait for a lane, if it may from the generation `pause` on.
    #[inline]
    pub fn should_pause(epoch: &Epoch, generation: u64, pause: u64) -> bool {
        generation >= pause && epoch.until() - generation >= Self::SHORTEST_RUN
    }

    /// Readies it to run from the clock's generation towards `end`, alone or in a batch. If it
    /// `can_wait` and mutants are rare, it stops when one class is left.
    #[inline]
    pub fn start(&mut self, epoch: &Epoch, clock: &Clock, end: u64, can_wait: bool) {
        let (table, sizes, next) = (&mut self.table, epoch.sizes(0), clock.generation + 1);
        let turns = sizes.0.len() as u64;
        table.set_cycle(0, (turns > 1).then(|| (sizes.clone(), (next % turns) as usize)));
        table.set_size(0, sizes.at(next).to_f64());
        table.keys.set(0, clock.random.cells);
        table.watches = table.layout.curved;
        let largest = self.laws[0].largest.finite().map_or(0.0, Wide::to_f64);
        let rare = largest * (1.0 - table.planes[0].rate(Stay)[0]) <= MOST_MUTANTS;
        let due = (end.min(epoch.until()) - clock.generation).min(LONGEST_RUN);
        for (field, value) in [
            (Made, 0.0),
            (Work, 0.0),
            (Born, 1.0),
            (Due, due as u32 as f64),
            (Fewest, if can_wait && rare { 2 * (table.layout.steps[0] + 2) } else { 0 } as f64),
            (Lightest, 0.0),
            (Heaviest, f64::INFINITY),
            (Rarest, 0.0),
            (Anchored, self.anchored.into()),
        ] {
            table.fields[field] = [value];
        }
    }

    /// Makes a run that was started stop at any generation in which what it watches may have happened.
    pub fn watch(&mut self, watch: Watch, epoch: &Epoch) {
        match watch {
            Watch::LastStrain => self.table.fields[Rarest] = [f64::MIN_POSITIVE],
            Watch::Fitness(goal) if goal.is_infinite() => return, // nobody in the table is lethal
            Watch::Fitness(goal) => {
                let base = self.log_fitness_at_origin(0) - epoch.cost(0);
                // Far more than the rounding of an observation.
                let (gap, margin) = (goal - base, 1e-9 * (1.0 + goal.abs() + base.abs()));
                let now = libm::log(self.table.fields[Weight][0] / self.size());
                let (field, weight) = match now {
                    _ if now < gap - margin => (Heaviest, libm::exp(gap - margin)),
                    _ if now > gap + margin => (Lightest, libm::exp(gap + margin)),
                    _ => (Heaviest, 0.0),
                };
                (self.table.fields[field], self.table.fields[Anchored]) = ([weight], [1.0]);
            }
        }
        self.table.watches = true;
    }

    #[inline]
    pub fn run(&mut self, isa: Isa) {
        dispatch!(isa, simd => self.run_with(simd))
    }

    pub(super) fn run_with<S: Simd>(&mut self, simd: S) {
        let table = std::array::from_mut(&mut self.table);
        SAMPLER.with_borrow_mut(
            |sampler| with_width!(S, W => run::<S, W, 1, 1>(simd, table, sampler)),
        );
    }

    /// Adds what it did since it was started to the clock, and returns the generations and work.
    /// It must then be updated.
    #[inline]
    pub fn finish(&self, clock: &mut Clock) -> (u64, u64) {
        let [made, work] = [Made, Work].map(|field| self.table.fields[field][0] as u32);
        clock.generation += u64::from(made);
        clock.work += u64::from(work);
        clock.random.cells = self.table.keys.get(0);
        (made.into(), work.into())
    }

    /// Whether it stopped before it was due, since it died out or its classes need another form.
    /// Another run would stop there again.
    #[inline]
    pub fn gave_up(&self) -> bool {
        self.table.fields[Made] < self.table.fields[Due]
    }

    /// Whether it gave up since the next generation has nobody.
    #[inline]
    pub fn died_out(&self) -> bool {
        self.table.layout.grows && self.table.fields[Born] == [0.0]
    }
}
