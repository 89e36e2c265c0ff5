//! Follows the barcodes of the founders forwards, and counts and reads them.

use crate::control::{Control, Reservation};
use crate::ensemble::{Start, one_at_a_time};
use crate::error::{Result, require};
use crate::forward::clones::births::Births;
use crate::forward::clones::{Clones, too_large};
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::population::Population;
use crate::random::{CountSampler, Multinomial, Random};
use crate::workers::{Context, Resources};

/// What is done in each replicate.
pub struct Tracking {
    pub barcodes: u32,
    /// When the barcodes are counted, in rising order.
    pub generations: Vec<u64>,
    /// How many reads are drawn each time, if any.
    pub reads: Option<u64>,
}

/// A row for each living barcode, in each generation in which they were counted.
#[derive(Default)]
pub struct BarcodeRows {
    /// The rows of each such generation.
    pub sizes: Vec<i64>,
    pub barcodes: Vec<i64>,
    pub counts: Vec<f64>,
    pub log_mean_fitness: Vec<f64>,
    /// Empty without reads.
    pub reads: Vec<i64>,
}

impl BarcodeRows {
    fn append(mut self, later: Self) -> Self {
        self.sizes.extend(later.sizes);
        self.barcodes.extend(later.barcodes);
        self.counts.extend(later.counts);
        self.log_mean_fitness.extend(later.log_mean_fitness);
        self.reads.extend(later.reads);
        self
    }

    /// Adds the rows of `clones` that have these `tags`.
    fn count(&mut self, clones: &Clones, tags: &[u32], barcodes: u32) {
        // For each barcode: its count, its highest ln fitness, and its summed fitness over that.
        let mut sums = vec![(0.0, f64::NEG_INFINITY, 0.0); barcodes as usize];
        for ((&tag, &count), fitness) in
            tags.iter().zip(clones.counts()).zip(clones.log_fitnesses())
        {
            let (total, top, weight) = &mut sums[tag as usize];
            *total += count;
            if fitness > *top {
                (*top, *weight) = (fitness, *weight * libm::exp(*top - fitness) + count);
            } else if fitness > f64::NEG_INFINITY {
                *weight += count * libm::exp(fitness - *top);
            }
        }
        for (barcode, (count, top, weight)) in (0..).zip(sums).filter(|(_, sums)| sums.0 > 0.0) {
            self.barcodes.push(barcode);
            self.counts.push(count);
            self.log_mean_fitness.push(top + libm::log(weight / count));
        }
    }

    /// Draws `reads` with replacement, among the rows that have none yet.
    fn read(&mut self, reads: u64, isa: Isa, random: &mut Random) {
        let counts = self.counts[self.reads.len()..].iter().map(|&count| Wide::from(count));
        let (mut sampler, room) =
            (CountSampler::new(isa, false, random), &mut Multinomial::default());
        let drawn = sampler.multinomial((reads as f64).into(), counts, room);
        self.reads.extend(drawn.iter().map(|reads| reads.to_f64() as i64));
    }
}

/// Runs every replicate of every start, in that order. Beside each start stands the key of the
/// streams that deal and read its barcodes.
pub fn track(
    starts: &[(Start, [u8; 32])],
    replicates: &[u64],
    tracking: &Tracking,
    with: Resources,
) -> Result<BarcodeRows> {
    let Tracking { barcodes, generations, .. } = tracking;
    let fits = |(start, _): &(Start, _)| {
        start.model.has_clones()
            && start.founders.generation == 0
            && (1.0..=start.founders.total().to_f64()).contains(&f64::from(*barcodes))
    };
    require(starts.iter().all(fits) && generations.is_sorted(), "the barcodes do not fit the run")?;
    let results =
        one_at_a_time(starts.len(), replicates, with, |index, replicate, rows, context| {
            run(&starts[index], replicate, tracking, rows, context)
        })?;
    Ok(results.into_iter().reduce(BarcodeRows::append).unwrap_or_default())
}

fn run(
    (Start { model, founders, key }, own_key): &(Start, [u8; 32]),
    replicate: u64,
    &Tracking { barcodes, ref generations, reads }: &Tracking,
    rows: &mut BarcodeRows,
    context: &mut Context,
) -> Result<()> {
    let mut population = Population::new(model.clone(), founders, Random::new(*key, replicate));
    let dealing = &mut Random::new(*own_key, replicate);
    let mut tags =
        clones(&mut population).deal_tags(barcodes, context.isa, dealing, context.control)?;
    let (mut parents, mut births, mut reservation) = <(Vec<u32>, Births, Reservation)>::default();
    for &stop in generations {
        while population.generation() < stop && !population.is_extinct() {
            reserve(&mut reservation, tags.len(), barcodes, context.control)?;
            births.clear();
            clones(&mut population).record = Some(births);
            population.advance_to(population.generation() + 1, context)?;
            births = clones(&mut population).record.take().unwrap_or_default();
            std::mem::swap(&mut tags, &mut parents);
            clones(&mut population).inherit_tags(&births, &parents, &mut tags);
        }
        population.advance_to(stop, context)?;
        let before = rows.counts.len();
        if !population.is_extinct() {
            rows.count(clones(&mut population), &tags, barcodes);
            // Each generation's reads have a stream of their own, so they depend on no others.
            let mut key = *own_key;
            key.iter_mut().zip((stop + 1).to_le_bytes()).for_each(|(byte, by)| *byte ^= by);
            reads.inspect(|&reads| rows.read(reads, context.isa, &mut Random::new(key, replicate)));
        }
        rows.sizes.push((rows.counts.len() - before) as i64);
        context.control.tick(0, 8 * (tags.len() as u64 + u64::from(barcodes)))?;
    }
    Ok(())
}

fn clones(population: &mut Population) -> &mut Clones {
    population.clones().unwrap_or_else(|| unreachable!("the model has been checked"))
}

/// Reserves the tags and the births of so many `clones`, and the sums of one count.
fn reserve(
    reservation: &mut Reservation,
    clones: usize,
    barcodes: u32,
    control: &Control,
) -> Result<()> {
    let bytes = 32.0 * (clones as f64 + f64::from(barcodes));
    reservation.grow(&control.budget, 0.0, bytes).map_err(|_| too_large(bytes, &control.budget))
}
