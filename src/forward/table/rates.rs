//! The models, laws and sizes that the table serves, and the numbers that it needs of them.

use super::plane::Plane;
use super::plane::Rate::*;
use super::{MOST_STEPS, MOST_STRAINS, SIDE};
use crate::model::Model;
use crate::model::law::{Law, Mutation, Rule};
use crate::random::keyed::{self, MOST_CELLS, PLAIN_SIZE};
use crate::random::multinomial::EXACT_SIZE;

/// Ln fitness may differ by this much between two cells or strains. The square of a weight must
/// stay within the floats.
pub const WIDEST: f64 = 96.0;

/// What all replicates in one table have in common.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Layout {
    pub(super) two_loci: bool,
    pub(super) strains: usize,
    pub(super) switches: bool,
    pub(super) interbreeds: bool,
    pub(super) pays: bool,
    /// The locus of each axis. With one locus, only the last axis has it.
    pub(super) loci: [usize; 2],
    pub(super) grows: bool,
    /// Whether each cell holds its own fitness, since that is not a power of e^s at each locus.
    pub(super) curved: bool,
    /// The sites of the first and the last locus, or zeros if mutations only add up.
    pub(super) sites: [usize; 2],
    /// The most levels that a generation takes from the last locus, and adds to it, unless it has
    /// sites.
    pub(super) steps: [usize; 2],
}

impl Layout {
    /// The layout of a model's populations, or `None` if they can never be in the table.
    ///
    /// A generation must flip one of a few sites, or add at most one level to each of two loci, or
    /// take one of a few steps at one locus. With two loci all rules of recombination agree.
    pub fn of(model: &Model) -> Option<Self> {
        let (law, strains) = (model.some_law(), model.strains());
        let sites =
            [0, law.loci - 1].map(|locus| law.mutation.sites_at(locus).unwrap_or(0) as usize);
        let is_apart = |&locus: &usize| law.loci == 3 && law.reach(locus) == (0, 0) && strains > 1;
        let apart = model.strain_locus().filter(is_apart);
        let steps_up = |locus| matches!(law.reach(locus), (0, 0 | 1));
        let curved = model.has_curve() || law.fitness.linear().is_none();
        let (down, up) = if sites[0] > 0 { (0, 1) } else { law.reach(0) };
        // Steps down move the origin often, and each move of a curved one takes new fitnesses.
        let few_steps = law.loci == 1 && up - down <= MOST_STEPS as i64 && !(curved && down < 0);
        let served = model.demes() == 1
            && !model.is_infinite()
            && !model.has_clones()
            && (law.loci <= 2 || apart.is_some())
            && law.force_list.is_none()
            && strains as usize <= MOST_STRAINS
            && sites[0].max(sites[1]) < SIDE - 1
            && law.mutation.kernels().len() <= 1
            && (sites[0] > 0 || few_steps || (0..law.loci).all(steps_up));
        let switches = |strain| model.switches(strain).iter().any(|other| other.0 != strain);
        served.then(|| Self {
            two_loci: law.loci > 1,
            strains: strains as usize,
            switches: (0..strains).any(switches),
            interbreeds: model.strain_locus().is_some() && law.loci > 1 && strains > 1,
            pays: model.has_payoffs(),
            loci: match apart {
                Some(0) => [1, 2],
                Some(2) => [0, 1],
                _ => [0, law.loci - 1],
            },
            grows: model.grows(),
            curved,
            sites,
            steps: [-down as usize, up.max(1) as usize],
        })
    }

    /// That of the paper's model, which may have growth.
    #[inline(always)]
    pub(super) const fn plain(two_loci: bool, grows: bool) -> Self {
        Self {
            two_loci,
            strains: 1,
            switches: false,
            interbreeds: false,
            pays: false,
            loci: [0, two_loci as usize],
            grows,
            curved: false,
            sites: [0; 2],
            steps: [0, 1],
        }
    }

    /// The most cells of a plane that a generation of `size` may reach, where one locus counts as
    /// two rows. It is zero if the table does not serve that size.
    ///
    /// The table draws every cell at each try, so with more a population that runs alone is quicker
    /// in the window.
    #[inline]
    pub fn room(&self, size: f64) -> usize {
        let quick = match size {
            _ if size > EXACT_SIZE => MOST_CELLS,
            _ if size > PLAIN_SIZE && self.two_loci => 48,
            _ => 64,
        };
        let most = keyed::most_cells(size);
        let room =
            if self.strains == 1 { quick.min(most) } else { (2 * quick).min(most / self.strains) };
        if self.two_loci { room } else { room.min(2 * (SIDE + 1 - self.steps[0] - self.steps[1])) }
    }

    #[inline(always)]
    pub(super) fn has_sites(&self) -> bool {
        self.sites[0] > 0
    }

    #[inline(always)]
    pub(super) fn has_effects(&self) -> bool {
        self.steps[0] + self.steps[1] > 1
    }

    /// The rows and places that the next generation can reach from an occupied `extent`, also if its
    /// origin moves down.
    #[inline(always)]
    pub(super) fn reach(&self, [rows, places]: [usize; 2]) -> [usize; 2] {
        let side = self.sites.map(|sites| if sites > 0 { sites + 1 } else { SIDE });
        let rows = if self.two_loci { (rows + 1).min(side[0]) } else { 1 };
        [rows, (places + self.steps[0] + self.steps[1]).min(side[1])]
    }

