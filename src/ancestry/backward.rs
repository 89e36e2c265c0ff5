//! The backward pass: from each generation's lineages to their parents.

use super::Sample;
use super::by_class::{ClassLineages, LineagesByClass};
use super::changes::{Loci, all_loci, each_locus};
use super::genealogy::Genealogy;
use super::hits::{GenomeCopy, HitRecorder, HitScheme};
use super::lineages::{Lineage, Lineages};
use super::parents::{Parentage, Parents, Source};
use super::trials::{first_round, first_success, thinned};
use crate::control::{Control, Reservation};
use crate::ensemble::Start;
use crate::error::Result;
use crate::model::Model;
use crate::numeric::Wide;
use crate::population::replay::Snapshot;
use crate::random::{Categorical, Random};
use std::ops::Range;

/// Lineages between two looks at the memory budget.
const RESERVE_EVERY: usize = 1 << 12;

/// The size of one group without growth. Generation 0 has the size of its `founders`, which need
/// not be the model's.
pub fn generation_size(model: &Model, founders: Wide, generation: u64) -> Wide {
    if generation > 0 { model.first_size(generation) } else { founders }
}

/// The sample's lineages in the generation that the pass has reached.
pub struct BackwardPass<'a> {
    model: &'a Model,
    pub founders: Wide,
    pub now: u64,
    /// The samples yet to be drawn, the earliest first.
    samples: &'a [Sample],
    lineages: Lineages,
    hits: HitRecorder<'a>,
    by_class: LineagesByClass,
    /// Lineages that have left their class, with their parents' classes.
    moving: Vec<(usize, Lineage)>,
    sources: Vec<Source>,
    smallest_size: f64,
    random: Random,
}

impl<'a> BackwardPass<'a> {
    /// Begins a pass. The first snapshot must be that of the last of `samples`.
    pub fn new(
        start: &'a Start,
        samples: &'a [Sample],
        hits: Option<&'a HitScheme>,
        locus_length: u64,
        random: Random,
    ) -> Self {
        let model = &*start.model;
        Self {
            model,
            founders: start.founders.total(),
            now: samples.last().map_or(0, |sample| sample.generation + 1),
            samples,
            lineages: Lineages::new(model.loci(), locus_length),
            hits: HitRecorder::new(hits),
            by_class: LineagesByClass::default(),
            moving: Vec::new(),
            sources: Vec::new(),
            smallest_size: model.smallest_first_size(),
            random,
        }
    }

    /// The population's size in `generation`, for one group without growth.
    pub fn size(&self, generation: u64) -> Wide {
        generation_size(self.model, self.founders, generation)
    }

    /// The generation of the next sample, or else 0.
    pub fn next_sample(&self) -> u64 {
        self.samples.last().map_or(0, |sample| sample.generation)
    }

    /// Ends every lineage in generation 0. The reservation covers the result.
    pub fn finish(mut self, control: &mut Control) -> Result<(Genealogy, Reservation)> {
        let Self { by_class, lineages, .. } = &mut self;
        for occupants in &by_class.active {
            for (index, &lineage) in occupants.members.iter().enumerate() {
                lineages.add_node(lineage, occupants.individual(0));
                reserve_periodically(index, lineages, 0, control)?;
            }
        }
        self.lineages.finish(control)
    }

    /// Goes back one generation, to the parents in `snapshot`.
    pub fn step(
        &mut self,
        parents: &mut impl Parentage,
        snapshot: Snapshot,
        control: &mut Control,
    ) -> Result<()> {
        for place in 0..self.by_class.active.len() {
            let occupants = &mut self.by_class.active[place];
            let bound = parents.ask(snapshot, occupants.home, &occupants.levels, control)?;
            // If the class is new, the chance is 1 and no lineage stays.
            occupants.class = parents.same().unwrap_or(0);
            // A cheap bound spares the true chance wherever no lineage leaves even by that.
            let (trials, random) = (occupants.members.len(), &mut self.random);
            let mut by_bound = None;
            if let Some(bound) = bound {
                let Some(failures) = first_success(bound, trials, random) else { continue };
                by_bound = Some((failures, bound));
            }
            let chance = parents.weigh(snapshot, &occupants.levels, control)?;
            let passed = match by_bound {
                Some(first) => thinned(first, chance, trials, random),
                None => first_success(chance, trials, random),
            };
            if passed.is_some() {
                self.leave(place, (passed, chance), parents, snapshot, control)?;
            }
        }
        for place in 0..if self.hits.has_scheme() { self.by_class.active.len() } else { 0 } {
            self.hit_copies(place, (1, 0.0), parents, snapshot, control)?;
        }
        self.now -= 1;
        self.settle(snapshot, control)?;
        for occupants in &mut self.by_class.active {
            let size = snapshot.counts[occupants.class].to_f64();
            let bound = occupants.coalescence_bound(size);
            let passed = first_success(bound, occupants.members.len(), &mut self.random);
            occupants.coalesce(
                (passed, bound),
                size,
                self.now,
                &mut self.lineages,
                &mut self.random,
            );
            if occupants.members.len() >= RESERVE_EVERY {
                self.lineages.reserve(self.now, control)?;
            }
        }
        Ok(())
    }

