//! Tables with a replicate in each lane. A replicate's state is lent to a lane, and taken back.

use super::step::run;
use super::{CHANGING, FIELDS, Field, Layout, Lone, Table};
use crate::numeric::simd::*;
use crate::random::keyed::KeyedSampler;

/// The tables that are drawn together.
const TABLES: usize = 4;

/// Lanes are numbered through all tables, and a set of them is the bits of a number.
pub trait Batch {
    fn lanes(&self) -> usize;

    /// The first idle lane that can take a replicate with `layout`.
    fn idle_lane(&self, layout: Layout) -> Option<usize>;

    /// The busy lanes of tables that have so few that they would be quicker alone.
    fn stragglers(&self) -> u64;

    /// Copies a replicate that has been started into an idle lane.
    fn put(&mut self, lane: usize, from: &Lone);

    /// Copies the lane's replicate back between two generations, and leaves the lane idle.
    fn take(&mut self, lane: usize, to: &mut Lone);

    /// Runs until some lanes stop, and returns them. Some lane must be busy.
    fn run(&mut self) -> u64;
}

/// Makes an empty batch.
pub fn batch(isa: Isa) -> Box<dyn Batch> {
    fn at_width<S: Simd>(simd: S) -> Box<dyn Batch> {
        with_width!(S, W => Box::new(Tables::<S, W> {
            simd,
            tables: std::array::from_fn(|_| Table::new()),
            sampler: KeyedSampler::default(),
        }))
    }
    dispatch!(isa, simd => at_width(simd))
}

struct Tables<S, const W: usize> {
    simd: S,
    tables: [Table<W>; TABLES],
    sampler: KeyedSampler,
}

impl<S: Simd, const W: usize> Batch for Tables<S, W> {
    fn lanes(&self) -> usize {
        TABLES * W
    }

    fn idle_lane(&self, layout: Layout) -> Option<usize> {
        self.tables.iter().enumerate().find_map(|(index, table)| {
            let lane = table.busy.trailing_ones() as usize;
            let fits = table.busy == 0 || table.layout == layout;
            (fits && lane < W).then_some(index * W + lane)
        })
    }

    fn stragglers(&self) -> u64 {
        let of = |(index, table): (usize, &Table<W>)| {
            let fewest = if table.layout.two_loci { W / 2 } else { 1 };
            if table.busy.count_ones() as usize <= fewest { table.busy << (index * W) } else { 0 }
        };
        self.tables.iter().enumerate().map(of).sum()
    }

    fn put(&mut self, lane: usize, Lone { table: from, .. }: &Lone) {
        let (table, lane) = (&mut self.tables[lane / W], lane % W);
        if table.busy == 0 {
            table.lay_out(from.layout);
        }
        table.watches |= from.watches;
        table.busy |= 1 << lane;
        table.copy_state(lane, from, 0);
        (CHANGING..FIELDS).for_each(|field| table.fields.0[field][lane] = from.fields.0[field][0]);
        let known =
            [Field::KnownRows, Field::KnownPlaces].map(|field| from.fields[field][0] as usize);
        for (plane, source) in table.planes.iter_mut().zip(&from.planes) {
            plane.copy_rates(lane, source, from.layout.curved.then(|| from.layout.reach(known)));
        }
    }

    fn take(&mut self, lane: usize, to: &mut Lone) {
        let (table, lane) = (&mut self.tables[lane / W], lane % W);
        to.table.copy_state(0, table, lane);
        table.clear(lane);
        table.set_cycle(lane, None);
        table.busy &= !(1 << lane);
        // That a generation has reached its ceiling is known only here, so it must be made now.
        let fields = &mut to.table.fields;
        if fields[Field::Capped] == [1.0] {
            fields[Field::Due] = [fields[Field::Made][0] + 1.0];
            to.run_with(self.simd);
        }
    }

    fn run(&mut self) -> u64 {
        run::<S, W, W, TABLES>(self.simd, &mut self.tables, &mut self.sampler)
    }
}
