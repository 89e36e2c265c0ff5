//! A distribution over keys. An offspring is the sum of independent draws from a few pools: the
//! parts of its parents, then the steps of mutation.

use super::key::{self, Field, Key, Layout, Sums};
use crate::model::{Model, Mutation};
use crate::random::Random;

/// Entries from the likeliest down.
pub struct Pool<'a, const W: usize> {
    entries: Vec<Entry<W>>,
    /// `tails[j]` is the probability of the entries from j on, and of the `rest`. It is summed from
    /// the far end, so that a rare tail keeps its precision.
    tails: Vec<f64>,
    rest: Option<Rest<'a, W>>,
    /// With finite sites, their number and the layout: an entry is then a hit that may revert.
    sites: Option<(f64, &'a Layout)>,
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

impl<'a, const W: usize> Pool<'a, W> {
    pub fn new(keys: &[Key<W>], chances: &[f64]) -> Self {
        Self::with_rest(keys, chances, None)
    }

    fn with_rest(keys: &[Key<W>], chances: &[f64], rest: Option<Rest<'a, W>>) -> Self {
        let entries = keys.iter().zip(chances).map(|(&key, &chance)| Entry { key, chance });
        let mut entries: Vec<_> = entries.filter(|entry| entry.chance > 0.0).collect();
        entries.sort_by(|a, b| b.chance.total_cmp(&a.chance));
        let beyond = rest.as_ref().map_or(0.0, |rest| rest.pool.tails[rest.from]);
        let mut tails = vec![beyond; entries.len() + 1];
        for (j, entry) in entries.iter().enumerate().rev() {
            tails[j] = tails[j + 1] + entry.chance;
        }
        Self { entries, tails, rest, sites: None }
    }

    /// The kernels of mutation, as seen at the loci whose bits are set in `loci`.
    pub fn kernels(model: &Model, layout: &'a Layout, loci: u64) -> Vec<Self> {
        let seen = |by: &mut dyn Iterator<Item = (usize, i64)>| {
            let mut key = [0; W];
            by.filter(|(l, _)| loci >> l & 1 == 1)
                .for_each(|(l, by)| layout.fields[l].step(&mut key, by));
            key
        };
        let pool = |steps: &mut dyn Iterator<Item = (Key<W>, f64)>| {
            let mut sums = Sums::default();
            steps.for_each(|(key, chance)| sums.add(key, chance));
            Self::new(&sums.keys, &sums.amounts)
        };
        let mut pools: Vec<Self> = match &model.mutation {
            Mutation::Kernels(kernels) => kernels
                .iter()
                .map(|kernel| {
                    pool(&mut kernel.iter().map(|step| {
                        (seen(&mut step.by.iter().copied().enumerate()), step.chance.to_f64())
                    }))
                })
                .collect(),
            Mutation::Sites { rate, sites } => {
                let hit = |locus| (seen(&mut [(locus, 1)].into_iter()), rate / model.loci as f64);
                let hits = pool(&mut (0..model.loci).map(hit).chain([([0; W], 1.0 - rate)]));
                vec![Self { sites: Some((*sites as f64, layout)), ..hits }]
            }
        };
        pools.retain(|pool| pool.entries.iter().any(|entry| entry.key != [0; W]));
        pools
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
        Self::with_rest(&sums.keys, &sums.amounts, rest)
    }

    /// The distribution of a draw from this pool plus one from `kernel`.
    pub fn followed_by(&self, kernel: &Self) -> Self {
        let mut sums = Sums::default();
        for entry in &self.entries {
            for j in 0..kernel.entries.len() {
                for (key, chance) in kernel.outcomes(j, entry.key) {
                    sums.add(key, entry.chance * chance);
                }
            }
        }
        Self::new(&sums.keys, &sums.amounts)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Key<W>, f64)> {
        self.entries.iter().map(|entry| (entry.key, entry.chance))
    }

    /// The probability of the entry `j`; zero past the last.
    #[inline(always)]
    pub fn chance(&self, j: usize) -> f64 {
        self.entries.get(j).map_or(0.0, |entry| entry.chance)
    }

    #[inline(always)]
    pub fn tail(&self, j: usize) -> f64 {
        self.tails[j]
    }

    /// What the entry `j` can turn `key` into, with the probabilities.
    #[inline(always)]
    pub fn outcomes(&self, j: usize, key: Key<W>) -> impl Iterator<Item = (Key<W>, f64)> + use<W> {
        let Entry { key: step, chance } = self.entries[j];
        let back = self.reverting(step, key);
        [(key::add(key, step), chance * (1.0 - back)), (key::subtract(key, step), chance * back)]
            .into_iter()
            .filter(|&(_, chance)| chance > 0.0)
    }

    /// The probability that `step` is taken backwards from `key`.
    #[inline(always)]
    fn reverting(&self, step: Key<W>, key: Key<W>) -> f64 {
        let Some((sites, layout)) = self.sites else { return 0.0 };
        let is_hit = |field: &&Field| field.level(&step) != field.level(&[0; W]);
        layout.fields.iter().find(is_hit).map_or(0.0, |field| field.level(&key) as f64 / sites)
    }

    /// Adds one draw to `key`, given that it is from the entry `from` or a later one.
    #[inline]
    pub fn draw(&self, from: usize, key: Key<W>, random: &mut Random) -> Key<W> {
        let goal = random.uniform() * self.tails[from];
        // Most of the probability lies at the front, so gallop from there.
        let (later, mut reach) = (&self.tails[from + 1..], 1);
        while reach < later.len() && later[reach - 1] > goal {
            reach *= 2;
        }
        let passed = &later[reach / 2..reach.min(later.len())];
        let j = from + reach / 2 + passed.partition_point(|&tail| tail > goal);
        match (self.entries.get(j), &self.rest) {
            (Some(entry), _) => {
                let back = self.reverting(entry.key, key);
                let reverts = back > 0.0 && random.uniform() < back;
                if reverts { key::subtract(key, entry.key) } else { key::add(key, entry.key) }
            }
            (None, Some(Rest { pool, from, mask })) => {
                key::add(key, key::masked(pool.draw(*from, [0; W], random), *mask))
            }
            (None, None) => unreachable!("the last tail is zero, and no goal is below it"),
        }
    }
}
