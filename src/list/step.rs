//! One generation in the list.

use super::List;
use super::brood::{Brood, WORTH_FOLLOWING};
use super::key::{self, Key, Layout, Sums};
use super::pairs;
use super::pool::Pool;
use crate::classes::Bounds;
use crate::control::Control;
use crate::error::Result;
use crate::model::{Fitness, Memo, Model, Rule};
use crate::random::Random;
use crate::simd::Isa;
use std::iter::{once, repeat_n};

const ALL_LOCI: u64 = u64::MAX;

/// With fewer recombinants than this for each split, it is cheaper to make them one by one.
const WORTH_A_SPLIT: f64 = 200.0;

/// The parents of a generation after selection.
struct Parents<'a, const W: usize> {
    model: &'a Model,
    layout: &'a Layout,
    bounds: &'a Bounds,
    keys: &'a [Key<W>],
    chances: Vec<f64>,
}

/// Replaces the list with `size` offspring, and returns the work done. On an error it is unchanged.
pub fn generation<const W: usize>(
    list: &mut List,
    model: &Model,
    size: f64,
    isa: Isa,
    random: &mut Random,
    control: &mut Control,
) -> Result<u64> {
    let List { layout, bounds, keys, counts, sampler, lease } = list;
    let parents = Parents::<W>::select(model, layout, bounds, keys.as_chunks().0, counts);
    let mut brood = Brood::new(counts.len(), isa, (sampler, lease), random, control);
    let kinds = brood.split(size, [1.0 - model.r, model.r].into_iter())?;
    parents.copy_and_mutate(kinds[0], &mut brood)?;
    parents.recombine_and_mutate(kinds[1], &mut brood)?;
    let work = brood.work();
    (*keys, *counts) = (brood.offspring.keys.into_flattened(), brood.offspring.amounts);
    Ok(work)
}

impl<'a, const W: usize> Parents<'a, W> {
    fn select(
        model: &'a Model,
        layout: &'a Layout,
        bounds: &'a Bounds,
        keys: &'a [Key<W>],
        counts: &[f64],
    ) -> Self {
        let mut chances = vec![0.0; keys.len()];
        let Fitness { terms, curve } = &model.fitness;
        for (locus, (field, &(low, _))) in layout.fields.iter().zip(bounds).enumerate() {
            for (sum, key) in chances.iter_mut().zip(keys) {
                *sum += match curve {
                    None => terms.gain(locus, low, field.level(key)),
                    Some(_) => terms.at(locus, field.level(key)),
                };
            }
        }
        if let Some(curve) = curve {
            let mut curve = Memo::new(|x| curve.at(x));
            chances.iter_mut().for_each(|sum| *sum = curve.at(*sum));
        }
        let best = chances.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (mut exp, mut total) = (Memo::new(libm::exp), 0.0);
        for (chance, count) in chances.iter_mut().zip(counts) {
            *chance = count * exp.at(*chance - best);
            total += *chance;
        }
        chances.iter_mut().for_each(|chance| *chance /= total);
        Self { model, layout, bounds, keys, chances }
    }

