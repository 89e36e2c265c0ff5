"""Makes the cases that the emulator learns from, by measuring each copy several times."""

import numpy as np
from scipy.spatial import KDTree

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.basis import principal_axes
from fishermuller.fitting.emulator import Cases
from fishermuller.fitting.prior import Prior
from fishermuller.fitting.region import Region
from fishermuller.fitting.simulated_experiments import Copies, TrueValues
from fishermuller.fitting.summaries import Summaries


def measurements(
    copies: Copies,
    prior: Prior,
    region: Region,
    particles: Floats,
    each: int,
    random: np.random.Generator,
) -> tuple[Floats, Integers]:
    """Return up to `each` places in the region that share each copy's models, and their copies.

    The parameters of the measurement are borrowed from places of `particles` nearby.
    """
    count = prior.simulated
    tries = min(2 * each + 4, len(particles))
    if count:
        axes = principal_axes(particles[:, :count])
        tree = KDTree(particles[:, :count] @ axes)
        near = tree.query(copies.places[:, :count] @ axes, range(1, tries + 1))[1]
    else:
        near = random.integers(len(particles), size=(len(copies), tries))
    places = particles[near]
    places[:, :, :count] = copies.places[:, None, :count]
    places[:, 0] = copies.places
    places = places.reshape(-1, particles.shape[1])
    inside = region.holds(places)
    family = inside // tries
    first = np.arange(len(family)) - np.searchsorted(family, family) < each
    return places[inside[first]], family[first]


def cases_each(copies: Copies, prior: Prior, final: bool) -> int:
    """Return how many times to measure each copy.

    Measuring again is cheap. It adds more the more parameters the measurement has, and most
    where each time resamples other replicates.
    """
    others = max(len(prior.parameters) - prior.simulated, 1)
    if final and copies.is_short:
        return int(np.clip(4000 // len(copies), 2, 40))
    most = 6 + 2 * others + 8 * copies.is_short
    return int(np.clip((900 + 300 * others) // len(copies), 2, most))


def make_cases(
    summaries: Summaries,
    true_values: TrueValues,
    places: Floats,
    family: Integers,
    random: np.random.Generator,
) -> Cases:
    rows = max(1, 10**6 // summaries.points)  # at once
    values = [
        summaries.simulated(
            true_values(family[start : start + rows], random), places[start : start + rows], random
        )
        for start in range(0, len(family), rows)
    ]
    return Cases(places, family, np.concatenate(values) - summaries.observed)
