//! The routes by which migrants reach each deme.
//!
//! A deme keeps a share of its own, and draws the rest from pools. A pool is a range of demes that
//! all have the same rate to a destination. So islands need one pool, and no flow for each pair.

use serde::Deserialize;
use std::ops::Range;

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Migration {
    /// The rates between a deme and all the others add up to this.
    Islands(f64),
    /// Source, destination and rate.
    Pairs(Vec<(u32, u32, f64)>),
}

impl Migration {
    pub fn fits(&self, demes: usize) -> bool {
        let is_rate = |rate: &f64| (0.0..=1.0).contains(rate);
        match self {
            Self::Islands(rate) => is_rate(rate),
            Self::Pairs(pairs) => pairs.iter().all(|(source, destination, rate)| {
                source != destination
                    && (*source.max(destination) as usize) < demes
                    && is_rate(rate)
            }),
        }
    }
}

#[derive(Debug)]
pub struct MigrantPool {
    pub sources: Range<u32>,
    /// Destinations, each with the rate from every one of the sources.
    pub outlets: Vec<(u32, f64)>,
}

/// Rates from consecutive demes to consecutive demes, as along a line or a grid.
#[derive(Debug)]
pub struct Band {
    pub source: usize,
    pub destination: usize,
    pub rates: Vec<f64>,
}

/// The same rates, in a form for demes that lie side by side in memory.
#[derive(Debug, Default)]
pub struct Mixing {
    /// From every deme to every deme, itself included.
    pub pooled: f64,
    pub bands: Vec<Band>,
}

#[derive(Debug)]
pub struct Routes {
    /// For each deme, the rate from itself that passes no pool.
    pub stays: Vec<f64>,
    pub pools: Vec<MigrantPool>,
    /// For each deme, the pools that it feeds, and those that it draws from with their rates.
    pub feeds: Vec<Vec<u32>>,
    pub inlets: Vec<Vec<(u32, f64)>>,
    /// `None` if the rates have no such form.
    pub mixing: Option<Mixing>,
    /// Whether no rate is too small for plain floats to carry.
    pub moderate: bool,
}

/// The remainder of 1 after `shares`. Ten tenths leave nothing, however they round.
pub fn rest(shares: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = shares.fold((0.0, 0.0), |(count, sum), share| (count + 1.0, sum + share));
    if 1.0 - sum < (count - 1.0) * f64::EPSILON { 0.0 } else { 1.0 - sum }
}

impl Routes {
    /// Builds the routes. Rates are shares of the destination's offspring, or `forwards` of the
    /// source's.
    pub fn new(migration: &Migration, demes: u32, forwards: bool) -> Self {
        let (stays, pools, mixing) = match migration {
            Migration::Islands(rate) if demes > 1 && *rate > 0.0 => islands(*rate, demes),
            Migration::Islands(_) => pairs(&[], demes, forwards),
            Migration::Pairs(all) => pairs(all, demes, forwards),
        };
        let mut feeds = vec![Vec::new(); demes as usize];
        let mut inlets = vec![Vec::new(); demes as usize];
        for (index, MigrantPool { sources, outlets }) in (0..).zip(&pools) {
            sources.clone().for_each(|source| feeds[source as usize].push(index));
            outlets.iter().for_each(|&(deme, rate)| inlets[deme as usize].push((index, rate)));
        }
        let moderate = inlets.iter().flatten().all(|&(_, rate)| rate >= 1e-100);
        Self { stays, pools, feeds, inlets, mixing, moderate }
    }
}

