//! The table: small populations of one deme and one or two loci, with a replicate in each lane of a
//! vector.
//!
//! Each lane has its own laws, size and origin. A `Lone` replicate is a table of one lane, whose
//! rows lie along the vectors instead. Every sum runs in the same order in both, and the draw is
//! `random::keyed`, so a replicate has the same counts alone and in any `Batch`.
//!
//! Each strain has a plane of cells, and all begin at the lane's origin: the lowest level that the
//! next generation can reach at each locus, or with `sites` level 0. So a lane's classes are its
//! whole state. Axis 0 counts rows, by the first of two loci, and axis 1 places, by the last locus.
//! A modifier may have a third locus, which never mutates and so needs no axis.
//!
//! A small population's generation is one chain of steps that wait for each other, so four vectors
//! of replicates run side by side. A lane whose replicate has ended takes the next. It takes each
//! size of a cycle by itself, and stops at a change of a schedule. Under growth the Poisson counts
//! are the generation itself, unless their sum passes the ceiling, and it is then drawn afresh as a
//! multinomial. The first draw is left out if its mean is ten standard deviations above the
//! ceiling.
//!
//! The table needs all of these (see `rates.rs`):
//!
//! - One deme, with up to eight strains and payoffs of at most 30. A modifier's own locus is at
//!   level 0.
//! - Up to 22 `sites` at each locus. Without sites, a generation adds at most one level to each of
//!   two loci. A single locus may have steps that span up to eight levels, but under epistasis none
//!   downwards.
//! - An s from -2 to 2. Under epistasis or a landscape, no cell that offspring can reach is lethal
//!   or differs from the lowest by more than 96 in ln fitness. Nor do two strains.
//! - An N, or a ceiling, of up to 2^88, but not between 2^52 and 2^53.
//! - Up to 24 levels at each locus, with those that offspring can reach. Two loci may reach 64
//!   cells up to N = 2^30, 48 up to 2^52, and 400 beyond. Strains may have twice as many each,
//!   within the K of the error bound in `random/mod.rs`, or 400 in all beyond 2^53.
//! - Up to N = 2^52, a mean that is an eighth of N, or under growth a seventh of the offspring.
//!
//! A population that fails these moves to the window, and is looked at again every 64 generations.
//! So does a lone group whose schedule changes in every generation, since a single run would take
//! 1.3 times as long here. One class leaves the table to wait only with under 1/12 of a mutant a
//! generation; elsewhere it waits with under a half.

mod batch;
mod expect;
mod interactions;
mod lone;
mod observe;
mod plane;
mod rates;
mod step;

pub use batch::{Batch, batch};
pub use lone::{Lone, Watch};
pub use rates::Layout;

use crate::model::Cycle;
use crate::random::keyed::Keys;
use interactions::Margins;
use plane::Plane;
use std::ops::{Index, IndexMut};

/// The most levels of a locus, those that mutation can reach included.
const SIDE: usize = 24;

const MOST_STRAINS: usize = 8;

/// Far below the weight of any individual. It stands in for none, as in an idle lane.
const NO_WEIGHT: f64 = 1e-150;

/// The most levels from the lowest step of mutation to the highest.
const MOST_STEPS: usize = 8;

/// The numbers that each lane has.
#[derive(Debug, Clone, Copy)]
enum Field {
    /// The rows and the places that are occupied, from the origin.
    Rows,
    Places,
    /// The sum of all fitnesses, relative to that of the first strain at the origin before payoffs.
    Weight,
    /// The generations made since the lane was started, and their work.
    Made,
    Work,
    /// The next generation's size, or under growth its ceiling. An idle lane has none.
    Size,
    /// Under growth: the offspring of the latest try, which may have exceeded the ceiling.
    Born,
    /// 1 if they did, until the generation is made.
    Capped,
    /// The lane stops when it has made `Due` generations, when the next could reach more than `SIDE`
    /// levels or `Room` cells of each plane, or when it could reach only `Fewest`.
    Room,
    Due,
    Fewest,
    /// Under growth, the offspring for each unit of `Weight`.
    Growth,
    /// The lane is also due when `Weight` for each individual is no longer between these,
    Lightest,
    Heaviest,
    /// when that of the last strain, or of all others, is below this,
    Rarest,
    /// when it occupies more rows or places than these, whose fitnesses are known,
    KnownRows,
    KnownPlaces,
    /// and, if this is 1, when its origin moves.
    Anchored,
}

const FIELDS: usize = Field::Anchored as usize + 1;

/// The fields that a generation can change come first.
const CHANGING: usize = Field::Due as usize + 1;

#[derive(Debug)]
#[repr(align(64))]
struct Fields<const P: usize>([[f64; P]; FIELDS]);

impl<const P: usize> Index<Field> for Fields<P> {
    type Output = [f64; P];

    #[inline(always)]
    fn index(&self, field: Field) -> &[f64; P] {
        &self.0[field as usize]
    }
}

impl<const P: usize> IndexMut<Field> for Fields<P> {
    #[inline(always)]
    fn index_mut(&mut self, field: Field) -> &mut [f64; P] {
        &mut self.0[field as usize]
    }
}

