//! Groups side by side in a table. Each strain has a row for each class that it has anywhere, and a
//! column for each deme. Every step then runs on eight groups at a time, each under its own law.
//!
//! Nobody migrates or switches here. Each deme's expected counts are mixed from those of its sources
//! before the one draw over all its strains, which is the same distribution.
//!
//! The table needs all of these. Otherwise the groups stay separate, and are looked at again every
//! 32 generations.
//!
//! - Plain floats. The demes' N sum to at most 1e40, and no rate of migration is positive but below
//!   1e-100. A strain's viable classes lie within 300 of each other in ln fitness. With growth, no
//!   deme expects under 1e-150 of the offspring of another, unless it expects none.
//! - Few classes. The levels that offspring can have, rounded up to a power of two at each locus,
//!   give at most 2^21 classes over all strains.
//! - A gain in time, as `cost.rs` estimates it. There is none where most cells would be empty: from
//!   about five recombining loci, or if most demes are empty or have drifted far apart.

mod breeding;
mod cost;
mod mates;
mod observe;
mod rows;
mod selection;
mod step;

use crate::control::{Budget, Reservation};
use crate::error::Result;
use crate::model::Epoch;
use crate::model::classes::{Classes, ClassesByGroup};
use crate::numeric::simd::*;
use crate::random::multinomial::ColumnSampler;
use rows::Keys;
use std::collections::BTreeMap;

/// Up to this size, no frequency that matters can underflow. See `selection`.
const LARGEST_SIZE: f64 = 1e40;

#[derive(Debug, Default)]
pub struct DemeTable {
    strains: Vec<Strain>,
    /// The vectors in a row.
    width: usize,
    /// The groups that have anybody, and the sum of their classes.
    groups: usize,
    classes: usize,
    // The rest is working memory.
    keys: Keys,
    /// The most rows that the next generation can fill, and its class updates.
    rows: f64,
    work: f64,
    demes: step::Demes,
    supplies: selection::Supplies,
    offspring: breeding::Offspring,
    drawn: Vec<Block>,
    occupied: Vec<u64>,
    sampler: ColumnSampler,
    reservation: Reservation,
}

/// The groups of one strain.
#[derive(Debug, Default)]
struct Strain {
    number: u32,
    counts: Counts,
    kinds: Kinds,
    // The rest is working memory.
    weights: selection::Weights,
    /// Each group's part of its deme's supply.
    shares: Vec<Block>,
    rates: breeding::Rates,
}

impl Strain {
    #[inline(always)]
    fn is_present(&self) -> bool {
        !self.counts.levels.is_empty()
    }
}

#[derive(Debug, Default)]
struct Counts {
    loci: usize,
    width: usize,
    /// Those of the rows end to end, in lexical order.
    levels: Vec<i64>,
    cells: Vec<Block>,
}

impl Counts {
    fn len(&self) -> usize {
        self.levels.len() / self.loci
    }

    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = (&[i64], &[Block])> {
        self.levels.chunks_exact(self.loci).zip(self.cells.chunks_exact(self.width))
    }

    /// The classes that `deme` has.
    fn of_deme(&self, deme: usize) -> impl Iterator<Item = (&[i64], f64)> {
        self.rows().map(move |(levels, row)| (levels, flat(row)[deme])).filter(|one| one.1 > 0.0)
    }
}

/// The lowest and the highest level that `strains` have at `locus`.
fn span(strains: &[Strain], locus: usize) -> (i64, i64) {
    let rows = strains.iter().flat_map(|one| one.counts.levels.chunks_exact(one.counts.loci));
    rows.fold((i64::MAX, i64::MIN), |(low, high), row| (low.min(row[locus]), high.max(row[locus])))
}

/// The kinds among one strain's groups. What follows from a law is worked out once for each.
#[derive(Debug, Default)]
struct Kinds {
    /// A group of each kind, and each deme's place in that list.
    groups: Vec<u32>,
    by_deme: Vec<[usize; LANES]>,
}

impl Kinds {
    fn of(epoch: &Epoch, strain: u32, width: usize) -> Self {
        let (mut groups, mut by_deme) = (Vec::new(), vec![[0; LANES]; width]);
        let mut known = BTreeMap::new();
        for (deme, place) in (0..epoch.model.demes()).zip(by_deme.as_flattened_mut()) {
            let group = deme * epoch.model.strains() + strain;
            *place = *known.entry(epoch.model.kind_of(group)).or_insert_with(|| {
                groups.push(group);
                groups.len() - 1
            });
        }
        Self { groups, by_deme }
    }

    /// Gives each deme the value of its kind.
    fn row(&self, values: &[f64]) -> Vec<Block> {
        self.by_deme.iter().map(|kinds| Block(kinds.map(|kind| values[kind]))).collect()
    }

    /// One vector of that row.
    #[inline(always)]
    fn vector<S: Simd>(&self, simd: S, values: &[f64], vector: usize) -> Floats<S> {
        match values {
            &[only] => splat(simd, only),
            _ => Floats::from_fn(simd, |lane| values[self.by_deme[vector][lane]]),
        }
    }
}

