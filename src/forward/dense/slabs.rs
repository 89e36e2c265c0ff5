//! An infinite population's window cut into slabs along the first locus, one task each.
//!
//! A slab is a window of its own, with empty margins into which its classes can mutate. It goes
//! through the usual passes, except that sums over the population are pooled across the slabs.
//! Then what has landed in a margin moves to the slab that owns those levels. The cuts depend on
//! the shape alone and sums are pooled in order, so any number of threads gives the same bits.

use super::recombine::{self, Shares};
use super::step::infinite_generation;
use super::{Shape, Window};
use crate::control::Budget;
use crate::error::Result;
use crate::model::law::{Law, Rule};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::workers::{Workers, for_each};
use std::ops::Range;

/// A slab of this many cells stays in a core's cache from selection to the marginal sums.
const CELLS_PER_SLAB: f64 = 32_768.0;

/// Margins and pooling take one thread, so slabs are no more, and no thinner, than this.
const MAX_SLABS: usize = 256;
const LEVELS_PER_MARGIN: usize = 4;

#[derive(Debug, Default)]
pub struct Slabs {
    slabs: Vec<Slab>,
    state: State,
}

#[derive(Debug, Default, PartialEq)]
enum State {
    /// The classes are in the window alone.
    #[default]
    Unused,
    /// The slabs and the window hold the same.
    InStep,
    /// The window is out of date.
    Ahead,
}

#[derive(Debug, Default)]
struct Slab {
    window: Window,
    /// The whole window's rows that this one spans, and those among them that it owns.
    rows: Range<usize>,
    own: Range<usize>,
    /// Its weight after selection.
    weight: Option<Wide>,
}

impl Slab {
    /// The index of the vector at which a row of the whole window begins here.
    fn start(&self, row: usize) -> usize {
        self.window.guard + (row - self.rows.start) * self.window.width
    }
}

impl Slabs {
    /// The number of slabs into which a window of `shape` is cut. One means that it is left whole.
    pub fn count(law: &Law, shape: &Shape) -> usize {
        let (down, up) = law.reach(0);
        let thinnest = LEVELS_PER_MARGIN * (up - down).max(1) as usize;
        let most = shape.outer().first().map_or(1, |levels| levels / thinnest);
        most.min((shape.volume() / CELLS_PER_SLAB) as usize).clamp(1, MAX_SLABS)
    }

    /// The shape of each slab, and the levels that it owns, counted from the window's first.
    fn cuts(law: &Law, shape: &Shape) -> impl Iterator<Item = (Shape, Range<usize>)> {
        let (count, levels, (down, up)) = (Self::count(law, shape), shape.extent[0], law.reach(0));
        (0..if count > 1 { count } else { 0 }).map(move |index| {
            let own = index * levels / count..(index + 1) * levels / count;
            let (first, mut slab) = (own.start.saturating_sub(-down as usize), shape.clone());
            slab.origin[0] += first as i64;
            slab.extent[0] = levels.min(own.end + up as usize) - first;
            (slab, own)
        })
    }

    /// The memory that the slabs of such a window take.
    pub fn bytes(law: &Law, shape: &Shape) -> f64 {
        Self::cuts(law, shape).map(|(slab, _)| Window::bytes(law, &slab, true)).sum()
    }

    /// Whether a mutation could leave the whole window.
    #[inline(always)]
    pub fn touches_edge<S: Simd>(&self, simd: S, whole: &Window) -> bool {
        if self.state != State::Ahead {
            return whole.touches_edge(simd);
        }
        let mut touched = false;
        for slab in &self.slabs {
            touched |= slab.window.touches_edge(simd);
        }
        touched
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self, whole: &Window) -> bool {
        if self.state != State::Ahead || !whole.weights.kills {
            return whole.any_viable();
        }
        self.slabs.iter().any(|slab| slab.window.any_viable())
    }

    /// Makes the next generation. `whole` is out of date afterwards, until `gather` is called.
    pub fn step<S: Simd>(
        &mut self,
        simd: S,
        law: &Law,
        whole: &mut Window,
        workers: &mut Workers,
        budget: &Budget,
    ) -> Result<()> {
        if Self::count(law, &whole.shape) == 1 {
            infinite_generation(simd, whole, law);
            return Ok(());
        }
        workers.run(|| {
            if self.state == State::Unused {
                self.scatter(law, whole, budget)?;
            }
            self.state = State::Ahead;
            generation(simd, &mut self.slabs, law);
            Ok(())
        })?
    }

    /// Brings `whole` up to date.
    pub fn gather(&mut self, whole: &mut Window) {
        if self.state == State::Ahead {
            for slab in &self.slabs {
                let from = slab.start(slab.own.start) * LANES..slab.start(slab.own.end) * LANES;
                let to = (whole.guard + slab.own.start * whole.width) * LANES;
                whole.cells.copy(to, &slab.window.cells, from);
            }
            self.state = State::InStep;
        }
    }

    /// Hands the classes back to `whole`, which may then change its shape.
    pub fn dissolve(&mut self, whole: &mut Window) {
        self.gather(whole);
        self.state = State::Unused;
        // The memory is kept for the next slabs, which reserve it again.
        self.slabs.iter_mut().for_each(|slab| slab.window.reservation = Default::default());
    }

