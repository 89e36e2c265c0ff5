//! The ancestry of individuals, drawn backwards from the class counts of a finished run.
//!
//! Offspring are independent draws of parents and mutation, and only their classes enter the next
//! generation. So given all counts, an individual's parents have their classes in proportion to the
//! terms of its own class's expected frequency, and are uniform within those classes. Lines that
//! pick the same parent merge. `docs/genealogies.md` has the method; start at `step` in `tracer.rs`.

mod changes;
mod couples;
mod groups;
mod lines;
mod parents;
mod tracer;
mod trials;
mod weight;

pub use lines::{Change, Edge, Genealogy};

use crate::classes::Classes;
use crate::control::Lease;
use crate::ensemble::{Start, run_tasks};
use crate::error::{Result, require};
use crate::model::Model;
use crate::population::Population;
use crate::population::replay::History;
use crate::random::Random;
use crate::wide::Wide;
use crate::workers::{Context, Resources};
use changes::Changes;
use tracer::{Tracer, generation_size};

/// What is wanted of each replicate.
pub struct Plan {
    /// The generations to sample, in rising order, each with a count above zero.
    pub samples: Vec<(u64, u64)>,
    /// The generations at which to note ln mean fitness, in rising order.
    pub recorded: Vec<u64>,
    /// The most changes that one locus may have.
    pub locus_length: u64,
    /// The bytes of counts that a replicate keeps before it turns to running stretches twice.
    pub allowance: usize,
}

impl Plan {
    fn check(&self, start: &Start) -> Result<()> {
        let model = &start.model;
        let founders = start.origin.classes.total();
        let fits = |&(generation, count): &(u64, u64)| {
            count > 0 && Wide::from(count as f64) <= generation_size(model, founders, generation)
        };
        require(!model.sizes.is_empty(), "an infinite population has no genealogy")?;
        require(self.samples.iter().all(fits), "a sample does not fit its generation")?;
        let rising = self.samples.is_sorted_by(|a, b| a.0 < b.0) && self.recorded.is_sorted();
        require(rising, "the generations are out of order")
    }
}

/// What one replicate gave.
#[derive(Debug, Default)]
pub struct Traced {
    /// It lacks the samples from after the population died out.
    pub genealogy: Genealogy,
    pub log_mean_fitness: Vec<f64>,
    /// The class updates of the forward run.
    pub work: u64,
    _lease: Lease,
}

/// Traces every replicate of every start, in that order. Beside each start stands the key of its
/// backward streams.
pub fn trace(
    starts: &[(Start, [u8; 32])],
    replicates: &[u64],
    plan: &Plan,
    with: Resources,
) -> Result<Vec<Traced>> {
    let prepare = |(start, _): &(Start, _)| {
        plan.check(start)?;
        Changes::new(&start.model)
    };
    let prepared = starts.iter().map(prepare).collect::<Result<Vec<_>>>()?;
    let mut results: Vec<Traced> = Vec::new();
    results.resize_with(starts.len() * replicates.len(), Traced::default);
    let tasks = results.iter_mut().enumerate().collect();
    run_tasks(tasks, false, with, |(index, result), context| {
        let (start, backward_key) = &starts[index / replicates.len()];
        let changes = &prepared[index / replicates.len()];
        let replicate = replicates[index % replicates.len()];
        let forward = Random::new(start.key, replicate);
        let population = Population::new(start.model.clone(), &start.origin, forward);

        let (history, living) = run(population, &start.origin.classes, plan, result, context)?;
        let samples = &plan.samples[..living];
        if let Some(&(end, _)) = samples.last() {
            let backward = Random::new(*backward_key, replicate);
            let mut tracer = Tracer::new(start, changes, samples, plan.locus_length, backward);
            history.rewind(end, context, |frame, context| tracer.enter(frame, context.control))?;
            (result.genealogy, result._lease) = tracer.finish(context.control)?;
        }
        Ok(())
    })?;
    Ok(results)
}

/// The forward run. Also returns the number of sampled generations that the population lived to see.
fn run(
    population: Population,
    founders: &Classes,
    plan: &Plan,
    result: &mut Traced,
    context: &mut Context,
) -> Result<(History, usize)> {
    let end = plan.samples.last().map_or(0, |&(generation, _)| generation);
    let allowance = if end == 0 { 0 } else { plan.allowance };
    let mut history = History::new(population, end, allowance, &context.control.budget)?;
    // A generation exists if somebody in the one before is viable.
    let parents = |&(generation, _): &(u64, u64)| generation.saturating_sub(1);
    let doublings = (10..u64::BITS).map(|power| 1 << power).take_while(|&stop| stop < end);
    let mut stops: Vec<u64> = plan.samples.iter().map(parents).chain(doublings).collect();
    stops.extend(plan.recorded.iter().chain([&end]));
    stops.sort_unstable();
    stops.dedup();

    let mut lead = vec![0; founders.loci];
    let mut living = 0;
    for stop in stops {
        history.advance_to(stop, context)?;
        let population = history.population();
        while plan.recorded.get(result.log_mean_fitness.len()) == Some(&stop) {
            result
                .log_mean_fitness
                .push(population.observe(context.isa, &mut lead).log_mean_fitness);
        }
        if !population.is_extinct() {
            living = plan.samples.partition_point(|sample| parents(sample) <= stop);
        }
        if stop.is_power_of_two() && stop < end {
            let classes = population.classes(context)?;
            check_length(population.model(), founders, &classes, plan.locus_length)?;
        }
        result.work = population.work();
    }
    Ok((history, living))
}

/// Refuses early if a locus has moved so far that any line has more than `length` changes there.
fn check_length(model: &Model, founders: &Classes, classes: &Classes, length: u64) -> Result<()> {
    for locus in 0..model.loci {
        let (first_low, first_high) = founders.span(locus);
        let (low, high) = classes.span(locus);
        let (down, up) = model.reach(locus);
        let beyond = |distance: i64, step: i64| distance as f64 > step as f64 * length as f64;
        if beyond(low - first_high, up) || beyond(first_low - high, -down) {
            return Err(lines::locus_too_short(locus, length));
        }
    }
    Ok(())
}
