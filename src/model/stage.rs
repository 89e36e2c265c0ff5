//! What holds in one generation of a timeline, and in its reproduction into the next.

use super::routes::Routes;
use super::timeline::{Recipe, Timeline};
use super::track::{Cursor, Span, follow};
use crate::law::{Law, Size};
use std::sync::Arc;

/// The laws that each kind of group keeps, so that a periodic schedule builds each once.
const LAWS_KEPT: usize = 16;

#[derive(Debug)]
pub struct Stage {
    pub timeline: Arc<Timeline>,
    /// The generations in which all of this holds.
    span: Span,
    sizes: Vec<Cursor>,
    growths: Vec<Cursor>,
    terms: Vec<Cursor>,
    curves: Vec<Cursor>,
    mutations: Vec<Cursor>,
    rs: Vec<Cursor>,
    costs: Vec<Cursor>,
    migration: Cursor,
    routes: Arc<Routes>,
    /// For each kind, its latest laws with their values, the present one first.
    laws: Vec<Vec<(Recipe, Arc<Law>)>>,
}

impl Stage {
    pub fn new(timeline: Arc<Timeline>, generation: u64) -> Self {
        let (parts, cursors) = (&timeline.parts, |tracks| vec![Cursor::default(); tracks]);
        let migration = parts.migration.find(generation);
        let mut this = Self {
            span: Span::default(),
            sizes: cursors(parts.sizes.len()),
            growths: cursors(parts.growths.len()),
            terms: cursors(parts.terms.len()),
            curves: cursors(parts.curves.len()),
            mutations: cursors(parts.mutations.len()),
            rs: cursors(parts.rs.len()),
            costs: cursors(parts.costs.len()),
            migration,
            routes: timeline.routes(migration.value as usize),
            laws: vec![Vec::new(); timeline.kinds.len()],
            timeline,
        };
        this.go_to(generation);
        this
    }

    /// Goes forwards or backwards, and tells whether anything may have changed.
    pub fn go_to(&mut self, generation: u64) -> bool {
        if self.span.has(generation) {
            return false;
        }
        let parts = &self.timeline.parts;
        if !self.migration.span.has(generation) {
            self.migration = parts.migration.find(generation);
            self.routes = self.timeline.routes(self.migration.value as usize);
        }
        // The size that counts is the offspring's.
        let Span { from, until } = follow(&parts.sizes, &mut self.sizes, generation + 1);
        self.span = Span { from: from.saturating_sub(1), until: until - 1 }
            .and(follow(&parts.growths, &mut self.growths, generation))
            .and(follow(&parts.terms, &mut self.terms, generation))
            .and(follow(&parts.curves, &mut self.curves, generation))
            .and(follow(&parts.mutations, &mut self.mutations, generation))
            .and(follow(&parts.rs, &mut self.rs, generation))
            .and(follow(&parts.costs, &mut self.costs, generation))
            .and(self.migration.span);

        for (index, (kind, laws)) in self.timeline.kinds.iter().zip(&mut self.laws).enumerate() {
            let values = Recipe {
                terms: self.terms[kind.terms].value as usize,
                curve: self.curves[kind.curve].value as usize,
                mutation: self.mutations[kind.mutation].value as usize,
                r: self.rs[kind.r].value as usize,
            };
            match laws.iter().position(|known| known.0 == values) {
                Some(place) => laws.swap(0, place),
                None => {
                    laws.truncate(LAWS_KEPT - 1);
                    laws.insert(0, (values, self.timeline.law(index, values)));
                }
            }
        }
        true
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
        &self.laws[self.timeline.kind_of(group)][0].1
    }

    /// The law of each kind.
    pub fn laws(&self) -> impl ExactSizeIterator<Item = &Law> {
        self.laws.iter().map(|laws| &*laws[0].1)
    }

    /// The deme's size in the next generation, or with growth its ceiling.
    #[inline]
    pub fn size(&self, deme: u32) -> Size {
        let parts = &self.timeline.parts;
        parts.demes[deme as usize].size.map_or(Size::Infinite, |track| {
            Size::Finite(parts.sizes[track].values[self.sizes[track].value as usize])
        })
    }

    #[inline]
    pub fn growth(&self, deme: u32) -> Option<f64> {
        let parts = &self.timeline.parts;
        let track = parts.demes[deme as usize].growth?;
        Some(parts.growths[track].values[self.growths[track].value as usize])
    }

    #[inline]
    pub fn cost(&self, strain: u32) -> f64 {
        let parts = &self.timeline.parts;
        let track = parts.strains[strain as usize].cost;
        parts.costs[track].values[self.costs[track].value as usize]
    }

    #[inline]
    pub fn routes(&self) -> &Routes {
        &self.routes
    }
}