/// `P` replicates with the same layout.
#[derive(Debug)]
struct Table<const P: usize> {
    layout: Layout,
    /// The loci if that is a plain layout, or else zero.
    plain_loci: u8,
    /// Whether some lane may be due for its weight, its strains or its extent.
    watches: bool,
    /// The lanes that hold a replicate, and those whose sizes cycle, as bits.
    busy: u64,
    cycling: u64,
    /// The sizes of those lanes, each with the index of the next generation's.
    cycles: [Option<(Cycle, usize)>; P],
    /// One for each strain.
    planes: Vec<Plane<P>>,
    /// The same, if they interbreed.
    margins: Vec<Margins<P>>,
    /// The most rows and places that any lane occupies.
    extent: [usize; 2],
    origins: [[i64; 2]; P],
    fields: Fields<P>,
    keys: Keys<P>,
}

impl<const P: usize> Table<P> {
    fn new() -> Self {
        Self {
            layout: Layout::default(),
            plain_loci: 0,
            watches: false,
            busy: 0,
            cycling: 0,
            cycles: [const { None }; P],
            planes: Vec::new(),
            margins: Vec::new(),
            extent: [0; 2],
            origins: [[0; 2]; P],
            fields: Fields([[0.0; P]; FIELDS]),
            keys: Keys::NONE,
        }
    }

    /// Readies a table whose lanes are all idle for replicates with `layout`.
    fn lay_out(&mut self, layout: Layout) {
        (self.layout, self.watches, self.extent) = (layout, false, [0; 2]);
        let is_plain = layout == Layout::plain(layout.two_loci, layout.grows);
        self.plain_loci = if is_plain { 1 + u8::from(layout.two_loci) } else { 0 };
        self.planes.reserve_exact(layout.strains.saturating_sub(self.planes.len()));
        self.planes.resize_with(layout.strains, Plane::new);
        self.margins.resize(if layout.interbreeds { layout.strains } else { 0 }, Margins::EMPTY);
    }

    /// The rows and places that a lane occupies.
    #[inline(always)]
    fn extent_of(&self, lane: usize) -> [usize; 2] {
        [Field::Rows, Field::Places].map(|field| self.fields[field][lane] as u32 as usize)
    }

    /// Sets the size of a lane's next generation.
    #[inline(always)]
    fn set_size(&mut self, lane: usize, size: f64) {
        self.fields[Field::Size][lane] = size;
        self.fields[Field::Room][lane] = self.layout.room(size) as u32 as f64;
    }

    /// Moves those of `lanes` whose sizes cycle on to the next.
    #[inline(always)]
    fn turn_cycles(&mut self, lanes: u64) {
        for lane in 0..P {
            if let Some((Cycle(sizes), next)) = &mut self.cycles[lane]
                && lanes >> lane & 1 == 1
            {
                *next = if *next + 1 < sizes.len() { *next + 1 } else { 0 };
                let size = sizes[*next].to_f64();
                self.set_size(lane, size);
            }
        }
    }

    fn set_cycle(&mut self, lane: usize, cycle: Option<(Cycle, usize)>) {
        self.cycling = self.cycling & !(1 << lane) | u64::from(cycle.is_some()) << lane;
        self.cycles[lane] = cycle;
    }

    /// Removes a lane's individuals.
    fn clear(&mut self, lane: usize) {
        let extent = self.extent_of(lane);
        self.planes.iter_mut().for_each(|plane| plane.clear(lane, extent));
        for field in [Field::Rows, Field::Places, Field::Weight, Field::Size, Field::Capped] {
            self.fields[field][lane] = 0.0;
        }
    }

    /// Replaces the individuals, the clock and the keys of `lane` with those of another's.
    fn copy_state<const Q: usize>(&mut self, lane: usize, other: &Table<Q>, from: usize) {
        self.clear(lane);
        let extent = other.extent_of(from);
        for (plane, source) in self.planes.iter_mut().zip(&other.planes) {
            plane.copy_individuals(lane, (source, from), extent);
        }
        for (own, levels) in self.extent.iter_mut().zip(extent) {
            *own = if P == 1 { levels } else { levels.max(*own) };
        }
        (0..CHANGING).for_each(|field| self.fields.0[field][lane] = other.fields.0[field][from]);
        self.origins[lane] = other.origins[from];
        self.keys.set(lane, other.keys.get(from));
        self.set_cycle(lane, other.cycles[from].clone());
    }

    /// Weighs a lane's counts in so many rows and places, in the order of a generation's own sums.
    fn weigh(&mut self, lane: usize, extent: [usize; 2]) {
        let curved = self.layout.curved;
        let weights = self.planes.iter_mut().map(|plane| plane.weigh(lane, extent, curved));
        self.fields[Field::Weight][lane] = weights.sum();
    }

    /// Moves the origin of each of `lanes` after its lowest levels, in the generation that is being
    /// made.
    #[cold]
    fn follow(&mut self, lanes: u64, extent: [usize; 2]) {
        for lane in (0..P).filter(|lane| lanes >> lane & 1 == 1) {
            let lowest = [0, 1].map(|axis| {
                self.planes
                    .iter()
                    .map(|plane| plane.lowest(lane, axis, extent))
                    .fold(SIDE, Ord::min)
            });
            let (down, across) = (lowest[0], lowest[1] as isize - self.layout.steps[0] as isize);
            self.planes.iter_mut().for_each(|plane| plane.shift(lane, (down, across), extent));
            self.origins[lane][0] += down as i64;
            self.origins[lane][1] += across as i64;
            self.weigh(lane, extent);
            if self.fields[Field::Anchored][lane] > 0.0 {
                self.fields[Field::Due][lane] = self.fields[Field::Made][lane] + 1.0;
            }
        }
    }
}
