//! A distribution over keys. An offspring is the sum of independent draws from a few pools: the
//! parts of its parents, then the steps of mutation.

use super::key::{self, Field, Key};
use super::sums::Sums;
use crate::random::{Categorical, Guide, Random};
use std::cmp::Reverse;

/// A distribution over keys, with its entries from the likeliest down.
pub struct Pool<'a, const W: usize> {
    entries: Vec<Entry<W>>,
    /// The `rest`, if any, and then the entries from the rarest up.
    chances: Categorical<f64, ()>,
    rest: Option<Rest<'a, W>>,
    /// With finite sites, the field that each entry hits, where it may revert, and its sites.
    sites: Option<Vec<Option<(Field, f64)>>>,
}

#[derive(Clone, Copy)]
struct Entry<const W: usize> {
    key: Key<W>,
    chance: f64,
}

/// The rare end of another pool, of which only the fields in `mask` are taken.
struct Rest<'a, const W: usize> {
    pool: &'a Pool<'a, W>,
    from: usize,
    mask: Key<W>,
}

/// A pool with a table that spares its draws the search.
pub struct Guided<'a, const W: usize> {
    pool: &'a Pool<'a, W>,
    guide: Guide<'a>,
}

impl<const W: usize> Guided<'_, W> {
    /// Draws as the pool does from its entry 0.
    #[inline(always)]
    pub fn draw(&self, key: Key<W>, random: &mut Random) -> Key<W> {
        self.pool.add_drawn(self.guide.draw(random), key, random)
    }
}

impl<'a, const W: usize> Pool<'a, W> {
    pub fn new(keys: &[Key<W>], chances: &[f64]) -> Self {
        Self::of(keys.iter().copied().zip(chances.iter().copied()))
    }

    /// Makes a pool. Entries of equal chance keep their order.
    pub fn of(entries: impl Iterator<Item = (Key<W>, f64)>) -> Self {
        Self::sorted(entries.map(|(key, chance)| Entry { key, chance }).collect(), None)
    }

    fn sorted(mut entries: Vec<Entry<W>>, rest: Option<Rest<'a, W>>) -> Self {
        entries.retain(|entry| entry.chance > 0.0);
        entries.sort_by_key(|entry| Reverse(entry.chance.to_bits()));
        let rare = rest.as_ref().map(|rest| rest.pool.tail(rest.from));
        let chances = rare.into_iter().chain(entries.iter().rev().map(|entry| entry.chance));
        let chances = Categorical::of(chances.map(|chance| ((), chance)));
        Self { entries, chances, rest, sites: None }
    }

    /// The same entries as hits at `fields`, each with its number of sites.
    pub fn reverting(self, fields: Vec<Option<(Field, f64)>>) -> Self {
        Self { sites: Some(fields), ..self }
    }

    pub fn may_revert(&self) -> bool {
        self.sites.is_some()
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The distribution of the fields in `mask`. Entries below `common` are not worth merging, and
    /// stay in this pool to be drawn one at a time.
    pub fn part(&'a self, mask: Key<W>, common: f64) -> Self {
        let from = self.entries.partition_point(|entry| entry.chance >= common);
        let mut sums = Sums::with_capacity(from);
        for entry in &self.entries[..from] {
            sums.add(key::masked(entry.key, mask), entry.chance);
        }
        let rest = (from < self.entries.len()).then_some(Rest { pool: self, from, mask });
        let entries = sums.keys.into_iter().zip(sums.amounts);
        Self::sorted(entries.map(|(key, chance)| Entry { key, chance }).collect(), rest)
    }

    /// The distribution of a draw from this pool plus one from `kernel`.
    pub fn followed_by(&self, kernel: &Pool<W>) -> Pool<'static, W> {
        let mut sums = Sums::with_capacity(self.len() * kernel.len().min(4));
        for entry in &self.entries {
            for j in 0..kernel.entries.len() {
                for (key, chance) in kernel.outcomes(j, entry.key) {
                    sums.add(key, entry.chance * chance);
                }
            }
        }
        Pool::new(&sums.keys, &sums.amounts)
    }