    fn scatter(&mut self, law: &Law, whole: &Window, budget: &Budget) -> Result<()> {
        self.slabs.resize_with(Self::count(law, &whole.shape), Slab::default);
        let cuts = Self::cuts(law, &whole.shape);
        // The slabs get their weights from the whole, and need not work a curve out again.
        let mut additive = law.clone();
        additive.fitness.curve = None;
        let mut tasks: Vec<_> = self.slabs.iter_mut().zip(cuts).map(|one| (one, Ok(()))).collect();
        for_each(&mut tasks, |((slab, (shape, own)), outcome)| {
            let per_level = whole.rows / whole.shape.extent[0];
            let first = (shape.origin[0] - whole.shape.origin[0]) as usize * per_level;
            slab.rows = first..first + shape.rows();
            slab.own = own.start * per_level..own.end * per_level;
            *outcome = slab.window.reshape(&additive, shape.clone(), true, budget);
            if outcome.is_ok() {
                let cell = |row: usize| (whole.guard + row * whole.width) * LANES;
                let (to, window) = (slab.start(slab.own.start) * LANES, &mut slab.window);
                window.cells.copy(to, &whole.cells, cell(slab.own.start)..cell(slab.own.end));
                window.spare.reset(window.padded_len(), true);
                window.weights.take_part(&whole.weights, slab.rows.clone());
            }
        });
        tasks.into_iter().try_for_each(|(_, outcome)| outcome)
    }
}

/// Runs `$body` on each `$slab`, compiled for the instruction set of `$simd`.
macro_rules! on_each {
    ($simd:ident, $slabs:ident, |$slab:ident| $body:expr) => {
        for_each($slabs, |$slab| {
            $simd.vectorize(
                #[inline(always)]
                || $body,
            )
        })
    };
}

#[simd]
fn generation<S: Simd>(simd: S, slabs: &mut [Slab], law: &Law) {
    let (one, communal) = (Wide::ONE.splat::<S, true>(simd), law.rule == Rule::Communal);
    on_each!(simd, slabs, |slab| {
        slab.weight = Some(slab.window.select::<S, true>(simd).to_wide());
        slab.window.mutate::<S, true>(simd, law);
        if law.r > 0.0 && communal {
            slab.window.sum_marginals(simd, one);
        }
    });
    let total = slabs.iter().filter_map(|slab| slab.weight).sum::<Wide>().splat(simd);
    let mut shares = Shares::<S, true>::new(simd, law, total, None);
    if law.r == 0.0 {
        on_each!(simd, slabs, |slab| slab.window.rescale(simd, shares));
    } else if communal {
        // The total was not yet known when the marginals were summed.
        for _ in 0..law.loci {
            shares.recombinant = (shares.recombinant * shares.inverse).normalised(simd);
        }
        pool(simd, slabs, |window| &mut window.marginals.columns);
        pool_inner_loci(slabs);
        on_each!(simd, slabs, |slab| slab.window.mix_communal(simd, shares));
    } else {
        on_each!(simd, slabs, |slab| slab.window.spare.view_mut::<true>().clear(simd));
        for split in (0..law.rule.splits(law.loci)).map(|index| law.rule.split(index)) {
            on_each!(simd, slabs, |slab| recombine::sum_parts(
                simd,
                &mut slab.window,
                split,
                shares
            ));
            // The part with the first locus stays in its slab; the other comes from anywhere.
            if split & 1 == 1 {
                pool(simd, slabs, |window| &mut window.marginals.columns);
            } else {
                pool(simd, slabs, |window| &mut window.marginals.outer);
            }
            on_each!(simd, slabs, |slab| recombine::join_parts(
                simd,
                &mut slab.window,
                law,
                split,
                shares
            ));
        }
        on_each!(simd, slabs, |slab| recombine::blend(simd, &mut slab.window, shares));
    }
    for upper in 1..slabs.len() {
        if let [lower, upper] = &mut slabs[upper - 1..=upper] {
            move_margin(simd, lower, upper, lower.own.end..lower.rows.end);
            move_margin(simd, upper, lower, upper.rows.start..upper.own.start);
        }
    }
}

/// Replaces a plane of each slab with the sum over all slabs, as far as all of them reach.
#[inline(always)]
fn pool<S: Simd>(simd: S, slabs: &mut [Slab], plane: impl Fn(&mut Window) -> &mut Plane) {
    let mut planes: Vec<_> = slabs.iter_mut().map(|slab| plane(&mut slab.window)).collect();
    let vectors = planes.iter().map(|plane| plane.mantissas().len()).min().unwrap_or(0);
    let Some((first, others)) = planes.split_first_mut() else { return };
    let mut sums = first.view_mut::<true>();
    for other in others.iter() {
        for vector in 0..vectors {
            sums.set_vector(vector, sums.vector(simd, vector) + other.view().vector(simd, vector));
        }
    }
    others.iter_mut().for_each(|other| other.copy(0, first, 0..vectors * LANES));
}

/// Pools the marginals of the loci between the first and the last.
fn pool_inner_loci(slabs: &mut [Slab]) {
    for level in 0..slabs[0].window.shape.outer()[1..].iter().sum() {
        let at = |slab: &Slab| slab.window.shape.extent[0] + level;
        let sum = slabs.iter().map(|slab| slab.window.marginals.outer.get(at(slab))).sum();
        for slab in slabs.iter_mut() {
            let index = at(slab);
            slab.window.marginals.outer.set(index, sum);
        }
    }
}

/// Moves the content of `rows` from one slab's margin to their owner.
#[inline(always)]
fn move_margin<S: Simd>(simd: S, from: &mut Slab, to: &mut Slab, rows: Range<usize>) {
    let (margin, own) = (from.start(rows.start), to.start(rows.start));
    let vectors = rows.len() * from.window.width;
    let (mut source, mut target) = (from.window.cells.view_mut(), to.window.cells.view_mut());
    for vector in 0..vectors {
        let sum = source.vector(simd, margin + vector) + target.vector(simd, own + vector);
        target.set_vector(own + vector, sum.normalised(simd));
        source.set_vector(margin + vector, Scaled::<S, true>::zero(simd));
    }
}
