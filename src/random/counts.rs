//! Draws numbers of individuals, at any size. An infinite population gets the expectations.

use super::multinomial::{Absorber, CERTAIN, EXACT_SIZE, Sampler};
use super::scalar::{binomial, poisson};
use crate::error::Result;
use crate::numeric::Wide;
use crate::numeric::simd::{Block, Isa, LANES, dispatch, flat, flat_mut};
use crate::random::{Categorical, Random};

/// So few individuals for each class are quicker drawn one by one.
const FEW: f64 = 8.0;

/// Working memory for `CountSampler::multinomial`.
#[derive(Debug, Default)]
pub struct Multinomial {
    sampler: Sampler,
    cells: Vec<Block>,
    counts: Vec<Wide>,
}

pub struct CountSampler<'a> {
    isa: Isa,
    infinite: bool,
    random: &'a mut Random,
}

impl<'a> CountSampler<'a> {
    pub fn new(isa: Isa, infinite: bool, random: &'a mut Random) -> Self {
        Self { isa, infinite, random }
    }

    /// The offspring that a deme keeps, of a Poisson number with `mean`.
    #[inline]
    pub fn capped_poisson(&mut self, ceiling: Wide, mean: Wide) -> Wide {
        // With the ceiling ten standard deviations below the mean, the chance to stay under it is
        // less than e^-50.
        let (plain, surplus) = (mean.to_f64(), mean.to_f64() - ceiling.to_f64());
        let far_above = surplus > 0.0 && surplus * surplus > 100.0 * plain;
        if far_above || plain > 1e150 && mean > ceiling {
            return ceiling;
        }
        let born = poisson(self.isa, mean, self.random);
        if born < ceiling { born } else { ceiling }
    }

    /// Divides `count` individuals between two sides by their weights. The lighter side
    /// is the one drawn, so that it is exact however large the other is.
    #[inline]
    fn binomial(&mut self, count: Wide, [first, second]: [Wide; 2]) -> [Wide; 2] {
        let lighter = if first < second { first } else { second };
        let fewer = if lighter.is_zero() || count.is_zero() {
            Wide::ZERO
        } else if self.infinite {
            count * (lighter / (first + second))
        } else {
            binomial(self.isa, count, lighter / (first + second), self.random)
        };
        if first < second { [fewer, count.minus(fewer)] } else { [count.minus(fewer), fewer] }
    }

