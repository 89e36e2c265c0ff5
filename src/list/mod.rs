//! A population as a list of its occupied classes: the form for many loci or scattered levels.

mod brood;
mod key;
mod pairs;
mod pool;
mod step;

use crate::classes::{Bounds, Classes};
use crate::control::{Control, Lease};
use crate::error::Result;
use crate::model::Model;
use crate::random::Random;
use crate::sample::Sampler;
use crate::simd::Isa;
use crate::wide::{MAX_PLAIN_LOG_SIZE, Wide};
use key::Layout;

/// The order of the classes is part of the state: it decides which random numbers each gets.
#[derive(Debug, Default)]
pub struct List {
    layout: Layout,
    bounds: Vec<(i64, i64)>,
    /// The keys of all classes, end to end.
    keys: Vec<u64>,
    counts: Vec<f64>,
    sampler: Sampler,
    lease: Lease,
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
            let mut list = Self { counts, bounds: classes.bounds(), ..Self::default() };
            list.pack(model, &classes.levels);
            list
        })
    }

    fn pack(&mut self, model: &Model, levels: &[i64]) {
        self.layout = Layout::around(model, &self.bounds);
        self.keys = vec![0; self.counts.len() * self.layout.words];
        for (key, levels) in self.keys.chunks_mut(self.layout.words).zip(levels.chunks(model.loci))
        {
            self.layout.fields.iter().zip(levels).for_each(|(field, &level)| field.put(key, level));
        }
    }

    fn levels(&self) -> Vec<i64> {
        let keys = self.keys.chunks(self.layout.words);
        keys.flat_map(|key| self.layout.fields.iter().map(|field| field.level(key))).collect()
    }

    pub fn occupied(&self) -> usize {
        self.counts.len()
    }

    /// Whether any class can have offspring.
    pub fn any_viable(&self, model: &Model) -> bool {
        let Some(curve) = &model.fitness.curve else { return true };
        self.keys.chunks(self.layout.words).any(|key| {
            let levels = self.layout.fields.iter().map(|field| field.level(key));
            curve.at(model.fitness.terms.sum(levels)) > f64::NEG_INFINITY
        })
    }

    pub fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    pub fn classes(&self) -> Classes {
        let counts = self.counts.iter().map(|&count| Wide::from(count)).collect();
        Classes { loci: self.bounds.len(), levels: self.levels(), counts }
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
        if !self.layout.holds(model, &self.bounds) {
            self.pack(model, &self.levels());
        }
        let generation = match self.layout.words {
            1 => step::generation::<1>,
            2 => step::generation::<2>,
            4 => step::generation::<4>,
            _ => step::generation::<{ Model::MAX_LOCI }>,
        };
        let mut stream = random.clone();
        let work = generation(self, model, size, isa, &mut stream, control)?;
        *random = stream;
        for (field, bounds) in self.layout.fields.iter().zip(&mut self.bounds) {
            let levels = self.keys.chunks_exact(self.layout.words).map(|key| field.level(key));
            *bounds = levels.fold((i64::MAX, i64::MIN), |(low, high), n| (low.min(n), high.max(n)));
        }
        Ok(work)
    }
}
