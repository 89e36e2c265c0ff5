//! The generations of tables: expect, draw, judge, and keep the counts that were accepted.

use super::Field::*;
use super::interactions::pay;
use super::plane::{Line, Plane, Rate, Row};
use super::{Layout, SIDE, Table};
use crate::forward::OVERHEAD;
use crate::numeric::simd::math::{TWO_52, fma};
use crate::numeric::simd::*;
use crate::random::keyed::{KeyedSampler, Try};

/// Runs `$body` with a table's layout. The commonest are constants, for which it is compiled apart.
macro_rules! with_layout {
    ($table:expr, $layout:ident => $body:expr) => {
        match $table.plain_loci {
            1 => {
                let $layout = Layout::plain(false, $table.layout.grows);
                $body
            }
            2 => {
                let $layout = Layout::plain(true, $table.layout.grows);
                $body
            }
            _ => {
                let $layout = $table.layout;
                $body
            }
        }
    };
}

/// Makes tries until some lane must stop, and returns those that must, with `P` bits to a table.
/// Some table must be busy. Several are drawn together, so that the CPU has independent work.
#[simd]
pub(super) fn run<S: Simd, const W: usize, const P: usize, const TABLES: usize>(
    simd: S,
    tables: &mut [Table<P>; TABLES],
    sampler: &mut KeyedSampler,
) -> u64 {
    let nobody = NativeMask::<S>::splat(simd, false);
    let (mut tries, mut accepted) = ([Try::none(simd); TABLES], [nobody; TABLES]);
    let mut rejected = false;
    loop {
        let mut stopped = 0;
        for (index, table) in tables.iter().enumerate() {
            stopped |= table.stopped(simd) << (index * P);
        }
        if stopped != 0 {
            return stopped;
        }
        for (table, this) in tables.iter_mut().zip(&mut tries) {
            if table.busy != 0 {
                *this = with_layout!(table, layout => table.begin::<S, W>(simd, layout, sampler, rejected));
            }
        }
        sampler.draw::<S, W, P>(simd, |vector| {
            &tables[tries[..TABLES - 1].iter().take_while(|one| !one.has(vector)).count()].keys
        });
        for ((table, this), accepted) in tables.iter_mut().zip(&tries).zip(&mut accepted) {
            if table.busy != 0 {
                *accepted = table.judge::<S, W>(simd, sampler, this);
            }
        }
        for ((table, this), &accepted) in tables.iter_mut().zip(&tries).zip(&accepted) {
            if accepted.any_true() {
                let counts = sampler.counts(this);
                with_layout!(table, layout => table.keep::<S, W>(simd, layout, counts, accepted));
            }
        }
        rejected = TABLES == 1 && !accepted[0].any_true() && !tables[0].layout.grows;
    }
}

impl<const P: usize> Table<P> {
    #[inline(always)]
    fn stopped<S: Simd>(&self, simd: S) -> u64 {
        let fields = &self.fields;
        let (rows, places) = (load(simd, &fields[Rows]), load(simd, &fields[Places]));
        let cells = (rows + 1.0) * (places + 1.0);
        let ready = load(simd, &fields[Made]).simd_lt(load(simd, &fields[Due]))
            & rows.max(places).simd_lt(SIDE as f64)
            & cells.simd_le(load(simd, &fields[Room]));
        let least = if self.layout.has_sites() { self.least_cells(simd) } else { cells };
        self.busy & !(ready & least.simd_gt(load(simd, &fields[Fewest]))).to_bitmask()
    }

    /// The cells that the first strain would reach if it had no empty levels.
    #[inline(always)]
    fn least_cells<S: Simd>(&self, simd: S) -> Native<S> {
        let mut levels = [all(simd, 1.0); 2];
        for (axis, levels) in levels.iter_mut().enumerate() {
            for sum in &self.planes[0].sums[axis].levels(0)[..self.extent[axis]] {
                *levels += load(simd, sum).simd_gt(0.0).select(all(simd, 1.0), all(simd, 0.0));
            }
        }
        levels[0] * levels[1]
    }

    /// The rows and the places that the next generation can reach, and the vectors in such a row.
    #[inline(always)]
    fn reach<const W: usize>(&self, layout: Layout) -> [usize; 3] {
        let [rows, places] = layout.reach(self.extent);
        let places = places.min(SIDE); // so that the compiler knows it
        [rows.min(SIDE), places, places.div_ceil(W / P)]
    }