    /// Goes back to the generation `end` while everybody is of the one class in `snapshot`, from
    /// one generation in which lineages may part or coalesce to the next.
    pub fn wait(
        &mut self,
        end: u64,
        parents: &mut Parents<Wide>,
        snapshot: Snapshot,
        control: &mut Control,
    ) -> Result<()> {
        parents.ask(snapshot, 0, snapshot.levels, control)?;
        let chance = parents.weigh(snapshot, snapshot.levels, control)?;
        let smallest = if end == 0 { self.founders.to_f64() } else { self.smallest_size };
        while self.now > end {
            let occupants = &self.by_class.active[0];
            let members = occupants.members.len();
            let mut bound = occupants.coalescence_bound(smallest);
            let parting = if self.lineages.divisible > 0 { chance } else { 0.0 };
            let (until_parting, unparted) = first_round(parting, members, &mut self.random);
            let (until_coalescence, unmet) = first_round(bound, members, &mut self.random);
            let quiet = (until_parting.min(until_coalescence) as u64).min(self.now - end);
            self.hit_copies(0, (quiet, chance - parting), parents, snapshot, control)?;
            self.now -= quiet;
            if self.now == end {
                break;
            }
            let mut passed = Some(unmet);
            if until_parting <= until_coalescence {
                // Of coalescences it is only known that none came earlier, so these are drawn
                // afresh.
                self.leave(0, (Some(unparted), chance), parents, snapshot, control)?;
                self.hit_copies(0, (1, 0.0), parents, snapshot, control)?;
                self.settle(snapshot, control)?;
                let occupants = &self.by_class.active[0];
                bound = occupants.coalescence_bound(smallest);
                passed = first_success(bound, occupants.members.len(), &mut self.random);
            } else {
                self.hit_copies(0, (1, chance - parting), parents, snapshot, control)?;
            }
            self.now -= 1;
            let size = self.size(self.now).to_f64();
            let Self { by_class, lineages, random, now, .. } = self;
            by_class.active[0].coalesce((passed, bound), size, *now, lineages, random);
            control.tick(0, 64)?;
        }
        Ok(())
    }

    /// Draws the hidden hits on a class's lineages, which stay in it for so many `generations`.
    /// Each is a plain copy, but for a share `undrawn` whose parents matter only if they are hit.
    fn hit_copies(
        &mut self,
        place: usize,
        (generations, undrawn): (u64, f64),
        parents: &mut impl Parentage,
        snapshot: Snapshot,
        control: &mut Control,
    ) -> Result<()> {
        let Self { by_class, lineages, hits, sources, random, .. } = self;
        let ClassLineages { levels, members, home, .. } = &by_class.active[place];
        let (chance, whole) = (hits.chance(*home, self.now), all_loci(snapshot.loci));
        let mut done = 0;
        while done < generations {
            let (rounds, first) = first_round(chance, members.len(), random);
            done = done.saturating_add(rounds as u64);
            let mut next = (done < generations).then_some(first);
            while let Some(index) = next {
                let (lineage, mut given) = (members[index], whole);
                if undrawn > 0.0 && random.uniform() < undrawn {
                    parents.draw(snapshot, levels, whole, sources, random, control)?;
                    let parts = sources.iter().map(|source| source.1);
                    given = parts.filter(|part| part & lineages.carried(lineage) != 0).sum();
                }
                let generation = self.now - done;
                let copy = GenomeCopy { lineage, group: *home, generation, proposed: true };
                hits.record(copy, among(given), [], lineages, random, control)?;
                let later = first_success(chance, members.len() - index - 1, random);
                next = later.map(|failures| index + 1 + failures);
            }
            done = done.saturating_add(1);
        }
        Ok(())
    }