    /// Convolves as `followed_by` does, by arrays of levels. Both pools must concern `field` alone.
    pub fn followed_along(&self, kernel: &Pool<W>, field: Field) -> Pool<'static, W> {
        let span = |levels: &mut dyn Iterator<Item = i64>| {
            let (low, high) = levels.fold((i64::MAX, i64::MIN), |(a, b), n| (a.min(n), b.max(n)));
            (low, high.abs_diff(low) as usize + 1)
        };
        let first = self.entries[0].key;
        let change = |step| field.level_in(&key::add(first, step)) - field.level_in(&first);
        let (low, levels) = span(&mut self.iter().map(|(key, _)| field.level_in(&key)));
        let (down, steps) = span(&mut kernel.iter().map(|(step, _)| change(step)));
        if kernel.may_revert() || steps > 4 * kernel.len() || levels > 4 * self.len() * kernel.len()
        {
            return self.followed_by(kernel);
        }
        let mut room = vec![0.0; levels + 2 * steps];
        let (chances, sums) = room.split_at_mut(steps);
        kernel.iter().for_each(|(step, p)| chances[(change(step) - down) as usize] = p);
        for Entry { key, chance } in &self.entries {
            let reached = &mut sums[(field.level_in(key) - low) as usize..];
            reached.iter_mut().zip(&*chances).for_each(|(sum, p)| *sum += chance * p);
        }
        let present = (low + down..).zip(&*sums).filter(|(_, sum)| **sum > 0.0);
        Pool::of(present.map(|(level, &sum)| (field.key(level), sum)))
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Key<W>, f64)> {
        self.entries.iter().map(|entry| (entry.key, entry.chance))
    }

    /// The probability of the entries from `j` on, and of the `rest`.
    #[inline(always)]
    pub fn tail(&self, j: usize) -> f64 {
        self.chances.sum_of_first(self.chances.len() - j)
    }

    /// Lists the keys into which the entry `j` can turn `key`, with their probabilities.
    #[inline(always)]
    pub fn outcomes(&self, j: usize, key: Key<W>) -> impl Iterator<Item = (Key<W>, f64)> + use<W> {
        let Entry { key: step, chance } = self.entries[j];
        let back = self.back(j, key);
        [(key::add(key, step), chance * (1.0 - back)), (key::subtract(key, step), chance * back)]
            .into_iter()
            .filter(|&(_, chance)| chance > 0.0)
    }

    /// The probability that the entry `j` is taken backwards from `key`.
    #[inline(always)]
    fn back(&self, j: usize, key: Key<W>) -> f64 {
        let Some(fields) = &self.sites else { return 0.0 };
        fields[j].map_or(0.0, |(field, sites)| field.level_in(&key) as f64 / sites)
    }

    /// Adds one draw to `key`, given that it is from the entry `from` or a later one.
    #[inline(always)]
    pub fn draw(&self, from: usize, key: Key<W>, random: &mut Random) -> Key<W> {
        self.add_drawn(
            self.chances.draw_among_first(self.chances.len() - from, random),
            key,
            random,
        )
    }

    /// Prepares for about so many draws from the whole pool.
    pub fn guided(&self, draws: u64) -> Guided<'_, W> {
        Guided { pool: self, guide: Guide::new(&self.chances, draws) }
    }

    /// Adds the entry at `place` in `chances` to `key`.
    #[inline(always)]
    fn add_drawn(&self, place: usize, key: Key<W>, random: &mut Random) -> Key<W> {
        let j = self.chances.len() - 1 - place;
        match self.entries.get(j) {
            Some(entry) if self.sites.is_none() => key::add(key, entry.key),
            _ => self.finish_draw(j, key, random),
        }
    }

    fn finish_draw(&self, j: usize, key: Key<W>, random: &mut Random) -> Key<W> {
        match (self.entries.get(j), &self.rest) {
            (Some(entry), _) => {
                let back = self.back(j, key);
                let reverts = back > 0.0 && random.uniform() < back;
                if reverts { key::subtract(key, entry.key) } else { key::add(key, entry.key) }
            }
            (None, Some(Rest { pool, from, mask })) => {
                key::add(key, key::masked(pool.draw(*from, [0; W], random), *mask))
            }
            (None, None) => unreachable!("only the rest comes after the entries"),
        }
    }
}