    /// The offspring that the next try expects, and the lanes in which their number is free to vary.
    #[inline(always)]
    fn offspring<S: Simd>(&self, simd: S, grows: bool) -> (Native<S>, NativeMask<S>) {
        let (fields, size) = (&self.fields, load(simd, &self.fields[Size]));
        if !grows {
            return (size, NativeMask::<S>::splat(simd, false));
        }
        // With the ceiling ten standard deviations below the mean, the chance to stay under it is
        // less than e^-50.
        let supply = load(simd, &fields[Weight]) * load(simd, &fields[Growth]);
        let surplus = (supply - size).max(0.0);
        let free = (surplus * surplus).simd_le(supply * 100.0)
            & load(simd, &fields[Capped]).simd_eq(0.0)
            & size.simd_gt(0.0);
        (free.select(supply, size), free)
    }

    /// Begins a try. If the last was `rejected`, and of this table alone, its means are still there.
    #[inline(always)]
    fn begin<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        layout: Layout,
        sampler: &mut KeyedSampler,
        rejected: bool,
    ) -> Try<S> {
        let ([rows, _, span], (size, _)) =
            (self.reach::<W>(layout), self.offspring(simd, layout.grows));
        let shape = [layout.strains, rows, span];
        let mut this = sampler.begin::<S, W, P>(simd, &self.keys, shape);
        if !rejected {
            self.expect::<S, W>(simd, layout, size, [rows, span], sampler.means(&this));
        }
        sampler.end::<S, W, P>(simd, &mut this, &self.keys, size);
        this
    }

    /// Returns the lanes that accept a try. Those that it does not serve lose their room, and so stop.
    #[inline(always)]
    fn judge<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        sampler: &mut KeyedSampler,
        this: &Try<S>,
    ) -> NativeMask<S> {
        let ((size, free), zero) = (self.offspring(simd, self.layout.grows), all(simd, 0.0));
        let Self { fields, keys, layout, .. } = self;
        let verdict = if layout.grows {
            let sizes = [size, load(simd, &fields[Size])];
            let (verdict, born) = sampler.judge_growth::<S, W, P>(simd, this, keys, sizes, free);
            let capped = free.select(all(simd, 1.0), load(simd, &fields[Capped]));
            let ended = verdict.accepted | verdict.unserved;
            store::<S, P>(ended.select(zero, capped), &mut fields[Capped]);
            store::<S, P>(born, &mut fields[Born]);
            verdict
        } else {
            sampler.judge::<S, W, P>(simd, this, keys, size)
        };
        if verdict.unserved.any_true() {
            let room = verdict.unserved.select(zero, load(simd, &fields[Room]));
            store::<S, P>(room, &mut fields[Room]);
        }
        verdict.accepted
    }

    /// Takes the counts of the lanes that were accepted as their next generation, and weighs them.
    #[inline(always)]
    fn keep<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        layout: Layout,
        mut counts: &[[f64; W]],
        accepted: NativeMask<S>,
    ) {
        let (reach @ [rows, places, _], zero) = (self.reach::<W>(layout), all(simd, 0.0));
        let made = accepted.select(all(simd, 1.0), zero);
        let (mut weight, mut lowest, mut below) = (zero, [zero; 2], zero);
        for (strain, plane) in self.planes[..layout.strains].iter_mut().enumerate() {
            let own = plane.keep::<S, W>(simd, layout, &mut counts, accepted, reach);
            weight =
                if strain == 0 { own } else { weight + own * load(simd, plane.rate(Rate::Worth)) };
            lowest[0] += load(simd, &plane.sums[0].levels(0)[0]);
            lowest[1] += load(simd, &plane.sums[1].levels(0)[layout.steps[0]]);
            for sum in &plane.sums[1].levels(0)[..layout.steps[0]] {
                below += load(simd, sum);
            }
        }
        store::<S, P>(weight, &mut self.fields[Weight]);
        let lowest = if layout.two_loci { lowest[0].min(lowest[1]) } else { lowest[1] };
        let moved = (lowest.simd_eq(0.0) | below.simd_gt(0.0)).to_bitmask() & self.busy;
        if moved != 0 && !layout.has_sites() {
            self.follow(moved, [rows, places]);
        }

        let own_rows =
            if layout.two_loci { self.measure(simd, layout, 0, rows) } else { all(simd, 1.0) };
        let own = [own_rows, self.measure(simd, layout, 1, places)];
        let fields = &mut self.fields;
        let cells = (own[0] + 1.0) * (own[1] + 1.0) * layout.strains as u32 as f64;
        let work = fma(made, cells + OVERHEAD as f64, load(simd, &fields[Work]));
        store::<S, P>(own[0], &mut fields[Rows]);
        store::<S, P>(own[1], &mut fields[Places]);
        store::<S, P>(load(simd, &fields[Made]) + made, &mut fields[Made]);
        store::<S, P>(work, &mut fields[Work]);
        if layout.pays {
            pay(simd, self);
        }
        if self.watches {
            self.watch(simd, accepted);
        }
        if self.cycling != 0 {
            self.turn_cycles(accepted.to_bitmask());
        }
    }

    /// Finds the table's extent on an axis, which is at most `reach`, and returns each lane's.
    #[inline(always)]
    fn measure<S: Simd>(
        &mut self,
        simd: S,
        layout: Layout,
        axis: usize,
        reach: usize,
    ) -> Native<S> {
        let planes = &self.planes[..layout.strains];
        if P == 1 {
            let highest = |plane: &Plane<P>| {
                plane.sums[axis].levels(0)[..reach].iter().rposition(|sum| sum[0] > 0.0)
            };
            self.extent[axis] = 1 + planes.iter().filter_map(highest).fold(0, usize::max);
            return all(simd, self.extent[axis] as u32 as f64);
        }
        let mut extent = all(simd, 0.0);
        for plane in planes {
            let mut highest = all(simd, 0.0);
            let levels = const { &Line::<P>::LEVELS }.levels(0);
            for (sum, level) in plane.sums[axis].levels(0)[..reach].iter().zip(levels) {
                highest = load(simd, sum).simd_gt(0.0).select(load(simd, level), highest);
            }
            extent = extent.max(highest);
        }
        self.extent[axis] = 1 + (extent.reduce_max() + TWO_52).to_bits() as u32 as usize;
        extent + 1.0
    }

    /// Makes those of `lanes` due whose new generation has passed one of their limits.
    #[inline(always)]
    fn watch<S: Simd>(&mut self, simd: S, lanes: NativeMask<S>) {
        let (fields, mut others, mut last) = (&mut self.fields, all(simd, 0.0), all(simd, 0.0));
        for plane in &self.planes {
            (others, last) = (others + last, load(simd, &plane.weight));
        }
        let size = load(simd, &fields[if self.layout.grows { Born } else { Size }]);
        let weight = load(simd, &fields[Weight]);
        let within = weight.simd_gt(size * load(simd, &fields[Lightest]))
            & weight.simd_lt(size * load(simd, &fields[Heaviest]))
            & others.min(last).simd_ge(load(simd, &fields[Rarest]))
            & load(simd, &fields[Rows]).simd_le(load(simd, &fields[KnownRows]))
            & load(simd, &fields[Places]).simd_le(load(simd, &fields[KnownPlaces]));
        let due = (lanes & !within).select(load(simd, &fields[Made]), load(simd, &fields[Due]));
        store::<S, P>(due, &mut fields[Due]);
    }
}

