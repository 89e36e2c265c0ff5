//! One generation in the list.

use super::births::{Births, WORTH_FOLLOWING, Workspace};
use super::kernels::Kernels;
use super::key::{Layout, Masks};
use super::parents::{self, Parents};
use super::pool::Pool;
use super::{interbreeding, pairs};
use crate::control::Control;
use crate::error::Result;
use crate::model::classes::Classes;
use crate::model::law::{Law, Mutation, Rule};
use crate::numeric::Wide;
use crate::numeric::simd::{Isa, dispatch};
use crate::random::Random;
use std::iter::{once, repeat_n};
use std::sync::Arc;

const ALL_LOCI: u64 = u64::MAX;

/// With fewer recombinants than this for each split, it is cheaper to make them one by one.
const WORTH_A_SPLIT: f64 = 200.0;

/// The classes as keys and counts. Their order is part of the state: it decides which random
/// numbers each gets.
#[derive(Debug, Default)]
pub struct Packed {
    pub layout: Layout,
    pub bounds: Vec<(i64, i64)>,
    /// The keys of all classes, end to end.
    pub keys: Vec<u64>,
    pub counts: Vec<f64>,
}

/// The parents with which a list's own mate, if strains interbreed.
pub struct Mates<'a> {
    /// The locus that its own give.
    pub locus: usize,
    pub strains: Vec<Mate<'a>>,
}

pub struct Mate<'a> {
    pub law: &'a Law,
    pub classes: &'a Classes,
    /// That of an offspring to be a recombinant with a mate of this strain.
    pub chance: f64,
}

/// Makes generations for one layout, whatever the length of its keys.
pub trait Stepper: Send + Sync {
    /// The sum of all individuals' fitnesses. Somebody must be viable.
    fn weight(&self, list: &Packed, law: &Law, isa: Isa) -> Wide;

    /// Forgets what it has worked out from the mutation scheme.
    fn forget_kernels(&mut self);

    /// Replaces `list` with `size` offspring, and returns the work done. On an error it is
    /// unchanged.
    fn generation(
        &mut self,
        list: &mut Packed,
        breeding: (&Law, Option<&Mates>),
        size: f64,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<u64>;
}

pub fn stepper(layout: &Layout) -> Box<dyn Stepper> {
    match layout.words {
        1 => Cache::<1>::boxed(layout),
        2 => Cache::<2>::boxed(layout),
        4 => Cache::<4>::boxed(layout),
        _ => Cache::<{ Law::MAX_LOCI }>::boxed(layout),
    }
}

/// Working memory that is kept between generations, only to save time.
struct Cache<const W: usize> {
    kernels: Kernels<W>,
    /// For each strain of mates, those of the scheme that it last had.
    mates_kernels: Vec<(Arc<Mutation>, Kernels<W>)>,
    masks: Masks<W>,
    workspace: Workspace<W>,
}

impl<const W: usize> Cache<W> {
    fn boxed(layout: &Layout) -> Box<dyn Stepper> {
        Box::new(Self {
            kernels: Kernels::default(),
            mates_kernels: Vec::new(),
            masks: Masks::new(layout),
            workspace: Workspace::default(),
        })
    }
}

impl<const W: usize> Stepper for Cache<W> {
    fn weight(&self, list: &Packed, law: &Law, isa: Isa) -> Wide {
        let Packed { layout, bounds, keys, counts } = list;
        parents::select::<W>(isa, &law.fitness, (layout, bounds), keys.as_chunks().0, counts).1
    }

    fn forget_kernels(&mut self) {
        self.kernels = Kernels::default();
    }

    fn generation(
        &mut self,
        list: &mut Packed,
        (law, mates): (&Law, Option<&Mates>),
        size: f64,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<u64> {
        let Self { kernels, mates_kernels, masks, workspace } = self;
        let Packed { layout, bounds, keys, counts } = list;
        let old = keys.as_chunks().0;
        let (chances, _) = parents::select(isa, &law.fitness, (layout, bounds), old, counts);
        let mut parents = Parents { law, layout, masks, kernels, bounds, keys: old, chances };
        let mut births = Births::new(counts.len(), isa, workspace, random, control);
        let mut kinds = Vec::new();
        let r = mates.map_or(law.r, |mates| mates.strains.iter().map(|one| one.chance).sum());
        births.split(size, [(1.0 - r).max(0.0), r].into_iter(), &mut kinds)?;
        parents.copy_and_mutate(kinds[0], &mut births)?;
        if let Some(Mates { locus, strains }) = mates.filter(|_| kinds[1] > 0.0) {
            let pack = |mate: &Mate| (layout.keys(&mate.classes.levels), mate.classes.bounds());
            let packed = Vec::from_iter(strains.iter().map(pack));
            mates_kernels.resize_with(strains.len(), || (law.mutation.clone(), Kernels::default()));
            let mut mates = Vec::with_capacity(strains.len());
            for ((&Mate { law, classes, chance }, (keys, bounds)), (scheme, kernels)) in
                strains.iter().zip(&packed).zip(mates_kernels)
            {
                if !Arc::ptr_eq(scheme, &law.mutation) {
                    (*scheme, *kernels) = (law.mutation.clone(), Kernels::default());
                }
                let counts = Vec::from_iter(classes.counts.iter().map(|count| count.to_f64()));
                let keys = keys.as_chunks().0;
                let chances = parents::select(isa, &law.fitness, (layout, bounds), keys, &counts).0;
                let mate = Parents { law, layout, masks, kernels, bounds, keys, chances };
                mates.push((mate, chance / r));
            }
            let own = (&mut parents, *locus);
            interbreeding::recombine_and_mutate(own, &mut mates, kinds[1], &mut births)?;
        } else {
            parents.recombine_and_mutate(kinds[1], &mut births)?;
        }
        let work = births.work();
        dispatch!(isa, simd => parents::find_bounds(simd, layout, &births.offspring.keys, bounds));
        *keys = births.offspring.keys.into_flattened();
        *counts = births.offspring.amounts;
        Ok(work)
    }
}

impl<const W: usize> Parents<'_, W> {
    fn copy_and_mutate(&mut self, size: f64, births: &mut Births<W>) -> Result<()> {
        if size == 0.0 {
            return Ok(());
        }
        let kernels = self.kernels(ALL_LOCI);
        let parents = self.keys.iter().copied().zip(self.chances.iter().copied());
        births.draw(size, parents, &Vec::from_iter(&*kernels))
    }

