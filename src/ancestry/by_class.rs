//! The lines of one generation by class. Those in a class are exchangeable, so only the few to which
//! something happens are touched.

use super::lineages::{Life, Line, Lines};
use super::trials::first_success;
use crate::population::replay::Frame;
use crate::random::Random;

/// The lines in one class.
#[derive(Default)]
pub struct Bunch {
    pub levels: Vec<i64>,
    /// The number of its deme and strain.
    pub home: u32,
    /// The class's index in the frame at hand.
    pub class: usize,
    pub members: Vec<Line>,
}

impl Bunch {
    pub fn life(&self, generation: u64) -> Life<'_> {
        Life { generation, group: self.home, levels: &self.levels }
    }

    /// A bound on the chance that a line meets one of the others, among `size` individuals or more.
    pub fn meeting_bound(&self, size: f64) -> f64 {
        (self.members.len().saturating_sub(1) as f64 / size).min(1.0)
    }

    /// Lets each line, from the last to the first, pick one of `size` individuals, and merges those
    /// that pick the same. Only a share `bound` of them is looked at, beginning after `passed`.
    pub fn meet(
        &mut self,
        (mut passed, bound): (Option<usize>, f64),
        size: f64,
        generation: u64,
        lines: &mut Lines,
        random: &mut Random,
    ) {
        let mut index = self.members.len();
        while let Some(failures) = passed {
            index -= failures + 1;
            // The lines after this one are distinct individuals, and are numbered first.
            let picked = (random.uniform() * bound * size) as usize;
            if let Some(&line) = self.members[index + 1..].get(picked) {
                let other = self.members.swap_remove(index);
                lines.merge(line, other, self.life(generation));
            }
            passed = first_success(bound, index, random);
        }
    }
}

#[derive(Default)]
pub struct Bunches {
    pub active: Vec<Bunch>,
    /// Empty ones, kept for their memory.
    spare: Vec<Bunch>,
    /// For each class of the frame, its place in `active`.
    places: Vec<Option<u32>>,
}

impl Bunches {
    pub fn drop_empty(&mut self) {
        self.spare.extend(self.active.extract_if(.., |bunch| bunch.members.is_empty()));
    }

    /// Prepares for `of`.
    pub fn index(&mut self, frame: Frame) {
        self.places.clear();
        self.places.resize(frame.len(), None);
        for (place, bunch) in (0..).zip(&self.active) {
            self.places[bunch.class] = Some(place);
        }
    }

    /// The place in `active` of a class's bunch, which is begun if there is none.
    pub fn of(&mut self, frame: Frame, class: usize) -> usize {
        *self.places[class].get_or_insert_with(|| {
            let mut bunch = self.spare.pop().unwrap_or_default();
            frame.class(class).clone_into(&mut bunch.levels);
            bunch.class = class;
            bunch.home = frame.groups.get(class).copied().unwrap_or(0);
            self.active.push(bunch);
            self.active.len() as u32 - 1
        }) as usize
    }
}
