//! The laws, sizes and migration that hold in one generation, and in its reproduction into the
//! next.

use super::migration::Routes;
use super::timeline::{LawIndices, Part, Timeline};
use super::track::{Cursor, Span, Track};
use crate::model::law::{Law, Size};
use std::sync::Arc;

/// The laws that each kind of group keeps, so that a periodic schedule builds each once.
const LAWS_KEPT: usize = 16;

type KnownLaws = Vec<(LawIndices, Arc<Law>)>;

#[derive(Debug)]
pub struct Epoch {
    pub timeline: Arc<Timeline>,
    /// The generations in which all of this holds.
    span: Span,
    /// For each part and each of its tracks, the index of the value that holds.
    values: [Vec<u32>; 8],
    /// One for each track that changes.
    cursors: Vec<Cursor>,
    routes: Arc<Routes>,
    /// For each kind, its latest laws with their values, and which is the present one.
    laws: Vec<(usize, KnownLaws)>,
}

/// The generations by which a track is read ahead. The size that counts is that of the offspring.
fn ahead(part: Part) -> u64 {
    (part == Part::Size).into()
}

impl Epoch {
    pub fn new(timeline: Arc<Timeline>, generation: u64) -> Self {
        fn first<T>(tracks: &[Track<T>]) -> Vec<u32> {
            tracks.iter().map(|track| track.find(0).value).collect()
        }
        let parts = &timeline.parts;
        let migration = first(std::slice::from_ref(&parts.migration));
        let mut this = Self {
            span: Span::default(),
            routes: timeline.routes(migration[0] as usize),
            values: [
                first(&parts.sizes),
                first(&parts.growths),
                first(&parts.terms),
                first(&parts.curves),
                first(&parts.mutations),
                first(&parts.rs),
                first(&parts.costs),
                migration,
            ],
            cursors: timeline.changing.iter().map(|(.., track)| track.find(0)).collect(),
            laws: vec![Default::default(); timeline.kinds.len()],
            timeline,
        };
        this.go_to(generation);
        this
    }

    /// Goes forwards or backwards, and tells whether anything may have changed.
    #[inline]
    pub fn go_to(&mut self, generation: u64) -> bool {
        if self.span.has(generation) {
            return false;
        }
        let Self { timeline, span, values, cursors, routes, laws } = self;
        *span = Span::ALWAYS;
        for ((part, index, track), cursor) in timeline.changing.iter().zip(cursors) {
            track.follow(cursor, generation + ahead(*part));
            let Span { from, until } = cursor.span;
            *span = span
                .and(Span { from: from.saturating_sub(ahead(*part)), until: until - ahead(*part) });
            let before = std::mem::replace(&mut values[*part as usize][*index], cursor.value);
            if *part == Part::Migration && before != cursor.value {
                *routes = timeline.routes(cursor.value as usize);
            }
        }

        let value = |part: Part, track: usize| values[part as usize][track] as usize;
        for (index, (kind, (present, known))) in timeline.kinds.iter().zip(laws).enumerate() {
            let wanted = LawIndices {
                terms: value(Part::Terms, kind.terms),
                curve: value(Part::Curve, kind.curve),
                mutation: value(Part::Mutation, kind.mutation),
                r: value(Part::R, kind.r),
            };
            *present = known.iter().position(|known| known.0 == wanted).unwrap_or_else(|| {
                known.truncate(LAWS_KEPT - 1);
                known.insert(0, (wanted, timeline.law(index, wanted)));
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
        let (present, known) = &self.laws[self.timeline.kind_of(group)];
        &known[*present].1
    }

    /// The law of each kind.
    pub fn laws(&self) -> impl ExactSizeIterator<Item = &Law> {
        self.laws.iter().map(|(present, known)| &*known[*present].1)
    }

    /// The deme's size in the next generation, or with growth its ceiling.
    #[inline]
    pub fn size(&self, deme: u32) -> Size {
        let parts = &self.timeline.parts;
        parts.demes[deme as usize].size.map_or(Size::Infinite, |track| {
            Size::Finite(*self.value(Part::Size, &parts.sizes, track))
        })
    }

    #[inline]
    pub fn growth(&self, deme: u32) -> Option<f64> {
        let parts = &self.timeline.parts;
        let track = parts.demes[deme as usize].growth?;
        Some(*self.value(Part::Growth, &parts.growths, track))
    }

    #[inline]
    pub fn cost(&self, strain: u32) -> f64 {
        let parts = &self.timeline.parts;
        let track = parts.strains[strain as usize].cost;
        *self.value(Part::Cost, &parts.costs, track)
    }

    #[inline]
    pub fn routes(&self) -> &Routes {
        &self.routes
    }
}