fn islands(rate: f64, demes: u32) -> (Vec<f64>, Vec<MigrantPool>, Option<Mixing>) {
    let each = rate / f64::from(demes - 1);
    let pool = |sources, destinations: Range<u32>| MigrantPool {
        sources,
        outlets: destinations.map(|deme| (deme, each)).collect(),
    };
    // One pool has all demes, so it also brings back some of each deme's own.
    if 1.0 - rate >= each {
        let mixing = Mixing { pooled: each, bands: Vec::new() };
        return (
            vec![1.0 - rate - each; demes as usize],
            vec![pool(0..demes, 0..demes)],
            Some(mixing),
        );
    }
    // That would be more than stay. Each half then feeds the other, and so on within the halves.
    let (mut pools, mut whole) = (Vec::new(), Vec::from([0..demes; 1]));
    while let Some(Range { start, end }) = whole.pop() {
        let middle = start.midpoint(end);
        if middle > start {
            pools.extend([pool(start..middle, middle..end), pool(middle..end, start..middle)]);
            whole.extend([start..middle, middle..end]);
        }
    }
    (vec![1.0 - rate; demes as usize], pools, None)
}

fn pairs(
    pairs: &[(u32, u32, f64)],
    demes: u32,
    forwards: bool,
) -> (Vec<f64>, Vec<MigrantPool>, Option<Mixing>) {
    /// A band runs on over so many demes that it does not serve.
    const LONGEST_GAP: usize = 8;
    let mut pairs: Vec<_> = pairs.iter().copied().filter(|pair| pair.2 > 0.0).collect();
    pairs.sort_by_key(|&(source, destination, _)| (source, destination));
    let pool = |same: &[(u32, u32, f64)]| MigrantPool {
        sources: same[0].0..same[0].0 + 1,
        outlets: same.iter().map(|&(_, destination, rate)| (destination, rate)).collect(),
    };
    let pools = pairs.chunk_by(|a, b| a.0 == b.0).map(pool).collect();
    let mut shares = vec![Vec::new(); demes as usize];
    for &(source, destination, rate) in &pairs {
        shares[if forwards { source } else { destination } as usize].push(rate);
    }

    pairs.sort_by_key(|&(source, destination, _)| destination.wrapping_sub(source));
    let mut bands: Vec<Band> = Vec::new();
    for (source, destination, rate) in pairs {
        let (source, destination) = (source as usize, destination as usize);
        match bands.last_mut() {
            Some(band)
                if band.source + destination == band.destination + source
                    && (band.source + band.rates.len()
                        ..=band.source + band.rates.len() + LONGEST_GAP)
                        .contains(&source) =>
            {
                band.rates.resize(source - band.source, 0.0);
                band.rates.push(rate);
            }
            _ => bands.push(Band { source, destination, rates: vec![rate] }),
        }
    }
    let stays = shares.into_iter().map(|shares| rest(shares.into_iter())).collect();
    (stays, pools, Some(Mixing { pooled: 0.0, bands }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn islands_have_the_same_rates_by_one_pool_or_by_many() {
        for (demes, rate) in [(2, 0.5), (2, 0.9), (7, 0.1), (7, 0.95), (7, 1.0)] {
            let routes = Routes::new(&Migration::Islands(rate), demes, false);
            for (source, destination) in (0..demes * demes).map(|pair| (pair / demes, pair % demes))
            {
                let inlets = routes.inlets[destination as usize].iter();
                let feeds = |inlet: &&(u32, f64)| routes.feeds[source as usize].contains(&inlet.0);
                let by_pools: f64 = inlets.filter(feeds).map(|inlet| inlet.1).sum();
                let (found, wanted) = if source == destination {
                    (by_pools + routes.stays[source as usize], 1.0 - rate)
                } else {
                    (by_pools, rate / f64::from(demes - 1))
                };
                assert!((found - wanted).abs() < 1e-15, "{demes} {rate} {source} {destination}");
            }
        }
    }

    #[test]
    fn shares_that_fill_a_deme_leave_nothing() {
        assert_eq!(rest([0.1; 10].into_iter()), 0.0);
        assert_eq!(rest([0.25, 0.5].into_iter()), 0.25);
        assert_eq!(rest([].into_iter()), 1.0);
    }
}