    /// Draws the parents of a share `chance` of a class's lineages, from the last to the first and
    /// beginning after `passed`, and puts their parts in `moving`.
    fn leave(
        &mut self,
        place: usize,
        (mut passed, chance): (Option<usize>, f64),
        parents: &mut impl Parentage,
        snapshot: Snapshot,
        control: &mut Control,
    ) -> Result<()> {
        let Self { by_class, lineages, hits, moving, sources, random, now, .. } = self;
        let ClassLineages { levels, members, .. } = &mut by_class.active[place];
        let (mut index, all) = (members.len(), members.len());
        while let Some(failures) = passed {
            reserve_periodically(all - members.len(), lineages, *now, control)?;
            index -= failures + 1;
            let lineage = members.swap_remove(index);
            // A copy's hidden hits depend on all the loci that it gave.
            let carried = lineages.carried(lineage);
            let asked = if hits.has_scheme() { all_loci(snapshot.loci) } else { carried };
            parents.draw(snapshot, levels, asked, sources, random, control)?;
            for &(class, given) in sources.iter().filter(|source| source.1 & carried != 0) {
                let part = lineages.detach(lineage, given & carried);
                let group = snapshot.groups.get(class).copied().unwrap_or(0);
                let copy = GenomeCopy { lineage: part, group, generation: *now, proposed: false };
                let steps = each_locus(given).map(|l| (l, levels[l] - snapshot.class(class)[l]));
                let changes = steps.filter(|step| step.1 != 0);
                hits.record(copy, among(given), changes, lineages, random, control)?;
                moving.push((class, part));
            }
            passed = first_success(chance, index, random);
        }
        Ok(())
    }

    /// Puts the moving lineages into their parents' classes.
    fn settle(&mut self, snapshot: Snapshot, control: &mut Control) -> Result<()> {
        if self.moving.is_empty() {
            return Ok(());
        }
        self.by_class.drop_empty();
        self.by_class.index(snapshot);
        for (class, lineage) in self.moving.drain(..) {
            let place = self.by_class.of(snapshot, class);
            self.by_class.active[place].members.push(lineage);
        }
        self.lineages.reserve(self.now, control)
    }

    /// Draws the present generation's samples, if it has any.
    pub fn sample(&mut self, snapshot: Snapshot, control: &mut Control) -> Result<()> {
        if self.next_sample() != self.now {
            return Ok(());
        }
        let present;
        (self.samples, present) =
            self.samples.split_at(self.samples.partition_point(|one| one.generation < self.now));
        for sample in present {
            let among = snapshot.of_groups(sample.groups(self.model.strains()));
            self.draw_sample(snapshot, among, sample.count, control)?;
        }
        Ok(())
    }

    /// Draws individuals of the classes `among`, without replacement.
    fn draw_sample(
        &mut self,
        snapshot: Snapshot,
        among: Range<usize>,
        wanted: u64,
        control: &mut Control,
    ) -> Result<()> {
        let mut classes = Categorical::default();
        for class in among {
            classes.add(class, snapshot.counts[class]);
        }
        self.by_class.index(snapshot);
        // A class's individuals are numbered: first those drawn already, then the other lineages.
        let mut drawn = vec![0; snapshot.len()];
        let mut left = wanted;
        while left > 0 {
            control.tick(0, 16)?;
            let class = classes.draw(&mut self.random);
            let individual = (self.random.uniform() * snapshot.counts[class].to_f64()) as usize;
            if individual < drawn[class] {
                continue;
            }
            let place = self.by_class.of(snapshot, class);
            let occupants = &mut self.by_class.active[place];
            let members = &mut occupants.members;
            if individual >= members.len() {
                members.push(self.lineages.open());
            }
            let index = individual.min(members.len() - 1);
            members.swap(drawn[class], index);
            self.lineages.sample(occupants.members[drawn[class]], occupants.individual(self.now));
            reserve_periodically(left as usize, &mut self.lineages, self.now, control)?;
            drawn[class] += 1;
            left -= 1;
        }
        self.lineages.reserve(self.now, control)
    }
}

fn among(loci: Loci) -> impl Fn(usize) -> bool {
    move |locus| loci >> locus & 1 == 1
}

/// Reserves memory and checks for Ctrl-C, at every `RESERVE_EVERY`th `count` of a loop.
#[inline]
fn reserve_periodically(
    count: usize,
    lineages: &mut Lineages,
    now: u64,
    control: &mut Control,
) -> Result<()> {
    if !(count + 1).is_multiple_of(RESERVE_EVERY) {
        return Ok(());
    }
    control.tick(0, 64 * RESERVE_EVERY as u64)?;
    lineages.reserve(now, control)
}
