//! The laws, sizes and migration that hold in one generation, and in its reproduction into the
//! next.

use super::Model;
use super::migration::{Migration, Routes};
use super::payoffs::Payoffs;
use super::timeline::{Cycle, LawIndices, Part};
use super::track::{Cursor, Span, Track};
use crate::model::law::{Law, Size};
use std::sync::{Arc, LazyLock};

/// The laws that each kind of group keeps, so that a periodic schedule builds each once.
const LAWS_KEPT: usize = 16;

type KnownLaws = Vec<(LawIndices, Arc<Law>)>;

#[derive(Debug)]
pub struct Epoch {
    pub model: Arc<Model>,
    generation: u64,
    /// The generations in which all of this holds.
    span: Span,
    /// For each part and each of its tracks, the index of the value that holds.
    values: [Vec<u32>; 9],
    /// One for each track that changes.
    cursors: Vec<Cursor>,
    /// `None` if there is one deme.
    routes: Option<Arc<Routes>>,
    /// For each kind, its latest laws with their values, and which is the present one.
    laws: Vec<(usize, KnownLaws)>,
}

/// The generations by which a track is read ahead. The size that counts is that of the offspring.
fn ahead(part: Part) -> u64 {
    (part == Part::Size).into()
}

impl Epoch {
    pub fn new(model: Arc<Model>, generation: u64) -> Self {
        fn first<T>(tracks: &[Track<T>]) -> Vec<u32> {
            tracks.iter().map(|track| track.find(0).value).collect()
        }
        let timeline = &model.timeline;
        let migration = first(std::slice::from_ref(&timeline.migration));
        let mut this = Self {
            generation,
            span: Span::default(),
            routes: model.routes(migration[0] as usize),
            values: [
                first(&timeline.sizes),
                first(&timeline.growths),
                first(&timeline.terms),
                first(&timeline.curves),
                first(&timeline.mutations),
                first(&timeline.rs),
                first(&timeline.costs),
                migration,
                first(std::slice::from_ref(&timeline.payoffs)),
            ],
            cursors: model.changing.iter().map(|(.., track)| track.find(0)).collect(),
            laws: vec![Default::default(); model.kinds.len()],
            model,
        };
        this.go_to(generation);
        this
    }

    /// Goes forwards or backwards, and tells whether anything may have changed.
    #[inline]
    pub fn go_to(&mut self, generation: u64) -> bool {
        self.generation = generation;
        if self.span.has(generation) {
            return false;
        }
        let Self { model, span, values, cursors, routes, laws, .. } = self;
        *span = Span::ALWAYS;
        for ((part, index, track), cursor) in model.changing.iter().zip(cursors) {
            track.follow(cursor, generation + ahead(*part));
            let Span { from, until } = cursor.span;
            *span = span
                .and(Span { from: from.saturating_sub(ahead(*part)), until: until - ahead(*part) });
            let before = std::mem::replace(&mut values[*part as usize][*index], cursor.value);
            if *part == Part::Migration && before != cursor.value {
                *routes = model.routes(cursor.value as usize);
            }
        }

        let value = |part: Part, track: usize| values[part as usize][track] as usize;
        for (index, (kind, (present, known))) in model.kinds.iter().zip(laws).enumerate() {
            let wanted = LawIndices {
                terms: value(Part::Terms, kind.terms),
                curve: value(Part::Curve, kind.curve),
                mutation: value(Part::Mutation, kind.mutation),
                r: value(Part::R, kind.r),
            };
            *present = known.iter().position(|known| known.0 == wanted).unwrap_or_else(|| {
                known.truncate(LAWS_KEPT - 1);
                known.insert(0, (wanted, model.law(index, wanted)));
                0
            });
        }
        true
    }

    #[inline]
    fn value<'a, T>(&self, part: Part, tracks: &'a [Track<T>], track: usize) -> &'a T {
        &tracks[track].values[self.values[part as usize][track] as usize]
    }

    /// The first generation in which all of this held.
    pub fn since(&self) -> u64 {
        self.span.from
    }

    /// The next generation in which something changes.
    pub fn until(&self) -> u64 {
        self.span.until
    }

    #[inline]
    pub fn law(&self, group: u32) -> &Arc<Law> {
        let (present, known) = &self.laws[self.model.kind_of(group)];
        &known[*present].1
    }

    /// The law of each kind.
    pub fn laws(&self) -> impl ExactSizeIterator<Item = &Law> {
        self.laws.iter().map(|(present, known)| &*known[*present].1)
    }

    /// The deme's size in the next generation, or with growth its ceiling.
    #[inline]
    pub fn size(&self, deme: u32) -> Size {
        if self.model.is_infinite() {
            return Size::Infinite;
        }
        Size::Finite(self.sizes(deme).at(self.generation + 1))
    }

    /// A finite deme's sizes from the next generation up to the generation `until`.
    #[inline]
    pub fn sizes(&self, deme: u32) -> &Cycle {
        let timeline = &self.model.timeline;
        self.value(Part::Size, &timeline.sizes, timeline.demes[deme as usize].size)
    }

    #[inline]
    pub fn growth(&self, deme: u32) -> Option<f64> {
        let timeline = &self.model.timeline;
        let track = timeline.demes[deme as usize].growth;
        self.model.grows().then(|| *self.value(Part::Growth, &timeline.growths, track))
    }

    #[inline]
    pub fn cost(&self, strain: u32) -> f64 {
        let timeline = &self.model.timeline;
        let track = timeline.strains[strain as usize].cost;
        *self.value(Part::Cost, &timeline.costs, track)
    }

    #[inline]
    pub fn payoffs(&self) -> &Payoffs {
        self.value(Part::Payoffs, std::slice::from_ref(&self.model.timeline.payoffs), 0)
    }

    #[inline]
    pub fn routes(&self) -> &Routes {
        static ALONE: LazyLock<Routes> =
            LazyLock::new(|| Routes::new(&Migration::Islands(0.0), 1, false));
        self.routes.as_deref().unwrap_or_else(|| &ALONE)
    }
}
