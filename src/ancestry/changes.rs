//! A mutation scheme read backwards: the chance that a copy of one class shows another's levels.

use crate::error::{Result, require};
use crate::model::law::{Law, Mutation, Rule, Sites, Step};
use crate::numeric::{Wide, set_bits};
use crate::random::Weight;
use std::collections::BTreeMap;

/// A set of loci, one to a bit.
pub type Loci = u32;

pub fn all_loci(loci: usize) -> Loci {
    Loci::MAX >> (Loci::BITS as usize - loci)
}

/// The first `len` of so many `loci`, or the `last`.
pub fn end_loci(loci: usize, len: usize, last: bool) -> Loci {
    all_loci(len) << if last { loci - len } else { 0 }
}

/// The loci in a set, in rising order.
#[inline]
pub fn each_locus(loci: Loci) -> impl Iterator<Item = usize> {
    set_bits(loci.into())
}

/// A number for each change of one locus's level.
#[derive(Default)]
pub struct Table {
    /// In rising order.
    steps: Vec<i64>,
    values: Vec<Wide>,
}

impl Table {
    /// Sums the values of equal steps.
    pub fn of(entries: impl Iterator<Item = (i64, Wide)>) -> Self {
        let mut sums = BTreeMap::new();
        for (step, value) in entries {
            let sum = sums.entry(step).or_insert(Wide::ZERO);
            *sum = *sum + value;
        }
        Self { steps: sums.keys().copied().collect(), values: sums.into_values().collect() }
    }

    pub fn iter(&self) -> impl Iterator<Item = (i64, Wide)> {
        self.steps.iter().copied().zip(self.values.iter().copied())
    }

    /// The distribution of the sum of two independent steps.
    pub fn then(&self, other: &Self) -> Self {
        Self::of(self.iter().flat_map(|(a, p)| other.iter().map(move |(b, q)| (a + b, p * q))))
    }

    #[inline]
    pub fn get<W: Weight>(&self, step: i64) -> W {
        let [lowest, .., highest] = self.steps[..] else {
            return if self.steps == [step] { W::of(self.values[0]) } else { W::ZERO };
        };
        if step < lowest || step > highest {
            return W::ZERO;
        }
        // Most tables have no gaps.
        let guess = (step - lowest) as usize;
        if self.steps.get(guess) == Some(&step) {
            return W::of(self.values[guess]);
        }
        self.steps.binary_search(&step).map_or(W::ZERO, |index| W::of(self.values[index]))
    }
}

enum Scheme {
    /// The loci change independently.
    Independent,
    /// A genome takes one step, which may change several loci.
    OneStep {
        /// In lexical order.
        steps: Vec<Step>,
        /// The chance of no change.
        none: Wide,
        /// For each locus, the steps that change it alone, and their sum.
        lone: Vec<(Table, Wide)>,
        /// The steps that change several loci.
        joint: Vec<Step>,
    },
    Sites(Sites),
}

/// The most that `Changes::bound` can be, whatever the levels.
#[derive(Default)]
pub struct Limits {
    /// For each locus, if its level stays. This is exact.
    pub stays: Vec<f64>,
    /// For any change at any locus.
    pub changes: f64,
    /// The chance of all joint steps together.
    pub joint: f64,
}

pub struct Changes {
    loci: usize,
    scheme: Scheme,
    /// For each locus, the chance of each change, whatever the others do. Unused with sites.
    marginals: Vec<Table>,
    /// Every step that changes a genome, end to end; `None` if they are too many to list.
    pub moves: Option<Vec<i64>>,
    /// For each locus, the lowest and the highest change.
    pub reach: Vec<(i64, i64)>,
    /// The most loci that one generation can change.
    pub most_loci: u32,
    pub limits: Limits,
    /// Under the crossover rule, the chance that a copy's first 1, 2, ... loci are unchanged, and
    /// that its last are.
    pub unchanged_ends: [Vec<Wide>; 2],
}

