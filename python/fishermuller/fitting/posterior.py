"""Uses an emulator to cut the region, to sample the posterior, and to tell how sure that is."""

from collections.abc import Iterable

import numpy as np

from fishermuller._util.arrays import Floats
from fishermuller.fitting.emulator import Emulator
from fishermuller.fitting.parameters import HIDDEN
from fishermuller.fitting.prior import Prior
from fishermuller.fitting.region import Particles, Region

SAMPLES = 4000
QUANTILES = (0.025, 0.5, 0.975)

# A cut keeps this share of the posterior, after that has been widened by this power.
_KEPT = 0.999
_POWER = 0.8
# It leaves at least this share of the region, and is not made if it would leave more than that.
_LEAST_LEFT = 0.05
_MOST_LEFT = 0.6
# So many effective draws place the ends of an interval to about 2% of its width.
_ENOUGH_DRAWS = 1000
_TRIES = 8
# Moving an end of a normal posterior's interval by 7% of its width moves 1.6% of the posterior
# across it. Here 1.25% counts as much.
_PER_SHARE = 0.07 / 0.0125


def threshold(particles: Particles, scores: Floats, tempering: float) -> float | None:
    """Return the score below which to cut the region, if a cut is worth it."""
    widened = particles.times(_POWER * tempering * scores).weights
    least = min(
        np.quantile(scores, 1 - _KEPT, weights=widened, method="inverted_cdf"),
        np.quantile(scores, 1 - _LEAST_LEFT, weights=particles.weights, method="inverted_cdf"),
        np.sort(scores)[-min(150, len(scores))],
    )
    return float(least) if particles.weights[scores >= least].sum() <= _MOST_LEFT else None


def sample(
    region: Region, emulator: Emulator, prior: Prior, scores: Floats, tempering: float
) -> Particles:
    """Sample the posterior, with the likelihood to the power `tempering`.

    Each try guides the next.
    """
    particles, scores = region.particles, tempering * scores
    size = 2 * SAMPLES
    for _ in range(_TRIES):
        particles = region.around(particles.guide(scores, {0.7: 0.9, 1.0: 0.1}), size)
        scores = tempering * emulator.log_likelihood(particles.places) + prior.log_density(
            particles.places
        )
        draws = particles.times(scores).effective_size
        if draws >= _ENOUGH_DRAWS:
            break
        size = 5 * SAMPLES if draws > _ENOUGH_DRAWS / 4 else size
    return particles.times(scores)


def error(draws: Floats, prior: Prior, emulator: Emulator, others: Iterable[Emulator]) -> float:
    """Return how far the others move an end or median at most: an rms, in interval widths."""
    asked = [i for i, p in enumerate(prior.parameters) if p.name not in ("noise", *HIDDEN)] or [0]
    shares = np.column_stack([prior.parameters[i].share_below(draws[:, i]) for i in asked])

    own = np.quantile(shares, QUANTILES, 0, method="inverted_cdf")
    likelihood = emulator.log_likelihood(draws)
    moved, beyond = [], []
    for other in others:
        weights = Particles(draws, other.log_likelihood(draws) - likelihood).weights
        moved.append(
            np.quantile(shares, QUANTILES, 0, weights=weights, method="inverted_cdf") - own
        )
        beyond.append([(weights - 1 / len(draws)) @ (shares <= end) for end in own[::2]])
    errors = np.sqrt(np.mean(np.square(moved), axis=0)) / np.maximum(own[2] - own[0], 1e-300)
    # In a long, flat tail an end can move far, and the interval still hold nearly the same share.
    errors[::2] = np.minimum(errors[::2], _PER_SHARE * np.sqrt(np.mean(np.square(beyond), axis=0)))
    return float(errors.max())