impl<const P: usize> Plane<P> {
    /// Keeps this plane's `counts`, moves those past them, and returns the sum of their weights.
    #[inline(always)]
    fn keep<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        layout: Layout,
        counts: &mut &[[f64; W]],
        accepted: NativeMask<S>,
        [rows, places, span]: [usize; 3],
    ) -> Native<S> {
        let (zero, one) = (all(simd, 0.0), all(simd, 1.0));
        let Self { fitness: [of_row, of_place], sums: [by_row, by_place], .. } = self;
        let (by_place, mut total, mut later) =
            (&mut by_place.vectors_mut::<W>()[..span], zero, zero);
        let each_row = by_row.levels_mut()[..rows].iter_mut().zip(of_row.levels(0));
        for ((row_sum, factor), row) in each_row.zip(&mut self.rows[1..]) {
            let (Row { counts: cells, weights, fitness }, mut sum) = (row, zero);
            let Some(counts) = counts.split_off(..span) else { break };
            let (fitness, factor) =
                if layout.curved { (&*fitness, one) } else { (&*of_place, load(simd, factor)) };
            for at in 0..span {
                let cell = &mut cells.vectors_mut::<W>()[at];
                let mut count = load(simd, &counts[at]);
                if P > 1 {
                    // A blend of floats would become a masked store, which is very slow on some CPUs.
                    let bits = accepted.select(count.to_bits(), load(simd, cell).to_bits());
                    count = Native::<S>::from_bits(bits);
                }
                store::<S, W>(count, cell);
                let fitness = load(simd, &fitness.vectors::<W>(0)[at]);
                let weight = count * if layout.two_loci { fitness * factor } else { fitness };
                store::<S, W>(weight, &mut weights.vectors_mut::<W>()[at]);
                let column = if layout.two_loci {
                    fma(load(simd, &by_place[at]), later, weight)
                } else {
                    weight
                };
                store::<S, W>(column, &mut by_place[at]);
                sum += weight;
            }
            if P == 1 {
                sum = all(simd, weights.levels(0)[..places].as_flattened().iter().sum());
            }
            store::<S, P>(sum, row_sum);
            (total, later) = (if layout.two_loci { total + sum } else { sum }, one);
        }
        store::<S, P>(total, &mut self.weight);
        total
    }
}
