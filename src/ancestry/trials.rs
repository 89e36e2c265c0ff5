//! Skips to the next success among independent trials, so that rare events cost little.

use crate::random::Random;

/// Above this chance, making the trials one by one is cheaper than two logarithms.
const COMMON: f64 = 0.1;

/// The failures before the first success, if any of `trials` trials succeeds.
#[inline]
pub fn first_success(chance: f64, trials: usize, random: &mut Random) -> Option<usize> {
    if trials == 0 || chance == 0.0 {
        return None;
    }
    if chance > COMMON {
        return (0..trials).find(|_| random.uniform() < chance);
    }
    // This is inversion. The two easy ends need no logarithm, as 1 - (1 - p)^n <= n p.
    let uniform = random.uniform();
    if uniform >= chance * trials as f64 {
        return None;
    }
    if uniform < chance {
        return Some(0);
    }
    let failures = libm::log1p(-uniform) / libm::log1p(-chance);
    (failures < trials as f64).then_some(failures as usize)
}

/// Turns the first success at the chance `bound`, which came after `failures`, into that at a lower
/// `chance`. The success is kept in proportion, and otherwise the later trials are made anew.
pub fn thinned(
    (failures, bound): (usize, f64),
    chance: f64,
    trials: usize,
    random: &mut Random,
) -> Option<usize> {
    if random.uniform() * bound < chance {
        return Some(failures);
    }
    first_success(chance, trials - failures - 1, random).map(|more| failures + 1 + more)
}

/// Draws, with `trials` trials in each round, the rounds without a success, which may be infinite,
/// and the failures before the first success in the next.
pub fn first_round(chance: f64, trials: usize, random: &mut Random) -> (f64, usize) {
    if trials == 0 || chance == 0.0 {
        return (f64::INFINITY, 0);
    }
    let per_trial = libm::log1p(-chance);
    let per_round = per_trial * trials as f64;
    let rounds = (libm::log(random.uniform()) / per_round).floor();
    let failures = libm::log1p(random.uniform() * libm::expm1(per_round)) / per_trial;
    (rounds, (failures as usize).min(trials - 1))
}
