//! The backward pass: from each generation's lines to their parents.

use super::Sample;
use super::by_class::{Bunch, Bunches};
use super::lineages::{Genealogy, Line, Lines};
use super::parents::{Parentage, Parents, Source};
use super::trials::{all_fail, first_round, first_success};
use crate::control::{Control, Lease};
use crate::ensemble::Start;
use crate::error::{Error, Result};
use crate::model::{Model, Sizes};
use crate::numeric::Wide;
use crate::population::replay::Frame;
use crate::random::{Random, Urn};
use std::ops::Range;

/// Lines between two looks at the memory budget.
const BOOK_EVERY: usize = 1 << 12;

/// Of one group without growth. Generation 0 has the size of its `founders`, which need not be the
/// model's.
pub fn generation_size(model: &Model, founders: Wide, generation: u64) -> Wide {
    match model {
        Model::Finite { cycle, .. } if generation > 0 => Sizes(cycle).at(generation),
        Model::Timed(timeline) if generation > 0 => {
            timeline.first_size(generation).finite().unwrap_or(founders)
        }
        _ => founders,
    }
}

/// The lines where they stand.
pub struct Walk<'a> {
    model: &'a Model,
    pub founders: Wide,
    pub now: u64,
    /// The samples yet to be drawn, the earliest first.
    samples: &'a [Sample],
    lines: Lines,
    bunches: Bunches,
    /// Lines that have left their bunch, with their parents' classes.
    moving: Vec<(usize, Line)>,
    sources: Vec<Source>,
    smallest_size: f64,
    random: Random,
    lease: Lease,
}

impl<'a> Walk<'a> {
    /// The first frame must be that of the last of `samples`.
    pub fn new(start: &'a Start, samples: &'a [Sample], locus_length: u64, random: Random) -> Self {
        let model = &*start.model;
        let smallest = match model {
            Model::Finite { cycle, .. } => Some(Sizes(cycle).smallest()),
            Model::Timed(timeline) => timeline.smallest_first_size().finite(),
            Model::Infinite(_) => None,
        };
        Self {
            model,
            founders: start.founders.total(),
            now: samples.last().map_or(0, |sample| sample.generation + 1),
            samples,
            lines: Lines::new(model.loci(), locus_length),
            bunches: Bunches::default(),
            moving: Vec::new(),
            sources: Vec::new(),
            smallest_size: smallest.map_or(f64::INFINITY, Wide::to_f64),
            random,
            lease: Lease::default(),
        }
    }

    /// Of one group without growth.
    pub fn size(&self, generation: u64) -> Wide {
        generation_size(self.model, self.founders, generation)
    }

    /// The generation of the next sample, or else 0.
    pub fn next_sample(&self) -> u64 {
        self.samples.last().map_or(0, |sample| sample.generation)
    }

    /// Ends every line in generation 0. The lease covers the result.
    pub fn finish(mut self, control: &mut Control) -> Result<(Genealogy, Lease)> {
        let Self { bunches, lines, lease, .. } = &mut self;
        for bunch in &bunches.active {
            for (index, &line) in bunch.members.iter().enumerate() {
                lines.pin(line, bunch.life(0));
                book_now_and_then(index, lines, lease, 0, control)?;
            }
        }
        book(lines, lease, 0, control)?;
        Ok((self.lines.record, self.lease))
    }

    /// Goes back one generation, to the parents in `frame`.
    pub fn step(
        &mut self,
        parents: &mut impl Parentage,
        frame: Frame,
        control: &mut Control,
    ) -> Result<()> {
        for place in 0..self.bunches.active.len() {
            let bunch = &mut self.bunches.active[place];
            let bounds = parents.ask(frame, bunch.home, &bunch.levels, control)?;
            // If the class is new, the chance is 1 and the bunch is left empty.
            bunch.class = parents.same().unwrap_or(0);
            if bounds.is_some_and(|bounds| all_fail(bounds, bunch.members.len(), &mut self.random))
            {
                continue;
            }
            let chance = parents.weigh(frame, &bunch.levels, control)?;
            let passed = first_success(chance, bunch.members.len(), &mut self.random);
            if passed.is_some() {
                self.leave(place, (passed, chance), parents, frame, control)?;
            }
        }
        self.now -= 1;
        self.settle(frame, control)?;
        for bunch in &mut self.bunches.active {
            let size = frame.counts[bunch.class].to_f64();
            let bound = bunch.meeting_bound(size);
            let passed = first_success(bound, bunch.members.len(), &mut self.random);
            bunch.meet((passed, bound), size, self.now, &mut self.lines, &mut self.random);
            if bunch.members.len() >= BOOK_EVERY {
                book(&self.lines, &mut self.lease, self.now, control)?;
            }
        }
        Ok(())
    }

    /// Goes back to the generation `end` while everybody is of the one class in `frame`, from one
    /// generation in which lines may part or meet to the next.
    pub fn wait(
        &mut self,
        end: u64,
        parents: &mut Parents<Wide>,
        frame: Frame,
        control: &mut Control,
    ) -> Result<()> {
        parents.ask(frame, 0, frame.levels, control)?;
        let chance = parents.weigh(frame, frame.levels, control)?;
        let smallest = if end == 0 { self.founders.to_f64() } else { self.smallest_size };
        while self.now > end {
            let bunch = &self.bunches.active[0];
            let members = bunch.members.len();
            let mut bound = bunch.meeting_bound(smallest);
            let parting = if self.lines.divisible > 0 { chance } else { 0.0 };
            let (until_parting, unparted) = first_round(parting, members, &mut self.random);
            let (until_meeting, unmet) = first_round(bound, members, &mut self.random);
            let quiet = until_parting.min(until_meeting);
            if quiet >= (self.now - end) as f64 {
                self.now = end;
                break;
            }
            self.now -= quiet as u64;
            let mut passed = Some(unmet);
            if until_parting <= until_meeting {
                // Of meetings it is only known that none came earlier, so these are drawn afresh.
                self.leave(0, (Some(unparted), chance), parents, frame, control)?;
                self.settle(frame, control)?;
                let bunch = &self.bunches.active[0];
                bound = bunch.meeting_bound(smallest);
                passed = first_success(bound, bunch.members.len(), &mut self.random);
            }
            self.now -= 1;
            let size = self.size(self.now).to_f64();
            let Self { bunches, lines, random, now, .. } = self;
            bunches.active[0].meet((passed, bound), size, *now, lines, random);
            control.tick(0, 64)?;
        }
        Ok(())
    }