    fn recombine_and_mutate(&mut self, size: f64, births: &mut Births<W>) -> Result<()> {
        let (rule, loci) = (&self.law.rule, self.law.loci);
        if size == 0.0 {
            return Ok(());
        }
        if *rule == Rule::Communal {
            let pools = self.mutated_loci();
            return births.draw(size, once(([0; W], 1.0)), &Vec::from_iter(&pools));
        }
        let (parents, splits) = (self.pool(), rule.splits(loci));
        if *rule == Rule::TwoParent && self.pair_if_cheapest(&parents, size, births)? {
            return Ok(());
        }
        // Listed splits differ in their chances, so a few of them may be worth it.
        let likeliest = match rule {
            Rule::Listed(_) => rule.most_over_even() / Rule::TwoParent.splits(loci) as f64,
            _ => 1.0 / splits as f64,
        };
        if size * likeliest < WORTH_A_SPLIT || size < splits as f64 {
            let drawn = |random: &mut Random| rule.draw_split(loci, random);
            return self.pair_one_by_one(&parents, size as u64, drawn, births);
        }
        let (mut sizes, splits) = (Vec::new(), (0..splits).map(|index| rule.split(index)));
        births.split(size, splits.clone().map(|split| rule.chance(loci, split)), &mut sizes)?;
        let mut rare = Vec::new();
        for (split, size) in splits.zip(sizes) {
            if size < WORTH_A_SPLIT / 2.0 {
                rare.extend(repeat_n(split, size as usize));
                continue;
            }
            let sides = [split, !split];
            let parts =
                sides.map(|loci| parents.part(self.layout.mask(loci), WORTH_FOLLOWING / size));
            let [near, far] = sides.map(|loci| self.kernels(loci));
            let pools: Vec<_> = parts.iter().chain(near.iter()).chain(far.iter()).collect();
            births.draw(size, once(([0; W], 1.0)), &pools)?;
        }
        self.pair_one_by_one(&parents, rare.len() as u64, |_| rare.pop().unwrap_or(0), births)
    }

    /// Draws `size` recombinants by their pairs of parents if that is cheapest, and tells whether.
    fn pair_if_cheapest(
        &mut self,
        parents: &Pool<W>,
        size: f64,
        births: &mut Births<W>,
    ) -> Result<bool> {
        const MOST_MUTANTS: f64 = 1e5;
        let (classes, kernels) = (self.keys.len() as f64, self.kernels(ALL_LOCI));
        let mutants = kernels.iter().fold(classes, |n, kernel| n * kernel.len() as f64);
        let by_splits = self.law.rule.splits(self.law.loci) as f64 * (WORTH_A_SPLIT + classes);
        let limit = size.min(by_splits) / 2.0 - mutants;
        if mutants > MOST_MUTANTS || !pairs::cost_less(parents, self.masks, size, limit) {
            return Ok(false);
        }
        let mut mutated = None;
        for kernel in kernels.iter() {
            mutated = Some(mutated.as_ref().unwrap_or(parents).followed_by(kernel));
        }
        let mutated = mutated.as_ref().unwrap_or(parents);
        if !pairs::cost_less(mutated, self.masks, size, limit) {
            return Ok(false);
        }
        pairs::draw(mutated, (self.layout, self.masks), size, births).map(|()| true)
    }

    fn pair_one_by_one(
        &mut self,
        parents: &Pool<W>,
        size: u64,
        mut next_split: impl FnMut(&mut Random) -> u64,
        births: &mut Births<W>,
    ) -> Result<()> {
        /// Offspring are counted after so many are made, so that making one need not wait to learn
        /// whether the last was new.
        const BATCH: u64 = 64;
        if size == 0 {
            return Ok(());
        }
        let (kernels, parents) = (self.kernels(ALL_LOCI), parents.guided(2 * size));
        let kernels = Vec::from_iter(kernels.iter().map(|kernel| kernel.guided(2 * size)));
        let mut batch = [[0; W]; BATCH as usize];
        for done in (0..size).step_by(BATCH as usize) {
            let (batch, random) =
                (&mut batch[..BATCH.min(size - done) as usize], &mut *births.random);
            for offspring in batch.iter_mut() {
                let split = next_split(random);
                let mut couple = [[0; W]; 2];
                for parent in &mut couple {
                    *parent = parents.draw([0; W], random);
                    for kernel in &kernels {
                        *parent = kernel.draw(*parent, random);
                    }
                }
                *offspring = self.masks.spliced(couple[0], couple[1], split);
            }
            batch.iter().try_for_each(|&offspring| births.add_one(offspring))?;
        }
        Ok(())
    }
}
