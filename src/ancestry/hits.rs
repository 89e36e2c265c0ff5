//! Draws the hits on a parent's copy of its genome, given the changes of level that they made.
//!
//! A hit on step 0 changes nothing, and Poisson hits at one locus add up or cancel. Selection sees
//! only levels, so what lies behind the changes follows from the mutation scheme alone.
//!
//! Hits that leave no trace are drawn by rejection: hits are proposed as a forward run would make
//! them, and kept if they change none of the loci that the copy gave. Most copies have no proposal
//! at all, so a pass can skip to the next that has.

use super::changes::Table;
use super::lineages::{Lineage, Lineages};
use crate::control::Control;
use crate::error::{Result, require};
use crate::model::law::ByLocus;
use crate::model::{Model, Track};
use crate::numeric::Wide;
use crate::random::{Alias, Categorical, Random, Weight};
use serde::Deserialize;
use std::sync::OnceLock;

/// A locus and a step.
pub type Hit = (usize, i64);

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Single,
    Double,
    Poisson,
}

/// A mutation scheme as `ancestry/hits.py` writes it.
#[derive(Deserialize)]
struct Description {
    kind: Kind,
    /// The distinct tracks of `U`, and the index of each group's.
    rates: Vec<Track<f64>>,
    rate_of: Vec<usize>,
    /// The chance that a hit falls on each locus.
    shares: ByLocus<f64>,
    /// The distinct distributions of a hit's step, and the index of each locus's.
    effects: Vec<Vec<(i64, f64)>>,
    effects_of: ByLocus<usize>,
}

/// The distribution of the sum of some number of steps, and that of one more once it is needed.
struct Sums {
    table: Table,
    next: OnceLock<Box<Sums>>,
}

/// The distribution of a hit's step at some loci.
struct Effects {
    steps: Table,
    picks: Alias,
    /// Begins with the sum of none.
    sums: Sums,
}

impl Effects {
    fn new(steps: &[(i64, f64)]) -> Self {
        let none = Table::of([(0, Wide::ONE)].into_iter());
        Self {
            steps: Table::of(steps.iter().map(|&(step, chance)| (step, chance.into()))),
            picks: Alias::of(steps.iter().map(|step| step.1)),
            sums: Sums { table: none, next: OnceLock::new() },
        }
    }

    fn sum_of(&self, count: usize) -> &Table {
        let longer = |table: &Table| Sums { table: table.then(&self.steps), next: OnceLock::new() };
        let mut sums = &self.sums;
        for _ in 0..count {
            sums = sums.next.get_or_init(|| longer(&sums.table).into());
        }
        &sums.table
    }

    /// The last of `count` steps, each with its chance together with that of the whole `sum`.
    fn last_of(&self, count: usize, sum: i64) -> Categorical<Wide, i64> {
        let others = self.sum_of(count - 1);
        Categorical::of(self.steps.iter().map(|(step, p)| (step, p * others.get(sum - step))))
    }

    /// The chance that `count` steps have this `sum`.
    fn chance(&self, count: usize, sum: i64) -> Wide {
        if count < 2 { self.sum_of(count).get(sum) } else { self.last_of(count, sum).total() }
    }

    /// Draws a Poisson number of steps with this `mean`, given their `sum`.
    ///
    /// Sums of many steps are costly. So for the counts from `known` on, the chance of the sum is
    /// bounded by 1, until one of them has been rejected.
    fn count(
        &self,
        mean: f64,
        sum: i64,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<usize> {
        let (mut known, mut counts) = (2, Categorical::default());
        loop {
            control.tick(0, 64 * known as u64)?;
            counts.clear();
            let (mut count, mut term) = (0, Wide::ONE);
            let mut negligible = Wide::ZERO;
            while term > negligible {
                if count == known {
                    negligible = term * 1e-18.into();
                }
                counts
                    .add(count, if count < known { term * self.chance(count, sum) } else { term });
                count += 1;
                term = term * mean.into() / (count as f64).into();
            }
            let count = counts.draw(random);
            if count < known || self.chance(count, sum).bernoulli(Wide::ONE, random) {
                return Ok(count);
            }
            known = count + 1;
        }
    }
}

/// A mutation scheme under which a line can have more hits than changes.
pub struct HitScheme {
    given: Description,
    loci: Alias,
    effects: Vec<Effects>,
    /// Whether hits can leave a locus as it was.
    can_hide: bool,
}

impl HitScheme {
    pub fn from_json(text: &str, model: &Model) -> Result<Self> {
        let given: Description = serde_json::from_str(text)?;
        let Description { rates, rate_of, shares, effects, effects_of, .. } = &given;
        require(
            rates.iter().all(|track| track.is_sound(|&rate| rate >= 0.0))
                && rate_of.len() == model.groups()
                && rate_of.iter().all(|&track| track < rates.len())
                && effects_of.0.iter().all(|&table| table < effects.len()),
            "the hits do not fit the model",
        )?;
        let has_zero_sum = |steps: &Vec<(i64, f64)>| {
            steps.iter().any(|step| step.0 <= 0) && steps.iter().any(|step| step.0 >= 0)
        };
        Ok(Self {
            loci: Alias::of((0..model.loci()).map(|locus| shares.at(locus))),
            effects: effects.iter().map(|steps| Effects::new(steps)).collect(),
            can_hide: effects.iter().any(has_zero_sum),
            given,
        })
    }

    /// `U` for the copies that `group` makes for its offspring in `generation`.
    fn rate(&self, group: u32, generation: u64) -> f64 {
        *self.given.rates[self.given.rate_of[group as usize]].at(generation - 1)
    }

