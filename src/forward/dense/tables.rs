//! The tables of mutation, laid out for one shape of the window.

use super::shape::Shape;
use super::sites::Neighbours;
use crate::model::law::{Law, Mutation, Step};
use crate::numeric::simd::{LANES, Plane};

#[derive(Debug, Default)]
pub struct Tables {
    /// For each kernel, the distance in cells and the probability of each step.
    pub kernels: Vec<Kernel>,
    /// In place of kernels, with finite sites.
    pub neighbours: Neighbours,
    /// The vectors and lanes from which a mutation could leave the window.
    pub edge: Vec<(u32, u8)>,
}

/// Shorter kernels are padded to this with steps of no probability, so that one loop serves.
pub const FEWEST_STEPS: usize = 3;

#[derive(Debug, Default)]
pub struct Kernel {
    pub offsets: Vec<isize>,
    pub chances: Plane,
    /// Whether each offset is one more than the last.
    pub consecutive: bool,
}

impl Kernel {
    fn rebuild(&mut self, steps: &[Step], wide: bool, offset: impl Fn(&[i64]) -> isize) {
        self.offsets.clear();
        self.offsets.extend(steps.iter().map(|step| offset(&step.by)));
        self.offsets.resize(steps.len().max(FEWEST_STEPS), 0);
        self.consecutive = self.offsets.is_sorted_by(|a, b| a + 1 == *b);
        self.chances.reset(self.offsets.len(), wide);
        steps.iter().enumerate().for_each(|(index, step)| self.chances.set(index, step.chance));
    }
}

/// The vectors of zeros needed before and after the cells, so that shifted reads stay in bounds.
pub fn guard(law: &Law, shape: &Shape) -> usize {
    let reach = (0..law.loci).map(|locus| law.reach(locus)).map(|(down, up)| up.max(-down));
    (shape.offset(reach) as usize).div_ceil(LANES)
}

impl Tables {
    pub fn rebuild(&mut self, law: &Law, shape: &Shape, wide: bool) {
        self.rebuild_edge(law, shape);
        if let Mutation::Sites(scheme) = &*law.mutation {
            return self.neighbours.rebuild(shape, scheme);
        }
        let kernels = law.mutation.kernels();
        self.kernels.resize_with(kernels.len(), Kernel::default);
        for (table, steps) in self.kernels.iter_mut().zip(kernels) {
            table.rebuild(steps, wide, |by| shape.offset(by.iter().copied()));
        }
    }

    fn rebuild_edge(&mut self, law: &Law, shape: &Shape) {
        let (last, width) = (law.loci - 1, shape.width());
        let interior: Vec<_> = (0..=last).map(|locus| shape.interior(law, locus)).collect();
        let lanes_outside = |vector: usize| {
            let first = shape.origin[last] + (vector * LANES) as i64;
            let outside = |lane: &i64| !interior[last].contains(&(first + lane));
            (0..LANES as i64).filter(outside).fold(0, |lanes, lane| lanes | 1 << lane)
        };
        let ends: Vec<(usize, u8)> =
            (0..width).map(|v| (v, lanes_outside(v))).filter(|&(_, lanes)| lanes != 0).collect();
        self.edge.clear();
        shape.each_row(|row, levels| {
            let at = |(vector, lanes): (usize, u8)| ((row * width + vector) as u32, lanes);
            if (0..last).all(|locus| interior[locus].contains(&levels[locus])) {
                self.edge.extend(ends.iter().copied().map(at));
            } else {
                self.edge.extend((0..width).map(|vector| at((vector, u8::MAX))));
            }
        });
    }
}
