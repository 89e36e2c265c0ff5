//! The laws and sizes that the table serves, and the numbers that it needs of them.

use super::Field::*;
use super::Table;
use crate::model::law::{Law, Mutation, Step};
use crate::random::keyed::{self, MOST_CELLS, MOST_EXACT_CELLS, PLAIN_SIZE};
use crate::random::multinomial::EXACT_SIZE;

/// With stronger selection, the square of the fitness across a table could leave the floats.
const STRONGEST: f64 = 2.0;

/// The one kernel of mutation, if the table serves the law: fitness is a product over one or two
/// loci, and a step adds at most one level to each. With two loci all rules of recombination agree.
fn kernel(law: &Law) -> Option<&[Step]> {
    let Mutation::Kernels(kernels) = &*law.mutation else { return None };
    let [steps] = kernels.as_slice() else { return None };
    let served = law.loci <= 2
        && law.force_list.is_none()
        && law.fitness.linear()?.iter().all(|s| s.abs() <= STRONGEST)
        && steps.iter().all(|step| step.by.iter().all(|by| (0..=1).contains(by)));
    served.then_some(steps)
}

pub fn serves(law: &Law, size: f64) -> bool {
    keyed::serves(size) && kernel(law).is_some()
}

/// The most cells that a generation may reach, where one locus counts as two rows. The table draws
/// every cell at each try, so with more a population that runs alone is quicker in the window.
pub fn room(law: &Law, size: f64) -> usize {
    match size {
        _ if size > EXACT_SIZE => MOST_CELLS,
        _ if size > PLAIN_SIZE && law.loci == 2 => MOST_EXACT_CELLS * 3 / 4,
        _ => MOST_EXACT_CELLS,
    }
}

/// A value for each axis. One locus has only the last.
pub fn by_axis<T: Copy + Default>(by_locus: &[T]) -> [T; 2] {
    match *by_locus {
        [first, last] => [first, last],
        _ => [T::default(), by_locus[0]],
    }
}

impl Table<1> {
    /// Takes up a law and a size that it `serves`.
    pub(super) fn set_rates(&mut self, law: &Law, size: f64) {
        let (Some(steps), Some(s)) = (kernel(law), law.fitness.linear()) else {
            unreachable!("the table serves the law")
        };
        self.two_loci = law.loci == 2;
        let gains @ [down_gain, across_gain] = by_axis(s).map(libm::exp);
        for (fitness, gain) in self.fitness.iter_mut().zip(gains) {
            let mut power = 1.0;
            for level in fitness.levels_mut() {
                (level[0], power) = (power, power * gain);
            }
        }
        let mut chances = [[0.0; 2]; 2];
        for step in steps {
            let [down, across] = by_axis(&step.by);
            chances[down as usize][across as usize] += step.chance.to_f64();
        }
        let [[stay, across], [down, both]] = chances;
        let r = if self.two_loci { law.r } else { 0.0 };
        for (field, value) in [
            (Size, size),
            (Clonal, size * (1.0 - r)),
            (Recombinant, size * r),
            (Stay, stay),
            (Across, across / across_gain),
            (Down, down / down_gain),
            (Both, both / (down_gain * across_gain)),
            (RowStays, stay + across),
            (RowSteps, (down + both) / down_gain),
            (PlaceStays, stay + down),
            (PlaceSteps, (across + both) / across_gain),
        ] {
            self.fields[field] = [value];
        }
    }
}