    /// A value for each axis. One locus has only the last.
    pub(super) fn by_axis<T: Copy + Default>(&self, by_locus: &[T]) -> [T; 2] {
        let [first, last] = self.loci.map(|locus| by_locus[locus]);
        [if self.two_loci { first } else { T::default() }, last]
    }

    /// The levels of the loci, from those of the axes. Any that are left over are 0.
    #[inline]
    pub(super) fn by_locus(&self, by_axis: [i64; 2]) -> [i64; 3] {
        let mut levels = [0; 3];
        (0..2).for_each(|axis| levels[self.loci[axis]] = by_axis[axis]);
        levels
    }

    /// The rates from `OwnRow` to `TwoMates`, if the strain goes with `locus`.
    fn parentages(&self, law: &Law, locus: usize) -> [f64; 4] {
        let way = |own: u64| {
            let gives = |axis: usize| own >> self.loci[axis] & 1 == 1;
            [gives(0), gives(1), law.rule != Rule::Communal, true].into_iter().position(|is| is)
        };
        let mut chances = [0.0; 4];
        if law.rule == Rule::Communal {
            way(1 << locus).into_iter().for_each(|way| chances[way] = 1.0);
            return chances;
        }
        for split in (0..law.rule.splits(law.loci)).map(|index| law.rule.split(index)) {
            let own = if split >> locus & 1 == 1 { split } else { !split };
            way(own).into_iter().for_each(|way| chances[way] += law.rule.chance(law.loci, split));
        }
        chances
    }
}

/// The chances of no step, of one across, of one down and of both; and that a row and a place stay.
fn chances(law: &Law, layout: Layout) -> Option<[f64; 6]> {
    match &*law.mutation {
        Mutation::Hits(_) => None,
        Mutation::Sites(scheme) => {
            let ends = [0, law.loci - 1];
            let [down, across] = ends.map(|at| scheme.rate_at(at) / scheme.sites.at(at) as f64);
            let [row_stays, place_stays] = ends.map(|at| 1.0 - scheme.rate_at(at));
            Some([1.0 - scheme.rate, across, down, 0.0, row_stays, place_stays])
        }
        Mutation::Kernels(kernels) => {
            let [steps] = kernels.as_slice() else { return None };
            let [mut stay, mut across, mut down, mut both] = [0.0; 4];
            for step in steps {
                match layout.by_axis(&step.by) {
                    [0, 0] => stay += step.chance.to_f64(),
                    [0, _] => across += step.chance.to_f64(),
                    [_, 0] => down += step.chance.to_f64(),
                    _ => both += step.chance.to_f64(),
                }
            }
            Some([stay, across, down, both, stay + across, stay + down])
        }
    }
}

impl Plane<1> {
    /// Takes up a law of a model with `layout`, or else returns `None` and stays as it was.
    pub(super) fn set_law(&mut self, law: &Law, layout: Layout) -> Option<()> {
        let [stay, across, down, both, row_stays, place_stays] = chances(law, layout)?;
        if !layout.curved {
            let mild = |s: &&[f64]| s.iter().all(|s| s.abs() <= WIDEST / (2 * SIDE) as f64);
            let gains = layout.by_axis(law.fitness.linear().filter(mild)?).map(libm::exp);
            let mut powers = [1.0; 2];
            for level in 0..SIDE {
                for axis in 0..2 {
                    self.fitness[axis].levels_mut()[level] = [powers[axis]];
                    powers[axis] *= gains[axis];
                }
            }
        }
        if layout.has_effects() {
            self.effects = [[0.0]; _];
            for step in &law.mutation.kernels()[0] {
                self.effects[layout.steps[0].wrapping_add_signed(step.by[0] as isize)][0] +=
                    step.chance.to_f64();
            }
        }
        let r = if layout.two_loci && !layout.interbreeds { law.r } else { 0.0 };
        if let Some(locus) = law.strain_locus.filter(|_| layout.interbreeds) {
            let ways = layout.parentages(law, locus).map(|chance| [chance]);
            self.rates[OwnRow as usize..=TwoMates as usize].copy_from_slice(&ways);
            self.rates[Mating as usize] = [law.r];
        }
        for (rate, value) in [
            (Clonal, 1.0 - r),
            (Recombinant, r),
            (Stay, stay),
            (Across, across),
            (Down, down),
            (Both, both),
            (RowStays, row_stays),
            (RowSteps, down + both),
            (PlaceStays, place_stays),
            (PlaceSteps, across + both),
        ] {
            self.rates[rate as usize] = [value];
        }
        Some(())
    }

    /// Sets the fitness of each cell in so many rows and places. It returns `None` if one is lethal,
    /// or too far from that at the origin.
    pub(super) fn set_fitness(
        &mut self,
        law: &Law,
        (layout, origin): (Layout, [i64; 2]),
        [rows, places]: [usize; 2],
    ) -> Option<()> {
        let first = &layout.by_locus(origin)[..law.loci];
        self.hold_rows(rows);
        for (row, cells) in (0..).zip(&mut self.rows[1..=rows]) {
            for (place, fitness) in (0..).zip(&mut cells.fitness.levels_mut()[..places]) {
                let levels = layout.by_locus([origin[0] + row, origin[1] + place]);
                let gain = law.fitness.between(first, &levels[..law.loci]);
                *fitness = [(gain.abs() <= WIDEST).then(|| libm::exp(gain))?];
            }
        }
        Some(())
    }
}