    /// Divides `count` individuals among options by their `weights`, and returns their counts.
    #[inline]
    pub fn multinomial<'w>(
        &mut self,
        count: Wide,
        weights: impl Iterator<Item = Wide>,
        Multinomial { sampler, cells, counts }: &'w mut Multinomial,
    ) -> &'w [Wide] {
        counts.clear();
        counts.extend(weights);
        if counts.len() == 1 || count.is_zero() {
            counts.fill(count);
            return counts;
        }
        if let [first, second] = counts[..] {
            counts.copy_from_slice(&self.binomial(count, [first, second]));
            return counts;
        }
        let per_weight = count / counts.iter().copied().sum();
        counts.iter_mut().for_each(|mean| *mean = *mean * per_weight);
        if self.infinite {
            return counts;
        }
        cells.clear();
        cells.resize(counts.len().div_ceil(LANES), Block::default());
        for (cell, mean) in flat_mut(cells).iter_mut().zip(&*counts) {
            *cell = mean.to_f64().min(CERTAIN);
        }
        let (size, absorber) = (count.to_f64(), &mut Absorber::default());
        dispatch!(self.isa, simd => sampler.sample(simd, cells, size, absorber, self.random));
        for (mean, &drawn) in counts.iter_mut().zip(flat(cells)) {
            if mean.to_f64() < CERTAIN {
                *mean = drawn.into();
            }
        }
        counts
    }

    /// Takes `wanted` individuals out of `counts` without replacement, and returns their counts.
    ///
    /// Everybody is taken with the same chance. What that takes too many or too few is put right in
    /// the same way, and is about the root of what it was. No step favours anybody, so the result
    /// is a uniform choice.
    pub fn hypergeometric(&mut self, counts: &mut [Wide], wanted: Wide) -> Vec<Wide> {
        let mut taken = vec![Wide::ZERO; counts.len()];
        let (mut from, mut to) = (counts, taken.as_mut_slice());
        let (mut due, unseen) = (wanted, wanted / EXACT_SIZE.into());
        while due > unseen {
            let total: Wide = from.iter().copied().sum();
            if !self.infinite && due < total && due.to_f64() <= FEW * from.len() as f64 {
                self.move_one_by_one(from, to, total, due.to_f64() as usize);
                break;
            }
            let (mut moved, sides) = (Wide::ZERO, [due, total.minus(due)]);
            for (from, to) in from.iter_mut().zip(to.iter_mut()) {
                let [leaving, staying] = self.binomial(*from, sides);
                (*from, *to, moved) = (staying, *to + leaving, moved + leaving);
            }
            if self.infinite || due >= total {
                break;
            }
            if moved > due {
                std::mem::swap(&mut from, &mut to);
                due = moved.minus(due);
            } else {
                due = due.minus(moved);
            }
        }
        taken
    }

    /// Draws with replacement, and again for anybody who has been drawn before.
    fn move_one_by_one(&mut self, from: &mut [Wide], to: &mut [Wide], total: Wide, mut due: usize) {
        let shares = from.iter().map(|&count| (count / total).to_f64());
        let (classes, mut drawn) = (Categorical::of(shares.enumerate()), vec![0.0; from.len()]);
        while due > 0 {
            let class = classes.draw(self.random);
            if self.random.uniform() * from[class].to_f64() >= drawn[class] {
                drawn[class] += 1.0;
                due -= 1;
            }
        }
        for ((from, to), drawn) in from.iter_mut().zip(to).zip(drawn) {
            if drawn > 0.0 {
                (*from, *to) = (from.minus(drawn.into()), *to + drawn.into());
            }
        }
    }

    /// Distributes `individuals`, which pairs classes with counts, to `recipients`
    /// that want as many in all. `visit` is told what each gets.
    pub fn distribute<C: Copy, T>(
        &mut self,
        individuals: Vec<(C, Wide)>,
        recipients: &[T],
        wants: &impl Fn(&T) -> Wide,
        visit: &mut impl FnMut(&T, &[(C, Wide)]) -> Result<()>,
    ) -> Result<()> {
        let (mut fewer, mut more) = match recipients {
            [] => return Ok(()),
            [only] => return visit(only, &individuals),
            _ => recipients.split_at(recipients.len() / 2),
        };
        let [mut wanted, other]: [Wide; 2] = [fewer, more].map(|half| half.iter().map(wants).sum());
        if wanted > other {
            (fewer, more, wanted) = (more, fewer, other);
        }
        let mut left: Vec<Wide> = individuals.iter().map(|class| class.1).collect();
        let taken = self.hypergeometric(&mut left, wanted);
        for (recipients, counts) in [(fewer, taken), (more, left)] {
            let classes = individuals.iter().map(|class| class.0).zip(counts);
            self.distribute(
                classes.filter(|class| !class.1.is_zero()).collect(),
                recipients,
                wants,
                visit,
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taking_is_hypergeometric() {
        const DRAWS: f64 = 20_000.0;
        let mut random = Random::new([1; 32], 0);
        let mut sampler = CountSampler::new(Isa::available()[0], false, &mut random);
        for (counts, wanted) in
            [([3.0, 4.0, 2.0], 4.0), ([40.0, 1.0, 59.0], 45.0), ([3e14, 5.0, 7e14], 4e14)]
        {
            let total: f64 = counts.iter().sum();
            let mean = wanted * counts[0] / total;
            let variance = mean * (1.0 - counts[0] / total) * (total - wanted) / (total - 1.0);
            let (mut sum, mut squares) = (0.0, 0.0);
            for _ in 0..DRAWS as usize {
                let mut left = counts.map(Wide::from);
                let taken = sampler.hypergeometric(&mut left, wanted.into());
                assert_eq!(taken.iter().copied().sum::<Wide>().to_f64(), wanted);
                assert!((0..3).all(|class| (left[class] + taken[class]).to_f64() == counts[class]));
                let score = (taken[0].to_f64() - mean) / variance.sqrt();
                (sum, squares) = (sum + score, squares + score * score);
            }
            assert!(sum.abs() < 4.0 * DRAWS.sqrt(), "{counts:?}");
            assert!((squares - DRAWS).abs() < 4.0 * (2.0 * DRAWS).sqrt(), "{counts:?}");
        }
    }

    #[test]
    fn a_rare_option_is_drawn_at_any_size() {
        const DRAWS: f64 = 4000.0;
        let (mut random, mut room) = (Random::new([3; 32], 0), Multinomial::default());
        let mut sampler = CountSampler::new(Isa::available()[0], false, &mut random);
        for size in [1e6.into(), 1e20.into(), 1e40.into(), Wide::exp(11_000.0)] {
            let (weights, mut sum) = ([size, Wide::from(6.0), size], 0.0);
            for _ in 0..DRAWS as usize {
                let counts = sampler.multinomial(size, weights.into_iter(), &mut room);
                let total: Wide = counts.iter().copied().sum();
                assert!(counts[1].is_whole() && ((total / size).to_f64() - 1.0).abs() < 1e-14);
                sum += counts[1].to_f64();
            }
            assert!((sum - 3.0 * DRAWS).abs() < 4.0 * (3.0 * DRAWS).sqrt(), "{size:?}");
        }
    }

    #[test]
    fn a_few_are_taken_exactly_from_any_number() {
        let mut random = Random::new([2; 32], 0);
        let mut sampler = CountSampler::new(Isa::available()[0], false, &mut random);
        for log_size in [40.0, 100.0, 11_000.0] {
            let mut counts = [Wide::exp(log_size), Wide::exp(log_size + 1.0), Wide::ONE];
            let taken = sampler.hypergeometric(&mut counts, 1000.0.into());
            assert_eq!(taken.iter().copied().sum::<Wide>().to_f64(), 1000.0);
        }
    }
}