    /// Draws the parents of a share `chance` of a bunch's lines, from the last to the first and
    /// beginning after `passed`, and puts their parts in `moving`.
    fn leave(
        &mut self,
        place: usize,
        (mut passed, chance): (Option<usize>, f64),
        parents: &mut impl Parentage,
        frame: Frame,
        control: &mut Control,
    ) -> Result<()> {
        let Self { bunches, lines, moving, sources, random, now, lease, .. } = self;
        let Bunch { levels, members, .. } = &mut bunches.active[place];
        let (mut index, all) = (members.len(), members.len());
        while let Some(failures) = passed {
            book_now_and_then(all - members.len(), lines, lease, *now, control)?;
            index -= failures + 1;
            let line = members.swap_remove(index);
            parents.draw(frame, levels, lines.carried(line), sources, random, control)?;
            for &(class, part) in sources.iter() {
                let part = lines.detach(line, part);
                lines.inherit(part, frame.class(class), levels, *now)?;
                moving.push((class, part));
            }
            passed = first_success(chance, index, random);
        }
        Ok(())
    }

    /// Puts the moving lines into their parents' bunches.
    fn settle(&mut self, frame: Frame, control: &mut Control) -> Result<()> {
        if self.moving.is_empty() {
            return Ok(());
        }
        self.bunches.drop_empty();
        self.bunches.index(frame);
        for (class, line) in self.moving.drain(..) {
            let place = self.bunches.of(frame, class);
            self.bunches.active[place].members.push(line);
        }
        book(&self.lines, &mut self.lease, self.now, control)
    }

    /// Draws the present generation's samples, if it has any.
    pub fn sample(&mut self, frame: Frame, control: &mut Control) -> Result<()> {
        if self.next_sample() != self.now {
            return Ok(());
        }
        let present;
        (self.samples, present) =
            self.samples.split_at(self.samples.partition_point(|one| one.generation < self.now));
        let strains = self.model.demes_and_strains().1;
        for sample in present {
            let groups =
                sample.deme.map_or(0..u32::MAX, |deme| deme * strains..(deme + 1) * strains);
            self.draw_sample(frame, frame.of_groups(groups), sample.count, control)?;
        }
        Ok(())
    }

    /// Draws individuals of the classes `among`, without replacement.
    fn draw_sample(
        &mut self,
        frame: Frame,
        among: Range<usize>,
        wanted: u64,
        control: &mut Control,
    ) -> Result<()> {
        let mut classes = Urn::default();
        for class in among {
            classes.add(class, frame.counts[class]);
        }
        self.bunches.index(frame);
        // A class's individuals are numbered: first those drawn already, then the other lines.
        let mut drawn = vec![0; frame.len()];
        let mut left = wanted;
        while left > 0 {
            control.tick(0, 16)?;
            let class = classes.draw(&mut self.random);
            let individual = (self.random.uniform() * frame.counts[class].to_f64()) as usize;
            if individual < drawn[class] {
                continue;
            }
            let place = self.bunches.of(frame, class);
            let bunch = &mut self.bunches.active[place];
            let members = &mut bunch.members;
            if individual >= members.len() {
                members.push(self.lines.open());
            }
            let index = individual.min(members.len() - 1);
            members.swap(drawn[class], index);
            self.lines.sample(bunch.members[drawn[class]], bunch.life(self.now));
            book_now_and_then(left as usize, &self.lines, &mut self.lease, self.now, control)?;
            drawn[class] += 1;
            left -= 1;
        }
        book(&self.lines, &mut self.lease, self.now, control)
    }
}

/// `book`, and a look at Ctrl-C, at some of the `count`s of a loop over lines.
#[inline]
fn book_now_and_then(
    count: usize,
    lines: &Lines,
    lease: &mut Lease,
    now: u64,
    control: &mut Control,
) -> Result<()> {
    if !(count + 1).is_multiple_of(BOOK_EVERY) {
        return Ok(());
    }
    control.tick(0, 64 * BOOK_EVERY as u64)?;
    book(lines, lease, now, control)
}

fn book(lines: &Lines, lease: &mut Lease, now: u64, control: &Control) -> Result<()> {
    /// Beyond this the rows of a table could outgrow tskit's 32-bit numbers.
    const MOST_BYTES: usize = 150 << 30;
    let bytes = lines.bytes();
    if bytes <= MOST_BYTES && lease.grow(&control.budget, 0.0, bytes as f64).is_ok() {
        return Ok(());
    }
    let Genealogy { generations, changes, .. } = &lines.record;
    Err(Error::TooLarge(format!(
        "the genealogy is too large for memory: back to generation {now} it has {} nodes and {} \
         mutations, which with its lines take about {:.3} GB. Ask for fewer samples or generations, \
         or raise FISHERMULLER_MEMORY_GB.",
        generations.len(),
        changes.len(),
        bytes as f64 / 1e9,
    )))
}
