//! Walker's alias table, for many draws from one distribution.

use crate::random::Random;
use rand::Rng;
use std::hint::select_unpredictable;

/// Each slot holds a share of its own option, and the rest of another's.
#[derive(Debug, Clone, Default)]
pub struct Alias {
    /// The own share in the high bits, and the other option in those of `mask`.
    slots: Vec<u64>,
    mask: u64,
}

/// Working memory for building tables.
#[derive(Debug, Default)]
pub struct AliasBuilder {
    /// Shares and their options: those with less than a slot, and then those with more.
    order: Vec<(i64, u64)>,
}

impl AliasBuilder {
    /// Fills `alias` from `weights` that sum to `total`. Shares are whole numbers with a sum near
    /// 2^62, so that handing them on loses nothing.
    pub fn build(&mut self, alias: &mut Alias, weights: &[f64], total: f64) {
        let len = weights.len();
        let bits = len.next_power_of_two().ilog2();
        let slot = 1i64 << (62 - bits);
        let (per_total, units) = (1.0 / total, (len as i64 * slot) as f64);
        self.order.resize(len + 1, (0, 0));
        alias.mask = (1 << bits) - 1;
        alias.slots.resize(len, 0);

        let (order, slots) = (&mut self.order[..], &mut alias.slots[..]);
        let (mut poor, mut rich) = (0, len);
        for (option, weight) in (0..).zip(weights) {
            let share = (weight * per_total * units) as i64;
            let is_poor = share < slot;
            order[select_unpredictable(is_poor, poor, rich - 1)] = (share, option);
            poor += usize::from(is_poor);
            rich -= usize::from(!is_poor);
        }
        // A rich option that has given so much that it is poor then stands last among the poor.
        let (mut next, mut left) = (0, order[rich].0);
        while next < rich && rich < len {
            let (own, taker) = order[next];
            slots[taker as usize] = (own as u64) << (bits + 2) | order[rich].1;
            left -= slot - own;
            order[rich].0 = left;
            let is_poor = left < slot;
            left = select_unpredictable(is_poor, order[rich + 1].0, left);
            rich += usize::from(is_poor);
            next += 1;
        }
        order[next..len].iter().for_each(|&(_, option)| slots[option as usize] = option);
    }
}

impl Alias {
    /// Makes a table. It can be drawn from only if some weight is above zero.
    pub fn of(weights: impl Iterator<Item = f64>) -> Self {
        let (weights, mut alias) = (Vec::from_iter(weights), Self::default());
        let total: f64 = weights.iter().sum();
        if total > 0.0 {
            let shares = Vec::from_iter(weights.iter().map(|weight| weight / total));
            AliasBuilder::default().build(&mut alias, &shares, 1.0);
        }
        alias
    }

    /// Fills `drawn` with options, which are numbered from `first`.
    pub fn fill(&self, drawn: &mut [u32], first: u32, random: &mut Random) {
        let mut generator = random.fork();
        for option in drawn {
            *option = first + self.pick(generator.next_u64());
        }
    }

    /// The option that 64 random `bits` choose.
    #[inline(always)]
    pub fn pick(&self, bits: u64) -> u32 {
        let (place, rest) = scaled(bits, self.slots.len());
        let slot = self.slots[place];
        select_unpredictable(rest | self.mask < slot, place as u64, slot & self.mask) as u32
    }
}

/// Turns random bits into a number below `count`, and bits that are left over.
#[inline(always)]
pub fn scaled(bits: u64, count: usize) -> (usize, u64) {
    let product = u128::from(bits) * count as u128;
    ((product >> 64) as usize, product as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slots_hold_each_options_share() {
        let mut random = Random::new([5; 32], 0);
        for len in 1..200 {
            let mut weights = Vec::from_iter((0..len).map(|_| random.uniform().powi(20)));
            weights.iter_mut().skip(1).step_by(3).for_each(|weight| *weight = 0.0);
            let (alias, mut held) = (Alias::of(weights.iter().copied()), vec![0.0; len]);
            for (place, &slot) in alias.slots.iter().enumerate() {
                let own = (slot & !alias.mask) as f64 / 2f64.powi(64);
                held[place] += own / len as f64;
                held[(slot & alias.mask) as usize] += (1.0 - own) / len as f64;
            }
            let total: f64 = weights.iter().sum();
            for (held, weight) in held.into_iter().zip(weights) {
                assert!((held - weight / total).abs() < 1e-14);
                assert!(weight > 0.0 || held == 0.0);
            }
        }
    }
}
