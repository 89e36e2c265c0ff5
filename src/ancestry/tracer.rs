//! The backward pass: from each generation's lines to their parents.

use super::changes::Changes;
use super::groups::{Group, Groups};
use super::lines::{Genealogy, Line, Lines};
use super::parents::{Parents, Source, find_gains};
use super::trials::{first_round, first_success};
use super::weight::{Urn, Weight};
use crate::control::{Control, Lease};
use crate::ensemble::Start;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::population::replay::Frame;
use crate::random::Random;
use crate::wide::Wide;

/// Generation 0 has the size of its `founders`, which need not be the model's.
pub fn generation_size(model: &Model, founders: Wide, generation: u64) -> Wide {
    model.size(generation).filter(|_| generation > 0).unwrap_or(founders)
}

/// Follows a sample back through the frames that it is shown.
pub struct Tracer<'a> {
    walk: Walk<'a>,
    plain: Parents<'a, f64>,
    wide: Parents<'a, Wide>,
    log_size: f64,
    gains: Vec<f64>,
    /// If the population has had one class since some generation: that generation, and the levels.
    /// The lines are taken through such a spell when its beginning is known, so that no draw depends
    /// on how it was cut into frames.
    spell: Option<(u64, Vec<i64>)>,
}

/// The lines where they stand.
struct Walk<'a> {
    model: &'a Model,
    founders: Wide,
    now: u64,
    /// The generations and sizes of the samples yet to be drawn, the earliest first.
    samples: &'a [(u64, u64)],
    lines: Lines,
    groups: Groups,
    /// Lines that have left their group, with their parents' classes.
    moving: Vec<(usize, Line)>,
    sources: Vec<Source>,
    smallest_size: f64,
    random: Random,
    lease: Lease,
}

impl<'a> Tracer<'a> {
    /// The first frame must be that of the last of `samples`.
    pub fn new(
        start: &'a Start,
        changes: &'a Changes,
        samples: &'a [(u64, u64)],
        locus_length: u64,
        random: Random,
    ) -> Self {
        let model = &*start.model;
        let founders = start.origin.classes.total();
        let sizes = model.sizes.iter().map(|size| size.to_f64());
        let walk = Walk {
            model,
            founders,
            now: samples.last().map_or(0, |&(generation, _)| generation + 1),
            samples,
            lines: Lines::new(model.loci, locus_length),
            groups: Groups::default(),
            moving: Vec::new(),
            sources: Vec::new(),
            smallest_size: sizes.fold(f64::INFINITY, f64::min),
            random,
            lease: Lease::default(),
        };
        Self {
            walk,
            plain: Parents::new(model, changes),
            wide: Parents::new(model, changes),
            log_size: model.largest_size().map_or(f64::INFINITY, Wide::ln).max(founders.ln()),
            gains: Vec::new(),
            spell: None,
        }
    }

    /// Takes the frame before the last one shown.
    pub fn enter(&mut self, frame: Frame, control: &mut Control) -> Result<()> {
        if let Some((first, levels)) = &mut self.spell
            && levels == frame.levels
        {
            *first = frame.first;
            return Ok(());
        }
        self.end_spell(control)?;
        let size;
        let mut frame = frame;
        if frame.len() == 1 {
            self.spell = Some((frame.first, frame.levels.to_vec()));
            size = [self.walk.size(self.walk.now - 1)];
            frame.counts = &size;
        }
        if find_gains(self.walk.model, frame, self.log_size, &mut self.gains) {
            self.plain.select(frame, &self.gains);
            self.walk.step(&mut self.plain, frame, control)?;
        } else {
            self.wide.select(frame, &self.gains);
            self.walk.step(&mut self.wide, frame, control)?;
        }
        self.walk.sample(frame, control)
    }

    fn end_spell(&mut self, control: &mut Control) -> Result<()> {
        let Some((first, levels)) = self.spell.take() else { return Ok(()) };
        let frame = Frame { first, loci: levels.len(), levels: &levels, counts: &[Wide::ONE] };
        while self.walk.now > first {
            let next_sample = self.walk.samples.last().map_or(0, |&(generation, _)| generation);
            // Generation 0 is reached by a wait of its own, since its size may be far smaller.
            let end = next_sample.max(first).max(u64::from(self.walk.now > 1));
            self.wide.select(frame, &[0.0]);
            self.walk.wait(end, &mut self.wide, frame, control)?;
            let size = [self.walk.size(self.walk.now)];
            self.walk.sample(Frame { counts: &size, ..frame }, control)?;
        }
        Ok(())
    }

    /// Ends every line in generation 0. The lease covers the result.
    pub fn finish(mut self, control: &mut Control) -> Result<(Genealogy, Lease)> {
        self.end_spell(control)?;
        for group in &self.walk.groups.active {
            for &line in &group.members {
                self.walk.lines.pin(line, 0, &group.levels);
            }
        }
        self.walk.book(control)?;
        Ok((self.walk.lines.record, self.walk.lease))
    }
}

