//! The sparse form: a list of the occupied classes, for many loci or scattered levels.
//!
//! Nothing is pruned (see `births.rs`). Two-parent recombinants go by split, by pair of parents, or
//! one by one, whichever is cheapest. Under a map an offspring with no crossover is a plain copy,
//! so here as in every form r is multiplied by the chance of at least one.

mod births;
mod interbreeding;
mod kernels;
mod key;
mod pairs;
mod parents;
mod pool;
mod step;
mod sums;

pub use step::{Mate, Mates};

use crate::control::Control;
use crate::error::Result;
use crate::model::classes::{Bounds, Classes, widen};
use crate::model::law::Law;
use crate::numeric::simd::Isa;
use crate::numeric::{MAX_PLAIN_LOG_SIZE, Wide};
use crate::random::Random;
use key::Layout;
use step::{Packed, Stepper};

pub struct List {
    packed: Packed,
    stepper: Box<dyn Stepper>,
}

impl std::fmt::Debug for List {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.packed.fmt(formatter)
    }
}

impl List {
    /// Whether the law's sizes are plain floats, as the list needs.
    pub fn suits(law: &Law) -> bool {
        law.largest.finite().is_some_and(|size| size.ln() <= MAX_PLAIN_LOG_SIZE)
    }

    /// Makes a list, if the law suits one and the counts are plain floats.
    pub fn new(law: &Law, classes: &Classes) -> Option<Self> {
        (Self::suits(law) && classes.are_plain()).then(|| {
            let counts = classes.counts.iter().map(|count| count.to_f64()).collect();
            Self::pack(law, &classes.levels, classes.bounds(), counts)
        })
    }

    fn pack(law: &Law, levels: &[i64], bounds: Vec<(i64, i64)>, counts: Vec<f64>) -> Self {
        Self::pack_in(Layout::around(law, &bounds), levels, bounds, counts)
    }

    fn pack_in(layout: Layout, levels: &[i64], bounds: Vec<(i64, i64)>, counts: Vec<f64>) -> Self {
        let keys = layout.keys(levels);
        Self { stepper: step::stepper(&layout), packed: Packed { layout, bounds, keys, counts } }
    }

    /// Replaces the classes, unless their counts are not plain floats, and tells whether.
    pub fn refill(&mut self, law: &Law, classes: &Classes) -> bool {
        if !classes.are_plain() {
            return false;
        }
        let (bounds, Packed { layout, .. }) = (classes.bounds(), &self.packed);
        let counts = classes.counts.iter().map(|count| count.to_f64()).collect();
        if layout.holds(law, &bounds) {
            self.packed.keys = layout.keys(&classes.levels);
            (self.packed.bounds, self.packed.counts) = (bounds, counts);
        } else {
            *self = Self::pack(law, &classes.levels, bounds, counts);
        }
        true
    }

    /// Drops the cached kernels, as is needed when the mutation scheme changes.
    pub fn forget_kernels(&mut self) {
        self.stepper.forget_kernels();
    }

    pub fn size(&self) -> Wide {
        self.packed.counts.iter().sum::<f64>().into()
    }

    /// The sum of all individuals' fitnesses. Somebody must be viable.
    pub fn weight(&self, law: &Law, isa: Isa) -> Wide {
        self.stepper.weight(&self.packed, law, isa)
    }

    fn levels(&self) -> Vec<i64> {
        let keys = self.packed.keys.chunks(self.packed.layout.words);
        keys.flat_map(|key| self.packed.layout.fields.iter().map(|field| field.level(key)))
            .collect()
    }

    pub fn occupied(&self) -> usize {
        self.packed.counts.len()
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self, law: &Law) -> bool {
        let Some(curve) = &law.fitness.curve else { return true };
        self.packed.keys.chunks(self.packed.layout.words).any(|key| {
            let levels = self.packed.layout.fields.iter().map(|field| field.level(key));
            curve.at(law.fitness.terms.sum(levels)) > f64::NEG_INFINITY
        })
    }

    pub fn bounds(&self) -> &Bounds {
        &self.packed.bounds
    }

    pub fn classes(&self) -> Classes {
        let counts = self.packed.counts.iter().map(|&count| Wide::from(count)).collect();
        Classes { loci: self.packed.bounds.len(), levels: self.levels(), counts }
    }

    /// Makes the next generation, and returns the work it took. A generation can be long here, so
    /// it may be cancelled halfway; the list and the random stream are then as they were.
    /// Without `mates` it recombines with itself.
    pub fn step(
        &mut self,
        law: &Law,
        mates: Option<&Mates>,
        size: f64,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<u64> {
        let all = &mut [(0, 0); Law::MAX_LOCI][..law.loci];
        all.copy_from_slice(&self.packed.bounds);
        for mate in mates.iter().flat_map(|mates| &mates.strains) {
            widen(all, &mate.classes.bounds());
        }
        if !self.packed.layout.holds(law, all) {
            let (levels, Packed { bounds, counts, .. }) =
                (self.levels(), std::mem::take(&mut self.packed));
            *self = Self::pack_in(Layout::around(law, all), &levels, bounds, counts);
        }
        let mut stream = random.clone();
        let work = self.stepper.generation(
            &mut self.packed,
            (law, mates),
            size,
            isa,
            &mut stream,
            control,
        )?;
        *random = stream;
        Ok(work)
    }
}
