//! The backward pass through clones, whose births are on record.
//!
//! A newborn's parents, split and mutations are known. Within a clone individuals are exchangeable,
//! so a line's parent is any of its parent clone's individuals, and lines that pick the same merge.

use super::Sample;
use super::genealogy::{Genealogy, Individual};
use super::hits::{GenomeCopy, HitRecorder, HitScheme};
use super::lineages::{Lineage, Lineages};
use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::forward::clones::births::{Births, Copies};
use crate::forward::clones::splits::{Splits, has};
use crate::model::Model;
use crate::population::cohorts::{Cohort, MOST_LOCI_WITH_LEVELS};
use crate::random::{Categorical, Random};
use std::collections::BTreeSet;

/// A lineage, and which individual it is.
#[derive(Clone, Copy)]
struct Line {
    clone: u32,
    lineage: Lineage,
    /// Its number within the clone.
    individual: f64,
}

impl Line {
    fn key(&self) -> (u32, u64) {
        (self.clone, self.individual.to_bits())
    }
}

pub struct Pedigree<'a> {
    model: &'a Model,
    splits: Option<Splits>,
    /// The samples yet to be drawn, the earliest first.
    samples: &'a [Sample],
    lineages: Lineages,
    hits: HitRecorder<'a>,
    /// Those of the generation at hand, and then those of their parents.
    lines: Vec<Line>,
    parents: Vec<Line>,
    masks: Vec<u64>,
    levels: Levels,
    random: Random,
}

/// The levels of the clone that was asked for last.
struct Levels {
    of: Option<(u64, u32)>,
    levels: Vec<i64>,
}

impl Levels {
    /// With many loci, only a `sample` gets its levels.
    fn individual(&mut self, cohort: &Cohort, clone: u32, sample: bool) -> Individual<'_> {
        let (generation, group) = (cohort.generation, cohort.group_of(clone));
        let wanted = sample || self.levels.len() <= MOST_LOCI_WITH_LEVELS;
        let Some(genomes) = cohort.genomes.as_ref().filter(|_| wanted) else {
            return Individual { generation, group, levels: &[] };
        };
        if self.of.replace((generation, clone)) != self.of {
            genomes.levels(clone as usize, &mut self.levels);
        }
        Individual { generation, group, levels: &self.levels }
    }
}

/// Finds each clone's individuals in a record, for clones that come in rising order.
struct Counter<'a> {
    births: &'a Births,
    next: usize,
}

impl<'a> Counter<'a> {
    /// The copies that make up `clone`. A newborn has none.
    #[inline]
    fn copies(&mut self, clone: u32) -> &'a [Copies] {
        let all = &self.births.copies;
        // Every clone before it in its group has an entry at least.
        while let Some(passed) = all.get(self.next).filter(|passed| passed.clone < clone) {
            let ahead = self.next + (clone - passed.clone) as usize;
            self.next = match all.get(ahead - 1) {
                Some(last) if last.clone < clone => ahead,
                _ => self.next + all[self.next..].partition_point(|one| one.clone < clone),
            };
        }
        let rest = &all[self.next..];
        &rest[..rest.iter().take_while(|one| one.clone == clone).count()]
    }

    #[inline]
    fn count(&mut self, clone: u32) -> f64 {
        self.copies(clone).iter().map(|one| one.count).reduce(|a, b| a + b).unwrap_or(1.0)
    }
}

impl<'a> Pedigree<'a> {
    /// Begins a pass. The first cohort must be that of the last of `samples`.
    pub fn new(
        model: &'a Model,
        samples: &'a [Sample],
        hits: Option<&'a HitScheme>,
        locus_length: u64,
        random: Random,
    ) -> Self {
        Self {
            model,
            splits: Splits::of(model),
            samples,
            lineages: Lineages::new(model.loci(), locus_length),
            hits: HitRecorder::new(hits),
            lines: Vec::new(),
            parents: Vec::new(),
            masks: Vec::new(),
            levels: Levels { of: None, levels: vec![0; model.loci()] },
            random,
        }
    }

    /// Takes the generation before the last one shown.
    pub fn enter(&mut self, cohort: &Cohort, control: &mut Control) -> Result<()> {
        self.coalesce(cohort);
        self.sample(cohort, control)?;
        if cohort.generation > 0 {
            self.find_parents(cohort, control)?;
        } else {
            for line in &self.lines {
                self.lineages
                    .add_node(line.lineage, self.levels.individual(cohort, line.clone, false));
                self.lineages.reserve(0, control)?;
            }
        }
        self.lineages.reserve(cohort.generation, control)?;
        control.tick(0, 32 * self.lines.len() as u64)
    }

    /// The record, and a reservation that covers it.
    pub fn finish(self, control: &Control) -> Result<(Genealogy, Reservation)> {
        self.lineages.finish(control)
    }

    /// Lets each of `parents` pick an individual of its clone, and merges those that pick the same.
    fn coalesce(&mut self, cohort: &Cohort) {
        let Self { lines, parents, lineages, levels, random, .. } = self;
        sort_by_clone(parents, lines, cohort.len());
        let mut counter = Counter { births: &cohort.births, next: 0 };
        for same in lines.chunk_by_mut(|a, b| a.clone == b.clone) {
            let count = counter.count(same[0].clone);
            if count > 1.0 {
                same.iter_mut()
                    .for_each(|line| line.individual = (random.uniform() * count).floor());
                same.sort_unstable_by_key(|line| (line.individual.to_bits(), line.lineage));
            }
        }
        lines.dedup_by(|other, line| {
            let same = other.key() == line.key();
            if same {
                lineages.merge(
                    line.lineage,
                    other.lineage,
                    levels.individual(cohort, line.clone, false),
                );
            }
            same
        });
        parents.clear();
    }

