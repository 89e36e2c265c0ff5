//! Fitness that depends on the frequencies of the strains in a deme.

use crate::numeric::Wide;
use serde::Deserialize;

/// Each entry is a strain, another or the same, and what the first gains in ln fitness for each
/// unit of the second's frequency. They are in order.
#[derive(Debug, Clone, Default, Deserialize)]
pub struct Payoffs(Vec<(u32, u32, f64)>);

impl Payoffs {
    pub fn fits(&self, strains: usize) -> bool {
        let fits = |&(a, b, x): &(u32, u32, f64)| (a.max(b) as usize) < strains && x.abs() < 1e15;
        self.0.iter().all(fits) && self.0.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The strains whose frequencies matter to `strain`, each with its payoff.
    #[inline]
    pub fn of(&self, strain: u32) -> impl Iterator<Item = (u32, f64)> {
        let own = &self.0[self.0.partition_point(|entry| entry.0 < strain)..];
        own.iter().take_while(move |entry| entry.0 == strain).map(|entry| (entry.1, entry.2))
    }

    /// Tells `gain` what each of `groups` gains in ln fitness. They stand by number, so many
    /// `strains` to a deme, and `read` gives a group's number and its individuals, viable or not.
    #[inline]
    pub fn pay<T>(
        &self,
        (groups, strains): (&mut [T], u32),
        read: impl Fn(&T) -> (u32, Wide),
        gain: impl Fn(&mut T, f64),
    ) {
        if self.is_empty() {
            return;
        }
        for deme in groups.chunk_by_mut(|a, b| read(a).0 / strains == read(b).0 / strains) {
            let first = read(&deme[0]).0 / strains * strains;
            let size: Wide = deme.iter().map(|group| read(group).1).sum();
            for place in 0..deme.len() {
                let term = |(other, payoff): (u32, f64)| {
                    let found = deme.binary_search_by_key(&(first + other), |group| read(group).0);
                    found.map_or(0.0, |other| payoff * (read(&deme[other]).1 / size).to_f64())
                };
                let sum = self.of(read(&deme[place]).0 - first).map(term).sum();
                if sum != 0.0 {
                    gain(&mut deme[place], sum);
                }
            }
        }
    }
}
