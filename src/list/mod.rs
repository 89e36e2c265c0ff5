//! A population as a list of its occupied classes: the form for many loci or scattered levels.

mod brood;
mod kernels;
mod key;
mod pairs;
mod parents;
mod pool;
mod step;
mod sums;

use crate::classes::{Bounds, Classes};
use crate::control::Control;
use crate::error::Result;
use crate::model::Model;
use crate::random::Random;
use crate::simd::Isa;
use crate::wide::{MAX_PLAIN_LOG_SIZE, Wide};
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
    /// Whether the model's sizes are plain floats, as the list needs.
    pub fn suits(model: &Model) -> bool {
        model.largest_size().is_some_and(|size| size.ln() <= MAX_PLAIN_LOG_SIZE)
    }

    /// `None` unless the model suits a list and the counts are plain floats.
    pub fn new(model: &Model, classes: &Classes) -> Option<Self> {
        (Self::suits(model) && classes.are_plain()).then(|| {
            let counts = classes.counts.iter().map(|count| count.to_f64()).collect();
            Self::pack(model, &classes.levels, classes.bounds(), counts)
        })
    }

    fn pack(model: &Model, levels: &[i64], bounds: Vec<(i64, i64)>, counts: Vec<f64>) -> Self {
        let layout = Layout::around(model, &bounds);
        let mut keys = vec![0; counts.len() * layout.words];
        for (key, levels) in keys.chunks_mut(layout.words).zip(levels.chunks(model.loci)) {
            layout.fields.iter().zip(levels).for_each(|(field, &level)| field.put(key, level));
        }
        Self { stepper: step::stepper(&layout), packed: Packed { layout, bounds, keys, counts } }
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
    pub fn any_viable(&self, model: &Model) -> bool {
        let Some(curve) = &model.fitness.curve else { return true };
        self.packed.keys.chunks(self.packed.layout.words).any(|key| {
            let levels = self.packed.layout.fields.iter().map(|field| field.level(key));
            curve.at(model.fitness.terms.sum(levels)) > f64::NEG_INFINITY
        })
    }

    pub fn bounds(&self) -> &Bounds {
        &self.packed.bounds
    }

    pub fn classes(&self) -> Classes {
        let counts = self.packed.counts.iter().map(|&count| Wide::from(count)).collect();
        Classes { loci: self.packed.bounds.len(), levels: self.levels(), counts }
    }

    /// Makes the next generation, and returns the work it took. A generation can be long here, so it
    /// may be cancelled halfway; the list and the random stream are then as they were.
    pub fn step(
        &mut self,
        model: &Model,
        size: f64,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<u64> {
        if !self.packed.layout.holds(model, &self.packed.bounds) {
            let (levels, Packed { bounds, counts, .. }) =
                (self.levels(), std::mem::take(&mut self.packed));
            *self = Self::pack(model, &levels, bounds, counts);
        }
        let mut stream = random.clone();
        let work =
            self.stepper.generation(&mut self.packed, model, size, isa, &mut stream, control)?;
        *random = stream;
        Ok(work)
    }
}
