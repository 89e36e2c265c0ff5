//! The ancestry of individuals, drawn backwards from the class counts of a finished run.
//!
//! Offspring are independent draws of parents and mutation, and only their classes enter the next
//! generation. So given all counts, an individual's parents have their classes in proportion to the
//! terms of its own class's expected frequency, and are uniform within those classes. Lineages that
//! pick the same parent merge.
//!
//! Lineages in one class are exchangeable, so the pass skips to the next that leaves its class or
//! merges. Nothing is approximated, but chances below about 1e-16 a draw are lost to rounding.
//! Start at `step` in `backward.rs`.
//!
//! Clones need none of those sums, since their births are on record. That pass is `pedigree.rs`.
//! Both passes draw the hits behind the changes of level with `hits.rs`.

mod backward;
pub mod barcodes;
mod bounds;
mod by_class;
mod changes;
mod crossover;
mod cuts;
mod genealogy;
mod hits;
mod laws;
mod lineages;
mod mates;
mod origins;
mod parents;
mod pedigree;
mod query;
mod splits;
mod tracer;
mod trials;
mod two_parent;

pub use genealogy::{Change, Edge, Genealogy};
pub use hits::HitScheme;

use crate::control::Reservation;
use crate::ensemble::{Start, one_at_a_time};
use crate::error::{Result, require};
use crate::forward::observation::GroupObservation;
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::population::Population;
use crate::population::cohorts::Cohorts;
use crate::population::replay::{History, Snapshots, Tape};
use crate::random::Random;
use crate::workers::{Context, Resources};
use backward::{BackwardPass, generation_size};
use changes::Changes;
use pedigree::Pedigree;
use std::ops::Range;
use std::sync::Arc;
use tracer::Tracer;

/// Individuals to draw from one generation: from a deme, or else from everybody.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub generation: u64,
    pub count: u64,
    pub deme: Option<u32>,
}

impl Sample {
    /// The groups from which it is drawn, if there are so many to a deme.
    fn groups(&self, strains: u32) -> Range<u32> {
        self.deme.map_or(0..u32::MAX, |deme| deme * strains..(deme + 1) * strains)
    }

    /// Whether a generation of these `groups` has enough individuals.
    fn fits(&self, groups: &[GroupObservation], strains: u32) -> bool {
        let (own, place) =
            (self.groups(strains), |at| groups.partition_point(|one| one.group < at));
        let among = &groups[place(own.start)..place(own.end)];
        Wide::from(self.count as f64) <= among.iter().map(|one| one.count).sum()
    }
}

/// The samples and records that are wanted of each replicate.
pub struct Plan {
    /// By generation, each with a count above zero. Those of one generation are from different
    /// demes.
    pub samples: Vec<Sample>,
    /// The generations at which to note ln mean fitness, in rising order.
    pub recorded: Vec<u64>,
    /// The most changes that one locus may have.
    pub locus_length: u64,
    /// The bytes of counts that a replicate keeps before it turns to running stretches twice.
    pub allowance: usize,
    /// Whether just the samples' mutations are counted, and the genealogy is let go.
    pub only_counts: bool,
}

impl Plan {
    fn check(&self, start: &Start) -> Result<()> {
        let (model, founders) = (&*start.model, start.founders.total());
        // Under a model that changes, only the run can tell.
        let fits = |&Sample { generation, count, deme }: &Sample| {
            count > 0
                && deme.is_none_or(|deme| deme < model.demes())
                && (model.constant_law().is_none()
                    || Wide::from(count as f64) <= generation_size(model, founders, generation))
        };
        require(!model.is_infinite(), "an infinite population has no genealogy")?;
        require(start.founders.generation == 0, "a genealogy begins in generation 0")?;
        require(self.samples.iter().all(fits), "a sample does not fit its generation")?;
        let apart = |same: &[Sample]| {
            let demes: std::collections::BTreeSet<_> =
                same.iter().filter_map(|one| one.deme).collect();
            same.len() == 1 || demes.len() == same.len()
        };
        let rising = self.samples.is_sorted_by_key(|sample| sample.generation)
            && self.samples.chunk_by(|a, b| a.generation == b.generation).all(apart)
            && self.recorded.is_sorted();
        require(rising, "the generations are out of order")
    }
}

/// The genealogy and the recorded fitnesses of one replicate.
#[derive(Debug, Default)]
pub struct Traced {
    /// It lacks the samples from after the population died out.
    pub genealogy: Genealogy,
    /// In its place, the mutations on each of its samples' lines.
    pub counts: Vec<i64>,
    pub log_mean_fitness: Vec<f64>,
    /// The class updates of the forward run.
    pub work: u64,
    _reservation: Reservation,
}

impl Traced {
    fn keep(&mut self, found: (Genealogy, Reservation), loci: usize, plan: &Plan) {
        if plan.only_counts {
            self.counts = found.0.changes_per_sample(loci);
        } else {
            (self.genealogy, self._reservation) = found;
        }
    }
}