    /// Draws the generation's samples without replacement, if it has any.
    fn sample(&mut self, cohort: &Cohort, control: &mut Control) -> Result<()> {
        let first = self.samples.partition_point(|sample| sample.generation < cohort.generation);
        let (present, known, strains);
        ((self.samples, present), known, strains) =
            (self.samples.split_at(first), self.lines.len(), self.model.strains());
        for sample in present {
            let groups = sample.groups(strains);
            let mut counter = Counter { births: &cohort.births, next: 0 };
            let clones = Categorical::of(cohort.of_groups(groups).map(|clone| {
                let count = counter.count(clone);
                ((clone, count), count)
            }));
            let mut drawn = BTreeSet::new();
            while (drawn.len() as u64) < sample.count {
                control.tick(0, 64)?;
                let (clone, count) = clones.draw(&mut self.random);
                let individual = (self.random.uniform() * count).floor();
                let mut line = Line { clone, lineage: 0, individual };
                if !drawn.insert(line.key()) {
                    continue;
                }
                if let Ok(place) = self.lines[..known].binary_search_by_key(&line.key(), Line::key)
                {
                    line = self.lines[place];
                } else {
                    line.lineage = self.lineages.open();
                    self.lines.push(line);
                }
                self.lineages.sample(line.lineage, self.levels.individual(cohort, clone, true));
                self.lineages.reserve(cohort.generation, control)?;
            }
        }
        if self.lines.len() > known {
            self.lines.sort_by_key(Line::key);
        }
        Ok(())
    }

    /// Fills `parents` with the clones from which the lines have their loci.
    fn find_parents(&mut self, cohort: &Cohort, control: &mut Control) -> Result<()> {
        let Self { splits, lines, parents, lineages, hits, masks, random, .. } = self;
        let births = &cohort.births;
        let (mut counter, mut batches, mut changes) =
            (Counter { births, next: 0 }, &births.batches[..], &births.changes[..]);
        let mut masked = None;
        let mut add = |lineage, clone| parents.push(Line { clone, lineage, individual: 0.0 });
        let copy_of = |lineage, parent| {
            let (group, generation) = (cohort.group_of_parent(parent), cohort.generation);
            GenomeCopy { lineage, group, generation, proposed: false }
        };
        for &Line { clone, lineage, mut individual } in &*lines {
            while batches.first().is_some_and(|batch| batch.clones.end <= clone) {
                batches = &batches[1..];
            }
            let Some(batch) = batches.first().filter(|batch| batch.clones.start <= clone) else {
                let copies = counter.copies(clone);
                let passed = copies[..copies.len() - 1].iter().take_while(|copy| {
                    individual -= copy.count;
                    individual >= 0.0
                });
                let parent = copies[passed.count()].parent;
                if hits.has_scheme() {
                    hits.record(copy_of(lineage, parent), |_| true, [], lineages, random, control)?;
                }
                add(lineage, parent);
                continue;
            };
            while changes.first().is_some_and(|change| change.clone < clone) {
                changes = &changes[1..];
            }
            let own = changes.iter().take_while(|change| change.clone == clone);
            let mut own = own.map(|change| (change.locus as usize, change.step));
            let newborn = (clone - batch.clones.start) as usize;
            let givers = &births.parents[batch.parents + newborn * batch.each..][..batch.each];
            let mask = splits.as_ref().zip(batch.seed.as_ref()).map(|(splits, seed)| {
                if masked.replace(batch.clones.start) != masked {
                    splits.draw(seed, batch.clones.len(), masks);
                }
                &masks[newborn * splits.words()..]
            });
            let (left, right) = lineages.span(lineage);
            if hits.has_scheme() {
                let giver_of =
                    |locus| mask.map_or(locus % batch.each, |mask| has(mask, locus).into());
                for giver in if batch.each > 2 { left..right } else { 0..batch.each } {
                    let (copy, given) = (copy_of(lineage, givers[giver]), |l| giver_of(l) == giver);
                    let changes = own.clone().filter(|change| given(change.0));
                    hits.record(copy, given, changes, lineages, random, control)?;
                }
            } else {
                own.try_for_each(|(locus, by)| {
                    lineages.mutate(lineage, locus, by, cohort.generation)
                })?;
            }
            match mask {
                Some(mask) => {
                    let parts = lineages.split(lineage, mask);
                    for (part, &giver) in parts.into_iter().zip(givers) {
                        part.into_iter().for_each(|part| add(part, giver));
                    }
                }
                _ if batch.each == 1 => add(lineage, givers[0]),
                _ if right - left == 1 => add(lineage, givers[left]),
                _ => {
                    lineages.scatter(lineage, |single, locus| add(single, givers[locus]));
                    lineages.reserve(cohort.generation, control)?;
                }
            }
        }
        Ok(())
    }
}

/// Replaces `sorted` with `lines` by clone, of which there are so many. It keeps their order within
/// each.
fn sort_by_clone(lines: &[Line], sorted: &mut Vec<Line>, clones: u32) {
    sorted.clear();
    sorted.extend(lines);
    if 16 * lines.len() < clones as usize {
        return sorted.sort_by_key(|line| line.clone);
    }
    let mut starts = vec![0u32; clones as usize + 1];
    lines.iter().for_each(|line| starts[line.clone as usize + 1] += 1);
    (1..starts.len()).for_each(|clone| starts[clone] += starts[clone - 1]);
    for line in lines {
        sorted[starts[line.clone as usize] as usize] = *line;
        starts[line.clone as usize] += 1;
    }
}