fn changed_loci(step: &Step) -> u32 {
    step.by.iter().filter(|&&by| by != 0).count() as u32
}

fn at_locus<'a>(steps: impl IntoIterator<Item = &'a Step>, locus: usize) -> Table {
    Table::of(steps.into_iter().map(|step| (step.by[locus], step.chance)))
}

impl Changes {
    pub fn new(law: &Law) -> Result<Self> {
        let reach = (0..law.loci).map(|locus| law.reach(locus)).collect();
        let changes = match &*law.mutation {
            Mutation::Kernels(kernels) if kernels.len() == 1 => Self::one_step(reach, &kernels[0]),
            Mutation::Sites(scheme) => Self::sites(reach, scheme),
            all => Self::independent(reach, all.kernels())?,
        };
        let cuts = if law.rule == Rule::Crossover { law.loci - 1 } else { 0 };
        let same = vec![0; law.loci];
        let unchanged_ends = [false, true].map(|last| {
            let parts = (1..=cuts).map(|len| end_loci(law.loci, len, last));
            parts.map(|part| changes.chance(part, &same, &same)).collect()
        });
        Ok(Self { limits: changes.find_limits(), unchanged_ends, ..changes })
    }

    fn find_limits(&self) -> Limits {
        let steps = self.marginals.iter().flat_map(Table::iter).filter(|&(step, _)| step != 0);
        Limits {
            stays: (0..self.loci).map(|locus| self.bound(locus, 0, 0)).collect(),
            changes: match &self.scheme {
                Scheme::Sites(scheme) => {
                    (0..self.loci).map(|l| scheme.rate_at(l)).fold(0.0, f64::max)
                }
                _ => steps.map(|(_, chance)| chance.to_f64()).fold(0.0, f64::max),
            },
            joint: self.joint().iter().map(|step| step.chance.to_f64()).sum(),
        }
    }

    fn one_step(reach: Vec<(i64, i64)>, kernel: &[Step]) -> Self {
        let loci = reach.len();
        let mut steps = kernel.to_vec();
        steps.sort_by(|a, b| a.by.cmp(&b.by));
        let changing = |count| kernel.iter().filter(move |step| changed_loci(step) == count);
        let lone = |locus: usize| {
            let table = at_locus(changing(1).filter(|step| step.by[locus] != 0), locus);
            let total = table.values.iter().copied().sum();
            (table, total)
        };
        let moves = kernel.iter().filter(|step| changed_loci(step) > 0);
        Self {
            loci,
            marginals: (0..loci).map(|locus| at_locus(kernel, locus)).collect(),
            moves: Some(moves.flat_map(|step| step.by.iter().copied()).collect()),
            reach,
            most_loci: kernel.iter().map(changed_loci).max().unwrap_or(0),
            limits: Limits::default(),
            unchanged_ends: Default::default(),
            scheme: Scheme::OneStep {
                steps,
                none: changing(0).map(|step| step.chance).sum(),
                lone: (0..loci).map(lone).collect(),
                joint: kernel.iter().filter(|step| changed_loci(step) > 1).cloned().collect(),
            },
        }
    }

    fn independent(reach: Vec<(i64, i64)>, kernels: &[Vec<Step>]) -> Result<Self> {
        let loci = reach.len();
        let unchanged = || Table::of([(0, Wide::ONE)].into_iter());
        let mut marginals: Vec<_> = (0..loci).map(|_| unchanged()).collect();
        for kernel in kernels {
            let mut changed = (0..loci).filter(|&locus| kernel.iter().any(|s| s.by[locus] != 0));
            if let Some(locus) = changed.next() {
                marginals[locus] = marginals[locus].then(&at_locus(kernel, locus));
            }
            require(changed.next().is_none(), "each of several kernels must keep to one locus")?;
        }
        let (most_loci, limits) = (loci as u32, Limits::default());
        Ok(Self {
            loci,
            scheme: Scheme::Independent,
            marginals,
            moves: None,
            reach,
            most_loci,
            limits,
            unchanged_ends: Default::default(),
        })
    }