    fn kernels(&self, loci: u64) -> Vec<Pool<'a, W>> {
        Pool::kernels(self.model, self.layout, loci)
    }

    fn copy_and_mutate(&self, size: f64, brood: &mut Brood<W>) -> Result<()> {
        if size == 0.0 {
            return Ok(());
        }
        let parents = self.keys.iter().copied().zip(self.chances.iter().copied());
        brood.draw(size, parents, &self.kernels(ALL_LOCI))
    }

    fn recombine_and_mutate(&self, size: f64, brood: &mut Brood<W>) -> Result<()> {
        let (rule, loci) = (self.model.rule, self.model.loci);
        if size == 0.0 {
            return Ok(());
        }
        if rule == Rule::Communal {
            let pools: Vec<_> = (0..loci).map(|locus| self.mutated_locus(locus)).collect();
            return brood.draw(size, once(([0; W], 1.0)), &pools);
        }
        let (parents, splits) = (Pool::new(self.keys, &self.chances), rule.splits(loci));
        if rule == Rule::TwoParent
            && let Some(mutated) = self.worth_pairing(&parents, size)
        {
            return pairs::draw(&mutated, self.layout, size, brood);
        }
        if size < WORTH_A_SPLIT * splits as f64 {
            return self.pair_one_by_one(&parents, size as u64, brood);
        }
        let sizes = brood.split(size, repeat_n(1.0 / splits as f64, splits as usize))?;
        for (index, size) in (0..).zip(sizes).filter(|&(_, size)| size > 0.0) {
            let parts = [rule.split(index), !rule.split(index)];
            let part = |loci| parents.part(self.layout.mask(loci), WORTH_FOLLOWING / size);
            let kernels = parts.into_iter().flat_map(|loci| self.kernels(loci));
            let pools: Vec<_> = parts.into_iter().map(part).chain(kernels).collect();
            brood.draw(size, once(([0; W], 1.0)), &pools)?;
        }
        Ok(())
    }

    /// The mutated parents, if it is cheapest to draw `size` recombinants by their pairs.
    fn worth_pairing(&self, parents: &Pool<W>, size: f64) -> Option<Pool<'a, W>> {
        const MOST_MUTANTS: f64 = 1e5;
        let (classes, kernels) = (self.keys.len() as f64, self.kernels(ALL_LOCI));
        let mutants = kernels.iter().fold(classes, |n, kernel| n * kernel.iter().len() as f64);
        let by_splits = self.model.rule.splits(self.model.loci) as f64 * (WORTH_A_SPLIT + classes);
        let limit = size.min(by_splits) / 2.0 - mutants;
        if mutants > MOST_MUTANTS || !pairs::cost_less(parents, self.layout, size, limit) {
            return None;
        }
        let unmutated = Pool::new(self.keys, &self.chances);
        let mutated = kernels.iter().fold(unmutated, |pool, kernel| pool.followed_by(kernel));
        pairs::cost_less(&mutated, self.layout, size, limit).then_some(mutated)
    }

    fn pair_one_by_one(&self, parents: &Pool<W>, size: u64, brood: &mut Brood<W>) -> Result<()> {
        let (rule, kernels) = (self.model.rule, self.kernels(ALL_LOCI));
        for _ in 0..size {
            let split = rule.split(brood.random.below(rule.splits(self.model.loci)));
            let [first, second] = [(); 2].map(|()| {
                let parent = parents.draw(0, [0; W], brood.random);
                kernels.iter().fold(parent, |key, kernel| kernel.draw(0, key, brood.random))
            });
            brood.add_one(pairs::spliced(first, second, self.layout.mask(split)))?;
        }
        Ok(())
    }

    /// The distribution of one locus after mutation.
    fn mutated_locus(&self, locus: usize) -> Pool<'a, W> {
        let (field, (low, high)) = (self.layout.fields[locus], self.bounds[locus]);
        let (mut sums, classes) = (Sums::default(), self.keys.iter().zip(&self.chances));
        if high - low < self.keys.len() as i64 {
            sums.amounts = vec![0.0; (high - low + 1) as usize];
            classes.for_each(|(key, chance)| {
                sums.amounts[(field.level(key) - low) as usize] += chance
            });
            sums.keys = vec![[0; W]; sums.amounts.len()];
            sums.keys.iter_mut().zip(low..).for_each(|(key, level)| field.put(key, level));
        } else {
            let mask = self.layout.mask(1 << locus);
            classes.for_each(|(&key, &chance)| sums.add(key::masked(key, mask), chance));
        }
        let pool = Pool::new(&sums.keys, &sums.amounts);
        self.kernels(1 << locus).iter().fold(pool, |pool, kernel| pool.followed_by(kernel))
    }
}