/// Traces every replicate of every start, in that order. Beside each start stands the key of its
/// backward streams. Where `schemes` has one for it, its mutations are hits and not changes.
pub fn trace(
    starts: &[(Start, [u8; 32])],
    schemes: &[Option<HitScheme>],
    replicates: &[u64],
    plan: &Plan,
    with: Resources,
) -> Result<Vec<Traced>> {
    let prepare = |(start, _): &(Start, _)| {
        plan.check(start)?;
        let changes = || Changes::new(start.model.some_law()).map(Arc::new);
        (!start.model.has_clones()).then(changes).transpose()
    };
    let prepared = starts.iter().map(prepare).collect::<Result<Vec<_>>>()?;
    one_at_a_time(starts.len(), replicates, with, |index, replicate, result, context| {
        let ((start, backward_key), hits) = (&starts[index], schemes[index].as_ref());
        let backward = Random::new(*backward_key, replicate);
        let Some(changes) = &prepared[index] else {
            let with_levels = plan.samples.iter().filter(|_| !plan.only_counts);
            let tape = Cohorts::new(with_levels.map(|sample| sample.generation).collect());
            let (history, samples) = run(start, replicate, tape, plan, result, context)?;
            let Some(last) = samples.last() else { return Ok(()) };
            let mut pass = Pedigree::new(&start.model, samples, hits, plan.locus_length, backward);
            history.rewind(last.generation, context, |cohorts, end, context| {
                let mut earlier = cohorts.all.iter().rev().filter(|one| one.generation <= end);
                earlier.try_for_each(|cohort| pass.enter(cohort, context.control))
            })?;
            result.keep(pass.finish(context.control)?, start.model.loci(), plan);
            return Ok(());
        };
        let tape = Snapshots::new(start.model.loci());
        let (history, samples) = run(start, replicate, tape, plan, result, context)?;
        let Some(last) = samples.last() else { return Ok(()) };
        let pass = BackwardPass::new(start, samples, hits, plan.locus_length, backward);
        let mut tracer = Tracer::new(&start.model, changes.clone(), pass, context.isa);
        history.rewind(last.generation, context, |snapshots, end, context| {
            snapshots
                .backwards(end)
                .try_for_each(|snapshot| tracer.enter(snapshot, context.control))
        })?;
        result.keep(tracer.finish(context.control)?, start.model.loci(), plan);
        Ok(())
    })
}

/// The forward run. Also returns the samples that the population had the individuals for.
fn run<'a, T: Tape>(
    start: &Start,
    replicate: u64,
    tape: T,
    plan: &'a Plan,
    result: &mut Traced,
    context: &mut Context,
) -> Result<(History<T>, &'a [Sample])> {
    let Start { model, founders, key } = start;
    let population = Population::new(model.clone(), founders, Random::new(*key, replicate));
    let end = plan.samples.last().map_or(0, |sample| sample.generation);
    let allowance = if end == 0 { 0 } else { plan.allowance };
    let mut history = History::new(population, tape, end, allowance, &context.control.budget)?;
    let doublings = (10..u64::BITS).map(|power| 1 << power).take_while(|&stop| stop < end);
    let mut stops: Vec<u64> =
        plan.samples.iter().map(|one| one.generation).chain(doublings).collect();
    stops.extend(plan.recorded.iter().chain([&end]));
    stops.sort_unstable();
    stops.dedup();

    let mut living = 0;
    for stop in stops {
        history.advance_to(stop, context)?;
        let population = history.population();
        while plan.recorded.get(result.log_mean_fitness.len()) == Some(&stop) {
            result.log_mean_fitness.push(population.observe(context.isa, &mut []).log_mean_fitness);
        }
        let due = plan.samples.partition_point(|sample| sample.generation <= stop);
        if living < due && plan.samples[living].generation == stop {
            let (groups, strains) =
                (population.observe_groups(context.isa), population.model().strains());
            if plan.samples[living..due].iter().all(|sample| sample.fits(&groups, strains)) {
                living = due;
            }
        }
        if stop.is_power_of_two() && stop < end && !model.has_clones() {
            let classes = population.classes(context)?;
            check_length(model.some_law(), &founders.classes(), &classes, plan.locus_length)?;
        }
        result.work = population.work();
    }
    Ok((history, &plan.samples[..living]))
}

/// Refuses early if a locus has moved so far that any lineage has more than `length` changes there.
fn check_length(law: &Law, founders: &Classes, classes: &Classes, length: u64) -> Result<()> {
    for locus in 0..law.loci {
        let (first_low, first_high) = founders.span(locus);
        let (low, high) = classes.span(locus);
        let (down, up) = law.reach(locus);
        let beyond = |distance: i64, step: i64| distance as f64 > step as f64 * length as f64;
        if beyond(low - first_high, up) || beyond(first_low - high, -down) {
            return Err(lineages::locus_too_short(locus, length));
        }
    }
    Ok(())
}