impl DemeTable {
    /// Whether the groups may share a deme table in the present generation.
    pub fn suits(epoch: &Epoch) -> bool {
        let (law, routes) = (epoch.law(0), epoch.routes());
        epoch.model.demes() > 1
            && law.force_list.is_none()
            && law.largest.finite().is_some_and(|size| size.to_f64() <= LARGEST_SIZE)
            && routes.moderate
    }

    /// Makes a table of `by_group`, if its counts are whole individuals and its `cost` is at most
    /// `most`.
    pub fn gather(
        epoch: &Epoch,
        by_group: &ClassesByGroup,
        most: f64,
        budget: &Budget,
    ) -> Result<Option<Box<Self>>> {
        let (strains, loci) = (epoch.model.strains(), epoch.model.loci());
        let all =
            || by_group.iter().flat_map(|(&group, own)| own.iter().map(move |one| (group, one)));
        // Even a strain that has nobody costs the table a hundredth of a separate group.
        if f64::from(strains) > 100.0 * most * by_group.len() as f64 {
            return Ok(None);
        }
        let mut this = Box::<Self>::default();
        this.keys.fit(epoch.law(0), strains, |locus| {
            let spans = by_group.values().map(|classes| classes.span(locus));
            spans.fold((i64::MAX, i64::MIN), |all, one| (all.0.min(one.0), all.1.max(one.1)))
        });
        let are_whole = all().all(|(_, (_, n))| n.is_whole() && n.to_f64() <= 2.0 * LARGEST_SIZE);
        if !are_whole || this.keys.count == usize::MAX {
            return Ok(None);
        }
        let mut rows =
            Vec::from_iter(all().map(|(group, one)| this.keys.of(group % strains, one.0)));
        let width = (epoch.model.demes() as usize).div_ceil(LANES);
        (this.width, this.groups, this.classes) = (width, by_group.len(), rows.len());
        rows.sort_unstable();
        rows.dedup();
        let counts = || Counts { loci, width, ..Counts::default() };
        let strain = |number| Strain { number, counts: counts(), ..Strain::default() };
        this.strains = (0..strains).map(strain).collect();
        for &key in &rows {
            let levels = (0..loci).map(|locus| this.keys.level(key, locus));
            this.strains[this.keys.strain(key)].counts.levels.extend(levels);
        }
        if this.cost(epoch) > most {
            return Ok(None);
        }

        this.reserve(rows.len() as f64, 0, budget)?;
        for Strain { number, counts, kinds, .. } in &mut this.strains {
            counts.cells.resize(counts.len() * width, Block::default());
            *kinds = Kinds::of(epoch, *number, width);
        }
        let place = |key: usize| rows.partition_point(|&other| other < key);
        for (group, (levels, count)) in all() {
            let (deme, strain) = ((group / strains) as usize, group % strains);
            let row = place(this.keys.of(strain, levels)) - place(this.keys.first(strain));
            let cells = &mut this.strains[strain as usize].counts.cells[row * width..];
            flat_mut(cells)[deme] = count.to_f64();
        }
        Ok(Some(this))
    }

    /// Reserves the memory for so many rows and keys.
    fn reserve(&mut self, rows: f64, keys: usize, budget: &Budget) -> Result<()> {
        // A cell has its count, weight and draw, and a place in up to eight sets of offspring, each
        // with an index by key. A strain has a few rows of rates.
        let cells = (rows + 2.0 * self.strains.len() as f64) * (self.width * LANES) as f64;
        let bytes = 88.0 * cells + 32.0 * keys as f64 + ColumnSampler::BYTES_PER_ROW * rows;
        self.reservation.grow(budget, 0.0, bytes).map_err(|_| super::too_large(bytes, budget))
    }

    fn present(&self) -> impl Iterator<Item = &Strain> {
        self.strains.iter().filter(|strain| strain.is_present())
    }

    /// The strains that have anybody.
    pub fn strains_present(&self) -> impl Iterator<Item = u32> {
        self.present().map(|strain| strain.number)
    }

    /// Lists the classes of each group, unless the list would not fit.
    pub fn by_group_within(&self, budget: &Budget) -> Result<ClassesByGroup> {
        Classes::check_room(self.strains[0].counts.loci, self.classes, budget)?;
        Ok(self.by_group())
    }

    pub fn by_group(&self) -> ClassesByGroup {
        let own = |deme: usize, Strain { number, counts, .. }: &Strain| {
            let mut classes = Classes::new(counts.loci);
            counts.of_deme(deme).for_each(|(levels, count)| classes.push(levels, count.into()));
            ((deme * self.strains.len()) as u32 + number, classes)
        };
        let groups =
            (0..self.width * LANES).flat_map(|deme| self.present().map(move |one| own(deme, one)));
        groups.filter(|(_, classes)| !classes.counts.is_empty()).collect()
    }

    pub fn any_viable(&self, epoch: &Epoch) -> bool {
        self.present().any(|Strain { number, counts, .. }| {
            counts.rows().any(|(levels, row)| {
                let groups = (*number..).step_by(self.strains.len());
                let mut cells = flat(row).iter().zip(groups);
                cells.any(|(&count, group)| {
                    count > 0.0 && epoch.law(group).fitness.is_viable(levels)
                })
            })
        })
    }
}