    fn sites(reach: Vec<(i64, i64)>, scheme: &Sites) -> Self {
        let loci = reach.len();
        let mut moves = vec![0; 2 * loci * loci];
        for (index, by) in moves.chunks_mut(loci).enumerate() {
            by[index / 2] = if index % 2 == 0 { -1 } else { 1 };
        }
        let scheme = Scheme::Sites(scheme.clone());
        let (marginals, limits, unchanged_ends) = Default::default();
        Self {
            loci,
            scheme,
            marginals,
            moves: Some(moves),
            reach,
            most_loci: 1,
            limits,
            unchanged_ends,
        }
    }

    /// The chance that a copy goes from one level to another at `locus`.
    #[inline]
    pub fn at<W: Weight>(&self, locus: usize, from: i64, to: i64) -> W {
        let Scheme::Sites(scheme) = &self.scheme else {
            return self.marginals[locus].get(to - from);
        };
        let (rate, sites) = (scheme.rate_at(locus), scheme.sites.at(locus) as f64);
        match to - from {
            -1 => W::from(rate) * W::from(from as f64 / sites),
            0 => W::from(1.0 - rate),
            1 => W::from(rate) * W::from((sites - from as f64) / sites),
            _ => W::ZERO,
        }
    }

    /// The steps that change several loci at once, unless the loci change independently.
    pub fn joint(&self) -> &[Step] {
        match &self.scheme {
            Scheme::OneStep { joint, .. } => joint,
            _ => &[],
        }
    }

    /// Bounds `at`, so that the product over any loci is at least `chance` for them, less the
    /// `joint` steps that change any of them.
    #[inline]
    pub fn bound<W: Weight>(&self, locus: usize, from: i64, to: i64) -> W {
        match &self.scheme {
            Scheme::OneStep { .. } | Scheme::Sites(_) if from == to => W::ONE,
            Scheme::OneStep { lone, .. } => lone[locus].0.get(to - from),
            _ => self.at(locus, from, to),
        }
    }

    /// The chance that a copy of `from` has the levels of `to` at `part`.
    #[inline]
    pub fn chance<W: Weight>(&self, part: Loci, from: &[i64], to: &[i64]) -> W {
        let mut differing = 0;
        let mut last = 0;
        for locus in each_locus(part).filter(|&locus| from[locus] != to[locus]) {
            differing += 1;
            last = locus;
            if differing > self.most_loci {
                return W::ZERO;
            }
        }
        let others = all_loci(self.loci) & !part;
        match &self.scheme {
            Scheme::Independent => each_locus(part)
                .fold(W::ONE, |product, locus| product * self.at(locus, from[locus], to[locus])),
            Scheme::Sites(_) if differing == 1 => self.at(last, from[last], to[last]),
            Scheme::Sites(scheme) => W::from(
                each_locus(others).fold(1.0 - scheme.rate, |sum, l| sum + scheme.rate_at(l)),
            ),
            Scheme::OneStep { steps, .. } if differing > 1 && others == 0 => {
                let change = || to.iter().zip(from).map(|(to, from)| to - from);
                let found = steps.binary_search_by(|step| step.by.iter().copied().cmp(change()));
                found.map_or(W::ZERO, |index| W::of(steps[index].chance))
            }
            Scheme::OneStep { none, lone, joint, .. } => {
                let simple = match differing {
                    0 => each_locus(others).fold(W::of(*none), |sum, l| sum + W::of(lone[l].1)),
                    1 => lone[last].0.get(to[last] - from[last]),
                    _ => W::ZERO,
                };
                if others == 0 {
                    return simple;
                }
                let fits = |step: &&Step| each_locus(part).all(|l| step.by[l] == to[l] - from[l]);
                joint.iter().filter(fits).fold(simple, |sum, step| sum + W::of(step.chance))
            }
        }
    }
}