impl Walk<'_> {
    fn size(&self, generation: u64) -> Wide {
        generation_size(self.model, self.founders, generation)
    }

    /// Goes back one generation, to the parents in `frame`.
    fn step<W: Weight>(
        &mut self,
        parents: &mut Parents<W>,
        frame: Frame,
        control: &mut Control,
    ) -> Result<()> {
        for place in 0..self.groups.active.len() {
            let group = &mut self.groups.active[place];
            let chance = parents.weigh(frame, &group.levels, control)?;
            // If the class is new, the chance is 1 and the group is left empty.
            group.class = parents.same().unwrap_or(0);
            let passed = first_success(chance, group.members.len(), &mut self.random);
            if passed.is_some() {
                self.leave(place, (passed, chance), parents, frame, control)?;
            }
        }
        self.now -= 1;
        self.settle(frame, control)?;
        for group in &mut self.groups.active {
            let size = frame.counts[group.class].to_f64();
            let bound = group.meeting_bound(size);
            let passed = first_success(bound, group.members.len(), &mut self.random);
            group.meet((passed, bound), size, self.now, &mut self.lines, &mut self.random);
        }
        Ok(())
    }

    /// Goes back to the generation `end` while everybody is of the one class in `frame`, from one
    /// generation in which lines may part or meet to the next.
    fn wait(
        &mut self,
        end: u64,
        parents: &mut Parents<Wide>,
        frame: Frame,
        control: &mut Control,
    ) -> Result<()> {
        let chance = parents.weigh(frame, frame.levels, control)?;
        let smallest = if end == 0 { self.founders.to_f64() } else { self.smallest_size };
        while self.now > end {
            let group = &self.groups.active[0];
            let members = group.members.len();
            let mut bound = group.meeting_bound(smallest);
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
                let group = &self.groups.active[0];
                bound = group.meeting_bound(smallest);
                passed = first_success(bound, group.members.len(), &mut self.random);
            }
            self.now -= 1;
            let size = self.size(self.now).to_f64();
            let Self { groups, lines, random, now, .. } = self;
            groups.active[0].meet((passed, bound), size, *now, lines, random);
            control.tick(0, 64)?;
        }
        Ok(())
    }

    /// Draws the parents of a share `chance` of a group's lines, from the last to the first and
    /// beginning after `passed`, and puts their parts in `moving`.
    fn leave<W: Weight>(
        &mut self,
        place: usize,
        (mut passed, chance): (Option<usize>, f64),
        parents: &mut Parents<W>,
        frame: Frame,
        control: &mut Control,
    ) -> Result<()> {
        let Self { groups, lines, moving, sources, random, now, .. } = self;
        let Group { levels, members, .. } = &mut groups.active[place];
        let mut index = members.len();
        while let Some(failures) = passed {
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

    /// Puts the moving lines into their parents' groups.
    fn settle(&mut self, frame: Frame, control: &mut Control) -> Result<()> {
        if self.moving.is_empty() {
            return Ok(());
        }
        self.groups.drop_empty();
        self.groups.index(frame);
        for (class, line) in self.moving.drain(..) {
            let place = self.groups.of(frame, class);
            self.groups.active[place].members.push(line);
        }
        self.book(control)
    }

    /// Draws the present generation's sample, if it has one, without replacement.
    fn sample(&mut self, frame: Frame, control: &mut Control) -> Result<()> {
        let [earlier @ .., (generation, wanted)] = self.samples else { return Ok(()) };
        if *generation != self.now {
            return Ok(());
        }
        self.samples = earlier;
        let mut classes = Urn::default();
        for (class, &count) in frame.counts.iter().enumerate() {
            classes.add(class, count);
        }
        self.groups.index(frame);
        // A class's individuals are numbered: first those drawn already, then the other lines.
        let mut drawn = vec![0; frame.len()];
        let mut left = *wanted;
        while left > 0 {
            control.tick(0, 16)?;
            let class = classes.draw(&mut self.random);
            let individual = (self.random.uniform() * frame.counts[class].to_f64()) as usize;
            if individual < drawn[class] {
                continue;
            }
            let place = self.groups.of(frame, class);
            let Group { levels, members, .. } = &mut self.groups.active[place];
            if individual >= members.len() {
                members.push(self.lines.open());
            }
            let index = individual.min(members.len() - 1);
            members.swap(drawn[class], index);
            self.lines.sample(members[drawn[class]], self.now, levels);
            drawn[class] += 1;
            left -= 1;
        }
        self.book(control)
    }

    fn book(&mut self, control: &Control) -> Result<()> {
        /// Beyond this the rows of a table could outgrow tskit's 32-bit numbers.
        const MOST_BYTES: usize = 150 << 30;
        let bytes = self.lines.bytes();
        if bytes <= MOST_BYTES && self.lease.grow(&control.budget, 0.0, bytes as f64).is_ok() {
            return Ok(());
        }
        let Genealogy { generations, changes, .. } = &self.lines.record;
        Err(Error::TooLarge(format!(
            "the genealogy is too large for memory: back to generation {} it has {} nodes and {} \
             mutations, which take about {:.3} GB. Ask for fewer samples or generations, or raise \
             FISHERMULLER_MEMORY_GB.",
            self.now,
            generations.len(),
            changes.len(),
            bytes as f64 / 1e9,
        )))
    }
}
