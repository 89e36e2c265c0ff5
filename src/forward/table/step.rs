//! The generations of tables: expect, draw, judge, and keep the counts that were accepted.

use super::Field::*;
use super::{SIDE, Table};
use crate::forward::OVERHEAD;
use crate::numeric::simd::*;
use crate::random::keyed::{KeyedSampler, Try, Verdict};

/// Makes tries until some lane must stop, and returns those that must, with `P` bits to a table.
/// Some table must be busy. Several are drawn together, so that the CPU has independent work.
#[simd]
pub(super) fn run<S: Simd, const W: usize, const P: usize, const TABLES: usize>(
    simd: S,
    tables: &mut [Table<P>; TABLES],
    sampler: &mut KeyedSampler,
) -> u64 {
    let (mut tries, mut verdicts) = ([Try::none(simd); TABLES], [Verdict::none(simd); TABLES]);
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
                *this = match table.two_loci {
                    true => table.begin::<S, W, true>(simd, sampler, rejected),
                    false => table.begin::<S, W, false>(simd, sampler, rejected),
                };
            }
        }
        sampler.draw::<S, W, P>(simd, |vector| {
            &tables[tries[..TABLES - 1].iter().take_while(|one| !one.has(vector)).count()].keys
        });
        for ((table, this), verdict) in tables.iter_mut().zip(&tries).zip(&mut verdicts) {
            if table.busy != 0 {
                let size = load(simd, &table.fields[Size]);
                *verdict = sampler.judge::<S, W, P>(simd, this, &mut table.keys, size);
            }
        }
        for ((table, this), &verdict) in tables.iter_mut().zip(&tries).zip(&verdicts) {
            if verdict.unserved.any_true() {
                let room = load(simd, &table.fields[Room]);
                store::<S, P>(
                    verdict.unserved.select(all(simd, 0.0), room),
                    &mut table.fields[Room],
                );
            }
            if verdict.accepted.any_true() {
                match table.two_loci {
                    true => table.keep::<S, W, true>(simd, sampler.counts(this), verdict),
                    false => table.keep::<S, W, false>(simd, sampler.counts(this), verdict),
                }
            }
        }
        rejected = TABLES == 1 && !verdicts[0].accepted.any_true();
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
            & cells.simd_le(load(simd, &fields[Room]))
            & cells.simd_gt(load(simd, &fields[Fewest]));
        self.busy & !ready.to_bitmask()
    }

    /// The rows and the places that the next generation can reach, and the vectors in such a row.
    #[inline(always)]
    fn reach<const W: usize, const TWO: bool>(&self) -> [usize; 3] {
        let rows = if TWO { (self.extent[0] + 1).min(SIDE) } else { 1 };
        let places = (self.extent[1] + 1).min(SIDE);
        [rows, places, places.div_ceil(W / P)]
    }

    /// The sum of all fitnesses, relative to that of the origin.
    #[inline(always)]
    fn total_weight<S: Simd>(&self, simd: S, rows: usize) -> Native<S> {
        let (weights, fitness) = (self.weights[0].levels(0), self.fitness[0].levels(0));
        let mut total = load(simd, &weights[0]);
        for row in 1..rows {
            total += load(simd, &weights[row]) * load(simd, &fitness[row]);
        }
        total
    }

    /// Begins a try. If the last was `rejected`, and of this table alone, its means are still there.
    #[inline(always)]
    fn begin<S: Simd, const W: usize, const TWO: bool>(
        &mut self,
        simd: S,
        sampler: &mut KeyedSampler,
        rejected: bool,
    ) -> Try<S> {
        let [rows, _, span] = self.reach::<W, TWO>();
        let mut this = sampler.begin::<S, W, P>(simd, &self.keys, rows, span);
        if !rejected {
            self.expect::<S, W, TWO>(simd, sampler.means(&this));
        }
        sampler.end::<S, W, P>(simd, &mut this, &self.keys, load(simd, &self.fields[Size]));
        this
    }

    /// Writes the next generation's means, after selection, mutation and recombination.
    #[inline(always)]
    fn expect<S: Simd, const W: usize, const TWO: bool>(
        &mut self,
        simd: S,
        means: &mut [[f64; W]],
    ) {
        let [rows, _, span] = self.reach::<W, TWO>();
        let total = self.total_weight(simd, rows);
        let Self { fields, fitness, weights, factors, .. } = self;
        let (row_fitness, place_fitness) =
            (fitness[0].levels(0), &fitness[1].vectors::<W>(0)[..span]);
        // An idle lane has no weight, and its means must be zero.
        let inverse = all(simd, 1.0) / total.max(f64::MIN_POSITIVE);
        let clonal = inverse * load(simd, &fields[Clonal]);
        let factors = &mut factors.vectors_mut::<W>()[..span];
        if TWO {
            // Mutation moves the sums over a locus just as it moves the cells.
            let mixed = inverse * load(simd, &fields[Recombinant]) * inverse;
            let (stays, steps) = (load(simd, &fields[PlaceStays]), load(simd, &fields[PlaceSteps]));
            let (own, before) =
                (&weights[1].vectors::<W>(0)[..span], &weights[1].vectors::<W>(1)[..span]);
            for at in 0..span {
                let mutated = load(simd, &own[at]) * stays + load(simd, &before[at]) * steps;
                store::<S, W>(mutated * mixed, &mut factors[at]);
            }
        }

        let (stay, across) =
            (load(simd, &fields[Stay]) * clonal, load(simd, &fields[Across]) * clonal);
        let (down, both) = (load(simd, &fields[Down]) * clonal, load(simd, &fields[Both]) * clonal);
        for (row, [above, cells]) in
            (0..rows).zip(self.rows.windows(2).flat_map(<&[_; 2]>::try_from))
        {
            let (own, before) = (&cells.vectors::<W>(0)[..span], &cells.vectors::<W>(1)[..span]);
            let (upper, corner) = (&above.vectors::<W>(0)[..span], &above.vectors::<W>(1)[..span]);
            let (means, fitness) =
                (&mut means[row * span..][..span], load(simd, &row_fitness[row]));
            let share = load(simd, &weights[0].levels(0)[row]) * load(simd, &fields[RowStays])
                + load(simd, &weights[0].levels(1)[row]) * load(simd, &fields[RowSteps]);
            for at in 0..span {
                let mut mean = load(simd, &own[at]) * stay + load(simd, &before[at]) * across;
                if TWO {
                    let lower = load(simd, &upper[at]) * down + load(simd, &corner[at]) * both;
                    mean = (mean + lower + share * load(simd, &factors[at])) * fitness;
                }
                store::<S, W>(mean * load(simd, &place_fitness[at]), &mut means[at]);
            }
        }
    }

    /// Takes the counts of the lanes that were accepted as their next generation, and weighs them.
    #[inline(always)]
    fn keep<S: Simd, const W: usize, const TWO: bool>(
        &mut self,
        simd: S,
        counts: &[[f64; W]],
        mut verdict: Verdict<S>,
    ) {
        let ([rows, places, span], zero) = (self.reach::<W, TWO>(), all(simd, 0.0));
        let made = verdict.accepted.select(all(simd, 1.0), zero);
        let kept = all(simd, 1.0) - made;
        let Self { fitness, weights: [by_row, by_place], .. } = self;
        let place_fitness = &fitness[1].vectors::<W>(0)[..span];
        let place_weights = &mut by_place.vectors_mut::<W>()[..span];
        for (row, line) in self.rows[1..=rows].iter_mut().enumerate() {
            let (cells, counts) =
                (&mut line.vectors_mut::<W>()[..span], &counts[row * span..][..span]);
            let (mut sum, row_fitness) = (zero, load(simd, &fitness[0].levels(0)[row]));
            let later = all(simd, if row > 0 { 1.0 } else { 0.0 });
            for at in 0..span {
                let mut count = verdict.next(simd, &counts[at]);
                if P > 1 {
                    // A blend would become a masked store, which is very slow on some CPUs.
                    count = count * made + load(simd, &cells[at]) * kept;
                    sum += count * load(simd, &place_fitness[at]);
                }
                store::<S, W>(count, &mut cells[at]);
                if TWO {
                    count = load(simd, &place_weights[at]) * later + count * row_fitness;
                }
                store::<S, W>(count, &mut place_weights[at]);
            }
            if P == 1 {
                let mut one = 0.0;
                for (count, fitness) in line.levels(0)[..places].iter().zip(fitness[1].levels(0)) {
                    one += count[0] * fitness[0];
                }
                sum = all(simd, one);
            }
            store::<S, P>(sum, &mut by_row.levels_mut()[row]);
        }

        let lowest = load(simd, &by_row.levels(0)[0]).min(load(simd, &by_place.levels(0)[0]));
        let emptied = lowest.simd_eq(0.0).to_bitmask() & self.busy;
        if emptied != 0 {
            self.follow(emptied, [rows, places]);
        }
        let own_rows =
            if TWO { self.measure(simd, 0, rows) } else { load(simd, &self.fields[Rows]) };
        let own_places = self.measure(simd, 1, places);
        if TWO {
            self.hold_rows(self.extent[0]);
        }
        let fields = &mut self.fields;
        let work = made * ((own_rows + 1.0) * (own_places + 1.0) + OVERHEAD as f64);
        store::<S, P>(own_rows, &mut fields[Rows]);
        store::<S, P>(own_places, &mut fields[Places]);
        store::<S, P>(load(simd, &fields[Made]) + made, &mut fields[Made]);
        store::<S, P>(load(simd, &fields[Work]) + work, &mut fields[Work]);
        if self.watches {
            let (total, fields) = (self.total_weight(simd, rows), &mut self.fields);
            let within = total.simd_gt(load(simd, &fields[Lightest]))
                & total.simd_lt(load(simd, &fields[Heaviest]));
            let due = (verdict.accepted & !within)
                .select(load(simd, &fields[Made]), load(simd, &fields[Due]));
            store::<S, P>(due, &mut fields[Due]);
        }
    }

    /// Finds the table's extent on an axis, which is at most `reach`, and returns each lane's.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, axis: usize, reach: usize) -> Native<S> {
        let mut weights = &self.weights[axis].levels(0)[..reach];
        while let [lower @ .., highest] = weights
            && !load(simd, highest).simd_gt(0.0).any_true()
        {
            weights = lower;
        }
        self.extent[axis] = weights.len();
        if P == 1 {
            return all(simd, weights.len() as u32 as f64);
        }
        let (mut extent, mut levels) = (all(simd, 0.0), all(simd, 0.0));
        for weight in weights {
            levels += 1.0;
            extent = load(simd, weight).simd_gt(0.0).select(levels, extent);
        }
        extent
    }
}