    /// The chance that hits are proposed for a copy.
    fn chance(&self, rate: f64) -> f64 {
        match self.given.kind {
            _ if !self.can_hide => 0.0,
            Kind::Single => rate,
            Kind::Double => rate + rate * rate,
            Kind::Poisson => -libm::expm1(-rate),
        }
    }

    fn effects_at(&self, locus: usize) -> &Effects {
        &self.effects[self.given.effects_of.at(locus)]
    }

    fn hit(&self, locus: usize, random: &mut Random) -> Hit {
        let table = self.given.effects_of.at(locus);
        (locus, self.given.effects[table][self.effects[table].picks.pick(random.bits()) as usize].0)
    }

    /// Adds the hits on a whole copy, given that it has any.
    fn propose(&self, rate: f64, hits: &mut Vec<Hit>, random: &mut Random) {
        let kind = self.given.kind;
        if kind == Kind::Double && random.uniform() * (1.0 + rate) < rate {
            return hits.extend([0, 1].map(|locus| self.hit(locus, random)));
        }
        // Poisson hits are the events of a process that runs for the time `rate`.
        let mut time = -libm::log1p(-random.uniform() * self.chance(rate));
        loop {
            hits.push(self.hit(self.loci.pick(random.bits()) as usize, random));
            time -= libm::log(random.uniform());
            if kind != Kind::Poisson || time >= rate {
                return;
            }
        }
    }

    /// Adds the hits on step 0 to the changes of a copy that takes at most one at a locus.
    fn add_passengers(
        &self,
        (rate, mut proposed): (f64, bool),
        given: impl Fn(usize) -> bool,
        hits: &mut Vec<Hit>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<()> {
        if let ([(locus, _)], Kind::Double) = (&hits[..], self.given.kind) {
            let both = rate * self.effects_at(1 - locus).steps.get::<f64>(0);
            if given(1 - locus) && both.bernoulli(both + self.given.shares.at(*locus), random) {
                hits.push((1 - locus, 0));
            }
        }
        while proposed && hits.is_empty() {
            control.tick(0, 16)?;
            self.propose(rate, hits, random);
            hits.retain(|hit| given(hit.0));
            if hits.iter().all(|hit| hit.1 == 0) {
                break;
            }
            hits.clear();
            proposed = random.uniform() < self.chance(rate);
        }
        Ok(())
    }

    /// Replaces the changes of a copy with its Poisson hits. The loci are independent.
    fn decompose(
        &self,
        (rate, proposed): (f64, bool),
        hits: &mut Vec<Hit>,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<()> {
        let (mut sums, mut proposal) = (std::mem::take(hits), Vec::new());
        if proposed {
            self.propose(rate, &mut proposal, random);
            proposal.retain(|hit| sums.iter().all(|change| change.0 != hit.0));
            proposal.sort_by_key(|hit| hit.0);
        }
        for own in proposal.chunk_by(|a, b| a.0 == b.0) {
            match own.iter().map(|hit| hit.1).sum() {
                0i64 => hits.extend(own),
                _ => sums.push((own[0].0, 0)),
            }
        }
        for (locus, mut sum) in sums {
            let (effects, mean) = (self.effects_at(locus), rate * self.given.shares.at(locus));
            for left in (1..=effects.count(mean, sum, random, control)?).rev() {
                let step = if left > 1 { effects.last_of(left, sum).draw(random) } else { sum };
                hits.push((locus, step));
                sum -= step;
            }
        }
        Ok(())
    }
}

/// The copy of a parent's genome from which a lineage has some of its loci.
#[derive(Clone, Copy)]
pub struct GenomeCopy {
    pub lineage: Lineage,
    /// The parent's group, and the offspring's generation.
    pub group: u32,
    pub generation: u64,
    /// Whether a pass has skipped to it, as the next that has hits proposed.
    pub proposed: bool,
}

/// Puts mutations on lineages: the hits of a scheme, or without one the changes themselves.
pub struct HitRecorder<'a> {
    scheme: Option<&'a HitScheme>,
    hits: Vec<Hit>,
}

impl<'a> HitRecorder<'a> {
    pub fn new(scheme: Option<&'a HitScheme>) -> Self {
        Self { scheme, hits: Vec::new() }
    }

    #[inline]
    pub fn has_scheme(&self) -> bool {
        self.scheme.is_some()
    }

    /// The chance that hits are proposed for a copy that `group` makes for `generation`.
    pub fn chance(&self, group: u32, generation: u64) -> f64 {
        self.scheme.map_or(0.0, |scheme| scheme.chance(scheme.rate(group, generation)))
    }

    /// Records the mutations of a copy. `changes` must hold all at the loci that it has `given`,
    /// whether or not the lineage carries them.
    pub fn record(
        &mut self,
        GenomeCopy { lineage, group, generation, proposed }: GenomeCopy,
        given: impl Fn(usize) -> bool,
        changes: impl IntoIterator<Item = Hit>,
        lineages: &mut Lineages,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<()> {
        let hits = &mut self.hits;
        hits.clear();
        hits.extend(changes);
        if let Some(scheme) = self.scheme {
            let rate = scheme.rate(group, generation);
            let proposed = proposed || random.uniform() < scheme.chance(rate);
            if !proposed && hits.is_empty() {
                return Ok(());
            }
            match scheme.given.kind {
                Kind::Poisson => scheme.decompose((rate, proposed), hits, random, control)?,
                _ => scheme.add_passengers((rate, proposed), &given, hits, random, control)?,
            }
            lineages.reserve(generation, control)?;
        }
        let mut own = hits.iter().filter(|hit| given(hit.0));
        own.try_for_each(|&(locus, step)| lineages.mutate(lineage, locus, step, generation))
    }
}
